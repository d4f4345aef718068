/* BPX, and the hierarchical basis, which is BPX on the new nodes of each level only. */
#pragma once

#include <setka/bpx.h>
#include "multilevel/multilevel.h"
#include "pc/guard/guard.h"

typedef struct {
  SetkaPC         base;
  SetkaOptions    options;
  SetkaMultilevel multilevel;
} PC_BPX;

PetscErrorCode PCValidate_BPX(PC pc);
PetscErrorCode PCSetFromOptions_BPX(PC pc, SetkaOptionItems PetscOptionsObject);
