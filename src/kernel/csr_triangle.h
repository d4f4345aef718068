/*
  Gauss-Seidel on a sparse matrix that is split as D (L + I + U), with L and U stored apart. A sweep reads one triangle
  only: the product with the other is what the sweep before it left in s.

  This is a template. The includer defines SCALAR for vectors, ENTRY for the triangles, and NAME(f).
*/

/* Row k of a triangle is row row[k] of the matrix, or row k if row is NULL. */
static inline __attribute__((always_inline)) SCALAR NAME(dot)(const setka_triangle *t, ptrdiff_t k, const SCALAR *x)
{
  const ENTRY *const value = t->value;
  SCALAR             sum   = 0;

  for (ptrdiff_t e = t->start[k]; e < t->start[k + 1]; e++) sum += value[e] * x[t->column[e]];
  return sum;
}

/* s = T x */
static void NAME(product)(const setka_triangle *t, const SCALAR *restrict x, SCALAR *restrict s)
{
  for (ptrdiff_t k = 0; k < t->rows; k++) s[t->row ? t->row[k] : k] = NAME(dot)(t, k, x);
}

/* Solves (I + T) x = b / D - s, upwards for L and downwards for U, and leaves s = T x. */
static void NAME(sweep)(const setka_triangle *t, int upper, const SCALAR *restrict inverse, const SCALAR *restrict b,
                        SCALAR *restrict s, SCALAR *restrict x)
{
  const ptrdiff_t step = upper ? -1 : 1;

  for (ptrdiff_t k = upper ? t->rows - 1 : 0, left = t->rows; left; left--, k += step) {
    const ptrdiff_t i   = t->row ? t->row[k] : k;
    const SCALAR    sum = NAME(dot)(t, k, x);

    x[i] = inverse[i] * b[i] - s[i] - sum;
    s[i] = sum;
  }
}

/* s = b - D (x + s + T x) */
static void NAME(residual)(const setka_triangle *t, const SCALAR *restrict inverse, const SCALAR *restrict b,
                           const SCALAR *restrict x, SCALAR *restrict s)
{
  for (ptrdiff_t k = 0; k < t->rows; k++) {
    const ptrdiff_t i = t->row ? t->row[k] : k;

    s[i] = b[i] - (x[i] + s[i] + NAME(dot)(t, k, x)) / inverse[i];
  }
}
