/* A problem of problems/plane.h with mminres on it. */
#pragma once

#include "problems/plane.h"
#include "support/harness.h"

typedef struct {
  Mat                A;
  Vec                b, x;
  KSP                ksp;
  KSPConvergedReason reason; /* this and the rest are those of the last solve */
  PetscInt           iterations;
  PetscReal          residual; /* |b - A x| / |b|, computed afresh */
  PetscReal          history[64];
} Flow;

/* The options are added to those of the case. rtol is 1e-8 unless they say otherwise. */
PetscErrorCode FlowCreate(PlaneProblem problem, PetscInt n, PetscReal peclet, const char options[], Flow *flow);
PetscErrorCode FlowSolve(Flow *flow);
PetscErrorCode FlowDestroy(Flow *flow);
