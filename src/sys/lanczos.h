/* Estimates of the ends of a spectrum, from the tridiagonal matrix that the coefficients of conjugate gradients define. */
#pragma once

#include "sys/compat.h"

enum { SETKA_MAX_RITZ = 200 };

typedef struct {
  PetscReal low, high;
} SetkaInterval;

/* Start from zero. */
typedef struct {
  PetscInt  count;
  PetscReal diagonal[SETKA_MAX_RITZ], beside[SETKA_MAX_RITZ];
  PetscReal alpha; /* of the latest step */
} SetkaRitz;

/* Records a step of length alpha along z + beta times the direction before, while there is room. */
void SetkaRitzAdd(SetkaRitz *ritz, PetscReal alpha, PetscReal beta);

/* The extreme eigenvalues; both are 1 before the first step. */
PetscErrorCode SetkaRitzGetRange(const SetkaRitz *ritz, SetkaInterval *range);

/* For the spectrum of B A, where both are symmetric and definite. Their signs do not count. */
typedef struct {
  PetscErrorCode (*multiply)(void *context, Vec x, Vec y), (*precondition)(void *context, Vec r, Vec z);
  void     *context;
  PetscBool negative_A;
  PetscInt  steps; /* at most */
  PetscReal rtol;  /* of the residual, in the norm of B */
  PetscReal ratio; /* if not 0, it also stops once the ends are further apart than this */

  /* What it finds. After a breakdown the range is that of the steps before. */
  SetkaInterval      range;
  PetscBool          negative_B;
  KSPConvergedReason breakdown;
} SetkaLanczos;

/* Collective. Starts from the residual in work[0], and overwrites all three vectors. */
PetscErrorCode SetkaLanczosRun(SetkaLanczos *lanczos, const Vec work[3]);
