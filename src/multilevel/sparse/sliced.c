/* Builds the slices block by block, so that the matrix is read once and all else happens in the cache. */
#include "multilevel/sparse/sliced.h"
#include "multilevel/sparse/order.h"

/* A block has 2^BLOCK_BITS rows. Smaller ones have more halo, and larger ones outgrow the second-level cache. */
#define BLOCK_BITS 13

/*
  Rows are relaxed in the order of their turns. Within a block these are the colours, and then the colours again for rough
  rows. Rows of one entry have a turn of their own, since others may refer to them without being referred to.
*/
enum {
  COLOURS       = 64,
  EARLIER_BLOCK = 0,
  LONE,
  FIRST_COLOUR,
  FIRST_ROUGH = FIRST_COLOUR + COLOURS,
  LATER_BLOCK = FIRST_ROUGH + COLOURS,
  MOST_IDLE   = SETKA_SLICE * LATER_BLOCK, /* columns of a window that are no node */
  MOST_NODES  = SETKA_WINDOW - MOST_IDLE
};

/* Within a turn rows are sorted by their length in L, up to this, so that slices need little padding. */
enum { LENGTHS = 16 };

/* How many rows ahead they are fetched. */
#define AHEAD 24

/* The block that is being built. Its nodes count from 1: its rows, and then those of its halo as they are met. */
typedef struct {
  int        rows, nodes;
  const int *row;      /* of the matrix, for each of the rows */
  int       *halo_row; /* and for each node of the halo */
  int       *start;    /* the pattern of the rows, in nodes */
  uint16_t  *neighbour;
  size_t     room;    /* of neighbour */
  uint16_t  *lower;   /* each row's length in L */
  uint16_t  *before;  /* and how many of its entries come before the diagonal */
  uint64_t  *colour;  /* of each node, as a bit; 0 if it has none */
  uint8_t   *turn;    /* of each node */
  uint16_t  *column;  /* of each node in the window */
  uint16_t  *node_of; /* for each row of the matrix; 0 if it is none */
} Work;

static PetscErrorCode TakeWork(const SetkaSlicedSource *source, SetkaArena *scratch, Work *w)
{
  const SetkaSparseLevel *const level = source->level;
  const PetscInt rows = PetscMin(level->rows, 1 << BLOCK_BITS), nodes = PetscMin(level->rows, MOST_NODES) + 1;

  PetscFunctionBegin;
  PetscCall(SETKA_TAKE(scratch, rows + 1, &w->start));
  PetscCall(SETKA_TAKE(scratch, rows, &w->lower));
  PetscCall(SETKA_TAKE(scratch, rows, &w->before));
  PetscCall(SETKA_TAKE(scratch, nodes, &w->halo_row));
  PetscCall(SETKA_TAKE_ZEROED(scratch, nodes, &w->colour));
  PetscCall(SETKA_TAKE(scratch, nodes, &w->turn));
  PetscCall(SETKA_TAKE(scratch, nodes, &w->column));
  PetscCall(SETKA_TAKE_ZEROED(scratch, level->rows, &w->node_of));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the rows nodes, and room for their pattern. */
static PetscErrorCode OpenBlock(SetkaCSR a, SetkaArena *scratch, Work *w)
{
  int entries = w->start[0] = 0;

  PetscFunctionBegin;
  for (int q = 0, rows = w->rows; q < rows; q++) {
    const int i = w->row[q], ahead = w->row[PetscMin(q + 4 * AHEAD, rows - 1)];

    __builtin_prefetch(&a.start[ahead]), __builtin_prefetch(&w->node_of[ahead]);
    w->start[q + 1] = entries += (int)(a.start[i + 1] - a.start[i]);
    w->node_of[i]   = (uint16_t)(q + 1);
  }
  w->nodes = w->rows;
  if ((size_t)entries <= w->room) PetscFunctionReturn(PETSC_SUCCESS);
  w->room = 2 * (size_t)entries;
  PetscCall(SETKA_TAKE(scratch, w->room, &w->neighbour));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each row takes the first colour that no earlier neighbour has. Returns the nodes, or -1 if the window is too small. */
static int ReadAndColour(const SetkaSlicedSource *source, Work w)
{
  const SetkaSparseLevel level = *source->level;
  const SetkaRows        rows  = *source->rows;
  const SetkaCSR         a     = rows.own;
  uint16_t              *to    = w.neighbour;

  for (int q = 0; q < w.rows; q++) {
    const int       i = w.row[q], ahead = w.row[PetscMin(q + AHEAD, w.rows - 1)];
    const PetscInt *column = &a.column[a.start[i]];
    const ptrdiff_t length = a.start[i + 1] - a.start[i];
    uint64_t        taken  = 0;
    int             before = 0;

    __builtin_prefetch(&level.roughness[ahead]);
    __builtin_prefetch(&a.column[a.start[ahead]]), __builtin_prefetch(&a.column[a.start[ahead + 1]]);
    for (ptrdiff_t e = 0; e < length; e++) {
      size_t node = w.node_of[column[e]];

      if (PetscUnlikely(!node)) {
        if (w.nodes == MOST_NODES) return -1;
        w.halo_row[w.nodes - w.rows] = (int)column[e];
        w.node_of[column[e]]         = (uint16_t)(node = (size_t)++w.nodes);
      }
      to[e] = (uint16_t)node, taken |= w.colour[node], before += (size_t)column[e] < (size_t)i;
    }
    to += length, w.before[q] = (uint16_t)before;
    const int colour = __builtin_ctzll(~taken | (uint64_t)1 << (COLOURS - 1));
    w.colour[q + 1]  = (uint64_t)(length > 1) << colour;
    w.turn[q + 1] =
        (uint8_t)(length <= 1 ? LONE : (SetkaRowIsRough(&level, &rows, i) ? FIRST_ROUGH : FIRST_COLOUR) + colour);
  }
  return w.nodes;
}

/* Returns whether each row that is not empty meets its own turn just once, on the diagonal. */
static PetscBool CountLower(Work w)
{
  for (int q = 0; q < w.rows; q++) {
    const unsigned mine = w.turn[q + 1], next = mine + 1;
    int            lower = 0, not_upper = 0;

    for (ptrdiff_t e = w.start[q], end = w.start[q + 1]; e < end; e++) {
      const unsigned other = w.turn[w.neighbour[e]];

      lower += other < mine, not_upper += other < next;
    }
    if (not_upper != lower + (w.start[q + 1] > w.start[q])) return PETSC_FALSE;
    w.lower[q] = (uint16_t)lower;
  }
  return PETSC_TRUE;
}

static inline int Bin(Work w, int q)
{
  return w.turn[q + 1] * LENGTHS + PetscMin(w.lower[q], LENGTHS - 1);
}

static void PlaceRows(Work w, setka_slices_block *block)
{
  const int own                         = setka_window_own(block);
  int       next[LATER_BLOCK * LENGTHS] = {0}, slices = 0, smooth = 0;

  for (int q = 0; q < w.rows; q++) next[Bin(w, q)]++;
  for (int turn = LONE; turn < LATER_BLOCK; turn++) {
    int slots = slices * SETKA_SLICE;

    for (int bin = turn * LENGTHS; bin < (turn + 1) * LENGTHS; bin++) {
      const int size = next[bin];

      next[bin] = own + slots, slots += size;
    }
    slices = (slots + SETKA_SLICE - 1) / SETKA_SLICE;
    if (turn < FIRST_ROUGH) smooth = slices;
  }
  block->slices = slices, block->rough = slices - smooth;
  for (int q = 0; q < w.rows; q++) w.column[q + 1] = (uint16_t)next[Bin(w, q)]++;
}

/* Lists the halo, for now as rows of the matrix. */
static PetscErrorCode PlaceHalo(Work w, SetkaArena *arena, setka_slices_block *block)
{
  int count[2] = {0, 0};

  PetscFunctionBegin;
  for (int u = 0; u < 2; u++) PetscCall(SETKA_TAKE(arena, block->halo_size[u], &block->halo[u]));
  for (int node = w.rows + 1; node <= w.nodes; node++) {
    const int u = w.turn[node] == LATER_BLOCK;

    w.column[node]             = (uint16_t)(setka_window_halo(block, u) + count[u]);
    block->halo[u][count[u]++] = w.halo_row[node - 1 - w.rows];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A slice is as long as its longest row. */
static PetscErrorCode TakeEntries(Work w, size_t size, SetkaSlicedMemory *memory, setka_slices_block *block)
{
  const int own = setka_window_own(block);

  PetscFunctionBegin;
  for (int u = 0; u < 2; u++) PetscCall(SETKA_TAKE_ZEROED(&memory->rest, block->slices + 1, &block->start[u]));
  for (int q = 0; q < w.rows; q++) {
    const int k = (w.column[q + 1] - own) / SETKA_SLICE + 1, upper = w.start[q + 1] - w.start[q] - 1 - w.lower[q];

    block->start[0][k] = PetscMax(block->start[0][k], w.lower[q]);
    block->start[1][k] = PetscMax(block->start[1][k], upper);
  }
  for (int u = 0; u < 2; u++) {
    for (int k = 0; k < block->slices; k++) block->start[u][k + 1] += block->start[u][k];
    PetscCall(
        SetkaArenaAllocZeroed(&memory->entries[u], (size_t)block->start[u][block->slices], size, &block->entries[u]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline __attribute__((always_inline)) void Put(void *entries, PetscBool single, size_t lane, uint16_t column,
                                                      double value)
{
  setka_single_entries *const narrow = entries;
  setka_double_entries *const wide   = entries;

  if (single) narrow->column[lane] = column, narrow->value[lane] = (float)value;
  else wide->column[lane] = column, wide->value[lane] = value;
}

/* Each entry is written at the end of L or U, which then grows: there is no branch. */
static inline __attribute__((always_inline)) void Deal(SetkaCSR a, const PetscScalar diagonal[], PetscBool single,
                                                       Work w, setka_slices_block block, SetkaSliced sliced)
{
  const size_t size = single ? sizeof(setka_single_entries) : sizeof(setka_double_entries);
  const int    own  = setka_window_own(&block);

  for (int q = 0; q < w.rows; q++) {
    const int          i = w.row[q], ahead = w.row[PetscMin(q + AHEAD, w.rows - 1)];
    const unsigned     mine = w.column[q + 1];
    const size_t       at = mine - (unsigned)own, lane = at % SETKA_SLICE;
    const PetscScalar *value     = &a.value[a.start[i]];
    const uint16_t    *neighbour = &w.neighbour[w.start[q]];
    const double       inverse   = diagonal[i] != 0 ? 1 / PetscRealPart(diagonal[i]) : 1;
    char              *lower     = (char *)block.entries[0] + (size_t)block.start[0][at / SETKA_SLICE] * size;
    char              *upper     = (char *)block.entries[1] + (size_t)block.start[1][at / SETKA_SLICE] * size;
    const ptrdiff_t    length = w.start[q + 1] - w.start[q], before = w.before[q];

    __builtin_prefetch(&diagonal[ahead]), __builtin_prefetch(&sliced.slot[ahead]);
    __builtin_prefetch(&a.value[a.start[ahead]]), __builtin_prefetch(&a.value[a.start[ahead] + length / 2]);
    __builtin_prefetch(&a.value[a.start[ahead] + length]);
    for (ptrdiff_t e = 0; e < length - 1; e++) {
      const ptrdiff_t from   = e + (e >= before);
      const unsigned  column = w.column[neighbour[from]];
      const size_t    step   = size & -(size_t)(column < mine);

      Put(column < mine ? lower : upper, single, lane, (uint16_t)column, PetscRealPart(value[from]) * inverse);
      lower += step, upper += size - step;
    }
    sliced.slot[i]                   = block.first + (int)at;
    sliced.row[block.first + at]     = i;
    sliced.inverse[block.first + at] = inverse;
    w.node_of[i]                     = 0;
  }
}

/* Also leaves the work arrays clean for the next block. */
static void FillBlock(const SetkaSlicedSource *source, const Work *w, const setka_slices_block *block,
                      SetkaSliced *sliced)
{
  sliced->slots += block->slices * SETKA_SLICE;
  for (PetscInt slot = block->first; slot < sliced->slots; slot++) sliced->row[slot] = -1, sliced->inverse[slot] = 1;
  if (source->single) Deal(source->rows->own, source->diagonal, PETSC_TRUE, *w, *block, *sliced);
  else Deal(source->rows->own, source->diagonal, PETSC_FALSE, *w, *block, *sliced);
  memset(w->colour, 0, (size_t)(w->rows + 1) * sizeof *w->colour);
  for (int h = 0; h < w->nodes - w->rows; h++) w->node_of[w->halo_row[h]] = 0;
  for (int u = 0; u < 2; u++) {
    const int *const end = &block->start[u][block->slices];

    sliced->entries[u] += SETKA_SLICE * (PetscLogDouble)*end;
    sliced->rough_entries += SETKA_SLICE * (PetscLogDouble)(*end - end[-block->rough]);
  }
}

/* Builds the block whose rows start at this place. */
static PetscErrorCode BuildBlock(const SetkaSlicedSource *source, int first, Work *w, SetkaSlicedMemory *memory,
                                 SetkaSliced *sliced, PetscBool *built)
{
  setka_slices_block *const block = &sliced->slices.block[first >> BLOCK_BITS];

  PetscFunctionBegin;
  *built = PETSC_FALSE;
  PetscCall(OpenBlock(source->rows->own, &memory->scratch, w));
  w->nodes = ReadAndColour(source, *w);
  if (w->nodes < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (source->turn) PetscCall(PetscArraycpy(w->turn + 1, source->turn + first, w->rows));
  PetscCall(PetscArraycpy(sliced->turn + first, w->turn + 1, w->rows));
  for (int h = 0; h < w->nodes - w->rows; h++) {
    const int later = source->level->place[w->halo_row[h]] > first;

    w->turn[w->rows + 1 + h] = later ? LATER_BLOCK : EARLIER_BLOCK, block->halo_size[later]++;
  }
  if (!CountLower(*w)) PetscFunctionReturn(PETSC_SUCCESS);
  block->first = (int)sliced->slots;
  PlaceRows(*w, block);
  PetscCall(PlaceHalo(*w, &memory->rest, block));
  PetscCall(
      TakeEntries(*w, source->single ? sizeof(setka_single_entries) : sizeof(setka_double_entries), memory, block));
  FillBlock(source, w, block, sliced);
  *built = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSlicedSetUp(const SetkaSlicedSource *source, SetkaSlicedMemory *memory, SetkaSliced *sliced)
{
  const int           rows = (int)source->level->rows, size = 1 << BLOCK_BITS, blocks = (rows + size - 1) / size;
  const size_t        most  = (size_t)rows + (size_t)blocks * MOST_IDLE;
  setka_slices *const t     = &sliced->slices;
  PetscBool           built = PETSC_TRUE;
  Work                w     = {0};
  int                *list;

  PetscFunctionBegin;
  PetscCall(TakeWork(source, &memory->scratch, &w));
  PetscCall(SetkaListByTiles(rows, source->level->place, BLOCK_BITS, &memory->scratch, &list));
  *sliced = (SetkaSliced){.slices = {.blocks = blocks, .single = source->single}};
  PetscCall(SETKA_TAKE_ZEROED(&memory->rest, blocks, &t->block));
  PetscCall(SETKA_TAKE_ZEROED(&memory->rest, PetscMin(rows, MOST_NODES) + MOST_IDLE, &t->window));
  PetscCall(SETKA_TAKE(&memory->rest, rows, &sliced->turn));
  PetscCall(SETKA_TAKE(&memory->rest, rows, &sliced->slot));
  PetscCall(SETKA_TAKE(&memory->rest, most, &sliced->row));
  PetscCall(SETKA_TAKE(&memory->rest, most, &sliced->inverse));
  for (int first = 0; first < rows && built; first += size) {
    w.rows = PetscMin(size, rows - first), w.row = list + first;
    PetscCall(BuildBlock(source, first, &w, memory, sliced, &built));
  }
  if (!built) *sliced = (SetkaSliced){0};
  for (ptrdiff_t k = 0; k < t->blocks; k++)
    for (int u = 0; u < 2; u++)
      for (int h = 0; h < t->block[k].halo_size[u]; h++) t->block[k].halo[u][h] = sliced->slot[t->block[k].halo[u][h]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSlicedMemoryReset(SetkaSlicedMemory *memory)
{
  PetscFunctionBegin;
  for (int u = 0; u < 2; u++) PetscCall(SetkaArenaReset(&memory->entries[u]));
  PetscCall(SetkaArenaReset(&memory->rest));
  PetscCall(SetkaArenaReset(&memory->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
