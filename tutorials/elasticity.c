static const char help[] = "A cantilever of 8 x 1 x 1 that bends under its own weight, in trilinear elements.\n"
                           "  -cells n      across the beam (default 6)\n"
                           "  -poisson nu   Poisson's ratio (default 0.3)\n"
                           "  -no_modes     do not tell the solver of the rigid body modes\n";

/*
  A rigid motion costs no energy, so a smoother cannot remove it from an error: the coarse levels must hold it. The
  translations follow from the block size. For the rotations amg needs the places of the nodes, and this program gives them
  as every algebraic multigrid in PETSc takes them, by MatSetNearNullSpace(). The DMDA only numbers the nodes.
*/
#include <petscdmda.h>
#include <setka.h>

enum { LENGTH = 8, CORNERS = 8, UNKNOWNS = 3 * CORNERS };

/* The derivative in direction d of the basis function of a corner of the unit cube, at Gauss point q. */
static PetscReal Slope(int corner, int d, int q)
{
  PetscReal slope = corner >> d & 1 ? 1 : -1;

  for (int k = 0; k < 3; k++)
    if (k != d) slope *= 0.5 + ((corner ^ q) >> k & 1 ? -0.5 : 0.5) / PetscSqrtReal(3);
  return slope;
}

/* lambda div u div v + 2 mu e(u) : e(v) on a cube of side h, for a Young's modulus of 1. */
static void Stiffness(PetscReal nu, PetscReal h, PetscScalar K[UNKNOWNS][UNKNOWNS])
{
  const PetscReal mu = 1 / (2 + 2 * nu), lambda = 2 * mu * nu / (1 - 2 * nu);

  for (int r = 0; r < UNKNOWNS; r++)
    for (int c = 0; c < UNKNOWNS; c++) {
      const int i = r / 3, p = r % 3, j = c / 3, s = c % 3;
      PetscReal sum = 0;

      for (int q = 0; q < CORNERS; q++) {
        sum += lambda * Slope(i, p, q) * Slope(j, s, q) + mu * Slope(i, s, q) * Slope(j, p, q);
        for (int d = 0; d < 3 && p == s; d++) sum += mu * Slope(i, d, q) * Slope(j, d, q);
      }
      K[r][c] = h * sum / CORNERS;
    }
}

/* Each cell is assembled by the owner of its first corner. The wall x = 0 is clamped. */
static PetscErrorCode Assemble(DM da, PetscReal nu, Mat A, Vec b)
{
  PetscScalar   K[UNKNOWNS][UNKNOWNS], ****f;
  DMDALocalInfo grid;
  MatStencil   *wall;
  PetscInt      clamped = 0;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &grid));
  const PetscReal h = 1 / (PetscReal)(grid.my - 1);

  Stiffness(nu, h, K);
  PetscCall(PetscMalloc1(3 * grid.ym * grid.zm, &wall));
  PetscCall(DMDAVecGetArrayDOF(da, b, &f));
  for (PetscInt k = grid.zs; k < grid.zs + grid.zm; k++)
    for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
      for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
        const int  faces = (i == grid.mx - 1) + (j % (grid.my - 1) == 0) + (k % (grid.mz - 1) == 0);
        MatStencil corners[CORNERS];

        f[k][j][i][2] = i ? -h * h * h / (1 << faces) : 0;
        for (int c = 0; c < 3 && !i; c++) wall[clamped++] = (MatStencil){.k = k, .j = j, .c = c};
        if (i == grid.mx - 1 || j == grid.my - 1 || k == grid.mz - 1) continue;
        for (int c = 0; c < CORNERS; c++) corners[c] = (MatStencil){.k = k + c / 4, .j = j + c / 2 % 2, .i = i + c % 2};
        PetscCall(MatSetValuesBlockedStencil(A, CORNERS, corners, CORNERS, corners, K[0], ADD_VALUES));
      }
  PetscCall(DMDAVecRestoreArrayDOF(da, b, &f));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatZeroRowsColumnsStencil(A, clamped, wall, 1, NULL, NULL));
  PetscCall(PetscFree(wall));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AttachModes(DM da, Mat A)
{
  Vec          coordinates;
  MatNullSpace modes;

  PetscFunctionBeginUser;
  PetscCall(DMDASetUniformCoordinates(da, 0, LENGTH, 0, 1, 0, 1));
  PetscCall(DMGetCoordinates(da, &coordinates));
  PetscCall(MatNullSpaceCreateRigidBody(coordinates, &modes));
  PetscCall(MatSetNearNullSpace(A, modes));
  PetscCall(MatNullSpaceDestroy(&modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Mat A, Vec b, Vec u, PetscInt *iterations)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCAMG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, u));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscReal nu       = 0.3, lowest;
  PetscInt  n        = 6, unknowns, iterations;
  PetscBool no_modes = PETSC_FALSE;
  DM        da;
  Mat       A;
  Vec       b, u;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cells", &n, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-poisson", &nu, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-no_modes", &no_modes, NULL));
  PetscCheck(n > 0 && nu > -1 && nu < 0.5, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-cells must be positive, and -poisson between -1 and 0.5");
  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX,
                         LENGTH * n + 1, n + 1, n + 1, PETSC_DECIDE, 1, 1, 3, 1, NULL, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateMatrix(da, &A));
  PetscCall(DMCreateGlobalVector(da, &b));
  PetscCall(VecDuplicate(b, &u));
  PetscCall(Assemble(da, nu, A, b));
  if (!no_modes) PetscCall(AttachModes(da, A));
  PetscCall(Solve(A, b, u, &iterations));
  PetscCall(VecStrideMin(u, 2, NULL, &lowest));
  PetscCall(VecGetSize(u, &unknowns));
  /* A slender beam sags by q L^4 / (8 E I), with I = 1 / 12. */
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%" PetscInt_FMT " unknowns, %" PetscInt_FMT " iterations, sag %.4f of the beam theory's\n",
                        unknowns, iterations, (double)-lowest / (1.5 * pow(LENGTH, 4))));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&u));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&da));
  return PetscFinalize();
}
