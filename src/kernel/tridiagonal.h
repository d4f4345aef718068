/*
  Solves with T, the diagonal of an operator and its couplings along one direction d. In y and z the calls go from line
  to line, forward and then backward, and before or after is the neighbouring line; in x each call does a whole line.
*/
#pragma once

#include "kernel/stencil.h"

typedef struct {
  /*
    pivot = 1 / (excess + the weight ahead), where excess is the row sum of what elimination has left of T. A floating
    line ends in a pivot of 0. before_* are those of the line before, or NULL.
  */
  void (*factor)(ptrdiff_t n, const setka_rows *rows, uint32_t shape, int d, const void *before_excess,
                 const void *before_pivot, void *excess, void *pivot);
  /* r = pivot (r + behind before), where the pivots and the weights have this size. */
  void (*forward)(ptrdiff_t n, int d, size_t size, const void *behind, const void *pivot, const void *before, void *r);
  /* r += pivot ahead after */
  void (*backward)(ptrdiff_t n, int d, size_t size, const void *ahead, const void *pivot, const void *after, void *r);
} setka_tridiagonal_loops;

SETKA_DECLARE_VARIANTS(tridiagonal)
