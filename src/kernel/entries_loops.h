/* The loops of entries.h. */
#include "kernel/entries.h"
#include "kernel/variants/rows.h"
#include "kernel/variants/wide.h"

/* The fractional parts of the square roots of the first primes, plus 1. */
static const real fingerprint_factor[SETKA_CENTRE] = {1.41421356f, 1.73205081f, 1.23606798f, 1.64575131f, 1.31662479f,
                                                      1.60555128f, 1.12310563f, 1.35889894f, 1.79583152f, 1.38516481f,
                                                      1.56776436f, 1.08276253f, 1.40312424f};

INLINE vec fingerprint_at(uint32_t shape, const setka_rows *rows, ptrdiff_t i)
{
  vec sum = splat(0);

  UNROLLED for (int e = 0; e < SETKA_CENTRE; e++)
  {
    if (setka_has(shape, SETKA_CENTRE + 1 + e)) sum += fingerprint_factor[e] * weight(rows, SETKA_CENTRE + 1 + e, i);
  }
  return sum;
}

/* What assembly in another order, or a matrix that is scaled and added to over many steps, leaves in an entry. */
#define ASSEMBLY_NOISE ((real)(512 * DBL_EPSILON))

/* Bytes by which the stores are announced. */
enum { STORE_AHEAD = 1024 };

INLINE void store_copy(bool single, char *line, ptrdiff_t i, vec v)
{
  if (single) {
    const vfloat rounded = __builtin_convertvector(v, vfloat);

    memcpy((float *)line + i, &rounded, sizeof rounded);
  } else store((real *)line + i, v);
  setka_prefetch(line + i * (ptrdiff_t)(single ? sizeof(float) : sizeof(real)) + STORE_AHEAD, 1);
}

/* Stores v in the next line of each block. */
INLINE void store_copies(bool single, bool exact, const setka_copies *out, char *line[2], ptrdiff_t i, vec v)
{
  if (single) store_copy(true, line[0], i, v), line[0] += out->pitch[0] * (ptrdiff_t)sizeof(float);
  if (exact) store_copy(false, line[1], i, v), line[1] += out->pitch[1] * (ptrdiff_t)sizeof(real);
}

/* Links that are weaker than this, against the diagonal, may hide a slow error from the cycle. */
#define WEAK_LINK ((real)1e-6)

INLINE vmask is_cut_off(uint32_t shape, const setka_rows *a, ptrdiff_t i, vec least, const setka_sides *sides)
{
  vmask cut = {0};

  UNROLLED for (int side = 0; side < 6; side++)
  {
    const int d = side / 2, up = side % 2;
    vec       sum = splat(-0.0f);

    if (!setka_has(shape, SETKA_CENTRE + setka_slot_stride(d)) || (d && !sides->open[d - 1][up])) continue;
    UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
    {
      if (setka_has(shape, slot) && setka_step(slot, d) == 2 * up - 1) sum += weight(a, slot, i);
    }
    const vmask weak = vabs(sum) < least;

    cut |= d    ? weak
           : up ? weak & (lane_numbers() < (lane_mask)(sides->to - i))
                : weak & (lane_numbers() >= (lane_mask)(sides->from - i));
  }
  return cut;
}

INLINE setka_digest digest_shape(uint32_t shape, bool single, bool exact, ptrdiff_t n, const setka_rows *restrict a,
                                 bool detached, real *coupled, setka_copies out, const char *ahead)
{
  const ptrdiff_t pace = (__builtin_popcount(shape) + 1) * (ptrdiff_t)sizeof(real);
  const vec       none = splat(INFINITY), factor = splat((real)-out.scale);
  const real      noise = out.faithful ? 8 * EPSILON : ASSEMBLY_NOISE;
  vec             least = none, most = -none, poison = splat(0);
  vmask           unknowns = {0}, irregular = {0};
  setka_digest    digest = {0};

  for (ptrdiff_t i = 0; i < n; i += LANES) {
    const vec diagonal = weight(a, SETKA_CENTRE, i), print = factor * fingerprint_at(shape, a, i);
    vec       s = diagonal, off = detached ? load(coupled + i) : splat(0);
    char     *line[2] = {out.block[0], out.block[1]};

    UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
    {
      if (setka_has(shape, slot)) s += weight(a, slot, i), off += vabs(weight(a, slot, i));
    }
    const vmask live = off > 0;

    poison += s * 0, unknowns -= live;
    irregular |= vabs(diagonal) < (1 - ASSEMBLY_NOISE) * off;
    irregular |= (vabs(s) < WEAK_LINK * off) & is_cut_off(shape, a, i, WEAK_LINK * off, &out.sides);
    least = vmin(least, vselect(live, diagonal, none));
    most  = vmax(most, vselect(live, diagonal, -none));
    store(coupled + i, off);
    setka_prefetch(ahead + pace * i, pace * LANES);
    store_copy(!exact, out.print, i, print);
    store_copies(single, false, &out, line, i, masked(live & (vabs(s) > ASSEMBLY_NOISE * off), -factor * s));
    store_copies(false, exact, &out, line, i, masked(live & (vabs(s) > noise * off), -factor * s));
    UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
    {
      if (slot == SETKA_CENTRE && out.slots >> SETKA_CENTRE == 0) break;
      if (setka_has(shape, slot) && setka_has(out.slots, slot))
        store_copies(single, exact, &out, line, i, factor * weight(a, slot, i));
    }
  }
  for (int lane = 0; lane < LANES; lane++) digest.live += unknowns[lane];
  digest.least = -lane_max(-least), digest.most = lane_max(most), digest.finite = lane_sum(poison) == 0;
  digest.irregular = any(irregular);
  return digest;
}

static setka_digest entries_digest(ptrdiff_t n, const setka_rows *a, uint32_t shape, bool detached, void *coupled,
                                   const setka_copies *out, const void *ahead)
{
  if (!out->block[0]) return FOR_SHAPE(shape, digest_shape, false, true, n, a, detached, coupled, *out, ahead);
  if (!out->block[1]) return FOR_SHAPE(shape, digest_shape, true, false, n, a, detached, coupled, *out, ahead);
  return FOR_SHAPE(shape, digest_shape, true, true, n, a, detached, coupled, *out, ahead);
}

INLINE unsigned compare_shape(uint32_t shape, ptrdiff_t first, ptrdiff_t n, const setka_rows *rows,
                              const setka_rows *columns, const real *print)
{
  const real tolerance = sizeof(real) == sizeof(float) ? 8 * EPSILON : ASSEMBLY_NOISE;
  vmask      differ = {0}, decoupled = {0};

  for (ptrdiff_t i = first; i < first + n; i += LANES) {
    const vec   size   = row_size(shape, columns, i);
    const vmask inside = lane_numbers() < (int)(first + n - i < LANES ? first + n - i : LANES);

    differ |= inside & (vabs(fingerprint_at(shape, columns, i) - load(print + i)) >
                        tolerance * (size + vabs(weight(columns, SETKA_CENTRE, i))));
    if (rows) decoupled |= inside & (size > 0) & (row_size(shape, rows, i) + vabs(weight(rows, SETKA_CENTRE, i)) == 0);
  }
  return (any(differ) ? SETKA_UNSYMMETRIC : 0) | (any(decoupled) ? SETKA_DECOUPLED_COLUMN : 0);
}

static unsigned entries_compare(ptrdiff_t first, ptrdiff_t n, const setka_rows *rows, const setka_rows *columns,
                                uint32_t shape, const void *fingerprint)
{
  return FOR_SHAPE(shape, compare_shape, first, n, rows, columns, fingerprint);
}

/* Bytes. The pages of a matrix are mostly scattered, so the processor itself fetches little of it ahead. */
enum { LIST_AHEAD = 8192 };

#define DEFINE_REPEATS(name, integer)                                                                                  \
  INLINE ptrdiff_t name(const integer *list, ptrdiff_t shift, integer step, ptrdiff_t n)                               \
  {                                                                                                                    \
    typedef integer some __attribute__((vector_size(SETKA_VECTOR_BYTES), aligned(sizeof(integer)), may_alias));        \
    const ptrdiff_t lanes = sizeof(some) / sizeof(integer);                                                            \
    ptrdiff_t       k     = 0;                                                                                         \
                                                                                                                       \
    while (n >= lanes && k < n) {                                                                                      \
      const ptrdiff_t from = k + lanes <= n ? k : n - lanes;                                                           \
                                                                                                                       \
      if (any((vmask)(*(const some *)(list + from + shift) - *(const some *)(list + from) - step))) break;             \
      setka_prefetch((const char *)(list + from + shift) + LIST_AHEAD, 1);                                             \
      k = from + lanes;                                                                                                \
    }                                                                                                                  \
    while (k < n && list[k + shift] == list[k] + step) k++;                                                            \
    return k;                                                                                                          \
  }
/* Unsigned, since the difference of the bits of two reals may wrap. */
DEFINE_REPEATS(repeats_32, uint32_t)
DEFINE_REPEATS(repeats_64, uint64_t)

static ptrdiff_t entries_repeats(const void *list, size_t integer, ptrdiff_t shift, ptrdiff_t step, ptrdiff_t n)
{
  return integer == sizeof(int32_t) ? repeats_32(list, shift, (uint32_t)step, n)
                                    : repeats_64(list, shift, (uint64_t)step, n);
}

/* Two entries in a row of every second row. */
INLINE wide load_pairs(const double *first, ptrdiff_t count)
{
  wide v;

#if defined(__x86_64__) && SETKA_VECTOR_BYTES == 64
  /* The compiler would load the lanes one by one. */
  __m512 pairs = _mm512_castps128_ps512((__m128)_mm_loadu_pd(first));

  UNROLLED for (int pair = 1; pair < 4; pair++) pairs =
      _mm512_mask_broadcast_f32x4(pairs, (__mmask16)(15 << 4 * pair), (__m128)_mm_loadu_pd(first + 2 * pair * count));
  v = (wide)pairs;
#else
  UNROLLED for (int lane = 0; lane < WIDE_LANES; lane++) v[lane] = first[(lane & ~1) * count + (lane & 1)];
#endif
  return v;
}

/* The first or the second of each pair, from a and b in turn. */
INLINE wide halves_of_pairs(wide a, wide b, int half)
{
#if defined(__clang__)
  wide v;
  UNROLLED for (int lane = 0; lane < WIDE_LANES; lane++) v[lane] = (lane & 1 ? b : a)[(lane & ~1) + half];
  return v;
#else
  wide_bits order;
  UNROLLED for (int lane = 0; lane < WIDE_LANES; lane++) order[lane] = (lane & 1) * WIDE_LANES + (lane & ~1) + half;
  return __builtin_shuffle(a, b, order);
#endif
}

/* Eight rows and two entries at a time. The last ones may overlap those before them. */
INLINE void spread_count(ptrdiff_t count, ptrdiff_t rows, const double *restrict value, double *const out[restrict])
{
  for (ptrdiff_t i = 0; i < rows && (rows < 8 || count < 2); i++)
    for (ptrdiff_t e = 0; e < count; e++) out[e][i] = value[i * count + e];
  for (ptrdiff_t next = 0; next < rows && rows >= 8 && count >= 2; next += 8) {
    const ptrdiff_t i = next + 8 > rows ? rows - 8 : next;

    _Pragma("GCC unroll 5") for (ptrdiff_t pair = 0; pair < count; pair += 2)
    {
      const ptrdiff_t e = pair + 2 > count ? count - 2 : pair;

      UNROLLED for (int r = 0; r < 8; r += WIDE_LANES)
      {
        const double *const first = value + (i + r) * count + e;
        const wide          even = load_pairs(first, count), odd = load_pairs(first + count, count);

        UNROLLED for (int half = 0; half < 2; half++) * (wide *)(out[e + half] + i + r) =
            halves_of_pairs(even, odd, half);
      }
    }
  }
}

static void entries_spread(ptrdiff_t rows, ptrdiff_t count, const double *value, double *const out[])
{
  switch (count) {
  case 5: spread_count(5, rows, value, out); break;
  case 7: spread_count(7, rows, value, out); break;
  case 9: spread_count(9, rows, value, out); break;
  case 27: spread_count(27, rows, value, out); break;
  default: spread_count(count, rows, value, out);
  }
}

const setka_entries_loops SETKA_VARIANT(entries) = {entries_repeats, entries_spread, entries_digest, entries_compare};
