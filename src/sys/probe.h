/*
  Whether a preconditioner B is fit to be handed over. PETSc's Krylov methods stop on |B r| = |B A e|, which stands for the
  error e only if B A is neither huge nor tiny on any vector. The probe solves A x = 0 from a random start, where the
  iterate is the error itself, and compares the two.
*/
#pragma once

#include "sys/compat.h"

typedef enum {
  SETKA_PROBE_SOUND,    /* the error has gone, but for a null vector of A */
  SETKA_PROBE_SLOW,     /* it has not, but |B A e| has kept track of it */
  SETKA_PROBE_BLIND,    /* B A all but annuls some error */
  SETKA_PROBE_AMPLIFIES /* B A is huge on some error, or not finite */
} SetkaProbeVerdict;

/* The range of |B A e| / |e|, widened to hold 1. */
typedef struct {
  PetscReal least, most;
  PetscBool singular; /* an error has lingered, and may have been taken for a null vector, which does not count */
} SetkaStretch;

typedef struct {
  PetscErrorCode (*apply)(void *context, Vec r, Vec z); /* z = B r; it may round */
  void     *context;
  PetscReal reduction; /* of the error, in the maximum norm, that ends the probe: a smaller share of it may be missed */
  PetscReal least;     /* B A must stretch every error by a factor between these two */
  PetscReal most;
  PetscInt  steps;    /* at most; each is a product with A and with B */
  PetscReal rate;     /* from the tenth step on, a worse mean rate of convergence ends the probe; 1 for never */
  PetscInt  halving;  /* unless 0, so does an error that has not halved in so many steps */
  PetscBool regular;  /* A is known to have no null vector */
  PetscBool definite; /* A and B are Hermitian, linear and likely to be positive, and rounding is far off */
  /*
    Unless NULL, where the caller keeps B A e for the first error of the last sound probe, or NULL. While that moves by less
    than the reduction, no error of a larger share can have been lost, and the probe ends after one step.
  */
  Vec          *witness;
  SetkaStretch *stretch; /* unless NULL, gets what was met. A witness that stands leaves it as it is */
} SetkaProbe;

/* The first error: noise on several scales, so that a mode that spreads over many rows has a fair part in it too. */
PetscErrorCode SetkaProbeScatter(Vec e);

/* Collective. A is an AIJ matrix without zeros on its diagonal. The outcome is the same from run to run. */
PetscErrorCode SetkaProbeRun(const SetkaProbe *probe, Mat A, SetkaProbeVerdict *verdict);

/* Words that follow "the preconditioner", such as "amplifies errors". */
const char *SetkaProbeDescribe(SetkaProbeVerdict verdict);
