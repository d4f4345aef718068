/*
  Lone rows hold only a diagonal entry: Dirichlet nodes and inactive cells. They are solved by a division, and what they
  leave is often symmetric although the whole matrix is not. Entries are judged by value, so stored zeros do not count.
*/
#pragma once

#include "sys/compat.h"

typedef struct {
  PetscInt  count;     /* lone rows on all ranks */
  Mat       rest;      /* the other rows and columns, each on its old rank; the matrix itself if count is 0 */
  PetscInt *kept;      /* for each local row of rest, its local row in the matrix; NULL if count is 0 */
  PetscBool symmetric; /* rest is Hermitian to rounding */
  PetscInt  sign;      /* 1 or -1 if the whole diagonal of rest has that sign, else 0; 1 if rest is empty */
  PetscInt  odd_row;   /* for sign 0, a row of the matrix whose diagonal entry is zero or has the rarer sign; else -1 */
  PetscInt  zero_row;  /* the first row of the matrix that holds only zeros, or -1; such a row is not lone */

  Mat columns; /* the matrix, if other rows refer to lone ones */
  Vec inverse; /* 1 / diagonal on lone rows, 0 on others */
  Vec work, b, x;
} SetkaLone;

/* Collective; all scalar results are the same on all ranks. The entries must be finite. Start from zero or a reset. */
PetscErrorCode SetkaLoneSetUp(Mat aij, SetkaLone *lone);
PetscErrorCode SetkaLoneReset(SetkaLone *lone);

/*
  Collective. To solve A x = b: call Begin, solve rest * rest_x = rest_b without changing rest_b, and call End. Without
  lone rows the two vectors are b and x themselves, and nothing is copied.
*/
PetscErrorCode SetkaLoneBegin(const SetkaLone *lone, Vec b, Vec x, Vec *rest_b, Vec *rest_x);
PetscErrorCode SetkaLoneEnd(const SetkaLone *lone, Vec x);

/* Collective. Whether an AIJ matrix is Hermitian to rounding, judged row by row and so whatever the scaling. */
PetscErrorCode SetkaMatIsHermitian(Mat aij, PetscBool *hermitian);
