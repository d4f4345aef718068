/* A Problem as a program would hand it to PETSc: spread over the ranks, evenly or not, with or without a DMDA. */
#pragma once

#include "random/problem.h"

typedef struct {
  const Problem *problem;
  Mat            A;
  Vec            b;
  PetscInt       local;   /* rows */
  PetscInt      *natural; /* the row of the problem for each of them */
} Spread;

/* Draws the layout from the features; without them it is the plain one. */
PetscErrorCode SpreadCreate(MPI_Comm comm, const Problem *problem, Features *features, Spread *spread);
PetscErrorCode SpreadDestroy(Spread *spread);

/* Between a vector of the problem, which each rank holds whole, and one that fits spread->A. */
PetscErrorCode SpreadScatter(const Spread *spread, Vec whole, Vec x);
PetscErrorCode SpreadGather(const Spread *spread, Vec x, Vec whole);

/* Gives the PC multilinear interpolations from every other node. */
PetscErrorCode SpreadSetProlongations(const Spread *spread, PC pc);

PetscErrorCode SpreadCreateFields(const Spread *spread, IS *velocity, IS *pressure);
