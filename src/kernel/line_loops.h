/* The loops of line.h. */
#include "kernel/line.h"
#include "kernel/variants/rows.h"

/* A vector of doubles as wide as the machine's, and the reals that go with it. */
enum { WIDE_LANES = SETKA_VECTOR_BYTES / sizeof(double) };
typedef double  wide __attribute__((vector_size(SETKA_VECTOR_BYTES), aligned(sizeof(double)), may_alias));
typedef int64_t wide_bits __attribute__((vector_size(SETKA_VECTOR_BYTES)));
typedef real    wide_reals __attribute__((vector_size(WIDE_LANES * sizeof(real)), aligned(sizeof(real)), may_alias));

/* Nodes by which a loop over a long array fetches ahead: the processor itself stops at the end of each page. */
enum { STREAM_AHEAD = 384 };

INLINE wide load_widened(const real *from)
{
  wide v;
  /* Lane by lane, because gcc 12 splits __builtin_convertvector() into halves. */
  UNROLLED for (int lane = 0; lane < WIDE_LANES; lane++) v[lane] = from[lane];
  return v;
}

/* In pairs, since a short line would wait for a chain of additions. */
INLINE double wide_sum(wide v)
{
  double pairs[WIDE_LANES];

  UNROLLED for (int lane = 0; lane < WIDE_LANES / 2; lane++) pairs[lane] = v[lane] + v[lane + WIDE_LANES / 2];
  UNROLLED for (int lane = WIDE_LANES / 2; lane < WIDE_LANES - 1; lane++) pairs[lane] =
      pairs[2 * lane - WIDE_LANES] + pairs[2 * lane - WIDE_LANES + 1];
  return pairs[WIDE_LANES - 2];
}

static void line_convert(ptrdiff_t n, double factor, const double *in, void *out, setka_fetch *fetch)
{
  real *const to = out;

  if (n < WIDE_LANES) {
    for (ptrdiff_t i = 0; i < n; i++) to[i] = (real)(factor * in[i]);
    return;
  }
  const char *const ahead = setka_fetch_take(fetch, n * (ptrdiff_t)sizeof *in, in);

  for (ptrdiff_t i = 0; i < n - WIDE_LANES; i += WIDE_LANES) {
    *(wide_reals *)(to + i) = __builtin_convertvector(factor * *(const wide *)(in + i), wide_reals);
    setka_prefetch(ahead + i * (ptrdiff_t)sizeof *in, 1);
  }
  *(wide_reals *)(to + n - WIDE_LANES) =
      __builtin_convertvector(factor * *(const wide *)(in + n - WIDE_LANES), wide_reals);
}

/* Magnitudes order like the upper halves of their bits, and a NaN is above them all. */
typedef int32_t halves __attribute__((vector_size(SETKA_VECTOR_BYTES)));

INLINE void measure_vector(double factor, wide v, real *to, halves *top)
{
  const halves bits = (halves)((wide_bits)v & 0x7FFFFFFF00000000);
  const halves more = bits > *top;

  *top              = (more & bits) | (~more & *top);
  *(wide_reals *)to = __builtin_convertvector(factor * v, wide_reals);
}

static double line_measure(ptrdiff_t n, double factor, const double *in, void *out)
{
  real *const to   = out;
  halves      top  = {0};
  int64_t     bits = 0;
  double      most;

  if (n >= WIDE_LANES) {
    for (ptrdiff_t i = 0; i < n - WIDE_LANES; i += WIDE_LANES) {
      measure_vector(factor, *(const wide *)(in + i), to + i, &top);
      setka_prefetch((const char *)(in + i + STREAM_AHEAD), 1);
      setka_prefetch((const char *)(to + i + STREAM_AHEAD), 1);
    }
    measure_vector(factor, *(const wide *)(in + n - WIDE_LANES), to + n - WIDE_LANES, &top);
  } else
    for (ptrdiff_t i = 0; i < n; i++) {
      real lanes[WIDE_LANES];

      measure_vector(factor, in[i] - (wide){0}, lanes, &top);
      to[i] = lanes[0];
    }
  for (int lane = 0; lane < WIDE_LANES; lane++) bits = ((wide_bits)top)[lane] > bits ? ((wide_bits)top)[lane] : bits;
  memcpy(&most, &bits, sizeof most);
  return isnan(most) ? INFINITY : most;
}

/* Without anything to keep, the last vector may overlap the one before it. */
static void line_widen(ptrdiff_t n, double factor, const void *in, double keep, double *out)
{
  const real *const from = in;
  ptrdiff_t         i    = 0;

  if (keep == 0 && n >= WIDE_LANES) {
    for (; i < n - WIDE_LANES; i += WIDE_LANES) *(wide *)(out + i) = factor * load_widened(from + i);
    *(wide *)(out + n - WIDE_LANES) = factor * load_widened(from + n - WIDE_LANES);
    return;
  }
  for (; i + WIDE_LANES <= n; i += WIDE_LANES)
    *(wide *)(out + i) = factor * load_widened(from + i) + keep * *(wide *)(out + i);
  for (; i < n; i++) out[i] = keep == 0 ? factor * from[i] : factor * from[i] + keep * out[i];
}

static double line_advance(ptrdiff_t n, double factor, const double *q, double *r, double scale, void *out)
{
  real *const to   = out;
  wide        part = {0};
  double      sum  = 0;
  ptrdiff_t   i    = 0;

  for (; i + WIDE_LANES <= n; i += WIDE_LANES) {
    const wide v = q ? *(wide *)(r + i) += factor * *(const wide *)(q + i) : *(wide *)(r + i);

    part += v * v;
    if (to) *(wide_reals *)(to + i) = __builtin_convertvector(scale * v, wide_reals);
    if (q) setka_prefetch((const char *)(q + i + STREAM_AHEAD), 1);
    setka_prefetch((const char *)(r + i + STREAM_AHEAD), 1);
    if (to) setka_prefetch((const char *)(to + i + STREAM_AHEAD), 1);
  }
  for (; i < n; i++) {
    if (q) r[i] += factor * q[i];
    sum += r[i] * r[i];
    if (to) to[i] = (real)(scale * r[i]);
  }
  return sum + wide_sum(part);
}

static double line_dot(ptrdiff_t n, const void *a, const void *b)
{
  const real *const u = a, *const v = b;
  wide      part[4] = {{0}, {0}, {0}, {0}};
  double    sum     = 0;
  ptrdiff_t i       = 0;

  for (; i + 4 * WIDE_LANES <= n; i += 4 * WIDE_LANES)
    for (int h = 0; h < 4; h++) part[h] += load_widened(u + i + h * WIDE_LANES) * load_widened(v + i + h * WIDE_LANES);
  for (; i + WIDE_LANES <= n; i += WIDE_LANES) part[0] += load_widened(u + i) * load_widened(v + i);
  for (; i < n; i++) sum += (double)u[i] * v[i];
  return sum + wide_sum(part[0] + part[1] + (part[2] + part[3]));
}

INLINE setka_digest digest_shape(uint32_t shape, ptrdiff_t n, const setka_rows *restrict a, const real *detached,
                                 real *coupled, real *sum, setka_fetch *fetch)
{
  const vec none  = splat(INFINITY);
  vec       least = none, most = -none, lone = splat(0), poison = splat(0);

  for (ptrdiff_t i = 0; i < n; i += LANES) {
    const vec diagonal = weight(a, SETKA_CENTRE, i);
    vec       s = diagonal, off = detached ? load(detached + i) : splat(0);

    UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
    {
      if (!setka_has(shape, slot)) continue;
      s += weight(a, slot, i);
      off += magnitude(weight(a, slot, i));
    }
    const vmask live = off > 0;

    poison += (s + off) * 0;
    lone += only(~live, splat(1));
    least = smaller(least, choose(live, diagonal, none));
    most  = larger(most, choose(live, diagonal, -none));
    store(coupled + i, off);
    store(sum + i, only(live & (magnitude(s) > 8 * EPSILON * off), s));
    setka_fetch_some(fetch, 4 * SETKA_VECTOR_BYTES);
  }
  return (setka_digest){(ptrdiff_t)lane_sum(lone) - (LANES - n % LANES) % LANES, -lane_max(-least), lane_max(most),
                        lane_sum(poison) == 0};
}

static setka_digest line_digest(ptrdiff_t n, const setka_rows *a, uint32_t shape, const void *detached, void *coupled,
                                void *sum, setka_fetch *fetch)
{
  return FOR_SHAPE(shape, digest_shape, n, a, detached, coupled, sum, fetch);
}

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

INLINE void fingerprint_shape(uint32_t shape, ptrdiff_t n, const setka_rows *restrict rows, real *out)
{
  for (ptrdiff_t i = 0; i < n; i += LANES) store(out + i, fingerprint_at(shape, rows, i));
}

static void line_fingerprint(ptrdiff_t n, const setka_rows *rows, uint32_t shape, void *out)
{
  FOR_SHAPE(shape, fingerprint_shape, n, rows, out);
}

INLINE unsigned compare_shape(uint32_t shape, ptrdiff_t first, ptrdiff_t n, const setka_rows *rows,
                              const setka_rows *columns, const real *print)
{
  /* Assembly in another order leaves differences of many units of double precision. */
  const real tolerance = sizeof(real) == sizeof(float) ? 8 * EPSILON : 512 * EPSILON;
  vmask      differ = {0}, lone = {0};

  for (ptrdiff_t i = first; i < first + n; i += LANES) {
    const vec   size   = row_size(shape, columns, i);
    const vmask inside = lane_numbers() < (int)(first + n - i < LANES ? first + n - i : LANES);

    differ |= inside & (magnitude(fingerprint_at(shape, columns, i) - load(print + i)) >
                        tolerance * (size + magnitude(weight(columns, SETKA_CENTRE, i))));
    if (rows) lone |= inside & (size > 0) & (row_size(shape, rows, i) + magnitude(weight(rows, SETKA_CENTRE, i)) == 0);
  }
  return (any(differ) ? SETKA_UNSYMMETRIC : 0) | (any(lone) ? SETKA_LONE_COLUMN : 0);
}

static unsigned line_compare(ptrdiff_t first, ptrdiff_t n, const setka_rows *rows, const setka_rows *columns,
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
DEFINE_REPEATS(repeats_32, int32_t)
DEFINE_REPEATS(repeats_64, int64_t)

static ptrdiff_t line_repeats(const void *list, size_t integer, ptrdiff_t shift, ptrdiff_t step, ptrdiff_t n)
{
  return integer == sizeof(int32_t) ? repeats_32(list, shift, (int32_t)step, n) : repeats_64(list, shift, step, n);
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
INLINE void spread_count(ptrdiff_t count, ptrdiff_t rows, const double *restrict value, double *const out[restrict],
                         setka_fetch *fetch)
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
      if (pair % 4 == 0) setka_fetch_some(fetch, 4 * SETKA_CACHE_LINE);
    }
  }
}

static void line_spread(ptrdiff_t rows, ptrdiff_t count, const double *value, double *const out[], setka_fetch *fetch)
{
  switch (count) {
  case 5: spread_count(5, rows, value, out, fetch); break;
  case 7: spread_count(7, rows, value, out, fetch); break;
  case 9: spread_count(9, rows, value, out, fetch); break;
  case 27: spread_count(27, rows, value, out, fetch); break;
  default: spread_count(count, rows, value, out, fetch);
  }
}

const setka_line_loops SETKA_VARIANT(line) = {line_convert, line_measure,     line_widen,   line_advance, line_dot,
                                              line_digest,  line_fingerprint, line_compare, line_repeats, line_spread};
