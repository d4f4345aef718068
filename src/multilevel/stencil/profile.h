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
  PetscInt64 (*sum)[4]; /* by bin: the strengths of the three directions, and the coupled nodes */
  double *g;            /* in bits */
  double  top;          /* the largest that counts */
} SetkaProfile;

/* Collective, like the next. The profiles live in the work arena. */
PetscErrorCode SetkaProfileFit(SetkaArena *work, const SetkaLayout *layout, const uint32_t *const strengths[],
                               SetkaProfile profile[3]);

/*
  With the slabs coarsened whose g reaches bar, sets the level's anisotropy: the most by which a coarsened
  direction is weaker than the strongest, in more than a few nodes. hopeless says that in many it is over reach bits.
*/
PetscErrorCode SetkaProfileMeasureRest(SetkaArena *work, SetkaStencilLevel *level, const uint32_t *const strengths[],
                                       const SetkaProfile profile[3], double bar, double reach, PetscBool *hopeless);
