/* Where the grid of a matrix comes from: the user, a DMDA, or the entries. */
#include <petscdmda.h>
#include <setka/grid.h>
#include "mesh/grid_fit.h"

#define SayWhyNot(grid, ...) PetscSNPrintf((grid)->why_not, sizeof(grid)->why_not, __VA_ARGS__)

/* Whether dm is a DMDA whose vectors are laid out like the rows of the matrix. */
static PetscErrorCode NumbersTheRows(const SetkaGridMatrix *matrix, DM dm, PetscBool *numbers)
{
  DMDALocalInfo info;
  PetscMPIInt   likeness, alike;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, numbers));
  if (!*numbers) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_compare(matrix->comm, PetscObjectComm((PetscObject)dm), &likeness));
  PetscCall(DMDAGetLocalInfo(dm, &info));
  alike = (likeness == MPI_IDENT || likeness == MPI_CONGRUENT) &&
          info.xm * info.ym * info.zm * info.dof == matrix->rows.count;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &alike, 1, MPI_INT, MPI_MIN, matrix->comm));
  *numbers = (PetscBool)alike;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGridOfDMDA(DM da, SetkaGrid *grid, PetscInt *dof)
{
  const PetscInt *widths[3];
  DMBoundaryType  boundary[3];

  PetscFunctionBegin;
  *grid = (SetkaGrid){.source = SETKA_GRID_DMDA};
  PetscCall(DMDAGetInfo(da, &grid->dim, &grid->n[0], &grid->n[1], &grid->n[2], &grid->parts[0], &grid->parts[1],
                        &grid->parts[2], dof, NULL, &boundary[0], &boundary[1], &boundary[2], NULL));
  PetscCall(DMDAGetOwnershipRanges(da, &widths[0], &widths[1], &widths[2]));
  for (PetscInt d = 0; d < 3; d++) {
    if (d >= grid->dim) grid->n[d] = grid->parts[d] = 1;
    grid->periodic[d] = (PetscBool)(d < grid->dim && boundary[d] == DM_BOUNDARY_PERIODIC);
    PetscCall(PetscCalloc1(grid->parts[d] + 1, &grid->cut[d]));
    for (PetscInt p = 0; p < grid->parts[d]; p++)
      grid->cut[d][p + 1] = grid->cut[d][p] + (d < grid->dim ? widths[d][p] : 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the grid of dm if the matrix lives on it. A DMDA with several unknowns a node raises unknowns instead. */
static PetscErrorCode TryDMDA(const SetkaGridMatrix *matrix, DM dm, PetscBool thorough, SetkaGrid *grid,
                              PetscInt *unknowns)
{
  PetscBool    numbers;
  PetscInt     dof, width;
  SetkaGridFit fit;

  PetscFunctionBegin;
  PetscCall(NumbersTheRows(matrix, dm, &numbers));
  if (!numbers) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMDAGetDof(dm, &dof));
  PetscCall(DMDAGetStencilWidth(dm, &width));
  *unknowns = PetscMax(*unknowns, dof);
  if (dof > 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaGridOfDMDA(dm, grid, NULL));
  for (int d = 0; d < 3; d++) grid->periodic[d] = (PetscBool)(grid->periodic[d] && grid->n[d] > 2);
  PetscCall(SetkaGridMeasureFit(matrix, grid, thorough || width > 1 ? SETKA_ROWS_ALL : SETKA_ROWS_SAMPLE, 3, &fit));
  for (int d = 0; d < 3; d++) grid->periodic[d] = (PetscBool)(grid->periodic[d] || fit.wraps[d]);
  if (fit.fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaGridReset(grid));
  PetscCall(SayWhyNot(grid, "Row %" PetscInt_FMT " of the matrix couples nodes of the DMDA that are not neighbours",
                      fit.misfit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps a DMDA's grid of the given sizes, since it knows the numbering. A misfit is left in why_not. */
static PetscErrorCode TakeGiven(const SetkaGridMatrix *matrix, const PetscInt given[3], PetscBool thorough,
                                SetkaGrid *grid)
{
  const PetscInt n[3]  = {given[0], PetscMax(given[1], 1), PetscMax(given[2], 1)};
  const double   nodes = (double)n[0] * (double)n[1] * (double)n[2];
  SetkaGridFit   fit   = {.fits = PETSC_TRUE};

  PetscFunctionBegin;
  if (grid->source == SETKA_GRID_DMDA && !memcmp(n, grid->n, sizeof n)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaGridReset(grid));
  if (nodes != (double)matrix->size) {
    PetscCall(SayWhyNot(grid,
                        "The given grid has %.0f nodes but the matrix has %" PetscInt_FMT
                        " rows. If boundary nodes were eliminated, give the size of the interior grid",
                        nodes, matrix->size));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *grid = (SetkaGrid){.dim = n[2] > 1 ? 3 : 1 + (n[1] > 1), .n = {n[0], n[1], n[2]}, .parts = {1, 1, 1}};
  if (!thorough) PetscCall(SetkaGridMeasureFit(matrix, grid, SETKA_ROWS_SAMPLE, 3, &fit));
  if (fit.fits) PetscCall(SetkaGridMeasureFit(matrix, grid, thorough ? SETKA_ROWS_ALL : SETKA_ROWS_FACES, 3, &fit));
  for (int d = 0; d < 3; d++) grid->periodic[d] = fit.wraps[d];
  if (fit.fits) grid->source = SETKA_GRID_GIVEN;
  else
    PetscCall(SayWhyNot(grid,
                        "Row %" PetscInt_FMT
                        " of the matrix couples nodes that are not neighbours on the given grid. Give the direction "
                        "that is numbered fastest first, or give no grid to have it recognised",
                        fit.misfit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryEntries(const SetkaGridMatrix *matrix, PetscInt unknowns, PetscBool thorough, SetkaGrid *grid)
{
  SetkaGrid recognised;

  PetscFunctionBegin;
  if (!matrix->size) PetscCall(SayWhyNot(grid, "The matrix has no rows"));
  else if (unknowns > 1)
    PetscCall(SayWhyNot(grid, "The matrix has %" PetscInt_FMT " unknowns a node, not one", unknowns));
  else {
    PetscCall(SetkaGridRecognise(matrix, thorough, &recognised));
    if (recognised.source != SETKA_GRID_NONE) *grid = recognised;
    else if (!grid->why_not[0])
      PetscCall(SayWhyNot(grid,
                          "The entries of the matrix do not join neighbours on any box grid of %" PetscInt_FMT
                          " nodes in natural order",
                          matrix->size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Find(Mat aij, DM dm, const PetscInt given[3], PetscBool thorough, SetkaGrid *grid)
{
  const PetscBool is_given = (PetscBool)(given && given[0]);
  SetkaGridMatrix matrix   = {.comm = PetscObjectComm((PetscObject)aij)};
  DM              matrix_dm;
  PetscInt        unknowns;

  PetscFunctionBegin;
  *grid = (SetkaGrid){0};
  PetscCall(MatGetSize(aij, &matrix.size, NULL));
  PetscCall(MatGetBlockSize(aij, &unknowns));
  PetscCall(MatGetDM(aij, &matrix_dm));
  PetscCall(SetkaMatGetRows(aij, &matrix.rows));
  if (matrix.size <= 2 * SETKA_SAMPLE_ROWS) thorough = PETSC_TRUE;
  if (dm) PetscCall(TryDMDA(&matrix, dm, thorough, grid, &unknowns));
  if (grid->source == SETKA_GRID_NONE && matrix_dm && matrix_dm != dm)
    PetscCall(TryDMDA(&matrix, matrix_dm, thorough, grid, &unknowns));
  if (is_given) PetscCall(TakeGiven(&matrix, given, thorough, grid));
  else if (grid->source == SETKA_GRID_NONE) PetscCall(TryEntries(&matrix, unknowns, thorough, grid));
  PetscCall(SetkaMatRestoreRows(aij, &matrix.rows));
  PetscCheck(!is_given || grid->source != SETKA_GRID_NONE, matrix.comm, PETSC_ERR_ARG_INCOMP, "%s", grid->why_not);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGridFind(Mat aij, DM dm, const PetscInt given[3], SetkaGrid *grid)
{
  return Find(aij, dm, given, PETSC_FALSE, grid);
}

PetscErrorCode SetkaGridFindThoroughly(Mat aij, DM dm, const PetscInt given[3], SetkaGrid *grid)
{
  return Find(aij, dm, given, PETSC_TRUE, grid);
}

PetscErrorCode SetkaGridFindStar(Mat aij, DM dm, SetkaGrid *grid, PetscInt *reach)
{
  SetkaGridMatrix matrix  = {.comm = PetscObjectComm((PetscObject)aij)};
  PetscBool       numbers = PETSC_FALSE;
  DMDAStencilType type    = DMDA_STENCIL_BOX;
  PetscInt        unknowns;

  PetscFunctionBegin;
  *grid = (SetkaGrid){0};
  PetscCall(MatGetSize(aij, &matrix.size, NULL));
  PetscCall(MatGetBlockSize(aij, &unknowns));
  if (unknowns > 1 || matrix.size < 4 * SETKA_SAMPLE_ROWS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaMatGetRows(aij, &matrix.rows));
  if (dm) PetscCall(NumbersTheRows(&matrix, dm, &numbers));
  if (!numbers) PetscCall(MatGetDM(aij, &dm));
  if (!numbers && dm) PetscCall(NumbersTheRows(&matrix, dm, &numbers));
  if (numbers)
    PetscCall(DMDAGetInfo(dm, NULL, NULL, NULL, NULL, NULL, NULL, NULL, &unknowns, reach, NULL, NULL, NULL, &type));
  if (unknowns == 1)
    PetscCall(type == DMDA_STENCIL_STAR ? SetkaGridOfDMDA(dm, grid, NULL)
                                        : SetkaGridRecogniseStar(&matrix, grid, reach));
  PetscCall(SetkaMatRestoreRows(aij, &matrix.rows));
  if (grid->dim < 2 || PetscMin(PetscMin(grid->n[0], grid->n[1]), grid->n[grid->dim - 1]) < 3)
    PetscCall(SetkaGridReset(grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SetkaMatGetGrid - Finds the box grid on which a matrix couples neighbouring nodes only

  Collective

  Input Parameter:
. A - an assembled square matrix

  Output Parameters:
+ dim      - the number of directions, or 0 if there is no such grid
. n        - the nodes in each direction, 1 beyond `dim`; may be `NULL`
- periodic - which directions are periodic; may be `NULL`

  Level: intermediate

  Notes:
  The grid is that of the matrix's `DMDA` if the entries fit it. Otherwise it is recognised from the nonzeros, which
  needs one unknown a node, numbered with x fastest. Every row is read. `-info` says why there is no grid.

  If several grids fit, the one with the fewest directions is returned: a diagonal matrix lies on a line.

.seealso: `PCGMG`, `PCLR`, `MatGetDM()`
@*/
PetscErrorCode SetkaMatGetGrid(Mat A, PetscInt *dim, PetscInt n[3], PetscBool periodic[3])
{
  Mat       aij;
  DM        dm;
  SetkaGrid grid;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetAIJ((PetscObject)A, A, &aij));
  PetscCall(MatGetDM(A, &dm));
  PetscCall(SetkaGridFindThoroughly(aij, dm, NULL, &grid));
  if (grid.source == SETKA_GRID_NONE) PetscCall(PetscInfo(A, "%s\n", grid.why_not));
  *dim = grid.dim;
  for (int d = 0; d < 3; d++) {
    if (n) n[d] = PetscMax(grid.n[d], 1);
    if (periodic) periodic[d] = grid.periodic[d];
  }
  PetscCall(SetkaGridReset(&grid));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}
