#include "subdomain/symbolic.h"

/* Breadth first from queue[head], over the rows whose place is mark, to which it gives the next mark. Returns the end. */
static int32_t Search(const SetkaTable *matrix, int32_t head, int32_t mark, int32_t place[], int32_t queue[],
                      double *fronts)
{
  int32_t tail = head + 1;

  for (place[queue[head]] = mark + 1; head < tail; head++) {
    for (PetscInt k = matrix->start[queue[head]], end = matrix->start[queue[head] + 1]; k < end; k++) {
      const int32_t v = (int32_t)matrix->index[k], fresh = place[v] == mark;

      queue[tail] = v, place[v] += fresh, tail += fresh;
    }
    *fronts += tail - head;
  }
  return tail;
}

PetscErrorCode SetkaOrderBand(const SetkaTable *matrix, int32_t place[], double *entries)
{
  const int32_t rows = (int32_t)matrix->rows;
  int32_t      *queue;
  double        unused = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows + 1, &queue));
  PetscCall(PetscArrayzero(place, rows));
  *entries = 0;
  /* The first search ends at a far row. If the pattern is not quite symmetric, the second may leave rows for later. */
  for (int32_t seed = 0, done = 0; done < rows;) {
    while (place[seed] == 2) seed++;
    queue[done] = seed;
    if (!place[seed]) queue[done] = queue[Search(matrix, done, 0, place, queue, &unused) - 1];
    done = Search(matrix, done, 1, place, queue, entries);
  }
  for (int32_t k = 0; k < rows; k++) place[queue[k]] = rows - 1 - k;
  PetscCall(PetscFree(queue));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaOrderSparse(const SetkaTable *matrix, int32_t place[])
{
  const PetscInt *order;
  IS              rows, columns;
  Mat             A;

  PetscFunctionBegin;
  PetscCall(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, matrix->rows, matrix->rows, matrix->start, matrix->index,
                                      matrix->value, &A));
  PetscCall(MatGetOrdering(A, PetscDefined(HAVE_SUITESPARSE) ? "amd" : MATORDERINGND, &rows, &columns));
  PetscCall(ISGetIndices(rows, &order));
  for (int32_t k = 0; k < matrix->rows; k++) place[order[k]] = k;
  PetscCall(ISRestoreIndices(rows, &order));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For each place, the row that every matrix has there, or -1. The caller frees from. */
static PetscErrorCode Invert(const SetkaOrdered *ordered, int32_t rows, int32_t (**from)[SETKA_LANES])
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows, from));
  memset(*from, -1, (size_t)rows * sizeof **from);
  for (int lane = 0; lane < ordered->count; lane++)
    for (int32_t v = 0; v < ordered->matrix[lane]->rows; v++) (*from)[ordered->place[lane][v]][lane] = v;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Row i of L lies on the paths from the entries of A in that row up the elimination tree. Without panels this grows the
  tree, from parents of -1, and counts the rows of each column in next. With them it climbs their tree, and lists their
  rows from next on.
*/
static inline void Climb(const SetkaOrdered *ordered, int32_t (*from)[SETKA_LANES], const setka_panels *s,
                         PetscBool panels, int32_t parent[], int32_t mark[], ptrdiff_t next[])
{
  for (int32_t i = 0; i < s->rows; i++) {
    mark[panels ? s->panel[i] : i] = i;
    for (int lane = 0; lane < ordered->count; lane++) {
      const SetkaList row = from[i][lane] < 0 ? (SetkaList){0} : SetkaTableRow(ordered->matrix[lane], from[i][lane]);

      for (PetscInt k = 0; k < row.count; k++) {
        const int32_t column = PetscMin(i, ordered->place[lane][row.index[k]]);

        for (int32_t j = panels ? s->panel[column] : column; mark[j] != i; j = parent[j]) {
          if (panels) s->row[next[j]] = i;
          else if (parent[j] < 0) parent[j] = i;
          mark[j] = i, next[j]++;
        }
      }
    }
  }
}

/* A column joins the panel of its child, unless that would add more than a few zeros. */
static PetscErrorCode GroupColumns(const int32_t parent[], const ptrdiff_t length[], setka_panels *s)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc4(s->rows + 1, &s->start, s->rows + 1, &s->offset, s->rows + 1, &s->first, s->rows, &s->panel));
  s->start[0] = s->offset[0] = s->first[0] = s->count = 0;
  for (int32_t j = 0, width = 1; j < s->rows; j++, width++) {
    const int32_t p = s->panel[j] = s->count;

    if (width < SETKA_PANEL && parent[j] == j + 1 && length[j + 1] <= length[j] + length[j] / 8) continue;
    s->first[++s->count] = j + 1;
    s->start[p + 1]      = s->start[p] + length[j];
    s->offset[p + 1]     = s->offset[p] + width * length[j] + width * (width - 1) / 2;
    width                = 0;
  }
  PetscCall(PetscMalloc1(s->start[s->count], &s->row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPanelsSetUp(const SetkaOrdered *ordered, setka_panels *s)
{
  int32_t   *parent, *mark, (*from)[SETKA_LANES];
  ptrdiff_t *next;

  PetscFunctionBegin;
  *s = (setka_panels){0};
  for (int lane = 0; lane < ordered->count; lane++) s->rows = PetscMax(s->rows, (int32_t)ordered->matrix[lane]->rows);
  PetscCall(Invert(ordered, s->rows, &from));
  PetscCall(PetscCalloc3(s->rows, &next, s->rows, &parent, s->rows, &mark));
  for (int32_t j = 0; j < s->rows; j++) parent[j] = -1;
  Climb(ordered, from, s, PETSC_FALSE, parent, mark, next);
  PetscCall(GroupColumns(parent, next, s));
  for (int32_t p = 0; p < s->count; p++) {
    const int32_t above = parent[s->first[p + 1] - 1];

    parent[p] = above < 0 ? -1 : s->panel[above], next[p] = s->start[p];
  }
  Climb(ordered, from, s, PETSC_TRUE, parent, mark, next);
  PetscCall(PetscFree3(next, parent, mark));
  PetscCall(PetscFree(from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPanelsReset(setka_panels *s)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(s->start, s->offset, s->first, s->panel));
  PetscCall(PetscFree(s->row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Panel by panel, from the rows that stand for its columns. An entry without a mirror image is rounding, and may lack a place. */
PetscErrorCode SetkaPanelsFill(const SetkaOrdered *ordered, const setka_panels *s, double L[], double D[])
{
  int32_t(*from)[SETKA_LANES];
  double **at, spare[SETKA_PANEL * SETKA_LANES];

  PetscFunctionBegin;
  PetscCall(Invert(ordered, s->rows, &from));
  PetscCall(PetscMalloc1(s->rows, &at));
  for (int32_t i = 0; i < s->rows; i++) at[i] = spare;
  for (int32_t p = 0; p < s->count; p++) {
    const int32_t first = s->first[p], width = s->first[p + 1] - first;
    double       *l = L + SETKA_LANES * s->offset[p];

    PetscCall(PetscArrayzero(l, SETKA_LANES * (s->offset[p + 1] - s->offset[p])));
    for (ptrdiff_t c = 0; c < width; l += SETKA_LANES * c++) at[first + c] = l;
    for (ptrdiff_t r = s->start[p]; r < s->start[p + 1]; r++, l += (ptrdiff_t)SETKA_LANES * width) at[s->row[r]] = l;
    for (int32_t j = first; j < first + width; j++) {
      at[j] = spare;
      for (int lane = 0; lane < SETKA_LANES; lane++) {
        const SetkaList row  = from[j][lane] < 0 ? (SetkaList){0} : SetkaTableRow(ordered->matrix[lane], from[j][lane]);
        const int       slot = SETKA_LANES * (j - first) + lane;

        for (PetscInt k = 0; k < row.count; k++)
          at[ordered->place[lane][row.index[k]]][slot] = (double)PetscRealPart(row.value[k]);
        D[(ptrdiff_t)SETKA_LANES * j + lane] =
            from[j][lane] < 0 ? 1 : (double)PetscRealPart(SetkaListValue(row, from[j][lane]));
      }
    }
    for (ptrdiff_t r = s->start[p]; r < s->start[p + 1]; r++) at[s->row[r]] = spare;
  }
  PetscCall(PetscFree(at));
  PetscCall(PetscFree(from));
  PetscFunctionReturn(PETSC_SUCCESS);
}
