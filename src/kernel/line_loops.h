/* The loops of line.h. */
#include <float.h>
#include "kernel/line.h"

/* A vector of doubles as wide as the machine's, and the reals that go with it. */
enum { WIDE_LANES = SETKA_VECTOR_BYTES / sizeof(double) };
typedef double  wide __attribute__((vector_size(SETKA_VECTOR_BYTES), aligned(sizeof(double)), may_alias));
typedef int64_t wide_bits __attribute__((vector_size(SETKA_VECTOR_BYTES)));
typedef real    wide_reals __attribute__((vector_size(WIDE_LANES * sizeof(real)), aligned(sizeof(real)), may_alias));

INLINE wide load_widened(const real *from)
{
  wide v;
  /* Lane by lane, because gcc 12 splits __builtin_convertvector() into halves. */
  UNROLLED for (int lane = 0; lane < WIDE_LANES; lane++) v[lane] = from[lane];
  return v;
}

/* Magnitudes order like the upper halves of their bits, and a NaN is above them all. */
typedef int32_t halves __attribute__((vector_size(SETKA_VECTOR_BYTES)));

INLINE void convert_vector(double factor, wide v, real *to, halves *top)
{
  const halves bits = (halves)((wide_bits)v & 0x7FFFFFFF00000000);
  const halves more = bits > *top;

  *top              = (more & bits) | (~more & *top);
  *(wide_reals *)to = __builtin_convertvector(factor * v, wide_reals);
}

INLINE double convert_run(ptrdiff_t n, double factor, const double *in, real *to)
{
  halves  top  = {0};
  int64_t bits = 0;
  double  most;

  if (n >= WIDE_LANES) {
    for (ptrdiff_t i = 0; i < n - WIDE_LANES; i += WIDE_LANES)
      convert_vector(factor, *(const wide *)(in + i), to + i, &top);
    convert_vector(factor, *(const wide *)(in + n - WIDE_LANES), to + n - WIDE_LANES, &top);
  } else
    for (ptrdiff_t i = 0; i < n; i++) {
      real lanes[WIDE_LANES];

      convert_vector(factor, in[i] - (wide){0}, lanes, &top);
      to[i] = lanes[0];
    }
  for (int lane = 0; lane < WIDE_LANES; lane++) bits = ((wide_bits)top)[lane] > bits ? ((wide_bits)top)[lane] : bits;
  memcpy(&most, &bits, sizeof most);
  return isnan(most) ? INFINITY : most;
}

static void line_convert(ptrdiff_t n, double factor, const double *in, void *out)
{
  (void)convert_run(n, factor, in, out);
}

static double line_measure(ptrdiff_t n, double factor, const double *in, void *out)
{
  return convert_run(n, factor, in, out);
}

static void line_widen(ptrdiff_t n, double factor, const void *in, double keep, double *restrict out)
{
  const real *restrict const from = in;

  if (keep == 0)
    for (ptrdiff_t i = 0; i < n; i++) out[i] = factor * from[i];
  else
    for (ptrdiff_t i = 0; i < n; i++) out[i] = factor * from[i] + keep * out[i];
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
  part[0] += part[1] + (part[2] + part[3]);
  for (int lane = 0; lane < WIDE_LANES; lane++) sum += part[0][lane];
  return sum;
}

#define EPSILON (sizeof(real) == sizeof(float) ? (real)FLT_EPSILON : (real)DBL_EPSILON)

/* Calls body(shape, ...) with a constant for the common shapes, so that loops over the slots unroll without tests. */
#define FOR_SHAPE(shape, body, ...)                                                                                    \
  ((shape) == SETKA_STAR_2D   ? body(SETKA_STAR_2D, __VA_ARGS__)                                                       \
   : (shape) == SETKA_STAR_3D ? body(SETKA_STAR_3D, __VA_ARGS__)                                                       \
   : (shape) == SETKA_BOX_2D  ? body(SETKA_BOX_2D, __VA_ARGS__)                                                        \
                              : body(shape, __VA_ARGS__))

INLINE vec weight(const setka_rows *rows, int slot, ptrdiff_t i)
{
  return load((const real *)rows->w[slot] + i);
}

INLINE setka_digest digest_shape(uint32_t shape, ptrdiff_t n, const setka_rows *restrict a, real *coupled, real *sum)
{
  const vec none  = splat(INFINITY);
  vec       least = none, most = -none, lone = splat(0), poison = splat(0);

  for (ptrdiff_t i = 0; i < n; i += LANES) {
    const vec diagonal = weight(a, SETKA_CENTRE, i);
    vec       s = diagonal, off = load(coupled + i);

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
  }
  return (setka_digest){(ptrdiff_t)lane_sum(lone) - (LANES - n % LANES) % LANES, -lane_max(-least), lane_max(most),
                        lane_sum(poison) == 0};
}

static setka_digest line_digest(ptrdiff_t n, const setka_rows *a, uint32_t shape, void *coupled, void *sum)
{
  return FOR_SHAPE(shape, digest_shape, n, a, coupled, sum);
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

INLINE bool matches_shape(uint32_t shape, ptrdiff_t first, ptrdiff_t n, const setka_rows *columns, const real *print)
{
  /* Assembly in another order leaves differences of many units of double precision. */
  const real tolerance = sizeof(real) == sizeof(float) ? 8 * EPSILON : 512 * EPSILON;
  vmask      differ    = {0}, lane;

  for (int l = 0; l < LANES; l++) lane[l] = l;
  for (ptrdiff_t i = first; i < first + n; i += LANES) {
    vec size = magnitude(weight(columns, SETKA_CENTRE, i));

    UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
    {
      if (setka_has(shape, slot)) size += magnitude(weight(columns, slot, i));
    }
    const int left = first + n - i < LANES ? (int)(first + n - i) : LANES;

    differ |= (lane < left) & (magnitude(fingerprint_at(shape, columns, i) - load(print + i)) > tolerance * size);
  }
  return !any(differ);
}

static bool line_matches(ptrdiff_t first, ptrdiff_t n, const setka_rows *columns, uint32_t shape,
                         const void *fingerprint)
{
  return FOR_SHAPE(shape, matches_shape, first, n, columns, fingerprint);
}

const setka_line_loops SETKA_VARIANT(line) = {line_convert, line_measure,     line_widen,  line_dot,
                                              line_digest,  line_fingerprint, line_matches};
