/* What kind of matrix this is, judged by its values. A decoupled row has no nonzero but its diagonal entry. */
#pragma once

#include <setka.h>

typedef enum { SYMMETRY_NONE, SYMMETRY_BUT_DECOUPLED_ROWS, SYMMETRY_FULL } Symmetry;

typedef enum {
  SIGN_UNKNOWN,  /* not symmetric, so not tested */
  SIGN_DOMINANT, /* semidefinite by diagonal dominance */
  SIGN_LIKELY,   /* CG has met no direction of the other sign */
  SIGN_INDEFINITE
} Definiteness;

typedef struct {
  PetscInt     decoupled, decoupled_negative, empty; /* numbers of rows */
  PetscInt     positive, negative, zero;             /* numbers of the other rows, by their diagonal entry */
  Symmetry     symmetry;                             /* Hermitian, with complex scalars */
  Definiteness definiteness;                         /* of the rows that are not decoupled */
  PetscInt     dim, n[3];                            /* of the grid; dim is 0 without one */
  PetscBool    periodic[3];
  PetscBool    saddle;      /* the rows with a zero diagonal are not coupled to each other */
  const char  *null_vector; /* in words; NULL if none was found */
} Traits;

/* Counts the rows, and attaches the null space that it finds to A. This much is cheap. */
PetscErrorCode TraitsFindNullSpace(Mat A, Traits *traits);

/* The rest, which needs copies of A. Call TraitsFindNullSpace() first. */
PetscErrorCode TraitsFindStructure(Mat A, Traits *traits);
PetscErrorCode TraitsPrint(const Traits *traits);

/* Whether the matrix is symmetric and definite or semidefinite, decoupled rows aside. */
PetscBool TraitsAreDefinite(const Traits *traits);
