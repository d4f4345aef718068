#include "multilevel/box/table.h"

/* Working on so many bytes takes longer than fetching the next. */
#define LONG_BLOCK 8192

PetscErrorCode SetkaLineTableOpenWindow(SetkaArena *arena, const setka_box *box, size_t real, int entries,
                                        ptrdiff_t window, SetkaLineTable *table)
{
  const ptrdiff_t lines = box->n[1] * box->n[2];
  const size_t    most  = (size_t)(window ? PetscMin(window, lines) : lines) + 2; /* with the zeros and the draft */
  char           *guard;

  PetscFunctionBegin;
  *table             = (SetkaLineTable){.box     = box,
                                        .real    = real,
                                        .entries = entries,
                                        .blocks  = 1,
                                        .room    = (ptrdiff_t)most,
                                        .ring    = (PetscBool)(window > 0),
                                        .arena   = arena};
  table->line_bytes  = (size_t)box->stride * real;
  table->block_bytes = (size_t)entries * table->line_bytes;
  PetscCall(SetkaArenaTake(arena, (size_t)box->lines, sizeof *table->block, &table->block));
  PetscCall(SetkaArenaTakeZeroed(arena, most, sizeof *table->users, &table->users));
  PetscCall(SetkaArenaTakeZeroed(arena, most, sizeof *table->samples, &table->samples));
  /* A stencil reads one real before a block and one after it. */
  PetscCall(SetkaArenaTake(arena, most * table->block_bytes + 128, 1, &guard));
  memset(guard, 0, 64 + table->block_bytes);
  table->zeros = guard + 64;
  for (ptrdiff_t line = 0; line < box->lines; line++) table->block[line] = table->zeros;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLineTableOpen(SetkaArena *arena, const setka_box *box, size_t real, int entries,
                                  SetkaLineTable *table)
{
  return SetkaLineTableOpenWindow(arena, box, real, entries, 0, table);
}

char *SetkaLineTableDraft(const SetkaLineTable *table)
{
  return table->zeros + (size_t)table->blocks * table->block_bytes;
}

void SetkaLineTableClose(SetkaLineTable *table)
{
  memset(SetkaLineTableDraft(table), 0, 64);
  table->repeats = (PetscBool)(2 * table->blocks < table->box->n[1] * table->box->n[2]);
  if (SetkaArenaEndsAt(table->arena, table->zeros + (size_t)table->room * table->block_bytes + 64))
    SetkaArenaTrim(table->arena, SetkaLineTableDraft(table) + 64);
}

void SetkaLineTableDiscard(SetkaLineTable *table)
{
  SetkaArenaTrim(table->arena, table->zeros);
}

void SetkaLineTableForesee(const SetkaLineTable *table, ptrdiff_t first, ptrdiff_t last, setka_fetch *fetch)
{
  first = PetscMax(first, 0), last = PetscMin(last, table->box->lines);
  /* The pointers that the next plane will ask for. */
  for (ptrdiff_t line = first; line < last + 7; line += 8) __builtin_prefetch(table->block + line + table->box->plane);
  /* The frame and the walls break the order. */
  while (first < last && table->block[first] == table->zeros) first++;
  while (first < last && table->block[last - 1] == table->zeros) last--;
  if (first >= last) return;
  const ptrdiff_t bytes = table->block[last - 1] - table->block[first] + (ptrdiff_t)table->block_bytes;

  if (bytes <= (last - first) * (ptrdiff_t)table->block_bytes &&
      (first == 0 || table->block[first] != table->block[first - 1]))
    setka_fetch_add(fetch, table->block[first], bytes);
}

void SetkaLineTableForeseePlanes(const SetkaLineTable *table, ptrdiff_t line, ptrdiff_t count, int below, int above,
                                 setka_fetch *fetch)
{
  const ptrdiff_t plane = table->box->plane, ahead = table->block_bytes > LONG_BLOCK ? count + 1 : 3 * count;

  if (table->box->n[2] == 1) below = above = 0;
  for (ptrdiff_t first = line + ahead + below * plane; first <= line + ahead + above * plane && !table->repeats;
       first += plane)
    SetkaLineTableForesee(table, first, first + count, fetch);
}

static size_t Number(const SetkaLineTable *table, const char *block)
{
  return (size_t)(block - table->zeros) / table->block_bytes;
}

static int32_t *Users(const SetkaLineTable *table, const char *block)
{
  return &table->users[Number(table, block)];
}

void SetkaLineTablePoint(SetkaLineTable *table, ptrdiff_t line, char *block)
{
  if (table->block[line] != table->zeros) --*Users(table, table->block[line]);
  if (block != table->zeros) ++*Users(table, block);
  table->block[line] = block;
}

static uint64_t Sample(const SetkaLineTable *table, const char *block)
{
  uint64_t sample = 0, word;

  for (int quarter = 1; quarter < 4; quarter++) {
    memcpy(&word, block + table->block_bytes - table->line_bytes + table->line_bytes / 32 * 8 * (size_t)quarter,
           sizeof word);
    sample = 3 * sample + word;
  }
  return sample;
}

/* Gives the draft to a line, unless an earlier neighbour has the same. */
static void Adopt(SetkaLineTable *table, ptrdiff_t line)
{
  char *const    draft        = SetkaLineTableDraft(table);
  char *const    candidate[2] = {table->block[line - 1], table->block[PetscMax(line - table->box->plane, 0)]};
  const uint64_t sample       = Sample(table, draft);

  for (int c = 0; c < 2; c++)
    if (table->samples[Number(table, candidate[c])] == sample && !memcmp(candidate[c], draft, table->block_bytes)) {
      SetkaLineTablePoint(table, line, candidate[c]);
      return;
    }
  table->samples[table->blocks++] = sample;
  SetkaLineTablePoint(table, line, draft);
}

void SetkaLineTableForeseeDraft(const SetkaLineTable *table, setka_fetch *fetch)
{
  setka_fetch_add(fetch, SetkaLineTableDraft(table) + (table->block_bytes > LONG_BLOCK ? 1 : 2) * table->block_bytes,
                  (ptrdiff_t)table->block_bytes);
}

void SetkaLineTableKeep(SetkaLineTable *table, ptrdiff_t line, ptrdiff_t from, ptrdiff_t to)
{
  for (int e = 0; e < table->entries; e++) {
    char *const entry = SetkaLineTableDraft(table) + (size_t)e * table->line_bytes;

    if (from) memset(entry, 0, (size_t)from * table->real);
    memset(entry + (size_t)to * table->real, 0, table->line_bytes - (size_t)to * table->real);
  }
  if (!table->ring) Adopt(table, line);
  else {
    table->block[line] = SetkaLineTableDraft(table);
    table->blocks      = table->blocks % (table->room - 1) + 1;
  }
}

void SetkaLineTablePatch(SetkaLineTable *table, ptrdiff_t line, ptrdiff_t i, ptrdiff_t count, const char *values)
{
  const size_t    bytes  = (size_t)count * table->real;
  const PetscBool shared = (PetscBool)(table->block[line] == table->zeros || *Users(table, table->block[line]) > 1);
  char *const     block =
      shared ? memcpy(SetkaLineTableDraft(table), table->block[line], table->block_bytes) : table->block[line];

  for (size_t e = 0; e < (size_t)table->entries; e++)
    memcpy(block + e * table->line_bytes + (size_t)i * table->real, values + e * bytes, bytes);
  if (shared) Adopt(table, line);
  else table->samples[Number(table, block)] = Sample(table, block);
}
