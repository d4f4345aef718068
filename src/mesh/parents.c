/* Finds the parent edge of each vertex of a refined mesh. */
#include "mesh/nested.h"
#include "mesh/simplex.h"
#include "sys/check.h"
#include "sys/pages.h"

#define NOT_NESTED "The hierarchy is not nested: "
#define WAY_OUT                                                                                                        \
  ". Refine with -dm_refine_hierarchy or SetkaMeshRefine() after distributing the mesh, or give the transfers to "     \
  "SetkaPCSetProlongations()"

typedef struct {
  DM                 dm;
  PetscInt           dim, first, vertices, edges;
  const PetscInt    *ends; /* of edge e at 2 e and 2 e + 1, as points */
  Vec                coordinates;
  const PetscScalar *x;
} Skeleton;

static PetscErrorCode GetSkeleton(DM dm, Skeleton *mesh)
{
  PetscInt last, first_edge, offset, *cones;

  PetscFunctionBegin;
  *mesh = (Skeleton){.dm = dm};
  PetscCall(DMGetCoordinateDim(dm, &mesh->dim));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &mesh->first, &last));
  mesh->vertices = last - mesh->first;
  PetscCall(DMPlexGetDepthStratum(dm, 1, &first_edge, &last));
  mesh->edges = last - first_edge;
  PetscCall(DMGetCoordinatesLocal(dm, &mesh->coordinates));
  PetscCall(VecGetArrayRead(mesh->coordinates, &mesh->x));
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

/* Whether fine vertex v lies at the place, up to rounding and this fraction of the length of the edge. */
static PetscBool LiesAt(const Skeleton *coarse, PetscInt place, const Skeleton *fine, PetscInt v, PetscReal fraction)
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
  return (PetscBool)(distance <= fraction * length + 8 * PETSC_MACHINE_EPSILON * size);
}

/*
  PETSc's uniform refinement numbers the fine vertices as the places. A sample of the new ones confirms it, loosely,
  because they may have been moved to a curved boundary since.
*/
static PetscBool IsUniform(const Skeleton *coarse, const Skeleton *fine, PetscBool trusted)
{
  if (fine->vertices != coarse->vertices + coarse->edges) return PETSC_FALSE;
  for (PetscInt v = coarse->vertices; v < fine->vertices && !trusted; v += 1 + coarse->edges / 4096)
    if (!LiesAt(coarse, v, fine, v, 0.45)) return PETSC_FALSE;
  return PETSC_TRUE;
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

/* Local refinement keeps that order, and leaves places out. Positions alone would confuse the two sides of a slit. */
static PetscErrorCode MatchInOrder(const Skeleton *coarse, const Skeleton *fine, PetscInt parents[], PetscBool *matched)
{
  PetscInt v = 0;

  PetscFunctionBegin;
  for (PetscInt place = 0; place < coarse->vertices + coarse->edges && v < fine->vertices; place++) {
    PetscBool here = LiesAt(coarse, place, fine, v, 1e-6);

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
    for (at = PetscMax(at - window, 0); at < end && !LiesAt(coarse, places[at], fine, v, 1e-6);) at++;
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

PetscErrorCode SetkaNestedParents(DM coarse_dm, DM fine_dm, PetscInt **parents)
{
  Skeleton         coarse, fine;
  SetkaFault       fault = {0};
  const PetscReal *periods;
  PetscInt         size;
  PetscBool        matched = PETSC_FALSE, regular;
  PetscErrorCode   error;

  PetscFunctionBegin;
  PetscCall(GetSkeleton(coarse_dm, &coarse));
  PetscCall(GetSkeleton(fine_dm, &fine));
  PetscCall(DMGetPeriodicity(fine_dm, NULL, NULL, &periods));
  PetscCall(VecGetLocalSize(fine.coordinates, &size));
  /* Positions say nothing if edges wrap round, or if the coordinates are more than those of the vertices. */
  const PetscBool plain = (PetscBool)(!periods && size == fine.vertices * fine.dim);
  PetscCall(DMPlexGetRegularRefinement(fine_dm, &regular));
  PetscCall(SetkaMallocFull(2 * fine.vertices, parents));
  if (coarse.dim != fine.dim) SetkaFaultSet(&fault, PETSC_ERR_ARG_INCOMP, NOT_NESTED "the dimensions differ" WAY_OUT);
  else if (regular && IsUniform(&coarse, &fine, (PetscBool)!plain))
    for (PetscInt v = 0; v < fine.vertices; v++) PlaceParents(&coarse, v, &(*parents)[2 * v]);
  else {
    PetscCall(MatchInOrder(&coarse, &fine, *parents, &matched));
    if (!matched) PetscCall(MatchBySorting(&coarse, &fine, *parents, &fault));
  }
  PetscCall(VecRestoreArrayRead(coarse.coordinates, &coarse.x));
  PetscCall(VecRestoreArrayRead(fine.coordinates, &fine.x));
  error = SetkaFaultRaise(PetscObjectComm((PetscObject)fine_dm), &fault);
  if (error) PetscCall(PetscFree(*parents));
  PetscCall(error);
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
    PetscCall(SetkaNestedParents(coarse, fine, &parents));
    PetscCall(PetscFree(parents));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
