#include "support/harness.h"

static char        caught_message[1024];
static const char *skipped;

static PetscErrorCode Catch(MPI_Comm comm PETSC_UNUSED, int line PETSC_UNUSED, const char *function PETSC_UNUSED,
                            const char *file PETSC_UNUSED, PetscErrorCode code, PetscErrorType type,
                            const char *message, void *context PETSC_UNUSED)
{
  if (type == PETSC_ERROR_INITIAL) (void)snprintf(caught_message, sizeof caught_message, "%s", message);
  return code;
}

PetscErrorCode TestCatchBegin(void)
{
  caught_message[0] = 0;
  return PetscPushErrorHandler(Catch, NULL);
}

PetscErrorCode TestCatchEnd(PetscErrorCode caught, const char words[])
{
  PetscFunctionBeginUser;
  PetscCall(PetscPopErrorHandler());
  EXPECT(caught, "No error, but expected one that says \"%s\"", words);
  EXPECT(strstr(caught_message, words), "The error says \"%s\", not \"%s\"", caught_message, words);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void TestSkip(const char why[])
{
  skipped = why;
}

PetscErrorCode TestOptions(const char format[], ...)
{
  char    options[2048];
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(options, sizeof options, format, arguments);
  va_end(arguments);
  return PetscOptionsInsertString(NULL, options);
}

PetscErrorCode TestDataPath(const char name[], char path[PETSC_MAX_PATH_LEN], PetscBool *found)
{
  const char *const folder = getenv("SETKA_DATA");

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(path, PETSC_MAX_PATH_LEN, "%s/%s", folder ? folder : ".", name));
  PetscCall(PetscTestFile(path, 'r', found));
  if (!*found) TestSkip("the public data is not in $SETKA_DATA");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool RunsOn(const TestCase *test, PetscMPIInt size)
{
  char *end;

  for (const char *at = test->ranks; *at; at = end)
    if (strtol(at, &end, 10) == size) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscErrorCode RunCase(const TestCase *test, int argc, char **argv)
{
  PetscOptions options;

  PetscFunctionBeginUser;
  skipped = NULL;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsert(options, &argc, &argv, NULL));
  PetscCall(PetscOptionsPush(options));
  PetscCall(test->run());
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  if (skipped) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "skip %s: %s\n", test->name, skipped));
  else PetscCall(PetscPrintf(PETSC_COMM_WORLD, "ok %s\n", test->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int TestMain(int argc, char **argv, const TestCase cases[], size_t count)
{
  char        only[128] = "";
  PetscMPIInt size;

  if (argc == 2 && !strcmp(argv[1], "-list")) {
    for (size_t i = 0; i < count; i++) printf("%s %s\n", cases[i].name, cases[i].ranks);
    return 0;
  }
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(SetkaInitialize());
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-case", only, sizeof only, NULL));
  for (size_t i = 0; i < count; i++)
    if (only[0] ? !strcmp(only, cases[i].name) : RunsOn(&cases[i], size))
      PetscCallAbort(PETSC_COMM_WORLD, RunCase(&cases[i], argc, argv));
  return PetscFinalize();
}
