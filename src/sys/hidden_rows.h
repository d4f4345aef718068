/*
  A flexible KSP stops on the true residual, in which penalty rows or a stiff region hide the rows that are much smaller.
  But it lets B change from step to step. So on such a matrix its first B r is a whole solve, which stops on the
  preconditioned residual: that stands for the error in all rows alike.
*/
#pragma once

#include "sys/compat.h"

/* Collective. The tolerance of that solve, or 0 if this KSP and the matrix of its PC do not need one. A transposed
   solve is refined instead. */
PetscErrorCode SetkaHiddenRowsTolerance(KSP ksp, PetscReal *rtol);

/* Collective. z = A^-1 r by GMRES with the PC, or z = B r if that does not converge. */
PetscErrorCode SetkaHiddenRowsSolve(PC pc, PetscReal rtol, Vec r, Vec z, PetscInt *iterations);

/*
  Collective, after a solve that has stopped on |B r| / |B b|. That understates the error if B A stretches the solution, or
  shows only the share visible of some error (0 if unknown); and in a transposed solve by up to the ratio of the rows' sizes.
  With any_units, a large true residual is a sign of it too. If so, x is refined by further solves, until one changes it little. If none does, the KSP gets a negative reason.
*/
PetscErrorCode SetkaHiddenRowsRefine(PC pc, KSP ksp, PetscReal visible, PetscBool any_units, Vec b, Vec x,
                                     PetscInt *iterations);
