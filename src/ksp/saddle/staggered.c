/*
  Staggered grids. The constraints are the cells of a box, and each unknown of the first field is the normal velocity on a
  face, whose column of B holds its area in the cells on either side. That tells what multigrid needs and A alone does not show: the components,
  the nodes and the rigid motions.
*/
#include "ksp/saddle/system.h"
#include "mesh/grid.h"
#include "sys/matrix.h"

enum { BEHIND, AHEAD };

typedef struct {
  PetscInt  cell[2];   /* rows of B, or -1 */
  PetscInt  at[3];     /* the place of either in the grid */
  PetscInt  direction; /* -1 if it is not known */
  PetscReal area;      /* signed, as the cell ahead has it in B */
} Face;

typedef struct {
  MPI_Comm  comm;
  SetkaGrid grid;
  PetscInt  count;
  Face     *face;
} Faces;

/* Fills in the cells, in any order, and stops at a column of B that has more than two. */
static PetscErrorCode ReadCells(Mat BT, Faces *faces, int *fits)
{
  const PetscInt    *column;
  const PetscScalar *value;
  PetscInt           first, length;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(BT, &first, NULL));
  for (PetscInt i = 0; i < faces->count && *fits; i++) {
    Face *const face = &faces->face[i];

    *face = (Face){.cell = {-1, -1}, .direction = -1};
    PetscCall(MatGetRow(BT, first + i, &length, &column, &value));
    for (PetscInt k = 0; k < length && *fits; k++) {
      if (value[k] == 0) continue;
      *fits              = face->cell[BEHIND] < 0 && PetscImaginaryPart(value[k]) == 0;
      face->cell[BEHIND] = face->cell[AHEAD], face->cell[AHEAD] = column[k], face->area = PetscRealPart(value[k]);
    }
    PetscCall(MatRestoreRow(BT, first + i, &length, &column, &value));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, fits, 1, MPI_INT, MPI_MIN, faces->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Reverse(Face *face)
{
  const PetscInt behind = face->cell[BEHIND];

  face->cell[BEHIND] = face->cell[AHEAD], face->cell[AHEAD] = behind, face->area = -face->area;
}

/* Whether the two cells of each inner face are neighbours along an axis, which is then its direction. */
static int PlaceFaces(Faces *faces)
{
  for (Face *face = faces->face; face < faces->face + faces->count; face++) {
    PetscInt behind[3], step[3];

    if (face->cell[AHEAD] >= 0) SetkaGridNodeOfRow(&faces->grid, face->cell[AHEAD], face->at);
    if (face->cell[BEHIND] < 0) continue;
    SetkaGridNodeOfRow(&faces->grid, face->cell[BEHIND], behind);
    if (!SetkaGridStep(&faces->grid, behind, face->at, step)) return 0;
    if (PetscAbsInt(step[0]) + PetscAbsInt(step[1]) + PetscAbsInt(step[2]) != 1) return 0;
    face->direction = step[0] ? 0 : step[1] ? 1 : 2;
    if (step[face->direction] < 0) Reverse(face);
  }
  return 1;
}

static PetscErrorCode FindGridOfCells(const SaddleSystem *system, SetkaGrid *grid)
{
  Mat Sp;

  PetscFunctionBegin;
  if (system->split.cells) PetscFunctionReturn(SetkaGridOfDMDA(system->split.cells, grid, NULL));
  PetscCall(SaddleCreateSp(system, 1, &Sp));
  PetscCall(SetkaGridFind(Sp, NULL, NULL, grid));
  PetscCall(MatDestroy(&Sp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the faces of direction p, v becomes scale[their place along q], or 1; the others keep their values. */
static PetscErrorCode SetComponent(const Faces *faces, PetscInt p, PetscInt q, const PetscReal scale[], Vec v)
{
  PetscScalar *value;

  PetscFunctionBegin;
  PetscCall(VecGetArray(v, &value));
  for (PetscInt i = 0; i < faces->count; i++)
    if (faces->face[i].direction == p)
      value[i] = PetscSignReal(faces->face[i].area) * (scale ? scale[faces->face[i].at[q]] : 1);
  PetscCall(VecRestoreArray(v, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A face on an open boundary has one cell. Its direction is that of the translation which drags it along the most. */
static PetscErrorCode OrientOuterFaces(Mat A, Faces *faces)
{
  const PetscScalar *drag[3];
  Vec                translation, force[3];

  PetscFunctionBegin;
  for (PetscInt d = 0; d < faces->grid.dim; d++) {
    PetscCall(MatCreateVecs(A, &translation, &force[d]));
    PetscCall(VecZeroEntries(translation));
    PetscCall(SetComponent(faces, d, 0, NULL, translation));
    PetscCall(MatMult(A, translation, force[d]));
    PetscCall(VecDestroy(&translation));
    PetscCall(VecGetArrayRead(force[d], &drag[d]));
  }
  for (PetscInt i = 0; i < faces->count; i++) {
    Face *const face = &faces->face[i];

    if (face->direction >= 0 || face->cell[AHEAD] < 0) continue;
    face->direction = 0;
    for (PetscInt d = 1; d < faces->grid.dim; d++)
      if (PetscAbsScalar(drag[d][i]) > PetscAbsScalar(drag[face->direction][i])) face->direction = d;
    if (PetscRealPart(drag[face->direction][i]) * face->area > 0) Reverse(face);
  }
  for (PetscInt d = 0; d < faces->grid.dim; d++) {
    PetscCall(VecRestoreArrayRead(force[d], &drag[d]));
    PetscCall(VecDestroy(&force[d]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets component p of v to sign times coordinate q. Along q, the areas of these faces vary as the widths of the cells. */
static PetscErrorCode SetShear(const Faces *faces, PetscInt p, PetscInt q, PetscReal sign, Vec v)
{
  const PetscInt n = faces->grid.n[q];
  PetscReal     *x, edge = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n, &x));
  for (const Face *face = faces->face; face < faces->face + faces->count; face++)
    if (face->direction == p) x[face->at[q]] = PetscMax(x[face->at[q]], PetscAbsReal(face->area));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, x, (int)n, MPIU_REAL, MPIU_MAX, faces->comm));
  for (PetscInt k = 0; k < n; k++) edge += x[k], x[k] = sign * (edge - x[k] / 2);
  PetscCall(SetComponent(faces, p, q, x, v));
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateRigidMotions(const Faces *faces, SaddleSystem *system)
{
  const PetscInt dim = faces->grid.dim;
  Vec            mode;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(system->field[SADDLE_FIRST].weight, &mode));
  for (PetscInt k = 0; k < dim * (dim + 1) / 2; k++) {
    const PetscInt p = k % dim, q = (k + 1) % dim;

    PetscCall(VecZeroEntries(mode));
    PetscCall(k < dim ? SetComponent(faces, k, 0, NULL, mode) : SetShear(faces, p, q, -1, mode));
    if (k >= dim) PetscCall(SetShear(faces, q, p, 1, mode));
    PetscCall(SaddleBasisExtend(&system->modes, mode));
  }
  PetscCall(VecDestroy(&mode));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The faces on this rank that have the same cell ahead form a node. Any other row is a node by itself. */
static PetscErrorCode CreateNodes(const Faces *faces, PetscContainer *container)
{
  const PetscInt   dim = faces->grid.dim;
  PetscInt         low = PETSC_INT_MAX, high = -1, count = 0, *node;
  SetkaGivenNodes *nodes;

  PetscFunctionBegin;
  for (const Face *face = faces->face; face < faces->face + faces->count; face++)
    if (face->cell[AHEAD] >= 0) low = PetscMin(low, face->cell[AHEAD]), high = PetscMax(high, face->cell[AHEAD]);
  const PetscInt cells = high < 0 ? 0 : high - low + 1;

  PetscCall(PetscCalloc1(cells, &node));
  PetscCall(PetscMalloc(sizeof *nodes + (size_t)(faces->count * dim) * sizeof(int), &nodes));
  int *const unknown = nodes->unknown;

  for (const Face *face = faces->face; face < faces->face + faces->count; face++)
    if (face->cell[AHEAD] >= 0) node[face->cell[AHEAD] - low] = 1;
  for (PetscInt c = 0; c < cells; c++) node[c] = node[c] ? count++ : -1;
  for (PetscInt k = 0; k < faces->count * dim; k++) unknown[k] = -1;
  for (PetscInt i = 0; i < faces->count; i++) {
    const PetscInt ahead = faces->face[i].cell[AHEAD], d = PetscMax(faces->face[i].direction, 0);
    const PetscInt k = ahead >= 0 && unknown[node[ahead - low] * dim + d] < 0 ? node[ahead - low] : count++;

    unknown[k * dim + d] = (int)i;
  }
  nodes->size = (int)dim, nodes->count = (int)count;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, container));
  PetscCall(PetscContainerSetPointer(*container, nodes));
  PetscCall(SetkaContainerOwnPointer(*container));
  PetscCall(PetscFree(node));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetComponents(const Faces *faces, SaddleSystem *system)
{
  PetscInt *label;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(faces->count, &label));
  for (PetscInt i = 0; i < faces->count; i++) label[i] = faces->face[i].direction;
  PetscCall(SaddleSetComponents(system, label));
  PetscCall(PetscFree(label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleFindFaces(SaddleSystem *system)
{
  Mat   A     = system->block[0][0];
  Faces faces = {.comm = PetscObjectComm((PetscObject)A)};
  int   fits  = 1;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &faces.count, NULL));
  PetscCall(PetscMalloc1(faces.count + 1, &faces.face));
  PetscCall(ReadCells(system->block[0][1], &faces, &fits));
  if (fits) PetscCall(FindGridOfCells(system, &faces.grid));
  fits = faces.grid.source && faces.grid.dim > 1 && PlaceFaces(&faces);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_MIN, faces.comm));
  if (fits) {
    system->staggered = faces.grid.dim;
    PetscCall(OrientOuterFaces(A, &faces));
    PetscCall(SetComponents(&faces, system));
    if (!system->modes.count) PetscCall(CreateRigidMotions(&faces, system));
    PetscCall(CreateNodes(&faces, &system->nodes));
  }
  PetscCall(SetkaGridReset(&faces.grid));
  PetscCall(PetscFree(faces.face));
  PetscFunctionReturn(PETSC_SUCCESS);
}
