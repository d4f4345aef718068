#include "problems/network.h"

PetscReal NetworkChequerboard(const Network *network, const PetscReal x[3])
{
  int sum = 0;

  for (int d = 0; d < 3; d++) sum += (int)(x[d] * (PetscReal)network->parameter);
  return sum % 2 ? 1e6 : 1;
}

/* Of the cell whose lowest node this is; 0 beyond a Neumann side. */
static PetscReal CellCoefficient(const Network *network, const PetscInt node[3])
{
  PetscReal x[3] = {0, 0, 0};

  for (int d = 0; d < 3; d++) {
    const PetscInt before = !network->neumann[d][0], cells = network->n[d] - 1 + before + !network->neumann[d][1];

    if (network->n[d] == 1) continue;
    if (node[d] + before < 0 || node[d] + before >= cells) return 0;
    x[d] = ((PetscReal)(node[d] + before) + 0.5) / (PetscReal)cells;
  }
  return network->coefficient ? network->coefficient(network, x) : 1;
}

static PetscReal Weight(const Network *network, const PetscInt node[3], int d)
{
  PetscReal sum = 0;

  if (network->weight) return network->weight(network, node, d);
  for (int corner = 0; corner < 4; corner++) {
    PetscInt cell[3] = {node[0], node[1], node[2]};

    cell[(d + 1) % 3] -= corner % 2, cell[(d + 2) % 3] -= corner / 2;
    sum += CellCoefficient(network, cell);
  }
  return sum / 4;
}

PetscErrorCode NetworkCreateMatrix(MPI_Comm comm, const Network *network, Mat *A)
{
  const PetscInt *const n = network->n, step[3] = {1, n[0], n[0] * n[1]}, rows = step[2] * n[2];
  PetscInt              first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, rows, rows, n[2] > 1 ? 7 : 5, NULL, 6, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    const PetscInt node[3]   = {row % n[0], row / n[0] % n[1], row / step[2]};
    PetscInt       column[7] = {row}, count = 1;
    PetscScalar    value[7] = {network->mass ? network->mass(network, node) : 0};

    for (int d = 0; d < 3; d++)
      for (int side = -1; side <= 1 && n[d] > 1; side += 2) {
        PetscInt lower[3] = {node[0], node[1], node[2]};

        lower[d] -= side < 0;
        const PetscReal w = Weight(network, lower, d);

        value[0] += w;
        if (node[d] + side >= 0 && node[d] + side < n[d]) column[count] = row + side * step[d], value[count++] = -w;
      }
    PetscCall(MatSetValues(*A, 1, &row, count, column, value, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
