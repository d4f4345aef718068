/* The bounds of Sukhinov, Chistyakov and Shishenya, checked at every step of whole solves, and the spectrum of atm. */
#include "problems/plane.h"
#include "verify/frame.h"

#define SOURCE "Sukhinov et al."

typedef struct {
  PetscReal nu;          /* the condition number of B^-1 A0 */
  PetscReal most, least; /* of the reduction over its bound */
  PetscReal coarse;      /* the most of that bound over the one from nu and k */
  PetscBool plot;
} Ratios;

static PetscErrorCode Compare(KSP ksp PETSC_UNUSED, const KSPMMinresStep *step, void *context)
{
  Ratios *const   ratios = context;
  const PetscReal nu     = ratios->nu * PetscSqr(PetscSqrtReal(1 + step->k) + PetscSqrtReal(step->k));

  PetscFunctionBeginUser;
  ratios->most   = PetscMax(ratios->most, step->reduction / step->bound);
  ratios->least  = PetscMin(ratios->least, step->reduction / step->bound);
  ratios->coarse = PetscMax(ratios->coarse, step->bound * (nu + 1) / (nu - 1));
  if (!ratios->plot) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VerifyPoint("reduction", (PetscReal)step->iteration, step->reduction));
  PetscCall(VerifyLimitPoint("bound (17)", (PetscReal)step->iteration, step->bound));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(PlaneProblem problem, PetscReal peclet, const char step[], const char pc[], Ratios *ratios)
{
  SetkaSpectrum spectrum;
  Mat           A;
  Vec           b, x;
  KSP           ksp;

  PetscFunctionBeginUser;
  PetscCall(PlaneCreate(PETSC_COMM_WORLD, PLANE_POISSON, 15, 0, &A, NULL, NULL));
  PetscCall(VerifySpectrum(A, &spectrum, "-pc_type %s -ksp_spectrum_tol 1e-8", pc));
  PetscCall(MatDestroy(&A));
  *ratios = (Ratios){.nu = spectrum.cond, .least = PETSC_MAX_REAL, .plot = ratios->plot};
  PetscCall(VerifyOptions(
      "-ksp_type mminres -ksp_rtol 1e-6 -ksp_error_if_not_converged -ksp_mminres_type %s -pc_type %s", step, pc));
  PetscCall(PlaneCreate(PETSC_COMM_WORLD, problem, 15, peclet, &A, &b, &x));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPMMinresSetMonitor(ksp, Compare, ratios));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VERIFY(BoundOnEachStep)
{
  const char *const steps[] = {"modified", "classical", "orthogonal"};

  PetscFunctionBeginUser;
  PetscCall(VerifyPlot("minimal-corrections", "Modified step with atm, wind at Pe = 10", "step",
                       "reduction of the natural norm", VERIFY_LINEAR));
  for (int vortex = 0; vortex < 2; vortex++)
    for (int s = 0; s < 3; s++) {
      const char *const setting = vortex ? "vortex, Pe = 100, Jacobi" : "wind, Pe = 10, atm";
      Ratios            ratios  = {.plot = (PetscBool)(!vortex && !s)};

      PetscCall(
          Solve(vortex ? PLANE_VORTEX : PLANE_WIND, vortex ? 100 : 10, steps[s], vortex ? "jacobi" : "atm", &ratios));
      PetscCall(
          VerifyAtMost(ratios.most, 1, SOURCE ", (17)", "Each %s step, %s: reduction / bound", steps[s], setting));
      if (!s)
        PetscCall(
            VerifyAtMost(ratios.coarse, 1, SOURCE ", (24)", "Each step, %s: that bound / the one from cond", setting));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

VERIFY(TheBoundIsSharp)
{
  Ratios ratios = {0};

  PetscFunctionBeginUser;
  PetscCall(Solve(PLANE_WIND, 10, "classical", "lu", &ratios));
  PetscCall(VerifyClose(ratios.least, 1, 1e-5, SOURCE ", (17)", "B = A0: least reduction / bound"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VERIFY(AlternatingTriangularSpectrum)
{
  PetscFunctionBeginUser;
  for (PetscInt n = 15; n <= 63; n = 4 * n + 3) {
    /* D^-1 A0 >= delta, and R1 D^-1 R2 <= A0 / 2; the best omega then gives (1 + sqrt(eta)) / (2 sqrt(eta)). */
    const PetscReal root = PetscSinReal(PETSC_PI / (2 * (PetscReal)(n + 1))); /* of eta = delta / 2 */
    SetkaSpectrum   spectrum;
    Mat             A;

    PetscCall(PlaneCreate(PETSC_COMM_WORLD, PLANE_POISSON, n, 0, &A, NULL, NULL));
    PetscCall(VerifySpectrum(A, &spectrum, "-pc_type atm"));
    PetscCall(VerifyAtMost(spectrum.lambda_max, 1, "closed form", "atm, Laplacian, n = %d: lambda_max", (int)n));
    PetscCall(VerifyAtMost(spectrum.cond, (1 + root) / (2 * root), "closed form",
                           "atm, Laplacian, n = %d: cond, against the bound for the best omega", (int)n));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
