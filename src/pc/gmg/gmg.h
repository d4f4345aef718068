#pragma once

#include "multilevel/multilevel.h"
#include "sys/lifecycle.h"

typedef struct {
  SetkaPC         base;
  SetkaOptions    options;
  SetkaMultilevel multilevel;

  PetscInt      borrowers; /* KSPs that now work on the stencil too */
  PetscObjectId exact_of;  /* the matrix that it stands for, or 0 */
  uint64_t      fingerprint;
} PC_GMG;

PetscErrorCode PCSetFromOptions_GMG(PC pc, SetkaOptionItems PetscOptionsObject);
PetscErrorCode PCValidate_GMG(PC pc);
PetscErrorCode PCSetCoordinates_GMG(PC pc, PetscInt dim, PetscInt nodes, PetscReal coordinates[]);
