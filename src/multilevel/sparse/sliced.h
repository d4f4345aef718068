/*
  The triangles of a level in slices, for multicolour Gauss-Seidel. Its rows are taken in blocks of neighbouring places,
  and within a block colour by colour. A row's number in that sequence is its slot; the slots that fill up a colour's last
  slice are idle.
*/
#pragma once

#include "kernel/slices.h"
#include "multilevel/sparse/levels.h"

/* Slices are over-relaxed, which saves up to one iteration in ten and suits symmetric matrices only. */
#define SETKA_SLICED_OMEGA 1.15

/* The entries of L and of U are each one stream through all blocks. */
typedef struct {
  SetkaArena entries[2], rest, scratch;
} SetkaSlicedMemory;

PetscErrorCode SetkaSlicedMemoryReset(SetkaSlicedMemory *memory);

typedef struct {
  PetscInt       slots;
  int           *slot;    /* of each row */
  int           *row;     /* of each slot, and -1 if it is idle */
  double        *inverse; /* in each slot, what its row was multiplied by */
  uint8_t       *turn;    /* of each row within its block, block after block */
  setka_slices   slices;
  PetscLogDouble entries[2], rough_entries; /* with the padding */
} SetkaSliced;

typedef struct {
  const SetkaSparseLevel *level;
  const SetkaRows        *rows;     /* of its matrix or the transpose */
  const PetscScalar      *diagonal; /* 0 in rows of zeros */
  const uint8_t          *turn;     /* for the transpose those of the matrix, and otherwise NULL */
  PetscBool               single;
} SetkaSlicedSource;

/*
  Not collective, and for real scalars. Leaves sliced zero if it finds no colouring, as may be if the pattern is not
  symmetric or rows are very long.
*/
PetscErrorCode SetkaSlicedSetUp(const SetkaSlicedSource *source, SetkaSlicedMemory *memory, SetkaSliced *sliced);
