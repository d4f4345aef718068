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
  PetscInt64    cycles;     /* so far; each overwrites finest->b and finest->x */
  PetscBool     has_fields; /* false after a set-up, and whenever they may hold NaNs */
} SetkaMultigrid;

/* smoother.c: whether the matrix calls for second visits to coarse levels; and the polynomials of a level that has its halvings. */
PetscBool      SetkaNeedsSecondVisits(const SetkaSystem *system);
PetscErrorCode SetkaLevelChooseSmoother(SetkaSystem *system, SetkaLevel *level, const SetkaCycleWishes *wishes);

/* Collective, like all below. Builds the levels on a system that has just been read. */
PetscErrorCode SetkaMultigridSetUp(SetkaMultigrid *multigrid, const SetkaCycleWishes *wishes);
/* Whether narrow coefficients may have rounded the smallest eigenvalue away, as where the columns nearly add up to zero. */
PetscErrorCode SetkaMultigridNeedsDoubles(const SetkaMultigrid *multigrid, PetscBool *needs);
PetscErrorCode SetkaMultigridView(const SetkaMultigrid *multigrid, PetscViewer viewer);

/*
  Gives the levels work vectors with reals of this size, no less than that of the coefficients. Rounded coefficients leave
  the cycle linear, and only rounded vectors do not: so the levels need not know their caller. Not collective.
*/
PetscErrorCode SetkaMultigridUseFields(SetkaMultigrid *multigrid, size_t real);

/* With such vectors. For the transpose of a nonsymmetric operator they must always be of the same size. */
PetscErrorCode SetkaMultigridApply(SetkaMultigrid *multigrid, size_t real, PetscBool transpose, Vec b, Vec x);

/* One cycle for the own nodes of finest->b, into those of finest->x. last runs on them at the end of the last pass. */
PetscErrorCode SetkaMultigridCycle(SetkaMultigrid *multigrid, PetscBool transpose, const setka_stage *last);

/* What a PC that runs this multigrid offers to a Krylov method that works on the stencil too. */
typedef struct {
  /* Asks that the exact operator be kept from the next set-up on, which is made to come unless the PC must stay as it is. */
  PetscErrorCode (*request)(PC pc);
  /* The multigrid, if its exact operator is A as that is now, and else NULL. Until it is given back no set-up may run. */
  PetscErrorCode (*borrow)(PC pc, Mat A, SetkaMultigrid **multigrid);
  void (*give_back)(PC pc);
} SetkaMultigridLender;

/* The name under which it composes PetscErrorCode f(const SetkaMultigridLender **). */
#define SETKA_MULTIGRID_FUNCTION "PCGetMultigridLender_C"
