/*
  The alternating-triangular preconditioner of Samarskii, with Konovalov's adaptive parameter. The symmetric part of the
  matrix is split as A0 = R1 + R2, R1 = L + D / 2 = R2^H, and the PC applies 2 omega B^-1 for

    B = (D + omega R1) D^-1 (D + omega R2).

  If A0 is positive definite, B >= 2 omega A0. Each rank does this for its diagonal block, with its own omega.
*/
#include <setka/nonsymmetric.h>
#include "pc/atm/triangle.h"
#include "pc/guard/guard.h"
#include "sys/matrix.h"
#include "sys/stamp.h"
#include "sys/symmetry.h"

typedef struct {
  SetkaPC     base;
  PetscReal   given, omega; /* given may be PETSC_DECIDE */
  ATMTriangle triangle;
  SetkaStamp  unguarded; /* the matrix of the last set-up, until the guard has seen it */
} PC_ATM;

static PetscErrorCode PCReset_ATM(PC pc)
{
  return ATMTriangleReset(&((PC_ATM *)pc->data)->triangle);
}

static PetscErrorCode Read(Mat aij, ATMTriangle *triangle)
{
  Mat        block, symmetric = NULL;
  PetscBool  known, hermitian;
  PetscInt   first;
  SetkaFault fault = {0};

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(aij, &first, NULL));
  PetscCall(MatGetDiagonalBlock(aij, &block));
  PetscCall(MatIsHermitianKnown(aij, &known, &hermitian));
  if (!known || !hermitian) PetscCall(SetkaMatSymmetricPart(block, &symmetric));
  PetscCall(ATMTriangleSetUp(symmetric ? symmetric : block, first, triangle, &fault));
  PetscCall(MatDestroy(&symmetric));
  PetscCall(SetkaFaultRaise(PetscObjectComm((PetscObject)aij), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_ATM(PC pc)
{
  PC_ATM *const atm = pc->data;
  Mat           aij;
  PetscBool     failed;

  PetscFunctionBegin;
  PetscCall(PCReset_ATM(pc));
  PetscCall(SetkaPCGetAIJ(pc, &aij));
  PetscCall(SetkaPCCheckFinite(pc, aij, &failed));
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Read(aij, &atm->triangle));
  atm->omega = atm->given;
  if (atm->given == (PetscReal)PETSC_DECIDE) PetscCall(ATMTriangleAdapt(&atm->triangle, &atm->omega));
  PetscCall(SetkaMatGetStamp(pc->pmat, &atm->unguarded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* B is Hermitian, so its transpose is its conjugate. */
static PetscErrorCode PCApply_ATM(PC pc, PetscBool transpose, Vec r, Vec z)
{
  const bool               conjugate = transpose && PetscDefined(USE_COMPLEX);
  const PC_ATM *const      atm       = pc->data;
  const ATMTriangle *const t         = &atm->triangle;
  const PetscScalar       *from;
  PetscScalar             *to;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(r, &from));
  PetscCall(VecGetArrayWrite(z, &to));
  for (PetscInt i = 0; conjugate && i < t->n; i++) to[i] = PetscConj(from[i]);
  ATMTriangleSolve(t, atm->omega, conjugate ? to : from, to);
  PetscCall(VecRestoreArrayWrite(z, &to));
  PetscCall(VecRestoreArrayRead(r, &from));
  if (conjugate) PetscCall(VecConjugate(z));
  PetscCall(PetscLogFlops(6.0 * (double)t->start[t->n] + 2.0 * (double)t->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A relaxation does not see a stiff region that floats, and a KSP may then stop on a wrong answer. That is no fault in a
  smoother or a block, which tests no norm, nor under mminres, which weighs the residual. So the guard waits for a solve.
*/
static PetscErrorCode PCPreSolve_ATM(PC pc, KSP ksp)
{
  PC_ATM *const atm = pc->data;
  KSPNormType   norm;
  PetscBool     weighs;
  SetkaStamp    now;
  Mat           aij;

  PetscFunctionBegin;
  PetscCall(KSPGetNormType(ksp, &norm));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPMMINRES, &weighs));
  if (norm == KSP_NORM_NONE || weighs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCSetUp(pc));
  PetscCall(SetkaMatGetStamp(pc->pmat, &now));
  if (!SetkaStampsAgree(now, atm->unguarded)) PetscFunctionReturn(PETSC_SUCCESS);
  atm->unguarded = (SetkaStamp){0, 0};
  PetscCall(SetkaMatGetAIJ((PetscObject)pc, pc->pmat, &aij));
  const PetscErrorCode code = SetkaPCGuard(pc, aij, SETKA_TAME_CONTRAST, (const PetscInt[3]){0});

  PetscCall(MatDestroy(&aij));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetFromOptions_ATM(PC pc, SetkaOptionItems PetscOptionsObject)
{
  PetscReal *const omega = &((PC_ATM *)pc->data)->given;

  return PetscOptionsReal("-pc_atm_omega", "The parameter, above 0; -1 adapts it to the matrix", "PCATMSetOmega",
                          *omega, omega, NULL);
}

static PetscErrorCode PCView_ATM(PC pc, PetscViewer viewer)
{
  const PC_ATM *const atm     = pc->data;
  const char *const   whence  = atm->given == (PetscReal)PETSC_DECIDE ? "adapted" : "given";
  PetscReal           ends[2] = {atm->triangle.n ? -atm->omega : -PETSC_MAX_REAL, atm->triangle.n ? atm->omega : 0};

  PetscFunctionBegin;
  if (!atm->base.ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, ends, 2, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)pc)));
  if (-ends[0] < ends[1])
    PetscCall(PetscViewerASCIIPrintf(viewer, "omega %g to %g on the blocks of the ranks, %s\n", (double)-ends[0],
                                     (double)ends[1], whence));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "omega %g, %s; as SSOR on the symmetric part with factor %g\n",
                                     (double)ends[1], whence, (double)(2 * ends[1] / (2 + ends[1]))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCValidate_ATM(PC pc)
{
  const PetscReal omega = ((PC_ATM *)pc->data)->given;

  PetscFunctionBegin;
  PetscCheck(isfinite(omega) && (omega > 0 || omega == (PetscReal)PETSC_DECIDE), PetscObjectComm((PetscObject)pc),
             PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_atm_omega must be positive and finite, not %g. Leave it out to have it adapted", (double)omega);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCATMSetOmega - Sets the parameter of the alternating-triangular preconditioner

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- omega - a positive number, or `PETSC_DECIDE` (the default) to adapt it to the matrix

  Options Database Key:
. -pc_atm_omega <omega> - the parameter

  Level: intermediate

  Note:
  The adapted value ignores the skew part of the matrix. Where cell Peclet numbers exceed 2, try omega = 2.

.seealso: `PCATM`, `PCATMGetOmega()`
@*/
PetscErrorCode PCATMSetOmega(PC pc, PetscReal omega)
{
  return SetkaPCSet(pc, PC_ATM, given, omega);
}

/*@
  PCATMGetOmega - Gives the parameter that the alternating-triangular preconditioner is using on this rank

  Not Collective

  Input Parameter:
. pc - the preconditioner, set up

  Output Parameter:
. omega - the parameter

  Level: advanced

.seealso: `PCATM`, `PCATMSetOmega()`
@*/
PetscErrorCode PCATMGetOmega(PC pc, PetscReal *omega)
{
  const PC_ATM *atm;

  PetscFunctionBegin;
  PetscCall(SetkaGetData(pc, PC_ATM, &atm));
  PetscCheck(atm && atm->base.ready, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "PCATMGetOmega() needs a PC of type atm that is set up");
  *omega = atm->omega;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool        cited;
static const SetkaPCOps ops = {
    .size   = sizeof(PC_ATM),
    .family = {SETKA_FAMILY(PC_ATM)},
    .title  = "Alternating-triangular options",
    .citation =
        "@book{SamarskiiNikolaev1978,\n"
        "  author    = {A. A. Samarskii and E. S. Nikolaev},\n"
        "  title     = {Methods for Solving Grid Equations},\n"
        "  publisher = {Nauka},\n  address   = {Moscow},\n  year      = {1978},\n  note      = {In Russian}\n}\n",
    .cited          = &cited,
    .setup_event    = "PCATMAdapt",
    .apply_event    = "PCATMSolve",
    .setfromoptions = PCSetFromOptions_ATM,
    .validate       = PCValidate_ATM,
    .setup          = PCSetUp_ATM,
    .presolve       = PCPreSolve_ATM,
    .apply          = PCApply_ATM,
    .view           = PCView_ATM,
    .reset          = PCReset_ATM,
};

/*MC
  PCATM - The adaptive alternating-triangular preconditioner

  Options Database Keys:
+ -pc_atm_omega <omega> - the parameter, if it is not to be adapted
- -pc_atm_check <bool>  - try it out on a hard matrix, and use `PCGMG` if it would mislead the `KSP`

  Level: intermediate

  Notes:
  It is SSOR on the symmetric part of the matrix, with the relaxation factor 2 omega / (2 + omega). Set-up finds omega,
  which then stays fixed. The preconditioner is symmetric and, for a positive diagonal, positive definite, so it suits
  `KSPCG` and `KSPMMINRES`. It needs no grid.

  Each rank treats its own diagonal block.

.seealso: `PCATMSetOmega()`, `PCATMGetOmega()`, `KSPMMINRES`, `PCSOR`
M*/
PETSC_INTERN PetscErrorCode PCCreate_ATM(PC pc)
{
  PetscFunctionBegin;
  PetscCall(SetkaPCCreate(pc, ops));
  ((PC_ATM *)pc->data)->given = PETSC_DECIDE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
