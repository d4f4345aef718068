#include "pc/lr/passes.h"
#include "sys/random.h"

static ptrdiff_t Size(const LRPasses *passes)
{
  return passes->matrix->lines * passes->matrix->length;
}

PetscErrorCode LRPassesSetUp(const setka_five_point *matrix, LRMethod method, LRPasses *passes)
{
  setka_five_point *const x = &passes->x, *const y = &passes->y;
  const ptrdiff_t size = matrix->lines * matrix->length, longest = PetscMax(matrix->lines, matrix->length);

  PetscFunctionBegin;
  *passes = (LRPasses){.method = method, .matrix = matrix};
  *x      = (setka_five_point){.lines = matrix->length, .length = matrix->lines};
  *y      = (setka_five_point){
           .lines = matrix->lines, .length = matrix->length, .before = matrix->before, .after = matrix->after};
  if (method.which != PC_LR_Y)
    PetscCall(PetscMalloc5(size, &x->centre, size, &x->lo, size, &x->up, size, &x->before, size, &x->after));
  if (method.which != PC_LR_X) PetscCall(PetscMalloc3(size, &y->centre, size, &y->lo, size, &y->up));
  PetscCall(PetscMalloc2(size, &passes->work, SETKA_RECURRENCE_WORK_LINES * longest, &passes->lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRPassesReset(LRPasses *passes)
{
  setka_five_point *const x = &passes->x, *const y = &passes->y;

  PetscFunctionBegin;
  PetscCall(PetscFree5(x->centre, x->lo, x->up, x->before, x->after));
  PetscCall(PetscFree3(y->centre, y->lo, y->up));
  PetscCall(PetscFree2(passes->work, passes->lines));
  *passes = (LRPasses){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = M^-1 r or M^-T r for the pass in x; r may be z. */
static void SolveInX(const LRPasses *passes, void (*solve)(const setka_five_point *, double *, double *),
                     const double *r, double *z)
{
  const setka_five_point *const x = &passes->x;

  setka_swap_directions(x->length, x->lines, r, passes->work);
  solve(x, passes->work, passes->lines);
  setka_swap_directions(x->lines, x->length, passes->work, z);
}

void LRPassesApply(const LRPasses *passes, const double *r, double *z)
{
  const ptrdiff_t size = Size(passes);

  if (!size) return;
  if (passes->method.which == PC_LR_Y) {
    memcpy(z, r, (size_t)size * sizeof *z);
    setka_recurrence_solve(&passes->y, z, passes->lines);
    return;
  }
  SolveInX(passes, setka_recurrence_solve, r, z);
  if (passes->method.which == PC_LR_X) return;
  setka_five_point_residual(passes->matrix, r, z, passes->work);
  setka_recurrence_solve(&passes->y, passes->work, passes->lines);
  for (ptrdiff_t i = 0; i < size; i++) z[i] += passes->work[i];
}

void LRPassesApplyTranspose(const LRPasses *passes, const double *r, double *z)
{
  const ptrdiff_t size = Size(passes);

  if (!size) return;
  if (passes->method.which == PC_LR_X) {
    SolveInX(passes, setka_recurrence_solve_transpose, r, z);
    return;
  }
  memcpy(z, r, (size_t)size * sizeof *z);
  setka_recurrence_solve_transpose(&passes->y, z, passes->lines);
  if (passes->method.which == PC_LR_Y) return;
  /* The first half is computed twice, which spares an array that only transposed solves would use. */
  setka_five_point_residual_transpose(passes->matrix, r, z, passes->work);
  memcpy(z, passes->work, (size_t)size * sizeof *z);
  SolveInX(passes, setka_recurrence_solve_transpose, z, z);
  memcpy(passes->work, r, (size_t)size * sizeof *z);
  setka_recurrence_solve_transpose(&passes->y, passes->work, passes->lines);
  for (ptrdiff_t i = 0; i < size; i++) z[i] += passes->work[i];
}

/* The starting values are fitted to iteration counts on lines of 31 to 511 nodes, and err towards stability. */
static double Theta(const LRPasses *passes, ptrdiff_t length)
{
  const double h = 1 / ((double)length + 1);

  if (passes->method.theta != (PetscReal)PETSC_DECIDE) return (double)passes->method.theta;
  return fmax(0, 1 - ldexp(passes->method.order == 1 ? 0.3 * h : 5 * h * h, 2 * (int)passes->back_offs));
}

static PetscBool Factor(LRPasses *passes)
{
  const setka_five_point *const a = passes->matrix, *const x = &passes->x, *const y = &passes->y;
  const int    order = (int)passes->method.order;
  const size_t bytes = (size_t)Size(passes) * sizeof(double);

  passes->theta[0] = Theta(passes, x->length), passes->theta[1] = Theta(passes, y->length);
  if (passes->method.which != PC_LR_Y) {
    const double *const from[] = {a->centre, a->before, a->after, a->lo, a->up};
    double *const       to[]   = {x->centre, x->lo, x->up, x->before, x->after};

    for (int p = 0; p < 5; p++) setka_swap_directions(a->lines, a->length, from[p], to[p]);
    if (!setka_recurrence_factor(x, order, passes->theta[0], passes->lines)) return PETSC_FALSE;
  }
  if (passes->method.which == PC_LR_X) return PETSC_TRUE;
  memcpy(y->centre, a->centre, bytes), memcpy(y->lo, a->lo, bytes), memcpy(y->up, a->up, bytes);
  return (PetscBool)setka_recurrence_factor(y, order, passes->theta[1], passes->lines);
}

/*
  Whether the stationary iteration contracts a random error. It watches the corrections and not the error, so that a
  null space, declared or not, has no say.
*/
static PetscErrorCode Probe(const LRPasses *passes, PetscBool *contracts)
{
  enum { STEPS = 12 };
  const ptrdiff_t size = Size(passes);
  double         *error, *residual, *correction, squares[STEPS] = {0};
  int             step = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(size, &error, size, &residual, size, &correction));
  for (ptrdiff_t i = 0; i < size; i++) error[i] = (double)SetkaRandom((uint64_t)i), correction[i] = 0;
  for (; step < STEPS; step++) {
    double sum = 0;

    setka_five_point_residual(passes->matrix, correction, error, residual);
    LRPassesApply(passes, residual, correction);
    for (ptrdiff_t i = 0; i < size; i++)
      error[i] += correction[i], sum += correction[i] * correction[i], correction[i] = 0;
    squares[step] = sum;
    if (!isfinite(sum) || sum <= 1e-14 * squares[0]) break;
  }
  *contracts = (PetscBool)(step < STEPS ? isfinite(squares[step]) != 0 : squares[STEPS - 1] <= squares[STEPS - 3]);
  PetscCall(PetscFree3(error, residual, correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LRPassesFactor(LRPasses *passes, PetscBool probe, PetscBool *sound)
{
  PetscFunctionBegin;
  *sound = PETSC_TRUE;
  if (!Size(passes)) PetscFunctionReturn(PETSC_SUCCESS);
  if (probe) passes->back_offs = 0;
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF)); /* a theta on trial may overflow */
  for (;; passes->back_offs++) {
    *sound = Factor(passes);
    if (passes->method.theta != (PetscReal)PETSC_DECIDE || passes->theta[0] + passes->theta[1] == 0) break;
    if (*sound && probe) PetscCall(Probe(passes, sound));
    if (*sound) break;
  }
  PetscCall(PetscFPTrapPop());
  if (!*sound) passes->back_offs = 0; /* the next matrix starts afresh */
  PetscFunctionReturn(PETSC_SUCCESS);
}
