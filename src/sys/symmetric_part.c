#include "sys/symmetric_part.h"
#include "sys/matrix.h"

static PetscBool IsFixed(const SetkaRows *rows, PetscInt i, PetscScalar *diagonal)
{
  const SetkaCSR own = rows->own;

  *diagonal = 0;
  for (PetscInt k = own.start[i]; k < own.start[i + 1]; k++)
    if (own.column[k] == i) *diagonal = own.value[k];
  return (PetscBool)(*diagonal != 0 && !SetkaRowIsCoupled(rows, i));
}

PetscErrorCode SetkaFixedRowsFind(Mat aij, SetkaFixedRows *fixed)
{
  enum { FIXED, NOT_POSITIVE, NOT_NEGATIVE, FACTS };
  PetscMPIInt seen[FACTS] = {0};
  SetkaRows   rows;
  PetscScalar diagonal;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(aij, &rows));
  for (PetscInt i = 0; i < rows.count; i++) {
    if (IsFixed(&rows, i, &diagonal)) fixed->count++, seen[FIXED] = 1;
    else seen[NOT_POSITIVE] |= PetscRealPart(diagonal) <= 0, seen[NOT_NEGATIVE] |= PetscRealPart(diagonal) >= 0;
  }
  PetscCall(PetscMalloc2(fixed->count, &fixed->row, fixed->count, &fixed->diagonal));
  for (PetscInt i = 0, k = 0; k < fixed->count; i++)
    if (IsFixed(&rows, i, &diagonal)) fixed->row[k] = i, fixed->diagonal[k++] = diagonal;
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seen, FACTS, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)aij)));
  fixed->anywhere = (PetscBool)seen[FIXED];
  fixed->one_sign = (PetscBool)(!seen[NOT_POSITIVE] || !seen[NOT_NEGATIVE]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaFixedRowsReset(SetkaFixedRows *fixed)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(fixed->row, fixed->diagonal));
  *fixed = (SetkaFixedRows){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Decouple(Mat copy, const SetkaFixedRows *fixed)
{
  Vec      keep;
  PetscInt first;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(copy, &first, NULL));
  PetscCall(MatCreateVecs(copy, &keep, NULL));
  PetscCall(VecSet(keep, 1));
  for (PetscInt k = 0; k < fixed->count; k++) PetscCall(VecSetValue(keep, first + fixed->row[k], 0, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(keep));
  PetscCall(VecAssemblyEnd(keep));
  PetscCall(MatDiagonalScale(copy, NULL, keep));
  PetscCall(VecDestroy(&keep));
  for (PetscInt k = 0; k < fixed->count; k++)
    PetscCall(MatSetValue(copy, first + fixed->row[k], first + fixed->row[k], fixed->diagonal[k], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(copy, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(copy, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatSymmetricPart(Mat aij, Mat *symmetric)
{
  SetkaFixedRows fixed = {0};
  Mat            transpose;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(aij, MAT_COPY_VALUES, symmetric));
  PetscCall(MatSetOption(*symmetric, MAT_IGNORE_ZERO_ENTRIES, PETSC_FALSE));
  PetscCall(SetkaFixedRowsFind(aij, &fixed));
  if (fixed.anywhere) PetscCall(Decouple(*symmetric, &fixed));
  PetscCall(SetkaFixedRowsReset(&fixed));
  PetscCall(MatHermitianTranspose(*symmetric, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatAXPY(*symmetric, 1, transpose, UNKNOWN_NONZERO_PATTERN));
  PetscCall(MatDestroy(&transpose));
  PetscCall(MatScale(*symmetric, 0.5));
  PetscCall(MatSetOption(*symmetric, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
