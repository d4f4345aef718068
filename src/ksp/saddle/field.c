/* Vectors on one of the two fields. */
#include "ksp/saddle/system.h"

PetscErrorCode SaddleFieldGather(const SaddleField *field, Vec whole, Vec part)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(field->scatter, whole, part, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(field->scatter, whole, part, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleFieldSetFixed(const SaddleField *field, PetscScalar value, Vec v)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(v, &values));
  for (PetscInt k = 0; k < field->fixed_count; k++) values[field->fixed[k]] = value;
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleFieldRemoveNull(const SaddleField *field, Vec v)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < field->null_count; k++) {
    PetscScalar share;

    PetscCall(VecDot(v, field->null[k], &share));
    PetscCall(VecAXPY(v, -share, field->null[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From now on the fixed rows are those where the diagonal is zero. */
PetscErrorCode SaddleFieldSetWeight(SaddleField *field, Vec diagonal)
{
  PetscScalar *weight;
  PetscInt     count, zeros = 0;

  PetscFunctionBegin;
  PetscCall(VecCopy(diagonal, field->weight));
  PetscCall(VecGetLocalSize(field->weight, &count));
  PetscCall(VecGetArray(field->weight, &weight));
  for (PetscInt i = 0; i < count; i++) zeros += weight[i] == 0;
  PetscCall(PetscFree(field->fixed));
  PetscCall(PetscMalloc1(zeros, &field->fixed));
  field->fixed_count = 0;
  for (PetscInt i = 0; i < count; i++) {
    if (weight[i] == 0) field->fixed[field->fixed_count++] = i;
    else weight[i] = 1 / PetscSqrtReal(PetscAbsScalar(weight[i]));
  }
  PetscCall(VecRestoreArray(field->weight, &weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleFieldCreateMask(const SaddleField *field, PetscScalar on_free, PetscScalar on_fixed, Vec *mask)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(field->weight, mask));
  PetscCall(VecSet(*mask, on_free));
  PetscCall(SaddleFieldSetFixed(field, on_fixed, *mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the fixed rows of M, which are zero, a diagonal entry as large as the others, so that any PC can take M. */
PetscErrorCode SaddleFieldSetFixedDiagonal(const SaddleField *field, Mat M)
{
  PetscInt  fixed = field->fixed_count;
  PetscReal largest;
  Vec       diagonal;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fixed, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)M)));
  if (!fixed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(field->weight, &diagonal));
  PetscCall(MatGetDiagonal(M, diagonal));
  PetscCall(VecNorm(diagonal, NORM_INFINITY, &largest));
  PetscCall(SaddleFieldSetFixed(field, largest > 0 ? largest : 1, diagonal));
  PetscCall(MatSetOption(M, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatDiagonalSet(M, diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleFieldReset(SaddleField *field)
{
  PetscFunctionBegin;
  PetscCall(ISDestroy(&field->rows));
  PetscCall(VecScatterDestroy(&field->scatter));
  PetscCall(PetscFree(field->fixed));
  PetscCall(VecDestroy(&field->weight));
  for (PetscInt k = 0; k < field->null_count; k++) PetscCall(VecDestroy(&field->null[k]));
  PetscCall(PetscFree(field->null));
  PetscFunctionReturn(PETSC_SUCCESS);
}
