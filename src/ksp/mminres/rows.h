/* What a solve must know of the rows of its operator. */
#pragma once

#include "sys/weights.h"

typedef struct {
  SetkaDecoupled decoupled;  /* of Amat, if it has entries to read */
  PetscBool      indefinite; /* the diagonal of Amat shows that its symmetric part is not definite */
  PetscBool      not_finite; /* Amat holds a NaN or an Inf */
  SetkaWeights   weights;    /* of Amat, or else of Pmat */
} MMinresRows;

/* Collective. Start from zero, or from an earlier reading. Only a solve needs the weights. */
PetscErrorCode MMinresRowsRead(MMinresRows *rows, KSP ksp, PetscBool weigh);
PetscErrorCode MMinresRowsReset(MMinresRows *rows);
