/* BPX and the hierarchical basis on assembled levels, applied in place in a time that does not depend on their number. */
#pragma once

#include "multilevel/core/level.h"
#include "multilevel/sparse/levels.h"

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

/* To the cycle, all levels but the coarsest are one. */
typedef struct {
  SetkaLevel         base;
  const SetkaLevels *levels;
  SetkaAdditiveLevel level[SETKA_MAX_LEVELS];
  PetscInt           rows, slots; /* the unknowns come first, then a slot for walls, then all others */
  int               *coarse_slot;
  PetscScalar       *work;
  PetscLogDouble     flops;
} SetkaAdditive;

/* Collective. The matrices of the levels are not used afterwards. */
PetscErrorCode SetkaAdditiveSetUp(const SetkaLevels *levels, SetkaScaledNodes nodes, SetkaAdditive *additive);
PetscErrorCode SetkaAdditiveReset(SetkaAdditive *additive);
