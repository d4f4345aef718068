/* Runs the checks of the file named by -file, or of all, and prints rows and points as tab-separated records. */
#include "verify/frame.h"

#define ROUNDING 1e-6

/* Writes the variadic arguments into an array of characters. */
#define FORMAT(text, format)                                                                                           \
  do {                                                                                                                 \
    va_list arguments;                                                                                                 \
    va_start(arguments, format);                                                                                       \
    (void)vsnprintf(text, sizeof(text), format, arguments);                                                            \
    va_end(arguments);                                                                                                 \
  } while (0)

typedef struct {
  const char *file;
  int         line;
  PetscErrorCode (*run)(void);
} Check;

static Check  checks[512];
static size_t check_count, violations;

void VerifyRegister(const char file[], int line, PetscErrorCode (*check)(void))
{
  if (check_count == PETSC_STATIC_ARRAY_LENGTH(checks)) abort();
  checks[check_count++] = (Check){file, line, check};
}

static PetscErrorCode Row(const char statement[], const char source[], const char predicted[], PetscReal measured,
                          int holds)
{
  violations += !holds;
  printf("row\t%s\t%s\t%s\t%.6g\t%s\n", statement, source, predicted, (double)measured, holds ? "holds" : "VIOLATED");
  return PETSC_SUCCESS;
}

/* sign is 1 for an upper limit and -1 for a lower one. A NaN violates both. */
static PetscErrorCode LimitRow(const char statement[], const char source[], int sign, PetscReal limit,
                               PetscReal measured)
{
  char predicted[64];

  (void)snprintf(predicted, sizeof predicted, "%s %.6g", sign > 0 ? "<=" : ">=", (double)limit);
  return Row(statement, source, predicted, measured, sign * (measured - limit) <= ROUNDING * PetscAbsReal(limit));
}

PetscErrorCode VerifyAtMost(PetscReal measured, PetscReal limit, const char source[], const char format[], ...)
{
  char statement[256];

  FORMAT(statement, format);
  return LimitRow(statement, source, 1, limit, measured);
}

PetscErrorCode VerifyAtLeast(PetscReal measured, PetscReal limit, const char source[], const char format[], ...)
{
  char statement[256];

  FORMAT(statement, format);
  return LimitRow(statement, source, -1, limit, measured);
}

PetscErrorCode VerifyClose(PetscReal measured, PetscReal predicted, PetscReal relative, const char source[],
                           const char format[], ...)
{
  char statement[256], range[64];

  FORMAT(statement, format);
  (void)snprintf(range, sizeof range, "%.6g +- %.2g%%", (double)predicted, 100 * (double)relative);
  return Row(statement, source, range, measured,
             PetscAbsReal(measured - predicted) <= relative * PetscAbsReal(predicted));
}

PetscErrorCode VerifyPlot(const char name[], const char title[], const char x[], const char y[], VerifyAxes axes)
{
  static const char *const logarithmic[] = {"", "x", "y", "xy"};

  printf("plot\t%s\t%s\t%s\t%s\t%s\n", name, title, x, y, logarithmic[axes]);
  return PETSC_SUCCESS;
}

PetscErrorCode VerifyPoint(const char series[], PetscReal x, PetscReal y)
{
  printf("point\t%s\t%.4g\t%.4g\n", series, (double)x, (double)y);
  return PETSC_SUCCESS;
}

PetscErrorCode VerifyLimitPoint(const char series[], PetscReal x, PetscReal y)
{
  printf("limit\t%s\t%.4g\t%.4g\n", series, (double)x, (double)y);
  return PETSC_SUCCESS;
}

PetscErrorCode VerifyOptions(const char format[], ...)
{
  char options[2048];

  FORMAT(options, format);
  return PetscOptionsInsertString(NULL, options);
}

static PetscErrorCode PushEmptyOptions(PetscOptions *options)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(options));
  PetscCall(PetscOptionsPush(*options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PopOptions(PetscOptions *options)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VerifySpectrum(Mat A, SetkaSpectrum *spectrum, const char format[], ...)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)A);
  char           text[2048];
  PetscOptions   options;
  PetscInt       unused;
  KSP            ksp;

  PetscFunctionBeginUser;
  FORMAT(text, format);
  PetscCall(PushEmptyOptions(&options));
  PetscCall(PetscOptionsInsertString(NULL, text));
  PetscCall(KSPCreate(comm, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSpectrumCompute(ksp, spectrum));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(PetscOptionsAllUsed(options, &unused));
  PetscCall(PopOptions(&options));
  PetscCheck(!unused, comm, PETSC_ERR_ARG_WRONG, "Not all of these options were used: %s", text);
  PetscCheck(spectrum->converged, comm, PETSC_ERR_NOT_CONVERGED, "The spectrum for %s is known only to %g", text,
             (double)spectrum->accuracy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CompareChecks(const void *left, const void *right)
{
  const Check *const a = left, *const b = right;
  const int order = strcmp(a->file, b->file);

  return order ? order : a->line - b->line;
}

int main(int argc, char **argv)
{
  char file[PETSC_MAX_PATH_LEN] = "";

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(SetkaInitialize());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-file", file, sizeof file, NULL));
  qsort(checks, check_count, sizeof *checks, CompareChecks);
  for (size_t i = 0; i < check_count; i++) {
    PetscOptions options;

    if (!strstr(checks[i].file, file)) continue;
    PetscCall(PushEmptyOptions(&options));
    PetscCall(checks[i].run());
    PetscCall(PopOptions(&options));
  }
  PetscCall(PetscFinalize());
  return violations > 0;
}
