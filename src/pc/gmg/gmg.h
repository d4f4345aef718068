#pragma once

#include <petsc/private/pcimpl.h>
#include "multilevel/multilevel.h"

typedef struct {
  SetkaOptions    options;
  SetkaMultilevel multilevel;
  PetscLogEvent   setup_event, cycle_event;
  unsigned rounders; /* a bit for each solve under way, the innermost lowest: its KSP does not need B to be linear */

  PetscInt      borrowers; /* KSPs that now work on the stencil too */
  PetscObjectId exact_of;  /* the matrix that it stands for, or 0 */
  uint64_t      fingerprint;
} PC_GMG;

PetscErrorCode PCSetFromOptions_GMG(PC pc, SetkaOptionItems PetscOptionsObject);

/* Gives the PC the functions behind the setters, or takes them away. */
PetscErrorCode GMGComposeSetters(PC pc, PetscBool compose);
