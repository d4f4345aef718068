/* Refined meshes that remember their parents. */
#include "mesh/bisect.h"
#include "sys/matrix.h"

/* A shared fine vertex belongs to the owner of the vertex or edge that it lies on. */
static PetscErrorCode ShareVertices(DM coarse, const SetkaBisection *lists, DM fine)
{
  const PetscInt    *leaves;
  const PetscSFNode *owners;
  PetscInt           points, count, shared = 0, *point_at_owner, *fine_leaves;
  PetscSFNode       *fine_owners;
  PetscSF            sf;

  PetscFunctionBegin;
  PetscCall(DMGetPointSF(coarse, &sf));
  PetscCall(PetscSFGetGraph(sf, &points, &count, &leaves, &owners));
  if (points < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(points, &point_at_owner));
  for (PetscInt p = 0; p < points; p++) point_at_owner[p] = lists->cells + lists->vertex_of[p];
  PetscCall(SetkaSFBroadcast(sf, MPIU_INT, point_at_owner, point_at_owner));
  PetscCall(PetscMalloc2(count, &fine_leaves, count, &fine_owners));
  for (PetscInt l = 0; l < count; l++) {
    const PetscInt p = leaves ? leaves[l] : l;

    if (lists->vertex_of[p] < 0) continue;
    fine_leaves[shared]       = lists->cells + lists->vertex_of[p];
    fine_owners[shared].rank  = owners[l].rank;
    fine_owners[shared].index = point_at_owner[p];
    shared++;
  }
  PetscCall(DMGetPointSF(fine, &sf));
  PetscCall(PetscSFSetGraph(sf, lists->cells + lists->vertices, shared, fine_leaves, PETSC_COPY_VALUES, fine_owners,
                            PETSC_COPY_VALUES));
  PetscCall(PetscFree2(fine_leaves, fine_owners));
  PetscCall(PetscFree(point_at_owner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePlex(const SetkaSimplices *coarse, const SetkaBisection *lists, DM *fine)
{
  DM bare;

  PetscFunctionBegin;
  PetscCall(DMPlexCreate(PetscObjectComm((PetscObject)coarse->dm), &bare));
  PetscCall(DMSetDimension(bare, coarse->dim));
  PetscCall(DMPlexBuildFromCellList(bare, lists->cells, lists->vertices, coarse->dim + 1, lists->corners));
  PetscCall(ShareVertices(coarse->dm, lists, bare));
  PetscCall(DMPlexInterpolate(bare, fine));
  PetscCall(DMDestroy(&bare));
  PetscCall(DMPlexBuildCoordinatesFromCellList(*fine, coarse->dim, lists->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For each fine point, the smallest coarse point that holds it. */
static PetscErrorCode FindCarriers(const SetkaSimplices *coarse, const SetkaBisection *lists,
                                   const SetkaSimplices *fine, PetscInt carrier[])
{
  const int sets = 2 << coarse->dim;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < coarse->cells; c++) {
    PetscInt parent[16], child[16];

    PetscCall(SetkaCellPoints(coarse, c, parent));
    for (PetscInt cell = lists->first_child[c]; cell < lists->first_child[c + 1]; cell++) {
      int span[16] = {0};

      PetscCall(SetkaCellPoints(fine, cell, child));
      for (int set = 1; set < sets; set++) {
        const int lowest = set & -set;

        if (set != lowest) span[set] = span[lowest] | span[set - lowest];
        else
          while (lists->vertex_of[parent[++span[set]]] != child[set] - fine->first_vertex) continue;
        carrier[child[set]] = parent[span[set]];
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InheritLabel(DMLabel from, PetscInt points, const PetscInt carrier[], DMLabel to)
{
  const PetscInt *values;
  PetscInt        count;
  IS              is;

  PetscFunctionBegin;
  PetscCall(DMLabelGetValueIS(from, &is));
  PetscCall(ISGetLocalSize(is, &count));
  PetscCall(ISGetIndices(is, &values));
  for (PetscInt v = 0; v < count; v++) {
    PetscCall(DMLabelAddStratum(to, values[v]));
    for (PetscInt p = 0; p < points; p++) {
      PetscBool has;

      PetscCall(DMLabelStratumHasPoint(from, values[v], carrier[p], &has));
      if (has) PetscCall(DMLabelSetValue(to, p, values[v]));
    }
  }
  PetscCall(ISRestoreIndices(is, &values));
  PetscCall(ISDestroy(&is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InheritLabels(const SetkaSimplices *coarse, const SetkaBisection *lists, DM dm)
{
  SetkaSimplices fine;
  PetscInt       points, labels, *carrier;

  PetscFunctionBegin;
  PetscCall(SetkaSimplicesGet(dm, &fine));
  PetscCall(DMPlexGetChart(dm, NULL, &points));
  PetscCall(PetscCalloc1(points, &carrier));
  PetscCall(FindCarriers(coarse, lists, &fine, carrier));
  PetscCall(SetkaSimplicesRestore(&fine));
  PetscCall(DMGetNumLabels(coarse->dm, &labels));
  for (PetscInt l = 0; l < labels; l++) {
    const char *name;
    DMLabel     from, to;

    PetscCall(DMGetLabelName(coarse->dm, l, &name));
    if (!strcmp(name, "depth") || !strcmp(name, "celltype")) continue;
    PetscCall(DMCreateLabel(dm, name));
    PetscCall(DMGetLabel(coarse->dm, name, &from));
    PetscCall(DMGetLabel(dm, name, &to));
    PetscCall(InheritLabel(from, points, carrier, to));
  }
  PetscCall(PetscFree(carrier));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller's reference passes from the coarse mesh to the fine one, which holds the coarse. */
static PetscErrorCode Succeed(DM *dm, DM fine)
{
  PetscInt level;

  PetscFunctionBegin;
  PetscCall(DMGetRefineLevel(*dm, &level));
  PetscCall(DMSetRefineLevel(fine, level + 1));
  PetscCall(DMSetCoarseDM(fine, *dm));
  PetscCall(DMDestroy(dm));
  *dm = fine;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SetkaMeshRefine - Replaces a mesh by its uniform refinement, and keeps it as the coarser level

  Collective

  Input/Output Parameter:
. dm - a `DMPLEX`; `DMGetCoarseDM()` of the result is the old mesh, which is destroyed with it

  Level: beginner

  Note:
  This is one step of -dm_refine_hierarchy: a triangle becomes four, a tetrahedron eight.

.seealso: `SetkaMeshRefineMarked()`, `SetkaMeshCreateFromFile()`, `PCGMG`, `DMRefine()`
@*/
PetscErrorCode SetkaMeshRefine(DM *dm)
{
  DM fine;

  PetscFunctionBegin;
  PetscCall(DMPlexSetRefinementUniform(*dm, PETSC_TRUE));
  PetscCall(DMRefine(*dm, PetscObjectComm((PetscObject)*dm), &fine));
  PetscCall(DMPlexSetRegularRefinement(fine, PETSC_TRUE));
  PetscCall(Succeed(dm, fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SetkaMeshRefineMarked - Replaces a mesh by a nested local refinement, and keeps it as the coarser level

  Collective

  Input/Output Parameter:
. dm - a `DMPLEX` of triangles or tetrahedra without overlap; `DMGetCoarseDM()` of the result is the old mesh

  Input Parameter:
. marked - for each cell of this rank, whether all its edges are to be halved

  Level: beginner

  Notes:
  Neighbours are bisected by their longest edges until no node hangs. The mesh is the same on any number of ranks, and
  cells stay on the rank of their parent. Labels and the discretisation are inherited.

.seealso: `SetkaMeshRefine()`, `SetkaMeshEstimateErrors()`, `PCBPX`, `PCGMG`
@*/
PetscErrorCode SetkaMeshRefineMarked(DM *dm, const PetscBool marked[])
{
  SetkaSimplices coarse;
  SetkaBisection lists;
  PetscMPIInt    overlaps = 0;
  DM             fine     = NULL;

  PetscFunctionBegin;
  PetscCall(SetkaSimplicesGet(*dm, &coarse));
  for (PetscInt c = 0; c < coarse.cells; c++) overlaps |= (PetscMPIInt)coarse.foreign[c];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &overlaps, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)*dm)));
  if (!overlaps) {
    PetscCall(SetkaBisect(&coarse, marked, &lists));
    PetscCall(CreatePlex(&coarse, &lists, &fine));
    PetscCall(InheritLabels(&coarse, &lists, fine));
    PetscCall(SetkaBisectionReset(&lists));
  }
  PetscCall(SetkaSimplicesRestore(&coarse));
  PetscCheck(!overlaps, PetscObjectComm((PetscObject)*dm), PETSC_ERR_SUP,
             "Local refinement needs a mesh whose parts do not overlap. Distribute it with -dm_distribute_overlap 0");
  PetscCall(DMCopyDisc(*dm, fine));
  PetscCall(Succeed(dm, fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}
