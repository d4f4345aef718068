/* BPX, and the hierarchical basis, which is BPX on the new nodes of each level only. */
#pragma once

#include <petsc/private/pcimpl.h>
#include <setka/bpx.h>
#include "multilevel/general/additive.h"
#include "multilevel/guard.h"
#include "multilevel/stencil/additive.h"

typedef struct {
  SetkaHierarchyRequest request;
  PCGMGInterpolation    interpolation;
  SetkaAdditiveNodes    nodes;
  PetscBool             ready;  /* the last set-up succeeded */
  SetkaBoxAdditive      box;    /* the stencil path, if box.finest is set */
  SetkaLevels           levels; /* the general path */
  SetkaAdditive         additive;
  SetkaGuard            guard;
  PetscLogEvent         setup_event, apply_event;
} PC_BPX;

/* It also serves a setter that has changed something. */
PetscErrorCode PCReset_BPX(PC pc);
PetscErrorCode PCSetFromOptions_BPX(PC pc, SetkaOptionItems PetscOptionsObject);
