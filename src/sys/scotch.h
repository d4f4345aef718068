/* Debian's PETSc with 64-bit indices is linked to a Scotch with 32-bit ones, and corrupts memory when it calls it. */
#pragma once

#include "sys/compat.h"

/* Whether a type of MatPartitioning or of PetscPartitioner is PT-Scotch, and that is unusable in this way. */
static inline PetscErrorCode SetkaIsBrokenScotch(const char type[], PetscBool *broken)
{
  union {
    void *address;
    int (*call)(void);
  } index_size = {NULL};

  PetscFunctionBegin;
  *broken = PETSC_FALSE;
  if (!strcmp(type, "ptscotch")) PetscCall(PetscDLSym(NULL, "SCOTCH_numSizeof", &index_size.address));
  if (index_size.address) *broken = (PetscBool)(index_size.call() != (int)sizeof(PetscInt));
  PetscFunctionReturn(PETSC_SUCCESS);
}
