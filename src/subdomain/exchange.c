#include "subdomain/exchange.h"
#include "sys/matrix.h"

static PetscBool Owns(PetscLayout layout, PetscInt row)
{
  return layout->rstart <= row && row < layout->rend ? PETSC_TRUE : PETSC_FALSE;
}

/* Afterwards entries holds those of this rank's rows. The others are leaves, which the one root of their owner gathers. */
static PetscErrorCode Deliver(PetscLayout layout, SetkaEntries *entries)
{
  const PetscInt *arrivals;
  PetscInt        kept = 0, sent = 0;
  PetscSFNode    *owner;
  SetkaEntry     *out;
  PetscMPIInt     rank;
  MPI_Datatype    unit;
  PetscSF         sf;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < entries->count; k++) sent += !Owns(layout, entries->at[k].row);
  PetscCall(PetscCalloc2(sent, &out, sent, &owner));
  for (PetscInt k = 0; k < entries->count; k++) {
    if (Owns(layout, entries->at[k].row)) entries->at[kept++] = entries->at[k];
    else {
      PetscCall(PetscLayoutFindOwner(layout, entries->at[k].row, &rank));
      out[k - kept] = entries->at[k], owner[k - kept].rank = rank;
    }
  }
  PetscCall(PetscSFCreate(layout->comm, &sf));
  PetscCall(PetscSFSetGraph(sf, 1, sent, NULL, PETSC_COPY_VALUES, owner, PETSC_COPY_VALUES));
  PetscCall(PetscSFComputeDegreeBegin(sf, &arrivals));
  PetscCall(PetscSFComputeDegreeEnd(sf, &arrivals));
  for (entries->count = kept + arrivals[0]; entries->room <= entries->count;) PetscCall(SetkaEntriesGrow(entries));
  PetscCallMPI(MPI_Type_contiguous(sizeof *out / sizeof(int), MPI_INT, &unit));
  PetscCallMPI(MPI_Type_commit(&unit));
  PetscCall(PetscSFGatherBegin(sf, unit, out, entries->at + kept));
  PetscCall(PetscSFGatherEnd(sf, unit, out, entries->at + kept));
  PetscCall(PetscSFDestroy(&sf));
  PetscCallMPI(MPI_Type_free(&unit));
  PetscCall(PetscFree2(out, owner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTableAssemble(PetscLayout layout, SetkaEntries *entries, SetkaTable *table)
{
  PetscFunctionBegin;
  if (layout->size > 1) PetscCall(Deliver(layout, entries));
  PetscCall(SetkaTableFromEntries(layout->rstart, layout->n, entries, table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTableAssembleEverywhere(MPI_Comm comm, PetscInt rows, SetkaEntries *entries, SetkaTable *table)
{
  SetkaTable  spread = {0}, all = {0};
  PetscLayout layout;

  PetscFunctionBegin;
  PetscCall(PetscLayoutCreateFromSizes(comm, PETSC_DECIDE, rows, 1, &layout));
  PetscCall(SetkaTableAssemble(layout, entries, &spread));
  for (PetscInt i = 0; i < rows; i++) PetscCall(SetkaTableAdd(&all, i, 0));
  PetscCall(SetkaTableFetch(layout, &spread, &all));
  PetscCall(SetkaTableReserve(table, rows, 0));
  for (PetscInt i = 0; i < rows; i++) PetscCall(SetkaTableAddRow(table, SetkaTableRow(&spread, i)));
  PetscCall(SetkaTableReset(&spread));
  PetscCall(SetkaTableReset(&all));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTableTranspose(const SetkaTable *table, PetscLayout layout, SetkaTable *transpose)
{
  SetkaEntries entries = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < table->rows; i++)
    for (PetscInt k = table->start[i]; k < table->start[i + 1]; k++)
      PetscCall(SetkaEntriesAdd(&entries, table->index[k], table->first + i, table->value[k]));
  PetscCall(SetkaTableAssemble(layout, &entries, transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A forest of rows tells where they lie among the entries of their owners, and a forest of entries brings them. */
PetscErrorCode SetkaTableFetch(PetscLayout layout, SetkaTable *table, const SetkaTable *wanted)
{
  const PetscSFNode *row;
  PetscSFNode       *entry;
  PetscInt           count = 0, *from, *to;
  PetscSF            sf;

  PetscFunctionBegin;
  if (layout->size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < wanted->entries; k++) count += !Owns(layout, wanted->index[k]);
  PetscCall(PetscFree(table->ghost));
  PetscCall(PetscMalloc1(count, &table->ghost));
  table->ghosts = 0;
  for (PetscInt k = 0; k < wanted->entries; k++)
    if (!Owns(layout, wanted->index[k])) table->ghost[table->ghosts++] = wanted->index[k];
  PetscCall(PetscSortRemoveDupsInt(&table->ghosts, table->ghost));
  PetscCall(SetkaTableReserve(table, table->rows + table->ghosts, 0));
  PetscInt *const start = table->start + table->rows;

  PetscCall(SetkaSFCreate(layout, table->ghosts, table->ghost, NULL, &sf));
  PetscCall(PetscMalloc2(table->ghosts, &from, table->ghosts, &to));
  PetscCall(SetkaSFBroadcast(sf, MPIU_INT, table->start, from));
  PetscCall(SetkaSFBroadcast(sf, MPIU_INT, table->start + 1, to));
  for (PetscInt g = 0; g < table->ghosts; g++) start[g + 1] = start[g] + to[g] - from[g];
  count = start[table->ghosts] - table->entries;
  PetscCall(PetscMalloc1(count, &entry));
  PetscCall(PetscSFGetGraph(sf, NULL, NULL, NULL, &row));
  for (PetscInt g = 0, k = 0; g < table->ghosts; g++)
    for (PetscInt at = from[g]; at < to[g]; at++) entry[k++] = (PetscSFNode){.rank = row[g].rank, .index = at};
  PetscCall(PetscFree2(from, to));
  PetscCall(PetscSFSetGraph(sf, table->entries, count, NULL, PETSC_COPY_VALUES, entry, PETSC_OWN_POINTER));
  PetscCall(SetkaTableReserve(table, 0, table->entries + count));
  PetscCall(SetkaSFBroadcast(sf, MPIU_INT, table->index, table->index + table->entries));
  PetscCall(SetkaSFBroadcast(sf, MPIU_SCALAR, table->value, table->value + table->entries));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTableNumberRows(MPI_Comm comm, const SetkaTable *table, PetscInt least, SetkaTable *number,
                                    PetscLayout *layout)
{
  PetscFunctionBegin;
  PetscCall(SetkaTableReserve(number, table->rows, 0));
  number->first = table->first;
  for (PetscInt i = 0; i < table->rows; i++) {
    if (table->start[i + 1] - table->start[i] >= least) PetscCall(SetkaTableAdd(number, number->entries, 1));
    PetscCall(SetkaTableEndRow(number));
  }
  PetscCall(SetkaLayoutOfCount(comm, number->entries, layout));
  for (PetscInt k = 0; k < number->entries; k++) number->index[k] += (*layout)->rstart;
  PetscFunctionReturn(PETSC_SUCCESS);
}
