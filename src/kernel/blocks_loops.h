/* The part of sparse_loops.h that holds a column of a small block in vectors: its first four rows, and any others. */
typedef double quad __attribute__((vector_size(4 * sizeof(double))));
typedef double pair __attribute__((vector_size(2 * sizeof(double))));

enum { BYTES_AHEAD = 2048 };

INLINE bool suits_vectors(setka_packed M)
{
  return __builtin_constant_p(M.height) && M.height > 1;
}

/* Of a column that is shorter, it reads beyond the end. */
INLINE quad load_quad(setka_packed M, ptrdiff_t at)
{
  const float *const  f = (const float *)M.value + at;
  const double *const d = (const double *)M.value + at;

#if defined(SETKA_TARGET) && defined(__x86_64__)
  if (M.single) return (quad)_mm256_cvtps_pd(_mm_loadu_ps(f));
#endif
  return M.single ? (quad){f[0], f[1], f[2], f[3]} : (quad){d[0], d[1], d[2], d[3]};
}

INLINE void prefetch_block(setka_packed M, ptrdiff_t e, bool backward)
{
  prefetch_entry(M, e + (backward ? -BYTES_AHEAD : BYTES_AHEAD) / (4 * M.height * M.width));
}

/* y = the entries from first up to last, times x. The second vector of five or six rows overlaps the first. */
INLINE void block_product(setka_packed M, ptrdiff_t first, ptrdiff_t last, bool backward, const double *x, double *y)
{
  const int h = M.height, w = M.width;
  quad      upper[3] = {{0}}, lower[3] = {{0}};

  for (ptrdiff_t e = first; e < last; e++) {
    const double *const theirs = x + (ptrdiff_t)M.column[e] * w;

    prefetch_block(M, e, backward);
    UNROLLED for (int q = 0; q < w; q++)
    {
      upper[q % 3] += load_quad(M, (e * w + q) * h) * theirs[q];
      if (h > 4) lower[q % 3] += load_quad(M, (e * w + q + 1) * h - 4) * theirs[q];
    }
  }
  upper[0] += upper[1] + upper[2], lower[0] += lower[1] + lower[2];
  UNROLLED for (int p = 0; p < h; p++) y[p] = p < 4 ? upper[0][p % 4] : lower[0][(p + 8 - h) % 4];
}

/* y += the transpose of those entries, times the values of their node. Columns are summed two at a time. */
INLINE void block_scatter(setka_packed M, ptrdiff_t first, ptrdiff_t last, const double *mine, double *y)
{
  const int  h = M.height, w = M.width;
  const quad upper = {mine[0], mine[1], h > 2 ? mine[2] : 0, h > 3 ? mine[3] : 0};
  const quad lower = {0, 0, h > 5 ? mine[4] : 0, h > 4 ? mine[h - 1] : 0};

  for (ptrdiff_t e = first; e < last; e++) {
    double *const theirs = y + (ptrdiff_t)M.column[e] * w;

    prefetch_block(M, e, false);
    UNROLLED for (int q = 0; q < w; q += 2)
    {
      pair half[2] = {{0}}, sum;

      for (int k = 0; k < (q + 1 < w ? 2 : 1); k++) {
        quad term = load_quad(M, (e * w + q + k) * h) * upper;

        if (h > 4) term += load_quad(M, (e * w + q + k + 1) * h - 4) * lower;
        half[k] = (pair){term[0], term[1]} + (pair){term[2], term[3]};
      }
      sum = (pair){half[0][0], half[1][0]} + (pair){half[0][1], half[1][1]};
      for (int k = 0; k < (q + 1 < w ? 2 : 1); k++) theirs[q + k] += sum[k];
    }
  }
}

/* c += a b, for a of m x k and b of k x n, and m from 2 to 7. No item beyond a block is touched. */
INLINE void add_block_by_vectors(int m, int k, int n, const double *restrict a, const double *restrict b,
                                 double *restrict c)
{
  UNROLLED for (int q = 0; q < n; q++, c += m)
  {
    quad   four = {0};
    pair   two  = {0};
    double one  = m & 1 ? c[m - 1] : 0;

    if (m & 4) memcpy(&four, c, sizeof four);
    if (m & 2) memcpy(&two, c + (m & 4), sizeof two);
    UNROLLED for (int l = 0; l < k; l++)
    {
      const double *const column = a + l * m, factor = b[q * k + l];

      if (m & 4) four += (quad){column[0], column[1], column[2], column[3]} * factor;
      if (m & 2) two += (pair){column[m & 4], column[(m & 4) + 1]} * factor;
      if (m & 1) one += column[m - 1] * factor;
    }
    if (m & 4) memcpy(c, &four, sizeof four);
    if (m & 2) memcpy(c + (m & 4), &two, sizeof two);
    if (m & 1) c[m - 1] = one;
  }
}
