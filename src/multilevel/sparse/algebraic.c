/*
  Coarse spaces from the entries alone, after Ruge and Stueben. A link is strong if it is at least a quarter of the strongest
  of its row. The C-points are chosen so that every F-point depends strongly on one, and two F-points with a strong link
  share one. Each rank coarsens its own rows; a link to another rank counts as if the error were the same at its two ends.
*/
#include "multilevel/sparse/hierarchy.h"
#include "sys/csr.h"
#include "sys/matrix.h"

#define STRONG        0.25
#define LEAST_SHRINK  0.85 /* a level that keeps more of its rows than this is not worth having */
#define COARSEST_ROWS 60

enum { UNDECIDED, F_POINT, C_POINT };

typedef struct {
  SetkaRows  rows;
  PetscReal *diagonal;
  PetscInt  *start[2], *link[2]; /* the rows on which each depends strongly, and those that so depend on it */
  uint8_t   *kind;
  PetscInt  *mark; /* by row: scratch, -1 between uses */
} Graph;

/* -a_ij, for a positive diagonal. */
static PetscReal Weight(const Graph *graph, const SetkaCSR *part, PetscInt i, PetscInt e)
{
  return graph->diagonal[i] < 0 ? PetscRealPart(part->value[e]) : -PetscRealPart(part->value[e]);
}

/* A row that its diagonal all but decides is left to the smoother. */
static PetscReal Threshold(const Graph *graph, PetscInt i)
{
  const SetkaCSR *const parts[2] = {&graph->rows.own, &graph->rows.ghost};
  PetscReal             most     = 0;

  for (int p = 0; p < 2 && parts[p]->start; p++)
    for (PetscInt e = parts[p]->start[i]; e < parts[p]->start[i + 1]; e++)
      most = PetscMax(most, Weight(graph, parts[p], i, e));
  return most > 0 && SetkaRowOffDiagonal(&graph->rows, i) > 0.1 * PetscAbsReal(graph->diagonal[i]) ? STRONG * most
                                                                                                   : PETSC_MAX_REAL;
}

static PetscErrorCode FindLinks(Graph *graph)
{
  const SetkaCSR *const own   = &graph->rows.own;
  const PetscInt        n     = graph->rows.count;
  PetscInt              count = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(n + 1, &graph->start[0], n + 2, &graph->start[1], n, &graph->diagonal, n, &graph->kind));
  PetscCall(PetscMalloc3(own->start[n], &graph->link[0], own->start[n], &graph->link[1], n, &graph->mark));
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt e = own->start[i]; e < own->start[i + 1]; e++)
      if (own->column[e] == i) graph->diagonal[i] = PetscRealPart(own->value[e]);
    const PetscReal threshold = Threshold(graph, i);

    for (PetscInt e = own->start[i]; e < own->start[i + 1]; e++)
      if (Weight(graph, own, i, e) >= threshold)
        graph->link[0][count++] = own->column[e], graph->start[1][own->column[e] + 2]++;
    graph->start[0][i + 1] = count, graph->mark[i] = -1;
    if (threshold == PETSC_MAX_REAL) graph->kind[i] = F_POINT;
  }
  for (PetscInt i = 0; i < n; i++) graph->start[1][i + 2] += graph->start[1][i + 1];
  for (PetscInt i = 0; i < n; i++)
    for (PetscInt e = graph->start[0][i]; e < graph->start[0][i + 1]; e++)
      graph->link[1][graph->start[1][graph->link[0][e] + 1]++] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define FOR_LINKS(j, graph, side, i)                                                                                   \
  for (const PetscInt *j = (graph)->link[side] + (graph)->start[side][i];                                              \
       j < (graph)->link[side] + (graph)->start[side][(i) + 1]; j++)

/* The undecided rows in rings, one for each worth. The head of that of worth w is item n + w. */
typedef struct {
  PetscInt *worth, *next, *previous, n, top;
} Queue;

static void Leave(Queue *queue, PetscInt i)
{
  queue->next[queue->previous[i]] = queue->next[i], queue->previous[queue->next[i]] = queue->previous[i];
}

static void Enter(Queue *queue, PetscInt i, PetscInt worth)
{
  const PetscInt head = queue->n + worth;

  queue->worth[i] = worth, queue->top = PetscMax(queue->top, worth);
  queue->next[i] = head, queue->previous[i] = queue->previous[head];
  queue->next[queue->previous[head]] = i, queue->previous[head] = i;
}

static void Revalue(const Graph *graph, Queue *queue, PetscInt i, PetscInt change)
{
  FOR_LINKS(k, graph, 0, i)
  {
    if (graph->kind[*k] != UNDECIDED) continue;
    Leave(queue, *k);
    Enter(queue, *k, queue->worth[*k] + change);
  }
}

/* The row on which most others depend, F-points counted twice, becomes a C-point, and these F-points. */
static PetscErrorCode ChooseGreedily(Graph *graph)
{
  const PetscInt n     = graph->rows.count;
  Queue          queue = {.n = n};
  PetscInt       heads = 1;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) heads = PetscMax(heads, 2 * (graph->start[1][i + 1] - graph->start[1][i]) + 1);
  PetscCall(PetscMalloc3(n, &queue.worth, n + heads, &queue.next, n + heads, &queue.previous));
  for (PetscInt head = n; head < n + heads; head++) queue.next[head] = queue.previous[head] = head;
  for (PetscInt i = 0; i < n; i++)
    if (graph->kind[i] == UNDECIDED) Enter(&queue, i, graph->start[1][i + 1] - graph->start[1][i]);
  while (queue.top >= 0) {
    const PetscInt i = queue.next[n + queue.top];

    if (i >= n) {
      queue.top--;
      continue;
    }
    graph->kind[i] = C_POINT, Leave(&queue, i);
    FOR_LINKS(j, graph, 1, i)
    {
      if (graph->kind[*j] != UNDECIDED) continue;
      graph->kind[*j] = F_POINT, Leave(&queue, *j);
      Revalue(graph, &queue, *j, 1);
    }
    Revalue(graph, &queue, i, -1);
  }
  PetscCall(PetscFree3(queue.worth, queue.next, queue.previous));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MarkCoarseLinks(Graph *graph, PetscInt i, PetscInt first)
{
  FOR_LINKS(j, graph, 0, i)
  {
    if (graph->kind[*j] == C_POINT) graph->mark[*j] = first < 0 ? -1 : first++;
  }
}

static void ShareCoarsePoints(Graph *graph)
{
  for (PetscInt i = 0; i < graph->rows.count; i++) {
    if (graph->kind[i] != F_POINT) continue;
    MarkCoarseLinks(graph, i, 0);
    FOR_LINKS(j, graph, 0, i)
    {
      PetscBool shares = (PetscBool)(graph->kind[*j] == C_POINT || graph->start[0][*j] == graph->start[0][*j + 1]);

      FOR_LINKS(k, graph, 0, *j)
      {
        if (graph->mark[*k] >= 0) shares = PETSC_TRUE;
      }
      if (!shares) graph->kind[*j] = C_POINT, graph->mark[*j] = 0;
    }
    MarkCoarseLinks(graph, i, -1);
  }
}

/* Hands a weight towards F-point k on to the marked C-points, as k is linked to them. Returns false if it is to none. */
static PetscBool Distribute(const Graph *graph, PetscInt k, PetscReal weight, PetscScalar value[])
{
  const SetkaCSR *const own = &graph->rows.own;
  PetscReal             sum = 0;

  for (PetscInt e = own->start[k]; e < own->start[k + 1]; e++)
    if (graph->mark[own->column[e]] >= 0) sum += PetscMax(Weight(graph, own, k, e), 0);
  for (PetscInt e = own->start[k]; e < own->start[k + 1] && sum > 0; e++)
    if (graph->mark[own->column[e]] >= 0)
      value[graph->mark[own->column[e]]] += weight * PetscMax(Weight(graph, own, k, e), 0) / sum;
  return (PetscBool)(sum > 0);
}

/* The equation of an F-point, with the error at each other neighbour taken from the C-points or from the point itself. */
static void Interpolate(const Graph *graph, PetscInt i, PetscInt from, PetscInt to, PetscScalar value[])
{
  const SetkaCSR *const own = &graph->rows.own, *const ghost = &graph->rows.ghost;
  const PetscReal threshold = Threshold(graph, i);
  PetscReal       diagonal = PetscAbsReal(graph->diagonal[i]), sum = 0;

  for (PetscInt e = own->start[i]; e < own->start[i + 1]; e++) {
    const PetscInt  j      = own->column[e];
    const PetscReal weight = Weight(graph, own, i, e);
    /* The error is 0 in a row that is left to the smoother. */
    const PetscBool fixed = (PetscBool)(graph->kind[j] == F_POINT && graph->start[0][j] == graph->start[0][j + 1]);

    if (graph->mark[j] >= 0) value[graph->mark[j]] += weight;
    else if (j != i && !fixed && !(weight >= threshold && Distribute(graph, j, weight, value))) diagonal -= weight;
  }
  for (PetscInt e = ghost->start ? ghost->start[i] : 0; ghost->start && e < ghost->start[i + 1]; e++)
    diagonal -= Weight(graph, ghost, i, e);
  for (PetscInt e = from; e < to; e++) sum += PetscRealPart(value[e]);
  /* Rows that add up to less than zero must not make the weights large. */
  for (PetscInt e = from; e < to; e++) value[e] /= PetscMax(diagonal, sum / 2);
}

static PetscErrorCode Assemble(MPI_Comm comm, Graph *graph, Mat *P)
{
  const PetscInt n = graph->rows.count;
  PetscInt      *start, *column, *number, columns = 0, first = 0;
  PetscScalar   *value;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &number));
  PetscCall(PetscCalloc1(n + 1, &start));
  PetscCall(PetscMalloc1(n + graph->start[0][n], &column));
  PetscCall(PetscCalloc1(n + graph->start[0][n], &value));
  for (PetscInt i = 0; i < n; i++) number[i] = graph->kind[i] == C_POINT ? columns++ : -1;
  PetscCallMPI(MPI_Scan(&columns, &first, 1, MPIU_INT, MPI_SUM, comm));
  first -= columns;
  for (PetscInt i = 0, end = 0; i < n; start[++i] = end) {
    if (graph->kind[i] == C_POINT) {
      column[end] = first + number[i], value[end++] = 1;
      continue;
    }
    FOR_LINKS(j, graph, 0, i)
    {
      if (graph->kind[*j] == C_POINT) column[end++] = first + number[*j];
    }
    MarkCoarseLinks(graph, i, start[i]);
    Interpolate(graph, i, start[i], end, value);
    MarkCoarseLinks(graph, i, -1);
  }
  PetscCall(PetscFree(number));
  PetscCall(SetkaMatFromCSR(comm, n, columns, &start, &column, &value, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeProlongation(Mat A, Mat *P)
{
  Graph graph;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(A, &graph.rows));
  PetscCall(FindLinks(&graph));
  PetscCall(ChooseGreedily(&graph));
  ShareCoarsePoints(&graph);
  PetscCall(Assemble(PetscObjectComm((PetscObject)A), &graph, P));
  PetscCall(PetscFree4(graph.start[0], graph.start[1], graph.diagonal, graph.kind));
  PetscCall(PetscFree3(graph.link[0], graph.link[1], graph.mark));
  PetscCall(SetkaMatRestoreRows(A, &graph.rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaHierarchyCoarsenEntries(Mat aij, const SetkaHierarchyRequest *request, SetkaHierarchy *h)
{
  Mat      A = aij, P;
  PetscInt rows, columns;

  PetscFunctionBegin;
  h->source = SETKA_HIERARCHY_ENTRIES;
  PetscCall(MatGetSize(A, &rows, NULL));
  for (; rows > PetscMax(request->coarsest_rows, COARSEST_ROWS) &&
         h->levels < (request->levels ? request->levels : SETKA_MAX_LEVELS);
       rows = columns) {
    PetscCall(MakeProlongation(A, &P));
    PetscCall(MatGetSize(P, NULL, &columns));
    if (!columns || (PetscReal)columns > LEAST_SHRINK * (PetscReal)rows) PetscFunctionReturn(MatDestroy(&P));
    h->P[h->levels] = P;
    PetscCall(MatPtAP(A, P, MAT_INITIAL_MATRIX, 2, &h->product[h->levels]));
    A = h->product[h->levels++];
    PetscCall(MatProductClear(A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
