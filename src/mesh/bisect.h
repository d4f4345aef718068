/* A conforming local refinement, as lists on each rank. */
#pragma once

#include "mesh/simplex.h"

typedef struct {
  PetscInt  *vertex_of; /* for each point of the coarse mesh, the fine vertex on it, or -1 */
  PetscInt   vertices;  /* the old ones in their order, then the midpoints in the order of their edges */
  PetscReal *x;
  PetscInt   cells, *corners; /* dim + 1 vertices each, oriented as the parent is */
  PetscInt  *first_child;     /* the children of a coarse cell follow one another; there is one entry more than cells */
} SetkaBisection;

/* Collective. */
PetscErrorCode SetkaBisect(const SetkaSimplices *mesh, const PetscBool marked[], SetkaBisection *fine);
PetscErrorCode SetkaBisectionReset(SetkaBisection *fine);

/* The points of a cell by the set of its corners that they span: bit i stands for the i-th vertex of its closure. */
PetscErrorCode SetkaCellPoints(const SetkaSimplices *mesh, PetscInt cell, PetscInt points[16]);
