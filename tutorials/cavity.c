static const char help[] = "Stokes flow in a square cavity whose lid moves, on a staggered grid.\n\
  -stag_grid_x n -stag_grid_y n   the number of cells\n\
Try -ksp_view, -ksp_monitor and -ksp_type uzawa.\n";

/*
  -Laplace(u) + grad p = 0 and div u = 0 in the unit square, with u = (1, 0) on the lid and u = 0 on the other walls.
  The program only assembles the matrix. The solver finds the velocity and the pressure from the DM, eliminates the rows
  of the walls, sees that the pressure is defined only up to a constant, and builds its own preconditioners.
*/
#include <petscdmstag.h>
#include <setka.h>

static const DMStagStencilLocation face[2] = {DMSTAG_LEFT, DMSTAG_DOWN};

static DMStagStencil At(DMStagStencilLocation location, const PetscInt cell[2], int direction, PetscInt shift)
{
  return (DMStagStencil){
      .loc = location, .i = cell[0] + (direction ? 0 : shift), .j = cell[1] + (direction ? shift : 0)};
}

/* The equation of velocity component c on the low face of a cell. Every equation is multiplied by the cell's area. */
static PetscErrorCode SetMomentum(DM dm, const PetscInt n[2], const PetscInt cell[2], int c, Mat K, Vec b)
{
  const DMStagStencil row       = At(face[c], cell, 0, 0);
  const PetscReal     h[2]      = {1 / (PetscReal)n[0], 1 / (PetscReal)n[1]};
  DMStagStencil       column[7] = {row, At(DMSTAG_ELEMENT, cell, c, 0), At(DMSTAG_ELEMENT, cell, c, -1)};
  PetscScalar         value[7]  = {0, h[1 - c], -h[1 - c]};
  PetscInt            count     = 3;

  PetscFunctionBeginUser;
  if (cell[c] == 0 || cell[c] == n[c]) value[0] = 1, count = 1; /* nothing flows through a wall */
  for (int side = 0; side < 4 && count > 1; side++) {
    const int       d    = side / 2;
    const PetscInt  step = side % 2 ? 1 : -1;
    const PetscReal link = h[1 - d] / h[d];

    if (d == c || (cell[d] + step >= 0 && cell[d] + step < n[d])) {
      column[count]  = At(face[c], cell, d, step);
      value[count++] = -link;
      value[0] += link;
    } else { /* a wall along the flow, half a cell away */
      const PetscScalar drag = 2 * link;

      value[0] += drag;
      if (d == 1 && step == 1) PetscCall(DMStagVecSetValuesStencil(dm, b, 1, &row, &drag, INSERT_VALUES));
    }
  }
  PetscCall(DMStagMatSetValuesStencil(dm, K, 1, &row, count, column, value, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetContinuity(DM dm, const PetscInt n[2], const PetscInt cell[2], Mat K)
{
  const DMStagStencil row      = At(DMSTAG_ELEMENT, cell, 0, 0);
  const DMStagStencil column[] = {At(DMSTAG_LEFT, cell, 0, 0), At(DMSTAG_RIGHT, cell, 0, 0),
                                  At(DMSTAG_DOWN, cell, 0, 0), At(DMSTAG_UP, cell, 0, 0)};
  const PetscReal     hx = 1 / (PetscReal)n[0], hy = 1 / (PetscReal)n[1];
  const PetscScalar   value[] = {-hy, hy, -hx, hx};

  PetscFunctionBeginUser;
  PetscCall(DMStagMatSetValuesStencil(dm, K, 1, &row, 4, column, value, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(DM dm, Mat K, Vec b)
{
  PetscInt n[2], start[2], size[2], extra[2], cell[2];

  PetscFunctionBeginUser;
  PetscCall(DMStagGetGlobalSizes(dm, &n[0], &n[1], NULL));
  PetscCall(DMStagGetCorners(dm, &start[0], &start[1], NULL, &size[0], &size[1], NULL, &extra[0], &extra[1], NULL));
  for (cell[1] = start[1]; cell[1] < start[1] + size[1] + extra[1]; cell[1]++)
    for (cell[0] = start[0]; cell[0] < start[0] + size[0] + extra[0]; cell[0]++) {
      for (int c = 0; c < 2; c++)
        if (cell[1 - c] < n[1 - c]) PetscCall(SetMomentum(dm, n, cell, c, K, b));
      if (cell[0] < n[0] && cell[1] < n[1]) PetscCall(SetContinuity(dm, n, cell, K));
    }
  PetscCall(MatAssemblyBegin(K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(K, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(b));
  PetscCall(VecAssemblyEnd(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The strength of the vortex: all that flows backwards across the vertical centre line. */
static PetscErrorCode PrintBackflow(DM dm, Vec x)
{
  PetscInt  n[2], start[2], size[2];
  PetscReal backflow = 0;
  Vec       local;

  PetscFunctionBeginUser;
  PetscCall(DMStagGetGlobalSizes(dm, &n[0], &n[1], NULL));
  PetscCall(DMStagGetCorners(dm, &start[0], &start[1], NULL, &size[0], &size[1], NULL, NULL, NULL, NULL));
  PetscCall(DMGetLocalVector(dm, &local));
  PetscCall(DMGlobalToLocal(dm, x, INSERT_VALUES, local));
  for (PetscInt j = start[1]; j < start[1] + size[1] && start[0] <= n[0] / 2 && n[0] / 2 < start[0] + size[0]; j++) {
    const DMStagStencil at = {.loc = DMSTAG_LEFT, .i = n[0] / 2, .j = j};
    PetscScalar         u;

    PetscCall(DMStagVecGetValuesStencil(dm, local, 1, &at, &u));
    backflow += PetscMax(-PetscRealPart(u), 0) / (PetscReal)n[1];
  }
  PetscCall(DMRestoreLocalVector(dm, &local));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &backflow, 1, MPIU_REAL, MPIU_SUM, PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Backflow across the centre line: %.5f\n", (double)backflow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  DM  dm;
  Mat K;
  Vec b, x;
  KSP ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
  PetscCall(DMStagCreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, 64, 64, PETSC_DECIDE, PETSC_DECIDE, 0,
                           1, 1, DMSTAG_STENCIL_STAR, 1, NULL, NULL, &dm));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMCreateMatrix(dm, &K));
  PetscCall(DMCreateGlobalVector(dm, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(Assemble(dm, K, b));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, K, K));
  PetscCall(KSPSetType(ksp, KSPBPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(PrintBackflow(dm, x));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&K));
  PetscCall(DMDestroy(&dm));
  return PetscFinalize();
}
