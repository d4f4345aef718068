/* -compare: the solvers that apply, one after another on the same system. */
#pragma once

#include "solve.h"
#include "traits.h"

/* Prints the table and the options of the winner, whose solution is left in problem->x. */
PetscErrorCode Race(const Problem *problem, const Traits *traits, PetscBool *solved);
