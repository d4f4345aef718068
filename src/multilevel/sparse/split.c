/* Builds the split form of a matrix. */
#include "multilevel/sparse/split.h"
#include "sys/check.h"
#include "sys/matrix.h"
#include "sys/pages.h"

static PetscReal AbsoluteSum(const SetkaCSR *part, PetscInt i)
{
  PetscReal sum = 0;

  for (PetscInt e = part->start[i]; e < part->start[i + 1]; e++) sum += PetscAbsScalar(part->value[e]);
  return sum;
}

/* With passive, the passive rows that have an active column; without, the rows that are not empty. */
static PetscBool IsWanted(const SetkaCSR *part, PetscInt i, const unsigned char passive[])
{
  if (passive && !passive[i]) return PETSC_FALSE;
  for (PetscInt e = part->start[i]; e < part->start[i + 1]; e++)
    if (!passive || !passive[part->column[e]]) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Copies the rows of part that are wanted there or in also, which may be the same. */
static PetscErrorCode CopyFewRows(const SetkaCSR *part, const SetkaCSR *also, PetscInt rows,
                                  const unsigned char passive[], SetkaFewRows *few)
{
  PetscInt count = 0, entries = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows; i++)
    if (IsWanted(part, i, passive) || IsWanted(also, i, passive))
      count++, entries += part->start[i + 1] - part->start[i];
  PetscCall(PetscMalloc4(count + 1, &few->row, count + 1, &few->start, entries, &few->column, entries, &few->value));
  few->start[0] = entries = 0;
  for (PetscInt i = 0; few->count < count; i++) {
    if (!IsWanted(part, i, passive) && !IsWanted(also, i, passive)) continue;
    for (PetscInt e = part->start[i]; e < part->start[i + 1]; e++, entries++)
      few->column[entries] = part->column[e], few->value[entries] = part->value[e];
    few->row[few->count]     = i;
    few->start[++few->count] = entries;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A sweep converges for a definite matrix if 2 (D + excess) / omega - D - G is definite (Baker, Falgout, Kolev and Yang, Multigrid
  smoothers for ultraparallel computing). The excess comes from the level's own rows, so that the transpose has the same.
*/
static PetscErrorCode RaiseDiagonal(const SetkaSparseLevel *level, const SetkaRows *level_rows, SetkaArena *scratch,
                                    SetkaSplit *split, const PetscScalar **diagonal)
{
  const PetscReal omega = split->form.coloured && !level->passive ? SETKA_SLICED_OMEGA : 1;
  PetscScalar    *raised;

  PetscFunctionBegin;
  *diagonal = level->diagonal;
  PetscCall(PetscCalloc1(split->ghost.count, &split->excess));
  if (!split->form.guard || !split->ghost.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SETKA_TAKE(scratch, level->rows, &raised));
  PetscCall(PetscArraycpy(raised, level->diagonal, level->rows));
  for (PetscInt k = 0; k < split->ghost.count; k++) {
    const PetscInt i = split->ghost.row[k];

    if (raised[i] == 0 || (level->passive && level->passive[i])) continue;
    const PetscReal share = AbsoluteSum(&level_rows->ghost, i) / PetscAbsScalar(raised[i]);
    split->excess[k]      = raised[i] * PetscMax(omega * (1 + share / 0.7) / 2 - 1, 0);
    raised[i] += split->excess[k];
  }
  *diagonal = raised;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each entry is written at the end of a triangle, which then grows unless it was the diagonal: there is no branch. */
static inline __attribute__((always_inline)) void Deal(SetkaCSR own, const PetscScalar inverse[], PetscBool single,
                                                       setka_triangles t, int size)
{
  int front = 0, back = size;

  t.lower[0] = front, t.upper[0] = back;
  for (ptrdiff_t k = 0; k < t.rows; k++) {
    const PetscInt    i     = t.row ? t.row[k] : (PetscInt)k;
    const PetscScalar scale = inverse[i];

    for (PetscInt e = own.start[i], end = own.start[i + 1]; e < end; e++) {
      const int j = (int)own.column[e], at = j < i ? front : back - 1;

      t.column[at] = j;
      if (single) ((float *)t.value)[at] = (float)PetscRealPart(own.value[e] * scale);
      else ((PetscScalar *)t.value)[at] = own.value[e] * scale;
      front += (j < i), back -= (j > i);
    }
    t.lower[k + 1] = front, t.upper[k + 1] = back;
  }
}

/* Splits the rows that t names. */
static PetscErrorCode FillTriangles(const SetkaCSR *own, const SetkaSplit *split, setka_triangles *t)
{
  const size_t entry = split->form.single ? sizeof(float) : sizeof(PetscScalar);
  int          size  = t->row ? 0 : (int)own->start[t->rows];

  PetscFunctionBegin;
  for (ptrdiff_t k = 0; t->row && k < t->rows; k++) size += (int)(own->start[t->row[k] + 1] - own->start[t->row[k]]);
  PetscCall(SetkaMallocFull(t->rows + 1, &t->lower));
  PetscCall(SetkaMallocFull(t->rows + 1, &t->upper));
  PetscCall(PetscMalloc1(size, &t->column));
  PetscCall(PetscMalloc((size_t)size * entry, &t->value));
  /* The room of the diagonal entries is left over in the middle. */
  const size_t half = (size_t)PetscMax(size - t->rows, 0) / 2;
  for (size_t from = 0, side = 0; side < 2; from = (size_t)size - half, side++) {
    SetkaPopulate(t->column + from, half * sizeof(int));
    SetkaPopulate((char *)t->value + from * entry, half * entry);
  }
  if (split->form.single) Deal(*own, split->inverse, PETSC_TRUE, *t, size);
  else Deal(*own, split->inverse, PETSC_FALSE, *t, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillRough(const SetkaSparseLevel *level, const SetkaRows *rows, SetkaSplit *split)
{
  setka_triangles *const t = &split->rough;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(level->rows + 1, &t->row));
  for (int i = 0; i < level->rows; i++)
    if (split->inverse[i] != 0 && SetkaRowIsRough(level, rows, i)) t->row[t->rows++] = i;
  PetscCall(FillTriangles(&rows->own, split, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillCompressed(const SetkaSparseLevel *level, const SetkaRows *rows, const PetscScalar diagonal[],
                                     SetkaArena *arena, SetkaSplit *split)
{
  setka_triangles *const t = &split->triangles;

  PetscFunctionBegin;
  PetscCall(SETKA_TAKE(arena, split->rows, &split->inverse));
  for (PetscInt i = 0; i < split->rows; i++)
    split->inverse[i] = level->passive && level->passive[i] ? 0 : diagonal[i] != 0 ? 1 / diagonal[i] : 1;
  t->rows = level->passive ? 0 : level->rows;
  if (level->passive) {
    PetscCall(PetscMalloc1(split->rows + 1, &t->row));
    for (int i = 0; i < split->rows; i++)
      if (!level->passive[i]) t->row[t->rows++] = i;
    PetscCall(CopyFewRows(&rows->own, &rows->own, split->rows, level->passive, &split->fringe));
  }
  PetscCall(FillTriangles(&rows->own, split, t));
  if (split->form.rough) PetscCall(FillRough(level, rows, split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All ranks take slices, or none does. */
static PetscErrorCode TrySlices(const SetkaSparseLevel *level, const SetkaRows *rows, const PetscScalar diagonal[],
                                SetkaSlicedMemory *memory, SetkaSplit *split)
{
  const SetkaSplitForm *const form   = &split->form;
  SetkaSliced *const          sliced = &split->sliced;
  PetscSF                     by_row = split->sf;

  PetscFunctionBegin;
  PetscCall(SetkaSlicedSetUp(&(SetkaSlicedSource){level, rows, diagonal, form->turn, form->single}, memory, sliced));
  PetscMPIInt found = sliced->slot != NULL;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &found, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)level->A)));
  if (!found) {
    *sliced = (SetkaSliced){0};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  split->rows = sliced->slots, split->inverse = (PetscScalar *)sliced->inverse;
  if (!by_row) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < split->ghost.count; k++) split->ghost.row[k] = sliced->slot[split->ghost.row[k]];
  PetscCall(SetkaMoveRoots(by_row, split->rows, sliced->slot, &split->sf));
  PetscCall(PetscSFDestroy(&by_row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSplitSetUp(const SetkaSparseLevel *level, Mat A, const SetkaSplitForm *form,
                               SetkaSlicedMemory *memory, SetkaSplit *split)
{
  SetkaRows          rows, level_rows;
  SetkaFault         fault = {0};
  const PetscScalar *diagonal;

  PetscFunctionBegin;
  PetscCall(SetkaSplitReset(split));
  split->rows = level->rows, split->form = *form;
  PetscCall(SetkaMatGetRows(A, &rows));
  if (rows.own.start[level->rows] >= INT_MAX)
    SetkaFaultSet(&fault, PETSC_ERR_SUP, "Multigrid takes 2^31 matrix entries on one rank at most. Use more ranks");
  PetscCall(SetkaFaultRaise(PetscObjectComm((PetscObject)A), &fault));
  PetscCall(SetkaMatGetRows(level->A, &level_rows));
  if (rows.ghost.start) {
    /* A row may have an excess, and yet no ghost in the transpose. */
    PetscCall(CopyFewRows(&rows.ghost, &level_rows.ghost, level->rows, NULL, &split->ghost));
    PetscCall(SetkaGhostSF(A, rows.ghosts, rows.ghost_global, &split->sf));
    PetscCall(PetscMalloc1(rows.ghosts, &split->ghost_values));
  }
  SetkaArenaRewind(&memory->scratch);
  PetscCall(RaiseDiagonal(level, &level_rows, &memory->scratch, split, &diagonal));
  PetscCall(SetkaMatRestoreRows(level->A, &level_rows));
  if (form->coloured && !level->passive) PetscCall(TrySlices(level, &rows, diagonal, memory, split));
  if (!split->sliced.slot) PetscCall(FillCompressed(level, &rows, diagonal, &memory->rest, split));
  PetscCall(SetkaMatRestoreRows(A, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSplitReset(SetkaSplit *split)
{
  SetkaFewRows *const few[2] = {&split->fringe, &split->ghost};

  PetscFunctionBegin;
  for (int u = 0; u < 2; u++) {
    setka_triangles *const t = u ? &split->rough : &split->triangles;

    PetscCall(PetscFree(t->row));
    PetscCall(PetscFree(t->lower));
    PetscCall(PetscFree(t->upper));
    PetscCall(PetscFree(t->column));
    PetscCall(PetscFree(t->value));
    PetscCall(PetscFree4(few[u]->row, few[u]->start, few[u]->column, few[u]->value));
  }
  PetscCall(PetscFree(split->excess));
  PetscCall(PetscFree(split->ghost_values));
  PetscCall(PetscSFDestroy(&split->sf));
  *split = (SetkaSplit){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
