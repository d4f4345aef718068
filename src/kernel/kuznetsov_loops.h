/*
  The loops of kuznetsov.h. Both kinds of node on a line take from the same neighbouring lines, so that step runs on
  whole vectors; the step along the line computes all lanes and keeps every other one.
*/
#include "kernel/kuznetsov.h"

typedef struct {
  ptrdiff_t   n;
  real       *f;
  const real *inverse, *along; /* the weights to the left; those to the right are one further on */
  int         count;
  const real *w[4], *neighbour[4];
  vmask       odd;
} kuznetsov_line;

/* Line (j, k) with its neighbours in the directions in which it has this parity. */
INLINE kuznetsov_line kuznetsov_find_line(const setka_kuznetsov *level, real *f, ptrdiff_t j, ptrdiff_t k, int parity)
{
  const setka_stencil *const A    = level->A;
  const ptrdiff_t            line = setka_line(A->box, j, k), stride = A->box->stride, at[3] = {0, j, k};
  const int                  along = A->entry[SETKA_CENTRE - 1];
  kuznetsov_line             l     = {.n = A->box->n[0], .f = f + line * stride};

  l.inverse = (const real *)(const void *)level->inverse + line * stride;
  l.along   = along < 0 ? (const real *)A->zeros : (const real *)A->block[line] + along * A->pitch;
  for (int d = 1; d < 3; d++) {
    const ptrdiff_t step  = d == 1 ? 1 : A->box->plane;
    const int       entry = A->entry[SETKA_CENTRE - setka_slot_stride(d)];

    if (entry < 0 || A->box->n[d] == 1 || setka_kuznetsov_is_odd(level, d, at[d]) != parity) continue;
    for (int up = 0; up < 2; up++, l.count++) {
      l.w[l.count]         = (const real *)A->block[line + up * step] + entry * A->pitch;
      l.neighbour[l.count] = l.f + (up ? step : -step) * stride;
    }
  }
  for (int lane = 0; lane < LANES; lane++) l.odd[lane] = -setka_kuznetsov_is_odd(level, 0, lane);
  return l;
}

INLINE void kuznetsov_across(const kuznetsov_line *l, bool descending, int count)
{
  for (ptrdiff_t i = 0; i < l->n; i += LANES) {
    const vec inverse = load(l->inverse + i);
    vec       sum     = descending ? load(l->f + i) : splat(0);

    UNROLLED for (int e = 0; e < count; e++) sum += load(l->w[e] + i) * load(l->neighbour[e] + i);
    /* The mask keeps a NaN out of the padding, where it would outlive this solve. */
    store(l->f + i,
          masked(inverse != 0, descending ? vselect(l->odd, sum * inverse, sum) : load(l->f + i) + sum * inverse));
  }
}

INLINE void kuznetsov_along(const kuznetsov_line *l, bool descending)
{
  vec left = load(l->f - 1);

  for (ptrdiff_t i = 0; i < l->n; i += LANES) {
    const vec inverse = load(l->inverse + i), old = load(l->f + i);
    const vec sum = load(l->along + i) * left + load(l->along + i + 1) * load(l->f + i + 1);

    /* Before the store, which it overlaps and would have to wait for. */
    left = load(l->f + i + LANES - 1);
    store(l->f + i, vselect((descending ? ~l->odd : l->odd) & (inverse != 0),
                            descending ? (old + sum) * inverse : old + sum * inverse, old));
  }
}

INLINE void kuznetsov_sweep_line(const setka_kuznetsov *level, real *f, ptrdiff_t j, ptrdiff_t k, bool descending)
{
  const kuznetsov_line l = kuznetsov_find_line(level, f, j, k, !descending);

  if (l.count == 4) kuznetsov_across(&l, descending, 4);
  else if (l.count == 2) kuznetsov_across(&l, descending, 2);
  else if (descending) kuznetsov_across(&l, descending, 0);
  kuznetsov_along(&l, descending);
}

/* The p-th index to visit in direction d, so that one pass meets each of the leading parity before both its neighbours. */
INLINE ptrdiff_t kuznetsov_visit(const setka_kuznetsov *level, const setka_range *range, int d, ptrdiff_t p,
                                 int leading)
{
  const ptrdiff_t partner = setka_kuznetsov_is_odd(level, d, p) == leading ? p - 1 : p + 1;

  return partner >= range->lo[d] && partner < range->hi[d] ? partner : p;
}

/* Copies the coarse nodes of the range that lie on line (j, k), from the coarse field if it is given as in. */
INLINE void kuznetsov_copy(const setka_kuznetsov *level, const setka_range *range, ptrdiff_t j, ptrdiff_t k, real *f,
                           const real *in, real *out)
{
  const ptrdiff_t first   = range->lo[0] + setka_kuznetsov_is_odd(level, 0, range->lo[0]);
  const ptrdiff_t count   = (range->hi[0] - first + 1) / 2;
  const ptrdiff_t node[3] = {(first + level->shift[0]) / 2, (j + level->shift[1]) / 2, (k + level->shift[2]) / 2};
  const ptrdiff_t at      = setka_place(level->coarse, node);
  real *const     fine    = f + setka_place(level->A->box, (ptrdiff_t[]){first, j, k});

  if (j < range->lo[1] || j >= range->hi[1] || k < range->lo[2] || k >= range->hi[2]) return;
  if (setka_kuznetsov_is_odd(level, 1, j) || setka_kuznetsov_is_odd(level, 2, k)) return;
  if (in)
    for (ptrdiff_t i = 0; i < count; i++) fine[2 * i] = in[at + i];
  else
    for (ptrdiff_t i = 0; i < count; i++) out[at + i] = fine[2 * i];
}

static void kuznetsov_descend(const setka_kuznetsov *level, void *f, void *coarse)
{
  const setka_range range = setka_box_range(level->A->box, 2), own = setka_box_range(level->A->box, 0);

  for (ptrdiff_t q = range.lo[2]; q < range.hi[2]; q++)
    for (ptrdiff_t p = range.lo[1]; p < range.hi[1]; p++) {
      const ptrdiff_t j = kuznetsov_visit(level, &range, 1, p, 1), k = kuznetsov_visit(level, &range, 2, q, 1);

      kuznetsov_sweep_line(level, f, j, k, true);
      kuznetsov_copy(level, &own, j, k, f, NULL, coarse);
    }
}

static void kuznetsov_ascend(const setka_kuznetsov *level, const void *coarse, void *f)
{
  const setka_range range = setka_box_range(level->A->box, 1);

  for (ptrdiff_t q = range.lo[2]; q < range.hi[2]; q++)
    for (ptrdiff_t p = range.lo[1]; p < range.hi[1]; p++) {
      const ptrdiff_t j = kuznetsov_visit(level, &range, 1, p, 0), k = kuznetsov_visit(level, &range, 2, q, 0);

      kuznetsov_copy(level, &range, j, k, f, coarse, NULL);
      kuznetsov_sweep_line(level, f, j, k, false);
    }
}

const setka_kuznetsov_loops SETKA_VARIANT(kuznetsov) = {kuznetsov_descend, kuznetsov_ascend};
