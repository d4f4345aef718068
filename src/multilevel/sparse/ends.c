#include "multilevel/sparse/ends.h"
#include "sys/matrix.h"

/* Sums over the end plane of a direction and the plane next to it, of entries within one component. */
enum { END_SUM, NEXT_SUM, INWARD, UNCOUPLED, SUMS };

/* Returns how many rows it has dealt with: inner rows add nothing, and follow one another along a whole line. */
static PetscInt AddRowToSums(const SetkaGrid *grid, PetscInt dof, const SetkaRows *rows, PetscInt i,
                             PetscReal sums[3][2][SUMS])
{
  const PetscInt row = rows->first + i;
  PetscInt       node[3], other[3];
  PetscReal      total = 0, across[3] = {0, 0, 0};
  PetscBool      near = PETSC_FALSE;

  SetkaGridNodeOfRow(grid, row / dof, node);
  for (PetscInt d = 0; d < grid->dim; d++) near = (PetscBool)(near || node[d] < 2 || node[d] >= grid->n[d] - 2);
  if (!near) return grid->parts[0] == 1 ? (grid->n[0] - 2 - node[0]) * dof - row % dof : 1;
  for (int ghost = 0; ghost < 2; ghost++) {
    const SetkaCSR *part = ghost ? &rows->ghost : &rows->own;

    if (!part->start) continue;
    for (PetscInt e = part->start[i]; e < part->start[i + 1]; e++) {
      const PetscInt column = ghost ? rows->ghost_global[part->column[e]] : rows->first + part->column[e];

      if (column % dof != row % dof) continue;
      SetkaGridNodeOfRow(grid, column / dof, other);
      total += PetscRealPart(part->value[e]);
      for (PetscInt d = 0; d < grid->dim; d++)
        if (other[d] != node[d]) across[d] -= PetscRealPart(part->value[e]);
    }
  }
  for (PetscInt d = 0; d < grid->dim; d++)
    for (int side = 0; side < 2; side++) {
      const PetscInt depth = side ? grid->n[d] - 1 - node[d] : node[d];
      PetscReal     *sum   = sums[d][side];

      if (depth == 0) sum[END_SUM] += total, sum[INWARD] += across[d], sum[UNCOUPLED] += across[d] == 0;
      if (depth == 1) sum[NEXT_SUM] += total;
    }
  return 1;
}

/* A wall at distance s from the end adds 1 / s times the inward coupling to the row sums there. */
PetscErrorCode SetkaReadEnds(Mat aij, const SetkaGrid *grid, PetscInt dof, SetkaEnd ends[3][2])
{
  PetscReal sums[3][2][SUMS] = {{{0}}};
  SetkaRows rows;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(ends, 3));
  PetscCall(SetkaMatGetRows(aij, &rows));
  for (PetscInt i = 0; i < rows.count;) i += AddRowToSums(grid, dof, &rows, i, sums);
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 6 * SUMS, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)aij)));
  for (PetscInt d = 0; d < grid->dim; d++)
    for (int side = 0; side < 2 && !grid->periodic[d] && grid->n[d] > 1; side++) {
      const PetscReal *sum       = sums[d][side];
      const PetscInt   plane     = grid->n[0] * grid->n[1] * grid->n[2] / grid->n[d];
      const PetscReal  closeness = sum[INWARD] != 0 ? (sum[END_SUM] - sum[NEXT_SUM]) / sum[INWARD] : 0;
      SetkaEnd        *end       = &ends[d][side];

      end->pinned   = (PetscBool)(sum[UNCOUPLED] >= (PetscReal)plane || closeness > 100); /* the latter: penalty rows */
      end->grounded = (PetscBool)(!end->pinned && closeness > 0.25);
      if (end->grounded) {
        const PetscReal distance = closeness > 0.6 && closeness < 1.6 ? 1 : 1 / closeness; /* 1, as a rule */

        end->wall = side ? (PetscReal)(grid->n[d] - 1) + distance : -distance;
      }
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}
