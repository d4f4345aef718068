static const char help[] = "Judges preconditioners for the Laplacian by the spectrum of BA.\n"
                           "  -n <nodes> a side of the coarser of two grids\n\n";

/*
  A preconditioner B is good if the eigenvalues of BA lie close together, and it scales if they stay so when the mesh is
  refined. CG needs at most about sqrt(cond) iterations for each digit. Halving h multiplies cond by 4 for Jacobi, and
  for SSOR too, which only starts lower; for multigrid it changes nothing.
*/
#include <setka.h>

static PetscErrorCode CreateLaplacian(PetscInt n, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n * n, n * n, 5, NULL, 4, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    /* PETSc skips a negative column: those neighbours are on the wall. */
    const PetscInt i = row % n, j = row / n;
    const PetscInt columns[] = {row, i > 0 ? row - 1 : -1, i < n - 1 ? row + 1 : -1, row - n, j < n - 1 ? row + n : -1};
    const PetscScalar values[] = {4, -1, -1, -1, -1};

    PetscCall(MatSetValues(*A, 1, &row, 5, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints what the spectrum predicts beside what CG then takes. */
static PetscErrorCode Judge(PCType type, PetscInt n)
{
  SetkaSpectrum spectrum;
  PetscInt      iterations;
  Mat           A;
  Vec           b, x;
  KSP           ksp;
  PC            pc;

  PetscFunctionBeginUser;
  PetscCall(CreateLaplacian(n, &A));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, type));

  PetscCall(KSPSpectrumCompute(ksp, &spectrum));

  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecSet(b, 1));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-10s %4d %11.5f %11.5f %9.2f %10d %6d", type, (int)n,
                        (double)spectrum.lambda_min, (double)spectrum.lambda_max, (double)spectrum.cond,
                        (int)spectrum.cg_iterations, (int)iterations));
  if (spectrum.verdict != SETKA_BOUND_NONE)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  cond <= %.4f %s", (double)spectrum.bound.cond,
                          spectrum.verdict == SETKA_BOUND_HOLDS      ? "holds"
                          : spectrum.verdict == SETKA_BOUND_VIOLATED ? "VIOLATED"
                                                                     : "unknown"));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));

  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PCType types[] = {PCJACOBI, PCSOR, PCKUZNETSOV, PCGMG};
  PetscInt     n       = 31;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "B             n  lambda_min  lambda_max      cond  predicted  taken\n"));
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); t++) {
    PetscCall(Judge(types[t], n));
    PetscCall(Judge(types[t], 2 * n + 1));
  }
  return PetscFinalize();
}
