/* From a KSP to its spectrum, and from there to the report and the files. */
#pragma once

#include "spectrum/methods.h"

typedef struct {
  SetkaEffort effort;
  char        csv[PETSC_MAX_PATH_LEN], svg[PETSC_MAX_PATH_LEN]; /* empty for none */
} SetkaSpectrumRequest;

/* What leaves BA without a spectrum. */
typedef struct {
  KSPConvergedReason reason;    /* that a solve ends with, or 0 if nothing has failed */
  PetscBool          in_matrix; /* a NaN or an Inf in A */
  char               cause[96]; /* a clause */
} SetkaSpectrumFailure;

/* compute.c. The PC must be set up. After a failure the spectrum is all zeros. */
PetscErrorCode SetkaSpectrumCompute(KSP ksp, const SetkaSpectrumRequest *request, SetkaSpectrum *spectrum,
                                    SetkaSpectrumFailure *failure);

/* figures.c. Whether there are eigenvalues, and whether they are real: A and B are symmetric, and one is semidefinite. */
PetscBool SetkaSpectrumExists(const SetkaSpectrum *spectrum);
PetscBool SetkaSpectrumIsReal(const SetkaSpectrum *spectrum);

/* report.c */
PetscErrorCode SetkaSpectrumReport(KSP ksp, const SetkaSpectrum *spectrum, PetscReal tol);

/* picture.c. Draws the eigenvalues if all of them are given, and else their extent. */
void SetkaSpectrumDraw(FILE *file, const char title[], const SetkaSpectrum *spectrum, const SetkaEigenvalues *all);
