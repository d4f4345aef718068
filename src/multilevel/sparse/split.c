/*
  Packs matrices for the cycle. Entries that are rounded to floats stay symmetric, and the diagonal takes up what they lose.
  So row sums stay exact: a floating region keeps floating, whatever the contrast.
*/
#include "multilevel/sparse/split.h"

/*
  Deals the entries of rows to two parts. With map, a column is renamed, and goes to the first part if it lies before the
  row or its slice, and to the second if it lies after, up to the ghosts; stored zeros go to neither. Otherwise all
  go to the first.
*/
typedef struct {
  SetkaMatrix   M;
  SetkaOrder    order;
  const int    *map;
  setka_packed *part;     /* the second lies in the arrays of the first, */
  ptrdiff_t     offset;   /* so many entries on */
  PetscScalar  *diagonal; /* by slots, or NULL */
} Deal;

/* Stores a value that has been scaled, and returns what it loses. */
SETKA_INLINE PetscScalar Put(void *values, PetscBool single, ptrdiff_t at, PetscScalar a)
{
  if (single) return a - (PetscReal)(((float *)values)[at] = (float)PetscRealPart(a));
  ((PetscScalar *)values)[at] = a;
  return 0;
}

static int Length(const SetkaMatrix *M, int i)
{
  return i < 0 ? 0 : M->start[i + 1] - M->start[i];
}

static int LongestOfSlice(const Deal *deal, int first)
{
  int longest = 0;

  for (int lane = 0; lane < SETKA_SLICE; lane++)
    longest = PetscMax(longest, Length(&deal->M, deal->order.node[first + lane]));
  return longest;
}

/*
  The scalar rows of a slice, or with one lane a compressed row. To spare a branch, each entry is written at the end of both
  parts, and only the one that takes it moves on.
*/
SETKA_INLINE void DealScalars(Deal deal, PetscBool single, PetscBool splits, int lanes, int first, ptrdiff_t end[2])
{
  const SetkaMatrix  M       = deal.M;
  const setka_packed to      = deal.part[0];
  const PetscReal    kept[2] = {0, (PetscReal)(1 / to.scale)};
  const int          zeros = splits ? deal.order.slots + M.ghosts : M.columns + M.ghosts, after = first + lanes;
  const unsigned     later    = (unsigned)(deal.order.slots - after);
  const ptrdiff_t    begin[2] = {end[0], end[1]};
  ptrdiff_t          reached[2][SETKA_SLICE];

  for (int lane = 0; lane < lanes; lane++) {
    const int i       = deal.order.node[first + lane],
              ahead   = deal.order.node[PetscMin(first + lane + 16, deal.order.slots - 1)];
    ptrdiff_t   lower = begin[0] + lane, upper = begin[1] + lane;
    PetscScalar lost = 0;

    if (ahead >= 0)
      __builtin_prefetch(M.column + M.start[ahead]), __builtin_prefetch(M.value + M.start[ahead]),
          __builtin_prefetch(M.value + M.start[ahead + 1]);
    for (ptrdiff_t e = i < 0 ? 0 : M.start[i], last = i < 0 ? 0 : M.start[i + 1]; e < last; e++) {
      const int         j      = splits ? deal.map[M.column[e]] : M.column[e];
      const unsigned    counts = M.value[e] != 0, is_lower = splits ? counts & (j < first) : 1;
      const unsigned    is_upper = splits ? counts & ((unsigned)(j - after) < later) : 0;
      const PetscScalar a        = M.value[e] * kept[is_lower | is_upper];

      to.column[lower] = j, lost += Put(to.value, single, lower, a), lower += lanes * is_lower;
      if (splits) to.column[upper] = j, (void)Put(to.value, single, upper, a), upper += lanes * is_upper;
    }
    reached[0][lane] = lower, end[0] = PetscMax(end[0], lower - lane);
    reached[1][lane] = upper, end[1] = PetscMax(end[1], upper - lane);
    if (splits) deal.diagonal[first + lane] += (PetscReal)to.scale * lost;
  }
  for (int u = 0; u <= (int)splits && lanes > 1; u++)
    for (int lane = 0; lane < lanes; lane++)
      for (ptrdiff_t e = reached[u][lane]; e < end[u]; e += lanes)
        to.column[e] = zeros + lane, (void)Put(to.value, single, e, 0);
}

/* The diagonal block takes up the symmetric part of the loss, which is all that the energy of a translation sees. */
SETKA_INLINE void DealBlocks(int h, int w, Deal deal, PetscBool single, PetscBool splits, int slot, ptrdiff_t end[2])
{
  const SetkaMatrix  M       = deal.M;
  const setka_packed to      = deal.part[0];
  const PetscReal    inverse = (PetscReal)(1 / to.scale);
  PetscScalar        lost[SETKA_MAX_BLOCK * SETKA_MAX_BLOCK];

  for (int k = 0; k < h * w; k++) lost[k] = 0;
  for (ptrdiff_t e = M.start[deal.order.node[slot]], last = M.start[deal.order.node[slot] + 1]; e < last; e++) {
    const int j = splits ? deal.map[M.column[e]] : M.column[e];

    if (splits && (j == slot || j >= deal.order.slots)) continue;
    const ptrdiff_t at = end[splits && j > slot]++;

    to.column[at] = j;
    for (int q = 0; q < w; q++)
      SETKA_UNROLLED for (int p = 0; p < h; p++) lost[q * h + p] +=
          Put(to.value, single, (at * w + q) * h + p, M.value[(e * w + q) * h + p] * inverse);
  }
  for (int q = 0; q < w && splits; q++)
    for (int p = 0; p < h; p++)
      deal.diagonal[((ptrdiff_t)slot * w + q) * h + p] += (PetscReal)to.scale * (lost[q * h + p] + lost[p * h + q]) / 2;
}

SETKA_INLINE void DealAll(Deal deal, PetscBool single, PetscBool splits)
{
  const int h = deal.M.height, w = deal.M.width;
  ptrdiff_t end[2] = {0, deal.offset};

  for (int slot = 0, k = 1; slot < deal.order.slots; slot += slot < deal.order.sliced ? SETKA_SLICE : 1, k++) {
    if (slot < deal.order.sliced) DealScalars(deal, single, splits, SETKA_SLICE, slot, end);
    else if (h * w == 1) DealScalars(deal, single, splits, 1, slot, end);
    else if (single) SETKA_BY_SIZE(DealBlocks, h, w, deal, single, splits, slot, end);
    else DealBlocks(h, w, deal, single, splits, slot, end);
    for (int u = 0; u <= (int)splits; u++) deal.part[u].start[k] = (int)(end[u] - u * deal.offset);
  }
}

/* The loops read whole vectors, and so a little beyond the last block. */
static void ClearTail(const setka_packed *M)
{
  const size_t size = M->single ? sizeof(float) : sizeof(PetscScalar);

  memset((char *)M->value + (size_t)M->start[setka_row_index(M, M->rows)] * (size_t)(M->height * M->width) * size, 0,
         4 * size);
}

static PetscErrorCode Pack(Deal deal, PetscBool single, PetscReal scale, SetkaArena *arena)
{
  const size_t size  = (size_t)(deal.M.height * deal.M.width) * (single ? sizeof(float) : sizeof(PetscScalar));
  const int    parts = deal.map ? 2 : 1;
  char        *value;
  int         *column;

  PetscFunctionBegin;
  for (int slot = 0; slot < deal.order.sliced; slot += SETKA_SLICE)
    deal.offset += SETKA_SLICE * LongestOfSlice(&deal, slot);
  for (int slot = deal.order.sliced; slot < deal.order.slots; slot++)
    deal.offset += Length(&deal.M, deal.order.node[slot]);
  deal.offset += SETKA_SLICE;
  PetscCall(SETKA_ALLOC(arena, parts * deal.offset, &column));
  PetscCall(SETKA_ALLOC(arena, (size_t)(parts * deal.offset) * size, &value));
  for (int u = 0; u < parts; u++) {
    deal.part[u] = (setka_packed){deal.order.slots,
                                  deal.order.sliced,
                                  deal.M.height,
                                  deal.M.width,
                                  single,
                                  (double)scale,
                                  .column = column + u * deal.offset,
                                  .value  = value + (size_t)(u * deal.offset) * size};
    PetscCall(SETKA_ALLOC_ZEROED(arena, setka_row_index(&deal.part[u], deal.order.slots) + 1, &deal.part[u].start));
  }
  if (!single) DealAll(deal, PETSC_FALSE, (PetscBool)(parts == 2));
  else if (deal.map) DealAll(deal, PETSC_TRUE, PETSC_TRUE);
  else DealAll(deal, PETSC_TRUE, PETSC_FALSE);
  for (int u = 0; u < parts; u++) ClearTail(&deal.part[u]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPackRows(const SetkaMatrix *M, const SetkaOrder *order, PetscBool single, SetkaArena *arena,
                             setka_packed *packed)
{
  return Pack((Deal){*M, *order, .part = packed}, single, 1, arena);
}

SETKA_INLINE PetscScalar Get(const setka_packed *M, ptrdiff_t at)
{
  return M->single ? ((const float *)M->value)[at] : ((const PetscScalar *)M->value)[at];
}

PetscErrorCode SetkaUnpackRows(const setka_packed *packed, const SetkaOrder *order, SetkaArena *arena, SetkaMatrix *M)
{
  const setka_packed from  = *packed;
  const ptrdiff_t    block = from.height * from.width;
  SetkaMatrix        to;

  PetscFunctionBegin;
  PetscCall(SetkaMatrixCreate(M->comm, M->rows, M->height, M->width,
                              (size_t)from.start[setka_row_index(&from, from.rows)], arena, &to));
  for (int i = 0, end = 0, all = M->columns + M->ghosts; i < to.rows; to.start[++i] = end) {
    const int        slot = order->slot[i], step = slot < from.sliced ? SETKA_SLICE : 1;
    const int *const start = from.start + (step > 1 ? slot / SETKA_SLICE : setka_row_index(&from, slot));

    for (ptrdiff_t e = start[0] + (step > 1 ? slot % SETKA_SLICE : 0); e < start[1]; e += step) {
      if (block == 1) to.value[end] = Get(&from, e);
      else
        for (int k = 0; k < block; k++) to.value[end * block + k] = Get(&from, e * block + k);
      to.column[end] = from.column[e], end += from.column[e] < all;
    }
  }
  M->start = to.start, M->column = to.column, M->value = to.value, M->room = to.room;
  PetscFunctionReturn(PetscObjectReference((PetscObject)M->sf));
}

/* The Frobenius norm of D_i^-1/2 G D_j^-1/2, for Hermitian blocks with these inverses. */
static PetscReal ScaledNorm(int n, const PetscScalar left[], const PetscScalar G[], const PetscScalar right[])
{
  PetscScalar square = 0;

  for (int q = 0; q < n; q++) {
    PetscScalar column[2][SETKA_MAX_BLOCK] = {{0}};

    SetkaBlockMultiply(n, left, PETSC_FALSE, 1, G + q * n, column[0]);
    SetkaBlockMultiply(n, G, PETSC_FALSE, 1, right + q * n, column[1]);
    for (int p = 0; p < n; p++) square += PetscConj(column[0][p]) * column[1][p];
  }
  return PetscSqrtReal(PetscAbsScalar(square));
}

/*
  A sweep converges for a definite matrix if 2 D / omega - (D - E) - G is definite (Baker, Falgout, Kolev and Yang, Multigrid
  smoothers for ultraparallel computing), and smooths if 1.4 in place of the 2 will do. For the latter, row k of G is weighed
  against the diagonal component by component. The former must hold for whole blocks too, given their inverses.
*/
static void RaiseDiagonal(SetkaSplit *split, int k, PetscReal omega, const PetscScalar inverse[])
{
  const ptrdiff_t          n = split->size, block = n * n;
  const PetscScalar *const g      = split->G.value;
  PetscScalar *const       d      = split->diagonal + split->row[k] * block;
  PetscReal                factor = 1, whole = 0;

  for (ptrdiff_t p = 0; p < block; p += n + 1) {
    PetscReal sum = 0;

    for (ptrdiff_t e = split->G.start[k]; e < split->G.start[k + 1]; e++) sum += PetscAbsScalar(g[e * block + p]);
    if (d[p] != 0) factor = PetscMax(factor, omega * (1 + sum / PetscAbsScalar(d[p])) / 1.4);
  }
  for (ptrdiff_t e = split->G.start[k]; inverse && e < split->G.start[k + 1]; e++)
    whole += ScaledNorm((int)n, inverse + split->row[k] * block, g + e * block, inverse + split->G.column[e] * block);
  factor = PetscMax(factor, omega * (1 + whole) / 2);
  for (int p = 0; p < block; p++) d[p] *= factor;
  for (int p = 0; p < block; p++) split->inverse[split->row[k] * block + p] /= factor;
  split->excess[k] = 1 - 1 / factor;
}

static PetscErrorCode SplitOffGhosts(SetkaMatrix A, const SetkaOrder *order, SetkaArena *arena, SetkaSplit *split)
{
  const ptrdiff_t block = A.height * A.width;
  const int       all   = A.ghosts ? A.start[A.rows] : 0;
  SetkaMatrix     G;
  int             entries = 0;

  PetscFunctionBegin;
  for (int e = 0; e < all; e++) entries += A.column[e] >= A.columns;
  PetscCall(SetkaMatrixCreate(A.comm, entries, A.height, A.width, (size_t)entries, arena, &G));
  PetscCall(SETKA_ALLOC(arena, entries, &split->row));
  PetscCall(SETKA_ALLOC(arena, entries, &split->excess));
  split->G = (setka_packed){
      .height = A.height, .width = A.width, .scale = 1, .start = G.start, .column = G.column, .value = G.value};
  for (int e = 0, i = -1, end = 0; e < all; e++) {
    if (A.column[e] < A.columns) continue;
    if (e >= A.start[i + 1]) {
      while (e >= A.start[i + 1]) i++;
      split->row[split->G.rows++] = order->slot[i];
    }
    PetscCall(PetscArraycpy(G.value + end * block, A.value + e * block, block));
    G.column[end] = order->slot[A.column[e]], G.start[split->G.rows] = ++end;
  }
  ClearTail(&split->G);
  PetscCall(SetkaMatrixMoveRoots(&A, order->slots, order->slot, &split->sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SETKA_INLINE void InvertDiagonal(int n, int slots, PetscReal tiny, SetkaSplit split)
{
  for (ptrdiff_t slot = 0; slot < slots; slot++)
    SetkaBlockInvert(n, split.diagonal + slot * n * n, tiny, split.inverse + slot * n * n);
}

/* Those of the diagonal blocks, by slots and then ghosts. A decoupled unknown has no error, and may be in other units. */
static PetscErrorCode ShareInverses(const SetkaCoarsening *step, const SetkaOrder *order, const SetkaSplit *split,
                                    PetscScalar **inverse)
{
  const ptrdiff_t n = split->size, block = n * n;

  PetscFunctionBegin;
  PetscCall(SETKA_ALLOC(step->scratch, (order->slots + split->ghosts) * block, inverse));
  for (ptrdiff_t slot = 0; slot < order->slots; slot++) {
    const uint8_t *const decoupled = step->survey->decoupled + order->node[slot] * n;

    for (ptrdiff_t q = 0, k = slot * block; q < n; q++)
      for (ptrdiff_t p = 0; p < n; p++, k++) (*inverse)[k] = decoupled[p] || decoupled[q] ? 0 : split->inverse[k];
  }
  PetscCall(
      SetkaSFExchange(split->sf, MPIU_SCALAR, (int)block, MPI_REPLACE, *inverse, *inverse + order->slots * block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSplitSetUp(const SetkaCoarsening *step, const SetkaOrder *order, PetscBool single, PetscReal omega,
                               SetkaArena *arena, SetkaSplit *split)
{
  const SetkaMatrix *const A       = step->A;
  const int                n       = A->height;
  const ptrdiff_t          block   = n * n;
  const PetscReal          largest = step->survey->largest, tiny = step->finest ? 1e-13 : single ? 1e-5 : 1e-10;
  PetscScalar             *inverse = NULL;

  PetscFunctionBegin;
  *split = (SetkaSplit){.size = n, .ghosts = A->ghosts};
  PetscCall(SETKA_ALLOC(arena, order->slots * block, &split->diagonal));
  PetscCall(SETKA_ALLOC(arena, order->slots * block, &split->inverse));
  for (ptrdiff_t slot = 0; slot < order->slots; slot++)
    for (int k = 0; k < block; k++)
      split->diagonal[slot * block + k] =
          order->node[slot] < 0 ? 0 : step->survey->diagonal[order->node[slot] * block + k];
  PetscCall(Pack((Deal){*A, *order, order->slot, split->triangle, 0, split->diagonal}, single,
                 single && largest > 0 ? (PetscReal)ldexp(1, ilogb((double)largest)) : 1, arena));
  PetscCall(SplitOffGhosts(*A, order, arena, split));
  SETKA_BY_SIZE(InvertDiagonal, n, order->slots, tiny, *split);
  if (n > 1 && omega > 0 && step->survey->symmetric && split->sf)
    PetscCall(ShareInverses(step, order, split, &inverse));
  for (int k = 0; k < split->G.rows; k++) RaiseDiagonal(split, k, omega, inverse);
  PetscFunctionReturn(PETSC_SUCCESS);
}
