/* Every difference between the PETSc releases that setka supports, 3.18 and later. */
#pragma once

#include <petscksp.h>
#include <float.h>
#include <stdbool.h> /* the headers of later releases include it */

#if PETSC_VERSION_LT(3, 18, 0)
  #error "setka needs PETSc 3.18 or later"
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

/* The type of the PetscOptionsObject argument of a setfromoptions function. */
#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *SetkaOptionItems;
#else
typedef PetscOptionItems SetkaOptionItems;
#endif

#if !defined(PETSC_INT_MAX)
  #define PETSC_INT_MAX PETSC_MAX_INT
#endif

#if !defined(PETSC_REAL_MIN)
  #define PETSC_REAL_MIN (sizeof(PetscReal) == sizeof(float) ? FLT_MIN : DBL_MIN)
#endif

#if PETSC_VERSION_LT(3, 25, 0)
  #define SetkaKSPSetDMActive(ksp, active) KSPSetDMActive(ksp, active)
#else
  #define SetkaKSPSetDMActive(ksp, active) KSPSetDMActive(ksp, KSP_DMACTIVE_ALL, active)
#endif

/* Makes a container free its pointer with PetscFree(). */
#if PETSC_VERSION_LT(3, 23, 0)
  #define SetkaContainerOwnPointer(container) PetscContainerSetUserDestroy(container, PetscContainerUserDestroyDefault)
#else
  #define SetkaContainerOwnPointer(container) PetscContainerSetCtxDestroy(container, PetscCtxDestroyDefault)
#endif

/* MatGetState() came in 3.22 and changed its result in 3.26. This function, of a private header, is in all releases. */
PETSC_EXTERN PetscErrorCode PetscObjectStateGet(PetscObject, PetscObjectState *);
#define SetkaMatGetState(A, state) PetscObjectStateGet((PetscObject)(A), state)

/* Whether PETSc divides by zero, with the traps still on, to mark the result of a PC that has failed. */
#define SETKA_PC_FAILURE_TRAPS PETSC_VERSION_LT(3, 22, 0)

/* The states of its Pmat that a PC remembers (pcimpl.h). From 3.26 it also remembers which matrix that was. */
#if PETSC_VERSION_LT(3, 26, 0)
  #define SetkaPCValuesState(pc)  ((pc)->matstate)
  #define SetkaPCPatternState(pc) ((pc)->matnonzerostate)
  #define SetkaPCRememberPmat(pc) ((void)0)
#else
  #define SetkaPCValuesState(pc)  ((pc)->matstate.state)
  #define SetkaPCPatternState(pc) ((pc)->matstate.nonzerostate)
  #define SetkaPCRememberPmat(pc) ((pc)->matstate.id = ((PetscObject)(pc)->pmat)->id)
#endif

/* Whether a MATIS can hold several subdomains on one rank. */
#if PETSC_VERSION_LT(3, 21, 0)
  #define SETKA_MATIS_MANY_PER_RANK     0
  #define MatISSetAllowRepeated(A, yes) PETSC_ERR_SUP
#else
  #define SETKA_MATIS_MANY_PER_RANK 1
#endif

/* Whether PCREDUNDANT factors in its set-up, and not in its first solve. */
#define SETKA_REDUNDANT_FACTORS_EARLY PETSC_VERSION_LT(3, 25, 0)

/* Whether MatConvert() takes a parallel BAIJ matrix apart and assembles it again, so that it looks new to every PC. */
#define SETKA_CONVERSION_TOUCHES_BAIJ PETSC_VERSION_LT(3, 19, 0)

/* Whether merely reading the array of a BAIJ matrix makes it look new. */
#define SETKA_ARRAY_TOUCHES_BAIJ PETSC_VERSION_GE(3, 26, 0)

/* DMCreateInterpolation() on 3.18 refuses refined tetrahedra. */
#define SETKA_INTERPOLATES_TETRAHEDRA PETSC_VERSION_GE(3, 19, 0)

/* Fills a vector with Inf, as PETSc marks the result of a failed solver. */
#if PETSC_VERSION_LT(3, 22, 0)
  #define SetkaVecFlag(x) VecSetInf(x)
#else
  #define SetkaVecFlag(x) VecFlag(x, 1)
#endif

/* The least number of iterations of a KSP (kspimpl.h), which came in 3.20. */
#if PETSC_VERSION_LT(3, 20, 0)
  #define SetkaKSPMinIt(ksp)           0
  #define SetkaKSPSetMinIt(ksp, count) PETSC_SUCCESS
#else
  #define SetkaKSPMinIt(ksp)           ((ksp)->min_it)
  #define SetkaKSPSetMinIt(ksp, count) KSPSetMinimumIterations(ksp, count)
#endif

/* Every release exports it, but the headers of the old ones leave it out. */
PETSC_EXTERN PetscErrorCode MatMPISELLGetSeqSELL(Mat, Mat *, Mat *, const PetscInt *[]);

/* From 3.26 every KSPSetUp() calls PCSetUp(). The second macro makes it call the KSP's own set-up before that. */
#if PETSC_VERSION_LT(3, 26, 0)
  #define SETKA_KSP_ALWAYS_SETS_UP_PC 0
  #define SetkaKSPForgetAmat(ksp)     ((void)0)
#else
  #define SETKA_KSP_ALWAYS_SETS_UP_PC 1
  #define SetkaKSPForgetAmat(ksp)     ((ksp)->amatstate.state = -1)
#endif

/* How PetscSFGetRootRanks() and PetscSFGetLeafRanks() count ranks. */
#if PETSC_VERSION_LT(3, 22, 0)
typedef PetscInt SetkaRankCount;
#else
typedef PetscMPIInt      SetkaRankCount;
#endif
