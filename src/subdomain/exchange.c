#include "subdomain/exchange.h"

PetscErrorCode SetkaLayoutOfCount(MPI_Comm comm, PetscInt count, PetscLayout *layout)
{
  PetscFunctionBegin;
  PetscCall(PetscLayoutCreateFromSizes(comm, count, PETSC_DECIDE, 1, layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Items of one size, grouped by the rank that they go to or come from. */
typedef struct {
  PetscMPIInt *count, *start; /* per rank; start has one more */
  void        *items;
} Parcels;

static PetscErrorCode ParcelsCreate(PetscMPIInt size, Parcels *parcels)
{
  PetscFunctionBegin;
  parcels->items = NULL;
  PetscCall(PetscCalloc2(size, &parcels->count, size + 1, &parcels->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes room, once the counts are known. */
static PetscErrorCode ParcelsAllocate(PetscMPIInt size, size_t unit, Parcels *parcels)
{
  PetscFunctionBegin;
  for (PetscMPIInt r = 0; r < size; r++) parcels->start[r + 1] = parcels->start[r] + parcels->count[r];
  PetscCall(PetscCalloc(((size_t)parcels->start[size] + 1) * unit, &parcels->items));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParcelsDestroy(Parcels *parcels)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(parcels->count, parcels->start));
  PetscCall(PetscFree(parcels->items));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the parcels to be sent by those received. */
static PetscErrorCode Exchange(MPI_Comm comm, size_t unit, Parcels *parcels)
{
  Parcels      in;
  PetscMPIInt  size;
  MPI_Datatype type;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(ParcelsCreate(size, &in));
  PetscCallMPI(MPI_Alltoall(parcels->count, 1, MPI_INT, in.count, 1, MPI_INT, comm));
  PetscCall(ParcelsAllocate(size, unit, &in));
  PetscCallMPI(MPI_Type_contiguous((int)unit, MPI_BYTE, &type));
  PetscCallMPI(MPI_Type_commit(&type));
  PetscCallMPI(
      MPI_Alltoallv(parcels->items, parcels->count, parcels->start, type, in.items, in.count, in.start, type, comm));
  PetscCallMPI(MPI_Type_free(&type));
  PetscCall(ParcelsDestroy(parcels));
  *parcels = in;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Owns(PetscLayout layout, PetscInt row)
{
  return layout->rstart <= row && row < layout->rend ? PETSC_TRUE : PETSC_FALSE;
}

/* Afterwards entries holds those of this rank's rows. */
static PetscErrorCode Deliver(PetscLayout layout, SetkaEntries *entries)
{
  Parcels     parcels;
  PetscMPIInt owner, *filled;
  PetscInt    kept = 0;

  PetscFunctionBegin;
  PetscCall(ParcelsCreate(layout->size, &parcels));
  for (PetscInt k = 0; k < entries->count; k++) {
    if (Owns(layout, entries->at[k].row)) continue;
    PetscCall(PetscLayoutFindOwner(layout, entries->at[k].row, &owner));
    parcels.count[owner]++;
  }
  PetscCall(ParcelsAllocate(layout->size, sizeof(SetkaEntry), &parcels));
  PetscCall(PetscCalloc1(layout->size, &filled));
  for (PetscInt k = 0; k < entries->count; k++) {
    if (Owns(layout, entries->at[k].row)) entries->at[kept++] = entries->at[k];
    else {
      PetscCall(PetscLayoutFindOwner(layout, entries->at[k].row, &owner));
      ((SetkaEntry *)parcels.items)[parcels.start[owner] + filled[owner]++] = entries->at[k];
    }
  }
  PetscCall(PetscFree(filled));
  entries->count = kept;
  PetscCall(Exchange(layout->comm, sizeof(SetkaEntry), &parcels));
  const SetkaEntry *received = parcels.items;
  for (PetscMPIInt k = 0; k < parcels.start[layout->size]; k++)
    PetscCall(SetkaEntriesAdd(entries, received[k].row, received[k].index, received[k].value));
  PetscCall(ParcelsDestroy(&parcels));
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
  Parcels     all;
  PetscMPIInt size, bytes;

  PetscFunctionBegin;
  /* Summing first keeps the messages as small as the table. */
  PetscCall(SetkaTableFromEntries(0, rows, entries, table));
  for (PetscInt i = 0; i < rows; i++)
    for (PetscInt k = table->start[i]; k < table->start[i + 1]; k++)
      PetscCall(SetkaEntriesAdd(entries, i, table->index[k], table->value[k]));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscMPIIntCast(entries->count * (PetscInt)sizeof(SetkaEntry), &bytes));
  PetscCall(ParcelsCreate(size, &all));
  PetscCallMPI(MPI_Allgather(&bytes, 1, MPI_INT, all.count, 1, MPI_INT, comm));
  PetscCall(ParcelsAllocate(size, 1, &all));
  PetscCallMPI(MPI_Allgatherv(entries->at, bytes, MPI_BYTE, all.items, all.count, all.start, MPI_BYTE, comm));
  PetscCall(SetkaEntriesReset(entries));
  entries->count = (PetscInt)((size_t)all.start[size] / sizeof(SetkaEntry));
  entries->at = all.items, all.items = NULL;
  PetscCall(ParcelsDestroy(&all));
  PetscCall(SetkaTableFromEntries(0, rows, entries, table));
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

/* Lists the wanted rows of other ranks in table->ghost, and tells their owners. */
static PetscErrorCode Request(PetscLayout layout, SetkaTable *table, const SetkaTable *wanted, Parcels *requests)
{
  PetscInt    count = 0;
  PetscMPIInt owner;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < wanted->entries; k++) count += !Owns(layout, wanted->index[k]);
  PetscCall(PetscFree(table->ghost));
  PetscCall(PetscMalloc1(count, &table->ghost));
  table->ghosts = 0;
  for (PetscInt k = 0; k < wanted->entries; k++)
    if (!Owns(layout, wanted->index[k])) table->ghost[table->ghosts++] = wanted->index[k];
  PetscCall(PetscSortRemoveDupsInt(&table->ghosts, table->ghost));
  PetscCall(ParcelsCreate(layout->size, requests));
  for (PetscInt g = 0; g < table->ghosts; g++) {
    PetscCall(PetscLayoutFindOwner(layout, table->ghost[g], &owner));
    requests->count[owner]++;
  }
  PetscCall(ParcelsAllocate(layout->size, sizeof(PetscInt), requests));
  PetscCall(PetscArraycpy((PetscInt *)requests->items, table->ghost, table->ghosts));
  PetscCall(Exchange(layout->comm, sizeof(PetscInt), requests));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of the requested rows, which arrive in ascending order of row. */
static PetscErrorCode Reply(PetscLayout layout, const SetkaTable *table, const Parcels *requests, Parcels *replies)
{
  const PetscInt *asked = requests->items;

  PetscFunctionBegin;
  PetscCall(ParcelsCreate(layout->size, replies));
  for (PetscMPIInt r = 0; r < layout->size; r++)
    for (PetscMPIInt k = requests->start[r]; k < requests->start[r + 1]; k++)
      replies->count[r] += (PetscMPIInt)SetkaTableRow(table, asked[k]).count;
  PetscCall(ParcelsAllocate(layout->size, sizeof(SetkaEntry), replies));
  SetkaEntry *next = replies->items;
  for (PetscMPIInt k = 0; k < requests->start[layout->size]; k++) {
    const SetkaList row = SetkaTableRow(table, asked[k]);

    for (PetscInt j = 0; j < row.count; j++) *next++ = (SetkaEntry){asked[k], row.index[j], row.value[j]};
  }
  PetscCall(Exchange(layout->comm, sizeof(SetkaEntry), replies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTableFetch(PetscLayout layout, SetkaTable *table, const SetkaTable *wanted)
{
  Parcels requests, replies;

  PetscFunctionBegin;
  if (layout->size == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Request(layout, table, wanted, &requests));
  PetscCall(Reply(layout, table, &requests, &replies));
  const SetkaEntry *received = replies.items;
  const PetscInt    count    = replies.start[layout->size];
  PetscCall(SetkaTableReserve(table, table->rows + table->ghosts, table->entries + count));
  for (PetscInt g = 0, k = 0; g < table->ghosts; g++) {
    for (; k < count && received[k].row == table->ghost[g]; k++) {
      table->index[table->entries + k] = received[k].index;
      table->value[table->entries + k] = received[k].value;
    }
    table->start[table->rows + g + 1] = table->entries + k;
  }
  PetscCall(ParcelsDestroy(&requests));
  PetscCall(ParcelsDestroy(&replies));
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
