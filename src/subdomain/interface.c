/*
  The interface of a partition. Where two parts meet, the nodes of the one with the higher label are shared by both, so
  that interiors are never coupled. A closure then gives cross points and edges the subdomains that touch them only
  diagonally, as the elements of a mesh would.
*/
#include "subdomain/decomposition.h"

/* The sizes and mean nodes of all labels, as pairs. */
static PetscErrorCode MeasureLabels(SetkaReduced *problem, const PetscInt label[], PetscInt *labels, double **sums)
{
  const SetkaTable *graph = SetkaReducedGraph(problem);
  PetscMPIInt       length;

  PetscFunctionBegin;
  *labels = 0;
  for (PetscInt i = 0; i < graph->rows; i++) *labels = PetscMax(*labels, label[i] + 1);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, labels, 1, MPIU_INT, MPI_MAX, problem->comm));
  PetscCall(PetscCalloc1(2 * *labels + 1, sums));
  for (PetscInt i = 0; i < graph->rows; i++)
    if (graph->start[i + 1] > graph->start[i])
      (*sums)[2 * label[i]] += 1, (*sums)[2 * label[i] + 1] += (double)(graph->first + i);
  PetscCall(PetscMPIIntCast(2 * *labels, &length));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, *sums, length, MPI_DOUBLE, MPI_SUM, problem->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers the labels in use by their mean node, deals them out in runs of equal work, and fills in part for the nodes. */
static PetscErrorCode NumberSubdomains(SetkaDecomposition *dd, const PetscInt label[], SetkaTable *part)
{
  const SetkaTable *graph = SetkaReducedGraph(&dd->problem);
  PetscInt          labels, count = 0, mine = 0, *mean, *number;
  PetscMPIInt       rank;
  double           *sums, total = 0, before = 0;

  PetscFunctionBegin;
  PetscCall(MeasureLabels(&dd->problem, label, &labels, &sums));
  PetscCall(PetscMalloc2(labels, &mean, labels, &number));
  PetscCall(PetscMalloc1(labels, &dd->label));
  for (PetscInt l = 0; l < labels; l++) {
    if (sums[2 * l] == 0) continue;
    total += sums[2 * l];
    mean[count]        = (PetscInt)(sums[2 * l + 1] / sums[2 * l]);
    dd->label[count++] = l;
  }
  PetscCall(PetscSortIntWithArray(count, mean, dd->label));
  PetscCallMPI(MPI_Comm_rank(dd->problem.comm, &rank));
  for (PetscInt p = 0; p < count; p++) {
    const double size = sums[2 * dd->label[p]];

    number[dd->label[p]] = p;
    mine += (PetscMPIInt)((before + size / 2) / total * dd->problem.rows->size) == rank;
    before += size;
  }
  PetscCall(SetkaLayoutOfCount(dd->problem.comm, mine, &dd->subdomains));
  PetscCall(SetkaTableReserve(part, graph->rows, graph->rows));
  part->first = graph->first;
  for (PetscInt i = 0; i < graph->rows; i++) {
    if (graph->start[i + 1] > graph->start[i]) PetscCall(SetkaTableAdd(part, number[label[i]], 0));
    PetscCall(SetkaTableEndRow(part));
  }
  PetscCall(PetscFree2(mean, number));
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the row being written, which is kept in order, hold this index with at least this value. */
static PetscErrorCode Raise(SetkaTable *table, PetscInt index, PetscScalar value)
{
  const PetscInt start = table->start[table->rows];
  const PetscInt at    = SetkaSearch(table->entries - start, table->index + start, index);

  PetscFunctionBeginHot;
  if (at < 0) PetscCall(SetkaTableInsert(table, index, value));
  else if (PetscRealPart(value) > PetscRealPart(table->value[start + at])) table->value[start + at] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A node is held by its own part and by those of its neighbours that have a lower label. */
static PetscErrorCode Share(SetkaDecomposition *dd, const SetkaTable *part, SetkaTable *sharing)
{
  const SetkaTable *graph = SetkaReducedGraph(&dd->problem);

  PetscFunctionBegin;
  PetscCall(SetkaTableReserve(sharing, graph->rows, graph->rows + graph->rows / 4));
  sharing->first = graph->first;
  for (PetscInt i = 0; i < graph->rows; i++) {
    const SetkaList own = SetkaTableLocalRow(part, i);

    if (own.count) PetscCall(SetkaTableAdd(sharing, own.index[0], 0));
    for (PetscInt k = graph->start[i]; k < graph->start[i + 1]; k++) {
      const PetscInt q = SetkaTableRow(part, graph->index[k]).index[0];

      if (q != own.index[0] && dd->label[q] < dd->label[own.index[0]]) PetscCall(Raise(sharing, q, 0));
    }
    PetscCall(SetkaTableEndRow(sharing));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tie of a shared node to a subdomain is its largest coupling to that interior. */
static void MeasureTies(const SetkaTable *graph, SetkaTable *sharing)
{
  for (PetscInt i = 0; i < graph->rows; i++) {
    const SetkaList holders = SetkaTableLocalRow(sharing, i);
    PetscScalar    *tie     = sharing->value + sharing->start[i];

    for (PetscInt k = graph->start[i]; holders.count > 1 && k < graph->start[i + 1]; k++) {
      const SetkaList other = SetkaTableRow(sharing, graph->index[k]);
      const PetscInt  at    = other.count == 1 ? SetkaListFind(holders, other.index[0]) : -1;

      if (at >= 0) tie[at] = PetscMax(PetscRealPart(tie[at]), PetscAbsScalar(graph->value[k]));
    }
  }
}

/* A shared node inherits the holders of its shared neighbours that have fewer, and their ties where it has none. */
static PetscErrorCode Close(const SetkaTable *graph, const SetkaTable *old, SetkaTable *closed)
{
  PetscFunctionBegin;
  SetkaTableClear(closed);
  PetscCall(SetkaTableReserve(closed, old->rows, old->entries));
  closed->first = old->first;
  for (PetscInt i = 0; i < graph->rows; i++) {
    const SetkaList holders = SetkaTableLocalRow(old, i);

    for (PetscInt j = 0; j < holders.count; j++) PetscCall(SetkaTableAdd(closed, holders.index[j], holders.value[j]));
    for (PetscInt k = graph->start[i]; holders.count > 2 && k < graph->start[i + 1]; k++) {
      const SetkaList other = SetkaTableRow(old, graph->index[k]);

      for (PetscInt j = 0; other.count > 1 && other.count < holders.count && j < other.count; j++)
        if (SetkaListValue(holders, other.index[j]) == 0) PetscCall(Raise(closed, other.index[j], other.value[j]));
    }
    PetscCall(SetkaTableEndRow(closed));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns a table of nodes into one of rows. */
static PetscErrorCode ExpandToRows(const SetkaReduced *problem, SetkaTable *table)
{
  SetkaTable rows = {.first = problem->rows->rstart};

  PetscFunctionBegin;
  if (problem->bs == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaTableReserve(&rows, problem->rows->n, table->entries * problem->bs));
  for (PetscInt i = 0; i < problem->rows->n; i++)
    PetscCall(SetkaTableAddRow(&rows, SetkaReducedHasRow(problem, i) ? SetkaTableLocalRow(table, i / problem->bs)
                                                                     : (SetkaList){0}));
  PetscCall(SetkaTableReset(table));
  *table = rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDecompositionFromPartition(SetkaDecomposition *dd, const SetkaPartition *partition)
{
  const SetkaTable *graph = SetkaReducedGraph(&dd->problem);
  const PetscLayout nodes = dd->problem.nodes;
  SetkaTable        once  = {0};

  PetscFunctionBegin;
  PetscCall(NumberSubdomains(dd, partition->label, &dd->part));
  PetscCall(SetkaTableFetch(nodes, &dd->part, graph));
  PetscCall(Share(dd, &dd->part, &dd->sharing));
  PetscCall(SetkaTableFetch(nodes, &dd->sharing, graph));
  MeasureTies(graph, &dd->sharing);
  PetscCall(SetkaTableFetch(nodes, &dd->sharing, graph));
  PetscCall(Close(graph, &dd->sharing, &once));
  PetscCall(SetkaTableFetch(nodes, &once, graph));
  PetscCall(Close(graph, &once, &dd->sharing));
  PetscCall(SetkaTableReset(&once));
  PetscCall(ExpandToRows(&dd->problem, &dd->part));
  PetscCall(ExpandToRows(&dd->problem, &dd->sharing));
  PetscFunctionReturn(PETSC_SUCCESS);
}
