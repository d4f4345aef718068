/* Both solvers behave as PETSc's own. */
#include "ksp/saddle/trial.h"
#include <petscts.h>

typedef struct {
  Stokes stokes;
  KSP    ksp;
  Vec    x;
} Setting;

static PetscErrorCode ForBothTypes(const char options[], PetscErrorCode (*check)(Setting *))
{
  PetscFunctionBeginUser;
  for (int t = 0; t < 2; t++) {
    Setting s;

    PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 10}, &s.stokes));
    PetscCall(SaddleTrialCreate(s.stokes.K, &s.ksp, "-ksp_type %s %s", saddle_types[t], options));
    PetscCall(MatCreateVecs(s.stokes.K, &s.x, NULL));
    PetscCall(check(&s));
    PetscCall(VecDestroy(&s.x));
    PetscCall(KSPDestroy(&s.ksp));
    PetscCall(StokesDestroy(&s.stokes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define BOTH(name, options)                                                                                            \
  static PetscErrorCode name##For(Setting *s);                                                                         \
  static PetscErrorCode name(void)                                                                                     \
  {                                                                                                                    \
    return ForBothTypes(options, name##For);                                                                           \
  }                                                                                                                    \
  static PetscErrorCode name##For(Setting *s)

static PetscErrorCode ExpectEnd(KSP ksp, KSPConvergedReason expected, PetscInt expected_steps)
{
  KSPConvergedReason reason;
  PetscInt           steps;

  PetscFunctionBeginUser;
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &steps));
  EXPECT(reason == expected && steps == expected_steps, "%s after %" PetscInt_FMT " steps", KSPConvergedReasons[reason],
         steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompareWithTrueResidual(KSP ksp, PetscInt step, PetscReal norm, void *context)
{
  PetscInt *calls = context;
  PetscReal true_norm;
  Vec       r;

  PetscFunctionBeginUser;
  EXPECT(step == (*calls)++, "The monitor got step %" PetscInt_FMT " out of turn", step);
  PetscCall(KSPBuildResidual(ksp, NULL, NULL, &r));
  PetscCall(VecNorm(r, NORM_2, &true_norm));
  PetscCall(VecDestroy(&r));
  EXPECT_CLOSE(norm, true_norm, 1e-5);
  PetscFunctionReturn(PETSC_SUCCESS);
}

BOTH(MonitorsSeeEachStepOnceWithItsTrueResidual, "")
{
  PetscInt calls = 0;

  PetscFunctionBeginUser;
  PetscCall(SaddleTrialScaleRows(&s->stokes, -1, 3));
  PetscCall(KSPMonitorSet(s->ksp, CompareWithTrueResidual, &calls, NULL));
  PetscCall(KSPSolve(s->ksp, s->stokes.b, s->x));
  PetscCall(ExpectEnd(s->ksp, KSP_CONVERGED_RTOL, calls - 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

BOTH(GuessesAndZeroRightHandSides, "-ksp_initial_guess_nonzero")
{
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(SaddleTrialConverge(s->ksp, s->stokes.b, s->x, 80));
  PetscCall(SaddleTrialConverge(s->ksp, s->stokes.b, s->x, 0));
  PetscCall(VecScale(s->stokes.b, 1 + 1e-6));
  PetscCall(SaddleTrialConverge(s->ksp, s->stokes.b, s->x, 20));
  PetscCall(VecZeroEntries(s->stokes.b));
  PetscCall(KSPSolve(s->ksp, s->stokes.b, s->x));
  PetscCall(VecNorm(s->x, NORM_2, &norm));
  EXPECT(norm < 1e-6, "The solution for b = 0 has the norm %g", (double)norm);
  PetscCall(KSPSetInitialGuessNonzero(s->ksp, PETSC_FALSE));
  PetscCall(KSPSolve(s->ksp, s->stokes.b, s->x));
  PetscCall(ExpectEnd(s->ksp, KSP_CONVERGED_ATOL, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

BOTH(LimitsAndNormTypes, "-ksp_max_it 5 -ksp_pc_side right")
{
  PetscReal norm, reported;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(s->ksp, s->stokes.b, s->x));
  PetscCall(ExpectEnd(s->ksp, KSP_DIVERGED_ITS, 5));
  PetscCall(KSPGetResidualNorm(s->ksp, &reported));
  PetscCall(VecScale(s->x, -1));
  PetscCall(MatMultAdd(s->stokes.K, s->x, s->stokes.b, s->stokes.b));
  PetscCall(VecNorm(s->stokes.b, NORM_2, &norm));
  EXPECT_CLOSE(reported, norm, 1e-9);
  PetscCall(KSPSetNormType(s->ksp, KSP_NORM_NONE));
  PetscCall(KSPSolve(s->ksp, s->stokes.b, s->x));
  PetscCall(ExpectEnd(s->ksp, KSP_CONVERGED_ITS, 5));
  PetscCall(KSPSetNormType(s->ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetErrorIfNotConverged(s->ksp, PETSC_TRUE));
  PetscCall(KSPSetTolerances(s->ksp, 1e-8, 2 * norm, PETSC_DEFAULT, 5));
  PetscCall(KSPSolve(s->ksp, s->stokes.b, s->x));
  PetscCall(ExpectEnd(s->ksp, KSP_CONVERGED_ATOL, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

BOTH(NaNEndsInAReasonAndLeavesNoTrace, "")
{
  Vec bad;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(s->x, &bad));
  PetscCall(VecISSet(bad, s->stokes.pressure, NAN));
  PetscCall(KSPSolve(s->ksp, bad, s->x));
  PetscCall(ExpectEnd(s->ksp, KSP_DIVERGED_NANORINF, 0));
  PetscCall(SaddleTrialConverge(s->ksp, s->stokes.b, s->x, 80));
  PetscCall(VecDestroy(&bad));
  PetscFunctionReturn(PETSC_SUCCESS);
}

BOTH(NewValuesAreNoticedAlsoWhenThePreconditionerIsReused, "")
{
  PetscFunctionBeginUser;
  PetscCall(SaddleTrialConverge(s->ksp, s->stokes.b, s->x, 80));
  PetscCall(MatScale(s->stokes.K, -300));
  PetscCall(SaddleTrialConverge(s->ksp, s->stokes.b, s->x, 80));
  PetscCall(KSPSetReusePreconditioner(s->ksp, PETSC_TRUE));
  PetscCall(MatScale(s->stokes.K, 0.001));
  PetscCall(SaddleTrialConverge(s->ksp, s->stokes.b, s->x, 80));
  PetscCall(SaddleTrialViewHas(s->ksp, "e-0")); /* P^-1 A is now about 1e-3 */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UzawaDivergesOnlyWithStepsThatWereGiven(void)
{
  SaddleTrial trial;
  PetscReal   tau;
  Stokes      stokes;
  KSP         ksp;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 8}, &stokes));
  PetscCall(SaddleTrialManufacture(stokes.K, stokes.b, NULL));
  PetscCall(SaddleTrialCreate(stokes.K, &ksp, "-ksp_type uzawa -ksp_uzawa_type exact -ksp_uzawa_tau %g", 2.1 * 64));
  PetscCall(SaddleTrialSolve(ksp, stokes.b, NULL, &trial));
  EXPECT(trial.reason == KSP_DIVERGED_DTOL, "%s", KSPConvergedReasons[trial.reason]);
  PetscCall(KSPUzawaSetSteps(ksp, 1.6, PETSC_DECIDE)); /* the automatic tau is too long for this omega */
  PetscCall(KSPUzawaGetSteps(ksp, NULL, &tau));
  EXPECT(tau > 64, "tau is %g", (double)tau);
  PetscCall(SaddleTrialConverge(ksp, stokes.b, NULL, 500));
  PetscCall(SaddleTrialViewHas(ksp, "rescalings"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Flow with inertia and a cubic drag: u' + K x + u^3 = b, where u is x with the pressures set to zero. */
static PetscErrorCode FormFunction(TS ts PETSC_UNUSED, PetscReal time PETSC_UNUSED, Vec x, Vec rate, Vec f,
                                   void *context)
{
  const Stokes *stokes = context;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(f, x, x));
  PetscCall(VecPointwiseMult(f, f, x));
  PetscCall(VecAXPBY(f, 1, 1e4, rate));
  PetscCall(VecISSet(f, stokes->pressure, 0));
  PetscCall(VecAXPY(f, -1, stokes->b));
  PetscCall(MatMultAdd(stokes->K, x, f, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormJacobian(TS ts PETSC_UNUSED, PetscReal time PETSC_UNUSED, Vec x, Vec rate PETSC_UNUSED,
                                   PetscReal shift, Mat J, Mat P PETSC_UNUSED, void *context)
{
  const Stokes *stokes = context;
  Vec           diagonal;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &diagonal));
  PetscCall(VecPointwiseMult(diagonal, x, x));
  PetscCall(VecScale(diagonal, 3e4));
  PetscCall(VecShift(diagonal, shift));
  PetscCall(VecISSet(diagonal, stokes->pressure, 0));
  PetscCall(MatCopy(stokes->K, J, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalSet(J, diagonal, ADD_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integrate(Stokes *stokes, const char options[], Vec x)
{
  Mat J;
  TS  ts;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(TestOptions("-ts_type beuler -ts_max_steps 3 -snes_rtol 1e-10 -ksp_error_if_not_converged %s", options));
  PetscCall(MatDuplicate(stokes->K, MAT_COPY_VALUES, &J));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
  PetscCall(TSSetIFunction(ts, NULL, FormFunction, stokes));
  PetscCall(TSSetIJacobian(ts, J, J, FormJacobian, stokes));
  PetscCall(TSSetTimeStep(ts, 1));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(VecZeroEntries(x));
  PetscCall(TSSolve(ts, x));
  PetscCall(TSDestroy(&ts));
  PetscCall(MatDestroy(&J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NonlinearTimeStepsMatchADirectSolver(void)
{
  const char *options[] = {"-ksp_type bpcg", "-ksp_type uzawa",
                           "-ksp_type bpcg -snes_lag_preconditioner 4 -snes_ksp_ew"};
  PetscReal   distance;
  Stokes      stokes;
  Vec         x, direct;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 8, .stabilisation = 0.01}, &stokes));
  PetscCall(MatCreateVecs(stokes.K, &x, &direct));
  PetscCall(Integrate(&stokes, "-ksp_type preonly -pc_type redundant", direct));
  for (int k = 0; k < 3; k++) {
    PetscCall(Integrate(&stokes, options[k], x));
    PetscCall(SaddleTrialDistance(x, direct, stokes.velocity, &distance));
    EXPECT(distance < 1e-6, "%s is off by %g", options[k], (double)distance);
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&direct));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

BOTH(FailureIsAnErrorOnRequest, "-ksp_max_it 2 -ksp_error_if_not_converged")
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetInitialGuessNonzero(s->ksp, PETSC_TRUE));
  PetscCall(VecISSet(s->x, s->stokes.pressure, NAN));
  EXPECT_ERROR(KSPSolve(s->ksp, s->stokes.b, s->x), "DIVERGED_NANORINF");
  PetscCall(KSPSetNormType(s->ksp, KSP_NORM_NATURAL));
  EXPECT_ERROR(KSPSetUp(s->ksp), "does not support");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(MonitorsSeeEachStepOnceWithItsTrueResidual, "1 3"),
    CASE(GuessesAndZeroRightHandSides, "1 3"),
    CASE(LimitsAndNormTypes, "1 3"),
    CASE(NaNEndsInAReasonAndLeavesNoTrace, "1 3"),
    CASE(NewValuesAreNoticedAlsoWhenThePreconditionerIsReused, "1 3"),
    CASE(UzawaDivergesOnlyWithStepsThatWereGiven, "1"),
    CASE(NonlinearTimeStepsMatchADirectSolver, "1 3"),
    CASE(FailureIsAnErrorOnRequest, "1 3"),
};
TEST_MAIN(cases)
