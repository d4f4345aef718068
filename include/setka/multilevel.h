/* Geometric multigrid and the additive multilevel preconditioners. */
#pragma once

#include <setka/export.h>

#define PCGMG "gmg"
#define PCAMG "amg"
#define PCBPX "bpx"
#define PCHB  "hb"

/* In each of these, AUTO leaves the choice to the preconditioner, and -ksp_view shows what it took. */
typedef enum {
  PC_GMG_CYCLE_AUTO,
  PC_GMG_CYCLE_V,
  PC_GMG_CYCLE_W,
  PC_GMG_CYCLE_FULL,
  PC_GMG_CYCLE_ADDITIVE
} PCGMGCycleType;

typedef enum {
  PC_GMG_SMOOTHER_AUTO,
  PC_GMG_SMOOTHER_JACOBI,
  PC_GMG_SMOOTHER_GS,  /* Gauss-Seidel: forward before the coarse correction, backward after it */
  PC_GMG_SMOOTHER_SGS, /* symmetric Gauss-Seidel: each sweep goes forward and then backward */
  PC_GMG_SMOOTHER_CHEBYSHEV
} PCGMGSmoother;

typedef enum {
  PC_GMG_INTERPOLATION_AUTO,
  PC_GMG_INTERPOLATION_OPERATOR,
  PC_GMG_INTERPOLATION_P1,
  PC_GMG_INTERPOLATION_Q1
} PCGMGInterpolation;

typedef enum { PC_GMG_OPERATORS_GALERKIN, PC_GMG_OPERATORS_REDISCRETISED } PCGMGOperators;
typedef enum { PC_GMG_PRECISION_AUTO, PC_GMG_PRECISION_SINGLE, PC_GMG_PRECISION_DOUBLE } PCGMGPrecision;
typedef enum { PC_GMG_KERNELS_AUTO, PC_GMG_KERNELS_AVX512, PC_GMG_KERNELS_AVX2, PC_GMG_KERNELS_PORTABLE } PCGMGKernels;

SETKA_EXTERN PetscErrorCode SetkaPCSetProlongations(PC pc, PetscInt count, const Mat P[]);

SETKA_EXTERN PetscErrorCode PCGMGSetGrid(PC pc, PetscInt nx, PetscInt ny, PetscInt nz);
SETKA_EXTERN PetscErrorCode PCGMGSetLevels(PC pc, PetscInt levels);
SETKA_EXTERN PetscErrorCode PCGMGSetCycleType(PC pc, PCGMGCycleType type);
SETKA_EXTERN PetscErrorCode PCGMGSetSmoother(PC pc, PCGMGSmoother smoother);
SETKA_EXTERN PetscErrorCode PCGMGSetSweeps(PC pc, PetscInt before, PetscInt after);
SETKA_EXTERN PetscErrorCode PCGMGSetDamping(PC pc, PetscReal damping);
SETKA_EXTERN PetscErrorCode PCGMGSetInterpolation(PC pc, PCGMGInterpolation interpolation);
SETKA_EXTERN PetscErrorCode PCGMGSetOperators(PC pc, PCGMGOperators operators);
SETKA_EXTERN PetscErrorCode PCGMGSetPrecision(PC pc, PCGMGPrecision precision);
SETKA_EXTERN PetscErrorCode PCGMGSetKernels(PC pc, PCGMGKernels kernels);
SETKA_EXTERN PetscErrorCode PCGMGSetCheck(PC pc, PetscBool check);
