/* Loops over the values of vectors and matrices for which PETSc has no call. */
#pragma once

#include "sys/compat.h"

/* VecCopy() between vectors of any two types, such as the user's nest and one of ours. */
PetscErrorCode SetkaVecCopyValues(Vec from, Vec to);

/* Collective. Adds to sum the diagonal of M^H diag(weight) M. */
PetscErrorCode SetkaMatAddColumnSquares(Mat aij, Vec weight, Vec sum);

/* Collective. Unlike VecNorm(), it does not pass over a NaN. */
PetscErrorCode SetkaVecMaxNorm(Vec v, PetscReal *norm);
