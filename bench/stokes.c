/*
  Staggered Stokes flow: -n cells across, -inclusion viscosity, -square, -stress, -grad_div factor, -inertia 1/dt, -mixed.
  PCFIELDSPLIT gets the splits "u" and "p", or with -components "p", "u" and "v". -mass s gives every solver s times the
  pressure mass matrix for the Schur complement: MINRES needs s = 1, a triangular preconditioner s = -1.
  -true_stop is for MINRES, which knows only a preconditioned norm: it takes just as many steps as the true residual needs,
  counted in a solve that is not timed.
*/
#include "bench/frame/measure.h"
#include "problems/stokes.h"

static PetscErrorCode CreateSolver(const Stokes *stokes, KSP *ksp)
{
  PetscBool components = PETSC_FALSE;
  PetscReal mass       = 0;
  PC        pc;
  Mat       Q;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-components", &components, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-mass", &mass, NULL));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, stokes->K, stokes->K));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  if (components) PetscCall(PCFieldSplitSetIS(pc, "p", stokes->pressure));
  PetscCall(PCFieldSplitSetIS(pc, "u", components ? stokes->component[0] : stokes->velocity));
  PetscCall(PCFieldSplitSetIS(pc, components ? "v" : "p", components ? stokes->component[1] : stokes->pressure));
  if (mass == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDuplicate(stokes->mass, MAT_COPY_VALUES, &Q));
  PetscCall(MatScale(Q, mass));
  PetscCall(PetscObjectCompose((PetscObject)stokes->pressure, "pmat", (PetscObject)Q));
  PetscCall(KSPSaddleSetSchurMatrix(*ksp, Q));
  PetscCall(MatDestroy(&Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestTrueResidual(KSP ksp, PetscInt step PETSC_UNUSED, PetscReal norm, KSPConvergedReason *reason,
                                       void *target)
{
  Vec r;

  PetscFunctionBeginUser;
  PetscCall(KSPBuildResidual(ksp, NULL, NULL, &r));
  PetscCall(VecNorm(r, NORM_2, &norm));
  PetscCall(VecDestroy(&r));
  *reason = norm <= *(const PetscReal *)target ? KSP_CONVERGED_RTOL : KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StopAtTrueResidual(const Stokes *stokes, Vec x, KSP timed)
{
  PetscReal rtol, target;
  PetscInt  steps;
  KSP       trial;

  PetscFunctionBeginUser;
  PetscCall(CreateSolver(stokes, &trial));
  PetscCall(KSPGetTolerances(trial, &rtol, NULL, NULL, NULL));
  PetscCall(VecNorm(stokes->b, NORM_2, &target));
  target *= rtol;
  PetscCall(KSPSetTolerances(trial, 0, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetConvergenceTest(trial, TestTrueResidual, &target, NULL));
  PetscCall(KSPSolve(trial, stokes->b, x));
  PetscCall(KSPGetIterationNumber(trial, &steps));
  PetscCall(KSPDestroy(&trial));
  PetscCall(KSPSetTolerances(timed, 0, 0, PETSC_DEFAULT, steps));
  PetscCall(KSPSetConvergenceTest(timed, KSPConvergedSkip, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  StokesSettings settings  = {.n = 64};
  PetscBool      true_stop = PETSC_FALSE;
  Stokes         stokes;
  KSP            ksp;
  Vec            x;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(SetkaInitialize());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &settings.n, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-inclusion", &settings.inclusion, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-inertia", &settings.inertia, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-square", &settings.square, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-stress", &settings.stress, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-grad_div", &settings.grad_div, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-mixed", &settings.mixed, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-true_stop", &true_stop, NULL));
  PetscCall(StokesCreate(PETSC_COMM_WORLD, settings, &stokes));
  PetscCall(VecDuplicate(stokes.b, &x));
  PetscCall(CreateSolver(&stokes, &ksp));
  if (true_stop) PetscCall(StopAtTrueResidual(&stokes, x, ksp));
  PetscCall(BenchKSP(ksp, stokes.b, x));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(StokesDestroy(&stokes));
  return PetscFinalize();
}
