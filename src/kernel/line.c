#include "kernel/line.h"

/* Whole blocks are compared without a branch, so that the compiler vectorises them. */
#define DEFINE_SHIFTED(name, integer)                                                                                  \
  static ptrdiff_t name(const integer *column, ptrdiff_t shift, ptrdiff_t n)                                           \
  {                                                                                                                    \
    enum { BLOCK = 64 };                                                                                               \
    ptrdiff_t k = 0;                                                                                                   \
                                                                                                                       \
    while (n >= BLOCK && k < n) {                                                                                      \
      const ptrdiff_t from   = k + BLOCK <= n ? k : n - BLOCK;                                                         \
      integer         differ = 0;                                                                                      \
                                                                                                                       \
      __builtin_prefetch(column + from + 1024);                                                                        \
      __builtin_prefetch(column + from + 1024 + BLOCK / 2);                                                            \
      for (int q = 0; q < BLOCK; q++) differ |= column[from + q + shift] - column[from + q] - 1;                       \
      if (differ) break;                                                                                               \
      k = from + BLOCK;                                                                                                \
    }                                                                                                                  \
    while (k < n && column[k + shift] == column[k] + 1) k++;                                                           \
    return k;                                                                                                          \
  }
DEFINE_SHIFTED(shifted_32, int32_t)
DEFINE_SHIFTED(shifted_64, int64_t)

ptrdiff_t setka_shifted_columns(const void *column, size_t integer, ptrdiff_t shift, ptrdiff_t n)
{
  return integer == sizeof(int32_t) ? shifted_32(column, shift, n) : shifted_64(column, shift, n);
}

static inline __attribute__((always_inline)) void spread(ptrdiff_t rows, ptrdiff_t count, const double *restrict value,
                                                         double *const out[restrict])
{
  for (ptrdiff_t i = 0; i < rows; i++, value += count) {
    for (ptrdiff_t e = 0; e < count; e += 8) __builtin_prefetch(value + e + 512);
    for (ptrdiff_t e = 0; e < count; e++) out[e][i] = value[e];
  }
}

void setka_spread_rows(ptrdiff_t rows, ptrdiff_t count, const double *value, double *const out[])
{
  switch (count) {
  case 5: spread(rows, 5, value, out); break;
  case 7: spread(rows, 7, value, out); break;
  case 9: spread(rows, 9, value, out); break;
  default: spread(rows, count, value, out);
  }
}
