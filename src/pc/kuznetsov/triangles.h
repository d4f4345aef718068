/* Kuznetsov's method on a triangulation whose triangles were each split into four, level after level. */
#pragma once

#include "multilevel/sparse/hierarchy.h"
#include "pc/kuznetsov/bounds.h"

typedef struct {
  SetkaKuznetsovLevel common;
  SetkaCoarse        *solver;  /* on the last level */
  Vec                 in, out; /* of B, in the visit under way */
  Mat                 A;
  Mat                 Q; /* from the next level: a midpoint takes the mean of its two ends, weighted by the couplings */
  Vec                 inverse; /* 1 / pivot on midpoints, 0 on old vertices */
  Vec y, e, r, z; /* as the level below another: the right-hand side, the iterate, its residual and its correction */
} SetkaTriangleLevel;

typedef struct {
  const SetkaKuznetsovBounds *bounds;
  SetkaHierarchy              hierarchy;
  SetkaTriangleLevel          level[SETKA_KUZNETSOV_LEVELS];
  SetkaCoarse                 coarsest;
  PetscReal                   sign; /* of the matrix */
} SetkaTriangles;

/* Collective. Start from zero or an earlier set-up, and reset at the end, also after an error. */
PetscErrorCode SetkaTrianglesSetUp(PC pc, Mat aij, const SetkaKuznetsovSettings *settings, SetkaKuznetsovBounds *bounds,
                                   SetkaTriangles *t);
PetscErrorCode SetkaTrianglesApply(SetkaTriangles *t, Vec r, Vec z);
PetscErrorCode SetkaTrianglesReset(SetkaTriangles *t);

/* midpoints.c. Collective. From level->A and P makes Q, the inverse pivots, the Schur complement S and the bound c. */
PetscErrorCode SetkaEliminateMidpoints(Mat P, PetscReal sign, SetkaTriangleLevel *level, Mat *S, PetscReal *c);
