/*
  The indicator functions of the aggregates, smoothed by one step of Jacobi's method (Vanek, Mandel and Brezina):
  P = (I - omega D^-1 W) P0. Small entries are dropped, which keeps the next matrix sparse, and each row is scaled to a
  sum of 1. Only in a row that is tied to the ground do the functions sink towards it.
*/
#include "multilevel/algebraic/graph.h"

/* The least weight of a node's own aggregate. Large contrary couplings would leave it none. */
#define LEAST_OWN 0.1

PetscErrorCode SetkaPartitionOfUnity(const SetkaGraph *graph, PetscReal damping, PetscReal least_share,
                                     PetscBool may_ground, SetkaArena *scratch, SetkaMatrix *P)
{
  const SetkaMatrix *const W = &graph->W;
  int                     *parent, *seen, *near, used = 0;
  PetscReal               *tie;

  PetscFunctionBegin;
  PetscCall(SetkaMatrixCreate(W->comm, W->rows, 1, 1, (size_t)W->start[W->rows] + (size_t)W->rows + 1, scratch, P));
  PetscCall(SetkaAggregate(graph, scratch, P, &parent));
  /* By aggregate, after an item for the ground: the last row that has met it, and the sum of that row's entries in it. */
  PetscCall(SETKA_TAKE_ZEROED(scratch, P->columns + P->ghosts + 1, &seen));
  PetscCall(SETKA_TAKE_ZEROED(scratch, P->columns + P->ghosts + 1, &tie));
  PetscCall(SETKA_TAKE(scratch, P->columns + P->ghosts + 1, &near));
  seen++, tie++;
  for (int i = 0; i < W->rows; P->start[++i] = used) {
    const int own = parent[i], first = used;
    PetscReal total = 0, sum = 0;
    int       count = 0;

    if (own < 0) continue;
    seen[own] = seen[-1] = i + 1;
    for (int e = W->start[i], end = W->start[i + 1]; e < end; e++) {
      const int       c = parent[W->column[e]];
      const PetscReal a = SetkaGraphEntry(graph, e);

      near[count] = c, count += seen[c] <= i, seen[c] = i + 1;
      tie[c] += a, total += PetscAbsReal(a);
    }
    const PetscReal step  = damping / PetscRealPart(graph->diagonal[i]);
    const PetscReal least = least_share * (PetscAbsReal(step) * total - damping);
    PetscReal       kept  = PetscMax(1 - step * tie[own], LEAST_OWN);

    P->column[used] = own, P->value[used++] = kept;
    sum = step * tie[own], tie[own] = 0;
    for (int k = 0; k < count; k++) {
      const PetscReal weight = -step * tie[near[k]];
      const int       keep   = weight > least;

      P->column[used] = near[k], P->value[used] = weight;
      used += keep, kept += weight * keep, sum -= weight, tie[near[k]] = 0;
    }
    tie[-1]               = 0;
    const PetscReal scale = (may_ground && sum >= damping * SETKA_GROUNDED ? PetscMax(1 - sum, LEAST_OWN) : 1) / kept;

    for (int e = first; e < used; e++) P->value[e] *= scale;
  }
  PetscCall(SetkaMatrixConnect(P, scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
