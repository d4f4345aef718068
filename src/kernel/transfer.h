/*
  Interpolation goes one direction at a time. The C-points of that direction are on the coarse level too, and an F-point
  lies between two of them:

    fine     C   F   C   C   F   C        x(F) = below e(I) + above e(I + 1)
    coarse   0       1   2       3

  The weights are kept by I, the C-point below. They are 0 where no F-point follows it.
*/
#pragma once

#include "kernel/variant.h"

/* A stretch of an x line in which an F-point follows every C-point (step 2) or none (step 1). */
typedef struct {
  ptrdiff_t fine, coarse; /* where its first coarse node is, on either line */
  ptrdiff_t count, step;
} setka_stretch;

typedef struct {
  int                  count;
  const setka_stretch *stretch;
} setka_stretches;

/* The line base + u a + v b, where u and v are coefficients. */
typedef struct {
  const void *base, *u, *a, *v, *b;
  bool        in_field; /* the next sums read on from where base and b end, which is worth fetching */
} setka_line_sum;

typedef struct {
  /* Takes a fine line apart into its C-points and its F-points. Missing F-points are not written. */
  void (*split)(const setka_stretches *pattern, const void *fine, void *coarse, void *fpoint);
  /* Its inverse. */
  void (*merge)(const setka_stretches *pattern, const void *coarse, const void *fpoint, void *fine);
  /* Restricts a line to its first n C-points, with these weights for the F-points below and above each. */
  void (*gather)(const setka_stretches *pattern, ptrdiff_t n, size_t size, const setka_line_sum *line,
                 const void *below, const void *above, void *out);
  /* out = base + u a + v b, on to the end of a vector. base may be NULL. u and v are coefficients of the given size. */
  void (*combine)(ptrdiff_t n, size_t size, const void *base, const void *u, const void *a, const void *v,
                  const void *b, void *out);
  /* out += g (u a + v b), likewise. g = NULL stands for 1, and u = NULL for a alone. */
  void (*correct)(ptrdiff_t n, size_t size, const void *g, const void *u, const void *a, const void *v, const void *b,
                  void *out);
  /* out += factor a, likewise */
  void (*add)(ptrdiff_t n, double factor, const void *a, void *out);
  /* out = factor a + keep out, likewise */
  void (*blend)(ptrdiff_t n, double factor, const void *a, double keep, void *out);
} setka_transfer_loops;

SETKA_DECLARE_VARIANTS(transfer)
