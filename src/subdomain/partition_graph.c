/* Partitions of the graph of the nodes: by merging them, by MatPartitioning, or by halving breadth-first orders. */
#include "subdomain/partition.h"
#include "sys/scotch.h"

/* Parallel partitioners do badly, or fail, with few nodes on a rank. So only some ranks may get a share of the graph. */
enum { LEAST_SHARE = 20000 };

/* The graph without its diagonal, exactly symmetric, and spread evenly over the first ranks. */
static PetscErrorCode Spread(SetkaReduced *problem, PetscInt ranks, PetscLayout *layout, SetkaTable *edges)
{
  const SetkaTable *graph   = SetkaReducedGraph(problem);
  const PetscInt64  nodes   = problem->nodes->N;
  SetkaEntries      entries = {0};
  PetscMPIInt       rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(problem->comm, &rank));
  const PetscInt64 share = rank < ranks ? nodes * (rank + 1) / ranks - nodes * rank / ranks : 0;
  PetscCall(SetkaLayoutOfCount(problem->comm, (PetscInt)share, layout));
  for (PetscInt i = 0, u = graph->first; i < graph->rows; i++, u++) {
    for (PetscInt k = graph->start[i]; k < graph->start[i + 1] && graph->index[k] < u; k++) {
      PetscCall(SetkaEntriesAdd(&entries, u, graph->index[k], graph->value[k]));
      PetscCall(SetkaEntriesAdd(&entries, graph->index[k], u, graph->value[k]));
    }
  }
  PetscCall(SetkaTableAssemble(*layout, &entries, edges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const SetkaTable *edges;
  PetscInt         *label, *order, *queue, *visit, visits;
} Bisection;

/* Puts a stretch of the order, whose nodes all have one label, into breadth-first order from its last node. */
static void Sweep(Bisection *b, PetscInt from, PetscInt to)
{
  const SetkaTable *edges = b->edges;
  PetscInt          head = from, tail = from;

  b->visits++;
  for (PetscInt seed = to - 1; seed >= from; seed--) {
    if (b->visit[b->order[seed]] == b->visits) continue;
    b->queue[tail++]         = b->order[seed];
    b->visit[b->order[seed]] = b->visits;
    for (; head < tail; head++) {
      const PetscInt u = b->queue[head];

      for (PetscInt k = edges->start[u]; k < edges->start[u + 1]; k++) {
        const PetscInt v = edges->index[k] - edges->first;

        if (v < 0 || v >= edges->rows || b->label[v] != b->label[u] || b->visit[v] == b->visits) continue;
        b->visit[v]      = b->visits;
        b->queue[tail++] = v;
      }
    }
  }
  memcpy(b->order + from, b->queue + from, (size_t)(to - from) * sizeof *b->order);
}

/* The first sweep ends at a far node, so the levels of the second run across the long direction. */
static void Bisect(Bisection *b, PetscInt from, PetscInt to, PetscInt parts)
{
  if (parts < 2 || to - from < 2) return;
  Sweep(b, from, to);
  Sweep(b, from, to);
  const PetscInt half = parts / 2, middle = from + (PetscInt)((PetscInt64)(to - from) * half / parts);
  for (PetscInt k = middle; k < to; k++) b->label[b->order[k]] += half;
  Bisect(b, from, middle, half);
  Bisect(b, middle, to, parts - half);
}

/* Each rank cuts its share into its part of the subdomains. Nodes without edges cost nothing, and stay out of the count. */
static PetscErrorCode CutByBisection(const SetkaTable *edges, PetscInt first, PetscInt parts, PetscInt label[])
{
  Bisection b     = {.edges = edges, .label = label};
  PetscInt  count = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(edges->rows, &b.order, edges->rows, &b.queue, edges->rows, &b.visit));
  for (PetscInt i = 0; i < edges->rows; i++) {
    label[i] = first;
    if (edges->start[i + 1] > edges->start[i]) b.order[count++] = i;
  }
  Bisect(&b, 0, count, parts);
  PetscCall(PetscFree3(b.order, b.queue, b.visit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePartitioning(PetscObject owner, MPI_Comm comm, MatPartitioning *partitioning)
{
  const char *prefix;

  PetscFunctionBegin;
  PetscCall(MatPartitioningCreate(comm, partitioning));
  PetscCall(PetscObjectGetOptionsPrefix(owner, &prefix));
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)*partitioning, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves type empty if this PETSc has no partitioner that works. */
static PetscErrorCode CutByLibrary(PetscObject owner, MPI_Comm comm, const SetkaTable *edges, PetscInt nodes,
                                   PetscInt parts, PetscInt label[], char type[64])
{
  const PetscInt     *numbers;
  PetscInt           *start, *index, *weight;
  MatPartitioningType chosen;
  MatPartitioning     partitioning;
  Mat                 adjacency;
  IS                  result;
  PetscBool           broken;

  PetscFunctionBegin;
  /* PETSc takes over the three arrays. */
  PetscCall(PetscMalloc1(edges->rows + 1, &start));
  PetscCall(PetscMalloc1(edges->entries + 1, &index));
  PetscCall(PetscMalloc1(edges->rows, &weight));
  PetscCall(PetscArraycpy(start, edges->start, edges->rows + 1));
  PetscCall(PetscArraycpy(index, edges->index, edges->entries));
  for (PetscInt i = 0; i < edges->rows; i++) weight[i] = start[i + 1] > start[i] ? 8 : 1;
  PetscCall(MatCreateMPIAdj(comm, edges->rows, nodes, start, index, NULL, &adjacency));
  PetscCall(CreatePartitioning(owner, comm, &partitioning));
  PetscCall(MatPartitioningSetAdjacency(partitioning, adjacency));
  PetscCall(MatPartitioningSetVertexWeights(partitioning, weight));
  PetscCall(MatPartitioningSetNParts(partitioning, parts));
  PetscCall(MatPartitioningSetFromOptions(partitioning));
  PetscCall(MatPartitioningGetType(partitioning, &chosen));
  PetscCall(SetkaIsBrokenScotch(chosen, &broken));
  if (!broken && strcmp(chosen, MATPARTITIONINGCURRENT) != 0) {
    PetscCall(PetscStrncpy(type, chosen, 64));
    PetscCall(MatPartitioningApply(partitioning, &result));
    PetscCall(ISGetIndices(result, &numbers));
    PetscCall(PetscArraycpy(label, numbers, edges->rows));
    PetscCall(ISRestoreIndices(result, &numbers));
    PetscCall(ISDestroy(&result));
  }
  PetscCall(MatPartitioningDestroy(&partitioning));
  PetscCall(MatDestroy(&adjacency));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises an unknown -mat_partitioning_type on all ranks, not only on those that partition. */
static PetscErrorCode CheckOptions(const SetkaReduced *problem)
{
  MatPartitioning partitioning;

  PetscFunctionBegin;
  PetscCall(CreatePartitioning(problem->owner, problem->comm, &partitioning));
  const PetscErrorCode code = MatPartitioningSetFromOptions(partitioning);
  PetscCall(MatPartitioningDestroy(&partitioning));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the nodes of a rank are so scattered that subdomains made of them alone would be poor. */
static PetscErrorCode IsScattered(SetkaReduced *problem, PetscBool *scattered)
{
  const SetkaTable *graph    = SetkaReducedGraph(problem);
  double            edges[2] = {graph->entries, 0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < graph->entries && problem->nodes->size > 1; k++)
    edges[1] += graph->index[k] < graph->first || graph->index[k] >= graph->first + graph->rows;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, edges, 2, MPI_DOUBLE, MPI_SUM, problem->comm));
  *scattered = (PetscBool)(edges[1] > 0.1 * edges[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutSpread(SetkaReduced *problem, PetscInt ranks, PetscInt subdomains,
                                PCDecompositionPartitionType how, PetscInt result[], char type[64])
{
  const PetscLayout nodes = problem->nodes;
  SetkaTable        edges = {0}, labels = {0};
  SetkaEntries      entries = {0};
  PetscInt         *label, total;
  PetscMPIInt       rank;
  PetscLayout       layout;
  MPI_Comm          busy;

  PetscFunctionBegin;
  PetscCall(Spread(problem, ranks, &layout, &edges));
  PetscCall(PetscMalloc1(edges.rows, &label));
  PetscCallMPI(MPI_Allreduce(&edges.entries, &total, 1, MPIU_INT, MPI_MAX, problem->comm));
  PetscCallMPI(MPI_Comm_rank(problem->comm, &rank));
  PetscCallMPI(MPI_Comm_split(problem->comm, rank < ranks, rank, &busy));
  if (rank < ranks) {
    const PetscInt first = (PetscInt)((PetscInt64)subdomains * rank / ranks);
    const PetscInt last  = (PetscInt)((PetscInt64)subdomains * (rank + 1) / ranks);

    /* The libraries are not made for parts of a few nodes. */
    if (how == PC_DECOMPOSITION_GRAPH && total && nodes->N / 8 >= subdomains)
      PetscCall(CutByLibrary(problem->owner, busy, &edges, nodes->N, subdomains, label, type));
    if (how == PC_DECOMPOSITION_BISECTION) PetscCall(CutByBisection(&edges, first, last - first, label));
    else if (!type[0]) PetscCall(SetkaPartitionByMerging(&edges, first, last - first, label));
  }
  PetscCallMPI(MPI_Comm_free(&busy));
  PetscCallMPI(MPI_Bcast(type, 64, MPI_CHAR, 0, problem->comm));
  for (PetscInt i = 0; i < edges.rows; i++) PetscCall(SetkaEntriesAdd(&entries, edges.first + i, label[i], 0));
  PetscCall(SetkaTableAssemble(nodes, &entries, &labels));
  PetscCall(PetscArraycpy(result, labels.index, nodes->n));
  PetscCall(SetkaTableReset(&labels));
  PetscCall(SetkaTableReset(&edges));
  PetscCall(PetscFree(label));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPartitionGraph(SetkaReduced *problem, PetscInt subdomains, PCDecompositionPartitionType how,
                                   SetkaPartition *partition)
{
  const PetscLayout nodes = problem->nodes;
  const PetscInt64  count = subdomains, first = count * nodes->rstart / nodes->N, last = count * nodes->rend / nodes->N;
  PetscInt          ranks    = PetscMax(1, PetscMin(PetscMin(nodes->size, subdomains), nodes->N / LEAST_SHARE));
  char              type[64] = "";
  PetscBool         named, scattered = PETSC_FALSE;
  PetscOptions      options;
  const char       *prefix;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetOptions(problem->owner, &options));
  PetscCall(PetscObjectGetOptionsPrefix(problem->owner, &prefix));
  PetscCall(PetscOptionsHasName(options, prefix, "-mat_partitioning_type", &named));
  if (named && how == PC_DECOMPOSITION_AUTO) how = PC_DECOMPOSITION_GRAPH;
  if (how == PC_DECOMPOSITION_GRAPH) PetscCall(CheckOptions(problem));
  if (how == PC_DECOMPOSITION_AUTO) PetscCall(IsScattered(problem, &scattered));
  if (scattered) ranks = 1;
  /* The graph may stay where it is if each rank has a fair share of it. */
  int stays = how == PC_DECOMPOSITION_AUTO && ranks == nodes->size && (last > first || !nodes->n);

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &stays, 1, MPI_INT, MPI_MIN, problem->comm));
  if (stays)
    PetscCall(SetkaPartitionByMerging(SetkaReducedGraph(problem), (PetscInt)first, (PetscInt)(last - first),
                                      partition->label));
  else PetscCall(CutSpread(problem, ranks, subdomains, how, partition->label, type));
  PetscCall(PetscSNPrintf(partition->how, sizeof partition->how, "graph cut by %s",
                          type[0]                             ? type
                          : how == PC_DECOMPOSITION_BISECTION ? "bisection"
                                                              : "merging"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
