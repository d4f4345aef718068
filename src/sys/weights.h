/*
  |r| / |b| says nothing about rows that are small beside others, such as the interior beside penalty walls. Let D hold
  the largest entry of each row, and W = min(1, sum of |a_ij| over j != i, divided by D), which is near 1 in ordinary
  rows, tiny in penalty rows and 0 in decoupled ones and constraints. The weighted residual is the largest of

    |D^-1 r| / |D^-1 b|       every row counts alike
    |W r| / |W c|             a row counts by its couplings; c is b with the decoupled rows eliminated
    |W r| / (k |x|)           what is left, beside what the weakest ties can hold

  k is the least D, or less if the mean row is strongly anisotropic or a region is barely tied to the ground. The last
  ratio leaves out what rounding x would leave of r. All functions are collective.
*/
#pragma once

#include "sys/decoupled.h"

/* Start from zero. Without a matrix, or for b = 0, every residual has the weight 0. */
typedef struct {
  PetscReal *size, *share; /* D and W in this rank's rows */
  PetscReal  weakest;      /* k */
  PetscReal  unit;         /* of x, which keeps the squares in range */
  PetscReal  reference[2]; /* the first two denominators */
} SetkaWeights;

/* The entries must be finite. The second takes all rows for decoupled ones. */
PetscErrorCode SetkaWeightsFind(Mat aij, SetkaWeights *weights);
PetscErrorCode SetkaWeightsFindFromDiagonal(Mat A, SetkaWeights *weights);
PetscErrorCode SetkaWeightsReset(SetkaWeights *weights);

/* Takes in the right-hand side of A, whose decoupled rows are given. It overwrites the two work vectors. */
PetscErrorCode SetkaWeightsSetReference(SetkaWeights *weights, Mat A, const SetkaDecoupled *decoupled, Vec b,
                                        const Vec work[2]);
PetscErrorCode SetkaWeightsMeasure(const SetkaWeights *weights, Vec r, Vec x, PetscReal *relative);
