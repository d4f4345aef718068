/*
  With a smoother S before and S' after, and P^T as the restriction, one cycle from x = 0 is

    V, W      x = S b;  x += P C P^T (b - A x);  x += S' (b - A x),  C one or two cycles on the level below
    full      x = P F P^T b;  x += V (b - A x),                      F the full cycle there
    additive  x = S b + P C P^T b

  (Vassilevski and Olshanskii, A short course on multigrid and domain decomposition methods, chapter 2). S' is the adjoint
  of S, so with as many sweeps after as before, all but the full cycle are symmetric if A is. Smoothers skip passive rows.
*/
#include "multilevel/general/cycle.h"

/* Rough rows are a few in a hundred, and hold the slowest errors. */
#define ROUGH_SWEEPS 4

/* What the arena is likely to hand out, for each row of the finest level. */
#define BYTES_PER_ROW 256

typedef struct {
  const SetkaCycle *cycle;
  int               transpose;
} Pass;

static PetscBool IsPolynomial(PCGMGSmoother smoother)
{
  return (PetscBool)(smoother == PC_GMG_SMOOTHER_JACOBI || smoother == PC_GMG_SMOOTHER_CHEBYSHEV);
}

PetscReal SetkaCycleDamping(const SetkaCycle *cycle, PetscInt k)
{
  return cycle->settings.damping > 0 ? cycle->settings.damping : PetscMin(1.6 / cycle->levels->level[k].bound, 1);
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
    const PetscReal take = (PetscReal)(8 * j - 4) / (PetscReal)(2 * j + 1) / pass.cycle->levels->level[k].bound;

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

    PetscCall(MatGetSize(pass.cycle->levels->level[k].A, &rows, NULL));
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

static PetscErrorCode Cycle(Pass pass, PCGMGCycleType type, PetscInt k, const PetscScalar b[], PetscScalar x[]);

/* v[1] = b - A x, with the level's own matrix. */
static PetscErrorCode FormResidual(Pass pass, PetscInt k, const PetscScalar b[], const PetscScalar x[])
{
  const SetkaSparseLevel *level = &pass.cycle->levels->level[k];
  const Vec              *v     = pass.cycle->level[k].v;
  PetscScalar            *r;

  PetscFunctionBegin;
  PetscCall(VecPlaceArray(v[0], x));
  PetscCall((pass.transpose ? MatMultTranspose : MatMult)(level->A, v[0], v[1]));
  PetscCall(VecResetArray(v[0]));
  PetscCall(VecGetArray(v[1], &r));
  for (PetscInt i = 0; i < level->rows; i++) r[i] = b[i] - r[i];
  PetscCall(VecRestoreArray(v[1], &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += cycle (b - A x) */
static PetscErrorCode Improve(Pass pass, PCGMGCycleType type, PetscInt k, const PetscScalar b[], PetscScalar x[])
{
  const Vec         *v = pass.cycle->level[k].v;
  const PetscScalar *r;
  PetscScalar       *e;

  PetscFunctionBegin;
  PetscCall(FormResidual(pass, k, b, x));
  PetscCall(VecGetArrayRead(v[1], &r));
  PetscCall(VecGetArrayWrite(v[0], &e));
  PetscCall(Cycle(pass, type, k, r, e));
  for (PetscInt i = 0; i < pass.cycle->levels->level[k].rows; i++) x[i] += e[i];
  PetscCall(VecRestoreArrayWrite(v[0], &e));
  PetscCall(VecRestoreArrayRead(v[1], &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A W-cycle branches only where the level below has half the unknowns or so; else local refinement would cost 2^levels. */
static PetscErrorCode Branches(const SetkaLevels *levels, PetscInt k, PetscBool *branches)
{
  PetscInt rows, columns;

  PetscFunctionBegin;
  PetscCall(MatGetSize(levels->level[k].A, &rows, NULL));
  PetscCall(MatGetSize(levels->level[k - 1].A, &columns, NULL));
  *branches = (PetscBool)(k > 1 && (!levels->level[k].passive || columns <= rows / 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += P C P^T r */
static PetscErrorCode Correct(Pass pass, PCGMGCycleType type, PetscInt k, const SetkaTransfer *transfer,
                              const PetscScalar r[], PetscScalar x[])
{
  const SetkaCycleLevel *below = &pass.cycle->level[k - 1];
  PetscBool              twice = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SetkaTransferRestrict(transfer, r, below->b));
  PetscCall(Cycle(pass, type, k - 1, below->b, below->x));
  if (type == PC_GMG_CYCLE_W) PetscCall(Branches(pass.cycle->levels, k, &twice));
  if (twice) PetscCall(Improve(pass, type, k - 1, below->b, below->x));
  PetscCall(SetkaTransferProlong(transfer, below->x, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FullCycle(Pass pass, PetscInt k, const PetscScalar b[], PetscScalar x[])
{
  const SetkaTransfer *transfer = &pass.cycle->levels->level[k].transfer;
  const Vec            residual = pass.cycle->level[k].v[1];
  const PetscScalar   *r;

  PetscFunctionBegin;
  if (pass.transpose) {
    PetscCall(Cycle(pass, PC_GMG_CYCLE_V, k, b, x));
    PetscCall(FormResidual(pass, k, b, x));
    PetscCall(VecGetArrayRead(residual, &r));
    PetscCall(Correct(pass, PC_GMG_CYCLE_FULL, k, transfer, r, x));
    PetscCall(VecRestoreArrayRead(residual, &r));
  } else {
    PetscCall(PetscArrayzero(x, pass.cycle->levels->level[k].rows));
    PetscCall(Correct(pass, PC_GMG_CYCLE_FULL, k, transfer, b, x));
    PetscCall(Improve(pass, PC_GMG_CYCLE_V, k, b, x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b and x are numbered as the level's split is. */
static PetscErrorCode SmoothAndCorrect(Pass pass, PCGMGCycleType type, PetscInt k, const PetscScalar b[],
                                       PetscScalar x[])
{
  const SetkaCycleSide *side  = &pass.cycle->level[k].side[pass.transpose];
  SetkaSweepState       state = SETKA_X_IS_ZERO;

  PetscFunctionBegin;
  if (type == PC_GMG_CYCLE_ADDITIVE) {
    for (int after = 0; after < 2; after++) PetscCall(Smooth(pass, k, after, b, x, &state));
    PetscCall(Correct(pass, type, k, &side->transfer, b, x));
  } else {
    PetscCall(Smooth(pass, k, 0, b, x, &state));
    PetscCall(SetkaSplitResidual(&side->split, b, x, side->s, &state));
    PetscCall(Correct(pass, type, k, &side->transfer, side->s, x));
    PetscCall(Smooth(pass, k, 1, b, x, &state));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cycle(Pass pass, PCGMGCycleType type, PetscInt k, const PetscScalar b[], PetscScalar x[])
{
  const SetkaCycleSide *side = &pass.cycle->level[k].side[pass.transpose];

  PetscFunctionBegin;
  if (k == 0) PetscCall(SetkaCoarseSolve(&pass.cycle->levels->coarse, (PetscBool)pass.transpose, b, x));
  else if (type == PC_GMG_CYCLE_FULL) PetscCall(FullCycle(pass, k, b, x));
  else if (!side->split.sliced.slot) PetscCall(SmoothAndCorrect(pass, type, k, b, x));
  else {
    SetkaSplitEnter(&side->split, b, side->b);
    PetscCall(SmoothAndCorrect(pass, type, k, side->b, side->x));
    SetkaSplitLeave(&side->split, pass.cycle->levels->level[k].rows, side->x, x);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpSide(SetkaCycle *cycle, PetscInt k, int transpose)
{
  const SetkaCycleSettings *settings = &cycle->settings;
  const SetkaSparseLevel   *level    = &cycle->levels->level[k];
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

static PetscErrorCode SetUpSides(SetkaCycle *cycle, int transpose)
{
  PetscFunctionBegin;
  for (PetscInt k = cycle->levels->count - 1; k > 0; k--) PetscCall(SetUpSide(cycle, k, transpose));
  PetscCall(SetkaArenaReset(&cycle->memory.scratch));
  cycle->has_transpose = (PetscBool)transpose;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCycleSetUp(const SetkaLevels *levels, const SetkaCycleSettings *settings, SetkaCycle *cycle)
{
  PetscFunctionBegin;
  PetscCall(SetkaCycleReset(cycle));
  cycle->levels = levels, cycle->settings = *settings;
  const SetkaArena arena = {.expected = BYTES_PER_ROW * (size_t)levels->level[levels->count - 1].rows};
  cycle->memory          = (SetkaSlicedMemory){{arena, arena}, arena, arena};
  PetscCall(SetUpSides(cycle, 0));
  for (PetscInt k = 1; k < levels->count; k++) {
    const SetkaSparseLevel *source = &levels->level[k];
    SetkaCycleLevel        *level = &cycle->level[k], *below = level - 1;
    const size_t            size = (size_t)SetkaTransferSpare(&source->transfer) + 1;

    PetscCall(SETKA_TAKE(&cycle->memory.rest, size, &below->b));
    PetscCall(SETKA_TAKE(&cycle->memory.rest, size, &below->x));
    if (settings->smoother == PC_GMG_SMOOTHER_CHEBYSHEV) PetscCall(PetscMalloc1(source->rows, &level->step));
    if (settings->type == PC_GMG_CYCLE_FULL || (settings->type == PC_GMG_CYCLE_W && k < levels->count - 1))
      PetscCall(MatCreateVecs(source->A, &level->v[0], &level->v[1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCycleApply(SetkaCycle *cycle, PetscBool transpose, Vec b, Vec x)
{
  const PetscScalar *b_values;
  PetscScalar       *x_values;

  PetscFunctionBegin;
  if (transpose && !cycle->has_transpose) PetscCall(SetUpSides(cycle, 1));
  PetscCall(VecGetArrayRead(b, &b_values));
  PetscCall(VecGetArrayWrite(x, &x_values));
  PetscCall(Cycle((Pass){cycle, transpose}, cycle->settings.type, cycle->levels->count - 1, b_values, x_values));
  PetscCall(VecRestoreArrayWrite(x, &x_values));
  PetscCall(VecRestoreArrayRead(b, &b_values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCycleReset(SetkaCycle *cycle)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; cycle->levels && k < SETKA_MAX_LEVELS; k++) {
    SetkaCycleLevel *level = &cycle->level[k];

    for (int u = 0; u < 2; u++) {
      PetscCall(SetkaSplitReset(&level->side[u].split));
      PetscCall(VecDestroy(&level->v[u]));
    }
    PetscCall(PetscFree(level->step));
  }
  PetscCall(SetkaSlicedMemoryReset(&cycle->memory));
  cycle->levels = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
