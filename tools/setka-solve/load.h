/* Matrices and vectors from files, on any number of ranks. Rank 0 reads; a bad file is an error on all ranks. */
#pragma once

#include <setka.h>
#include "binary.h"

typedef struct {
  int64_t     entries;    /* those that the file gives, in both triangles */
  PetscInt    block_size; /* 0 to have it read or found */
  const char *origin;     /* of a block size that was not given, in words; else NULL */
} Shape;

/*
  An AIJ matrix with a stored diagonal, whose rows are dealt out in whole blocks. If a vector follows it in a PETSc binary
  file and columns is not NULL, that is returned as by LoadColumns().
*/
PetscErrorCode LoadMatrix(MPI_Comm comm, const char path[], BinaryHints *hints, Shape *shape, Mat *A, PetscInt *count,
                          Vec *columns[]);

/* The columns of a file as vectors that fit the rows of A; VecDestroyVecs() frees them. */
PetscErrorCode LoadColumns(const char path[], BinaryHints *hints, Mat A, PetscInt *count, Vec *columns[]);
