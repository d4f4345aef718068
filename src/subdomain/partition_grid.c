/* Boxes and strips on a grid. */
#include "subdomain/partition.h"

/* The nodes on the cuts, per node of the grid. */
static double CutShare(const PetscInt n[3], const PetscInt boxes[3])
{
  double share = 0;

  for (int d = 0; d < 3; d++) share += (double)(boxes[d] - 1) / (double)n[d];
  return share;
}

/* Near-cubes of about this many nodes; a direction that is shorter than their side is not cut. */
static void BoxesOfSize(const PetscInt n[3], double nodes, PetscInt boxes[3])
{
  double side = 1;

  nodes = PetscMin(nodes, (double)n[0] * (double)n[1] * (double)n[2]);
  while (PetscMin(side, (double)n[0]) * PetscMin(side, (double)n[1]) * PetscMin(side, (double)n[2]) < nodes) side += 1;
  for (int d = 0; d < 3; d++) boxes[d] = PetscMax(1, (PetscInt)lround((double)n[d] / side));
}

/* The factors of count that cut least; false if none fit. */
static PetscBool Factorise(const PetscInt n[3], PetscInt count, PetscInt boxes[3])
{
  boxes[0] = 0;
  for (PetscInt x = 1; x <= PetscMin(n[0], count); x++) {
    for (PetscInt y = 1; count % x == 0 && y <= PetscMin(n[1], count / x); y++) {
      const PetscInt trial[3] = {x, y, count / x / y};

      if (x * y * trial[2] != count || trial[2] > n[2]) continue;
      if (!boxes[0] || CutShare(n, trial) < CutShare(n, boxes) * (1 - 1e-9)) memcpy(boxes, trial, sizeof trial);
    }
  }
  return boxes[0] ? PETSC_TRUE : PETSC_FALSE;
}

/* The box of a node when the longest side is halved again and again, which serves any count. */
static PetscInt Halve(const PetscInt n[3], PetscInt count, const PetscInt at[3])
{
  PetscInt low[3] = {0}, width[3] = {n[0], n[1], n[2]}, first = 0;

  while (count > 1) {
    int d = 2;

    for (int e = 1; e >= 0; e--)
      if (width[e] > width[d]) d = e;
    const PetscInt half = count / 2, cut = (PetscInt)(((PetscInt64)width[d] * half + count / 2) / count);
    if (at[d] < low[d] + cut) width[d] = cut, count = half;
    else low[d] += cut, width[d] -= cut, first += half, count -= half;
  }
  return first;
}

/* The interface takes the first nodes of the later box. Counting from the boundary makes equal interiors. */
static PetscInt BoxOf(const PetscInt n[3], const PetscInt boxes[3], const PetscInt at[3])
{
  PetscInt box = 0;

  for (int d = 2; d >= 0; d--) box = box * boxes[d] + (PetscInt)((PetscInt64)(at[d] + 1) * boxes[d] / (n[d] + 1));
  return box;
}

/* False if the grid cannot be cut so. boxes[0] = 0 asks for Halve(). */
static PetscBool ChooseBoxes(const SetkaReduced *problem, const PetscInt n[3], const SetkaPartitionSettings *settings,
                             PetscInt *count, PetscInt boxes[3])
{
  PetscInt cubes[3];

  memcpy(boxes, settings->boxes, sizeof settings->boxes);
  if (boxes[0]) return boxes[0] <= n[0] && boxes[1] <= n[1] && boxes[2] <= n[2] ? PETSC_TRUE : PETSC_FALSE;
  *count = settings->subdomains;
  if (!*count) {
    BoxesOfSize(n, (double)SetkaSubdomainNodes(problem, settings), boxes);
    *count = PetscMax(boxes[0] * boxes[1] * boxes[2], problem->nodes->size);
    if (*count > problem->nodes->size && settings->type != PC_DECOMPOSITION_STRIPS) return PETSC_TRUE;
  }
  *count = PetscMin(*count, problem->nodes->N);
  if (settings->type == PC_DECOMPOSITION_STRIPS) {
    const int across = n[2] >= *count ? 2 : n[1] >= *count; /* the last direction that has room for them */

    for (int d = 0; d < 3; d++) boxes[d] = d == across ? *count : 1;
    return (PetscBool)(n[across] >= *count);
  }
  BoxesOfSize(n, (double)problem->nodes->N / (double)*count, cubes);
  if (Factorise(n, *count, boxes) && *count > 4 && CutShare(n, boxes) > 1.5 * CutShare(n, cubes)) boxes[0] = 0;
  return PETSC_TRUE;
}

PetscErrorCode SetkaPartitionGrid(const SetkaReduced *problem, const SetkaGrid *grid,
                                  const SetkaPartitionSettings *settings, SetkaPartition *partition, PetscBool *found)
{
  const PetscInt *n     = grid->n;
  PetscInt        count = 0, boxes[3], at[3];

  PetscFunctionBegin;
  *found = ChooseBoxes(problem, n, settings, &count, boxes);
  if (!*found) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < problem->nodes->n; i++) {
    SetkaGridNodeOfRow(grid, problem->nodes->rstart + i, at);
    partition->label[i] = boxes[0] ? BoxOf(n, boxes, at) : Halve(n, count, at);
  }
  if (!boxes[0])
    PetscFunctionReturn(PetscStrncpy(partition->how, "boxes from halving the grid", sizeof partition->how));
  for (PetscInt d = 0, length = 0; d < grid->dim; d++)
    length += snprintf(partition->how + length, sizeof partition->how - (size_t)length, "%" PetscInt_FMT "%s", boxes[d],
                       d + 1 < grid->dim ? " x " : " boxes");
  PetscFunctionReturn(PETSC_SUCCESS);
}
