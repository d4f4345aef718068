/*
  The matrix of a level, split for relaxation: A = D (L + I + U) + G. The triangles hold this rank's columns of the rows
  that are relaxed. G holds the other ranks' columns, which a sweep takes at their old values.
*/
#pragma once

#include "kernel/csr.h"
#include "multilevel/general/levels.h"

/* Some rows of a matrix. */
typedef struct {
  PetscInt     count;
  PetscInt    *row, *start, *column;
  PetscScalar *value;
} SetkaFewRows;

typedef struct {
  PetscInt        rows;
  PetscBool       single;    /* the triangles are floats */
  setka_triangles triangles; /* of the rows that are not passive */
  setka_triangles rough;     /* of the level's rough rows alone, if they are wanted */
  PetscScalar    *inverse;   /* 1 / D, and 0 in passive rows */
  SetkaFewRows    fringe;    /* the passive rows that have active columns on this rank */
  SetkaFewRows    ghost;
  PetscScalar    *excess; /* for each row of ghost: what D has more than the diagonal, and G less */
  PetscScalar    *ghost_values;
  PetscSF         sf;
} SetkaSplit;

/*
  Collective. Splits A, which is the matrix of the level or its transpose. With guard, D is raised in the rare rows in
  which G would make a sweep diverge.
*/
PetscErrorCode SetkaSplitSetUp(const SetkaSparseLevel *level, Mat A, PetscBool single, PetscBool guard,
                               SetkaSplit *split);
PetscErrorCode SetkaSplitReset(SetkaSplit *split);

/* Fills in split->rough. */
PetscErrorCode SetkaSplitSetUpRough(const SetkaSparseLevel *level, Mat A, SetkaSplit *split);

/* What the work array s of the functions below holds. */
typedef enum { SETKA_HOLDS_LOWER, SETKA_HOLDS_UPPER, SETKA_HOLDS_NOTHING, SETKA_X_IS_ZERO } SetkaSweepState;

/* Collective. One Gauss-Seidel sweep, forward or backward. In the state SETKA_X_IS_ZERO, x need not be set. */
PetscErrorCode SetkaSplitSweep(const SetkaSplit *split, int backward, const PetscScalar b[], PetscScalar x[],
                               PetscScalar s[], SetkaSweepState *state);

/* Not collective. Sweeps over the rough rows alone, from an x that is set. */
PetscErrorCode SetkaSplitSweepRough(const SetkaSplit *split, int backward, PetscInt sweeps, const PetscScalar b[],
                                    PetscScalar x[], PetscScalar s[], SetkaSweepState *state);

/* Collective. s = b - A x; in passive rows only if x is zero there. */
PetscErrorCode SetkaSplitResidual(const SetkaSplit *split, const PetscScalar b[], PetscScalar x[], PetscScalar s[],
                                  SetkaSweepState *state);
