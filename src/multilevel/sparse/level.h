/* A chain of levels on assembled matrices. */
#pragma once

#include "multilevel/core/level.h"
#include "multilevel/core/problem.h"
#include "multilevel/sparse/additive.h"
#include "multilevel/sparse/split.h"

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

typedef struct SetkaSparse SetkaSparse;

typedef struct {
  SetkaLevel      base;
  SetkaSparse    *sparse;
  PetscInt        k;       /* in sparse->levels, which count from the coarsest */
  SetkaCycleSide  side[2]; /* of the matrix, and from the first transposed cycle on of its transpose */
  PetscScalar    *b, *x;   /* coarse arrays of the transfer above, or on the finest level those of PETSc's vectors */
  PetscScalar    *step;    /* Chebyshev's */
  Vec             v[2];    /* a second visit solves for the defect v[1], while v[0] keeps x */
  SetkaSweepState state;
} SetkaCycleLevel;

struct SetkaSparse {
  Mat                copy; /* of the finest matrix */
  SetkaPatternStamp  pattern;
  SetkaLevels        levels;
  SetkaCycleSettings settings;
  PetscBool          rediscretised, has_transpose;
  SetkaSlicedMemory  memory;
  SetkaCycleLevel    level[SETKA_MAX_LEVELS];
  SetkaAdditive      additive; /* BPX, in place of them */
  Vec                rest_b, rest_x;
};

/* smoothing.c: makes the choices that the options leave open, and prints them. */
PetscErrorCode SetkaSparseChoose(const SetkaOptions *options, setka_isa isa, SetkaSparse *sparse);
PetscErrorCode SetkaSparseViewChoices(const SetkaSparse *sparse, PetscViewer viewer);

/* The damping of Jacobi on level k. */
PetscReal SetkaCycleDamping(const SetkaSparse *sparse, PetscInt k);

/* Collective. Builds the levels for A, in a chain that is created if it is NULL. It may fail the PC. */
PetscErrorCode SetkaSparseBuild(SetkaProblem *problem, const SetkaOptions *options, Mat A, SetkaSparse **sparse,
                                SetkaChain *chain);
PetscErrorCode SetkaSparseDestroy(SetkaSparse **sparse);

/* Whether the finest level keeps its matrix in single precision. */
PetscBool SetkaSparseRounds(const SetkaSparse *sparse);
