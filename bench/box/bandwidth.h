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
/* Returns its seconds. */
double BenchTriadRun(BenchTriad *triad);
/* As STREAM counts them: without the load that a store implies. */
static inline double BenchTriadBytes(const BenchTriad *triad)
{
  return 3 * sizeof(double) * (double)triad->n;
}

/* Prints the bytes per second of the best run. */
PetscErrorCode BenchTriadFinish(MPI_Comm comm, BenchTriad *triad);

/* What gmg has spent so far in its two passes, if PETSc logs. */
PetscErrorCode BenchFineLevelSeconds(double *seconds);
