#include "subdomain/decomposition.h"

PetscErrorCode SetkaDecompositionList(SetkaDecomposition *dd)
{
  const SetkaTable *sharing = &dd->sharing, *lists[2] = {&dd->interior, &dd->border};
  const PetscLayout rows   = dd->problem.rows;
  SetkaTable        remote = {0};
  SetkaEntries      alone = {0}, shared = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < sharing->rows; i++) {
    const SetkaList holders = SetkaTableLocalRow(sharing, i);

    for (PetscInt k = 0; k < holders.count; k++)
      PetscCall(SetkaEntriesAdd(holders.count > 1 ? &shared : &alone, holders.index[k], sharing->first + i, 0));
  }
  PetscCall(SetkaTableAssemble(dd->subdomains, &alone, &dd->interior));
  PetscCall(SetkaTableAssemble(dd->subdomains, &shared, &dd->border));
  PetscCall(SetkaTableFetch(rows, &dd->sharing, &dd->border));
  if (rows->size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  for (int t = 0; t < 2; t++)
    for (PetscInt k = 0; k < lists[t]->entries; k++)
      if (lists[t]->index[k] < rows->rstart || lists[t]->index[k] >= rows->rend)
        PetscCall(SetkaTableAdd(&remote, lists[t]->index[k], 0));
  PetscCall(SetkaTableFetch(rows, &dd->problem.A, &remote));
  PetscCall(SetkaTableReset(&remote));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDecompositionForget(SetkaDecomposition *dd)
{
  PetscFunctionBegin;
  PetscCall(SetkaReducedForget(&dd->problem));
  PetscCall(SetkaTableReset(&dd->interior));
  PetscCall(SetkaTableReset(&dd->border));
  PetscCall(MatDestroy(&dd->matis.local));
  PetscCall(PetscFree(dd->matis.global));
  PetscCall(PetscFree(dd->matis.pins));
  PetscCall(PetscFree(dd->matis.bound));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDecompositionReset(SetkaDecomposition *dd)
{
  PetscFunctionBegin;
  PetscCall(SetkaDecompositionForget(dd));
  PetscCall(SetkaTableReset(&dd->part));
  PetscCall(SetkaTableReset(&dd->sharing));
  PetscCall(SetkaReducedReset(&dd->problem));
  PetscCall(PetscLayoutDestroy(&dd->subdomains));
  PetscCall(PetscFree(dd->label));
  *dd = (SetkaDecomposition){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDecompositionFactor(const SetkaDecomposition *dd, SetkaBlocks *blocks, PetscInt stages,
                                        const PetscInt stage[])
{
  SetkaFault  fault = {0};
  const char *name;

  PetscFunctionBegin;
  PetscCall(SetkaBlocksFactor(blocks, stages, stage));
  PetscCall(PetscObjectGetType(dd->problem.owner, &name));
  if (blocks->broken >= 0) {
    const PetscBool lu = blocks->pivot || blocks->kind == SETKA_DIRECT_GENERAL ? PETSC_TRUE : PETSC_FALSE;

    SetkaFaultSet(&fault, lu ? PETSC_ERR_MAT_LU_ZRPVT : PETSC_ERR_MAT_CH_ZRPVT,
                  "%s could not set up the %s solver of subdomain %" PetscInt_FMT ": its matrix is %s", name,
                  blocks->suffix, dd->label[dd->subdomains->rstart + blocks->broken],
                  lu ? "singular. Try another partition, more overlap or no coarse space"
                     : "not positive definite. Try -pc_type schwarz");
  }
  PetscCall(SetkaFaultRaise(dd->problem.comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDecompositionOrder(const SetkaDecomposition *dd, PetscInt **order)
{
  PetscInt *key;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(dd->subdomains->N, order));
  for (PetscInt p = 0; p < dd->subdomains->N; p++) (*order)[p] = p;
  PetscCall(PetscMalloc1(dd->subdomains->N, &key));
  PetscCall(PetscArraycpy(key, dd->label, dd->subdomains->N));
  PetscCall(PetscSortIntWithArray(dd->subdomains->N, key, *order));
  PetscCall(PetscFree(key));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDecompositionColour(const SetkaDecomposition *dd, const SetkaTable *conflicts, PetscInt **colour,
                                        PetscInt *colours)
{
  const PetscInt count = dd->subdomains->N;
  PetscInt      *order, *taken; /* taken[c] - 1 is the last step at which a neighbour had colour c */

  PetscFunctionBegin;
  PetscCall(SetkaDecompositionOrder(dd, &order));
  PetscCall(PetscMalloc1(count, colour));
  PetscCall(PetscCalloc1(count + 1, &taken));
  for (PetscInt p = 0; p < count; p++) (*colour)[p] = count;
  *colours = 0;
  for (PetscInt step = 0; step < count; step++) {
    const SetkaList others = SetkaTableRow(conflicts, order[step]);
    PetscInt        c      = 0;

    for (PetscInt k = 0; k < others.count; k++) taken[(*colour)[others.index[k]]] = step + 1;
    while (taken[c] == step + 1) c++;
    (*colour)[order[step]] = c;
    *colours               = PetscMax(*colours, c + 1);
  }
  PetscCall(PetscFree(taken));
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDecompositionCountInterface(const SetkaDecomposition *dd, PetscInt *count)
{
  PetscFunctionBegin;
  *count = 0;
  for (PetscInt i = 0; i < dd->sharing.rows; i++) *count += SetkaTableLocalRow(&dd->sharing, i).count > 1;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, 1, MPIU_INT, MPI_SUM, dd->problem.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
