/* How the nodes of a level recur on the next finer one, for a scalar prolongation. */
#pragma once

#include "multilevel/sparse/coarsener.h"

/* The column that row i copies, or -1 if the row is not a single 1. */
static inline int SetkaCopiedColumn(const SetkaMatrix *P, int i)
{
  const int e = P->start[i];

  return P->start[i + 1] == e + 1 && PetscAbsScalar(P->value[e] - 1) < PETSC_SMALL ? P->column[e] : -1;
}

/* Collective. For each column and ghost of step->P, the first global row that copies it, or PETSC_INT_MAX. */
static inline PetscErrorCode SetkaFindCopies(const SetkaCoarsening *step, PetscInt **copy)
{
  const SetkaMatrix *const P = &step->P;

  PetscFunctionBegin;
  PetscCall(SETKA_ALLOC(step->scratch, P->columns + P->ghosts, copy));
  for (int j = 0; j < P->columns + P->ghosts; j++) (*copy)[j] = PETSC_INT_MAX;
  for (int i = P->rows - 1; i >= 0; i--)
    if (SetkaCopiedColumn(P, i) >= 0) (*copy)[SetkaCopiedColumn(P, i)] = step->A->first + i;
  PetscCall(SetkaMatrixCollect(P, MPIU_INT, 1, MPI_MIN, *copy));
  PetscCall(SetkaMatrixShare(P, MPIU_INT, 1, *copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* tame.c. Collective. Whether the finest matrix and its P need no probe. */
PetscErrorCode SetkaIsTame(const SetkaCoarsening *step, PetscBool *tame);
