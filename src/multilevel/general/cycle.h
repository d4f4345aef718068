/* Multigrid cycles on assembled levels. */
#pragma once

#include <setka/multilevel.h>
#include "multilevel/general/split.h"

/* None of these is "automatic", but for a damping of 0, which stands for 1.6 over Gershgorin's bound. */
typedef struct {
  PCGMGCycleType type;
  PCGMGSmoother  smoother;
  PetscInt       sweeps[2];
  PetscBool      thorough;    /* Gauss-Seidel sweeps more over rough rows, */
  PetscInt       doubled_to;  /* and twice as often on levels of no more unknowns than this */
  PetscReal      damping;     /* of Jacobi */
  PetscInt       single_from; /* levels with this many unknowns or more keep their matrix in single precision */
  PetscBool      coloured;    /* Gauss-Seidel goes colour by colour on the levels that allow it, */
  setka_isa      isa;         /* with these kernels */
} SetkaCycleSettings;

/* A level as the cycle or its transpose sees it. */
typedef struct {
  SetkaSplit    split;
  SetkaTransfer transfer; /* the level's, with its rows in the slots of the split if that has any */
  PetscScalar  *b, *x;    /* in those slots */
  PetscScalar  *s;        /* the smoother's work array, and the residual */
} SetkaCycleSide;

typedef struct {
  SetkaCycleSide side[2]; /* of the matrix, and from the first transposed cycle on of its transpose */
  PetscScalar   *b, *x;   /* coarse arrays of the transfer above; none on the finest level */
  PetscScalar   *step;    /* Chebyshev's */
  Vec            v[2];    /* for cycles that correct twice */
} SetkaCycleLevel;

typedef struct {
  const SetkaLevels *levels;
  SetkaCycleSettings settings;
  PetscBool          has_transpose;
  SetkaSlicedMemory  memory;
  SetkaCycleLevel    level[SETKA_MAX_LEVELS];
} SetkaCycle;

/* Collective. The levels must outlive the cycle. */
PetscErrorCode SetkaCycleSetUp(const SetkaLevels *levels, const SetkaCycleSettings *settings, SetkaCycle *cycle);
PetscErrorCode SetkaCycleApply(SetkaCycle *cycle, PetscBool transpose, Vec b, Vec x);
PetscErrorCode SetkaCycleReset(SetkaCycle *cycle);

/* The damping of Jacobi on level k. */
PetscReal SetkaCycleDamping(const SetkaCycle *cycle, PetscInt k);
