/* BPX, and the hierarchical basis, which is BPX on the new nodes of each level only. */
#pragma once

#include <petsc/private/pcimpl.h>
#include <setka/bpx.h>
#include "multilevel/guard.h"
#include "multilevel/multilevel.h"

typedef struct {
  SetkaOptions    options;
  SetkaMultilevel multilevel;
  SetkaGuard      guard;
  PetscLogEvent   setup_event, apply_event;
} PC_BPX;

/* It also serves a setter that has changed something. */
PetscErrorCode PCReset_BPX(PC pc);
PetscErrorCode PCSetFromOptions_BPX(PC pc, SetkaOptionItems PetscOptionsObject);
