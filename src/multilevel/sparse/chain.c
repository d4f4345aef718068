/* Makes sparse levels from the finest down: survey, coarsen, choose the smoother, pack, and form the next matrix. */
#include "multilevel/sparse/chain.h"
#include "multilevel/sparse/additive.h"
#include "multilevel/sparse/level.h"
#include "sys/failure.h"
#include "sys/log.h"
#include "sys/matrix.h"

#define SINGLE_FROM  20000 /* unknowns; a smaller problem stays in the cache in double precision too */
#define SINGLE_RANGE 1e25  /* between the rows of a matrix in floats */
#define RANK_SHARE   400   /* unknowns; with fewer, a rank would wait for messages longer than it works */
#define OMEGA        1.15  /* for multicolour sweeps; it saves up to one iteration in ten */

typedef struct {
  SetkaSparseLevel level;
  SetkaSparse     *sparse;
  PetscInt         unknowns, active; /* on all ranks */
  PetscReal        entries;
  int              ranks, group;
  PetscBool        symmetric;
} Link;

struct SetkaSparse {
  const SetkaCoarsener *coarsener;
  void                 *state;
  SetkaPatternStamp     pattern;
  SetkaNodes            nodes;
  PetscInt              count, built; /* levels of this set-up, and of it or the last one */
  int                  *renumbered;   /* in place of the coarsener's nodes.unknown */
  Link                  link[SETKA_MAX_LEVELS];
  SetkaAdditive         additive; /* BPX, in place of their smoothers and transfers */
  PCGMGCycleType        cycle;
  PetscBool             rediscretised;
  setka_isa             isa;
  Mat                   rest;
  Vec                   rest_b, rest_x;

  /* Only while it is built. A matrix lies in the arena of its parity. */
  SetkaCoarsening step;
  SetkaMatrix     A[2];
  SetkaArena      arena[2], scratch;
  int             group; /* one of so many ranks has rows */
};

/* What neither the options nor the coarsener say follows from the matrix. */
static void ChooseSmoother(const SetkaCoarsening *step, const Link *first, Link *link)
{
  const SetkaSmoother *const named[]  = {[PC_GMG_SMOOTHER_JACOBI]    = &SetkaJacobi,
                                         [PC_GMG_SMOOTHER_GS]        = &SetkaGaussSeidel,
                                         [PC_GMG_SMOOTHER_SGS]       = &SetkaSymmetricGaussSeidel,
                                         [PC_GMG_SMOOTHER_CHEBYSHEV] = &SetkaChebyshev};
  const SetkaOptions *const  options  = step->options;
  SetkaSparseLevel *const    level    = &link->level;
  SetkaHints                 hints    = step->hints;
  const PetscBool            additive = (PetscBool)(options->cycle == PC_GMG_CYCLE_ADDITIVE);
  /* Wide rows mean tetrahedra, higher order or a system. With one symmetric sweep the count grows with the levels. */
  const PetscBool wide = (PetscBool)(first->entries > 10 * (PetscReal)first->unknowns);

  if (options->smoother || options->damping > 0)
    hints = (SetkaHints){named[options->smoother ? options->smoother : PC_GMG_SMOOTHER_JACOBI],
                         .omega = options->damping, .ordered = PETSC_TRUE};
  if (options->sweeps[0] != PETSC_DECIDE && !hints.smoother)
    hints.smoother = &SetkaSymmetricGaussSeidel, hints.ordered = PETSC_TRUE;
  level->coloured = (PetscBool)(SETKA_HAVE_SLICES && !hints.ordered && !additive && step->survey->symmetric &&
                                step->A->height * step->P.width == 1 && (!hints.smoother || hints.smoother->sweeps));
  if (!hints.smoother && (wide || level->coloured)) {
    hints.smoother = &SetkaGaussSeidel;
    if (!hints.sweeps) hints.sweeps = link->unknowns <= (wide ? first->unknowns - 1 : first->unknowns / 8) ? 4 : 2;
  }
  level->smoother = hints.smoother ? hints.smoother : &SetkaSymmetricGaussSeidel;

  level->omega     = hints.omega > 0 && level->smoother != &SetkaIncompleteLU ? hints.omega
                     : level->smoother == &SetkaJacobi                        ? PetscMin(1.6 / step->survey->bound, 1)
                     : level->coloured                                        ? OMEGA
                                                                              : 1;
  level->sweeps[0] = level->sweeps[1] = hints.sweeps ? hints.sweeps : level->smoother == &SetkaChebyshev ? 2 : 1;
  /* An additive cycle needs no second half to be symmetric, unless its sweeps go one way. */
  if (additive && level->smoother != &SetkaGaussSeidel) level->sweeps[1] = 0;
  for (int k = 0; k < 2 && options->sweeps[0] != PETSC_DECIDE; k++) level->sweeps[k] = options->sweeps[k];
}

static void ChooseCycle(const SetkaCoarsening *step, const Link *first, Link *link)
{
  const PCGMGPrecision    precision = step->options->precision;
  SetkaSparseLevel *const level     = &link->level;

  level->bound     = step->survey->bound;
  level->symmetric = (PetscBool)(step->survey->self_adjoint && !PetscDefined(USE_COMPLEX));
  level->single    = (PetscBool)(SETKA_HAVE_SLICES && step->survey->largest / SINGLE_RANGE <= step->survey->least &&
                              (precision ? precision == PC_GMG_PRECISION_SINGLE : first->unknowns >= SINGLE_FROM));
  if (step->keep) return;
  level->base.visits = step->options->cycle ? 1 : PetscMax(step->hints.visits, 1);
  /* If it branched at levels that are refined only locally, a W-cycle would cost 2^levels. */
  if (step->options->cycle == PC_GMG_CYCLE_W &&
      step->P.total * step->P.width <= link->unknowns / (step->hints.passive ? 2 : 1))
    level->base.visits = 2;
}

/* Rounds weights to floats. In a scalar row the partial sums are rounded, to one grid, so that a sum of 1 stays 1. */
static void RoundWeights(SetkaMatrix P)
{
  const ptrdiff_t block = P.height * P.width, all = P.start[P.rows] * block;
  int             exact = 1;

  for (ptrdiff_t k = 0; k < all; k++) {
    if (block > 1) P.value[k] = (float)PetscRealPart(P.value[k]);
    else exact &= P.value[k] == (float)PetscRealPart(P.value[k]);
  }
  for (int i = 0; i < P.rows && !exact; i++) {
    double most = DBL_MIN / DBL_EPSILON, sum = 0, before = 0;

    for (int e = P.start[i]; e < P.start[i + 1]; e++) most = PetscMax(most, PetscAbsScalar(P.value[e]));
    const double grid = ldexp(1, ilogb(most) - 22);

    for (int e = P.start[i]; e < P.start[i + 1]; e++) {
      const double rounded = grid * rint((sum += PetscRealPart(P.value[e])) / grid);

      P.value[e] = (float)(rounded - before), before = rounded;
    }
  }
}

/* Moves the columns of P onto fewer ranks if these would have too few, and what they carry into the next arena. */
static PetscErrorCode Gather(SetkaSparse *sparse, PetscBool may, SetkaArena *arena)
{
  SetkaCoarsening *const step = &sparse->step;
  const PetscInt         own = step->P.columns, unknowns = step->P.total * step->P.width;
  PetscScalar *const     carried = step->carried;
  PetscMPIInt            ranks, group = sparse->group;
  PetscLayout            layout;
  PetscInt              *global;
  PetscSF                sf;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(step->P.comm, &ranks));
  while (may && sparse->group < ranks && unknowns < RANK_SHARE * (PetscInt)((ranks - 1) / sparse->group + 1))
    sparse->group *= 4;
  if (sparse->group > group) PetscCall(SetkaMatrixGather(&step->P, sparse->group, step->scratch));
  PetscCall(SETKA_TAKE(arena, (size_t)step->P.columns * (size_t)step->carries, &step->carried));
  if (sparse->group == group || !step->carries)
    PetscFunctionReturn(PetscArraycpy(step->carried, carried, own * step->carries));
  PetscCall(SETKA_TAKE(step->scratch, step->P.columns, &global));
  for (int j = 0; j < step->P.columns; j++) global[j] = step->P.first + j;
  PetscCall(PetscLayoutCreateFromSizes(step->P.comm, own, step->P.total, 1, &layout));
  PetscCall(PetscSFCreate(step->P.comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, layout, step->P.columns, NULL, PETSC_COPY_VALUES, global));
  PetscCall(SetkaSFExchange(sf, MPIU_SCALAR, step->carries, MPI_REPLACE, carried, step->carried));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Count(const SetkaCoarsening *step, Link *link)
{
  const SetkaMatrix *const A         = step->A;
  PetscInt                 counts[2] = {A->rows, A->rows > 0};

  PetscFunctionBegin;
  for (int i = 0; step->hints.passive && i < A->rows; i++) counts[0] -= step->hints.passive[i];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_INT, MPI_SUM, A->comm));
  link->unknowns = A->total * A->height, link->active = counts[0] * A->height, link->ranks = (int)counts[1];
  link->entries = step->survey->entries * (PetscReal)(A->height * A->width);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes the level for which the coarsener has made a P, and makes the matrix of the next. */
static PetscErrorCode AddLevel(SetkaSparse *sparse)
{
  SetkaCoarsening *const  step  = &sparse->step;
  Link *const             link  = &sparse->link[sparse->count++];
  SetkaSparseLevel *const level = &link->level;
  SetkaArena *const       arena = &sparse->arena[sparse->count % 2];
  SetkaMatrix *const      next  = &sparse->A[sparse->count % 2];

  PetscFunctionBegin;
  PetscCall(SetkaMatrixReset(next));
  SetkaArenaRewind(arena);
  PetscCall(SetkaSparseLevelReset(level, step->keep));
  if (step->keep) sparse->group = link->group;
  else {
    PetscCall(Count(step, link));
    PetscCall(Gather(sparse, (PetscBool)(!step->coarse && !step->options->scaled), arena));
    link->group = sparse->group, link->symmetric = step->survey->symmetric;
  }
  sparse->built = PetscMax(sparse->built, sparse->count);
  if (step->options->scaled) PetscCall(SetkaAdditiveAddLevel(step, &sparse->additive));
  else {
    if (!step->keep) ChooseSmoother(step, sparse->link, link);
    ChooseCycle(step, sparse->link, link);
    if (level->single && !step->keep) RoundWeights(step->P);
    PetscCall(SetkaSparseLevelSetUp(step, &link->level));
  }
  /* New memory costs more than a pass: the product takes the pages of the coarsener, and P from its packed form. */
  if (!step->options->scaled && !step->coarse) {
    PetscCall(SetkaMatrixReset(&step->P));
    SetkaArenaRewind(step->scratch);
    step->P = level->shape;
    PetscCall(SetkaUnpackRows(&level->P, &level->order, step->scratch, &step->P));
  }
  if (step->coarse) PetscCall(SetkaMatrixFromMat(step->coarse, NULL, arena, next));
  else PetscCall(SetkaGalerkin(step->A, &step->P, sparse->isa, step->scratch, arena, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetTransfer(SetkaCoarsening *step)
{
  PetscFunctionBegin;
  PetscCall(SetkaMatrixReset(&step->P));

  PetscCall(MatDestroy(&step->coarse));
  step->hints = (SetkaHints){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Descend(SetkaProblem *problem, const SetkaOptions *options, Mat A, SetkaSparse *sparse)
{
  SetkaCoarsening *const step = &sparse->step;
  const PetscInt         most = options->levels ? options->levels : SETKA_MAX_LEVELS;
  SetkaSparseSurvey      survey;
  PetscInt               rows, all;
  PetscBool              same, self_adjoint = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(MatGetSize(A, &all, NULL));
  PetscCall(SetkaMatRestampPattern(A, &sparse->pattern, &same));
  sparse->nodes = (SetkaNodes){.size = 1, .count = (int)rows}, sparse->group = 1;
  if (all <= options->coarsest_rows) PetscFunctionReturn(PETSC_SUCCESS);
  if (sparse->coarsener->open)
    PetscCall(sparse->coarsener->open(problem, options, A, &same, &sparse->state, &sparse->nodes));
  if (!sparse->nodes.size) PetscFunctionReturn(PETSC_SUCCESS);
  sparse->scratch.expected = sparse->arena[0].expected = sparse->arena[1].expected = 256 * (size_t)rows;
  if (!same) PetscCall(PetscFree(sparse->renumbered));
  if (!same) PetscCall(SetkaNodesRenumber(A, &sparse->nodes, &sparse->scratch, &sparse->renumbered));
  if (sparse->renumbered) sparse->nodes.unknown = sparse->renumbered;
  PetscCall(SetkaMatrixFromOperator(A, &sparse->nodes, &sparse->arena[0], &sparse->A[0]));
  *step = (SetkaCoarsening){
      problem, options, .A = sparse->A, .survey = &survey, .nodes = &sparse->nodes, .scratch = &sparse->scratch};
  for (; step->depth + 1 < most && step->A->total * step->A->height > options->coarsest_rows;
       step->A = &sparse->A[++step->depth % 2]) {
    SetkaArenaRewind(&sparse->scratch);
    step->finest = (PetscBool)(!step->depth && A == problem->A);
    PetscCall(SetkaSparseSurveyLevel(step, self_adjoint, &survey));
    /* The search for a scaling costs many passes, so it waits until the matrix has proved nonsymmetric. */
    if (step->finest && !survey.symmetric && !problem->scaling.S && SetkaOptionsAreAutomatic(options)) {
      PetscCall(SetkaProblemSymmetrise(problem));
      if (problem->A != A) PetscFunctionReturn(PETSC_SUCCESS);
    }
    if (!step->depth)
      step->again =
          (PetscBool)(same && sparse->built && !options->scaled && survey.symmetric == sparse->link[0].symmetric);
    PetscCall(sparse->coarsener->coarsen(sparse->state, step));
    if (!step->P.start && !step->keep) break;
    PetscCall(AddLevel(sparse));
    self_adjoint = (PetscBool)(survey.self_adjoint && !step->coarse);
    step->again = step->keep, step->keep = PETSC_FALSE;
    PetscCall(ForgetTransfer(step));
  }
  if (A == problem->A) problem->benign = step->benign;
  if (sparse->count) PetscCall(SetkaMatrixToMat(step->A, &sparse->rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewChoices(const SetkaSparse *sparse, PetscViewer viewer)
{
  const SetkaSparseLevel *const first    = &sparse->link[0].level;
  PetscInt                      coloured = 0;

  PetscFunctionBegin;
  if (!first->smoother) PetscFunctionReturn(PetscViewerASCIIPrintf(viewer, "sparse levels, summed in place\n"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "sparse levels, cycle %s, %s operators\n",
                                   SetkaCycleNames[sparse->cycle ? sparse->cycle : PC_GMG_CYCLE_V],
                                   sparse->rediscretised ? "rediscretised" : "Galerkin"));
  for (PetscInt k = 0; k < sparse->count; k++) coloured += sparse->link[k].level.coloured;
  if (coloured)
    PetscCall(PetscViewerASCIIPrintf(viewer, "multicolour sweeps on %" PetscInt_FMT " of the levels, %s kernels\n",
                                     coloured, setka_isa_name(PetscMin(sparse->isa, SETKA_ISA_AVX2))));
  if (first->smoother == &SetkaJacobi) PetscCall(PetscViewerASCIIPrintf(viewer, "damping %g\n", (double)first->omega));
  PetscCall(PetscViewerASCIIPrintf(viewer, "precision: %s\n",
                                   first->single ? "single for matrices, double for vectors" : "double"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewLink(const Link *link, PetscInt depth, PetscViewer viewer)
{
  const SetkaSparse *const      sparse     = link->sparse;
  const SetkaSparseLevel *const level      = &link->level;
  char                          region[64] = "", ranks[32] = "", smoother[96] = "";
  PetscReal                     entries = 0;

  PetscFunctionBegin;
  if (link == sparse->link) {
    for (PetscInt k = 0; k < sparse->count; k++) entries += sparse->link[k].entries;
    PetscCall(ViewChoices(sparse, viewer));
    PetscCall(sparse->coarsener->view(sparse->state, sparse->count + 1, viewer));
    PetscCall(PetscViewerASCIIPrintf(viewer, "operator complexity %.2f\n", (double)(entries / link->entries)));
  }
  if (link->active < link->unknowns)
    PetscCall(PetscSNPrintf(region, sizeof region, ", %" PetscInt_FMT " in the refined region", link->active));
  if (sparse->link[0].ranks > 1)
    PetscCall(PetscSNPrintf(ranks, sizeof ranks, " on %d rank%s", link->ranks, link->ranks > 1 ? "s" : ""));
  if (level->smoother)
    PetscCall(PetscSNPrintf(smoother, sizeof smoother,
                            ", %ssmoother %s with %" PetscInt_FMT ",%" PetscInt_FMT " sweeps%s",
                            level->split.size > 1 ? "block " : "", level->smoother->name, level->sweeps[0],
                            level->sweeps[1], level->base.visits > 1 ? ", cycle index 2" : ""));
  PetscCall(PetscViewerASCIIPrintf(viewer, "level %" PetscInt_FMT ": %" PetscInt_FMT " unknowns%s%s%s\n", depth,
                                   link->unknowns, ranks, region, smoother));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewLevel(const SetkaLevel *level, PetscViewer viewer)
{
  return ViewLink((const Link *)level, level->depth, viewer);
}

static PetscErrorCode ViewAdditive(const SetkaLevel *level, PetscViewer viewer)
{
  const SetkaSparse *const sparse = (const SetkaSparse *)((const char *)level - offsetof(SetkaSparse, additive));

  PetscFunctionBegin;
  for (PetscInt k = 0; k < sparse->count; k++)
    PetscCall(ViewLink(&sparse->link[k], level->depth + 1 - sparse->count + k, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LinkLevels(SetkaSparse *sparse, PetscBool additive, SetkaChain *chain)
{
  static const SetkaLevelOps ops      = {SetkaSparseLevelEnter, SetkaSparseLevelLeave, SetkaSparseLevelDown,
                                         SetkaSparseLevelUp, ViewLevel};
  static const SetkaLevelOps in_place = {SetkaAdditiveEnter, SetkaAdditiveLeave, SetkaAdditiveDown, SetkaAdditiveUp,
                                         ViewAdditive};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < sparse->count; k++) {
    SetkaSparseLevel *const level = &sparse->link[k].level, *const above = k ? &sparse->link[k - 1].level : NULL;

    sparse->link[k].sparse = sparse, level->base.ops = &ops, level->base.depth = k;
    level->base.next = NULL, level->base.coarse_b = level->base.coarse_x = NULL;
    if (above) above->base.next = &level->base, level->outer_b = above->coarse_b, level->outer_x = above->coarse_x;
  }
  *chain = (SetkaChain){&sparse->link[0].level.base, &sparse->link[sparse->count - 1].level.base, sparse->rest, 0};
  if (additive) {
    sparse->additive.base = (SetkaLevel){.ops = &in_place, .depth = sparse->count - 1};
    chain->first = chain->last = &sparse->additive.base;
    PetscCall(PetscMalloc1(sparse->additive.slots, &sparse->additive.work));
  }
  PetscCall(MatCreateVecs(sparse->rest, &sparse->rest_x, &sparse->rest_b));
  chain->last->coarse_b = sparse->rest_b, chain->last->coarse_x = sparse->rest_x;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The levels stay, for a set-up that keeps them. */
static PetscErrorCode Unlink(SetkaSparse *sparse)
{
  PetscFunctionBegin;
  sparse->count = 0;
  PetscCall(SetkaAdditiveReset(&sparse->additive));
  PetscCall(MatDestroy(&sparse->rest));
  PetscCall(VecDestroy(&sparse->rest_b));
  PetscCall(VecDestroy(&sparse->rest_x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropUnusedLevels(SetkaSparse *sparse)
{
  PetscFunctionBegin;
  for (; sparse->built > sparse->count; sparse->built--) {
    SetkaSparseLevel *const level = &sparse->link[sparse->built - 1].level;

    PetscCall(SetkaSparseLevelReset(level, PETSC_FALSE));
    for (int k = 0; k < 2; k++) PetscCall(SetkaArenaReset(&level->arena[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSparseBuild(SetkaProblem *problem, const SetkaOptions *options, const SetkaCoarsener *coarsener,
                                Mat A, SetkaSparse **state, SetkaChain *chain)
{
  PetscLogEvent event;

  PetscFunctionBegin;
  if (!*state) PetscCall(PetscNew(state));
  SetkaSparse *const sparse = *state;

  sparse->coarsener = coarsener;
  sparse->cycle = options->cycle, sparse->isa = problem->isa;
  sparse->rediscretised = (PetscBool)(options->operators == PC_GMG_OPERATORS_REDISCRETISED);
  PetscCall(Unlink(sparse));
  PetscCall(SetkaLogEvent("SetkaLevels", &event));
  PetscCall(PetscLogEventBegin(event, problem->pc, 0, 0, 0));
  const PetscBool finest = (PetscBool)(A == problem->A);
  PetscErrorCode  error  = Descend(problem, options, A, sparse);

  if (!error && finest && A != problem->A) {
    PetscCall(SetkaMatrixReset(&sparse->A[0]));
    SetkaArenaRewind(&sparse->arena[0]);
    error = Descend(problem, options, A = problem->A, sparse);
  }

  PetscCall(PetscLogEventEnd(event, problem->pc, 0, 0, 0));
  PetscCall(ForgetTransfer(&sparse->step));
  for (int k = 0; k < 2; k++) {
    PetscCall(SetkaMatrixReset(&sparse->A[k]));
    PetscCall(SetkaArenaReset(&sparse->arena[k]));
  }
  PetscCall(SetkaArenaReset(&sparse->scratch));
  PetscCall(DropUnusedLevels(sparse));
  PetscCall(error);
  *chain = (SetkaChain){.rest = A};
  if (sparse->count) PetscCall(LinkLevels(sparse, (PetscBool)(options->scaled != SETKA_SCALE_NONE), chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SetkaSparseRounds(const SetkaSparse *sparse)
{
  return (PetscBool)(sparse && sparse->link[0].level.single);
}

PetscErrorCode SetkaSparseDestroy(SetkaSparse **sparse)
{
  PetscFunctionBegin;
  if (!*sparse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Unlink(*sparse));
  PetscCall(DropUnusedLevels(*sparse));
  PetscCall(PetscFree((*sparse)->renumbered));
  if ((*sparse)->state) PetscCall((*sparse)->coarsener->destroy(&(*sparse)->state));
  PetscCall(PetscFree(*sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}
