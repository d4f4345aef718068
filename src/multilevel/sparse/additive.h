/* BPX and the hierarchical basis on assembled levels, applied in place in a time that does not depend on their number. */
#pragma once

#include "multilevel/core/level.h"
#include "multilevel/sparse/coarsener.h"

/* Nodes by their slots in the work array, each with 1 / diagonal or 0. */
typedef struct {
  PetscInt     count;
  int         *slot;
  PetscScalar *scale;
} SetkaSlots;

typedef struct {
  SetkaSlots   born;   /* the nodes that have no slot on the level below */
  int         *parent; /* their rows of P, by slots */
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
  PetscInt           count;
  SetkaAdditiveLevel level[SETKA_MAX_LEVELS];
  PetscInt           rows, slots; /* the unknowns come first */
  int                coarse_rows, *coarse_slot;
  PetscScalar       *work; /* for the caller to allocate, once it knows the slots */
  PetscLogDouble     flops;
} SetkaAdditive;

/* Collective, like all. From the finest level down, and for scalars. */
PetscErrorCode SetkaAdditiveAddLevel(const SetkaCoarsening *step, SetkaAdditive *additive);
PetscErrorCode SetkaAdditiveReset(SetkaAdditive *additive);
PetscErrorCode SetkaAdditiveEnter(SetkaLevel *base, SetkaPass pass, Vec b, Vec x);
PetscErrorCode SetkaAdditiveLeave(SetkaLevel *base, SetkaPass pass, Vec b, Vec x);
PetscErrorCode SetkaAdditiveDown(SetkaLevel *base, SetkaPass pass);
PetscErrorCode SetkaAdditiveUp(SetkaLevel *base, SetkaPass pass);
