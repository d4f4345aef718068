#pragma once

#include "problems/box.h"

/* hypre's own matrix and vectors. Filling them is not timed: an application written for hypre would do so directly. */
typedef struct PFMGSystem PFMGSystem;

PetscErrorCode PFMGSystemCreate(MPI_Comm comm, const Box *box, PFMGSystem **system);
PetscErrorCode PFMGSystemDestroy(PFMGSystem **system);

/*
  Solves with hypre's own Krylov method and PFMG, and prints the result. Options: -pfmg_relax, -pfmg_rap, -pfmg_skip and
  -pfmg_sweeps as in hypre's manual.
*/
PetscErrorCode BenchPFMG(PFMGSystem *s);
