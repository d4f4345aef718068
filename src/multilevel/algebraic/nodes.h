#pragma once

#include "multilevel/sparse/matrix.h"

/*
  Collective. The nodes of an AIJ matrix: by its block size, or if that is 1, as its entries suggest. The caller frees
  nodes->unknown with PetscFree().
*/
PetscErrorCode SetkaNodesFind(Mat aij, SetkaNodes *nodes);
