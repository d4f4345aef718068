/*
  A test program is a table of cases. tests/run.py starts it once for each number of ranks that the table names:

    static const TestCase cases[] = {CASE(CoarseMatrixIsGalerkin, "1 3"), ...};
    TEST_MAIN(cases)

  Each case starts with an options database that holds only what the command line gave. -case NAME runs one alone.
*/
#pragma once

#include <setka.h>
#include "sys/compat.h"

typedef struct {
  const char *name;
  PetscErrorCode (*run)(void);
  const char *ranks;
} TestCase;

/* clang-format off */
#define CASE(function, ranks) {#function, function, ranks}
#define TEST_MAIN(cases) int main(int argc, char **argv) { return TestMain(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases)); }

/* The same. -log_view_memory makes PETSc count its allocations, and prints nothing. */
#define COUNTING_MAIN(cases) int main(int argc, char **argv) { \
  return PetscOptionsSetValue(NULL, "-log_view_memory", NULL) || TestMain(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases)); }
/* clang-format on */

int TestMain(int argc, char **argv, const TestCase cases[], size_t count);

#define EXPECT(condition, ...) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, __VA_ARGS__)

#define EXPECT_CLOSE(value, expected, relative)                                                                        \
  EXPECT(PetscAbsScalar((value) - (expected)) <= (relative)*PetscAbsScalar(1.0 * (expected)),                          \
         #value " is %.10g, not %.10g", (double)PetscRealPart(value), (double)PetscRealPart(expected))

/* The call must fail on this rank with a message that holds the words. */
#define EXPECT_ERROR(call, words)                                                                                      \
  do {                                                                                                                 \
    PetscCall(TestCatchBegin());                                                                                       \
    const PetscErrorCode caught = (call);                                                                              \
    PetscCall(TestCatchEnd(caught, words));                                                                            \
  } while (0)

PetscErrorCode TestCatchBegin(void);
PetscErrorCode TestCatchEnd(PetscErrorCode caught, const char words[]);

/* Reports the running case as skipped; the case then returns. */
void TestSkip(const char why[]);

/* Adds options, written as on a command line, for the rest of the case. */
PetscErrorCode TestOptions(const char format[], ...) PETSC_ATTRIBUTE_FORMAT(1, 2);

/* The path of a public data file in $SETKA_DATA. If it is absent, the case is reported as skipped and found is false. */
PetscErrorCode TestDataPath(const char name[], char path[PETSC_MAX_PATH_LEN], PetscBool *found);
