#include "random/spread.h"
#include <petscdmda.h>
#include <setka.h>

enum { LAYOUT_EVEN, LAYOUT_UNEVEN, LAYOUT_EMPTY };

/* Cuts n into parts of at least the given size. */
static void Cut(const Features *features, int layout, PetscInt n, PetscInt parts, PetscInt least, PetscInt sizes[])
{
  const PetscInt empty =
      layout == LAYOUT_EMPTY && parts > 1 ? (PetscInt)(FeatureNoise(features, "empty", 0) * (PetscReal)parts) : -1;
  PetscInt left = n - parts * least, takers = parts - (empty >= 0);

  for (PetscInt p = 0; p < parts; p++) {
    PetscInt share = 0;

    if (p != empty) {
      share = left / takers--;
      if (layout != LAYOUT_EVEN && takers) share = (PetscInt)(2 * FeatureNoise(features, "cut", p) * (PetscReal)share);
    }
    sizes[p] = least + share;
    left -= share;
  }
}

/* Leaves da NULL if the grid is too small for the ranks. */
static PetscErrorCode CreateDMDA(MPI_Comm comm, const Medium *medium, int layout, DM *da)
{
  PetscInt       ranks[3] = {1, 1, 1}, *sizes[3];
  DMBoundaryType boundary[3];
  PetscMPIInt    size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  for (PetscInt left = size, prime = 2; left > 1;) {
    if (left % prime) prime++;
    else {
      const int d = (int)(FeatureNoise(medium->features, "split", left) * medium->dim);

      ranks[d] *= prime;
      left /= prime;
      if (ranks[d] > medium->n[d]) PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  PetscCall(PetscMalloc3(size, &sizes[0], size, &sizes[1], size, &sizes[2]));
  for (int d = 0; d < 3; d++) {
    Cut(medium->features, layout, medium->n[d], ranks[d], 1, sizes[d]);
    boundary[d] = medium->wall[d][0] == WALL_PERIODIC ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
  }
  PetscCall(DMDACreate(comm, da));
  PetscCall(DMSetDimension(*da, medium->dim));
  PetscCall(DMDASetSizes(*da, medium->n[0], medium->n[1], medium->n[2]));
  PetscCall(DMDASetNumProcs(*da, ranks[0], ranks[1], ranks[2]));
  PetscCall(
      DMDASetOwnershipRanges(*da, sizes[0], medium->dim > 1 ? sizes[1] : NULL, medium->dim > 2 ? sizes[2] : NULL));
  PetscCall(DMDASetBoundaryType(*da, boundary[0], boundary[1], boundary[2]));
  PetscCall(DMDASetDof(*da, 1));
  PetscCall(DMDASetStencilType(*da, medium->scheme == SCHEME_CELLS ? DMDA_STENCIL_STAR : DMDA_STENCIL_BOX));
  PetscCall(DMDASetStencilWidth(*da, 1));
  PetscCall(DMSetUp(*da));
  PetscCall(PetscFree3(sizes[0], sizes[1], sizes[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An empty matrix, and the global row of each row of the problem. */
static PetscErrorCode CreateMatrix(MPI_Comm comm, const Problem *problem, Features *features, Mat *A, PetscInt global[])
{
  DM          da = NULL;
  PetscMPIInt rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  const int layout = features && size > 1 ? FeatureChoice(features, "layout", "even:2 uneven:2 empty:1") : LAYOUT_EVEN;

  for (PetscInt row = 0; row < problem->rows; row++) global[row] = row;
  if (features && !problem->velocities && FeatureChoice(features, "dmda", "no:1 yes:1"))
    PetscCall(CreateDMDA(comm, &problem->medium, layout, &da));
  if (da) {
    AO ordering;

    PetscCall(DMCreateMatrix(da, A));
    PetscCall(DMDAGetAO(da, &ordering));
    PetscCall(AOApplicationToPetsc(ordering, problem->rows, global));
    PetscCall(DMDestroy(&da));
  } else {
    const PetscInt width = problem->medium.dim == 3 ? 27 : 9;
    PetscInt      *sizes;

    PetscCall(PetscMalloc1(size, &sizes));
    Cut(&problem->features, layout, problem->rows, size, 0, sizes);
    PetscCall(MatCreateAIJ(comm, sizes[rank], sizes[rank], problem->rows, problem->rows, PetscMin(width, sizes[rank]),
                           NULL, width, NULL, A));
    PetscCall(PetscFree(sizes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AttachNullSpace(const Spread *spread)
{
  const Problem *const problem = spread->problem;
  MatNullSpace         space;
  Vec                 *vectors;
  PetscScalar         *values;
  bool                 constant = true;

  PetscFunctionBeginUser;
  for (PetscInt row = 0; row < problem->rows; row++)
    constant = constant && problem->region[row] == 0 && problem->null[row] == problem->null[0];
  PetscCall(VecDuplicateVecs(spread->b, problem->regions, &vectors));
  for (PetscInt r = 0; r < problem->regions; r++) {
    PetscCall(VecGetArray(vectors[r], &values));
    for (PetscInt i = 0; i < spread->local; i++)
      values[i] = problem->region[spread->natural[i]] == r ? problem->null[spread->natural[i]] : 0;
    PetscCall(VecRestoreArray(vectors[r], &values));
    PetscCall(VecNormalize(vectors[r], NULL));
  }
  PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)spread->A), constant ? PETSC_TRUE : PETSC_FALSE,
                               constant ? 0 : problem->regions, vectors, &space));
  PetscCall(MatSetNullSpace(spread->A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(VecDestroyVecs(problem->regions, &vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpreadCreate(MPI_Comm comm, const Problem *problem, Features *features, Spread *spread)
{
  PetscInt *global, first, end;

  PetscFunctionBeginUser;
  *spread = (Spread){.problem = problem};
  PetscCall(PetscMalloc1(problem->rows, &global));
  PetscCall(CreateMatrix(comm, problem, features, &spread->A, global));
  PetscCall(MatGetOwnershipRange(spread->A, &first, &end));
  spread->local = end - first;
  PetscCall(PetscMalloc1(spread->local, &spread->natural));
  PetscCall(MatSetOption(spread->A, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE)); /* for links off the grid */
  for (PetscInt row = 0; row < problem->rows; row++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           count, mapped[64];

    if (global[row] < first || global[row] >= end) continue;
    spread->natural[global[row] - first] = row;
    PetscCall(MatGetRow(problem->A, row, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++) mapped[k] = global[columns[k]];
    PetscCall(MatSetValues(spread->A, 1, &global[row], count, mapped, values, INSERT_VALUES));
    PetscCall(MatRestoreRow(problem->A, row, &count, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(spread->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(spread->A, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscFree(global));
  PetscCall(MatCreateVecs(spread->A, NULL, &spread->b));
  PetscCall(SpreadScatter(spread, problem->b, spread->b));
  if (problem->attached) PetscCall(AttachNullSpace(spread));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpreadDestroy(Spread *spread)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&spread->A));
  PetscCall(VecDestroy(&spread->b));
  PetscCall(PetscFree(spread->natural));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpreadScatter(const Spread *spread, Vec whole, Vec x)
{
  const PetscScalar *from;
  PetscScalar       *to;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(whole, &from));
  PetscCall(VecGetArray(x, &to));
  for (PetscInt i = 0; i < spread->local; i++) to[i] = from[spread->natural[i]];
  PetscCall(VecRestoreArray(x, &to));
  PetscCall(VecRestoreArrayRead(whole, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpreadGather(const Spread *spread, Vec x, Vec whole)
{
  const PetscScalar *from;
  PetscScalar       *to;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(whole));
  PetscCall(VecGetArrayRead(x, &from));
  PetscCall(VecGetArray(whole, &to));
  for (PetscInt i = 0; i < spread->local; i++) to[spread->natural[i]] = from[i];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, to, (PetscMPIInt)spread->problem->rows, MPIU_SCALAR, MPIU_SUM,
                             PetscObjectComm((PetscObject)x)));
  PetscCall(VecRestoreArray(whole, &to));
  PetscCall(VecRestoreArrayRead(x, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of a coarse level, for which natural is NULL, run with x fastest. */
static PetscErrorCode CreateProlongation(const Spread *spread, const PetscInt n[3], PetscInt local,
                                         const PetscInt natural[], Mat *P)
{
  const PetscInt m[3] = {(n[0] + 1) / 2, (n[1] + 1) / 2, (n[2] + 1) / 2};
  PetscInt       first;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)spread->A), local, PETSC_DECIDE, n[0] * n[1] * n[2],
                         m[0] * m[1] * m[2], 8, NULL, 8, NULL, P));
  PetscCall(MatGetOwnershipRange(*P, &first, NULL));
  for (PetscInt i = 0; i < local; i++) {
    const PetscInt row = natural ? natural[i] : first + i, at[3] = {row % n[0], row / n[0] % n[1], row / n[0] / n[1]};

    for (int corner = 0; corner < 8; corner++) {
      PetscInt column = 0;

      for (int d = 2; d >= 0; d--) {
        const PetscInt parent = (at[d] + (corner >> d & 1)) / 2;

        column = column * m[d] + (parent < m[d]                                         ? parent
                                  : spread->problem->medium.wall[d][0] == WALL_PERIODIC ? 0
                                                                                        : m[d] - 1);
      }
      PetscCall(MatSetValue(*P, first + i, column, 0.125, ADD_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpreadSetProlongations(const Spread *spread, PC pc)
{
  enum { MOST = 32 };
  Mat      P[MOST]; /* filled from the end, since the coarsest comes first */
  PetscInt n[3], count = 0, local = spread->local;

  PetscFunctionBeginUser;
  PetscCall(PetscArraycpy(n, spread->problem->medium.n, 3));
  do {
    Mat *const next = &P[MOST - 1 - count];

    PetscCall(CreateProlongation(spread, n, local, count++ ? NULL : spread->natural, next));
    PetscCall(MatGetLocalSize(*next, NULL, &local));
    for (int d = 0; d < 3; d++) n[d] = (n[d] + 1) / 2;
  } while (n[0] * n[1] * n[2] > 30);
  PetscCall(SetkaPCSetProlongations(pc, count, &P[MOST - count]));
  while (count) PetscCall(MatDestroy(&P[MOST - count--]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpreadCreateFields(const Spread *spread, IS *velocity, IS *pressure)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)spread->A);
  PetscInt       first, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(spread->A, &first, &end));
  const PetscInt middle = PetscClipInterval(spread->problem->velocities, first, end);

  PetscCall(ISCreateStride(comm, middle - first, first, 1, velocity));
  PetscCall(ISCreateStride(comm, end - middle, middle, 1, pressure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
