/* Vectors on one of the two fields. */
#include "ksp/saddle/system.h"

PetscErrorCode SaddleFieldSetInactive(const SaddleField *field, PetscScalar value, Vec v)
{
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(v, &values));
  for (PetscInt k = 0; k < field->inactive_count; k++) values[field->inactive[k]] = value;
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From now on the inactive rows are those where the diagonal is zero. */
PetscErrorCode SaddleFieldSetWeight(SaddleField *field, Vec diagonal)
{
  PetscScalar *weight;
  PetscInt     count, zeros = 0;

  PetscFunctionBegin;
  PetscCall(VecCopy(diagonal, field->weight));
  PetscCall(VecGetLocalSize(field->weight, &count));
  PetscCall(VecGetArray(field->weight, &weight));
  for (PetscInt i = 0; i < count; i++) zeros += weight[i] == 0;
  PetscCall(PetscFree(field->inactive));
  PetscCall(PetscMalloc1(zeros, &field->inactive));
  field->inactive_count = 0;
  for (PetscInt i = 0; i < count; i++) {
    if (weight[i] == 0) field->inactive[field->inactive_count++] = i;
    else weight[i] = 1 / PetscSqrtReal(PetscAbsScalar(weight[i]));
  }
  PetscCall(VecRestoreArray(field->weight, &weight));
  field->free_total = count - zeros;
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, &field->free_total, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)diagonal)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inverse of that diagonal. */
PetscErrorCode SaddleFieldCreateInverse(const SaddleField *field, Vec *inverse)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(field->weight, inverse));
  PetscCall(VecPointwiseMult(*inverse, field->weight, field->weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleFieldCreateMask(const SaddleField *field, PetscScalar on_free, PetscScalar on_inactive, Vec *mask)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(field->weight, mask));
  PetscCall(VecSet(*mask, on_free));
  PetscCall(SaddleFieldSetInactive(field, on_inactive, *mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the inactive rows of M, which are zero, a diagonal entry as large as the others, so that any PC can take M. */
PetscErrorCode SaddleFieldSetInactiveDiagonal(const SaddleField *field, Mat M)
{
  PetscInt  size;
  PetscReal largest;
  Vec       diagonal;

  PetscFunctionBegin;
  PetscCall(VecGetSize(field->weight, &size));
  if (field->free_total == size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(field->weight, &diagonal));
  PetscCall(MatGetDiagonal(M, diagonal));
  PetscCall(VecNorm(diagonal, NORM_INFINITY, &largest));
  PetscCall(SaddleFieldSetInactive(field, largest > 0 ? largest : 1, diagonal));
  PetscCall(MatSetOption(M, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatDiagonalSet(M, diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleFieldReset(SaddleField *field)
{
  PetscFunctionBegin;
  PetscCall(ISDestroy(&field->rows));
  PetscCall(PetscFree(field->inactive));
  PetscCall(VecDestroy(&field->weight));
  PetscCall(SaddleBasisReset(&field->null));
  PetscCall(SaddleBasisReset(&field->deflated));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleFetchColumns(Mat M, const SetkaRows *rows, Vec v, PetscScalar **values)
{
  const PetscScalar *own;
  PetscInt           count;
  PetscSF            sf;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &count));
  PetscCall(PetscMalloc1(rows->ghosts + count + 1, values));
  PetscCall(VecGetArrayRead(v, &own));
  PetscCall(PetscArraycpy(*values + rows->ghosts, own, count));
  PetscCall(SetkaGhostSF(M, rows->ghosts, rows->ghost_global, &sf));
  PetscCall(SetkaSFBroadcast(sf, MPIU_SCALAR, own, *values));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(VecRestoreArrayRead(v, &own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleBasisRemove(const SaddleBasis *basis, Vec v)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < basis->count; k++) {
    PetscScalar share;

    PetscCall(VecDot(v, basis->vector[k], &share));
    PetscCall(VecAXPY(v, -share, basis->vector[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleBasisExtend(SaddleBasis *basis, Vec v)
{
  PetscReal before, after;
  Vec       rest;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(v, &rest));
  PetscCall(VecCopy(v, rest));
  PetscCall(VecNorm(rest, NORM_2, &before));
  for (int twice = 0; twice < 2; twice++) PetscCall(SaddleBasisRemove(basis, rest));
  PetscCall(VecNorm(rest, NORM_2, &after));
  if (!(after > 1e-6 * before)) PetscFunctionReturn(VecDestroy(&rest));
  PetscCall(VecScale(rest, 1 / after));
  PetscCall(PetscRealloc((size_t)(basis->count + 1) * sizeof(Vec), &basis->vector));
  basis->vector[basis->count++] = rest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleBasisReset(SaddleBasis *basis)
{
  PetscFunctionBegin;
  while (basis->count) PetscCall(VecDestroy(&basis->vector[--basis->count]));
  PetscCall(PetscFree(basis->vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}
