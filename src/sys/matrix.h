/* Access to the entries of the user's matrix, which is never changed. */
#pragma once

#include <petscsf.h>
#include "sys/compat.h"

/* Compressed rows: row i holds the entries start[i] to start[i + 1] - 1, in ascending order of column. */
typedef struct {
  const PetscInt    *start, *column;
  const PetscScalar *value;
} SetkaCSR;

static inline PetscScalar SetkaCSREntry(const SetkaCSR *part, PetscInt i, PetscInt j)
{
  for (PetscInt e = part->start[i]; e < part->start[i + 1] && part->column[e] <= j; e++)
    if (part->column[e] == j) return part->value[e];
  return 0;
}

/* This rank's rows of an AIJ matrix, read in place. */
typedef struct {
  PetscInt        first, count; /* the global number of the first row, and how many there are */
  SetkaCSR        own;          /* entries in this rank's columns, which count from first */
  SetkaCSR        ghost;        /* entries in other ranks' columns; start is NULL for a sequential matrix */
  PetscInt        ghosts;       /* the number of such columns */
  const PetscInt *ghost_global; /* their global numbers, ascending */
} SetkaRows;

/* Nodes that neither a block size nor the pattern shows. A PetscContainer with them is composed with the matrix. */
#define SETKA_GIVEN_NODES "SetkaGivenNodes"
typedef struct {
  int size, count;
  int unknown[]; /* the local row of each component of each node, or -1; every row occurs once */
} SetkaGivenNodes;

/* What a solver may want to know of a matrix besides its entries: the DM, the nodes, the null and near-null spaces. */
PetscErrorCode SetkaMatPassOnProperties(Mat from, Mat to);

/*
  Collective. A new reference to A if it is AIJ, or else an AIJ copy with its properties; the caller destroys it. A
  matrix that is not square, not assembled or has no entries to read gets an error that names the type of user, a PC or
  a KSP.
*/
PetscErrorCode SetkaMatGetAIJ(PetscObject user, Mat A, Mat *aij);
/* Collective. Only raises those errors. */
PetscErrorCode SetkaMatCheckReadable(PetscObject user, Mat A);
/* Collective. If two such copies have the same pattern, the old one gets the new values and takes the place of the new. */
PetscErrorCode SetkaMatKeepCopy(Mat old, Mat *copy);

/* Whether A has a diagonal and rows of its own, unlike a shell, a nest or a MATIS. It may be NULL. */
PetscErrorCode SetkaMatHasEntries(Mat A, PetscBool *has);

/* Collective. Adds factor times its diagonal to a matrix of our own. */
PetscErrorCode SetkaMatShiftRelative(Mat aij, PetscReal factor);

PetscErrorCode SetkaMatGetRows(Mat aij, SetkaRows *rows);
PetscErrorCode SetkaMatRestoreRows(Mat aij, SetkaRows *rows);

/* Collective. A star forest from the items of a layout to an array of the wanted ones: at the given places, or in order. */
PetscErrorCode SetkaSFCreate(PetscLayout layout, PetscInt count, const PetscInt wanted[], PetscInt places[],
                             PetscSF *sf);

/* Collective. One from the entries of a vector that A can multiply to this rank's ghost columns. */
PetscErrorCode SetkaGhostSF(Mat A, PetscInt ghosts, const PetscInt global[], PetscSF *sf);

/* Collective. Copies the roots to their leaves. */
static inline PetscErrorCode SetkaSFBroadcast(PetscSF sf, MPI_Datatype unit, const void *roots, void *leaves)
{
  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(sf, unit, roots, leaves, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, unit, roots, leaves, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Collective. A hash of the entries of any matrix: they may change although its state does not rise. Each rank has its own.
*/
PetscErrorCode SetkaMatFingerprint(Mat A, uint64_t *fingerprint);

/* Carries a hash on over an array. */
uint64_t SetkaHash(uint64_t hash, const PetscScalar values[], PetscInt count);

/* The same of an AIJ matrix, by a reader that has the rows in the cache. It starts as zero, and is whole at end = rows->count. */
typedef struct {
  uint64_t hash;
  PetscInt done; /* own entries */
} SetkaFingerprint;

void SetkaFingerprintAdvance(SetkaFingerprint *fingerprint, const SetkaRows *rows, PetscInt end);

/* Tells a pattern from a later one. All zeros stands for no matrix. */
typedef struct {
  PetscObjectId    id;
  PetscObjectState nonzero_state;
  /* Of an AIJ matrix. The nonzero state of a parallel one misses some changes, so its block of own columns counts too. */
  PetscObjectId    block;
  PetscObjectState block_state;
  const PetscInt  *columns;
  PetscInt         entries;
} SetkaPatternStamp;

/* Collective, for any type of matrix. Says whether A has the pattern of the stamp, and renews the stamp. */
PetscErrorCode SetkaMatRestampPattern(Mat A, SetkaPatternStamp *stamp, PetscBool *same);

/* What is asked of a row. The couplings are its entries off the diagonal; stored zeros do not count. */
typedef struct {
  PetscScalar diagonal, sum;
  PetscReal   couplings, strongest; /* the sum of their magnitudes, and the largest */
} SetkaRowSummary;

/* Of local row i. Once it is inlined, a caller pays only for what it reads. */
__attribute__((always_inline)) static inline SetkaRowSummary SetkaRowSummarise(const SetkaRows *rows, PetscInt i)
{
  const SetkaCSR *const parts[2] = {&rows->own, &rows->ghost};
  SetkaRowSummary       row      = {0};

  for (int p = 0; p < 2 && parts[p]->start; p++)
    for (PetscInt k = parts[p]->start[i]; k < parts[p]->start[i + 1]; k++) {
      const PetscReal size = PetscAbsScalar(parts[p]->value[k]);

      row.sum += parts[p]->value[k];
      if (!p && parts[p]->column[k] == i) row.diagonal = parts[p]->value[k];
      else row.couplings += size, row.strongest = PetscMax(row.strongest, size);
    }
  return row;
}

#define SetkaRowOffDiagonal(rows, i) SetkaRowSummarise(rows, i).couplings

/* The least magnitude of a coupling that is more than negligible, or PETSC_MAX_REAL. */
static inline PetscReal SetkaRowWeakest(const SetkaRows *rows, PetscInt i, PetscReal negligible)
{
  const SetkaCSR *const parts[2] = {&rows->own, &rows->ghost};
  PetscReal             weakest  = PETSC_MAX_REAL;

  for (int p = 0; p < 2 && parts[p]->start; p++)
    for (PetscInt k = parts[p]->start[i]; k < parts[p]->start[i + 1]; k++)
      if ((p || parts[p]->column[k] != i) && PetscAbsScalar(parts[p]->value[k]) > negligible)
        weakest = PetscMin(weakest, PetscAbsScalar(parts[p]->value[k]));
  return weakest;
}

/* Whether local row i holds a nonzero off the diagonal. Stored zeros do not count. */
static inline PetscBool SetkaRowIsCoupled(const SetkaRows *rows, PetscInt i)
{
  const SetkaCSR *const own = &rows->own, *const ghost = &rows->ghost;

  for (PetscInt k = own->start[i]; k < own->start[i + 1]; k++)
    if (own->column[k] != i && own->value[k] != 0) return PETSC_TRUE;
  if (!ghost->start) return PETSC_FALSE;
  for (PetscInt k = ghost->start[i]; k < ghost->start[i + 1]; k++)
    if (ghost->value[k] != 0) return PETSC_TRUE;
  return PETSC_FALSE;
}
