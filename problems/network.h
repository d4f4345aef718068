/*
  Networks of conductances on a box grid, in natural order and with no DM: the form in which Kuznetsov's method is stated.
  The matrix is the sum of w (x - x')^2 over the edges and of mass x^2 over the nodes; x is 0 just outside the grid.
*/
#pragma once

#include "src/sys/compat.h"

typedef struct Network Network;
struct Network {
  PetscInt n[3]; /* 1 for a direction that is not used */
  /* The edge from a node to the next in direction d; node[d] runs from -1. NULL for the mean over the adjacent cells. */
  PetscReal (*weight)(const Network *network, const PetscInt node[3], int d);
  /* At the centre of a cell, in the unit cube. NULL for 1. */
  PetscReal (*coefficient)(const Network *network, const PetscReal x[3]);
  PetscReal (*mass)(const Network *network, const PetscInt node[3]); /* NULL for none */
  PetscBool neumann[3][2]; /* this side has its nodes on the wall and no cells beyond them */
  PetscInt  parameter;     /* for the functions */
};

PetscErrorCode NetworkCreateMatrix(MPI_Comm comm, const Network *network, Mat *A);

/* A coefficient: 1 and 1e6 in parameter fields a side, with 1 at the origin. */
PetscReal NetworkChequerboard(const Network *network, const PetscReal x[3]);
