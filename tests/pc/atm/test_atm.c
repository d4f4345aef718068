#include "problems/box.h"
#include "problems/plane.h"
#include "support/dense.h"
#include "support/harness.h"
#include "sys/random.h"

static PetscErrorCode CreateATM(Mat A, PetscReal omega, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(PCCreate(PETSC_COMM_WORLD, pc));
  PetscCall(PCSetOperators(*pc, A, A));
  PetscCall(PCSetType(*pc, PCATM));
  PetscCall(PCATMSetOmega(*pc, omega));
  PetscCall(PCSetUp(*pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GivesTheReferenceValues(void)
{
  const PetscInt first = 0;
  PetscScalar    corner;
  PetscReal      omega, norm;
  Mat            A;
  Vec            b, x;
  PC             pc;

  PetscFunctionBeginUser;
  for (int large = 0; large < 2; large++) {
    PetscCall(PlaneCreate(PETSC_COMM_WORLD, PLANE_WIND, large ? 31 : 7, 10, &A, &b, &x));
    PetscCall(CreateATM(A, PETSC_DECIDE, &pc));
    PetscCall(PCATMGetOmega(pc, &omega));
    EXPECT_CLOSE(omega, large ? 26.284293 : 6.04995253, 1e-7);
    if (!large) {
      PetscCall(PCATMSetOmega(pc, 3));
      PetscCall(PCApply(pc, b, x));
      PetscCall(VecGetValues(x, 1, &first, &corner));
      PetscCall(VecNorm(x, NORM_2, &norm));
      EXPECT_CLOSE(corner, 0.8180483077, 1e-9);
      EXPECT_CLOSE(norm, 7.3493976670, 1e-9);
    }
    PetscCall(PCDestroy(&pc));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The wind adds a skew matrix to the Laplacian. With complex scalars both are given random phases. */
static PetscErrorCode IsSSOROnTheSymmetricPart(void)
{
  const PetscReal omega = 5;
  PetscReal       error;
  Mat             A, symmetric;
  Vec             r, z, expected;
  PC              pc;

  PetscFunctionBeginUser;
  PetscCall(PlaneCreate(PETSC_COMM_WORLD, PLANE_VORTEX, 13, 40, &A, &r, &z));
  PetscCall(PlaneCreate(PETSC_COMM_WORLD, PLANE_POISSON, 13, 0, &symmetric, &expected, NULL));
  PetscCall(VecSetRandom(r, NULL));
  PetscCall(VecShift(r, 0.5));
  PetscCall(VecCopy(r, z));
  PetscCall(VecConjugate(z));
  PetscCall(MatDiagonalScale(A, r, z));
  PetscCall(MatDiagonalScale(symmetric, r, z));
  PetscCall(SetkaVecSetRandom(r, 1));
  PetscCall(MatSOR(symmetric, r, 2 * omega / (2 + omega),
                   (MatSORType)(SOR_LOCAL_SYMMETRIC_SWEEP | SOR_ZERO_INITIAL_GUESS), 0, 1, 1, expected));
  PetscCall(CreateATM(A, omega, &pc));
  PetscCall(PCApply(pc, r, z));
  PetscCall(VecAXPY(z, -1, expected));
  PetscCall(VecNorm(z, NORM_INFINITY, &error));
  EXPECT(error < 1e-13, "atm and SSOR differ by %g", (double)error);
  PetscCall(PCApplyTranspose(pc, r, z));
  PetscCall(VecConjugate(z));
  PetscCall(VecAXPY(z, -1, expected));
  PetscCall(VecNorm(z, NORM_INFINITY, &error));
  EXPECT(error < 1e-13, "The adjoint of atm and SSOR differ by %g", (double)error);
  PetscCall(PCDestroy(&pc));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&z));
  PetscCall(VecDestroy(&expected));
  PetscCall(MatDestroy(&symmetric));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheSpectrumLiesInTheUnitInterval(void)
{
  TestSpectrum spectrum;
  Mat          A;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(PlaneCreate(PETSC_COMM_WORLD, PLANE_MIXED, 12, 0, &A, NULL, NULL));
  PetscCall(CreateATM(A, PETSC_DECIDE, &pc));
  PetscCall(TestDenseSpectrum(pc, 0, &spectrum));
  EXPECT(spectrum.min > 0 && spectrum.max <= 1 + 1e-12 && spectrum.asymmetry < 1e-13, "From %g to %g",
         (double)spectrum.min, (double)spectrum.max);
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheAdaptedOmegaIsNearlyTheBest(void)
{
  const char *const problems[] = {"-grid 65,65",
                                  "-grid 65,65 -scale 1e-12",
                                  "-grid 65,65 -scale -1e21",
                                  "-grid 50,60 -problem smooth -bc ND",
                                  "-grid 50,50 -bc NN",
                                  "-grid 50,50 -problem mask",
                                  "-grid 17,17,17 -scheme elements",
                                  "-grid 40,40 -problem aniso"};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(problems); i++) {
    PetscInt  best = PETSC_INT_MAX;
    Box       box;
    BoxResult result;

    PetscCall(BoxFromString(problems[i], &box));
    for (int omega = 2; omega <= 128; omega *= 2) {
      PetscCall(TestOptions("-pc_type atm -pc_atm_omega %d", omega));
      PetscCall(BoxSolveOnce(PETSC_COMM_WORLD, &box, &result));
      best = PetscMin(best, result.iterations);
    }
    PetscCall(TestOptions("-pc_atm_omega -1"));
    PetscCall(BoxSolveOnce(PETSC_COMM_WORLD, &box, &result));
    EXPECT(result.residual < 2e-8 && (PetscReal)result.iterations <= 1.15 * (PetscReal)best + 1,
           "%s: %d iterations against %d", problems[i], (int)result.iterations, (int)best);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadInputIsRefused(void)
{
  const PetscInt row = 30;
  PetscReal      omega;
  Mat            A;
  Vec            b, x;
  PC             pc;

  PetscFunctionBeginUser;
  PetscCall(PlaneCreate(PETSC_COMM_WORLD, PLANE_POISSON, 6, 0, &A, &b, &x));
  PetscCall(CreateATM(A, 2, &pc));
  EXPECT_ERROR(PCATMSetOmega(pc, 0), "must be positive");
  PetscCall(MatZeroRows(A, 1, &row, 0, NULL, NULL));
  EXPECT_ERROR(PCSetUp(pc), "that of row 30 is zero");
  EXPECT_ERROR(PCATMGetOmega(pc, &omega), "that is set up");
  EXPECT_ERROR(PCApply(pc, b, x), "that of row 30 is zero");
  PetscCall(PCDestroy(&pc));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal StiffSquare(const Box *box PETSC_UNUSED, const BoxPoint *point, PetscInt direction PETSC_UNUSED)
{
  return PetscAbsReal(point->x[0] - 0.5) < 0.2 && PetscAbsReal(point->x[1] - 0.5) < 0.2 ? 1e9 : 1;
}

/* Unchecked, GMRES stops with the square at the wrong level. A smoother is left as it is. */
static PetscErrorCode AStiffInclusionMisleadsNoKSP(void)
{
  const char *const options[] = {"-ksp_type gmres", "-pc_atm_check false", "-pc_atm_check true -ksp_type preonly"};
  PetscReal         errors[3];
  Box               box;
  BoxSystem         system;
  Vec               exact;

  PetscFunctionBeginUser;
  PetscCall(BoxFromString("-grid 21,21", &box));
  box.coefficient = StiffSquare;
  PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
  PetscCall(VecDuplicate(system.x, &exact));
  PetscCall(SetkaVecSetRandom(exact, 1));
  PetscCall(VecShift(exact, 2));
  PetscCall(MatMult(system.A, exact, system.b));
  for (int i = 0; i < 3; i++) {
    KSPConvergedReason reason;
    KSP                ksp;

    PetscCall(TestOptions("-pc_type atm -ksp_rtol 1e-8 %s", options[i]));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
    PetscCall(KSPSetOperators(ksp, system.A, system.A));
    PetscCall(KSPSetFromOptions(ksp));
    PetscCall(KSPSolve(ksp, system.b, system.x));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    EXPECT(reason > 0, "%s ends in %s", options[i], KSPConvergedReasons[reason]);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecAXPY(system.x, -1, exact));
    PetscCall(VecNorm(system.x, NORM_INFINITY, &errors[i]));
  }
  EXPECT(errors[0] < 1e-4 && errors[1] > 0.1 && errors[2] > 1, "The errors are %g, %g and %g", (double)errors[0],
         (double)errors[1], (double)errors[2]);
  PetscCall(VecDestroy(&exact));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(GivesTheReferenceValues, "1"),          CASE(IsSSOROnTheSymmetricPart, "1 3"),
    CASE(TheSpectrumLiesInTheUnitInterval, "1"), CASE(TheAdaptedOmegaIsNearlyTheBest, "1"),
    CASE(AStiffInclusionMisleadsNoKSP, "1 2"),   CASE(BadInputIsRefused, "1 3"),
};
TEST_MAIN(cases)
