/* What a sparse level does in a cycle. The restriction is P^T, and smoothers skip passive rows. */
#include "multilevel/sparse/level.h"
#include <petscdm.h>

/* Rough rows are a few in a hundred, and hold the slowest errors. */
#define ROUGH_SWEEPS 4

/* What the arena is likely to hand out, for each row of the finest level. */
#define BYTES_PER_ROW 256

typedef struct {
  const SetkaSparse *cycle;
  int                transpose;
} Pass;

static PetscBool IsPolynomial(PCGMGSmoother smoother)
{
  return (PetscBool)(smoother == PC_GMG_SMOOTHER_JACOBI || smoother == PC_GMG_SMOOTHER_CHEBYSHEV);
}

PetscReal SetkaCycleDamping(const SetkaSparse *cycle, PetscInt k)
{
  return cycle->settings.damping > 0 ? cycle->settings.damping : PetscMin(1.6 / cycle->levels.level[k].bound, 1);
}

/* Damped Jacobi, or Lottes's Chebyshev polynomial of the fourth kind, which needs no lower bound. */
static PetscErrorCode SmoothByPolynomial(Pass pass, PetscInt k, PetscInt steps, const PetscScalar b[], PetscScalar x[],
                                         SetkaSweepState *state)
{
  const SetkaCycleLevel *level   = &pass.cycle->level[k];
  const SetkaSplit      *split   = &level->side[pass.transpose].split;
  PetscScalar *const     s       = level->side[pass.transpose].s;
  const PetscReal        damping = SetkaCycleDamping(pass.cycle, k);

  PetscFunctionBegin;
  for (PetscInt j = 1; j <= steps; j++) {
    const PetscReal keep = (PetscReal)(2 * j - 3) / (PetscReal)(2 * j + 1);
    const PetscReal take = (PetscReal)(8 * j - 4) / (PetscReal)(2 * j + 1) / pass.cycle->levels.level[k].bound;

    PetscCall(SetkaSplitResidual(split, b, x, s, state));
    if (level->step)
      for (PetscInt i = 0; i < split->rows; i++)
        x[i] += level->step[i] = (j > 1 ? keep * level->step[i] : 0) + take * split->inverse[i] * s[i];
    else
      for (PetscInt i = 0; i < split->rows; i++) x[i] += damping * split->inverse[i] * s[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transpose of a cycle is the cycle of the transposed matrix with the numbers of sweeps exchanged. */
static PetscErrorCode Smooth(Pass pass, PetscInt k, int after, const PetscScalar b[], PetscScalar x[],
                             SetkaSweepState *state)
{
  const SetkaCycleSettings *settings = &pass.cycle->settings;
  const SetkaSplit         *split    = &pass.cycle->level[k].side[pass.transpose].split;
  PetscScalar *const        s        = pass.cycle->level[k].side[pass.transpose].s;
  const PetscInt            steps    = settings->sweeps[after ^ pass.transpose];

  PetscFunctionBegin;
  if (IsPolynomial(settings->smoother)) PetscCall(SmoothByPolynomial(pass, k, steps, b, x, state));
  else if (settings->smoother == PC_GMG_SMOOTHER_GS) {
    PetscInt rows;

    PetscCall(MatGetSize(pass.cycle->levels.level[k].A, &rows, NULL));
    const PetscInt sweeps = rows <= settings->doubled_to ? 2 * steps : steps;
    for (PetscInt j = 1; j <= sweeps; j++) {
      const SetkaSweep sweep = {.backward        = (PetscBool)after,
                                .before_residual = (PetscBool)(!after && j == sweeps),
                                .rough           = settings->thorough && j == sweeps / 2 + after ? ROUGH_SWEEPS : 0};

      PetscCall(SetkaSplitSweep(split, sweep, b, x, s, state));
    }
  } else
    for (PetscInt j = 0; j < 2 * steps; j++)
      PetscCall(SetkaSplitSweep(split, (SetkaSweep){.backward = (PetscBool)(j % 2)}, b, x, s, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right-hand side that the level works on: its own, or on a second visit the defect. */
static PetscErrorCode WithDefect(const SetkaCycleLevel *level, SetkaPass how, const PetscScalar **b)
{
  const PetscScalar *defect;

  PetscFunctionBegin;
  *b = level->b;
  if (how.from_zero) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(level->v[1], &defect));
  *b = defect;
  PetscCall(VecRestoreArrayRead(level->v[1], &defect));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v[0] = x and v[1] = b - A x. The split form could not tell the residual of a passive row. */
static PetscErrorCode FormDefect(const SetkaCycleLevel *level, PetscBool transpose)
{
  const SetkaSparseLevel *source = &level->sparse->levels.level[level->k];
  PetscScalar            *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(level->v[0], &values));
  PetscCall(PetscArraycpy(values, level->x, source->rows));
  PetscCall(VecRestoreArrayWrite(level->v[0], &values));
  PetscCall((transpose ? MatMultTranspose : MatMult)(source->A, level->v[0], level->v[1]));
  PetscCall(VecGetArray(level->v[1], &values));
  for (PetscInt i = 0; i < source->rows; i++) values[i] = level->b[i] - values[i];
  PetscCall(VecRestoreArray(level->v[1], &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Down(SetkaLevel *base, SetkaPass how)
{
  SetkaCycleLevel *const level = (SetkaCycleLevel *)base, *const below = level - 1;
  const SetkaCycleSide *side = &level->side[how.transpose];
  const Pass            pass = {level->sparse, how.transpose};
  PetscScalar *const    x    = side->split.sliced.slot ? side->x : level->x;
  const PetscScalar    *b;
  PetscScalar          *rest;

  PetscFunctionBegin;
  if (!how.from_zero) PetscCall(FormDefect(level, how.transpose));
  PetscCall(WithDefect(level, how, &b));
  if (how.role != SETKA_MULTIPLICATIVE)
    PetscCall(SetkaTransferRestrict(&level->sparse->levels.level[level->k].transfer, b, below->b));
  else {
    if (side->split.sliced.slot) SetkaSplitEnter(&side->split, b, side->b), b = side->b;
    level->state = SETKA_X_IS_ZERO;
    PetscCall(Smooth(pass, level->k, 0, b, x, &level->state));
    PetscCall(SetkaSplitResidual(&side->split, b, x, side->s, &level->state));
    PetscCall(SetkaTransferRestrict(&side->transfer, side->s, below->b));
  }
  if (!base->coarse_b) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayWrite(base->coarse_b, &rest));
  PetscCall(PetscArraycpy(rest, below->b, side->transfer.columns));
  PetscCall(VecRestoreArrayWrite(base->coarse_b, &rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Up(SetkaLevel *base, SetkaPass how)
{
  SetkaCycleLevel *const level = (SetkaCycleLevel *)base, *const below = level - 1;
  const SetkaSparseLevel *source = &level->sparse->levels.level[level->k];
  const SetkaCycleSide   *side   = &level->side[how.transpose];
  const Pass              pass   = {level->sparse, how.transpose};
  const PetscScalar      *b, *values;

  PetscFunctionBegin;
  if (base->coarse_x) {
    PetscCall(VecGetArrayRead(base->coarse_x, &values));
    PetscCall(PetscArraycpy(below->x, values, side->transfer.columns));
    PetscCall(VecRestoreArrayRead(base->coarse_x, &values));
  }
  PetscCall(WithDefect(level, how, &b));
  if (how.role != SETKA_MULTIPLICATIVE) {
    level->state = SETKA_X_IS_ZERO;
    if (how.role == SETKA_TRANSFER) PetscCall(PetscArrayzero(level->x, source->rows));
    for (int after = 0; after < 2 && how.role == SETKA_ADDITIVE; after++)
      PetscCall(Smooth(pass, level->k, after, b, level->x, &level->state));
    PetscCall(SetkaTransferProlong(&source->transfer, below->x, level->x));
  } else if (side->split.sliced.slot) {
    PetscCall(SetkaTransferProlong(&side->transfer, below->x, side->x));
    PetscCall(Smooth(pass, level->k, 1, side->b, side->x, &level->state));
    SetkaSplitLeave(&side->split, source->rows, side->x, level->x);
  } else {
    PetscCall(SetkaTransferProlong(&side->transfer, below->x, level->x));
    PetscCall(Smooth(pass, level->k, 1, b, level->x, &level->state));
  }
  if (how.from_zero) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(level->v[0], &values));
  for (PetscInt i = 0; i < source->rows; i++) level->x[i] += values[i];
  PetscCall(VecRestoreArrayRead(level->v[0], &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpSide(SetkaSparse *cycle, PetscInt k, int transpose)
{
  const SetkaCycleSettings *settings = &cycle->settings;
  const SetkaSparseLevel   *level    = &cycle->levels.level[k];
  SetkaCycleSide           *side     = &cycle->level[k].side[transpose];
  const SetkaSliced        *sliced = &side->split.sliced, *mirror = &cycle->level[k].side[0].split.sliced;
  Mat                       A = level->A;
  PetscInt                  rows;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &rows, NULL));
  const SetkaSplitForm form = {.single   = (PetscBool)(rows >= settings->single_from),
                               .guard    = (PetscBool)!IsPolynomial(settings->smoother),
                               .rough    = settings->thorough,
                               .coloured = transpose ? (PetscBool)(mirror->slot != NULL) : settings->coloured,
                               .turn     = transpose ? mirror->turn : NULL,
                               .isa      = settings->isa};
  if (transpose) PetscCall(MatTranspose(level->A, MAT_INITIAL_MATRIX, &A));
  PetscCall(SetkaSplitSetUp(level, A, &form, &cycle->memory, &side->split));
  if (transpose) PetscCall(MatDestroy(&A));
  PetscCheck(!sliced->slot == !mirror->slot, PetscObjectComm((PetscObject)level->A), PETSC_ERR_SUP,
             "The transposed matrix couples too many rows for the multicolour smoother. Take -pc_gmg_smoother sgs");
  PetscCall(SETKA_TAKE(&cycle->memory.rest, side->split.rows, &side->s));
  side->transfer = level->transfer;
  if (!sliced->slot) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaTransferPermute(&level->transfer, sliced->slots, sliced->row, &cycle->memory.rest, &side->transfer));
  PetscCall(SETKA_TAKE(&cycle->memory.rest, sliced->slots, &side->b));
  PetscCall(SETKA_TAKE(&cycle->memory.rest, sliced->slots, &side->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpSides(SetkaSparse *cycle, int transpose)
{
  PetscFunctionBegin;
  for (PetscInt k = cycle->levels.count - 1; k > 0; k--) PetscCall(SetUpSide(cycle, k, transpose));
  PetscCall(SetkaArenaReset(&cycle->memory.scratch));
  cycle->has_transpose = (PetscBool)transpose;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Enter(SetkaLevel *base, SetkaPass how, Vec b, Vec x)
{
  SetkaCycleLevel *const level = (SetkaCycleLevel *)base;

  PetscFunctionBegin;
  if (how.transpose && !level->sparse->has_transpose) PetscCall(SetUpSides(level->sparse, 1));
  PetscCall(VecGetArrayRead(b, (const PetscScalar **)&level->b));
  PetscCall(VecGetArrayWrite(x, &level->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Leave(SetkaLevel *base, SetkaPass how PETSC_UNUSED, Vec b, Vec x)
{
  SetkaCycleLevel *const level = (SetkaCycleLevel *)base;

  PetscFunctionBegin;
  PetscCall(VecRestoreArrayWrite(x, &level->x));
  PetscCall(VecRestoreArrayRead(b, (const PetscScalar **)&level->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const SetkaLevel *base, PetscViewer viewer)
{
  const SetkaCycleLevel *const level = (const SetkaCycleLevel *)base;

  PetscFunctionBegin;
  if (level->k == level->sparse->levels.count - 1) PetscCall(SetkaSparseViewChoices(level->sparse, viewer));
  PetscCall(SetkaLevelsViewOne(&level->sparse->levels, level->k, base->depth, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A W-cycle branches only where the level below has half the unknowns or so; else local refinement would cost 2^levels. */
static PetscErrorCode ChooseVisits(const SetkaSparse *sparse, PetscInt k, PetscInt *visits)
{
  PetscInt rows, columns;

  PetscFunctionBegin;
  PetscCall(MatGetSize(sparse->levels.level[k].A, &rows, NULL));
  PetscCall(MatGetSize(sparse->levels.level[k - 1].A, &columns, NULL));
  *visits =
      sparse->settings.type == PC_GMG_CYCLE_W && (!sparse->levels.level[k].passive || columns <= rows / 2) ? 2 : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpLevels(SetkaSparse *sparse, SetkaChain *chain)
{
  static const SetkaLevelOps ops    = {Enter, Leave, Down, Up, View};
  const SetkaLevels *const   levels = &sparse->levels;
  const SetkaArena           arena  = {.expected = BYTES_PER_ROW * (size_t)levels->level[levels->count - 1].rows};
  const PCGMGCycleType       type   = sparse->settings.type;

  PetscFunctionBegin;
  sparse->memory = (SetkaSlicedMemory){{arena, arena}, arena, arena};
  PetscCall(SetUpSides(sparse, 0));
  for (PetscInt k = 1; k < levels->count; k++) {
    const SetkaSparseLevel *source = &levels->level[k];
    SetkaCycleLevel        *level = &sparse->level[k], *below = level - 1;
    const size_t            size = (size_t)SetkaTransferSpare(&source->transfer) + 1;

    level->base   = (SetkaLevel){.ops = &ops, .next = k > 1 ? &below->base : NULL, .depth = levels->count - 1 - k},
    level->sparse = sparse, level->k = k;
    PetscCall(ChooseVisits(sparse, k, &level->base.visits));
    PetscCall(SETKA_TAKE(&sparse->memory.rest, size, &below->b));
    PetscCall(SETKA_TAKE(&sparse->memory.rest, size, &below->x));
    if (sparse->settings.smoother == PC_GMG_SMOOTHER_CHEBYSHEV) PetscCall(PetscMalloc1(source->rows, &level->step));
    if (type == PC_GMG_CYCLE_FULL || type == PC_GMG_CYCLE_W)
      PetscCall(MatCreateVecs(source->A, &level->v[0], &level->v[1]));
  }
  chain->first = &sparse->level[levels->count - 1].base, chain->last = &sparse->level[1].base;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All but the matrices and the transfers. */
static PetscErrorCode ResetLevels(SetkaSparse *sparse)
{
  PetscFunctionBegin;
  for (SetkaCycleLevel *level = sparse->level; level < sparse->level + SETKA_MAX_LEVELS; level++) {
    for (int u = 0; u < 2; u++) {
      PetscCall(SetkaSplitReset(&level->side[u].split));
      PetscCall(VecDestroy(&level->v[u]));
    }
    PetscCall(PetscFree(level->step));
  }
  PetscCall(SetkaSlicedMemoryReset(&sparse->memory));
  PetscCall(SetkaAdditiveReset(&sparse->additive));
  PetscCall(VecDestroy(&sparse->rest_b));
  PetscCall(VecDestroy(&sparse->rest_x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transposed cycle is made when it is first asked for, by when the program may have changed its matrix. */
static PetscErrorCode KeepCopy(Mat A, SetkaSparse *sparse)
{
  PetscBool same;

  PetscFunctionBegin;
  PetscCall(SetkaMatRestampPattern(A, &sparse->pattern, &same));
  if (same) PetscFunctionReturn(MatCopy(A, sparse->copy, SAME_NONZERO_PATTERN));
  PetscCall(MatDestroy(&sparse->copy));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &sparse->copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSparseBuild(SetkaProblem *problem, const SetkaOptions *options, Mat A, SetkaSparse **chain_state,
                                SetkaChain *chain)
{
  const SetkaHierarchyRequest request = {
      .levels        = options->levels,
      .grid          = {options->grid[0], options->grid[1], options->grid[2]},
      .element       = options->interpolation == PC_GMG_INTERPOLATION_P1 ? SETKA_BOX_P1 : SETKA_BOX_Q1,
      .coarse_dms    = (PetscBool)(options->operators == PC_GMG_OPERATORS_REDISCRETISED),
      .algebraic     = options->algebraic,
      .coarsest_rows = options->coarsest_rows};
  PCType name;

  PetscFunctionBegin;
  PetscCall(PCGetType(problem->pc, &name));
  PetscCheck(options->interpolation != PC_GMG_INTERPOLATION_OPERATOR || options->algebraic,
             PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
             "-pc_%s_interpolation operator belongs to stencil levels, which this matrix or another option rules out. "
             "Leave it out, or take p1 or q1",
             name);
  if (!*chain_state) PetscCall(PetscNew(chain_state));
  SetkaSparse *const          sparse = *chain_state;
  const SetkaHierarchy *const h      = &sparse->levels.hierarchy;

  PetscCall(ResetLevels(sparse));
  if (!options->scaled) PetscCall(KeepCopy(A, sparse));
  PetscCall(SetkaLevelsSetUp(problem->pc, options->scaled ? A : sparse->copy, &request, &sparse->levels));
  if (sparse->levels.failed) PetscFunctionReturn(PETSC_SUCCESS);
  if (h->grid.source) problem->dim = h->grid.dim;
  if (h->source == SETKA_HIERARCHY_EDGES && h->dm[h->levels - 1])
    PetscCall(DMGetDimension(h->dm[h->levels - 1], &problem->dim));
  *chain = (SetkaChain){.rest = sparse->levels.level[0].A};
  if (sparse->levels.count == 1) PetscFunctionReturn(PETSC_SUCCESS);
  sparse->rediscretised = request.coarse_dms;
  if (options->scaled) {
    PetscCall(SetkaAdditiveSetUp(&sparse->levels, options->scaled, &sparse->additive));
    PetscCall(SetkaLevelsDropMatrices(&sparse->levels));
    *chain = (SetkaChain){&sparse->additive.base, &sparse->additive.base, sparse->levels.level[0].A, 0};
  } else {
    PetscCall(SetkaSparseChoose(options, problem->isa, sparse));
    PetscCall(SetUpLevels(sparse, chain));
  }
  PetscCall(MatCreateVecs(chain->rest, &sparse->rest_x, &sparse->rest_b));
  chain->last->coarse_b = sparse->rest_b, chain->last->coarse_x = sparse->rest_x;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSparseDestroy(SetkaSparse **sparse)
{
  PetscFunctionBegin;
  if (!*sparse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ResetLevels(*sparse));
  PetscCall(SetkaLevelsReset(&(*sparse)->levels));
  PetscCall(MatDestroy(&(*sparse)->copy));
  PetscCall(PetscFree(*sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}
