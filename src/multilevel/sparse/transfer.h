/*
  A prolongation in the form in which it is applied. A coarse array holds this rank's unknowns, then the ghosts (those of
  other ranks that its rows refer to), and then one spare entry.
*/
#pragma once

#include <petscsf.h>
#include "mesh/nested.h"
#include "multilevel/sparse/take.h"

typedef struct {
  PetscInt first, rows;     /* this rank's fine unknowns */
  PetscInt columns, ghosts; /* its coarse unknowns, and the ghosts */
  PetscSF  sf;              /* from coarse unknowns to ghosts; NULL on one rank */

  /* If each row is the mean of two entries of the coarse array, as for P1: they are one twice for a copy, and the spare
     entry stands for a wall. */
  PetscInt *pair;
  PetscBool borrowed; /* the pairs belong to the hierarchy */

  /* Otherwise compressed rows, without zeros. */
  PetscInt  *start;
  int       *column;
  PetscReal *weight;
} SetkaTransfer;

/* Collective. */
PetscErrorCode SetkaTransferSetUp(Mat P, SetkaTransfer *t);
/* On one rank. The pairs must outlive the transfer. */
PetscErrorCode SetkaTransferSetPairs(const SetkaPairs *pairs, SetkaTransfer *t);
/* A copy, which needs no reset, whose row i is row[i] of t, or zero if that is negative. It must not outlive t or the arena. */
PetscErrorCode SetkaTransferPermute(const SetkaTransfer *t, PetscInt rows, const int row[], SetkaArena *arena,
                                    SetkaTransfer *copy);
PetscErrorCode SetkaTransferReset(SetkaTransfer *t);

static inline PetscInt SetkaTransferSpare(const SetkaTransfer *t)
{
  return t->columns + t->ghosts;
}

/* The coarse entry that row i copies, or -1 if the row is not a single 1. */
static inline PetscInt SetkaTransferCopied(const SetkaTransfer *t, PetscInt i)
{
  if (t->pair)
    return t->pair[2 * i] == t->pair[2 * i + 1] && t->pair[2 * i] != SetkaTransferSpare(t) ? t->pair[2 * i] : -1;
  return t->start[i + 1] == t->start[i] + 1 && PetscAbsReal(t->weight[t->start[i]] - 1) < PETSC_SMALL
             ? t->column[t->start[i]]
             : -1;
}

/* Collective. coarse = P^T fine, and fine += P coarse; both use the rest of the coarse array. */
PetscErrorCode SetkaTransferRestrict(const SetkaTransfer *t, const PetscScalar fine[], PetscScalar coarse[]);
PetscErrorCode SetkaTransferProlong(const SetkaTransfer *t, PetscScalar coarse[], PetscScalar fine[]);

/* Collective. For each entry of the coarse array, the first global row that copies it, or PETSC_INT_MAX. */
PetscErrorCode SetkaTransferFindCopies(const SetkaTransfer *t, PetscInt **copy);

/*
  Collective. Marks the rows whose basis function is that of the coarser level: they copy a column that has no other
  entry. Only local refinement leaves any, and passive is NULL on all ranks if there are none.
*/
PetscErrorCode SetkaTransferFindPassive(const SetkaTransfer *t, MPI_Comm comm, unsigned char **passive);

/* Collective. The star forest with the same leaves, when root i has moved to slot[i] of so many slots. */
PetscErrorCode SetkaMoveRoots(PetscSF sf, PetscInt slots, const int slot[], PetscSF *moved);
