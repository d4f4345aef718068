/* Coarse problems. They are the only thing that is ever held whole by a rank. */
#pragma once

#include "subdomain/schur.h"

/* A sparse basis being written: entries have global rows, and columns counted from 0 on this rank. Start from zero. */
typedef struct {
  SetkaEntries entries;
  PetscInt     columns;
} SetkaBasis;

/* Adds an orthonormal basis of the span of count vectors on the given rows. They lie one after another, and are lost. */
PetscErrorCode SetkaBasisAddSpan(SetkaBasis *basis, PetscInt length, const PetscInt row[], PetscInt count,
                                 PetscScalar vectors[]);

/* Collective, as is all below. Z is NULL if no rank has a column. Empties the basis. */
PetscErrorCode SetkaBasisFinish(SetkaBasis *basis, PetscLayout rows, Mat *Z);

typedef struct {
  KSP           ksp; /* NULL if there is no coarse problem */
  Mat           E;
  Vec           b, x;
  PetscBool     inexact;    /* the options have replaced the direct solver */
  PetscBool     indefinite; /* Cholesky broke down at first */
  PetscLogEvent event;
} SetkaCoarseSolver;

/*
  Factors E. A basis may be redundant and the problem singular, so E is first shifted by the size of
  its rounding errors. On entry b gives that size, as a mass: for each basis function z it is the sum of a_vv |z_v|^2.
*/
PetscErrorCode SetkaCoarseSolverSetUp(const SetkaReduced *problem, SetkaCoarseSolver *solver);
PetscErrorCode SetkaCoarseSolverReset(SetkaCoarseSolver *solver);
PetscErrorCode SetkaCoarseSolverApply(const SetkaCoarseSolver *solver); /* x = E^-1 b */
PetscErrorCode SetkaCoarseSolverView(const SetkaCoarseSolver *solver, const char title[], PetscViewer viewer);

/*
  The Galerkin correction Z E^-1 Z^H for an operator A, with W = A Z and E = Z^H W. If Z is a harmonic extension, the
  matrix Z holds only its interface rows, and so does W, which is zero on all others. So no correction needs a product
  with A.
*/
typedef struct {
  Mat               Z, W;
  SetkaExtension    extension;
  SetkaCoarseSolver solver;
  Vec               c, trace; /* the second on the interface, for an extension */
  Mat               A;        /* only if it is not Hermitian, and Z^H A is not W^H */
  Vec               product;
} SetkaCoarseSpace;

/*
  Once Z, W and perhaps the extension are in place; diagonal has the rows of Z. Without Z the space is empty, and the
  corrections are zero.
*/
PetscErrorCode SetkaCoarseSpaceSetUp(const SetkaReduced *problem, Vec diagonal, SetkaCoarseSpace *space);
PetscErrorCode SetkaCoarseSpaceReset(SetkaCoarseSpace *space);

/* x += Z E^-1 Z^H r, and x += Z E^-1 Z^H (r - A x). With adjoint, A^H and E^H take their places. */
PetscErrorCode SetkaCoarseSpaceAdd(const SetkaCoarseSpace *space, PetscBool adjoint, Vec r, Vec x);
PetscErrorCode SetkaCoarseSpaceCorrect(const SetkaCoarseSpace *space, Vec r, Vec x);

/*
  Corrections before and after a fine step x = M rest, at the price of one. Begin gives the residual of the first, which
  is r itself or work; those may be the same. End adds both to x.
*/
PetscErrorCode SetkaCoarseSpaceBegin(const SetkaCoarseSpace *space, PetscBool adjoint, Vec r, Vec work, Vec *rest);
PetscErrorCode SetkaCoarseSpaceEnd(const SetkaCoarseSpace *space, PetscBool adjoint, Vec x);
