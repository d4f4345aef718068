/*
  A MATIS brings its subdomains along: one for each rank, or several where the local matrix falls apart into its variable
  blocks.
*/
#include "subdomain/decomposition.h"
#include "sys/matrix.h"

/* The bounds of the variable blocks, if no entry lies outside them; else those of the whole local matrix. */
static PetscErrorCode FindPieces(Mat local, Mat aij, PetscInt *pieces, PetscInt **bound)
{
  const PetscInt *sizes;
  SetkaRows       rows;

  PetscFunctionBegin;
  PetscCall(MatGetVariableBlockSizes(local, pieces, &sizes));
  PetscCall(PetscCalloc1(*pieces + 2, bound));
  PetscCall(SetkaMatGetRows(aij, &rows));
  for (PetscInt p = 0; p < *pieces; p++) {
    (*bound)[p + 1] = (*bound)[p] + sizes[p];
    for (PetscInt k = rows.own.start[(*bound)[p]]; k < rows.own.start[(*bound)[p + 1]]; k++)
      if (rows.own.column[k] < (*bound)[p] || rows.own.column[k] >= (*bound)[p + 1]) *pieces = 0;
  }
  if (!*pieces && rows.count) *pieces = 1, (*bound)[1] = rows.count;
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The global row of each local one; rows that map to none are not in the local matrix. */
static PetscErrorCode ReadLocal(SetkaDecomposition *dd, PetscInt *pieces)
{
  SetkaLocalMatrices    *matis = &dd->matis;
  ISLocalToGlobalMapping mapping;
  const PetscInt        *global;
  PetscInt               count;
  PetscBool              is_aij;
  PetscSF                map;
  Mat                    local;

  PetscFunctionBegin;
  PetscCall(MatISGetLocalMat(dd->problem.given, &local));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)local, MATSEQAIJ, &is_aij));
  if (is_aij) PetscCall(PetscObjectReference((PetscObject)(matis->local = local)));
  else PetscCall(MatConvert(local, MATSEQAIJ, MAT_INITIAL_MATRIX, &matis->local));
  PetscCall(FindPieces(local, matis->local, pieces, &matis->bound));
  PetscCall(MatISRestoreLocalMat(dd->problem.given, &local));
  PetscCall(MatISGetLocalToGlobalMapping(dd->problem.given, &mapping, NULL));
  PetscCall(ISLocalToGlobalMappingGetSize(mapping, &count));
  PetscCall(ISLocalToGlobalMappingGetIndices(mapping, &global));
  PetscCall(PetscMalloc1(count, &matis->global));
  PetscCall(PetscArraycpy(matis->global, global, count));
  PetscCall(ISLocalToGlobalMappingRestoreIndices(mapping, &global));
  PetscCall(PetscMalloc1(matis->bound[*pieces], &matis->pins));
  PetscCall(SetkaSFCreate(dd->problem.rows, matis->bound[*pieces], matis->global, NULL, &map));
  PetscCall(SetkaMapGather(map, dd->problem.pins, matis->pins));
  PetscCall(PetscSFDestroy(&map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDecompositionFromMATIS(SetkaDecomposition *dd)
{
  const SetkaLocalMatrices *matis   = &dd->matis;
  const PetscLayout         rows    = dd->problem.rows;
  SetkaEntries              entries = {0};
  SetkaTable                holders = {0};
  PetscInt                  pieces;

  PetscFunctionBegin;
  dd->from_matis = PETSC_TRUE;
  PetscCall(ReadLocal(dd, &pieces));
  PetscCall(SetkaLayoutOfCount(dd->problem.comm, pieces, &dd->subdomains));
  PetscCall(PetscMalloc1(dd->subdomains->N, &dd->label));
  for (PetscInt p = 0; p < dd->subdomains->N; p++) dd->label[p] = p;
  for (PetscInt p = 0; p < pieces; p++)
    for (PetscInt i = matis->bound[p]; i < matis->bound[p + 1]; i++)
      PetscCall(SetkaEntriesAdd(&entries, matis->global[i], dd->subdomains->rstart + p, 0));
  PetscCall(SetkaTableAssemble(rows, &entries, &holders));
  dd->part.first = dd->sharing.first = rows->rstart;
  PetscCall(SetkaTableReserve(&dd->part, rows->n, rows->n));
  PetscCall(SetkaTableReserve(&dd->sharing, rows->n, holders.entries));
  for (PetscInt i = 0; i < rows->n; i++) {
    const SetkaList row = SetkaReducedHasRow(&dd->problem, i) ? SetkaTableLocalRow(&holders, i) : (SetkaList){0};

    PetscCall(SetkaTableAddRow(&dd->sharing, row));
    if (row.count) PetscCall(SetkaTableAdd(&dd->part, row.index[row.count - 1], 0));
    PetscCall(SetkaTableEndRow(&dd->part));
  }
  PetscCall(SetkaTableReset(&holders));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMATISGetMatrix(const SetkaDecomposition *dd, PetscInt subdomain, SetkaTable *K)
{
  const SetkaLocalMatrices *matis    = &dd->matis;
  const SetkaList           interior = SetkaTableLocalRow(&dd->interior, subdomain);
  const SetkaList           border   = SetkaTableLocalRow(&dd->border, subdomain);
  const PetscInt            first = matis->bound[subdomain], count = matis->bound[subdomain + 1] - first;
  SetkaEntries              entries = {0};
  SetkaRows                 rows;
  PetscInt                 *place;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &place));
  for (PetscInt i = 0; i < count; i++) {
    const PetscInt shared = SetkaListFind(border, matis->global[first + i]);

    place[i] = shared >= 0 ? interior.count + shared : SetkaListFind(interior, matis->global[first + i]);
  }
  PetscCall(SetkaMatGetRows(matis->local, &rows));
  for (PetscInt i = 0; i < count; i++) {
    for (PetscInt k = rows.own.start[first + i]; place[i] >= 0 && k < rows.own.start[first + i + 1]; k++) {
      const PetscInt  j      = place[rows.own.column[k] - first];
      const PetscReal factor = j == place[i] && matis->pins[first + i] != 0 ? 2 * dd->problem.sign : dd->problem.sign;

      if (j >= 0 && rows.own.value[k] != 0)
        PetscCall(SetkaEntriesAdd(&entries, place[i], j, factor * rows.own.value[k]));
    }
  }
  PetscCall(SetkaMatRestoreRows(matis->local, &rows));
  PetscCall(SetkaTableFromEntries(0, interior.count + border.count, &entries, K));
  PetscCall(PetscFree(place));
  PetscFunctionReturn(PETSC_SUCCESS);
}
