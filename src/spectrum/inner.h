/* The solver that does the program's work after the report, on the outer KSP's own PC. */
#pragma once

#include <setka/spectrum.h>
#include "sys/compat.h"

typedef struct {
  KSP       ksp;
  PetscBool configured, chooses_type, solving;
  PetscReal rtol, abstol, divtol; /* as last inherited; a value that differs was set for the inner solver itself */
  PetscInt  min_it, max_it;
} SetkaInner;

/* Creates inner->ksp if there is none. */
PetscErrorCode SetkaInnerCreate(KSP outer, SetkaInner *inner);

/* Solves the system of the outer KSP, by a method that suits the spectrum unless the user has named one. */
PetscErrorCode SetkaInnerSolve(KSP outer, SetkaInner *inner, const SetkaSpectrum *spectrum);
