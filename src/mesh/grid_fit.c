#include "mesh/grid_fit.h"
#include "sys/random.h"

/* A walk over rows that are numbered naturally within a box: the whole grid, or this rank's part of a DMDA. */
typedef struct {
  const SetkaRows *rows;
  const SetkaGrid *grid;
  PetscInt         first, count, n[3], corner[3]; /* the box */
  PetscInt         most_wraps;
  SetkaGridFit     fit;
} Walk;

void SetkaGridSampleRun(const SetkaGridMatrix *matrix, int run, PetscInt *begin, PetscInt *end)
{
  /* A random place in each of equal stretches, since evenly spaced runs could all fall on a boundary. */
  const PetscInt stretch = matrix->size / SETKA_SAMPLE_RUNS, length = PetscMin(stretch, SETKA_SAMPLE_RUN_LENGTH);
  const PetscInt start =
      run * stretch + (PetscInt)((SetkaRandom((uint64_t)run) + 1) / 2 * (PetscReal)(stretch - length));

  *begin = PetscMax(start, matrix->rows.first);
  *end   = PetscMin(start + length, matrix->rows.first + matrix->rows.count);
}

/* Within the box two divisions are enough. */
static inline void Locate(const Walk *walk, PetscInt row, PetscInt node[3])
{
  const PetscInt place = row - walk->first, line = place / walk->n[0];

  node[0] = walk->corner[0] + place % walk->n[0];
  node[1] = walk->corner[1] + line % walk->n[1];
  node[2] = walk->corner[2] + line / walk->n[1];
  if (place < 0 || place >= walk->count) SetkaGridNodeOfRow(walk->grid, row, node);
}

static inline void AddCoupling(Walk *walk, const PetscInt from[3], PetscInt column)
{
  SetkaGridFit *const fit = &walk->fit;
  PetscInt            to[3];

  Locate(walk, column, to);
  for (int d = 0; d < 3; d++) {
    const PetscInt distance = PetscAbsInt(to[d] - from[d]);

    if (distance > 1 && distance == walk->grid->n[d] - 1) fit->wraps[d] = PETSC_TRUE;
    else if (distance > 1) fit->fits = PETSC_FALSE;
    fit->length += distance > 0;
  }
}

/* Reads those of the global rows begin <= row < end that this rank owns. */
static void AddRows(Walk *walk, PetscInt begin, PetscInt end)
{
  const SetkaRows *const rows = walk->rows;
  const SetkaCSR         own = rows->own, ghost = rows->ghost;
  SetkaGridFit *const    fit = &walk->fit;

  for (PetscInt i = PetscMax(begin - rows->first, 0); i < PetscMin(end - rows->first, rows->count) && fit->fits; i++) {
    PetscInt node[3];

    Locate(walk, rows->first + i, node);
    for (PetscInt k = own.start[i]; k < own.start[i + 1]; k++)
      if (own.value[k] != 0) AddCoupling(walk, node, rows->first + own.column[k]);
    if (ghost.start)
      for (PetscInt k = ghost.start[i]; k < ghost.start[i + 1]; k++)
        if (ghost.value[k] != 0) AddCoupling(walk, node, rows->ghost_global[ghost.column[k]]);
    if ((int)fit->wraps[0] + (int)fit->wraps[1] + (int)fit->wraps[2] > walk->most_wraps) fit->fits = PETSC_FALSE;
    if (!fit->fits) fit->misfit = rows->first + i;
  }
}

static PetscBool CanWrap(PetscInt i, PetscInt n)
{
  return (PetscBool)(n > 2 && (i == 0 || i == n - 1));
}

static void AddFaces(Walk *walk)
{
  const PetscInt *const n = walk->n, end = walk->rows->first + walk->rows->count;

  for (PetscInt line = walk->rows->first / n[0]; line * n[0] < end; line++) {
    const PetscInt start = line * n[0];

    if (CanWrap(line % n[1], n[1]) || CanWrap(line / n[1], n[2])) AddRows(walk, start, start + n[0]);
    else if (n[0] > 2) AddRows(walk, start, start + 1), AddRows(walk, start + n[0] - 1, start + n[0]);
  }
}

static PetscErrorCode CombineFits(const SetkaGridMatrix *matrix, PetscInt most_wraps, SetkaGridFit *fit)
{
  PetscInt64 sums[] = {fit->wraps[0], fit->wraps[1], fit->wraps[2], !fit->fits, fit->length};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 5, MPIU_INT64, MPI_SUM, matrix->comm));
  for (int d = 0; d < 3; d++) fit->wraps[d] = (PetscBool)(sums[d] > 0);
  fit->fits   = (PetscBool)(!sums[3] && (sums[0] > 0) + (sums[1] > 0) + (sums[2] > 0) <= most_wraps);
  fit->length = sums[4];
  if (!fit->fits) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &fit->misfit, 1, MPIU_INT, MPI_MIN, matrix->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGridMeasureFit(const SetkaGridMatrix *matrix, const SetkaGrid *grid, SetkaRowChoice choice,
                                   PetscInt most_wraps, SetkaGridFit *fit)
{
  Walk        walk;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(matrix->comm, &rank));
  walk = (Walk){.rows       = &matrix->rows,
                .grid       = grid,
                .count      = 1,
                .most_wraps = most_wraps,
                .fit        = {.fits = PETSC_TRUE, .misfit = matrix->size}};
  if (grid->source == SETKA_GRID_DMDA && matrix->rows.count)
    SetkaGridNodeOfRow(grid, walk.first = matrix->rows.first, walk.corner);
  SetkaGridBoxOfRank(grid, rank, walk.n);
  for (int d = 0; d < 3; d++) walk.count *= walk.n[d];
  if (choice == SETKA_ROWS_ALL) AddRows(&walk, 0, matrix->size);
  else if (choice == SETKA_ROWS_FACES) AddFaces(&walk);
  else
    for (int run = 0; run < SETKA_SAMPLE_RUNS; run++) {
      PetscInt begin, end;

      SetkaGridSampleRun(matrix, run, &begin, &end);
      AddRows(&walk, begin, end);
    }
  *fit = walk.fit;
  PetscCall(CombineFits(matrix, most_wraps, fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}
