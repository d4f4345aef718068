#include <petscdmshell.h>
#include "support/harness.h"
#include "sys/failure.h"
#include "sys/matrix.h"

/* Entry (i, j) is 1 + i + j on three diagonals. */
static PetscErrorCode CreateBand(MatType type, PetscInt rows, PetscInt columns, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, rows, columns));
  PetscCall(MatSetType(*A, type));
  PetscCall(MatSetUp(*A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last; i++)
    for (PetscInt j = PetscMax(i - 1, 0); j < PetscMin(i + 2, columns); j++)
      PetscCall(MatSetValue(*A, i, j, (PetscReal)(1 + i + j), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RowsHoldEveryEntryWhateverTheType(void)
{
  const MatType types[] = {MATAIJ, MATBAIJ, MATSBAIJ};

  PetscFunctionBeginUser;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); t++) {
    Mat       A, aij;
    SetkaRows rows;
    PetscInt  entries = 0;

    PetscCall(CreateBand(types[t], 7, 7, &A));
    PetscCall(SetkaMatGetAIJ((PetscObject)A, A, &aij));
    PetscCall(SetkaMatGetRows(aij, &rows));
    for (PetscInt i = 0; i < rows.count; i++) {
      for (PetscInt k = rows.own.start[i]; k < rows.own.start[i + 1]; k++, entries++)
        EXPECT_CLOSE(rows.own.value[k], (PetscReal)(1 + 2 * rows.first + i + rows.own.column[k]), 0);
      if (!rows.ghost.start) continue;
      for (PetscInt k = rows.ghost.start[i]; k < rows.ghost.start[i + 1]; k++, entries++)
        EXPECT_CLOSE(rows.ghost.value[k], (PetscReal)(1 + rows.first + i + rows.ghost_global[rows.ghost.column[k]]), 0);
    }
    PetscCall(SetkaMatRestoreRows(aij, &rows));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &entries, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
    EXPECT(entries == 19, "%s gives %" PetscInt_FMT " entries", types[t], entries);
    PetscCall(MatDestroy(&aij));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ACopyKeepsTheDMAndLeavesTheStateAlone(void)
{
  const MatType types[] = {MATBAIJ, MATSBAIJ, MATSELL, MATDENSE, MATAIJCRL, MATAIJPERM, MATAIJSELL};
  DM            dm, found;

  PetscFunctionBeginUser;
  PetscCall(DMShellCreate(PETSC_COMM_WORLD, &dm));
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); t++) {
    Mat              band, A, aij, twin;
    PetscObjectState before, after;
    PetscBool        equal;

    PetscCall(CreateBand(MATAIJ, 7, 7, &band));
    PetscCall(MatSetOption(band, MAT_SYMMETRIC, PETSC_TRUE));
    PetscCall(MatConvert(band, types[t], MAT_INITIAL_MATRIX, &A));
    PetscCall(MatSetDM(A, dm));
    PetscCall(SetkaMatGetState(A, &before));
    PetscCall(SetkaMatGetAIJ((PetscObject)A, A, &aij));
    PetscCall(SetkaMatGetState(A, &after));
    PetscCall(MatGetDM(aij, &found));
    PetscCall(MatDuplicate(aij, MAT_COPY_VALUES, &twin));
    PetscCall(MatMultEqual(twin, band, 2, &equal));
    EXPECT(before == after, "the state of %s has risen", types[t]);
    EXPECT(found == dm && equal, "the copy of %s has another DM or other entries", types[t]);
    PetscCall(MatDestroy(&twin));
    PetscCall(MatDestroy(&aij));
    PetscCall(MatDestroy(&A));
    PetscCall(MatDestroy(&band));
  }
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadMatricesAreRefusedOnAllRanks(void)
{
  Mat      A, aij;
  PetscInt row;

  PetscFunctionBeginUser;
  PetscCall(CreateBand(MATAIJ, 7, 6, &A));
  EXPECT_ERROR(SetkaMatGetAIJ((PetscObject)A, A, &aij), "needs a square matrix");
  PetscCall(MatDestroy(&A));
  PetscCall(CreateBand(MATAIJ, 7, 7, &A));
  PetscCall(MatSetValue(A, 6, 6, NAN, INSERT_VALUES));
  EXPECT_ERROR(SetkaMatGetAIJ((PetscObject)A, A, &aij), "needs an assembled matrix");
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(SetkaMatFindNotFinite(A, &row));
  EXPECT(row == 6, "the NaN is found in row %" PetscInt_FMT, row);
  PetscCall(MatDestroy(&A));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 7, 7, NULL, &A));
  EXPECT_ERROR(SetkaMatGetAIJ((PetscObject)A, A, &aij), "needs the entries of the matrix, which type shell");
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RowsAndColumnsMustBeDistributedAlike(void)
{
  PetscMPIInt rank;
  Mat         A, aij;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, 2, rank == 0 ? 2 : 2 * rank - 1, 6, 6, 0, NULL, 0, NULL, &A));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  EXPECT_ERROR(SetkaMatGetAIJ((PetscObject)A, A, &aij), "distributed alike, but a rank has 2 rows and 1 columns");
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(RowsHoldEveryEntryWhateverTheType, "1 3"),
    CASE(ACopyKeepsTheDMAndLeavesTheStateAlone, "1 3"),
    CASE(BadMatricesAreRefusedOnAllRanks, "1 3"),
    CASE(RowsAndColumnsMustBeDistributedAlike, "3"),
};
TEST_MAIN(cases)
