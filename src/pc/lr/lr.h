#pragma once

#include "pc/guard/guard.h"
#include "pc/lr/block.h"
#include "pc/lr/passes.h"

typedef struct {
  LRMethod  method;
  PCLRProbe probe;
  PetscInt  overlap; /* or PETSC_DECIDE */
  PetscInt  grid[3]; /* as given by the user */
} LRSettings;

typedef struct {
  SetkaPC    base;
  LRSettings settings;
  LRBlock    block;
  LRPasses   passes; /* without a matrix if that has no rows */
  double    *r, *z;  /* on the rectangle, if that is not the rank's rows */
} PC_LR;

PetscErrorCode PCSetFromOptions_LR(PC pc, SetkaOptionItems PetscOptionsObject);
PetscErrorCode PCValidate_LR(PC pc);
PetscErrorCode PCView_LR(PC pc, PetscViewer viewer);
