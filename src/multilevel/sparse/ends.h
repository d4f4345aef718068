/*
  What lies beyond the end nodes of a box grid, read from the matrix. With it a grid whose Dirichlet walls are eliminated
  and one with identity rows get the same coarse spaces.
*/
#pragma once

#include "mesh/grid.h"

typedef struct {
  PetscBool pinned;   /* the end nodes carry boundary conditions of their own, and stay on every level */
  PetscBool grounded; /* functions vanish at a wall beyond the end; otherwise they continue as constants */
  PetscReal wall;     /* its position, if the nodes are at 0, 1, ... */
} SetkaEnd;

/* Collective. The two ends of each direction, for a grid with dof unknowns per node. */
PetscErrorCode SetkaReadEnds(Mat aij, const SetkaGrid *grid, PetscInt dof, SetkaEnd ends[3][2]);

static inline PetscInt SetkaFreeNodes(const SetkaEnd end[2], PetscInt n)
{
  return n - (PetscInt)end[0].pinned - (PetscInt)end[1].pinned;
}

/* Of n nodes every second is coarse: from node 1 on if a wall takes the place of a coarse node before it, else from 0. */
static inline int SetkaFirstCoarseNode(const SetkaEnd end[2], PetscInt n)
{
  return end[0].grounded && (n % 2 == 0 || end[1].grounded);
}
