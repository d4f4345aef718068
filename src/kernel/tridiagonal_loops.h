/* The loops of tridiagonal.h. */
#include "kernel/tridiagonal.h"
#include "kernel/variants/rows.h"

/* A first node keeps its weight behind, which leads round a ring, on its diagonal. */
static void tridiagonal_factor(ptrdiff_t n, const setka_rows *rows, uint32_t shape, int d, const void *before_excess,
                               const void *before_pivot, void *excess, void *pivot)
{
  const int         u      = setka_slot_stride(d);
  const real *const behind = rows->w[SETKA_CENTRE - u], *const ahead = rows->w[SETKA_CENTRE + u];
  real *const e = excess, *const p = pivot;

  for (ptrdiff_t i = 0; i < n; i += LANES) {
    vec sum = weight(rows, SETKA_CENTRE, i);

    for (uint32_t rest = shape & ~(1U << (SETKA_CENTRE - u) | 1U << (SETKA_CENTRE + u)); rest; rest &= rest - 1)
      sum += weight(rows, __builtin_ctz(rest), i);
    if (d)
      sum += load(behind + i) *
             (before_pivot ? load((const real *)before_excess + i) * load((const real *)before_pivot + i) : splat(1));
    store(e + i, sum);
    sum += load(ahead + i);
    if (d) store(p + i, only(sum > 64 * EPSILON * magnitude(load(behind + i)), inverse(sum)));
  }
  for (ptrdiff_t i = 0; i < n && !d; i++) {
    e[i] += behind[i] * (i ? e[i - 1] * p[i - 1] : 1);
    p[i] = e[i] + ahead[i] > 64 * EPSILON * fabs(behind[i]) ? inverse(splat(e[i] + ahead[i]))[0] : 0;
  }
}

INLINE real table_entry(size_t size, const void *line, ptrdiff_t i)
{
  return is_narrow(size) ? ((const float *)line)[i] : ((const real *)line)[i];
}

static void tridiagonal_forward(ptrdiff_t n, int d, size_t size, const void *behind, const void *pivot,
                                const void *before, void *r)
{
  const bool  narrow = is_narrow(size);
  real *const v      = r;
  real        last   = 0;

  if (d)
    for (ptrdiff_t i = 0; i < n; i += LANES)
      store(v + i, load_table(narrow, pivot, i) *
                       (load(v + i) + load_table(narrow, behind, i) * load((const real *)before + i)));
  else
    for (ptrdiff_t i = 0; i < n; i++)
      v[i] = last =
          table_entry(size, pivot, i) * v[i] + (table_entry(size, pivot, i) * table_entry(size, behind, i)) * last;
}

static void tridiagonal_backward(ptrdiff_t n, int d, size_t size, const void *ahead, const void *pivot,
                                 const void *after, void *r)
{
  const bool  narrow = is_narrow(size);
  real *const v      = r;
  real        last   = 0;

  if (d)
    for (ptrdiff_t i = 0; i < n; i += LANES)
      store(v + i,
            load(v + i) + load_table(narrow, pivot, i) * load_table(narrow, ahead, i) * load((const real *)after + i));
  else
    for (ptrdiff_t i = n - 1; i >= 0; i--)
      v[i] = last = v[i] + (table_entry(size, pivot, i) * table_entry(size, ahead, i)) * last;
}

const setka_tridiagonal_loops SETKA_VARIANT(tridiagonal) = {tridiagonal_factor, tridiagonal_forward,
                                                            tridiagonal_backward};
