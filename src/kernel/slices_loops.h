/* The loops of slices.h. They ask for all that they will read, since the loads from the window leave no time to wait. */
#include "kernel/slices.h"
#include "kernel/variants/sparse.h"

enum { PARTS = SETKA_SLICE / LANES };

/* How many bytes ahead the entries, the vectors and the lists of offsets are fetched; and how many items of a halo. */
enum { ENTRIES_AHEAD = 8192, VECTOR_AHEAD = 2048, START_AHEAD = 256, HALO_AHEAD = 128 };

/* The number of loads sets the pace, so columns are loaded two at a time. */
INLINE size_t column_of(const uint16_t *column, int k)
{
  uint32_t two;

  memcpy(&two, column + k - k % 2, sizeof two);
  return k % 2 == (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__) ? two >> 16 : two & UINT16_MAX;
}

/* Plain loads: the gather instruction took half as long again on Zen 5. */
INLINE vec gather(const double *window, const uint16_t *column)
{
#define ITEM(k) window[column_of(column, k)]
  return EACH_LANE(ITEM);
#undef ITEM
}

INLINE vec widen(const float *value)
{
#define ITEM(k) value[k]
  return EACH_LANE(ITEM);
#undef ITEM
}

/* The address need not be valid. */
INLINE void fetch(const void *from, ptrdiff_t bytes)
{
  __builtin_prefetch((const void *)((uintptr_t)from + (uintptr_t)bytes));
}

INLINE void fetch_slice(const double *from, ptrdiff_t bytes)
{
  fetch(from, bytes), fetch(from + SETKA_SLICE / 2, bytes);
}

/* sum += T x in slice k, for T = U if upper. Going backward, memory is read strictly downwards. */
INLINE void add_product(const setka_slices_block *block, bool single, bool upper, bool backward, ptrdiff_t k,
                        const double *window, vec sum[PARTS])
{
  const ptrdiff_t   size = single ? sizeof(setka_single_entries) : sizeof(setka_double_entries);
  const char *const all  = block->entries[upper];
  const char *const end  = all + block->start[upper][k + !backward] * size;

  fetch(block->start[upper] + k, backward ? -START_AHEAD : START_AHEAD);
  for (const char *at = all + block->start[upper][k + backward] * size; at != end; at += backward ? -size : size) {
    const void *const                 entries = backward ? at - size : at;
    const setka_single_entries *const narrow  = entries;
    const setka_double_entries *const wide    = entries;

    for (ptrdiff_t line = 0; line < size; line += 64) fetch(at + line, backward ? -ENTRIES_AHEAD : ENTRIES_AHEAD);
    for (ptrdiff_t p = 0; p < PARTS; p++)
      if (single) sum[p] += widen(narrow->value + p * LANES) * gather(window, narrow->column + p * LANES);
      else sum[p] += load(wide->value + p * LANES) * gather(window, wide->column + p * LANES);
  }
}

enum { LOWER = 1, UPPER = 2, OWN = 4 };

/* Copies these parts of x to the window. */
INLINE void fill_window(const setka_slices_block *block, int parts, const double *restrict x, double *restrict window)
{
  if (parts & OWN)
    memcpy(window + setka_window_own(block), x + block->first, (size_t)block->slices * SETKA_SLICE * sizeof *x);
  for (int u = 0; u < 2; u++) {
    double *const    to   = window + setka_window_halo(block, u);
    const int *const halo = block->halo[u];

    for (ptrdiff_t h = 0, size = parts & (LOWER << u) ? block->halo_size[u] : 0; h < size; h++) {
      fetch(halo + h, VECTOR_AHEAD);
      if (h + HALO_AHEAD < size) fetch(x + halo[h + HALO_AHEAD], 0);
      to[h] = x[halo[h]];
    }
  }
}

/* Relaxes the slices of a block from the first on, and meanwhile asks for the next block's part of x. */
INLINE void relax(setka_slices_block block, bool single, setka_slices_sweep how, ptrdiff_t first, const double *b,
                  double *s, double *x, double *window)
{
  const ptrdiff_t step = how.backward ? -1 : 1, next = step * block.slices * SETKA_SLICE * (ptrdiff_t)sizeof *x;
  double *const   own = window + setka_window_own(&block);

  b += block.first, s += block.first, x += block.first;
  for (ptrdiff_t k = how.backward ? block.slices - 1 : first; k != (how.backward ? first - 1 : block.slices);
       k += step) {
    vec sum[PARTS] = {{0}};

    fetch_slice(b + k * SETKA_SLICE, step * VECTOR_AHEAD);
    fetch_slice(x + k * SETKA_SLICE, how.from_zero ? VECTOR_AHEAD : next);
    if (how.saves) fetch_slice(s + k * SETKA_SLICE, VECTOR_AHEAD);
    add_product(&block, single, false, how.backward, k, window, sum);
    for (ptrdiff_t p = 0; p < PARTS; p++) {
      const ptrdiff_t i     = k * SETKA_SLICE + p * LANES;
      const vec       lower = sum[p];

      if (how.shifted) sum[p] += load(s + i);
      if (how.saves) store(s + i, lower);
    }
    if (!how.from_zero) add_product(&block, single, true, how.backward, k, window, sum);
    for (ptrdiff_t p = 0; p < PARTS; p++) {
      const ptrdiff_t i     = k * SETKA_SLICE + p * LANES;
      vec             value = how.omega * (load(b + i) - sum[p]);

      if (!how.from_zero) value += (1 - how.omega) * load(own + i);
      store(own + i, value);
      store(x + i, value);
    }
  }
}

/* The usual cases have loops of their own. */
static TARGET void relax_block(const setka_slices *t, const setka_slices_block *block, setka_slices_sweep how,
                               ptrdiff_t first, const double *b, double *s, double *x)
{
  if (!t->single) relax(*block, false, how, first, b, s, x, t->window);
  else if (how.backward)
    relax(*block, true, (setka_slices_sweep){.backward = true, .shifted = how.shifted, .omega = how.omega}, first, b, s,
          x, t->window);
  else if (how.from_zero)
    relax(*block, true, (setka_slices_sweep){.from_zero = true, .saves = how.saves, .omega = how.omega}, first, b, s, x,
          t->window);
  else
    relax(*block, true, (setka_slices_sweep){.shifted = how.shifted, .saves = how.saves, .omega = how.omega}, first, b,
          s, x, t->window);
}

static TARGET void sweep(const setka_slices *t, const setka_slices_sweep *how, const double *b, double *s, double *x)
{
  const setka_slices_sweep rough = {.backward = how->backward, .omega = how->omega};

  for (ptrdiff_t done = 0; done < t->blocks; done++) {
    const setka_slices_block *const block = &t->block[how->backward ? t->blocks - 1 - done : done];

    fill_window(block, how->from_zero ? LOWER : LOWER | UPPER | OWN, x, t->window);
    if (how->from_zero && how->rough)
      memset(t->window + setka_window_halo(block, 1), 0, (size_t)block->halo_size[1] * sizeof *x);
    if (!how->backward) relax_block(t, block, *how, 0, b, s, x);
    for (int j = 0; j < how->rough; j++) relax_block(t, block, rough, block->slices - block->rough, b, s, x);
    if (how->backward) relax_block(t, block, *how, 0, b, s, x);
  }
}

INLINE void subtract(setka_slices_block block, bool single, bool saved, const double *inverse, const double *b,
                     const double *x, double *s, const double *window)
{
  for (ptrdiff_t k = 0; k < block.slices; k++) {
    const ptrdiff_t at         = block.first + k * SETKA_SLICE;
    vec             sum[PARTS] = {{0}};

    fetch_slice(b + at, VECTOR_AHEAD), fetch_slice(s + at, VECTOR_AHEAD), fetch_slice(inverse + at, VECTOR_AHEAD);
    fetch_slice(x + at, block.slices * SETKA_SLICE * (ptrdiff_t)sizeof *x);
    if (!saved) add_product(&block, single, false, false, k, window, sum);
    add_product(&block, single, true, false, k, window, sum);
    for (ptrdiff_t p = 0; p < PARTS; p++) {
      const ptrdiff_t i = at + p * LANES;

      if (saved) sum[p] += load(s + i);
      store(s + i, (load(b + i) - load(x + i) - sum[p]) / load(inverse + i));
    }
  }
}

static TARGET void residual(const setka_slices *t, bool saved, const double *inverse, const double *b, const double *x,
                            double *s)
{
  for (ptrdiff_t done = 0; done < t->blocks; done++) {
    const setka_slices_block *const block = &t->block[done];

    fill_window(block, saved ? UPPER | OWN : LOWER | UPPER | OWN, x, t->window);
    if (t->single) subtract(*block, true, saved, inverse, b, x, s, t->window);
    else subtract(*block, false, saved, inverse, b, x, s, t->window);
  }
}

const setka_slices_loops VARIANT(slices) = {sweep, residual};
