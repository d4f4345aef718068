#include "multilevel/box/parser.h"

enum { NO_SLOT = SETKA_SLOTS, LONGEST_ROW = 32 };

/* The rows of a line's nodes in one block of the matrix. */
typedef struct {
  const PetscInt *start, *column;
  const double   *value;
  PetscInt        first;  /* the global number of column 0, unless ... */
  const PetscInt *global; /* ... each column has its own */
} Part;

PetscErrorCode SetkaParserBegin(SetkaArena *arena, Mat aij, const SetkaRowMap *map, SetkaParser *parser)
{
  double *zeros;

  PetscFunctionBegin;
  *parser            = (SetkaParser){.map = map, .aij = aij};
  parser->line_bytes = ((size_t)map->size[0] + 8) * sizeof(double);
  PetscCall(SetkaArenaTakeZeroed(arena, parser->line_bytes, 1, &zeros));
  for (int slot = 0; slot <= SETKA_SLOTS; slot++) {
    /* A direction with one node has no neighbours, and the lines of a one-dimensional grid are long. */
    const PetscBool possible = (PetscBool)(slot == NO_SLOT || ((map->grid->n[1] > 1 || !setka_step(slot, 1)) &&
                                                               (map->grid->n[2] > 1 || !setka_step(slot, 2))));

    if (possible) PetscCall(SetkaArenaTakeZeroed(arena, parser->line_bytes, 1, &parser->a[slot]));
    else parser->a[slot] = zeros;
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
static PetscInt RunLength(const setka_line_loops *loops, const Part *part, PetscInt i, PetscInt n)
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

/* Lines that follow in the box mostly follow in the matrix, and are as long. */
static void Foresee(const Part *part, PetscInt n, setka_fetch *fetch)
{
  const ptrdiff_t entries = part->start[n] - part->start[0],
                  ahead   = part->start[0] + (entries > 2048 ? 1 : 2) * entries;

  setka_fetch_clear(fetch);
  setka_fetch_add(fetch, part->column + ahead, entries * (ptrdiff_t)sizeof *part->column);
  setka_fetch_add(fetch, part->value + ahead, entries * (ptrdiff_t)sizeof *part->value);

  setka_fetch_add(fetch, part->start + 3 * n, n * (ptrdiff_t)sizeof *part->start);
}

/* Where a row has no entry in a stale slot, which the last line used, that gets a zero. */
static void ParsePart(SetkaParser *parser, const Part *part, const SetkaSurroundings *near, uint32_t stale)
{
  const setka_line_loops *loops = setka_pick_line(parser->map->layout->isa, sizeof(double));
  const PetscInt          n     = parser->map->size[0];

  for (PetscInt i = 0, run; i < n; i += run) {
    const PetscInt at = part->start[i], count = part->start[i + 1] - at;
    double        *out[LONGEST_ROW];
    uint32_t       slots = 0;
    int            t     = 0;

    run = count <= LONGEST_ROW ? RunLength(loops, part, i, n) : 1;
    for (PetscInt e = 0; e < count; e++) {
      const int slot = FindSlot(near, Column(part, at + e), i, n, &t);

      if (run > 1) out[e] = parser->a[slot] + i;
      else parser->a[slot][i] = part->value[at + e];
      if (slot != NO_SLOT) slots |= 1U << slot;
      for (PetscInt r = 0; slot == NO_SLOT && r < run; r++)
        if (part->value[at + r * count + e] != 0) parser->stray = PETSC_TRUE;
    }
    if (run > 1) loops->spread(run, count, part->value + at, out, &parser->fetch);
    for (uint32_t rest = stale & ~slots; rest; rest &= rest - 1)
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

/* Whether the rows of a line equal the n before them, which the parser holds. */
static PetscBool Repeats(const SetkaParser *parser, const Part *part, const SetkaSurroundings *near)
{
  const setka_line_loops *loops = setka_pick_line(parser->map->layout->isa, sizeof(double));
  const setka_box *const  box   = &parser->map->layout->box;
  const PetscInt          n = parser->map->size[0], at = part->start[0], entries = part->start[n] - at;

  if (entries != at - part->start[-n]) return PETSC_FALSE;
  if (!entries) return PETSC_TRUE;
  if (loops->repeats(part->value + at - entries, sizeof *part->value, entries, 0, entries) < entries ||
      loops->repeats(part->start - n, sizeof(PetscInt), n, entries, n) < n)
    return PETSC_FALSE;
  if (part->global) {
    for (PetscInt i = 0; i < n; i++)
      if (part->start[i] < part->start[i + 1] && !HasSameSlots(part, i, n, &parser->near, near)) return PETSC_FALSE;
    return PETSC_TRUE;
  }
  for (int t = 0; t < 9; t++)
    if (near->beside[t] != (parser->near.beside[t] < 0 ? -1 : parser->near.beside[t] + n)) return PETSC_FALSE;
  return (PetscBool)(loops->repeats(part->column + at - entries, sizeof(PetscInt), entries, n, entries) == entries &&
                     (box->n[0] == n || (HasSameSlots(part, 0, n, &parser->near, near) &&
                                         HasSameSlots(part, n - 1, n, &parser->near, near))));
}

PetscBool SetkaParseLine(SetkaParser *parser, ptrdiff_t j, ptrdiff_t k, PetscBool may_repeat)
{
  const SetkaRowMap *const map = parser->map;
  const PetscInt           n   = map->size[0];
  SetkaSurroundings        near;
  PetscInt                 row;
  const SetkaRows *const   rows = &parser->rows[SetkaRowMapPlace(map, SetkaRowMapLine(map, j, k) * n, &row)];

  const Part     own   = {rows->own.start + row, rows->own.column, (const double *)rows->own.value, rows->first, NULL};
  const Part     ghost = {rows->ghost.start ? rows->ghost.start + row : NULL, rows->ghost.column,
                      (const double *)rows->ghost.value, 0, rows->ghost_global};
  const uint32_t stale = parser->stored;

  Survey(map, j, k, &near);
  Foresee(&own, n, &parser->fetch);
  const PetscBool repeats =
      (PetscBool)(may_repeat && rows == parser->source && row == parser->row + n && Repeats(parser, &own, &near) &&
                  (!ghost.start || Repeats(parser, &ghost, &near)));

  parser->source = rows, parser->row = row, parser->near = near;
  if (repeats) return PETSC_TRUE;
  parser->stored = 0;
  ParsePart(parser, &own, &near, stale);
  if (ghost.start && ghost.start[0] != ghost.start[n]) ParsePart(parser, &ghost, &near, 0);
  return PETSC_FALSE;
}
