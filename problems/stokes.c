#include "problems/stokes.h"
#include <stdbool.h>

enum { U, V, P };

typedef struct {
  StokesSettings  settings;
  PetscReal       h;
  PetscLayout     cell_rows;
  const PetscInt *cut; /* rank r holds the rows of cells cut[r] <= j < cut[r + 1] */
} Layout;

/* The unknowns of a field in the rows of cells below j. Cell (i, j) holds its west u and south v, unless on a wall. */
static PetscInt CountBelow(const Layout *layout, int field, PetscInt j)
{
  const PetscInt n = layout->settings.n;

  return field == U ? j * (n - 1) : field == V ? PetscMax(j - 1, 0) * n : j * n;
}

static PetscInt FirstRow(const Layout *layout, PetscMPIInt rank, int field)
{
  PetscInt row = 0;

  for (int f = U; f <= P; f++) row += CountBelow(layout, f, layout->cut[f < field ? rank + 1 : rank]);
  return row;
}

/* The row of an unknown of cell (i, j), or -1, which MatSetValue() ignores, on or beyond a wall. */
static PetscInt Row(const Layout *layout, int field, PetscInt i, PetscInt j)
{
  const PetscInt n    = layout->settings.n;
  PetscMPIInt    rank = 0;

  if (i < (field == U) || j < (field == V) || i >= n || j >= n) return -1;
  while (j >= layout->cut[rank + 1]) rank++;
  return FirstRow(layout, rank, field) + CountBelow(layout, field, j) - CountBelow(layout, field, layout->cut[rank]) +
         i - (field == U);
}

/* The viscosity at a point given in half cells. */
static PetscReal Viscosity(const Layout *layout, PetscInt i2, PetscInt j2)
{
  const PetscReal x = (PetscReal)i2 * layout->h / 2 - 0.5, y = (PetscReal)j2 * layout->h / 2 - 0.5;
  const bool      inside = layout->settings.square ? PetscMax(PetscAbsInt(i2 - layout->settings.n),
                                                              PetscAbsInt(j2 - layout->settings.n)) <= layout->settings.n / 2
                                                   : x * x + y * y < 0.05;

  return layout->settings.inclusion > 0 && inside ? layout->settings.inclusion : 1;
}

static PetscErrorCode SetVelocityRow(const Layout *layout, int field, PetscInt i, PetscInt j, Stokes *stokes)
{
  const PetscInt  steps[4][2] = {{-1, 0}, {1, 0}, {0, -1}, {0, 1}}, row = Row(layout, field, i, j);
  const PetscInt  ahead = Row(layout, P, i, j), behind = Row(layout, P, i - (field == U), j - (field == V));
  const PetscReal h        = layout->h;
  PetscReal       diagonal = h * h * (layout->settings.mixed ? 4.0 / 6 : layout->settings.inertia);

  PetscFunctionBeginUser;
  if (row < 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (int s = 0; s < 4; s++) {
    const PetscInt  di = steps[s][0], dj = steps[s][1], neighbour = Row(layout, field, i + di, j + dj);
    const PetscBool along = s / 2 == field ? PETSC_TRUE : PETSC_FALSE;
    const PetscReal eta   = Viscosity(layout, 2 * i + (field == V) + di, 2 * j + (field == U) + dj);
    const PetscReal extra = layout->settings.grad_div + (layout->settings.stress ? eta : 0);

    if (!layout->settings.mixed) {
      diagonal += (neighbour >= 0 ? eta : along ? 1 : 2) + (along ? extra : 0);
      PetscCall(MatSetValue(stokes->K, row, neighbour, -eta - (along ? extra : 0), INSERT_VALUES));
      /* The other component, on either side of the corner that lies between the neighbours. */
      for (int side = 0; side < 2 && !along && extra != 0; side++)
        PetscCall(MatSetValue(
            stokes->K, row,
            Row(layout, U + V - field, i + (field == U ? -side : di > 0), j + (field == V ? -side : dj > 0)),
            (PetscReal)((di + dj) * (2 * side - 1)) * extra, INSERT_VALUES));
    } else if (along) PetscCall(MatSetValue(stokes->K, row, neighbour, h * h / 6, INSERT_VALUES));
  }
  PetscCall(MatSetValue(stokes->K, row, row, diagonal, INSERT_VALUES));
  PetscCall(MatSetValue(stokes->K, row, ahead, h, INSERT_VALUES));
  PetscCall(MatSetValue(stokes->K, row, behind, -h, INSERT_VALUES));
  if (field == V) PetscCall(VecSetValue(stokes->b, row, h * h * ((PetscReal)i + 0.5) * h, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetPressureRow(const Layout *layout, PetscInt i, PetscInt j, Stokes *stokes)
{
  const PetscInt    row = Row(layout, P, i, j), cell = j * layout->settings.n + i;
  const PetscReal   h = layout->h, mass = h * h / Viscosity(layout, 2 * i + 1, 2 * j + 1);
  const PetscInt    columns[] = {Row(layout, U, i, j), Row(layout, U, i + 1, j), Row(layout, V, i, j),
                                 Row(layout, V, i, j + 1), row};
  const PetscScalar values[]  = {h, -h, h, -h, -layout->settings.stabilisation * mass};

  PetscFunctionBeginUser;
  PetscCall(MatSetValues(stokes->K, 1, &row, 5, columns, values, INSERT_VALUES));
  PetscCall(MatSetValue(stokes->mass, cell, cell, mass, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(const Layout *layout, PetscMPIInt rank, Stokes *stokes)
{
  PetscFunctionBeginUser;
  for (PetscInt j = layout->cut[rank]; j < layout->cut[rank + 1]; j++)
    for (PetscInt i = 0; i < layout->settings.n; i++) {
      PetscCall(SetVelocityRow(layout, U, i, j, stokes));
      PetscCall(SetVelocityRow(layout, V, i, j, stokes));
      PetscCall(SetPressureRow(layout, i, j, stokes));
    }
  PetscCall(MatAssemblyBegin(stokes->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(stokes->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyBegin(stokes->mass, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(stokes->mass, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(stokes->b));
  PetscCall(VecAssemblyEnd(stokes->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StokesCreate(MPI_Comm comm, StokesSettings settings, Stokes *stokes)
{
  Layout      layout = {.settings = settings, .h = 1.0 / (PetscReal)settings.n};
  PetscInt    first[4];
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscLayoutCreateFromSizes(comm, PETSC_DECIDE, settings.n, 1, &layout.cell_rows));
  PetscCall(PetscLayoutGetRanges(layout.cell_rows, &layout.cut));
  for (int f = U; f <= P + 1; f++) first[f] = FirstRow(&layout, rank, f);
  const PetscInt rows = first[P + 1] - first[U], cells = first[P + 1] - first[P];

  for (int f = U; f <= V; f++)
    PetscCall(ISCreateStride(comm, first[f + 1] - first[f], first[f], 1, &stokes->component[f]));
  PetscCall(ISCreateStride(comm, rows - cells, first[U], 1, &stokes->velocity));
  PetscCall(ISCreateStride(comm, cells, first[P], 1, &stokes->pressure));
  PetscCall(MatCreateAIJ(comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 11, NULL, 5, NULL, &stokes->K));
  PetscCall(MatCreateAIJ(comm, cells, cells, PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, &stokes->mass));
  PetscCall(MatCreateVecs(stokes->K, NULL, &stokes->b));
  PetscCall(Assemble(&layout, rank, stokes));
  PetscCall(PetscLayoutDestroy(&layout.cell_rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StokesDestroy(Stokes *stokes)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&stokes->K));
  PetscCall(MatDestroy(&stokes->mass));
  PetscCall(VecDestroy(&stokes->b));
  PetscCall(ISDestroy(&stokes->velocity));
  PetscCall(ISDestroy(&stokes->pressure));
  for (int f = U; f <= V; f++) PetscCall(ISDestroy(&stokes->component[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
