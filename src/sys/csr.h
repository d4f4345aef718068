/* Matrices made from compressed rows. */
#pragma once

#include "sys/compat.h"

/*
  Collective. This rank's rows, with ascending global columns. The matrix takes over the three arrays, each from its own
  PetscMalloc1(), and on one rank it works in them without a copy.
*/
PetscErrorCode SetkaMatFromCSR(MPI_Comm comm, PetscInt rows, PetscInt local_columns, PetscInt **start,
                               PetscInt **column, PetscScalar **value, Mat *A);

/* The upper triangle of a sequential AIJ matrix, as a new SBAIJ matrix. */
PetscErrorCode SetkaMatUpperTriangle(Mat aij, Mat *upper);
