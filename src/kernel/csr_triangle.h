/*
  Gauss-Seidel on a sparse matrix D (L + I + U). A sweep that follows one in the other direction reads one triangle only:
  the product with the other is what that sweep left in s.

  This is a template. The includer defines SCALAR for vectors, ENTRY for the triangles, and NAME(f).
*/
#define CSR_INLINE static inline __attribute__((always_inline))

CSR_INLINE SCALAR NAME(dot)(const setka_triangles *t, int upper, ptrdiff_t k, const SCALAR *x)
{
  const ENTRY *const value = t->value;
  const ptrdiff_t    end   = upper ? t->upper[k] : t->lower[k + 1];
  SCALAR             sum   = 0;

  for (ptrdiff_t e = upper ? t->upper[k + 1] : t->lower[k]; e < end; e++) sum += value[e] * x[t->column[e]];
  return sum;
}

/* Short rows keep too few loads in flight for the processor to run ahead by itself. A pass may go either way. */
CSR_INLINE void NAME(fetch)(const setka_triangles *t, int upper, int backward, ptrdiff_t k)
{
  const ptrdiff_t at = (upper ? t->upper[k] : t->lower[k]) + (upper == backward ? 256 : -256);

  __builtin_prefetch(t->column + at);
  __builtin_prefetch((const ENTRY *)t->value + at);
}

CSR_INLINE void NAME(sweep_as)(setka_triangles t, int upper, setka_other other, const SCALAR *restrict inverse,
                               const SCALAR *restrict b, SCALAR *restrict s, SCALAR *restrict x)
{
  for (ptrdiff_t done = 0; done < t.rows; done++) {
    const ptrdiff_t k = upper ? t.rows - 1 - done : done, i = t.row ? t.row[k] : k;
    SCALAR          known = inverse[i] * b[i];

    NAME(fetch)(&t, upper, upper, k);
    if (other >= SETKA_OTHER_FRESH) NAME(fetch)(&t, !upper, upper, k);
    if (other == SETKA_OTHER_SAVED || other == SETKA_OTHER_BOTH) known -= s[i];
    if (other == SETKA_OTHER_FRESH || other == SETKA_OTHER_BOTH) known -= NAME(dot)(&t, !upper, k, x);
    s[i] = NAME(dot)(&t, upper, k, x);
    x[i] = known - s[i];
  }
}

/* Solves (I + T) x = b / D - other, upwards for T = L and downwards for T = U, and leaves s = T x. */
static void NAME(sweep)(const setka_triangles *t, int upper, setka_other other, const SCALAR *inverse, const SCALAR *b,
                        SCALAR *s, SCALAR *x)
{
#define CSR_CASE(kind)                                                                                                 \
  case kind:                                                                                                           \
    if (upper) NAME(sweep_as)(*t, 1, kind, inverse, b, s, x);                                                          \
    else NAME(sweep_as)(*t, 0, kind, inverse, b, s, x);                                                                \
    break
  switch (other) {
    CSR_CASE(SETKA_OTHER_ZERO);
    CSR_CASE(SETKA_OTHER_SAVED);
    CSR_CASE(SETKA_OTHER_FRESH);
    CSR_CASE(SETKA_OTHER_BOTH);
  }
#undef CSR_CASE
}

CSR_INLINE void NAME(residual_as)(setka_triangles t, int upper, int saved, const SCALAR *restrict inverse,
                                  const SCALAR *restrict b, const SCALAR *restrict x, SCALAR *restrict s)
{
  for (ptrdiff_t done = 0; done < t.rows; done++) {
    const ptrdiff_t k = upper ? t.rows - 1 - done : done, i = t.row ? t.row[k] : k;

    NAME(fetch)(&t, upper, upper, k);
    s[i] = b[i] - (x[i] + (saved ? s[i] : NAME(dot)(&t, !upper, k, x)) + NAME(dot)(&t, upper, k, x)) / inverse[i];
  }
}

/* s = b - D (x + T x + other), where the other is saved or fresh. */
static void NAME(residual)(const setka_triangles *t, int upper, setka_other other, const SCALAR *inverse,
                           const SCALAR *b, const SCALAR *x, SCALAR *s)
{
  if (other == SETKA_OTHER_FRESH) NAME(residual_as)(*t, 0, 0, inverse, b, x, s);
  else if (upper) NAME(residual_as)(*t, 1, 1, inverse, b, x, s);
  else NAME(residual_as)(*t, 0, 1, inverse, b, x, s);
}
