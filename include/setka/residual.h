/* A measure of the residual that the scale of a row cannot deceive. */
#pragma once

#include <setka/export.h>

SETKA_EXTERN PetscErrorCode SetkaMatGetWeightedResidual(Mat A, Vec b, Vec x, PetscReal *relative);
