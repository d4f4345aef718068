/*
  For a preconditioner whose theory covers tame coefficients only. On others, such as a stiff inclusion, B A can have an
  eigenvalue of 1e-9, and a KSP that stops on |B r| then takes a wrong answer for converged. So unless one look at the
  entries clears the matrix, the set-up ends with a probe (sys/probe.h), and gmg takes the place of a B that fails it.
*/
#pragma once

#include "sys/probe.h"

/* Up to this ratio of the strongest coupling to the weakest, no method hides an error from the usual tolerances. */
#define SETKA_TAME_CONTRAST 1e3

/* Start from zero. */
typedef struct {
  PetscBool         unchecked; /* -pc_<type>_check false */
  PetscBool         probed;
  SetkaProbeVerdict verdict;
  PC                substitute;
} SetkaGuard;

/*
  Collective, like all below; last in a set-up. apply is the method itself, and is given pc as its context. grid is the
  one that the program has named, or zeros.
*/
PetscErrorCode SetkaGuardSetUp(PC pc, PetscErrorCode (*apply)(void *pc, Vec r, Vec z), PetscReal tame_contrast,
                               const PetscInt grid[3], SetkaGuard *guard);

/* First in a set-up, and in a reset: also does what SetkaPCAskForSetUp() does. */
PetscErrorCode SetkaGuardReset(PC pc, SetkaGuard *guard);

/* First in an apply. If the set-up has failed or there is a substitute, it makes z and sets done. */
PetscErrorCode SetkaGuardApply(PC pc, const SetkaGuard *guard, PetscBool transpose, Vec r, Vec z, PetscBool *done);

/* The failure, the verdict and the substitute, for any viewer. */
PetscErrorCode SetkaGuardView(PC pc, const SetkaGuard *guard, PetscViewer viewer);
PetscErrorCode SetkaGuardOption(PC pc, SetkaOptionItems PetscOptionsObject, SetkaGuard *guard);
