/* A solve whose preconditioned residual understates its error still ends with a small one. */
#include "support/harness.h"

enum { NX = 110, NY = 100 };

/* The Laplacian, with a circle of ghost cells whose rows are so much larger and reach two nodes outwards. */
static PetscErrorCode CreateImmersed(PetscReal radius, PetscReal weight, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, NX * NY, NX * NY, 7, NULL, 7, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    const PetscInt i = row % NX, j = row / NX, x = i - 33, y = j - 60;
    const PetscInt star[] = {row, i ? row - 1 : -1, i < NX - 1 ? row + 1 : -1, row - NX, j < NY - 1 ? row + NX : -1};
    const PetscInt image  = row + (x > 0 ? 2 : -2) + (y > 0 ? 2 : -2) * NX;

    PetscCall(MatSetValues(*A, 1, &row, 5, star, (PetscScalar[]){4, -1, -1, -1, -1}, ADD_VALUES));
    if (PetscAbsReal(PetscHypotReal((PetscReal)x, (PetscReal)y) - radius) < 0.5)
      PetscCall(MatSetValues(*A, 1, &row, 3, (PetscInt[]){row, image, image + 1},
                             (PetscScalar[]){weight, weight / 2, weight / 2}, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectError(PetscReal radius, PetscReal weight, bool transpose, PetscReal most)
{
  Mat                A;
  Vec                exact, b, x;
  KSP                ksp;
  KSPConvergedReason reason;
  PetscReal          error;

  PetscFunctionBeginUser;
  PetscCall(CreateImmersed(radius, weight, &A));
  PetscCall(MatCreateVecs(A, &exact, &b));
  PetscCall(VecDuplicate(exact, &x));
  PetscCall(VecSet(exact, 1));
  PetscCall((transpose ? MatMultTranspose : MatMult)(A, exact, b));
  PetscCall(TestOptions("-pc_type gmg -ksp_rtol 1e-8"));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(VecAXPY(x, -1, exact));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  EXPECT(reason > 0 && error < most, "Radius %g, weight %g: %s with the error %g", (double)radius, (double)weight,
         KSPConvergedReasons[reason], (double)error);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&exact));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error gathers at a few nodes, where it is up to 100 times what the 2-norm of the KSP shows. */
static PetscErrorCode LargeGhostRowsHideNoError(void)
{
  PetscFunctionBeginUser;
  PetscCall(ExpectError(15, 1e8, false, 5e-6));
  PetscCall(ExpectError(30, 1e8, false, 5e-6));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Here rounding the right-hand side alone moves the solution by 1e-8 or more. */
static PetscErrorCode NorDoTheyInATransposedSolve(void)
{
  return ExpectError(30, 1e8, true, 1e-5);
}

static const TestCase cases[] = {CASE(LargeGhostRowsHideNoError, "1 2"), CASE(NorDoTheyInATransposedSolve, "1")};
TEST_MAIN(cases)
