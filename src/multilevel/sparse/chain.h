/* A chain of levels on assembled matrices. */
#pragma once

#include "multilevel/core/level.h"
#include "multilevel/sparse/coarsener.h"

typedef struct SetkaSparse SetkaSparse;

/* Collective. Builds the levels for A, in a chain that is created if it is NULL and keeps its coarsener. It may fail the PC. */
PetscErrorCode SetkaSparseBuild(SetkaProblem *problem, const SetkaOptions *options, const SetkaCoarsener *coarsener,
                                Mat A, SetkaSparse **state, SetkaChain *chain);
PetscErrorCode SetkaSparseDestroy(SetkaSparse **sparse);

/* Whether some level keeps its matrix in single precision. */
PetscBool SetkaSparseRounds(const SetkaSparse *sparse);
