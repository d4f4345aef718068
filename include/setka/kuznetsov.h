/* Kuznetsov's multigrid. */
#pragma once

#include <setka/export.h>

#define PCKUZNETSOV "kuznetsov"

SETKA_EXTERN PetscErrorCode PCKuznetsovSetGrid(PC pc, PetscInt nx, PetscInt ny, PetscInt nz);
SETKA_EXTERN PetscErrorCode PCKuznetsovSetLevels(PC pc, PetscInt levels);
SETKA_EXTERN PetscErrorCode PCKuznetsovSetSteps(PC pc, PetscInt steps);
SETKA_EXTERN PetscErrorCode PCKuznetsovSetChebyshevInterval(PC pc, PetscReal a, PetscReal b);
