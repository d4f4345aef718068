/* One timed solve, judged by its true residual. */
#pragma once

#include "catch.h"

#define Say(...) PetscPrintf(PETSC_COMM_WORLD, __VA_ARGS__)

typedef struct {
  Mat       A;
  Vec       b, x;
  PetscReal time_limit; /* in seconds, for set-up and solve; 0 for none */
  PetscBool progress;   /* whether a long solve shows its residual on a terminal */
} Problem;

typedef struct {
  Caught             error;
  KSPConvergedReason reason;
  PetscInt           iterations;
  PetscReal          residual;     /* |b - A x| / |b| */
  PetscReal          weighted;     /* the same by SetkaMatGetWeightedResidual() */
  double             setup, solve; /* seconds, the same on all ranks */
  PetscBool          solved;       /* both meet the tolerance */
  PetscBool          hidden;       /* only the plain one does */
  PetscBool          repeated;     /* the first test of convergence was too lax */
  PetscBool          late;         /* it was stopped at the time limit */
  char               solver[128];  /* the types of the KSP and the PC */
  char               test[96];     /* the options of its test of convergence */
} Result;

extern const PetscReal default_tolerance;

/* b = A x for a pseudo-random x that does not depend on the number of ranks. */
PetscErrorCode MakeRightHandSide(Mat A, Vec *b);

/*
  Solves into problem->x with the solver of the current options. A solver that stops too early is run again with a
  stricter test, and the result is that of the last run. The solver's errors are caught, into result.
*/
PetscErrorCode Solve(const Problem *problem, Result *result);

/* Why a result without an error is not a solution. */
const char *ResultFailure(const Result *result);
