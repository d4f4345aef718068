/*
  The graph that a level is coarsened by: one number for each block of its matrix. The weight of a link is w_ij = -a_ij,
  for a positive diagonal. Of a block it is the trace over the translations, and of a nonsymmetric matrix the symmetric part.
*/
#pragma once

#include "multilevel/algebraic/modes.h"

/* A row that sums to this share of its diagonal entry is tied to the ground: by a wall, or by a mass term. */
#define SETKA_GROUNDED 0.1
/* Such a share is rounding, and such a one is small. */
#define SETKA_ROUNDED_SUM 1e-12
#define SETKA_SMALL_SUM   3e-3

/* Sums over the coupled rows of all ranks. s is the sum of a row, and like the couplings counts relative to the diagonal. */
typedef struct {
  PetscReal nodes;             /* that are to be coarsened */
  PetscReal stiff;             /* rows on which the smoother alone would be slow */
  PetscReal cliques;           /* rows of very many links that weigh alike, hubs apart */
  PetscReal by_sign[2];        /* rows with a positive diagonal entry, and with a negative one */
  PetscReal weights, contrary; /* the sums of the w_ij above zero, and of the -w_ij of the others */
  PetscReal skew;              /* the sum of |a_ij - a_ji| / 2 */
  struct {
    PetscReal rows, sum;
  } by_sum[2][2]; /* [s < 0][|s| is large], with the sum of |s|; an s that is rounding does not count */
} SetkaCensus;

typedef struct {
  SetkaMatrix  W;         /* scalars in the pattern of the level; it borrows all but perhaps its values */
  PetscScalar *diagonal;  /* of W */
  PetscReal   *strongest; /* by columns: the largest weight of a node, and 0 if it is left to the smoother */
  int          hub;       /* a row with more entries than this is a hub, whose "largest weight" is the sum of all */
  SetkaCensus  census;
} SetkaGraph;

/* The weight of entry e is this times SetkaGraphEntry(). */
static inline PetscReal SetkaGraphSign(const SetkaGraph *graph, int i)
{
  return PetscRealPart(graph->diagonal[i]) < 0 ? 1 : -1;
}

static inline PetscReal SetkaGraphEntry(const SetkaGraph *graph, int e)
{
  return PetscRealPart(graph->W.value[e]);
}

static inline PetscBool SetkaGraphIsHub(const SetkaGraph *graph, int i)
{
  return (PetscBool)(graph->W.start[i + 1] - graph->W.start[i] > graph->hub);
}

/* Collective. The graph lies in the scratch of the step. Unknowns that are left to the smoother get zeros in the modes. */
PetscErrorCode SetkaGraphCreate(const SetkaCoarsening *step, SetkaModes *modes, SetkaGraph *graph);

/*
  Collective. Replaces the modes of a system by a copy that is relaxed once in the rows next to a wall. They then sink towards
  it over a width that grows with the level. A step at the wall would cost each level more energy than the one above.
*/
PetscErrorCode SetkaGraphRelaxModes(const SetkaGraph *graph, const SetkaCoarsening *step, SetkaModes *modes);

/* loose.c. Collective, for modes that are constants. Changes the weights if a reaction holds some of the components. */
PetscErrorCode SetkaGraphFollowLoosest(const SetkaCoarsening *step, const SetkaModes *modes, SetkaGraph *graph);

/*
  A profile has a byte for each entry, its weight against the strongest of its row, and one for each row, its sum. A
  prolongation depends on nothing else. The first call writes one, and the second says whether this rank's is still near it.
*/
static inline size_t SetkaProfileBytes(const SetkaGraph *graph)
{
  return (size_t)graph->W.start[graph->W.rows] + (size_t)graph->W.rows;
}

void      SetkaProfileWrite(const SetkaGraph *graph, uint8_t profile[]);
PetscBool SetkaProfileIsNear(size_t bytes, const uint8_t now[], const uint8_t then[]);

/* Collective. The columns of P become the aggregates, and parent[j] that of column j of the graph, or -1 for none. */
PetscErrorCode SetkaAggregate(const SetkaGraph *graph, SetkaArena *scratch, SetkaMatrix *P, int **parent);

/* Collective. Makes the scalar prolongation of the step. Says whether some aggregate is a whole part of the graph. */
PetscErrorCode SetkaPartitionOfUnity(const SetkaGraph *graph, SetkaCoarsening *step, PetscBool *islands);
