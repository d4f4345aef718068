/* Loops on a run of n nodes that join double precision, in which PETSc works, with the reals of a variant. */
#pragma once

#include "kernel/variant.h"

typedef struct {
  /* out = factor in, on parts of long arrays. Returns the largest magnitude in in to six digits, or infinity if in is not finite. */
  double (*measure)(ptrdiff_t n, double factor, const double *in, void *out);
  /* out = factor in + keep out, where keep = 0 does not read out. */
  void (*widen)(ptrdiff_t n, double factor, const void *in, double keep, double *out);
  /* r += factor q and out = load r, as far as q and out are not NULL. Returns (r, r). They are parts of long arrays. */
  double (*advance)(ptrdiff_t n, double factor, const double *q, double *r, double load, void *out);
  /* Summed in double precision. */
  double (*dot)(ptrdiff_t n, const void *a, const void *b);

} setka_line_loops;

SETKA_DECLARE_VARIANTS(line)
