/* Finds the parent edge of each vertex of a refined mesh. */
#include "mesh/nested.h"
#include "mesh/simplex.h"
#include "sys/check.h"
#include "sys/pages.h"

#define NOT_NESTED "The hierarchy is not nested: "
#define WAY_OUT                                                                                                        \
  ". Refine uniformly after distributing the mesh, give the transfers to SetkaPCSetProlongations(), or use -pc_type "  \
  "amg"

typedef struct {
  DM                 dm;
  PetscInt           dim, first, vertices, edges;
  const PetscInt    *ends;        /* of edge e at 2 e and 2 e + 1, as points */
  Vec                coordinates; /* NULL unless they are those of the vertices alone */
  const PetscScalar *x;
} Skeleton;

static PetscErrorCode GetSkeleton(DM dm, Skeleton *mesh)
{
  PetscInt last, first_edge, offset, *cones, size = 0;

  PetscFunctionBegin;
  *mesh = (Skeleton){.dm = dm};
  PetscCall(DMGetCoordinateDim(dm, &mesh->dim));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &mesh->first, &last));
  mesh->vertices = last - mesh->first;
  PetscCall(DMPlexGetDepthStratum(dm, 1, &first_edge, &last));
  mesh->edges = last - first_edge;
  PetscCall(DMGetCoordinatesLocal(dm, &mesh->coordinates));
  if (mesh->coordinates) PetscCall(VecGetLocalSize(mesh->coordinates, &size));
  if (size != mesh->vertices * mesh->dim) mesh->coordinates = NULL;
  if (mesh->edges) {
    PetscSection section;

    PetscCall(DMPlexGetConeSection(dm, &section));
    PetscCall(PetscSectionGetOffset(section, first_edge, &offset));
    PetscCall(DMPlexGetCones(dm, &cones));
    mesh->ends = cones + offset;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The places where a fine vertex may lie are numbered: the coarse vertices, and then the midpoints of the edges. */
static inline void PlaceParents(const Skeleton *coarse, PetscInt place, PetscInt parents[2])
{
  for (int s = 0; s < 2; s++)
    parents[s] = place < coarse->vertices ? place : coarse->ends[2 * (place - coarse->vertices) + s] - coarse->first;
}

/* Whether fine vertex v lies at the place, up to rounding and a millionth of the length of the edge. */
static PetscBool LiesAt(const Skeleton *coarse, PetscInt place, const Skeleton *fine, PetscInt v)
{
  PetscInt  parents[2];
  PetscReal distance = 0, length = 0, size = 0;

  PlaceParents(coarse, place, parents);
  for (PetscInt d = 0; d < coarse->dim; d++) {
    const PetscReal a = PetscRealPart(coarse->x[parents[0] * coarse->dim + d]);
    const PetscReal b = PetscRealPart(coarse->x[parents[1] * coarse->dim + d]);

    distance += PetscAbsReal(PetscRealPart(fine->x[v * fine->dim + d]) - (a + b) / 2);
    length += PetscAbsReal(a - b);
    size += PetscAbsReal(a);
  }
  return (PetscBool)(distance <= 1e-6 * length + 8 * PETSC_MACHINE_EPSILON * size);
}

/* Whether edges join fine vertex v to both parents, if old vertices have kept their numbers. */
static PetscErrorCode Joins(const Skeleton *fine, PetscInt v, const PetscInt parents[2], PetscBool *joins)
{
  const PetscInt *edges, *ends;
  PetscInt        count, found = 0;

  PetscFunctionBegin;
  PetscCall(DMPlexGetSupportSize(fine->dm, fine->first + v, &count));
  PetscCall(DMPlexGetSupport(fine->dm, fine->first + v, &edges));
  for (PetscInt e = 0; e < count; e++) {
    PetscCall(DMPlexGetCone(fine->dm, edges[e], &ends));
    const PetscInt other = ends[ends[0] == fine->first + v] - fine->first;

    found += other == parents[0] || other == parents[1];
  }
  *joins = (PetscBool)(found == 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  PETSc's uniform refinement numbers the fine vertices as the places. The edges at a sample of the new ones confirm it.
  Positions would not: a mesh may wrap round, and its vertices may have been moved onto a curved surface.
*/
static PetscErrorCode IsUniform(const Skeleton *coarse, const Skeleton *fine, PetscBool *uniform)
{
  PetscFunctionBegin;
  *uniform = (PetscBool)(fine->vertices == coarse->vertices + coarse->edges);
  for (PetscInt v = coarse->vertices; v < fine->vertices && *uniform; v += 1 + coarse->edges / 1024) {
    PetscInt parents[2];

    PlaceParents(coarse, v, parents);
    if (parents[0] == parents[1]) *uniform = PETSC_FALSE;
    else PetscCall(Joins(fine, v, parents, uniform));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Local refinement keeps that order, and leaves places out. Positions alone would confuse the two sides of a slit. */
static PetscErrorCode MatchInOrder(const Skeleton *coarse, const Skeleton *fine, PetscInt parents[], PetscBool *matched)
{
  PetscInt v = 0;

  PetscFunctionBegin;
  for (PetscInt place = 0; place < coarse->vertices + coarse->edges && v < fine->vertices; place++) {
    PetscBool here = LiesAt(coarse, place, fine, v);

    if (!here && place < coarse->vertices) break;
    if (here) PlaceParents(coarse, place, &parents[2 * v]);
    if (here && place >= coarse->vertices) PetscCall(Joins(fine, v, &parents[2 * v], &here));
    if (here) v++;
  }
  *matched = (PetscBool)(v == fine->vertices && v >= coarse->vertices);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The projection on a direction that no mesh is aligned with. */
static PetscReal Key(const Skeleton *mesh, PetscInt v)
{
  static const PetscReal direction[3] = {1, 0.6180339887498949, 0.2414213562373095};
  PetscReal              key          = 0;

  for (PetscInt d = 0; d < PetscMin(mesh->dim, 3); d++) key += direction[d] * PetscRealPart(mesh->x[v * mesh->dim + d]);
  return key;
}

/* Any other numbering: each fine vertex is looked for among the places whose keys are next to its own. */
static PetscErrorCode MatchBySorting(const Skeleton *coarse, const Skeleton *fine, PetscInt parents[],
                                     SetkaFault *fault)
{
  const PetscInt count = coarse->vertices + coarse->edges, window = 4;
  PetscInt      *places, old                                      = 0;
  PetscReal     *keys;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(count, &keys, count, &places));
  for (PetscInt place = 0; place < count; place++) {
    PetscInt ends[2];

    PlaceParents(coarse, place, ends);
    keys[place] = (Key(coarse, ends[0]) + Key(coarse, ends[1])) / 2, places[place] = place;
  }
  PetscCall(PetscSortRealWithArrayInt(count, keys, places));
  for (PetscInt v = 0; v < fine->vertices && !fault->code; v++) {
    PetscInt at, end;

    PetscCall(PetscFindReal(Key(fine, v), count, keys, 0, &at));
    at  = at < 0 ? -at - 1 : at;
    end = PetscMin(at + window, count);
    for (at = PetscMax(at - window, 0); at < end && !LiesAt(coarse, places[at], fine, v);) at++;
    if (at < end) {
      PlaceParents(coarse, places[at], &parents[2 * v]);
      old += places[at] < coarse->vertices;
    } else
      SetkaFaultSet(fault, PETSC_ERR_ARG_INCOMP,
                    NOT_NESTED
                    "the fine vertex at (%g, %g) is neither a vertex of the coarser mesh on its rank nor the "
                    "midpoint of an edge" WAY_OUT,
                    (double)PetscRealPart(fine->x[v * fine->dim]),
                    fine->dim > 1 ? (double)PetscRealPart(fine->x[v * fine->dim + 1]) : 0);
  }
  if (old != coarse->vertices)
    SetkaFaultSet(fault, PETSC_ERR_ARG_INCOMP, NOT_NESTED "a vertex of a coarse mesh is not in the finer one" WAY_OUT);
  PetscCall(PetscFree2(keys, places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatchByPosition(Skeleton *coarse, Skeleton *fine, PetscInt parents[], SetkaFault *fault)
{
  PetscBool matched = PETSC_FALSE;

  PetscFunctionBegin;
  if (coarse->dim != fine->dim || !coarse->coordinates || !fine->coordinates) {
    SetkaFaultSet(fault, PETSC_ERR_ARG_INCOMP,
                  NOT_NESTED "a mesh is not the uniform refinement of its coarse DM, and the two are curved or lie in "
                             "different spaces" WAY_OUT);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(coarse->coordinates, &coarse->x));
  PetscCall(VecGetArrayRead(fine->coordinates, &fine->x));
  PetscCall(MatchInOrder(coarse, fine, parents, &matched));
  if (!matched) PetscCall(MatchBySorting(coarse, fine, parents, fault));
  PetscCall(VecRestoreArrayRead(coarse->coordinates, &coarse->x));
  PetscCall(VecRestoreArrayRead(fine->coordinates, &fine->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaNestedParents(DM coarse_dm, DM fine_dm, PetscBool *nested, PetscInt **parents)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)fine_dm);
  Skeleton       coarse, fine;
  SetkaFault     fault   = {0};
  PetscBool      uniform = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(GetSkeleton(coarse_dm, &coarse));
  PetscCall(GetSkeleton(fine_dm, &fine));
  PetscCall(IsUniform(&coarse, &fine, &uniform));
  PetscCall(SetkaMallocFull(2 * fine.vertices, parents));
  for (PetscInt v = 0; v < fine.vertices && uniform; v++) PlaceParents(&coarse, v, &(*parents)[2 * v]);
  if (!uniform) PetscCall(MatchByPosition(&coarse, &fine, *parents, &fault));
  int all = !fault.code;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_MIN, comm));
  if (!all) PetscCall(PetscFree(*parents));
  if (nested) *nested = (PetscBool)all;
  else if (!all) PetscCall(SetkaFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaNestedCheck(DM coarse, DM fine)
{
  PetscInt *parents;
  PetscBool simplicial, regular;

  PetscFunctionBegin;
  PetscCall(SetkaMeshIsSimplicial(fine, &simplicial));
  PetscCall(DMPlexGetRegularRefinement(fine, &regular));
  PetscCheck(simplicial || regular, PetscObjectComm((PetscObject)fine), PETSC_ERR_ARG_INCOMP,
             NOT_NESTED "a mesh is not the regular refinement of its coarse DM" WAY_OUT);
  if (simplicial) {
    PetscCall(SetkaNestedParents(coarse, fine, NULL, &parents));
    PetscCall(PetscFree(parents));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
