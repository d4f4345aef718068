/* The hierarchy of a DM. */
#include <petscdmda.h>
#include "mesh/nested.h"
#include "mesh/simplex.h"
#include "multilevel/sparse/hierarchy.h"

PetscErrorCode SetkaDMCountLevels(DM dm, PetscInt *levels)
{
  PetscBool is_plex;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, &is_plex));
  *levels = 0;
  for (DM level = dm; level && *levels < SETKA_MAX_LEVELS; ++*levels) PetscCall(DMGetCoarseDM(level, &level));
  if (!is_plex) {
    PetscInt refined, coarsened;

    PetscCall(DMGetRefineLevel(dm, &refined));
    PetscCall(DMGetCoarsenLevel(dm, &coarsened));
    *levels = PetscMax(*levels, refined - coarsened + 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether DMCoarsen() gives a nested DMDA in which each rank still has a stencil's width. */
static PetscErrorCode DMDACanHalve(DM da, PetscBool *can, PetscBool *vertex_centred)
{
  DMDAInterpolationType type;
  SetkaGrid             grid;
  PetscInt              dof, width, factor[3];

  PetscFunctionBegin;
  PetscCall(DMDAGetInterpolationType(da, &type));
  PetscCall(DMDAGetStencilWidth(da, &width));
  PetscCall(DMDAGetRefinementFactor(da, &factor[0], &factor[1], &factor[2]));
  PetscCall(SetkaGridOfDMDA(da, &grid, &dof));
  *can = PETSC_TRUE, *vertex_centred = (PetscBool)(type == DMDA_Q1);
  for (PetscInt d = 0; d < grid.dim; d++) {
    const PetscInt cells = grid.n[d] - (type == DMDA_Q1 && !grid.periodic[d]);

    if (cells % factor[d] || cells < 2 * factor[d]) *can = PETSC_FALSE;
    if (factor[d] != 2) *vertex_centred = PETSC_FALSE;
    for (PetscInt p = 0; p < grid.parts[d] && (grid.parts[d] > 1 || grid.periodic[d]); p++)
      if (grid.cut[d][p + 1] - grid.cut[d][p] < factor[d] * (width + 1)) *can = PETSC_FALSE;
  }
  PetscCall(SetkaGridReset(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddInterpolation(DM coarse, DM fine, SetkaHierarchy *h)
{
  Mat P;

  PetscFunctionBegin;
  h->source = SETKA_HIERARCHY_DM;
  PetscCall(DMCreateInterpolation(coarse, fine, &P, NULL));
  PetscCall(SetkaHierarchyAdd(h, P));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CoarsenDMDA(PetscInt levels, SetkaHierarchy *h)
{
  PetscFunctionBegin;
  PetscCall(SetkaGridOfDMDA(h->dm[0], &h->grid, &h->dof));
  h->source = SETKA_HIERARCHY_BOX;
  while (h->levels != levels) {
    const DM  fine   = h->dm[h->levels - 1];
    DM *const coarse = &h->dm[h->levels];
    PetscBool can = PETSC_FALSE, vertex_centred = PETSC_FALSE;

    PetscCall(DMDACanHalve(fine, &can, &vertex_centred));
    PetscCheck(can || h->levels > 1, PetscObjectComm((PetscObject)fine), PETSC_ERR_ARG_SIZ,
               "Rediscretised levels need a DMDA that can be halved, and %" PetscInt_FMT " x %" PetscInt_FMT
               " x %" PetscInt_FMT " on these ranks cannot. Galerkin levels take any size",
               h->grid.n[0], h->grid.n[1], h->grid.n[2]);
    if (!can) break;
    PetscCall(DMCoarsen(fine, MPI_COMM_NULL, coarse));
    if (vertex_centred) PetscCall(SetkaDMDAProlongation(*coarse, fine, h->element, &h->P[h->levels++ - 1]));
    else PetscCall(AddInterpolation(*coarse, fine, h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coarse meshes need no sections, unless their matrices are to be assembled. */
static PetscErrorCode CoarsenByEdges(PetscInt levels, const SetkaHierarchyRequest *request, SetkaVertexRows rows[2],
                                     SetkaHierarchy *h)
{
  PetscFunctionBegin;
  h->source = SETKA_HIERARCHY_EDGES;
  for (; h->levels < levels; h->levels++) {
    const DM fine = h->dm[h->levels - 1], coarse = h->dm[h->levels];

    if (request->coarse_dms) PetscCall(SetkaVertexRowsOfSection(coarse, &rows[1]));
    PetscCall(SetkaNestedProlongation(coarse, fine, request->only_cheap, &rows[1], &rows[0], &h->P[h->levels - 1]));
    if (!h->P[h->levels - 1]) {
      h->passed_over = "a coarser mesh is not used, as the finer one is not made by halving its edges";
      break;
    }
    PetscCall(SetkaVertexRowsReset(&rows[0]));
    rows[0] = rows[1], rows[1] = (SetkaVertexRows){0};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CoarsenPlex(PetscInt levels, const SetkaHierarchyRequest *request, SetkaVertexRows rows[2],
                                  SetkaHierarchy *h)
{
  PetscInt  fields;
  PetscBool plain;

  PetscFunctionBegin;
  PetscCall(SetkaVertexRowsOfSection(h->dm[0], &rows[0]));
  if (!rows[0].components && request->only_cheap) {
    h->passed_over = "the coarser meshes are not used, as beyond P1 on simplices their prolongations cost more than a "
                     "solve; naming the number of levels asks for them";
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SetkaMeshIsPlain(h->dm[levels - 1], &plain));
  if (plain) PetscCall(SetkaMeshCheck(h->dm[levels - 1]));
  for (PetscInt k = 1; k < levels && (request->coarse_dms || !rows[0].components); k++) {
    PetscCall(DMGetNumFields(h->dm[k], &fields));
    if (!fields) PetscCall(DMCopyDisc(h->dm[0], h->dm[k]));
  }
  if (rows[0].components) PetscFunctionReturn(CoarsenByEdges(levels, request, rows, h));
  while (h->levels < levels) {
    PetscCall(SetkaNestedCheck(h->dm[h->levels], h->dm[h->levels - 1]));
    PetscCall(AddInterpolation(h->dm[h->levels], h->dm[h->levels - 1], h));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHierarchyCoarsenDM(PC pc, DM dm, const SetkaHierarchyRequest *request, SetkaHierarchy *h)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)pc);
  PetscBool      is_da, is_plex;
  PetscInt       levels;

  PetscFunctionBegin;
  PetscCheck(dm, comm, PETSC_ERR_ARG_WRONGSTATE,
             "Rediscretised levels need a DM and KSPSetComputeOperators(). Galerkin levels need neither");
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &is_da));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, &is_plex));
  PetscCall(PetscObjectReference((PetscObject)dm));
  h->dm[0] = dm;
  if (is_da) {
    PetscCall(CoarsenDMDA(request->levels, h));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SetkaDMCountLevels(dm, &levels));
  PetscCheck(levels > 1 || (!is_plex && request->levels), comm, PETSC_ERR_ARG_WRONGSTATE, SETKA_ONE_MESH, "Multigrid");
  if (request->levels) levels = is_plex ? PetscMin(levels, request->levels) : request->levels;
  for (PetscInt k = 1; k < levels; k++) PetscCall(DMCoarsen(h->dm[k - 1], MPI_COMM_NULL, &h->dm[k]));
  if (is_plex) {
    SetkaVertexRows      rows[2] = {{0}, {0}};
    const PetscErrorCode error   = CoarsenPlex(levels, request, rows, h);

    for (int r = 0; r < 2; r++) PetscCall(SetkaVertexRowsReset(&rows[r]));
    PetscCall(error);
  }
  while (!is_plex && h->levels < levels) PetscCall(AddInterpolation(h->dm[h->levels], h->dm[h->levels - 1], h));
  PetscFunctionReturn(PETSC_SUCCESS);
}
