/*
  A hierarchy of levels for the matrix of a PC, and its cycle. The set-up goes from the finest level down:

    Mat -> SetkaProblem -> auxiliary level -> stencil or geometric sparse levels -> algebraic levels -> coarse solver

  where any chain may be absent. A smoother alone takes the place of sparse levels if the diagonal dominates. A renumbering may come before algebraic levels that are the first.
*/
#pragma once

#include "multilevel/algebraic/interleave.h"
#include "multilevel/auxiliary/auxiliary.h"
#include "multilevel/core/coarse.h"
#include "multilevel/sparse/chain.h"
#include "multilevel/sparse/hierarchy.h"
#include "multilevel/stencil/chain.h"
#include "sys/probe.h"

/* The cycles that a set-up may try, in this order. */
typedef enum {
  SETKA_PREFERRED,
  SETKA_IN_DOUBLES,
  SETKA_SHALLOW,
  SETKA_SHALLOWER,
  SETKA_SHALLOWEST,
  SETKA_ALGEBRAIC,
  SETKA_ALGEBRAIC_SHALLOW,
  SETKA_DIRECT,
  SETKA_ATTEMPTS
} SetkaAttempt;

/* The chains of sparse levels, by their coarseners. */
enum { SETKA_BY_DOMINANCE, SETKA_BY_GEOMETRY, SETKA_BY_ALGEBRA, SETKA_SPARSE_CHAINS };

/* What a program gives besides the matrix. */
typedef struct {
  SetkaHierarchyOrigin hierarchy;
  PetscObjectId        spaces[2]; /* null and near-null; 0 for none */
} SetkaGiven;

/* Starts as zero, and does not move. */
typedef struct {
  SetkaProblem problem;
  SetkaOptions options; /* of the levels as they are, which need not be those that were asked for */
  SetkaLevel  *finest;  /* NULL unless the last set-up succeeded */

  SetkaAuxiliary     auxiliary;
  SetkaInterleaving  interleaving;
  SetkaStencilChain *stencil;
  SetkaSparse       *sparse[SETKA_SPARSE_CHAINS];
  SetkaCoarse        coarse;

  PetscBool algebraic; /* the levels are so from the finest on */
  PetscBool dominant;  /* there is a smoother alone */

  SetkaPatternStamp pattern;
  SetkaGiven        given;
  PetscBool         reused;  /* the levels are those of an earlier set-up */
  SetkaAttempt      attempt; /* that was kept */
  unsigned          probed;  /* a bit for each that has a verdict */
  SetkaProbeVerdict verdict[SETKA_ATTEMPTS];
  SetkaStretch      stretch[SETKA_ATTEMPTS];
  Vec               witness; /* of the last sound one; for all three see sys/probe.h */
} SetkaMultilevel;

/* Collective, like all below. choose.c: leaves levels that are sound, or a failed reason in the PC. */
PetscErrorCode SetkaMultilevelSetUp(PC pc, const SetkaOptions *options, SetkaMultilevel *multilevel);
PetscErrorCode SetkaMultilevelView(const SetkaMultilevel *multilevel, PetscViewer viewer);

/* reuse.c: whether the levels of the last set-up are still sound and fast for A, which has new values. */
PetscErrorCode SetkaMultilevelServes(SetkaMultilevel *multilevel, Mat A, PetscBool *serves);

/* multilevel.c: builds just the levels that the options ask for, on the present problem. It may fail the PC. */
PetscErrorCode SetkaMultilevelBuild(SetkaMultilevel *multilevel, const SetkaOptions *options);
/* x = B b, for the matrix of the PC. Only transpose and may_round of the pass count. */
PetscErrorCode SetkaMultilevelApply(const SetkaMultilevel *multilevel, SetkaPass pass, Vec b, Vec x);
PetscErrorCode SetkaMultilevelReset(SetkaMultilevel *multilevel);

/* Whether some level keeps its operator in less than double precision. */
PetscBool SetkaMultilevelRounds(const SetkaMultilevel *multilevel);
