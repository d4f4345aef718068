/* One solve with a decomposition, and what can be measured of it. */
#pragma once

#include "problems/cells.h"
#include "support/harness.h"

typedef struct {
  Mat       A;
  Vec       b, x;
  KSP       ksp;
  PC        pc;
  char      options[512];
  PetscInt  iterations;
  PetscReal residual; /* true, relative to b */
} Attempt;

/*
  CG to an unpreconditioned 1e-8 on A, which the attempt takes over, with b_k = 1 + sin k^2. The options are the only ones
  that it sees; in them, -@x stands for -pc_<type>_x.
*/
PetscErrorCode AttemptCreate(Mat A, PCType type, const char options[], Attempt *attempt);

/* The same on a model problem; part may be NULL. */
PetscErrorCode AttemptOnCells(Cells cells, PetscInt (*part)(PetscInt, PetscInt, PetscInt), PCType type,
                              const char options[], Attempt *attempt);

/* Solves, and expects convergence in at most so many iterations to a true residual of at most this. */
PetscErrorCode AttemptSolve(Attempt *attempt, PetscInt most, PetscReal residual);

/* Solves, and expects this count to within 1. */
PetscErrorCode AttemptCount(Attempt *attempt, PetscInt count);

/*
  Expects these extreme eigenvalues of BA to 5 digits; 0 is not checked. They come from a long run of Lanczos. For a
  parallel AIJ matrix it expects the same operator as on one rank, which is cheaper and says more.
*/
PetscErrorCode AttemptSpectrum(Attempt *attempt, PetscReal least, PetscReal largest);

/* Expects the words in the view of the PC. */
PetscErrorCode AttemptView(Attempt *attempt, const char words[]);

PetscErrorCode AttemptDestroy(Attempt *attempt);

extern const PCType decompositions[4];
