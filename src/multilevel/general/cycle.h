/* Multigrid cycles on assembled levels. */
#pragma once

#include <setka/multilevel.h>
#include "multilevel/general/split.h"

/* None of these is "automatic", but for a damping of 0, which stands for 1.6 over Gershgorin's bound. */
typedef struct {
  PCGMGCycleType type;
  PCGMGSmoother  smoother;
  PetscInt       sweeps[2];
  PetscBool      thorough;    /* Gauss-Seidel sweeps twice as often below the finest level, and more over rough rows */
  PetscReal      damping;     /* of Jacobi */
  PetscInt       single_from; /* levels with this many unknowns or more keep their matrix in single precision */
} SetkaCycleSettings;

typedef struct {
  SetkaSplit   split[2]; /* of the matrix, and from the first transposed cycle on of its transpose */
  PetscScalar *b, *x;    /* coarse arrays of the transfer above; none on the finest level */
  PetscScalar *s;        /* the smoother's work array, and the residual */
  PetscScalar *step;     /* Chebyshev's */
  Vec          v[2];     /* for cycles that correct twice */
} SetkaCycleLevel;

typedef struct {
  const SetkaLevels *levels;
  SetkaCycleSettings settings;
  PetscBool          has_transpose;
  SetkaCycleLevel    level[SETKA_MAX_LEVELS];
} SetkaCycle;

/* Collective. The levels must outlive the cycle. */
PetscErrorCode SetkaCycleSetUp(const SetkaLevels *levels, const SetkaCycleSettings *settings, SetkaCycle *cycle);
PetscErrorCode SetkaCycleApply(SetkaCycle *cycle, PetscBool transpose, Vec b, Vec x);
PetscErrorCode SetkaCycleReset(SetkaCycle *cycle);

/* The damping of Jacobi on level k. */
PetscReal SetkaCycleDamping(const SetkaCycle *cycle, PetscInt k);
