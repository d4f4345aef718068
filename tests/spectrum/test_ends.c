/* The computed ends against closed forms and a dense solver, and the recognition of what A and B are. */
#include "spectrum/fixture.h"
#include "support/dense.h"
#include "sys/bound.h"
#include <float.h>

static PetscErrorCode JacobiOnTheLaplacianHasTheClosedForm(void)
{
  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  for (int n = 63; n <= 127; n += 64) {
    char          problem[64];
    SetkaSpectrum s;

    (void)snprintf(problem, sizeof problem, "-grid %d,%d -dirichlet eliminated", n, n);
    PetscCall(FixtureSpectrum(problem, "-pc_type jacobi", &s));
    EXPECT_CLOSE(s.cond, PetscSqr(1 / tan(PETSC_PI / (2 * n + 2))), 1e-4);
    EXPECT(s.converged && s.accuracy <= 1e-3, "accuracy %g", (double)s.accuracy);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndsAgreeWithADenseSolver(void)
{
  static const struct {
    const char       *problem, *solver;
    PetscInt          null_dimension;
    SetkaOperatorKind A, B;
  } rows[] = {
      {"-grid 14,13 -problem jump", "-pc_type jacobi", 0, SETKA_DEFINITE, SETKA_DEFINITE},
      {"-grid 14,13 -problem rough", "-pc_type sor", 0, SETKA_DEFINITE, SETKA_DEFINITE},
      {"-grid 14,13 -problem smooth", "-pc_type bjacobi -sub_pc_type icc", 0, SETKA_DEFINITE, SETKA_DEFINITE},
      {"-grid 6,5,6 -dirichlet penalty", "-pc_type asm -pc_asm_type basic", 0, SETKA_DEFINITE, SETKA_DEFINITE},
      {"-grid 14,13 -dirichlet eliminated", "-pc_type gamg", 0, SETKA_DEFINITE, SETKA_DEFINITE},
      {"-grid 14,13 -dirichlet eliminated -scale -1e21 -empty_rank", "-pc_type none", 0, SETKA_DEFINITE,
       SETKA_DEFINITE},
      {"-grid 14,13 -bc NN -problem bubble", "-pc_type sor", 1, SETKA_DEFINITE, SETKA_DEFINITE},
      {"-grid 14,13 -bc PN -no_nullspace", "-pc_type jacobi", 1, SETKA_DEFINITE, SETKA_DEFINITE},
      {"-grid 14,13 -dirichlet eliminated -shift -60", "-pc_type jacobi", 0, SETKA_INDEFINITE, SETKA_DEFINITE},
      {"-grid 14,13 -dirichlet eliminated -shift -21", "-pc_type redundant", 0, SETKA_INDEFINITE, SETKA_INDEFINITE},
      {"-grid 14,13 -dirichlet eliminated -shift -40", "-pc_type redundant", 0, SETKA_INDEFINITE, SETKA_INDEFINITE},
      {"-grid 14,13 -scale -1", "-pc_type jacobi", 0, SETKA_INDEFINITE, SETKA_INDEFINITE},
      {"-grid 14,13 -dirichlet rows", "-pc_type jacobi", 0, SETKA_NONSYMMETRIC, SETKA_DEFINITE},
      {"-grid 18,18 -problem convect", "-pc_type jacobi", 0, SETKA_NONSYMMETRIC, SETKA_DEFINITE},
      {"-grid 18,18 -problem stretch -bc NN -per_volume", "-pc_type jacobi", 1, SETKA_NONSYMMETRIC, SETKA_DEFINITE},
  };

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    const PetscBool has_cond = (PetscBool)(rows[i].A == SETKA_DEFINITE && rows[i].B == SETKA_DEFINITE);
    Fixture         f;
    SetkaSpectrum   s;
    TestSpectrum    dense;

    PetscCall(FixtureCreate(rows[i].problem, rows[i].solver, &f));
    PetscCall(KSPSpectrumCompute(f.ksp, &s));
    PetscCall(TestDenseSpectrum(f.pc, rows[i].null_dimension, &dense));
    EXPECT(s.A == rows[i].A && s.B == rows[i].B, "%s: kinds %d and %d", rows[i].problem, s.A, s.B);
    EXPECT(s.converged && s.null_dimension == rows[i].null_dimension, "%s", rows[i].problem);
    EXPECT_CLOSE(s.lambda_min, dense.min, 1e-3);
    EXPECT_CLOSE(s.lambda_max, dense.max, 1e-3);
    EXPECT(PetscAbsReal(s.radius - dense.radius) <= 1e-3 * dense.radius + 1e-12, "radius %g",
           (double)s.radius); /* an exact B has none */
    EXPECT(PetscAbsReal(s.imag_max - dense.imag_max) <= 2e-3 * dense.radius + 1e-12, "imag_max %g", (double)s.imag_max);
    EXPECT((s.cond >= 1) == has_cond, "%s: cond %g", rows[i].problem, (double)s.cond);
    PetscCall(FixtureDestroy(&f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GaussSeidelContractsAsYoungPredicts(void)
{
  SetkaSpectrum s;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  PetscCall(FixtureSpectrum("-grid 31,31 -dirichlet eliminated", "-pc_type sor -pc_sor_forward", &s));
  EXPECT(s.A == SETKA_DEFINITE && s.B == SETKA_NONSYMMETRIC && s.cond == 0, "kinds %d and %d", s.A, s.B);
  EXPECT_CLOSE(s.radius, PetscSqr(cos(PETSC_PI / 32)), 1e-4);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal OneUpwards(PetscInt i)
{
  return (PetscReal)(i + 1);
}

/* CG's own estimate stops with CG: for b = e_1, or a loose rtol, it is far too low. */
static PetscErrorCode CondDependsNeitherOnBNorOnRtol(void)
{
  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  for (int variant = 0; variant < 4; variant++) {
    Fixture       f;
    SetkaSpectrum s;

    PetscCall(FixtureCreateDiagonal(100, OneUpwards, "-ksp_type spectrum -pc_type none", &f));
    PetscCall(KSPSetTolerances(f.ksp, variant % 2 ? 0.5 : 1e-12, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    if (variant > 1) PetscCall(VecZeroEntries(f.system.b));
    PetscCall(KSPSpectrumSetMaxCond(f.ksp, 100));
    PetscCall(KSPSolve(f.ksp, f.system.b, f.system.x));
    PetscCall(KSPSpectrumSetMaxCond(f.ksp, 99.999));
    EXPECT_ERROR(KSPSolve(f.ksp, f.system.b, f.system.x), "cond(BA) = 100");
    PetscCall(KSPSpectrumCompute(f.ksp, &s));
    EXPECT_CLOSE(s.cond, 100, 1e-6);
    PetscCall(FixtureDestroy(&f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A dense cluster in [1, 2] whose Ritz pairs soon have small residuals, and one eigenvalue just outside each end. */
static PetscReal ClusterWithStragglers(PetscInt i)
{
  return i == 77 ? 0.99 : i == 4321 ? 2.02 : 1.5 + cos((double)i) / 2;
}

static PetscErrorCode AStragglerBesideAClusterIsFound(void)
{
  Fixture       f;
  SetkaSpectrum s;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  PetscCall(FixtureCreateDiagonal(100000, ClusterWithStragglers, "-pc_type none", &f));
  PetscCall(KSPSpectrumCompute(f.ksp, &s));
  EXPECT_CLOSE(s.lambda_min, 0.99, 1e-3);
  EXPECT_CLOSE(s.lambda_max, 2.02, 1e-3);
  PetscCall(TestOptions("-ksp_spectrum_max_it 10"));
  PetscCall(KSPSpectrumCompute(f.ksp, &s));
  EXPECT(!s.converged && s.accuracy >= s.lambda_min / 0.99 - 1, "accuracy %g after 10 steps", (double)s.accuracy);
  PetscCall(FixtureDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal first; /* B = diag(first, 1, 1, ...) */
  PetscBool rounds_to_single;
} Shell;

static PetscErrorCode ApplyShell(PC pc, Vec r, Vec z)
{
  const Shell *shell;
  PetscScalar *values;
  PetscInt     first, last;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &shell));
  PetscCall(VecCopy(r, z));
  PetscCall(VecGetOwnershipRange(z, &first, &last));
  PetscCall(VecGetArray(z, &values));
  if (first == 0 && last > 0) values[0] *= shell->first;
  for (PetscInt i = 0; i < last - first && shell->rounds_to_single; i++) values[i] = (float)PetscRealPart(values[i]);
  PetscCall(VecRestoreArray(z, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StateSinglePrecision(PC pc PETSC_UNUSED, SetkaBound *bound)
{
  bound->epsilon = FLT_EPSILON;
  return PETSC_SUCCESS;
}

static PetscErrorCode CreateWithShell(Shell *shell, Fixture *f)
{
  PetscFunctionBeginUser;
  PetscCall(FixtureCreateDiagonal(200, OneUpwards, "-pc_type shell", f));
  PetscCall(PCShellSetContext(f->pc, shell));
  PetscCall(PCShellSetApply(f->pc, ApplyShell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OneBadDirectionOfBIsFound(void)
{
  Shell         shell = {.first = -0.01};
  Fixture       f;
  SetkaSpectrum s;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  PetscCall(CreateWithShell(&shell, &f));
  PetscCall(KSPSpectrumCompute(f.ksp, &s));
  EXPECT(s.A == SETKA_DEFINITE && s.B == SETKA_INDEFINITE && s.cond == 0, "kinds %d and %d", s.A, s.B);
  EXPECT_CLOSE(s.lambda_min, -0.01, 1e-3);
  shell.first = 0;
  PetscCall(KSPSpectrumCompute(f.ksp, &s));
  EXPECT(s.B == SETKA_SINGULAR && isinf(s.cond), "kind %d, cond %g", s.B, (double)s.cond);
  shell.first = NAN;
  EXPECT_ERROR(KSPSpectrumCompute(f.ksp, &s), "the PC returned a NaN");
  PetscCall(FixtureDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LinearityIsJudgedAtTheWorkingPrecision(void)
{
  Shell         shell = {.first = 1, .rounds_to_single = PETSC_TRUE};
  Fixture       f;
  SetkaSpectrum s;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  PetscCall(CreateWithShell(&shell, &f));
  PetscCall(KSPSpectrumCompute(f.ksp, &s));
  EXPECT(s.B == SETKA_DEFINITE && s.nonlinearity > 0, "kind %d, nonlinearity %g", s.B, (double)s.nonlinearity);
  PetscCall(SetkaPCSetBoundFunction(f.pc, StateSinglePrecision));
  PetscCall(KSPSpectrumCompute(f.ksp, &s));
  EXPECT(s.B == SETKA_DEFINITE && s.nonlinearity == 0, "kind %d, nonlinearity %g", s.B, (double)s.nonlinearity);
  EXPECT_CLOSE(s.cond, 200, 1e-3);
  PetscCall(FixtureDestroy(&f));
  PetscCall(FixtureSpectrum("-grid 200,200", "-pc_type ksp -ksp_ksp_max_it 2 -ksp_pc_type jacobi", &s));
  EXPECT(s.B == SETKA_NONLINEAR && s.cond == 0, "kind %d", s.B);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal ZeroUpwards(PetscInt i)
{
  return (PetscReal)i;
}

static PetscErrorCode AnUndeclaredNullSpaceIsNoticed(void)
{
  Fixture       f;
  SetkaSpectrum s;
  MatNullSpace  null;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  PetscCall(FixtureCreateDiagonal(201, ZeroUpwards, "-pc_type none -ksp_spectrum_tol 1e-8", &f));
  PetscCall(KSPSpectrumCompute(f.ksp, &s));
  EXPECT(s.A == SETKA_SINGULAR && isinf(s.cond), "kind %d, cond %g", s.A, (double)s.cond);
  PetscCall(VecZeroEntries(f.system.x));
  PetscCall(VecSetValue(f.system.x, 0, 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(f.system.x));
  PetscCall(VecAssemblyEnd(f.system.x));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &f.system.x, &null));
  PetscCall(MatSetNullSpace(f.system.A, null));
  PetscCall(MatNullSpaceDestroy(&null));
  PetscCall(KSPSpectrumCompute(f.ksp, &s));
  EXPECT_CLOSE(s.cond, 200, 1e-8);
  PetscCall(FixtureDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(JacobiOnTheLaplacianHasTheClosedForm, "1"),   CASE(EndsAgreeWithADenseSolver, "1 2"),
    CASE(GaussSeidelContractsAsYoungPredicts, "1"),    CASE(CondDependsNeitherOnBNorOnRtol, "1 2"),
    CASE(AStragglerBesideAClusterIsFound, "1"),        CASE(OneBadDirectionOfBIsFound, "1 2"),
    CASE(LinearityIsJudgedAtTheWorkingPrecision, "1"), CASE(AnUndeclaredNullSpaceIsNoticed, "1 2"),
};
TEST_MAIN(cases)
