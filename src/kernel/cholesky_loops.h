/* The loops of cholesky.h. The widths of the panels are constants in each copy, so that the operands stay in registers. */
#include "kernel/cholesky.h"

_Static_assert((int)LANES == (int)SETKA_LANES && SETKA_PANEL == 3, "The switches below name each width");

#define EACH(k, count) UNROLLED for (int k = 0; k < (count); k++)
#define AT(array, k)   ((array) + (ptrdiff_t)(k)*LANES)
#define BY_WIDTH(width, call, ...)                                                                                     \
  ((width) == 1 ? call(1, __VA_ARGS__) : (width) == 2 ? call(2, __VA_ARGS__) : call(3, __VA_ARGS__))

INLINE int triangle(int width)
{
  return width * (width - 1) / 2;
}

INLINE vec entry(bool single, const void *L, ptrdiff_t k)
{
  return load_table(single, L, k * LANES);
}

/* Entry column[c] of the given rows of x, which are stride long, loses the product of that row of L with u[c]. */
INLINE void subtract(int width, int columns, const int column[], vec u[][SETKA_PANEL], bool single, const void *L,
                     ptrdiff_t at, const int32_t *row, const int32_t *end, int stride, real *restrict x)
{
  for (; row < end; row++, at += width) {
    real *const to = AT(x, (ptrdiff_t)*row * stride);
    vec         l[SETKA_PANEL];

    EACH (k, width) l[k] = entry(single, L, at + k);
    EACH (c, columns) {
      vec sum = load(AT(to, column[c]));

      EACH (k, width) sum -= l[k] * u[c][k];
      store(AT(to, column[c]), sum);
    }
  }
}

/* What panel p brings to the columns from first on, which are so many of its rows after those that are done. */
INLINE void update(int width, int columns, const setka_panels *s, int32_t p, int32_t done, int32_t first, const real *L,
                   const real *D, real *work)
{
  const int32_t  *row = s->row + s->start[p] + done;
  const ptrdiff_t at  = s->offset[p] + triangle(width) + (ptrdiff_t)done * width;
  vec             u[SETKA_PANEL][SETKA_PANEL];
  int             column[SETKA_PANEL];

  EACH (c, columns) {
    column[c] = row[c] - first;
    EACH (k, width) u[c][k] = load(AT(L, at + c * width + k)) * load(AT(D, s->first[p] + k));
  }
  subtract(width, columns, column, u, false, L, at, row, s->row + s->start[p + 1], SETKA_PANEL, work);
}

INLINE void update_columns(int columns, const setka_panels *s, int32_t p, int32_t done, int32_t first, const real *L,
                           const real *D, real *work)
{
  BY_WIDTH(s->first[p + 1] - s->first[p], update, columns, s, p, done, first, L, D, work);
}

/* Entry c of a row of the panel plus its updates, which are cleared. */
INLINE vec collect(const real *own, real *work, int32_t row, int c)
{
  real *const updates = AT(work, (ptrdiff_t)row * SETKA_PANEL + c);
  const vec   sum     = load(own) + load(updates);

  store(updates, (vec){0});
  return sum;
}

/* Factors panel p once work holds all its updates. */
INLINE void finish(int width, const setka_panels *s, int32_t p, real *L, real *D, real *work, vmask *definite)
{
  const int32_t first = s->first[p];
  real         *l     = AT(L, s->offset[p]);
  vec           t[SETKA_PANEL][SETKA_PANEL], inverse[SETKA_PANEL], a[SETKA_PANEL];

  EACH (c, width) {
    vec pivot = collect(AT(D, first + c), work, first + c, c);

    EACH (k, c) {
      a[k] = collect(AT(l, k), work, first + c, k);
      EACH (j, k) a[k] -= a[j] * t[k][j];
      store(AT(l, k), t[c][k] = a[k] * inverse[k]);
      pivot -= a[k] * t[c][k];
      store(AT(work, (ptrdiff_t)(first + k) * SETKA_PANEL + c), (vec){0}); /* updates also reach above the diagonal */
    }
    *definite &= pivot > 0;
    store(AT(D, first + c), pivot);
    inverse[c] = 1 / pivot;
    l          = AT(l, c);
  }
  for (ptrdiff_t r = s->start[p]; r < s->start[p + 1]; r++, l = AT(l, width))
    EACH (k, width) {
      a[k] = collect(AT(l, k), work, s->row[r], k);
      EACH (j, k) a[k] -= a[j] * t[k][j];
      store(AT(l, k), a[k] * inverse[k]);
    }
}

/* Left-looking. Each panel waits in the list of the next one that it has rows in. */
static unsigned factor(const setka_panels *s, real *L, real *D, real *work, int32_t *links)
{
  int32_t *const head = links, *const next = head + s->count, *const done = next + s->count;
  vmask    definite = ~(vmask){0};
  unsigned broken   = 0;

  for (int32_t p = 0; p < s->count; p++) head[p] = -1, done[p] = 0;
  for (int32_t p = 0; p < s->count; p++) {
    for (int32_t q = -1; q != p;) {
      q                        = head[p] < 0 ? p : head[p];
      const int32_t *const row = s->row + s->start[q], length = (int32_t)(s->start[q + 1] - s->start[q]);

      if (q == p) BY_WIDTH(s->first[p + 1] - s->first[p], finish, s, p, L, D, work, &definite);
      else {
        int columns = 1;

        while (done[q] + columns < length && row[done[q] + columns] < s->first[p + 1]) columns++;
        BY_WIDTH(columns, update_columns, s, q, done[q], s->first[p], L, D, work);
        done[q] += columns;
        head[p] = next[q];
      }
      if (done[q] == length) continue;
      next[q]                      = head[s->panel[row[done[q]]]];
      head[s->panel[row[done[q]]]] = q;
    }
  }
  for (int32_t i = 0; i < s->rows; i++) store(AT(D, i), 1 / load(AT(D, i)));
  for (int lane = 0; lane < LANES; lane++) broken |= (unsigned)!definite[lane] << lane;
  return broken;
}

static void round_entries(ptrdiff_t entries, const real *restrict L, float *restrict single)
{
  for (ptrdiff_t k = 0; k < entries * LANES; k++) single[k] = (float)L[k];
}

INLINE void forward(int width, int columns, const setka_panels *s, int32_t p, bool single, const void *L, const real *D,
                    real *x)
{
  const int   column[SETKA_PANEL] = {0, 1, 2};
  real *const own                 = AT(x, (ptrdiff_t)s->first[p] * columns);
  vec         u[SETKA_PANEL][SETKA_PANEL];

  EACH (k, width)
    EACH (c, columns) {
      u[c][k] = load(AT(own, k * columns + c));
      EACH (j, k) u[c][k] -= entry(single, L, s->offset[p] + triangle(k) + j) * u[c][j];
      store(AT(own, k * columns + c), u[c][k] * load(AT(D, s->first[p] + k)));
    }
  subtract(width, columns, column, u, single, L, s->offset[p] + triangle(width), s->row + s->start[p],
           s->row + s->start[p + 1], columns, x);
}

/* The rows are read from the far end: those wait least for the panel before, and memory is passed in one direction. */
INLINE void backward(int width, int columns, const setka_panels *s, int32_t p, bool single, const void *L, real *x)
{
  real *const own = AT(x, (ptrdiff_t)s->first[p] * columns);
  ptrdiff_t   at  = s->offset[p + 1];
  vec         u[SETKA_PANEL][SETKA_PANEL];

  EACH (k, width)
    EACH (c, columns) u[c][k] = load(AT(own, k * columns + c));
  for (ptrdiff_t r = s->start[p + 1] - 1; r >= s->start[p]; r--) {
    const real *const from = AT(x, (ptrdiff_t)s->row[r] * columns);

    at -= width;
    EACH (k, width)
      EACH (c, columns) u[c][k] -= entry(single, L, at + k) * load(AT(from, c));
  }
  EACH (back, width)
    EACH (c, columns) {
      const int k = width - 1 - back;

      store(AT(own, k * columns + c), u[c][k]);
      EACH (j, k) u[c][j] -= entry(single, L, s->offset[p] + triangle(k) + j) * u[c][k];
    }
}

INLINE void substitute(int columns, const setka_panels *panels, bool single, const void *L, const real *D, real *x)
{
  const setka_panels s = *panels; /* the stores cannot change a copy */

  for (int32_t p = 0; p < s.count; p++) BY_WIDTH(s.first[p + 1] - s.first[p], forward, columns, &s, p, single, L, D, x);
  for (int32_t p = s.count - 1; p >= 0; p--)
    BY_WIDTH(s.first[p + 1] - s.first[p], backward, columns, &s, p, single, L, x);
}

static void solve(const setka_panels *s, const void *L, bool single, const real *D, real *x)
{
  if (single) substitute(1, s, true, L, D, x);
  else substitute(1, s, false, L, D, x);
}

static void solve_several(const setka_panels *s, const real *L, const real *D, real *x)
{
  substitute(SETKA_PANEL, s, false, L, D, x);
}

const setka_cholesky_loops SETKA_VARIANT(cholesky) = {factor, round_entries, solve, solve_several};
