/*
  The test of convergence. The recurrences work on a correction z and carry its residual along, but only the residual
  b - K x, computed afresh with the user's matrix, can end a solve as converged. If it does not, the method restarts.
*/
#include "ksp/saddle/saddle.h"

/* This many true residuals in a row without progress show that rounding errors stand in the way. */
enum { MAX_STALLS = 4 };

PetscErrorCode SaddleFail(KSP ksp, KSPConvergedReason reason, const char diagnosis[])
{
  PetscFunctionBegin;
  ksp->reason                      = reason;
  ((Saddle *)ksp->data)->diagnosis = diagnosis;
  PetscCall(PetscInfo(ksp, "Not converged: %s\n", diagnosis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  K is the standard form with its block rows divided by their factors. So these scale the residual on its way in, or,
  in a solve with K^T, the correction on its way out.
*/
static PetscErrorCode Convert(KSP ksp, int f, PetscBool inwards, Vec v)
{
  const PetscReal factor = ((Saddle *)ksp->data)->system.field[f].factor;

  PetscFunctionBegin;
  if (inwards != ksp->transpose_solve) PetscCall(VecScale(v, factor));
  if (ksp->transpose_solve) PetscCall(VecConjugate(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += the correction, which is overwritten. x keeps the share of null vectors that the initial guess had. */
static PetscErrorCode AddCorrection(KSP ksp, int f, Vec correction, Vec x)
{
  const SaddleField *field = &((Saddle *)ksp->data)->system.field[f];

  PetscFunctionBegin;
  PetscCall(SaddleBasisRemove(&field->null, correction));
  PetscCall(Convert(ksp, f, PETSC_FALSE, correction));
  PetscCall(VecISAXPY(x, field->rows, 1, correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleFlushCorrection(KSP ksp)
{
  Saddle *saddle = ksp->data;

  PetscFunctionBegin;
  for (int f = 0; f < SADDLE_FIELDS && saddle->progress.pending; f++) {
    PetscCall(AddCorrection(ksp, f, saddle->z[f], ksp->vec_sol));
    PetscCall(VecZeroEntries(saddle->z[f]));
  }
  saddle->progress.pending = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleBuildSolution(KSP ksp, Vec room, Vec *solution)
{
  const Saddle *saddle = ksp->data;
  Vec           x      = room ? room : saddle->progress.pending ? saddle->whole : ksp->vec_sol;

  PetscFunctionBegin;
  PetscCall(VecCopy(ksp->vec_sol, x));
  for (int f = 0; f < SADDLE_FIELDS && saddle->progress.pending; f++) {
    Vec copy;

    PetscCall(VecDuplicate(saddle->z[f], &copy));
    PetscCall(VecCopy(saddle->z[f], copy));
    PetscCall(AddCorrection(ksp, f, copy, x));
    PetscCall(VecDestroy(&copy));
  }
  if (solution) *solution = x;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* whole = b - K x */
static PetscErrorCode ComputeResidual(KSP ksp, Vec x)
{
  Vec whole = ((Saddle *)ksp->data)->whole;
  Mat Amat;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &Amat, NULL));
  PetscCall(KSP_MatMult(ksp, Amat, x, whole));
  PetscCall(VecAYPX(whole, -1, ksp->vec_rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Solves the decoupled rows for x, given its residual in whole, and updates that. What then remains of it in a decoupled row is
  dropped if it is the rounding error of the division: with a penalty of 1e30 it would hide all the other rows.
*/
static PetscErrorCode SolveDecoupledRows(KSP ksp, Vec x)
{
  const Saddle         *saddle    = ksp->data;
  const SetkaDecoupled *decoupled = &saddle->system.decoupled;
  const PetscScalar    *b;
  PetscScalar          *values, *r;
  int                   moved = 0;

  PetscFunctionBegin;
  if (!decoupled->total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(saddle->whole, &r));
  PetscCall(VecGetArray(x, &values));
  for (PetscInt k = 0; k < decoupled->count; k++)
    values[decoupled->row[k]] += r[decoupled->row[k]] / decoupled->diagonal[k], moved |= r[decoupled->row[k]] != 0;
  PetscCall(VecRestoreArray(x, &values));
  PetscCall(VecRestoreArray(saddle->whole, &r));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &moved, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)ksp)));
  if (!moved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ComputeResidual(ksp, x));
  PetscCall(VecGetArray(saddle->whole, &r));
  PetscCall(VecGetArrayRead(ksp->vec_rhs, &b));
  for (PetscInt k = 0; k < decoupled->count; k++)
    if (PetscAbsScalar(r[decoupled->row[k]]) <= 8 * PETSC_MACHINE_EPSILON * PetscAbsScalar(b[decoupled->row[k]]))
      r[decoupled->row[k]] = 0;
  PetscCall(VecRestoreArrayRead(ksp->vec_rhs, &b));
  PetscCall(VecRestoreArray(saddle->whole, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Splits the residual in whole into r, which a correction can reduce, and the rest, of which only the norm is kept. */
static PetscErrorCode LoadResidual(KSP ksp, PetscReal *reducible)
{
  Saddle *saddle = ksp->data;

  PetscFunctionBegin;
  *reducible = saddle->progress.irreducible = 0;
  for (int f = 0; f < SADDLE_FIELDS; f++) {
    const SaddleField *field = &saddle->system.field[f];
    const PetscReal    unit  = ksp->transpose_solve ? 1 : PetscAbsReal(field->factor);
    Vec                r = saddle->r[f], rest = saddle->work[f][0];
    PetscReal          norm;

    PetscCall(SaddleFieldGather(field, saddle->whole, rest));
    PetscCall(Convert(ksp, f, PETSC_TRUE, rest));
    PetscCall(VecCopy(rest, r));
    PetscCall(SaddleFieldSetInactive(field, 0, r));
    PetscCall(SaddleBasisRemove(&field->null, r));
    PetscCall(VecNorm(r, NORM_2, &norm));
    *reducible = hypot(*reducible, norm / unit);
    PetscCall(VecAXPY(rest, -1, r));
    PetscCall(VecNorm(rest, NORM_2, &norm));
    saddle->progress.irreducible = hypot(saddle->progress.irreducible, norm / unit);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReplaceResidual(KSP ksp, PetscReal *reducible)
{
  SaddleProgress *progress = &((Saddle *)ksp->data)->progress;

  PetscFunctionBegin;
  PetscCall(SaddleFlushCorrection(ksp));
  PetscCall(ComputeResidual(ksp, ksp->vec_sol));
  PetscCall(SolveDecoupledRows(ksp, ksp->vec_sol));
  PetscCall(LoadResidual(ksp, reducible));
  ksp->rnorm = hypot(*reducible, progress->irreducible);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Once the KSP has a reason, KSPBuildSolution() returns vec_sol without z. So a test writes elsewhere. */
static PetscErrorCode Test(KSP ksp)
{
  KSPConvergedReason reason = ksp->reason = KSP_CONVERGED_ITERATING;

  PetscFunctionBegin;
  PetscCall((*ksp->converged)(ksp, ksp->its, ksp->rnorm, &reason, ksp->cnvP));
  ksp->reason = reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(KSP ksp)
{
  PetscFunctionBegin;
  if (!ksp->reason && ksp->its >= ksp->max_it)
    ksp->reason = ksp->normtype == KSP_NORM_NONE ? KSP_CONVERGED_ITS : KSP_DIVERGED_ITS;
  if (ksp->reason) PetscCall(SaddleFlushCorrection(ksp));
  PetscCall(KSPLogResidualHistory(ksp, ksp->rnorm));
  PetscCall(KSPMonitor(ksp, ksp->its, ksp->rnorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether all that can be reduced has been, while the rest alone exceeds the tolerance. */
static PetscBool IsInconsistent(KSP ksp, PetscReal reducible)
{
  const PetscReal irreducible = ((Saddle *)ksp->data)->progress.irreducible;

  if (ksp->normtype == KSP_NORM_NONE || irreducible <= ksp->ttol) return PETSC_FALSE;
  return reducible <= PetscMax(ksp->ttol, PETSC_SQRT_MACHINE_EPSILON * irreducible) ? PETSC_TRUE : PETSC_FALSE;
}

/* The norm of a residual of the user's system, from those of its two parts in the standard form. */
static PetscReal Combine(KSP ksp, const PetscReal norm[SADDLE_FIELDS])
{
  const PetscReal factor = ((Saddle *)ksp->data)->system.field[SADDLE_SECOND].factor;

  return hypot(norm[SADDLE_FIRST], norm[SADDLE_SECOND] / (ksp->transpose_solve ? 1 : PetscAbsReal(factor)));
}

/* Judges a true residual that has not converged, and ends the solve if there is no more to gain. */
static PetscErrorCode CheckProgress(KSP ksp, PetscReal reducible)
{
  SaddleProgress *progress     = &((Saddle *)ksp->data)->progress;
  const PetscBool inconsistent = IsInconsistent(ksp, reducible);

  PetscFunctionBegin;
  progress->stalls = reducible < 0.8 * progress->best ? 0 : progress->stalls + 1;
  progress->best   = PetscMin(progress->best, reducible);
  if (!inconsistent && progress->stalls < MAX_STALLS) PetscFunctionReturn(PETSC_SUCCESS);
  if (ksp->normtype == KSP_NORM_NONE) ksp->reason = KSP_CONVERGED_ITS;
  else if (ksp->rnorm <= progress->tolerance) ksp->reason = KSP_CONVERGED_RTOL;
  else if (inconsistent && progress->irreducible > 1e4 * PETSC_MACHINE_EPSILON * progress->start)
    PetscCall(SaddleFail(ksp, KSP_DIVERGED_BREAKDOWN,
                         "the right-hand side is inconsistent, and the result is a least-squares solution. Make the "
                         "net inflow zero, or have it removed with MatSetTransposeNullSpace()"));
  else
    PetscCall(SaddleFail(ksp, KSP_DIVERGED_BREAKDOWN,
                         "the true residual has stopped falling. The tolerance is below the rounding error, or the "
                         "system has no solution"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the relative tolerance asks of the measures that stand beside the norm of the KSP. */
static PetscReal Looser(KSP ksp)
{
  return PetscMin(100 * ksp->rtol, PetscSqrtReal(ksp->rtol));
}

/*
  Rows in large units, penalties among them, can hide all others in the 2-norm. Then the solve goes on to a lower
  tolerance, for as long as that helps.
*/
static PetscErrorCode CheckBalance(KSP ksp, PetscReal reducible)
{
  SaddleProgress *progress = &((Saddle *)ksp->data)->progress;
  const PetscReal allowed  = PetscMax(Looser(ksp), 1e3 * PETSC_MACHINE_EPSILON);
  PetscReal       imbalance, size;

  PetscFunctionBegin;
  PetscCall(VecNorm(ksp->vec_rhs, NORM_2, &size));
  if (size == 0) PetscFunctionReturn(PETSC_SUCCESS); /* all terms vanish with the error */
  PetscCall(SaddleMeasureBalance(ksp, &imbalance));
  if (imbalance <= allowed) PetscFunctionReturn(PETSC_SUCCESS);
  progress->unbalanced = imbalance < 0.5 * progress->imbalance ? 1 : progress->unbalanced + 1;
  progress->imbalance  = PetscMin(progress->imbalance, imbalance);
  ksp->ttol            = hypot(progress->irreducible, 0.1 * reducible * PetscMax(allowed / imbalance, 1e-6));
  ksp->reason          = KSP_CONVERGED_ITERATING;
  if (progress->unbalanced > MAX_STALLS)
    PetscCall(SaddleFail(ksp, KSP_DIVERGED_BREAKDOWN,
                         "the residual is small only beside the rows with the largest entries, and the others have "
                         "stopped improving. Scale the rows alike"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  In a very stiff region the terms of a row are so much larger than b that their rounding errors exceed the tolerance,
  for the exact solution too. The solve is over if it meets the tolerance but for those (Oettli and Prager), and the last
  correction, of length change, has left the solution as it was.
*/
static PetscErrorCode CheckRounding(KSP ksp, PetscReal change)
{
  const SaddleProgress *progress = &((Saddle *)ksp->data)->progress;
  PetscReal             size, excess[SADDLE_FIELDS], imbalance;

  PetscFunctionBegin;
  if (ksp->rtol < 100 * PETSC_MACHINE_EPSILON || ksp->rnorm <= progress->tolerance) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(ksp->vec_sol, NORM_2, &size));
  if (change > Looser(ksp) * size || ksp->rnorm > 1e-3 * progress->start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SaddleMeasureExcess(ksp, excess));
  PetscCall(SaddleMeasureBalance(ksp, &imbalance));
  if (hypot(Combine(ksp, excess), progress->irreducible) <= ksp->ttol && imbalance <= Looser(ksp))
    ksp->reason = KSP_CONVERGED_HAPPY_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleRestart(KSP ksp, PetscBool expect_progress)
{
  const Saddle *saddle = ksp->data;
  PetscReal     reducible, change[SADDLE_FIELDS];

  PetscFunctionBegin;
  for (int f = 0; f < SADDLE_FIELDS; f++) PetscCall(VecNorm(saddle->z[f], NORM_2, &change[f]));
  PetscCall(ReplaceResidual(ksp, &reducible));
  if (ksp->its) PetscCall(Test(ksp));
  if (ksp->reason == KSP_DIVERGED_DTOL) ksp->reason = KSP_CONVERGED_ITERATING;
  if (!ksp->reason && PetscIsInfOrNanReal(ksp->rnorm)) ksp->reason = KSP_DIVERGED_NANORINF;
  if (!ksp->reason && expect_progress && reducible > 0.5 * saddle->progress.best)
    PetscCall(CheckRounding(ksp, hypot(change[SADDLE_FIRST], change[SADDLE_SECOND])));
  if (!ksp->reason && expect_progress) PetscCall(CheckProgress(ksp, reducible));
  if (ksp->reason == KSP_CONVERGED_RTOL) PetscCall(CheckBalance(ksp, reducible));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleEndStep(KSP ksp, const PetscReal norm[SADDLE_FIELDS], PetscBool growing, PetscBool *restarted)
{
  Saddle         *saddle    = ksp->data;
  const PetscReal reducible = Combine(ksp, norm);

  PetscFunctionBegin;
  saddle->progress.pending = PETSC_TRUE;
  ksp->its++;
  ksp->rnorm = hypot(reducible, saddle->progress.irreducible);
  PetscCall(Test(ksp));
  if (!ksp->reason && PetscIsInfOrNanReal(ksp->rnorm)) ksp->reason = KSP_DIVERGED_NANORINF;
  /* The 2-norm mixes the units of the two fields, and may rise by any factor on the way to the solution. */
  if (ksp->reason == KSP_DIVERGED_DTOL && !growing) ksp->reason = KSP_CONVERGED_ITERATING;
  if (ksp->reason) *restarted = ksp->reason > 0 && ksp->reason != KSP_CONVERGED_ITS ? PETSC_TRUE : PETSC_FALSE;
  else *restarted = reducible == 0 ? PETSC_TRUE : IsInconsistent(ksp, reducible);
  if (*restarted) PetscCall(SaddleRestart(ksp, PETSC_TRUE));
  PetscCall(Report(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Boundary values in decoupled rows can make up nearly all of |b|, and a solve that only copied them would look converged. So
  the relative tolerance also has to hold, within a factor of 100, for the right-hand side that they leave to the others.
*/
static PetscErrorCode TightenTolerance(KSP ksp)
{
  Saddle   *saddle = ksp->data;
  PetscReal left;
  Vec       x;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(ksp->vec_sol, &x));
  PetscCall(VecCopy(ksp->vec_rhs, saddle->whole));
  PetscCall(VecZeroEntries(x));
  PetscCall(SolveDecoupledRows(ksp, x));
  PetscCall(VecDestroy(&x));
  PetscCall(VecNorm(saddle->whole, NORM_2, &left));
  if (left > 0) ksp->ttol = PetscMin(ksp->ttol, PetscMax(Looser(ksp) * left, ksp->abstol));
  if (ksp->reason == KSP_CONVERGED_RTOL && ksp->rnorm > ksp->ttol && ksp->rnorm <= saddle->progress.tolerance)
    ksp->reason = KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FailAsEstimated(KSP ksp)
{
  const KSPConvergedReason reason = ((Saddle *)ksp->data)->failure;

  PetscFunctionBegin;
  if (reason == KSP_DIVERGED_INDEFINITE_MAT) PetscCall(SaddleFail(ksp, reason, "A or C is indefinite"));
  else if (reason == KSP_DIVERGED_INDEFINITE_PC) PetscCall(SaddleFail(ksp, reason, SADDLE_INDEFINITE_PC));
  else if (reason == KSP_DIVERGED_NANORINF)
    PetscCall(SaddleFail(ksp, KSP_DIVERGED_PC_FAILED, "a matrix for a preconditioner holds a NaN or an Inf"));
  else PetscCall(SaddleFail(ksp, reason, "the preconditioner of a block has failed"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestGuess(KSP ksp)
{
  Saddle *saddle = ksp->data;

  PetscFunctionBegin;
  PetscCall(ksp->guess_zero ? VecCopy(ksp->vec_rhs, saddle->whole) : ComputeResidual(ksp, ksp->vec_sol));
  PetscCall(VecNorm(saddle->whole, NORM_2, &ksp->rnorm));
  ksp->its  = 0;
  ksp->ttol = 0; /* a test of the user's own may not set it */
  if (PetscIsInfOrNanReal(ksp->rnorm)) ksp->reason = KSP_DIVERGED_NANORINF;
  else PetscCall(Test(ksp));
  saddle->progress.tolerance = ksp->ttol;
  if (!ksp->reason && ksp->rnorm == 0) ksp->reason = KSP_CONVERGED_ATOL;
  if (ksp->reason >= 0 && saddle->system.decoupled.total) PetscCall(TightenTolerance(ksp));
  if (ksp->reason == KSP_CONVERGED_RTOL) {
    PetscReal reducible;

    PetscCall(LoadResidual(ksp, &reducible));
    PetscCall(CheckBalance(ksp, reducible));
  }
  if (!ksp->reason && saddle->failure) PetscCall(FailAsEstimated(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A VECNEST mixes only with one of the same blocks, and the matrix does not tell whether the program uses such. */
static PetscErrorCode MatchWholeToRightHandSide(KSP ksp)
{
  Saddle   *saddle = ksp->data;
  PetscBool nested[2];

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)saddle->whole, VECNEST, &nested[0]));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->vec_rhs, VECNEST, &nested[1]));
  if (nested[0] || nested[1]) PetscCall(VecDestroy(&saddle->whole));
  if (!saddle->whole) PetscCall(VecDuplicate(ksp->vec_rhs, &saddle->whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleBeginSolve(KSP ksp)
{
  Saddle   *saddle              = ksp->data;
  PetscReal norm[SADDLE_FIELDS] = {0};
  PetscReal reducible           = 0;
  PetscBool restarted;

  PetscFunctionBegin;
  saddle->progress  = (SaddleProgress){.best = PETSC_MAX_REAL, .imbalance = PETSC_MAX_REAL};
  saddle->diagnosis = NULL;
  PetscCall(SaddleSetUp(ksp));
  PetscCall(SaddleUpdatePreconditioners(ksp, saddle));
  if (!saddle->has_system) {
    ksp->its = 0;
    PetscCall(SaddleFail(ksp, KSP_DIVERGED_NANORINF, "the matrix holds a NaN or an Inf"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatchWholeToRightHandSide(ksp));
  PetscCall(TestGuess(ksp));
  if (!ksp->reason && !saddle->system.decoupled.total) PetscCall(LoadResidual(ksp, &reducible));
  PetscCall(Report(ksp));
  if (ksp->reason) PetscFunctionReturn(PETSC_SUCCESS);
  if (saddle->system.decoupled.total) PetscCall(ReplaceResidual(ksp, &reducible));
  saddle->progress.start = ksp->rnorm;
  for (int f = 0; f < SADDLE_FIELDS; f++) PetscCall(VecZeroEntries(saddle->z[f]));
  if (reducible > 0 && saddle->system.pairs) {
    PetscCall(SaddleDeflate(saddle));
    for (int f = 0; f < SADDLE_FIELDS; f++) PetscCall(VecNorm(saddle->r[f], NORM_2, &norm[f]));
    reducible = hypot(norm[SADDLE_FIRST], norm[SADDLE_SECOND]);
  }
  if (reducible == 0) PetscCall(SaddleEndStep(ksp, norm, PETSC_FALSE, &restarted));
  PetscFunctionReturn(PETSC_SUCCESS);
}
