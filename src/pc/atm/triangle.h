/* The sequential part of atm: a symmetric matrix D + L + L^H, kept as D and l = L D^-1, and the sweeps over it. */
#pragma once

#include "sys/check.h"

typedef struct {
  PetscInt     n, *start, *column;
  PetscScalar *l;
  PetscReal   *inverse; /* of the diagonal */
} ATMTriangle;

/* Reads a sequential AIJ matrix. A zero on the diagonal is a fault, reported as of row first + i. */
PetscErrorCode ATMTriangleSetUp(Mat symmetric, PetscInt first, ATMTriangle *triangle, SetkaFault *fault);
PetscErrorCode ATMTriangleReset(ATMTriangle *triangle);

/* z = 2 omega B^-1 r; r may be z. */
void ATMTriangleSolve(const ATMTriangle *triangle, PetscReal omega, const PetscScalar r[], PetscScalar z[]);

PetscErrorCode ATMTriangleAdapt(const ATMTriangle *triangle, PetscReal *omega);
