/* The partition and the interface, for the user to look at. */
#include "subdomain/decomposition.h"
#include <petscdm.h>

PetscErrorCode SetkaDecompositionGetVectors(const SetkaDecomposition *dd, Vec part, Vec holders)
{
  PetscScalar *labels, *counts;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(part, &labels));
  PetscCall(VecGetArrayWrite(holders, &counts));
  for (PetscInt i = 0; i < dd->part.rows; i++) {
    const SetkaList own = SetkaTableLocalRow(&dd->part, i);

    labels[i] = own.count ? (PetscReal)dd->label[own.index[0]] : -1;
    counts[i] = (PetscReal)SetkaTableLocalRow(&dd->sharing, i).count;
  }
  PetscCall(VecRestoreArrayWrite(holders, &counts));
  PetscCall(VecRestoreArrayWrite(part, &labels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A letter for an interior node, + on a face, # where more than two subdomains meet, and a dot for a decoupled row. */
static PetscErrorCode DrawPlane(const SetkaDecomposition *dd, const SetkaGrid *grid, PetscViewer viewer)
{
  const PetscInt *n = grid->n;
  PetscInt        at[3];
  unsigned char  *map;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1((n[0] + 1) * n[1], &map));
  for (PetscInt i = 0; i < dd->problem.nodes->n; i++) {
    const SetkaList holders = SetkaTableLocalRow(&dd->sharing, i * dd->problem.bs);

    SetkaGridNodeOfRow(grid, dd->problem.nodes->rstart + i, at);
    map[at[0] + (n[0] + 1) * at[1]] = (unsigned char)(holders.count == 1 ? 'a' + dd->label[holders.index[0]] % 26
                                                                         : ".?+#"[PetscMin(holders.count, 3)]);
  }
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, map, (int)((n[0] + 1) * n[1]), MPI_UNSIGNED_CHAR, MPI_MAX, dd->problem.comm));
  for (PetscInt y = n[1] - 1; y >= 0; y--)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s\n", (char *)map + (n[0] + 1) * y));
  PetscCall(PetscFree(map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Vectors of the DM, if there is one that fits, can be written with their mesh. */
static PetscErrorCode ViewVectors(const SetkaDecomposition *dd, PetscViewer viewer)
{
  Vec      part = NULL, holders;
  PetscInt size = -1;
  DM       dm;

  PetscFunctionBegin;
  PetscCall(MatGetDM(dd->problem.given, &dm));
  if (dm) PetscCall(DMCreateGlobalVector(dm, &part));
  if (dm) PetscCall(VecGetSize(part, &size));
  if (size != dd->problem.rows->N) {
    PetscCall(VecDestroy(&part));
    PetscCall(SetkaVecOnLayout(dd->problem.rows, &part));
  }
  PetscCall(VecDuplicate(part, &holders));
  PetscCall(PetscObjectSetName((PetscObject)part, "subdomain"));
  PetscCall(PetscObjectSetName((PetscObject)holders, "holders"));
  PetscCall(SetkaDecompositionGetVectors(dd, part, holders));
  PetscCall(VecView(part, viewer));
  PetscCall(VecView(holders, viewer));
  PetscCall(VecDestroy(&part));
  PetscCall(VecDestroy(&holders));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDecompositionDraw(const SetkaDecomposition *dd, PetscViewer viewer)
{
  const PetscInt    widest = 200;
  SetkaGrid         grid   = {0};
  PetscViewerFormat format;
  PetscBool         ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  PetscCall(PetscViewerGetFormat(viewer, &format));
  if (ascii && format == PETSC_VIEWER_DEFAULT && dd->problem.rows->N)
    PetscCall(SetkaPartitionFindGrid(&dd->problem, &grid));
  if (grid.source && grid.n[2] == 1 && PetscMax(grid.n[0], grid.n[1]) <= widest)
    PetscCall(DrawPlane(dd, &grid, viewer));
  else PetscCall(ViewVectors(dd, viewer));
  PetscCall(SetkaGridReset(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}
