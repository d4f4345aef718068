/* The symmetric (with complex scalars, Hermitian) part of a matrix. */
#pragma once

#include "sys/compat.h"

/* This rank's rows that hold a nonzero diagonal entry and no other nonzero, and the signs on the diagonal of the rest. */
typedef struct {
  PetscInt     count, *row; /* local numbers */
  PetscScalar *diagonal;
  PetscBool    anywhere; /* some rank has such a row */
  PetscBool    one_sign; /* on all ranks, the other diagonal entries are all positive or all negative */
} SetkaFixedRows;

/* Collective. Start from zero or a reset. */
PetscErrorCode SetkaFixedRowsFind(Mat aij, SetkaFixedRows *fixed);
PetscErrorCode SetkaFixedRowsReset(SetkaFixedRows *fixed);

/*
  Collective. (A + A^H) / 2, whose pattern depends on that of A alone. Couplings to fixed rows are left out, as if those
  unknowns had been eliminated: half of such a coupling in a Dirichlet row would make the result indefinite.
*/
PetscErrorCode SetkaMatSymmetricPart(Mat aij, Mat *symmetric);
