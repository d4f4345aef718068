/* The runs of SLEPc's eigensolvers. Each takes the options that have the prefix of the KSP and then spectrum_. */
#pragma once

#include "spectrum/methods.h"

/* A search for the eigenvalue that gives a figure. */
typedef struct {
  SetkaProduct   *op;
  SetkaFigureName name;
  SetkaEffort     effort;
  PetscInt        basis; /* the number of vectors, unless the options say otherwise */
  PetscReal       least; /* the residual is relative to the eigenvalue, or to this if it is greater */
  Vec             start;

  /* With sign 0, BA in the Euclidean norm of scale x. Else as in lanczos.c, in the inner product of sign A or sign B. */
  Vec             scale;
  SetkaVectorRole role;
  PetscReal       sign;
  PetscReal       inside, shift; /* a point within the spectrum, and one beyond its other end */

  /* The best Ritz value, and the true residual of its vector: infinite unless it has converged and sign is 0 */
  PetscReal re, im, residual;
  PetscBool indefinite; /* the inner product has proved to be none */
} SetkaSearch;

/* In a build without SLEPc these raise an error. */
PetscErrorCode SetkaSlepcInitialize(MPI_Comm comm);
PetscErrorCode SetkaSlepcSearch(SetkaSearch *search);

/* Not collective. All eigenvalues of a dense matrix with as many rows as op, in any order. */
PetscErrorCode SetkaSlepcDense(const SetkaProduct *op, PetscScalar matrix[], PetscReal re[], PetscReal im[]);
