/*
  The coarsest level, which is solved directly: by a KSP with the prefix -<type>_coarse_, or while the options leave it alone
  and it is tiny, by dense elimination. It may be singular, and may have rows of zeros.
*/
#pragma once

#include "multilevel/core/dense.h"
#include "multilevel/core/level.h"
#include "multilevel/core/problem.h"

typedef struct {
  SetkaLevel   base;
  PetscInt     rows;
  Mat          A; /* it belongs to the chain above */
  KSP          ksp;
  PetscReal    scale;      /* of the matrix that it has */
  MatNullSpace null_space; /* the program's, if this level is the whole of a symmetric problem */
  Vec          projected;
  SetkaDense   dense; /* if there is no KSP */
  Vec          b, x;  /* of the cycle under way */
} SetkaCoarse;

/* Collective. Solves with what the chain has left. Start from zero, or from an earlier one. */
PetscErrorCode SetkaCoarseSetUp(const SetkaProblem *problem, const SetkaChain *above, SetkaCoarse *coarse);
PetscErrorCode SetkaCoarseReset(SetkaCoarse *coarse);

/* Collective. Whether it has no null vector, but for its rows of zeros and for a constant that the program has declared. */
PetscErrorCode SetkaCoarseIsRegular(const SetkaProblem *problem, SetkaCoarse *coarse, PetscBool *regular);
