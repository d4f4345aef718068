/* Attempts to make the solvers claim convergence falsely. SaddleTrialSolve() checks every claim. */
#include "ksp/saddle/trial.h"
#include "sys/random.h"

static PetscErrorCode ContrastAndAScaledPreconditionerConverge(void)
{
  const PetscReal scale[] = {1, 0.01, 100, -1};
  Stokes          stokes;
  KSP             ksp;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 32, .inclusion = 1e4}, &stokes));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(scale); i++) {
    Mat scaled;

    PetscCall(SaddleTrialCreate(stokes.K, &ksp, " "));
    PetscCall(SaddleTrialSetP(ksp, scale[i], PETSC_FALSE));
    PetscCall(SaddleTrialConverge(ksp, stokes.b, NULL, 32));
    PetscCall(KSPBPCGSetScaling(ksp, 0.9, PETSC_DECIDE)); /* as if P had not been scaled */
    PetscCall(SaddleTrialConverge(ksp, stokes.b, NULL, 120));
    PetscCall(KSPDestroy(&ksp));
    if (scale[i] < 0) continue;
    PetscCall(MatDuplicate(stokes.K, MAT_COPY_VALUES, &scaled));
    PetscCall(MatScale(scaled, scale[i]));
    PetscCall(SaddleTrialCreate(stokes.K, &ksp, " "));
    PetscCall(KSPSetOperators(ksp, stokes.K, scaled));
    PetscCall(SaddleTrialConverge(ksp, stokes.b, NULL, 90));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&scaled));
  }
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SinglePrecisionInPCostsNoAccuracy(void)
{
  PetscFunctionBeginUser;
  for (int disc = 0; disc < 2; disc++) {
    SaddleTrial exact;
    Stokes      stokes;
    KSP         ksp;

    PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 48, .inclusion = disc * 1e4}, &stokes));
    for (int rounded = 0; rounded < 2; rounded++) {
      PetscCall(SaddleTrialCreate(stokes.K, &ksp, "-ksp_rtol %g", disc ? 1e-9 : 1e-13));
      PetscCall(SaddleTrialSetP(ksp, 1, rounded ? PETSC_TRUE : PETSC_FALSE));
      PetscCall(rounded ? SaddleTrialConverge(ksp, stokes.b, NULL, exact.steps + exact.steps / 3)
                        : SaddleTrialSolve(ksp, stokes.b, NULL, &exact));
      PetscCall(KSPDestroy(&ksp));
    }
    PetscCall(StokesDestroy(&stokes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AToleranceBelowRoundingEndsSoonAndSaysSo(void)
{
  const char *tolerances[] = {"1e-17", "1e-40", "0"};
  SaddleTrial trial;
  Stokes      stokes;
  KSP         ksp;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 12}, &stokes));
  for (int k = 0; k < 6; k++) {
    PetscCall(SaddleTrialCreate(stokes.K, &ksp, "-ksp_type %s -ksp_rtol %s", saddle_types[k % 2], tolerances[k / 2]));
    PetscCall(SaddleTrialSolve(ksp, stokes.b, NULL, &trial));
    EXPECT(trial.reason == KSP_DIVERGED_BREAKDOWN && trial.residual < 1e-14 && trial.steps < 600,
           "Case %d: %s after %" PetscInt_FMT " steps at %g", k, KSPConvergedReasons[trial.reason], trial.steps,
           (double)trial.residual);
    PetscCall(SaddleTrialViewHas(ksp, "below the rounding error"));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateConstantPressure(const Stokes *stokes, Vec *constant, MatNullSpace *space)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(stokes->K, constant, NULL));
  PetscCall(VecISSet(*constant, stokes->pressure, 1));
  PetscCall(VecNormalize(*constant, NULL));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, constant, space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NetInflowIsReportedOrRemovedAndTheMeanPressureKept(void)
{
  PetscFunctionBeginUser;
  for (int t = 0; t < 2; t++) {
    KSPConvergedReason reason;
    MatNullSpace       space;
    SaddleTrial        trial;
    PetscScalar        mean;
    PetscReal          size;
    Stokes             stokes;
    KSP                ksp;
    Vec                constant, x;

    PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 12}, &stokes));
    PetscCall(CreateConstantPressure(&stokes, &constant, &space));
    PetscCall(VecAXPY(stokes.b, 1e-4, constant));
    PetscCall(VecNorm(stokes.b, NORM_2, &size));
    PetscCall(VecDuplicate(constant, &x));
    PetscCall(SaddleTrialCreate(stokes.K, &ksp, "-ksp_type %s -ksp_initial_guess_nonzero", saddle_types[t]));
    for (int attached = 0; attached < 3; attached++) {
      if (attached == 1) PetscCall(MatSetNullSpace(stokes.K, space));
      if (attached == 2) PetscCall(MatSetTransposeNullSpace(stokes.K, space));
      PetscCall(VecAXPBY(x, 5, 0, constant));
      PetscCall(attached < 2 ? SaddleTrialSolve(ksp, stokes.b, x, &trial) : KSPSolve(ksp, stokes.b, x));
      PetscCall(KSPGetConvergedReason(ksp, &reason));
      EXPECT(reason == (attached < 2 ? KSP_DIVERGED_BREAKDOWN : KSP_CONVERGED_RTOL), "%s", KSPConvergedReasons[reason]);
      EXPECT_CLOSE(trial.residual * size, 1e-4, 1e-6);
      if (attached < 2) PetscCall(SaddleTrialViewHas(ksp, "the right-hand side is inconsistent"));
      PetscCall(VecDot(x, constant, &mean));
      EXPECT_CLOSE(mean, 5, 1e-10);
    }
    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&constant));
    PetscCall(MatNullSpaceDestroy(&space));
    PetscCall(StokesDestroy(&stokes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fixes every seventh velocity and a run of them long enough to wall cells in, and pins rank 0's first pressure. */
static PetscErrorCode FixRows(Stokes *stokes, PetscReal diagonal, PetscBool penalty)
{
  PetscInt first, pressure, count = 0, rows[400];

  PetscFunctionBeginUser;
  PetscCall(ISStrideGetInfo(stokes->velocity, &first, NULL));
  PetscCall(ISStrideGetInfo(stokes->pressure, &pressure, NULL));
  for (PetscInt i = first; i < pressure; i++)
    if (i % 7 == 3 || i >= pressure - 30 || PetscAbsInt((pressure - first) / 2 - 12 - (i - first)) <= 12)
      rows[count++] = i;
  if (!PetscGlobalRank) rows[count++] = pressure;
  if (!penalty) PetscCall(MatZeroRows(stokes->K, count, rows, diagonal, NULL, NULL));
  for (PetscInt k = 0; k < count && penalty; k++)
    PetscCall(MatSetValue(stokes->K, rows[k], rows[k], diagonal, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(stokes->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(stokes->K, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a diagonal of 1e12 or 1e30, copying the boundary values alone gives a relative residual below the tolerance. */
static PetscErrorCode BoundaryRowsDoNotHideTheOthers(void)
{
  const PetscReal diagonal[] = {1, -1, 1e-9, 1e12, 1e30};

  PetscFunctionBeginUser;
  for (int k = 0; k < 10; k++) {
    PetscReal error;
    Stokes    stokes;
    KSP       ksp;
    Vec       solution, x;

    PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 12}, &stokes));
    PetscCall(FixRows(&stokes, diagonal[k / 2], k >= 8 ? PETSC_TRUE : PETSC_FALSE));
    PetscCall(SaddleTrialManufacture(stokes.K, stokes.b, &solution));
    PetscCall(VecDuplicate(solution, &x));
    PetscCall(SaddleTrialCreate(stokes.K, &ksp, "-ksp_rtol 1e-12"));
    if (k % 2) PetscCall(KSPSaddleSetIS(ksp, stokes.velocity, stokes.pressure));
    PetscCall(SaddleTrialConverge(ksp, stokes.b, x, 150));
    PetscCall(SaddleTrialDistance(x, solution, stokes.velocity, &error));
    EXPECT(error < 1e-7, "With the diagonal %g the velocity is off by %g", (double)diagonal[k / 2], (double)error);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&solution));
    PetscCall(StokesDestroy(&stokes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* D K D with one factor for each field changes the viscosity and the unit of pressure, but not the iterates. */
static PetscErrorCode TheUnitsDoNotMatter(void)
{
  const PetscReal units[][2] = {{1, 1}, {3e10, 1 / 3e10}, {1e-6, 1e4}, {1e15, 1e15}, {1e-15, 1e-15}};
  Vec             reference  = NULL;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(units); i++) {
    PetscReal error;
    Stokes    stokes;
    KSP       ksp;
    Vec       x, scale;

    PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 12}, &stokes));
    PetscCall(SaddleTrialScaleRows(&stokes, units[i][0], units[i][1]));
    PetscCall(MatCreateVecs(stokes.K, &x, &scale));
    PetscCall(VecSet(scale, units[i][0]));
    PetscCall(VecISSet(scale, stokes.pressure, units[i][1]));
    PetscCall(MatDiagonalScale(stokes.K, NULL, scale));
    PetscCall(SaddleTrialCreate(stokes.K, &ksp, "-ksp_rtol %g", i == 2 ? 1e-3 : 1e-8));
    PetscCall(SaddleTrialConverge(ksp, stokes.b, x, 50));
    PetscCall(VecPointwiseMult(x, x, scale));
    if (!i) PetscCall(PetscObjectReference((PetscObject)(reference = x)));
    PetscCall(SaddleTrialDistance(x, reference, stokes.velocity, &error));
    EXPECT(error < 1e-6, "Case %zu is off by %g", i, (double)error);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&scale));
    PetscCall(StokesDestroy(&stokes));
  }
  PetscCall(VecDestroy(&reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IndefiniteBlocksAndFailedPCsEndInAReason(void)
{
  static const struct {
    PetscReal          inertia;
    const char        *options, *words;
    KSPConvergedReason reason;
  } rows[] = {
      {-200, "-saddle_a_pc_type jacobi", "is indefinite", KSP_DIVERGED_INDEFINITE_MAT},
      {0,
       "-saddle_a_pc_type ksp -saddle_a_ksp_ksp_type richardson -saddle_a_ksp_ksp_max_it 2 -saddle_a_ksp_pc_type "
       "jacobi "
       "-saddle_a_ksp_ksp_richardson_scale 1.3",
       "is indefinite", KSP_DIVERGED_INDEFINITE_PC},
      {0, "-saddle_a_pc_type bjacobi -saddle_a_sub_pc_type lu -saddle_a_sub_pc_factor_zeropivot 100", "has failed",
       KSP_DIVERGED_PC_FAILED},
  };

  PetscFunctionBeginUser;
  for (size_t i = 0; i < 2 * PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    SaddleTrial trial;
    Stokes      stokes;
    KSP         ksp;

    PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 12, .inertia = rows[i / 2].inertia}, &stokes));
    PetscCall(SaddleTrialCreate(stokes.K, &ksp, "-ksp_type %s %s", saddle_types[i % 2], rows[i / 2].options));
    PetscCall(SaddleTrialSolve(ksp, stokes.b, NULL, &trial));
    EXPECT(trial.reason == rows[i / 2].reason, "Case %zu ends with %s", i, KSPConvergedReasons[trial.reason]);
    PetscCall(SaddleTrialViewHas(ksp, rows[i / 2].words));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(StokesDestroy(&stokes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scales the unknowns of a random model problem by up to 10^spread, and turns them in the complex plane if there is one. */
static PetscErrorCode CreateAwkward(uint64_t seed, PetscReal spread, Stokes *stokes)
{
  const StokesSettings settings = {.n             = 2 + (PetscInt)(seed % 9),
                                   .inclusion     = PetscPowReal(10, 5 * SetkaRandom(seed)),
                                   .inertia       = seed % 3 ? 0 : 1e4,
                                   .stabilisation = seed % 4 ? 0 : 0.01,
                                   .mixed         = seed % 5 ? PETSC_FALSE : PETSC_TRUE};
  Vec                  scale, conjugate;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, settings, stokes));
  PetscCall(MatCreateVecs(stokes->K, &scale, &conjugate));
  PetscCall(SetkaVecSetRandom(scale, (PetscInt)seed));
  PetscCall(VecScale(scale, spread * PetscLogReal(10) + PetscSqrtScalar((PetscScalar)-PetscDefined(USE_COMPLEX))));
  PetscCall(VecExp(scale));
  PetscCall(VecCopy(scale, conjugate));
  PetscCall(VecConjugate(conjugate));
  PetscCall(MatDiagonalScale(stokes->K, conjugate, scale));
  PetscCall(SaddleTrialManufacture(stokes->K, stokes->b, NULL));
  PetscCall(VecDestroy(&scale));
  PetscCall(VecDestroy(&conjugate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The null vector is no longer constant, so the solvers do not know it, and a random right-hand side has no solution. */
static PetscErrorCode RandomAwkwardSystemsConvergeOrAdmitIt(void)
{
  const char *pcs[] = {"", EXACT_P, "-saddle_a_pc_type jacobi", "-saddle_a_pc_type sor"};
  PetscInt    count = 48;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-count", &count, NULL));
  for (uint64_t seed = 1; seed <= (uint64_t)count; seed++) {
    const PetscBool uzawa = seed % 7 ? PETSC_FALSE : PETSC_TRUE;
    SaddleTrial     trial;
    Stokes          stokes;
    KSP             ksp;

    PetscCall(CreateAwkward(seed, (PetscReal)(seed % 2), &stokes));
    PetscCall(SaddleTrialCreate(stokes.K, &ksp, "-ksp_type %s %s", saddle_types[uzawa], pcs[seed / 2 % 4]));
    PetscCall(SaddleTrialSolve(ksp, stokes.b, NULL, &trial));
    EXPECT(trial.reason > 0 || (uzawa && trial.reason == KSP_DIVERGED_ITS),
           "Seed %d: %s after %" PetscInt_FMT " steps at %g", (int)seed, KSPConvergedReasons[trial.reason], trial.steps,
           (double)trial.residual);
    PetscCall(SetkaVecSetRandom(stokes.b, 5));
    PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 200));
    PetscCall(SaddleTrialSolve(ksp, stokes.b, NULL, &trial));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(StokesDestroy(&stokes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* These are too weak to be solved by a division. The second solve starts from the boundary values alone. */
static PetscErrorCode MildPenaltiesDoNotHideTheOtherRows(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 6; k++) {
    PetscReal error;
    PetscInt  first, count;
    Stokes    stokes;
    KSP       ksp;
    Vec       solution, x, penalty;

    PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 12}, &stokes));
    PetscCall(MatCreateVecs(stokes.K, &x, &penalty));
    PetscCall(ISStrideGetInfo(stokes.velocity, &first, NULL));
    PetscCall(ISGetLocalSize(stokes.velocity, &count));
    for (PetscInt row = first; row < first + count; row += 23) PetscCall(VecSetValue(x, row, 1, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(x));
    PetscCall(VecAssemblyEnd(x));
    PetscCall(VecAXPBY(penalty, PetscPowRealInt(10, 7 + k / 2 * 2), 0, x));
    PetscCall(MatDiagonalSet(stokes.K, penalty, ADD_VALUES));
    PetscCall(SaddleTrialManufacture(stokes.K, stokes.b, &solution));
    PetscCall(VecPointwiseMult(x, x, solution));
    PetscCall(SaddleTrialCreate(stokes.K, &ksp, "-ksp_type %s -ksp_rtol 1e-7", saddle_types[k / 2 % 2]));
    PetscCall(KSPSetInitialGuessNonzero(ksp, (PetscBool)(k % 2)));
    PetscCall(SaddleTrialConverge(ksp, stokes.b, x, 1000));
    PetscCall(SaddleTrialDistance(x, solution, stokes.velocity, &error));
    EXPECT(error < 1e-4, "In run %d the velocity is off by %g", k, (double)error);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&penalty));
    PetscCall(VecDestroy(&solution));
    PetscCall(StokesDestroy(&stokes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(ContrastAndAScaledPreconditionerConverge, "1 3"),
    CASE(SinglePrecisionInPCostsNoAccuracy, "1"),
    CASE(AToleranceBelowRoundingEndsSoonAndSaysSo, "1"),
    CASE(NetInflowIsReportedOrRemovedAndTheMeanPressureKept, "1 3"),
    CASE(BoundaryRowsDoNotHideTheOthers, "1 3"),
    CASE(MildPenaltiesDoNotHideTheOtherRows, "1 3"),
    CASE(TheUnitsDoNotMatter, "1"),
    CASE(IndefiniteBlocksAndFailedPCsEndInAReason, "1 3"),
    CASE(RandomAwkwardSystemsConvergeOrAdmitIt, "1"),
};
TEST_MAIN(cases)
