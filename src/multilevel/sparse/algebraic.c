/*
  Coarse spaces from the entries alone, after Ruge and Stueben. A link is strong if it is at least a quarter of the strongest
  of its row. The C-points are chosen so that every F-point depends strongly on one, and two F-points with a strong link
  share one. Each rank coarsens its own rows; a link to another rank counts as if the error were the same at its two ends.
*/
#include "multilevel/sparse/coarsener.h"

#define STRONG        0.25
#define LEAST_SHRINK  0.85 /* a level that keeps more of its rows than this is not worth having */
#define COARSEST_ROWS 60

enum { UNDECIDED, F_POINT, C_POINT };

typedef struct {
  SetkaMatrix        A;
  const PetscScalar *diagonal;
  SetkaArena        *scratch;
  PetscInt          *start[2], *link[2]; /* the rows on which each depends strongly, and those that so depend on it */
  uint8_t           *kind;
  PetscInt          *mark; /* by row: scratch, -1 between uses */
} Graph;

/* -a_ij, for a positive diagonal. */
static PetscReal Weight(const Graph *graph, PetscInt i, PetscInt e)
{
  return PetscRealPart(PetscRealPart(graph->diagonal[i]) < 0 ? graph->A.value[e] : -graph->A.value[e]);
}

#define FOR_ENTRIES(e, graph, i) for (int e = (graph)->A.start[i]; e < (graph)->A.start[(i) + 1]; e++)

/* A row that its diagonal all but decides is left to the smoother. */
static PetscReal Threshold(const Graph *graph, PetscInt i)
{
  PetscReal most = 0, sum = 0;

  FOR_ENTRIES (e, graph, i)
    most = PetscMax(most, Weight(graph, i, e)), sum += graph->A.column[e] != i ? PetscAbsScalar(graph->A.value[e]) : 0;
  return most > 0 && sum > 0.1 * PetscAbsScalar(graph->diagonal[i]) ? STRONG * most : PETSC_MAX_REAL;
}

static PetscErrorCode FindLinks(Graph *graph)
{
  const int *const column = graph->A.column;
  const PetscInt   n      = graph->A.rows;
  PetscInt         count  = 0;

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) {
    PetscCall(SETKA_TAKE_ZEROED(graph->scratch, n + 2, &graph->start[side]));
    PetscCall(SETKA_TAKE(graph->scratch, graph->A.start[n], &graph->link[side]));
  }
  PetscCall(SETKA_TAKE_ZEROED(graph->scratch, n, &graph->kind));
  PetscCall(SETKA_TAKE(graph->scratch, n + graph->A.ghosts, &graph->mark));
  for (int g = 0; g < graph->A.ghosts; g++) graph->mark[n + g] = -1;
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal threshold = Threshold(graph, i);

    FOR_ENTRIES (e, graph, i)
      if (column[e] < n && Weight(graph, i, e) >= threshold)
        graph->link[0][count++] = column[e], graph->start[1][column[e] + 2]++;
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
  FOR_LINKS (k, graph, 0, i) {
    if (graph->kind[*k] != UNDECIDED) continue;
    Leave(queue, *k);
    Enter(queue, *k, queue->worth[*k] + change);
  }
}

/* The row on which most others depend, F-points counted twice, becomes a C-point, and these F-points. */
static PetscErrorCode ChooseGreedily(Graph *graph)
{
  const PetscInt n     = graph->A.rows;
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
    FOR_LINKS (j, graph, 1, i) {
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
  FOR_LINKS (j, graph, 0, i) {
    if (graph->kind[*j] == C_POINT) graph->mark[*j] = first < 0 ? -1 : first++;
  }
}

static void ShareCoarsePoints(Graph *graph)
{
  for (PetscInt i = 0; i < graph->A.rows; i++) {
    if (graph->kind[i] != F_POINT) continue;
    MarkCoarseLinks(graph, i, 0);
    FOR_LINKS (j, graph, 0, i) {
      PetscBool shares = (PetscBool)(graph->kind[*j] == C_POINT || graph->start[0][*j] == graph->start[0][*j + 1]);

      FOR_LINKS (k, graph, 0, *j) {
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
  const int *const column = graph->A.column;
  PetscReal        sum    = 0;

  FOR_ENTRIES (e, graph, k)
    if (graph->mark[column[e]] >= 0) sum += PetscMax(Weight(graph, k, e), 0);
  FOR_ENTRIES (e, graph, k)
    if (graph->mark[column[e]] >= 0 && sum > 0)
      value[graph->mark[column[e]]] += weight * PetscMax(Weight(graph, k, e), 0) / sum;
  return (PetscBool)(sum > 0);
}

/* The equation of an F-point, with the error at each other neighbour taken from the C-points or from the point itself. */
static void Interpolate(const Graph *graph, PetscInt i, PetscInt from, PetscInt to, PetscScalar value[])
{
  const PetscReal threshold = Threshold(graph, i);
  PetscReal       diagonal = PetscAbsScalar(graph->diagonal[i]), sum = 0;

  FOR_ENTRIES (e, graph, i) {
    const int       j      = graph->A.column[e];
    const PetscReal weight = Weight(graph, i, e);

    if (j >= graph->A.rows) diagonal -= weight;
    else if (graph->mark[j] >= 0) value[graph->mark[j]] += weight;
    /* The error is 0 in a row that is left to the smoother. */
    else if (j == i || (graph->kind[j] == F_POINT && graph->start[0][j] == graph->start[0][j + 1])) continue;
    else if (!(weight >= threshold && Distribute(graph, j, weight, value))) diagonal -= weight;
  }
  for (PetscInt e = from; e < to; e++) sum += PetscRealPart(value[e]);
  /* Rows that add up to less than zero must not make the weights large. */
  for (PetscInt e = from; e < to; e++) value[e] /= PetscMax(diagonal, sum / 2);
}

static PetscErrorCode Assemble(Graph *graph, SetkaMatrix *P)
{
  const int n = graph->A.rows;
  int      *number, columns = 0;

  PetscFunctionBegin;
  PetscCall(SETKA_TAKE(graph->scratch, n, &number));
  for (int i = 0; i < n; i++) number[i] = graph->kind[i] == C_POINT ? columns++ : -1;
  PetscCall(SetkaMatrixCreate(graph->A.comm, n, 1, 1, (size_t)(n + graph->start[0][n]), graph->scratch, P));
  PetscCall(SetkaMatrixSetColumns(P, columns));
  for (int i = 0, end = 0; i < n; P->start[++i] = end) {
    if (graph->kind[i] == C_POINT) {
      P->column[end] = number[i], P->value[end++] = 1;
      continue;
    }
    FOR_LINKS (j, graph, 0, i)
      if (graph->kind[*j] == C_POINT) P->column[end] = number[*j], P->value[end++] = 0;
    MarkCoarseLinks(graph, i, P->start[i]);
    Interpolate(graph, i, P->start[i], end, P->value);
    MarkCoarseLinks(graph, i, -1);
  }
  PetscFunctionReturn(SetkaMatrixConnect(P, graph->scratch));
}

static PetscErrorCode Coarsen(void *state PETSC_UNUSED, SetkaCoarsening *step)
{
  Graph graph = {*step->A, step->survey->diagonal, .scratch = step->scratch};

  PetscFunctionBegin;
  if (step->A->total <= COARSEST_ROWS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindLinks(&graph));
  PetscCall(ChooseGreedily(&graph));
  ShareCoarsePoints(&graph);
  PetscCall(Assemble(&graph, &step->P));
  if (!step->P.total || (PetscReal)step->P.total > LEAST_SHRINK * (PetscReal)step->A->total)
    PetscCall(SetkaMatrixReset(&step->P));
  step->hints.ordered = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const void *state PETSC_UNUSED, PetscInt levels, PetscViewer viewer)
{
  return PetscViewerASCIIPrintf(viewer, "%" PetscInt_FMT " levels, prolongations: from the entries of the matrix\n",
                                levels);
}

const SetkaCoarsener SetkaAlgebraicCoarsener = {.coarsen = Coarsen, .view = View};
