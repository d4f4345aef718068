/*
  A uniform operator (uniform.h) with its gauge divided out is bare: it has the weights c between all unknowns, and
  s / g^2 as its row sums. With these rounded to three bits it repeats from line to line, even if the gauge does not.

  Its Galerkin product T, with the gauge put back, has the weights of the product of the operator itself, to second order
  in the mesh width. To be as good beside a wall, the coarse row sums are made such that in y = g x the two levels agree on
  the vector g:

    coarse s / g = T g + R (s / g - bare g).

  The bracket has two parts: the mass, which is s / g where the bare row sum is 0, and the tilt, which is the rest.

  The loops run on to the end of a vector.
*/
#pragma once

#include "kernel/uniform.h"

/* The lines that stripping gives. */
typedef struct {
  void *known, *sum; /* 1 at each unknown, and the bare row sums */
  void *mass, *tilt;
} setka_bare_line;

typedef struct {
  /*
    Of a line with these row sums, given the gauge round it. A bare row sum is unit times a number of three bits, or 0
    if it would be less than least. Returns whether there is any mass.
  */
  bool (*strip)(const setka_uniform *U, double unit, double least, const void *sum, const void *const gauge[9],
                const setka_bare_line *out);
  /* The gauge of the middle one of nine lines, or where that is 0 the largest of the neighbours'. */
  void (*cover)(ptrdiff_t n, const void *const gauge[9], void *out);
  /* The block of a line of A, from its rows in T, the gauge round it, and the restricted mass and tilt. */
  void (*dress)(const setka_stencil *A, const setka_rows *T, const void *const gauge[9], const void *mass,
                const void *tilt, void *block);
} setka_bare_loops;

SETKA_DECLARE_VARIANTS(bare)
