/*
  Canonical prolongations on a box grid of any size. The coarse nodes of each direction are every second node, and the
  others are interpolated linearly by their position on the finest grid.
*/
#include <petscdmda.h>
#include "multilevel/sparse/hierarchy.h"
#include "multilevel/sparse/ends.h"

/* Of a fine node: the coarse nodes before and after it, -1 for a wall, and its way from the first to the second. */
typedef struct {
  PetscInt  parent[2];
  PetscReal t;
} Link;

typedef struct {
  PetscInt   n, period; /* the period is 0 if there is none */
  PetscReal *position;
  SetkaEnd   end[2];
  Link      *link;
} Axis;

static PetscInt FreeNodes(const Axis *axis)
{
  return SetkaFreeNodes(axis->end, axis->n);
}

static PetscBool IsCoarse(const Axis *axis, PetscInt i)
{
  return (PetscBool)(FreeNodes(axis) < 2 || i % 2 == SetkaFirstCoarseNode(axis->end, axis->n) ||
                     (i == axis->n - 1 && axis->end[1].pinned));
}

/* Fills the links, and turns the axis into that of the coarse grid. */
static void CoarsenAxis(Axis *axis)
{
  const PetscInt n     = axis->n;
  PetscReal     *x     = axis->position;
  PetscInt       count = 0, before = 0;

  for (PetscInt i = 0; i < n; i++) count += IsCoarse(axis, i);
  for (PetscInt i = 0; i < n; i++) {
    Link *link = &axis->link[i];

    if (IsCoarse(axis, i)) {
      *link = (Link){{before, before}, 0};
      before++;
      continue;
    }
    const SetkaEnd *end   = &axis->end[i > 0];
    const PetscReal left  = i > 0 ? x[i - 1] : end->wall;
    const PetscReal right = i < n - 1 ? x[i + 1] : axis->period ? (PetscReal)axis->period : end->wall;

    if (i == n - 1 && !axis->period && !end->grounded) *link = (Link){{before - 1, before - 1}, 0};
    else *link = (Link){{before - 1, before < count ? before : axis->period ? 0 : -1}, (x[i] - left) / (right - left)};
  }
  for (PetscInt i = 0; i < n; i++)
    if (IsCoarse(axis, i)) x[axis->link[i].parent[0]] = x[i];
  axis->n = count;
}

/* The weight of the corner of the coarse cell whose bit d says "after" in direction d. */
static PetscReal CornerWeight(SetkaBoxElement element, const Link *const link[3], int corner)
{
  PetscReal product = 1, least_after = 1, most_before = 0;

  for (int d = 0; d < 3; d++) {
    if (corner >> d & 1) product *= link[d]->t, least_after = PetscMin(least_after, link[d]->t);
    else product *= 1 - link[d]->t, most_before = PetscMax(most_before, link[d]->t);
  }
  /* P1: barycentric coordinates in the simplices that share the diagonal (1, 1, 1). */
  return element == SETKA_BOX_Q1 ? product : PetscMax(least_after - most_before, 0);
}

static PetscErrorCode CreateProlongation(MPI_Comm comm, const SetkaGrid *fine, const SetkaGrid *coarse,
                                         const Axis axes[3], SetkaBoxElement element, PetscInt dof,
                                         const PetscInt local[2], Mat *P)
{
  const PetscInt most = element == SETKA_BOX_Q1 ? 1 << fine->dim : fine->dim + 1;
  PetscInt       first;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(comm, local[0], local[1], PETSC_DETERMINE, PETSC_DETERMINE, most, NULL, most, NULL, P));
  PetscCall(MatGetOwnershipRange(*P, &first, NULL));
  for (PetscInt row = first; row < first + local[0]; row++) {
    PetscInt    node[3], columns[8], count = 0;
    PetscScalar weights[8];

    SetkaGridNodeOfRow(fine, row / dof, node);
    const Link *const link[3] = {&axes[0].link[node[0]], &axes[1].link[node[1]], &axes[2].link[node[2]]};
    for (int corner = 0; corner < 1 << fine->dim; corner++) {
      const PetscReal weight = CornerWeight(element, link, corner);

      for (int d = 0; d < 3; d++) node[d] = link[d]->parent[corner >> d & 1];
      if (weight == 0 || node[0] < 0 || node[1] < 0 || node[2] < 0) continue;
      columns[count]   = SetkaGridRowOfNode(coarse, node) * dof + row % dof;
      weights[count++] = weight;
    }
    PetscCall(MatSetValues(*P, 1, &row, count, columns, weights, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateAxes(const SetkaGrid *grid, Axis axes[3])
{
  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) {
    axes[d] = (Axis){.n = grid->n[d], .period = grid->periodic[d] ? grid->n[d] : 0};
    PetscCall(PetscMalloc2(grid->n[d], &axes[d].position, grid->n[d], &axes[d].link));
    for (PetscInt i = 0; i < grid->n[d]; i++) axes[d].position[i] = (PetscReal)i;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyAxes(Axis axes[3])
{
  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) PetscCall(PetscFree2(axes[d].position, axes[d].link));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next coarser grid, and how many of its unknowns this rank has: each coarse node stays on the rank that has it. */
static PetscErrorCode CoarsenGrid(const SetkaGrid *fine, Axis axes[3], PetscInt dof, PetscInt first, PetscInt local[2],
                                  SetkaGrid *coarse)
{
  PetscFunctionBegin;
  local[1] = 0;
  for (PetscInt row = first; row < first + local[0]; row++) {
    PetscInt node[3];

    SetkaGridNodeOfRow(fine, row / dof, node);
    local[1] += IsCoarse(&axes[0], node[0]) && IsCoarse(&axes[1], node[1]) && IsCoarse(&axes[2], node[2]);
  }
  *coarse = *fine;
  for (int d = 0; d < 3; d++) {
    if (fine->cut[d]) PetscCall(PetscCalloc1(fine->parts[d] + 1, &coarse->cut[d]));
    for (PetscInt p = 0; fine->cut[d] && p < fine->parts[d]; p++) {
      coarse->cut[d][p + 1] = coarse->cut[d][p];
      for (PetscInt i = fine->cut[d][p]; i < fine->cut[d][p + 1]; i++) coarse->cut[d][p + 1] += IsCoarse(&axes[d], i);
    }
    CoarsenAxis(&axes[d]);
    coarse->n[d] = axes[d].n;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHierarchyCoarsenBox(Mat aij, PetscInt levels, SetkaHierarchy *h)
{
  SetkaGrid fine = h->grid, coarse;
  Axis      axes[3];
  SetkaEnd  ends[3][2];
  Mat       above = aij;

  PetscFunctionBegin;
  PetscCall(CreateAxes(&fine, axes));
  PetscCall(SetkaReadEnds(aij, &h->grid, h->dof, ends));
  for (int d = 0; d < 3; d++) axes[d].end[0] = ends[d][0], axes[d].end[1] = ends[d][1];
  /* Two free nodes stay two: one alone could be the null space of a Neumann problem. */
  while (h->levels != levels && (FreeNodes(&axes[0]) > 2 || FreeNodes(&axes[1]) > 2 || FreeNodes(&axes[2]) > 2)) {
    PetscInt first, local[2];

    PetscCall(MatGetOwnershipRangeColumn(above, &first, NULL));
    PetscCall(MatGetLocalSize(above, NULL, &local[0]));
    if (above == aij) first /= h->block, local[0] /= h->block;
    PetscCall(CoarsenGrid(&fine, axes, h->dof / h->block, first, local, &coarse));
    PetscCall(CreateProlongation(PetscObjectComm((PetscObject)aij), &fine, &coarse, axes, h->element, h->dof / h->block,
                                 local, &h->P[h->levels - 1]));
    if (h->levels > 1) PetscCall(SetkaGridReset(&fine));
    fine = coarse, above = h->P[h->levels++ - 1];
  }
  if (h->levels > 1) PetscCall(SetkaGridReset(&fine));
  PetscCall(DestroyAxes(axes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDMDAProlongation(DM coarse, DM fine, SetkaBoxElement element, Mat *P)
{
  const DM  das[2] = {fine, coarse};
  SetkaGrid grids[2];
  Axis      axes[3];
  PetscInt  dof, local[2];

  PetscFunctionBegin;
  for (int g = 0; g < 2; g++) {
    PetscInt m[3];

    PetscCall(SetkaGridOfDMDA(das[g], &grids[g], &dof));
    PetscCall(DMDAGetCorners(das[g], NULL, NULL, NULL, &m[0], &m[1], &m[2]));
    local[g] = dof * m[0] * m[1] * m[2];
  }
  PetscCall(CreateAxes(&grids[0], axes));
  for (int d = 0; d < 3; d++) CoarsenAxis(&axes[d]);
  PetscCall(CreateProlongation(PetscObjectComm((PetscObject)fine), &grids[0], &grids[1], axes, element, dof, local, P));
  PetscCall(DestroyAxes(axes));
  for (int g = 0; g < 2; g++) PetscCall(SetkaGridReset(&grids[g]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
