static const char help[] =
    "Convection-diffusion on the unit square, -div grad u + v . grad u = f, with a vortex v.\n"
    "  -peclet P      the greatest speed (default 20)\n"
    "  -da_refine R   halve the mesh width R times\n"
    "Try -ksp_type mminres -pc_type gmg, -ksp_type mminres alone, or -ksp_type bcgs -pc_type lr.\n";

/*
  The vortex has no divergence, so central differences with the velocity taken between the nodes give a skew matrix, and
  the symmetric part of the system is the Laplacian at any Peclet number. That is what minimal corrections need. The
  program passes only the whole matrix; the solver forms the symmetric part for the preconditioner.
*/
#include <petscdmda.h>
#include <setka.h>

static PetscReal Velocity(PetscReal peclet, int direction, PetscReal x, PetscReal y)
{
  return 4 * peclet * (direction == 0 ? x * (1 - x) * (2 * y - 1) : y * (1 - y) * (1 - 2 * x));
}

static PetscReal Exact(PetscReal x, PetscReal y)
{
  return PetscSinReal(PETSC_PI * x) * PetscSinReal(PETSC_PI * y);
}

static PetscReal Source(PetscReal peclet, PetscReal x, PetscReal y)
{
  const PetscReal u_x = PETSC_PI * PetscCosReal(PETSC_PI * x) * PetscSinReal(PETSC_PI * y);
  const PetscReal u_y = PETSC_PI * PetscSinReal(PETSC_PI * x) * PetscCosReal(PETSC_PI * y);

  return 2 * PETSC_PI * PETSC_PI * Exact(x, y) + Velocity(peclet, 0, x, y) * u_x + Velocity(peclet, 1, x, y) * u_y;
}

static PetscErrorCode SetInteriorRow(PetscReal peclet, PetscReal h, PetscInt i, PetscInt j, Mat A)
{
  MatStencil nodes[5] = {
      {.i = i, .j = j}, {.i = i - 1, .j = j}, {.i = i + 1, .j = j}, {.i = i, .j = j - 1}, {.i = i, .j = j + 1}};
  PetscScalar values[5] = {4};

  PetscFunctionBeginUser;
  for (int k = 1; k < 5; k++) {
    const PetscReal x = h * (PetscReal)(i + nodes[k].i) / 2, y = h * (PetscReal)(j + nodes[k].j) / 2;

    values[k] = -1 + (k % 2 ? -h : h) / 2 * Velocity(peclet, k > 2, x, y);
  }
  PetscCall(MatSetValuesStencil(A, 1, nodes, 5, nodes, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Boundary nodes get identity rows, and their columns stay in place, as in most programs. */
static PetscErrorCode Assemble(DM da, PetscReal peclet, Mat A, Vec b, Vec exact)
{
  const PetscScalar one = 1;
  DMDALocalInfo     grid;
  PetscScalar     **f, **u;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCheck(grid.mx == grid.my, PETSC_COMM_WORLD, PETSC_ERR_ARG_SIZ, "The grid must be square; use -da_refine");
  PetscCall(DMDAVecGetArray(da, b, &f));
  PetscCall(DMDAVecGetArray(da, exact, &u));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
      const PetscReal  h = 1 / (PetscReal)(grid.mx - 1), x = h * (PetscReal)i, y = h * (PetscReal)j;
      const MatStencil node     = {.i = i, .j = j};
      const int        interior = i > 0 && j > 0 && i < grid.mx - 1 && j < grid.my - 1;

      if (interior) PetscCall(SetInteriorRow(peclet, h, i, j, A));
      else PetscCall(MatSetValuesStencil(A, 1, &node, 1, &node, &one, INSERT_VALUES));
      f[j][i] = interior ? h * h * Source(peclet, x, y) : 0;
      u[j][i] = Exact(x, y);
    }
  PetscCall(DMDAVecRestoreArray(da, exact, &u));
  PetscCall(DMDAVecRestoreArray(da, b, &f));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Mat A, Vec b, Vec x, PetscInt *iterations)
{
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPMMINRES));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscReal peclet = 20, error;
  PetscInt  iterations, unknowns;
  DM        da;
  Mat       A;
  Vec       b, x, exact;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-peclet", &peclet, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 33, 33, PETSC_DECIDE,
                         PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateMatrix(da, &A));
  PetscCall(DMCreateGlobalVector(da, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(VecDuplicate(b, &exact));
  PetscCall(Assemble(da, peclet, A, b, exact));
  PetscCall(Solve(A, b, x, &iterations));
  PetscCall(VecAXPY(x, -1, exact));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  PetscCall(VecGetSize(x, &unknowns));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " unknowns, %" PetscInt_FMT " iterations, error %.3e\n",
                        unknowns, iterations, (double)error));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&exact));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&da));
  return PetscFinalize();
}
