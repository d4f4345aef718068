/*
  Aggregates grow around roots. A root takes the neighbours that depend on it, if none of these is taken yet; the other
  nodes then join an aggregate through one of their strongest links. So each node has a path to its root on which no link is
  much weaker than its own strongest, whatever the contrast, and that is what bounds the error of a constant on the aggregate.

  Aggregates may straddle ranks. Where two ranks claim a node, the root with the larger key wins, and the other tries again.
*/
#include "multilevel/algebraic/graph.h"
#include "sys/matrix.h"

/* Root i takes j if w_ij is this share of the strongest link of j, and that share of the geometric mean of both ends'. */
#define DEPENDS 0.4
#define STRONG  0.33
#define JOINS   0.5

enum { FREE = -1, MOST_CONTESTS = 8, MOST_JOINS = 32 };

typedef struct {
  const SetkaGraph *graph;
  PetscInt *label; /* by columns: the global number of the aggregate, the key of a root that claims it, or FREE */
  int      *root, roots;
} Aggregation;

/* With the factors that the test needs of row i. */
typedef struct {
  PetscReal sign, inverse;
} Root;

static inline Root RootAt(const SetkaGraph *graph, int i)
{
  return (Root){SetkaGraphSign(graph, i), 1 / (STRONG * STRONG * graph->strongest[i])};
}

static inline int Takes(const SetkaGraph *graph, Root root, int e)
{
  const PetscReal w = root.sign * SetkaGraphEntry(graph, e), theirs = graph->strongest[graph->W.column[e]];

  return (theirs > 0) & (w >= DEPENDS * theirs) & (w * root.inverse * w >= theirs);
}

/* Whether all that i would take bears this label. Unless i is a hub, that must include its strongest link. */
static inline PetscBool Commands(const Aggregation *aggregation, int i, PetscInt label)
{
  const SetkaGraph *const graph = aggregation->graph;
  const Root              root  = RootAt(graph, i);
  int                     holds = SetkaGraphIsHub(graph, i);

  if (aggregation->label[i] != label) return PETSC_FALSE;
  for (int e = graph->W.start[i]; e < graph->W.start[i + 1]; e++) {
    const int takes = Takes(graph, root, e);

    if (takes & (aggregation->label[graph->W.column[e]] != label)) return PETSC_FALSE;
    holds |= takes & (root.sign * SetkaGraphEntry(graph, e) >= graph->strongest[i]);
  }
  return (PetscBool)holds;
}

static inline void Claim(Aggregation *aggregation, int i, PetscInt label)
{
  const SetkaGraph *const graph = aggregation->graph;
  const Root              root  = RootAt(graph, i);

  for (int e = graph->W.start[i]; e < graph->W.start[i + 1]; e++) {
    PetscInt *const theirs = &aggregation->label[graph->W.column[e]];

    *theirs += (label - *theirs) & -(PetscInt)Takes(graph, root, e);
  }
  aggregation->label[i] = label;
}

/* A permutation of the global numbers that favours no rank. */
static PetscInt Key(const SetkaMatrix *W, int i)
{
  return (PetscInt)((uint64_t)(W->first + i) * 0x9E3779B97F4A7C15ULL & (uint64_t)PETSC_INT_MAX);
}

static PetscErrorCode Settle(const Aggregation *aggregation)
{
  PetscFunctionBegin;
  PetscCall(SetkaMatrixCollect(&aggregation->graph->W, MPIU_INT, 1, MPI_MAX, aggregation->label));
  PetscCall(SetkaMatrixShare(&aggregation->graph->W, MPIU_INT, 1, aggregation->label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Drops the roots from the first given on that have lost a node to another rank, and frees all that they hold. */
static PetscErrorCode Contest(Aggregation *aggregation, int from, int *lost)
{
  const SetkaMatrix *const W    = &aggregation->graph->W;
  int                      kept = from;

  PetscFunctionBegin;
  PetscCall(Settle(aggregation));
  for (int r = from; r < aggregation->roots; r++)
    if (Commands(aggregation, aggregation->root[r], Key(W, aggregation->root[r])))
      aggregation->root[kept++] = aggregation->root[r];
  *lost = kept < aggregation->roots, aggregation->roots = kept;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, lost, 1, MPI_INT, MPI_MAX, W->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees all nodes, and gives each root its own again: under its key, or with P under its number. */
static PetscErrorCode Relabel(Aggregation *aggregation, const SetkaMatrix *P)
{
  const SetkaMatrix *const W = &aggregation->graph->W;

  for (int j = 0; j < W->columns + W->ghosts; j++) aggregation->label[j] = FREE;
  for (int r = 0; r < aggregation->roots; r++)
    Claim(aggregation, aggregation->root[r], P ? P->first + r : Key(W, aggregation->root[r]));
  return Settle(aggregation);
}

static inline void TryRoot(Aggregation *aggregation, int i, PetscInt label)
{
  if (aggregation->label[i] != FREE || aggregation->graph->strongest[i] == 0 || !Commands(aggregation, i, FREE)) return;
  Claim(aggregation, i, label);
  aggregation->root[aggregation->roots++] = i;
}

/* The rows that have ghosts go first, in rounds. The others then claim nothing that another rank could. */
static PetscErrorCode ChooseRoots(Aggregation *aggregation, uint8_t borders[], SetkaMatrix *P)
{
  const SetkaMatrix *const W    = &aggregation->graph->W;
  int                      lost = W->sf != NULL;

  PetscFunctionBegin;
  for (int j = 0; j < W->columns + W->ghosts; j++) aggregation->label[j] = FREE;
  for (int i = 0, e = 0; i < W->rows && W->ghosts; i++)
    for (; e < W->start[i + 1]; e++) borders[i] |= W->column[e] >= W->columns;
  for (int round = 0; lost && round < MOST_CONTESTS; round++) {
    const int from = aggregation->roots;

    for (int i = 0; i < W->rows; i++)
      if (borders[i]) TryRoot(aggregation, i, Key(W, i));
    PetscCall(Contest(aggregation, from, &lost));
    PetscCall(Relabel(aggregation, NULL));
  }
  for (int i = 0; i < W->rows; i++)
    if (!borders[i]) TryRoot(aggregation, i, aggregation->roots);
  PetscCall(SetkaMatrixSetColumns(P, aggregation->roots));
  if (W->sf) PetscCall(Relabel(aggregation, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The aggregate at the end of the strongest link that leads to one, if that is strong enough. */
static inline PetscInt Nearest(const Aggregation *aggregation, int i)
{
  const SetkaGraph *const graph = aggregation->graph;
  const PetscReal         sign  = SetkaGraphSign(graph, i);
  PetscReal               best  = JOINS * graph->strongest[i];
  PetscInt                label = FREE;

  for (int e = graph->W.start[i]; e < graph->W.start[i + 1]; e++) {
    const PetscInt  theirs = aggregation->label[graph->W.column[e]];
    const PetscReal w      = sign * SetkaGraphEntry(graph, e) * (PetscReal)(theirs != FREE);

    label += (theirs - label) & -(PetscInt)(w > best), best = PetscMax(w, best);
  }
  return label;
}

/* All free nodes choose at once, so that no chain forms along the numbering. */
static PetscErrorCode Join(Aggregation *aggregation, PetscInt choice[], int pending[])
{
  const SetkaMatrix *const W      = &aggregation->graph->W;
  int                      joined = 1, count = 0;

  PetscFunctionBegin;

  for (int i = 0; i < W->rows; i++)
    pending[count] = i, count += (aggregation->label[i] == FREE) & (aggregation->graph->strongest[i] > 0);
  for (int round = 0; joined && round < MOST_JOINS; round++) {
    int left = 0;

    for (int k = 0; k < count; k++) choice[k] = Nearest(aggregation, pending[k]);
    for (int k = 0; k < count; k++)
      aggregation->label[pending[k]] = choice[k], pending[left] = pending[k], left += choice[k] == FREE;
    joined = left < count, count = left;
    PetscCall(SetkaMatrixShare(W, MPIU_INT, 1, aggregation->label));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &joined, 1, MPI_INT, MPI_MAX, W->comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The nodes that are left become aggregates of their own. Then all are numbered anew, each rank's in the order of their
  roots, so that the next level is as well ordered as this one.
*/
static PetscErrorCode Number(Aggregation *aggregation, SetkaArena *scratch, SetkaMatrix *P, int parent[])
{
  const SetkaGraph *const  graph = aggregation->graph;
  const SetkaMatrix *const W     = &graph->W;
  SetkaMatrix              old   = *P;
  PetscInt *number, *const label = aggregation->label;
  int count = 0;

  PetscFunctionBegin;
  PetscCall(SetkaMatrixLocalise(&old, W->rows, label, parent, scratch));
  PetscCall(SETKA_ALLOC(scratch, old.columns + old.ghosts, &number));
  for (int i = 0; i < W->rows; i++) count += (parent[i] < 0) & (graph->strongest[i] > 0);
  PetscCall(SetkaMatrixSetColumns(P, old.columns + count));
  count = 0;
  for (int i = 0; i < W->rows; i++)
    if (parent[i] < 0) label[i] = graph->strongest[i] > 0 ? P->first + count++ : FREE;
    else if (parent[i] < old.columns && aggregation->root[parent[i]] == i) number[parent[i]] = P->first + count++;
  if (W->sf) {
    PetscLayout layout;

    PetscCall(PetscLayoutCreateFromSizes(W->comm, old.columns, old.total, 1, &layout));
    PetscCall(SetkaSFCreate(layout, old.ghosts, old.global, NULL, &old.sf));
    PetscCall(SetkaMatrixShare(&old, MPIU_INT, 1, number));
    PetscCall(PetscLayoutDestroy(&layout));
    PetscCall(SetkaMatrixReset(&old));
  }
  for (int i = 0; i < W->rows; i++)
    if (parent[i] >= 0) label[i] = number[parent[i]];
  PetscCall(SetkaMatrixShare(W, MPIU_INT, 1, label));
  PetscCall(SetkaMatrixLocalise(P, W->columns + W->ghosts, label, parent, scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaAggregate(const SetkaGraph *graph, SetkaArena *scratch, SetkaMatrix *P, int **parent)
{
  const SetkaMatrix *const W           = &graph->W;
  Aggregation              aggregation = {.graph = graph};
  PetscInt                *choice;
  uint8_t                 *borders;

  PetscFunctionBegin;
  PetscCall(SETKA_ALLOC(scratch, W->columns + W->ghosts + 1, parent));
  PetscCall(SETKA_ALLOC(scratch, W->columns + W->ghosts, &aggregation.label));
  PetscCall(SETKA_ALLOC(scratch, W->rows, &aggregation.root));
  PetscCall(SETKA_ALLOC(scratch, W->rows, &choice));
  PetscCall(SETKA_ALLOC_ZEROED(scratch, W->rows, &borders));
  PetscCall(ChooseRoots(&aggregation, borders, P));
  PetscCall(Join(&aggregation, choice, *parent));
  PetscCall(Number(&aggregation, scratch, P, *parent));
  PetscFunctionReturn(PETSC_SUCCESS);
}
