#pragma once

#include "multilevel/sparse/matrix.h"

/* Unknowns in a node that the program has not declared. */
enum { SETKA_MOST_GUESSED = 6 };

/* Of a sum over that of the magnitudes. Files often hold six digits. */
#define SETKA_CANCELLED 1e-5

/*
  Collective. The nodes of an AIJ matrix: by its block size, or if that is 1, as its entries suggest. The caller frees
  nodes->unknown with PetscFree().
*/
PetscErrorCode SetkaNodesFind(Mat aij, SetkaNodes *nodes);
