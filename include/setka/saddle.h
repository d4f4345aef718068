/* Krylov methods for saddle points [A B^T; B -C]. */
#pragma once

#include <setka/export.h>

#define KSPBPCG  "bpcg"
#define KSPUZAWA "uzawa"

/*E
  KSPUzawaType - The variant of `KSPUZAWA`, which decides its default preconditioners

  Values:
+ `KSP_UZAWA_EXACT`          - A is factored, and the Schur complement has no preconditioner
. `KSP_UZAWA_PRECONDITIONED` - A is factored, and the Schur complement is preconditioned
- `KSP_UZAWA_INEXACT`        - both are preconditioned, as in `KSPBPCG`

  Level: intermediate

.seealso: `KSPUZAWA`, `KSPUzawaSetType()`
E*/
typedef enum { KSP_UZAWA_EXACT, KSP_UZAWA_PRECONDITIONED, KSP_UZAWA_INEXACT } KSPUzawaType;

SETKA_EXTERN PetscErrorCode KSPSaddleSetIS(KSP ksp, IS first, IS second);
SETKA_EXTERN PetscErrorCode KSPSaddleSetSchurMatrix(KSP ksp, Mat Q);
SETKA_EXTERN PetscErrorCode KSPSaddleGetSubPCs(KSP ksp, PC *a, PC *schur);

SETKA_EXTERN PetscErrorCode KSPBPCGSetScaling(KSP ksp, PetscReal theta, PetscReal sigma);
SETKA_EXTERN PetscErrorCode KSPBPCGGetScaling(KSP ksp, PetscReal *theta, PetscReal *sigma);

SETKA_EXTERN PetscErrorCode KSPUzawaSetType(KSP ksp, KSPUzawaType type);
SETKA_EXTERN PetscErrorCode KSPUzawaSetSteps(KSP ksp, PetscReal omega, PetscReal tau);
SETKA_EXTERN PetscErrorCode KSPUzawaGetSteps(KSP ksp, PetscReal *omega, PetscReal *tau);
