/*
  Saddle points K = [A B^T; B -C] on the staggered grid of the unit square, with n x n cells and no flow through the walls.
  A rank holds some rows of cells: their u, then their v, then their p. The constant pressure is a null vector if C = 0.
*/
#pragma once

#include <petscmat.h>

typedef struct {
  PetscInt  n;
  PetscReal inclusion;     /* the viscosity in a central disc, 1 elsewhere; 0 for no disc */
  PetscBool square;        /* the inclusion is a square of side 1/2 instead */
  PetscReal inertia;       /* adds this multiple of the lumped mass matrix to A, as a time step 1/inertia does */
  PetscReal stabilisation; /* C is this multiple of the pressure mass matrix */
  PetscReal grad_div;      /* adds this multiple of B^T B / h^2 to A */
  PetscBool stress;        /* A comes from the symmetric gradient, which couples u and v */
  PetscBool mixed;         /* A is the Raviart-Thomas mass matrix: Poisson's equation in mixed form */
} StokesSettings;

typedef struct {
  Mat K;
  Mat mass; /* the pressure mass matrix, weighted by 1/viscosity */
  Vec b;    /* an upward force that grows with x */
  IS  velocity, pressure, component[2];
} Stokes;

PetscErrorCode StokesCreate(MPI_Comm comm, StokesSettings settings, Stokes *stokes);
PetscErrorCode StokesDestroy(Stokes *stokes);
