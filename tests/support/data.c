#include "support/data.h"
#include "tools/setka-solve/load.h"

PetscErrorCode TestLoadMatrix(const char name[], PetscInt block_size, Mat *A)
{
  char      path[PETSC_MAX_PATH_LEN];
  PetscBool found;

  PetscFunctionBeginUser;
  *A = NULL;
  PetscCall(TestDataPath(name, path, &found));
  if (found)
    PetscCall(LoadMatrix(PETSC_COMM_WORLD, path, &(BinaryHints){0}, &(Shape){.block_size = block_size}, A, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TestLoadColumns(const char name[], Mat A, PetscInt *count, Vec *columns[])
{
  char      path[PETSC_MAX_PATH_LEN];
  PetscBool found;

  PetscFunctionBeginUser;
  *count   = 0;
  *columns = NULL;
  PetscCall(TestDataPath(name, path, &found));
  if (found) PetscCall(LoadColumns(path, &(BinaryHints){0}, A, count, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
