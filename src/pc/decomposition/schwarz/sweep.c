#include "pc/decomposition/schwarz/schwarz.h"

static PetscErrorCode CreateMaps(const SetkaDecomposition *dd, const SetkaTable *sets, SetkaStage *stage)
{
  PetscInt count = 0, *wanted, *places;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < stage->blocks.count; j++) count += SetkaTableLocalRow(sets, stage->blocks.index[j]).count;
  PetscCall(PetscMalloc2(PetscMax(count, stage->outside.count), &wanted, count, &places));
  for (PetscInt j = 0, i = 0; j < stage->blocks.count; j++)
    for (PetscInt k = sets->start[stage->blocks.index[j]]; k < sets->start[stage->blocks.index[j] + 1]; k++, i++)
      wanted[i] = sets->index[k], places[i] = k;
  PetscCall(SetkaSFCreate(dd->problem.rows, count, wanted, places, &stage->rows));
  for (PetscInt k = 0; k < stage->outside.count; k++) wanted[k] = stage->outside.at[k].index;
  PetscCall(SetkaSFCreate(dd->problem.rows, stage->outside.count, wanted, NULL, &stage->halo));
  PetscCall(PetscFree2(wanted, places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSweepSetUp(const SetkaDecomposition *dd, const SetkaTable *sets, const PetscInt stage[],
                               PetscInt stages, PetscBool single, SetkaSweep *sweep)
{
  const PetscInt *own     = stage ? stage + dd->subdomains->rstart : NULL;
  SetkaEntries    members = {0};
  SetkaTable      block   = {0};
  PetscInt        halo    = 0;

  PetscFunctionBegin;
  PetscCall(SetkaBlocksCreate(dd->problem.owner, "sub_", SetkaDecompositionKind(dd), sets->rows, &sweep->solver));
  sweep->solver.pivot          = PETSC_TRUE;
  sweep->solver.batches.single = single;
  sweep->stages                = stages;
  PetscCall(PetscCalloc1(stages, &sweep->stage));
  for (PetscInt p = 0; p < sets->rows; p++) {
    SetkaEntries *outside = &sweep->stage[own ? own[p] : 0].outside;

    PetscCall(SetkaTableRestrict(&dd->problem.A, SetkaTableLocalRow(sets, p), &block, sets->start[p], outside));
    PetscCall(SetkaBlocksAdd(&sweep->solver, &block, block.rows, outside));
    PetscCall(SetkaEntriesAdd(&members, own ? own[p] : 0, p, 0));
    if (!stage) outside->count = 0;
  }
  PetscCall(SetkaTableReset(&block));
  PetscCall(SetkaTableFromEntries(0, stages, &members, &sweep->members));
  PetscCall(SetkaDecompositionFactor(dd, &sweep->solver, stages, own));
  for (PetscInt s = 0; s < stages; s++) {
    sweep->stage[s].blocks = SetkaTableRow(&sweep->members, s);
    PetscCall(CreateMaps(dd, sets, &sweep->stage[s]));
    halo = PetscMax(halo, sweep->stage[s].outside.count);
  }
  PetscCall(
      PetscMalloc3(sets->entries + 1, &sweep->b, stage ? sets->entries + 1 : 0, &sweep->x, halo + 1, &sweep->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSweepReset(SetkaSweep *sweep)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < sweep->stages; s++) {
    PetscCall(PetscSFDestroy(&sweep->stage[s].rows));
    PetscCall(PetscSFDestroy(&sweep->stage[s].halo));
    PetscCall(SetkaEntriesReset(&sweep->stage[s].outside));
  }
  sweep->stages = 0;
  PetscCall(PetscFree(sweep->stage));
  PetscCall(SetkaTableReset(&sweep->members));
  PetscCall(SetkaBlocksReset(&sweep->solver));
  PetscCall(PetscFree3(sweep->b, sweep->x, sweep->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ClearOverlap(const SetkaTable *sets, PetscScalar values[])
{
  for (PetscInt k = 0; k < sets->entries; k++)
    if (sets->value[k] != 0) values[k] = 0;
}

PetscErrorCode SetkaSweepAdd(const SetkaSweep *sweep, const SetkaTable *sets, PetscBool adjoint, Vec r, Vec x)
{
  PetscFunctionBegin;
  PetscCall(SetkaMapGather(sweep->stage->rows, r, sweep->b));
  if (sets && adjoint) ClearOverlap(sets, sweep->b);
  PetscCall(SetkaBlocksApply(&sweep->solver, 0, adjoint, sweep->b, sweep->b));
  if (sets && !adjoint) ClearOverlap(sets, sweep->b);
  PetscCall(VecZeroEntries(x));
  PetscCall(SetkaMapScatter(sweep->stage->rows, sweep->b, x, MPIU_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A direct solve does not depend on the old values inside a subdomain, so it needs only the entries that lead out. */
PetscErrorCode SetkaSweepStage(const SetkaSweep *sweep, PetscInt stage, Vec r, Vec x)
{
  const SetkaStage *s     = &sweep->stage[stage];
  const SetkaEntry *entry = s->outside.at;

  PetscFunctionBegin;
  PetscCall(SetkaMapGather(s->rows, r, sweep->b));
  PetscCall(SetkaMapGather(s->halo, x, sweep->halo));
  for (PetscInt k = 0; k < s->outside.count; k++) sweep->b[entry[k].row] -= entry[k].value * sweep->halo[k];
  if (!sweep->solver.exact) {
    PetscCall(SetkaMapGather(s->rows, x, sweep->x));
    for (PetscInt j = 0; j < s->blocks.count; j++)
      SetkaBlocksSubtract(&sweep->solver, s->blocks.index[j], PETSC_FALSE, sweep->x, sweep->b);
  }
  PetscCall(SetkaBlocksSolve(&sweep->solver, stage, sweep->b, sweep->b));
  PetscCall(SetkaMapScatter(s->rows, sweep->b, x, sweep->solver.exact ? MPI_REPLACE : MPIU_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows that a subdomain holds are columns of A^H, so here it is the residual that is kept up to date. */
PetscErrorCode SetkaSweepStageAdjoint(const SetkaSweep *sweep, PetscInt stage, Vec residual, Vec x)
{
  const SetkaStage *s     = &sweep->stage[stage];
  const SetkaEntry *entry = s->outside.at;

  PetscFunctionBegin;
  PetscCall(SetkaMapGather(s->rows, residual, sweep->b));
  PetscCall(SetkaBlocksApply(&sweep->solver, stage, PETSC_TRUE, sweep->b, sweep->x));
  PetscCall(SetkaMapScatter(s->rows, sweep->x, x, MPIU_SUM));
  for (PetscInt j = 0; j < s->blocks.count; j++) {
    const PetscInt p = s->blocks.index[j];

    if (sweep->solver.exact) PetscCall(PetscArrayzero(sweep->b + sweep->solver.start[p], sweep->solver.rows[p]));
    else SetkaBlocksSubtract(&sweep->solver, p, PETSC_TRUE, sweep->x, sweep->b);
  }
  PetscCall(SetkaMapScatter(s->rows, sweep->b, residual, MPI_REPLACE));
  for (PetscInt k = 0; k < s->outside.count; k++) sweep->halo[k] = -PetscConj(entry[k].value) * sweep->x[entry[k].row];
  PetscCall(SetkaMapScatter(s->halo, sweep->halo, residual, MPIU_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}
