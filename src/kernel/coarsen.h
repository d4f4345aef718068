/* Loops that build the next level from the rows of a line of n nodes. All run on to the end of a vector. */
#pragma once

#include "kernel/stencil.h"

/* The lines of a block of interpolation weights. A symmetric operator has R = P^T, and only the first two. */
enum { SETKA_FROM_BELOW, SETKA_FROM_ABOVE, SETKA_TO_BELOW, SETKA_TO_ABOVE };

/* The C-points of one line with the F-points on their two sides, as the Galerkin product in one direction needs them. */
typedef struct {
  setka_rows  rows[3];  /* of the F-points below, of the C-points, and of those above */
  const void *empty[2]; /* 1 where there is no F-point, else 0 */
  const void *weigh[2]; /* R from the F-point to the C-point */
  /* By slot with no step in the direction: P of the F-point beside that neighbour. */
  const void *from[2][SETKA_SLOTS][2];
} setka_galerkin_line;

/* The centre, and the slots with no step in direction d whose row of three along d is in use. */
static inline uint32_t setka_across(uint32_t shape, int d)
{
  const uint32_t level = d == 0 ? 0x2492492 : d == 1 ? 0xE07038 : 0x3FE00;

  return ((shape | shape << setka_slot_stride(d) | shape >> setka_slot_stride(d)) & level) | 1U << SETKA_CENTRE;
}

/*
  A strength of connection has a byte per direction, 8 log2(strongest direction / this one) up to 128, and this bit if
  it couples.
*/
#define SETKA_COUPLED ((uint32_t)1 << 24)

/*
  The skew of a node is the sum of |w_ij - w_ji| over that of |w_ij| + |w_ji|: 0 for diffusion, 1 for upwinded convection,
  and about 1/4 at a cell Peclet number of 1.
*/
typedef struct {
  double  most;
  int64_t coupled, convective; /* nodes that have weights, and those with a skew above 1/4 */
} setka_skew;

typedef struct {
  /*
    The l1 inverse diagonal D = 1 / (the sum of the magnitudes in the row), with which the spectrum of D A is at most 1:
    as a line, or, given half, in the block of a half-precision copy of the rows. Returns false if that will not do: if
    it is out of range, or negative coefficients cancel so much that their rounding errors might swamp a direction.
  */
  bool (*survey)(ptrdiff_t n, const setka_rows *rows, uint32_t shape, const setka_stencil *half, void *block,
                 uint32_t *strengths);
  /*
    The rows as equations along direction d alone: the weight below, the row sum and the weight above. columns is NULL for
    a symmetric operator.
  */
  void (*collapse)(ptrdiff_t n, const setka_rows *rows, const setka_rows *columns, uint32_t shape, int d,
                   void *const out[3]);
  /*
    Given those equations after they were averaged along lines, takes away the weights that the rows themselves lack. Such a
    neighbour mostly has no unknown, and what the average leaves of it is a basis function too small for any precision.
  */
  void (*confine)(ptrdiff_t n, const setka_rows *rows, const setka_rows *columns, uint32_t shape, int d,
                  void *const averaged[3]);
  /* The interpolation weights, which solve these, of the F-points of direction d. */
  void (*interpolation)(ptrdiff_t n, const setka_rows *rows, const setka_rows *columns, uint32_t shape, int d,
                        void *const out[4]);
  /*
    The rows of R A P, into those out[slot] that are not NULL; lower_only promises that these are the centre and the
    first half of the slots that the product has. rows stands for line->rows, and shape is theirs.
  */
  void (*galerkin)(ptrdiff_t n, const setka_rows rows[3], const setka_galerkin_line *line, uint32_t shape, int d,
                   bool lower_only, void *const out[SETKA_SLOTS]);
  /* Adds nodes first <= i < last to the findings. */
  void (*skew)(ptrdiff_t first, ptrdiff_t last, const setka_rows *rows, const setka_rows *columns, uint32_t shape,
               setka_skew *found);
  /* The weights forth of one slot, given those back, with enough diffusion for a stable cycle. */
  void (*upwind)(ptrdiff_t n, const void *forth, const void *back, void *out);
} setka_coarsen_loops;

SETKA_DECLARE_VARIANTS(coarsen)
