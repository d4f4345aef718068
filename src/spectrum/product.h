/* The operator BA on the complement of the null space of A. */
#pragma once

#include <setka/spectrum.h>
#include "sys/compat.h"

typedef struct {
  MPI_Comm     comm;
  PetscOptions options; /* of the KSP, and its prefix */
  const char  *prefix;
  Mat          A;
  PC           pc;
  MatNullSpace null; /* or NULL */
  PetscInt     rows, null_dimension;
  Vec          scale; /* sqrt |diag A|, or of that size: it makes random vectors independent of the units */
  Vec         *work;  /* SETKA_PRODUCT_WORK vectors, the last for SetkaProductApply() and SetkaScaledNorm() alone */
  PetscInt     applications;
  PetscBool    not_finite; /* A or B has given a NaN or an Inf: all results are void */
} SetkaProduct;

#define SETKA_PRODUCT_WORK 8

/* The PC must be set up. Reset also after an error. */
PetscErrorCode SetkaProductSetUp(KSP ksp, SetkaProduct *op);
PetscErrorCode SetkaProductReset(SetkaProduct *op);
PetscErrorCode SetkaProductApplyB(SetkaProduct *op, Vec r, Vec z);
PetscErrorCode SetkaProductApply(SetkaProduct *op, Vec x, Vec y);
PetscErrorCode SetkaProductDeflate(const SetkaProduct *op, Vec x);

/* A solution x is of order one as scale x, and a residual r as r / scale. */
typedef enum { SETKA_SOLUTION, SETKA_RESIDUAL } SetkaVectorRole;
PetscErrorCode SetkaScaledRandom(const SetkaProduct *op, SetkaVectorRole role, PetscInt seed, Vec v);
PetscErrorCode SetkaScaledNorm(const SetkaProduct *op, SetkaVectorRole role, Vec v, PetscReal *norm);

static inline SetkaVectorRole SetkaDualRole(SetkaVectorRole role)
{
  return role == SETKA_SOLUTION ? SETKA_RESIDUAL : SETKA_SOLUTION;
}

/* Applies A to a solution, or B to a residual. */
PetscErrorCode SetkaProductMap(SetkaProduct *op, SetkaVectorRole role, Vec from, Vec to);
