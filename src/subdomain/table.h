/*
  Sparse tables: the working form of matrices, graphs and sets while a decomposition is set up.

  A table is written row by row, or assembled from entries in any order. If its rows are spread over the ranks by a
  layout, a rank can fetch copies of other ranks' rows and then reads both kinds by their global number. So the
  algorithms are written as on one rank, and subdomains need not follow the ownership of rows.
*/
#pragma once

#include "sys/compat.h"

/* One row of a table; valid until the table changes. */
typedef struct {
  PetscInt           count;
  const PetscInt    *index;
  const PetscScalar *value;
} SetkaList;

/* All zero is an empty table. */
typedef struct {
  PetscInt     rows, entries; /* with those of the row being written, but without fetched ones */
  PetscInt    *start, *index;
  PetscScalar *value;
  PetscInt     row_room, entry_room;
  PetscInt     first;          /* the global number of row 0 */
  PetscInt     ghosts, *ghost; /* the global numbers of fetched rows, ascending; they are stored after the own ones */
  PetscInt    *place;          /* of each own row in the last list that held it, or NULL */
} SetkaTable;

typedef struct {
  PetscInt    row, index;
  PetscScalar value;
} SetkaEntry;

/* All zero is an empty list. */
typedef struct {
  PetscInt    count, room;
  SetkaEntry *at;
} SetkaEntries;

PetscErrorCode SetkaTableReserve(SetkaTable *table, PetscInt rows, PetscInt entries);
PetscErrorCode SetkaTableReset(SetkaTable *table);
PetscErrorCode SetkaEntriesGrow(SetkaEntries *entries);
PetscErrorCode SetkaEntriesReset(SetkaEntries *entries);

/* Empties a table and keeps its memory. */
static inline void SetkaTableClear(SetkaTable *table)
{
  table->rows = table->entries = 0;
}

/* Appends to the row being written. */
static inline PetscErrorCode SetkaTableAdd(SetkaTable *table, PetscInt index, PetscScalar value)
{
  PetscFunctionBeginHot;
  if (PetscUnlikely(table->entries == table->entry_room))
    PetscCall(SetkaTableReserve(table, 0, table->entries + table->entries / 2 + 64));
  table->index[table->entries]   = index;
  table->value[table->entries++] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same, but keeps the row in ascending order. */
static inline PetscErrorCode SetkaTableInsert(SetkaTable *table, PetscInt index, PetscScalar value)
{
  PetscInt at = table->entries;

  PetscFunctionBeginHot;
  PetscCall(SetkaTableAdd(table, index, value));
  for (; at > table->start[table->rows] && table->index[at - 1] > index; at--)
    table->index[at] = table->index[at - 1], table->value[at] = table->value[at - 1];
  table->index[at] = index, table->value[at] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SetkaTableEndRow(SetkaTable *table)
{
  PetscFunctionBeginHot;
  if (PetscUnlikely(table->rows == table->row_room))
    PetscCall(SetkaTableReserve(table, table->rows + table->rows / 2 + 64, 0));
  table->start[++table->rows] = table->entries;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SetkaEntriesAdd(SetkaEntries *entries, PetscInt row, PetscInt index, PetscScalar value)
{
  PetscFunctionBeginHot;
  if (PetscUnlikely(entries->count == entries->room)) PetscCall(SetkaEntriesGrow(entries));
  entries->at[entries->count++] = (SetkaEntry){row, index, value};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The position of key in an ascending array, or -1. */
static inline PetscInt SetkaSearch(PetscInt count, const PetscInt sorted[], PetscInt key)
{
  PetscInt low = 0;

  if (!count) return -1;
  for (; count > 1; count -= count / 2)
    if (sorted[low + count / 2] <= key) low += count / 2;
  return sorted[low] == key ? low : -1;
}

static inline PetscInt SetkaListFind(SetkaList list, PetscInt index)
{
  return SetkaSearch(list.count, list.index, index);
}

/* The same without a search, for the own rows of a table with places, once those of the list have been noted. */
static inline PetscInt SetkaTableFindPlace(const SetkaTable *table, SetkaList list, PetscInt row)
{
  if (!table->place || (size_t)(row - table->first) >= (size_t)table->rows) return SetkaListFind(list, row);
  const PetscInt at = table->place[row - table->first];

  return at < list.count && list.index[at] == row ? at : -1;
}

static inline void SetkaTableNotePlaces(const SetkaTable *table, SetkaList list)
{
  for (PetscInt k = 0; k < list.count && table->place; k++)
    if ((size_t)(list.index[k] - table->first) < (size_t)table->rows) table->place[list.index[k] - table->first] = k;
}

static inline PetscBool SetkaListSameIndices(SetkaList a, SetkaList b)
{
  return a.count == b.count && !memcmp(a.index, b.index, (size_t)a.count * sizeof *a.index) ? PETSC_TRUE : PETSC_FALSE;
}

/* The value at an index, which is 0 if the list lacks it. */
static inline PetscScalar SetkaListValue(SetkaList list, PetscInt index)
{
  const PetscInt at = SetkaListFind(list, index);

  return at < 0 ? 0 : list.value[at];
}

/* An own or a fetched row, by its global number. */
static inline SetkaList SetkaTableRow(const SetkaTable *table, PetscInt row)
{
  PetscInt slot = row - table->first;

  if (slot < 0 || slot >= table->rows) slot = table->rows + SetkaSearch(table->ghosts, table->ghost, row);
  const PetscInt start = table->start[slot];
  return (SetkaList){table->start[slot + 1] - start, table->index + start, table->value + start};
}

/* The row with this position among the own ones. */
static inline SetkaList SetkaTableLocalRow(const SetkaTable *table, PetscInt position)
{
  return SetkaTableRow(table, table->first + position);
}

/* Of their own rows. */
PetscBool SetkaTableSamePattern(const SetkaTable *a, const SetkaTable *b);

/* Overwrites copy with the own rows of table. */
PetscErrorCode SetkaTableCopy(const SetkaTable *table, SetkaTable *copy);

/* Appends a whole row. */
PetscErrorCode SetkaTableAddRow(SetkaTable *table, SetkaList row);

/* Overwrites table with rows first to first + rows - 1: indices ascend, and equal ones are summed. Empties entries. */
PetscErrorCode SetkaTableFromEntries(PetscInt first, PetscInt rows, SetkaEntries *entries, SetkaTable *table);

/*
  Overwrites block with the principal submatrix of A on the ascending rows, numbered from 0. If outside is given, the
  entries of those rows in other columns are added to it, with offset + the local row and the global column.
*/
PetscErrorCode SetkaTableRestrict(const SetkaTable *A, SetkaList rows, SetkaTable *block, PetscInt offset,
                                  SetkaEntries *outside);

/* Overwrites result with the rows and columns i of a local table that have place[i] >= 0, moved to those places. */
PetscErrorCode SetkaTablePermute(const SetkaTable *table, const PetscInt place[], SetkaTable *result);

/* Numbers the connected components of a symmetric local table from 0, in the order of their first rows. */
void SetkaTableComponents(const SetkaTable *graph, PetscInt component[], PetscInt *count);
