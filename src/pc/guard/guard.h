/*
  For a preconditioner whose theory covers tame coefficients only. On others, such as a stiff inclusion, B A can have an
  eigenvalue of 1e-9, and a KSP that stops on |B r| then takes a wrong answer for converged. So unless one look at the
  entries clears the matrix, the set-up ends with a probe (sys/probe.h), and gmg takes the place of a B that fails it.
*/
#pragma once

#include "sys/failure.h"
#include "sys/lifecycle.h"
#include "sys/survey.h"

/* Collective, last in a set-up. grid is the one that the program has named, or zeros. */
PetscErrorCode SetkaPCGuard(PC pc, Mat aij, PetscReal tame_contrast, const PetscInt grid[3]);
