/*
  Lone rows hold only a diagonal entry: Dirichlet nodes and inactive cells. They are solved by a division, and what they
  leave is often symmetric although the whole matrix is not. Entries are judged by value, so stored zeros do not count.
*/
#pragma once

#include "sys/compat.h"

typedef struct {
  PetscInt     count, *row; /* this rank's, by ascending local number */
  PetscScalar *diagonal;

  /* The same on all ranks */
  PetscInt total;
  PetscInt sign;     /* 1 or -1 if the diagonal has that sign in all other rows, else 0; 1 if there are none */
  PetscInt odd_row;  /* for sign 0, a row whose diagonal entry is zero or has the rarer sign; else -1 */
  PetscInt zero_row; /* the first row that holds only zeros, or -1; such a row is not lone */
} SetkaLone;

/* Collective. The entries must be finite. Start from zero or a reset. */
#define SetkaLoneFind(aij, lone) SetkaLoneFindNearly(aij, 0, lone)
/* Counts penalty rows in: those whose couplings add up to no more than negligible times the diagonal. */
PetscErrorCode SetkaLoneFindNearly(Mat aij, PetscReal negligible, SetkaLone *lone);
PetscErrorCode SetkaLoneReset(SetkaLone *lone);

/* Set v = value, or x = b / diagonal, in the lone rows, and leave the others as they are. */
PetscErrorCode SetkaLoneFill(const SetkaLone *lone, PetscScalar value, Vec v);
PetscErrorCode SetkaLoneSolve(const SetkaLone *lone, Vec b, Vec x);
