#include "multilevel/core/drift.h"
#include "sys/random.h"

PetscErrorCode SetkaDriftMark(Mat A, SetkaDrift *drift)
{
  PetscFunctionBegin;
  if (!drift->x) {
    PetscCall(MatCreateVecs(A, &drift->x, &drift->then));
    PetscCall(MatCreateVecs(A, &drift->diagonal, &drift->now));
    PetscCall(SetkaVecSetRandom(drift->x, 0));
    PetscCall(VecShift(drift->x, 2));
    PetscCall(VecScale(drift->x, 0.5));
  }
  PetscCall(MatMult(A, drift->x, drift->then));
  PetscCall(MatGetDiagonal(A, drift->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDriftMeasure(Mat A, const SetkaDrift *drift, PetscReal *change)
{
  PetscFunctionBegin;
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCall(MatMult(A, drift->x, drift->now));
  PetscCall(VecAXPY(drift->now, -1, drift->then));
  PetscCall(VecPointwiseDivide(drift->now, drift->now, drift->diagonal));
  PetscCall(VecNorm(drift->now, NORM_1, change)); /* the maximum norm would pass over a NaN */
  if (!PetscIsInfOrNanReal(*change)) PetscCall(VecNorm(drift->now, NORM_INFINITY, change));
  PetscCall(PetscFPTrapPop());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDriftReset(SetkaDrift *drift)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&drift->x));
  PetscCall(VecDestroy(&drift->then));
  PetscCall(VecDestroy(&drift->now));
  PetscCall(VecDestroy(&drift->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}
