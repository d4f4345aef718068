/* Systems that every type can be given, sound or spoiled in one way. */
#pragma once

#include "support/harness.h"

typedef enum {
  SPOIL_NOTHING,
  SPOIL_NAN,           /* one entry of the last rank's rows */
  SPOIL_INF,           /* likewise */
  SPOIL_ZERO_ROW,      /* with its column */
  SPOIL_ABSENT_ROW,    /* the same, but with no entry stored */
  SPOIL_INDEFINITE,    /* a shift into the spectrum */
  SPOIL_MIXED_SIGNS,   /* one diagonal entry is negated */
  SPOIL_NONSYMMETRIC,  /* upwind convection */
  SPOIL_SINGULAR,      /* Neumann conditions on all sides */
  SPOIL_DIAGONAL,      /* no couplings between nodes */
  SPOIL_ZERO,          /* all values */
  SPOIL_HERMITIAN,     /* complex couplings, where the scalars allow them */
  SPOIL_IDENTITY_ROWS, /* on the first line, with their columns left in place */
  SPOIL_WIDE           /* an extra column */
} Spoil;

typedef enum { SPLIT_EVEN, SPLIT_LINES, SPLIT_FIRST_EMPTY, SPLIT_LAST_EMPTY, SPLIT_ONE_OWNER } Split;

/*
  Diffusion with a variable coefficient on nx by ny nodes, in natural order. A saddle point has, after each line of nodes,
  one constraint for every four of them.
*/
typedef struct {
  MPI_Comm  comm;
  PetscInt  nx, ny;
  PetscBool saddle;
  PetscBool corners;  /* nine points, not five */
  PetscBool uniform;  /* the coefficient is constant in variant 0 */
  PetscInt  variant;  /* of the coefficient */
  PetscInt  exponent; /* the matrix is multiplied by this power of ten */
  PetscBool negative;
  Spoil     spoil;
  Split     split;
} System;

/* Rows per line of nodes. */
PetscInt SystemLineLength(const System *system);

PetscErrorCode SystemCreateMatrix(const System *system, Mat *A);

/* Writes the values into a matrix of the same size; a new pattern is allowed. */
PetscErrorCode SystemFill(const System *system, Mat A);

/* Bilinear interpolation to the rows of A, a grid nx wide, from its nodes with even coordinates. */
PetscErrorCode SystemCreateProlongation(Mat A, PetscInt nx, Mat *P);
