/*
  The Galerkin product. Where each row of P is the mean of two parents it is formed in one sweep, with no product in
  between: entry (i, j) of A goes to the parents of j in the rows of the parents of i.

  On nested simplex meshes the columns of a coarse row are the other parents of its children. The rows are then formed
  tile by tile, so that a row of A is still in the cache when its second parent needs it. If that guess at the pattern
  proves wrong, they are formed again one after the other.
*/
#include "multilevel/sparse/galerkin.h"
#include "kernel/galerkin.h"
#include "multilevel/sparse/order.h"
#include "sys/matrix.h"

/* A tile has 2^TILE_BITS coarse rows. Children's rows are fetched AHEAD, and their parents much earlier, since their
   neighbours need those too. */
enum { TILE_BITS = 9, AHEAD = 24, PARENTS_AHEAD = 2048 };

typedef struct {
  SetkaCSR             a;
  const SetkaTransfer *t;
  int                 *count;         /* of the children of each coarse row, a copy counting once */
  int                 *first, *child; /* the k-th row to be formed has child[first[k]] to child[first[k + 1] - 1] */
} Factors;

typedef struct {
  PetscInt    *start, *column, capacity;
  PetscScalar *value;
} Product;

/* The row that is being formed. */
typedef struct {
  int          length;
  int         *column;
  PetscScalar *value;
  int         *place; /* for each column, 1 + its number in the row, or 0 */
} Row;

/* Also guesses where each row starts. */
static void CountChildren(const SetkaTransfer *t, int count[], PetscInt start[])
{
  const PetscInt *const pair = t->pair, wall = t->columns;

  for (PetscInt i = 0, rows = t->rows; i < rows; i++) {
    const PetscInt p = pair[2 * i], q = pair[2 * i + 1];

    count[p]++, count[q] += p != q;
    if (p != q && PetscMax(p, q) == wall) start[PetscMin(p, q) + 1]--;
  }
  for (PetscInt j = 0; j < wall; j++) start[j + 1] += start[j] + count[j];
}

static PetscErrorCode ListChildren(const int list[], SetkaArena *scratch, Factors *f)
{
  const PetscInt *const pair = f->t->pair, wall = f->t->columns, rows = f->t->rows;
  int                  *next, total = 0;

  PetscFunctionBegin;
  PetscCall(SETKA_TAKE(scratch, wall + 1, &next));
  PetscCall(SETKA_TAKE(scratch, wall + 1, &f->first));
  PetscCall(SETKA_TAKE(scratch, 2 * (size_t)rows + PARENTS_AHEAD, &f->child));
  for (PetscInt k = 0; k <= wall; k++) {
    const PetscInt j = list && k < wall ? list[k] : k;

    f->first[k] = next[j] = total, total += f->count[j];
  }
  for (int i = 0; i < rows; i++) {
    f->child[next[pair[2 * i]]++] = i;
    if (pair[2 * i] != pair[2 * i + 1]) f->child[next[pair[2 * i + 1]]++] = i;
  }
  PetscCall(PetscArrayzero(f->child + total, PARENTS_AHEAD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline __attribute__((always_inline)) void FetchAhead(SetkaCSR a, const PetscInt pair[], const int *child)
{
  const PetscInt first = a.start[child[AHEAD]], end = a.start[child[AHEAD] + 1];

  __builtin_prefetch(&a.start[child[2 * AHEAD]]), __builtin_prefetch(&pair[2 * child[PARENTS_AHEAD]]);
  __builtin_prefetch(&a.column[first]), __builtin_prefetch(&a.column[end]);
  __builtin_prefetch(&a.value[first]), __builtin_prefetch(&a.value[first + (end - first) / 2]);
  __builtin_prefetch(&a.value[end]);
}

/* For the rows that the kernel leaves. Its columns are in no order. */
static void FormAnyRow(const Factors *f, const int *child, const int *end, Row *row)
{
  const PetscInt *const pair = f->t->pair, wall = f->t->columns;
  const SetkaCSR        a = f->a;
  Row                   r = {0, row->column, row->value, row->place};

  for (const int *i = child; i < end; i++) {
    const PetscReal weight = pair[2 * *i] == pair[2 * *i + 1] ? 0.5 : 0.25;

    for (ptrdiff_t e = a.start[*i], last = a.start[*i + 1]; e < last; e++)
      for (int p = 0; p < 2; p++) {
        const PetscInt j = pair[2 * (ptrdiff_t)a.column[e] + p];

        if (j == wall) continue;
        if (!r.place[j]) r.column[r.length] = (int)j, r.value[r.length] = 0, r.place[j] = ++r.length;
        r.value[r.place[j] - 1] += weight * a.value[e];
      }
  }
  for (int e = 0; e < r.length; e++) r.place[r.column[e]] = 0;
  row->length = r.length;
}

/* Moves the entries to arrays of this capacity. */
static PetscErrorCode Reserve(SetkaArena *arena, PetscInt used, PetscInt capacity, Product *c)
{
  const Product old = *c;

  PetscFunctionBegin;
  c->capacity = capacity;
  PetscCall(SETKA_TAKE(arena, capacity, &c->column));
  PetscCall(SETKA_TAKE(arena, capacity, &c->value));
  PetscCall(PetscArraycpy(c->column, old.column, used));
  PetscCall(PetscArraycpy(c->value, old.value, used));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Forms the rows in the order of the list, and gives up at one that has not the length that c->start leaves it. Without
  a list it forms them in their own order, and sets c->start.
*/
static PetscErrorCode FormRows(Factors f, const int list[], SetkaArena *arena, SetkaArena *scratch, Product *c,
                               PetscBool *formed)
{
  const int                 n      = (int)f.t->columns;
  const setka_galerkin      g      = {sizeof(PetscInt), f.a.start, f.a.column, f.t->pair, (const double *)f.a.value, n};
  setka_galerkin_row *const kernel = setka_pick_galerkin(setka_isa_best());
  Row                       row;

  PetscFunctionBegin;
  *formed = PETSC_FALSE;
  PetscCall(ListChildren(list, scratch, &f));
  PetscCall(SETKA_TAKE_ZEROED(scratch, n, &row.place));
  PetscCall(SETKA_TAKE(scratch, PetscMax(n, SETKA_SHORT_ROW), &row.column));
  PetscCall(SETKA_TAKE(scratch, PetscMax(n, SETKA_SHORT_ROW), &row.value));
  for (int k = 0; k < n; k++) {
    const int        me    = list ? list[k] : k;
    const int *const child = &f.child[f.first[k]], *const end = &f.child[f.first[k + 1]];
    const PetscInt at = c->start[me];

    for (const int *i = child; i < end; i++) FetchAhead(f.a, f.t->pair, i);
    if (list && k + 4 < n)
      __builtin_prefetch(&c->column[c->start[list[k + 4]]]), __builtin_prefetch(&c->value[c->start[list[k + 4] + 1]]);
    row.length = PetscDefined(USE_COMPLEX) ? -1 : kernel(&g, me, child, end - child, row.column, (double *)row.value);
    const PetscBool sorted = (PetscBool)(row.length >= 0);
    if (!sorted) FormAnyRow(&f, child, end, &row);
    if (!list) c->start[me + 1] = at + row.length;
    if (c->start[me + 1] != at + row.length) PetscFunctionReturn(PETSC_SUCCESS);
    if (at + row.length > c->capacity) PetscCall(Reserve(arena, at, at + row.length + c->capacity / 2, c));
    for (int e = 0; e < row.length; e++) c->column[at + e] = row.column[e], c->value[at + e] = row.value[e];
    if (!sorted) PetscCall(PetscSortIntWithScalarArray(row.length, c->column + at, c->value + at));
  }
  *formed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyPairs(Mat A, const SetkaTransfer *t, const int place[], SetkaArena *arena,
                                    SetkaArena *scratch, Mat *coarse)
{
  const PetscInt n = t->columns;
  Factors        f = {.t = t};
  Product        c = {0};
  SetkaRows      rows;
  PetscBool      formed;
  int           *list;

  PetscFunctionBegin;
  SetkaArenaRewind(scratch);
  PetscCall(SETKA_TAKE_ZEROED(scratch, n + 1, &f.count));
  PetscCall(SETKA_TAKE_ZEROED(arena, n + 1, &c.start));
  CountChildren(t, f.count, c.start);
  PetscCall(Reserve(arena, 0, c.start[n], &c));
  PetscCall(SetkaListByTiles(n, place, TILE_BITS, scratch, &list));
  PetscCall(SetkaMatGetRows(A, &rows));
  f.a = rows.own;
  PetscCall(FormRows(f, list, arena, scratch, &c, &formed));
  if (!formed) PetscCall(FormRows(f, NULL, arena, scratch, &c, &formed));
  PetscCall(SetkaMatRestoreRows(A, &rows));
  PetscCall(MatCreateSeqAIJWithArrays(PetscObjectComm((PetscObject)A), n, n, c.start, c.column, c.value, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On one rank a matrix may still be MPIAIJ, and PETSc has no product of that with a sequential one. */
static PetscErrorCode Unwrap(Mat *A)
{
  PetscMPIInt ranks;
  PetscBool   parallel;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)*A), &ranks));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)*A, MATMPIAIJ, &parallel));
  if (parallel && ranks == 1) PetscCall(MatMPIAIJGetSeqAIJ(*A, A, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGalerkin(Mat A, Mat P, const SetkaTransfer *t, const int place[], SetkaArena *arena,
                             SetkaArena *scratch, PetscBool *same, Mat *coarse)
{
  const PetscBool by_pairs = (PetscBool)(t->pair && !t->sf);
  MatProductType  last     = MATPRODUCT_UNSPECIFIED;

  PetscFunctionBegin;
  if (*coarse) PetscCall(MatProductGetType(*coarse, &last));
  /* A product by pairs leaves out the zeros of P, so its pattern follows the values. */
  if (by_pairs || last != MATPRODUCT_PtAP) *same = PETSC_FALSE;
  if (!*same) PetscCall(MatDestroy(coarse));
  if (by_pairs) PetscCall(MultiplyPairs(A, t, place, arena, scratch, coarse));
  else {
    PetscCall(Unwrap(&A));
    PetscCall(Unwrap(&P));
    PetscCall(MatPtAP(A, P, *same ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, 2, coarse));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
