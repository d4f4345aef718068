/* The bounds of Bramble and Pasciak on the spectrum that bpcg meets, and the rates of Uzawa's iteration. */
#include "problems/stokes.h"
#include "verify/frame.h"

#define THEOREM "Bramble, Pasciak 1988"
#define INEXACT "Bramble, Pasciak, Vassilev 1997"

/* The extremes of Q^-1 S on 8 x 8 cells, with Q the pressure mass matrix, from a dense computation. */
static const PetscReal s0 = 0.30975747, s1 = 1;

/* The model problem with a right-hand side in which every eigenvector has a share. */
static PetscErrorCode Create(PetscReal stabilisation, Stokes *stokes, KSP *ksp, Vec *x)
{
  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 8, .stabilisation = stabilisation}, stokes));
  PetscCall(VecDuplicate(stokes->b, x));
  PetscCall(VecSetRandom(*x, NULL));
  PetscCall(MatMult(stokes->K, *x, stokes->b));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, stokes->K, stokes->K));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Stokes *stokes, KSP *ksp, Vec *x)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(ksp));
  PetscCall(VecDestroy(x));
  PetscCall(StokesDestroy(stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The extreme eigenvalues of T, with Q = S itself, from the coefficients of bpcg's own iteration. */
static PetscErrorCode MeasureT(PetscReal stabilisation, const char P[], PetscReal theta, PetscReal *low,
                               PetscReal *high)
{
  Stokes stokes;
  Mat    implicit, S;
  KSP    ksp, inner;
  Vec    x;

  PetscFunctionBeginUser;
  PetscCall(VerifyOptions("-ksp_type bpcg -ksp_rtol 1e-11 -saddle_schur_pc_type svd -saddle_a_pc_type %s", P));
  PetscCall(Create(stabilisation, &stokes, &ksp, &x));
  PetscCall(MatGetSchurComplement(stokes.K, stokes.velocity, stokes.velocity, stokes.pressure, stokes.pressure,
                                  MAT_INITIAL_MATRIX, &implicit, MAT_SCHUR_COMPLEMENT_AINV_DIAG, MAT_IGNORE_MATRIX,
                                  NULL));
  PetscCall(MatSchurComplementGetKSP(implicit, &inner));
  PetscCall(KSPSetTolerances(inner, 1e-14, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(MatComputeOperator(implicit, MATDENSE, &S));
  PetscCall(KSPSaddleSetSchurMatrix(ksp, S));
  PetscCall(KSPBPCGSetScaling(ksp, theta, 1));
  PetscCall(KSPSetComputeSingularValues(ksp, PETSC_TRUE));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSolve(ksp, stokes.b, x));
  PetscCall(KSPComputeExtremeSingularValues(ksp, high, low));
  PetscCall(MatDestroy(&S));
  PetscCall(MatDestroy(&implicit));
  PetscCall(Destroy(&stokes, &ksp, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal LowerBound(PetscReal a)
{
  return 1 / (1 + a / 2 + PetscSqrtReal(a + a * a / 4));
}

static PetscReal UpperBound(PetscReal a)
{
  return (1 + PetscSqrtReal(a)) / (1 - a);
}

/* For A0 = (1 - a) A and C = 0 the extremes are (1 -+ sqrt a) / (1 - a): the upper bound is attained. */
VERIFY(SharpCase)
{
  PetscReal low, high;

  PetscFunctionBeginUser;
  PetscCall(VerifyPlot("bpcg", "bpcg with A0 = (1 - a) A: the ends of the spectrum", "a", "eigenvalue", VERIFY_LOG_Y));
  for (int tenths = 1; tenths < 10; tenths += 2) {
    const PetscReal a = tenths / 10.0;

    PetscCall(MeasureT(0, "cholesky", 1 - a, &low, &high));
    PetscCall(VerifyPoint("greatest", a, high));
    PetscCall(VerifyPoint("least", a, low));
    PetscCall(VerifyLimitPoint("upper bound", a, UpperBound(a)));
    PetscCall(VerifyLimitPoint("lower bound", a, LowerBound(a)));
    if (tenths % 4 != 1) continue;
    PetscCall(VerifyClose(high, UpperBound(a), 1e-6, THEOREM, "bpcg, A0 = %g A: lambda_max attains its bound",
                          (double)(1 - a)));
    PetscCall(VerifyClose(low, 1 / (1 + PetscSqrtReal(a)), 1e-6, THEOREM,
                          "bpcg, A0 = %g A: lambda_min = 1/(1 + sqrt a)", (double)(1 - a)));
    PetscCall(VerifyAtLeast(low, LowerBound(a), THEOREM, "bpcg, A0 = %g A: lambda_min", (double)(1 - a)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

VERIFY(AnyPreconditioner)
{
  const char   *pcs[] = {"jacobi", "sor"};
  SetkaSpectrum spectrum;
  PetscReal     low, high;
  Stokes        stokes;
  Mat           A;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 8}, &stokes));
  PetscCall(MatCreateSubMatrix(stokes.K, stokes.velocity, stokes.velocity, MAT_INITIAL_MATRIX, &A));
  for (int k = 0; k < 4; k++) {
    const char *const P = pcs[k / 2], *const C = k % 2 ? "C > 0" : "C = 0";

    PetscCall(VerifySpectrum(A, &spectrum, "-pc_type %s", P));
    const PetscReal theta = 0.9 * spectrum.lambda_min, a = 1 - theta / spectrum.lambda_max;

    PetscCall(MeasureT(k % 2 * 0.1, P, theta, &low, &high));
    PetscCall(VerifyAtLeast(low, LowerBound(a), THEOREM, "bpcg, P = %s, %s: lambda_min", P, C));
    PetscCall(VerifyAtMost(high, UpperBound(a), THEOREM, "bpcg, P = %s, %s: lambda_max", P, C));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean factor by which a step lowers the residual, over the second half of a solve. */
static PetscErrorCode MeasureRate(const char P[], PetscReal omega, PetscReal tau, PetscReal *rate)
{
  const PetscReal *history;
  PetscInt         count;
  Stokes           stokes;
  KSP              ksp;
  Vec              x;

  PetscFunctionBeginUser;
  PetscCall(VerifyOptions("-ksp_type uzawa -ksp_rtol 1e-13 -saddle_a_pc_type %s", P));
  PetscCall(Create(0, &stokes, &ksp, &x));
  PetscCall(KSPSaddleSetSchurMatrix(ksp, stokes.mass));
  PetscCall(KSPUzawaSetSteps(ksp, omega, tau));
  PetscCall(KSPSetResidualHistory(ksp, NULL, 5000, PETSC_TRUE));
  PetscCall(KSPSolve(ksp, stokes.b, x));
  PetscCall(KSPGetResidualHistory(ksp, &history, &count));
  const PetscInt last = count - 2, middle = last / 2;

  *rate = PetscPowReal(history[last] / history[middle], 1 / (PetscReal)(last - middle));
  PetscCall(Destroy(&stokes, &ksp, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VERIFY(UzawaRates)
{
  /* (1 - d) P / omega <= A <= P / omega, and the spectral radius of the iteration from a dense computation */
  const struct {
    const char *P, *name;
    PetscReal   d, radius;
  } inexact[]             = {{"cholesky", "2 A", 0.5, 0.70710678}, {"jacobi", "2 diag A", 0.96193977, 0.97420770}};
  const PetscReal steps[] = {1, 2 / (s0 + s1)}, c = 1 - s0;
  PetscReal       rate;

  PetscFunctionBeginUser;
  /* With tau = 1 the eigenvalues next to s0 have not died out when rounding ends the run, so the mean rate is 0.4% low. */
  for (int k = 0; k < 2; k++) {
    PetscCall(MeasureRate("cholesky", 1, steps[k], &rate));
    PetscCall(VerifyClose(rate, PetscMax(1 - steps[k] * s0, steps[k] * s1 - 1), k ? 1e-3 : 5e-3, INEXACT,
                          "uzawa, P = A, tau = %.4g: rate max |1 - tau s|", (double)steps[k]));
  }
  for (int k = 0; k < 2; k++) {
    const PetscReal d = inexact[k].d, bound = (c * (1 - d) + PetscSqrtReal(PetscSqr(c * (1 - d)) + 4 * d)) / 2;

    PetscCall(MeasureRate(inexact[k].P, 0.5, 1, &rate));
    PetscCall(VerifyAtMost(rate, bound, INEXACT, "uzawa, P = %s: rate", inexact[k].name));
    PetscCall(VerifyClose(rate, inexact[k].radius, 2e-2, "dense computation", "uzawa, P = %s: rate", inexact[k].name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
