/* Whether the PETSc of the running program is the one that this library was compiled for. */
#pragma once

#include "sys/compat.h"

/* Fails, with a message on stderr, in another release, index size, scalar type or MPI. Call it before all else. */
PetscErrorCode SetkaCheckHost(void);
