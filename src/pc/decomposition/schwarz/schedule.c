/* The order of a multiplicative sweep. Every rank works it out from the graph of the subdomains. */
#include "pc/decomposition/schwarz/schwarz.h"

/* Subdomain -> its rows and all that they refer to. */
static PetscErrorCode FindReach(const SetkaTable *A, const SetkaTable *sets, SetkaTable *reach)
{
  PetscFunctionBegin;
  PetscCall(SetkaTableReserve(reach, sets->rows, sets->entries));
  for (PetscInt p = 0; p < sets->rows; p++) {
    const SetkaList set = SetkaTableLocalRow(sets, p);

    SetkaTableNotePlaces(A, set);
    for (PetscInt i = 0; i < set.count; i++) {
      const SetkaList row = SetkaTableRow(A, set.index[i]);

      PetscCall(SetkaTableAdd(reach, set.index[i], 0));
      for (PetscInt k = 0; k < row.count; k++)
        if (SetkaTableFindPlace(A, set, row.index[k]) < 0) PetscCall(SetkaTableAdd(reach, row.index[k], 0));
    }
    PetscCall(SetkaTableEndRow(reach));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two subdomains conflict if one writes a row that the other reads. */
static PetscErrorCode FindConflicts(const SetkaDecomposition *dd, const SetkaTable *sets, SetkaTable *conflicts)
{
  SetkaTable   cover = {0}, reach = {0};
  SetkaEntries entries = {0};
  PetscInt    *met; /* met[q] - 1 is the last subdomain that met q */

  PetscFunctionBegin;
  PetscCall(FindReach(&dd->problem.A, sets, &reach));
  PetscCall(SetkaTableTranspose(sets, dd->problem.rows, &cover));
  PetscCall(SetkaTableFetch(dd->problem.rows, &cover, &reach));
  PetscCall(PetscCalloc1(dd->subdomains->N, &met));
  for (PetscInt i = 0, p = sets->first; i < reach.rows; i++, p++) {
    for (PetscInt k = reach.start[i]; k < reach.start[i + 1]; k++) {
      const SetkaList writers = SetkaTableRow(&cover, reach.index[k]);

      for (PetscInt j = 0; j < writers.count; j++) {
        const PetscInt q = writers.index[j];

        if (q == p || met[q] == p + 1) continue;
        met[q] = p + 1;
        PetscCall(SetkaEntriesAdd(&entries, p, q, 0));
        PetscCall(SetkaEntriesAdd(&entries, q, p, 0));
      }
    }
  }
  PetscCall(PetscFree(met));
  PetscCall(SetkaTableReset(&cover));
  PetscCall(SetkaTableReset(&reach));
  PetscCall(SetkaTableAssembleEverywhere(dd->problem.comm, dd->subdomains->N, &entries, conflicts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* p -> q, with the sum of the |a_uv| for u in part p and v in part q. The pattern is symmetric. */
static PetscErrorCode SumCouplings(SetkaDecomposition *dd, SetkaTable *couplings)
{
  const SetkaTable *A       = &dd->problem.A;
  SetkaEntries      entries = {0};

  PetscFunctionBegin;
  PetscCall(SetkaTableFetch(dd->problem.rows, &dd->part, A));
  for (PetscInt i = 0; i < A->rows; i++) {
    for (PetscInt k = A->start[i]; k < A->start[i + 1]; k++) {
      const PetscInt p = SetkaTableLocalRow(&dd->part, i).index[0], q = SetkaTableRow(&dd->part, A->index[k]).index[0];

      if (p == q) continue;
      PetscCall(SetkaEntriesAdd(&entries, p, q, PetscAbsScalar(A->value[k])));
      PetscCall(SetkaEntriesAdd(&entries, q, p, 0));
    }
  }
  PetscCall(SetkaTableAssembleEverywhere(dd->problem.comm, dd->subdomains->N, &entries, couplings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tournament for the least inflow: leaf count + p holds p, or -1 once it is visited; node i holds the winner below. */
typedef struct {
  const SetkaTable *couplings;
  const PetscInt   *label;
  PetscInt          count, *winner;
  PetscReal        *inflow;
} Tournament;

static PetscInt Match(const Tournament *t, PetscInt p, PetscInt q)
{
  if (p < 0 || q < 0) return PetscMax(p, q);
  if (PetscAbsReal(t->inflow[p] - t->inflow[q]) <= 1e-8 * (t->inflow[p] + t->inflow[q]))
    return t->label[p] < t->label[q] ? p : q;
  return t->inflow[p] < t->inflow[q] ? p : q;
}

/* Measures what flows into p from subdomains that are not yet visited, and replays its matches. */
static void Replay(const Tournament *t, PetscInt p)
{
  const SetkaList row = SetkaTableRow(t->couplings, p);

  t->inflow[p] = 0;
  for (PetscInt k = 0; k < row.count; k++) {
    const PetscReal in  = PetscRealPart(row.value[k]);
    const PetscReal out = PetscRealPart(SetkaListValue(SetkaTableRow(t->couplings, row.index[k]), p));

    if (t->winner[t->count + row.index[k]] >= 0 && in - out > 1e-8 * (in + out)) t->inflow[p] += in - out;
  }
  for (PetscInt i = (t->count + p) / 2; i > 0; i /= 2) t->winner[i] = Match(t, t->winner[2 * i], t->winner[2 * i + 1]);
}

/* Always takes next the subdomain with the least inflow from those that are left, which also breaks up vortices. */
static PetscErrorCode OrderDownwind(SetkaDecomposition *dd, PetscInt order[])
{
  SetkaTable couplings = {0};
  Tournament t         = {.couplings = &couplings, .label = dd->label, .count = dd->subdomains->N};

  PetscFunctionBegin;
  PetscCall(SumCouplings(dd, &couplings));
  PetscCall(PetscCalloc2(2 * t.count, &t.winner, t.count, &t.inflow));
  for (PetscInt p = 0; p < t.count; p++) t.winner[p] = -1, t.winner[t.count + p] = p;
  for (PetscInt p = 0; p < t.count; p++) Replay(&t, p);
  for (PetscInt step = 0; step < t.count; step++) {
    const PetscInt  p   = t.winner[1];
    const SetkaList row = SetkaTableRow(&couplings, p);

    order[step]           = p;
    t.winner[t.count + p] = -1;
    Replay(&t, p);
    for (PetscInt k = 0; k < row.count; k++) Replay(&t, row.index[k]);
  }
  PetscCall(PetscFree2(t.winner, t.inflow));
  PetscCall(SetkaTableReset(&couplings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A subdomain can start once all that come before it and conflict with it are done. */
static PetscErrorCode FollowOrder(SetkaDecomposition *dd, const SetkaTable *conflicts, PCSchwarzOrder how,
                                  PetscInt **stage, PetscInt *stages)
{
  PetscInt *order;

  PetscFunctionBegin;
  PetscCall(SetkaDecompositionOrder(dd, &order));
  if (how == PC_SCHWARZ_ORDER_DOWNWIND) PetscCall(OrderDownwind(dd, order));
  PetscCall(PetscMalloc1(conflicts->rows, stage));
  for (PetscInt p = 0; p < conflicts->rows; p++) (*stage)[p] = -1;
  *stages = 0;
  for (PetscInt step = 0; step < conflicts->rows; step++) {
    const SetkaList others = SetkaTableRow(conflicts, order[step]);
    PetscInt        latest = -1;

    for (PetscInt k = 0; k < others.count; k++) latest = PetscMax(latest, (*stage)[others.index[k]]);
    (*stage)[order[step]] = latest + 1;
    *stages               = PetscMax(*stages, latest + 2);
  }
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSchedule(SetkaDecomposition *dd, const SetkaTable *sets, PCSchwarzOrder order, PetscInt **stage,
                             PetscInt *stages)
{
  SetkaTable conflicts = {0};

  PetscFunctionBegin;
  PetscCall(FindConflicts(dd, sets, &conflicts));
  if (order == PC_SCHWARZ_ORDER_COLOURS) PetscCall(SetkaDecompositionColour(dd, &conflicts, stage, stages));
  else PetscCall(FollowOrder(dd, &conflicts, order, stage, stages));
  PetscCall(SetkaTableReset(&conflicts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
