/*
  A flexible KSP stops on the true residual, in which penalty rows or a stiff region hide the rows that are much smaller.
  But it lets B change from step to step. So on such a matrix its first B r is a whole solve, which stops on the
  preconditioned residual: that stands for the error in all rows alike.
*/
#pragma once

#include "sys/compat.h"

/* Collective. The tolerance of that solve, or 0 if this KSP and the matrix of its PC do not need one. */
PetscErrorCode SetkaHiddenRowsTolerance(KSP ksp, PetscReal *rtol);

/* Collective. z = A^-1 r by GMRES with the PC, or z = B r if that does not converge. */
PetscErrorCode SetkaHiddenRowsSolve(PC pc, PetscBool transpose, PetscReal rtol, Vec r, Vec z, PetscInt *iterations);

/*
  Collective, after a transposed solve. Rows of unlike sizes are columns there, and the preconditioned residual may differ from
  the error by their ratio. So x is then refined by further solves, until one changes it little.
*/
PetscErrorCode SetkaHiddenRowsRefine(PC pc, KSP ksp, Vec b, Vec x, PetscInt *iterations);
