/* From the ranges of the figures to what is known: cond, the prediction for CG, and the verdict on a bound. */
#include "spectrum/compute.h"

PetscBool SetkaSpectrumExists(const SetkaSpectrum *spectrum)
{
  return (PetscBool)(spectrum->applications > 0 && spectrum->B != SETKA_NONLINEAR);
}

PetscBool SetkaSpectrumIsReal(const SetkaSpectrum *spectrum)
{
  const SetkaOperatorKind A = spectrum->A, B = spectrum->B;

  return (PetscBool)(PetscMin(A, B) <= SETKA_SINGULAR && PetscMax(A, B) < SETKA_NONSYMMETRIC);
}

PetscReal SetkaFigureError(const SetkaFigure figure[], SetkaFigureName name)
{
  const SetkaFigure *const f     = &figure[name];
  const PetscReal          error = PetscMax(f->high - f->value, f->value - f->low);
  PetscReal                scale = PetscAbsReal(f->value);

  if (name > SETKA_RIGHT) scale = PetscMax(scale, PetscMax(-figure[SETKA_LEFT].value, figure[SETKA_RIGHT].value));
  return error == 0 ? 0 : isfinite(error) ? error / scale : INFINITY;
}

/* The steps after which 2 ((sqrt(cond) - 1) / (sqrt(cond) + 1))^k, the bound on the error of CG, is below rtol. */
static PetscInt CGIterations(PetscReal cond, PetscReal rtol)
{
  const PetscReal root = PetscSqrtReal(cond), fall = PetscLogReal(2 / PetscMax(rtol, PETSC_MACHINE_EPSILON));

  if (root <= 1) return 1;
  return (PetscInt)PetscMin(PetscCeilReal(fall / PetscLogReal((root + 1) / (root - 1))), 1e9);
}

static PetscReal Quotient(PetscReal above, PetscReal below)
{
  return below > 0 ? above / below : INFINITY;
}

/* The ratio of the real parts of the ends, if they have one sign. */
static SetkaFigure Ratio(const SetkaFigure figure[])
{
  SetkaFigure near = figure[SETKA_LEFT], far = figure[SETKA_RIGHT], ratio;

  if (near.value + far.value < 0) {
    near = (SetkaFigure){-far.value, -far.high, -far.low, far.rounding};
    far  = figure[SETKA_LEFT];
    far  = (SetkaFigure){-far.value, -far.high, -far.low, far.rounding};
  }
  ratio = (SetkaFigure){Quotient(far.value, near.value), Quotient(far.low, near.high), Quotient(far.high, near.low), 0};
  ratio.low = PetscMax(1, ratio.low);
  if (isfinite(ratio.low)) ratio.rounding = ratio.low - Quotient(far.low - far.rounding, near.high + near.rounding);
  return ratio;
}

/*
  A limit holds if all of the range is within it, or beyond it by no more than the tolerance: many limits are attained.
  It is violated if all of the range is beyond it by more than rounding can explain.
*/
static SetkaVerdict JudgeLimit(SetkaFigure f, PetscReal side, PetscReal limit, PetscReal slack, PetscReal tolerance)
{
  const PetscReal inner = side > 0 ? f.low : f.high, outer = side > 0 ? f.high : f.low;

  if (side * (inner - limit) > slack + f.rounding) return SETKA_BOUND_VIOLATED;
  return side * (outer - limit) <= slack + tolerance ? SETKA_BOUND_HOLDS : SETKA_BOUND_UNKNOWN;
}

static SetkaVerdict Judge(const SetkaFigure figure[], PetscReal tol, const SetkaSpectrum *s)
{
  const SetkaBound *const b     = &s->bound;
  const SetkaFigure       left  = figure[SETKA_LEFT];
  const PetscReal         slack = 1e-6 + PetscSqrtReal(PetscMax(b->epsilon, PETSC_MACHINE_EPSILON)) + s->nonlinearity;
  /* A bound is about the nonzero eigenvalues, and the left end may be that of a null vector that no one declared. */
  const PetscBool maybe_null = (PetscBool)(left.low <= left.rounding && left.high >= -left.rounding);
  const struct {
    SetkaFigure figure;
    PetscReal   side, limit, unit;
    PetscBool   needs_left;
  } rows[] = {
      {left, -1, b->lambda_min, b->lambda_min, PETSC_TRUE},
      {figure[SETKA_RIGHT], 1, b->lambda_max, b->lambda_max, PETSC_FALSE},
      {Ratio(figure), 1, b->cond, 2 * b->cond, PETSC_TRUE},
      {figure[SETKA_RADIUS], 1, b->radius, 1, PETSC_TRUE},
  };
  SetkaVerdict verdict = SETKA_BOUND_NONE;

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    SetkaVerdict one = SETKA_BOUND_UNKNOWN;

    if (rows[i].limit == 0) continue;
    if (s->B != SETKA_NONLINEAR && !(maybe_null && rows[i].needs_left))
      one = JudgeLimit(rows[i].figure, rows[i].side, rows[i].limit, slack * rows[i].unit, tol * rows[i].unit);
    if (one == SETKA_BOUND_VIOLATED) return one;
    if (verdict != SETKA_BOUND_UNKNOWN) verdict = one;
  }
  return verdict;
}

void SetkaSpectrumConclude(const SetkaFigure figure[], PetscReal tol, PetscReal rtol, SetkaSpectrum *s)
{
  PetscReal *const  value[] = {&s->lambda_min, &s->lambda_max, &s->radius, &s->imag_max};
  SetkaRange *const range[] = {&s->range.lambda_min, &s->range.lambda_max, &s->range.radius, &s->range.imag_max};
  const SetkaFigure ratio   = Ratio(figure);

  s->verdict = Judge(figure, tol, s);
  if (s->B == SETKA_NONLINEAR) return;
  for (SetkaFigureName name = SETKA_LEFT; name < SETKA_FIGURES; name++) {
    const PetscReal error = SetkaFigureError(figure, name) + PetscMax(s->nonlinearity, s->bound.epsilon);

    *value[name] = figure[name].value;
    *range[name] = (SetkaRange){figure[name].low, figure[name].high, (PetscBool)(error <= tol)};
    if (name != SETKA_IMAG) s->accuracy = PetscMax(s->accuracy, error);
  }
  s->converged = (PetscBool)(s->accuracy <= tol);
  if (PetscMax(s->A, s->B) > SETKA_SINGULAR) return;
  s->cond = PetscMax(s->A, s->B) == SETKA_SINGULAR ? INFINITY : ratio.value;
  s->range.cond =
      (SetkaRange){ratio.low, ratio.high, (PetscBool)(range[SETKA_LEFT]->known && range[SETKA_RIGHT]->known)};
  if (s->range.cond.known && isfinite(s->cond)) s->cg_iterations = CGIterations(s->cond, rtol);
}
