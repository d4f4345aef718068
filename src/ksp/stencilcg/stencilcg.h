#pragma once

#include <petsc/private/kspimpl.h>
#include "ksp/stencilcg/passes.h"

/* One solve, for the correction to the guess. */
typedef struct {
  KSP       ksp;
  Passes   *passes;
  LoneNorms lone;
  PetscReal first_norm; /* of the residual of the guess, if solving the lone rows changes that of the others */
  PetscReal live_norm;  /* of what remains once these are solved */
} StencilSolve;

/* Iterate until the KSP has a reason. */
PetscErrorCode StencilCG(StencilSolve *solve);
PetscErrorCode StencilBiCGStab(StencilSolve *solve);
