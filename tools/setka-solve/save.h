/* Writing the solution. */
#pragma once

#include <setka.h>

/* An error on all ranks if the file could not be created or replaced. Nothing is written. */
PetscErrorCode SaveCheckPath(MPI_Comm comm, const char path[]);

/* In PETSc's binary format if the name ends in .bin, .dat or .petsc; otherwise as a Matrix Market array. */
PetscErrorCode SaveVector(const char path[], Vec x);
