/* The loops of line.h. */
#include "kernel/line.h"
#include "kernel/variants/wide.h"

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
  for (; i + WIDE_LANES <= n; i += WIDE_LANES) {
    *(wide *)(out + i) = factor * load_widened(from + i) + keep * *(wide *)(out + i);
    setka_prefetch((const char *)(out + i + STREAM_AHEAD), 1);
  }
  for (; i < n; i++) out[i] = keep == 0 ? factor * from[i] : factor * from[i] + keep * out[i];
}

INLINE wide advance_vector(ptrdiff_t i, double factor, const double *q, double *r, double scale, real *to)
{
  const wide v = q ? *(wide *)(r + i) += factor * *(const wide *)(q + i) : *(wide *)(r + i);

  if (to) *(wide_reals *)(to + i) = __builtin_convertvector(scale * v, wide_reals);
  return v * v;
}

static double line_advance(ptrdiff_t n, double factor, const double *q, double *r, double scale, void *out)
{
  real *const to      = out;
  wide        part[4] = {{0}, {0}, {0}, {0}};
  double      sum     = 0;
  ptrdiff_t   i       = 0;

  for (; i + 4 * WIDE_LANES <= n; i += 4 * WIDE_LANES) {
    UNROLLED for (int h = 0; h < 4; h++) part[h] += advance_vector(i + h * WIDE_LANES, factor, q, r, scale, to);
    if (to) setka_prefetch((const char *)(to + i + STREAM_AHEAD), 4 * sizeof(wide_reals));
  }
  for (; i + WIDE_LANES <= n; i += WIDE_LANES) part[0] += advance_vector(i, factor, q, r, scale, to);
  for (; i < n; i++) {
    if (q) r[i] += factor * q[i];
    sum += r[i] * r[i];
    if (to) to[i] = (real)(scale * r[i]);
  }
  return sum + wide_sum(part[0] + part[1] + (part[2] + part[3]));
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

const setka_line_loops SETKA_VARIANT(line) = {line_measure, line_widen, line_advance, line_dot};
