#include "multilevel/box/dirichlet.h"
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

PetscErrorCode SetkaDirichletOpen(SetkaDirichlet *dirichlet, const SetkaRowMap *map)
{
  const PetscInt lines = map->size[1] * map->size[2];

  PetscFunctionBegin;
  if (!dirichlet->first[0]) PetscCall(PetscCalloc2(lines + 1, &dirichlet->first[0], lines + 1, &dirichlet->first[1]));
  dirichlet->segments.count = dirichlet->runs.count = dirichlet->couplings.count = dirichlet->flipped.count = 0;
  dirichlet->decoupled                                                                                      = 0;
  PetscCall(PetscSFDestroy(&dirichlet->columns));
  PetscCall(PetscFree(dirichlet->column_values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Decoupled nodes from <= i < to, in runs with the same diagonal entry. */
static PetscErrorCode AddDecoupled(SetkaDirichlet *dirichlet, PetscInt from, PetscInt to, const double diagonal[])
{
  PetscFunctionBegin;
  dirichlet->decoupled += to - from;
  for (PetscInt i = from; i < to;) {
    SetkaDecoupledRun run = {{(int32_t)i, 0}, 1 / diagonal[i]};

    for (i++; i < to && diagonal[i] == diagonal[run.nodes.from];) i++;
    run.nodes.to = (int32_t)i;
    PetscCall(SetkaItemsAppend(&dirichlet->runs, &run, sizeof run));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDirichletAddLine(SetkaDirichlet *dirichlet, PetscInt line, PetscInt n, ptrdiff_t decoupled,
                                     const double coupled[], const double diagonal[])
{
  PetscInt end = n;

  PetscFunctionBegin;
  /* With the decoupled nodes at the far end counted off, the usual line needs no search. */
  for (; decoupled && coupled[end - 1] == 0; end--) decoupled--;
  for (PetscInt i = 0; i < end;) {
    const PetscInt first = i;
    SetkaSegment   segment;

    while (coupled[i] == 0) i++;
    PetscCall(AddDecoupled(dirichlet, first, i, diagonal));
    decoupled -= i - first, segment.from = (int32_t)i;
    if (decoupled <= 0) i = end;
    while (i < end && coupled[i] != 0) i++;
    segment.to = (int32_t)i;
    PetscCall(SetkaItemsAppend(&dirichlet->segments, &segment, sizeof segment));
  }
  PetscCall(AddDecoupled(dirichlet, end, n, diagonal));
  dirichlet->first[0][line + 1] = dirichlet->segments.count;
  dirichlet->first[1][line + 1] = dirichlet->runs.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SetkaDirichletSolveLine(const SetkaDirichlet *dirichlet, setka_isa isa, PetscInt line, const double *in,
                             double *out)
{
  SETKA_FOR_DECOUPLED_RUNS (run, dirichlet, line) {
    const ptrdiff_t from = run->nodes.from, count = run->nodes.to - from;

    if (in && count > 1) setka_pick_line(isa, sizeof(double))->widen(count, run->inverse, in + from, 0, out + from);
    else
      for (ptrdiff_t i = from; i < from + count; i++) out[i] = run->inverse * (in ? in[i] : 1);
  }
}

void SetkaDirichletFlagLine(const SetkaDirichlet *dirichlet, PetscInt line, PetscInt n, uint8_t flags[])
{
  memset(flags, 1, (size_t)n);
  SETKA_FOR_SEGMENTS (segment, dirichlet, line) {
    memset(flags + segment->from, 0, (size_t)(segment->to - segment->from));
  }
}

PetscErrorCode SetkaDirichletClose(SetkaDirichlet *dirichlet, SetkaArena *work, Mat aij, const SetkaRowMap *map)
{
  SetkaCoupling *const couplings = dirichlet->couplings.items;
  const PetscInt       count     = (PetscInt)dirichlet->couplings.count;
  PetscInt             most      = count, *columns;
  PetscLayout          owners;
  SetkaValues          inverses;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &most, 1, MPIU_INT, MPI_MAX, map->layout->comm));
  if (!most) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(aij, &owners, NULL));
  PetscCall(SetkaArenaAlloc(work, (size_t)count, sizeof *columns, &columns));
  for (PetscInt c = 0; c < count; c++) columns[c] = couplings[c].column;
  PetscCall(SetkaSFCreate(owners, count, columns, NULL, &dirichlet->columns));
  PetscCall(PetscMalloc1(count, &dirichlet->column_values));

  PetscCall(SetkaArenaAlloc(work, (size_t)owners->n, sizeof(double), &inverses.local));
  PetscCall(SetkaArenaAllocZeroed(work, (size_t)SetkaRowMapImports(map), sizeof(double), &inverses.imported));
  for (PetscInt line = 0; line < map->size[1] * map->size[2] && map->nodes; line++)
    SetkaDirichletSolveLine(dirichlet, map->layout->isa, line, NULL,
                            SetkaValuesAt(map, &inverses, line * map->size[0]));
  PetscCall(SetkaValuesExport(map, &inverses));
  PetscCall(SetkaSFBroadcast(dirichlet->columns, MPI_DOUBLE, inverses.local, dirichlet->column_values));
  for (PetscInt c = 0; c < count; c++) couplings[c].value *= dirichlet->column_values[c];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDirichletReset(SetkaDirichlet *dirichlet)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(dirichlet->segments.items));
  PetscCall(PetscFree(dirichlet->runs.items));
  PetscCall(PetscFree(dirichlet->couplings.items));
  PetscCall(PetscFree(dirichlet->flipped.items));
  PetscCall(PetscFree2(dirichlet->first[0], dirichlet->first[1]));
  PetscCall(PetscFree(dirichlet->column_values));
  PetscCall(PetscSFDestroy(&dirichlet->columns));
  *dirichlet = (SetkaDirichlet){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
