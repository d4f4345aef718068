/*
  Solves with T, the diagonal of an operator and its couplings along one direction d. In y and z the calls go from line
  to line, forward and then backward; in x each call does a whole line.
*/
#pragma once

#include "kernel/stencil.h"

/* The nodes of one call. */
typedef struct {
  ptrdiff_t   n;
  int         d;
  size_t      size;           /* of the weights, the pivots and the spike */
  const void *weight, *pivot; /* the weight leads to where the sweep comes from */
  const void *previous;       /* in y and z: the values there */
  /* Unless it is NULL, a spike couples each node to one that elimination has passed over: first, or in x first[0]. */
  const void *spike;
  void       *first;
} setka_tridiagonal_step;

typedef struct {
  /* The row sums of T. */
  void (*sums)(ptrdiff_t n, const setka_rows *rows, uint32_t shape, int d, void *out);
  /*
    pivot = 1 / (excess + the weight ahead), where excess is the row sum of what elimination has left of T. A floating
    line ends in a pivot of 0. before_* are those of the line before, or NULL.
  */
  void (*factor)(ptrdiff_t n, const setka_rows *rows, uint32_t shape, int d, const void *before_excess,
                 const void *before_pivot, void *excess, void *pivot);
  /* r += weight previous, first += spike r, and r *= pivot */
  void (*forward)(const setka_tridiagonal_step *step, void *r);
  /* r += pivot weight previous + spike first */
  void (*backward)(const setka_tridiagonal_step *step, void *r);
} setka_tridiagonal_loops;

SETKA_DECLARE_VARIANTS(tridiagonal)
