/* Kuznetsov's method on a box grid, on the stencil kernels. */
#pragma once

#include "kernel/kuznetsov.h"
#include "multilevel/box/system.h"
#include "pc/kuznetsov/bounds.h"

typedef struct SetkaBoxes SetkaBoxes;

typedef struct {
  SetkaKuznetsovLevel common;
  SetkaBoxes         *boxes; /* on the last level, for its solver */
  const SetkaLayout  *layout;
  SetkaOperator       A;
  setka_kuznetsov     kernel;
  SetkaExchange       halo[2]; /* of one ghost layer and of two */
  double             *f;       /* a residual, which a cycle turns into its correction */

  /* As the level below another. That one leaves it spread over its own ranks, from where it may be gathered on fewer. */
  double            *y, *e; /* the right-hand side and the iterate of the Chebyshev steps */
  const SetkaLayout *spread;
  double            *transit; /* a field of the spread layout; NULL if the level is not gathered */
  SetkaExchange      down, up;
} SetkaBoxLevel;

struct SetkaBoxes {
  SetkaKuznetsovBounds *bounds;
  SetkaSystem           system;
  SetkaBoxLevel         level[SETKA_KUZNETSOV_LEVELS];
  SetkaCoarse           coarsest; /* with its vectors, on rank 0 alone */
  Vec                   b, x;
};

/* boxes.c. Collective. Start from zero or an earlier set-up, and reset at the end, also after an error. */
PetscErrorCode SetkaBoxesSetUp(PC pc, Mat aij, const SetkaKuznetsovSettings *settings, SetkaKuznetsovBounds *bounds,
                               SetkaBoxes *boxes);
PetscErrorCode SetkaBoxesReset(SetkaBoxes *boxes);

/* Collective. Checks the hypothesis that no step depends on, and that the set-up therefore leaves out. */
PetscErrorCode SetkaBoxesCheckFinest(SetkaBoxes *boxes);

/* box_levels.c. Collective. Builds all levels from the system, and fills in what SetkaKuznetsovBoundLevels() starts from. */
PetscErrorCode SetkaBoxesCoarsen(SetkaBoxes *boxes, PetscInt levels);

/* box_cycle.c. Collective. */
PetscErrorCode SetkaBoxesApply(SetkaBoxes *boxes, PetscBool transpose, Vec r, Vec z);
PetscErrorCode SetkaBoxesEstimate(void *boxes, int level, PetscReal *largest);
