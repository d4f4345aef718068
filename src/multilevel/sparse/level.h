/* A level on an assembled matrix. It keeps its own copy of all that it needs, in the order of its sweeps. */
#pragma once

#include "multilevel/core/level.h"
#include "multilevel/sparse/split.h"

/* What the work array s holds. A sweep after one in the other direction, or a residual, then reads one triangle only. */
typedef enum { SETKA_HOLDS_LOWER, SETKA_HOLDS_UPPER, SETKA_HOLDS_NOTHING, SETKA_X_IS_ZERO } SetkaSweepState;

typedef struct {
  SetkaLevel                base;
  const setka_sparse_loops *loops;
  SetkaArena                arena[2]; /* for what new values may keep, and for the rest */

  /* The smoother */
  const SetkaSmoother *smoother;
  PetscInt             sweeps[2]; /* before and after the coarse correction */
  PetscReal            omega, bound;
  PetscBool            coloured, single;
  PetscBool            symmetric; /* A^T = A */

  KSP foreign; /* a smoother of PETSc, and its vectors */
  Vec foreign_b, foreign_x;

  SetkaOrder   order;
  SetkaSplit   split, factors; /* the matrix, and its incomplete factors */
  setka_packed P;
  SetkaMatrix  shape; /* all of P but its entries */

  /* The level above sees the unknowns in their own order. */
  int          unknowns, *place; /* of each in a vector by slots */
  PetscScalar *outer_b, *outer_x;
  PetscScalar *coarse_b, *coarse_x; /* those of the next level, with room for ghosts */

  /* By slots. In the rows of G, b has that part of A x taken off; boundary_b has what was given. */
  PetscScalar    *b, *x, *s, *work[2];
  PetscScalar    *boundary_b, *boundary_work;
  SetkaSweepState state;
} SetkaSparseLevel;

struct SetkaSmoother {
  const char *name;
  PetscBool   sweeps; /* it is Gauss-Seidel, and may go by colours */
  int         work;   /* further vectors */
  /* Collective. So many steps, for A or its transpose. Those after the coarse correction are the adjoint of those before. */
  PetscErrorCode (*smooth)(SetkaSparseLevel *level, PetscInt steps, PetscBool after, PetscBool transpose);
};

/* survey.c. Collective, like all below. self_adjoint says that A is known to be. The arrays lie in the scratch arena. */
PetscErrorCode SetkaSparseSurveyLevel(const SetkaCoarsening *step, PetscBool self_adjoint, SetkaSparseSurvey *survey);

/* smoother.c: s = b - A x, or with the transpose. */
PetscErrorCode SetkaSparseResidual(SetkaSparseLevel *level, PetscBool transpose);

/* foreign.c */
extern const SetkaSmoother SetkaForeignSmoother;
PetscErrorCode             SetkaForeignSetUp(const SetkaCoarsening *step, SetkaSparseLevel *level);

/* level.c. The smoother has been chosen. The level has no view, and its outer arrays are for the caller to set. */
PetscErrorCode SetkaSparseLevelSetUp(const SetkaCoarsening *step, SetkaSparseLevel *level);
/* With keep, the order and the transfers stay for a set-up whose step says so. */
PetscErrorCode SetkaSparseLevelReset(SetkaSparseLevel *level, PetscBool keep);
PetscErrorCode SetkaSparseLevelEnter(SetkaLevel *base, SetkaPass pass, Vec b, Vec x);
PetscErrorCode SetkaSparseLevelLeave(SetkaLevel *base, SetkaPass pass, Vec b, Vec x);
PetscErrorCode SetkaSparseLevelDown(SetkaLevel *base, SetkaPass pass);
PetscErrorCode SetkaSparseLevelUp(SetkaLevel *base, SetkaPass pass);
PetscErrorCode SetkaSparseLevelSubtract(SetkaSparseLevel *level, Vec x, Vec r);

/* The scalars in a vector by slots. */
static inline size_t SetkaVectorLength(const SetkaSparseLevel *level)
{
  return (size_t)(level->order.slots + level->split.ghosts + SETKA_SLICE) * (size_t)level->split.size;
}

/* Stands for multiplications and additions in the log. */
static inline PetscLogDouble SetkaFlops(const setka_packed *M)
{
  return 2.0 * M->start[setka_row_index(M, M->rows)] * M->height * M->width;
}
