#include "subdomain/table.h"
#include "sys/sets.h"

PetscErrorCode SetkaTableReserve(SetkaTable *table, PetscInt rows, PetscInt entries)
{
  PetscFunctionBegin;
  if (rows > table->row_room || !table->start) {
    PetscCall(PetscRealloc(((size_t)rows + 1) * sizeof *table->start, &table->start));
    table->start[0] = 0;
    table->row_room = rows;
  }
  if (entries > table->entry_room || !table->index) {
    PetscCall(PetscRealloc(((size_t)entries + 1) * sizeof *table->index, &table->index));
    PetscCall(PetscRealloc(((size_t)entries + 1) * sizeof *table->value, &table->value));
    table->entry_room = entries;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTableReset(SetkaTable *table)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(table->start));
  PetscCall(PetscFree(table->index));
  PetscCall(PetscFree(table->value));
  PetscCall(PetscFree(table->ghost));
  PetscCall(PetscFree(table->place));
  *table = (SetkaTable){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaEntriesGrow(SetkaEntries *entries)
{
  PetscFunctionBegin;
  entries->room += entries->room / 2 + 64;
  PetscCall(PetscRealloc((size_t)entries->room * sizeof *entries->at, &entries->at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaEntriesReset(SetkaEntries *entries)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(entries->at));
  *entries = (SetkaEntries){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SetkaTableSamePattern(const SetkaTable *a, const SetkaTable *b)
{
  if (a->rows != b->rows || a->entries != b->entries) return PETSC_FALSE;
  return (PetscBool)(!a->entries || (!memcmp(a->start, b->start, ((size_t)a->rows + 1) * sizeof *a->start) &&
                                     !memcmp(a->index, b->index, (size_t)a->entries * sizeof *a->index)));
}

PetscErrorCode SetkaTableCopy(const SetkaTable *table, SetkaTable *copy)
{
  PetscFunctionBegin;
  PetscCall(SetkaTableReserve(copy, table->rows, table->entries));
  copy->first = table->first, copy->rows = table->rows, copy->entries = table->entries;
  if (table->rows) PetscCall(PetscArraycpy(copy->start, table->start, table->rows + 1));
  PetscCall(PetscArraycpy(copy->index, table->index, table->entries));
  PetscCall(PetscArraycpy(copy->value, table->value, table->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTableAddRow(SetkaTable *table, SetkaList row)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < row.count; k++) PetscCall(SetkaTableAdd(table, row.index[k], row.value[k]));
  PetscCall(SetkaTableEndRow(table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sorts each row, and closes up the table over equal indices. On entry start[i] is the END of row i. */
static PetscErrorCode MergeRows(SetkaTable *table)
{
  PetscInt    *index = table->index, from = 0, kept = 0;
  PetscScalar *value = table->value;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < table->rows; i++) {
    const PetscInt end    = table->start[i];
    PetscInt       sorted = from + 1;

    while (sorted < end && index[sorted - 1] <= index[sorted]) sorted++;
    if (sorted < end) PetscCall(PetscSortIntWithScalarArray(end - from, index + from, value + from));
    table->start[i] = kept;
    for (; from < end; from++) {
      if (kept > table->start[i] && index[kept - 1] == index[from]) value[kept - 1] += value[from];
      else index[kept] = index[from], value[kept++] = value[from];
    }
  }
  table->start[table->rows] = table->entries = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTableFromEntries(PetscInt first, PetscInt rows, SetkaEntries *entries, SetkaTable *table)
{
  PetscFunctionBegin;
  PetscCall(SetkaTableReserve(table, rows, entries->count));
  table->first = first, table->rows = rows;
  PetscCall(PetscArrayzero(table->start, rows + 1));
  for (PetscInt k = 0; k < entries->count; k++) table->start[entries->at[k].row - first + 1]++;
  for (PetscInt i = 0; i < rows; i++) table->start[i + 1] += table->start[i];
  for (PetscInt k = 0; k < entries->count; k++) {
    const PetscInt at = table->start[entries->at[k].row - first]++;

    table->index[at] = entries->at[k].index;
    table->value[at] = entries->at[k].value;
  }
  PetscCall(MergeRows(table));
  PetscCall(SetkaEntriesReset(entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTableRestrict(const SetkaTable *A, SetkaList rows, SetkaTable *block, PetscInt offset,
                                  SetkaEntries *outside)
{
  PetscFunctionBegin;
  SetkaTableNotePlaces(A, rows);
  SetkaTableClear(block);
  PetscCall(SetkaTableReserve(block, rows.count, 0));
  for (PetscInt i = 0; i < rows.count; i++) {
    const SetkaList row = SetkaTableRow(A, rows.index[i]);

    for (PetscInt k = 0; k < row.count; k++) {
      const PetscInt j = SetkaTableFindPlace(A, rows, row.index[k]);

      if (j >= 0) PetscCall(SetkaTableAdd(block, j, row.value[k]));
      else if (outside) PetscCall(SetkaEntriesAdd(outside, offset + i, row.index[k], row.value[k]));
    }
    PetscCall(SetkaTableEndRow(block));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaTablePermute(const SetkaTable *table, const PetscInt place[], SetkaTable *result)
{
  PetscInt *from, count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(table->rows, &from));
  for (PetscInt i = 0; i < table->rows; i++)
    if (place[i] >= 0) from[place[i]] = i, count++;
  SetkaTableClear(result);
  PetscCall(SetkaTableReserve(result, count, table->entries));
  for (PetscInt i = 0; i < count; i++) {
    for (PetscInt k = table->start[from[i]]; k < table->start[from[i] + 1]; k++)
      if (place[table->index[k]] >= 0) PetscCall(SetkaTableInsert(result, place[table->index[k]], table->value[k]));
    PetscCall(SetkaTableEndRow(result));
  }
  PetscCall(PetscFree(from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SetkaTableComponents(const SetkaTable *graph, PetscInt component[], PetscInt *count)
{
  for (PetscInt i = 0; i < graph->rows; i++) component[i] = i;
  for (PetscInt i = 0; i < graph->rows; i++)
    for (PetscInt k = graph->start[i]; k < graph->start[i + 1] && graph->index[k] < i; k++)
      if (component[graph->index[k]] != component[i]) SetkaSetUnite(component, i, graph->index[k]);
  *count = 0;
  /* A parent comes before its children, so it has its number by then. */
  for (PetscInt i = 0; i < graph->rows; i++) component[i] = component[i] == i ? (*count)++ : component[component[i]];
}
