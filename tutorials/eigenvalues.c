static const char help[] = "The lowest eigenvalues of the five-point Laplacian by SLEPc, against their closed form.\n"
                           "  -n nodes   a side (default 100)\n"
                           "Options choose the solver: docs/recipes.md has them.\n";

#include <setka.h>
#if defined(SETKA_HAVE_SLEPC)
  #include <slepceps.h>

enum { WANTED = 4 };

/* On a rectangle of n x (n + 7) nodes, so that the eigenvalues are simple. */
static PetscErrorCode CreateLaplacian(PetscInt n, Mat *A)
{
  const PetscInt rows = n * (n + 7);
  PetscInt       first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, rows, 5, NULL, 4, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    const PetscInt columns[] = {i - n, i % n ? i - 1 : -1, i, (i + 1) % n ? i + 1 : -1, i + n < rows ? i + n : -1};

    PetscCall(MatSetValues(*A, 1, &i, 5, columns, (const PetscScalar[]){-1, -1, 4, -1, -1}, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(EPS eps, PetscInt n)
{
  PetscReal   exact[WANTED * WANTED], error = 0;
  PetscScalar lambda;
  PetscInt    steps;

  PetscFunctionBeginUser;
  for (int i = 0; i < WANTED; i++)
    for (int j = 0; j < WANTED; j++)
      exact[i * WANTED + j] = 4 - 2 * cos(PETSC_PI * (i + 1) / (n + 1.0)) - 2 * cos(PETSC_PI * (j + 1) / (n + 8.0));
  PetscCall(PetscSortReal(WANTED * WANTED, exact));
  for (PetscInt i = 0; i < WANTED; i++) {
    PetscCall(EPSGetEigenvalue(eps, i, &lambda, NULL));
    error = PetscMax(error, PetscAbsScalar(lambda / exact[i] - 1));
  }
  PetscCall(EPSGetIterationNumber(eps, &steps));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " iterations, error %.1e\n", steps, (double)error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt n = 100;
  Mat      A;
  EPS      eps;

  PetscCall(SlepcInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(CreateLaplacian(n, &A));
  PetscCall(EPSCreate(PETSC_COMM_WORLD, &eps));
  PetscCall(EPSSetOperators(eps, A, NULL));
  PetscCall(EPSSetProblemType(eps, EPS_HEP));
  PetscCall(EPSSetDimensions(eps, WANTED, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(EPSSetFromOptions(eps));
  PetscCall(EPSSolve(eps));
  PetscCall(Report(eps, n));
  PetscCall(EPSDestroy(&eps));
  PetscCall(MatDestroy(&A));
  return SlepcFinalize();
}
#else
int main(void)
{
  return printf("%sIt needs SLEPc.\n", help) > 0;
}
#endif
