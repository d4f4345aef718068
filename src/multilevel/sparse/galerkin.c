/*
  P^T A P on any number of ranks. A rank fetches the rows of P for the ghosts of A, and forms what its own fine rows give to
  each coarse row. The coarse rows of other ranks are formed first and sent, so that the owner can add them as it goes.
*/
#include "multilevel/sparse/matrix.h"

#define ROUNDING 1e-12

/* One end of a star forest: the k-th of these ranks shares the items index[offset[k]] to index[offset[k + 1] - 1]. */
typedef struct {
  SetkaRankCount     count;
  const PetscMPIInt *rank;
  const PetscInt    *offset, *index;
  int               *start; /* of the entries of each item, as they travel */
} End;

/* Sends so many scalars or integers for each entry, or with by_entry false for each item. */
static PetscErrorCode Send(PetscSF sf, const End end[2], PetscBool by_entry, MPI_Datatype type, int count,
                           void *data[2])
{
  MPI_Request *requests;
  PetscMPIInt  tag, size, posted = 0;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetNewTag((PetscObject)sf, &tag));
  PetscCallMPI(MPI_Type_size(type, &size));
  PetscCall(PetscMalloc1(end[0].count + end[1].count, &requests));
  for (int to = 1; to >= 0; to--)
    for (const End *e = &end[to]; posted < end[1].count + (to ? 0 : e->count); posted++) {
      const PetscInt k     = posted - (to ? 0 : end[1].count);
      const int      first = by_entry ? e->start[e->offset[k]] : (int)e->offset[k];
      const int      last  = by_entry ? e->start[e->offset[k + 1]] : (int)e->offset[k + 1];
      char          *from  = (char *)data[to] + (size_t)first * (size_t)count * (size_t)size;

      if (to)
        PetscCallMPI(MPI_Irecv(from, (last - first) * count, type, e->rank[k], tag, PetscObjectComm((PetscObject)sf),
                               &requests[posted]));
      else
        PetscCallMPI(MPI_Isend(from, (last - first) * count, type, e->rank[k], tag, PetscObjectComm((PetscObject)sf),
                               &requests[posted]));
    }
  if (posted) PetscCallMPI(MPI_Waitall(posted, requests, MPI_STATUSES_IGNORE));
  PetscCall(PetscFree(requests));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyEntries(const SetkaMatrix *from, int first, int count, SetkaMatrix *to, int at)
{
  const size_t block = (size_t)from->height * (size_t)from->width;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(to->column + at, from->column + first, count));
  PetscCall(PetscArraycpy(to->value + (size_t)at * block, from->value + (size_t)first * block, (size_t)count * block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Sends rows of M from the roots of the forest to its leaves, or back. Row k of got has come for item (*target)[k]. Its
  columns are those of space, which gains ghosts.
*/
static PetscErrorCode SendRows(PetscSF sf, PetscBool to_roots, const SetkaMatrix *M, SetkaMatrix *space,
                               SetkaArena *arena, SetkaMatrix *got, const PetscInt **target)
{
  SetkaMatrix sent;
  End end[2], *const roots = &end[to_roots], *const leaves = &end[!to_roots];
  PetscInt *global[2];
  int       items[2];

  PetscFunctionBegin;
  PetscCall(PetscSFGetRootRanks(sf, &leaves->count, &leaves->rank, &leaves->offset, &leaves->index, NULL));
  PetscCall(PetscSFGetLeafRanks(sf, &roots->count, &roots->rank, &roots->offset, &roots->index));
  for (int to = 0; to < 2; to++) {
    items[to] = end[to].count ? (int)end[to].offset[end[to].count] : 0;
    PetscCall(SETKA_ALLOC_ZEROED(arena, items[to] + 1, &end[to].start));
  }
  for (int k = 0; k < items[0]; k++) end[0].start[k + 1] = M->start[end[0].index[k] + 1] - M->start[end[0].index[k]];
  PetscCall(Send(sf, end, PETSC_FALSE, MPI_INT, 1, (void *[]){end[0].start + 1, end[1].start + 1}));
  for (int to = 0; to < 2; to++) {
    for (int k = 0; k < items[to]; k++) end[to].start[k + 1] += end[to].start[k];
    PetscCall(SetkaMatrixCreate(M->comm, items[to], M->height, M->width, (size_t)end[to].start[items[to]], arena,
                                to ? got : &sent));
    PetscCall(SETKA_ALLOC(arena, end[to].start[items[to]], &global[to]));
  }
  for (int k = 0; k < items[0]; k++)
    PetscCall(CopyEntries(M, M->start[end[0].index[k]], end[0].start[k + 1] - end[0].start[k], &sent, end[0].start[k]));
  for (int e = 0; e < end[0].start[items[0]]; e++) global[0][e] = SetkaMatrixGlobal(M, sent.column[e]);
  PetscCall(Send(sf, end, PETSC_TRUE, MPIU_INT, 1, (void *[]){global[0], global[1]}));
  PetscCall(Send(sf, end, PETSC_TRUE, MPIU_SCALAR, M->height * M->width, (void *[]){sent.value, got->value}));
  PetscCall(SetkaMatrixLocalise(space, end[1].start[items[1]], global[1], got->column, arena));
  got->start = end[1].start, *target = end[1].index;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatrixExtend(const SetkaMatrix *A, const SetkaMatrix *P, SetkaArena *arena, SetkaMatrix *extended)
{
  SetkaMatrix     got;
  const PetscInt *ghost;

  PetscFunctionBegin;
  *extended = *P, extended->sf = NULL;
  if (!A->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SendRows(A->sf, PETSC_FALSE, P, extended, arena, &got, &ghost));
  PetscCall(SetkaMatrixReserve(extended, P->start[P->rows], (size_t)got.start[got.rows], arena));
  PetscCall(SETKA_ALLOC(arena, (extended->rows += A->ghosts) + 1, &extended->start));
  PetscCall(PetscArraycpy(extended->start, P->start, P->rows + 1));
  int *const start = extended->start + P->rows;

  for (int k = 0; k < got.rows; k++) start[ghost[k] + 1] = got.start[k + 1] - got.start[k];
  for (int g = 0; g < A->ghosts; g++) start[g + 1] += start[g];
  for (int k = 0; k < got.rows; k++)
    PetscCall(CopyEntries(&got, got.start[k], got.start[k + 1] - got.start[k], extended, start[ghost[k]]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenProduct(const SetkaMatrix *A, const SetkaMatrix *P, SetkaArena *scratch, setka_triple *t)
{
  const size_t columns[2] = {(size_t)P->rows, ((size_t)P->columns + (size_t)P->ghosts)},
               block      = (size_t)P->height * (size_t)P->width;
  const size_t entries = (size_t)P->start[P->rows], terms = entries + SETKA_SLICE;

  PetscFunctionBegin;
  *t = (setka_triple){.A      = {A->start, A->column, A->value},
                      .P      = {P->start, P->column, P->value},
                      .fine   = P->height,
                      .coarse = P->width};
  PetscCall(PetscArrayzero(P->value + entries * block, SETKA_SLICE));
  for (int k = 0; k < 2; k++) {
    PetscCall(SETKA_ALLOC(scratch, columns[k], &t->mark[k]));
    memset(t->mark[k], -1, columns[k] * sizeof(int));
    PetscCall((block == 1 ? SetkaArenaAllocZeroed : SetkaArenaAlloc)(scratch, columns[k] * block, sizeof(PetscScalar),
                                                                     &t->sum[k]));
  }
  PetscCall(SETKA_ALLOC(scratch, columns[0] + 1, &t->list));
  PetscCall(SETKA_ALLOC(scratch, PetscMax(terms, (size_t)A->start[A->rows]), &t->term_column));
  PetscCall(SetkaArenaAlloc(scratch, terms * block, sizeof(PetscScalar), &t->term_value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListByColumns(SetkaMatrix P, SetkaArena *scratch, setka_triple *t)
{
  PetscFunctionBegin;
  PetscCall(SETKA_ALLOC_ZEROED(scratch, P.columns + P.ghosts + 2, &t->start));
  PetscCall(SETKA_ALLOC(scratch, P.start[P.rows] + SETKA_PLACES_AHEAD, &t->by_column));
  PetscCall(PetscArrayzero(t->by_column + P.start[P.rows], SETKA_PLACES_AHEAD));
  int *const         next = t->start + 1;
  setka_place *const list = t->by_column;

  for (int e = 0, entries = P.start[P.rows]; e < entries; e++) next[P.column[e] + 1]++;
  for (int j = 0; j < P.columns + P.ghosts; j++) next[j + 1] += next[j];
  for (int i = 0; i < P.rows; i++)
    for (int e = P.start[i], end = P.start[i + 1]; e < end; e++) list[next[P.column[e]]++] = (setka_place){i, e};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A part that floats may shrink to one node, whose block is then what rounding has left of zeros. Its inverse would swamp
  the cycle, so each component with next to none of the energy of its fine nodes gets an exact zero.
*/
static void ClearRounding(const setka_triple *t, int row, PetscScalar block[])
{
  const PetscScalar *const a = t->A.value, *const p = t->P.value;
  const ptrdiff_t n = t->fine, m = t->coarse;

  for (ptrdiff_t q = 0; q < m; q++) {
    PetscReal energy = 0;

    for (const setka_place *at = t->by_column + t->start[row]; at < t->by_column + t->start[row + 1]; at++)
      for (ptrdiff_t e = t->A.start[at->row]; e < t->A.start[at->row + 1]; e++)
        for (ptrdiff_t l = 0; l < n && t->A.column[e] == at->row; l++)
          energy += PetscAbsScalar(a[(e * n + l) * n + l]) * PetscSqr(PetscAbsScalar(p[(at->entry * m + q) * n + l]));
    if (PetscAbsScalar(block[q * m + q]) > ROUNDING * energy) continue;
    for (ptrdiff_t l = 0; l < m; l++) block[q * m + l] = block[l * m + q] = 0;
  }
}

/* Appends row i of C, which is this row of the product. */
static PetscErrorCode FormRow(const setka_triple *t, setka_isa isa, int row, SetkaArena *arena, SetkaMatrix *C, int i)
{
  PetscFunctionBegin;
  PetscCall(SetkaMatrixReserve(C, C->start[i], ((size_t)C->columns + (size_t)C->ghosts), arena));
  int *const         column = C->column + C->start[i];
  PetscScalar *const value  = C->value + (ptrdiff_t)C->start[i] * C->height * C->width;
  const int          length = SetkaSparseLoops(isa)->triple_row(t, row, column, value);

  C->start[i + 1] = C->start[i] + length;
  if (length == 1 && *column == row) ClearRounding(t, row, value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds row k of got to row i of C, its last. at tells where a column was last seen in C. */
static void AddRow(const SetkaMatrix *got, int k, int at[], SetkaMatrix *C, int i)
{
  const ptrdiff_t block = C->height * C->width;

  for (int e = C->start[i]; e < C->start[i + 1]; e++) at[C->column[e]] = e + 1;
  for (int f = got->start[k]; f < got->start[k + 1]; f++) {
    const PetscBool met = (PetscBool)(at[got->column[f]] > C->start[i]);
    const int       e   = met ? at[got->column[f]] - 1 : C->start[i + 1]++;

    C->column[e] = got->column[f];
    for (int q = 0; q < block; q++)
      C->value[e * block + q] = got->value[f * block + q] + (met ? C->value[e * block + q] : 0);
  }
}

/* No rows yet, and the columns of P. */
static PetscErrorCode CreateCoarse(const SetkaMatrix *P, int rows, size_t room, SetkaArena *arena, SetkaMatrix *C)
{
  PetscFunctionBegin;
  PetscCall(
      SetkaMatrixCreate(P->comm, rows, P->width, P->width, room + ((size_t)P->columns + (size_t)P->ghosts), arena, C));
  C->columns = P->columns, C->ghosts = P->ghosts, C->first = P->first, C->total = P->total, C->global = P->global;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaGalerkin(const SetkaMatrix *A, const SetkaMatrix *P, setka_isa isa, SetkaArena *scratch,
                             SetkaArena *arena, SetkaMatrix *coarse)
{
  SetkaMatrix     extended, foreign, got = {0};
  setka_triple    t;
  const PetscInt *target = NULL;
  int            *last, *before, *at; /* the rows that have come for each row, as a list that counts from 1 */

  PetscFunctionBegin;

  PetscCall(SetkaMatrixExtend(A, P, scratch, &extended));
  PetscCall(OpenProduct(A, &extended, scratch, &t));
  PetscCall(ListByColumns(*P, scratch, &t));
  PetscCall(CreateCoarse(&extended, P->ghosts, 32 * (size_t)P->ghosts, scratch, &foreign));
  for (int g = 0; g < P->ghosts; g++) PetscCall(FormRow(&t, isa, P->columns + g, scratch, &foreign, g));
  PetscCall(CreateCoarse(&extended, P->columns, PetscMin(100 * (size_t)P->columns, (size_t)A->start[A->rows]), arena,
                         coarse));
  if (P->sf) PetscCall(SendRows(P->sf, PETSC_TRUE, &foreign, coarse, scratch, &got, &target));
  PetscCall(SETKA_ALLOC_ZEROED(scratch, coarse->rows, &last));
  PetscCall(SETKA_ALLOC(scratch, got.rows, &before));
  PetscCall(SETKA_ALLOC_ZEROED(scratch, got.rows ? coarse->columns + coarse->ghosts : 0, &at));
  for (int k = 0; k < got.rows; k++) before[k] = last[target[k]], last[target[k]] = k + 1;
  for (int i = 0; i < coarse->rows; i++) {
    PetscCall(FormRow(&t, isa, i, arena, coarse, i));
    for (int k = last[i]; k; k = before[k - 1]) AddRow(&got, k - 1, at, coarse, i);
  }
  PetscCall(SetkaMatrixConnect(coarse, arena));
  PetscFunctionReturn(PETSC_SUCCESS);
}
