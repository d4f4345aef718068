#include "multilevel/box/fixed.h"
#include "kernel/line.h"

PetscErrorCode SetkaItemsAppend(SetkaItems *list, const void *item, size_t size)
{
  PetscFunctionBegin;
  if (list->count == list->capacity) {
    list->capacity = 2 * list->capacity + 64;
    if (list->items) PetscCall(PetscRealloc(list->capacity * size, &list->items));
    else PetscCall(PetscMalloc(list->capacity * size, &list->items));
  }
  memcpy((char *)list->items + size * list->count++, item, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaFixedOpen(SetkaFixed *fixed, const SetkaRowMap *map)
{
  const PetscInt lines = map->size[1] * map->size[2];

  PetscFunctionBegin;
  if (!fixed->first[0]) PetscCall(PetscCalloc2(lines + 1, &fixed->first[0], lines + 1, &fixed->first[1]));
  fixed->segments.count = fixed->runs.count = fixed->couplings.count = fixed->flipped.count = 0;
  fixed->lone                                                                               = 0;
  PetscCall(PetscSFDestroy(&fixed->columns));
  PetscCall(PetscFree(fixed->column_values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lone nodes from <= i < to, in runs with the same diagonal entry. */
static PetscErrorCode AddLone(SetkaFixed *fixed, PetscInt from, PetscInt to, const double diagonal[])
{
  PetscFunctionBegin;
  fixed->lone += to - from;
  for (PetscInt i = from; i < to;) {
    SetkaLoneRun run = {{(int32_t)i, 0}, 1 / diagonal[i]};

    for (i++; i < to && diagonal[i] == diagonal[run.nodes.from];) i++;
    run.nodes.to = (int32_t)i;
    PetscCall(SetkaItemsAppend(&fixed->runs, &run, sizeof run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaFixedAddLine(SetkaFixed *fixed, PetscInt line, PetscInt n, ptrdiff_t lone, const double coupled[],
                                 const double diagonal[])
{
  PetscInt end = n;

  PetscFunctionBegin;
  /* With the lone nodes at the far end counted off, the usual line needs no search. */
  for (; lone && coupled[end - 1] == 0; end--) lone--;
  for (PetscInt i = 0; i < end;) {
    const PetscInt first = i;
    SetkaSegment   segment;

    while (coupled[i] == 0) i++;
    PetscCall(AddLone(fixed, first, i, diagonal));
    lone -= i - first, segment.from = (int32_t)i;
    if (lone <= 0) i = end;
    while (i < end && coupled[i] != 0) i++;
    segment.to = (int32_t)i;
    PetscCall(SetkaItemsAppend(&fixed->segments, &segment, sizeof segment));
  }
  PetscCall(AddLone(fixed, end, n, diagonal));
  fixed->first[0][line + 1] = fixed->segments.count;
  fixed->first[1][line + 1] = fixed->runs.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SetkaFixedSolveLine(const SetkaFixed *fixed, setka_isa isa, PetscInt line, const double *in, double *out)
{
  SETKA_FOR_LONE_RUNS (run, fixed, line) {
    const ptrdiff_t from = run->nodes.from, count = run->nodes.to - from;

    if (in && count > 1) setka_pick_line(isa, sizeof(double))->widen(count, run->inverse, in + from, 0, out + from);
    else
      for (ptrdiff_t i = from; i < from + count; i++) out[i] = run->inverse * (in ? in[i] : 1);
  }
}

void SetkaFixedFlagLine(const SetkaFixed *fixed, PetscInt line, PetscInt n, uint8_t flags[])
{
  memset(flags, 1, (size_t)n);
  SETKA_FOR_SEGMENTS (segment, fixed, line) {
    memset(flags + segment->from, 0, (size_t)(segment->to - segment->from));
  }
}

PetscErrorCode SetkaFixedClose(SetkaFixed *fixed, SetkaArena *work, Mat aij, const SetkaRowMap *map)
{
  SetkaCoupling *const couplings = fixed->couplings.items;
  const PetscInt       count     = (PetscInt)fixed->couplings.count;
  PetscInt             most      = count, *columns;
  PetscLayout          owners;
  SetkaValues          inverses;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &most, 1, MPIU_INT, MPI_MAX, map->layout->comm));
  if (!most) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(aij, &owners, NULL));
  PetscCall(SetkaArenaTake(work, (size_t)count, sizeof *columns, &columns));
  for (PetscInt c = 0; c < count; c++) columns[c] = couplings[c].column;
  PetscCall(PetscSFCreate(map->layout->comm, &fixed->columns));
  PetscCall(PetscSFSetGraphLayout(fixed->columns, owners, count, NULL, PETSC_OWN_POINTER, columns));
  PetscCall(PetscMalloc1(count, &fixed->column_values));

  PetscCall(SetkaArenaTake(work, (size_t)owners->n, sizeof(double), &inverses.local));
  PetscCall(SetkaArenaTakeZeroed(work, (size_t)SetkaRowMapImports(map), sizeof(double), &inverses.imported));
  for (PetscInt line = 0; line < map->size[1] * map->size[2] && map->nodes; line++)
    SetkaFixedSolveLine(fixed, map->layout->isa, line, NULL, SetkaValuesAt(map, &inverses, line * map->size[0]));
  PetscCall(SetkaValuesExport(map, &inverses));
  PetscCall(PetscSFBcastBegin(fixed->columns, MPI_DOUBLE, inverses.local, fixed->column_values, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(fixed->columns, MPI_DOUBLE, inverses.local, fixed->column_values, MPI_REPLACE));
  for (PetscInt c = 0; c < count; c++) couplings[c].value *= fixed->column_values[c];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaFixedReset(SetkaFixed *fixed)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(fixed->segments.items));
  PetscCall(PetscFree(fixed->runs.items));
  PetscCall(PetscFree(fixed->couplings.items));
  PetscCall(PetscFree(fixed->flipped.items));
  PetscCall(PetscFree2(fixed->first[0], fixed->first[1]));
  PetscCall(PetscFree(fixed->column_values));
  PetscCall(PetscSFDestroy(&fixed->columns));
  *fixed = (SetkaFixed){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
