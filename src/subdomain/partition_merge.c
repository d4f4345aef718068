/*
  A multilevel partition of one rank's graph. Nodes are merged with their neighbours, level by level, until as many are
  left as there are to be parts. On the way back, those on a border change sides where that shortens it or evens out the
  sizes. It costs a few passes over the graph, and uses nothing random.
*/
#include "subdomain/partition.h"

enum { HEAVIEST = 1 << 29 }; /* edge, so that sums cannot overflow */

typedef struct {
  PetscInt  nodes, *start, *index;
  PetscInt *size;   /* of the nodes, or NULL for ones */
  PetscInt *weight; /* of the edges */
  PetscInt  first;  /* indices count from it; those of other ranks are passed over */
} Graph;

typedef struct {
  PetscInt  count;
  PetscInt *size, *tie, *near; /* tie is 0 between uses */
  PetscReal mean;              /* size */
} Parts;

#define FOR_LINKS(g, u, v, k)                                                                                          \
  for (PetscInt k = (g)->start[u], v; k < (g)->start[(u) + 1]; k++)                                                    \
    if (v = (g)->index[k] - (g)->first, (size_t)v < (size_t)(g)->nodes && v != (u))

/* Nodes without edges cost nothing, and stay out of the count. */
static PetscInt Size(const Graph *g, PetscInt u)
{
  return g->size ? g->size[u] : g->start[u + 1] > g->start[u];
}

/* An edge weighs more the stronger its coupling, so that borders follow jumps and run along an anisotropy. */
static PetscErrorCode Weigh(const SetkaTable *edges, Graph *g)
{
  PetscReal *scale;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(edges->entries, &g->weight));
  PetscCall(PetscMalloc1(g->nodes, &scale));
  for (PetscInt u = 0; u < g->nodes; u++) {
    PetscReal sum = 0;

    FOR_LINKS (g, u, v, k) sum += PetscAbsScalar(edges->value[k]);
    scale[u] = sum > 256 * PETSC_REAL_MIN ? 256 / sum : 0;
  }
  for (PetscInt u = 0; u < g->nodes; u++)
    FOR_LINKS (g, u, v, k)
      g->weight[k] = 1 + (PetscInt)(PetscAbsScalar(edges->value[k]) * PetscMin(scale[u], scale[v]));
  PetscCall(PetscFree(scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each node whose neighbours are mostly free takes all but the weak ones; then the rest join their strongest. */
static PetscInt MergeStars(const Graph *g, PetscInt largest, PetscInt cluster[])
{
  PetscInt count = 0;

  for (PetscInt u = 0; u < g->nodes; u++) {
    PetscInt balance = 0, strongest = 0, room = largest;

    if (cluster[u] >= 0 || !Size(g, u)) continue;
    FOR_LINKS (g, u, v, k) {
      balance += cluster[v] < 0 ? g->weight[k] : -g->weight[k];
      strongest = PetscMax(strongest, g->weight[k]);
    }
    if (balance < 0) continue;
    cluster[u] = count++;
    FOR_LINKS (g, u, v, k)
      if (cluster[v] < 0 && 4 * g->weight[k] >= strongest && room-- > 0) cluster[v] = cluster[u];
  }
  for (PetscInt u = 0; u < g->nodes; u++) {
    PetscInt strongest = 0;

    if (cluster[u] < 0)
      FOR_LINKS (g, u, v, k)
        if (cluster[v] >= 0 && g->weight[k] > strongest) strongest = g->weight[k], cluster[u] = cluster[v];
  }
  return count;
}

/*
  From the smallest node up, each takes the free neighbour with the longest common border for its size, until only so
  many are left. With anyhow, as around a hub or among islands, those that find none take each other.
*/
static PetscErrorCode MergePairs(const Graph *g, PetscInt left, PetscInt least, PetscBool anyhow, PetscInt cluster[],
                                 PetscInt *count)
{
  PetscInt *order, *size, lonely = -1;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(g->nodes, &order, g->nodes, &size));
  for (PetscInt u = 0; u < g->nodes; u++) order[u] = u, size[u] = Size(g, u);
  if (g->size) PetscCall(PetscIntSortSemiOrderedWithArray(g->nodes, size, order));
  for (PetscInt i = 0; i < g->nodes; i++) size[i] = -1; /* now the partner */
  for (PetscInt i = 0, enough = PetscMax(least, 2 * left / 3); i < g->nodes && left > enough; i++) {
    const PetscInt u    = order[i];
    PetscReal      best = 0;

    if (size[u] >= 0 || !Size(g, u)) continue;
    FOR_LINKS (g, u, v, k) {
      const PetscReal merit = (PetscReal)g->weight[k] / (PetscReal)PetscMax(Size(g, v), 1);

      if (size[v] < 0 && merit > best) best = merit, size[u] = v;
    }
    if (size[u] < 0 && anyhow) size[u] = lonely >= 0 && size[lonely] < 0 ? lonely : -1, lonely = u;
    if (size[u] >= 0) size[size[u]] = u, left--;
  }
  *count = 0;
  for (PetscInt u = 0; u < g->nodes; u++)
    if (Size(g, u)) cluster[u] = size[u] >= 0 && size[u] < u ? cluster[size[u]] : (*count)++;
  PetscCall(PetscFree2(order, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Contract(const Graph *g, const PetscInt cluster[], PetscInt count, Graph *coarse)
{
  PetscInt *head, *next, *at, entries = 0;

  PetscFunctionBegin;
  *coarse = (Graph){.nodes = count};
  PetscCall(PetscMalloc3(count, &head, g->nodes, &next, count, &at));
  PetscCall(PetscMalloc4(count + 1, &coarse->start, count, &coarse->size, g->start[g->nodes], &coarse->index,
                         g->start[g->nodes], &coarse->weight));
  for (PetscInt c = 0; c < count; c++) head[c] = at[c] = -1;
  for (PetscInt u = g->nodes - 1; u >= 0; u--)
    if (cluster[u] >= 0) next[u] = head[cluster[u]], head[cluster[u]] = u;
  for (PetscInt c = 0; c < count; c++) {
    coarse->start[c] = entries, coarse->size[c] = 0;
    for (PetscInt u = head[c]; u >= 0; u = next[u]) {
      coarse->size[c] += Size(g, u);
      FOR_LINKS (g, u, v, k) {
        const PetscInt d = cluster[v];

        if (d == c || d < 0) continue;
        if (at[d] < coarse->start[c]) at[d] = entries, coarse->index[entries] = d, coarse->weight[entries++] = 0;
        coarse->weight[at[d]] = PetscMin(coarse->weight[at[d]] + g->weight[k], HEAVIEST);
      }
    }
  }
  coarse->start[count] = entries;
  PetscCall(PetscFree3(head, next, at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The part that suits u best: its share of u's edges counts for it, and its size against it, by just enough to keep
  the parts within a quarter of the mean. -1 if u is on no border.
*/
static PetscInt Choose(const Graph *g, const Parts *parts, const PetscInt label[], PetscInt u)
{
  const PetscInt own   = label[u];
  PetscReal      all   = 0;
  PetscInt       count = 0, choice = own, foreign = 0;
  PetscReal      best = PETSC_MIN_REAL;

  FOR_LINKS (g, u, v, k) foreign |= label[v] ^ own;
  if (!foreign) return -1;
  FOR_LINKS (g, u, v, k) {
    if (!parts->tie[label[v]]) parts->near[count++] = label[v];
    parts->tie[label[v]] = PetscMin(parts->tie[label[v]] + g->weight[k], HEAVIEST), all += (PetscReal)g->weight[k];
  }
  for (PetscInt j = 0; j < count; j++) {
    const PetscInt  p     = parts->near[j];
    const PetscReal size  = (PetscReal)(parts->size[p] + (p == own ? 0 : Size(g, u))) / parts->mean;
    const PetscReal merit = (PetscReal)parts->tie[p] / all - 0.3 * size * size;

    if (merit > best) best = merit, choice = p;
    parts->tie[p] = 0;
  }
  return parts->size[own] > Size(g, u) ? choice : own;
}

/* Looks at the nodes that are marked as on a border, and keeps the marks up to date. */
static void Refine(const Graph *g, const Parts *parts, PetscInt label[], char border[])
{
  for (int pass = 0; pass < 4; pass++) {
    for (PetscInt u = 0; u < g->nodes; u++) {
      const PetscInt p = border[u] ? Choose(g, parts, label, u) : -1;

      border[u] = (char)(p >= 0);
      if (p < 0 || p == label[u]) continue;
      parts->size[label[u]] -= Size(g, u), parts->size[p] += Size(g, u), label[u] = p;
      FOR_LINKS (g, u, v, k) border[v] = 1;
    }
  }
}

/* left nodes have a size, as all have on the coarse levels. label starts as -1 on the finest. */
static PetscErrorCode Cut(const Graph *g, PetscInt left, PetscBool anyhow, const Parts *parts, PetscInt label[],
                          char border[])
{
  const PetscInt largest = (PetscInt)(parts->mean / 8);
  PetscInt       count   = 0, *coarse_label;
  char          *coarse_border;
  Graph          coarse;

  PetscFunctionBegin;
  if (left <= parts->count) {
    for (PetscInt u = 0; u < g->nodes; u++)
      if (Size(g, u)) parts->size[label[u] = count++] = Size(g, u), border[u] = 1;
      else label[u] = 0;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!g->size && largest > 4) count = MergeStars(g, largest, label);
  if (count < 2 * parts->count) PetscCall(MergePairs(g, left, parts->count, anyhow, label, &count));
  PetscCall(Contract(g, label, count, &coarse));
  PetscCall(PetscCalloc2(count, &coarse_label, count, &coarse_border));
  PetscCall(Cut(&coarse, count, (PetscBool)(count >= left - left / 8), parts, coarse_label, coarse_border));
  for (PetscInt u = 0; u < g->nodes; u++)
    if (label[u] >= 0) border[u] = coarse_border[label[u]], label[u] = coarse_label[label[u]];
    else label[u] = 0;
  PetscCall(PetscFree2(coarse_label, coarse_border));
  PetscCall(PetscFree4(coarse.start, coarse.size, coarse.index, coarse.weight));
  Refine(g, parts, label, border);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPartitionByMerging(const SetkaTable *edges, PetscInt first, PetscInt count, PetscInt label[])
{
  Graph    g     = {.nodes = edges->rows, .start = edges->start, .index = edges->index, .first = edges->first};
  Parts    parts = {.count = PetscMax(count, 1)};
  PetscInt left  = 0;
  char    *border;

  PetscFunctionBegin;
  for (PetscInt u = 0; u < g.nodes; u++) label[u] = -1, left += Size(&g, u);
  parts.mean = (PetscReal)left / (PetscReal)parts.count;
  PetscCall(
      PetscCalloc4(parts.count, &parts.size, parts.count, &parts.tie, parts.count, &parts.near, g.nodes, &border));
  PetscCall(Weigh(edges, &g));
  PetscCall(Cut(&g, left, PETSC_FALSE, &parts, label, border));
  for (PetscInt u = 0; u < g.nodes; u++) label[u] += first;
  PetscCall(PetscFree(g.weight));
  PetscCall(PetscFree4(parts.size, parts.tie, parts.near, border));
  PetscFunctionReturn(PETSC_SUCCESS);
}
