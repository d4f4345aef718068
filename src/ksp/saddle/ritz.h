/* The tridiagonal matrix that the coefficients of conjugate gradients define, and its eigenvalues. */
#pragma once

#include "sys/compat.h"

enum { SADDLE_MAX_RITZ = 200 };

typedef struct {
  PetscReal low, high;
} SaddleRange;

/* Start from zero. */
typedef struct {
  PetscInt  count;
  PetscReal diagonal[SADDLE_MAX_RITZ], beside[SADDLE_MAX_RITZ];
  PetscReal alpha; /* of the latest step */
} SaddleRitz;

/* Records a step of length alpha along z + beta times the direction before, while there is room. */
void SaddleRitzAdd(SaddleRitz *ritz, PetscReal alpha, PetscReal beta);

/* The extreme eigenvalues; both are 1 before the first step. */
PetscErrorCode SaddleRitzGetRange(const SaddleRitz *ritz, SaddleRange *range);
