/* The direct solve on the coarsest level, which may be singular and may have rows of zeros. */
#pragma once

#include "sys/compat.h"

typedef struct {
  KSP       ksp;
  Vec       b, x; /* without arrays of their own */
  PetscReal scale;
} SetkaCoarse;

/* Collective. singular says that the finest matrix has a null space. */
PetscErrorCode SetkaCoarseSetUp(PC pc, Mat finest, Mat A, PetscBool singular, SetkaCoarse *coarse);
PetscErrorCode SetkaCoarseSolve(const SetkaCoarse *coarse, PetscBool transpose, const PetscScalar b[], PetscScalar x[]);
PetscErrorCode SetkaCoarseReset(SetkaCoarse *coarse);
