/* The additive multilevel preconditioners. */
#pragma once

#include <setka/multilevel.h>

SETKA_EXTERN PetscErrorCode PCBPXSetGrid(PC pc, PetscInt nx, PetscInt ny, PetscInt nz);
SETKA_EXTERN PetscErrorCode PCBPXSetLevels(PC pc, PetscInt levels);
SETKA_EXTERN PetscErrorCode PCBPXSetInterpolation(PC pc, PCGMGInterpolation interpolation);
SETKA_EXTERN PetscErrorCode PCBPXSetLocal(PC pc, PetscBool local);
