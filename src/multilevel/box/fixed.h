/*
  The rows that stay outside the stencil. A lone row, with nothing but its diagonal, fixes its unknown: a Dirichlet node
  or a solid cell. It is solved in double precision whatever its scale, and its column, if the program left one, goes to
  the right-hand side. The other nodes are live.
*/
#pragma once

#include "multilevel/box/rowmap.h"

/* Nodes from <= i < to of a line, counted from its first own node. */
typedef struct {
  int32_t from, to;
} SetkaSegment;

/* Lone nodes of a line that have the same diagonal entry. */
typedef struct {
  SetkaSegment nodes;
  double       inverse;
} SetkaLoneRun;

/* An own node, in a field and in the box's order. */
typedef struct {
  ptrdiff_t node;
  PetscInt  q;
} SetkaSpot;

/* An entry of a live row in the column of a lone one. */
typedef struct {
  SetkaSpot spot;
  PetscInt  column;
  double    value; /* divided by the lone row's diagonal once the lists are closed */
} SetkaCoupling;

typedef struct {
  void  *items;
  size_t count, capacity;
} SetkaItems;

typedef struct {
  SetkaItems segments;  /* line by line: SetkaSegment of live nodes */
  SetkaItems runs;      /* SetkaLoneRun between them */
  PetscInt   lone;      /* nodes in these */
  size_t    *first[2];  /* where each own line starts in the two */
  SetkaItems couplings; /* SetkaCoupling */
  SetkaItems flipped;   /* SetkaSpot: live rows that were negated, as their diagonal has the other sign */
  PetscSF    columns;   /* from the rows to the couplings; NULL if no rank has any */
  double    *column_values;
} SetkaFixed;

PetscErrorCode SetkaItemsAppend(SetkaItems *list, const void *item, size_t size);

/* Empties the lists. Lines are then added in order. */
PetscErrorCode SetkaFixedOpen(SetkaFixed *fixed, const SetkaRowMap *map);
/* Node i of n is lone where coupled[i] = 0, which is so lone times. */
PetscErrorCode SetkaFixedAddLine(SetkaFixed *fixed, PetscInt line, PetscInt n, ptrdiff_t lone, const double coupled[],
                                 const double diagonal[]);
/* Collective. */
PetscErrorCode SetkaFixedClose(SetkaFixed *fixed, SetkaArena *work, Mat aij, const SetkaRowMap *map);
PetscErrorCode SetkaFixedReset(SetkaFixed *fixed);

/* out = in / diagonal on the lone nodes of an own line. in = NULL stands for ones. */
void SetkaFixedSolveLine(const SetkaFixed *fixed, setka_isa isa, PetscInt line, const double *in, double *out);

/* flags = 1 on its lone nodes, and 0 on the others. */
void SetkaFixedFlagLine(const SetkaFixed *fixed, PetscInt line, PetscInt n, uint8_t flags[]);

#define SETKA_FOR_SEGMENTS(segment, fixed, line)                                                                       \
  for (const SetkaSegment *segment = (const SetkaSegment *)(fixed)->segments.items + (fixed)->first[0][line];          \
       segment < (const SetkaSegment *)(fixed)->segments.items + (fixed)->first[0][(line) + 1]; segment++)

#define SETKA_FOR_LONE_RUNS(run, fixed, line)                                                                          \
  for (const SetkaLoneRun *run = (const SetkaLoneRun *)(fixed)->runs.items + (fixed)->first[1][line];                  \
       run < (const SetkaLoneRun *)(fixed)->runs.items + (fixed)->first[1][(line) + 1]; run++)
