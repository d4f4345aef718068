#include "sys/random.h"

PetscErrorCode SetkaVecSetRandom(Vec v, PetscInt seed)
{
  PetscInt     first, last;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &first, &last));
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt row = first; row < last; row++)
    values[row - first] = SetkaRandom(((uint64_t)seed << 48) + (uint64_t)row);
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
