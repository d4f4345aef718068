/* What a solution is judged by. */
#pragma once

#include "src/sys/compat.h"

/* |b - A x| / |b|, computed afresh; for b = 0, not divided. */
PetscErrorCode RelativeResidual(Mat A, Vec b, Vec x, PetscReal *residual);
