#include "subdomain/schur.h"
#include <petscblaslapack.h>

/*
  Reads the rim rows from to to - 1 of B as the right-hand sides of one subdomain. Their order is that of first
  appearance, in which equal subdomains get equal loads. slot is -1 for every column, before and after.
*/
static PetscErrorCode ReadLoads(const SetkaSchur *schur, Mat B, PetscInt p, PetscInt from, PetscInt to, PetscInt slot[],
                                SetkaTable *columns, SetkaTable *loads)
{
  SetkaEntries entries = {0};
  PetscInt     count   = 0;

  PetscFunctionBegin;
  for (PetscInt k = from; k < to; k++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           length;

    PetscCall(MatGetRow(B, schur->rim->rstart + k, &length, &column, &value));
    for (PetscInt j = 0; j < length; j++) {
      if (slot[column[j]] < 0) {
        slot[column[j]] = count++;
        PetscCall(SetkaTableAdd(columns, column[j], 0));
      }
      PetscCall(SetkaEntriesAdd(&entries, slot[column[j]], schur->rim_at[k] - schur->solver.start[p], value[j]));
    }
    PetscCall(MatRestoreRow(B, schur->rim->rstart + k, &length, &column, &value));
  }
  PetscCall(SetkaTableEndRow(columns));
  for (PetscInt k = columns->start[p]; k < columns->entries; k++) slot[columns->index[k]] = -1;
  PetscCall(SetkaTableFromEntries(0, count, &entries, loads));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for all blocks, and gives their rim rows as a matrix. */
static PetscErrorCode Extend(Mat B, SetkaExtension *extension, Mat *X)
{
  const SetkaSchur  *schur  = extension->schur;
  const SetkaBlocks *solver = &schur->solver;
  SetkaTable         loads  = {0};
  SetkaEntries       rim    = {0};
  PetscLayout        coarse;
  PetscInt          *slot;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(B, NULL, &coarse));
  PetscCall(PetscMalloc1(coarse->N, &slot));
  for (PetscInt j = 0; j < coarse->N; j++) slot[j] = -1;
  PetscCall(SetkaTableReserve(&extension->columns, solver->count, 0));
  for (PetscInt p = 0, from = 0, to = 0; p < solver->count; p++, from = to) {
    const size_t rows = (size_t)(solver->start[p + 1] - solver->start[p]);

    while (to < schur->rim->n && schur->rim_at[to] < solver->start[p + 1]) to++;
    PetscCall(ReadLoads(schur, B, p, from, to, slot, &extension->columns, &loads));
    PetscCall(SetkaBlocksRespond(solver, p, &loads, &extension->responses, &extension->block[p]));
    const SetkaList columns = SetkaTableRow(&extension->columns, p);
    for (PetscInt k = from; k < to; k++)
      for (PetscInt j = 0; j < columns.count; j++)
        PetscCall(
            SetkaEntriesAdd(&rim, schur->rim->rstart + k, columns.index[j],
                            extension->block[p][(size_t)j * rows + (size_t)(schur->rim_at[k] - solver->start[p])]));
  }
  PetscCall(PetscFree(slot));
  PetscCall(SetkaTableReset(&loads));
  PetscCall(SetkaMatFromEntries(schur->rim, coarse, &rim, X));
  PetscCall(SetkaSFCreate(coarse, extension->columns.entries, extension->columns.index, NULL, &extension->map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaExtensionSetUp(const SetkaSchur *schur, Mat Z, SetkaExtension *extension, Mat *W)
{
  Mat B, X, direct;

  PetscFunctionBegin;
  extension->schur = schur;
  PetscCall(PetscCalloc1(schur->solver.count, &extension->block));
  PetscCall(SetkaResponsesCreate(schur->solver.count, &extension->responses));
  PetscCall(SetkaMatMultiply(schur->to_rim, Z, &B));
  PetscCall(Extend(B, extension, &X));
  PetscCall(MatDestroy(&B));
  PetscCall(SetkaMatMultiply(schur->from_rim, X, W));
  PetscCall(MatDestroy(&X));
  PetscCall(SetkaMatMultiply(schur->among, Z, &direct));
  PetscCall(MatAYPX(*W, -1, direct, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&direct));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaExtensionReset(SetkaExtension *extension)
{
  PetscFunctionBegin;
  PetscCall(SetkaTableReset(&extension->columns));
  PetscCall(PetscFree(extension->block));
  PetscCall(SetkaResponsesReset(&extension->responses));
  PetscCall(PetscSFDestroy(&extension->map));
  extension->schur = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies by every block ("N") or its adjoint ("C"), between schur->y and the values of extension->columns. */
static PetscErrorCode Multiply(const SetkaExtension *extension, const char how[])
{
  const SetkaBlocks *solver = &extension->schur->solver;
  const PetscScalar  one = 1, zero = 0;
  const PetscBLASInt step = 1;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < solver->count; p++) {
    PetscScalar *y = extension->schur->y + solver->start[p],
                *c = extension->columns.value + extension->columns.start[p];
    PetscBLASInt rows, columns;

    PetscCall(PetscBLASIntCast(solver->start[p + 1] - solver->start[p], &rows));
    PetscCall(PetscBLASIntCast(SetkaTableRow(&extension->columns, p).count, &columns));
    if (!columns) PetscCall(PetscArrayzero(y, rows));
    else
      PetscCallBLAS("BLASgemv", BLASgemv_(how, &rows, &columns, &one, extension->block[p], &rows, *how == 'N' ? c : y,
                                          &step, &zero, *how == 'N' ? y : c, &step));
    PetscCall(PetscLogFlops(2.0 * rows * columns));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaExtensionProlongAdd(const SetkaExtension *extension, Vec c, Vec x)
{
  PetscFunctionBegin;
  PetscCall(SetkaMapGather(extension->map, c, extension->columns.value));
  PetscCall(Multiply(extension, "N"));
  PetscCall(SetkaMapScatter(extension->schur->map, extension->schur->y, x, MPIU_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaExtensionRestrictAdd(const SetkaExtension *extension, Vec r, Vec c)
{
  PetscFunctionBegin;
  PetscCall(SetkaMapGather(extension->schur->map, r, extension->schur->y));
  PetscCall(Multiply(extension, "C"));
  PetscCall(SetkaMapScatter(extension->map, extension->columns.value, c, MPIU_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}
