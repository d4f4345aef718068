/*
  The grid that most rows of a matrix follow. In natural order its strides are among the distances |column - row| that are
  common in a sample of the rows; those of wells, faults and immersed boundaries are rare.
*/
#include "mesh/grid_fit.h"

enum { LONGEST_ROW = 28, MOST_COMMON = 24 };

/* Of the coupled rows. Where every row has a link, its distance comes up twice in each. */
#define COMMON 0.4
/* Of the entries, which may have rare distances. */
#define RARE 0.15

typedef struct {
  int      count; /* 0 if they leave too many entries out */
  PetscInt distance[MOST_COMMON];
} Common;

/* Returns how many it has written. */
static int ListDistances(const SetkaRows *rows, PetscInt row, PetscInt list[LONGEST_ROW])
{
  const SetkaCSR *const parts[2] = {&rows->own, &rows->ghost};
  const PetscInt        i        = row - rows->first;
  int                   count    = 0;

  for (int p = 0; p < 2 && parts[p]->start; p++)
    for (PetscInt e = parts[p]->start[i]; e < parts[p]->start[i + 1] && count < LONGEST_ROW; e++) {
      const PetscInt column = p ? rows->ghost_global[parts[p]->column[e]] : rows->first + parts[p]->column[e];

      if (column != row && parts[p]->value[e] != 0) list[count++] = PetscAbsInt(column - row);
    }
  return count;
}

static PetscErrorCode FindCommon(const SetkaGridMatrix *matrix, Common *common)
{
  enum { ROOM = SETKA_SAMPLE_ROWS * LONGEST_ROW };
  PetscInt *list, entries = 0, covered = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(ROOM + 1, &list));
  for (int run = 0; run < SETKA_SAMPLE_RUNS; run++) {
    PetscInt begin, end;

    SetkaGridSampleRun(matrix, run, &begin, &end);
    for (PetscInt row = begin; row < end; row++) {
      const PetscInt place = run * SETKA_SAMPLE_RUN_LENGTH + row % SETKA_SAMPLE_RUN_LENGTH;

      list[ROOM] += ListDistances(&matrix->rows, row, list + place * LONGEST_ROW) > 0;
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, list, ROOM + 1, MPIU_INT, MPI_SUM, matrix->comm));
  for (int k = 0; k < ROOM; k++)
    if (list[k]) list[entries++] = list[k];
  PetscCall(PetscSortInt(entries, list));
  common->count = 0;
  for (PetscInt k = 0, end = 0; k < entries && common->count < MOST_COMMON; k = end) {
    while (end < entries && list[end] == list[k]) end++;
    if ((double)(end - k) >= COMMON * (double)list[ROOM])
      common->distance[common->count++] = list[k], covered += end - k;
  }
  if ((double)covered < (1 - RARE) * (double)entries) common->count = 0;
  PetscCall(PetscFree(list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGridIsFolded(const SetkaGridMatrix *matrix, const SetkaGrid *grid, PetscBool *folded)
{
  Common common;

  PetscFunctionBegin;
  *folded = PETSC_FALSE;
  for (PetscInt d = 1, stride = grid->n[0]; d < grid->dim && !*folded; stride *= grid->n[d++]) {
    if (grid->n[d - 1] > 3 || matrix->size < SETKA_SAMPLE_ROWS) continue;
    PetscCall(FindCommon(matrix, &common));
    *folded = (PetscBool)(common.count > 0);
    for (int k = 0; k < common.count; k++)
      if (common.distance[k] >= stride - stride / 4 && common.distance[k] <= stride + stride / 2) *folded = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGridRecogniseStar(const SetkaGridMatrix *matrix, SetkaGrid *grid, PetscInt *reach)
{
  SetkaGrid star   = {.source = SETKA_GRID_RECOGNISED, .dim = 1, .n = {1, 1, 1}, .parts = {1, 1, 1}};
  PetscInt  stride = 1, steps = 0;
  Common    common;

  PetscFunctionBegin;
  PetscCall(FindCommon(matrix, &common));
  *reach = 0;
  for (int k = 0; k < common.count; k++) {
    if (common.distance[k] != ++steps * stride) {
      if (!k || star.dim == 3 || common.distance[k] % stride) PetscFunctionReturn(PETSC_SUCCESS);
      star.n[star.dim++ - 1] = common.distance[k] / stride;
      stride = common.distance[k], steps = 1;
    }
    *reach = PetscMax(*reach, steps);
  }
  star.n[star.dim - 1] = matrix->size / stride;
  if (star.dim > 1) *grid = star;
  PetscFunctionReturn(PETSC_SUCCESS);
}
