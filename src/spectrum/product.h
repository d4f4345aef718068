/* The operator BA on the complement of the null space of A, and the methods that examine it. */
#pragma once

#include <setka/spectrum.h>
#include "sys/compat.h"

typedef struct {
  MPI_Comm     comm;
  Mat          A;
  PC           pc;
  MatNullSpace null; /* or NULL */
  PetscInt     rows, null_dimension;
  Vec          scale; /* sqrt |diag A|, or a constant of that size: it makes random vectors independent of the units */
  Vec         *work;  /* SETKA_PRODUCT_WORK vectors, the last for SetkaProductApply() and SetkaScaledNorm() alone */
  PetscInt     applications;
} SetkaProduct;

#define SETKA_PRODUCT_WORK 8

#define SETKA_NAN_FROM_PC                                                                                              \
  "The preconditioner returned a NaN or an Inf, so it has no spectrum. -fp_trap shows where it arises"

typedef struct {
  PetscReal tol;
  PetscInt  max_it; /* applications of B, for each end */
} SetkaEffort;

/* Eigenvalues in ascending order of the real part. */
typedef struct {
  PetscInt   count;
  PetscReal *re, *im;
} SetkaEigenvalues;

/* product.c. The PC must be set up. Reset also after an error. */
PetscErrorCode SetkaProductSetUp(PC pc, SetkaProduct *op);
PetscErrorCode SetkaProductReset(SetkaProduct *op);
PetscErrorCode SetkaProductApplyB(SetkaProduct *op, Vec r, Vec z);
PetscErrorCode SetkaProductApply(SetkaProduct *op, Vec x, Vec y);
PetscErrorCode SetkaProductDeflate(const SetkaProduct *op, Vec x);

/* A solution x is of order one as scale x, and a residual r as r / scale. */
typedef enum { SETKA_SOLUTION, SETKA_RESIDUAL } SetkaVectorRole;
PetscErrorCode SetkaScaledRandom(const SetkaProduct *op, SetkaVectorRole role, PetscInt seed, Vec v);
PetscErrorCode SetkaScaledNorm(const SetkaProduct *op, SetkaVectorRole role, Vec v, PetscReal *norm);

/* probe.c. Marks A and B as nonsymmetric or nonlinear, and measures the defect. */
PetscErrorCode SetkaProbe(SetkaProduct *op, SetkaSpectrum *spectrum);

/*
  lanczos.c. For symmetric A and B: finds which is definite and, if one is, the ends and their accuracy. sign is that of
  A if it is definite.
*/
PetscErrorCode SetkaLanczosEnclose(SetkaProduct *op, SetkaEffort effort, SetkaSpectrum *spectrum, PetscReal *sign);

/* slepc.c. The first raises an error in a build without SLEPc. */
PetscErrorCode SetkaSlepcInitialize(MPI_Comm comm);
PetscErrorCode SetkaSlepcSharpenEnds(SetkaProduct *op, SetkaEffort effort, PetscReal sign, SetkaSpectrum *spectrum);
PetscErrorCode SetkaSlepcOutermost(SetkaProduct *op, SetkaEffort effort, SetkaEigenvalues *found, PetscReal *accuracy);
PetscErrorCode SetkaSlepcAll(SetkaProduct *op, SetkaEigenvalues *found);
