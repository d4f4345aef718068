/* The public matrices in $SETKA_DATA, by file name. If the file is absent the result is NULL and the case is skipped. */
#pragma once

#include "support/harness.h"

/* An AIJ matrix on PETSC_COMM_WORLD with every diagonal entry stored, dealt out in whole blocks. */
PetscErrorCode TestLoadMatrix(const char name[], PetscInt block_size, Mat *A);

/* The columns of an array as vectors that fit A; VecDestroyVecs() frees them. */
PetscErrorCode TestLoadColumns(const char name[], Mat A, PetscInt *count, Vec *columns[]);
