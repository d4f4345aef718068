static const char help[] = "Times a solver on a problem of problems/plane.h: -problem NAME -n NODES -peclet NUMBER.\n";

#include "bench/frame/measure.h"
#include "problems/plane.h"

int main(int argc, char **argv)
{
  PlaneProblem problem = PLANE_FOMIN;
  PetscInt     n       = 511;
  PetscReal    peclet  = 10;
  Mat          A;
  Vec          b, x;
  KSP          ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
  PetscCall(PetscOptionsGetEnum(NULL, NULL, "-problem", PlaneProblems, (PetscEnum *)&problem, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-peclet", &peclet, NULL));
  PetscCall(PlaneCreate(PETSC_COMM_WORLD, problem, n, peclet, &A, &b, &x));
  if (problem == PLANE_FOMIN) PetscCall(PlaneSetFominSource(n, b));
  PetscCall(BenchCreateKSP(A, KSPGMRES, PETSC_DEFAULT, &ksp));
  PetscCall(BenchKSP(ksp, b, x));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  return PetscFinalize();
}
