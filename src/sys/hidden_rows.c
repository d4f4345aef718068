#include "sys/hidden_rows.h"

/* Of the diagonal: that hides rows from a true residual, and that distorts a transposed preconditioned one. */
#define HIDING_CONTRAST     1e5
#define DISTORTING_CONTRAST 1e4
#define MOST_ITERATIONS     200
#define MOST_ROUNDS         4

static PetscErrorCode HasContrast(KSP ksp, PetscReal contrast, PetscBool *has)
{
  PetscReal least, most;
  Vec       diagonal;
  Mat       P;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, NULL, &P));
  PetscCall(MatHasOperation(P, MATOP_GET_DIAGONAL, has));
  if (!*has) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(P, NULL, &diagonal));
  PetscCall(MatGetDiagonal(P, diagonal));
  PetscCall(VecAbs(diagonal));
  PetscCall(VecMin(diagonal, NULL, &least));
  PetscCall(VecMax(diagonal, NULL, &most));
  PetscCall(VecDestroy(&diagonal));
  *has = (PetscBool)(most > contrast * least);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHiddenRowsTolerance(KSP ksp, PetscReal *rtol)
{
  PetscBool   flexible, hides = PETSC_FALSE;
  KSPNormType norm;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &flexible, KSPFGMRES, KSPGCR, KSPFBCGS, ""));
  PetscCall(KSPGetNormType(ksp, &norm));
  if (flexible && norm == KSP_NORM_UNPRECONDITIONED) PetscCall(HasContrast(ksp, HIDING_CONTRAST, &hides));
  PetscCall(KSPGetTolerances(ksp, rtol, NULL, NULL, NULL));
  *rtol = hides ? PetscMax(*rtol, 1e4 * PETSC_MACHINE_EPSILON) : 0;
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

/* Adds to the iterations. */
static PetscErrorCode Solve(PC pc, PetscBool transpose, PetscReal rtol, Vec r, Vec z, PetscInt *iterations,
                            PetscBool *converged)
{
  KSP                ksp;
  PC                 shell; /* PETSc would set the PC itself up, and call its hooks, for this KSP too */
  Mat                A;
  KSPConvergedReason reason;
  PetscInt           count;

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
  PetscCall(KSPGetIterationNumber(ksp, &count));
  PetscCall(KSPDestroy(&ksp));
  *iterations += count, *converged = (PetscBool)(reason > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHiddenRowsSolve(PC pc, PetscBool transpose, PetscReal rtol, Vec r, Vec z, PetscInt *iterations)
{
  PetscBool converged;

  PetscFunctionBegin;
  PetscCall(Solve(pc, transpose, rtol, r, z, iterations, &converged));
  if (!converged) PetscCall((transpose ? PCApplyTranspose : PCApply)(pc, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHiddenRowsRefine(PC pc, KSP ksp, Vec b, Vec x, PetscInt *iterations)
{
  KSPConvergedReason reason;
  KSPNormType        norm;
  PetscReal          rtol, step, size;
  PetscBool          goes_on = PETSC_FALSE;
  Vec                r, z;
  Mat                A;

  PetscFunctionBegin;
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetNormType(ksp, &norm));
  if (reason == KSP_CONVERGED_RTOL && norm == KSP_NORM_PRECONDITIONED)
    PetscCall(HasContrast(ksp, DISTORTING_CONTRAST, &goes_on));
  if (!goes_on) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, NULL));
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(MatCreateVecs(A, &r, &z));
  for (int round = 0; round < MOST_ROUNDS && goes_on; round++) {
    PetscCall(MatMultTranspose(A, x, r));
    PetscCall(VecAYPX(r, -1, b));
    PetscCall(Solve(pc, PETSC_TRUE, PetscMax(rtol, 1e4 * PETSC_MACHINE_EPSILON), r, z, iterations, &goes_on));
    if (!goes_on) break;
    PetscCall(VecAXPY(x, 1, z));
    PetscCall(VecNorm(z, NORM_INFINITY, &step));
    PetscCall(VecNorm(x, NORM_INFINITY, &size));
    goes_on = (PetscBool)(step > PetscSqrtReal(rtol) * size);
  }
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}
