/* What surrounds a method in an application: the scaling, the kernel, the decoupled rows and the sign. */
#include "pc/decomposition/frame.h"

/* The decoupled rows come first, and the rest sees what they leave. */
PetscErrorCode SetkaFrameApplyPinned(void *pc, Vec b, Vec x)
{
  const SetkaFrame   *frame   = ((PC)pc)->data;
  const SetkaReduced *problem = &frame->dd.problem;

  PetscFunctionBegin;
  if (problem->decoupled_columns) {
    PetscCall(SetkaDecoupledSolve(&problem->decoupled, b, x));
    PetscCall(MatMultAdd(problem->decoupled_columns, x, b, frame->work));
  }
  PetscCall(frame->method->apply(pc, PETSC_FALSE, problem->decoupled_columns ? frame->work : b, x));
  PetscCall(VecScale(x, problem->sign));
  PetscCall(SetkaDecoupledSolve(&problem->decoupled, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyProjected(void *pc, Vec b, Vec x)
{
  const SetkaFrame *frame = ((PC)pc)->data;

  PetscFunctionBegin;
  if (frame->kernel) {
    PetscCall(SetkaVecCopyValues(b, frame->work));
    PetscCall(MatNullSpaceRemove(frame->kernel, frame->work));
  }
  PetscCall(SetkaFrameApplyPinned(pc, frame->kernel ? frame->work : b, x));
  if (frame->kernel) PetscCall(MatNullSpaceRemove(frame->kernel, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same steps in the other order. The transpose is the conjugate of the adjoint. */
static PetscErrorCode ApplyTranspose(void *pc, Vec b, Vec x)
{
  const SetkaFrame   *frame   = ((PC)pc)->data;
  const SetkaReduced *problem = &frame->dd.problem;
  const bool          copied  = frame->kernel || PetscDefined(USE_COMPLEX);

  PetscFunctionBegin;
  if (copied) {
    PetscCall(SetkaVecCopyValues(b, frame->work));
    PetscCall(VecConjugate(frame->work));
  }
  if (frame->kernel) PetscCall(MatNullSpaceRemove(frame->kernel, frame->work));
  PetscCall(frame->method->apply(pc, (PetscBool)!frame->symmetric, copied ? frame->work : b, x));
  if (frame->kernel) PetscCall(MatNullSpaceRemove(frame->kernel, x));
  PetscCall(VecConjugate(x));
  PetscCall(VecScale(x, problem->sign));
  if (problem->decoupled_columns) PetscCall(MatMultTransposeAdd(problem->decoupled_columns, x, b, frame->work));
  PetscCall(SetkaDecoupledSolve(&problem->decoupled, problem->decoupled_columns ? frame->work : b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCApply_Decomposition(PC pc, PetscBool transpose, Vec b, Vec x)
{
  return SetkaScalingApply(&((SetkaFrame *)pc->data)->scaling, transpose, transpose ? ApplyTranspose : ApplyProjected,
                           pc, b, x);
}
