/* Nested triangle and tetrahedron meshes. */
#pragma once

#include <petscdmplex.h>
#include <setka/export.h>

SETKA_EXTERN PetscErrorCode SetkaMeshCreateProlongation(DM coarse, DM fine, Mat *P);
