#pragma once

#include <petsc/private/kspimpl.h>
#include "ksp/stencilcg/passes.h"

/* One solve, for the correction to the guess. */
typedef struct {
  KSP            ksp;
  Passes        *passes;
  DecoupledNorms decoupled;
  PetscReal first_norm; /* of the residual of the guess, if solving the decoupled rows changes that of the others */
  PetscReal free_norm;  /* of what remains once these are solved */
} StencilSolve;

/*
  PETSc's monitors and test of convergence. reason is not that of the KSP: once that is set, KSPBuildSolution() would give
  a test the solution vector as it is.
*/
PetscErrorCode StencilReport(KSP ksp, PetscReal norm, KSPConvergedReason *reason);

/* The whole solve by one of PETSc's methods, which is created if inner is NULL. */
PetscErrorCode StencilDelegate(KSP ksp, KSP *inner);

/* Iterate until the KSP has a reason. */
PetscErrorCode StencilCG(StencilSolve *solve);
PetscErrorCode StencilBiCGStab(StencilSolve *solve);
