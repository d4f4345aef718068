#include "sys/hidden_rows.h"
#include <petsc/private/kspimpl.h>
#include "sys/forward.h"

/* Of the diagonal: that hides rows from a true residual, and that distorts a transposed preconditioned one. */
#define HIDING_CONTRAST     1e5
#define DISTORTING_CONTRAST 1e2
#define MOST_ITERATIONS     200
#define MOST_ROUNDS         6
#define MOST_REDUCTION      1e-5
#define FINEST_TOLERANCE    (1e4 * PETSC_MACHINE_EPSILON)
/* Of the estimated error over the tolerance. An ordinary cycle stays below 10. */
#define MOST_EXCESS 15
/* The same by the true residual, which the units of a system inflate. */
#define GLARING_EXCESS 1e3

/* A new vector, or NULL if the matrix does not give one. */
static PetscErrorCode CreateDiagonal(Mat A, Vec *diagonal)
{
  PetscBool has;

  PetscFunctionBegin;
  *diagonal = NULL;
  PetscCall(MatHasOperation(A, MATOP_GET_DIAGONAL, &has));
  if (!has) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(A, NULL, diagonal));
  PetscCall(MatGetDiagonal(A, *diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasContrast(KSP ksp, PetscReal contrast, PetscBool *has)
{
  PetscReal least, most;
  Vec       diagonal;
  Mat       P;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, NULL, &P));
  *has = PETSC_FALSE;
  PetscCall(CreateDiagonal(P, &diagonal));
  if (!diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAbs(diagonal));
  PetscCall(VecMin(diagonal, NULL, &least));
  PetscCall(VecMax(diagonal, NULL, &most));
  PetscCall(VecDestroy(&diagonal));
  *has = (PetscBool)(most > contrast * least);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the KSP has no preconditioned residual to stop on, and large rows hide the others from the true one. */
static PetscErrorCode IsMisled(KSP ksp, PetscBool *misled)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, misled, KSPFGMRES, KSPGCR, KSPFBCGS, ""));
  if (ksp->normtype != KSP_NORM_UNPRECONDITIONED) *misled = PETSC_FALSE;
  if (*misled) PetscCall(HasContrast(ksp, HIDING_CONTRAST, misled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHiddenRowsTolerance(KSP ksp, PetscReal *rtol)
{
  PetscBool misled = PETSC_FALSE;

  PetscFunctionBegin;
  if (!ksp->transpose_solve) PetscCall(IsMisled(ksp, &misled));
  *rtol = misled ? PetscMax(ksp->rtol, FINEST_TOLERANCE) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to the iterations. */
static PetscErrorCode Solve(PC pc, PetscBool transpose, PCSide side, PetscReal rtol, Vec r, Vec z, PetscInt *iterations,
                            PetscBool *converged)
{
  KSP                ksp;
  PC                 shell;
  Mat                A;
  KSPConvergedReason reason;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)pc), &ksp));
  /* Some releases read the options of the views in each solve. */
  PetscCall(KSPSetOptionsPrefix(ksp, "setka_inner_"));
  PetscCall(KSPSetType(ksp, KSPGMRES));
  PetscCall(KSPSetPCSide(ksp, side));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetTolerances(ksp, rtol, 0, PETSC_DEFAULT, MOST_ITERATIONS));
  PetscCall(KSPGetPC(ksp, &shell));
  PetscCall(SetkaPCForward(shell, pc));
  PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(ksp, r, z));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &count));
  PetscCall(KSPDestroy(&ksp));
  *iterations += count, *converged = (PetscBool)(reason > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHiddenRowsSolve(PC pc, PetscReal rtol, Vec r, Vec z, PetscInt *iterations)
{
  PetscBool converged;

  PetscFunctionBegin;
  PetscCall(Solve(pc, PETSC_FALSE, PC_LEFT, rtol, r, z, iterations, &converged));
  if (!converged) PetscCall(PCApply(pc, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By how much a further solve should reduce its residual, or 0 if none is needed. */
static PetscErrorCode FurtherReduction(KSP ksp, PetscReal visible, Vec x, PetscReal *reduction)
{
  const bool preconditioned = ksp->normtype == KSP_NORM_PRECONDITIONED;
  PetscBool  distorted      = PETSC_FALSE;
  PetscReal  size;
  Mat        A, P;

  PetscFunctionBegin;
  *reduction = 0;
  if (ksp->reason != KSP_CONVERGED_RTOL) PetscFunctionReturn(PETSC_SUCCESS);
  /* A matrix that needed no probe is symmetric or has rows much alike. */
  if (ksp->transpose_solve)
    PetscCall(preconditioned ? HasContrast(ksp, visible > 0 ? DISTORTING_CONTRAST : HIDING_CONTRAST, &distorted)
                             : IsMisled(ksp, &distorted));
  PetscCall(KSPGetOperators(ksp, &A, &P));
  if (distorted) *reduction = MOST_REDUCTION;
  else if (preconditioned && visible > 0 && A == P) {
    PetscCall(VecNorm(x, NORM_2, &size));
    const PetscReal enough = PetscMax(ksp->rtol * visible, FINEST_TOLERANCE) * size;

    if (ksp->rnorm > MOST_EXCESS * enough) *reduction = PetscMax(enough / ksp->rnorm, MOST_REDUCTION);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether z, which solves for r, is a null vector but for rounding. GMRES makes a long one if A is singular and r is only
  rounding itself.
*/
static PetscErrorCode IsNull(PC pc, Vec r, Vec z, PetscBool *is_null)
{
  PetscReal sum, terms;
  Vec       diagonal;
  Mat       P;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, NULL, &P));
  *is_null = PETSC_FALSE;
  PetscCall(CreateDiagonal(P, &diagonal));
  if (!diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseMult(diagonal, diagonal, z));
  PetscCall(VecNorm(diagonal, NORM_2, &terms));
  PetscCall(VecNorm(r, NORM_2, &sum));
  PetscCall(VecDestroy(&diagonal));
  *is_null = (PetscBool)(sum < FINEST_TOLERANCE * terms);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Says on which side to refine, if the true residual shows an error. Where the unknowns have units of their own, the few
  largest hide the error of the others, but not their residual. Over the diagonal, that is at most about twice the error.
*/
static PetscErrorCode JudgeResidual(PC pc, KSP ksp, Vec b, Vec x, PCSide *side)
{
  MatNullSpace kernel;
  PetscReal    left, given, size;
  PetscBool    rounding = PETSC_TRUE;
  Vec          r, diagonal = NULL;
  Mat          A;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(MatGetNullSpace(A, &kernel));
  if (ksp->reason != KSP_CONVERGED_RTOL || ksp->transpose_solve) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(b, &r));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, &left));
  PetscCall(VecNorm(b, NORM_2, &given));
  /* No solve removes what lies outside the range of a singular matrix. */
  if (!kernel && given > 0 && left > 10 * PetscSqrtReal(ksp->rtol) * given) PetscCall(IsNull(pc, r, x, &rounding));
  if (!rounding) *side = PC_RIGHT;
  if (rounding && given > 0) PetscCall(CreateDiagonal(A, &diagonal));
  if (diagonal) {
    PetscCall(VecPointwiseDivide(r, r, diagonal));
    PetscCall(VecNorm(r, NORM_2, &left));
    PetscCall(VecNorm(x, NORM_2, &size));
    if (left > GLARING_EXCESS * PetscMax(ksp->rtol, FINEST_TOLERANCE) * size) *side = PC_LEFT;
    PetscCall(VecDestroy(&diagonal));
  }
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHiddenRowsRefine(PC pc, KSP ksp, PetscReal visible, PetscBool any_units, Vec b, Vec x,
                                     PetscInt *iterations)
{
  const PetscBool transpose = ksp->transpose_solve;
  PCSide          shown     = PC_SIDE_DEFAULT;
  PetscReal       reduction, step = 0, size = 0;
  MatNullSpace    kernel;
  Vec             r, z;
  Mat             A;

  PetscFunctionBegin;
  PetscCall(FurtherReduction(ksp, visible, x, &reduction));
  if (any_units) PetscCall(JudgeResidual(pc, ksp, b, x, &shown));
  if (shown != PC_SIDE_DEFAULT) reduction = MOST_REDUCTION;
  if (reduction == 0) PetscFunctionReturn(PETSC_SUCCESS);
  /* But for a true residual, the operator is B A or its transpose. Of A B the probe knows nothing, and large rows spoil its condition. */
  const PCSide first = transpose || shown == PC_RIGHT ? PC_RIGHT : PC_LEFT;
  PCSide       side  = first;

  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall((transpose ? MatGetTransposeNullSpace : MatGetNullSpace)(A, &kernel));
  PetscCall(MatCreateVecs(A, &r, &z));
  for (int round = 0; round < MOST_ROUNDS; round++) {
    const PetscInt before = *iterations;
    PetscBool      converged, is_null;

    PetscCall((transpose ? MatMultTranspose : MatMult)(A, x, r));
    PetscCall(VecAYPX(r, -1, b));
    PetscCall(Solve(pc, transpose, side, reduction, r, z, iterations, &converged));
    if (converged) {
      if (kernel) PetscCall(MatNullSpaceRemove(kernel, z));
      PetscCall(IsNull(pc, r, z, &is_null));
      if (is_null) PetscCall(VecZeroEntries(z));
      PetscCall(VecAXPY(x, 1, z));
      PetscCall(VecNorm(z, NORM_INFINITY, &step));
      PetscCall(VecNorm(x, NORM_INFINITY, &size));
      PetscCall(PetscInfo(pc, "A refinement changes |x| = %g by %g\n", (double)size, (double)step));
    }
    /* Penalty rows or scaled unknowns can spoil the norm of one side: the solve fails, or sees only them and is short. */
    if (side == first && (!converged || *iterations - before <= PetscMax(ksp->its / 4, 1)))
      side = first == PC_LEFT ? PC_RIGHT : PC_LEFT;
    else if (!converged || step <= PetscSqrtReal(ksp->rtol) * size) break;
  }
  /* The last word on the error is that it is large. */
  if (step > PetscMax(PetscSqrtReal(ksp->rtol), 1e-3) * size) ksp->reason = KSP_DIVERGED_BREAKDOWN;
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}
