/* Finds the hierarchy that a program has. */
#include <petscdmda.h>
#include <petscdmshell.h>
#include "kernel/sparse.h"
#include "multilevel/sparse/hierarchy.h"
#include "sys/check.h"
#include "sys/matrix.h"

/* The DM of the PC or else of the matrix, unless it is a mere shell, such as SNES and KSP make for themselves. */
static PetscErrorCode GetDM(PC pc, Mat A, DM *dm)
{
  DM candidates[2];

  PetscFunctionBegin;
  *dm = NULL;
  PetscCall(PCGetDM(pc, &candidates[0]));
  PetscCall(MatGetDM(A, &candidates[1]));
  for (int c = 0; c < 2 && !*dm; c++) {
    PetscErrorCode (*interpolate)(DM, DM, Mat *, Vec *) = NULL;
    PetscBool shell;

    if (!candidates[c]) continue;
    PetscCall(PetscObjectTypeCompare((PetscObject)candidates[c], DMSHELL, &shell));
    if (shell) PetscCall(DMShellGetCreateInterpolation(candidates[c], &interpolate));
    if (!shell || interpolate) *dm = candidates[c];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHierarchyIsSupplied(PC pc, Mat A, PetscBool *supplied)
{
  Mat       given[SETKA_MAX_LEVELS];
  DM        dm;
  PetscInt  count, levels;
  PetscBool is_da;

  PetscFunctionBegin;
  PetscCall(SetkaPCGetProlongations(pc, given, &count));
  PetscCall(GetDM(pc, A, &dm));
  *supplied = (PetscBool)(count > 0);
  if (count || !dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &is_da));
  if (is_da) PetscCall(DMDAGetDof(dm, &count));
  else PetscCall(SetkaDMCountLevels(dm, &levels));
  *supplied = (PetscBool)(is_da ? count > 1 : levels > 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The DM is looked for on the PC's own matrix, since an AIJ copy of another format does not carry it. */
static PetscErrorCode GetSources(PC pc, DM *dm, Mat given[SETKA_MAX_LEVELS], PetscInt *count)
{
  Mat pmat;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, NULL, &pmat));
  PetscCall(GetDM(pc, pmat, dm));
  PetscCall(SetkaPCGetProlongations(pc, given, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHierarchyGetOrigin(PC pc, SetkaHierarchyOrigin *origin)
{
  Mat      given[SETKA_MAX_LEVELS];
  DM       dm;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(origin, sizeof *origin));
  PetscCall(GetSources(pc, &dm, given, &count));
  if (dm) PetscCall(PetscObjectGetId((PetscObject)dm, &origin->dm));
  for (PetscInt k = 0; k < count; k++) PetscCall(SetkaMatGetStamp(given[k], &origin->given[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHierarchyIsCurrent(const SetkaHierarchy *h, PC pc, Mat aij, PetscBool *current)
{
  SetkaHierarchyOrigin origin;
  PetscInt             rows, built_for = -1;
  PetscMPIInt          same;

  PetscFunctionBegin;
  PetscCall(SetkaHierarchyGetOrigin(pc, &origin));
  PetscCall(MatGetLocalSize(aij, &rows, NULL));
  if (h->P[0]) PetscCall(MatGetLocalSize(h->P[0], &built_for, NULL));
  same = !memcmp(&origin, &h->origin, sizeof origin) && rows == built_for * h->block;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)pc)));
  *current = (PetscBool)same;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each prolongation must have the rows, on each rank, that are the columns of the one above it. */
static PetscErrorCode CheckSizes(Mat aij, const SetkaHierarchy *h)
{
  SetkaFault fault = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < h->levels - 1; k++) {
    const Mat above = k ? h->P[k - 1] : aij;
    PetscInt  rows, columns, needed, local_rows, local_needed;

    PetscCall(MatGetSize(h->P[k], &rows, &columns));
    PetscCall(MatGetSize(above, NULL, &needed));
    PetscCall(MatGetLocalSize(h->P[k], &local_rows, NULL));
    PetscCall(MatGetLocalSize(above, NULL, &local_needed));
    if (!k) needed /= h->block, local_needed /= h->block;
    if (rows != needed || columns > rows)
      SetkaFaultSet(&fault, PETSC_ERR_ARG_SIZ,
                    "The prolongation to level %" PetscInt_FMT " has the wrong size: it is %" PetscInt_FMT
                    " x %" PetscInt_FMT ", but must have %" PetscInt_FMT " rows and no more columns. %s",
                    h->levels - 1 - k, rows, columns, needed,
                    h->source == SETKA_HIERARCHY_GIVEN ? "Give the matrices coarsest first, each from coarse to fine"
                                                       : "The DM must be the one that the matrix was made from");
    if (local_rows != local_needed)
      SetkaFaultSet(&fault, PETSC_ERR_ARG_SIZ,
                    "The prolongation to level %" PetscInt_FMT " has the wrong local size: %" PetscInt_FMT
                    " rows on a rank that has %" PetscInt_FMT
                    " unknowns of that level. Give MatSetSizes() the local sizes of the two levels",
                    h->levels - 1 - k, local_rows, local_needed);
  }
  PetscCall(SetkaFaultRaise(PetscObjectComm((PetscObject)aij), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a sample of the rows, and but for the columns of decoupled ones. */
static PetscErrorCode SeemsSymmetric(Mat aij, PetscBool *symmetric)
{
  enum { SAMPLES = 64 };
  SetkaRows rows;
  int       alike = 1;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(aij, &rows));
  for (PetscInt i = 0; i < rows.count && alike; i += rows.count / SAMPLES / 30 * 30 + 1)
    for (PetscInt e = rows.own.start[i]; e < rows.own.start[i + 1]; e++) {
      const PetscInt    j   = rows.own.column[e];
      const PetscScalar gap = rows.own.value[e] - PetscConj(SetkaCSREntry(&rows.own, j, i));

      if (PetscAbsScalar(gap) > 1e-8 * PetscAbsScalar(SetkaCSREntry(&rows.own, i, i)) && SetkaRowIsCoupled(&rows, j) &&
          SetkaRowIsCoupled(&rows, i))
        alike = 0;
    }
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &alike, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)aij)));
  *symmetric = (PetscBool)alike;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromBox(PC pc, DM dm, Mat aij, const SetkaHierarchyRequest *request, SetkaHierarchy *h)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)pc);
  PCType         name;
  PetscBool      is_da = PETSC_FALSE, symmetric = PETSC_FALSE;
  PetscInt       rows;

  PetscFunctionBegin;
  PetscCall(PCGetType(pc, &name));
  PetscCall(MatGetSize(aij, &rows, NULL));
  h->source = SETKA_HIERARCHY_BOX, h->dof = 1;
  if (dm) PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &is_da));
  if (is_da && !request->grid[0]) PetscCall(SetkaGridOfDMDA(dm, &h->grid, &h->dof));
  if (h->dof > 1 && request->only_cheap) PetscCall(SeemsSymmetric(aij, &symmetric));
  if (symmetric) {
    h->passed_over =
        "the grid is not used, as aggregates follow the thin cells and the inclusions of a symmetric system";
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!h->grid.source || h->dof * h->grid.n[0] * h->grid.n[1] * h->grid.n[2] != rows) {
    h->dof = 1;
    PetscCall(SetkaGridReset(&h->grid));
    PetscCall(SetkaGridFind(aij, dm, request->grid, &h->grid));
  }
  if (!h->grid.source && request->optional) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(h->grid.source || !dm || is_da, comm, PETSC_ERR_ARG_WRONGSTATE, SETKA_ONE_MESH, name);
  PetscCheck(h->grid.source, comm, PETSC_ERR_ARG_WRONGSTATE,
             "%s found no grid and no hierarchy of meshes. %s. Use -pc_type amg, which needs neither; or hand over the "
             "meshes with KSPSetDM() or SetkaPCSetProlongations()",
             name, h->grid.why_not);
  if (request->only_cheap && h->dof <= SETKA_MAX_BLOCK) h->block = h->dof;
  PetscCall(SetkaHierarchyCoarsenBox(aij, request->levels, h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHierarchyBuild(PC pc, Mat aij, const SetkaHierarchyRequest *request, SetkaHierarchy *h)
{
  Mat       given[SETKA_MAX_LEVELS];
  DM        dm;
  PetscInt  count, levels = 1;
  PetscBool is_da = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(GetSources(pc, &dm, given, &count));
  if (dm) PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &is_da));
  if (dm && !is_da) PetscCall(SetkaDMCountLevels(dm, &levels));
  h->levels = h->block = 1, h->element = request->element, h->origin.dm = -1;
  if (request->coarse_dms) PetscCall(SetkaHierarchyCoarsenDM(pc, dm, request, h));
  else if (count) PetscCall(SetkaHierarchyTakeGiven(pc, given, count, request->levels, h));
  else if (levels > 1 || (dm && !is_da && request->levels > 1)) PetscCall(SetkaHierarchyCoarsenDM(pc, dm, request, h));
  else PetscCall(FromBox(pc, dm, aij, request, h));
  PetscCall(CheckSizes(aij, h));
  PetscCall(SetkaHierarchyGetOrigin(pc, &h->origin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHierarchyReset(SetkaHierarchy *h)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < SETKA_MAX_LEVELS; k++) {
    PetscCall(MatDestroy(&h->P[k]));
    PetscCall(DMDestroy(&h->dm[k]));
  }
  PetscCall(SetkaGridReset(&h->grid));
  PetscCall(PetscMemzero(h, sizeof *h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHierarchyView(const SetkaHierarchy *h, PetscInt levels, PetscViewer viewer)
{
  const char *const sources[] = {[SETKA_HIERARCHY_GIVEN] = "given by the program",
                                 [SETKA_HIERARCHY_BOX] =
                                     h->element == SETKA_BOX_P1 ? "P1 on a box grid" : "multilinear on a box grid",
                                 [SETKA_HIERARCHY_EDGES] = "P1 from the parent edges of a refined DMPlex",
                                 [SETKA_HIERARCHY_DM]    = "interpolation of the DM"};

  PetscFunctionBegin;
  if (h->grid.source) PetscCall(SetkaGridView(&h->grid, viewer));
  if (h->dof > 1) PetscCall(PetscViewerASCIIPrintf(viewer, "%" PetscInt_FMT " unknowns per node\n", h->dof));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%" PetscInt_FMT " levels, prolongations: %s\n", levels,
                                   levels > 1 ? sources[h->source] : "none, the one level is solved directly"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
