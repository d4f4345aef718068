#pragma once

#include "problems/box.h"

/*
  Solves with hypre's own Krylov method and PFMG on hypre's own matrix, and prints the result. Filling that matrix is
  not timed: an application written for hypre would assemble it directly. Options: -pfmg_relax, -pfmg_rap, -pfmg_skip
  and -pfmg_sweeps as in hypre's manual.
*/
PetscErrorCode BenchPFMG(MPI_Comm comm, const Box *box);
