/* Ends that are hard to see: each is right or unknown, and no verdict or guard rests on one that is unknown. */
#include "spectrum/fixture.h"
#include "support/dense.h"
#include "sys/bound.h"

static PetscReal contrast;

static PetscReal Inclusion(const Box *box PETSC_UNUSED, const BoxPoint *point, PetscInt direction PETSC_UNUSED)
{
  return PetscAbsReal(point->x[0] - 0.5) < 0.25 && PetscAbsReal(point->x[1] - 0.5) < 0.25 ? contrast : 1;
}

static PetscErrorCode CreateWithInclusion(const char problem[], const char solver[], Fixture *f)
{
  PetscFunctionBeginUser;
  PetscCall(FixtureCreate(problem, solver, f));
  f->system.box.coefficient = Inclusion;
  PetscCall(BoxSystemAssemble(&f->system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Contains(SetkaRange range, PetscReal value)
{
  return (PetscBool)(range.low <= value * (1 + 1e-12) && value * (1 - 1e-12) <= range.high);
}

/* The least eigenvalue falls as one over the contrast, so a dense solver at a mild one gives it for all. */
static PetscErrorCode AStiffInclusionShowsItsSmallEigenvalue(void)
{
  static const char *const rows[][2] = {
      {"-grid 14,13", "-pc_type jacobi"},
      {"-grid 14,13 -dirichlet penalty", "-pc_type sor"},
      {"-grid 14,13 -dirichlet eliminated -scale -1e-7", "-pc_type jacobi"},
      {"-grid 14,13 -per_volume -dirichlet rows", "-pc_type jacobi"},
      {"-grid 19,18 -dirichlet rows", "-pc_type jacobi -ksp_spectrum_max_it 340"}, /* too few for the dense solver */
  };

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    PetscReal product = 0;

    for (int decades = 6; decades <= 10; decades += 2) {
      Fixture       f;
      SetkaSpectrum s;
      TestSpectrum  dense;

      contrast = PetscPowRealInt(10, decades);
      PetscCall(CreateWithInclusion(rows[i][0], rows[i][1], &f));
      PetscCall(KSPSpectrumCompute(f.ksp, &s));
      if (product == 0) {
        PetscCall(TestDenseSpectrum(f.pc, 0, &dense));
        product = dense.min * contrast;
      }
      EXPECT(s.range.lambda_min.known || i == 4 || contrast > 1e9, "%s at %g", rows[i][0], (double)contrast);
      if (s.range.lambda_min.known) EXPECT_CLOSE(s.lambda_min * contrast, product, 1e-3);
      EXPECT(s.range.lambda_min.low * contrast < 1.0001 * product &&
                 s.range.lambda_min.high * contrast > 0.9999 * product,
             "%s at %g", rows[i][0], (double)contrast);
      PetscCall(FixtureDestroy(&f));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyRoundedJacobi(PC pc, Vec r, Vec z)
{
  Mat          A;
  PetscScalar *values;
  PetscInt     count;

  PetscFunctionBeginUser;
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(MatGetDiagonal(A, z));
  PetscCall(VecPointwiseDivide(z, r, z));
  PetscCall(VecGetLocalSize(z, &count));
  PetscCall(VecGetArray(z, &values));
  for (PetscInt i = 0; i < count; i++) values[i] = (float)PetscRealPart(values[i]);
  PetscCall(VecRestoreArray(z, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SinglePrecisionHidesNoSmallEigenvalue(void)
{
  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  NEEDS_REAL_SCALARS();
  for (int general = 0; general < 2; general++)
    for (int decades = 0; decades <= 10; decades += 2) {
      Fixture       f;
      SetkaSpectrum exact, s;

      contrast = PetscPowRealInt(10, decades);
      PetscCall(CreateWithInclusion(general ? "-grid 12,11 -dirichlet rows" : "-grid 12,11", "-pc_type jacobi", &f));
      PetscCall(KSPSpectrumCompute(f.ksp, &exact));
      PetscCall(PCSetType(f.pc, PCSHELL));
      PetscCall(PCShellSetApply(f.pc, ApplyRoundedJacobi));
      PetscCall(KSPSpectrumCompute(f.ksp, &s));
      EXPECT(Contains(s.range.lambda_min, exact.lambda_min) && s.range.lambda_max.known, "from %g to %g at %g",
             (double)s.range.lambda_min.low, (double)s.range.lambda_min.high, (double)contrast);
      EXPECT(s.converged || contrast > 1, "accuracy %g", (double)s.accuracy);
      PetscCall(FixtureDestroy(&f));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheGuardPassesOnNoUnknownEnd(void)
{
  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  contrast = 1e10;
  for (int steps = 4; steps <= 256; steps *= 2) {
    Fixture f;

    PetscCall(CreateWithInclusion("-grid 24,24", "-ksp_type spectrum -pc_type sor -ksp_spectrum_max_cond 1e4", &f));
    PetscCall(KSPSpectrumSetTolerances(f.ksp, 0.1, steps));
    EXPECT_ERROR(KSPSolve(f.ksp, f.system.b, f.system.x), "-ksp_spectrum_max_cond 10000");
    PetscCall(FixtureDestroy(&f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnEndThatRoundingHidesIsUnknown(void)
{
  SetkaSpectrum s;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  PetscCall(FixtureSpectrum("-grid 9,8 -dirichlet penalty", "-pc_type none", &s));
  EXPECT(!s.converged && !s.range.lambda_min.known && !s.range.cond.known && s.cg_iterations == 0, "lambda_min %g",
         (double)s.lambda_min);
  EXPECT(s.range.lambda_max.known && s.range.lambda_min.low <= 0, "lambda_max %g", (double)s.lambda_max);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SetkaBound stated;

static PetscErrorCode State(PC pc PETSC_UNUSED, SetkaBound *bound)
{
  *bound = stated;
  return PETSC_SUCCESS;
}

static PetscReal TwoNullVectors(PetscInt i)
{
  return i < 2 ? 0 : 1 + (PetscReal)i / 100;
}

static PetscReal OneTinyEigenvalue(PetscInt i)
{
  return i == 3 ? 1e-9 : 1 + (PetscReal)i / 100;
}

static PetscReal OneNegativeEigenvalue(PetscInt i)
{
  return i == 3 ? -1 : 1 + (PetscReal)i / 100;
}

static PetscErrorCode AVerdictNeedsTheEndsThatItIsAbout(void)
{
  static const struct {
    PetscReal (*entry)(PetscInt);
    const char  *options;
    SetkaBound   bound;
    SetkaVerdict verdict;
  } rows[] = {
      {TwoNullVectors, "-pc_type none", {.lambda_min = 1}, SETKA_BOUND_UNKNOWN},
      {TwoNullVectors, "-pc_type none", {.cond = 2}, SETKA_BOUND_UNKNOWN},
      {TwoNullVectors, "-pc_type none -ksp_spectrum_max_it 2", {.lambda_min = 1}, SETKA_BOUND_UNKNOWN},
      {TwoNullVectors, "-pc_type none", {.lambda_max = 2}, SETKA_BOUND_HOLDS},
      {TwoNullVectors, "-pc_type none", {.lambda_min = 1, .lambda_max = 1.9}, SETKA_BOUND_VIOLATED},
      {OneTinyEigenvalue, "-pc_type none", {.lambda_min = 1}, SETKA_BOUND_VIOLATED},
      {OneTinyEigenvalue, "-pc_type none -ksp_spectrum_max_it 3", {.lambda_min = 1}, SETKA_BOUND_UNKNOWN},
      {OneNegativeEigenvalue, "-pc_type none", {.lambda_min = 1}, SETKA_BOUND_NONE},
  };

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    Fixture       f;
    SetkaSpectrum s;

    PetscCall(FixtureCreateDiagonal(100, rows[i].entry, rows[i].options, &f));
    PetscCall(SetkaPCSetBoundFunction(f.pc, State));
    stated = rows[i].bound;
    PetscCall(KSPSpectrumCompute(f.ksp, &s));
    EXPECT(s.verdict == rows[i].verdict, "row %zu has verdict %d", i, s.verdict);
    PetscCall(FixtureDestroy(&f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  tridiag(-1 - c, 2, -1 + c) has the eigenvalues 2 +- 2 sqrt(1 - c^2) cos(k pi / (n + 1)). For a large c n, rounding
  moves them towards 0 and 4, where vectors with tiny residuals abound.
*/
static PetscErrorCode ConvectionGivesNoPseudoEigenvalue(void)
{
  static const struct {
    PetscInt  n;
    PetscReal c;
    PetscBool known;
  } rows[] = {{30, 0.3, PETSC_TRUE}, {200, 0.5, PETSC_FALSE}, {1300, 0.5, PETSC_FALSE}, {1300, 0.1, PETSC_FALSE}};

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    const PetscInt  n = rows[i].n;
    const PetscReal c = rows[i].c, half = 2 * PetscSqrtReal(1 - c * c) * PetscCosReal(PETSC_PI / (PetscReal)(n + 1));
    char            problem[64];
    Fixture         f;
    SetkaSpectrum   s;

    (void)snprintf(problem, sizeof problem, "-grid %d -dirichlet eliminated -plain", (int)n);
    PetscCall(FixtureCreate(problem, "-pc_type none -ksp_spectrum_max_it 2000", &f));
    for (PetscInt row = 0; row < n; row++) {
      const PetscInt    columns[] = {row - 1, row, row + 1 < n ? row + 1 : -1};
      const PetscScalar values[]  = {-1 - c, 2, -1 + c};

      PetscCall(MatSetValues(f.system.A, 1, &row, 3, columns, values, INSERT_VALUES));
    }
    PetscCall(MatAssemblyBegin(f.system.A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(f.system.A, MAT_FINAL_ASSEMBLY));
    PetscCall(KSPSpectrumCompute(f.ksp, &s));
    EXPECT(Contains(s.range.lambda_min, 2 - half) && Contains(s.range.lambda_max, 2 + half),
           "row %zu: from %g to %g, accuracy %g", i, (double)s.lambda_min, (double)s.lambda_max, (double)s.accuracy);
    EXPECT(s.converged || !rows[i].known, "row %zu: accuracy %g", i, (double)s.accuracy);
    PetscCall(FixtureDestroy(&f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Dirichlet rows that keep their columns add only the eigenvalue 1. The size is beyond the dense solver. */
static PetscErrorCode ALargeNonsymmetricProblemHasKnownEnds(void)
{
  SetkaSpectrum s, symmetric;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  PetscCall(FixtureSpectrum("-grid 37,37 -dirichlet rows", "-pc_type jacobi", &s));
  EXPECT(s.A == SETKA_NONSYMMETRIC && s.converged, "accuracy %g", (double)s.accuracy);
  EXPECT_CLOSE(s.lambda_min, 1 - cos(PETSC_PI / 36), 1e-5);
  EXPECT_CLOSE(s.lambda_max, 1 + cos(PETSC_PI / 36), 1e-5);
  /* Jacobi undoes a scaling of the rows. */
  PetscCall(FixtureSpectrum("-grid 37,35 -bc NN -problem stretch", "-pc_type jacobi", &symmetric));
  PetscCall(FixtureSpectrum("-grid 37,35 -bc NN -problem stretch -per_volume", "-pc_type jacobi", &s));
  EXPECT(s.A == SETKA_NONSYMMETRIC && s.converged && s.null_dimension == 1, "accuracy %g", (double)s.accuracy);
  EXPECT_CLOSE(s.lambda_min, symmetric.lambda_min, 1e-4);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(AStiffInclusionShowsItsSmallEigenvalue, "1"), CASE(TheGuardPassesOnNoUnknownEnd, "1"),
    CASE(AnEndThatRoundingHidesIsUnknown, "1"),        CASE(AVerdictNeedsTheEndsThatItIsAbout, "1 2"),
    CASE(ConvectionGivesNoPseudoEigenvalue, "1"),      CASE(ALargeNonsymmetricProblemHasKnownEnds, "1"),
    CASE(SinglePrecisionHidesNoSmallEigenvalue, "1"),
};
TEST_MAIN(cases)
