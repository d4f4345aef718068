/*
  The indicator functions of the aggregates, smoothed by one step of Jacobi's method (Vanek, Mandel and Brezina):
  P = (I - omega D^-1 W) P0. Small entries are dropped, which keeps the next matrix sparse, and each row is scaled to a
  sum of 1. Only in a row that is tied to the ground do the functions sink towards it.
*/
#include "multilevel/algebraic/graph.h"

/* The least weight of a node's own aggregate. Large contrary couplings would leave it none. */
#define LEAST_OWN 0.1

/*
  omega, and the share of a row's couplings that an aggregate needs to keep its entry: on the first level, and below it,
  where rows are longer.
*/
static const PetscReal DAMPING[2] = {0.75, 0.85}, LEAST_SHARE[2] = {0.15, 0.1};

/* What holds an aggregate: nothing, only sums of its rows that are more than rounding, or a link that leaves it. */
enum { FLOATS, ISLAND, LINKED };

/* The energy of an aggregate that floats is rounding error, which no level may divide by. It gets weights of zero. */
static PetscErrorCode DropFloating(const uint8_t hold[], SetkaArena *scratch, SetkaMatrix *P, PetscBool *islands)
{
  int least = LINKED, *held;

  PetscFunctionBegin;
  PetscCall(SETKA_ALLOC_ZEROED(scratch, P->columns + P->ghosts, &held));
  for (int i = 0; i < P->rows; i++) {
    if (P->start[i] == P->start[i + 1]) continue;
    int *const own = &held[P->column[P->start[i]]]; /* the first entry of a row */

    *own = PetscMax(*own, hold[i]);
  }
  PetscCall(SetkaMatrixCollect(P, MPI_INT, 1, MPI_MAX, held));
  PetscCall(SetkaMatrixShare(P, MPI_INT, 1, held));
  for (int K = 0; K < P->columns; K++) least = PetscMin(least, held[K]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &least, 1, MPI_INT, MPI_MIN, P->comm));
  for (int e = 0; least == FLOATS && e < P->start[P->rows]; e++)
    if (held[P->column[e]] == FLOATS) P->value[e] = 0;
  *islands = (PetscBool)(least < LINKED);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPartitionOfUnity(const SetkaGraph *graph, SetkaCoarsening *step, PetscBool *islands)
{
  const SetkaMatrix *const W       = &graph->W;
  SetkaMatrix *const       P       = &step->P;
  SetkaArena *const        scratch = step->scratch;
  const PetscReal          damping = DAMPING[step->depth > 0], least_share = LEAST_SHARE[step->depth > 0];
  /* Each product gathers the rounding of an aggregate's rows into one. */
  const PetscReal rounding = 64 * PETSC_MACHINE_EPSILON * PetscPowRealInt(8, PetscMin(step->depth, 5));
  /* A wall may hold some components of a node and leave the others free. */
  const PetscBool may_ground = (PetscBool)(step->A->height == 1);
  uint8_t        *hold;
  int            *parent, *seen, *near, used = 0;
  PetscReal      *tie;

  PetscFunctionBegin;
  PetscCall(SetkaMatrixCreate(W->comm, W->rows, 1, 1, (size_t)W->start[W->rows] + (size_t)W->rows + 1, scratch, P));
  PetscCall(SetkaAggregate(graph, scratch, P, &parent));
  /* By aggregate, after an item for the ground: the last row that has met it, and the sum of that row's entries in it. */
  PetscCall(SETKA_ALLOC_ZEROED(scratch, P->columns + P->ghosts + 1, &seen));
  PetscCall(SETKA_ALLOC_ZEROED(scratch, P->columns + P->ghosts + 1, &tie));
  PetscCall(SETKA_ALLOC(scratch, P->columns + P->ghosts + 1, &near));
  PetscCall(SETKA_ALLOC(scratch, W->rows, &hold));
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
    const PetscReal factor = damping / PetscRealPart(graph->diagonal[i]);
    const PetscReal least  = least_share * (PetscAbsReal(factor) * total - damping);
    PetscReal       kept   = PetscMax(1 - factor * tie[own], LEAST_OWN);

    P->column[used] = own, P->value[used++] = kept;
    sum = factor * tie[own], tie[own] = 0;
    for (int k = 0; k < count; k++) {
      const PetscReal weight = -factor * tie[near[k]];
      const int       keep   = weight > least;

      P->column[used] = near[k], P->value[used] = weight;
      used += keep, kept += weight * keep, sum -= weight, tie[near[k]] = 0;
    }
    hold[i]               = count || tie[-1] != 0 ? LINKED : PetscAbsReal(sum) > rounding ? ISLAND : FLOATS;
    tie[-1]               = 0;
    const PetscReal scale = (may_ground && sum >= damping * SETKA_GROUNDED ? PetscMax(1 - sum, LEAST_OWN) : 1) / kept;

    for (int e = first; e < used; e++) P->value[e] *= scale;
  }
  PetscCall(SetkaMatrixConnect(P, scratch));
  PetscCall(DropFloating(hold, scratch, P, islands));
  PetscFunctionReturn(PETSC_SUCCESS);
}
