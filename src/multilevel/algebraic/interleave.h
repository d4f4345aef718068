/*
  A system that is numbered by component over all ranks has the unknowns of a node on different ones, where no block can
  hold them. This level only renumbers: its prolongation is a permutation that brings them together. They are twins, with
  the same pattern; or, where zeros are not stored, they have the same place in equal ranges of the rows.
*/
#pragma once

#include "multilevel/core/level.h"

typedef struct {
  SetkaLevel base;
  Mat        P, rest;
  Vec        b, x; /* of the cycle under way */
} SetkaInterleaving;

/* Collective, like the next. Starts from zero or a reset, and leaves the chain as it is if there is no such system. */
PetscErrorCode SetkaInterleavingBuild(Mat aij, SetkaInterleaving *level, SetkaChain *chain);
PetscErrorCode SetkaInterleavingReset(SetkaInterleaving *level);
