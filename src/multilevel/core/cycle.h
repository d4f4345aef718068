#pragma once

#include "multilevel/core/level.h"

/* Collective, like the next. One cycle from zero, on the b and into the x of the level itself. */
PetscErrorCode SetkaCycleRun(SetkaLevel *level, PCGMGCycleType type, SetkaPass pass);

/* The same for PETSc's vectors; the level is the first of its chain. */
PetscErrorCode SetkaCycleApply(SetkaLevel *level, PCGMGCycleType type, SetkaPass pass, Vec b, Vec x);
