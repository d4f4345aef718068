#pragma once

#include <petsc/private/pcimpl.h>
#include "multilevel/guard.h"
#include "pc/lr/block.h"
#include "pc/lr/passes.h"

typedef struct {
  LRMethod  method;
  PCLRProbe probe;
  PetscInt  overlap; /* or PETSC_DECIDE */
  PetscInt  grid[3]; /* as given by the user */
} LRSettings;

typedef struct {
  LRSettings    settings;
  PetscBool     current; /* block and passes are laid out for these settings */
  LRBlock       block;
  LRPasses      passes;
  double       *r, *z; /* on the rectangle, if that is not the rank's rows */
  SetkaGuard    guard;
  PetscLogEvent factor_event, solve_event;
} PC_LR;

PetscErrorCode PCSetFromOptions_LR(PC pc, SetkaOptionItems PetscOptionsObject);
PetscErrorCode PCView_LR(PC pc, PetscViewer viewer);
