#include "subdomain/algebra.h"
#include "sys/csr.h"

PetscErrorCode SetkaVecOnLayout(PetscLayout layout, Vec *v)
{
  PetscFunctionBegin;
  PetscCall(VecCreate(layout->comm, v));
  PetscCall(VecSetSizes(*v, layout->n, layout->N));
  PetscCall(VecSetType(*v, VECSTANDARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatFromTable(PetscLayout rows, PetscLayout columns, SetkaTable *table, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(SetkaTableReserve(table, 0, 0));
  PetscCall(SetkaMatFromCSR(rows->comm, rows->n, columns->n, &table->start, &table->index, &table->value, A));
  PetscCall(SetkaTableReset(table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatFromEntries(PetscLayout rows, PetscLayout columns, SetkaEntries *entries, Mat *A)
{
  SetkaTable table = {0};

  PetscFunctionBegin;
  PetscCall(SetkaTableAssemble(rows, entries, &table));
  PetscCall(SetkaMatFromTable(rows, columns, &table, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMapGather(PetscSF map, Vec v, PetscScalar array[])
{
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(v, &values));
  PetscCall(SetkaSFBroadcast(map, MPIU_SCALAR, values, array));
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMapScatter(PetscSF map, const PetscScalar array[], Vec v, MPI_Op op)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(v, &values));
  PetscCall(PetscSFReduceBegin(map, MPIU_SCALAR, array, values, op));
  PetscCall(PetscSFReduceEnd(map, MPIU_SCALAR, array, values, op));
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatMultiply(Mat A, Mat B, Mat *C)
{
  PetscFunctionBegin;
  PetscCall(MatMatMult(A, B, MAT_INITIAL_MATRIX, PETSC_DEFAULT, C));
  PetscCall(MatProductClear(*C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatMultiplyAdjoint(Mat A, Mat B, Mat *C)
{
  Mat adjoint;

  PetscFunctionBegin;
  PetscCall(MatHermitianTranspose(A, MAT_INITIAL_MATRIX, &adjoint));
  PetscCall(SetkaMatMultiply(adjoint, B, C));
  PetscCall(MatDestroy(&adjoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}
