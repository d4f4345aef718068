/* From a KSP to its spectrum, and from there to the report and the files. */
#pragma once

#include "spectrum/product.h"

typedef struct {
  SetkaEffort effort;
  char        csv[PETSC_MAX_PATH_LEN], svg[PETSC_MAX_PATH_LEN]; /* empty for none */
} SetkaSpectrumRequest;

/* compute.c. The PC must be set up. */
PetscErrorCode SetkaSpectrumCompute(KSP ksp, const SetkaSpectrumRequest *request, SetkaSpectrum *spectrum);

/* Whether the eigenvalues were found, and whether they are real because A and B are symmetric and one is definite. */
PetscBool SetkaSpectrumExists(const SetkaSpectrum *spectrum);
PetscBool SetkaSpectrumIsReal(const SetkaSpectrum *spectrum);

/* report.c */
PetscErrorCode SetkaSpectrumReport(KSP ksp, const SetkaSpectrum *spectrum, PetscReal tol);

/* picture.c. Draws the eigenvalues if all of them are given, and else their extent. */
void SetkaSpectrumDraw(FILE *file, const char title[], const SetkaSpectrum *spectrum, const SetkaEigenvalues *all);
