/* The coarsener that follows the program's hierarchy: its matrices, its DM or its grid. */
#include <petscdmda.h>
#include "multilevel/sparse/hierarchy.h"
#include "multilevel/sparse/nesting.h"
#include "sys/failure.h"
#include "sys/log.h"
#include "sys/matrix.h"

typedef struct {
  SetkaHierarchy hierarchy;
  Mat assembled[SETKA_MAX_LEVELS]; /* what the program fills on a rediscretised level; its colourings hold on to it */
} Geometric;

static PetscErrorCode Reset(Geometric *geometric)
{
  PetscFunctionBegin;
  for (int k = 0; k < SETKA_MAX_LEVELS; k++) PetscCall(MatDestroy(&geometric->assembled[k]));
  PetscCall(SetkaHierarchyReset(&geometric->hierarchy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(SetkaProblem *problem, const SetkaOptions *options, Mat A, PetscBool *same, void **state,
                           SetkaNodes *nodes)
{
  const SetkaHierarchyRequest request = {
      .levels     = options->levels,
      .grid       = {options->grid[0], options->grid[1], options->grid[2]},
      .element    = options->interpolation == PC_GMG_INTERPOLATION_P1 ? SETKA_BOX_P1 : SETKA_BOX_Q1,
      .coarse_dms = (PetscBool)(options->operators == PC_GMG_OPERATORS_REDISCRETISED),
      .optional   = (PetscBool)(!options->interpolation && options->scaled != SETKA_SCALE_NEW),
      .only_cheap = SetkaOptionsAreAutomatic(options)};
  PetscLogEvent event;
  PetscBool     current;
  PCType        name;

  PetscFunctionBegin;
  PetscCall(PCGetType(problem->pc, &name));
  PetscCheck(options->interpolation != PC_GMG_INTERPOLATION_OPERATOR, PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
             "-pc_%s_interpolation operator belongs to stencil levels, which this matrix or another option rules out. "
             "Leave it out, or take p1 or q1",
             name);
  if (!*state) PetscCall(PetscCalloc(sizeof(Geometric), state));
  SetkaHierarchy *const h = &((Geometric *)*state)->hierarchy;

  PetscCall(SetkaHierarchyIsCurrent(h, problem->pc, A, &current));
  /* A grid that was recognised from one pattern need not fit another. */
  if (!current || (h->grid.source == SETKA_GRID_RECOGNISED && !*same)) {
    *same = PETSC_FALSE;
    PetscCall(Reset(*state));
    PetscCall(SetkaLogEvent("SetkaHierarchy", &event));
    PetscCall(PetscLogEventBegin(event, problem->pc, 0, 0, 0));
    PetscCall(SetkaHierarchyBuild(problem->pc, A, &request, h));
    PetscCall(PetscLogEventEnd(event, problem->pc, 0, 0, 0));
  }
  problem->passed_over = h->passed_over;
  if (h->grid.source) problem->dim = h->grid.dim;
  if (h->source == SETKA_HIERARCHY_EDGES) PetscCall(DMGetDimension(h->dm[0], &problem->dim));
  nodes->size = h->levels == 1 ? 0 : (int)h->block, nodes->count /= (int)h->block;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of P, on the ranks that the level has been gathered onto. */
static PetscErrorCode Load(Mat P, SetkaCoarsening *step)
{
  PetscInt rows, first, end;
  IS       wanted[2];
  Mat      moved;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(P, &rows, NULL));
  int differs = rows != step->A->rows;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &differs, 1, MPI_INT, MPI_MAX, step->A->comm));
  if (!differs) PetscFunctionReturn(SetkaMatrixFromMat(P, step->scratch, &step->P));
  PetscCall(MatGetOwnershipRangeColumn(P, &first, &end));
  PetscCall(ISCreateStride(step->A->comm, step->A->rows, step->A->first, 1, &wanted[0]));
  PetscCall(ISCreateStride(step->A->comm, end - first, first, 1, &wanted[1]));
  PetscCall(MatCreateSubMatrix(P, wanted[0], wanted[1], MAT_INITIAL_MATRIX, &moved));
  PetscCall(SetkaMatrixFromMat(moved, step->scratch, &step->P));
  for (int k = 0; k < 2; k++) PetscCall(ISDestroy(&wanted[k]));
  PetscCall(MatDestroy(&moved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A decoupled row is solved on its own level. Its row of P is dropped, and so is the column that it copies, which leaves a
  row of zeros on the coarser levels. Identity rows thus give the same coarse spaces as eliminated ones.
*/
static PetscErrorCode FindDroppedColumns(SetkaCoarsening *step, int **dropped)
{
  const SetkaMatrix P = step->P;
  const int         n = step->A->height;
  PetscInt         *copy;

  PetscFunctionBegin;
  PetscCall(SetkaFindCopies(step, &copy));
  PetscCall(SETKA_ALLOC_ZEROED(step->scratch, (P.columns + P.ghosts) * n, dropped));
  for (int u = 0; u < P.rows * n; u++) {
    const int j = step->survey->decoupled[u] ? SetkaCopiedColumn(&P, u / n) : -1;

    if (j >= 0 && copy[j] == step->A->first + u / n) (*dropped)[j * n + u % n] = 1;
  }
  PetscCall(SetkaMatrixCollect(&P, MPI_INT, n, MPI_MAX, *dropped));
  PetscCall(SetkaMatrixShare(&P, MPI_INT, n, *dropped));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropDecoupledRows(SetkaCoarsening *step)
{
  const SetkaMatrix P = step->P;
  int              *dropped;

  PetscFunctionBegin;
  PetscCall(FindDroppedColumns(step, &dropped));
  for (int i = 0, e = 0, end = 0; i < P.rows; P.start[++i] = end)
    for (; e < P.start[i + 1]; e++)
      if (!step->survey->decoupled[i] && !dropped[P.column[e]])
        P.column[end] = P.column[e], P.value[end++] = P.value[e];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for a system, each of whose components gets the weights of the nodes. */
static PetscErrorCode ExpandToBlocks(SetkaCoarsening *step)
{
  SetkaMatrix *const P = &step->P;
  const ptrdiff_t    n = step->A->height;
  PetscScalar       *blocks;
  int               *dropped;

  PetscFunctionBegin;
  PetscCall(FindDroppedColumns(step, &dropped));
  PetscCall(SETKA_ALLOC_ZEROED(step->scratch, (P->start[P->rows] + SETKA_SLICE) * n * n, &blocks));
  for (int i = 0; i < P->rows; i++)
    for (ptrdiff_t e = P->start[i]; e < P->start[i + 1]; e++)
      for (int c = 0; c < n; c++)
        if (!step->survey->decoupled[i * n + c] && !dropped[P->column[e] * n + c])
          blocks[(e * n + c) * n + c] = P->value[e];
  P->height = P->width = (int)n, P->value = blocks, P->room = (size_t)P->start[P->rows];
  /* Convection grows from level to level, and on the small ones an incomplete factorisation costs little. */
  step->hints = (SetkaHints){.smoother = step->depth > 1 ? &SetkaIncompleteLU : &SetkaGaussSeidel,
                             .sweeps   = step->depth == 1 ? 2 : 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Local refinement leaves rows whose basis function is that of the coarser level: they copy a column that has no other entry. */
static PetscErrorCode FindPassiveRows(SetkaCoarsening *step)
{
  const SetkaMatrix P = step->P;
  int              *uses, any = 0;
  uint8_t          *passive;

  PetscFunctionBegin;
  PetscCall(SETKA_ALLOC_ZEROED(step->scratch, P.columns + P.ghosts, &uses));
  for (int e = 0; e < P.start[P.rows]; e++) uses[P.column[e]]++;
  PetscCall(SetkaMatrixCollect(&P, MPI_INT, 1, MPI_SUM, uses));
  PetscCall(SetkaMatrixShare(&P, MPI_INT, 1, uses));
  PetscCall(SETKA_ALLOC(step->scratch, P.rows, &passive));
  for (int i = 0; i < P.rows; i++)
    any |= passive[i] = SetkaCopiedColumn(&P, i) >= 0 && uses[SetkaCopiedColumn(&P, i)] == 1;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_MAX, P.comm));
  if (any) step->hints.passive = passive;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lets the DMs carry the state of a nonlinear or time-dependent problem to the coarse one. */
static PetscErrorCode RestrictState(DM coarse, DM fine, Mat P)
{
  Mat       injection = NULL;
  Vec       scale;
  PetscBool is_da;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)fine, DMDA, &is_da));
  if (is_da) PetscCall(DMHasCreateInjection(coarse, &is_da));
  if (is_da) PetscCall(DMCreateInjection(coarse, fine, &injection));
  PetscCall(DMCreateInterpolationScale(coarse, fine, P, &scale));
  PetscCall(DMRestrict(fine, P, scale, injection, coarse));
  PetscCall(VecDestroy(&scale));
  PetscCall(MatDestroy(&injection));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rediscretise(PC pc, Geometric *geometric, PetscInt k, Mat *coarse)
{
  const SetkaHierarchy *const h = &geometric->hierarchy;
  PetscErrorCode (*compute)(KSP, Mat, Mat, void *);
  PetscErrorCode error;
  void          *context;
  KSP            ksp;

  PetscFunctionBegin;
  PetscCall(DMKSPGetComputeOperators(h->dm[k - 1], &compute, &context));
  PetscCheck(compute, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "Rediscretised levels need a DM and KSPSetComputeOperators(), which the program has not called. Galerkin "
             "levels need neither");
  PetscCall(RestrictState(h->dm[k], h->dm[k - 1], h->P[k - 1]));
  if (geometric->assembled[k]) PetscCall(MatZeroEntries(geometric->assembled[k]));
  else PetscCall(DMCreateMatrix(h->dm[k], &geometric->assembled[k]));
  const Mat A = geometric->assembled[k];
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)pc), &ksp));
  PetscCall(KSPSetDM(ksp, h->dm[k]));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(DMKSPGetComputeOperators(h->dm[k], &compute, &context));
  if (!compute) PetscCall(DMKSPGetComputeOperators(h->dm[0], &compute, &context));
  error = compute(ksp, A, A, context);
  if (!error) error = SetkaMatGetAIJ((PetscObject)pc, A, coarse);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Coarsen(void *state, SetkaCoarsening *step)
{
  Geometric *const            geometric = state;
  const SetkaHierarchy *const h         = &geometric->hierarchy;
  PetscBool                   failed    = PETSC_FALSE;

  PetscFunctionBegin;
  if (step->depth + 1 == h->levels) PetscFunctionReturn(PETSC_SUCCESS);
  if (step->options->operators == PC_GMG_OPERATORS_REDISCRETISED) {
    PetscCall(Rediscretise(step->problem->pc, state, step->depth + 1, &step->coarse));
    PetscCall(SetkaPCCheckFinite(step->problem->pc, step->coarse, &failed));
  }
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Load(h->P[step->depth], step));
  if (h->block > 1) PetscFunctionReturn(ExpandToBlocks(step));
  if (step->finest && h->source != SETKA_HIERARCHY_BOX && SetkaOptionsAreChecked(step->options))
    PetscCall(SetkaIsTame(step, &step->benign));
  if (step->survey->any_decoupled) PetscCall(DropDecoupledRows(step));
  PetscCall(FindPassiveRows(step));
  /* Refinement numbers a mesh in no order that a sweep could gain from, but a box grid has one. */
  step->hints.ordered = (PetscBool)(h->source == SETKA_HIERARCHY_BOX);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const void *state, PetscInt levels, PetscViewer viewer)
{
  return SetkaHierarchyView(&((const Geometric *)state)->hierarchy, levels, viewer);
}

static PetscErrorCode Destroy(void **state)
{
  PetscFunctionBegin;
  PetscCall(Reset(*state));
  PetscCall(PetscFree(*state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SetkaCoarsener SetkaGeometricCoarsener = {.open = Open, .coarsen = Coarsen, .view = View, .destroy = Destroy};
