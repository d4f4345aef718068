#include "sys/csr.h"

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
