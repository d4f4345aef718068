/* The polynomials that are 1 at 0 and least on the interval [a, b]. */
#pragma once

#include "sys/compat.h"

/* Root j of that of this degree, in ascending order. Its reciprocal is the length of a step. */
static inline PetscReal SetkaChebyshevRoot(PetscReal a, PetscReal b, PetscInt degree, PetscInt j)
{
  return (b + a - (b - a) * PetscCosReal((PetscReal)(2 * j + 1) * PETSC_PI / (PetscReal)(2 * degree))) / 2;
}

/* The same by three terms, which is stable at any degree: step k is beta times the one before, plus alpha times B r. */
typedef struct {
  PetscReal beta, alpha;
} SetkaChebyshevStep;

static inline SetkaChebyshevStep SetkaChebyshevNext(PetscReal a, PetscReal b, PetscInt k, SetkaChebyshevStep before)
{
  const PetscReal centre = (b + a) / 2, shift = PetscSqr((b - a) / 4) * (k == 1 ? 2 : 1) * (k ? before.alpha : 0);

  return (SetkaChebyshevStep){shift / (centre - shift), 1 / (centre - shift)};
}
