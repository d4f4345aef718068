#include "lifecycle/trial.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include "sys/random.h"

static const PetscReal tolerance = 1e-8, slack = 5; /* a recurrence's residual drifts from the true one */

typedef struct {
  PetscErrorCode     code;
  KSPConvergedReason reason;
  char               message[1024], file[256];
} Outcome;

/* What a solver must leave alone. */
typedef struct {
  PetscObjectState state[3];
  MatNullSpace     null_space;
  uint64_t         values;
} Fingerprint;

static PetscErrorCode DestroySystem(Trial *trial)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&trial->A));
  PetscCall(VecDestroy(&trial->b));
  PetscCall(VecDestroy(&trial->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialSetMatrix(Trial *trial, Mat A)
{
  PetscFunctionBeginUser;
  PetscCall(DestroySystem(trial));
  trial->A = A;
  PetscCall(MatCreateVecs(A, &trial->x, &trial->b));
  PetscCall(SetkaVecSetRandom(trial->x, 1));
  if (trial->system.spoil == SPOIL_NAN || trial->system.spoil == SPOIL_INF || trial->system.spoil == SPOIL_ZERO)
    PetscCall(VecSet(trial->b, 1));
  else PetscCall(MatMult(A, trial->x, trial->b));
  PetscCall(KSPSetOperators(trial->ksp, A, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(MPI_Comm comm, const char prefix[], KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(KSPCreate(comm, ksp));
  PetscCall(KSPSetOptionsPrefix(*ksp, prefix));
  PetscCall(KSPSetTolerances(*ksp, tolerance, 1e-100, PETSC_DEFAULT, TRIAL_MOST_STEPS));
  PetscCall(KSPSetNormType(*ksp, KSP_NORM_UNPRECONDITIONED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialCreateBare(Mat A, const char prefix[], Trial *trial)
{
  PetscFunctionBeginUser;
  *trial = (Trial){0};
  PetscCall(CreateSolver(PetscObjectComm((PetscObject)A), prefix, &trial->ksp));
  PetscCall(TrialSetMatrix(trial, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialReplace(Trial *trial, const System *system)
{
  Mat A;

  PetscFunctionBeginUser;
  trial->system = *system;
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCall(SystemCreateMatrix(system, &A));
  PetscCall(PetscFPTrapPop());
  PetscCall(TrialSetMatrix(trial, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialCreate(const Type *type, const System *system, const char prefix[], Trial *trial)
{
  PetscFunctionBeginUser;
  *trial = (Trial){.type = type};
  PetscCall(CreateSolver(system->comm, prefix, &trial->ksp));
  if (type->is_ksp) PetscCall(KSPSetNormType(trial->ksp, KSP_NORM_DEFAULT));
  /* Like CG it stops by the preconditioned norm, which may run a digit ahead of the true residual that is judged. */
  if (type->fused) PetscCall(KSPSetTolerances(trial->ksp, tolerance / 10, 1e-100, PETSC_DEFAULT, TRIAL_MOST_STEPS));
  PetscCall(TrialReplace(trial, system));
  PetscCall(TypeSelect(type, trial->ksp, trial->A, system->nx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialDestroy(Trial *trial)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&trial->ksp));
  PetscCall(DestroySystem(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static uint64_t Hash(uint64_t hash, const void *data, size_t size)
{
  for (size_t i = 0; i < size; i++) hash = (hash ^ ((const unsigned char *)data)[i]) * 0x100000001B3ULL;
  return hash;
}

static PetscErrorCode TakeFingerprint(const Trial *trial, Fingerprint *print)
{
  Mat       operators[2];
  PetscInt  first, last;
  PetscBool aij, assembled;

  PetscFunctionBeginUser;
  PetscCall(PetscMemzero(print, sizeof *print));
  PetscCall(KSPGetOperators(trial->ksp, &operators[0], &operators[1]));
  for (int i = 0; i < 2; i++) PetscCall(PetscObjectStateGet((PetscObject)operators[i], &print->state[i]));
  PetscCall(PetscObjectStateGet((PetscObject)trial->b, &print->state[2]));
  PetscCall(MatGetNullSpace(trial->A, &print->null_space));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)trial->A, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(MatAssembled(trial->A, &assembled));
  PetscCall(MatGetOwnershipRange(trial->A, &first, &last));
  for (PetscInt row = first; aij && assembled && row < last; row++) {
    const PetscScalar *values;
    PetscInt           count;

    PetscCall(MatGetRow(trial->A, row, &count, NULL, &values));
    print->values = Hash(print->values, values, (size_t)count * sizeof *values);
    PetscCall(MatRestoreRow(trial->A, row, &count, NULL, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Record(MPI_Comm comm PETSC_UNUSED, int line PETSC_UNUSED, const char *function PETSC_UNUSED,
                             const char *file, PetscErrorCode code, PetscErrorType type, const char *message,
                             void *context)
{
  Outcome *const outcome = context;

  if (code == PETSC_ERR_FP && message && strstr(message, "floating point error")) /* from the trap, which then aborts */
    return Complain(PETSC_COMM_SELF, "floating-point exception");
  if (type != PETSC_ERROR_INITIAL) return code;
  (void)snprintf(outcome->message, sizeof outcome->message, "%s", message);
  (void)snprintf(outcome->file, sizeof outcome->file, "%s", file);
  return code;
}

static PetscErrorCode Attempt(Trial *trial, Outcome *outcome)
{
  PetscBool guess;

  PetscFunctionBeginUser;
  PetscCall(PetscMemzero(outcome, sizeof *outcome));
  PetscCall(KSPGetInitialGuessNonzero(trial->ksp, &guess));
  if (!guess) PetscCall(VecSet(trial->x, 1e10)); /* must be ignored */
  PetscCall(PetscPushErrorHandler(Record, outcome));
  outcome->code = KSPSetUp(trial->ksp);
  if (!outcome->code) outcome->code = (trial->transpose ? KSPSolveTranspose : KSPSolve)(trial->ksp, trial->b, trial->x);
  PetscCall(PetscPopErrorHandler());
  trial->ksp->pc->presolvedone = 0; /* PETSc takes a solve that an error has ended for one that is still running */
  if (!outcome->code) PetscCall(KSPGetConvergedReason(trial->ksp, &outcome->reason));
  PetscCall(KSPGetIterationNumber(trial->ksp, &trial->iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialCheckResidual(const Trial *trial)
{
  PetscReal residual, start;
  Vec       r;

  PetscFunctionBeginUser;
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCall(VecDuplicate(trial->b, &r));
  PetscCall((trial->transpose ? MatMultTranspose : MatMult)(trial->A, trial->x, r));
  PetscCall(VecAXPY(r, -1, trial->b));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecCopy(trial->b, r));
  PetscCall(VecNorm(r, NORM_2, &start));
  PetscCall(VecDestroy(&r));
  if (!(residual <= slack * tolerance * start))
    PetscCall(Complain(PetscObjectComm((PetscObject)trial->A),
                       "claims to converge, but the true residual is %g and |b| is %g", (double)residual,
                       (double)start));
  PetscCall(PetscFPTrapPop());
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(const Trial *trial, const Outcome *outcome, Expected expected, const char words[])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)trial->A);

  if (outcome->code) {
    if (expected == SOLVES || expected == DIVERGES)
      return Complain(comm, "an unexpected error: %s (%s)", outcome->message, outcome->file);
    if (strncmp(outcome->file, "src/", 4) != 0)
      return Complain(comm, "leaves the error to PETSc: %s (%s)", outcome->message, outcome->file);
    if (words && !strstr(outcome->message, words))
      return Complain(comm, "the error does not say \"%s\": %s", words, outcome->message);
    return PETSC_SUCCESS;
  }
  if (expected == REFUSES || !outcome->reason || (expected == SOLVES && outcome->reason < 0) ||
      (expected == DIVERGES && outcome->reason > 0))
    return Complain(comm, "%s, but it ends with %s after %" PetscInt_FMT " iterations",
                    expected == REFUSES    ? "must be refused"
                    : expected == DIVERGES ? "must diverge"
                                           : "must converge",
                    KSPConvergedReasons[outcome->reason], trial->iterations);
  return outcome->reason > 0 ? TrialCheckResidual(trial) : PETSC_SUCCESS;
}

PetscErrorCode TrialSolve(Trial *trial, Expected expected, const char words[])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)trial->A);
  Fingerprint    before, after;
  Outcome        outcome, first;

  PetscFunctionBeginUser;
  PetscCall(TakeFingerprint(trial, &before));
  PetscCall(Attempt(trial, &outcome));
  PetscCall(TakeFingerprint(trial, &after));
  first = outcome;
  PetscCallMPI(MPI_Bcast(&first, sizeof first, MPI_BYTE, 0, comm));
  int wrong[2] = {first.code != outcome.code || first.reason != outcome.reason ||
                      strcmp(first.message, outcome.message) != 0,
                  memcmp(&before, &after, sizeof before) != 0};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, wrong, 2, MPI_INT, MPI_MAX, comm));
  if (wrong[1]) PetscCall(Complain(comm, "changes the matrix or the right-hand side"));
  if (wrong[0])
    PetscCall(Complain(comm, "the ranks end differently; rank 0 with %s %s", KSPConvergedReasons[first.reason],
                       first.message));
  else PetscCall(Judge(trial, &outcome, expected, words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialRun(const Type *type, const System *system, Expected expected, const char words[])
{
  Trial trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(type, system, NULL, &trial));
  PetscCall(TrialSolve(&trial, expected, words));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialViewHolds(const Trial *trial, const char words[], PetscBool *holds)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)trial->ksp);
  PetscViewer    viewer;
  char          *text = NULL;
  size_t         size;
  FILE *const    stream = open_memstream(&text, &size);

  PetscFunctionBeginUser;
  EXPECT(stream, "No memory for the view");
  PetscCall(PetscViewerASCIIOpenWithFILE(comm, stream, &viewer));
  PetscCall(KSPView(trial->ksp, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  EXPECT(!fclose(stream), "The view was not written");
  int found = strstr(text, words) != NULL;
  free(text);
  PetscCallMPI(MPI_Bcast(&found, 1, MPI_INT, 0, comm));
  *holds = (PetscBool)found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialIsSupported(const Type *type, PetscBool *supported)
{
  const System system = TypeSystem(type);
  PetscOptions options;
  Outcome      outcome;
  Trial        trial;

  PetscFunctionBeginUser;
  *supported = (PetscBool)(!type->nx || !PetscDefined(USE_COMPLEX)); /* the fast paths are real */
  if (type->nx) PetscFunctionReturn(PETSC_SUCCESS);
#if defined(SETKA_HAVE_SLEPC)
  if (!PetscDefined(USE_COMPLEX)) PetscFunctionReturn(PETSC_SUCCESS);
#endif
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsPush(options));
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  PetscCall(Attempt(&trial, &outcome));
  PetscCall(TrialDestroy(&trial));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  const bool needs_real = strstr(outcome.message, "complex") || strstr(outcome.message, "a real scalar matrix");
  *supported            = (PetscBool)(!(needs_real && PetscDefined(USE_COMPLEX)) && !strstr(outcome.message, "SLEPc"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
