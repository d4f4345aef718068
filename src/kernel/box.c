#include "kernel/box.h"

/* What a tile may hold: most of a second-level cache. */
#define TILE_BYTES ((ptrdiff_t)600000)

static ptrdiff_t least(ptrdiff_t a, ptrdiff_t b)
{
  return a < b ? a : b;
}

static ptrdiff_t most(ptrdiff_t a, ptrdiff_t b)
{
  return a > b ? a : b;
}

void setka_box_arrange(setka_box *box, ptrdiff_t width, bool flat)
{
  box->stride = (box->n[0] + width) / width * width;
  box->plane  = box->n[1] + 1;
  box->origin = 2 + (flat ? 0 : box->plane);
  box->lines  = 2 * box->origin + box->plane * box->n[2];
}

setka_range setka_box_range(const setka_box *box, ptrdiff_t depth)
{
  setka_range range;

  for (int d = 0; d < 3; d++) {
    range.lo[d] = most(box->lo[d] - depth, 0);
    range.hi[d] = least(box->hi[d] + depth, box->n[d]);
  }
  return range;
}

void setka_wavefront(const setka_box *box, size_t line_bytes, int count, const setka_stage stages[])
{
  const bool      flat    = box->n[2] == 1;
  const ptrdiff_t fit     = TILE_BYTES / most((ptrdiff_t)line_bytes, 1);
  const ptrdiff_t tallest = flat ? most(fit / 4, 1) : most(fit / (count + 1), 8);
  const ptrdiff_t tiles = (box->n[1] + count + tallest - 1) / tallest, height = (box->n[1] + count + tiles - 1) / tiles;

  for (ptrdiff_t tile = 0; tile < box->n[1] + count; tile += height)
    for (ptrdiff_t front = 0; front < (flat ? 1 : box->n[2] + count); front++)
      for (int s = 0; s < count; s++) {
        const setka_range range = setka_box_range(box, stages[s].depth);
        const ptrdiff_t   k = flat ? 0 : front - s, j0 = most(tile - s, range.lo[1]),
                        j1 = least(tile + height - s, range.hi[1]);

        if (j0 < j1 && k >= range.lo[2] && k < range.hi[2]) stages[s].run(&stages[s], j0, j1, k);
      }
}
