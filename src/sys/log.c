#include "sys/log.h"

PetscErrorCode SetkaLogEvent(const char name[], PetscLogEvent *event)
{
  PetscFunctionBegin;
  /* PETSc returns the existing event when the name is known. */
  PetscCall(PetscLogEventRegister(name, PC_CLASSID, event));
  PetscFunctionReturn(PETSC_SUCCESS);
}
