/*
  The order of a sweep. For multicolour Gauss-Seidel the nodes are taken in tiles, whose unknowns stay in the first-level
  cache, and within a tile colour by colour. Rows far longer than the others would fill slices with zeros, and come last.
*/
#include "multilevel/sparse/split.h"

enum { TILE = 2048, KEYS = 256 };

/* The colour of a node as the present tile sees it. Others may refer to a row of one entry that does not refer to them. */
enum { EARLIER, ONE_ENTRY, LATER = 63 };

typedef struct {
  int     count, node[TILE];
  uint8_t key[3][TILE]; /* its length in U and in L, and its colour */
} Tile;

/*
  Each row takes the first colour that no neighbour has. It is left out if there is none, or if a later row that it refers
  to has taken the same.
*/
static void Colour(SetkaMatrix A, uint8_t colour[], Tile *tile)
{
  int kept = 0;

  for (int k = 0; k < tile->count; k++) {
    const int i     = tile->node[k];
    uint64_t  taken = 1U << EARLIER | 1U << ONE_ENTRY;

    for (int e = A.start[i], end = A.start[i + 1]; e < end; e++) taken |= (uint64_t)1 << colour[A.column[e]];
    colour[i] =
        (uint8_t)(A.start[i + 1] - A.start[i] <= 1 ? ONE_ENTRY : __builtin_ctzll(~taken | (uint64_t)1 << LATER));
  }
  for (int k = 0; k < tile->count; k++) {
    const int i = tile->node[k], mine = colour[i];
    int       lower = 0, alike = 0;

    for (int e = A.start[i], end = A.start[i + 1]; e < end; e++)
      lower += colour[A.column[e]] < mine, alike += colour[A.column[e]] == mine;
    if (alike > 1) colour[i] = LATER;
    if (colour[i] == LATER) continue;
    const int upper = PetscMin(A.start[i + 1] - A.start[i] - lower, KEYS - 1);

    tile->key[0][kept] = (uint8_t)(lower % 2 ? upper : KEYS - 1 - upper);
    tile->key[1][kept] = (uint8_t)PetscMin(lower, KEYS - 1), tile->key[2][kept] = (uint8_t)mine;
    tile->node[kept++] = i;
  }
  tile->count = kept;
}

/* Sorted by their lengths, the rows of a colour need little padding. */
static void Place(const Tile *tile, uint8_t colour[], SetkaOrder *order)
{
  uint16_t list[2][TILE];
  int      slot = order->slots;

  for (int k = 0; k < tile->count; k++) list[0][k] = (uint16_t)k;
  for (int digit = 0; digit < 3; digit++) {
    int next[KEYS + 1] = {0};

    for (int k = 0; k < tile->count; k++) next[tile->key[digit][k] + 1]++;
    for (int key = 0; key < KEYS; key++) next[key + 1] += next[key];
    for (int k = 0; k < tile->count; k++)
      list[!(digit % 2)][next[tile->key[digit][list[digit % 2][k]]]++] = list[digit % 2][k];
  }
  for (int k = 0; k < tile->count; k++) {
    const int i = tile->node[list[1][k]];

    order->slot[i] = slot, order->node[slot++] = i, colour[i] = EARLIER;
    if (k + 1 == tile->count || tile->key[2][list[1][k + 1]] != tile->key[2][list[1][k]])
      while (slot % SETKA_SLICE) order->node[slot++] = -1;
  }
  order->slots = slot;
}

PetscErrorCode SetkaOrderSetUp(const SetkaMatrix *A, const SetkaHints *hints, PetscBool colours, SetkaArena *scratch,
                               SetkaArena *arena, SetkaOrder *order)
{
  const int n = A->rows, longest = 32 + 4 * (A->start[n] / PetscMax(n, 1));
  uint8_t  *colour;
  Tile      tile;

  PetscFunctionBegin;
  *order = (SetkaOrder){0};
  PetscCall(SETKA_ALLOC(arena, n + A->ghosts, &order->slot));
  PetscCall(SETKA_ALLOC(arena, n + (colours ? (n / TILE + 1) * LATER * SETKA_SLICE : 0), &order->node));
  PetscCall(SETKA_ALLOC(scratch, n + A->ghosts, &colour));
  memset(colour, LATER, ((size_t)n + (size_t)A->ghosts));
  for (int i = 0; i < n && colours;) {
    for (tile.count = 0; i < n && tile.count < TILE; i++) {
      if (A->start[i + 1] - A->start[i] <= longest && !(hints->passive && hints->passive[i]))
        tile.node[tile.count++] = i;
    }
    Colour(*A, colour, &tile);
    Place(&tile, colour, order);
  }
  order->sliced = order->slots;
  for (int passive = 0; passive < (hints->passive ? 2 : 1); passive++) {
    for (int i = 0; i < n; i++) {
      if (colour[i] == LATER && (!hints->passive || !hints->passive[i] == !passive))
        order->slot[i] = order->slots, order->node[order->slots++] = i;
    }
    if (!passive) order->active = order->slots;
  }
  for (int g = 0; g < A->ghosts; g++) order->slot[n + g] = order->slots + g;
  PetscFunctionReturn(PETSC_SUCCESS);
}
