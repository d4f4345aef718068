/*
  What a benchmark driver reports to bench/run.py: lines "RESULT name=value ...". A driver builds its problem, calls
  KSPSetFromOptions() and then BenchKSP(). With a solver that is not a KSP it takes the steps itself.

  -bench_limit s   the process ends if set-up and solves together take longer
  -bench_warm b    first touch and free so many bytes in all, which the host of a virtual machine then has at hand
  -repeat n         n passes, of which the fastest counts; the first set-up is reused
  -new_values      unless this is given: then the matrix changes, by a rounding error, before each further pass
*/
#pragma once

#include <setka.h>
#include "src/sys/compat.h"

typedef struct {
  MPI_Comm  comm;
  double    mark, pass_setup;
  double    setup, solve; /* seconds of the fastest pass, on the slowest rank */
  double    memory;       /* growth of the resident memory in bytes, summed over the ranks */
  PetscInt  pass, passes;
  PetscBool new_values;
  PetscInt  unknowns, iterations;
  PetscBool converged;
  PetscReal residual; /* |b - A x| / |b|, computed afresh */
} BenchRun;

/* A solver that stops at a true residual of 1e-8; then KSPSetFromOptions(). */
PetscErrorCode BenchCreateKSP(Mat A, KSPType type, PetscInt max_it, KSP *ksp);

/* Times set-up and solve, and prints the result. */
PetscErrorCode BenchKSP(KSP ksp, Vec b, Vec x);

/*
  Calls bench() once. With -turns n it goes n times through the solvers -solver_0 'name options', -solver_1 and so on, and
  each call sees the options of one solver alone.
*/
PetscErrorCode BenchTakeTurns(PetscErrorCode (*bench)(void *context), void *context);

/* BenchStart(), then for each of run->passes: BenchPass(), set-up, BenchSetUpDone(), solve, BenchSolveDone(). */
PetscErrorCode BenchStart(MPI_Comm comm, BenchRun *run);
PetscErrorCode BenchPass(BenchRun *run);
PetscErrorCode BenchSetUpDone(BenchRun *run);
PetscErrorCode BenchSolveDone(BenchRun *run);
/* Fills in the unknowns, iterations, converged and residual of the last solve. */
PetscErrorCode BenchJudge(KSP ksp, Vec b, Vec x, BenchRun *run);
PetscErrorCode BenchPrint(const BenchRun *run);

/* The resident memory of all ranks, after giving freed pages back to the system if trim is set. */
PetscErrorCode BenchResident(MPI_Comm comm, PetscBool trim, double *bytes);

/* Any further figure. */
PetscErrorCode BenchFigure(MPI_Comm comm, const char name[], double value);
