/*
  A short cut for the Galerkin products of a uniform level whose gauge varies: its bare operator (kernel/bare.h) is
  coarsened in its place. That costs little, since its lines repeat, and so do the shares that the cycle loads.
*/
#pragma once

#include "multilevel/stencil/level.h"

/* It lives in the work arena. */
typedef struct {
  SetkaOperator  A;
  SetkaLineTable marks;       /* two lines: 1 at each unknown, and the bare row sums */
  char          *mass, *tilt; /* fields with one layer of ghosts; there may be no mass */
} SetkaBare;

/* Collective, like the next. If the short cut suits the level, makes its bare operator and sets level->stripped. */
PetscErrorCode SetkaLevelStrip(SetkaSystem *system, SetkaStencilLevel *level, SetkaBare *bare);

/* Once the level has its shares, makes A, the next operator, of the product of the bare one. */
PetscErrorCode SetkaLevelDress(SetkaSystem *system, const SetkaStencilLevel *level, const SetkaBare *bare,
                               const SetkaOperator *product, SetkaArena *arena, SetkaOperator *A);
