/* Solvers that keep structure between set-ups must notice a new pattern that a parallel matrix does not announce. */
#include "support/harness.h"

enum { SIDE = 24, ROWS = SIDE * SIDE };

/* Five points, a shift and a wind, with no entries across the wall that lies above the given line. */
static PetscErrorCode SetWall(Mat A, PetscReal wind, PetscInt wall)
{
  const PetscInt steps[] = {0, -1, 1, -SIDE, SIDE};
  PetscInt       rows[5 * ROWS], columns[5 * ROWS], first, end, count = 0;
  PetscScalar    values[5 * ROWS];

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt row = first; row < end; row++)
    for (int s = 0; s < 5; s++) {
      const PetscInt column = row + steps[s];

      if (column < 0 || column >= ROWS || (s < 3 && column / SIDE != row / SIDE)) continue;
      if (row / SIDE + column / SIDE == 2 * wall + 1) continue;
      rows[count] = row, columns[count] = column, values[count++] = s ? -1 - (s == 1) * wind : 4.25 + wind;
    }
  PetscCall(MatSetPreallocationCOO(A, count, rows, columns));
  PetscCall(MatSetValuesCOO(A, values, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Mat A, KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPSetTolerances(*ksp, 1e-12, PETSC_DEFAULT, PETSC_DEFAULT, 2));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectAFreshSolver(const char options[], PetscReal wind)
{
  Mat A;
  KSP old, fresh;
  Vec b, x, y;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("%s", options));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, ROWS, ROWS, 5, NULL, 5, NULL, &A));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(x, &y));
  PetscCall(VecSet(b, 1));
  PetscCall(CreateSolver(A, &old));
  for (PetscInt wall = 3; wall < SIDE - 1; wall += 5) {
    PetscReal size, distance;

    PetscCall(SetWall(A, wind, wall));
    PetscCall(CreateSolver(A, &fresh));
    PetscCall(KSPSolve(old, b, x));
    PetscCall(KSPSolve(fresh, b, y));
    PetscCall(KSPDestroy(&fresh));
    PetscCall(VecNorm(y, NORM_2, &size));
    PetscCall(VecAXPY(y, -1, x));
    PetscCall(VecNorm(y, NORM_2, &distance));
    EXPECT(distance < 1e-5 * size, "%s, wall %d: off by %g", options, (int)wall, (double)(distance / size));
  }
  PetscCall(KSPDestroy(&old));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GalerkinProductsFollowThePattern(void)
{
  return ExpectAFreshSolver("-ksp_type cg -pc_type gmg -pc_gmg_grid 24,24 -pc_gmg_smoother jacobi", 0);
}

/* Without a wind, no symmetric part would be formed. */
static PetscErrorCode TheSymmetricPartFollowsThePattern(void)
{
  return ExpectAFreshSolver("-ksp_type mminres -pc_type redundant", 0.5);
}

static const TestCase cases[] = {
    CASE(GalerkinProductsFollowThePattern, "1 2"),
    CASE(TheSymmetricPartFollowsThePattern, "1 2"),
};
TEST_MAIN(cases)
