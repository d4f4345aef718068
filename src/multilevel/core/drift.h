/* How far the entries of a matrix have moved since some set-up, seen through its product with one random vector. */
#pragma once

#include "sys/compat.h"

typedef struct {
  Vec x, then, now;
  Vec diagonal; /* as it was then */
} SetkaDrift;

/* Collective, like all below. Start from zero; later calls need the same layout. */
PetscErrorCode SetkaDriftMark(Mat A, SetkaDrift *drift);
/* The largest change of a row over its diagonal entry. It is not finite if some entry is not. */
PetscErrorCode SetkaDriftMeasure(Mat A, const SetkaDrift *drift, PetscReal *change);
PetscErrorCode SetkaDriftReset(SetkaDrift *drift);
