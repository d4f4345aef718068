/*
  Staggered Stokes flow: -n cells across, -inclusion viscosity, -inertia 1/dt, -mixed.
  PCFIELDSPLIT gets the splits "u" and "p", or with -components "p", "u" and "v". -mass s gives every solver s times the
  pressure mass matrix for the Schur complement: MINRES needs s = 1, a triangular preconditioner s = -1.
*/
#include "bench/frame/measure.h"
#include "problems/stokes.h"

static PetscErrorCode DescribeFields(KSP ksp, const Stokes *stokes)
{
  PetscBool components = PETSC_FALSE;
  PetscReal mass       = 0;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-components", &components, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-mass", &mass, NULL));
  PetscCall(KSPGetPC(ksp, &pc));
  if (components) PetscCall(PCFieldSplitSetIS(pc, "p", stokes->pressure));
  PetscCall(PCFieldSplitSetIS(pc, "u", components ? stokes->component[0] : stokes->velocity));
  PetscCall(PCFieldSplitSetIS(pc, components ? "v" : "p", components ? stokes->component[1] : stokes->pressure));
  if (mass == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatScale(stokes->mass, mass));
  PetscCall(PetscObjectCompose((PetscObject)stokes->pressure, "pmat", (PetscObject)stokes->mass));
  PetscCall(KSPSaddleSetSchurMatrix(ksp, stokes->mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  StokesSettings settings = {.n = 64};
  Stokes         stokes;
  KSP            ksp;
  Vec            x;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(SetkaInitialize());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &settings.n, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-inclusion", &settings.inclusion, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-inertia", &settings.inertia, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-mixed", &settings.mixed, NULL));
  PetscCall(StokesCreate(PETSC_COMM_WORLD, settings, &stokes));
  PetscCall(VecDuplicate(stokes.b, &x));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, stokes.K, stokes.K));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(DescribeFields(ksp, &stokes));
  PetscCall(BenchKSP(ksp, stokes.b, x));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(StokesDestroy(&stokes));
  return PetscFinalize();
}
