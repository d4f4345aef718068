/* The loops of tridiagonal.h. */
#include "kernel/tridiagonal.h"
#include "kernel/variants/rows.h"

INLINE vec tridiagonal_sum(const setka_rows *rows, uint32_t shape, int d, ptrdiff_t i)
{
  const int u   = setka_slot_stride(d);
  vec       sum = weight(rows, SETKA_CENTRE, i);

  for (uint32_t rest = shape & ~(1U << (SETKA_CENTRE - u) | 1U << (SETKA_CENTRE + u)); rest; rest &= rest - 1)
    sum += weight(rows, __builtin_ctz(rest), i);
  return sum;
}

static void tridiagonal_sums(ptrdiff_t n, const setka_rows *rows, uint32_t shape, int d, void *out)
{
  for (ptrdiff_t i = 0; i < n; i += LANES) store((real *)out + i, tridiagonal_sum(rows, shape, d, i));
}

/* A first node keeps its weight behind, which leads round a ring or to a node passed over, on its diagonal. */
static void tridiagonal_factor(ptrdiff_t n, const setka_rows *rows, uint32_t shape, int d, const void *before_excess,
                               const void *before_pivot, void *excess, void *pivot)
{
  const int         u      = setka_slot_stride(d);
  const real *const behind = rows->w[SETKA_CENTRE - u], *const ahead = rows->w[SETKA_CENTRE + u];
  real *const e = excess, *const p = pivot;

  for (ptrdiff_t i = 0; i < n; i += LANES) {
    vec sum = tridiagonal_sum(rows, shape, d, i);

    if (d)
      sum += load(behind + i) *
             (before_pivot ? load((const real *)before_excess + i) * load((const real *)before_pivot + i) : splat(1));
    store(e + i, sum);
    sum += load(ahead + i);
    if (d) store(p + i, masked(sum > 64 * EPSILON * vabs(load(behind + i)), inverse(sum)));
  }
  for (ptrdiff_t i = 0; i < n && !d; i++) {
    e[i] += behind[i] * (i ? e[i - 1] * p[i - 1] : 1);
    p[i] = e[i] + ahead[i] > 64 * EPSILON * fabs(behind[i]) ? inverse(splat(e[i] + ahead[i]))[0] : 0;
  }
}

INLINE real table_entry(size_t size, const void *line, ptrdiff_t i)
{
  return is_mixed(size) ? ((const float *)line)[i] : ((const real *)line)[i];
}

static void tridiagonal_forward(const setka_tridiagonal_step *step, void *r)
{
  const setka_tridiagonal_step at    = *step;
  const bool                   mixed = is_mixed(at.size);
  real *const v = r, *const first = at.first;
  real last = 0, share = 0;

  for (ptrdiff_t i = 0; i < at.n && at.d; i += LANES) {
    const vec sum = load(v + i) + load_table(mixed, at.weight, i) * load((const real *)at.previous + i);

    if (at.spike) store(first + i, load(first + i) + load_table(mixed, at.spike, i) * sum);
    store(v + i, load_table(mixed, at.pivot, i) * sum);
  }
  if (at.d) return;
  for (ptrdiff_t i = 0; i < at.n; i++) {
    const real pivot = table_entry(at.size, at.pivot, i), behind = table_entry(at.size, at.weight, i);

    if (at.spike) share += table_entry(at.size, at.spike, i) * (v[i] + behind * last);
    v[i] = last = pivot * v[i] + (pivot * behind) * last;
  }
  if (at.spike) *first += share;
}

static void tridiagonal_backward(const setka_tridiagonal_step *step, void *r)
{
  const setka_tridiagonal_step at    = *step;
  const bool                   mixed = is_mixed(at.size);
  const real *const            first = at.first;
  real *const                  v     = r;
  real                         last  = 0;

  for (ptrdiff_t i = 0; i < at.n && at.d; i += LANES) {
    const vec own = at.spike ? load(v + i) + load_table(mixed, at.spike, i) * load(first + i) : load(v + i);

    store(v + i,
          own + load_table(mixed, at.pivot, i) * load_table(mixed, at.weight, i) * load((const real *)at.previous + i));
  }
  for (ptrdiff_t i = at.n - 1; i >= 0 && !at.d; i--) {
    const real own = at.spike ? v[i] + table_entry(at.size, at.spike, i) * *first : v[i];

    v[i] = last = own + (table_entry(at.size, at.pivot, i) * table_entry(at.size, at.weight, i)) * last;
  }
}

const setka_tridiagonal_loops SETKA_VARIANT(tridiagonal) = {tridiagonal_sums, tridiagonal_factor, tridiagonal_forward,
                                                            tridiagonal_backward};
