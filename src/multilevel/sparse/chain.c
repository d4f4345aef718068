/* Makes sparse levels from the finest down: survey, coarsen, choose the smoother, pack, and form the next matrix. */
#include "multilevel/sparse/links.h"
#include "sys/log.h"

#define RANK_SHARE 400 /* unknowns; with fewer, a rank would wait for messages longer than it works */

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
  PetscCall(SETKA_ALLOC(arena, (size_t)step->P.columns * (size_t)step->carries, &step->carried));
  if (sparse->group == group || !step->carries)
    PetscFunctionReturn(PetscArraycpy(step->carried, carried, own * step->carries));
  PetscCall(SETKA_ALLOC(step->scratch, step->P.columns, &global));
  for (int j = 0; j < step->P.columns; j++) global[j] = step->P.first + j;
  PetscCall(PetscLayoutCreateFromSizes(step->P.comm, own, step->P.total, 1, &layout));
  PetscCall(SetkaSFCreate(layout, step->P.columns, global, NULL, &sf));
  PetscCall(SetkaSFExchange(sf, MPIU_SCALAR, step->carries, MPI_REPLACE, carried, step->carried));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Count(const SetkaCoarsening *step, SetkaSparseLink *link)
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
  SetkaSparseLink *const  link  = &sparse->link[sparse->count++];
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
    SetkaSparseChoose(step, sparse->link, link);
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
  if (step->coarse) PetscCall(SetkaMatrixFromMat(step->coarse, arena, next));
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
    if (step->finest) problem->symmetric = survey.symmetric;
    if (survey.saddle) {
      step->benign = PETSC_TRUE;
      break;
    }
    /* The search for a scaling costs many passes, so it waits until the matrix has proved nonsymmetric. */
    if (step->finest && !survey.symmetric && !problem->scaling.S && !sparse->coarsener->unscaled &&
        (SetkaOptionsAreAutomatic(options) || sparse->coarsener != &SetkaGeometricCoarsener)) {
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
  if (step->islands) problem->islands = PETSC_TRUE;
  if (A == problem->A && step->dim && step->depth > 2) problem->dim = step->dim;
  if (sparse->count) PetscCall(SetkaMatrixToMat(step->A, &sparse->rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LinkLevels(SetkaSparse *sparse, PetscBool additive, SetkaChain *chain)
{
  static const SetkaLevelOps ops      = {SetkaSparseLevelEnter, SetkaSparseLevelLeave, SetkaSparseLevelDown,
                                         SetkaSparseLevelUp, SetkaSparseViewLevel};
  static const SetkaLevelOps in_place = {SetkaAdditiveEnter, SetkaAdditiveLeave, SetkaAdditiveDown, SetkaAdditiveUp,
                                         SetkaSparseViewAdditive};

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

PetscBool SetkaSparseStartsWith(const SetkaSparse *sparse, const SetkaLevel *level)
{
  return (PetscBool)(sparse && level == &sparse->link[0].level.base);
}

PetscErrorCode SetkaSparseSubtract(SetkaSparse *sparse, Vec x, Vec r)
{
  return SetkaSparseLevelSubtract(&sparse->link[0].level, x, r);
}

PetscBool SetkaSparseRounds(const SetkaSparse *sparse)
{
  return (PetscBool)(sparse && sparse->count && sparse->link[0].level.single);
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
