/* Builds the split form of a matrix. */
#include "multilevel/general/split.h"
#include "sys/check.h"
#include "sys/matrix.h"

static PetscReal AbsoluteSum(const SetkaCSR *part, PetscInt i)
{
  PetscReal sum = 0;

  if (part->start)
    for (PetscInt e = part->start[i]; e < part->start[i + 1]; e++) sum += PetscAbsScalar(part->value[e]);
  return sum;
}

PetscErrorCode SetkaSplitBound(const SetkaLevel *level, PetscReal *bound)
{
  SetkaRows rows;

  PetscFunctionBegin;
  *bound = 1;
  PetscCall(SetkaMatGetRows(level->A, &rows));
  for (PetscInt i = 0; i < rows.count; i++)
    if (level->diagonal[i] != 0)
      *bound = PetscMax(*bound,
                        (AbsoluteSum(&rows.own, i) + AbsoluteSum(&rows.ghost, i)) / PetscAbsScalar(level->diagonal[i]));
  PetscCall(SetkaMatRestoreRows(level->A, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bound, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)level->A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With passive, the passive rows that have an active column; without, the rows that are not empty. */
static PetscBool IsWanted(const SetkaCSR *part, PetscInt i, const unsigned char passive[])
{
  if (passive && !passive[i]) return PETSC_FALSE;
  for (PetscInt e = part->start[i]; e < part->start[i + 1]; e++)
    if (!passive || !passive[part->column[e]]) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscErrorCode CopyFewRows(const SetkaCSR *part, PetscInt rows, const unsigned char passive[], SetkaFewRows *few)
{
  PetscInt count = 0, entries = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows; i++)
    if (IsWanted(part, i, passive)) count++, entries += part->start[i + 1] - part->start[i];
  PetscCall(PetscMalloc4(count + 1, &few->row, count + 1, &few->start, entries, &few->column, entries, &few->value));
  few->start[0] = entries = 0;
  for (PetscInt i = 0; few->count < count; i++) {
    if (!IsWanted(part, i, passive)) continue;
    for (PetscInt e = part->start[i]; e < part->start[i + 1]; e++, entries++)
      few->column[entries] = part->column[e], few->value[entries] = part->value[e];
    few->row[few->count]     = i;
    few->start[++few->count] = entries;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A sweep converges for a definite matrix if D + 2 excess - G is definite (Baker, Falgout, Kolev and Yang, Multigrid
  smoothers for ultraparallel computing). The excess comes from the level's own rows, so that the transpose has the same.
*/
static PetscErrorCode InvertDiagonal(const SetkaLevel *level, PetscBool guard, SetkaSplit *split)
{
  SetkaRows rows;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(split->rows, &split->inverse));
  PetscCall(PetscCalloc1(split->ghost.count, &split->excess));
  for (PetscInt i = 0; i < split->rows; i++)
    split->inverse[i] = level->passive && level->passive[i] ? 0 : level->diagonal[i] != 0 ? 1 / level->diagonal[i] : 1;
  PetscCall(SetkaMatGetRows(level->A, &rows));
  for (PetscInt k = 0; guard && k < split->ghost.count; k++) {
    const PetscInt  i     = split->ghost.row[k];
    const PetscReal share = AbsoluteSum(&rows.ghost, i) * PetscAbsScalar(split->inverse[i]);

    if (share <= 0.7) continue;
    split->excess[k]  = level->diagonal[i] * (share / 0.7 - 1) / 2;
    split->inverse[i] = 1 / (level->diagonal[i] + split->excess[k]);
  }
  PetscCall(SetkaMatRestoreRows(level->A, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void CopyEntries(const SetkaCSR *own, PetscInt from, PetscScalar scale, PetscBool single,
                               setka_triangle *t, ptrdiff_t k)
{
  for (int e = t->start[k]; e < t->start[k + 1]; e++, from++) {
    t->column[e] = (int)own->column[from];
    if (single) ((float *)t->value)[e] = (float)PetscRealPart(own->value[from] * scale);
    else ((PetscScalar *)t->value)[e] = own->value[from] * scale;
  }
}

static PetscErrorCode FillTriangles(const SetkaCSR *own, PetscInt count, SetkaSplit *split)
{
  setka_triangle *const t = split->triangle;

  PetscFunctionBegin;
  for (int u = 0; u < 2; u++) {
    t[u].rows = count, t[u].row = split->active;
    PetscCall(PetscMalloc1(count + 1, &t[u].start));
    t[u].start[0] = 0;
  }
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt i     = split->active ? split->active[k] : k;
    int            lower = 0, upper = 0;

    for (PetscInt e = own->start[i]; e < own->start[i + 1]; e++) lower += own->column[e]<i, upper += own->column[e]> i;
    t[0].start[k + 1] = t[0].start[k] + lower, t[1].start[k + 1] = t[1].start[k] + upper;
  }
  for (int u = 0; u < 2; u++) {
    PetscCall(PetscMalloc1(t[u].start[count], &t[u].column));
    PetscCall(
        PetscMalloc((size_t)t[u].start[count] * (split->single ? sizeof(float) : sizeof(PetscScalar)), &t[u].value));
  }
  for (PetscInt k = 0; k < count; k++) {
    const PetscInt i = split->active ? split->active[k] : k;

    CopyEntries(own, own->start[i], split->inverse[i], split->single, &t[0], k);
    CopyEntries(own, own->start[i + 1] - (t[1].start[k + 1] - t[1].start[k]), split->inverse[i], split->single, &t[1],
                k);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSplitSetUp(const SetkaLevel *level, Mat A, PetscBool single, PetscBool guard, SetkaSplit *split)
{
  SetkaRows  rows;
  SetkaFault fault = {0};
  PetscInt   count = level->rows;

  PetscFunctionBegin;
  PetscCall(SetkaSplitReset(split));
  split->rows = level->rows, split->single = single;
  PetscCall(SetkaMatGetRows(A, &rows));
  if (rows.own.start[count] >= INT_MAX)
    SetkaFaultSet(&fault, PETSC_ERR_SUP, "Multigrid takes 2^31 matrix entries on one rank at most. Use more ranks");
  PetscCall(SetkaFaultRaise(PetscObjectComm((PetscObject)A), &fault));
  if (level->passive) {
    PetscCall(PetscMalloc1(split->rows + 1, &split->active));
    count = 0;
    for (int i = 0; i < split->rows; i++)
      if (!level->passive[i]) split->active[count++] = i;
    PetscCall(CopyFewRows(&rows.own, split->rows, level->passive, &split->fringe));
  }
  if (rows.ghost.start) {
    PetscCall(CopyFewRows(&rows.ghost, split->rows, NULL, &split->ghost));
    PetscCall(SetkaGhostSF(A, rows.ghosts, rows.ghost_global, &split->sf));
    PetscCall(PetscMalloc1(rows.ghosts, &split->ghost_values));
  }
  PetscCall(InvertDiagonal(level, guard, split));
  PetscCall(FillTriangles(&rows.own, count, split));
  PetscCall(SetkaMatRestoreRows(A, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSplitReset(SetkaSplit *split)
{
  SetkaFewRows *const few[2] = {&split->fringe, &split->ghost};

  PetscFunctionBegin;
  for (int u = 0; u < 2; u++) {
    PetscCall(PetscFree(split->triangle[u].start));
    PetscCall(PetscFree(split->triangle[u].column));
    PetscCall(PetscFree(split->triangle[u].value));
    PetscCall(PetscFree4(few[u]->row, few[u]->start, few[u]->column, few[u]->value));
  }
  PetscCall(PetscFree(split->active));
  PetscCall(PetscFree(split->inverse));
  PetscCall(PetscFree(split->excess));
  PetscCall(PetscFree(split->ghost_values));
  PetscCall(PetscSFDestroy(&split->sf));
  *split = (SetkaSplit){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
