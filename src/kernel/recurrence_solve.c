#include "kernel/recurrence_pass.h"

/*
  v = T^-1 (v / centre) on one line; the caller has multiplied by the inverse pivots. A tridiagonal solve waits on one
  chain of dependent products. Running from both ends to the middle and back gives two chains that overlap.
*/
static inline void solve_line(ptrdiff_t m, const double *restrict lo, const double *restrict up, double *restrict v)
{
  const ptrdiff_t middle = m / 2, pairs = m - 1 - middle; /* an even line has one more node, 0, in its first half */
  double          first = pairs < middle ? v[0] : 0, second = 0;

  for (ptrdiff_t k = pairs; k > 0; k--) {
    v[middle - k] = first = v[middle - k] + lo[middle - k] * first;
    v[middle + k] = second = v[middle + k] + up[middle + k] * second;
  }
  v[middle] = first = second = v[middle] + lo[middle] * first + up[middle] * second;
  for (ptrdiff_t k = 1; k <= pairs; k++) {
    v[middle - k] = first = v[middle - k] + up[middle - k] * first;
    v[middle + k] = second = v[middle + k] + lo[middle + k] * second;
  }
  if (pairs < middle) v[0] += up[0] * first;
}

void setka_recurrence_solve(const setka_five_point *pass, double *v, double *restrict work)
{
  const ptrdiff_t     m = pass->length, last = (pass->lines - 1) * m;
  const double *const inverse = pass->centre, *const before = pass->before, *const after = pass->after;

  for (ptrdiff_t j = 0; j < m; j++) v[j] *= inverse[j];
  solve_line(m, pass->lo, pass->up, v);
  for (ptrdiff_t at = m; at <= last; at += m) {
    for (ptrdiff_t j = at; j < at + m; j++) v[j] = (v[j] + before[j] * v[j - m]) * inverse[j];
    solve_line(m, pass->lo + at, pass->up + at, v + at);
  }
  for (ptrdiff_t at = last - m; at >= 0; at -= m) {
    for (ptrdiff_t j = 0; j < m; j++) work[j] = after[at + j] * v[at + m + j] * inverse[at + j];
    solve_line(m, pass->lo + at, pass->up + at, work);
    for (ptrdiff_t j = 0; j < m; j++) v[at + j] += work[j];
  }
}

/* v = T^-T v on the line that starts at the given offset. */
static void solve_line_transpose(const setka_five_point *pass, ptrdiff_t at, double *v)
{
  const ptrdiff_t     m = pass->length, middle = m / 2;
  const double *const lo = pass->lo + at, *const up = pass->up + at;

  for (ptrdiff_t j = 0; j < middle; j++) v[j + 1] += up[j] * v[j];
  for (ptrdiff_t j = m - 1; j > middle; j--) v[j - 1] += lo[j] * v[j];
  for (ptrdiff_t j = middle; j > 0; j--) v[j - 1] += lo[j] * v[j];
  for (ptrdiff_t j = middle; j < m - 1; j++) v[j + 1] += up[j] * v[j];
  for (ptrdiff_t j = 0; j < m; j++) v[j] *= pass->centre[at + j];
}

void setka_recurrence_solve_transpose(const setka_five_point *pass, double *v, double *work)
{
  const ptrdiff_t m = pass->length, last = (pass->lines - 1) * m;

  solve_line_transpose(pass, 0, v);
  for (ptrdiff_t at = m; at <= last; at += m) {
    for (ptrdiff_t j = at; j < at + m; j++) v[j] += pass->after[j - m] * v[j - m];
    solve_line_transpose(pass, at, v + at);
  }
  for (ptrdiff_t at = last - m; at >= 0; at -= m) {
    for (ptrdiff_t j = 0; j < m; j++) work[j] = pass->before[at + m + j] * v[at + m + j];
    solve_line_transpose(pass, at, work);
    for (ptrdiff_t j = 0; j < m; j++) v[at + j] += work[j];
  }
}

/* The first and the last line of the grid, where a neighbour may lie outside the arrays. */
static void residual_at_edge(const setka_five_point *a, ptrdiff_t at, const double *b, const double *x, double *r)
{
  const ptrdiff_t m = a->length, count = a->lines * m;

  for (ptrdiff_t j = at; j < at + m; j++) {
    r[j] = b[j] - a->centre[j] * x[j];
    if (j >= 1) r[j] += a->lo[j] * x[j - 1];
    if (j + 1 < count) r[j] += a->up[j] * x[j + 1];
    if (j >= m) r[j] += a->before[j] * x[j - m];
    if (j + m < count) r[j] += a->after[j] * x[j + m];
  }
}

void setka_five_point_residual(const setka_five_point *a, const double *b, const double *x, double *restrict r)
{
  const setka_five_point c = *a;
  const ptrdiff_t        m = c.length, last = (c.lines - 1) * m;

  residual_at_edge(a, 0, b, x, r);
  for (ptrdiff_t j = m; j < last; j++)
    r[j] = b[j] - c.centre[j] * x[j] + c.lo[j] * x[j - 1] + c.up[j] * x[j + 1] + c.before[j] * x[j - m] +
           c.after[j] * x[j + m];
  if (last) residual_at_edge(a, last, b, x, r);
}

void setka_five_point_residual_transpose(const setka_five_point *a, const double *b, const double *x,
                                         double *restrict r)
{
  const ptrdiff_t m = a->length, count = a->lines * m;

  for (ptrdiff_t j = 0; j < count; j++) r[j] = b[j] - a->centre[j] * x[j];
  for (ptrdiff_t j = 1; j < count; j++) r[j - 1] += a->lo[j] * x[j], r[j] += a->up[j - 1] * x[j - 1];
  for (ptrdiff_t j = m; j < count; j++) r[j - m] += a->before[j] * x[j], r[j] += a->after[j - m] * x[j - m];
}

void setka_swap_directions(ptrdiff_t lines, ptrdiff_t length, const double *restrict from, double *restrict to)
{
  /* A band of lines is read side by side, so that whole cache lines are written. */
  enum { BAND = 16 };

  for (ptrdiff_t first = 0; first < lines; first += BAND) {
    const ptrdiff_t end = first + BAND < lines ? first + BAND : lines;

    for (ptrdiff_t j = 0; j < length; j++)
      for (ptrdiff_t i = first; i < end; i++) to[j * lines + i] = from[i * length + j];
  }
}
