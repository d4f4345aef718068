/* Whether a matrix is symmetric (with complex scalars, Hermitian), and its symmetric part. All are collective. */
#pragma once

#include "sys/decoupled.h"

/* About the largest entry of S (A - A^H) S, where the diagonal of S is scale. */
PetscErrorCode SetkaMatAsymmetry(Mat A, Vec scale, PetscReal *asymmetry);

/* To rounding, judged row by row and so whatever the scaling. The second leaves out the decoupled rows and their columns. */
PetscErrorCode SetkaMatIsHermitian(Mat aij, PetscBool *hermitian);
PetscErrorCode SetkaMatRestIsHermitian(Mat aij, const SetkaDecoupled *decoupled, PetscBool *hermitian);

/*
  (A + A^H) / 2, whose pattern depends on that of A alone. Couplings to decoupled rows are left out, as if those unknowns had
  been eliminated: half of such a coupling in a Dirichlet row would make the result indefinite.
*/
PetscErrorCode SetkaMatSymmetricPart(Mat aij, Mat *symmetric);
