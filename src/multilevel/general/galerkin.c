/*
  The Galerkin product. Where each row of P is the mean of two parents it is formed in one sweep, with no product in
  between: entry (i, j) of A goes to the parents of j in the rows of the parents of i.
*/
#include "multilevel/general/galerkin.h"
#include "sys/csr.h"
#include "sys/matrix.h"
#include "sys/pages.h"

/* How many children ahead their rows are fetched. */
#define AHEAD 12

typedef struct {
  PetscInt    *start, *column, count, capacity;
  PetscScalar *value;
} Product;

/* The fine rows that have coarse entry j as a parent are child[first[j]] to child[first[j + 1] - 1]; a copy counts once. */
static PetscErrorCode FindChildren(const SetkaTransfer *t, int **first, int **child)
{
  const PetscInt *const pair  = t->pair;
  const PetscInt        spare = SetkaTransferSpare(t);
  int                  *next;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(spare + 3, first));
  PetscCall(SetkaMallocFull(2 * t->rows + 2 * AHEAD, child));
  next = *first + 1;
  for (PetscInt i = 0; i < t->rows; i++)
    next[pair[2 * i] + 1]++, next[pair[2 * i + 1] + 1] += pair[2 * i] != pair[2 * i + 1];
  for (PetscInt j = 0; j <= spare; j++) next[j + 1] += next[j];
  for (int i = 0; i < t->rows; i++) {
    (*child)[next[pair[2 * i]]++] = i;
    if (pair[2 * i] != pair[2 * i + 1]) (*child)[next[pair[2 * i + 1]]++] = i;
  }
  PetscCall(PetscArrayzero(*child + next[spare], 2 * AHEAD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscScalar value;
  int         at[2];
} Term;

/* The row that is being formed. */
typedef struct {
  PetscInt    *place; /* of each column, counted through all rows, when it last appeared */
  PetscScalar *sum;   /* WAYS partial sums for each entry, so that additions to one need not wait for each other */
  PetscInt    *column;
  Term        *term; /* the entries of A that go into it, each to two places */
  PetscInt     room;
} Row;

#define WAYS 2

static PetscErrorCode Reserve(Product *c, Row *row, PetscInt more)
{
  PetscFunctionBeginHot;
  if (more > row->room) {
    row->room = 2 * more;
    PetscCall(PetscFree3(row->sum, row->column, row->term));
    PetscCall(PetscCalloc3(WAYS * row->room, &row->sum, row->room, &row->column, row->room, &row->term));
  }
  if (c->count + more <= c->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  c->capacity += c->capacity / 2 + more;
  PetscCall(PetscRealloc((size_t)c->capacity * sizeof *c->column, &c->column));
  PetscCall(PetscRealloc((size_t)c->capacity * sizeof *c->value, &c->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where column j is in the row, whose places start at base; it is appended if it is new. */
static inline ptrdiff_t Find(Row row, PetscInt base, PetscInt j, PetscInt *length)
{
  if (PetscUnlikely(row.place[j] < base)) row.column[*length] = j, row.place[j] = base + (*length)++;
  return row.place[j] - base;
}

/* Entry 0 of the row is the wall, which is dropped. Returns the length, with it. */
static inline PetscInt FormRow(SetkaCSR a, const PetscInt pair[], PetscInt wall, PetscInt me, const int *child,
                               const int *end, PetscInt base, Row row)
{
  PetscInt length = 1;
  Term    *term   = row.term;

  row.place[wall] = base;
  /* On nested meshes the other parents of the children are the whole pattern, so that Find() is predictable below. */
  for (const int *i = child; i < end; i++) (void)Find(row, base, pair[2 * *i] + pair[2 * *i + 1] - me, &length);
  /* Gathering and adding are two loops: additions whose addresses wait for memory would stall all loads behind them. */
  for (const int *i = child; i < end; i++) {
    const PetscReal weight = pair[2 * *i] == pair[2 * *i + 1] ? 0.5 : 0.25;

    /* The children lie far apart. */
    __builtin_prefetch(&a.start[i[2 * AHEAD]]), __builtin_prefetch(&pair[2 * i[2 * AHEAD]]);
    __builtin_prefetch(&a.column[a.start[i[AHEAD]]]), __builtin_prefetch(&a.column[a.start[i[AHEAD] + 1]]);
    __builtin_prefetch(&a.value[a.start[i[AHEAD]]]), __builtin_prefetch(&a.value[a.start[i[AHEAD] + 1]]);
    for (ptrdiff_t e = a.start[*i], last = a.start[*i + 1]; e < last; e++, term++) {
      const PetscInt p = pair[2 * (ptrdiff_t)a.column[e]], q = pair[2 * (ptrdiff_t)a.column[e] + 1];

      term->value = weight * a.value[e];
      term->at[0] = (int)Find(row, base, p, &length);
      term->at[1] = (int)Find(row, base, q, &length);
    }
  }
  for (const Term *next = row.term; next < term; next++) {
    const Term add = *next;

    row.sum[WAYS * add.at[0]] += add.value, row.sum[WAYS * add.at[1] + 1] += add.value;
  }
  return length;
}

/* Appends the row in order. Short rows are ranked by counting, which has no branch to mispredict. */
static inline PetscErrorCode AppendRow(Row row, PetscInt length, Product *c)
{
  const PetscBool is_short = (PetscBool)(length <= 32);

  PetscFunctionBeginHot;
  for (PetscInt e = 1; e < length; e++) {
    PetscScalar *const sum = &row.sum[WAYS * e];
    PetscInt           at  = c->count + (is_short ? 0 : e - 1);

    for (PetscInt f = 1; is_short && f < length; f++) at += row.column[f] < row.column[e];
    c->column[at] = row.column[e], c->value[at] = sum[0] + sum[1];
    sum[0] = sum[1] = 0;
  }
  if (!is_short) PetscCall(PetscSortIntWithScalarArray(length - 1, c->column + c->count, c->value + c->count));
  c->count += length - 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyPairs(const SetkaCSR *a, const SetkaTransfer *t, Product *c)
{
  const PetscInt wall = SetkaTransferSpare(t);
  int           *first, *child;
  Row            row = {0};

  PetscFunctionBegin;
  PetscCall(FindChildren(t, &first, &child));

  PetscCall(SetkaMallocFull(wall + 1, &row.place));
  for (PetscInt j = 0; j <= wall; j++) row.place[j] = -1;
  c->capacity = first[wall] + 4096;
  PetscCall(SetkaMallocFull(wall + 1, &c->start));
  PetscCall(SetkaMallocFull(c->capacity, &c->column));
  PetscCall(SetkaMallocFull(c->capacity, &c->value));
  for (PetscInt me = 0; me < wall; me++) {
    PetscInt most = 1;

    for (int k = first[me]; k < first[me + 1]; k++) most += 2 * (a->start[child[k] + 1] - a->start[child[k]]) + 1;
    c->start[me] = c->count;
    PetscCall(Reserve(c, &row, most));
    /* Places count the wall of each row too, so that no two rows share one. */
    PetscCall(AppendRow(
        row, FormRow(*a, t->pair, wall, me, &child[first[me]], &child[first[me + 1]], c->count + me, row), c));
  }
  c->start[wall] = c->count;
  PetscCall(PetscFree3(row.sum, row.column, row.term));
  PetscCall(PetscFree(row.place));
  PetscCall(PetscFree(first));
  PetscCall(PetscFree(child));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGalerkin(Mat A, Mat P, const SetkaTransfer *t, Mat *coarse)
{
  SetkaRows rows;
  Product   c = {0};

  PetscFunctionBegin;
  if (t->sf || !t->pair) {
    MatProductType last = MATPRODUCT_UNSPECIFIED;

    if (*coarse) PetscCall(MatProductGetType(*coarse, &last));
    if (last != MATPRODUCT_PtAP) PetscCall(MatDestroy(coarse));
    PetscCall(MatPtAP(A, P, *coarse ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, 2, coarse));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatDestroy(coarse));
  PetscCall(SetkaMatGetRows(A, &rows));
  PetscCall(MultiplyPairs(&rows.own, t, &c));
  PetscCall(SetkaMatRestoreRows(A, &rows));
  PetscCall(
      SetkaMatFromCSR(PetscObjectComm((PetscObject)A), t->columns, t->columns, &c.start, &c.column, &c.value, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}
