/*
  Our own Cholesky solver for many small definite matrices, which takes them four at a time (kernel/cholesky.h). Matrices
  with one pattern, as boxes have, share a sparse order and its panels. The others become bands, and go with those of
  about their size. Equal matrices share a factor.
*/
#pragma once

#include "subdomain/symbolic.h"

#if defined(PETSC_USE_REAL_DOUBLE) && !defined(PETSC_USE_COMPLEX)
  #define SETKA_HAVE_BATCHES 1
#else
  #define SETKA_HAVE_BATCHES 0
#endif

typedef struct {
  const SetkaTable *matrix; /* equal ones are the same; the set-up alone reads it */
  PetscInt          block, stage;
  PetscInt          rows, start, shown; /* its last rows lie in the caller's arrays, from start on */

  /* From the set-up. */
  uint64_t  pattern; /* a hash, or 0 for a band */
  double    entries; /* of a band */
  int32_t  *place;
  PetscBool solved; /* else it is too large or not definite, and is left to the caller */
} SetkaMember;

typedef struct {
  const SetkaMember *member;
  int                count;
  setka_panels       panels;
  PetscBool          same_panels, same_factor; /* as the batch before */
  void              *L;
  double            *D;
} SetkaBatch;

typedef struct {
  const setka_cholesky_loops *loops;  /* the fastest, if left NULL */
  PetscBool                   single; /* the factors are rounded once they are complete, which keeps them definite */
  PetscInt                    members, count;
  SetkaMember                *member;
  SetkaBatch                 *batch; /* by stage */
  int32_t                    *places;
  char                       *factors;
  double                     *work;
} SetkaBatches;

/* Once single and the members, from PetscMalloc1(), are in place. It reorders those. */
PetscErrorCode SetkaBatchesFactor(SetkaBatches *batches);
PetscErrorCode SetkaBatchesReset(SetkaBatches *batches);

/* As SetkaBlocksSolve() and SetkaBlocksRespond(), for the members that are solved. The second needs doubles. */
PetscErrorCode SetkaBatchesSolve(const SetkaBatches *batches, PetscInt stage, const PetscScalar b[], PetscScalar x[]);
PetscErrorCode SetkaBatchesRespond(const SetkaBatches *batches, const SetkaTable *loads, const PetscInt first[],
                                   PetscScalar *const solution[]);
