#include "multilevel/box/table.h"

PetscErrorCode SetkaTableOpen(SetkaArena *arena, const setka_box *box, size_t real, int entries, SetkaTable *table)
{
  const size_t most = (size_t)(box->n[1] * box->n[2]) + 2; /* with the zeros and the draft */
  char        *guard;

  PetscFunctionBegin;
  *table             = (SetkaTable){.box = box, .real = real, .entries = entries, .blocks = 1, .arena = arena};
  table->line_bytes  = (size_t)box->stride * real;
  table->block_bytes = (size_t)entries * table->line_bytes;
  PetscCall(SetkaArenaTake(arena, (size_t)box->lines, sizeof *table->block, &table->block));
  PetscCall(SetkaArenaTakeZeroed(arena, most, sizeof *table->users, &table->users));
  /* A stencil reads one real before a block and one after it. */
  PetscCall(SetkaArenaTake(arena, most * table->block_bytes + 128, 1, &guard));
  memset(guard, 0, 64 + table->block_bytes);
  table->zeros = guard + 64;
  for (ptrdiff_t line = 0; line < box->lines; line++) table->block[line] = table->zeros;
  PetscFunctionReturn(PETSC_SUCCESS);
}

char *SetkaTableDraft(const SetkaTable *table)
{
  return table->zeros + (size_t)table->blocks * table->block_bytes;
}

void SetkaTableClose(SetkaTable *table)
{
  memset(SetkaTableDraft(table), 0, 64);
  SetkaArenaTrim(table->arena, SetkaTableDraft(table) + 64);
}

static int32_t *Users(const SetkaTable *table, const char *block)
{
  return &table->users[(size_t)(block - table->zeros) / table->block_bytes];
}

static void Point(SetkaTable *table, ptrdiff_t line, char *block)
{
  if (table->block[line] != table->zeros) --*Users(table, table->block[line]);
  if (block != table->zeros) ++*Users(table, block);
  table->block[line] = block;
}

/* Gives the draft to a line, unless an earlier neighbour has the same. */
static void Adopt(SetkaTable *table, ptrdiff_t line)
{
  char *const draft        = SetkaTableDraft(table);
  char *const candidate[2] = {table->block[line - 1], table->block[PetscMax(line - table->box->plane, 0)]};

  for (int c = 0; c < 2; c++)
    if (!memcmp(candidate[c], draft, table->block_bytes)) {
      Point(table, line, candidate[c]);
      return;
    }
  table->blocks++;
  for (size_t at = 0; at < table->block_bytes && table->block_bytes <= 32768; at += 64)
    __builtin_prefetch(draft + 2 * table->block_bytes + at, 1, 2);
  Point(table, line, draft);
}

void SetkaTableKeep(SetkaTable *table, ptrdiff_t line, ptrdiff_t from, ptrdiff_t to)
{
  for (int e = 0; e < table->entries; e++) {
    char *const entry = SetkaTableDraft(table) + (size_t)e * table->line_bytes;

    if (from) memset(entry, 0, (size_t)from * table->real);
    memset(entry + (size_t)to * table->real, 0, table->line_bytes - (size_t)to * table->real);
  }
  Adopt(table, line);
}

void SetkaTablePatch(SetkaTable *table, ptrdiff_t line, ptrdiff_t i, ptrdiff_t count, const char *values)
{
  const size_t    bytes  = (size_t)count * table->real;
  const PetscBool shared = (PetscBool)(table->block[line] == table->zeros || *Users(table, table->block[line]) > 1);
  char *const     block =
      shared ? memcpy(SetkaTableDraft(table), table->block[line], table->block_bytes) : table->block[line];

  for (size_t e = 0; e < (size_t)table->entries; e++)
    memcpy(block + e * table->line_bytes + (size_t)i * table->real, values + e * bytes, bytes);
  if (shared) Adopt(table, line);
}

void SetkaTableFill(SetkaTable *table, setka_range range, const SetkaRecipe *recipe)
{
  char *last = NULL;
  int   now  = 0;

  for (ptrdiff_t k = range.lo[2]; k < range.hi[2]; k++)
    for (ptrdiff_t j = range.lo[1]; j < range.hi[1]; j++) {
      const ptrdiff_t line = setka_line(table->box, j, k);

      if (!recipe->gather(recipe->context, j, k, recipe->inputs[now])) continue;
      if (last && !memcmp(recipe->inputs[0], recipe->inputs[1], recipe->size)) {
        Point(table, line, last);
        continue;
      }
      recipe->make(recipe->context, line, recipe->inputs[now], SetkaTableDraft(table));
      SetkaTableKeep(table, line, range.lo[0], range.hi[0]);
      last = table->block[line];
      now  = !now;
    }
}

PetscErrorCode SetkaOperatorOpen(SetkaArena *arena, const SetkaLayout *layout, size_t real, uint32_t shape,
                                 PetscBool symmetric, SetkaOperator *A)
{
  PetscFunctionBegin;
  A->layout = layout;
  setka_stencil_arrange(&A->stencil, &layout->box, real, shape, symmetric);
  PetscCall(SetkaTableOpen(arena, &layout->box, real, A->stencil.stored, &A->table));
  A->stencil.block = A->table.block;
  A->stencil.zeros = A->table.zeros;
  PetscFunctionReturn(PETSC_SUCCESS);
}
