/* Solves that are judged by the true residual. */
#pragma once

#include "problems/stokes.h"
#include "support/harness.h"

/* A direct solver as P, on any number of ranks. */
#define EXACT_P "-saddle_a_pc_type redundant "

typedef struct {
  KSPConvergedReason reason;
  PetscInt           steps;
  PetscReal          residual; /* |b - K x| / |b| */
} SaddleTrial;

extern const KSPType saddle_types[2];

/* A KSP that sees only these options, after -ksp_type bpcg -ksp_rtol 1e-8. */
PetscErrorCode SaddleTrialCreate(Mat K, KSP *ksp, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);

/* Fails if convergence is claimed for a residual above the tolerance. x may be NULL. */
PetscErrorCode SaddleTrialSolve(KSP ksp, Vec b, Vec x, SaddleTrial *trial);

/* Also fails unless it converges within the limit. */
PetscErrorCode SaddleTrialConverge(KSP ksp, Vec b, Vec x, PetscInt limit);

/* Makes P a direct solver times scale, with its input and output rounded to single precision if rounded is set. */
PetscErrorCode SaddleTrialSetP(KSP ksp, PetscReal scale, PetscBool rounded);

/* b = K x for a random x, which is returned unless it is NULL. */
PetscErrorCode SaddleTrialManufacture(Mat K, Vec b, Vec *x);

/* Multiplies the rows of the two fields. */
PetscErrorCode SaddleTrialScaleRows(Stokes *stokes, PetscReal first, PetscReal second);

/* The norm of x - y in these rows, relative to that of y; y may be NULL for the plain norm of x. */
PetscErrorCode SaddleTrialDistance(Vec x, Vec y, IS rows, PetscReal *distance);

/* Fails unless KSPView() prints these words. */
PetscErrorCode SaddleTrialViewHas(KSP ksp, const char words[]);
