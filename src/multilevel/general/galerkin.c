/*
  The Galerkin product. Where each row of P is the mean of two parents it is formed in one sweep, with no product in
  between: entry (i, j) of A goes to the parents of j in the rows of the parents of i.
*/
#include "multilevel/general/galerkin.h"
#include "sys/csr.h"
#include "sys/matrix.h"

typedef struct {
  PetscInt    *start, *column, count, capacity;
  PetscScalar *value;
} Product;

/* The fine rows that have coarse entry j as a parent are child[first[j]] to child[first[j + 1] - 1]; a copy counts once. */
static PetscErrorCode FindChildren(const SetkaTransfer *t, int **first, int **child)
{
  const int *const pair  = t->pair;
  const PetscInt   spare = SetkaTransferSpare(t);
  int             *next;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(spare + 3, first));
  PetscCall(PetscMalloc1(2 * t->rows, child));
  next = *first + 1;
  for (PetscInt i = 0; i < t->rows; i++)
    next[pair[2 * i] + 1]++, next[pair[2 * i + 1] + 1] += pair[2 * i] != pair[2 * i + 1];
  for (PetscInt j = 0; j <= spare; j++) next[j + 1] += next[j];
  for (int i = 0; i < t->rows; i++) {
    (*child)[next[pair[2 * i]]++] = i;
    if (pair[2 * i] != pair[2 * i + 1]) (*child)[next[pair[2 * i + 1]]++] = i;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reserve(Product *c, PetscInt more)
{
  PetscFunctionBegin;
  if (c->count + more <= c->capacity) PetscFunctionReturn(PETSC_SUCCESS);
  c->capacity += c->capacity / 2 + more;
  PetscCall(PetscRealloc((size_t)c->capacity * sizeof *c->column, &c->column));
  PetscCall(PetscRealloc((size_t)c->capacity * sizeof *c->value, &c->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts column j into the row that is being formed, in order, unless it is there. */
static inline void Include(Product *c, PetscInt row, int j, int seen[])
{
  PetscInt at;

  if (PetscLikely(seen[j] >= row)) return;
  seen[j] = (int)row;
  for (at = c->count++; at > c->start[row] && c->column[at - 1] > j; at--) c->column[at] = c->column[at - 1];
  c->column[at] = j;
}

static PetscErrorCode MultiplyPairs(const SetkaCSR *a, const SetkaTransfer *t, Product *c)
{
  const int *const pair  = t->pair;
  const PetscInt   spare = SetkaTransferSpare(t);
  int             *first, *child, *seen;
  PetscScalar     *sum;

  PetscFunctionBegin;
  PetscCall(FindChildren(t, &first, &child));
  PetscCall(PetscCalloc2(spare + 1, &sum, spare + 1, &seen));
  for (PetscInt j = 0; j <= spare; j++) seen[j] = j < spare ? -1 : INT_MAX;
  c->capacity = first[spare] + 4096;
  PetscCall(PetscMalloc1(spare + 1, &c->start));
  PetscCall(PetscMalloc1(c->capacity, &c->column));
  PetscCall(PetscMalloc1(c->capacity, &c->value));
  for (int row = 0; row < spare; row++) {
    PetscInt most = 1;

    c->start[row] = c->count;
    for (int k = first[row]; k < first[row + 1]; k++) most += 2 * (a->start[child[k] + 1] - a->start[child[k]]) + 1;
    PetscCall(Reserve(c, most));
    /* On nested meshes the other parents of the children are the whole pattern, so the tests below are predictable. */
    Include(c, row, row, seen);
    for (int k = first[row]; k < first[row + 1]; k++)
      Include(c, row, pair[2 * child[k]] + pair[2 * child[k] + 1] - row, seen);
    for (int k = first[row]; k < first[row + 1]; k++) {
      const int       i      = child[k];
      const PetscReal weight = pair[2 * i] == pair[2 * i + 1] ? 0.5 : 0.25;

      for (PetscInt e = a->start[i]; e < a->start[i + 1]; e++) {
        const int         p = pair[2 * a->column[e]], q = pair[2 * a->column[e] + 1];
        const PetscScalar part = weight * a->value[e];

        Include(c, row, p, seen), Include(c, row, q, seen);
        sum[p] += part, sum[q] += part;
      }
    }
    for (PetscInt e = c->start[row]; e < c->count; e++) c->value[e] = sum[c->column[e]], sum[c->column[e]] = 0;
  }
  c->start[spare] = c->count;
  PetscCall(PetscFree2(sum, seen));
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
