/* A rank's rectangle of a 2D grid, its own nodes with an overlap around them, and the matrix on it. */
#pragma once

#include "kernel/recurrence_pass.h"
#include "mesh/grid.h"
#include "sys/matrix.h"

typedef struct {
  SetkaGrid        grid;           /* with any direction of one node moved to the end */
  PetscInt         first[2], n[2]; /* the rectangle; it passes the ends of a periodic direction */
  PetscInt         size;           /* n[0] n[1]; 0 on a rank without rows */
  PetscInt         own_x[2];       /* the range of x in which this rank's rows are numbered naturally */
  PetscInt         rows, *place;   /* this rank's rows and their places in the rectangle */
  PetscSF          gather;         /* from rows to rectangles; NULL, like place, if the two are the same */
  setka_five_point matrix;         /* its lines run along x */
} LRBlock;

/* Collective. The caller has filled in the grid. overlap may be PETSC_DECIDE. */
PetscErrorCode LRBlockSetUp(Mat aij, PetscInt overlap, LRBlock *block);
PetscErrorCode LRBlockReset(LRBlock *block);

/* Collective. Reads the matrix, unless it couples nodes that are not neighbours. Corner couplings are folded in. */
PetscErrorCode LRBlockRead(LRBlock *block, Mat aij, PetscBool *fits);
