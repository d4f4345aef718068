/* The floating regions of a matrix: connected components in which every row sums to zero, to rounding. */
#pragma once

#include <petscsf.h>
#include "sys/compat.h"

/* A row sum of no more than this times the sum of the row's magnitudes is rounding, whatever the other rows say. */
#define SETKA_ROW_ROUNDING (16 * PETSC_MACHINE_EPSILON)

/* Of a row sum of the program's matrix that is taken for zero. */
#define SETKA_ROW_SUM_NOISE (512 * PETSC_MACHINE_EPSILON)

typedef struct {
  PetscInt  count; /* of floating regions, on all ranks */
  Vec       pins;  /* the diagonal entry in one of the stiffest rows of each, and 0 elsewhere; the caller destroys it */
  PetscBool network; /* couplings oppose the diagonal and do not outweigh it, so the constants span the whole kernel */
} SetkaFloating;

/*
  Collective. Rows are judged one by one, so neither a contrast nor the size of a region hides a tie to the ground or a
  tiny shift. Row sums of up to noise, relative as above, are taken for rounding if a region has them in both signs, or
  if the matrix is known to be singular.

  Adding the pins to the diagonal takes the constants out of the kernel, and the inverse of the result is a generalised
  inverse of the matrix.
*/
#define SetkaMatFindFloating(aij, noise, singular, floating) SetkaMatPinFloating(aij, noise, singular, NULL, floating)

/* The same, but each pin lies where the magnitude of merit, and not of the diagonal, is about the largest in its region. */
PetscErrorCode SetkaMatPinFloating(Mat aij, PetscReal noise, PetscBool singular, Vec merit, SetkaFloating *floating);

/* The same as a star forest from the pinned row of each region to all of its rows. */
PetscErrorCode SetkaMatMapFloating(Mat aij, PetscReal noise, PetscBool *network, PetscSF *from_pins);

/* Labels each local row with one global row of its connected component. The diagonal must have no zeros. */
PetscErrorCode SetkaMatLabelRegions(Mat aij, PetscInt label[]);

/* The dimension of the null space that is attached to A, or 0. */
PetscErrorCode SetkaMatCountNullVectors(Mat A, PetscInt *count);
