/*
  The part of sparse_loops.h that forms a row of (P^T A) P, by Gustavson's method. The row of P^T A stays in the cache, so the
  product needs no memory for A P.
*/

/*
  Adds a term to a dense row. Returns its column, complemented unless it is new to the row. A branch would often be
  mispredicted, and an address that hung on the mark would hold up the loads of the next terms.
*/
INLINE int add_term(int row, int j, scalar term, int *restrict mark, scalar *restrict sum)
{
  const int met = mark[j] == row;

  mark[j] = row, sum[j] += term;
  return j ^ -met;
}

INLINE ptrdiff_t list_new(const int *restrict tagged, ptrdiff_t count, int *restrict list)
{
  ptrdiff_t length = 0;

  for (ptrdiff_t k = 0; k < count; k++) list[length] = tagged[k], length += tagged[k] >= 0;
  return length;
}

INLINE void scale_four(scalar factor, const scalar *restrict x, scalar *restrict y)
{
  for (int q = 0; q < 4; q++) y[q] = factor * x[q];
}

/* A function of its own, or its loops would run out of registers. */
static __attribute__((noinline)) int scalar_row(const setka_triple *triple, int row, int *column, scalar *value)
{
  const setka_triple  t = *triple;
  const scalar *const a = t.A.value, *const p = t.P.value;
  scalar *const fine = t.sum[0], *const coarse = t.sum[1], *const term = t.term_value;
  ptrdiff_t terms = 0;

  for (ptrdiff_t f = t.start[row], last = t.start[row + 1]; f < last; f++) {
    const int         i      = t.by_column[f].row;
    const scalar      weight = p[t.by_column[f].entry];
    const setka_place far = t.by_column[f + SETKA_PLACES_AHEAD], near = t.by_column[f + SETKA_PLACES_AHEAD / 2];

    __builtin_prefetch(t.A.start + far.row), __builtin_prefetch(p + far.entry),
        __builtin_prefetch(t.P.column + far.entry);
    __builtin_prefetch(t.P.start + far.row), __builtin_prefetch(t.mark[0] + far.row),
        __builtin_prefetch(fine + far.row);
    __builtin_prefetch(t.A.column + t.A.start[near.row]), __builtin_prefetch(a + t.A.start[near.row]);
    __builtin_prefetch(a + t.A.start[near.row + 1]);

    for (ptrdiff_t e = t.A.start[i], end = t.A.start[i + 1]; e < end; e++)
      t.term_column[terms++] = add_term(row, t.A.column[e], weight * a[e], t.mark[0], fine);
  }
  const ptrdiff_t reached = list_new(t.term_column, terms, t.list);

  terms = 0;
  /* The rows of P are short and of all lengths. Strung together four entries at a time, they make one long loop. */
  for (ptrdiff_t k = 0; k < reached; k++) {
    const int       j     = t.list[k];
    const ptrdiff_t first = t.P.start[j], count = t.P.start[j + 1] - first;
    const scalar    weight = fine[j];
    ptrdiff_t       done   = 0;

    fine[j] = 0;
    do {
      memcpy(t.term_column + terms + done, t.P.column + first + done, 4 * sizeof(int));
      scale_four(weight, p + first + done, term + terms + done);
    } while (__builtin_expect((done += 4) < count, 0));
    terms += count;
  }
  for (ptrdiff_t k = 0; k < terms; k++) t.term_column[k] = add_term(row, t.term_column[k], term[k], t.mark[1], coarse);
  const ptrdiff_t length = list_new(t.term_column, terms, column);

  for (ptrdiff_t k = 0; k < length; k++) value[k] = coarse[column[k]], coarse[column[k]] = 0;
  return (int)length;
}

/* c += a b, for a of m x k and b of k x n. */
INLINE void add_block(int m, int k, int n, const scalar *restrict a, const scalar *restrict b, scalar *restrict c)
{
#if defined(SETKA_VECTOR_BYTES)
  if (__builtin_constant_p(m)) {
    add_block_by_vectors(m, k, n, a, b, c);
    return;
  }
#endif
  for (int q = 0; q < n; q++)
    for (int l = 0; l < k; l++)
      for (int p = 0; p < m; p++) c[q * m + p] += a[l * m + p] * b[q * k + l];
}

/* The row of count blocks of m x k in these columns, times M with blocks of k x n. at is -1 before and after. */
INLINE int row_times(int m, int k, int n, int count, const int *in_column, const scalar *in_value, setka_csr M, int *at,
                     int *column, scalar *value)
{
  int length = 0;

  for (ptrdiff_t f = 0; f < count; f++)
    for (ptrdiff_t e = M.start[in_column[f]], end = M.start[in_column[f] + 1]; e < end; e++) {
      const int j = M.column[e];

      if (at[j] < 0) {
        memset(value + (ptrdiff_t)length * m * n, 0, sizeof *value * (size_t)(m * n));
        at[j] = length, column[length++] = j;
      }
      add_block(m, k, n, in_value + f * m * k, (const scalar *)M.value + e * k * n, value + (ptrdiff_t)at[j] * m * n);
    }
  for (int f = 0; f < length; f++) at[column[f]] = -1;
  return length;
}

INLINE int block_row(setka_triple t, int fine, int coarse, int row, int *column, scalar *value)
{
  const setka_place *const place = t.by_column + t.start[row];
  const int                count = t.start[row + 1] - t.start[row];
  scalar *const            r     = t.term_value;

  for (ptrdiff_t f = 0; f < count; f++) {
    const scalar *const p = (const scalar *)t.P.value + (ptrdiff_t)place[f].entry * fine * coarse;

    t.term_column[f] = place[f].row;
    for (int l = 0; l < fine; l++)
      for (int q = 0; q < coarse; q++) r[(f * fine + l) * coarse + q] = p[q * fine + l];
  }
  const int reached = row_times(coarse, fine, fine, count, t.term_column, r, t.A, t.mark[0], t.list, t.sum[0]);

  return row_times(coarse, fine, coarse, reached, t.list, t.sum[0], t.P, t.mark[1], column, value);
}

static int triple_row(const setka_triple *t, int row, int *column, void *value)
{
  if (t->fine * t->coarse == 1) return scalar_row(t, row, column, value);
#define TRY(f, c)                                                                                                      \
  if (t->fine == f && t->coarse == c) return block_row(*t, f, c, row, column, value)
  TRY(2, 2);
  TRY(2, 3);
  TRY(3, 3);
  TRY(3, 6);
  TRY(4, 4);
  TRY(5, 5);
  TRY(6, 6);
#undef TRY
  return block_row(*t, t->fine, t->coarse, row, column, value);
}
