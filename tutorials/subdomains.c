static const char help[] = "Solves a diffusion problem on a plain AIJ matrix with each of the four decompositions.\n\
  -n nodes       a side of the grid\n\
  -contrast k    the conductivity of a channel that runs through the middle\n";

#include <setka.h>

/* The conductivity of the grid edge from node (i, j) to the next one in x or in y. */
static PetscReal Conductivity(PetscInt j, PetscInt other_j, PetscInt n, PetscReal contrast)
{
  return j == other_j && j == n / 2 + 1 ? contrast : 1;
}

static PetscErrorCode Assemble(PetscInt n, PetscReal contrast, Mat *A)
{
  const PetscInt step[4][2] = {{-1, 0}, {1, 0}, {0, -1}, {0, 1}};
  PetscInt       first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n * n, n * n, 5, NULL, 4, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    for (int s = 0; s < 4; s++) {
      const PetscInt  i = row % n + step[s][0], j = row / n + step[s][1];
      const PetscReal k = Conductivity(row / n, j, n, contrast);

      PetscCall(MatSetValue(*A, row, row, k, ADD_VALUES));
      if (i >= 0 && i < n && j >= 0 && j < n) PetscCall(MatSetValue(*A, row, i + n * j, -k, ADD_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The subdomains are counted over all ranks, and the result does not depend on how many ranks there are. */
static PetscErrorCode Solve(Mat A, Vec b, Vec x, PCType type, PetscInt subdomains)
{
  KSPConvergedReason reason;
  PetscInt           iterations, coarse;
  KSP                ksp;
  PC                 pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, type));
  PetscCall(PCDecompositionSetSubdomains(pc, subdomains));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCheck(reason > 0, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "%s: %s", type, KSPConvergedReasons[reason]);
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(PCDecompositionGetSizes(pc, &subdomains, NULL, &coarse));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-19s %3d subdomains, coarse order %3d: %2d iterations\n", type,
                        (int)subdomains, (int)coarse, (int)iterations));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PCType types[]  = {PCNEUMANNDIRICHLET, PCNEUMANNNEUMANN, PCDIRICHLETDIRICHLET, PCSCHWARZ};
  PetscInt     n        = 63;
  PetscReal    contrast = 1;
  Mat          A;
  Vec          b, x;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-contrast", &contrast, NULL));
  PetscCall(Assemble(n, contrast, &A));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecSet(b, 1));
  for (int t = 0; t < 4; t++)
    for (PetscInt subdomains = 16; subdomains <= 64; subdomains *= 4) PetscCall(Solve(A, b, x, types[t], subdomains));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  return PetscFinalize();
}
