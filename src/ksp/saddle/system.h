/*
  The user's matrix K in the standard form [A B^H; B -C], with A positive definite and C positive semidefinite. The two
  block rows are K's own, each times a factor. Rows that take no part in the iteration are fixed: they stay in the
  blocks, so that grids and block sizes survive, but are cut off from all others, and every vector is zero there.
*/
#pragma once

#include "sys/decoupled.h"

enum { SADDLE_FIRST, SADDLE_SECOND, SADDLE_FIELDS };
enum { SADDLE_MAX_COMPONENTS = 3 };

/* The pieces into which the program has cut the unknowns, and the field that each belongs to. */
typedef struct {
  const char *source;
  PetscInt    count;
  IS         *piece;
  PetscInt   *field;
  PetscBool   interleaved; /* the pieces are the components of the nodes */
  DM          nodes;       /* then perhaps a DMDA with one unknown at each node */
} SaddleSplit;

typedef struct {
  IS         rows; /* of K */
  VecScatter scatter;
  PetscReal  factor;
  PetscInt   fixed_count, *fixed; /* local numbers within the field */
  Vec        weight;              /* 1 / sqrt of the diagonal of A or of C + B diag(A)^-1 B^H; 0 on fixed rows */
  PetscInt   null_count;
  Vec       *null; /* orthonormal; K has them as null vectors */
} SaddleField;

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
} SaddleSystem;

/* Collective. Either of the given index sets may be NULL. Whatever the outcome, SaddleSystemReset() frees all. */
PetscErrorCode SaddleSystemSetUp(KSP ksp, const IS given[SADDLE_FIELDS], SaddleSystem *system);
PetscErrorCode SaddleSystemReset(SaddleSystem *system);
PetscErrorCode SaddleSystemView(const SaddleSystem *system, PetscViewer viewer);

/* Brings a block that was cut from a matrix like K into the standard form. */
PetscErrorCode SaddleSystemStandardise(const SaddleSystem *system, int row, int column, Mat block);

/* field.c */
PetscErrorCode SaddleFieldGather(const SaddleField *field, Vec whole, Vec part);
PetscErrorCode SaddleFieldSetFixed(const SaddleField *field, PetscScalar value, Vec v);
PetscErrorCode SaddleFieldRemoveNull(const SaddleField *field, Vec v);
PetscErrorCode SaddleFieldSetWeight(SaddleField *field, Vec diagonal);
PetscErrorCode SaddleFieldCreateMask(const SaddleField *field, PetscScalar on_free, PetscScalar on_fixed, Vec *mask);
PetscErrorCode SaddleFieldSetFixedDiagonal(const SaddleField *field, Mat M);
PetscErrorCode SaddleFieldReset(SaddleField *field);

/* The steps of the set-up:  split.c, blocks.c, components.c, nullspace.c */
PetscErrorCode SaddleFindSplit(KSP ksp, const IS given[SADDLE_FIELDS], SaddleSystem *system);
PetscErrorCode SaddleSplitReset(SaddleSplit *split);
PetscErrorCode SaddleCutBlocks(KSP ksp, SaddleSystem *system);
PetscErrorCode SaddleFindComponents(SaddleSystem *system);
PetscErrorCode SaddleFindNullSpaces(KSP ksp, SaddleSystem *system);

/* Hands to M, a matrix on the first field, the near-null space that the program gave for K or for that field. */
PetscErrorCode SaddleSetNearNullSpace(KSP ksp, const SaddleSystem *system, Mat M);
