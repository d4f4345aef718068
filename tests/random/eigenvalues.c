/*
  Judges spectrum by dense eigenvalues. For a semidefinite A = L L^T, factored in extended precision, those of BA
  outside the null space are those of L^T B L, which no scaling or contrast makes ill-conditioned. Otherwise they come
  from BA itself. Each end has a margin for the rounding in the reference.
*/
#include <petscblaslapack.h>
#include <setka.h>
#include "random/judge.h"

#define SLACK 0.01 /* of an end, beyond the accuracy that spectrum claims */

typedef struct {
  PetscReal min, max, margin;
} Ends;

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
  *ends = (Ends){real[0], real[n - 1],
                 info ? PETSC_MAX_REAL : 100 * PETSC_MACHINE_EPSILON * PetscMax(-real[0], real[n - 1])};
  PetscCall(PetscFree3(real, imaginary, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is not symmetric in L^T B L shows the rounding of B, and bounds how far it moves the real parts. */
static PetscErrorCode SymmetricEnds(const Spread *spread, PC pc, long double a[], PetscReal product[], PetscReal m[],
                                    Ends *ends)
{
  const PetscInt    n    = spread->problem->rows;
  const long double sign = a[0] < 0 ? -1 : 1;
  const PetscInt    rank = Cholesky(spread->problem, sign, a);
  PetscReal         skew = 0;

  PetscFunctionBeginUser;
  PetscCall(ApplyToColumns(spread, pc, rank, a, product));
  for (PetscInt i = 0; i < rank; i++)
    for (PetscInt k = 0; k < n; k++) {
      const PetscReal l = (PetscReal)(sign * a[i * n + k]);

      for (PetscInt j = 0; j < rank && l != 0; j++) m[i * rank + j] += l * product[j * n + k];
    }
  for (PetscInt i = 0; i < rank; i++)
    for (PetscInt j = 0; j < i; j++) {
      skew += PetscSqr(m[i * rank + j] - m[j * rank + i]);
      m[i * rank + j] = m[j * rank + i] = (m[i * rank + j] + m[j * rank + i]) / 2;
    }
  PetscCall(DenseEnds(rank, true, m, ends));
  ends->margin += 2 * PetscSqrtReal(skew);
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
  ends->margin = PetscMax(ends->margin, other.margin) +
                 10 * (PetscAbsReal(other.min - ends->min) + PetscAbsReal(other.max - ends->max));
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

static bool Differs(PetscReal end, PetscReal reference, PetscReal accuracy, PetscReal margin)
{
  return !(PetscAbsReal(end - reference) <= (SLACK + accuracy) * PetscAbsReal(reference) + margin);
}

/* Whether the bound fails even if the ends are moved inwards by the margin, which may be negative. */
static bool Exceeds(const SetkaBound *bound, const Ends *ends, PetscReal slack, PetscReal margin)
{
  const PetscReal min = ends->min * (1 + slack) + margin, max = ends->max * (1 - slack) - margin;

  return (bound->lambda_min != 0 && min < bound->lambda_min) || (bound->lambda_max != 0 && max > bound->lambda_max) ||
         (bound->cond != 0 && max > bound->cond * min) ||
         (bound->radius != 0 && PetscMax(1 - min, max - 1) > bound->radius);
}

static const char *Fault(const Problem *problem, const SetkaSpectrum *s, const Ends *ends)
{
  /* A null vector that spectrum was not told of may show as an end at zero. */
  const PetscReal size       = PetscMax(-ends->min, ends->max);
  const bool      hidden     = s->null_dimension < problem->regions && !problem->attached;
  const bool      at_zero[2] = {hidden && PetscAbsReal(s->lambda_min) < 1e-6 * size,
                                hidden && PetscAbsReal(s->lambda_max) < 1e-6 * size};

  if (s->converged && !at_zero[0] && Differs(s->lambda_min, ends->min, s->accuracy, ends->margin))
    return "wrong lambda_min";
  if (s->converged && !at_zero[1] && Differs(s->lambda_max, ends->max, s->accuracy, ends->margin))
    return "wrong lambda_max";
  if (Exceeds(&s->bound, ends, SLACK, ends->margin))
    return s->verdict == SETKA_BOUND_HOLDS ? "false holds" : "the PC states a false bound";
  /* The bounds are theorems, so VIOLATED is false unless the reference confirms it. */
  if (s->verdict == SETKA_BOUND_VIOLATED) return "false VIOLATED";
  return NULL;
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
  PetscCall(JudgeCatchBegin(judgement));
  const PetscErrorCode failed = KSPSpectrumCompute(ksp, &s);

  PetscCall(JudgeCatchEnd());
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
    else if (!(ends.margin < SLACK * PetscMin(PetscAbsReal(ends.min), PetscAbsReal(ends.max))))
      judgement->finding = FINDING_AS_PEERS;
    PetscCall(PetscSNPrintf(judgement->text, sizeof judgement->text,
                            "%s with %s: [%g, %g] to %.1e, dense [%g, %g] +- %.1e, bound [%g, %g] cond %g",
                            fault ? fault : "ends", entrant->name, (double)s.lambda_min, (double)s.lambda_max,
                            (double)s.accuracy, (double)ends.min, (double)ends.max, (double)ends.margin,
                            (double)s.bound.lambda_min, (double)s.bound.lambda_max, (double)s.bound.cond));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
