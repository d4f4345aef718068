/* The life cycle of a solver on sound systems. */
#include "lifecycle/trial.h"
#include "kernel/variant.h"
#include "problems/box.h"
#include "sys/random.h"

SCENARIO(SolvesOnAnyRanksEmptyOrNot)
{
  System      system = TypeSystem(type);
  PetscMPIInt size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(system.comm, &size));
  Step("even rows");
  PetscCall(TrialRun(type, &system, SOLVES, NULL));
  if (size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  system.split = size == 2 ? SPLIT_LAST_EMPTY : size == 3 ? SPLIT_FIRST_EMPTY : SPLIT_ONE_OWNER;
  Step("%s", size == 2 ? "last rank empty" : size == 3 ? "first rank empty" : "one rank owns all");
  PetscCall(TrialRun(type, &system, SOLVES, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Or else the large rows would test nothing that the small ones do not. */
SCENARIO(ReachesItsFastPath)
{
  const System system = TypeSystem(type);
  PetscBool    reached;
  Trial        trial;

  PetscFunctionBeginUser;
  if (!type->shows || (strstr(type->shows, "half precision") && !setka_isa_has_half(setka_isa_best())))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  PetscCall(TrialViewHolds(&trial, type->shows, &reached));
  if (!reached) PetscCall(Complain(system.comm, "the view does not say \"%s\"", type->shows));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A DMDA numbers its rows box by box, stores zeros, and here has identity rows on the boundary. It is known through the
  matrix alone, whose format must make no difference.
*/
SCENARIO(SolvesOnADMDA)
{
  BoxSystem system;
  Box       box;
  DM        dm;
  PetscInt  steps[2];

  PetscFunctionBeginUser;
  if (type->saddle || type->hierarchy || type->nx) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BoxFromString(type->plane ? "-grid 30,11 -bc DN" : "-grid 11,6,5 -bc DDN", &box));
  PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
  PetscCall(MatGetDM(system.A, &dm));
  for (int blocked = 0; blocked < 2; blocked++) {
    Trial trial;
    Mat   A;

    Step("%s", blocked ? MATBAIJ : MATAIJ);
    PetscCall(MatConvert(system.A, blocked ? MATBAIJ : MATAIJ, MAT_INITIAL_MATRIX, &A));
    PetscCall(MatSetDM(A, dm));
    PetscCall(TrialCreateBare(A, NULL, &trial));
    PetscCall(TypeSelect(type, trial.ksp, trial.A, 0));
    PetscCall(TrialSolve(&trial, SOLVES, NULL));
    steps[blocked] = trial.iterations;
    PetscCall(TrialDestroy(&trial));
  }
  if (PetscAbsInt(steps[1] - steps[0]) > 1 + steps[0] / 20)
    PetscCall(Complain(PETSC_COMM_WORLD, "takes %d steps, but %d with AIJ", (int)steps[1], (int)steps[0]));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A set-up that kept something stale would still converge, but not as a new solver does. */
static PetscErrorCode SolveLikeANewSolver(Trial *trial)
{
  Trial fresh;

  PetscFunctionBeginUser;
  PetscCall(TrialSolve(trial, SOLVES, NULL));
  PetscCall(TrialCreate(trial->type, &trial->system, "fresh_", &fresh));
  PetscCall(VecCopy(trial->b, fresh.b));
  PetscCall(TrialSolve(&fresh, SOLVES, NULL));
  if (trial->iterations > fresh.iterations + 2 + fresh.iterations / 5)
    PetscCall(Complain(trial->system.comm, "takes %" PetscInt_FMT " iterations, but a new solver %" PetscInt_FMT,
                       trial->iterations, fresh.iterations));
  PetscCall(TrialDestroy(&fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(FollowsAChangingMatrix)
{
  System system = TypeSystem(type);
  Trial  trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  Step("new values in place");
  trial.system.variant = 1;
  PetscCall(SystemFill(&trial.system, trial.A));
  PetscCall(SolveLikeANewSolver(&trial));
  Step("nine points in place of five");
  trial.system.corners = PETSC_TRUE;
  /* Each new entry of an assembled matrix moves all that follow it. */
  PetscCall(type->nx ? TrialReplace(&trial, &trial.system) : SystemFill(&trial.system, trial.A));
  if (type->five_points) PetscCall(TrialSolve(&trial, REFUSES, "5 points"));
  else PetscCall(SolveLikeANewSolver(&trial));
  Step("a new matrix with five points");
  PetscCall(TrialReplace(&trial, &system));
  PetscCall(SolveLikeANewSolver(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(IsReusedAfterReset)
{
  System system = TypeSystem(type);
  Trial  trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  Step("reset before any set-up");
  PetscCall(KSPReset(trial.ksp));
  PetscCall(KSPSetOperators(trial.ksp, trial.A, trial.A));
  PetscCall(TypeSelect(type, trial.ksp, trial.A, system.nx));
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  Step("two resets, then another size");
  PetscCall(KSPReset(trial.ksp));
  PetscCall(KSPReset(trial.ksp));
  system.nx = 9;
  system.ny = 18;
  PetscCall(TrialReplace(&trial, &system));
  if (type->hierarchy) PetscCall(TypeSelect(type, trial.ksp, trial.A, system.nx));
  PetscCall(SolveLikeANewSolver(&trial));
  Step("options read again after set-up");
  PetscCall(KSPSetFromOptions(trial.ksp));
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(SurvivesAChangeOfType)
{
  const System system = TypeSystem(type);
  Trial        trial;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  Step("to gmres without a PC");
  PetscCall(KSPGetPC(trial.ksp, &pc));
  PetscCall(KSPSetType(trial.ksp, KSPGMRES));
  PetscCall(KSPGMRESSetRestart(trial.ksp, 200));
  PetscCall(PCSetType(pc, PCNONE));
  if (!type->nx) PetscCall(TrialSolve(&trial, SOLVES, NULL));
  Step("and back");
  PetscCall(TypeSelect(type, trial.ksp, trial.A, system.nx));
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(TakesAnyRightHandSideAndGuess)
{
  const System system = TypeSystem(type);
  Trial        trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  Step("b = 0");
  PetscCall(VecZeroEntries(trial.b));
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  for (int exponent = -60; exponent <= 60; exponent += 120) {
    Step("b of size 1e%d", exponent);
    PetscCall(SetkaVecSetRandom(trial.b, 2));
    PetscCall(VecScale(trial.b, PetscPowRealInt(10, exponent)));
    PetscCall(TrialSolve(&trial, SOLVES, NULL));
  }
  Step("a nonzero guess, and a reused PC for new values");
  PetscCall(KSPSetInitialGuessNonzero(trial.ksp, PETSC_TRUE));
  PetscCall(KSPSetReusePreconditioner(trial.ksp, PETSC_TRUE));
  PetscCall(MatScale(trial.A, 1.1));
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  Step("the solution as the guess");
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  if (trial.iterations > 1) PetscCall(Complain(system.comm, "takes %" PetscInt_FMT " iterations", trial.iterations));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(SolvesInAnyUnits)
{
  System system = TypeSystem(type);

  PetscFunctionBeginUser;
  for (system.exponent = -30; system.exponent <= 30; system.exponent += 60) {
    Step("A times 1e%d", (int)system.exponent);
    PetscCall(TrialRun(type, &system, SOLVES, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(SolvesTransposedAndBlockSystems)
{
  System system = TypeSystem(type);
  Trial  trial;
  Mat    B, X;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  Step("KSPMatSolve");
  PetscInt rows;
  PetscCall(VecGetLocalSize(trial.b, &rows));
  PetscCall(MatCreateDense(system.comm, rows, PETSC_DECIDE, PETSC_DETERMINE, 2, NULL, &B));
  PetscCall(MatSetRandom(B, NULL));
  PetscCall(MatDuplicate(B, MAT_DO_NOT_COPY_VALUES, &X));
  PetscCall(KSPMatSolve(trial.ksp, B, X));
  PetscCall(MatGetColumnVector(B, trial.b, 1));
  PetscCall(MatGetColumnVector(X, trial.x, 1));
  PetscCall(TrialCheckResidual(&trial));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  Step("KSPSolveTranspose");
  trial.transpose = PETSC_TRUE;
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  Step("KSPSolveTranspose, nonsymmetric");
  system.spoil = SPOIL_NONSYMMETRIC;
  PetscCall(TrialReplace(&trial, &system));
  if (!type->is_ksp) PetscCall(KSPSetType(trial.ksp, KSPGMRES));
  PetscCall(TrialSolve(&trial, type->nonsymmetric ? SOLVES : REFUSES, "symmetric"));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(KSP ksp)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)ksp);
  PetscViewer    viewer;
  char           text[4096];

  PetscFunctionBeginUser;
  PetscCall(PetscViewerASCIIOpen(comm, "/dev/null", &viewer));
  PetscCall(KSPView(ksp, viewer));
  PetscCall(PetscViewerPushFormat(viewer, PETSC_VIEWER_ASCII_INFO_DETAIL));
  PetscCall(KSPView(ksp, viewer));
  PetscCall(PetscViewerPopFormat(viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(PetscViewerStringOpen(comm, text, sizeof text, &viewer));
  PetscCall(KSPView(ksp, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(CanBeViewedAtAnyTime)
{
  System system = TypeSystem(type);
  Trial  trial;
  PC     pc;

  PetscFunctionBeginUser;
  system.split = SPLIT_FIRST_EMPTY;
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  PetscCall(KSPGetPC(trial.ksp, &pc));
  if (!type->pc) PetscCall(PCSetType(pc, PCNONE)); /* PETSc's default, ILU, cannot be viewed as a string yet */
  Step("before set-up");
  PetscCall(View(trial.ksp));
  Step("after a solve");
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  PetscCall(View(trial.ksp));
  Step("after reset");
  PetscCall(KSPReset(trial.ksp));
  PetscCall(View(trial.ksp));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(TwoInstancesKeepApart)
{
  System system = TypeSystem(type);
  Trial  first, second;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-ksp_type absent -pc_type absent -ksp_max_it 0")); /* for whoever forgets the prefix */
  PetscCall(TrialCreate(type, &system, "first_", &first));
  system.nx += 3;
  system.variant = 1;
  PetscCall(TrialCreate(type, &system, "second_", &second));
  PetscCall(TrialSolve(&first, SOLVES, NULL));
  PetscCall(TrialSolve(&second, SOLVES, NULL));
  Step("the first again");
  PetscCall(TrialSolve(&first, SOLVES, NULL));
  PetscCall(TrialDestroy(&first));
  Step("the second, once the first is destroyed");
  PetscCall(TrialSolve(&second, SOLVES, NULL));
  PetscCall(TrialDestroy(&second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The groups solve different numbers of systems, so a stray call on PETSC_COMM_WORLD finds no partner. */
SCENARIO(SolvesOnASubCommunicator)
{
  System      system = TypeSystem(type);
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank > 0, -rank, &system.comm));
  for (int i = 0; i < (rank ? 1 : 2); i++) PetscCall(TrialRun(type, &system, SOLVES, NULL));
  PetscCallMPI(MPI_Comm_free(&system.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(SolvesOnAnyRanksEmptyOrNot, "1 2 5"),
    CASE(ReachesItsFastPath, "1"),
    CASE(SolvesOnADMDA, "1 2"),
    CASE(FollowsAChangingMatrix, "1 2"),
    CASE(IsReusedAfterReset, "1 2"),
    CASE(SurvivesAChangeOfType, "1"),
    CASE(TakesAnyRightHandSideAndGuess, "1 2"),
    CASE(SolvesInAnyUnits, "1"),
    CASE(SolvesTransposedAndBlockSystems, "1 2"),
    CASE(CanBeViewedAtAnyTime, "1 2"),
    CASE(TwoInstancesKeepApart, "1 2"),
    CASE(SolvesOnASubCommunicator, "3"),
};
COUNTING_MAIN(cases)
