/*
  Recognition of a grid in natural order from the nonzeros of a matrix.

  The candidates are all ways of writing the number of rows as nx ny nz. The distinct distances |column - row| rule out
  nearly all of them, and the rest are tried on the entries. Several may fit: a chain is also a helix on a periodic grid,
  and a ring of 4 nodes is also 2 x 2. The simplest wins, which is that with the fewest dimensions plus periodic
  directions, and among those that whose couplings keep closest to the axes.
*/
#include "mesh/grid_fit.h"

/* Each direction allows the steps 0, +-1 and +-(n - 1), so a grid has at most (5^3 + 1) / 2 distances. */
enum { MOST_DISTANCES = 63 };

typedef struct {
  int      count; /* beyond MOST_DISTANCES no more are kept */
  PetscInt list[MOST_DISTANCES + 1];
  PetscInt coupled_rows;
} Distances;

typedef struct {
  PetscInt count;
  PetscInt (*n)[3];
} Shapes;

typedef struct {
  SetkaGrid    grid;
  SetkaGridFit fit;
  PetscInt     complexity; /* dimensions plus periodic directions */
  PetscBool    unrivalled; /* the distances allow no other shape of as few dimensions */
  PetscInt     coupled_rows;
} Verdict;

static inline PetscBool AddDistance(Distances *distances, PetscInt distance)
{
  if (!distance) return PETSC_FALSE;
  for (int k = 0; k < distances->count; k++)
    if (distances->list[k] == distance) return PETSC_TRUE;
  if (distances->count <= MOST_DISTANCES) distances->list[distances->count++] = distance;
  return PETSC_TRUE;
}

static void AddDistancesOfRows(const SetkaRows *rows, PetscInt begin, PetscInt end, Distances *distances)
{
  const SetkaCSR own = rows->own, ghost = rows->ghost;

  for (PetscInt row = begin; row < end && distances->count <= MOST_DISTANCES; row++) {
    const PetscInt i       = row - rows->first;
    int            coupled = 0;

    for (PetscInt k = own.start[i]; k < own.start[i + 1]; k++)
      if (own.value[k] != 0) coupled |= (int)AddDistance(distances, PetscAbsInt(own.column[k] - i));
    if (ghost.start)
      for (PetscInt k = ghost.start[i]; k < ghost.start[i + 1]; k++)
        if (ghost.value[k] != 0)
          coupled |= (int)AddDistance(distances, PetscAbsInt(rows->ghost_global[ghost.column[k]] - row));
    distances->coupled_rows += coupled;
  }
}

static PetscBool AllowsDistance(const PetscInt n[3], PetscInt distance)
{
  const PetscInt64 dy[] = {0, 1, -1, n[1] - 1, 1 - n[1]}, dz[] = {0, 1, n[2] - 1};

  for (int k = 0; k < 3; k++)
    for (int j = 0; j < 5; j++) {
      const PetscInt64 dx = distance - (dz[k] * n[1] + dy[j]) * n[0];

      if ((dx >= -1 && dx <= 1) || dx == n[0] - 1 || dx == 1 - n[0]) return PETSC_TRUE;
    }
  return PETSC_FALSE;
}

static PetscInt Dimension(const PetscInt n[3])
{
  return 1 + (n[1] > 1) + (n[2] > 1);
}

/* The divisors of size other than 1 and itself; with divisors = NULL they are only counted. */
static PetscInt ListDivisors(PetscInt size, PetscInt divisors[])
{
  PetscInt count = 0;

  for (PetscInt a = 2; a <= size / a; a++) {
    if (size % a) continue;
    if (divisors) divisors[count] = a, divisors[count + (a < size / a)] = size / a;
    count += 1 + (a < size / a);
  }
  return count;
}

static void AddShape(Shapes *shapes, PetscInt nx, PetscInt ny, PetscInt nz)
{
  if (shapes->n) shapes->n[shapes->count][0] = nx, shapes->n[shapes->count][1] = ny, shapes->n[shapes->count][2] = nz;
  shapes->count++;
}

/* All shapes of size nodes, in ascending order of dimension. */
static PetscErrorCode ListShapes(PetscInt size, Shapes *shapes)
{
  const PetscInt count = ListDivisors(size, NULL);
  PetscInt      *divisors;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count + 1, &divisors));
  (void)ListDivisors(size, divisors);
  shapes->n = NULL;
  for (int pass = 0; pass < 2; pass++) {
    if (pass) PetscCall(PetscMalloc1(shapes->count, &shapes->n));
    shapes->count = 0;
    AddShape(shapes, size, 1, 1);
    for (PetscInt a = 0; a < count; a++) AddShape(shapes, divisors[a], size / divisors[a], 1);
    for (PetscInt a = 0; a < count; a++) {
      const PetscInt rest = size / divisors[a];

      for (PetscInt b = 0; b < count; b++)
        if (divisors[b] < rest && rest % divisors[b] == 0)
          AddShape(shapes, divisors[a], divisors[b], rest / divisors[b]);
    }
  }
  PetscCall(PetscFree(divisors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the shapes that allow all distances in the chosen rows of all ranks. */
static PetscErrorCode ListCandidates(const SetkaGridMatrix *matrix, SetkaRowChoice choice, Shapes *shapes,
                                     PetscInt *coupled_rows)
{
  const SetkaRows *const rows      = &matrix->rows;
  Distances              distances = {0};
  PetscInt              *objections, all;

  PetscFunctionBegin;
  if (choice == SETKA_ROWS_ALL) AddDistancesOfRows(rows, rows->first, rows->first + rows->count, &distances);
  else
    for (int run = 0; run < SETKA_SAMPLE_RUNS; run++) {
      PetscInt begin, end;

      SetkaGridSampleRun(matrix, run, &begin, &end);
      AddDistancesOfRows(rows, begin, end, &distances);
    }
  PetscCall(ListShapes(matrix->size, shapes));
  all = shapes->count;
  PetscCall(PetscCalloc1(all + 1, &objections));
  for (PetscInt s = 0; s < all; s++)
    for (int k = 0; k < distances.count && !objections[s]; k++)
      objections[s] = !AllowsDistance(shapes->n[s], distances.list[k]);
  objections[all] = distances.coupled_rows;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, objections, (PetscMPIInt)all + 1, MPIU_INT, MPI_SUM, matrix->comm));
  *coupled_rows = objections[all];
  shapes->count = 0;
  for (PetscInt s = 0; s < all; s++)
    if (!objections[s]) AddShape(shapes, shapes->n[s][0], shapes->n[s][1], shapes->n[s][2]);
  PetscCall(PetscFree(objections));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseSimplest(const SetkaGridMatrix *matrix, SetkaRowChoice choice, Verdict *best)
{
  Shapes shapes;

  PetscFunctionBegin;
  *best = (Verdict){.complexity = 7};
  PetscCall(ListCandidates(matrix, choice, &shapes, &best->coupled_rows));
  for (PetscInt s = 0; s < shapes.count && Dimension(shapes.n[s]) <= best->complexity; s++) {
    const PetscInt *const n    = shapes.n[s];
    SetkaGrid             grid = {
                    .source = SETKA_GRID_RECOGNISED, .dim = Dimension(n), .n = {n[0], n[1], n[2]}, .parts = {1, 1, 1}};
    PetscInt     complexity = grid.dim;
    SetkaGridFit fit;

    PetscCall(SetkaGridMeasureFit(matrix, &grid, choice, best->complexity - grid.dim, &fit));
    if (!fit.fits) continue;
    for (int d = 0; d < 3; d++) grid.periodic[d] = fit.wraps[d], complexity += fit.wraps[d];
    if (complexity == best->complexity && fit.length >= best->fit.length) continue;
    best->grid = grid, best->fit = fit, best->complexity = complexity;
  }
  best->unrivalled = (PetscBool)(shapes.count < 2 || Dimension(shapes.n[1]) > best->grid.dim);
  PetscCall(PetscFree(shapes.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the verdict on the sample can stand for the matrix, once the faces have shown which directions are periodic. */
static PetscErrorCode Confirm(const SetkaGridMatrix *matrix, Verdict *verdict, PetscBool *confirmed)
{
  SetkaGridFit faces;

  PetscFunctionBegin;
  *confirmed = (PetscBool)(verdict->grid.source == SETKA_GRID_NONE); /* more rows cannot make a grid fit */
  if (*confirmed || verdict->grid.dim == 1 || verdict->coupled_rows < SETKA_SAMPLE_ROWS / 4)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaGridMeasureFit(matrix, &verdict->grid, SETKA_ROWS_FACES, 3, &faces));
  *confirmed = faces.fits;
  for (int d = 0; d < 3; d++) {
    /* Among rivals, a wrap may be the seam of a helix that winds round the wrong shape. */
    if (faces.wraps[d] && !verdict->unrivalled) *confirmed = PETSC_FALSE;
    verdict->grid.periodic[d] = faces.wraps[d];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGridRecognise(const SetkaGridMatrix *matrix, PetscBool thorough, SetkaGrid *grid)
{
  Verdict   verdict;
  PetscBool confirmed = PETSC_FALSE, folded;

  PetscFunctionBegin;
  if (!thorough) {
    PetscCall(ChooseSimplest(matrix, SETKA_ROWS_SAMPLE, &verdict));
    PetscCall(Confirm(matrix, &verdict, &confirmed));
  }
  if (!confirmed) PetscCall(ChooseSimplest(matrix, SETKA_ROWS_ALL, &verdict));
  PetscCall(SetkaGridIsFolded(matrix, &verdict.grid, &folded));
  *grid = folded ? (SetkaGrid){0} : verdict.grid;
  PetscFunctionReturn(PETSC_SUCCESS);
}
