/* Box grids behind assembled matrices. */
#pragma once

#include <setka/export.h>

SETKA_EXTERN PetscErrorCode SetkaMatGetGrid(Mat A, PetscInt *dim, PetscInt n[3], PetscBool periodic[3]);
