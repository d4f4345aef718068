/* One solver on one system, and the judge of what it does. */
#pragma once

#include "lifecycle/types.h"

typedef enum {
  SOLVES,   /* a converged reason, and a true residual that agrees */
  REFUSES,  /* the same error of setka's own on all ranks */
  DIVERGES, /* a negative reason, and no error */
  IS_HONEST /* any of these */
} Expected;

enum { TRIAL_MOST_STEPS = 300 };

typedef struct {
  const Type *type;
  System      system;
  Mat         A;
  Vec         b, x;
  KSP         ksp;
  PetscBool   transpose;
  PetscInt    iterations; /* of the last solve */
} Trial;

/* Builds the system, with a right-hand side in the range of A, and a solver that is not set up yet. prefix may be NULL. */
PetscErrorCode TrialCreate(const Type *type, const System *system, const char prefix[], Trial *trial);

/* The same for any matrix, which the trial takes over, with a KSP whose type is left to the caller. */
PetscErrorCode TrialCreateBare(Mat A, const char prefix[], Trial *trial);
PetscErrorCode TrialDestroy(Trial *trial);

/* These give the same solver a new matrix and new vectors. The second takes A over. */
PetscErrorCode TrialReplace(Trial *trial, const System *system);
PetscErrorCode TrialSetMatrix(Trial *trial, Mat A);

/*
  Sets up and solves, and complains unless that ends as expected, with the operators and b unchanged. An error must hold
  the words, if they are given.
*/
PetscErrorCode TrialSolve(Trial *trial, Expected expected, const char words[]);

/* Create, solve, destroy. */
PetscErrorCode TrialRun(const Type *type, const System *system, Expected expected, const char words[]);

/* Complains unless x solves the system. */
PetscErrorCode TrialCheckResidual(const Trial *trial);

/* Collective. Whether -ksp_view holds the words. */
PetscErrorCode TrialViewHolds(const Trial *trial, const char words[], PetscBool *holds);

/* False if the type refuses this build of PETSc, saying that its scalars are complex or that it lacks SLEPc. */
PetscErrorCode TrialIsSupported(const Type *type, PetscBool *supported);
