/*
  The user's matrix K in the standard form [A B^H; B -C], with A positive definite and C positive semidefinite. The two
  block rows are K's own, each times a factor. Rows that take no part in the iteration are inactive: they stay in the
  blocks, so that grids and block sizes survive, but are cut off from all others, and every vector is zero there.
*/
#pragma once

#include "sys/decoupled.h"
#include "sys/matrix.h"

enum { SADDLE_FIRST, SADDLE_SECOND, SADDLE_FIELDS };
enum { SADDLE_MAX_COMPONENTS = 3 };

/* The pieces into which the program has cut the unknowns, and the field that each belongs to. */
typedef struct {
  const char *source;
  PetscInt    count;
  IS         *piece;
  DM         *piece_dm; /* each may be NULL */
  PetscInt   *field;
  PetscBool   interleaved; /* the pieces are the components of the nodes */
  DM          dm;          /* of the first field, if it has one */
  DM          cells;       /* a DMDA that numbers the second field, if any does */
} SaddleSplit;

/* Orthonormal vectors. */
typedef struct {
  PetscInt count;
  Vec     *vector;
} SaddleBasis;

typedef struct {
  IS        rows; /* of K */
  PetscReal factor;
  PetscBool
      keeps_zeros; /* a few, in its own block: with no block size, amg knows a node by the one pattern of its rows */
  PetscInt    inactive_count, *inactive; /* local numbers within the field */
  PetscInt    free_total;                /* the other rows, on all ranks */
  Vec         weight;   /* 1 / sqrt of the diagonal of A or of C + B diag(A)^-1 B^H; 0 on inactive rows */
  SaddleBasis null;     /* of K */
  SaddleBasis deflated; /* spans those and the pairs; the preconditioner sees none of them */
} SaddleField;

/* A null vector x of A that the constraints hold, and y = B x, of length 1. */
typedef struct {
  Vec x, y, Ky[SADDLE_FIELDS];
} SaddlePair;

typedef struct {
  Mat            K;           /* as AIJ; held only during the set-up */
  Vec            sign;        /* of the diagonal of K, 0 on decoupled rows */
  Vec            free;        /* 0 on decoupled rows, 1 on others */
  PetscBool      matrix_free; /* Amat has no entries to read, so K is Pmat */
  PetscBool      finite;      /* if K is not, nothing below is set */
  SetkaDecoupled decoupled;   /* the rows that a division solves, those with a penalty included */
  SaddleSplit    split;
  SaddleField    field[SADDLE_FIELDS];
  Mat            block[SADDLE_FIELDS][SADDLE_FIELDS]; /* the last, -C, is NULL if it is zero */
  PetscInt       components;                          /* of the first field; 0 if they cannot be told apart */
  IS             component[SADDLE_MAX_COMPONENTS];    /* rows of A */
  PetscBool      apart;                               /* A does not couple them */
  SaddleBasis    modes;                               /* the near-null space of A, if it is known */
  PetscInt       pairs;
  SaddlePair    *pair;

  /* If the grid is staggered */
  PetscInt       staggered; /* its dimension, or 0 */
  PetscContainer nodes;     /* of A, as sys/matrix.h describes them */
} SaddleSystem;

/* Collective. Either of the given index sets may be NULL. Whatever the outcome, SaddleSystemReset() frees all. */
PetscErrorCode SaddleSystemSetUp(KSP ksp, const IS given[SADDLE_FIELDS], SaddleSystem *system);
PetscErrorCode SaddleSystemReset(SaddleSystem *system);
PetscErrorCode SaddleSystemView(const SaddleSystem *system, PetscViewer viewer);

/* blocks.c. Sp = C + B diag(A)^-1 B^H / lambda */
PetscErrorCode SaddleCreateSp(const SaddleSystem *system, PetscReal lambda, Mat *Sp);

/* cut.c. A block of an AIJ matrix like K, in the standard form. Its inactive rows are zero. */
PetscErrorCode SaddleCut(Mat aij, const SaddleField *of_rows, const SaddleField *of_columns, Mat *block);

/* Some rows of A: their own columns, and all columns with those left empty. Either may be NULL. */
PetscErrorCode SaddleCutComponent(Mat A, IS rows, Mat *own, Mat *coupling);

/* Whether the pairs have left nothing of the field to iterate on. */
static inline PetscBool SaddleFieldIsDeflated(const SaddleField *field)
{
  return (PetscBool)(field->deflated.count > field->null.count && field->deflated.count >= field->free_total);
}

/* part = the field's rows of a vector like those of K. */
#define SaddleFieldGather(field, whole, part) VecISCopy(whole, (field)->rows, SCATTER_REVERSE, part)

/* field.c */
PetscErrorCode SaddleFieldSetInactive(const SaddleField *field, PetscScalar value, Vec v);
PetscErrorCode SaddleFieldSetWeight(SaddleField *field, Vec diagonal);
PetscErrorCode SaddleFieldCreateInverse(const SaddleField *field, Vec *inverse);
PetscErrorCode SaddleFieldCreateMask(const SaddleField *field, PetscScalar on_free, PetscScalar on_inactive, Vec *mask);
PetscErrorCode SaddleFieldSetInactiveDiagonal(const SaddleField *field, Mat M);
PetscErrorCode SaddleFieldReset(SaddleField *field);
PetscErrorCode SaddleBasisRemove(const SaddleBasis *basis, Vec v);
PetscErrorCode SaddleBasisExtend(SaddleBasis *basis, Vec v); /* by a copy of what is new in v, if anything is */
PetscErrorCode SaddleBasisReset(SaddleBasis *basis);

/* A new array of the entries of v in the ghost columns of M, and after them in its own. */
PetscErrorCode SaddleFetchColumns(Mat M, const SetkaRows *rows, Vec v, PetscScalar **values);

/* The steps of the set-up:  split.c, blocks.c, components.c, staggered.c, nullspace.c */
PetscErrorCode SaddleFindSplit(KSP ksp, const IS given[SADDLE_FIELDS], SaddleSystem *system);
PetscErrorCode SaddleSplitReset(SaddleSplit *split);
PetscErrorCode SaddleCutBlocks(KSP ksp, SaddleSystem *system);
PetscErrorCode SaddleFindComponents(SaddleSystem *system);
PetscErrorCode SaddleFindModes(KSP ksp, SaddleSystem *system);
PetscErrorCode SaddleFindFaces(SaddleSystem *system);
PetscErrorCode SaddleFindNullSpaces(KSP ksp, SaddleSystem *system);

/* components.c. One component for each label of the rows of A but -1, unless there are too many. */
PetscErrorCode SaddleSetComponents(SaddleSystem *system, const PetscInt label[]);

/* nullspace.c. Adds v, which is overwritten, to the null vectors or the pairs if it is new and A v = 0. */
PetscErrorCode SaddleTryNullVector(SaddleSystem *system, Vec v, PetscBool *taken);

/* Moves into z all that the pairs can take from the residual r. */
PetscErrorCode SaddleSolvePairs(const SaddleSystem *system, const Vec r[SADDLE_FIELDS], const Vec z[SADDLE_FIELDS]);
