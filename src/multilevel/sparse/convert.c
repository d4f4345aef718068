/* Between Mat and SetkaMatrix. */
#include "multilevel/sparse/matrix.h"
#include "sys/csr.h"
#include "sys/matrix.h"

enum { AHEAD = 12 }; /* rows, when they are read out of order */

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

    if (row && i + 2 * AHEAD < M.rows) {
      const PetscInt *const ahead = rows.own.start + row[i + AHEAD];

      __builtin_prefetch(rows.own.start + row[i + 2 * AHEAD]), __builtin_prefetch(rows.own.column + ahead[0]);
      __builtin_prefetch(rows.own.value + ahead[0]), __builtin_prefetch(rows.own.value + ahead[1]);
    }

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

PetscErrorCode SetkaMatrixFromMat(Mat aij, SetkaArena *arena, SetkaMatrix *M)
{
  SetkaRows rows;
  PetscInt  columns;
  int      *ghost_place;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(aij, NULL, &columns));
  PetscCall(SetkaMatGetRows(aij, &rows));
  PetscCall(SetkaMatrixCreate(PetscObjectComm((PetscObject)aij), (int)rows.count, 1, 1, CountEntries(&rows), arena, M));
  PetscCall(SetkaMatrixSetColumns(M, (int)columns));
  PetscCall(SETKA_ALLOC(arena, rows.ghosts, &ghost_place));
  PetscCall(SetkaMatrixLocalise(M, (int)rows.ghosts, rows.ghost_global, ghost_place, arena));
  CopyScalars(rows, NULL, NULL, ghost_place, PETSC_FALSE, *M);
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCall(SetkaMatrixConnect(M, arena));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the rows of a node have the same columns, in whole nodes of consecutive ones. A place is node n + component. */
SETKA_INLINE PetscBool HasFullBlocks(int n, SetkaCSR part, const int row[], const int place[])
{
  int differs = 0;

  for (int p = 0; p < n; p++)
    if (row[p] < 0 || part.start[row[p] + 1] - part.start[row[p]] != part.start[row[0] + 1] - part.start[row[0]])
      return PETSC_FALSE;
  const PetscInt *const column = part.column + part.start[row[0]];
  const PetscInt        length = part.start[row[0] + 1] - part.start[row[0]];

  if (length % n) return PETSC_FALSE;
  for (int p = 1; p < n && length; p++)
    differs |= memcmp(column, part.column + part.start[row[p]], (size_t)length * sizeof *column) != 0;
  for (PetscInt e = 0; e < length; e += n) {
    const int first = (int)((unsigned)place[column[e]] / (unsigned)n) * n;

    SETKA_UNROLLED for (int q = 0; q < n; q++) differs |= place[column[e + q]] - first - q;
  }
  return (PetscBool)!differs;
}

/* Appends the own or the ghost entries of these rows to node i. at tells where a column was last seen. */
SETKA_INLINE void AppendBlocks(int n, SetkaCSR part, const int row[], const int place[], int at[], SetkaMatrix M, int i)
{
  ptrdiff_t end = M.start[i + 1];

  if (HasFullBlocks(n, part, row, place))
    for (PetscInt e = 0, first = part.start[row[0]]; first + e < part.start[row[0] + 1]; e += n, end++) {
      M.column[end] = (int)((unsigned)place[part.column[first + e]] / (unsigned)n);
      SETKA_UNROLLED for (int p = 0; p < n; p++) SETKA_UNROLLED for (int q = 0; q < n; q++)
          M.value[(end * n + q) * n + p] = part.value[part.start[row[p]] + e + q];
    }
  else
    for (int p = 0; p < n; p++)
      for (PetscInt e = row[p] < 0 ? 0 : part.start[row[p]]; row[p] >= 0 && e < part.start[row[p] + 1]; e++) {
        const int j = place[part.column[e]] / n, q = place[part.column[e]] % n;

        if (at[j] <= M.start[i]) {
          for (int k = 0; k < n * n; k++) M.value[end * n * n + k] = 0;
          M.column[end] = j, at[j] = (int)++end;
        }
        M.value[((ptrdiff_t)(at[j] - 1) * n + q) * n + p] = part.value[e];
      }
  M.start[i + 1] = (int)end;
}

static PetscErrorCode CopyBlocks(const SetkaRows *rows, const SetkaNodes *nodes, const int place[], SetkaArena *arena,
                                 SetkaMatrix *M)
{
  const SetkaCSR parts[2] = {rows->own, rows->ghost};
  const int      n        = nodes->size;
  int           *at, row[SETKA_MAX_BLOCK];

  PetscFunctionBegin;
  PetscCall(SETKA_ALLOC_ZEROED(arena, M->columns + M->ghosts, &at));
  for (int i = 0; i < M->rows; i++) {
    M->start[i + 1] = M->start[i];
    for (int p = 0; p < n; p++) row[p] = SetkaNodesUnknown(nodes, i * n + p);
    for (int k = 0; k < 2 && parts[k].start; k++) {
      size_t most = 0;

      for (int p = 0; p < n; p++)
        most += row[p] < 0 ? 0 : (size_t)(parts[k].start[row[p] + 1] - parts[k].start[row[p]]);
      PetscCall(SetkaMatrixReserve(M, M->start[i + 1], most, arena));
      if (most) SETKA_BY_SIZE(AppendBlocks, n, parts[k], row, place + k * rows->count, at, *M, i);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The places of the ghost columns of the Mat, from those of the own ones, which come before them. */
static PetscErrorCode PlaceGhosts(Mat aij, const SetkaRows *rows, SetkaArena *arena, SetkaMatrix *M, int place[])
{
  const int n = M->height;
  PetscInt *global, *ghost;
  PetscSF   sf;

  PetscFunctionBegin;
  PetscCall(SETKA_ALLOC(arena, rows->count + 2 * rows->ghosts, &global));
  ghost = global + rows->count;
  for (PetscInt u = 0; u < rows->count; u++) global[u] = M->first * n + place[u];
  PetscCall(SetkaGhostSF(aij, rows->ghosts, rows->ghost_global, &sf));
  PetscCall(SetkaSFBroadcast(sf, MPIU_INT, global, ghost));
  PetscCall(PetscSFDestroy(&sf));
  for (PetscInt g = 0; g < rows->ghosts; g++) ghost[rows->ghosts + g] = ghost[g] / n;
  PetscCall(SetkaMatrixLocalise(M, (int)rows->ghosts, ghost + rows->ghosts, place + rows->count, arena));
  for (PetscInt g = 0; g < rows->ghosts; g++) place[rows->count + g] = place[rows->count + g] * n + (int)(ghost[g] % n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatrixFromOperator(Mat aij, const SetkaNodes *nodes, SetkaArena *arena, SetkaMatrix *M)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)aij);
  const int      n = nodes->size, count = nodes->count;
  SetkaRows      rows;
  int           *place;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(aij, &rows));
  if (n == 1 && !nodes->unknown && !rows.ghost.start && sizeof(PetscInt) == sizeof(int)) {
    *M = (SetkaMatrix){comm,
                       count,
                       count,
                       0,
                       1,
                       1,
                       (int *)rows.own.start,
                       (int *)rows.own.column,
                       (PetscScalar *)rows.own.value,
                       .total = count};
    PetscFunctionReturn(SetkaMatRestoreRows(aij, &rows));
  }
  PetscCall(SetkaMatrixCreate(comm, count, n, n, CountEntries(&rows) / (size_t)(n * n) + 4096, arena, M));
  PetscCall(SetkaMatrixSetColumns(M, count));
  PetscCall(SETKA_ALLOC(arena, rows.count + rows.ghosts, &place));
  for (int k = 0; k < count * n; k++)
    if (SetkaNodesUnknown(nodes, k) >= 0) place[SetkaNodesUnknown(nodes, k)] = k;
  if (rows.ghost.start) PetscCall(PlaceGhosts(aij, &rows, arena, M, place));
  if (n == 1) CopyScalars(rows, nodes->unknown, nodes->unknown ? place : NULL, place + rows.count, PETSC_TRUE, *M);
  else PetscCall(CopyBlocks(&rows, nodes, place, arena, M));
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCall(SetkaMatrixConnect(M, arena));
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
