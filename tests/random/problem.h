/* A random linear system. Every rank holds all of it, so that the ranks cannot change it. */
#pragma once

#include "random/medium.h"

typedef struct {
  Features   features;
  Medium     medium; /* if it is no saddle point */
  PetscInt   rows;
  PetscInt   velocities; /* of a saddle point, whose pressures follow them; else 0 */
  Mat        A;          /* sequential, with x fastest */
  Vec        b;
  bool       symmetric;
  bool       definite; /* symmetric, and definite or semidefinite of either sign */
  PetscInt   regions;  /* that float: each has a null vector */
  PetscInt  *region;   /* of each row, or -1 */
  PetscInt  *pin;      /* a row of each region */
  PetscReal *null;     /* the sum of the null vectors */
  bool       attached; /* the null space is given to the matrix */
  Vec        solution; /* orthogonal to the null space; NULL if double precision cannot resolve it */
} Problem;

PetscErrorCode ProblemCreate(PetscInt seed, Problem *problem);
PetscErrorCode ProblemDestroy(Problem *problem);

/* The parts of ProblemCreate(). The first makes A, b and the floating regions of a scalar problem, unscaled. */
PetscErrorCode ProblemDiscretise(Problem *problem, PetscReal units, PetscReal volumes[]);
PetscErrorCode ProblemSolveDirectly(Problem *problem);

PetscErrorCode ProblemRemoveNullSpace(const Problem *problem, Vec x);

/* The relative error of a sequential x in the 2-norm, modulo the null space. It overwrites x. */
PetscErrorCode ProblemError(const Problem *problem, Vec x, PetscReal *error);
