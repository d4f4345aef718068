/* BPX and the hierarchical basis on the stencil form of a matrix. */
#pragma once

#include "multilevel/stencil/level.h"

typedef struct {
  SetkaSystem system;
  SetkaLevel *finest;
} SetkaBoxAdditive;

/* Collective, like all below. Builds the levels on a system that has just been read, in double precision. */
PetscErrorCode SetkaBoxAdditiveSetUp(SetkaBoxAdditive *additive, PetscBool new_nodes_only);
PetscErrorCode SetkaBoxAdditiveApply(SetkaBoxAdditive *additive, PetscBool transpose, Vec b, Vec x);
PetscErrorCode SetkaBoxAdditiveView(const SetkaBoxAdditive *additive, PetscViewer viewer);
