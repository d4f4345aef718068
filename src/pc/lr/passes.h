/* The two passes of the line recurrence on one rectangle, and the choice of theta. Nothing here is collective. */
#pragma once

#include <setka/nonsymmetric.h>
#include "kernel/recurrence_pass.h"
#include "sys/compat.h"

typedef struct {
  PetscInt   order;
  PCLRPasses which;
  PetscReal  theta; /* or PETSC_DECIDE */
} LRMethod;

typedef struct {
  LRMethod                method;
  const setka_five_point *matrix;
  setka_five_point        x, y; /* named by the direction in which they advance; x is stored with y fastest */
  double                  theta[2];
  PetscInt                back_offs; /* how often 1 - theta has been quadrupled */
  double                 *work, *lines;
} LRPasses;

/* The matrix is borrowed, and may be empty. */
PetscErrorCode LRPassesSetUp(const setka_five_point *matrix, LRMethod method, LRPasses *passes);
PetscErrorCode LRPassesReset(LRPasses *passes);

/* Factors the present values. An automatic theta is lowered until the pivots are sound and, if asked, the probe passes. */
PetscErrorCode LRPassesFactor(LRPasses *passes, PetscBool probe, PetscBool *sound);

void LRPassesApply(const LRPasses *passes, const double *r, double *z);
void LRPassesApplyTranspose(const LRPasses *passes, const double *r, double *z);
