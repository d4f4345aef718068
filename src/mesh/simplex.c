#include "mesh/simplex.h"
#include "sys/check.h"
#include "sys/matrix.h"

PetscErrorCode SetkaMeshIsSimplicial(DM dm, PetscBool *simplicial)
{
  PetscInt     dim, depth, first, last, size, offsets[2];
  PetscSection cones;
  PetscMPIInt  all = 1;

  PetscFunctionBegin;
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(DMPlexGetDepth(dm, &depth));
  PetscCall(DMPlexGetHeightStratum(dm, 0, &first, &last));
  if (last > first) {
    /* No cell has fewer faces than a simplex, so their total decides. */
    PetscCall(DMPlexGetConeSection(dm, &cones));
    PetscCall(PetscSectionGetOffset(cones, first, &offsets[0]));
    PetscCall(PetscSectionGetOffset(cones, last - 1, &offsets[1]));
    PetscCall(DMPlexGetConeSize(dm, last - 1, &size));
    all = depth == dim && offsets[1] + size - offsets[0] == (dim + 1) * (last - first);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)dm)));
  *simplicial = (PetscBool)all;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMeshIsPlain(DM dm, PetscBool *plain)
{
  const PetscReal *periods;
  PetscInt         dim, space, first, last, size = -1;
  PetscMPIInt      all;
  Vec              coordinates, of_cells;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, plain));
  if (*plain) PetscCall(SetkaMeshIsSimplicial(dm, plain));
  if (!*plain) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(DMGetCoordinateDim(dm, &space));
  PetscCall(DMGetPeriodicity(dm, NULL, NULL, &periods));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &first, &last));
  PetscCall(DMGetCoordinatesLocal(dm, &coordinates));
  if (coordinates) PetscCall(VecGetLocalSize(coordinates, &size));
  /* A periodic mesh from a file has no periods, but cells at the seam have coordinates of their own. */
  PetscCall(DMGetCellCoordinatesLocal(dm, &of_cells));
  all = dim >= 2 && dim == space && !periods && !of_cells && size == dim * (last - first);
  PetscCall(DMPlexGetHeightStratum(dm, 0, &first, &last));
  all = all && (first == 0 || first == last);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)dm)));
  *plain = (PetscBool)all;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSimplicesGet(DM dm, SetkaSimplices *mesh)
{
  const PetscInt *leaves;
  PetscInt        first, last, count;
  PetscBool       plain = PETSC_FALSE;
  PetscSF         sf;

  PetscFunctionBegin;
  *mesh = (SetkaSimplices){.dm = dm};
  PetscCall(SetkaMeshIsPlain(dm, &plain));
  PetscCheck(plain, PetscObjectComm((PetscObject)dm), PETSC_ERR_SUP,
             "This needs a DMPlex of straight triangles in the plane or tetrahedra in space, with its edges and faces "
             "(-dm_plex_interpolate) and not periodic (-dm_plex_gmsh_periodic false opens the seams of a file). For "
             "other meshes use DMRefine() and PetscFE");
  PetscCall(DMGetDimension(dm, &mesh->dim));
  PetscCall(DMPlexGetHeightStratum(dm, 0, &first, &last));
  mesh->cells = last - first;
  if (mesh->cells) {
    PetscCall(DMPlexGetDepthStratum(dm, 0, &mesh->first_vertex, &last));
    mesh->vertices = last - mesh->first_vertex;
    PetscCall(DMPlexGetHeightStratum(dm, 1, &mesh->first_face, &last));
    mesh->faces = last - mesh->first_face;
  }
  PetscCall(PetscCalloc1(mesh->cells, &mesh->foreign));
  PetscCall(DMGetPointSF(dm, &sf));
  PetscCall(PetscSFGetGraph(sf, NULL, &count, &leaves, NULL));
  for (PetscInt l = 0; l < count; l++)
    if ((leaves ? leaves[l] : l) < mesh->cells) mesh->foreign[leaves ? leaves[l] : l] = PETSC_TRUE;
  PetscCall(DMGetCoordinatesLocal(dm, &mesh->coordinates));
  PetscCall(VecGetArrayRead(mesh->coordinates, &mesh->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSimplicesRestore(SetkaSimplices *mesh)
{
  PetscFunctionBegin;
  PetscCall(VecRestoreArrayRead(mesh->coordinates, &mesh->x));
  PetscCall(PetscFree(mesh->foreign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of the numbers of a simplex's vertices. Each lies in dim of its faces. This is much faster than a closure. */
static PetscErrorCode SumVertices(DM dm, PetscInt point, PetscInt dim, PetscInt64 *sum)
{
  const PetscInt *cone;

  PetscFunctionBeginHot;
  PetscCall(DMPlexGetCone(dm, point, &cone));
  *sum = 0;
  for (PetscInt f = 0; f <= dim; f++) {
    PetscInt64 part = cone[f];

    if (dim > 1) PetscCall(SumVertices(dm, cone[f], dim - 1, &part));
    *sum += part;
  }
  if (dim == 2) *sum /= 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A triangle is taken with a third edge of length 1 out of its plane, so that one formula serves. */
static void ComputeGeometry(PetscInt dim, SetkaSimplex *s)
{
  PetscReal edge[3][3] = {{0}, {0}, {0, 0, 1}}, normal[3][3], determinant, size = 1;

  for (PetscInt i = 0; i < dim; i++) {
    for (int d = 0; d < 3; d++) edge[i][d] = s->x[i + 1][d] - s->x[0][d];
    size *= PetscSqrtReal(SetkaDot3(edge[i], edge[i]));
  }
  for (int i = 0; i < 3; i++)
    for (int d = 0; d < 3; d++) {
      const PetscReal *a = edge[(i + 1) % 3], *b = edge[(i + 2) % 3];

      normal[i][d] = a[(d + 1) % 3] * b[(d + 2) % 3] - a[(d + 2) % 3] * b[(d + 1) % 3];
    }
  determinant = SetkaDot3(edge[0], normal[0]);
  if (PetscIsInfOrNanReal(determinant) || PetscAbsReal(determinant) <= 1e4 * PETSC_MACHINE_EPSILON * size) return;
  s->volume = PetscAbsReal(determinant) / (dim == 2 ? 2 : 6);
  for (PetscInt i = 0; i < dim; i++)
    for (int d = 0; d < 3; d++) s->gradient[0][d] -= s->gradient[i + 1][d] = normal[i][d] / determinant;
}

PetscErrorCode SetkaSimplexGet(const SetkaSimplices *mesh, PetscInt cell, SetkaSimplex *s)
{
  const PetscInt  dim = mesh->dim;
  const PetscInt *faces;
  PetscInt64      sums[4] = {0}, total = 0;

  PetscFunctionBeginHot;
  *s = (SetkaSimplex){0};
  PetscCall(DMPlexGetCone(mesh->dm, cell, &faces));
  for (PetscInt f = 0; f <= dim; f++) {
    PetscCall(SumVertices(mesh->dm, faces[f], dim - 1, &sums[f]));
    total += sums[f];
  }
  total /= dim == 2 ? 2 : 3;
  for (PetscInt f = 0; f <= dim; f++) {
    s->face[f]   = faces[f] - mesh->first_face;
    s->vertex[f] = (PetscInt)(total - sums[f]) - mesh->first_vertex;
    for (PetscInt d = 0; d < dim; d++) {
      s->x[f][d] = PetscRealPart(mesh->x[s->vertex[f] * dim + d]);
      s->centre[d] += s->x[f][d] / (PetscReal)(dim + 1);
    }
  }
  ComputeGeometry(dim, s);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMeshCombine(DM dm, MPI_Datatype type, MPI_Op op, void *values)
{
  PetscSF  sf;
  PetscInt roots;

  PetscFunctionBegin;
  PetscCall(DMGetPointSF(dm, &sf));
  PetscCall(PetscSFGetGraph(sf, &roots, NULL, NULL, NULL));
  if (roots < 0) PetscFunctionReturn(PETSC_SUCCESS);
  /* No point is both a leaf and the root of one, so one array can be both. */
  PetscCall(PetscSFReduceBegin(sf, type, values, values, op));
  PetscCall(PetscSFReduceEnd(sf, type, values, values, op));
  PetscCall(SetkaSFBroadcast(sf, type, values, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds, for each face, the sense in which its cells lie along a direction that no mesh is aligned with. */
static PetscErrorCode AddSides(const SetkaSimplices *mesh, PetscInt sides[], SetkaFault *fault)
{
  static const PetscReal direction[3] = {0.8191725133961645, 0.6710436067037893, 0.5497004779019703};

  PetscFunctionBegin;
  for (PetscInt cell = 0; cell < mesh->cells; cell++) {
    SetkaSimplex s;

    PetscCall(SetkaSimplexGet(mesh, cell, &s));
    if (s.volume == 0)
      SetkaFaultSet(
          fault, PETSC_ERR_ARG_WRONG,
          "The cell at (%g, %g, %g) is degenerate: it has no volume. Merge or move its vertices, or mesh again",
          (double)s.centre[0], (double)s.centre[1], (double)s.centre[2]);
    for (PetscInt f = 0; f <= mesh->dim && !mesh->foreign[cell]; f++) {
      const PetscReal along = SetkaDot3(s.gradient[f], direction);

      if (along * along > PETSC_SMALL * PETSC_SMALL * SetkaDot3(s.gradient[f], s.gradient[f]))
        sides[mesh->first_face + s.face[f]] += along > 0 ? 1 : -1;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SetkaMeshCheck - Raises an error if a mesh has a degenerate or an inverted cell

  Collective

  Input Parameter:
. dm - a `DMPLEX` of triangles or tetrahedra

  Level: intermediate

  Notes:
  A cell is inverted if it lies on the same side of a face as its neighbour. The order in which cells list their vertices
  does not matter, and may differ from cell to cell.

  Creating a mesh and assembling on it call this, and the multilevel preconditioners do for their coarsest mesh,
  unless that is periodic, curved or a surface.

.seealso: `SetkaMeshCreateFromFile()`, `DMPlexCheckGeometry()`
@*/
PetscErrorCode SetkaMeshCheck(DM dm)
{
  SetkaSimplices mesh;
  SetkaFault     fault = {0};
  PetscInt       points, *sides;

  PetscFunctionBegin;
  PetscCall(SetkaSimplicesGet(dm, &mesh));
  PetscCall(DMPlexGetChart(dm, NULL, &points));
  PetscCall(PetscCalloc1(points, &sides));
  PetscCall(AddSides(&mesh, sides, &fault));
  PetscCall(SetkaMeshCombine(dm, MPIU_INT, MPI_SUM, sides));
  for (PetscInt face = mesh.first_face; face < mesh.first_face + mesh.faces && !fault.code; face++) {
    const PetscInt *cells;
    SetkaSimplex    s;

    if (PetscAbsInt(sides[face]) < 2) continue;
    PetscCall(DMPlexGetSupport(dm, face, &cells));
    PetscCall(SetkaSimplexGet(&mesh, cells[0], &s));
    SetkaFaultSet(
        &fault, PETSC_ERR_ARG_WRONG,
        "The cell at (%g, %g, %g) or its neighbour is inverted: they overlap. Move their vertices, or mesh again",
        (double)s.centre[0], (double)s.centre[1], (double)s.centre[2]);
  }
  PetscCall(PetscFree(sides));
  PetscCall(SetkaSimplicesRestore(&mesh));
  PetscCall(SetkaFaultRaise(PetscObjectComm((PetscObject)dm), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
