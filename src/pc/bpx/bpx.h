/* BPX, and the hierarchical basis, which is BPX on the new nodes of each level only. */
#pragma once

#include <petsc/private/pcimpl.h>
#include <setka/bpx.h>
#include "multilevel/general/additive.h"

typedef struct {
  SetkaHierarchyRequest request;
  SetkaAdditiveNodes    nodes;
  PetscBool             changed; /* an option has changed since the last set-up */
  PetscBool             ready;   /* the last set-up succeeded */
  SetkaLevels           levels;
  SetkaAdditive         additive;
  PetscLogEvent         setup_event, apply_event;
} PC_BPX;

PetscErrorCode PCSetFromOptions_BPX(PC pc, SetkaOptionItems PetscOptionsObject);
