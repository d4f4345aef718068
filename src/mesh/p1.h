/* What assembly and error measures share. */
#pragma once

#include "mesh/simplex.h"

static inline PetscReal SetkaEvaluate(SetkaMeshFunction *function, const PetscReal x[3], void *context,
                                      PetscReal otherwise)
{
  return function ? function(x, context) : otherwise;
}

/* The point of a cell with these barycentric coordinates. */
static inline void SetkaSimplexPoint(const SetkaSimplex *s, const PetscReal lambda[4], PetscReal x[3])
{
  for (int d = 0; d < 3; d++)
    x[d] = lambda[0] * s->x[0][d] + lambda[1] * s->x[1][d] + lambda[2] * s->x[2][d] + lambda[3] * s->x[3][d];
}
