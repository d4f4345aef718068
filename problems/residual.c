#include "problems/residual.h"

PetscErrorCode RelativeResidual(Mat A, Vec b, Vec x, PetscReal *residual)
{
  Vec       r;
  PetscReal size;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, residual));
  PetscCall(VecDestroy(&r));
  PetscCall(VecNorm(b, NORM_2, &size));
  if (size > 0) *residual /= size;
  PetscFunctionReturn(PETSC_SUCCESS);
}
