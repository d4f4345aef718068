/*
  The matrices of a hierarchy, shared by the multiplicative and the additive methods.

  A lone row, which holds only a diagonal entry, is solved on its own level. Its row of P is zeroed, and so is the column
  that it copies, which leaves a dead row of zeros on the coarser levels. Identity rows thus give the same coarse spaces
  as eliminated ones.
*/
#pragma once

#include "multilevel/sparse/hierarchy.h"
#include "multilevel/sparse/transfer.h"
#include "sys/matrix.h"

typedef struct {
  Mat      A;
  Mat      assembled; /* what the program fills on a rediscretised level; its colourings hold on to it */
  PetscInt rows;      /* on this rank */
  int     *place;     /* of each row, in an order that keeps neighbours together */

  /* Not on level 0. */
  PetscScalar   *diagonal;   /* 0 in dead rows only */
  PetscReal      bound;      /* Gershgorin's, for the eigenvalues of A / diagonal */
  uint8_t       *roughness;  /* how far that ratio is, in each row, above the 2 of an M-matrix */
  int            rough_from; /* rows of at least this roughness are rough: they are few, and mark badly shaped cells */
  Mat            masked;     /* P with those zeros, if the level has or had lone rows */
  SetkaTransfer  transfer;
  unsigned char *passive; /* see SetkaTransferFindPassive() */
} SetkaSparseLevel;

typedef struct {
  SetkaHierarchy    hierarchy;
  PetscInt          count;  /* 0 unless the last set-up succeeded */
  PetscBool         failed; /* on a NaN or an Inf, which has left a failed reason in the PC */
  SetkaSparseLevel  level[SETKA_MAX_LEVELS];
  SetkaArena        arena;   /* the coarse matrices, the diagonals and the roughness */
  SetkaArena        scratch; /* empty between set-ups */
  SetkaPatternStamp pattern; /* of the finest matrix */
} SetkaLevels;

/* Rough rows get more sweeps. Those that reach other ranks are left out, so that these need no messages. */
static inline PetscBool SetkaRowIsRough(const SetkaSparseLevel *level, const SetkaRows *rows, PetscInt i)
{
  return (PetscBool)(level->roughness[i] >= level->rough_from &&
                     (!rows->ghost.start || rows->ghost.start[i] == rows->ghost.start[i + 1]));
}

/*
  Collective. Builds the levels for an AIJ matrix whose entries are finite: by Galerkin products, or with request->coarse_dms by the program's
  KSPSetComputeOperators(). A later call with the same request keeps the hierarchy and, if it can, the patterns.
*/
PetscErrorCode SetkaLevelsSetUp(PC pc, Mat aij, const SetkaHierarchyRequest *request, SetkaLevels *levels);
PetscErrorCode SetkaLevelsReset(SetkaLevels *levels);

/* Frees the matrices between the finest and the coarsest, and the diagonals, for a method that has taken what it needs of them. */
PetscErrorCode SetkaLevelsDropMatrices(SetkaLevels *levels);

/* Collective. The unknowns of level k, and how many of them are not passive. */
PetscErrorCode SetkaLevelsViewOne(const SetkaLevels *levels, PetscInt k, PetscInt depth, PetscViewer viewer);
