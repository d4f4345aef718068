#include <setka/mesh.h>
#include "mesh/nested.h"
#include "mesh/simplex.h"
#include "sys/csr.h"
#include "sys/matrix.h"
#include "sys/pages.h"

/* The number of unknowns that each vertex has, if there are no others; else 0. */
static PetscErrorCode CountComponents(DM dm, PetscSection section, PetscInt *components)
{
  PetscInt  first, last, size, range[2] = {PETSC_INT_MAX, 0}; /* the least, and minus the most */
  PetscBool simplicial;

  PetscFunctionBegin;
  PetscCall(SetkaMeshIsSimplicial(dm, &simplicial));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &first, &last));
  if (last > first) {
    PetscCall(PetscSectionGetStorageSize(section, &size));
    PetscCall(PetscSectionGetDof(section, first, &range[0]));
    if (size != range[0] * (last - first)) range[0] = 0;
    range[1] = -range[0];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, range, 2, MPIU_INT, MPI_MIN, PetscObjectComm((PetscObject)dm)));
  *components = simplicial && range[0] == -range[1] ? range[0] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaVertexRowsOfSection(DM dm, SetkaVertexRows *rows)
{
  PetscSection local, global;
  PetscInt     first, last, components;

  PetscFunctionBegin;
  *rows = (SetkaVertexRows){0};
  PetscCall(DMGetLocalSection(dm, &local));
  if (local) PetscCall(CountComponents(dm, local, &rows->components));
  if (!(components = rows->components)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetGlobalSection(dm, &global));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &first, &last));
  PetscCall(SetkaMallocFull((last - first) * components, &rows->row));
  for (PetscInt v = first, *row = rows->row; v < last; v++, row += components) {
    const PetscInt *constrained;
    PetscInt        next, constraints;

    PetscCall(PetscSectionGetOffset(global, v, &next));
    PetscCall(PetscSectionGetConstraintDof(local, v, &constraints));
    if (next < 0) next = -next - 1;
    else rows->count += components - constraints;
    for (PetscInt c = 0; c < components; c++) row[c] = constraints == components ? -1 : 0;
    if (constraints && constraints < components) {
      PetscCall(PetscSectionGetConstraintIndices(local, v, &constrained));
      for (PetscInt c = 0; c < constraints; c++) row[constrained[c]] = -1;
    }
    for (PetscInt c = 0; c < components; c++)
      if (!row[c]) row[c] = next++;
  }
  PetscCallMPI(MPI_Scan(&rows->count, &rows->first, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)dm)));
  rows->first -= rows->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaVertexRowsReset(SetkaVertexRows *rows)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(rows->row));
  *rows = (SetkaVertexRows){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscBool IsOwn(const SetkaVertexRows *rows, PetscInt row)
{
  return (PetscBool)(row >= rows->first && row < rows->first + rows->count);
}

/* Gives each rank the coarse numbers of the other ranks' unknowns that it sees, which stand as -2 - fine row. */
static PetscErrorCode FetchGhostRows(MPI_Comm comm, PetscInt fine_count, const PetscInt coarse_of_fine[], PetscInt size,
                                     PetscInt row[])
{
  PetscInt   *leaves, *wanted, count = 0;
  PetscLayout layout;
  PetscSF     sf;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < size; i++) count += row[i] < -1;
  PetscCall(PetscMalloc2(count, &leaves, count, &wanted));
  for (PetscInt i = 0, k = 0; k < count; i++)
    if (row[i] < -1) leaves[k] = i, wanted[k++] = -2 - row[i];
  PetscCall(PetscLayoutCreateFromSizes(comm, fine_count, PETSC_DECIDE, 1, &layout));
  PetscCall(SetkaSFCreate(layout, count, wanted, leaves, &sf));
  PetscCall(SetkaSFBroadcast(sf, MPIU_INT, coarse_of_fine, row));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFree2(leaves, wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A coarse unknown lives on the rank of its fine copy. */
static PetscErrorCode InheritRows(DM dm, PetscInt fine_vertices, const PetscInt parents[], const SetkaVertexRows *fine,
                                  SetkaVertexRows *coarse)
{
  const MPI_Comm comm       = PetscObjectComm((PetscObject)dm);
  const PetscInt components = coarse->components = fine->components;
  PetscInt       first, last, size, next, *coarse_of_fine = NULL;
  PetscMPIInt    ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &first, &last));
  size = (last - first) * components;
  PetscCall(PetscMalloc1(size, &coarse->row));
  for (PetscInt v = 0; v < fine_vertices; v++)
    for (PetscInt c = 0; parents[2 * v] == parents[2 * v + 1] && c < components; c++) {
      coarse->row[parents[2 * v] * components + c] = fine->row[v * components + c];
      coarse->count += IsOwn(fine, fine->row[v * components + c]);
    }
  PetscCallMPI(MPI_Scan(&coarse->count, &next, 1, MPIU_INT, MPI_SUM, comm));
  coarse->first = next -= coarse->count;
  if (ranks > 1) PetscCall(PetscMalloc1(fine->count, &coarse_of_fine));
  for (PetscInt i = 0; i < size; i++) {
    const PetscInt row = coarse->row[i];

    if (IsOwn(fine, row)) {
      if (ranks > 1) coarse_of_fine[row - fine->first] = next;
      coarse->row[i] = next++;
    } else if (row >= 0) coarse->row[i] = -2 - row;
  }
  if (ranks > 1) PetscCall(FetchGhostRows(comm, fine->count, coarse_of_fine, size, coarse->row));
  PetscCall(PetscFree(coarse_of_fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the two parents of each row side by side, the lesser first. -1 stands for a constrained one. */
static void ListParents(PetscInt vertices, const PetscInt parents[], const SetkaVertexRows *coarse,
                        const SetkaVertexRows *fine, PetscInt pair[])
{
  const PetscInt components = fine->components;

  for (PetscInt c = 0; c < components; c++)
    for (PetscInt v = 0; v < vertices; v++) {
      const PetscInt row = fine->row[v * components + c];
      PetscInt a = coarse->row[parents[2 * v] * components + c], b = coarse->row[parents[2 * v + 1] * components + c];

      if (IsOwn(fine, row))
        pair[2 * (row - fine->first)] = PetscMin(a, b), pair[2 * (row - fine->first) + 1] = PetscMax(a, b);
    }
}

PetscErrorCode SetkaNestedProlongation(DM coarse, DM fine, PetscBool optional, SetkaVertexRows *coarse_rows,
                                       const SetkaVertexRows *fine_rows, Mat *P)
{
  const PetscInt rows = fine_rows->count;
  PetscInt       first, last, *parents, *start, *column;
  PetscScalar   *weight;
  PetscBool      nested = PETSC_TRUE;

  PetscFunctionBegin;
  *P = NULL;
  PetscCall(SetkaNestedParents(coarse, fine, optional ? &nested : NULL, &parents));
  if (!nested) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMPlexGetDepthStratum(fine, 0, &first, &last));
  if (!coarse_rows->components) PetscCall(InheritRows(coarse, last - first, parents, fine_rows, coarse_rows));
  PetscCall(SetkaMallocFull(rows + 1, &start));
  PetscCall(SetkaMallocFull(2 * rows, &column));
  PetscCall(SetkaMallocFull(2 * rows, &weight));
  ListParents(last - first, parents, coarse_rows, fine_rows, column);
  PetscCall(PetscFree(parents));
  start[0] = 0;
  for (PetscInt i = 0, end = 0; i < rows; start[++i] = end) {
    const PetscInt a = column[2 * i], b = column[2 * i + 1];

    if (a >= 0) column[end] = a, weight[end++] = a == b ? 1 : 0.5;
    if (b > a) column[end] = b, weight[end++] = 0.5;
  }
  PetscCall(SetkaMatFromCSR(PetscObjectComm((PetscObject)fine), rows, coarse_rows->count, &start, &column, &weight, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SetkaMeshCreateProlongation - Creates the canonical P1 prolongation between two nested meshes, from the parent edges

  Collective

  Input Parameters:
+ coarse - a `DMPLEX` of triangles or tetrahedra whose section has the same number of unknowns on each vertex, and no others
- fine   - its uniform or local refinement, with such a section too

  Output Parameter:
. P - the matrix from global vectors of `coarse` to those of `fine`

  Level: intermediate

  Note:
  The multilevel preconditioners do not need this call: they follow `DMGetCoarseDM()` themselves. It gives what
  `DMCreateInterpolation()` gives, without locating points or evaluating basis functions, for example to carry a solution
  to the next mesh or for `PCMGSetInterpolation()`.

.seealso: `SetkaMeshRefine()`, `SetkaPCSetProlongations()`, `DMCreateInterpolation()`
@*/
PetscErrorCode SetkaMeshCreateProlongation(DM coarse, DM fine, Mat *P)
{
  SetkaVertexRows rows[2];
  PetscErrorCode  error = PETSC_SUCCESS;
  PetscBool       linear;

  PetscFunctionBegin;
  PetscCall(SetkaVertexRowsOfSection(coarse, &rows[0]));
  PetscCall(SetkaVertexRowsOfSection(fine, &rows[1]));
  linear = (PetscBool)(rows[0].components && rows[0].components == rows[1].components);
  if (linear) error = SetkaNestedProlongation(coarse, fine, PETSC_FALSE, &rows[0], &rows[1], P);
  for (int r = 0; r < 2; r++) PetscCall(SetkaVertexRowsReset(&rows[r]));
  PetscCall(error);
  PetscCheck(linear, PetscObjectComm((PetscObject)fine), PETSC_ERR_ARG_WRONG,
             "The P1 prolongation needs two simplex meshes with the same unknowns on each vertex and no others. Call "
             "SetkaMeshSetUpP1() on both, or use DMCreateInterpolation()");
  PetscFunctionReturn(PETSC_SUCCESS);
}
