#include "sys/failure.h"
#include <petsc/private/pcimpl.h>
#include "sys/matrix.h"

/* Kept beside the reason of the PC, which a program may clear although nothing has been set up. */
typedef struct {
  PCFailedReason reason;
  char           cause[512];
} Failure;

static const char key[] = "SetkaFailure";

static PetscBool RowIsFinite(const SetkaCSR *part, PetscInt row)
{
  if (!part->start) return PETSC_TRUE;
  for (PetscInt k = part->start[row]; k < part->start[row + 1]; k++)
    if (!isfinite(PetscRealPart(part->value[k])) || !isfinite(PetscImaginaryPart(part->value[k]))) return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscErrorCode SetkaMatFindNotFinite(Mat aij, PetscInt *row)
{
  SetkaRows rows;
  PetscInt  i = 0;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(aij, &rows));
  while (i < rows.count && RowIsFinite(&rows.own, i) && RowIsFinite(&rows.ghost, i)) i++;
  *row = i < rows.count ? rows.first + i : PETSC_INT_MAX;
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, row, 1, MPIU_INT, MPI_MIN, PetscObjectComm((PetscObject)aij)));
  if (*row == PETSC_INT_MAX) *row = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL after a good set-up. */
static PetscErrorCode GetFailure(PC pc, Failure **failure)
{
  PetscContainer container;

  PetscFunctionBegin;
  *failure = NULL;
  PetscCall(PetscObjectQuery((PetscObject)pc, key, (PetscObject *)&container));
  if (container) PetscCall(PetscContainerGetPointer(container, (void **)failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPCClearFailure(PC pc)
{
  PetscFunctionBegin;
  pc->failedreason = PC_NOERROR;
  if (pc->ops->setuponblocks == PCSetUp) pc->ops->setuponblocks = NULL;
  PetscCall(PetscObjectCompose((PetscObject)pc, key, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPCAskForSetUp(PC pc)
{
  pc->setupcalled = PETSC_FALSE;
  return SetkaPCClearFailure(pc);
}

PetscErrorCode SetkaPCFail(PC pc, PCFailedReason reason, const char format[], ...)
{
  PetscContainer container;
  Failure       *failure;
  va_list        arguments;

  PetscFunctionBegin;
  PetscCall(PetscNew(&failure));
  pc->failedreason = failure->reason = reason;
  /* KSPSolve() calls this before it reads the reason, so a matrix that was mended in place gets its set-up in time. */
  if (!pc->ops->setuponblocks) pc->ops->setuponblocks = PCSetUp;
  va_start(arguments, format);
  (void)vsnprintf(failure->cause, sizeof failure->cause, format, arguments);
  va_end(arguments);
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, failure));
  PetscCall(SetkaContainerOwnPointer(container));
  PetscCall(PetscObjectCompose((PetscObject)pc, key, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscCall(PetscInfo(pc, "The set-up failed. %s\n", failure->cause));
  PetscCheck(!pc->erroriffailure, PetscObjectComm((PetscObject)pc), PETSC_ERR_NOT_CONVERGED, "%s", failure->cause);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPCCheckFinite(PC pc, Mat aij, PetscBool *failed)
{
  PetscInt row;

  PetscFunctionBegin;
  PetscCall(SetkaMatFindNotFinite(aij, &row));
  *failed = (PetscBool)(row >= 0);
  if (*failed)
    PetscCall(SetkaPCFail(pc, PC_FACTOR_OTHER,
                          "Row %" PetscInt_FMT " of the matrix holds a NaN or an Inf. Check the assembly; -fp_trap "
                          "shows where such a value arises",
                          row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPCHasFailed(PC pc, PetscBool *failed)
{
  Failure *failure;

  PetscFunctionBegin;
  PetscCall(GetFailure(pc, &failure));
  *failed = (PetscBool)(failure != NULL);
  if (failure) pc->failedreason = failure->reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPCFlagIfFailed(PC pc, Vec y, PetscBool *failed)
{
  PetscFunctionBegin;
  PetscCall(SetkaPCHasFailed(pc, failed));
  if (*failed) PetscCall(SetkaVecFlag(y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPCViewFailure(PC pc, PetscViewer viewer)
{
  Failure  *failure;
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(GetFailure(pc, &failure));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (failure && ascii) PetscCall(PetscViewerASCIIPrintf(viewer, "  the set-up failed. %s\n", failure->cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}
