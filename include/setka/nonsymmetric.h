/* Minimal corrections, the alternating-triangular preconditioner and the line recurrence. */
#pragma once

#include <setka/export.h>

#define KSPMMINRES "mminres"
#define PCATM      "atm"
#define PCLR       "lr"

/*E
  KSPMMinresType - The step that `KSPMMINRES` takes

  Values:
+ `KSP_MMINRES_ORTHOGONAL` - along the correction, made orthogonal to the last few directions
. `KSP_MMINRES_CLASSICAL`  - along the correction, to the least residual
- `KSP_MMINRES_MODIFIED`   - along the correction, as far as Sukhinov, Chistyakov and Shishenya go

  Level: intermediate

.seealso: `KSPMMinresSetType()`
E*/
typedef enum { KSP_MMINRES_ORTHOGONAL, KSP_MMINRES_CLASSICAL, KSP_MMINRES_MODIFIED } KSPMMinresType;

/*S
  KSPMMinresStep - What the theory of minimal corrections says of one step, and what the step achieved

  Level: advanced

.seealso: `KSPMMinresSetMonitor()`
S*/
typedef struct {
  PetscInt  iteration; /* 1 for the first step */
  PetscReal s;         /* the reduction that the symmetric part alone would allow */
  PetscReal k;         /* the squared ratio of the skew to the symmetric part along the correction */
  PetscReal theta;     /* the damping of the modified step */
  PetscReal tau;       /* the length of the step that was taken */
  PetscReal reduction; /* of the natural norm of the residual */
  PetscReal bound;     /* on that reduction, from s and k */
} KSPMMinresStep;

typedef PetscErrorCode KSPMMinresMonitorFn(KSP ksp, const KSPMMinresStep *step, void *context);

SETKA_EXTERN PetscErrorCode KSPMMinresSetType(KSP ksp, KSPMMinresType type);
SETKA_EXTERN PetscErrorCode KSPMMinresSetDirections(KSP ksp, PetscInt directions);
SETKA_EXTERN PetscErrorCode KSPMMinresSetUseSymmetricPart(KSP ksp, PetscBool use);
SETKA_EXTERN PetscErrorCode KSPMMinresSetFlexible(KSP ksp, PetscBool flexible);
SETKA_EXTERN PetscErrorCode KSPMMinresSetMonitor(KSP ksp, KSPMMinresMonitorFn *monitor, void *context);

SETKA_EXTERN PetscErrorCode PCATMSetOmega(PC pc, PetscReal omega);
SETKA_EXTERN PetscErrorCode PCATMGetOmega(PC pc, PetscReal *omega);

/*E
  PCLRPasses - The directions in which `PCLR` advances from line to line

  Values:
+ `PC_LR_XY` - in x and then in y
. `PC_LR_X`  - in x only
- `PC_LR_Y`  - in y only

  Level: advanced

.seealso: `PCLRSetPasses()`
E*/
typedef enum { PC_LR_XY, PC_LR_X, PC_LR_Y } PCLRPasses;

/*E
  PCLRProbe - When `PCLR` tries its automatic theta on a random error

  Values:
+ `PC_LR_PROBE_PATTERN` - whenever the matrix has a new nonzero pattern
. `PC_LR_PROBE_ALWAYS`  - for new values too
- `PC_LR_PROBE_NEVER`   - never

  Level: advanced

.seealso: `PCLRSetProbe()`
E*/
typedef enum { PC_LR_PROBE_PATTERN, PC_LR_PROBE_ALWAYS, PC_LR_PROBE_NEVER } PCLRProbe;

SETKA_EXTERN PetscErrorCode PCLRSetOrder(PC pc, PetscInt order);
SETKA_EXTERN PetscErrorCode PCLRSetTheta(PC pc, PetscReal theta);
SETKA_EXTERN PetscErrorCode PCLRGetTheta(PC pc, PetscReal theta[2]);
SETKA_EXTERN PetscErrorCode PCLRSetProbe(PC pc, PCLRProbe probe);
SETKA_EXTERN PetscErrorCode PCLRSetPasses(PC pc, PCLRPasses passes);
SETKA_EXTERN PetscErrorCode PCLRSetOverlap(PC pc, PetscInt overlap);
SETKA_EXTERN PetscErrorCode PCLRSetGrid(PC pc, PetscInt nx, PetscInt ny);
