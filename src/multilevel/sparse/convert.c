/* Between Mat and SetkaMatrix. */
#include "multilevel/sparse/matrix.h"
#include "sys/csr.h"
#include "sys/matrix.h"

static size_t CountEntries(const SetkaRows *rows)
{
  return (size_t)rows->own.start[rows->count] + (rows->ghost.start ? (size_t)rows->ghost.start[rows->count] : 0);
}

/* Row i is row[i], and own column j becomes place[j], unless these are NULL. Ghost g becomes ghost_place[g]. */
static void CopyScalars(SetkaRows rows, const int row[], const int place[], const int ghost_place[], PetscBool zeros,
                        SetkaMatrix M)
{
  for (int i = 0, end = 0; i < M.rows; M.start[++i] = end) {
    const int from = row ? row[i] : i;

    for (PetscInt e = rows.own.start[from], last = rows.own.start[from + 1]; e < last; e++) {
      M.column[end] = place ? place[rows.own.column[e]] : (int)rows.own.column[e], M.value[end] = rows.own.value[e];
      end += zeros || rows.own.value[e] != 0;
    }
    if (!rows.ghost.start) continue;
    for (PetscInt e = rows.ghost.start[from]; e < rows.ghost.start[from + 1]; e++) {
      M.column[end] = ghost_place[rows.ghost.column[e]], M.value[end] = rows.ghost.value[e];
      end += zeros || rows.ghost.value[e] != 0;
    }
  }
}

static PetscErrorCode Copy(Mat aij, PetscBool zeros, SetkaArena *arena, SetkaMatrix *M)
{
  SetkaRows rows;
  PetscInt  columns;
  int      *ghost_place;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(aij, NULL, &columns));
  PetscCall(SetkaMatGetRows(aij, &rows));
  PetscCall(SetkaMatrixCreate(PetscObjectComm((PetscObject)aij), (int)rows.count, 1, 1, CountEntries(&rows), arena, M));
  PetscCall(SetkaMatrixSetColumns(M, (int)columns));
  PetscCall(SETKA_TAKE(arena, rows.ghosts, &ghost_place));
  PetscCall(SetkaMatrixLocalise(M, (int)rows.ghosts, rows.ghost_global, ghost_place, arena));
  CopyScalars(rows, NULL, NULL, ghost_place, zeros, *M);
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCall(SetkaMatrixConnect(M, arena));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatrixFromMat(Mat aij, SetkaArena *arena, SetkaMatrix *M)
{
  return Copy(aij, PETSC_FALSE, arena, M);
}

PetscErrorCode SetkaMatrixFromOperator(Mat aij, const SetkaNodes *nodes PETSC_UNUSED, SetkaArena *arena, SetkaMatrix *M)
{
  SetkaRows rows;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(aij, &rows));
  const int n = (int)rows.count;

  *M = (SetkaMatrix){
      PetscObjectComm((PetscObject)aij), n,         n, 0, 1, 1, (int *)rows.own.start, (int *)rows.own.column,
      (PetscScalar *)rows.own.value,     .total = n};
  const PetscBool borrows = (PetscBool)(!rows.ghost.start && sizeof(PetscInt) == sizeof(int));

  PetscCall(SetkaMatRestoreRows(aij, &rows));
  if (!borrows) PetscCall(Copy(aij, PETSC_TRUE, arena, M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatrixToMat(const SetkaMatrix *M, Mat *aij)
{
  const int    h = M->height, w = M->width;
  const size_t entries = (size_t)M->start[M->rows] * (size_t)(h * w);
  PetscInt    *start, *column;
  PetscScalar *value;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(M->rows * h + 1, &start));
  PetscCall(PetscMalloc1(entries, &column));
  PetscCall(PetscMalloc1(entries, &value));
  for (PetscInt row = 0, end = 0; row < M->rows * h; start[++row] = end) {
    for (ptrdiff_t e = M->start[row / h]; e < M->start[row / h + 1]; e++)
      for (int q = 0; q < w; q++, end++)
        column[end] = SetkaMatrixGlobal(M, M->column[e]) * w + q, value[end] = M->value[(e * w + q) * h + row % h];
    if (end > start[row])
      PetscCall(PetscSortIntWithScalarArray(end - start[row], column + start[row], value + start[row]));
  }
  PetscCall(SetkaMatFromCSR(M->comm, M->rows * h, M->columns * w, &start, &column, &value, aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}
