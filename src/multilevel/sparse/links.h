/* The inside of a chain of sparse levels. */
#pragma once

#include "multilevel/sparse/additive.h"
#include "multilevel/sparse/chain.h"
#include "multilevel/sparse/level.h"
#include "sys/matrix.h"

typedef struct {
  SetkaSparseLevel level;
  SetkaSparse     *sparse;
  PetscInt         unknowns, active; /* on all ranks */
  PetscReal        entries;
  int              ranks, group;
  PetscBool        symmetric;
} SetkaSparseLink;

struct SetkaSparse {
  const SetkaCoarsener *coarsener;
  void                 *state;
  SetkaPatternStamp     pattern;
  SetkaNodes            nodes;
  PetscInt              count, built; /* levels of this set-up, and of it or the last one */
  int                  *renumbered;   /* in place of the coarsener's nodes.unknown */
  SetkaSparseLink       link[SETKA_MAX_LEVELS];
  SetkaAdditive         additive; /* BPX, in place of their smoothers and transfers */
  PCGMGCycleType        cycle;
  PetscBool             rediscretised;
  setka_isa             isa;
  Mat                   rest;
  Vec                   rest_b, rest_x;

  /* Only while it is built. A matrix lies in the arena of its parity. */
  SetkaCoarsening step;
  SetkaMatrix     A[2];
  SetkaArena      arena[2], scratch;
  int             group; /* one of so many ranks has rows */
};

/* settings.c: the smoother, the precision and the cycle index of a level, given the first of its chain. */
void SetkaSparseChoose(const SetkaCoarsening *step, const SetkaSparseLink *first, SetkaSparseLink *link);

/* view.c */
PetscErrorCode SetkaSparseViewLevel(const SetkaLevel *level, PetscViewer viewer);
PetscErrorCode SetkaSparseViewAdditive(const SetkaLevel *level, PetscViewer viewer);
