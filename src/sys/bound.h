/*
  How a PC states its bound (SetkaBound in setka/spectrum.h) without depending on the eigensolver:

    static PetscErrorCode PCGetBound_Xxx(PC pc, SetkaBound *bound)
    {
      bound->epsilon = FLT_EPSILON;
      if (...) SetkaBoundFails(bound, "the coefficient varies inside subdomain %d", ...);
      else bound->lambda_min = 1, bound->cond = 4, SetkaBoundSource(bound, "Author, Title, Theorem 3");
    }

  The function is collective, is called only when someone asks, and so may take time over the hypotheses. They concern
  the matrix that the PC was built from.
*/
#pragma once

#include <setka/spectrum.h>
#include "sys/compat.h"

/* The life cycle calls it for its types. NULL takes the function away. */
PetscErrorCode SetkaPCSetBoundFunction(PC pc, PetscErrorCode (*get)(PC, SetkaBound *));

/* Collective. What a PC that is set up states: all zero if it has no such function. */
PetscErrorCode SetkaPCGetBound(PC pc, SetkaBound *bound);

void SetkaBoundSource(SetkaBound *bound, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

/* Records the first hypothesis that fails, as a clause in lower case with no full stop. All ranks must agree on it. */
void SetkaBoundFails(SetkaBound *bound, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
