/*
  The frame of `make verify`. Each method has a file of checks in this folder, which register themselves:

    VERIFY(TwoLevelSpectrum)
    {
      PetscCall(VerifySpectrum(A, &spectrum, "-pc_type kuznetsov -pc_kuznetsov_levels %d", 2));
      PetscCall(VerifyAtMost(spectrum.lambda_max, 3, "Course, Lemma 2.5", "Two levels, n = %d: lambda_max", n));
      ...
    }

  A check runs on one rank, in docs/plots, with an empty options database. run.py runs the files side by side, prints their
  rows as one table and draws their plots. docs/verify.md explains the short names of the sources.
*/
#pragma once

#include <setka.h>
#include "src/sys/compat.h"

#define VERIFY(name)                                                                                                   \
  static PetscErrorCode                    name(void);                                                                 \
  __attribute__((constructor)) static void Register##name(void)                                                        \
  {                                                                                                                    \
    VerifyRegister(__FILE__, __LINE__, name);                                                                          \
  }                                                                                                                    \
  static PetscErrorCode name(void)

void VerifyRegister(const char file[], int line, PetscErrorCode (*check)(void));

/* Rows of the table. The format gives the statement. Limits allow for rounding only, one part in a million. */
PetscErrorCode VerifyAtMost(PetscReal measured, PetscReal limit, const char source[], const char format[], ...)
    PETSC_ATTRIBUTE_FORMAT(4, 5);
PetscErrorCode VerifyAtLeast(PetscReal measured, PetscReal limit, const char source[], const char format[], ...)
    PETSC_ATTRIBUTE_FORMAT(4, 5);
PetscErrorCode VerifyClose(PetscReal measured, PetscReal predicted, PetscReal relative, const char source[],
                           const char format[], ...) PETSC_ATTRIBUTE_FORMAT(5, 6);

typedef enum { VERIFY_LINEAR, VERIFY_LOG_X, VERIFY_LOG_Y, VERIFY_LOG_XY } VerifyAxes;

/* Starts the plot docs/plots/<name>.svg. Points go to the latest plot, in any order of series; limits are dashed. */
PetscErrorCode VerifyPlot(const char name[], const char title[], const char x[], const char y[], VerifyAxes axes);
PetscErrorCode VerifyPoint(const char series[], PetscReal x, PetscReal y);
PetscErrorCode VerifyLimitPoint(const char series[], PetscReal x, PetscReal y);

/* Adds options, written as on a command line, for the rest of the check. */
PetscErrorCode VerifyOptions(const char format[], ...) PETSC_ATTRIBUTE_FORMAT(1, 2);

/*
  The spectrum for the PC that these options select; they are the only ones it sees. It is an error if the accuracy
  (-ksp_spectrum_tol) is not reached. For a PC that needs function calls, use KSPSpectrumCompute().
*/
PetscErrorCode VerifySpectrum(Mat A, SetkaSpectrum *spectrum, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
