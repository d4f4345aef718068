/*
  Where neighbours are far apart in the numbering, each entry of a row costs a miss in the cache. A breadth-first search,
  as in the method of Cuthill and McKee, brings them together, and the coarse levels inherit its order.
*/
#include "multilevel/sparse/matrix.h"
#include "sys/matrix.h"

/*
  Runs of nodes are sampled. In a good numbering one refers to far fewer cache lines of a vector than it has nodes. While
  the vectors are cached, only a random one costs more than a copy of the matrix.
*/
enum { SAMPLES = 16, RUN = 1024, NODES_IN_LINE = 8, AHEAD = 16, CACHED = 150000 };

typedef struct {
  SetkaCSR   own;
  SetkaNodes nodes;
  const int *node_of; /* each unknown; NULL for scalars in their own order */
} Graph;

/* One of its rows stands for a node. */
static inline int RowOf(const Graph *graph, int i)
{
  const int n = graph->nodes.size;
  int       c = 0;

  if (!graph->nodes.unknown) return i * n;
  while (c < n - 1 && graph->nodes.unknown[i * n + c] < 0) c++;
  return PetscMax(graph->nodes.unknown[i * n + c], 0);
}

static inline int Neighbour(const Graph *graph, PetscInt e)
{
  return graph->node_of ? graph->node_of[graph->own.column[e]] : (int)graph->own.column[e];
}

/* seen starts as zeros, one for each line. */
static PetscBool IsScattered(const Graph *graph, uint8_t seen[])
{
  int lines = 0;

  for (int sample = 1; sample <= SAMPLES; sample++)
    for (int first = graph->nodes.count / (SAMPLES + 1) * sample, i = first; i < first + RUN; i++)
      for (PetscInt e = graph->own.start[RowOf(graph, i)]; e < graph->own.start[RowOf(graph, i) + 1]; e++) {
        uint8_t *const line = &seen[Neighbour(graph, e) / NODES_IN_LINE];

        lines += *line != sample, *line = (uint8_t)sample;
      }
  return (PetscBool)(lines > (graph->nodes.count * graph->nodes.size < CACHED ? 3 : 1.2) * SAMPLES * RUN);
}

static void Search(Graph graph, uint8_t met[], int queue[])
{
  for (int seed = 0, done = 0, count = 0; seed < graph.nodes.count; seed++) {
    if (!met[seed]) met[seed] = 1, queue[count++] = seed;
    for (; done < count; done++) {
      const int row = RowOf(&graph, queue[done]);

      if (done + AHEAD < count) {
        __builtin_prefetch(graph.own.start + RowOf(&graph, queue[done + AHEAD]));
        __builtin_prefetch(graph.own.column + graph.own.start[RowOf(&graph, queue[done + AHEAD / 2])]);
      }
      for (PetscInt e = graph.own.start[row], end = graph.own.start[row + 1]; e < end; e++) {
        const int j = Neighbour(&graph, e);

        queue[count] = j, count += !met[j], met[j] = 1;
      }
    }
  }
}

PetscErrorCode SetkaNodesRenumber(Mat aij, const SetkaNodes *nodes, SetkaArena *scratch, int **unknown)
{
  const int n = nodes->size, count = nodes->count;
  SetkaRows rows;
  uint8_t  *met;
  int      *node_of = NULL, *queue;

  PetscFunctionBegin;
  if (!nodes->any_order || count < (SAMPLES + 1) * RUN) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaMatGetRows(aij, &rows));
  if (n > 1 || nodes->unknown) PetscCall(SETKA_ALLOC(scratch, rows.count, &node_of));
  for (int k = 0; node_of && k < count * n; k++)
    if (SetkaNodesUnknown(nodes, k) >= 0) node_of[SetkaNodesUnknown(nodes, k)] = k / n;
  const Graph graph = {rows.own, *nodes, node_of};

  PetscCall(SETKA_ALLOC_ZEROED(scratch, count, &met));
  if (IsScattered(&graph, met)) {
    PetscCall(PetscArrayzero(met, count));
    PetscCall(SETKA_ALLOC(scratch, count + 1, &queue));
    Search(graph, met, queue);
    PetscCall(PetscMalloc1(count * n, unknown));
    for (int i = 0; i < count; i++)
      for (int c = 0; c < n; c++) (*unknown)[i * n + c] = SetkaNodesUnknown(nodes, queue[i] * n + c);
  }
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
