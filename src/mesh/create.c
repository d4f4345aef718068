/* The coarsest mesh of a hierarchy. */
#include "mesh/simplex.h"
#include "sys/check.h"
#include "sys/scotch.h"

/* Checks the mesh, labels its boundary and distributes it; after an error it is gone. */
static PetscErrorCode Finish(DM *dm)
{
  const PetscErrorCode error = SetkaMeshCheck(*dm);
  PetscPartitioner     partitioner;
  PetscPartitionerType type;
  PetscBool            broken;
  DMLabel              boundary;
  DM                   distributed;

  PetscFunctionBegin;
  if (error) PetscCall(DMDestroy(dm));
  PetscCall(error);
  PetscCall(DMCreateLabel(*dm, "boundary"));
  PetscCall(DMGetLabel(*dm, "boundary", &boundary));
  PetscCall(DMPlexMarkBoundaryFaces(*dm, 1, boundary));
  PetscCall(DMPlexGetPartitioner(*dm, &partitioner));
  PetscCall(PetscPartitionerSetFromOptions(partitioner));
  PetscCall(PetscPartitionerGetType(partitioner, &type));
  PetscCall(SetkaIsBrokenScotch(type, &broken));
  if (broken) PetscCall(PetscPartitionerSetType(partitioner, PETSCPARTITIONERSIMPLE));
  PetscCall(DMPlexDistribute(*dm, 0, NULL, &distributed));
  if (distributed) {
    PetscCall(DMDestroy(dm));
    *dm = distributed;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SetkaMeshCreateFromFile - Reads a mesh of triangles or tetrahedra, checks it and distributes it

  Collective

  Input Parameters:
+ comm - the communicator
- path - a Gmsh file, or another that `DMPlexCreateFromFile()` reads

  Output Parameter:
. dm - a `DMPLEX` with the labels of the file, and the label "boundary" on its boundary faces

  Level: beginner

.seealso: `SetkaMeshCreateFromCells()`, `SetkaMeshCheck()`, `SetkaMeshRefine()`, `SetkaMeshSetUpP1()`
@*/
PetscErrorCode SetkaMeshCreateFromFile(MPI_Comm comm, const char path[], DM *dm)
{
  SetkaFault  fault = {0};
  PetscMPIInt rank;
  PetscBool   readable;

  PetscFunctionBegin;
  *dm = NULL;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscTestFile(path, 'r', &readable));
  if (!rank && !readable)
    SetkaFaultSet(&fault, PETSC_ERR_FILE_OPEN, "The mesh file \"%s\" cannot be read. Check its path", path);
  PetscCall(SetkaFaultRaise(comm, &fault));
  PetscCall(DMPlexCreateFromFile(comm, path, "mesh", PETSC_TRUE, dm));
  PetscCall(Finish(dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SetkaMeshCreateFromCells - Makes a mesh of triangles or tetrahedra from arrays, checks it and distributes it

  Collective

  Input Parameters:
+ comm        - the communicator, on whose first rank alone the last four arguments are read
. dim         - 2 or 3
. cells       - the number of cells
. corners     - dim + 1 vertices for each, counted from 0, in any order
. vertices    - the number of vertices
- coordinates - dim numbers for each

  Output Parameter:
. dm - a `DMPLEX` with the label "boundary" on its boundary faces

  Level: beginner

.seealso: `SetkaMeshCreateFromFile()`, `SetkaMeshCheck()`, `SetkaMeshRefine()`, `SetkaMeshSetUpP1()`
@*/
PetscErrorCode SetkaMeshCreateFromCells(MPI_Comm comm, PetscInt dim, PetscInt cells, const PetscInt corners[],
                                        PetscInt vertices, const PetscReal coordinates[], DM *dm)
{
  SetkaFault  fault = {0};
  PetscMPIInt rank;

  PetscFunctionBegin;
  *dm = NULL;
  PetscCheck(dim == 2 || dim == 3, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The dimension is %" PetscInt_FMT ", but must be 2 or 3", dim);
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank) cells = vertices = 0;
  else if (cells < 1)
    SetkaFaultSet(&fault, PETSC_ERR_ARG_OUTOFRANGE, "A mesh needs a cell at least, on the first rank");
  for (PetscInt i = 0; i < cells * (dim + 1); i++) {
    PetscBool wrong = (PetscBool)(corners[i] < 0 || corners[i] >= vertices);

    for (PetscInt j = i - i % (dim + 1); j < i; j++) wrong = (PetscBool)(wrong || corners[j] == corners[i]);
    if (wrong)
      SetkaFaultSet(&fault, PETSC_ERR_ARG_OUTOFRANGE,
                    "Cell %" PetscInt_FMT " is degenerate: its vertex %" PetscInt_FMT
                    " is repeated or does not exist. Count the vertices from 0",
                    i / (dim + 1), corners[i]);
  }
  PetscCall(SetkaFaultRaise(comm, &fault));
  PetscCall(
      DMPlexCreateFromCellListPetsc(comm, dim, cells, vertices, dim + 1, PETSC_TRUE, corners, dim, coordinates, dm));
  PetscCall(Finish(dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
