/* The loops of transfer.h. */
#include "kernel/transfer.h"

/* Every second lane of two vectors, from the first or the second on. */
INLINE vec alternate_lanes(vec a, vec b, int first)
{
  return shuffle(a, b, 2 * lane_numbers() + first);
}

/* The lanes of the lower or the upper halves of two vectors, in turn. */
INLINE vec mix_lanes(vec a, vec b, int half)
{
  return shuffle(a, b, (lane_numbers() >> 1) + (lane_numbers() & 1) * LANES + half * LANES / 2);
}

/* Over at least LANES nodes. The last vector overlaps the one before it, as nothing beyond may be written. */
#define FOR_VECTORS(i, count)                                                                                          \
  for (ptrdiff_t next = 0, i; i = next + LANES > (count) ? (count)-LANES : next, next < (count); next += LANES)

static void transfer_split(const setka_stretches *pattern, const void *fine, void *coarse, void *fpoint)
{
  for (int s = 0; s < pattern->count; s++) {
    const setka_stretch part = pattern->stretch[s];
    const real *const   from = (const real *)fine + part.fine;
    real *const even = (real *)coarse + part.coarse, *const odd = (real *)fpoint + part.coarse;

    if (part.step == 1) memcpy(even, from, (size_t)part.count * sizeof(real));
    else if (part.count >= LANES)
      FOR_VECTORS (i, part.count) {
        const vec a = load(from + 2 * i), b = load(from + 2 * i + LANES);

        store(even + i, alternate_lanes(a, b, 0)), store(odd + i, alternate_lanes(a, b, 1));
      }
    else
      for (ptrdiff_t i = 0; i < part.count; i++) even[i] = from[2 * i], odd[i] = from[2 * i + 1];
  }
}

static void transfer_merge(const setka_stretches *pattern, const void *coarse, const void *fpoint, void *fine)
{
  for (int s = 0; s < pattern->count; s++) {
    const setka_stretch part = pattern->stretch[s];
    const real *const even = (const real *)coarse + part.coarse, *const odd = (const real *)fpoint + part.coarse;
    real *const to = (real *)fine + part.fine;

    if (part.step == 1) memcpy(to, even, (size_t)part.count * sizeof(real));
    else if (part.count >= LANES)
      FOR_VECTORS (i, part.count) {
        const vec a = load(even + i), b = load(odd + i);

        store(to + 2 * i, mix_lanes(a, b, 0)), store(to + 2 * i + LANES, mix_lanes(a, b, 1));
      }
    else
      for (ptrdiff_t i = 0; i < part.count; i++) to[2 * i] = even[i], to[2 * i + 1] = odd[i];
  }
}

INLINE vec weigh_two(size_t size, const void *u, const void *a, const void *v, const void *b, ptrdiff_t i)
{
  return load_table(is_mixed(size), u, i) * load((const real *)a + i) +
         load_table(is_mixed(size), v, i) * load((const real *)b + i);
}

INLINE void prefetch_weights(size_t size, const char *u, const char *v, ptrdiff_t i)
{
  setka_prefetch_stream(u + i * (ptrdiff_t)size), setka_prefetch_stream(v + i * (ptrdiff_t)size);
}

static void transfer_combine(ptrdiff_t n, size_t size, const void *base, const void *u, const void *a, const void *v,
                             const void *b, void *out)
{
  for (ptrdiff_t i = 0; i < n; i += LANES) {
    prefetch_weights(size, u, v, i);
    if (base) setka_prefetch_stream((const real *)base + i), setka_prefetch_stream((const real *)b + i);
    store((real *)out + i, (base ? load((const real *)base + i) : splat(-0.0f)) + weigh_two(size, u, a, v, b, i));
  }
}

INLINE real weight_at(size_t size, const void *interpolation, ptrdiff_t i)
{
  return is_mixed(size) ? ((const float *)interpolation)[i] : ((const real *)interpolation)[i];
}

INLINE real sum_at(size_t size, const setka_line_sum *line, ptrdiff_t i)
{
  return ((const real *)line->base)[i] + (weight_at(size, line->u, i) * ((const real *)line->a)[i] +
                                          weight_at(size, line->v, i) * ((const real *)line->b)[i]);
}

INLINE vec sums_at(size_t size, const setka_line_sum *line, ptrdiff_t i)
{
  return load((const real *)line->base + i) + weigh_two(size, line->u, line->a, line->v, line->b, i);
}

/* The weights of R for the F-points on the two sides of each C-point, and the result. */
typedef struct {
  const void *below, *above;
  real       *out;
} coarse_line;

/* Both of these are given the F-point below their first node, and return that above the last. */
INLINE real gather_nodes(size_t size, const setka_line_sum *line, setka_stretch part, real fpoint, coarse_line to)
{
  for (ptrdiff_t c = part.coarse, i = part.fine; c < part.coarse + part.count; c++, i += part.step) {
    const real next = part.step == 2 ? sum_at(size, line, i + 1) : 0;

    to.out[c] = sum_at(size, line, i) + (weight_at(size, to.below, c) * fpoint + weight_at(size, to.above, c) * next);
    fpoint    = next;
  }
  return fpoint;
}

INLINE real gather_vectors(size_t size, const setka_line_sum *line, setka_stretch part, real fpoint, coarse_line to)
{
  vec fpoints = splat(fpoint);

  FOR_VECTORS (e, part.count) {
    const ptrdiff_t c = part.coarse + e, i = part.fine + 2 * e;
    const vec       before = e % LANES ? splat(sum_at(size, line, i - 1)) : fpoints;
    const vec       a = sums_at(size, line, i), b = sums_at(size, line, i + LANES);

    fpoints = alternate_lanes(a, b, 1);
    store(to.out + c,
          alternate_lanes(a, b, 0) + (load_table(is_mixed(size), to.below, c) * shifted(-1, before, fpoints, fpoints) +
                                      load_table(is_mixed(size), to.above, c) * fpoints));
    for (ptrdiff_t at = i; line->in_field && at < i + 2 * LANES; at += LANES)
      setka_prefetch_stream((const real *)line->base + at), setka_prefetch_stream((const real *)line->b + at);
  }
  return fpoints[LANES - 1];
}

INLINE void gather_sized(const setka_stretches *pattern, ptrdiff_t n, size_t size, setka_line_sum line, coarse_line to)
{
  real fpoint = 0;

  for (int s = 0; s < pattern->count && pattern->stretch[s].coarse < n; s++) {
    setka_stretch part = pattern->stretch[s];

    if (part.count > n - part.coarse) part.count = n - part.coarse;
    if (part.count < LANES) fpoint = gather_nodes(size, &line, part, fpoint, to);
    else if (part.step == 2) fpoint = gather_vectors(size, &line, part, fpoint, to);
    else {
      FOR_VECTORS (e, part.count) store(to.out + part.coarse + e, sums_at(size, &line, part.fine + e));
      fpoint = gather_nodes(size, &line, (setka_stretch){part.fine, part.coarse, 1, 1}, fpoint, to);
    }
  }
}

static void transfer_gather(const setka_stretches *pattern, ptrdiff_t n, size_t size, const setka_line_sum *line,
                            const void *below, const void *above, void *out)
{
  if (is_mixed(size)) gather_sized(pattern, n, sizeof(float), *line, (coarse_line){below, above, out});
  else gather_sized(pattern, n, sizeof(real), *line, (coarse_line){below, above, out});
}

static void transfer_correct(ptrdiff_t n, size_t size, const void *g, const void *u, const void *a, const void *v,
                             const void *b, void *out)
{
  for (ptrdiff_t i = 0; i < n; i += LANES) {
    const vec e = u ? weigh_two(size, u, a, v, b, i) : load((const real *)a + i);

    setka_prefetch_stream((real *)out + i);
    if (u) prefetch_weights(size, u, v, i);
    store((real *)out + i, load((real *)out + i) + (g ? load_table(is_mixed(size), g, i) * e : e));
  }
}

static void transfer_blend(ptrdiff_t n, double factor, const void *a, double keep, void *out)
{
  for (ptrdiff_t i = 0; i < n; i += LANES)
    store((real *)out + i, (real)keep * load((real *)out + i) + (real)factor * load((const real *)a + i));
}

static void transfer_add(ptrdiff_t n, double factor, const void *a, void *out)
{
  transfer_blend(n, factor, a, 1, out);
}

const setka_transfer_loops SETKA_VARIANT(transfer) = {
    transfer_split, transfer_merge, transfer_gather, transfer_combine, transfer_correct, transfer_add, transfer_blend};
