#include "sys/csr.h"
#include "sys/matrix.h"

static PetscErrorCode FreeWith(Mat A, const char name[], void *array)
{
  PetscContainer container;

  PetscFunctionBegin;
  if (!array) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, array));
  PetscCall(SetkaContainerOwnPointer(container));
  PetscCall(PetscObjectCompose((PetscObject)A, name, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatFromCSR(MPI_Comm comm, PetscInt rows, PetscInt local_columns, PetscInt **start,
                               PetscInt **column, PetscScalar **value, Mat *A)
{
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (ranks == 1) {
    PetscCall(MatCreateSeqAIJWithArrays(comm, rows, local_columns, *start, *column, *value, A));
    PetscCall(FreeWith(*A, "SetkaStart", *start));
    PetscCall(FreeWith(*A, "SetkaColumn", *column));
    PetscCall(FreeWith(*A, "SetkaValue", *value));
    *start = *column = NULL, *value = NULL;
  } else {
    PetscCall(MatCreateMPIAIJWithArrays(comm, rows, local_columns, PETSC_DETERMINE, PETSC_DETERMINE, *start, *column,
                                        *value, A));
    PetscCall(PetscFree(*start));
    PetscCall(PetscFree(*column));
    PetscCall(PetscFree(*value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatUpperTriangle(Mat aij, Mat *upper)
{
  SetkaRows       rows;
  const SetkaCSR *own = &rows.own;
  PetscInt       *length;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(aij, &rows));
  PetscCall(PetscCalloc1(rows.count, &length));
  for (PetscInt i = 0; i < rows.count; i++)
    for (PetscInt k = own->start[i]; k < own->start[i + 1]; k++) length[i] += own->column[k] >= i;
  PetscCall(MatCreateSeqSBAIJ(PetscObjectComm((PetscObject)aij), 1, rows.count, rows.count, 0, length, upper));
  for (PetscInt i = 0; i < rows.count; i++) {
    const PetscInt k = own->start[i + 1] - length[i];

    PetscCall(MatSetValues(*upper, 1, &i, length[i], own->column + k, own->value + k, INSERT_VALUES));
  }
  PetscCall(PetscFree(length));
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCall(MatAssemblyBegin(*upper, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*upper, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
