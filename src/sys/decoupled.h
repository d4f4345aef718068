/*
  Decoupled rows hold only a diagonal entry: Dirichlet nodes and inactive cells. They are solved by a division, and what they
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
  PetscInt zero_row; /* the first row that holds only zeros, or -1; such a row is not decoupled */
} SetkaDecoupled;

/* Collective. The entries must be finite. Start from zero or a reset. */
#define SetkaDecoupledFind(aij, decoupled) SetkaDecoupledFindNearly(aij, 0, decoupled)
/* Counts penalty rows in: those whose couplings add up to no more than negligible times the diagonal. */
PetscErrorCode SetkaDecoupledFindNearly(Mat aij, PetscReal negligible, SetkaDecoupled *decoupled);
PetscErrorCode SetkaDecoupledReset(SetkaDecoupled *decoupled);

/* Set v = value, or x = b / diagonal, in the decoupled rows, and leave the others as they are. */
PetscErrorCode SetkaDecoupledFill(const SetkaDecoupled *decoupled, PetscScalar value, Vec v);
PetscErrorCode SetkaDecoupledSolve(const SetkaDecoupled *decoupled, Vec b, Vec x);
