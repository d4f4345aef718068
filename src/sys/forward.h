/* For a KSP that is to apply a PC, but neither set it up, nor call its hooks, nor see its operators. */
#pragma once

#include "sys/compat.h"

/* Makes shell apply pc, to which it takes no reference. */
PetscErrorCode SetkaPCForward(PC shell, PC pc);
