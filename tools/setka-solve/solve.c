#include "solve.h"
#include <unistd.h>

const PetscReal default_tolerance = 1e-8;

/* The residual that a method updates drifts a little from the true one. */
static const PetscReal slack = 2;

/* Rows of like scale are judged by the plain residual alone. */
static const PetscReal weighted_slack = 10;

/* A test of convergence that replaces that of the options. */
typedef struct {
  PetscBool preconditioned; /* stop on that norm */
  PetscReal tolerance;      /* 0 for that of the options */
} Test;

typedef struct {
  const Problem *problem;
  Result        *result;
  KSP            ksp;
  double         start, shown;
  Test           test;
  PetscBool      may_change_norm;
  PetscReal      tolerance; /* that of the options, by which the result is judged */
  PetscReal      miss;      /* by what factor the result exceeds what is allowed */
} Run;

PetscErrorCode MakeRightHandSide(Mat A, Vec *b)
{
  PetscScalar *value;
  PetscInt     first, last;
  Vec          x;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &x, b));
  PetscCall(VecGetOwnershipRange(x, &first, &last));
  PetscCall(VecGetArrayWrite(x, &value));
  for (PetscInt i = first; i < last; i++) value[i - first] = 1 + sin((double)i * (double)i);
  PetscCall(VecRestoreArrayWrite(x, &value));
  PetscCall(MatMult(A, x, *b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Elapsed(const Run *run, double *seconds)
{
  PetscFunctionBeginUser;
  *seconds = MPI_Wtime() - run->start;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seconds, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every method honours its limit on iterations, whatever test of convergence it has. */
static PetscErrorCode Watch(KSP ksp, PetscInt iteration, PetscReal norm, void *context)
{
  Run *const run = context;
  double     seconds;

  PetscFunctionBeginUser;
  if (!iteration || iteration % 8) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Elapsed(run, &seconds));
  if (run->problem->progress && seconds > run->shown + 0.5 && isatty(STDOUT_FILENO)) {
    run->shown = seconds;
    PetscCall(Say("\0337%6" PetscInt_FMT "  residual norm %.1e\033[K\0338", iteration,
                  (double)norm)); /* the cursor comes back */
  }
  if (run->problem->time_limit > 0 && seconds > run->problem->time_limit && !run->result->late) {
    run->result->late = PETSC_TRUE;
    PetscCall(KSPSetTolerances(ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, iteration + 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where a method can stop on the residual of the system itself it does at first, unless the user has chosen otherwise. */
static PetscErrorCode SetTest(Run *run)
{
  PetscBool able, norm, side;
  PetscReal absolute, divergence;
  PetscInt  most;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)run->ksp, &able, KSPCG, KSPGMRES, KSPBCGS, KSPRICHARDSON,
                                      KSPSTENCILCG, ""));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_norm_type", &norm));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_pc_side", &side));
  run->may_change_norm = (PetscBool)(able && !norm && !side);
  if (run->may_change_norm)
    PetscCall(KSPSetNormType(run->ksp, run->test.preconditioned ? KSP_NORM_PRECONDITIONED : KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPGetTolerances(run->ksp, &run->tolerance, &absolute, &divergence, &most));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ksp_rtol", &run->tolerance, NULL)); /* preonly does not read it */
  if (run->test.tolerance > 0) PetscCall(KSPSetTolerances(run->ksp, run->test.tolerance, absolute, divergence, most));
  (void)snprintf(run->result->test, sizeof run->result->test, "%s-ksp_rtol %g",
                 !run->may_change_norm      ? ""
                 : run->test.preconditioned ? "-ksp_norm_type preconditioned "
                                            : "-ksp_norm_type unpreconditioned ",
                 (double)(run->test.tolerance > 0 ? run->test.tolerance : run->tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(Run *run)
{
  const Problem *const problem = run->problem;
  Result *const        result  = run->result;
  PetscReal            absolute, unit, size, norm;
  KSPType              ksp_type;
  PCType               pc_type;
  PC                   pc;
  Vec                  r;

  PetscFunctionBeginUser;
  PetscCall(KSPGetType(run->ksp, &ksp_type));
  PetscCall(KSPGetPC(run->ksp, &pc));
  PetscCall(PCGetType(pc, &pc_type));
  PetscCall(PetscSNPrintf(result->solver, sizeof result->solver, "-ksp_type %s -pc_type %s", ksp_type, pc_type));
  PetscCall(KSPGetConvergedReason(run->ksp, &result->reason));
  PetscCall(KSPGetIterationNumber(run->ksp, &result->iterations));
  PetscCall(KSPGetTolerances(run->ksp, NULL, &absolute, NULL, NULL));
  PetscCall(VecDuplicate(problem->b, &r));
  /* The squares of a tiny b underflow, and x = 0 would then pass for a solution. */
  PetscCall(VecNorm(problem->b, NORM_INFINITY, &unit));
  unit = unit > 0 ? PetscMax(unit, PETSC_REAL_MIN) : 1;
  PetscCall(VecAXPBY(r, 1 / unit, 0, problem->b));
  PetscCall(VecNorm(r, NORM_2, &size));
  PetscCall(MatResidual(problem->A, problem->b, problem->x, r));
  PetscCall(VecScale(r, 1 / unit));
  PetscCall(VecNorm(r, NORM_2, &norm));
  PetscCall(VecDestroy(&r));
  result->residual = size > 0 ? norm / size : norm;
  PetscCall(SetkaMatGetWeightedResidual(problem->A, problem->b, problem->x, &result->weighted));
  run->miss      = PetscMax(result->residual / slack, result->weighted / weighted_slack) / run->tolerance;
  result->solved = (PetscBool)(!PetscIsInfOrNanReal(norm) && (run->miss <= 1 || norm <= slack * absolute / unit));
  result->hidden = (PetscBool)(!result->solved && result->residual <= slack * run->tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpAndSolve(void *context)
{
  Run *const           run     = context;
  const Problem *const problem = run->problem;

  PetscFunctionBeginUser;
  PetscCall(KSPSetOperators(run->ksp, problem->A, problem->A));
  PetscCall(KSPSetTolerances(run->ksp, default_tolerance, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetFromOptions(run->ksp));
  PetscCall(SetTest(run));
  if (problem->time_limit > 0 || problem->progress) PetscCall(KSPMonitorSet(run->ksp, Watch, run, NULL));
  PetscCall(VecZeroEntries(problem->x));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  run->start = MPI_Wtime();
  PetscCall(KSPSetUp(run->ksp));
  PetscCall(KSPSetUpOnBlocks(run->ksp));
  PetscCall(Elapsed(run, &run->result->setup));
  PetscCall(KSPSolve(run->ksp, problem->b, problem->x));
  PetscCall(Elapsed(run, &run->result->solve));
  run->result->solve -= run->result->setup;
  PetscCall(Judge(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOnce(const Problem *problem, Test test, Result *result, Run *run)
{
  Problem own = *problem;

  PetscFunctionBeginUser;
  *run    = (Run){.problem = &own, .result = result, .test = test};
  *result = (Result){0};
  PetscCall(VecDuplicate(problem->b, &own.b)); /* an error can leave the vectors of a solve locked */
  PetscCall(VecDuplicate(problem->x, &own.x));
  PetscCall(VecCopy(problem->b, own.b));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &run->ksp));
  PetscCall(Catch(SetUpAndSolve, run, &result->error));
  if (!result->error.code) PetscCall(VecCopy(own.x, problem->x));
  PetscCall(KSPDestroy(&run->ksp));
  PetscCall(VecDestroy(&own.b));
  PetscCall(VecDestroy(&own.x));
  run->problem = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The preconditioned norm does not see the scale of the rows. If that is not enough, the tolerance falls by the miss. */
PetscErrorCode Solve(const Problem *problem, Result *result)
{
  const PetscReal least = 1e-16;
  Test            test  = {0};
  Run             run;

  PetscFunctionBeginUser;
  PetscCall(SolveOnce(problem, test, result, &run));
  while (!result->solved && !result->error.code && result->reason == KSP_CONVERGED_RTOL && isfinite(run.miss)) {
    const PetscReal last = test.tolerance > 0 ? test.tolerance : run.tolerance;

    if (result->hidden && run.may_change_norm && !test.preconditioned && last / run.miss < 1e4 * least)
      test = (Test){.preconditioned = PETSC_TRUE};
    else if (last < 2 * least) break;
    else test.tolerance = PetscMax(least, pow(10, floor(log10(last / run.miss / 2))));
    PetscCall(SolveOnce(problem, test, result, &run));
    result->repeated = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *ResultFailure(const Result *result)
{
  if (result->late) return "stopped at the time limit";
  if (result->reason <= 0) return KSPConvergedReasons[result->reason];
  return result->hidden ? "large rows hide a residual in the others" : "the true residual misses the tolerance";
}
