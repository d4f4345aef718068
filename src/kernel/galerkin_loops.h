/*
  The loop of galerkin.h. The row stays in registers, and an entry of A finds its places by comparing its parents with all
  columns at once: additions to memory would have to wait for each other.
*/
#include "kernel/galerkin.h"
#include "kernel/variants/sparse.h"

typedef int32_t ints __attribute__((vector_size(LANES * sizeof(int32_t))));

enum { MOST_PARTS = SETKA_SHORT_ROW / LANES };

INLINE ptrdiff_t item(const void *array, size_t index, ptrdiff_t i)
{
  return index == sizeof(int32_t) ? ((const int32_t *)array)[i] : (ptrdiff_t)((const int64_t *)array)[i];
}

INLINE int parent(setka_galerkin g, ptrdiff_t i, int which)
{
  return (int)item(g.pair, g.index, 2 * i + which);
}

INLINE vec widen_ints(ints v)
{
#define ITEM(k) v[k]
  return EACH_LANE(ITEM);
#undef ITEM
}

INLINE int add_lanes(ints v)
{
  int sum = 0;

  for (int lane = 0; lane < LANES; lane++) sum += v[lane];
  return sum;
}

/* The pattern fills so many vectors: its columns, then the wall if there is room, and then -1. A match compares as -1. */
INLINE bool add_children(setka_galerkin g, const int *child, ptrdiff_t children, const ints *pattern, int parts,
                         vec *sum)
{
  ints      matches = {0};
  ptrdiff_t entries = 0;

  for (int p = 0; p < parts; p++) sum[p] = (vec){0};
  for (const int *i = child; i < child + children; i++) {
    const ptrdiff_t first = item(g.start, g.index, *i), end = item(g.start, g.index, *i + 1);
    vec             part[MOST_PARTS] = {{0}};

    for (ptrdiff_t e = first; e < end; e++) {
      const ptrdiff_t j = item(g.column, g.index, e);

      for (int p = 0; p < parts; p++) {
        const ints match = (pattern[p] == parent(g, j, 0)) + (pattern[p] == parent(g, j, 1));

        matches += match, part[p] += g.value[e] * widen_ints(match);
      }
    }
    entries += end - first;
    for (int p = 0; p < parts; p++) sum[p] -= 0.25 * (1 + (parent(g, *i, 0) == parent(g, *i, 1))) * part[p];
  }
  return -add_lanes(matches) == 2 * entries;
}

INLINE int form_in(setka_galerkin g, const int *child, ptrdiff_t children, const int *unsorted, int length, int parts,
                   int *column, double *value)
{
  ints    pattern[MOST_PARTS], rank[MOST_PARTS] = {{0}};
  vec     sum[MOST_PARTS];
  int32_t place[SETKA_SHORT_ROW];
  double  total[SETKA_SHORT_ROW];
  int     places = 0;

  for (int p = 0; p < parts; p++) memcpy(&pattern[p], unsorted + p * LANES, sizeof *pattern);
  for (int e = 0; e < length; e++)
    for (int p = 0; p < parts; p++) rank[p] -= pattern[p] > unsorted[e];
  if (!add_children(g, child, children, pattern, parts, sum)) return -1;
  for (int p = 0; p < parts; p++) memcpy(place + p * LANES, &rank[p], sizeof *rank), store(total + p * LANES, sum[p]);
  for (int e = 0; e < length; e++) column[place[e]] = unsorted[e], value[place[e]] = total[e], places += place[e];
  /* A column that is there twice shares its rank. */
  return 2 * places == length * (length - 1) ? length : -1;
}

INLINE int form(setka_galerkin g, size_t index, int me, const int *child, ptrdiff_t children, int *column,
                double *value)
{
  int unsorted[SETKA_SHORT_ROW + 1], length = 0, walls = 0;

  g.index = index;
  memset(unsorted, -1, sizeof unsorted);
  for (const int *i = child; i < child + children; i++) {
    unsorted[length] = parent(g, *i, 0) ^ parent(g, *i, 1) ^ me;
    walls |= unsorted[length] == g.wall, length += unsorted[length] != g.wall;
    if (length > SETKA_SHORT_ROW) return -1;
  }
  unsorted[length] = g.wall;
  if (length + walls <= SETKA_SHORT_ROW / 2)
    return form_in(g, child, children, unsorted, length, MOST_PARTS / 2, column, value);
  return form_in(g, child, children, unsorted, length, MOST_PARTS, column, value);
}

TARGET int VARIANT(galerkin)(const setka_galerkin *g, int me, const int *child, ptrdiff_t children,
                             int column[SETKA_SHORT_ROW], double value[SETKA_SHORT_ROW])
{
  if (g->index == sizeof(int32_t)) return form(*g, sizeof(int32_t), me, child, children, column, value);
  return form(*g, sizeof(int64_t), me, child, children, column, value);
}
