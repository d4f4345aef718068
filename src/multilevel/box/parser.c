#include "multilevel/box/parser.h"

enum { NO_SLOT = SETKA_SLOTS, LONGEST_ROW = 32 };

/* The rows of a line's nodes in one block of the matrix. */
typedef struct {
  const PetscInt *start, *column;
  const double   *value;
  PetscInt        first;  /* the global number of column 0, unless ... */
  const PetscInt *global; /* ... each column has its own */
} Part;

PetscErrorCode SetkaParserAllocLine(SetkaArena *arena, const SetkaRowMap *map, double **line)
{
  PetscFunctionBegin;
  PetscCall(SetkaArenaAllocZeroed(arena, (size_t)map->layout->box.stride, sizeof **line, line));
  *line += map->layout->box.lo[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaParserBegin(SetkaArena *arena, Mat aij, const SetkaRowMap *map, SetkaParser *parser)
{
  double *zeros;

  PetscFunctionBegin;
  *parser = (SetkaParser){.map = map, .aij = aij};
  PetscCall(SetkaParserAllocLine(arena, map, &zeros));
  for (int slot = 0; slot <= SETKA_SLOTS; slot++) {
    /* A direction with one node has no neighbours, and the lines of a one-dimensional grid are long. */
    const PetscBool possible = (PetscBool)(slot == NO_SLOT || ((map->grid->n[1] > 1 || !setka_step(slot, 1)) &&
                                                               (map->grid->n[2] > 1 || !setka_step(slot, 2))));

    if (possible) PetscCall(SetkaParserAllocLine(arena, map, &parser->a[slot]));
    else parser->a[slot] = zeros;
  }
  for (int p = 0; p < 2; p++) {
    PetscCall(SetkaArenaAlloc(arena, (size_t)map->size[0], sizeof(PetscInt), &parser->sorting[p].run));
    PetscCall(SetkaArenaAlloc(arena, (size_t)map->size[0], LONGEST_ROW, &parser->sorting[p].slot));
  }
  PetscCall(SetkaMatGetRows(aij, &parser->rows[0]));
  if (map->imported) {
    PetscInt columns;
    IS       all;

    PetscCall(MatGetSize(aij, NULL, &columns));
    PetscCall(ISCreateStride(PETSC_COMM_SELF, columns, 0, 1, &all));
    PetscCall(MatCreateSubMatrices(aij, 1, &map->imported, &all, MAT_INITIAL_MATRIX, &parser->imported));
    PetscCall(ISDestroy(&all));
    PetscCall(SetkaMatGetRows(parser->imported[0], &parser->rows[1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaParserEnd(SetkaParser *parser)
{
  PetscFunctionBegin;
  if (parser->imported) {
    PetscCall(SetkaMatRestoreRows(parser->imported[0], &parser->rows[1]));
    PetscCall(MatDestroySubMatrices(1, &parser->imported));
  }
  PetscCall(SetkaMatRestoreRows(parser->aij, &parser->rows[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Survey(const SetkaRowMap *map, ptrdiff_t j, ptrdiff_t k, SetkaSurroundings *near)
{
  const setka_box *const box = &map->layout->box;
  const PetscInt         row = SetkaRowMapRow(map, box->lo[0], j, k);

  for (int t = 0; t < 9; t++) {
    const ptrdiff_t y = j + t % 3 - 1, z = k + t / 3 - 1;
    const PetscInt *size = map->grid->source == SETKA_GRID_DMDA ? map->size : map->grid->n;

    if (y >= box->lo[1] && y < box->hi[1] && z >= box->lo[2] && z < box->hi[2])
      near->beside[t] = row + size[0] * (t % 3 - 1 + size[1] * (t / 3 - 1));
    else
      near->beside[t] = y >= 0 && y < box->n[1] && z >= 0 && z < box->n[2] ? SetkaRowMapRow(map, box->lo[0], y, z) : -1;
    near->ends[0][t] = near->beside[t] >= 0 && box->lo[0] > 0 ? SetkaRowMapRow(map, box->lo[0] - 1, y, z) : -1;
    near->ends[1][t] = near->beside[t] >= 0 && box->hi[0] < box->n[0] ? SetkaRowMapRow(map, box->hi[0], y, z) : -1;
  }
}

/* The slot of a column in the row of node i of n. Columns ascend, so the search starts at the line that matched last. */
static int FindSlot(const SetkaSurroundings *near, PetscInt column, PetscInt i, PetscInt n, int *t)
{
  for (int tried = 0; tried < 9; tried++, *t = *t == 8 ? 0 : *t + 1) {
    const PetscInt at = column - near->beside[*t];

    if (near->beside[*t] < 0) continue;
    if (at >= PetscMax(i - 1, 0) && at <= PetscMin(i + 1, n - 1)) return 3 * *t + (int)(at - i) + 1;
    if (i == 0 && column == near->ends[0][*t]) return 3 * *t;
    if (i == n - 1 && column == near->ends[1][*t]) return 3 * *t + 2;
  }
  return NO_SLOT;
}

static PetscInt Column(const Part *part, PetscInt entry)
{
  return part->global ? part->global[part->column[entry]] : part->first + part->column[entry];
}

/* How many rows from i on are row i moved along the line. The ends of the line stand alone. */
static PetscInt RunLength(const setka_entries_loops *loops, const Part *part, PetscInt i, PetscInt n)
{
  const PetscInt at = part->start[i], count = part->start[i + 1] - at;
  PetscInt       run;

  if (i == 0 || i >= n - 2) return 1;
  run = (PetscInt)loops->repeats(part->start + i, sizeof(PetscInt), 1, count, n - 1 - i);
  if (!count) return run;
  run = 1 + (PetscInt)loops->repeats(part->column + at, sizeof(PetscInt), count, 1, (run - 1) * count) / count;
  for (PetscInt e = 0; e < count && part->global; e++)
    if (Column(part, at + (run - 1) * count + e) != Column(part, at + e) + run - 1) return 1;
  return run;
}

/*
  If the line is alike, its rows are sorted as those of the last. If not, and a row has no entry in a stale slot, which the
  last line used, that gets a zero.
*/
static void ParsePart(SetkaParser *parser, const Part *part, const SetkaSorting *sorting, PetscBool alike,
                      uint32_t stale)
{
  const setka_entries_loops *loops  = setka_pick_entries(parser->map->layout->isa, sizeof(double));
  const PetscInt             n      = parser->map->size[0];
  uint8_t                   *sorted = sorting->slot;

  for (PetscInt i = 0; i < n; i += sorting->run[i]) {
    const PetscInt at = part->start[i], count = part->start[i + 1] - at;
    double        *out[LONGEST_ROW];
    uint32_t       slots = 0;
    int            t     = 0;

    if (!alike) sorting->run[i] = count <= LONGEST_ROW ? RunLength(loops, part, i, n) : 1;
    if (count > LONGEST_ROW) parser->source = NULL;
    const PetscInt run = sorting->run[i];

    for (PetscInt e = 0; e < count; e++) {
      const int slot = alike ? *sorted : FindSlot(&parser->near, Column(part, at + e), i, n, &t);

      if (e < LONGEST_ROW) *sorted++ = (uint8_t)slot;
      if (run > 1) out[e] = parser->a[slot] + i;
      else parser->a[slot][i] = part->value[at + e];
      if (slot != NO_SLOT) slots |= 1U << slot;
      for (PetscInt r = 0; slot == NO_SLOT && r < run; r++)
        if (part->value[at + r * count + e] != 0) parser->stray = PETSC_TRUE;
    }
    if (run > 1) loops->spread(run, count, part->value + at, out);
    for (uint32_t rest = alike ? 0 : stale & ~slots; rest; rest &= rest - 1)
      memset(parser->a[__builtin_ctz(rest)] + i, 0, (size_t)run * sizeof(double));
    parser->stored |= slots;
  }
}

/* Whether the entries of row i go to the slots of those that the line before has there. */
static PetscBool HasSameSlots(const Part *part, PetscInt i, PetscInt n, const SetkaSurroundings *before,
                              const SetkaSurroundings *near)
{
  const PetscInt back = part->start[i] - part->start[i - n];
  int            t[2] = {0, 0};

  for (PetscInt e = part->start[i]; e < part->start[i + 1]; e++)
    if (FindSlot(before, Column(part, e - back), i, n, &t[0]) != FindSlot(near, Column(part, e), i, n, &t[1]))
      return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscInt Entries(const Part *part, PetscInt n)
{
  return part->start ? part->start[n] - part->start[0] : 0;
}

/* This and the next two compare the rows of a line with the n before them, which the parser holds. */
static PetscBool HasSameLengths(const setka_entries_loops *loops, const Part *part, PetscInt n)
{
  if (!part->start) return PETSC_TRUE;
  if (Entries(part, n) != part->start[0] - part->start[-n]) return PETSC_FALSE;
  return (PetscBool)(!Entries(part, n) ||
                     loops->repeats(part->start - n, sizeof(PetscInt), n, Entries(part, n), n) == n);
}

static PetscBool HasSameValues(const setka_entries_loops *loops, const Part *part, PetscInt n)
{
  const PetscInt entries = Entries(part, n);

  return (PetscBool)(!entries || loops->repeats(part->value + part->start[-n], sizeof *part->value, entries, 0,
                                                entries) == entries);
}

static PetscBool HasSameColumns(const setka_entries_loops *loops, const SetkaParser *parser, const Part *part,
                                const SetkaSurroundings *near)
{
  const PetscInt n = parser->map->size[0], entries = Entries(part, n);

  if (!entries) return PETSC_TRUE;
  if (part->global) {
    for (PetscInt i = 0; i < n; i++)
      if (part->start[i] < part->start[i + 1] && !HasSameSlots(part, i, n, &parser->near, near)) return PETSC_FALSE;
    return PETSC_TRUE;
  }
  for (int t = 0; t < 9; t++)
    if (near->beside[t] != (parser->near.beside[t] < 0 ? -1 : parser->near.beside[t] + n)) return PETSC_FALSE;
  return (PetscBool)(loops->repeats(part->column + part->start[-n], sizeof(PetscInt), entries, n, entries) == entries &&
                     (parser->map->layout->box.n[0] == n || (HasSameSlots(part, 0, n, &parser->near, near) &&
                                                             HasSameSlots(part, n - 1, n, &parser->near, near))));
}

PetscBool SetkaParseLine(SetkaParser *parser, ptrdiff_t j, ptrdiff_t k, PetscBool may_repeat)
{
  const SetkaRowMap *const   map   = parser->map;
  const setka_entries_loops *loops = setka_pick_entries(map->layout->isa, sizeof(double));
  const PetscInt             n = map->size[0], line = SetkaRowMapLine(map, j, k);
  SetkaSurroundings          near;
  PetscInt                   row;
  const SetkaRows *const     rows = &parser->rows[SetkaRowMapPlace(map, line * n, &row)];

  const Part     own   = {rows->own.start + row, rows->own.column, (const double *)rows->own.value, rows->first, NULL};
  const Part     ghost = {rows->ghost.start ? rows->ghost.start + row : NULL, rows->ghost.column,
                      (const double *)rows->ghost.value, 0, rows->ghost_global};
  const uint32_t stale = parser->stored;

  /* Most lines have no ghost entries, and look at one start only: too sparse a stream for the processor. */
  if (ghost.start) __builtin_prefetch(ghost.start + 4 * n);
  Survey(map, j, k, &near);
  const PetscBool alike =
      (PetscBool)(rows == parser->source && line == parser->line + 1 && HasSameLengths(loops, &own, n) &&
                  HasSameLengths(loops, &ghost, n) && HasSameColumns(loops, parser, &own, &near) &&
                  HasSameColumns(loops, parser, &ghost, &near));

  parser->source = rows, parser->line = line, parser->near = near;
  if (alike && may_repeat && HasSameValues(loops, &own, n) && HasSameValues(loops, &ghost, n)) return PETSC_TRUE;
  parser->stored = 0;
  parser->ahead  = own.value + own.start[n];
  ParsePart(parser, &own, &parser->sorting[0], alike, stale);
  if (Entries(&ghost, n)) ParsePart(parser, &ghost, &parser->sorting[1], alike, 0);
  return PETSC_FALSE;
}
