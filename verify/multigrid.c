/* The classical theory of multigrid cycles, on the Laplacian with linear elements. */
#include "problems/network.h"
#include "verify/frame.h"

#define COURSE_METHOD "-pc_type gmg -pc_gmg_precision double -pc_gmg_interpolation p1 "
#define JACOBI        "-pc_gmg_smoother jacobi -pc_gmg_damping 0.5"

/* With n nodes a side, in one dimension or two. */
static PetscErrorCode Spectrum(int dim, PetscInt n, const char options[], int before, int after, SetkaSpectrum *s)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(NetworkCreateMatrix(PETSC_COMM_WORLD, &(Network){.n = {n, dim > 1 ? n : 1, 1}}, &A));
  PetscCall(VerifySpectrum(A, s, COURSE_METHOD "%s -pc_gmg_sweeps %d,%d", options, before, after));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each pair of Fourier modes k and N - k leaves the eigenvalue x (1 - x)^nu + (1 - x) x^nu, x = sin^2(pi k / 2N). */
VERIFY(TwoGridRateInOneDimension)
{
  const int N = 64;

  PetscFunctionBeginUser;
  for (int nu = 1; nu <= 5; nu++) {
    SetkaSpectrum s;
    double        rate = 0;

    for (int k = 1; k <= N / 2; k++) {
      const double x = pow(sin(PETSC_PI * k / (2 * N)), 2);

      rate = fmax(rate, x * pow(1 - x, nu) + (1 - x) * pow(x, nu));
    }
    PetscCall(Spectrum(1, N - 1, "-pc_gmg_levels 2 " JACOBI, nu, 0, &s));
    PetscCall(VerifyClose(s.radius, rate, 1e-6, "Fourier analysis", "1D two-grid rate, Jacobi 1/2, nu = %d", nu));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rate that grows with the levels, as that of a cycle with too weak a coarse correction does, rises by equal steps. */
VERIFY(RatesAreIndependentOfTheMesh)
{
  static const struct {
    const char *name, *options;
    PetscReal   at_63;
  } cycles[] = {
      {"V, Jacobi 1/2", "-pc_gmg_cycle_type v " JACOBI, 0.5948},
      {"W, Jacobi 1/2", "-pc_gmg_cycle_type w " JACOBI, 0.5622},
      {"V, Gauss-Seidel", "-pc_gmg_cycle_type v -pc_gmg_smoother gs", 0.3327},
      {"W, Gauss-Seidel", "-pc_gmg_cycle_type w -pc_gmg_smoother gs", 0.2834},
  };

  PetscFunctionBeginUser;
  PetscCall(
      VerifyPlot("multigrid_levels", "Contraction of one cycle, 2D Laplacian", "nodes a side", "rate", VERIFY_LOG_X));
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cycles); c++) {
    PetscReal rate[9];

    for (int levels = 3; levels <= 8; levels++) {
      const PetscInt n = (1 << levels) - 1;
      SetkaSpectrum  s;

      PetscCall(Spectrum(2, n, cycles[c].options, 1, 1, &s));
      PetscCall(VerifyPoint(cycles[c].name, (PetscReal)n, rate[levels] = s.radius));
    }
    PetscCall(VerifyClose(rate[6], cycles[c].at_63, 0.002, "dense model", "%s: rate at n = 63", cycles[c].name));
    PetscCall(VerifyAtMost(rate[8] / rate[7], 1.01, "Course, Theorems 2.1, 2.3", "%s: rate at n = 255 over that at 127",
                           cycles[c].name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  With the constant C of the approximation property, nu sweeps on each side give a rate of at most C / (C + nu). For
  Jacobi on the Laplacian, 1 / C is the least eigenvalue of BA for two grids and a single sweep.
*/
VERIFY(RatesDecayWithTheSweeps)
{
  static const char *const cycles[][2] = {{"V-cycle", JACOBI " -pc_gmg_cycle_type v"},
                                          {"W-cycle", JACOBI " -pc_gmg_cycle_type w"}};
  SetkaSpectrum            s;
  PetscReal                C;

  PetscFunctionBeginUser;
  PetscCall(Spectrum(2, 63, JACOBI " -pc_gmg_levels 2", 1, 0, &s));
  C = 1 / s.lambda_min;
  PetscCall(VerifyPlot("multigrid_sweeps", "Contraction of one cycle, 63 x 63, Jacobi 1/2", "sweeps before and after",
                       "rate", VERIFY_LOG_XY));
  for (int c = 0; c < 2; c++)
    for (int nu = 1; nu <= 16; nu *= 2) {
      PetscCall(Spectrum(2, 63, cycles[c][1], nu, nu, &s));
      PetscCall(VerifyAtMost(s.radius, C / (C + nu), "Course, Theorem 2.3",
                             "%s rate <= C / (C + nu), C = %.2f, nu = %d", cycles[c][0], (double)C, nu));
      PetscCall(VerifyPoint(cycles[c][0], nu, s.radius));
      if (c == 1) PetscCall(VerifyLimitPoint("C / (C + nu)", nu, C / (C + nu)));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The contraction of a cycle in the energy norm, by iterating it on an error: no eigensolver takes part. */
static PetscErrorCode Contraction(KSP ksp, Mat A, PetscReal *xi)
{
  Vec error, residual, correction;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(MatCreateVecs(A, &error, &residual));
  PetscCall(VecDuplicate(error, &correction));
  PetscCall(VecSetRandom(error, NULL));
  for (int step = 0; step < 300; step++) {
    PetscCall(MatMult(A, error, residual));
    PetscCall(VecDotRealPart(error, residual, xi));
    *xi = PetscSqrtReal(*xi);
    PetscCall(PCApply(pc, residual, correction));
    PetscCall(VecAXPBY(error, -1 / *xi, 1 / *xi, correction));
  }
  PetscCall(VecDestroy(&error));
  PetscCall(VecDestroy(&residual));
  PetscCall(VecDestroy(&correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VERIFY(AContractingCycleIsAGoodPreconditioner)
{
  static const char *const smoothers[] = {"jacobi", "gs", "sgs"};
  Mat                      A;

  PetscFunctionBeginUser;
  PetscCall(NetworkCreateMatrix(PETSC_COMM_WORLD, &(Network){.n = {63, 63, 1}}, &A));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(smoothers); i++) {
    SetkaSpectrum s;
    PetscReal     xi = 1;
    KSP           ksp;

    PetscCall(VerifyOptions(COURSE_METHOD "-pc_gmg_cycle_type v -pc_gmg_sweeps 1,1 -pc_gmg_smoother %s", smoothers[i]));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(KSPSetFromOptions(ksp));
    PetscCall(KSPSpectrumCompute(ksp, &s));
    PetscCall(Contraction(ksp, A, &xi));
    PetscCall(VerifyAtMost(s.cond, (1 + xi) / (1 - xi), "Course, section 2.5",
                           "cond <= (1 + xi) / (1 - xi), V-cycle, %s, xi = %.3f", smoothers[i], (double)xi));
    PetscCall(VerifyClose(s.cond, 1 / (1 - xi), 0.005, "Galerkin: lambda_max = 1", "cond = 1 / (1 - xi), V-cycle, %s",
                          smoothers[i]));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
