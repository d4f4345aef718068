/*
  Where the PC has no stencil that is the operator, one of PETSc's methods does the solve. Its norms go to the monitors and
  the test of the KSP that the program sees.
*/
#include "ksp/stencilcg/stencilcg.h"
#include "sys/forward.h"

static PetscErrorCode Test(KSP inner PETSC_UNUSED, PetscInt its, PetscReal norm, KSPConvergedReason *reason,
                           void *context)
{
  const KSP outer = context;

  PetscFunctionBegin;
  outer->its = its;
  PetscCall(StencilReport(outer, norm, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StencilDelegate(KSP ksp, KSP *inner)
{
  Mat A;
  PC  shell;

  PetscFunctionBegin;
  if (!*inner) {
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)ksp), inner));
    PetscCall(KSPSetOptionsPrefix(*inner, "stencilcg_delegate_")); /* or it would answer -ksp_converged_reason too */
    PetscCall(KSPSetConvergenceTest(*inner, Test, ksp, NULL));
  }
  PetscCall(KSPGetPC(*inner, &shell));
  PetscCall(SetkaPCForward(shell, ksp->pc));
  PetscCall(KSPSetType(*inner, ksp->normtype == KSP_NORM_NATURAL ? KSPCG : KSPGMRES));
  PetscCall(KSPSetNormType(*inner, ksp->normtype));
  PetscCall(KSPSetPCSide(*inner, ksp->normtype == KSP_NORM_UNPRECONDITIONED ? PC_RIGHT : PC_LEFT));
  PetscCall(KSPSetTolerances(*inner, ksp->rtol, ksp->abstol, ksp->divtol, ksp->max_it));
  PetscCall(KSPSetInitialGuessNonzero(*inner, (PetscBool)!ksp->guess_zero));
  PetscCall(PCGetOperators(ksp->pc, &A, NULL));
  PetscCall(KSPSetOperators(*inner, A, A));
  PetscCall((ksp->transpose_solve ? KSPSolveTranspose : KSPSolve)(*inner, ksp->vec_rhs, ksp->vec_sol));
  ksp->its = (*inner)->its, ksp->reason = (*inner)->reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}
