/* A chain of levels on assembled matrices. */
#pragma once

#include "multilevel/core/level.h"
#include "multilevel/sparse/coarsener.h"

typedef struct SetkaSparse SetkaSparse;

/* Collective. Builds the levels for A, in a chain that is created if it is NULL and keeps its coarsener. It may fail the PC. */
PetscErrorCode SetkaSparseBuild(SetkaProblem *problem, const SetkaOptions *options, const SetkaCoarsener *coarsener,
                                Mat A, SetkaSparse **state, SetkaChain *chain);
PetscErrorCode SetkaSparseDestroy(SetkaSparse **sparse);

/* sparse may be NULL. */
PetscBool SetkaSparseStartsWith(const SetkaSparse *sparse, const SetkaLevel *level);
/* Collective. r -= A x, with the matrix as the first level keeps it. */
PetscErrorCode SetkaSparseSubtract(SetkaSparse *sparse, Vec x, Vec r);

/* Whether some level keeps its matrix in single precision. */
PetscBool SetkaSparseRounds(const SetkaSparse *sparse);
