/* Errors that one rank finds and all ranks must raise. */
#pragma once

#include "sys/compat.h"

typedef struct {
  PetscErrorCode code; /* PETSC_SUCCESS while nothing is wrong */
  char           message[512];
} SetkaFault;

/* Records a fault on this rank, unless one is recorded already. Start from SetkaFault fault = {0}. */
void SetkaFaultSet(SetkaFault *fault, PetscErrorCode code, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);

/* Collective. If any rank has recorded a fault, all ranks raise that of the lowest such rank. */
PetscErrorCode SetkaFaultRaise(MPI_Comm comm, SetkaFault *fault);
