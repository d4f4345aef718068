/* The box grid and the nodes behind an assembled matrix. */
#pragma once

#include <setka/export.h>

SETKA_EXTERN PetscErrorCode SetkaMatGetGrid(Mat A, PetscInt *dim, PetscInt n[3], PetscBool periodic[3]);
SETKA_EXTERN PetscErrorCode SetkaMatFindBlockSize(Mat A, PetscInt *size);
