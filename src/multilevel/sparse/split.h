/*
  The matrix of a level, split for relaxation: A = D + L + U + G - E. The triangles hold this rank's columns. G holds those
  of other ranks, which a sweep takes at their old values. E is what D has been raised by, where G would make it diverge.

  Rows and vectors are in the order of a forward sweep, and a place in that order is a slot. A vector has the slots, then
  the ghosts, and then the zeros that slices need.
*/
#pragma once

#include "multilevel/sparse/coarsener.h"

typedef struct {
  int  slots;
  int  sliced, active; /* the first so many are in slices, and are smoothed */
  int *slot;           /* of each node, and then of each ghost */
  int *node;           /* of each slot; -1 in those that fill up a slice */
} SetkaOrder;

/* With colours, the rows of a slice are uncoupled. */
PetscErrorCode SetkaOrderSetUp(const SetkaMatrix *A, const SetkaHints *hints, PetscBool colours, SetkaArena *scratch,
                               SetkaArena *arena, SetkaOrder *order);

/* The rows of M in that order. Floats must hold its values exactly. */
PetscErrorCode SetkaPackRows(const SetkaMatrix *M, const SetkaOrder *order, PetscBool single, SetkaArena *arena,
                             setka_packed *packed);

/* The reverse, into a matrix that has all but its entries. It takes a reference to its star forest. */
PetscErrorCode SetkaUnpackRows(const setka_packed *packed, const SetkaOrder *order, SetkaArena *arena, SetkaMatrix *M);

typedef struct {
  int          size, ghosts; /* of a block; and how many ghost nodes */
  setka_packed triangle[2];
  PetscScalar *diagonal, *inverse;

  /* The rows that have ghosts */
  setka_packed G;
  int         *row;    /* the slot of each */
  PetscReal   *excess; /* E over D */
  PetscSF      sf;
} SetkaSplit;

/* Collective. E lets Gauss-Seidel converge with this over-relaxation; 0 asks for none. */
PetscErrorCode SetkaSplitSetUp(const SetkaCoarsening *step, const SetkaOrder *order, PetscBool single, PetscReal omega,
                               SetkaArena *arena, SetkaSplit *split);

/* incomplete.c. The order must have no slices. */
PetscErrorCode SetkaFactorIncompletely(const SetkaCoarsening *step, const SetkaOrder *order, PetscBool single,
                                       SetkaArena *arena, SetkaSplit *factors);

/* y += factor B x or factor B^T x, for a block of n x n. */
static inline void SetkaBlockMultiply(int n, const PetscScalar B[], PetscBool transpose, PetscReal factor,
                                      const PetscScalar x[], PetscScalar y[])
{
  for (int q = 0; q < n; q++)
    for (int p = 0; p < n; p++) y[p] += factor * B[transpose ? p * n + q : q * n + p] * x[q];
}

/* Gauss-Jordan. An unknown whose pivot is tiny against its diagonal entry depends on the others, and is set to 0. */
SETKA_INLINE void SetkaBlockInvert(int n, const PetscScalar a[], PetscReal tiny, PetscScalar inverse[])
{
  for (int k = 0; k < n * n; k++) inverse[k] = a[k];
  for (int k = 0; k < n; k++) {
    const PetscScalar pivot = inverse[k * n + k],
                      by = PetscAbsScalar(pivot) > tiny * PetscAbsScalar(a[k * n + k]) && a[k * n + k] != 0 ? 1 / pivot
                                                                                                            : 0;

    inverse[k * n + k] = 1;
    for (int p = 0; p < n; p++) inverse[k * n + p] *= by;
    for (int q = 0; q < n; q++) {
      const PetscScalar factor = inverse[q * n + k];

      if (q == k) continue;
      inverse[q * n + k] = 0;
      for (int p = 0; p < n; p++) inverse[q * n + p] -= factor * inverse[k * n + p];
    }
  }
}
