/*
  Refinement by longest edges (Plaza and Carey, Local refinement of simplicial grids based on the skeleton). All edges of a
  marked cell are split, and so is the longest edge of any cell that has a split one. Each cell is then halved at its
  split edges, longest first. All cells rank edges alike, so neighbours agree on their common face. Only edges of the
  coarse mesh are split: each new vertex has two parents.
*/
#include "mesh/bisect.h"

/* A closure ends with the corners, and lists each point before its faces, any two of which span it. */
PetscErrorCode SetkaCellPoints(const SetkaSimplices *mesh, PetscInt cell, PetscInt points[16])
{
  const PetscInt *cone;
  PetscInt        size, *closure = NULL;
  int             set[15] = {0};

  PetscFunctionBeginHot;
  PetscCall(DMPlexGetTransitiveClosure(mesh->dm, cell, PETSC_TRUE, &size, &closure));
  for (PetscInt k = size - 1, corner = mesh->dim; k >= 0; k--, corner--) {
    if (corner >= 0) set[k] = 1 << corner;
    else PetscCall(DMPlexGetCone(mesh->dm, closure[2 * k], &cone));
    for (PetscInt j = k + 1; corner < 0 && j < size; j++)
      if (closure[2 * j] == cone[0] || closure[2 * j] == cone[1]) set[k] |= set[j];
    points[set[k]] = closure[2 * k];
  }
  PetscCall(DMPlexRestoreTransitiveClosure(mesh->dm, cell, PETSC_TRUE, &size, &closure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cell's edges from the longest down, each as the corners at its ends and as a point. */
typedef struct {
  PetscInt corner[4];
  struct {
    unsigned char a, b;
    PetscInt      point;
  } edge[6];
} Cell;

static int EdgeCount(PetscInt dim)
{
  return dim == 2 ? 3 : 6;
}

/* The length of an edge, and its midpoint to break ties: the same bits in every cell and on every rank. */
static void RankEdge(const SetkaSimplices *mesh, PetscInt a, PetscInt b, PetscReal key[4])
{
  key[0] = key[3] = 0;
  for (PetscInt d = 0; d < mesh->dim; d++) {
    const PetscReal xa = PetscRealPart(mesh->x[a * mesh->dim + d]), xb = PetscRealPart(mesh->x[b * mesh->dim + d]);

    key[0] += (xa - xb) * (xa - xb);
    key[d + 1] = xa + xb;
  }
}

static PetscBool Precedes(const PetscReal a[4], const PetscReal b[4])
{
  int i = 0;

  while (i < 3 && a[i] == b[i]) i++;
  return (PetscBool)(a[i] > b[i]);
}

static PetscErrorCode GetCell(const SetkaSimplices *mesh, PetscInt c, Cell *cell)
{
  PetscInt  points[16];
  PetscReal keys[6][4];
  int       count = 0;

  PetscFunctionBeginHot;
  PetscCall(SetkaCellPoints(mesh, c, points));
  for (int a = 0; a <= mesh->dim; a++) {
    cell->corner[a] = points[1 << a] - mesh->first_vertex;
    for (int b = 0; b < a; b++) {
      PetscReal key[4] = {0};
      int       at     = count++;

      RankEdge(mesh, cell->corner[a], cell->corner[b], key);
      for (; at > 0 && Precedes(key, keys[at - 1]); at--) {
        cell->edge[at] = cell->edge[at - 1];
        PetscCall(PetscArraycpy(keys[at], keys[at - 1], 4));
      }
      cell->edge[at].a = (unsigned char)a, cell->edge[at].b = (unsigned char)b;
      cell->edge[at].point = points[1 << a | 1 << b];
      PetscCall(PetscArraycpy(keys[at], key, 4));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkEdges(const SetkaSimplices *mesh, const Cell cells[], const PetscBool marked[],
                                PetscInt split[])
{
  PetscMPIInt changed = 1;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < mesh->cells; c++)
    for (int e = 0; marked[c] && e < EdgeCount(mesh->dim); e++) split[cells[c].edge[e].point] = 1;
  while (changed) {
    PetscCall(SetkaMeshCombine(mesh->dm, MPIU_INT, MPI_MAX, split));
    changed = 0;
    for (PetscInt c = 0; c < mesh->cells; c++)
      for (int e = 1; e < EdgeCount(mesh->dim) && !split[cells[c].edge[0].point]; e++)
        if (split[cells[c].edge[e].point]) split[cells[c].edge[0].point] = changed = 1;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &changed, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)mesh->dm)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the marks of split edges into the numbers of their midpoints. */
static PetscErrorCode NumberVertices(const SetkaSimplices *mesh, PetscInt points, SetkaBisection *fine)
{
  const PetscInt dim = mesh->dim;

  PetscFunctionBegin;
  fine->vertices = mesh->vertices;
  for (PetscInt p = 0; p < points; p++) fine->vertex_of[p] = fine->vertex_of[p] ? fine->vertices++ : -1;
  PetscCall(PetscMalloc1(fine->vertices * dim, &fine->x));
  for (PetscInt p = 0; p < points; p++) {
    const PetscInt *ends;

    if (fine->vertex_of[p] < 0) continue;
    PetscCall(DMPlexGetCone(mesh->dm, p, &ends));
    for (PetscInt d = 0; d < dim; d++)
      fine->x[fine->vertex_of[p] * dim + d] = PetscRealPart(mesh->x[(ends[0] - mesh->first_vertex) * dim + d] +
                                                            mesh->x[(ends[1] - mesh->first_vertex) * dim + d]) /
                                              2;
  }
  for (PetscInt v = 0; v < mesh->vertices; v++) fine->vertex_of[mesh->first_vertex + v] = v;
  for (PetscInt i = 0; i < mesh->vertices * dim; i++) fine->x[i] = PetscRealPart(mesh->x[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Halves a piece of a cell at the first split edge from e on that it still has whole. Without corners it only counts. */
static void Halve(PetscInt dim, const Cell *cell, int e, const PetscInt piece[4], SetkaBisection *fine)
{
  for (; e < EdgeCount(dim); e++) {
    const int      ends[2]  = {cell->edge[e].a, cell->edge[e].b};
    const PetscInt midpoint = fine->vertex_of[cell->edge[e].point];

    if (midpoint < 0 || piece[ends[0]] != cell->corner[ends[0]] || piece[ends[1]] != cell->corner[ends[1]]) continue;
    for (int side = 0; side < 2; side++) {
      PetscInt half[4] = {piece[0], piece[1], piece[2], piece[3]};

      half[ends[side]] = midpoint;
      Halve(dim, cell, e + 1, half, fine);
    }
    return;
  }
  for (PetscInt i = 0; fine->corners && i <= dim; i++) fine->corners[fine->cells * (dim + 1) + i] = piece[i];
  fine->cells++;
}

PetscErrorCode SetkaBisect(const SetkaSimplices *mesh, const PetscBool marked[], SetkaBisection *fine)
{
  Cell    *cells;
  PetscInt points;

  PetscFunctionBegin;
  *fine = (SetkaBisection){0};
  PetscCall(DMPlexGetChart(mesh->dm, NULL, &points));
  PetscCall(PetscCalloc1(mesh->cells, &cells));
  PetscCall(PetscCalloc2(points, &fine->vertex_of, mesh->cells + 1, &fine->first_child));
  for (PetscInt c = 0; c < mesh->cells; c++) PetscCall(GetCell(mesh, c, &cells[c]));
  PetscCall(MarkEdges(mesh, cells, marked, fine->vertex_of));
  PetscCall(NumberVertices(mesh, points, fine));
  for (int pass = 0; pass < 2; pass++) {
    if (pass) PetscCall(PetscMalloc1(fine->cells * (mesh->dim + 1), &fine->corners));
    fine->cells = 0;
    for (PetscInt c = 0; c < mesh->cells; c++) {
      Halve(mesh->dim, &cells[c], 0, cells[c].corner, fine);
      fine->first_child[c + 1] = fine->cells;
    }
  }
  PetscCall(PetscFree(cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBisectionReset(SetkaBisection *fine)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(fine->vertex_of, fine->first_child));
  PetscCall(PetscFree(fine->x));
  PetscCall(PetscFree(fine->corners));
  PetscFunctionReturn(PETSC_SUCCESS);
}
