/*
  The smoothers of sparse levels. Their transposes read the same storage by columns, which is slower, and needs neither
  memory nor a set-up.
*/
#include "multilevel/sparse/level.h"

/* Brings b up to date in the rows that have ghosts. */
static PetscErrorCode SubtractGhosts(SetkaSparseLevel *level)
{
  const SetkaSplit *const split = &level->split;
  const ptrdiff_t         n     = split->size;

  PetscFunctionBegin;
  PetscCall(SetkaSFExchange(split->sf, MPIU_SCALAR, (int)n, MPI_REPLACE, level->x, level->x + level->order.slots * n));
  PetscCall(PetscArraycpy(level->boundary_work, level->boundary_b, split->G.rows * n));
  level->loops->multiply(&split->G, 0, split->G.rows, -1, level->x, level->boundary_work);
  for (ptrdiff_t k = 0; k < split->G.rows; k++) {
    const ptrdiff_t at = split->row[k] * n;

    for (int p = 0; p < n; p++) level->b[at + p] = level->boundary_work[k * n + p];
    if (split->excess[k] > 0)
      SetkaBlockMultiply((int)n, split->diagonal + at * n, PETSC_FALSE, split->excess[k], level->x + at, level->b + at);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y += factor B x or factor B^T x in these slots, for the diagonal blocks or their inverses. */
static void MultiplyBlocks(int n, const PetscScalar B[], PetscBool transpose, ptrdiff_t first, ptrdiff_t last,
                           PetscReal factor, const PetscScalar x[], PetscScalar y[])
{
  if (n == 1)
    for (ptrdiff_t i = first; i < last; i++) y[i] += factor * B[i] * x[i];
  else
    for (ptrdiff_t i = first; i < last; i++)
      SetkaBlockMultiply(n, B + i * n * n, transpose, factor, x + i * n, y + i * n);
}

static PetscErrorCode SubtractTranspose(SetkaSparseLevel *level)
{
  const SetkaSplit *const split = &level->split;
  const int               n = split->size, slots = level->order.slots;

  PetscFunctionBegin;
  MultiplyBlocks(n, split->diagonal, PETSC_TRUE, 0, slots, -1, level->x, level->s);
  for (int u = 0; u < 2; u++) level->loops->scatter(&split->triangle[u], 0, slots, -1, level->x, level->s);
  for (ptrdiff_t k = 0; k < split->G.rows; k++) {
    MultiplyBlocks(n, split->diagonal, PETSC_TRUE, split->row[k], split->row[k] + 1, split->excess[k], level->x,
                   level->s);
    PetscCall(PetscArraycpy(level->boundary_work + k * n, level->x + (ptrdiff_t)split->row[k] * n, n));
  }
  level->loops->scatter(&split->G, 0, split->G.rows, -1, level->boundary_work, level->s);
  PetscCall(SetkaSFExchange(split->sf, MPIU_SCALAR, n, MPIU_SUM, level->s, level->s + (ptrdiff_t)slots * n));
  PetscFunctionReturn(PetscLogFlops(SetkaFlops(&split->triangle[0]) + SetkaFlops(&split->triangle[1])));
}

static PetscErrorCode LogPass(const setka_pass *pass)
{
  const setka_packed *const T = pass->triangle;

  return PetscLogFlops(SetkaFlops(&T[pass->upper]) +
                       (pass->other == SETKA_OTHER_FRESH ? SetkaFlops(&T[!pass->upper]) : 0) +
                       2.0 * T->rows * T->height * T->width);
}

PetscErrorCode SetkaSparseResidual(SetkaSparseLevel *level, PetscBool transpose)
{
  const SetkaSweepState state = level->state;
  setka_pass            pass  = {level->split.triangle,
                                 state == SETKA_HOLDS_LOWER,
                     state == SETKA_HOLDS_NOTHING ? SETKA_OTHER_FRESH : SETKA_OTHER_SAVED,
                                 .blocks = level->split.diagonal,
                                 .b      = level->b,
                                 .s      = level->s,
                                 .x      = level->x};

  PetscFunctionBegin;
  level->state = SETKA_HOLDS_NOTHING;
  if (state == SETKA_X_IS_ZERO) PetscCall(PetscArrayzero(level->x, SetkaVectorLength(level)));
  if (state == SETKA_X_IS_ZERO || transpose) {
    PetscCall(PetscArraycpy(level->s, level->b, SetkaVectorLength(level)));
    PetscFunctionReturn(state == SETKA_X_IS_ZERO ? PETSC_SUCCESS : SubtractTranspose(level));
  }
  PetscCall(SubtractGhosts(level));
  level->loops->residual(&pass, 0, level->order.active);
  PetscCall(LogPass(&pass));
  pass.other = SETKA_OTHER_FRESH;
  level->loops->residual(&pass, level->order.active, level->order.slots);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += (D / omega + T)^-T s, where T is U if that goes forward, and else L. s is lost. */
static void SolveTranspose(const SetkaSparseLevel *level, const SetkaSplit *split, PetscBool backward, PetscScalar x[])
{
  const int n = split->size, sliced = level->order.sliced, active = level->order.active;

  for (int done = 0, count; done < active; done += count) {
    count           = (backward ? active - 1 - done : done) < sliced ? SETKA_SLICE : 1;
    const int first = backward ? active - done - count : done;

    for (ptrdiff_t i = first; i < first + count; i++) {
      PetscScalar step[SETKA_MAX_BLOCK];

      for (int p = 0; p < n; p++) step[p] = 0;
      SetkaBlockMultiply(n, split->inverse + i * n * n, PETSC_TRUE, level->omega, level->s + i * n, step);
      for (int p = 0; p < n; p++) level->s[i * n + p] = step[p], x[i * n + p] += step[p];
    }
    level->loops->scatter(&split->triangle[!backward], first, first + count, -1, level->s, level->s);
  }
}

/* saves asks it to keep its product with a triangle. */
static PetscErrorCode Sweep(SetkaSparseLevel *level, PetscBool backward, PetscBool saves, PetscBool transpose)
{
  const SetkaSweepState helpful = backward ? SETKA_HOLDS_LOWER : SETKA_HOLDS_UPPER;
  const ptrdiff_t       n = level->split.size, active = level->order.active;
  setka_pass            pass = {level->split.triangle,
                                backward,
                     level->state == helpful ? SETKA_OTHER_SAVED : SETKA_OTHER_FRESH,
                                saves,
                                (double)level->omega,
                                level->split.inverse,
                                level->b,
                                level->s,
                                level->x};

  PetscFunctionBegin;
  if (transpose) {
    PetscCall(SetkaSparseResidual(level, PETSC_TRUE));
    SolveTranspose(level, &level->split, backward, level->x);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (level->state == SETKA_X_IS_ZERO) {
    pass.other = SETKA_OTHER_ZERO;
    PetscCall(PetscArrayzero(level->x + active * n, (level->order.slots - active) * n));
  } else PetscCall(SubtractGhosts(level));
  level->loops->sweep(&pass, 0, active);
  level->state = !saves ? SETKA_HOLDS_NOTHING : backward ? SETKA_HOLDS_UPPER : SETKA_HOLDS_LOWER;
  PetscFunctionReturn(LogPass(&pass));
}

/* The last sweep serves the residual, or below the finest level a second visit. */
static PetscErrorCode GaussSeidel(SetkaSparseLevel *level, PetscInt steps, PetscBool after, PetscBool transpose)
{
  PetscFunctionBegin;
  for (PetscInt j = 1; j <= steps; j++)
    PetscCall(Sweep(level, after, (PetscBool)(j == steps && (!after || level->base.depth)), transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SymmetricGaussSeidel(SetkaSparseLevel *level, PetscInt steps, PetscBool after PETSC_UNUSED,
                                           PetscBool transpose)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < 2 * steps; j++) PetscCall(Sweep(level, (PetscBool)(j % 2), PETSC_TRUE, transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobi(SetkaSparseLevel *level, PetscInt steps, PetscBool after PETSC_UNUSED, PetscBool transpose)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < steps; j++) {
    PetscCall(SetkaSparseResidual(level, transpose));
    MultiplyBlocks(level->split.size, level->split.inverse, transpose, 0, level->order.active, level->omega, level->s,
                   level->x);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lottes's polynomial of the fourth kind, which needs no lower bound. */
static PetscErrorCode Chebyshev(SetkaSparseLevel *level, PetscInt steps, PetscBool after PETSC_UNUSED,
                                PetscBool transpose)
{
  const ptrdiff_t    length = (ptrdiff_t)level->order.active * level->split.size;
  PetscScalar *const step   = level->work[0];

  PetscFunctionBegin;
  for (PetscInt j = 1; j <= steps; j++) {
    const PetscReal keep = (PetscReal)(2 * j - 3) / (PetscReal)(2 * j + 1);
    const PetscReal take = (PetscReal)(8 * j - 4) / (PetscReal)(2 * j + 1) / level->bound;

    PetscCall(SetkaSparseResidual(level, transpose));
    for (ptrdiff_t u = 0; u < length; u++) step[u] = j > 1 ? keep * step[u] : 0;
    MultiplyBlocks(level->split.size, level->split.inverse, transpose, 0, level->order.active, take, level->s, step);
    for (ptrdiff_t u = 0; u < length; u++) level->x[u] += step[u];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += (D + U)^-1 D (D + L)^-1 (b - A x), with the factors. */
static PetscErrorCode IncompleteLU(SetkaSparseLevel *level, PetscInt steps, PetscBool after PETSC_UNUSED,
                                   PetscBool transpose)
{
  const SetkaSplit *const factors = &level->factors;
  const ptrdiff_t         active = level->order.active, length = active * factors->size;
  PetscScalar *const      step = level->work[0];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < steps; j++) {
    const PetscBool zero = (PetscBool)(level->state == SETKA_X_IS_ZERO && !transpose && active == level->order.slots);
    setka_pass pass = {factors->triangle,          false,          SETKA_OTHER_ZERO,      true, 1, factors->inverse,
                       zero ? level->b : level->s, level->work[1], zero ? level->x : step};

    if (!zero) PetscCall(SetkaSparseResidual(level, transpose));
    level->state = SETKA_HOLDS_NOTHING;
    if (transpose) {
      PetscCall(PetscArrayzero(step, length));
      SolveTranspose(level, factors, PETSC_FALSE, step);
      PetscCall(PetscArrayzero(level->s, length));
      MultiplyBlocks(factors->size, factors->diagonal, PETSC_TRUE, 0, active, 1, step, level->s);
      SolveTranspose(level, factors, PETSC_TRUE, level->x);
      continue;
    }
    for (int half = 0; half < 2; half++, pass.upper = true, pass.other = SETKA_OTHER_SAVED, pass.saves = false) {
      level->loops->sweep(&pass, 0, active);
      PetscCall(LogPass(&pass));
    }
    for (ptrdiff_t u = 0; u < length && !zero; u++) level->x[u] += step[u];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SetkaSmoother SetkaIncompleteLU         = {"ilu", .work = 2, .smooth = IncompleteLU};
const SetkaSmoother SetkaGaussSeidel          = {"gs", .sweeps = PETSC_TRUE, .smooth = GaussSeidel};
const SetkaSmoother SetkaSymmetricGaussSeidel = {"sgs", .sweeps = PETSC_TRUE, .smooth = SymmetricGaussSeidel};
const SetkaSmoother SetkaJacobi               = {"jacobi", .smooth = Jacobi};
const SetkaSmoother SetkaChebyshev            = {"chebyshev", .work = 1, .smooth = Chebyshev};
