/*
  Refinement numbers the old nodes first and the new ones after them, so that neighbours lie far apart in memory. Placing
  each node with the first of its parents, level after level, keeps them together.
*/
#pragma once

#include "multilevel/sparse/transfer.h"

/* Places for this rank's coarse unknowns, by a breadth-first search along the rows that are means of two. */
PetscErrorCode SetkaPlaceCoarsest(const SetkaTransfer *t, SetkaArena *scratch, int place[]);

/* Places for its fine unknowns. */
PetscErrorCode SetkaPlaceByParents(const SetkaTransfer *t, const int coarse_place[], SetkaArena *scratch, int place[]);

/*
  Lists the unknowns tile by tile, a tile being 2^bits consecutive places. Within a tile they are ascending, which reads
  a matrix in long runs.
*/
PetscErrorCode SetkaListByTiles(PetscInt count, const int place[], int bits, SetkaArena *arena, int **list);
