#include "multilevel/box/table.h"

/* Longer streams gain little more, and a table with few different lines would waste their room. */
#define STREAM_BYTES 262144

static size_t RoomBytes(const SetkaLineTable *table, ptrdiff_t blocks)
{
  return (size_t)((blocks + table->run - 1) / table->run * table->run) * table->block_bytes;
}

/* A stencil reads one real before a line and one after it. So there are zeros wherever no line has been written. */
static void Guard(const SetkaLineTable *table, char *first)
{
  for (int e = 0; e < (table->run > 1 ? table->entries : 1); e++)
    memset(first + (size_t)e * table->entry_bytes, 0, sizeof(double));
}

static void Advance(SetkaLineTable *table)
{
  table->draft += table->line_bytes;
  if (++table->blocks % table->run == 0) {
    table->draft += table->entry_bytes * (size_t)(table->entries - 1);
    if (table->run > 1 && table->blocks < table->room) Guard(table, table->draft + table->entry_bytes - sizeof(double));
  }
}

PetscErrorCode SetkaLineTableOpenAs(SetkaArena *arena, const setka_box *box, size_t real_size, int entries,
                                    PetscBool streams, SetkaLineTable *table)
{

  /* With the zeros and the draft. */
  const size_t most = (size_t)(box->n[1] * box->n[2]) + 2;
  char        *guard;

  PetscFunctionBegin;
  *table =
      (SetkaLineTable){.box = box, .real_size = real_size, .entries = entries, .room = (ptrdiff_t)most, .arena = arena};
  table->line_bytes  = (size_t)box->stride * real_size;
  table->block_bytes = (size_t)entries * table->line_bytes;
  /* An odd number keeps the entries out of each other's cache sets. */
  table->run         = streams && entries > 1 ? (ptrdiff_t)PetscMin(STREAM_BYTES / table->line_bytes, most) | 1 : 1;
  table->entry_bytes = (size_t)table->run * table->line_bytes;
  PetscCall(SetkaArenaAlloc(arena, (size_t)box->lines, sizeof *table->block, &table->block));
  PetscCall(SetkaArenaAllocZeroed(arena, (size_t)box->lines, sizeof *table->number, &table->number));
  PetscCall(SetkaArenaAllocZeroed(arena, most, sizeof *table->users, &table->users));
  PetscCall(SetkaArenaAlloc(arena, RoomBytes(table, table->room) + 128, 1, &guard));
  table->zeros = table->draft = guard + 64;
  for (int e = 0; e < entries; e++)
    memset(table->zeros + (size_t)e * table->entry_bytes - sizeof(double), 0, sizeof(double) + table->line_bytes);
  Advance(table);
  for (ptrdiff_t line = 0; line < box->lines; line++) table->block[line] = table->zeros;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLineTableOpen(SetkaArena *arena, const setka_box *box, size_t real_size, int entries,
                                  SetkaLineTable *table)
{
  return SetkaLineTableOpenAs(arena, box, real_size, entries, PETSC_FALSE, table);
}

void SetkaLineTableClose(SetkaLineTable *table)
{
  Guard(table, table->draft);
  table->repeats = (PetscBool)(2 * table->blocks < table->box->n[1] * table->box->n[2]);
  if (SetkaArenaEndsAt(table->arena, table->zeros + RoomBytes(table, table->room) + 64))
    SetkaArenaTrim(table->arena, table->zeros + RoomBytes(table, table->blocks + (table->run > 1)) + 64);
}

void SetkaLineTableDiscard(SetkaLineTable *table)
{
  SetkaArenaTrim(table->arena, table->zeros);
}

static void Point(SetkaLineTable *table, ptrdiff_t line, int32_t number, char *block)
{
  table->users[table->number[line]]--, table->users[number]++;
  table->number[line] = number, table->block[line] = block;
}

void SetkaLineTableRepeat(SetkaLineTable *table, ptrdiff_t line, ptrdiff_t earlier)
{
  Point(table, line, table->number[earlier], table->block[earlier]);
}

static PetscBool EqualsDraft(const SetkaLineTable *table, const char *block)
{
  for (size_t at = 0; at < (size_t)table->entries * table->entry_bytes; at += table->entry_bytes)
    if (memcmp(block + at, table->draft + at, table->line_bytes) != 0) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Gives the draft to a line, unless an earlier neighbour has the same. */
static void Adopt(SetkaLineTable *table, ptrdiff_t line)
{
  const ptrdiff_t candidate[2] = {line - 1, PetscMax(line - table->box->plane, 0)};

  for (int c = 0; c < 2; c++)
    if (EqualsDraft(table, table->block[candidate[c]])) {
      SetkaLineTableRepeat(table, line, candidate[c]);
      return;
    }
  Point(table, line, (int32_t)table->blocks, table->draft);
  Advance(table);
}

void SetkaLineTableKeep(SetkaLineTable *table, ptrdiff_t line, ptrdiff_t from, ptrdiff_t to)
{
  for (int e = 0; e < table->entries && to - from < table->box->stride; e++) {
    char *const entry = table->draft + (size_t)e * table->entry_bytes;

    if (from) memset(entry, 0, (size_t)from * table->real_size);
    memset(entry + (size_t)to * table->real_size, 0, table->line_bytes - (size_t)to * table->real_size);
  }
  Adopt(table, line);
}

void SetkaLineTablePatch(SetkaLineTable *table, ptrdiff_t line, ptrdiff_t i, ptrdiff_t count, const char *values)
{
  const size_t    bytes  = (size_t)count * table->real_size;
  const PetscBool shared = SetkaLineTableShares(table, line);
  char *const     block  = shared ? table->draft : table->block[line];

  for (size_t e = 0; e < (size_t)table->entries; e++) {
    if (shared) memcpy(block + e * table->entry_bytes, table->block[line] + e * table->entry_bytes, table->line_bytes);
    memcpy(block + e * table->entry_bytes + (size_t)i * table->real_size, values + e * bytes, bytes);
  }
  if (shared) Adopt(table, line);
}
