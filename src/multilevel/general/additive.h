/* BPX and the hierarchical basis on assembled levels, applied in place in a time that does not depend on their number. */
#pragma once

#include "multilevel/general/levels.h"

/* Which nodes of each level take part in the sum. */
typedef enum {
  SETKA_SCALE_ALL,
  SETKA_SCALE_CHANGED, /* the new nodes, and the old ones whose basis function has changed */
  SETKA_SCALE_NEW
} SetkaAdditiveNodes;

/* Nodes by their slots in the work array, each with 1 / diagonal or 0. */
typedef struct {
  PetscInt     count;
  int         *slot;
  PetscScalar *scale;
} SetkaSlots;

typedef struct {
  SetkaSlots   born;   /* the nodes that have no slot on the level below */
  int         *parent; /* their rows of P, by slots: two each if start is NULL */
  PetscInt    *start;
  PetscReal   *weight;
  SetkaSlots   changed; /* the other nodes that are scaled */
  PetscScalar *saved;   /* their terms, between the way down and the way up */
  PetscInt     ghost;   /* the first slot of the parents on other ranks */
  PetscSF      sf;      /* from the slots of their owners */
} SetkaAdditiveLevel;

typedef struct {
  const SetkaLevels *levels;
  SetkaAdditiveLevel level[SETKA_MAX_LEVELS];
  PetscInt           rows, slots; /* the unknowns come first, then a slot for walls, then all others */
  int               *coarse_slot;
  PetscScalar       *work, *coarse_b, *coarse_x;
  PetscLogDouble     flops;
} SetkaAdditive;

/* Collective. Of the levels only the coarse solver is used afterwards. */
PetscErrorCode SetkaAdditiveSetUp(const SetkaLevels *levels, SetkaAdditiveNodes nodes, SetkaAdditive *additive);
PetscErrorCode SetkaAdditiveApply(const SetkaAdditive *additive, PetscBool transpose, Vec b, Vec x);
PetscErrorCode SetkaAdditiveReset(SetkaAdditive *additive);
