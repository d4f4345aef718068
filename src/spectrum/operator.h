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
  Vec         *work;  /* SETKA_OPERATOR_WORK vectors, the last for SetkaOperatorApply() and SetkaScaledNorm() alone */
  PetscInt     applications;
} SetkaOperator;

#define SETKA_OPERATOR_WORK 8

typedef struct {
  PetscReal tol;
  PetscInt  max_it; /* applications of B, for each end */
} SetkaEffort;

/* Eigenvalues in ascending order of the real part. */
typedef struct {
  PetscInt   count;
  PetscReal *re, *im;
} SetkaEigenvalues;

/* operator.c. The PC must be set up. Reset also after an error. */
PetscErrorCode SetkaOperatorSetUp(PC pc, SetkaOperator *op);
PetscErrorCode SetkaOperatorReset(SetkaOperator *op);
PetscErrorCode SetkaOperatorApplyB(SetkaOperator *op, Vec r, Vec z);
PetscErrorCode SetkaOperatorApply(SetkaOperator *op, Vec x, Vec y);
PetscErrorCode SetkaOperatorDeflate(const SetkaOperator *op, Vec x);

/* A solution x is of order one as scale x, and a residual r as r / scale. */
typedef enum { SETKA_SOLUTION, SETKA_RESIDUAL } SetkaVectorRole;
PetscErrorCode SetkaScaledRandom(const SetkaOperator *op, SetkaVectorRole role, PetscInt seed, Vec v);
PetscErrorCode SetkaScaledNorm(const SetkaOperator *op, SetkaVectorRole role, Vec v, PetscReal *norm);

/* probe.c. Marks A and B as nonsymmetric or nonlinear, and measures the defect. */
PetscErrorCode SetkaProbe(SetkaOperator *op, SetkaSpectrum *spectrum);

/*
  lanczos.c. For symmetric A and B: finds which is definite and, if one is, the ends and their accuracy. sign is that of
  A if it is definite.
*/
PetscErrorCode SetkaLanczosEnclose(SetkaOperator *op, SetkaEffort effort, SetkaSpectrum *spectrum, PetscReal *sign);

/* slepc.c. The first raises an error in a build without SLEPc. */
PetscErrorCode SetkaSlepcInitialize(MPI_Comm comm);
PetscErrorCode SetkaSlepcSharpenEnds(SetkaOperator *op, SetkaEffort effort, PetscReal sign, SetkaSpectrum *spectrum);
PetscErrorCode SetkaSlepcOutermost(SetkaOperator *op, SetkaEffort effort, SetkaEigenvalues *found, PetscReal *accuracy);
PetscErrorCode SetkaSlepcAll(SetkaOperator *op, SetkaEigenvalues *found);
