/* Where the modes of the first level come from: the matrix, PCSetCoordinates(), the DM, or else constants. */
#include "multilevel/algebraic/modes.h"
#include <petscdmplex.h>

enum { SAMPLES = 256 };

/* Of a row's product with a mode, over the sum of the magnitudes of its terms. */
#define ANNULLED       1e-2
#define INCOMPRESSIBLE 0.92 /* a Poisson's ratio of 0.49 */

static int Unknown(const SetkaNodes *nodes, int i, int p)
{
  return SetkaNodesUnknown(nodes, i * nodes->size + p);
}

static PetscErrorCode Allocate(const SetkaCoarsening *step, int count, SetkaModes *modes)
{
  const int b = step->A->height;

  /* Without nodes, their number suggests rigid body modes, unless CountTranslations() knows better. */
  *modes = (SetkaModes){b, count, .translations = b > 1 ? PetscMin(b, count) : count == 3 ? 2 : count == 6 ? 3 : count};
  if (b == 6 && count == 6) modes->translations = 3;
  return SETKA_ALLOC_ZEROED(step->scratch, (size_t)step->A->rows * (size_t)b * (size_t)count, &modes->value);
}

/* Without nodes, a translation shows by having one value in its own component and 0 in the others. */
static PetscErrorCode CountTranslations(const SetkaMatrix *A, SetkaModes *modes)
{
  int count = modes->count;

  PetscFunctionBegin;
  for (int i = 0; i < A->rows; i++)
    for (int c = 0; c < count; c++) {
      const PetscReal size = PetscAbsScalar(*SetkaMode(modes, i, c));

      if (size * (1 - size) > 1e-5) count = c;
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPI_INT, MPI_MIN, A->comm));
  if (count > 1) modes->translations = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves no modes if the space has fewer than least, or just the constant. */
static PetscErrorCode FromSpace(const SetkaCoarsening *step, MatNullSpace space, PetscInt least, SetkaModes *modes)
{
  const Vec *vectors;
  PetscInt   count;
  PetscBool  constant;

  PetscFunctionBegin;
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceGetVecs(space, &constant, &count, &vectors));
  const int from = constant ? 1 : 0;

  if (!count || from + count < least) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Allocate(step, (int)PetscMin(from + count, SETKA_MAX_BLOCK), modes));
  for (int c = 0; c < modes->count; c++) {
    const PetscScalar *v    = NULL;
    PetscReal          most = 1;

    if (c >= from) PetscCall(VecNorm(vectors[c - from], NORM_INFINITY, &most));
    PetscCheck(most > 0 && !PetscIsInfOrNanReal(most), step->A->comm, PETSC_ERR_ARG_WRONG,
               "Near-null vector %d is zero or not finite. Give MatNullSpaceCreate() orthonormal vectors", c - from);
    if (c >= from) PetscCall(VecGetArrayRead(vectors[c - from], &v));
    for (int i = 0; i < step->A->rows; i++)
      for (int p = 0; p < modes->size; p++) {
        const int u = Unknown(step->nodes, i, p);

        if (u >= 0) SetkaMode(modes, i, c)[p] = v ? PetscRealPart(v[u]) / most : 1;
      }
    if (c >= from) PetscCall(VecRestoreArrayRead(vectors[c - from], &v));
  }
  if (modes->size == 1) PetscCall(CountTranslations(step->A, modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One mode for each component, and room for so many more. */
static PetscErrorCode FromConstants(const SetkaCoarsening *step, int more, SetkaModes *modes)
{
  PetscFunctionBegin;
  PetscCall(Allocate(step, step->A->height + more, modes));
  for (int i = 0; i < step->A->rows; i++)
    for (int p = 0; p < modes->size; p++) SetkaMode(modes, i, p)[p] = Unknown(step->nodes, i, p) >= 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The point of node i among those of each node in turn, or of each unknown. */
static int PointOf(const SetkaNodes *nodes, int i, PetscBool by_unknown)
{
  int p = 0;

  while (Unknown(nodes, i, p) < 0) p++;
  const int u = Unknown(nodes, i, p);

  return by_unknown || Unknown(nodes, i, 1) != u + 1 ? u : u / nodes->size;
}

/* The rigid motions, if a node has the displacements of a solid, or these and the rotations of a shell. */
static PetscErrorCode FromCoordinates(const SetkaCoarsening *step, Vec coordinates, PetscInt rows, SetkaModes *modes)
{
  const int          b = step->A->height, nodes = step->A->rows;
  const PetscScalar *x;
  PetscInt           dim, length;
  PetscReal          low[3], high[3], extent = 0;

  PetscFunctionBegin;
  if (!coordinates) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetBlockSize(coordinates, &dim));
  PetscCall(VecGetLocalSize(coordinates, &length));
  if (!(dim == 2 && b == 2) && !(dim == 3 && (b == 3 || b == 6))) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscBool by_unknown = (PetscBool)(length == dim * rows);
  int             fits       = by_unknown || (length == dim * nodes && rows == (PetscInt)b * nodes);

  for (int i = 0; i < nodes && fits; i++) fits = dim * PointOf(step->nodes, i, by_unknown) < length;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fits, 1, MPI_INT, MPI_MIN, step->A->comm));
  if (!fits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecStrideMinAll(coordinates, NULL, low));
  PetscCall(VecStrideMaxAll(coordinates, NULL, high));
  for (int d = 0; d < dim; d++) extent = PetscMax(extent, high[d] - low[d]);
  if (!(extent > 0) || PetscIsInfOrNanReal(extent)) PetscFunctionReturn(PETSC_SUCCESS);
  const int rotations = dim == 2 ? 1 : 3;

  PetscCall(FromConstants(step, (int)dim + rotations - b, modes));
  PetscCall(VecGetArrayRead(coordinates, &x));
  for (int i = 0; i < nodes; i++)
    for (int r = 0; r < rotations; r++) {
      const PetscScalar *const point = x + dim * PointOf(step->nodes, i, by_unknown);
      PetscScalar *const       mode  = SetkaMode(modes, i, (int)dim + r);
      const int                p = dim == 2 ? 0 : (r + 1) % 3, q = dim == 2 ? 1 : (r + 2) % 3;

      mode[p] = -(PetscRealPart(point[q]) - (low[q] + high[q]) / 2) / extent;
      mode[q] = (PetscRealPart(point[p]) - (low[p] + high[p]) / 2) / extent;
      if (b == 6) mode[3 + r] = 1 / extent;
    }
  PetscCall(VecRestoreArrayRead(coordinates, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the DM is a DMPlex of these unknowns, with one finite-element field of displacements. */
static PetscErrorCode IsSolid(DM dm, Mat A, PetscBool *solid)
{
  PetscObject  element;
  PetscClassId id;
  PetscInt     fields, components, dim, rows[2];
  Vec          v;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, solid));
  PetscCall(DMGetNumFields(dm, &fields));
  *solid = (PetscBool)(*solid && fields == 1);
  if (!*solid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetField(dm, 0, NULL, &element));
  PetscCall(PetscObjectGetClassId(element, &id));
  *solid = (PetscBool)(id == PETSCFE_CLASSID);
  if (!*solid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFEGetNumComponents((PetscFE)element, &components));
  PetscCall(DMGetCoordinateDim(dm, &dim));
  PetscCall(MatGetSize(A, &rows[0], NULL));
  PetscCall(DMGetGlobalVector(dm, &v));
  PetscCall(VecGetSize(v, &rows[1]));
  PetscCall(DMRestoreGlobalVector(dm, &v));
  *solid = (PetscBool)(components == dim && dim > 1 && rows[0] == rows[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Identity(PetscInt dim, PetscReal time PETSC_UNUSED, const PetscReal x[],
                               PetscInt count PETSC_UNUSED, PetscScalar u[], void *context PETSC_UNUSED)
{
  for (PetscInt d = 0; d < dim; d++) u[d] = x[d];
  return PETSC_SUCCESS;
}

/* If the unknowns are values at whole nodes, one projection gives their coordinates. PETSc makes one for each mode. */
static PetscErrorCode FromLagrangeNodes(const SetkaCoarsening *step, DM dm, PetscInt rows, SetkaModes *modes)
{
  PetscErrorCode (*identity)(PetscInt, PetscReal, const PetscReal[], PetscInt, PetscScalar[], void *) = Identity;
  PetscObject    element;
  PetscDualSpace dual;
  PetscInt       form, size;
  PetscBool      lagrange;
  Vec            x;

  PetscFunctionBegin;
  PetscCall(DMGetField(dm, 0, NULL, &element));
  PetscCall(PetscFEGetDualSpace((PetscFE)element, &dual));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)dual, &lagrange, PETSCDUALSPACELAGRANGE, "sum", ""));
  PetscCall(PetscDualSpaceGetFormDegree(dual, &form));
  PetscCall(DMCreateGlobalVector(dm, &x));
  PetscCall(VecGetBlockSize(x, &size));
  if (lagrange && !form && size > 1 && size == step->A->height) {
    PetscCall(DMProjectFunction(dm, 0, &identity, NULL, INSERT_VALUES, x));
    PetscCall(FromCoordinates(step, x, rows, modes));
  }
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The place of each unknown, which is the middle of its point of the mesh; or NULL if some point has several nodes. The
  projections of DMPlexCreateRigidBody() would take longer than all the rest of the set-up.
*/
static PetscErrorCode PlaceUnknowns(DM dm, PetscInt rows, Vec *places)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)dm);
  PetscSection   local, global;
  PetscScalar   *x;
  PetscInt       dim, first, begin, end;
  Vec            corners;
  DM             geometry;
  int            single = 1;

  PetscFunctionBegin;
  PetscCall(DMGetCoordinateDim(dm, &dim));
  PetscCall(DMGetCoordinateDM(dm, &geometry));
  PetscCall(DMGetCoordinatesLocal(dm, &corners));
  PetscCall(DMGetLocalSection(dm, &local));
  PetscCall(DMGetGlobalSection(dm, &global));
  PetscCall(PetscSectionGetChart(local, &begin, &end));
  PetscCall(VecCreateMPI(comm, dim * rows, PETSC_DETERMINE, places));
  PetscCall(VecSetBlockSize(*places, dim));
  PetscCall(VecZeroEntries(*places));
  PetscCall(VecGetOwnershipRange(*places, &first, NULL));
  PetscCall(VecGetArray(*places, &x));
  for (PetscInt point = begin; point < end && single; point++) {
    PetscScalar *closure = NULL;
    PetscInt     all, fixed, row, count;

    PetscCall(PetscSectionGetDof(local, point, &all));
    PetscCall(PetscSectionGetConstraintDof(local, point, &fixed));
    PetscCall(PetscSectionGetOffset(global, point, &row));
    single = !all || all == dim;
    if (all == fixed || row < 0 || !single) continue;
    PetscCall(DMPlexVecGetClosure(geometry, NULL, corners, point, &count, &closure));
    for (PetscInt u = 0; u < all - fixed; u++)
      for (PetscInt k = 0; k < count; k++)
        x[(row + u) * dim - first + k % dim] += closure[k] * (PetscReal)dim / (PetscReal)count;
    PetscCall(DMPlexVecRestoreClosure(geometry, NULL, corners, point, &count, &closure));
  }
  PetscCall(VecRestoreArray(*places, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &single, 1, MPI_INT, MPI_MIN, comm));
  if (!single) PetscCall(VecDestroy(places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromDM(const SetkaCoarsening *step, DM dm, Mat A, PetscInt rows, SetkaModes *modes)
{
  MatNullSpace space;
  Vec          coordinates;
  PetscBool    solid;

  PetscFunctionBegin;
  if (!dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsSolid(dm, A, &solid));
  if (solid) PetscCall(FromLagrangeNodes(step, dm, rows, modes));
  if (modes->count) PetscFunctionReturn(PETSC_SUCCESS);
  if (solid) {
    PetscCall(PlaceUnknowns(dm, rows, &coordinates));
    PetscCall(FromCoordinates(step, coordinates, rows, modes));
    PetscCall(VecDestroy(&coordinates));
    if (modes->count) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(DMPlexCreateRigidBody(dm, 0, &space));
    PetscCall(FromSpace(step, space, 1, modes));
    PetscCall(MatNullSpaceDestroy(&space));
  } else {
    PetscCall(DMGetCoordinates(dm, &coordinates));
    PetscCall(FromCoordinates(step, coordinates, rows, modes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaModesFind(const SetkaCoarsening *step, Mat A, SetkaModes *modes, SetkaModeSource *source)
{
  const int    b = step->A->height;
  MatNullSpace space;
  PetscInt     rows;
  DM           dm;

  PetscFunctionBegin;
  *modes = (SetkaModes){.size = 1};
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(MatGetNearNullSpace(A, &space));
  *source = SETKA_MODES_NEAR_NULL_SPACE;
  if (!step->options->scaled) PetscCall(FromSpace(step, space, b, modes));
  if (modes->count) PetscFunctionReturn(PETSC_SUCCESS);
  *source = SETKA_MODES_CONSTANT;
  if (b == 1) PetscFunctionReturn(PETSC_SUCCESS);
  /* Coordinates are in the program's numbering. */
  if (!step->finest) PetscFunctionReturn(FromConstants(step, 0, modes));

  *source = SETKA_MODES_COORDINATES;
  PetscCall(FromCoordinates(step, step->options->coordinates, rows, modes));
  if (modes->count) PetscFunctionReturn(PETSC_SUCCESS);
  *source = SETKA_MODES_NULL_SPACE;
  PetscCall(MatGetNullSpace(A, &space));
  PetscCall(FromSpace(step, space, b + 1, modes));
  if (modes->count) PetscFunctionReturn(PETSC_SUCCESS);
  *source = SETKA_MODES_DM;
  PetscCall(PCGetDM(step->problem->pc, &dm));
  if (step->survey->symmetric) PetscCall(FromDM(step, dm, A, rows, modes));
  if (modes->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDM(A, &dm));
  if (step->survey->symmetric) PetscCall(FromDM(step, dm, A, rows, modes));
  if (modes->count) PetscFunctionReturn(PETSC_SUCCESS);
  *source = SETKA_MODES_CONSTANT;
  PetscCall(FromConstants(step, 0, modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rotation is taken about the node itself, where it is small: a large translation in it would pass any test. */
static PetscBool RowAnnuls(const SetkaMatrix *A, const SetkaModes *modes, int i, int c)
{
  const size_t b    = (size_t)modes->size;
  PetscReal    left = 0, total = 0;

  for (size_t p = 0; p < b; p++) {
    PetscScalar sum = 0;

    for (int e = A->start[i]; e < A->start[i + 1]; e++)
      for (size_t q = 0; q < b; q++) {
        const PetscScalar about = c < modes->translations ? 0 : SetkaMode(modes, i, c)[q];
        const PetscScalar term  = A->value[(e * b + q) * b + p] * (SetkaMode(modes, A->column[e], c)[q] - about);

        sum += term, total += PetscAbsScalar(term);
      }
    left += PetscAbsScalar(sum);
  }
  return (PetscBool)(left <= ANNULLED * total);
}

/*
  Let d_j be what a rotation moves node j by, more than node i. Then 2 sum d^T A_ij d over -sum |d|^2 trace A_ij is
  (lambda - mu) / (lambda + (dim + 1) mu). As that nears 1, all motions that keep the volume become near-null.
*/
static PetscBool IsCompressible(const SetkaMatrix *A, const SetkaModes *modes, int i)
{
  const int b     = modes->size;
  PetscReal along = 0, trace = 0;

  for (ptrdiff_t e = A->start[i]; e < A->start[i + 1]; e++)
    for (int c = modes->translations; c < modes->count; c++) {
      const PetscScalar *const here = SetkaMode(modes, i, c), *const there = SetkaMode(modes, A->column[e], c);

      for (int q = 0; q < b; q++)
        for (int p = 0; p < b; p++) {
          along += PetscRealPart((there[p] - here[p]) * A->value[(e * b + q) * b + p] * (there[q] - here[q]));
          trace -= PetscRealPart((there[p] - here[p]) * A->value[(e * b + q) * b + q] * (there[p] - here[p]));
        }
    }
  return (PetscBool)(2 * PetscAbsReal(along) <= INCOMPRESSIBLE * PetscAbsReal(trace));
}

PetscErrorCode SetkaModesSuffice(const SetkaCoarsening *step, const SetkaModes *modes, PetscBool *suffice)
{
  const SetkaMatrix *const A        = step->A;
  int                      votes[2] = {0, 0};

  PetscFunctionBegin;
  for (int i = 0; i < A->rows; i += 1 + A->rows / SAMPLES) {
    int inner = 1, all = 1;

    for (int e = A->start[i]; e < A->start[i + 1]; e++) inner &= A->column[e] < A->columns;
    for (int c = 0; c < modes->count && inner && all; c++) all = RowAnnuls(A, modes, i, c);
    if (inner) votes[all && IsCompressible(A, modes, i)]++;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, votes, 2, MPI_INT, MPI_SUM, A->comm));
  *suffice = (PetscBool)(votes[1] > 4 * votes[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
