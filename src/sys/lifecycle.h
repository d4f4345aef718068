/*
  The life cycle of every PC. A type gives its operations, and its data begins with a SetkaPC. Around them the life cycle
  cites, logs, keeps the failed reason, reads -pc_<type>_check, applies a substitute, and sets up again after a change.
*/
#pragma once

#include <petsc/private/pcimpl.h>
#include "sys/bound.h"
#include "sys/probe.h"
#include "sys/setter.h"

typedef struct {
  size_t      size;      /* of the data */
  const char *family[2]; /* SETKA_FAMILY() of its struct, and of one that it begins with if that has setters too */
  const char *title;     /* in -help */
  const char *citation;
  PetscBool  *cited;
  const char *setup_event, *apply_event;

  /* These two see the settings alone. The first writes them in place, and what either refuses is undone. */
  PetscErrorCode (*setfromoptions)(PC, SetkaOptionItems);
  PetscErrorCode (*validate)(PC); /* may be NULL, like presolve, bound and destroy */
  /* It follows a reset, or a good set-up with the same settings. On the numbers it fails by sys/failure.h. */
  PetscErrorCode (*setup)(PC);
  PetscErrorCode (*presolve)(PC, KSP);
  PetscErrorCode (*apply)(PC, PetscBool transpose, Vec r, Vec z); /* only after a good set-up */
  PetscErrorCode (*view)(PC, PetscViewer);                        /* an ASCII one, at any time */
  PetscErrorCode (*bound)(PC, SetkaBound *);
  PetscErrorCode (*reset)(PC);   /* frees what a set-up made, even one that was cut short */
  PetscErrorCode (*destroy)(PC); /* frees what the settings hold */
} SetkaPCOps;

typedef struct {
  SetkaPCOps    ops;
  PetscLogEvent setup_event, apply_event;
  PetscBool     check;    /* -pc_<type>_check: a set-up that theory does not vouch for is probed */
  PetscBool     ready;    /* the last set-up succeeded, and no setting has changed since */
  PetscBool     again;    /* during a set-up: so did the one before, on the same pattern */
  Mat           aij;      /* likewise, once it has been asked for */
  unsigned      rounders; /* a bit for each caller at work, the innermost lowest: it does not need B to be linear */

  PetscReal    first_rtol;       /* if not 0, the next application is a solve (sys/hidden_rows.h) */
  PetscInt     first_iterations; /* that the last KSP needed of it */
  PetscInt     refinements;      /* the iterations that followed the last solve */
  PetscBool    any_units;        /* the matrix is hard, and its unknowns may be scaled one by one */
  SetkaStretch stretch;          /* from the probe of the set-up; the least is 0 if there was none */

  /* Kept beside the reason of the PC, which a program may clear although nothing has been set up. */
  PCFailedReason failure;
  char           cause[512];

  PetscBool         probed;
  SetkaProbeVerdict verdict;
  PC                substitute; /* is applied in place of a method that has failed the probe */
} SetkaPC;

/* Gives the PC zeroed data and all its functions. */
PetscErrorCode SetkaPCCreate(PC pc, SetkaPCOps ops);

/* NULL for a PC of another library. */
SetkaPC *SetkaPCOf(PC pc);

/* For a setter. Stores a value, or copies an array, unless the type refuses it. A change brings a new set-up. */
#define SetkaPCSet(pc, Type, member, value)      SetkaPCStore(pc, SETKA_VALUE(Type, member, value))
#define SetkaPCSetArray(pc, Type, member, array) SetkaPCStore(pc, SETKA_MEMBER(Type, member, array))
PetscErrorCode SetkaPCStore(PC pc, const char family[], size_t offset, size_t size, const void *value);

/* Clears a failure, and makes PETSc set the PC up from nothing before the next application, even if the matrix stays. */
PetscErrorCode SetkaPCAskForSetUp(PC pc);

/* Collective, in a set-up. The second matrix as AIJ (sys/matrix.h), which is valid until that ends. */
PetscErrorCode SetkaPCGetAIJ(PC pc, Mat *aij);

/* PCApply() for any PC, by a caller that updates x and r with the same B r, and so bears vectors in single precision. */
PetscErrorCode SetkaPCApplyRounded(PC pc, Vec r, Vec z);
