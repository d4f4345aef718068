// Poisson's equation on a square, in C++. The program links setka, and options choose the solver:
//   c++ poisson.cpp $(pkg-config --cflags --libs setka) -o poisson
//   ./poisson -ksp_type cg -pc_type gmg
#include <setka.h>
#include <array>

// The five-point Laplacian on n x n interior points.
static PetscErrorCode CreateLaplacian(PetscInt n, Mat *A)
{
  constexpr std::array<std::array<int, 2>, 4> neighbours{{{-1, 0}, {1, 0}, {0, -1}, {0, 1}}};
  PetscInt                                    first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n * n, n * n, 5, nullptr, 4, nullptr, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt row = first; row < end; row++) {
    PetscCall(MatSetValue(*A, row, row, 4, INSERT_VALUES));
    for (const auto &step : neighbours) {
      const PetscInt i = row % n + step[0], j = row / n + step[1];

      if (i >= 0 && i < n && j >= 0 && j < n) PetscCall(MatSetValue(*A, row, i + n * j, -1, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Mat       A;
  Vec       x, b;
  KSP       ksp;
  PetscInt  iterations;
  PetscReal error;

  PetscCall(PetscInitialize(&argc, &argv, nullptr, nullptr));
  PetscCall(SetkaInitialize());
  PetscCall(CreateLaplacian(100, &A));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecSet(x, 1));
  PetscCall(MatMult(A, x, b));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));

  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(VecShift(x, -1));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " iterations, error %.1e\n", iterations, double(error)));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  return PetscFinalize();
}
