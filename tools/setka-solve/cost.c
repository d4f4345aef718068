#include "cost.h"

/* What does not depend on the fill: to order and analyse, or to cut subdomains of a fixed size and factor them. */
static const double seconds_an_entry[] = {
    [DIRECT_SUBDOMAINS] = 2e-6, [DIRECT_PLAIN] = 1e-7, [DIRECT_SUPERNODAL] = 1e-7};
static const double operations_a_second[] = {[DIRECT_PLAIN] = 2e9, [DIRECT_SUPERNODAL] = 2e10};

/*
  Cholesky's method takes the sum of the squares of the columns' lengths. Row k of the factor has the nodes on the paths of
  the elimination tree from its entries up to k (Liu 1990).
*/
static PetscErrorCode CountOperations(Mat A, double most, double *operations)
{
  const PetscInt *start, *column, *order;
  PetscInt        n, *place, *parent, *visited, *length;
  PetscBool       done;
  IS              rows, columns;

  PetscFunctionBeginUser;
  PetscCall(MatGetOrdering(A, PetscDefined(HAVE_SUITESPARSE) ? MATORDERINGAMD : MATORDERINGND, &rows, &columns));
  PetscCall(ISGetIndices(rows, &order));
  PetscCall(MatGetRowIJ(A, 0, PETSC_TRUE, PETSC_FALSE, &n, &start, &column, &done));
  PetscCall(PetscMalloc4(n, &place, n, &parent, n, &visited, n, &length));
  for (PetscInt k = 0; k < n; k++) place[order[k]] = k;
  for (PetscInt k = 0; k < n && *operations <= most; k++) {
    parent[k] = -1, visited[k] = k, length[k] = 1, ++*operations;
    for (PetscInt e = start[order[k]]; e < start[order[k] + 1]; e++)
      for (PetscInt j = place[column[e]]; j < k && visited[j] != k; j = parent[j]) {
        if (parent[j] < 0) parent[j] = k;
        visited[j] = k, *operations += 2.0 * (double)length[j]++ + 1;
      }
  }
  PetscCall(PetscFree4(place, parent, visited, length));
  PetscCall(MatRestoreRowIJ(A, 0, PETSC_TRUE, PETSC_FALSE, &n, &start, &column, &done));
  PetscCall(ISRestoreIndices(rows, &order));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountOnFirstRank(Mat A, double most, double *operations)
{
  PetscMPIInt rank;
  PetscInt    rows;
  IS          all;
  Mat        *whole;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, rank ? 0 : rows, 0, 1, &all));
  PetscCall(MatCreateSubMatrices(A, 1, &all, &all, MAT_INITIAL_MATRIX, &whole));
  if (!rank) PetscCall(CountOperations(*whole, most, operations));
  PetscCall(MatDestroySubMatrices(1, &whole));
  PetscCall(ISDestroy(&all));
  PetscCallMPI(MPI_Bcast(operations, 1, MPI_DOUBLE, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CostOfFactoring(Mat A, Direct kind, double limit, double *operations, double *seconds)
{
  PetscMPIInt ranks;
  MatInfo     info;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  *seconds = seconds_an_entry[kind] * info.nz_used / ranks;
  if (kind == DIRECT_SUBDOMAINS) PetscFunctionReturn(PETSC_SUCCESS);
  if (*seconds < limit && *operations == 0)
    PetscCall(CountOnFirstRank(A, limit * ranks * operations_a_second[DIRECT_SUPERNODAL], operations));
  *seconds += *operations / (ranks * operations_a_second[kind]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
