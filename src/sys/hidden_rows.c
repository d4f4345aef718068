#include "sys/hidden_rows.h"

#define HIDING_CONTRAST 1e5 /* of the diagonal */
#define MOST_ITERATIONS 200

PetscErrorCode SetkaHiddenRowsTolerance(KSP ksp, PetscReal *rtol)
{
  PetscBool   flexible, has_diagonal;
  KSPNormType norm;
  Mat         P;
  Vec         diagonal;
  PetscReal   least, most;

  PetscFunctionBegin;
  *rtol = 0;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &flexible, KSPFGMRES, KSPGCR, KSPFBCGS, ""));
  PetscCall(KSPGetNormType(ksp, &norm));
  PetscCall(KSPGetOperators(ksp, NULL, &P));
  PetscCall(MatHasOperation(P, MATOP_GET_DIAGONAL, &has_diagonal));
  if (!flexible || norm != KSP_NORM_UNPRECONDITIONED || !has_diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(P, NULL, &diagonal));
  PetscCall(MatGetDiagonal(P, diagonal));
  PetscCall(VecAbs(diagonal));
  PetscCall(VecMin(diagonal, NULL, &least));
  PetscCall(VecMax(diagonal, NULL, &most));
  PetscCall(VecDestroy(&diagonal));
  if (most <= HIDING_CONTRAST * least) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetTolerances(ksp, rtol, NULL, NULL, NULL));
  *rtol = PetscMax(*rtol, 1e4 * PETSC_MACHINE_EPSILON);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Forward(PC shell, Vec r, Vec z)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &pc));
  PetscCall(PCApply(pc, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForwardTranspose(PC shell, Vec r, Vec z)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &pc));
  PetscCall(PCApplyTranspose(pc, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHiddenRowsSolve(PC pc, PetscBool transpose, PetscReal rtol, Vec r, Vec z, PetscInt *iterations)
{
  KSP                ksp;
  PC                 shell; /* PETSc would set the PC itself up, and call its hooks, for this KSP too */
  Mat                A;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)pc), &ksp));
  PetscCall(KSPSetType(ksp, KSPGMRES));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetTolerances(ksp, rtol, 0, PETSC_DEFAULT, MOST_ITERATIONS));
  PetscCall(KSPGetPC(ksp, &shell));
  PetscCall(PCSetType(shell, PCSHELL));
  PetscCall(PCShellSetContext(shell, pc));
  PetscCall(PCShellSetApply(shell, Forward));
  PetscCall(PCShellSetApplyTranspose(shell, ForwardTranspose));
  PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(ksp, r, z));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(KSPDestroy(&ksp));
  if (reason < 0) PetscCall((transpose ? PCApplyTranspose : PCApply)(pc, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}
