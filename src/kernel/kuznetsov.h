/*
  One level of Kuznetsov's method on a box, in double precision, for a symmetric operator of 3, 5 or 7 points.

  Every other line of the grid is coarse, in each direction. The group of a node is the number of directions in which it
  is off the coarse lines: 0 for coarse nodes, then edge midpoints, face centres and cube centres. Only neighbouring
  groups are coupled. The pivot of a node is its mass plus its weights to the group below; the weights to the group
  above, its spokes, are taken off the diagonal. The mass is the row sum plus what the group above hands down.
*/
#pragma once

#include "kernel/stencil.h"

typedef struct {
  const setka_stencil *A;
  int                  odd[3];  /* 1 where the box's node 0 is off the coarse lines */
  double              *inverse; /* a field of 1 / pivot: 1 on coarse nodes, 0 where nothing is to be computed */
  const setka_box     *coarse;
  ptrdiff_t            shift[3]; /* a coarse node i is node (i + shift) / 2 of the coarse box */
} setka_kuznetsov;

static inline int setka_kuznetsov_is_odd(const setka_kuznetsov *level, int d, ptrdiff_t i)
{
  return (int)((i + level->odd[d]) & 1);
}

typedef struct {
  /* Eliminates group by group downwards, in place, and copies the own coarse nodes out. It needs two ghost layers. */
  void (*descend)(const setka_kuznetsov *level, void *f, void *coarse);
  /* Copies the coarse nodes in, with one ghost layer, and substitutes upwards. */
  void (*ascend)(const setka_kuznetsov *level, const void *coarse, void *f);
} setka_kuznetsov_loops;

SETKA_DECLARE_VARIANTS(kuznetsov)

/* The rest is the set-up. It reads the operator on three ghost layers. */

static inline bool setka_in_box(const setka_box *box, const ptrdiff_t v[3])
{
  return (size_t)v[0] < (size_t)box->n[0] && (size_t)v[1] < (size_t)box->n[1] && (size_t)v[2] < (size_t)box->n[2];
}

static inline ptrdiff_t setka_place(const setka_box *box, const ptrdiff_t v[3])
{
  return setka_line(box, v[1], v[2]) * box->stride + v[0];
}

static inline double setka_star_entry(const setka_stencil *A, const ptrdiff_t v[3], int entry)
{
  if (entry < 0 || !setka_in_box(A->box, v)) return 0;
  return ((const double *)A->block[setka_line(A->box, v[1], v[2])])[entry * A->pitch + v[0]];
}

/* A negative row sum is taken for a rounding error. */
static inline double setka_star_sum(const setka_stencil *A, const ptrdiff_t v[3])
{
  const double sum = setka_star_entry(A, v, 0);

  return sum > 0 ? sum : 0;
}

/* The weight between a node and its neighbour on this side (-1 or 1) in direction d; 0 off the box. */
static inline double setka_star_weight(const setka_stencil *A, const ptrdiff_t v[3], int d, int side)
{
  const ptrdiff_t up = side > 0, upper[3] = {v[0] + (d == 0) * up, v[1] + (d == 1) * up, v[2] + (d == 2) * up};

  return setka_star_entry(A, upper, A->entry[SETKA_CENTRE - setka_slot_stride(d)]);
}

static inline double setka_star_diagonal(const setka_stencil *A, const ptrdiff_t v[3])
{
  double diagonal = setka_star_sum(A, v);

  for (int d = 0; d < 3; d++) diagonal += setka_star_weight(A, v, d, -1) + setka_star_weight(A, v, d, 1);
  return diagonal;
}

/* Of a neighbour numbered 2 d + (side > 0). */
static inline int setka_side_of(int i)
{
  return 2 * (i % 2) - 1;
}

#define SETKA_NEIGHBOUR(v, d, side)                                                                                    \
  {                                                                                                                    \
    (v)[0] + ((d) == 0 ? (side) : 0), (v)[1] + ((d) == 1 ? (side) : 0), (v)[2] + ((d) == 2 ? (side) : 0)               \
  }

/* Whether the operator is the same within two lines of each of these two, so that the work on one need not be repeated. */
bool setka_kuznetsov_lines_alike(const setka_stencil *A, ptrdiff_t line, ptrdiff_t other);

/*
  These two add what is handed down to the field t, which starts as zeros; it is then right on the own nodes. They set
  *broken if the neighbours of some node are joined only through it. The first, for a grid that extends in the two
  directions of axes, returns a c with A <= c B^-1 for the two-level B.
*/
double setka_kuznetsov_squares(const setka_kuznetsov *level, const int axes[2], double *t, bool *broken);
void   setka_kuznetsov_cubes(const setka_kuznetsov *level, double *t, bool *broken);

/* Whether the own rows are those of a coefficient that is constant on each coarse cube, with walls on coarse planes. */
bool setka_kuznetsov_cubes_are_uniform(const setka_kuznetsov *level);

/* Turns t into the mass and fills in the inverse pivots, on the own nodes. */
void setka_kuznetsov_pivots(const setka_kuznetsov *level, double *t);

/* The own nodes of line (j, k) of the Schur complement S. The mass and the pivots need one ghost layer. */
void setka_kuznetsov_coarse_line(const setka_kuznetsov *level, const double *mass, const setka_stencil *S, ptrdiff_t j,
                                 ptrdiff_t k, double *block);
