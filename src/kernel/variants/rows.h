/* What the loops on the rows of a stencil have in common. */
#pragma once

#include <float.h>
#include "kernel/stencil.h"

#define EPSILON (sizeof(real) == sizeof(float) ? (real)FLT_EPSILON : (real)DBL_EPSILON)

/* Calls body(shape, ...) with a constant shape, so that loops over the slots unroll. The slots that it adds hold zeros. */
#define FOR_SHAPE(shape, body, ...)                                                                                    \
  (!((shape) & ~SETKA_STAR_2D)   ? body(SETKA_STAR_2D, __VA_ARGS__)                                                    \
   : !((shape) & ~SETKA_STAR_3D) ? body(SETKA_STAR_3D, __VA_ARGS__)                                                    \
   : !((shape) & ~SETKA_BOX_2D)  ? body(SETKA_BOX_2D, __VA_ARGS__)                                                     \
                                 : body(SETKA_BOX_3D, __VA_ARGS__))

INLINE vec weight(const setka_rows *rows, int slot, ptrdiff_t i)
{
  return load((const real *)rows->w[slot] + i);
}

INLINE vec row_size(uint32_t shape, const setka_rows *rows, ptrdiff_t i)
{
  vec size = splat(0);

  UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
  {
    if (setka_has(shape, slot)) size += vabs(weight(rows, slot, i));
  }
  return size;
}

/* 1 / v, or 0 where v is too small to count: such a node takes no part. */
INLINE vec inverse(vec v)
{
  return masked(v > (sizeof(real) == sizeof(float) ? (real)0x1p-100 : (real)0x1p-900), 1 / v);
}
