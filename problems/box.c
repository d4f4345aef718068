#include "problems/box_rows.h"

static PetscErrorCode CreateWithDMDA(MPI_Comm comm, BoxSystem *system)
{
  const Box *const box = &system->box;
  DMBoundaryType   type[3];

  PetscFunctionBeginUser;
  for (int d = 0; d < 3; d++) type[d] = d < box->dim && box->bc[d] == 'P' ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
  PetscCall(DMDACreate(comm, &system->da));
  PetscCall(DMSetDimension(system->da, box->dim));
  PetscCall(DMDASetSizes(system->da, box->n[0], box->n[1], box->n[2]));
  PetscCall(DMDASetBoundaryType(system->da, type[0], type[1], type[2]));
  PetscCall(DMDASetDof(system->da, 1));
  PetscCall(DMDASetStencilType(system->da, box->scheme == BOX_ELEMENTS ? DMDA_STENCIL_BOX : DMDA_STENCIL_STAR));
  PetscCall(DMDASetStencilWidth(system->da, 1));
  PetscCall(DMSetFromOptions(system->da));
  PetscCall(DMSetUp(system->da));
  /* InsertRow() stores the zeros that the DMDA would, in the same pass as the values. In 1D PETSc cannot do that. */
  PetscCall(DMSetMatrixPreallocateOnly(system->da, (PetscBool)(box->dim > 1)));
  PetscCall(DMCreateMatrix(system->da, &system->A));
  PetscCall(DMSetMatrixPreallocateOnly(system->da, PETSC_FALSE));
  PetscCall(MatSetOption(system->A, MAT_SORTED_FULL, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePlain(MPI_Comm comm, BoxSystem *system)
{
  const Box *const box   = &system->box;
  const PetscInt   total = box->n[0] * box->n[1] * box->n[2];
  PetscInt         local = PETSC_DECIDE, entries = 0;
  PetscMPIInt      rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (box->empty_rank && size > 1) local = rank ? total / (size - 1) + (rank <= total % (size - 1)) : 0;
  for (int s = 0; s < BOX_STENCIL; s++) entries += BoxHasEntry(box, s);
  PetscCall(MatCreateAIJ(comm, local, local, total, total, entries, NULL, entries, NULL, &system->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where this rank's rows lie in the grid, and how their neighbours are numbered. */
typedef struct {
  PetscInt        first_row, rows;
  PetscInt        first[3], size[3]; /* a box of nodes that holds the rows, in their order */
  PetscInt        skipped;           /* nodes of that box before the first row */
  PetscInt        map_first[3], map_size[3];
  const PetscInt *map; /* the row of each node of the map's box; NULL for natural ordering */
  int             entries, entry[BOX_STENCIL], offset[BOX_STENCIL][3];
} Layout;

static PetscErrorCode GetLayout(const BoxSystem *system, Layout *layout)
{
  const Box *const box = &system->box;
  PetscInt *const lo = layout->first, *const size = layout->size;

  PetscFunctionBeginUser;
  *layout = (Layout){.size = {box->n[0], box->n[1], box->n[2]}, .map_size = {box->n[0], box->n[1], box->n[2]}};
  PetscCall(VecGetOwnershipRange(system->b, &layout->first_row, NULL));
  PetscCall(VecGetLocalSize(system->b, &layout->rows));
  for (int s = 0; s < BOX_STENCIL; s++) {
    if (!BoxHasEntry(box, s)) continue;
    for (int d = 0; d < 3; d++) layout->offset[layout->entries][d] = BoxOffset(s, d);
    layout->entry[layout->entries++] = s;
  }
  if (system->da) {
    PetscInt *const map_lo = layout->map_first, *const map_size = layout->map_size;

    PetscCall(DMDAGetCorners(system->da, &lo[0], &lo[1], &lo[2], &size[0], &size[1], &size[2]));
    PetscCall(
        DMDAGetGhostCorners(system->da, &map_lo[0], &map_lo[1], &map_lo[2], &map_size[0], &map_size[1], &map_size[2]));
  } else {
    const PetscInt last = box->dim - 1, layer = box->n[0] * box->n[1] * box->n[2] / box->n[last];

    lo[last]        = layout->first_row / layer;
    layout->skipped = layout->first_row % layer;
    size[last]      = (layout->skipped + layout->rows + layer - 1) / layer;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The row of a neighbour, or -1 if it is outside the grid. */
static PetscInt Column(const Box *box, const Layout *layout, const PetscInt node[3], const int offset[3])
{
  PetscInt index = 0;

  for (int d = (int)box->dim - 1; d >= 0; d--) {
    PetscInt i = node[d] + offset[d];

    if (i < 0 || i >= box->n[d]) {
      if (box->bc[d] != 'P') return -1;
      if (!layout->map) i = (i + box->n[d]) % box->n[d];
    }
    index = index * layout->map_size[d] + i - layout->map_first[d];
  }
  return layout->map ? layout->map[index] : index;
}

static PetscErrorCode InsertRow(const BoxSystem *system, const Layout *layout, PetscInt index, const PetscInt node[3],
                                const BoxRow *row)
{
  PetscInt    columns[BOX_STENCIL], count = 0;
  PetscScalar values[BOX_STENCIL];

  PetscFunctionBeginUser;
  for (int e = 0; e < layout->entries; e++) {
    if (!system->da && !(row->present >> layout->entry[e] & 1)) continue;
    columns[count]  = Column(&system->box, layout, node, layout->offset[e]);
    values[count++] = row->value[layout->entry[e]];
  }
  PetscCall(MatSetValues(system->A, 1, &index, count, columns, values, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills A and b. x gets what each free row was divided by and 0 elsewhere; sample is optional. */
static PetscErrorCode InsertRows(BoxSystem *system, Vec sample)
{
  ISLocalToGlobalMapping mapping = NULL;
  Layout                 layout;
  BoxRows                rows;
  PetscScalar           *b, *divisor, *u = NULL;
  int                    held = 0;

  PetscFunctionBeginUser;
  PetscCall(GetLayout(system, &layout));
  PetscCall(BoxRowsCreate(&system->box, layout.first, layout.size, &rows));
  if (system->da) PetscCall(DMGetLocalToGlobalMapping(system->da, &mapping));
  if (mapping) PetscCall(ISLocalToGlobalMappingGetIndices(mapping, &layout.map));
  PetscCall(VecGetArrayWrite(system->b, &b));
  PetscCall(VecGetArrayWrite(system->x, &divisor));
  if (sample) PetscCall(VecGetArrayWrite(sample, &u));
  for (PetscInt i = 0; i < layout.rows; i++) {
    const PetscInt place = i + layout.skipped, line = place / layout.size[0];
    const PetscInt node[3] = {layout.first[0] + place % layout.size[0], layout.first[1] + line % layout.size[1],
                              layout.first[2] + line / layout.size[1]};
    BoxRow         row;

    BoxRowsGet(&rows, node, &row);
    PetscCall(InsertRow(system, &layout, layout.first_row + i, node, &row));
    b[i]       = row.source;
    divisor[i] = row.free ? row.divisor : 0;
    if (u) u[i] = row.sample;
    held |= (int)row.held;
  }
  if (sample) PetscCall(VecRestoreArrayWrite(sample, &u));
  PetscCall(VecRestoreArrayWrite(system->x, &divisor));
  PetscCall(VecRestoreArrayWrite(system->b, &b));
  if (mapping) PetscCall(ISLocalToGlobalMappingRestoreIndices(mapping, &layout.map));
  PetscCall(BoxRowsDestroy(&rows));
  PetscCall(MatAssemblyBegin(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system->A, MAT_FINAL_ASSEMBLY));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &held, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)system->A)));
  system->singular = (PetscBool)!held;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the mean out of the undivided right-hand side, if all nodes are free. */
static PetscErrorCode RemoveMean(Vec b, Vec divisor)
{
  PetscScalar sum;
  PetscInt    total;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(b, &total));
  PetscCall(VecDot(b, divisor, &sum));
  PetscCall(VecReciprocal(divisor));
  PetscCall(VecAXPY(b, -sum / (PetscReal)total, divisor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The constant, or with solids the vector that is constant where divisor is not zero. */
static PetscErrorCode CreateNullSpace(const Box *box, Vec divisor, MatNullSpace *space)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)divisor);
  Vec            mode;

  PetscFunctionBeginUser;
  if (!box->solid) {
    PetscCall(MatNullSpaceCreate(comm, PETSC_TRUE, 0, NULL, space));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecDuplicate(divisor, &mode));
  PetscCall(VecCopy(divisor, mode));
  PetscCall(VecReciprocal(mode));
  PetscCall(VecPointwiseMult(mode, mode, divisor));
  PetscCall(VecNormalize(mode, NULL));
  PetscCall(MatNullSpaceCreate(comm, PETSC_FALSE, 1, &mode, space));
  PetscCall(VecDestroy(&mode));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxSystemAssemble(BoxSystem *system)
{
  const Box *const box    = &system->box;
  MatNullSpace     space  = NULL;
  Vec              sample = NULL;
  PetscBool        assembled;
  PetscReal        largest;

  PetscFunctionBeginUser;
  PetscCall(MatAssembled(system->A, &assembled));
  if (assembled) PetscCall(MatZeroEntries(system->A));
  if (box->solid) PetscCall(VecDuplicate(system->b, &sample));
  PetscCall(InsertRows(system, sample));
  PetscCall(VecNorm(system->x, NORM_INFINITY, &largest));
  if (largest == 0) system->singular = PETSC_FALSE;
  if (system->singular && !box->no_nullspace) PetscCall(CreateNullSpace(box, system->x, &space));
  PetscCall(MatSetNullSpace(system->A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  /* Solids may cut off any number of floating regions; a product with A is in the range whatever they are. */
  if (box->solid) PetscCall(MatMult(system->A, sample, system->b));
  else if (system->singular) PetscCall(RemoveMean(system->b, system->x));
  PetscCall(VecDestroy(&sample));
  PetscCall(VecZeroEntries(system->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Convert(BoxSystem *system)
{
  const PetscBool upper = (PetscBool)(strstr(system->box.format, MATSBAIJ) != NULL);
  MatNullSpace    space;
  Mat             converted;

  PetscFunctionBeginUser;
  if (upper) PetscCall(MatSetOption(system->A, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(MatConvert(system->A, system->box.format, MAT_INITIAL_MATRIX, &converted));
  if (upper) PetscCall(MatSetOption(converted, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  PetscCall(MatGetNullSpace(system->A, &space));
  PetscCall(MatSetNullSpace(converted, space));
  if (system->da) PetscCall(MatSetDM(converted, system->da));
  PetscCall(MatDestroy(&system->A));
  system->A = converted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxSystemCreate(MPI_Comm comm, const Box *box, BoxSystem *system)
{
  PetscFunctionBeginUser;
  PetscCheck((PetscInt)strspn(box->bc, "DNP") >= box->dim, comm, PETSC_ERR_ARG_WRONG,
             "-bc %s: each direction needs a letter D, N or P", box->bc);
  PetscCheck(box->problem != BOX_CONVECT || box->scheme != BOX_ELEMENTS, comm, PETSC_ERR_SUP,
             "The finite elements have no convection");
  *system = (BoxSystem){.box = *box};
  PetscCall(box->plain || box->empty_rank ? CreatePlain(comm, system) : CreateWithDMDA(comm, system));
  PetscCall(MatCreateVecs(system->A, &system->x, &system->b));
  PetscCall(BoxSystemAssemble(system));
  if (strcmp(box->format, MATAIJ) != 0) PetscCall(Convert(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxSystemDestroy(BoxSystem *system)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&system->x));
  PetscCall(VecDestroy(&system->b));
  PetscCall(MatDestroy(&system->A));
  PetscCall(DMDestroy(&system->da));
  PetscFunctionReturn(PETSC_SUCCESS);
}
