/* The type spectrum as a solver: the inner solve, when it reports, the verdict on a bound, and its errors. */
#include "spectrum/fixture.h"
#include "sys/bound.h"

static PetscErrorCode Solve(const Fixture *f)
{
  return KSPSolve(f->ksp, f->system.b, f->system.x);
}

static PetscErrorCode TheInnerSolverSuitsTheOperator(void)
{
  static const struct {
    const char *problem, *solver, *inner;
  } rows[] = {
      {"-grid 12,11", "-pc_type jacobi", KSPCG},
      {"-grid 12,11 -bc NN", "-pc_type sor", KSPCG},
      {"-grid 12,11", "-pc_type jacobi -ksp_pc_side right", KSPGMRES},
      {"-grid 12,11 -problem convect", "-pc_type bjacobi", KSPGMRES},
      {"-grid 12,11", "-pc_type ksp -ksp_ksp_max_it 2", KSPFGMRES},
      {"-grid 12,11", "-pc_type ksp -ksp_ksp_max_it 2 -ksp_norm_type natural", KSPFGMRES},
      {"-grid 33,33 -dirichlet rows", "-pc_type gmg -pc_gmg_precision single",
       PetscDefined(USE_COMPLEX) ? KSPGMRES : KSPFGMRES},
      {"-grid 12,11", "-pc_type jacobi -spectrum_ksp_type minres", KSPMINRES},
  };

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    char      solver[256];
    Fixture   f;
    BoxResult result;
    KSP       inner;
    KSPType   type;

    (void)snprintf(solver, sizeof solver, "-ksp_type spectrum -ksp_rtol 1e-10 %s", rows[i].solver);
    PetscCall(FixtureCreate(rows[i].problem, solver, &f));
    PetscCall(BoxSolve(&f.system, f.ksp, &result));
    PetscCall(KSPSpectrumGetKSP(f.ksp, &inner));
    PetscCall(KSPGetType(inner, &type));
    EXPECT(!strcmp(type, rows[i].inner), "%s is solved by %s", solver, type);
    EXPECT(result.reason > 0 && result.iterations > 1 && result.residual < 1e-8, "%s leaves %g", solver,
           (double)result.residual);
    PetscCall(FixtureDestroy(&f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode APCThatTransformsTheSystemDoesSoOnce(void)
{
  Fixture   f;
  BoxResult result;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  PetscCall(FixtureCreate("-grid 12,11", "-ksp_type spectrum -pc_type eisenstat -ksp_rtol 1e-10", &f));
  PetscCall(BoxSolve(&f.system, f.ksp, &result));
  EXPECT(result.residual < 1e-8, "residual %g", (double)result.residual);
  PetscCall(FixtureDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TolerancesPassInwardsUnlessGivenThere(void)
{
  Fixture   f;
  BoxResult result;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  PetscCall(FixtureCreate("-grid 12,11", "-ksp_type spectrum -pc_type jacobi -spectrum_ksp_rtol 1e-11", &f));
  PetscCall(KSPSetTolerances(f.ksp, 0.1, PETSC_DEFAULT, PETSC_DEFAULT, 3));
  PetscCall(BoxSolve(&f.system, f.ksp, &result));
  EXPECT(result.reason == KSP_DIVERGED_ITS && result.iterations == 3, "reason %d", result.reason);
  PetscCall(KSPSetTolerances(f.ksp, 0.2, PETSC_DEFAULT, PETSC_DEFAULT, 500));
  PetscCall(BoxSolve(&f.system, f.ksp, &result));
  EXPECT(result.reason > 0 && result.residual < 1e-9, "residual %g", (double)result.residual);
  PetscCall(FixtureDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static SetkaBound stated;
static int        times_asked;

static PetscErrorCode State(PC pc PETSC_UNUSED, SetkaBound *bound)
{
  *bound = stated;
  SetkaBoundSource(bound, "a test");
  times_asked++;
  return PETSC_SUCCESS;
}

static PetscErrorCode ReportsComeWhenAskedFor(void)
{
  static const int expected[] = {[KSP_SPECTRUM_OPERATOR] = 2, [KSP_SPECTRUM_FIRST] = 1, [KSP_SPECTRUM_SOLVE] = 4};

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  for (int when = 0; when < 3; when++) {
    Fixture f;

    PetscCall(FixtureCreate("-grid 6,5", "-ksp_type spectrum -pc_type jacobi", &f));
    PetscCall(KSPSpectrumSetWhen(f.ksp, (KSPSpectrumWhen)when));
    PetscCall(SetkaPCSetBoundFunction(f.pc, State));
    stated = (SetkaBound){0}, times_asked = 0;
    for (int solve = 0; solve < 4; solve++) {
      if (solve == 2) PetscCall(MatShift(f.system.A, 1));
      PetscCall(Solve(&f));
    }
    EXPECT(times_asked == expected[when], "%d reports with when = %d", times_asked, when);
    PetscCall(FixtureDestroy(&f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Jacobi on three nodes in a row has the eigenvalues 1 and 1 +- sqrt(1/2): from 0.2929 to 1.7071, cond 5.8284. */
static PetscErrorCode EachKindOfLimitIsJudged(void)
{
  static const struct {
    SetkaBound   bound;
    SetkaVerdict verdict;
  } rows[] = {
      {{.lambda_min = 0.292, .lambda_max = 1.708, .cond = 5.83, .radius = 0.708}, SETKA_BOUND_HOLDS},
      {{.lambda_min = 0.293}, SETKA_BOUND_VIOLATED},
      {{.lambda_max = 1.707}, SETKA_BOUND_VIOLATED},
      {{.cond = 5.828}, SETKA_BOUND_VIOLATED},
      {{.radius = 0.707}, SETKA_BOUND_VIOLATED},
      {{.cond = 2, .fails = "it is Tuesday"}, SETKA_BOUND_NONE},
  };
  Fixture       f;
  SetkaSpectrum s;
  Mat           other;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  PetscCall(FixtureCreate("-grid 3 -dirichlet eliminated", "-ksp_type spectrum -pc_type jacobi", &f));
  PetscCall(SetkaPCSetBoundFunction(f.pc, State));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    stated = rows[i].bound;
    PetscCall(KSPSpectrumCompute(f.ksp, &s));
    EXPECT(s.verdict == rows[i].verdict, "row %zu has verdict %d", i, s.verdict);
  }
  stated = (SetkaBound){.cond = 2};
  EXPECT_ERROR(Solve(&f), "violates the bound that the PC states (a test)");
  PetscCall(KSPSpectrumSetErrorIfViolated(f.ksp, PETSC_FALSE));
  PetscCall(Solve(&f));
  PetscCall(MatDuplicate(f.system.A, MAT_COPY_VALUES, &other));
  PetscCall(MatShift(other, 1));
  PetscCall(KSPSetOperators(f.ksp, f.system.A, other));
  PetscCall(KSPSpectrumCompute(f.ksp, &s));
  EXPECT(s.verdict == SETKA_BOUND_NONE && strstr(s.bound.fails, "another matrix"), "verdict %d", s.verdict);
  PetscCall(MatDestroy(&other));
  PetscCall(FixtureDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AReusedPCIsNotHeldToItsBound(void)
{
  Fixture       f;
  SetkaSpectrum s;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  PetscCall(FixtureCreate("-grid 3 -dirichlet eliminated", "-ksp_type spectrum -pc_type jacobi", &f));
  PetscCall(SetkaPCSetBoundFunction(f.pc, State));
  stated = (SetkaBound){.lambda_max = 2};
  PetscCall(Solve(&f));
  PetscCall(KSPSetReusePreconditioner(f.ksp, PETSC_TRUE));
  PetscCall(KSPSpectrumCompute(f.ksp, &s));
  EXPECT(s.verdict == SETKA_BOUND_HOLDS, "verdict %d before the change", s.verdict);
  PetscCall(MatScale(f.system.A, 2));
  PetscCall(Solve(&f));
  PetscCall(KSPSpectrumCompute(f.ksp, &s));
  EXPECT(s.verdict == SETKA_BOUND_NONE && strstr(s.bound.fails, "another matrix"), "verdict %d", s.verdict);
  PetscCall(KSPSetReusePreconditioner(f.ksp, PETSC_FALSE));
  PetscCall(KSPSpectrumCompute(f.ksp, &s));
  EXPECT(s.verdict == SETKA_BOUND_HOLDS, "verdict %d after a new set-up", s.verdict);
  PetscCall(FixtureDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadRequestsAreRefused(void)
{
  static const struct {
    const char *problem, *options, *words;
  } rows[] = {
      {"-grid 9,9", "-ksp_spectrum_tol 0", "-ksp_spectrum_tol must lie"},
      {"-grid 9,9", "-ksp_spectrum_max_it 0", "-ksp_spectrum_max_it must lie"},
      {"-grid 9,9", "-ksp_spectrum_max_cond 0.5", "must be at least 1"},
      {"-grid 9,9", "-ksp_spectrum_max_cond 5", "exceeds -ksp_spectrum_max_cond"},
      {"-grid 9,9", "-ksp_spectrum_max_cond 50 -ksp_spectrum_max_it 2", "known too roughly"},
      {"-grid 9,9 -problem convect", "-ksp_spectrum_max_cond 1e9", "cannot be met"},
      {"-grid 9,9", "-ksp_spectrum_svg no/such/folder.svg", "Cannot write the spectrum"},
      {"-grid 80,80", "-ksp_spectrum_csv never.csv", "for at most 5000 rows"},
  };

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    char    solver[256];
    Fixture f;

    (void)snprintf(solver, sizeof solver, "-ksp_type spectrum -pc_type jacobi %s", rows[i].options);
    PetscCall(FixtureCreate(rows[i].problem, solver, &f));
    EXPECT_ERROR(Solve(&f), rows[i].words);
    PetscCall(FixtureDestroy(&f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FilesAreNamedAndTakenBack(void)
{
  Fixture f;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  PetscCall(FixtureCreate("-grid 9,9", "-ksp_type spectrum -pc_type jacobi -ksp_spectrum_when solve", &f));
  PetscCall(KSPSpectrumSetFiles(f.ksp, "no/such/folder.csv", NULL));
  EXPECT_ERROR(Solve(&f), "Cannot write the spectrum to no/such/folder.csv");
  PetscCall(KSPSpectrumSetFiles(f.ksp, NULL, "no/such/folder.svg"));
  EXPECT_ERROR(Solve(&f), "Cannot write the spectrum to no/such/folder.svg");
  PetscCall(KSPSpectrumSetFiles(f.ksp, NULL, NULL));
  PetscCall(Solve(&f));
  PetscCall(FixtureDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal ZeroInRowOne(PetscInt i)
{
  return i != 1;
}

static PetscErrorCode BadOperatorsAreRefused(void)
{
  Fixture       f;
  SetkaSpectrum s;
  KSP           inner;
  Mat           odd;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  PetscCall(FixtureCreateDiagonal(4, ZeroInRowOne, "-pc_type bjacobi -sub_pc_type lu", &f));
  EXPECT_ERROR(KSPSpectrumCompute(f.ksp, &s), "the PC failed");
  EXPECT_ERROR(KSPSpectrumGetKSP(f.ksp, &inner), "Only a KSP of type spectrum");
  EXPECT_ERROR(KSPSpectrumSetWhen(f.ksp, (KSPSpectrumWhen)7), "is not a KSPSpectrumWhen");
  PetscCall(FixtureDestroy(&f));
  PetscCall(FixtureCreateDiagonal(4, ZeroInRowOne, "-pc_type none", &f));
  PetscCall(MatCreateConstantDiagonal(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 4, 4, NAN, &odd));
  PetscCall(KSPSetOperators(f.ksp, odd, odd));
  EXPECT_ERROR(KSPSpectrumCompute(f.ksp, &s), "the matrix holds a NaN");
  PetscCall(MatDestroy(&odd));
  PetscCall(KSPReset(f.ksp));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 4, 3, NULL, &odd));
  PetscCall(KSPSetOperators(f.ksp, odd, odd));
  EXPECT_ERROR(KSPSpectrumCompute(f.ksp, &s), "needs a square matrix");
  PetscCall(MatDestroy(&odd));
  PetscCall(FixtureDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StopAtStepThree(KSP ksp PETSC_UNUSED, PetscInt step, PetscReal norm PETSC_UNUSED,
                                      KSPConvergedReason *reason, void *context PETSC_UNUSED)
{
  *reason = step == 3 ? KSP_CONVERGED_ATOL : KSP_CONVERGED_ITERATING;
  return PETSC_SUCCESS;
}

static PetscErrorCode TheOuterConvergenceTestDecides(void)
{
  static const struct {
    const char        *options;
    PetscInt           iterations;
    KSPConvergedReason reason;
  } rows[] = {
    {"-ksp_max_it 4 -ksp_converged_maxits", 4, KSP_CONVERGED_ITS},
    {"-ksp_max_it 4 -spectrum_ksp_converged_maxits", 4, KSP_CONVERGED_ITS},
    {"-ksp_max_it 5 -ksp_convergence_test skip -ksp_rtol 0.9", 5, KSP_CONVERGED_ITS},
#if PETSC_VERSION_GE(3, 20, 0)
    {"-ksp_rtol 0.9 -ksp_min_it 15", 15, KSP_CONVERGED_RTOL},
#endif
    {"", 3, KSP_CONVERGED_ATOL},
  };

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    char      solver[256];
    Fixture   f;
    BoxResult result;

    (void)snprintf(solver, sizeof solver, "-ksp_type spectrum -pc_type jacobi %s", rows[i].options);
    PetscCall(FixtureCreate("-grid 12,11", solver, &f));
    if (!rows[i].options[0]) PetscCall(KSPSetConvergenceTest(f.ksp, StopAtStepThree, NULL, NULL));
    PetscCall(BoxSolve(&f.system, f.ksp, &result));
    EXPECT(result.iterations == rows[i].iterations && result.reason == rows[i].reason, "%s: reason %d after %d steps",
           solver, result.reason, (int)result.iterations);
    PetscCall(FixtureDestroy(&f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal OneUpwards(PetscInt i)
{
  return (PetscReal)(i + 1);
}

/* Changes the first entry as a program does that owns the array: the state of the matrix stays. */
static PetscErrorCode ANaNIsAReasonAndNoReportIsStale(void)
{
  Fixture      f;
  BoxResult    result;
  PetscScalar *values, *entry;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  PetscCall(FixtureCreateDiagonal(9, OneUpwards, "-ksp_type spectrum -pc_type none -ksp_spectrum_max_cond 10", &f));
  PetscCall(MatSeqAIJGetArray(f.system.A, &values));
  entry = values;
  PetscCall(MatSeqAIJRestoreArray(f.system.A, &values));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  for (int round = 0; round < 3; round++) {
    *entry = round == 1 ? NAN : 1;
    PetscCall(BoxSolve(&f.system, f.ksp, &result));
    EXPECT(round == 1 ? result.reason == KSP_DIVERGED_NANORINF : result.residual < 1e-4, "reason %d", result.reason);
  }
  PetscCall(PetscFPTrapPop());
  *entry = 0.5;
  EXPECT_ERROR(Solve(&f), "cond(BA) = 18");
  PetscCall(FixtureDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both the symmetric method and the general one, beyond the size of the dense solver. */
static PetscErrorCode NestedVectorsGiveTheSameEnds(void)
{
  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  for (int general = 0; general < 2; general++) {
    Fixture       f;
    SetkaSpectrum plain, nested;
    Mat           K;
    Vec           x, b;

    PetscCall(
        FixtureCreate(general ? "-grid 13,13 -dirichlet rows" : "-grid 13,13", "-ksp_type spectrum -pc_type none", &f));
    PetscCall(KSPSpectrumCompute(f.ksp, &plain));
    PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){f.system.A, NULL, NULL, f.system.A}, &K));
    PetscCall(MatNestSetVecType(K, VECNEST));
    PetscCall(KSPReset(f.ksp));
    PetscCall(KSPSetOperators(f.ksp, K, K));
    PetscCall(KSPSpectrumCompute(f.ksp, &nested));
    EXPECT(nested.converged, "accuracy %g", (double)nested.accuracy);
    EXPECT_CLOSE(nested.lambda_min, plain.lambda_min, 1e-3);
    EXPECT_CLOSE(nested.lambda_max, plain.lambda_max, 1e-3);
    PetscCall(MatCreateVecs(K, &x, &b));
    PetscCall(VecSet(b, 1));
    PetscCall(KSPSetErrorIfNotConverged(f.ksp, PETSC_TRUE));
    PetscCall(KSPSolve(f.ksp, b, x));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&b));
    PetscCall(MatDestroy(&K));
    PetscCall(FixtureDestroy(&f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WithoutSlepcItSaysWhatIsMissing(void)
{
  PetscFunctionBeginUser;
#if defined(SETKA_HAVE_SLEPC)
  TestSkip("built with SLEPc");
#else
  Fixture f;

  PetscCall(FixtureCreate("-grid 5,5", "-ksp_type spectrum", &f));
  EXPECT_ERROR(Solve(&f), "spectrum needs SLEPc");
  PetscCall(FixtureDestroy(&f));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(TheInnerSolverSuitsTheOperator, "1 2"), CASE(TolerancesPassInwardsUnlessGivenThere, "1"),
    CASE(ReportsComeWhenAskedFor, "1 2"),        CASE(EachKindOfLimitIsJudged, "1 2"),
    CASE(AReusedPCIsNotHeldToItsBound, "1 2"),   CASE(BadRequestsAreRefused, "1 2"),
    CASE(BadOperatorsAreRefused, "1 2"),         CASE(APCThatTransformsTheSystemDoesSoOnce, "1"),
    CASE(WithoutSlepcItSaysWhatIsMissing, "1"),  CASE(TheOuterConvergenceTestDecides, "1"),
    CASE(ANaNIsAReasonAndNoReportIsStale, "1"),  CASE(NestedVectorsGiveTheSameEnds, "1 2"),
    CASE(FilesAreNamedAndTakenBack, "1"),
};
TEST_MAIN(cases)
