/* The solvers that -compare knows, and the matrices that each of them suits. */
#pragma once

#include "cost.h"
#include "traits.h"

typedef struct {
  char        name[64];
  char        options[512];
  const char *needs; /* what this matrix or this PETSc lacks, if the solver does not apply; else NULL */
  PetscBool   ours;  /* it is setka's */
  Direct      direct;
} Entrant;

/* Fills entrant number i, in the order in which they should run; false after the last. */
PetscBool EntrantGet(size_t i, const Traits *traits, PetscMPIInt ranks, Entrant *entrant);
