/*
  A matrix that is almost a stencil: it has a few wells, a fault, a seam or immersed boundaries, or reaches further along
  the axes than the next node. A symmetric five- or seven-point operator of about the same energy stands in for it, and
  gets stencil levels. The level here comes before them. It relaxes only the patch, the rows round those that do not fit.
*/
#pragma once

#include "multilevel/core/level.h"
#include "multilevel/core/problem.h"

typedef struct {
  SetkaLevel   base;
  SetkaProblem problem;    /* whose A is the auxiliary operator; its rows are the first ones of the matrix */
  PetscInt     rows, size; /* of the matrix, and of the patch */

  /* The patch and its halo: the neighbours, whose residual it changes */
  PetscInt count, *row; /* this rank's */
  Mat      A;
  PC       smoother;
  int      sweeps;
  Vec      inside; /* 1 in the patch, 0 on the halo */
  Vec      wells;  /* the inverse of the diagonal in the rows beyond the grid, 0 in the others */
  Vec      b, x, r, step;

  const PetscScalar *outer_b; /* during a cycle */
  PetscScalar       *outer_x;
} SetkaAuxiliary;

/*
  operator.c. Collective, like all below. Leaves NULL if the matrix is not near a stencil. Otherwise misfits is 1 in the
  rows that differ much, and 0 in the others. The entries must be finite.
*/
PetscErrorCode SetkaAuxiliaryOperator(const SetkaProblem *problem, Mat *stencil, Vec *misfits);

/* level.c. Starts from zero or an earlier one, and leaves a chain of no level if the matrix is not near a stencil. */
PetscErrorCode SetkaAuxiliaryBuild(const SetkaProblem *problem, SetkaAuxiliary *level, SetkaChain *chain);
PetscErrorCode SetkaAuxiliaryReset(SetkaAuxiliary *level);
