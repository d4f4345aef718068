/* A preconditioner as a dense matrix: an independent check for problems of up to about a thousand unknowns. */
#pragma once

#include "sys/compat.h"

typedef struct {
  PetscReal min, max;  /* of the real parts of the eigenvalues of BA */
  PetscReal imag_max;  /* of their imaginary parts, in magnitude */
  PetscReal radius;    /* of I - BA */
  PetscReal asymmetry; /* max |B - B^H| / max |B| */
} TestSpectrum;

/*
  Collective; all ranks get the result. A is the first operator of the PC, which is set up here. The null_dimension
  eigenvalues of least magnitude are left out.
*/
PetscErrorCode TestDenseSpectrum(PC pc, PetscInt null_dimension, TestSpectrum *spectrum);

/* Collective. max |B - B^H| / max |B| alone, which needs no eigensolver. */
PetscErrorCode TestDenseAsymmetry(PC pc, PetscReal *asymmetry);
