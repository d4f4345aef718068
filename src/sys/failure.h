/*
  A set-up that fails on the numbers is no error: it leaves a failed reason in the PC, so that the KSP ends in
  KSP_DIVERGED_PC_FAILED and a SNES or a TS can try again. The next set-up starts afresh.
*/
#pragma once

#include "sys/compat.h"

/* Collective. The first row with a NaN or an Inf, or -1. A KSP that finds one ends in KSP_DIVERGED_NANORINF. */
PetscErrorCode SetkaMatFindNotFinite(Mat aij, PetscInt *row);

/* In set-up and in reset: PETSc itself would hold a failure against all later solves. */
PetscErrorCode SetkaPCClearFailure(PC pc);

/*
  Clears a failure, and makes PETSc run the set-up before the next application even if the matrix stays. A setter calls
  it after a change. A set-up calls it first, so that PETSc repeats one that an error has cut short.
*/
PetscErrorCode SetkaPCAskForSetUp(PC pc);

/*
  All ranks call it alike. Sets the reason and keeps the cause, a sentence with a way out, for -ksp_view and -info.
  Under -ksp_error_if_not_converged it raises the cause as an error.
*/
PetscErrorCode SetkaPCFail(PC pc, PCFailedReason reason, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);

/* Collective. Fails the PC if the matrix holds a NaN or an Inf. */
PetscErrorCode SetkaPCCheckFinite(PC pc, Mat aij, PetscBool *failed);

/* Whether the last set-up has failed. */
PetscErrorCode SetkaPCHasFailed(PC pc, PetscBool *failed);

/* First in every apply. If the last set-up has failed, fills y with Inf, from which the KSP learns of it. */
PetscErrorCode SetkaPCFlagIfFailed(PC pc, Vec y, PetscBool *failed);

/* Prints the cause, if the last set-up has failed and the viewer is an ASCII one. */
PetscErrorCode SetkaPCViewFailure(PC pc, PetscViewer viewer);
