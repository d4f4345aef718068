/*
  The matrix of a level, split for relaxation: A = D (L + I + U) + G. The triangles hold this rank's columns of the rows
  that are relaxed. G holds the other ranks' columns, which a sweep takes at their old values.

  The triangles are compressed rows, or else slices. With slices, all vectors and all rows named here are in slots, b is
  given divided by D, and the first sweep from zero goes forward.
*/
#pragma once

#include "kernel/csr.h"
#include "multilevel/sparse/sliced.h"

/* Some rows of a matrix. */
typedef struct {
  PetscInt     count;
  PetscInt    *row, *start, *column;
  PetscScalar *value;
} SetkaFewRows;

typedef struct {
  PetscBool      single;   /* the triangles are floats */
  PetscBool      guard;    /* D is raised in the rare rows in which G would make a sweep diverge */
  PetscBool      rough;    /* there will be sweeps over the rough rows */
  PetscBool      coloured; /* slices, if the level has no passive rows and can be coloured */
  setka_isa      isa;      /* of their kernels */
  const uint8_t *turn;     /* for the transpose, the turns in the slices of the matrix */
} SetkaSplitForm;

typedef struct {
  PetscInt        rows;
  SetkaSplitForm  form;
  SetkaSliced     sliced;
  setka_triangles triangles; /* of the rows that are not passive */
  setka_triangles rough;     /* of the level's rough rows alone, if they are wanted */
  PetscScalar    *inverse;   /* 1 / D, and 0 in passive rows */
  SetkaFewRows    fringe;    /* the passive rows that have active columns on this rank */
  SetkaFewRows    ghost;
  PetscScalar    *excess; /* for each row of ghost: what D has more than the diagonal, and G less */
  PetscScalar    *ghost_values;
  PetscSF         sf;
} SetkaSplit;

/* Collective. Splits A, which is the matrix of the level or its transpose. The memory must outlive the split. */
PetscErrorCode SetkaSplitSetUp(const SetkaSparseLevel *level, Mat A, const SetkaSplitForm *form,
                               SetkaSlicedMemory *memory, SetkaSplit *split);
PetscErrorCode SetkaSplitReset(SetkaSplit *split);

/* With slices: b into the slots, as the functions below take it, and x out of them. */
void SetkaSplitEnter(const SetkaSplit *split, const PetscScalar b[], PetscScalar in_slots[]);
void SetkaSplitLeave(const SetkaSplit *split, PetscInt rows, const PetscScalar in_slots[], PetscScalar x[]);

/* What the work array s of the functions below holds. */
typedef enum { SETKA_HOLDS_LOWER, SETKA_HOLDS_UPPER, SETKA_HOLDS_NOTHING, SETKA_X_IS_ZERO } SetkaSweepState;

typedef struct {
  PetscBool backward;
  PetscBool before_residual; /* a forward sweep, whose product with L is worth keeping */
  int       rough;           /* more sweeps over the rough rows alone: after a forward sweep, before a backward one */
} SetkaSweep;

/* Collective. One Gauss-Seidel sweep. In the state SETKA_X_IS_ZERO, x need not be set. */
PetscErrorCode SetkaSplitSweep(const SetkaSplit *split, SetkaSweep sweep, const PetscScalar b[], PetscScalar x[],
                               PetscScalar s[], SetkaSweepState *state);

/* Collective. s = b - A x; in passive rows only if x is zero there. */
PetscErrorCode SetkaSplitResidual(const SetkaSplit *split, const PetscScalar b[], PetscScalar x[], PetscScalar s[],
                                  SetkaSweepState *state);
