/*
  The preconditioner B, built from the symmetric part of Pmat. Outside a set-up or a solve, the PC of the KSP is always
  that of the program's operators, so it may be shared, applied or kept for another method.

    the PC is                           B is
    symmetric whatever it is given      that PC
    held by the KSP alone               that PC, which is given the symmetric part and afterwards marked as out of date
    held by others too                  a clone of the same type and options; the PC itself is left alone

  In the last two cases a shell stands in for the PC meanwhile: it holds the program's operators and applies B.

  The second case is the one place where setka lends a PC other operators. PETSc keeps those of a KSP in its PC and cannot
  copy a PC, so there is no other way to build one that function calls have configured from the symmetric part.
*/
#pragma once

#include "sys/matrix.h"
#include "sys/stamp.h"

typedef struct {
  Mat               symmetric; /* NULL if the PC serves as it is */
  SetkaStamp        source;    /* Pmat, when that was decided */
  SetkaPatternStamp pattern;   /* the one that it had then */
  char              type[64];  /* of the PC that it was decided for */

  PC               clone;
  PetscObjectState values, nonzeros; /* the states of symmetric that the KSP's own PC was last built for, or -1 */

  PC  shell;  /* while that stands in, this holds the PC of the KSP */
  PC  active; /* B while the shell stands in, else NULL */
  KSP ksp;
} MMinresPreconditioner;

/* What B is to be built from. */
typedef enum { MMINRES_FROM_PMAT, MMINRES_FROM_SYMMETRIC_PART, MMINRES_FROM_IDENTITY } MMinresSource;

/* Selects atm if the PC has no type yet and the matrix has entries to read. */
PetscErrorCode MMinresChooseDefault(PC pc);

/* Collective. Between these two, ksp->pc applies B. The first sets B up, at no cost if nothing has changed. */
PetscErrorCode MMinresPreconditionerBegin(MMinresPreconditioner *B, KSP ksp, MMinresSource source);
PetscErrorCode MMinresPreconditionerEnd(MMinresPreconditioner *B);

/* Ends a KSP's set-up, in place of MMinresPreconditionerEnd(). */
PetscErrorCode MMinresPreconditionerEndSetUp(MMinresPreconditioner *B);
PetscErrorCode MMinresPreconditionerReset(MMinresPreconditioner *B, PC pc);
