/*
  Judges spectrum by dense eigenvalues. For a semidefinite A = L L^T, factored in extended precision, those of BA
  outside the null space are those of L^T B L, which no scaling or contrast makes ill-conditioned. Otherwise they come
  from BA itself. Each end has a margin for the rounding in the reference.
*/
#include <petscblaslapack.h>
#include <setka.h>
#include "random/judge.h"

#define SLACK 0.01 /* of a figure: ten times the default tolerance of spectrum */

typedef struct {
  PetscReal value, margin;
} End;

typedef struct {
  End min, max;
} Ends;

static bool IsKnown(End end)
{
  return end.margin < SLACK * PetscAbsReal(end.value);
}

/* A dense copy, by columns. */
static PetscErrorCode CopyMatrix(const Problem *problem, long double a[])
{
  const PetscScalar *values;
  const PetscInt    *columns;
  PetscInt           count;

  PetscFunctionBeginUser;
  for (PetscInt row = 0; row < problem->rows; row++) {
    PetscCall(MatGetRow(problem->A, row, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++) a[columns[k] * problem->rows + row] = PetscRealPart(values[k]);
    PetscCall(MatRestoreRow(problem->A, row, &count, &columns, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites the first columns of sign * a by L, and returns their number. The pins are never eliminated. */
static PetscInt Cholesky(const Problem *problem, long double sign, long double a[])
{
  const PetscInt n    = problem->rows;
  PetscInt       rank = 0;

  for (PetscInt j = 0; j < n; j++) {
    long double *const column = &a[j * n];

    if (problem->region[j] >= 0 && problem->pin[problem->region[j]] == j) continue;
    const long double pivot = column[j];

    for (PetscInt k = j + 1; k < n; k++) {
      const long double multiplier = column[k] / pivot;

      if (multiplier == 0) continue;
      for (PetscInt i = 0; i < n; i++) a[k * n + i] -= multiplier * column[i];
      a[k * n + j] = 0;
    }
    const long double scale = sign / sqrtl(sign * pivot);

    for (PetscInt i = 0; i < n; i++) a[rank * n + i] = scale * column[i];
    rank++;
  }
  return rank;
}

/* Multiplies the columns by B, as a KSP would. */
static PetscErrorCode ApplyToColumns(const Spread *spread, PC pc, PetscInt count, const long double in[],
                                     PetscReal out[])
{
  const PetscInt n = spread->problem->rows;
  Vec            whole, x, y;
  PetscScalar   *values;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(spread->problem->b, &whole));
  PetscCall(MatCreateVecs(spread->A, &x, &y));
  for (PetscInt j = 0; j < count; j++) {
    PetscCall(VecGetArray(whole, &values));
    for (PetscInt i = 0; i < n; i++) values[i] = (PetscReal)in[j * n + i];
    PetscCall(VecRestoreArray(whole, &values));
    PetscCall(SpreadScatter(spread, whole, x));
    PetscCall(PCApply(pc, x, y));
    PetscCall(SpreadGather(spread, y, whole));
    PetscCall(VecGetArray(whole, &values));
    for (PetscInt i = 0; i < n; i++) out[j * n + i] = PetscRealPart(values[i]);
    PetscCall(VecRestoreArray(whole, &values));
  }
  PetscCall(VecDestroy(&whole));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The extreme real parts of the eigenvalues of m, which is overwritten; the margin is infinite if there are none. */
static PetscErrorCode DenseEnds(PetscInt order, bool symmetric, PetscReal m[], Ends *ends)
{
  PetscBLASInt n = (PetscBLASInt)order, size = 64 * n, info = 1;
  PetscReal   *real, *imaginary, *work, sum = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc3(n, &real, n, &imaginary, size, &work));
  for (PetscInt i = 0; i < order * order; i++) sum += m[i] * m[i];
#if !defined(PETSC_USE_COMPLEX)
  if (!PetscIsInfOrNanReal(sum)) {
    if (symmetric) LAPACKsyev_("N", "L", &n, m, &n, real, work, &size, &info);
    else LAPACKgeev_("N", "N", &n, m, &n, real, imaginary, NULL, &n, NULL, &n, work, &size, &info);
  }
#else
  (void)symmetric;
#endif
  PetscCall(PetscSortReal(order, real));
  const PetscReal margin = info ? PETSC_MAX_REAL : 100 * PETSC_MACHINE_EPSILON * PetscMax(-real[0], real[n - 1]);

  *ends = (Ends){{real[0], margin}, {real[n - 1], margin}};
  PetscCall(PetscFree3(real, imaginary, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Averages m with its transpose. What is not symmetric shows the rounding of B: returns its norm, as it is or scaled. */
static void Symmetrise(PetscInt n, PetscReal m[], PetscReal *skew, PetscReal *scaled)
{
  *skew = *scaled = 0;
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt j = 0; j < i; j++) {
      const PetscReal square = PetscSqr(m[i * n + j] - m[j * n + i]);

      *skew += square;
      if (square > 0) *scaled += square / PetscAbsReal(m[i * n + i] * m[j * n + j]);
      m[i * n + j] = m[j * n + i] = (m[i * n + j] + m[j * n + i]) / 2;
    }
  *skew   = 2 * PetscSqrtReal(*skew);
  *scaled = 2 * PetscSqrtReal(*scaled);
}

/*
  The end next to zero of a definite m, which is overwritten, from the inverse. Its relative error depends only on the
  condition of m scaled to a unit diagonal, and on the rounding of that scaled matrix.
*/
static PetscErrorCode SharpenSmallEnd(PetscInt order, PetscReal m[], PetscReal rounding, Ends *ends)
{
  const PetscReal sign  = m[0] < 0 ? -1 : 1;
  End *const      small = sign > 0 ? &ends->min : &ends->max;
  PetscBLASInt    info  = 1;
  PetscReal      *diagonal, condition = 0;
  Ends            inverse;

  PetscFunctionBeginUser;
  if (IsKnown(*small)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(order, &diagonal));
  for (PetscInt i = 0; i < order * order; i++) m[i] *= sign;
  for (PetscInt i = 0; i < order; i++) diagonal[i] = m[i * order + i];
#if !defined(PETSC_USE_COMPLEX)
  PetscBLASInt n = (PetscBLASInt)order;

  LAPACKpotrf_("L", &n, m, &n, &info);
  if (!info) LAPACKpotri_("L", &n, m, &n, &info);
#endif
  for (PetscInt i = 0; i < order; i++) condition += diagonal[i] * m[i * order + i];
  PetscCall(PetscFree(diagonal));
  const PetscReal error = condition * (rounding + 100 * PETSC_MACHINE_EPSILON);

  if (info || !(error < SLACK)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DenseEnds(order, true, m, &inverse));
  if (inverse.max.margin < inverse.max.value) *small = (End){sign / inverse.max.value, error / inverse.max.value};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SymmetricEnds(const Spread *spread, PC pc, long double a[], PetscReal product[], PetscReal m[],
                                    Ends *ends)
{
  const PetscInt    n    = spread->problem->rows;
  const long double sign = a[0] < 0 ? -1 : 1;
  const PetscInt    rank = Cholesky(spread->problem, sign, a);
  PetscReal         skew, scaled;

  PetscFunctionBeginUser;
  PetscCall(ApplyToColumns(spread, pc, rank, a, product));
  for (PetscInt i = 0; i < rank; i++)
    for (PetscInt k = 0; k < n; k++) {
      const PetscReal l = (PetscReal)(sign * a[i * n + k]);

      for (PetscInt j = 0; j < rank && l != 0; j++) m[i * rank + j] += l * product[j * n + k];
    }
  Symmetrise(rank, m, &skew, &scaled);
  PetscCall(PetscArraycpy(product, m, rank * rank));
  PetscCall(DenseEnds(rank, true, m, ends));
  ends->min.margin = ends->max.margin += skew;
  PetscCall(SharpenSmallEnd(rank, product, scaled, ends));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* BA is formed twice, from columns that differ by a hundred roundings, to see how far the ends can be trusted. */
static PetscErrorCode GeneralEnds(const Spread *spread, PC pc, long double a[], PetscReal m[], Ends *ends)
{
  const PetscInt n = spread->problem->rows;
  Ends           other;

  PetscFunctionBeginUser;
  PetscCall(ApplyToColumns(spread, pc, n, a, m));
  PetscCall(DenseEnds(n, false, m, ends));
  for (PetscInt i = 0; i < n * n; i++)
    if (a[i] != 0)
      a[i] *= 1 + 200 * PETSC_MACHINE_EPSILON * (FeatureNoise(&spread->problem->features, "rounding", i) - 0.5);
  PetscCall(ApplyToColumns(spread, pc, n, a, m));
  PetscCall(DenseEnds(n, false, m, &other));
  ends->min.margin = ends->max.margin =
      PetscMax(ends->min.margin, other.min.margin) +
      10 * (PetscAbsReal(other.min.value - ends->min.value) + PetscAbsReal(other.max.value - ends->max.value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReferenceEnds(const Spread *spread, PC pc, Ends *ends)
{
  const PetscInt n = spread->problem->rows;
  long double   *a;
  PetscReal     *product, *m;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc3(n * n, &a, n * n, &product, n * n, &m));
  PetscCall(CopyMatrix(spread->problem, a));
  if (spread->problem->definite) PetscCall(SymmetricEnds(spread, pc, a, product, m, ends));
  else PetscCall(GeneralEnds(spread, pc, a, m, ends));
  PetscCall(PetscFree3(a, product, m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A figure that is called known must be right, and the range of any other must hold the truth. */
static bool IsWrong(PetscReal figure, SetkaRange range, End reference)
{
  const PetscReal allowed = SLACK * PetscAbsReal(reference.value) + reference.margin;

  if (range.known) return !(PetscAbsReal(figure - reference.value) <= allowed);
  return reference.value + allowed < range.low || reference.value - allowed > range.high;
}

/* Whether the bound fails even with the ends moved inwards. */
static bool Exceeds(const SetkaBound *bound, const Ends *ends)
{
  const PetscReal min = ends->min.value * (1 + SLACK) + ends->min.margin;
  const PetscReal max = ends->max.value * (1 - SLACK) - ends->max.margin;

  return (bound->lambda_min != 0 && min < bound->lambda_min) || (bound->lambda_max != 0 && max > bound->lambda_max) ||
         (bound->cond != 0 && max > bound->cond * min) ||
         (bound->radius != 0 && PetscMax(1 - min, max - 1) > bound->radius);
}

static const char *Fault(const Problem *problem, const SetkaSpectrum *s, const Ends *ends)
{
  /* A null vector that spectrum was not told of, and did not leave out, may show as an end at zero. */
  const bool      hidden = s->null_dimension < problem->regions && !problem->attached;
  const PetscReal zero   = hidden ? 1e-6 * PetscMax(-s->lambda_min, s->lambda_max) : 0;
  const PetscReal ratio = ends->max.value / ends->min.value, cond = PetscMax(ratio, 1 / ratio);

  if (!(PetscAbsReal(s->lambda_min) < zero) && IsWrong(s->lambda_min, s->range.lambda_min, ends->min))
    return "wrong lambda_min";
  if (!(PetscAbsReal(s->lambda_max) < zero) && IsWrong(s->lambda_max, s->range.lambda_max, ends->max))
    return "wrong lambda_max";
  if (s->A == SETKA_DEFINITE && s->B == SETKA_DEFINITE && !hidden && IsKnown(ends->min) && IsKnown(ends->max) &&
      IsWrong(s->cond, s->range.cond, (End){cond, 2 * SLACK * cond}))
    return "wrong cond";
  if (Exceeds(&s->bound, ends)) return s->verdict == SETKA_BOUND_HOLDS ? "false holds" : "the PC states a false bound";
  /* A PC states a bound only where it is a theorem, so either the PC or spectrum has erred. */
  return s->verdict == SETKA_BOUND_VIOLATED ? "VIOLATED on valid input" : NULL;
}

PetscErrorCode JudgeSpectrum(const Contest *contest, const Entrant *entrant, Judgement *judgement)
{
  SetkaSpectrum  s;
  Ends           ends;
  KSP            ksp;
  PC             pc;
  PCFailedReason failure;

  PetscFunctionBeginUser;
  PetscCall(ContestCreateKSP(contest, entrant, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(JudgeCatchErrors(judgement));
  const PetscErrorCode failed = KSPSpectrumCompute(ksp, &s);

  PetscCall(PetscPopErrorHandler());
  PetscCall(PCGetFailedReason(pc, &failure));
  int broken = failure != PC_NOERROR;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &broken, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  if (!failed && (broken || s.B == SETKA_NONLINEAR)) judgement->finding = FINDING_DIVERGED;
  else if (!failed) {
    PetscCall(ReferenceEnds(&contest->spread, pc, &ends));
    const char *const fault = Fault(&contest->problem, &s, &ends);

    judgement->iterations = s.applications;
    if (fault) judgement->finding = FINDING_FAULT;
    else if (!s.converged) judgement->finding = FINDING_ROUGH;
    else if (!IsKnown(ends.min) || !IsKnown(ends.max)) judgement->finding = FINDING_AS_PEERS;
    PetscCall(PetscSNPrintf(judgement->text, sizeof judgement->text,
                            "%s with %s: [%g, %g] to %.1e, dense [%g +- %.1e, %g +- %.1e], bound [%g, %g] cond %g",
                            fault ? fault : "ends", entrant->name, (double)s.lambda_min, (double)s.lambda_max,
                            (double)s.accuracy, (double)ends.min.value, (double)ends.min.margin, (double)ends.max.value,
                            (double)ends.max.margin, (double)s.bound.lambda_min, (double)s.bound.lambda_max,
                            (double)s.bound.cond));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
