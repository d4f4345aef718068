/* Whatever it is given, a solver ends with a right answer, a negative reason or a clear error on all ranks. */
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include "lifecycle/trial.h"

SCENARIO(TakesTheSmallestSystems)
{
  static const PetscInt sizes[][2] = {{0, 0}, {1, 1}, {2, 1}, {2, 2}, {4, 1}};
  System                system     = TypeSystem(type);

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(sizes) && !type->nx; i++) {
    system.nx = sizes[i][0];
    system.ny = sizes[i][1];
    Step("%d x %d nodes", (int)system.nx, (int)system.ny);
    if (type->saddle && system.nx < 4) PetscCall(TrialRun(type, &system, REFUSES, "is empty")); /* no constraint */
    else PetscCall(TrialRun(type, &system, SOLVES, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a method gets through a matrix that breaks its hypotheses is luck, and so any honest end will do. */
SCENARIO(IsHonestOutsideItsTheory)
{
  static const char *const names[] = {
      [SPOIL_ZERO_ROW] = "a zero row",       [SPOIL_ABSENT_ROW] = "a row with no entry",
      [SPOIL_INDEFINITE] = "indefinite",     [SPOIL_MIXED_SIGNS] = "one negative diagonal entry",
      [SPOIL_NONSYMMETRIC] = "nonsymmetric", [SPOIL_SINGULAR] = "singular",
      [SPOIL_DIAGONAL] = "diagonal",         [SPOIL_ZERO] = "all zero",
      [SPOIL_HERMITIAN] = "Hermitian"};
  System system = TypeSystem(type);

  PetscFunctionBeginUser;
  PetscCall(PetscFPTrapPush(SETKA_PC_FAILURE_TRAPS ? PETSC_FP_TRAP_OFF : PETSC_FP_TRAP_ON));
  for (system.spoil = SPOIL_ZERO_ROW; system.spoil <= (PetscDefined(USE_COMPLEX) ? SPOIL_HERMITIAN : SPOIL_ZERO);
       system.spoil++) {
    Step("%s", names[system.spoil]);
    const bool benign = system.spoil == SPOIL_SINGULAR || system.spoil == SPOIL_DIAGONAL;
    PetscCall(TrialRun(type, &system, benign ? SOLVES : IS_HONEST, NULL));
  }
  Step("negated");
  system.spoil    = SPOIL_NOTHING;
  system.negative = PETSC_TRUE;
  PetscCall(TrialRun(type, &system, SOLVES, NULL));
  PetscCall(PetscFPTrapPop());
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectAFailureThatTheViewNames(Trial *trial)
{
  PetscBool named;

  PetscFunctionBeginUser;
  PetscCall(TrialSolve(trial, DIVERGES, NULL));
  PetscCall(TrialViewHolds(trial, "NaN", &named));
  if (!named) PetscCall(Complain(trial->system.comm, "the view does not name the cause"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A reason, and no error, lets a TS try again with a shorter step. */
SCENARIO(FailsOnNaNAndInfThenRecovers)
{
  System system = TypeSystem(type);
  Trial  trial;

  PetscFunctionBeginUser;
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  Step("Inf at the first set-up");
  system.spoil = SPOIL_INF;
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  PetscCall(ExpectAFailureThatTheViewNames(&trial));
  for (int pass = 0; pass < 2; pass++) {
    Step("mended in place, pass %d", pass);
    system.spoil = SPOIL_NOTHING;
    PetscCall(SystemFill(&system, trial.A));
    PetscCall(TrialSolve(&trial, SOLVES, NULL));
    Step("NaN at a later set-up");
    system.spoil = SPOIL_NAN;
    PetscCall(SystemFill(&system, trial.A));
    PetscCall(ExpectAFailureThatTheViewNames(&trial));
  }
  Step("again with the same matrix"); /* PETSc now takes the PC for set up */
  PetscCall(TrialSolve(&trial, DIVERGES, NULL));
  Step("transposed");
  trial.transpose = PETSC_TRUE;
  PetscCall(TrialSolve(&trial, DIVERGES, NULL));
  if (!type->is_ksp) {
    Step("under preonly, which looks at no residual");
    trial.transpose = PETSC_FALSE;
    PetscCall(KSPSetType(trial.ksp, KSPPREONLY));
    PetscCall(KSPSetNormType(trial.ksp, KSP_NORM_NONE));
    PetscCall(TrialSolve(&trial, DIVERGES, NULL));
  }
  PetscCall(TrialDestroy(&trial));
  PetscCall(PetscFPTrapPop());
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(DivergesOnNaNInTheRightHandSideThenRecovers)
{
  const System system = TypeSystem(type);
  Trial        trial;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  PetscCall(KSPGetPC(trial.ksp, &pc));
  for (int pass = 0; pass < 3; pass++) {
    Step("%s in b", pass == 0 ? "NaN" : pass == 1 ? "Inf" : "afterwards, nothing wrong");
    PetscCall(VecSetValue(trial.b, 20, pass == 0 ? NAN : pass == 1 ? INFINITY : 1, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(trial.b));
    PetscCall(VecAssemblyEnd(trial.b));
    PetscCall(TrialSolve(&trial, pass < 2 ? DIVERGES : SOLVES, NULL));
    if (!type->is_ksp) PetscCall(PCApply(pc, trial.b, trial.x)); /* the KSP stops before the PC sees it */
  }
  PetscCall(TrialDestroy(&trial));
  PetscCall(PetscFPTrapPop());
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(RefusesANonSquareMatrix)
{
  System system = TypeSystem(type);

  system.spoil = SPOIL_WIDE;
  return TrialRun(type, &system, REFUSES, "square");
}

SCENARIO(TakesOrRefusesAShell)
{
  const System system = TypeSystem(type);
  Trial        trial;
  Mat          shell;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  PetscCall(MatConvert(trial.A, MATSHELL, MAT_INITIAL_MATRIX, &shell));
  Step("a shell for both operators");
  PetscCall(KSPSetOperators(trial.ksp, shell, shell));
  PetscCall(TrialSolve(&trial, !strcmp(type->ksp, KSPSPECTRUM) ? SOLVES : REFUSES, "entries"));
  Step("a shell with an assembled Pmat");
  PetscCall(KSPSetOperators(trial.ksp, shell, trial.A));
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  PetscCall(MatDestroy(&shell));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(SolvesWithAmatNotWithPmat)
{
  const System system = TypeSystem(type);
  Trial        trial;
  Mat          P;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  PetscCall(MatDuplicate(trial.A, MAT_COPY_VALUES, &P));
  PetscCall(MatScale(P, 1.2));
  PetscCall(KSPSetOperators(trial.ksp, trial.A, P));
  PetscCall(TrialSolve(&trial, SOLVES, NULL));
  PetscCall(MatDestroy(&P));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The judge sees if a conversion raises the state of the matrix, which would bring a set-up at every application. */
SCENARIO(TakesOtherMatrixFormats)
{
  static const MatType formats[] = {MATSELL, MATBAIJ, MATSBAIJ, MATAIJCRL, MATAIJPERM, MATDENSE};
  const System         system    = TypeSystem(type);

  PetscFunctionBeginUser;
  for (size_t i = 0; i < (type->nx ? 1 : PETSC_STATIC_ARRAY_LENGTH(formats)); i++) {
    Trial trial;
    Mat   other;

    Step("%s", formats[i]);
    PetscCall(TrialCreate(type, &system, NULL, &trial));
    PetscCall(MatSetOption(trial.A, MAT_SYMMETRIC, PETSC_TRUE));
    PetscCall(MatConvert(trial.A, formats[i], MAT_INITIAL_MATRIX, &other));
    PetscCall(KSPSetOperators(trial.ksp, other, other));
    PetscCall(TrialSolve(&trial, SOLVES, NULL));
    PetscCall(MatDestroy(&other));
    PetscCall(TrialDestroy(&trial));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static char help[16384];

static PetscErrorCode KeepHelp(MPI_Comm comm PETSC_UNUSED, const char format[], ...)
{
  const size_t used = strlen(help);
  va_list      arguments;

  va_start(arguments, format);
  const PetscErrorCode error = PetscVSNPrintf(help + used, sizeof help - used, format, NULL, arguments);
  va_end(arguments);
  return error;
}

/* KSPSetFromOptions() leaks its own work space if the type raises an error, so the type's function is called directly. */
static PetscErrorCode ReadOptions(const Trial *trial, PetscErrorCode *error)
{
  KSP ksp = trial->ksp;
  PC  pc  = ksp->pc;

  PetscFunctionBeginUser;
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  PetscOptionsBegin(trial->system.comm, NULL, trial->type->name, NULL);
  *error = PETSC_SUCCESS;
  if (trial->type->is_ksp && ksp->ops->setfromoptions) *error = ksp->ops->setfromoptions(ksp, PetscOptionsObject);
  if (!trial->type->is_ksp && pc->ops->setfromoptions) *error = pc->ops->setfromoptions(pc, PetscOptionsObject);
  PetscOptionsEnd();
  PetscCall(PetscPopErrorHandler());
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryValue(const Type *type, const char option[], const char value[], Expected expected)
{
  const System   system = TypeSystem(type);
  PetscErrorCode error;
  Trial          trial;

  PetscFunctionBeginUser;
  Step("%s %s", option, value);
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  PetscCall(PetscOptionsSetValue(NULL, option, value));
  PetscCall(ReadOptions(&trial, &error));
  if (!error) PetscCall(TrialSolve(&trial, expected, NULL));
  PetscCall(PetscOptionsClearValue(NULL, option));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc prints a section of -help once in a run, so the text is kept. */
static PetscErrorCode ReadHelp(const Type *type)
{
  PetscErrorCode (*const print)(MPI_Comm, const char[], ...) = PetscHelpPrintf;
  static const Type *kept;
  const System       system = TypeSystem(type);
  PetscErrorCode     error;
  Trial              trial;

  PetscFunctionBeginUser;
  if (kept == type) PetscFunctionReturn(PETSC_SUCCESS);
  kept = type;
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  help[0]         = 0;
  PetscHelpPrintf = KeepHelp;
  PetscCall(PetscOptionsSetValue(NULL, "-help", NULL));
  PetscCall(ReadOptions(&trial, &error));
  PetscCall(PetscOptionsClearValue(NULL, "-help"));
  PetscHelpPrintf = print;
  PetscCall(TrialDestroy(&trial));
  EXPECT(!error && help[0], "%s cannot read its options a second time, for -help", type->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The options are those that -help shows with a number. PETSc itself refuses a word that is no number or not in a list. */
SCENARIO(RefusesNonsenseOptionValues)
{
  char option[128], shown[32];

  PetscFunctionBeginUser;
  if (type->nx) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCall(ReadHelp(type));
  for (const char *line = help; (line = strstr(line, "\n  -")); line++) {
    if (sscanf(line, " %127[^: ]%*[: ]<%31[^>]", option, shown) != 2) continue;
    const char *const value = strncmp(shown, "now ", 4) ? shown : shown + 4;
    if (!strchr("-0123456789", value[0])) continue;
    PetscCall(TryValue(type, option, "-7", REFUSES));
    if (strcspn(value, ".e") < strcspn(value, " ")) PetscCall(TryValue(type, option, "nan", REFUSES));
    PetscCall(TryValue(type, option, "0", IS_HONEST));
  }
  PetscCall(PetscFPTrapPop());
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(TakesTheSmallestSystems, "1 3"),      CASE(IsHonestOutsideItsTheory, "1 2"),
    CASE(FailsOnNaNAndInfThenRecovers, "1 2"), CASE(DivergesOnNaNInTheRightHandSideThenRecovers, "1 2"),
    CASE(RefusesANonSquareMatrix, "1 2"),      CASE(TakesOrRefusesAShell, "1 2"),
    CASE(SolvesWithAmatNotWithPmat, "1"),      CASE(TakesOtherMatrixFormats, "1 2"),
    CASE(RefusesNonsenseOptionValues, "1"),
};
COUNTING_MAIN(cases)
