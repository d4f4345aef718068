/* Errors as plain messages that all ranks know, in place of PETSc's traceback. */
#pragma once

#include <setka.h>

typedef struct {
  PetscErrorCode code;
  char           message[1024];
} Caught;

/*
  Collective on PETSC_COMM_WORLD. Runs the task; if it fails on any rank, all ranks get that error in caught. If it fails on
  some ranks and leaves the others waiting, as PETSc's own checks can, the message is printed and the program is aborted.
*/
PetscErrorCode Catch(PetscErrorCode (*task)(void *), void *context, Caught *caught);
