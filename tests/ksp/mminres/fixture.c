#include "ksp/mminres/fixture.h"

PetscErrorCode FlowCreate(PlaneProblem problem, PetscInt n, PetscReal peclet, const char options[], Flow *flow)
{
  PetscFunctionBeginUser;
  PetscCall(TestOptions("-ksp_type mminres -ksp_rtol 1e-8 %s", options));
  PetscCall(PlaneCreate(PETSC_COMM_WORLD, problem, n, peclet, &flow->A, &flow->b, &flow->x));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &flow->ksp));
  PetscCall(KSPSetOperators(flow->ksp, flow->A, flow->A));
  PetscCall(KSPSetFromOptions(flow->ksp));
  PetscCall(KSPSetResidualHistory(flow->ksp, flow->history, PETSC_STATIC_ARRAY_LENGTH(flow->history), PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowSolve(Flow *flow)
{
  PetscReal size;
  Vec       r;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(flow->ksp, flow->b, flow->x));
  PetscCall(KSPGetConvergedReason(flow->ksp, &flow->reason));
  PetscCall(KSPGetIterationNumber(flow->ksp, &flow->iterations));
  PetscCall(VecDuplicate(flow->b, &r));
  PetscCall(MatResidual(flow->A, flow->b, flow->x, r));
  PetscCall(VecNorm(r, NORM_2, &flow->residual));
  PetscCall(VecNorm(flow->b, NORM_2, &size));
  if (size > 0) flow->residual /= size;
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowDestroy(Flow *flow)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&flow->ksp));
  PetscCall(VecDestroy(&flow->b));
  PetscCall(VecDestroy(&flow->x));
  PetscCall(MatDestroy(&flow->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
