/* The loops of bare.h. */
#include "kernel/bare.h"
#include "kernel/variants/rows.h"

/* To three bits, by Veltkamp's splitting. The factors are powers of two, so it does not matter what the compiler fuses. */
INLINE vec rounded_roughly(vec v)
{
  const vec large = v / (4 * EPSILON) + v;

  return large - (large - v);
}

INLINE bool strip_shape(uint32_t shape, const setka_uniform *U, real unit, real least, const real *sum,
                        const void *const gauge[restrict 9], setka_bare_line out)
{
  const ptrdiff_t n = U->box->stride;
  vec             c[SETKA_STEP_KINDS];
  bool            massive = false;

  uniform_weights(U, c);
  for (ptrdiff_t i = 0; i < n; i += LANES) {
    const vec s = load(sum + i), g = gauge_at(gauge, SETKA_CENTRE, i);
    vec       bare = splat(0), mass = bare, tilt[2] = {bare, bare};

    if (any(s != 0)) {
      const vec scaled = only(g > 0, s / g);

      bare = only(scaled > least * g, unit * rounded_roughly(scaled / (unit * g)));
      mass = only(bare == 0, scaled), tilt[0] = scaled - mass - bare * g;
      massive |= any(mass != 0);
    }
    UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
    {
      const vec other = gauge_at(gauge, slot, i);

      if (setka_has(shape, slot)) tilt[slot > SETKA_CENTRE] -= c[setka_step_kind(slot)] * only(other > 0, g - other);
    }
    store((real *)out.known + i, only(g > 0, splat(1))), store((real *)out.sum + i, bare);
    store((real *)out.mass + i, mass), store((real *)out.tilt + i, only(g > 0, tilt[0] + tilt[1]));
  }
  return massive;
}

static bool bare_strip(const setka_uniform *U, double unit, double least, const void *sum, const void *const gauge[9],
                       const setka_bare_line *out)
{
  return FOR_SHAPE(U->shape, strip_shape, U, (real)unit, (real)least, sum, gauge, *out);
}

static void bare_cover(ptrdiff_t n, const void *const gauge[9], void *out)
{
  for (ptrdiff_t i = 0; i < n; i += LANES) {
    const vec g    = load((const real *)gauge[4] + i);
    vec       most = g;

    if (any(g == 0))
      UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++) most = larger(most, gauge_at(gauge, slot, i));
    store((real *)out + i, choose(g == 0, most, g));
  }
}

/* Away from walls the tilt cancels what the weights of T make of g, but for errors, which must not pass for a row sum. */
INLINE void dress_shape(uint32_t shape, const setka_stencil *A, const setka_rows *restrict T,
                        const void *const gauge[restrict 9], const real *mass, const real *tilt, real *block)
{
  const ptrdiff_t n = A->box->live, pitch = A->pitch;
  const uint32_t  stored = A->shape;

  for (ptrdiff_t i = 0; i < n; i += LANES) {
    const vec g   = gauge_at(gauge, SETKA_CENTRE, i);
    vec       sum = weight(T, SETKA_CENTRE, i) * g;
    real     *to  = block + i;

    if (any(sum != 0)) {
      vec change = load(tilt + i);

      UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
      {
        if (setka_has(shape, slot)) change += weight(T, slot, i) * (g - gauge_at(gauge, slot, i));
      }
      sum += larger(smaller(change, magnitude(sum) / 2), -magnitude(sum) / 2);
    }
    store(to, g * (sum + load(mass + i)));
    UNROLLED for (int slot = 0; slot < SETKA_CENTRE; slot++)
    {
      if (setka_has(shape, slot) && setka_has(stored, slot))
        store(to += pitch, weight(T, slot, i) * g * gauge_at(gauge, slot, i));
    }
  }
}

static void bare_dress(const setka_stencil *A, const setka_rows *T, const void *const gauge[9], const void *mass,
                       const void *tilt, void *block)
{
  FOR_SHAPE(A->shape, dress_shape, A, T, gauge, mass, tilt, block);
}

const setka_bare_loops SETKA_VARIANT(bare) = {bare_strip, bare_cover, bare_dress};
