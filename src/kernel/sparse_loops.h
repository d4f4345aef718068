/*
  The loops of sparse.h. The includer defines scalar and SETKA_VARIANT(family), and includes either vector.h, or defines
  INLINE and does without slices. Each loop is compiled for the usual shapes of blocks, and once for any.
*/
#include "kernel/sparse.h"

/* Any e will do. */
INLINE void prefetch_entry(setka_packed M, ptrdiff_t e)
{
  const uintptr_t size = (M.single ? sizeof(float) : sizeof(scalar)) * (uintptr_t)(M.height * M.width);

  __builtin_prefetch((const void *)((uintptr_t)M.column + (uintptr_t)e * sizeof(int)));
  for (uintptr_t at = 0; at < size; at += 64)
    __builtin_prefetch((const void *)((uintptr_t)M.value + (uintptr_t)e * size + at));
}

#if defined(SETKA_VECTOR_BYTES)
  #include "kernel/blocks_loops.h"
  #include "kernel/slices_loops.h"
#else
  #define suits_vectors(...)   false
  #define block_product(...)   ((void)0)
  #define block_scatter(...)   ((void)0)
  #define pass_slices(...)     ((void)0)
  #define multiply_slices(...) ((void)0)
  #define scatter_slices(...)  ((void)0)
#endif
#include "kernel/triple_loops.h"

/* M, with what the compiler is to take for constants. */
INLINE setka_packed shaped(const setka_packed *M, bool single, int height, int width)
{
  return (setka_packed){M->rows, M->sliced, height, width, single, M->scale, M->start, M->column, M->value};
}

#define IS_SHAPE(M, h, w) ((M)->height == (h) && (M)->width == (w))
#define BY_SQUARE(M, call)                                                                                             \
  do {                                                                                                                 \
    if (IS_SHAPE(M, 1, 1) && (M)->single) call(true, 1, 1);                                                            \
    else if (IS_SHAPE(M, 1, 1)) call(false, 1, 1);                                                                     \
    else if (IS_SHAPE(M, 2, 2)) call((M)->single, 2, 2);                                                               \
    else if (IS_SHAPE(M, 3, 3)) call((M)->single, 3, 3);                                                               \
    else if (IS_SHAPE(M, 4, 4)) call((M)->single, 4, 4);                                                               \
    else if (IS_SHAPE(M, 5, 5)) call((M)->single, 5, 5);                                                               \
    else if (IS_SHAPE(M, 6, 6)) call((M)->single, 6, 6);                                                               \
    else call((M)->single, (M)->height, (M)->width);                                                                   \
  } while (0)
#define BY_SHAPE(M, call)                                                                                              \
  do {                                                                                                                 \
    if (IS_SHAPE(M, 2, 3)) call((M)->single, 2, 3);                                                                    \
    else if (IS_SHAPE(M, 3, 6)) call((M)->single, 3, 6);                                                               \
    else BY_SQUARE(M, call);                                                                                           \
  } while (0)

INLINE scalar item(setka_packed M, ptrdiff_t e, int p, int q)
{
  const ptrdiff_t at = (e * M.width + q) * M.height + p;

  return M.single ? ((const float *)M.value)[at] : ((const scalar *)M.value)[at];
}

/* The product of compressed row i, without the scale. */
INLINE void row_product(setka_packed M, ptrdiff_t i, bool backward, const scalar *x, scalar *restrict y)
{
  const int *const start = M.start + setka_row_index(&M, i);

  if (suits_vectors(M)) {
    block_product(M, start[0], start[1], backward, x, y);
    return;
  }
  prefetch_entry(M, start[0] + (backward ? -256 : 256));
  for (int p = 0; p < M.height; p++) y[p] = 0;
  ptrdiff_t e = start[0];

  /* A long row would wait for each of its additions in turn. */
  for (; M.height * M.width == 1 && e + 8 <= start[1]; e += 4)
    y[0] += (item(M, e, 0, 0) * x[M.column[e]] + item(M, e + 1, 0, 0) * x[M.column[e + 1]]) +
            (item(M, e + 2, 0, 0) * x[M.column[e + 2]] + item(M, e + 3, 0, 0) * x[M.column[e + 3]]);
  for (const ptrdiff_t end = start[1]; e < end; e++)
    for (int q = 0; q < M.width; q++)
      for (int p = 0; p < M.height; p++) y[p] += item(M, e, p, q) * x[(ptrdiff_t)M.column[e] * M.width + q];
}

INLINE void pass_rows(bool relaxes, setka_pass pass, setka_packed near, setka_packed far, ptrdiff_t first,
                      ptrdiff_t last)
{
  const int  n        = near.height;
  const bool backward = relaxes && pass.upper;

  for (ptrdiff_t i = backward ? last - 1 : first; i >= first && i < last; i += backward ? -1 : 1) {
    const scalar *const b = (const scalar *)pass.b + i * n, *const d = (const scalar *)pass.blocks + i * n * n;
    scalar *const s = (scalar *)pass.s + i * n, *const x = (scalar *)pass.x + i * n;
    scalar own[SETKA_MAX_BLOCK], rest[SETKA_MAX_BLOCK];

    if (pass.other == SETKA_OTHER_FRESH) row_product(far, i, backward, pass.x, rest);
    else
      for (int p = 0; p < n; p++) rest[p] = pass.other == SETKA_OTHER_SAVED ? s[p] : 0;
    row_product(near, i, backward, pass.x, own);
    for (int p = 0; p < n; p++) rest[p] = b[p] - near.scale * rest[p] - near.scale * own[p];
    for (int p = 0; p < n; p++) {
      scalar sum = d[p] * (relaxes ? rest[0] : x[0]);

      for (int q = 1; q < n; q++) sum += d[q * n + p] * (relaxes ? rest[q] : x[q]);
      if (relaxes) x[p] = pass.omega * sum + (pass.other == SETKA_OTHER_ZERO ? 0 : (1 - pass.omega) * x[p]);
      if (!relaxes || pass.saves) s[p] = relaxes ? own[p] : rest[p] - sum;
    }
  }
}

/* Where the slices end and the compressed rows begin, within a range. */
INLINE ptrdiff_t middle_of(const setka_packed *M, ptrdiff_t first, ptrdiff_t last)
{
  return M->sliced < first ? first : M->sliced < last ? M->sliced : last;
}

INLINE void run_pass(bool relaxes, const setka_pass *pass, bool single, int n, ptrdiff_t first, ptrdiff_t last)
{
  const setka_packed near   = shaped(&pass->triangle[pass->upper], single, n, n);
  const setka_packed far    = shaped(&pass->triangle[!pass->upper], single, n, n);
  const ptrdiff_t    middle = middle_of(&near, first, last);

  for (int half = 0; half < 2; half++) {
    if (half != (relaxes && pass->upper)) pass_rows(relaxes, *pass, near, far, middle, last);
    else if (n == 1) pass_slices(relaxes, *pass, near, far, first, middle);
  }
}

static void sweep(const setka_pass *pass, ptrdiff_t first, ptrdiff_t last)
{
#define CALL(single, h, w) run_pass(true, pass, single, h, first, last)
  BY_SQUARE(pass->triangle, CALL);
#undef CALL
}

static void residual(const setka_pass *pass, ptrdiff_t first, ptrdiff_t last)
{
#define CALL(single, h, w) run_pass(false, pass, single, h, first, last)
  BY_SQUARE(pass->triangle, CALL);
#undef CALL
}

INLINE void run_multiply(setka_packed M, ptrdiff_t first, ptrdiff_t last, double factor, const scalar *x, scalar *y)
{
  if (M.height * M.width == 1) multiply_slices(M, first, middle_of(&M, first, last), factor, x, y);
  for (ptrdiff_t i = middle_of(&M, first, last); i < last; i++) {
    scalar sum[SETKA_MAX_BLOCK];

    row_product(M, i, false, x, sum);
    for (int p = 0; p < M.height; p++) y[i * M.height + p] += factor * sum[p];
  }
}

static void multiply(const setka_packed *M, ptrdiff_t first, ptrdiff_t last, double factor, const void *x, void *y)
{
#define CALL(single, h, w) run_multiply(shaped(M, single, h, w), first, last, factor * M->scale, x, y)
  BY_SHAPE(M, CALL);
#undef CALL
}

INLINE void run_scatter(setka_packed M, ptrdiff_t first, ptrdiff_t last, double factor, const scalar *x, scalar *y)
{
  if (M.height * M.width == 1) scatter_slices(M, first, middle_of(&M, first, last), factor, x, y);
  for (ptrdiff_t i = middle_of(&M, first, last); i < last; i++) {
    const int *const start = M.start + setka_row_index(&M, i);
    scalar           mine[SETKA_MAX_BLOCK];

    for (int p = 0; p < M.height; p++) mine[p] = factor * x[i * M.height + p];
    if (suits_vectors(M)) block_scatter(M, start[0], start[1], mine, y);
    else
      for (ptrdiff_t e = start[0], end = start[1]; e < end; e++)
        for (int q = 0; q < M.width; q++) {
          scalar sum = y[(ptrdiff_t)M.column[e] * M.width + q];

          for (int p = 0; p < M.height; p++) sum += item(M, e, p, q) * mine[p];
          y[(ptrdiff_t)M.column[e] * M.width + q] = sum;
        }
  }
}

static void scatter(const setka_packed *M, ptrdiff_t first, ptrdiff_t last, double factor, const void *x, void *y)
{
#define CALL(single, h, w) run_scatter(shaped(M, single, h, w), first, last, factor * M->scale, x, y)
  BY_SHAPE(M, CALL);
#undef CALL
}

const setka_sparse_loops SETKA_VARIANT(sparse) = {sweep, residual, multiply, scatter, triple_row};
