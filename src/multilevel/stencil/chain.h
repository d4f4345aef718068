/*
  Multigrid on the stencil form of a matrix. With the polynomial smoother S = p(D A) D, one cycle is

    x = S b;   x += P (cycle on R A P) R (b - A x);   x += S (b - A x).

  For a symmetric positive definite A, R = P^T and the spectrum of D A lies in (0, 1], where the smoother contracts. So B
  is symmetric positive definite and lambda_max(B A) = 1 (Vassilevski and Olshanskii, "A short course on multigrid and
  domain decomposition methods", chapter 2); rounded weights move that bound by about their own error. Ghosts are
  recomputed, not lagged: B does not depend on the ranks.
*/
#pragma once

#include "multilevel/core/problem.h"
#include "multilevel/stencil/level.h"

/* A chain of stencil levels. */
struct SetkaStencilChain {
  SetkaSystem        system;
  SetkaStencilLevel *finest; /* if it has no next, the chain is empty */
  PCGMGCycleType     cycle;
  Mat                rest;
  Vec                rest_b, rest_x;
  PetscBool          has_transpose;
  PetscBool          has_fields; /* false after a set-up, and whenever they may hold NaNs */
  PetscInt64         cycles;     /* so far; each overwrites finest->vectors.b and finest->vectors.x */

  /* Of the cycle under way */
  setka_stage last;   /* unless its run is NULL, it ends the last pass, on the own nodes of finest->vectors.x */
  PetscBool   finite; /* its right-hand side */
};

/* smoother.c: whether the matrix calls for a cycle index of 2; and the polynomials of a level that has its F-points. */
PetscBool      SetkaNeedsWCycle(const SetkaSystem *system);
PetscErrorCode SetkaStencilChooseSmoother(SetkaSystem *system, SetkaStencilLevel *level, const SetkaOptions *options);

/* passes.c and view.c */
extern const SetkaLevelOps SetkaStencilOps;
PetscErrorCode             SetkaStencilView(const SetkaLevel *base, PetscViewer viewer);

/*
  Collective, like all below. Reads the matrix into a chain that is created if it is NULL, and destroyed if the matrix has
  no box grid or fails the PC.
*/
PetscErrorCode SetkaStencilChainRead(SetkaProblem *problem, const SetkaOptions *options, SetkaStencilChain **chain);
/* Builds the levels on what has just been read. */
PetscErrorCode SetkaStencilChainBuild(SetkaProblem *problem, const SetkaOptions *options, SetkaStencilChain *chain,
                                      SetkaChain *built);
PetscErrorCode SetkaStencilChainDestroy(SetkaStencilChain **chain);

/*
  Gives the levels work vectors with reals of this size, no less than that of the coefficients. Rounded coefficients leave
  the cycle linear, and only rounded vectors do not: so the levels need not know their caller. Not collective.
*/
PetscErrorCode SetkaStencilChainUseFields(SetkaStencilChain *chain, size_t real_size);

/*
  One cycle through all levels, for the own nodes of finest->vectors.b, into those of finest->vectors.x. last may be
  NULL.
*/
PetscErrorCode SetkaStencilChainCycle(SetkaStencilChain *chain, const setka_stage *last);

/* What a PC that runs such a chain offers to a Krylov method that works on the stencil too. */
typedef struct {
  /* Asks that the exact operator be kept from the next set-up on, which is made to come unless the PC must stay as it is. */
  PetscErrorCode (*request)(PC pc);
  /* The chain, if its exact operator is A as that is now, and else NULL. Until it is given back no set-up may run. */
  PetscErrorCode (*borrow)(PC pc, Mat A, SetkaStencilChain **chain);
  void (*give_back)(PC pc);
} SetkaStencilLender;

/* The name under which it composes PetscErrorCode f(const SetkaStencilLender **). */
#define SETKA_STENCIL_LENDER "PCGetStencilLender_C"
