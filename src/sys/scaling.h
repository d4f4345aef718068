/*
  Many matrices are symmetric but for a scaling: each row was divided by its diagonal entry or by the volume of its cell,
  or the unknowns have units of their own. A preconditioner is then made for S = R A C, and applied as C S^-1 R.
*/
#pragma once

#include "sys/compat.h"

typedef struct {
  Mat       S;       /* NULL if the matrix is symmetric as it is, or cannot be made so */
  PetscBool columns; /* factors is C, and R = I; or else the other way round */
  Vec       factors, work;
} SetkaScaling;

/* Collective. Decoupled rows (decoupled.h) do not count. The entries must be finite. Start from zero or a reset. */
PetscErrorCode SetkaScalingFind(Mat aij, SetkaScaling *scaling);
PetscErrorCode SetkaScalingReset(SetkaScaling *scaling);

/* Collective. The largest factor of a column over the least; 1 if the columns are not scaled. */
PetscErrorCode SetkaScalingGetColumnRange(const SetkaScaling *scaling, PetscReal *range);

/* x = C B R b or its transpose, where apply() is B or its transpose. With no scaling that is all. */
PetscErrorCode SetkaScalingApply(const SetkaScaling *scaling, PetscBool                      transpose,
                                 PetscErrorCode (*apply)(void *context, Vec b, Vec x), void *context, Vec b, Vec x);
