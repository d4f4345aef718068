/* The loops of transfer.h. */
#include "kernel/transfer.h"

static void transfer_split(const setka_stretches *pattern, const void *fine, void *coarse, void *gap)
{
  for (int s = 0; s < pattern->count; s++) {
    const setka_stretch part        = pattern->stretch[s];
    const real *restrict const from = (const real *)fine + part.fine;
    real *restrict const even       = coarse ? (real *)coarse + part.coarse : NULL;
    real *restrict const odd        = gap ? (real *)gap + part.coarse : NULL;

    if (part.step == 1) {
      if (even) memcpy(even, from, (size_t)part.count * sizeof(real));
    } else if (even && odd)
      for (ptrdiff_t i = 0; i < part.count; i++) even[i] = from[2 * i], odd[i] = from[2 * i + 1];
    else if (even)
      for (ptrdiff_t i = 0; i < part.count; i++) even[i] = from[2 * i];
    else if (odd)
      for (ptrdiff_t i = 0; i < part.count; i++) odd[i] = from[2 * i + 1];
  }
}

static void transfer_merge(const setka_stretches *pattern, const void *coarse, const void *gap, void *fine)
{
  for (int s = 0; s < pattern->count; s++) {
    const setka_stretch part        = pattern->stretch[s];
    const real *restrict const even = (const real *)coarse + part.coarse;
    const real *restrict const odd  = (const real *)gap + part.coarse;
    real *restrict const to         = (real *)fine + part.fine;

    if (part.step == 1) memcpy(to, even, (size_t)part.count * sizeof(real));
    else
      for (ptrdiff_t i = 0; i < part.count; i++) to[2 * i] = even[i], to[2 * i + 1] = odd[i];
  }
}

static void transfer_combine(ptrdiff_t n, const void *base, const void *u, const void *a, const void *v, const void *b,
                             void *out)
{
  for (ptrdiff_t i = 0; i < n; i += LANES) {
    const vec start = base ? load((const real *)base + i) : splat(0);

    store((real *)out + i, start + load((const real *)u + i) * load((const real *)a + i) +
                               load((const real *)v + i) * load((const real *)b + i));
  }
}

static void transfer_add(ptrdiff_t n, double factor, const void *a, void *out)
{
  for (ptrdiff_t i = 0; i < n; i += LANES)
    store((real *)out + i, load((real *)out + i) + (real)factor * load((const real *)a + i));
}

const setka_transfer_loops SETKA_VARIANT(transfer) = {transfer_split, transfer_merge, transfer_combine, transfer_add};
