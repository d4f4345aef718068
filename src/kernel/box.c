#include "kernel/box.h"
#include "kernel/variant.h"

/*
  What a tile may hold. Most of a second-level cache suits flat boxes and short passes. In space a tile of a long pass
  would then be so low that its streams are short and its edges are loaded twice, which costs more than using the third,
  if that is fast.
*/
#define TILE_BYTES      ((ptrdiff_t)600000)
#define DEEP_TILE_BYTES ((ptrdiff_t)2500000)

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
  box->live   = box->n[0];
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

static void run_planes(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k0, ptrdiff_t k1)
{
  if (k1 - k0 == 2 && stage->run_two) stage->run_two(stage, j0, j1, k0);
  else
    for (ptrdiff_t k = k0; k < k1; k++) stage->run(stage, j0, j1, k);
}

void setka_wavefront(const setka_box *box, size_t line_bytes, int count, const setka_stage stages[],
                     const setka_foresight *foresight)
{
  const bool      flat = box->n[2] == 1, deep = !flat && setka_pass_is_long(count);
  const ptrdiff_t room   = deep && setka_third_cache_is_fast() ? DEEP_TILE_BYTES : TILE_BYTES;
  const ptrdiff_t fit    = room / most((ptrdiff_t)line_bytes, 1);
  const ptrdiff_t planes = deep || (!flat && stages[0].run_two) ? 2 : 1;
  /* In a long pass the tile that is being fetched needs room too. */
  const ptrdiff_t tallest = flat ? most(fit / 4, 1) : most(fit / (count + 1 + deep), 8);
  const ptrdiff_t tiles = (box->n[1] + count + tallest - 1) / tallest, height = (box->n[1] + count + tiles - 1) / tiles;

  if (box->n[1] * box->n[2] * (ptrdiff_t)line_bytes <= TILE_BYTES) foresight = NULL;
  for (ptrdiff_t tile = 0; tile < box->n[1] + count; tile += height)
    for (ptrdiff_t front = 0; front < (flat ? 1 : box->n[2] + count); front += planes) {
      if (foresight) setka_fetch_clear(foresight->list);
      if (foresight && flat) foresight->tell(foresight->context, tile + height, tile + 2 * height, 0);
      for (ptrdiff_t k = front + 2 * planes - 1; foresight && !flat && k >= front + planes; k--)
        foresight->tell(foresight->context, tile, least(tile + height, box->n[1] + count), k);
      for (int s = 0; s < count; s++) {
        const setka_range range = setka_box_range(box, stages[s].depth);
        const ptrdiff_t   k = flat ? 0 : front - s, j0 = most(tile - s, range.lo[1]),
                        j1 = least(tile + height - s, range.hi[1]);

        if (j0 < j1) run_planes(&stages[s], j0, j1, most(k, range.lo[2]), least(k + planes, range.hi[2]));
      }
    }
}
