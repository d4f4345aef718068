/* Finite volumes and multilinear elements for a Medium, gathered in a 3 x 3 x 3 stencil for each node. */
#include "random/problem.h"

#define CENTRE 13

typedef struct {
  PetscReal weight[27], volume;
  bool      fixed;    /* by a Dirichlet condition, or because no cell touches it */
  bool      anchored; /* its row sum is not zero */
} Node;

static const int stride[3] = {1, 3, 9};

static void Locate(const Medium *medium, PetscInt row, PetscInt at[3])
{
  at[0] = row % medium->n[0];
  at[1] = row / medium->n[0] % medium->n[1];
  at[2] = row / medium->n[0] / medium->n[1];
}

/* The row at a point of the stencil, or -1 beyond a wall. */
static PetscInt Neighbour(const Medium *medium, const PetscInt at[3], int point)
{
  PetscInt row = 0;

  for (int d = 2; d >= 0; d--) {
    PetscInt i = at[d] + point / stride[d] % 3 - 1;

    if (medium->wall[d][0] == WALL_PERIODIC) i = (i + medium->n[d]) % medium->n[d];
    if (i < 0 || i >= medium->n[d]) return -1;
    row = row * medium->n[d] + i;
  }
  return row;
}

static bool IsEliminated(const Medium *medium, int d, int side)
{
  return medium->wall[d][side] == WALL_DIRICHLET && (medium->fixed == FIXED_ELIMINATED || medium->n[d] < 3);
}

static void Couple(Node *node, int point, PetscReal conductance)
{
  node->weight[CENTRE] += conductance;
  node->weight[point] -= conductance;
}

static void AddCell(const Medium *medium, const PetscInt at[3], Node *node)
{
  PetscReal K[3][3], beyond[3][3];

  if (medium->insulated && MediumIsMasked(medium, at)) return;
  MediumTensor(medium, at, K);
  node->volume = MediumWidth(medium, 0, at[0]) * MediumWidth(medium, 1, at[1]) * MediumWidth(medium, 2, at[2]);
  for (int d = 0; d < medium->dim; d++) {
    const PetscReal h = MediumWidth(medium, d, at[d]);
    const PetscReal area =
        MediumWidth(medium, (d + 1) % 3, at[(d + 1) % 3]) * MediumWidth(medium, (d + 2) % 3, at[(d + 2) % 3]);

    for (int side = 0; side < 2; side++) {
      const int      point = CENTRE + (2 * side - 1) * stride[d];
      const PetscInt row   = Neighbour(medium, at, point);
      PetscInt       next[3];

      if (row < 0) {
        /* The wall lies on the face of the cell, or at the centre of the next one. */
        if (IsEliminated(medium, d, side))
          Couple(node, point, (FeatureNoise(medium->features, "face", 0) < 0.5 ? 2 : 1) * area * K[d][d] / h);
        continue;
      }
      Locate(medium, row, next);
      if (medium->insulated && MediumIsMasked(medium, next)) continue;
      MediumTensor(medium, next, beyond);
      Couple(node, point, 2 * area / (h / K[d][d] + MediumWidth(medium, d, next[d]) / beyond[d][d]));
    }
  }
}

/* The integral of K grad phi_a . grad phi_b; the bits of a and b are the corners. Vertices use the trapezoidal rule. */
static PetscReal Stiffness(const Medium *medium, PetscReal K[3][3], const PetscReal h[3], int a, int b)
{
  PetscReal sum = 0;

  for (int d = 0; d < medium->dim; d++)
    for (int e = 0; e < medium->dim; e++) {
      PetscReal term = K[d][e];

      for (int f = 0; f < medium->dim && term != 0; f++) {
        const PetscReal slope_a = (a >> f & 1) ? 1 : -1, slope_b = (b >> f & 1) ? 1 : -1;

        if (f == d && f == e) term *= slope_a * slope_b / h[f];
        else if (f == d || f == e) term *= (f == d ? slope_a : slope_b) / 2;
        else if (medium->scheme == SCHEME_VERTICES) term *= slope_a == slope_b ? h[f] / 2 : 0;
        else term *= slope_a == slope_b ? h[f] / 3 : h[f] / 6;
      }
      sum += term;
    }
  return sum;
}

static void AddElement(const Medium *medium, const PetscInt cell[3], Node nodes[])
{
  const int corners = 1 << medium->dim;
  PetscReal K[3][3], h[3];
  int       offset[8];

  if (medium->insulated && MediumIsMasked(medium, cell)) return;
  MediumTensor(medium, cell, K);
  for (int d = 0; d < 3; d++) h[d] = MediumWidth(medium, d, cell[d]);
  for (int a = 0; a < corners; a++) offset[a] = (a & 1) + 3 * (a >> 1 & 1) + 9 * (a >> 2);
  for (int a = 0; a < corners; a++) {
    const PetscInt row = Neighbour(medium, cell, CENTRE + offset[a]);

    if (row < 0) continue;
    nodes[row].volume += h[0] * h[1] * h[2] / corners;
    for (int b = 0; b < corners; b++)
      if (b != a)
        Couple(&nodes[row], CENTRE + offset[b] - offset[a], -Stiffness(medium, K, h, PetscMin(a, b), PetscMax(a, b)));
  }
}

static void AddElements(const Medium *medium, Node nodes[])
{
  PetscInt first[3], end[3], cell[3];

  for (int d = 0; d < 3; d++) {
    first[d] = -IsEliminated(medium, d, 0);
    end[d]   = medium->n[d] - !(d >= medium->dim || IsEliminated(medium, d, 1) || medium->wall[d][1] == WALL_PERIODIC);
  }
  for (cell[2] = first[2]; cell[2] < end[2]; cell[2]++)
    for (cell[1] = first[1]; cell[1] < end[1]; cell[1]++)
      for (cell[0] = first[0]; cell[0] < end[0]; cell[0]++) AddElement(medium, cell, nodes);
}

/* The walls, the shift, and convection by differences towards the neighbours that diffusion reaches. */
static void AddLowerOrder(const Medium *medium, const PetscInt at[3], Node *node)
{
  node->fixed = node->weight[CENTRE] == 0 || (!medium->insulated && MediumIsMasked(medium, at));
  for (int d = 0; d < medium->dim; d++)
    for (int side = 0; side < 2; side++) {
      const int       point = CENTRE + (2 * side - 1) * stride[d];
      const PetscReal area  = node->volume / MediumWidth(medium, d, at[d]);

      if (medium->convection && node->weight[point] != 0) {
        const PetscReal inflow = (1 - 2 * side) * MediumWind(medium, at, d) * area;

        Couple(node, point, medium->convection == CONVECTION_CENTRAL ? inflow / 2 : PetscMax(inflow, 0));
      }
      if (at[d] != side * (medium->n[d] - 1)) continue;
      if (medium->wall[d][side] == WALL_DIRICHLET && !IsEliminated(medium, d, side)) node->fixed = true;
      if (medium->wall[d][side] == WALL_ROBIN) {
        node->weight[CENTRE] += medium->robin * area;
        node->anchored = true;
      }
    }
  node->weight[CENTRE] += medium->shift * node->volume;
  if (medium->shift != 0) node->anchored = true;
}

/* Floods each connected region; it floats unless a node is anchored, or is coupled to a wall or to a fixed node. */
static PetscErrorCode FindFloatingRegions(Problem *problem, const Node nodes[])
{
  PetscInt *queue, at[3];
  bool     *seen;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(problem->rows, &queue, problem->rows, &seen));
  for (PetscInt start = 0; start < problem->rows; start++) {
    PetscInt count  = 0;
    bool     floats = true;

    if (seen[start] || nodes[start].fixed) continue;
    seen[queue[count++] = start] = true;
    for (PetscInt q = 0; q < count; q++) {
      Locate(&problem->medium, queue[q], at);
      if (nodes[queue[q]].anchored) floats = false;
      for (int point = 0; point < 27; point++) {
        if (nodes[queue[q]].weight[point] == 0) continue;
        const PetscInt next = Neighbour(&problem->medium, at, point);

        if (next < 0 || nodes[next].fixed) floats = false;
        else if (!seen[next]) seen[queue[count++] = next] = true;
      }
    }
    for (PetscInt q = 0; floats && q < count; q++) problem->region[queue[q]] = problem->regions;
    problem->regions += floats;
  }
  PetscCall(PetscFree2(queue, seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator is multiplied by the units, but an identity row stays one, as programs leave it. */
static PetscErrorCode Assemble(Problem *problem, const Node nodes[], PetscReal units)
{
  const Medium *const medium  = &problem->medium;
  PetscReal           penalty = 0;
  PetscInt            at[3];

  PetscFunctionBeginUser;
  if (medium->fixed == FIXED_PENALTY) {
    for (PetscInt row = 0; row < problem->rows; row++) penalty = PetscMax(penalty, nodes[row].weight[CENTRE]);
    penalty *= FeatureMagnitude(&problem->features, "penalty", 1e6, 1e30);
  }
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, problem->rows, problem->rows,
                            PetscMin(PetscPowInt(3, medium->dim), problem->rows), NULL, &problem->A));
  for (PetscInt row = 0; row < problem->rows; row++) {
    const Node *const node        = &nodes[row];
    const bool        identity    = node->fixed && (penalty == 0 || node->volume == 0);
    PetscInt          columns[27] = {row}, count = 1;
    PetscScalar       values[27] = {identity ? 1 : units * (node->weight[CENTRE] + (node->fixed ? penalty : 0))};

    Locate(medium, row, at);
    if (identity && units < 0) problem->definite = false;
    for (int point = 0; point < 27 && !identity; point++) {
      if (point == CENTRE || node->weight[point] == 0) continue;
      const PetscInt column = Neighbour(medium, at, point);

      if (column < 0) continue;
      if (nodes[column].fixed && penalty == 0) {
        if (medium->fixed != FIXED_ROWS) continue;
        problem->symmetric = false;
      }
      columns[count]  = column;
      values[count++] = units * node->weight[point];
    }
    PetscCall(MatSetValues(problem->A, 1, &row, count, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(problem->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetRightHandSide(Problem *problem, const Node nodes[], PetscReal units)
{
  enum { ONES, RANDOM, PRODUCT };
  const int    drawn  = FeatureChoice(&problem->features, "rhs", "ones:1 random:1 product:1");
  const bool   lifted = FeatureChoice(&problem->features, "wall_values", "zero:1 smooth:1");
  const int    kind   = !problem->regions ? drawn : problem->medium.convection ? PRODUCT : PetscMax(drawn, RANDOM);
  Vec          x, diagonal;
  PetscScalar *values;
  PetscInt     at[3];

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(problem->A, &x, &problem->b));
  PetscCall(VecDuplicate(x, &diagonal));
  PetscCall(MatGetDiagonal(problem->A, diagonal));
  PetscCall(VecGetArray(x, &values));
  for (PetscInt row = 0; row < problem->rows; row++) {
    Locate(&problem->medium, row, at);
    values[row] = nodes[row].fixed && !lifted ? 0 : MediumSmooth(&problem->medium, "solution", at);
  }
  PetscCall(VecRestoreArray(x, &values));
  if (kind == PRODUCT) PetscCall(MatMult(problem->A, x, problem->b));
  else {
    PetscCall(VecPointwiseMult(problem->b, diagonal, x));
    PetscCall(VecGetArray(problem->b, &values));
    for (PetscInt row = 0; row < problem->rows; row++)
      if (!nodes[row].fixed)
        values[row] = units * (kind == ONES ? 1 : 2 * FeatureNoise(&problem->features, "load", row) - 1);
    PetscCall(VecRestoreArray(problem->b, &values));
    PetscCall(ProblemRemoveNullSpace(problem, problem->b));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDiscretise(Problem *problem, PetscReal units, PetscReal volumes[])
{
  const Medium *const medium = &problem->medium;
  Node               *nodes;
  PetscInt            at[3];

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(problem->rows, &nodes));
  if (medium->scheme != SCHEME_CELLS) AddElements(medium, nodes);
  for (PetscInt row = 0; row < problem->rows; row++) {
    Locate(medium, row, at);
    if (medium->scheme == SCHEME_CELLS) AddCell(medium, at, &nodes[row]);
    AddLowerOrder(medium, at, &nodes[row]);
    volumes[row] = nodes[row].fixed ? 1 : nodes[row].volume;
  }
  problem->symmetric = !medium->convection;
  problem->definite  = medium->shift >= 0;
  PetscCall(FindFloatingRegions(problem, nodes));
  PetscCall(Assemble(problem, nodes, units));
  PetscCall(SetRightHandSide(problem, nodes, units));
  PetscCall(PetscFree(nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
