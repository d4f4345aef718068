#include "subdomain/schur.h"

/* Fills in interface, number, R_G and A_GG. */
static PetscErrorCode NumberInterface(SetkaDecomposition *dd, SetkaSchur *schur)
{
  const PetscLayout rows   = dd->problem.rows;
  SetkaTable        number = {0};
  SetkaEntries      R_G = {0}, A_GG = {0};

  PetscFunctionBegin;
  PetscCall(SetkaTableNumberRows(dd->problem.comm, &dd->sharing, 2, &number, &schur->interface));
  PetscCall(SetkaTableFetch(rows, &number, &dd->problem.A));
  for (PetscInt v = rows->rstart; v < rows->rend; v++) {
    const SetkaList own = SetkaTableRow(&number, v);

    if (!own.count) continue;
    PetscCall(SetkaEntriesAdd(&R_G, own.index[0], v, 1));
    const SetkaList row = SetkaTableRow(&dd->problem.A, v);
    for (PetscInt k = 0; k < row.count; k++) {
      const SetkaList other = SetkaTableRow(&number, row.index[k]);

      if (other.count) PetscCall(SetkaEntriesAdd(&A_GG, own.index[0], other.index[0], row.value[k]));
    }
  }
  PetscCall(SetkaMatFromEntries(schur->interface, rows, &R_G, &schur->R_G));
  PetscCall(SetkaMatFromEntries(schur->interface, schur->interface, &A_GG, &schur->A_GG));
  PetscCall(SetkaVecOnLayout(schur->interface, &schur->diagonal));
  PetscCall(MatMult(schur->R_G, dd->problem.diagonal, schur->diagonal));
  PetscCall(SetkaTableFetch(rows, &number, &dd->border));
  PetscCall(PetscMalloc1(dd->border.entries, &schur->number));
  for (PetscInt k = 0; k < dd->border.entries; k++)
    schur->number[k] = SetkaTableRow(&number, dd->border.index[k]).index[0];
  PetscCall(SetkaTableReset(&number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds one interior, and lists its couplings by position in the interiors and by row of the interface. */
static PetscErrorCode AddInterior(const SetkaDecomposition *dd, PetscInt p, SetkaSchur *schur, SetkaTable *block,
                                  SetkaEntries *to, SetkaEntries *from)
{
  const SetkaList interior = SetkaTableLocalRow(&dd->interior, p), border = SetkaTableLocalRow(&dd->border, p);
  const PetscInt  offset = dd->interior.start[p], *number = schur->number + dd->border.start[p];
  SetkaEntries    outside = {0};

  PetscFunctionBegin;
  PetscCall(SetkaTableRestrict(&dd->problem.A, interior, block, offset, &outside));
  PetscCall(SetkaBlocksAdd(&schur->solver, block, interior.count, &outside));
  SetkaTableNotePlaces(&dd->problem.A, border);
  for (PetscInt k = 0; k < outside.count; k++) {
    const PetscInt j = SetkaTableFindPlace(&dd->problem.A, border, outside.at[k].index);

    if (j >= 0) PetscCall(SetkaEntriesAdd(to, outside.at[k].row, number[j], -outside.at[k].value));
  }
  PetscCall(SetkaEntriesReset(&outside));
  for (PetscInt j = 0; j < border.count; j++) {
    const SetkaList row = SetkaTableRow(&dd->problem.A, border.index[j]);

    for (PetscInt k = 0; k < row.count; k++) {
      const PetscInt i = SetkaTableFindPlace(&dd->problem.A, interior, row.index[k]);

      if (i >= 0) PetscCall(SetkaEntriesAdd(from, number[j], offset + i, -row.value[k]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssembleCouplings(const SetkaDecomposition *dd, SetkaSchur *schur, SetkaEntries *to,
                                        SetkaEntries *from)
{
  PetscInt *halo, count = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(dd->interior.entries, &halo));
  for (PetscInt k = 0; k < to->count; k++) count += !halo[to->at[k].row]++;
  for (PetscInt k = 0; k < from->count; k++) count += !halo[from->at[k].index]++;
  PetscCall(SetkaLayoutOfCount(dd->problem.comm, count, &schur->halo));
  PetscCall(PetscMalloc1(count, &schur->halo_at));
  for (PetscInt i = 0, k = 0; k < count; i++)
    if (halo[i]) schur->halo_at[k] = i, halo[i] = schur->halo->rstart + k++;
  for (PetscInt k = 0; k < to->count; k++) to->at[k].row = halo[to->at[k].row];
  for (PetscInt k = 0; k < from->count; k++) from->at[k].index = halo[from->at[k].index];
  PetscCall(PetscFree(halo));
  PetscCall(SetkaMatFromEntries(schur->halo, schur->interface, to, &schur->to_halo));
  PetscCall(SetkaMatFromEntries(schur->interface, schur->halo, from, &schur->from_halo));
  PetscCall(SetkaVecOnLayout(schur->halo, &schur->on_halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSchurSetUp(SetkaDecomposition *dd, SetkaSchur *schur)
{
  const PetscInt size  = dd->interior.entries;
  SetkaTable     block = {0};
  SetkaEntries   to = {0}, from = {0};

  PetscFunctionBegin;
  PetscCall(SetkaBlocksCreate(dd->problem.owner, "dirichlet_", SetkaDecompositionKind(dd), dd->subdomains->n,
                              &schur->solver));
  schur->solver.pivot = dd->problem.any_matrix;
  PetscCall(NumberInterface(dd, schur));
  for (PetscInt p = 0; p < dd->subdomains->n; p++) PetscCall(AddInterior(dd, p, schur, &block, &to, &from));
  PetscCall(SetkaTableReset(&block));
  PetscCall(AssembleCouplings(dd, schur, &to, &from));
  PetscCall(SetkaSFCreate(dd->problem.rows, size, dd->interior.index, NULL, &schur->map));
  PetscCall(PetscMalloc1(size + 1, &schur->b));
  PetscCall(PetscCalloc1(size + 1, &schur->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSchurReset(SetkaSchur *schur)
{
  PetscFunctionBegin;
  PetscCall(PetscLayoutDestroy(&schur->interface));
  PetscCall(PetscLayoutDestroy(&schur->halo));
  PetscCall(PetscFree(schur->number));
  PetscCall(MatDestroy(&schur->R_G));
  PetscCall(MatDestroy(&schur->A_GG));
  PetscCall(MatDestroy(&schur->to_halo));
  PetscCall(MatDestroy(&schur->from_halo));
  PetscCall(PetscSFDestroy(&schur->map));
  PetscCall(SetkaBlocksReset(&schur->solver));
  PetscCall(PetscFree(schur->halo_at));
  PetscCall(PetscFree(schur->b));
  PetscCall(PetscFree(schur->y));
  PetscCall(VecDestroy(&schur->on_halo));
  PetscCall(VecDestroy(&schur->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSchurCondense(const SetkaSchur *schur, Vec r, Vec g)
{
  PetscScalar *halo;

  PetscFunctionBegin;
  PetscCall(SetkaMapGather(schur->map, r, schur->b));
  PetscCall(SetkaBlocksSolve(&schur->solver, 0, schur->b, schur->y));
  PetscCall(VecGetArrayWrite(schur->on_halo, &halo));
  for (PetscInt k = 0; k < schur->halo->n; k++) halo[k] = schur->y[schur->halo_at[k]];
  PetscCall(VecRestoreArrayWrite(schur->on_halo, &halo));
  PetscCall(MatMult(schur->R_G, r, g));
  PetscCall(MatMultAdd(schur->from_halo, schur->on_halo, g, g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSchurExpand(const SetkaSchur *schur, Vec u, Vec x)
{
  const PetscScalar *halo;

  PetscFunctionBegin;
  PetscCall(MatMult(schur->to_halo, u, schur->on_halo));
  PetscCall(VecGetArrayRead(schur->on_halo, &halo));
  for (PetscInt k = 0; k < schur->halo->n; k++) schur->b[schur->halo_at[k]] += halo[k];
  PetscCall(VecRestoreArrayRead(schur->on_halo, &halo));
  for (PetscInt stage = 0; stage < schur->solver.stages; stage++)
    PetscCall(SetkaBlocksSolve(&schur->solver, stage, schur->b, schur->b));
  PetscCall(MatMultTranspose(schur->R_G, u, x));
  PetscCall(SetkaMapScatter(schur->map, schur->b, x, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
