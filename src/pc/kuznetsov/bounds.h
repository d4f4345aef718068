/*
  What Kuznetsov's method is on grids and on triangles alike: the bounds of its levels, and the Chebyshev steps that
  follow from them. Level 0 is the finest.
*/
#pragma once

#include "multilevel/core/coarse.h"
#include "multilevel/core/cycle.h"
#include "sys/bound.h"
#include "sys/lanczos.h"

#define SETKA_KUZNETSOV_LEVELS 64
#define SETKA_MAX_STEPS        8

/* Beyond this two-level bound, three inner steps do not keep the multilevel bound level. */
#define SETKA_THREE_STEPS_UP_TO 9

typedef struct {
  PetscInt  levels, steps; /* 0 for automatic */
  PetscReal interval[2];   /* of the Chebyshev steps; 0, 0 for the bounds of the level below */
  PetscInt  grid[3];
} SetkaKuznetsovSettings;

/* If no two-level bound is above c, cond(BA) is at most cond on any number of levels. */
typedef struct {
  PetscReal   c, cond;
  const char *statement;
} SetkaTheorem;

typedef struct {
  PetscInt64  unknowns;
  PetscReal   c;        /* the two-level spectrum lies in [1, c] */
  PetscBool   assumed;  /* c is that of a model problem, and no bound for this one */
  const char *fails;    /* why [1, c] is not proven, or NULL */
  PetscReal   a, b;     /* the multilevel spectrum lies in [a, b] */
  PetscBool   measured; /* b rests on a Lanczos estimate, on this level or below */
  int         steps;
  PetscReal   tau[SETKA_MAX_STEPS];
} SetkaLevelBound;

typedef struct {
  int                 levels;
  SetkaLevelBound     level[SETKA_KUZNETSOV_LEVELS];
  const SetkaTheorem *theorem;
} SetkaKuznetsovBounds;

/*
  The first member of a level. Each visit of the cycle is one Chebyshev step for A e = y: e += tau B (y - A e). The level
  on which a cycle starts only applies B.
*/
typedef struct {
  SetkaLevel       base;
  const PetscReal *tau; /* NULL on that level */
  int              step;
} SetkaKuznetsovLevel;

/* Collective. One cycle from level top of an array of levels, each of this size. */
PetscErrorCode SetkaKuznetsovCycle(const SetkaKuznetsovBounds *bounds, const SetkaLevelOps *ops, void *levels,
                                   size_t size, int top);

/* The largest eigenvalue of BA on a level whose steps, and those of all below, are set. */
typedef PetscErrorCode (*SetkaLevelEstimate)(void *context, int level, PetscReal *largest);

/* Collective. From unknowns, c, assumed and fails of all levels, sets the rest. */
PetscErrorCode SetkaKuznetsovBoundLevels(SetkaKuznetsovBounds *bounds, const SetkaKuznetsovSettings *settings,
                                         SetkaLevelEstimate estimate, void *context);

/* Collective. For a SetkaLevelEstimate: a few steps with the operators of lanczos, from the residual A x. */
PetscErrorCode SetkaKuznetsovLanczos(SetkaLanczos lanczos, Vec x, PetscReal *largest);

void           SetkaKuznetsovStateBound(const SetkaKuznetsovBounds *bounds, SetkaBound *bound);
PetscErrorCode SetkaKuznetsovView(const SetkaKuznetsovBounds *bounds, PetscViewer viewer);
