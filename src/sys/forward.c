#include "sys/forward.h"

static PetscErrorCode Forward(PC shell, Vec r, Vec z)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &pc));
  PetscCall(PCApply(pc, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForwardTranspose(PC shell, Vec r, Vec z)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &pc));
  PetscCall(PCApplyTranspose(pc, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPCForward(PC shell, PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCSetType(shell, PCSHELL));
  PetscCall(PCShellSetContext(shell, pc));
  PetscCall(PCShellSetApply(shell, Forward));
  PetscCall(PCShellSetApplyTranspose(shell, ForwardTranspose));
  PetscFunctionReturn(PETSC_SUCCESS);
}
