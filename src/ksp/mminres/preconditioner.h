/*
  The user's PC, built from the symmetric part of the matrix. The PC also holds the operators of the KSP, which programs,
  monitors and DMs read and refill. So it is shown the symmetric part only while it is being set up or applied.
*/
#pragma once

#include "sys/matrix.h"
#include "sys/stamp.h"
#include "sys/symmetry.h"

/* What a PC knows of its operators. */
typedef struct {
  Mat              mat, pmat;
  PetscObjectState values, pattern;
} MMinresOperators;

typedef struct {
  SetkaLone         lone;       /* of Amat, if it has entries to read */
  PetscBool         indefinite; /* the diagonal of Amat shows that its symmetric part is not definite */
  SetkaStamp        read;       /* Amat, when those were found */
  Mat               symmetric;  /* NULL if the PC is left as it is */
  SetkaStamp        source;     /* Pmat, when that was formed */
  SetkaPatternStamp pattern;    /* the one that it had then */
  MMinresOperators  hidden;     /* those that the PC is not being shown */
  PetscObjectState  left;       /* the state of Pmat for which the PC believes that it is set up */
  PetscErrorCode (*set_up)(PC); /* tells the type of PC that symmetric was formed for */
} MMinresPreconditioner;

/* Selects atm if the PC has no type yet and the matrix has entries to read. */
PetscErrorCode MMinresChooseDefault(PC pc);

/* Collective. Brings everything up to date with the operators, which costs nothing if they have not changed. */
PetscErrorCode MMinresPreconditionerSetUp(MMinresPreconditioner *B, KSP ksp, PetscBool symmetrise);
PetscErrorCode MMinresPreconditionerApply(MMinresPreconditioner *B, PC pc, Vec r, Vec w);
PetscErrorCode MMinresPreconditionerReset(MMinresPreconditioner *B, PC pc);
