/*
  Coarse spaces from the entries: smoothed aggregation (Vanek, Mandel and Brezina). For each level

    matrix -> graph -> aggregates -> scalar weights that sum to 1 -> blocks that reproduce the modes
              graph.c  aggregate.c   unity.c                         expand.c

  and before the first, nodes.c finds the blocks of the matrix, and modes.c its near-null vectors.
*/
#include "multilevel/algebraic/benign.h"
#include "multilevel/algebraic/nodes.h"

#define COARSEST_ROWS 120
#define LEAST_SHRINK  0.9 /* a level that keeps more of its nodes than this is not worth having */
/* The cycle branches each time that the nodes have become so many times fewer, so that its work still falls by level. */
#define BRANCH_SHRINK 6
/* Of the skew part over the couplings. Beyond this, Gauss-Seidel may diverge on the coarse levels. */
#define CONVECTIVE 0.02
/* Rounded blocks give a rigid motion an energy of either sign, which must be small against its true one. */
#define FLOAT_CONTRAST 1e4
#define NARROW         10 /* entries a row */
#define PLANAR         28 /* blocks in a row of a coarse level; a solid has some with more */

/* What a later set-up needs to know of a level. */
typedef struct {
  uint8_t   *profile;  /* of the values that P was made for */
  SetkaModes modes;    /* below the first level */
  PetscReal  branched; /* the nodes of the last level that was visited twice, down to the next one */
} Record;

typedef struct {
  Mat             A; /* of the set-up under way */
  SetkaNodes      nodes;
  PetscObjectId   space; /* that the modes may have come from */
  SetkaModeSource source;
  int             modes, translations;
  PetscBool       benign, in_double;
  PetscBool       floats; /* a system that no wall holds */
  Record          record[SETKA_MAX_LEVELS];
} Algebraic;

static PetscErrorCode GetSpace(Mat A, const SetkaNodes *nodes, PetscObjectId *id)
{
  MatNullSpace space;

  PetscFunctionBegin;
  *id = 0;
  PetscCall(MatGetNearNullSpace(A, &space));
  if (!space && nodes->size > 1) PetscCall(MatGetNullSpace(A, &space));
  if (space) PetscCall(PetscObjectGetId((PetscObject)space, id));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(SetkaProblem *problem, const SetkaOptions *options, Mat A, PetscBool *same, void **state,
                           SetkaNodes *nodes)
{
  PetscObjectId id = 0;

  PetscFunctionBegin;
  if (!*state) PetscCall(PetscCalloc1(sizeof(Algebraic), (char **)state));
  Algebraic *const algebraic = *state;

  if (*same) PetscCall(GetSpace(A, &algebraic->nodes, &id));
  if (!*same || id != algebraic->space || !algebraic->nodes.size) {
    *same = algebraic->benign = PETSC_FALSE;
    PetscCall(PetscFree(algebraic->nodes.unknown));
    if (options->scaled) algebraic->nodes = *nodes; /* BPX takes scalars */
    else PetscCall(SetkaNodesFind(A, &algebraic->nodes));
    PetscCall(GetSpace(A, &algebraic->nodes, &id));
  }
  algebraic->A = A, algebraic->space = id;
  *nodes = algebraic->nodes, problem->block = PetscMax(problem->block, nodes->size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Below a level that has kept its P, nothing is carried down: the modes are those of the record. */
static PetscErrorCode GetModes(Algebraic *algebraic, const SetkaCoarsening *step, SetkaModes *modes)
{
  SetkaModes *const recorded = &algebraic->record[step->depth].modes;
  const int         m        = algebraic->modes > 1 ? algebraic->modes : 0;

  PetscFunctionBegin;
  if (!step->depth) {
    PetscCall(SetkaModesFind(step, algebraic->A, modes, &algebraic->source));
    algebraic->translations = modes->translations;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!step->again) {
    const size_t count = (size_t)step->A->rows * (size_t)m * (size_t)m;

    PetscCall(PetscFree(recorded->value));
    *recorded = (SetkaModes){step->A->height, m, .translations = algebraic->translations};
    PetscCall(PetscMalloc1(count, &recorded->value));
    PetscCall(PetscArraycpy(recorded->value, step->carried, count));
  }
  *modes = *recorded;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the last P if the weights are still near those that it was made for. Otherwise it records the new ones. */
static PetscErrorCode DecideToKeep(const SetkaGraph *graph, Record *record, SetkaCoarsening *step)
{
  const size_t bytes = SetkaProfileBytes(graph);
  int          near  = step->again && record->profile;
  uint8_t     *now;

  PetscFunctionBegin;
  if (near) {
    PetscCall(SETKA_ALLOC(step->scratch, bytes, &now));
    SetkaProfileWrite(graph, now);
    near = SetkaProfileIsNear(bytes, now, record->profile);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &near, 1, MPI_INT, MPI_MIN, step->A->comm));
  }
  step->keep = (PetscBool)near;
  if (near) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(record->profile));
  PetscCall(PetscMalloc1(bytes + 1, &record->profile));
  SetkaProfileWrite(graph, record->profile);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Between ranks a sweep is a step of Jacobi's method, which matters where they have many ghosts. The waves of a hyperbolic
  system cross a border once in each sweep, and coarse levels do little for them.
*/
static PetscInt SweepsForRanks(const SetkaCoarsening *step, PetscBool convective)
{
  const PetscReal share = step->survey->ghosts / (PetscReal)step->A->total;

  if (convective && step->A->height > 1 && !step->depth && share > 0) return 5;
  return (share > (convective ? 0.15 : 0.3)) + (share > 1);
}

static void ChooseCycle(const SetkaGraph *graph, Record *record, SetkaCoarsening *step)
{
  const PetscReal since = step->depth ? record[-1].branched : graph->census.nodes, next = (PetscReal)step->P.total;
  /* Rotations make the blocks of the first coarse level larger than those of the finest. */
  const PetscReal growth     = (PetscReal)step->P.width / (PetscReal)step->P.height;
  const PetscBool convective = (PetscBool)(graph->census.skew > CONVECTIVE * graph->census.weights);
  /* Where a second sweep costs less than the iterations that it saves. */
  const PetscBool cheap = (PetscBool)(!convective && step->A->height == 1 &&
                                      (step->depth || step->survey->entries < NARROW * (PetscReal)step->A->total));

  step->hints.cycle_index = BRANCH_SHRINK * growth * growth * next <= since ? 2 : 1;
  step->hints.sweeps      = (cheap ? 2 : 1) + SweepsForRanks(step, convective);
  step->hints.ordered     = convective;
  step->hints.smoother    = convective ? &SetkaIncompleteLU : &SetkaGaussSeidel;
  record->branched        = step->hints.cycle_index == 2 ? next : since;
}

static void ChoosePrecision(const SetkaCoarsening *step, const SetkaModes *modes, const SetkaCensus *census,
                            Algebraic *algebraic)
{
  const PetscBool uneven = (PetscBool)(step->survey->largest / FLOAT_CONTRAST > step->survey->least);

  algebraic->floats    = (PetscBool)(modes->count && (step->problem->singular || census->by_sum[0][1].rows == 0));
  algebraic->in_double = (PetscBool)(algebraic->floats || (modes->count && uneven));
}

/*
  Where no nodes were found, an aggregate may be a few unknowns of one component. With rotations the next level would be
  larger than this one, and so nearly singular that rounding made the cycle indefinite.
*/
static void DropRotations(int rows, SetkaModes *modes)
{
  const SetkaModes all = *modes;

  modes->count = modes->translations;
  for (int i = 0; i < rows; i++)
    for (int c = 0; c < modes->count; c++) *SetkaMode(modes, i, c) = *SetkaMode(&all, i, c);
}

static PetscErrorCode Coarsen(void *state, SetkaCoarsening *step)
{
  Algebraic *const         algebraic = state;
  Record *const            record    = &algebraic->record[step->depth];
  const SetkaMatrix *const A         = step->A;
  SetkaModes               modes, coarse = {0};
  SetkaGraph               graph;
  PetscBool                islands;
  const PetscBool          was_double = algebraic->in_double;

  PetscFunctionBegin;
  /* A direct solve would divide by the rounded energy of a rigid motion. A free body goes on until it is dropped. */
  if (A->total * A->height <= COARSEST_ROWS && !(step->depth && algebraic->floats))
    PetscFunctionReturn(PetscFree(record->profile));
  PetscCall(GetModes(algebraic, step, &modes));
  modes.constants = (PetscBool)(modes.count && algebraic->source == SETKA_MODES_CONSTANT);
  PetscCall(SetkaGraphCreate(step, &modes, &graph));
  if (step->finest) {
    PetscCall(SetkaIsBenign(step, &modes, &graph, algebraic->benign, &step->benign));
    algebraic->benign = step->benign;
  }
  if (step->depth) step->dim = PetscMax(step->dim, step->survey->entries < PLANAR * (PetscReal)A->total ? 2 : 3);
  if (!step->depth) ChoosePrecision(step, &modes, &graph.census, algebraic);
  if (algebraic->in_double != was_double) PetscCall(PetscFree(record->profile));
  step->hints.in_double = algebraic->in_double;
  /* A mass term has left nothing for a coarser level. Positive couplings alone, as of a mass matrix, give no nodes either. */
  if (graph.census.stiff == 0) PetscCall(PetscArrayzero(graph.strongest, A->columns + A->ghosts));
  PetscCall(DecideToKeep(&graph, record, step));
  if (step->keep) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(SetkaPartitionOfUnity(&graph, step, &islands));
  /* No profile tells whether an island still floats. */
  if (islands) PetscCall(PetscFree(record->profile));
  if (islands || algebraic->floats) step->islands = PETSC_TRUE;
  if ((PetscReal)step->P.total > LEAST_SHRINK * (PetscReal)A->total) {
    PetscCall(SetkaMatrixReset(&step->P));
    step->P = (SetkaMatrix){0};
    PetscFunctionReturn(PetscFree(record->profile));
  }
  if (!step->depth && A->height == 1 && step->P.total * modes.count > A->total) DropRotations(A->rows, &modes);
  if (!step->depth) algebraic->modes = modes.count;
  if (modes.count) PetscCall(SetkaGraphRelaxModes(&graph, step, &modes));
  if (modes.count) PetscCall(SetkaModesExpand(&modes, step->scratch, &step->P, &coarse));
  step->carries = coarse.count * coarse.size, step->carried = coarse.value;
  ChooseCycle(&graph, record, step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const void *state, PetscInt levels, PetscViewer viewer)
{
  const char *const      sources[] = {[SETKA_MODES_CONSTANT]        = "constants",
                                      [SETKA_MODES_NEAR_NULL_SPACE] = "MatSetNearNullSpace()",
                                      [SETKA_MODES_NULL_SPACE]      = "MatSetNullSpace()",
                                      [SETKA_MODES_COORDINATES]     = "PCSetCoordinates()",
                                      [SETKA_MODES_DM]              = "the DM"};
  const Algebraic *const algebraic = state;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "%" PetscInt_FMT " levels, prolongations: from the entries of the matrix, by aggregation\n", levels));
  if (algebraic->modes)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%d unknowns per node, %d near-null vectors from %s\n",
                                     algebraic->nodes.size, algebraic->modes, sources[algebraic->source]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void **state)
{
  Algebraic *const algebraic = *state;

  PetscFunctionBegin;
  for (int k = 0; k < SETKA_MAX_LEVELS; k++) {
    PetscCall(PetscFree(algebraic->record[k].profile));
    PetscCall(PetscFree(algebraic->record[k].modes.value));
  }
  PetscCall(PetscFree(algebraic->nodes.unknown));
  PetscCall(PetscFree(*state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SetkaCoarsener SetkaAlgebraicCoarsener = {.open = Open, .coarsen = Coarsen, .view = View, .destroy = Destroy};
