/*
  The rows that stay outside the stencil. A decoupled row, with nothing but its diagonal, fixes its unknown: a Dirichlet node
  or a solid cell. It is solved in double precision whatever its scale, and its column, if the program left one, goes to
  the right-hand side. The other nodes are called live.
*/
#pragma once

#include "multilevel/box/rowmap.h"

/* Nodes from <= i < to of a line, counted from its first own node. */
typedef struct {
  int32_t from, to;
} SetkaSegment;

/* Decoupled nodes of a line that have the same diagonal entry. */
typedef struct {
  SetkaSegment nodes;
  double       inverse;
} SetkaDecoupledRun;

/* An own node, in a field and in the box's order. */
typedef struct {
  ptrdiff_t node;
  PetscInt  q;
} SetkaSpot;

/* An entry of a live row in the column of a decoupled one. */
typedef struct {
  SetkaSpot spot;
  PetscInt  column;
  double    value; /* divided by the decoupled row's diagonal once the lists are closed */
} SetkaCoupling;

typedef struct {
  void  *items;
  size_t count, capacity;
} SetkaItems;

typedef struct {
  SetkaItems segments;  /* line by line: SetkaSegment of live nodes */
  SetkaItems runs;      /* SetkaDecoupledRun between them */
  PetscInt   decoupled; /* nodes in these */
  size_t    *first[2];  /* where each own line starts in the two */
  SetkaItems couplings; /* SetkaCoupling */
  SetkaItems flipped;   /* SetkaSpot: live rows that were negated, as their diagonal has the other sign */
  PetscSF    columns;   /* from the rows to the couplings; NULL if no rank has any */
  double    *column_values;
} SetkaDirichlet;

PetscErrorCode SetkaItemsAppend(SetkaItems *list, const void *item, size_t size);

/* Empties the lists. Lines are then added in order. */
PetscErrorCode SetkaDirichletOpen(SetkaDirichlet *dirichlet, const SetkaRowMap *map);
/* Node i of n is decoupled where coupled[i] = 0, which is so decoupled times. */
PetscErrorCode SetkaDirichletAddLine(SetkaDirichlet *dirichlet, PetscInt line, PetscInt n, ptrdiff_t decoupled,
                                     const double coupled[], const double diagonal[]);
/* Collective. */
PetscErrorCode SetkaDirichletClose(SetkaDirichlet *dirichlet, SetkaArena *work, Mat aij, const SetkaRowMap *map);
PetscErrorCode SetkaDirichletReset(SetkaDirichlet *dirichlet);

/* out = in / diagonal on the decoupled nodes of an own line. in = NULL stands for ones. */
void SetkaDirichletSolveLine(const SetkaDirichlet *dirichlet, setka_isa isa, PetscInt line, const double *in,
                             double *out);

/* flags = 1 on its decoupled nodes, and 0 on the others. */
void SetkaDirichletFlagLine(const SetkaDirichlet *dirichlet, PetscInt line, PetscInt n, uint8_t flags[]);

#define SETKA_FOR_SEGMENTS(segment, dirichlet, line)                                                                   \
  for (const SetkaSegment *segment = (const SetkaSegment *)(dirichlet)->segments.items + (dirichlet)->first[0][line];  \
       segment < (const SetkaSegment *)(dirichlet)->segments.items + (dirichlet)->first[0][(line) + 1]; segment++)

#define SETKA_FOR_DECOUPLED_RUNS(run, dirichlet, line)                                                                 \
  for (const SetkaDecoupledRun *run =                                                                                  \
           (const SetkaDecoupledRun *)(dirichlet)->runs.items + (dirichlet)->first[1][line];                           \
       run < (const SetkaDecoupledRun *)(dirichlet)->runs.items + (dirichlet)->first[1][(line) + 1]; run++)
