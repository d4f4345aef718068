/* Residuals, norms and counts from an independent implementation of both methods, and the growth of the counts. */
#include "ksp/saddle/trial.h"
#include "support/data.h"

/* The reference counts are for the pressure mass matrix and a tolerance of 1e-6. */
static PetscErrorCode CreateAsReference(StokesSettings settings, const char options[], Stokes *stokes, KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, settings, stokes));
  PetscCall(SaddleTrialCreate(stokes->K, ksp, "-ksp_rtol 1e-6 -ksp_max_it 9000 %s", options));
  PetscCall(KSPSaddleSetSchurMatrix(*ksp, stokes->mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSteps(StokesSettings settings, const char options[], PetscInt expected)
{
  SaddleTrial trial;
  Stokes      stokes;
  KSP         ksp;

  PetscFunctionBeginUser;
  PetscCall(CreateAsReference(settings, options, &stokes, &ksp));
  PetscCall(SaddleTrialSolve(ksp, stokes.b, NULL, &trial));
  EXPECT(trial.reason > 0 && PetscAbsInt(trial.steps - expected) <= PetscMax(2, expected / 10),
         "n = %" PetscInt_FMT ", %s: %" PetscInt_FMT " steps, not %" PetscInt_FMT, settings.n, options, trial.steps,
         expected);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FirstResidualsAndSolutionsMatch(void)
{
  static const struct {
    StokesSettings settings;
    const char    *options;
    PetscReal      theta, residual[3];
    PetscInt       steps;
    PetscReal      velocity, pressure;
  } rows[] = {
      {{.n = 8}, EXACT_P, 0.9, {0.9035121, 0.5518693, 0.2675820}, 12, 0.02300629, 1.19427781},
      {{.n = 8}, "-saddle_a_pc_type jacobi", 0.06, {0.6997494, 0.5062743, 0.3326121}, 53, 0.02300629, 1.19427781},
      {{.n = 8, .stabilisation = 0.1}, EXACT_P, 0.9, {0.7551099, 0.4397470, 0.1342013}, 11, 0.03894280, 0.94879809},
      {{.n = 8, .inclusion = 1e4}, EXACT_P, 0.9, {0.9687184, 1.2423268, 3.8126024}, 19, 0.01412609, 1.19351913},
  };

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    PetscReal   history[100], norm;
    SaddleTrial trial;
    Stokes      stokes;
    KSP         ksp;
    Vec         x;

    PetscCall(CreateAsReference(rows[i].settings, rows[i].options, &stokes, &ksp));
    PetscCall(KSPBPCGSetScaling(ksp, rows[i].theta, 1));
    PetscCall(KSPSetResidualHistory(ksp, history, 100, PETSC_TRUE));
    PetscCall(VecDuplicate(stokes.b, &x));
    PetscCall(SaddleTrialSolve(ksp, stokes.b, x, &trial));
    EXPECT(PetscAbsInt(trial.steps - rows[i].steps) <= 1, "Row %zu takes %" PetscInt_FMT " steps", i, trial.steps);
    EXPECT_CLOSE(history[0], 0.06737574, 1e-6);
    for (int k = 0; k < 3; k++) EXPECT_CLOSE(history[k + 1] / history[0], rows[i].residual[k], 1e-6);
    PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, 200));
    PetscCall(SaddleTrialConverge(ksp, stokes.b, x, 200));
    PetscCall(SaddleTrialDistance(x, NULL, stokes.velocity, &norm));
    EXPECT_CLOSE(norm, rows[i].velocity, 1e-6);
    PetscCall(SaddleTrialDistance(x, NULL, stokes.pressure, &norm));
    EXPECT_CLOSE(norm, rows[i].pressure, 1e-6);
    PetscCall(VecDestroy(&x));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(StokesDestroy(&stokes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AutomaticParametersGiveTheReferenceCounts(void)
{
  const PetscInt steps[2][2][3] = {{{14, 15, 16}, {26, 31, 34}}, {{28, 31, 34}, {118, 131, 127}}};
  const char    *options[2]     = {EXACT_P, EXACT_P "-ksp_type uzawa"};

  PetscFunctionBeginUser;
  for (int method = 0; method < 2; method++)
    for (int disc = 0; disc < 2; disc++)
      for (int k = 0; k < 3; k++)
        PetscCall(ExpectSteps((StokesSettings){.n = 16 << k, .inclusion = disc * 1e4}, options[method],
                              steps[method][disc][k]));
  PetscCall(ExpectSteps((StokesSettings){.n = 32}, "-saddle_a_pc_type jacobi", 278));
  PetscCall(ExpectSteps((StokesSettings){.n = 32}, "-saddle_a_pc_type jacobi -ksp_type uzawa", 4370));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UzawaWithGivenStepsTakesTheReferenceCounts(void)
{
  const StokesSettings settings = {.n = 8};

  PetscFunctionBeginUser;
  PetscCall(
      ExpectSteps(settings, "-ksp_type uzawa -ksp_uzawa_type preconditioned -ksp_uzawa_omega 1 -ksp_uzawa_tau 1", 36));
  PetscCall(ExpectSteps(settings, "-ksp_type uzawa -ksp_uzawa_type preconditioned -ksp_uzawa_tau 1.52700026", 22));
  PetscCall(ExpectSteps(settings, "-ksp_type uzawa -ksp_uzawa_type exact -ksp_uzawa_tau 64", 36)); /* Q = I / 64 */
  PetscCall(ExpectSteps(settings, "-ksp_type uzawa " EXACT_P "-ksp_uzawa_omega 0.5 -ksp_uzawa_tau 1", 42));
  PetscCall(
      ExpectSteps(settings, "-ksp_type uzawa -saddle_a_pc_type jacobi -ksp_uzawa_omega 0.5 -ksp_uzawa_tau 1", 468));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnyThetaConvergesAndOneTooLargeIsLowered(void)
{
  const PetscReal theta[] = {0.01, 0.5, 0.9, 0.99, 1.1, 100};
  const PetscInt  steps[] = {29, 21, 15, 13, 17, 17};
  PetscReal       final;
  Stokes          stokes;
  KSP             ksp;

  PetscFunctionBeginUser;
  PetscCall(CreateAsReference((StokesSettings){.n = 32}, EXACT_P, &stokes, &ksp));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(theta); i++) {
    PetscCall(KSPBPCGSetScaling(ksp, theta[i], PETSC_DECIDE));
    PetscCall(SaddleTrialConverge(ksp, stokes.b, NULL, steps[i] + 2));
    PetscCall(KSPBPCGGetScaling(ksp, &final, NULL));
    EXPECT_CLOSE(final, theta[i] < 1 ? theta[i] : 0.8, 1e-9);
  }
  PetscCall(SaddleTrialViewHas(ksp, "rescalings during the iteration: 1"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountSteps(StokesSettings settings, const char options[], PetscInt *steps)
{
  Stokes stokes;
  KSP    ksp;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, settings, &stokes));
  PetscCall(SaddleTrialCreate(stokes.K, &ksp, "%s", options));
  PetscCall(SaddleTrialConverge(ksp, stokes.b, NULL, 100));
  PetscCall(KSPGetIterationNumber(ksp, steps));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The references are 15, 18, 19 for the diagonal of Sp on Stokes flow, and 16, 16, 17 for Sp itself on the mixed form. */
static PetscErrorCode SchurPreconditionersFromTheMatrixGiveTheReferenceCounts(void)
{
  const PetscInt stokes[] = {15, 18, 19}, mixed[] = {16, 16, 17};
  PetscInt       steps;

  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) {
    PetscCall(CountSteps((StokesSettings){.n = 16 << k}, EXACT_P "-ksp_rtol 1e-6", &steps));
    EXPECT(PetscAbsInt(steps - stokes[k]) <= 2, "Stokes takes %" PetscInt_FMT " steps", steps);
    PetscCall(CountSteps((StokesSettings){.n = 16 << k, .mixed = PETSC_TRUE},
                         EXACT_P "-ksp_rtol 1e-6 -saddle_schur_pc_type cholesky", &steps));
    EXPECT(PetscAbsInt(steps - mixed[k]) <= 2, "The mixed form takes %" PetscInt_FMT " steps", steps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepsGrowByAtMost40PercentFrom32To512(void)
{
  PetscInt coarse, fine;

  PetscFunctionBeginUser;
  if (PetscDefined(USE_COMPLEX)) TestSkip("the default is then PETSc's algebraic multigrid");
  if (PetscDefined(USE_COMPLEX)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CountSteps((StokesSettings){.n = 32}, "", &coarse));
  PetscCall(CountSteps((StokesSettings){.n = 512}, "", &fine));
  EXPECT(10 * fine <= 14 * coarse, "%" PetscInt_FMT " steps grow to %" PetscInt_FMT, coarse, fine);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DefaultsSuitEveryTimeStepAndTheMixedForm(void)
{
  PetscInt steps;

  PetscFunctionBeginUser;
  for (int power = 0; power <= 7; power++) {
    PetscCall(
        CountSteps((StokesSettings){.n = 48, .inertia = PetscPowRealInt(10, power), .mixed = power == 7}, "", &steps));
    EXPECT(steps <= (PetscDefined(USE_COMPLEX) ? 70 : 40), "Inertia 1e%d takes %" PetscInt_FMT " steps", power, steps);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TaylorHoodSolvesInAtMost40Steps(void)
{
  const char *options[] = {"", "-saddle_a_pc_type gamg"}; /* the default of a PETSc without hypre */
  PetscInt    count;
  Mat         K;
  Vec        *b;
  KSP         ksp;

  PetscFunctionBeginUser;
  PetscCall(TestLoadMatrix("stokes_th.mtx", 1, &K));
  if (!K) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TestLoadColumns("stokes_th_rhs.mtx", K, &count, &b));
  for (int k = 0; k < 2; k++) {
    PetscCall(SaddleTrialCreate(K, &ksp, "%s", options[k]));
    PetscCall(SaddleTrialConverge(ksp, b[0], NULL, 40));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(SaddleTrialCreate(K, &ksp, "-ksp_type uzawa"));
  PetscCall(SaddleTrialConverge(ksp, b[0], NULL, 260));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroyVecs(count, &b));
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(FirstResidualsAndSolutionsMatch, "1 3"),
    CASE(AutomaticParametersGiveTheReferenceCounts, "1"),
    CASE(UzawaWithGivenStepsTakesTheReferenceCounts, "1 3"),
    CASE(AnyThetaConvergesAndOneTooLargeIsLowered, "1"),
    CASE(SchurPreconditionersFromTheMatrixGiveTheReferenceCounts, "1"),
    CASE(StepsGrowByAtMost40PercentFrom32To512, "1"),
    CASE(DefaultsSuitEveryTimeStepAndTheMixedForm, "1"),
    CASE(TaylorHoodSolvesInAtMost40Steps, "1 3"),
};
TEST_MAIN(cases)
