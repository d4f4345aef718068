#include "sys/failure.h"
#include "sys/lifecycle.h"
#include "sys/matrix.h"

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

PetscErrorCode SetkaPCFail(PC pc, PCFailedReason reason, const char format[], ...)
{
  SetkaPC *const base = pc->data;
  va_list        arguments;

  PetscFunctionBegin;
  pc->failedreason = base->failure = reason;
  base->ready                      = PETSC_FALSE;
  /* KSPSolve() calls this before it reads the reason, so a matrix that was mended in place gets its set-up in time. */
  pc->ops->setuponblocks = PCSetUp;
  va_start(arguments, format);
  (void)vsnprintf(base->cause, sizeof base->cause, format, arguments);
  va_end(arguments);
  PetscCall(PetscInfo(pc, "The set-up failed. %s\n", base->cause));
  PetscCheck(!pc->erroriffailure, PetscObjectComm((PetscObject)pc), PETSC_ERR_NOT_CONVERGED, "%s", base->cause);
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
  const SetkaPC *const base = SetkaPCOf(pc);

  *failed = (PetscBool)(base && base->failure);
  if (*failed) pc->failedreason = base->failure;
  return PETSC_SUCCESS;
}
