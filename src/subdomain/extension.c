#include "subdomain/schur.h"
#include <petscblaslapack.h>

/* Reads the halo rows from to to - 1 of B as the loads of subdomain p. slot is -1 for every column, before and after. */
static PetscErrorCode ReadLoads(Mat B, PetscInt p, PetscInt from, PetscInt to, PetscInt slot[],
                                SetkaExtension *extension)
{
  const SetkaSchur *schur   = extension->schur;
  SetkaTable       *columns = &extension->columns, loads = {0};
  SetkaEntries      entries = {0};

  PetscFunctionBegin;
  for (PetscInt k = from; k < to; k++) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           length;

    PetscCall(MatGetRow(B, schur->halo->rstart + k, &length, &column, &value));
    for (PetscInt j = 0; j < length; j++) {
      if (slot[column[j]] < 0) PetscCall(SetkaTableInsert(columns, column[j], 0));
      slot[column[j]] = 0;
      PetscCall(SetkaEntriesAdd(&entries, column[j], schur->halo_at[k] - schur->solver.start[p], value[j]));
    }
    PetscCall(MatRestoreRow(B, schur->halo->rstart + k, &length, &column, &value));
  }
  PetscCall(SetkaTableEndRow(columns));
  const SetkaList own = SetkaTableRow(columns, p);

  for (PetscInt j = 0; j < own.count; j++) slot[own.index[j]] = j;
  for (PetscInt k = 0; k < entries.count; k++) entries.at[k].row = slot[entries.at[k].row];
  PetscCall(SetkaTableFromEntries(0, own.count, &entries, &loads));
  for (PetscInt j = 0; j < own.count; j++) {
    PetscCall(SetkaTableAddRow(&extension->responses.loads, SetkaTableRow(&loads, j)));
    slot[own.index[j]] = -1;
  }
  PetscCall(SetkaResponsesEndBlock(&schur->solver, p, &extension->responses));
  PetscCall(SetkaTableReset(&loads));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Extend(Mat B, SetkaExtension *extension)
{
  const SetkaSchur *schur = extension->schur;
  PetscLayout       coarse;
  PetscInt         *slot;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(B, NULL, &coarse));
  PetscCall(PetscMalloc1(coarse->N, &slot));
  for (PetscInt j = 0; j < coarse->N; j++) slot[j] = -1;
  PetscCall(SetkaTableReserve(&extension->columns, schur->solver.count, 0));
  for (PetscInt p = 0, from = 0, to = 0; p < schur->solver.count; p++, from = to) {
    while (to < schur->halo->n && schur->halo_at[to] < schur->solver.start[p + 1]) to++;
    PetscCall(ReadLoads(B, p, from, to, slot, extension));
  }
  PetscCall(PetscFree(slot));
  PetscCall(SetkaBlocksRespond(&schur->solver, &extension->responses));
  PetscCall(SetkaTableReset(&extension->responses.loads));
  PetscCall(SetkaSFCreate(coarse, extension->columns.entries, extension->columns.index, NULL, &extension->map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The halo rows of the extension, with their signs changed. */
static PetscErrorCode CreateHalo(const SetkaExtension *extension, PetscLayout coarse, Mat *X)
{
  const SetkaSchur *schur   = extension->schur;
  const PetscInt   *start   = schur->solver.start;
  SetkaTable        halo    = {0};
  PetscInt64        entries = 0;
  PetscInt          room;

  PetscFunctionBegin;
  for (PetscInt p = 0, k = 0; k < schur->halo->n; k++) {
    while (schur->halo_at[k] >= start[p + 1]) p++;
    entries += SetkaTableRow(&extension->columns, p).count;
  }
  PetscCall(PetscIntCast(entries, &room));
  PetscCall(SetkaTableReserve(&halo, schur->halo->n, room));
  for (PetscInt p = 0, k = 0; k < schur->halo->n; k++) {
    while (schur->halo_at[k] >= start[p + 1]) p++;
    const SetkaList    columns = SetkaTableRow(&extension->columns, p);
    const PetscScalar *x       = extension->responses.solution[p] + (schur->halo_at[k] - start[p]);

    for (PetscInt j = 0; j < columns.count; j++)
      PetscCall(SetkaTableAdd(&halo, columns.index[j], -x[(size_t)j * (size_t)schur->solver.rows[p]]));
    PetscCall(SetkaTableEndRow(&halo));
  }
  PetscCall(SetkaMatFromTable(schur->halo, coarse, &halo, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaExtensionSetUp(const SetkaSchur *schur, Mat Z, SetkaExtension *extension, Mat *W)
{
  PetscLayout coarse;
  Mat         B, X, direct;

  PetscFunctionBegin;
  extension->schur = schur;
  PetscCall(SetkaMatMultiply(schur->to_halo, Z, &B));
  PetscCall(Extend(B, extension));
  PetscCall(MatDestroy(&B));
  PetscCall(MatGetLayouts(Z, NULL, &coarse));
  PetscCall(CreateHalo(extension, coarse, &X));
  PetscCall(SetkaMatMultiply(schur->from_halo, X, W));
  PetscCall(MatDestroy(&X));
  PetscCall(SetkaMatMultiply(schur->A_GG, Z, &direct));
  PetscCall(MatAXPY(*W, 1, direct, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&direct));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaExtensionReset(SetkaExtension *extension)
{
  PetscFunctionBegin;
  PetscCall(SetkaTableReset(&extension->columns));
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
      PetscCallBLAS("BLASgemv", BLASgemv_(how, &rows, &columns, &one, extension->responses.solution[p], &rows,
                                          *how == 'N' ? c : y, &step, &zero, *how == 'N' ? y : c, &step));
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
