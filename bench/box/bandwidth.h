/* The two sides of a comparison of bandwidths: McCalpin's STREAM triad, and gmg's passes over its finest level. */
#pragma once

#include <petscsys.h>

typedef struct {
  PetscInt n;
  double  *a, *b, *c;
  double   best; /* seconds */
} BenchTriad;

/* Its arrays are as long as the option -triad says. */
PetscErrorCode BenchTriadCreate(BenchTriad *triad);
void           BenchTriadRun(BenchTriad *triad);
/* Prints the bytes per second of the best run, as STREAM counts them: without the load that a store implies. */
PetscErrorCode BenchTriadFinish(MPI_Comm comm, BenchTriad *triad);

/* What gmg has spent so far in its two passes, if PETSc logs. */
PetscErrorCode BenchFineLevelSeconds(double *seconds);
