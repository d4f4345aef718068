/*
  How strongly each direction couples, slab by slab. The strengths are fitted by the model

    log (weight in direction d at node i) = g_d(i_d) + a term that all directions share,

  which is exact for constant anisotropy and for grids that are stretched direction by direction, and in which random
  coefficients average out. What the model misses is measured node by node.
*/
#pragma once

#include "multilevel/stencil/level.h"

typedef struct {
  PetscInt bins;
  PetscInt64 (*sum)[4]; /* by bin: the weaknesses of the three directions, and the coupled nodes */
  double *g;            /* in bits */
  double  top;          /* the largest that counts */
} SetkaProfile;

/* Collective, like the next. The profiles live in the work arena. */
PetscErrorCode SetkaProfileFit(SetkaArena *work, const SetkaLayout *layout, const uint32_t *const weakness[],
                               SetkaProfile profile[3]);

/*
  With the slabs halved whose g reaches bar, sets the level's anisotropy: the largest weakness of a halved direction that
  more than a few nodes have. hopeless says that many have one of more than reach bits.
*/
PetscErrorCode SetkaProfileMeasureRest(SetkaArena *work, SetkaStencilLevel *level, const uint32_t *const weakness[],
                                       const SetkaProfile profile[3], double bar, double reach, PetscBool *hopeless);
