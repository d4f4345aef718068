/*
  Multigrid on the stencil form of a matrix. With the polynomial smoother S = p(D A) D, one cycle is

    x = S b;   x += P (cycle on R A P) R (b - A x);   x += S (b - A x).

  For a symmetric positive definite A, R = P^T and the spectrum of D A lies in (0, 1], where the smoother contracts. So B
  is symmetric positive definite and lambda_max(B A) = 1 (Vassilevski and Olshanskii, "A short course on multigrid and
  domain decomposition methods", chapter 2); rounded weights move that bound by about their own error. Ghosts are
  recomputed, not lagged: B does not depend on the ranks.
*/
#pragma once

#include "multilevel/stencil/level.h"

typedef struct {
  PetscInt sweeps[2]; /* PETSC_DECIDE leaves them to the set-up */
  PetscInt visits;    /* and 0 these */
} SetkaCycleWishes;

typedef struct {
  SetkaSystem   system;
  SetkaLevel   *finest;
  PetscBool     has_transpose;
  PetscLogEvent fine_down, fine_up;
  PetscInt64    cycles;    /* so far; each overwrites finest->b and finest->x */
  PetscBool     spoilt;    /* the fields may hold NaNs, until the next set-up */
  void         *extension; /* what a user of the levels has taken from the arenas; NULL after each set-up */
} SetkaMultigrid;

/* smoother.c: whether the matrix calls for second visits to coarse levels; and the polynomials of a level that has its halvings. */
PetscBool      SetkaNeedsSecondVisits(const SetkaSystem *system);
PetscErrorCode SetkaLevelChooseSmoother(SetkaSystem *system, SetkaLevel *level, const SetkaCycleWishes *wishes);

/* Collective, like all below. Builds the levels on a system that has just been read. */
PetscErrorCode SetkaMultigridSetUp(SetkaMultigrid *multigrid, const SetkaCycleWishes *wishes);
/* Whether narrow coefficients may have rounded the smallest eigenvalue away, as where the columns nearly add up to zero. */
PetscErrorCode SetkaMultigridNeedsDoubles(const SetkaMultigrid *multigrid, PetscBool *needs);
PetscErrorCode SetkaMultigridView(const SetkaMultigrid *multigrid, PetscViewer viewer);

PetscErrorCode SetkaMultigridApply(SetkaMultigrid *multigrid, PetscBool transpose, Vec b, Vec x);

/* One cycle for the own nodes of finest->b, into those of finest->x. last runs on them at the end of the last pass. */
PetscErrorCode SetkaMultigridCycle(SetkaMultigrid *multigrid, PetscBool transpose, const setka_stage *last);

/*
  A PC that runs this multigrid composes PetscErrorCode f(PC, SetkaMultigrid **) under this name. After a call it keeps
  the exact operator too. Unless the pointer is NULL it sets itself up, and gives its multigrid or NULL.
*/
#define SETKA_MULTIGRID_FUNCTION "PCGetMultigrid_C"
