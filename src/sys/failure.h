/*
  A set-up that fails on the numbers is no error: it leaves a failed reason in the PC, so that the KSP ends in
  KSP_DIVERGED_PC_FAILED and a SNES or a TS can try again. The next set-up starts afresh.
*/
#pragma once

#include "sys/compat.h"

/* Collective. The first row with a NaN or an Inf, or -1. A KSP that finds one ends in KSP_DIVERGED_NANORINF. */
PetscErrorCode SetkaMatFindNotFinite(Mat aij, PetscInt *row);

/*
  All ranks call it alike, for a PC of sys/lifecycle.h. Sets the reason and keeps the cause, a sentence with a way out,
  for -ksp_view and -info. Under -ksp_error_if_not_converged it raises the cause as an error.
*/
PetscErrorCode SetkaPCFail(PC pc, PCFailedReason reason, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);

/* Collective. Fails the PC if the matrix holds a NaN or an Inf. */
PetscErrorCode SetkaPCCheckFinite(PC pc, Mat aij, PetscBool *failed);

/* Whether the last set-up has failed. */
PetscErrorCode SetkaPCHasFailed(PC pc, PetscBool *failed);
