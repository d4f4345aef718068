#include "problems/box.h"
#include "problems/residual.h"

PetscErrorCode BoxCreateKSP(const BoxSystem *system, KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)system->A), ksp));
  if (system->da) {
    PetscCall(KSPSetDM(*ksp, system->da));
    PetscCall(SetkaKSPSetDMActive(*ksp, PETSC_FALSE));
  }
  PetscCall(KSPSetOperators(*ksp, system->A, system->A));
  PetscCall(KSPSetType(*ksp, BoxIsSymmetric(&system->box) ? KSPCG : KSPBCGS));
  PetscCall(KSPSetNormType(*ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(*ksp, 1e-8, 1e-300, 1e30, 200));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxSolve(const BoxSystem *system, KSP ksp, BoxResult *result)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSolve(ksp, system->b, system->x));
  PetscCall(KSPGetIterationNumber(ksp, &result->iterations));
  PetscCall(KSPGetConvergedReason(ksp, &result->reason));
  PetscCall(RelativeResidual(system->A, system->b, system->x, &result->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxSolveOnce(MPI_Comm comm, const Box *box, BoxResult *result)
{
  BoxSystem      system;
  KSP            ksp = NULL;
  PetscErrorCode error;

  PetscFunctionBeginUser;
  PetscCall(BoxSystemCreate(comm, box, &system));
  error = BoxCreateKSP(&system, &ksp);
  if (!error) error = BoxSolve(&system, ksp, result);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(BoxSystemDestroy(&system));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
