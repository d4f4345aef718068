#include "ksp/mminres/preconditioner.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include <setka/nonsymmetric.h>
#include "sys/failure.h"
#include "sys/forward.h"
#include "sys/log.h"
#include "sys/symmetry.h"

PetscErrorCode MMinresChooseDefault(PC pc)
{
  PetscBool has_entries;

  PetscFunctionBegin;
  PetscCall(SetkaMatHasEntries(pc->pmat, &has_entries));
  if (has_entries && !((PetscObject)pc)->type_name) PetscCall(PCSetType(pc, PCATM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsShared(PC pc)
{
  return (PetscBool)(((PetscObject)pc)->refct > 1);
}

/* What a PC may want to know of a matrix besides its entries. A null vector of A is one of a semidefinite A0. */
static PetscErrorCode PassOnProperties(Mat from, Mat to)
{
  const char *prefix;

  PetscFunctionBegin;
  PetscCall(SetkaMatPassOnProperties(from, to));
  PetscCall(MatGetOptionsPrefix(from, &prefix));
  PetscCall(MatSetOptionsPrefix(to, prefix));
  PetscCall(MatSetOption(to, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc makes a factor as soon as it reads the options, for the type of matrix that it sees, and crashes on another. */
static PetscErrorCode IsFactorisation(PC pc, PetscBool *is)
{
  return PetscObjectTypeCompareAny((PetscObject)pc, is, PCILU, PCICC, PCLU, PCCHOLESKY, "");
}

/* The shell came later. Without the old factor, PETSc says that it cannot make one. */
static PetscErrorCode DropFactorBeforeShell(PC pc)
{
  PetscBool factors, shell;

  PetscFunctionBegin;
  PetscCall(IsFactorisation(pc, &factors));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc->pmat, &shell, MATSHELL, MATMFFD, ""));
  if (factors && shell && !pc->setupcalled && !IsShared(pc)) PetscUseTypeMethod(pc, reset);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepTypeForFactor(PC pc, Mat *part)
{
  PetscBool factors, aij;
  MatType   type;

  PetscFunctionBegin;
  PetscCall(IsFactorisation(pc, &factors));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)pc->pmat, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (!factors || aij) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetType(pc->pmat, &type));
  PetscCall(PassOnProperties(pc->pmat, *part));
  PetscCall(MatConvert(*part, type, MAT_INPLACE_MATRIX, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Forget(MMinresPreconditioner *B)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&B->symmetric));
  PetscCall(PCDestroy(&B->clone));
  B->source = (SetkaStamp){0, 0};
  B->values = B->nonzeros = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values go into the old matrix, so that the PC can reuse its structure. */
static PetscErrorCode Form(MMinresPreconditioner *B, PC pc, Mat aij, MMinresSource source)
{
  Mat           part;
  PetscLogEvent event;
  PetscBool     same;

  PetscFunctionBegin;
  PetscCall(SetkaLogEvent("KSPMMinresSymm", &event));
  PetscCall(PetscLogEventBegin(event, pc, 0, 0, 0));
  PetscCall(SetkaMatSymmetricPart(aij, &part));
  PetscCall(SetkaMatRestampPattern(pc->pmat, &B->pattern, &same));
  if (source == MMINRES_FROM_IDENTITY) {
    PetscCall(MatZeroEntries(part));
    PetscCall(MatSetOption(part, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
    PetscCall(MatSetOption(part, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    PetscCall(MatShift(part, 1));
    B->pattern.id = 0, same = PETSC_FALSE;
  }
  PetscCall(KeepTypeForFactor(pc, &part));
  if (B->symmetric && same) {
    PetscCall(MatCopy(part, B->symmetric, SAME_NONZERO_PATTERN));
    PetscCall(MatDestroy(&part));
  } else {
    PetscCall(Forget(B));
    B->symmetric = part;
  }
  PetscCall(PassOnProperties(pc->pmat, B->symmetric));
  PetscCall(PetscLogEventEnd(event, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some types are symmetric by themselves. Others are put together by the program, so that options make no clone. */
static PetscErrorCode TypeServesAsItIs(PC pc, MMinresSource source, PetscBool *serves)
{
  PetscFunctionBegin;
  PetscCall(
      PetscObjectTypeCompareAny((PetscObject)pc, serves, PCNONE, source == MMINRES_FROM_IDENTITY ? "" : PCATM, ""));
  if (!*serves && IsShared(pc))
    PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, serves, PCSHELL, PCPYTHON, PCMG, PCFIELDSPLIT, PCCOMPOSITE,
                                        PCGALERKIN, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateSymmetricPart(MMinresPreconditioner *B, PC pc, MMinresSource source)
{
  PetscBool  has_entries, serves;
  PetscInt   bad_row;
  SetkaStamp now;
  Mat        aij;

  PetscFunctionBegin;
  PetscCall(SetkaMatHasEntries(pc->pmat, &has_entries));
  PetscCall(TypeServesAsItIs(pc, source, &serves));
  if (source == MMINRES_FROM_PMAT || !has_entries || serves) PetscFunctionReturn(Forget(B));
  if (strcmp(B->type, ((PetscObject)pc)->type_name) != 0) PetscCall(Forget(B));
  PetscCall(PetscStrncpy(B->type, ((PetscObject)pc)->type_name, sizeof B->type));
  PetscCall(SetkaMatGetStamp(pc->pmat, &now));
  if (SetkaStampsAgree(now, B->source)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaMatGetAIJ((PetscObject)B->ksp, pc->pmat, &aij));
  PetscCall(SetkaMatFindNotFinite(aij, &bad_row));
  serves = (PetscBool)(bad_row >= 0); /* the PC is to fail in its own way */
  if (!serves && source != MMINRES_FROM_IDENTITY) PetscCall(SetkaMatIsHermitian(aij, &serves));
  PetscCall(serves ? Forget(B) : Form(B, pc, aij, source));
  PetscCall(MatDestroy(&aij));
  if (source != MMINRES_FROM_IDENTITY) B->source = now;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateClone(PC pc, Mat symmetric, PC *clone)
{
  const PetscObject original = (PetscObject)pc;

  PetscFunctionBegin;
  PetscCall(PCCreate(PetscObjectComm(original), clone));
  PetscCall(PetscObjectSetOptions((PetscObject)*clone, original->options));
  PetscCall(PCSetOptionsPrefix(*clone, original->prefix));
  PetscCall(PCSetDM(*clone, pc->dm));
  PetscCall(PCSetOperators(*clone, symmetric, symmetric));
  PetscCall(PCSetType(*clone, original->type_name));
  if (pc->setfromoptionscalled) PetscCall(PCSetFromOptions(*clone));
  PetscCall(PCSetType(*clone, original->type_name)); /* the program may have overruled -pc_type */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Exchange(MMinresPreconditioner *B)
{
  const PC pc = B->ksp->pc;

  B->ksp->pc = B->shell, B->shell = pc;
}

static PetscErrorCode StandIn(MMinresPreconditioner *B, PC pc)
{
  PetscFunctionBegin;
  if (!B->shell) PetscCall(PCCreate(PetscObjectComm((PetscObject)pc), &B->shell));
  PetscCall(PCReset(B->shell));
  B->active = B->clone ? B->clone : pc;
  PetscCall(SetkaPCForward(B->shell, B->active));
  PetscCall(PCSetOperators(B->shell, pc->mat, pc->pmat));
  PetscCall(PCSetErrorIfFailure(B->shell, B->ksp->errorifnotconverged));
  B->shell->ops->applytranspose = B->shell->ops->apply; /* B is symmetric, and may have no transpose */
  B->shell->failedreason        = PC_NOERROR;
  Exchange(B);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char set_up_key[] = "KSPMMinresSetUpOfPC_C";

static PetscErrorCode SkipOneSetUp(PC pc);
static PetscErrorCode SkipTwoSetUps(PC pc);

static PetscErrorCode StopSkipping(PC pc)
{
  PetscFunctionBegin;
  if (pc->ops->setup == SkipOneSetUp || pc->ops->setup == SkipTwoSetUps)
    PetscCall(PetscObjectQueryFunction((PetscObject)pc, set_up_key, &pc->ops->setup));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, set_up_key, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SkipOneSetUp(PC pc)
{
  PetscFunctionBegin;
  PetscCall(StopSkipping(pc));
  if (IsShared(pc)) PetscTryTypeMethod(pc, setup); /* the call may be another KSP's */
  else SetkaPCValuesState(pc) = SetkaPCPatternState(pc) = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SkipTwoSetUps(PC pc)
{
  pc->ops->setup         = SkipOneSetUp;
  SetkaPCValuesState(pc) = SetkaPCPatternState(pc) = -1;
  return PETSC_SUCCESS;
}

PetscErrorCode MMinresPreconditionerBegin(MMinresPreconditioner *B, KSP ksp, MMinresSource source)
{
  PetscFunctionBegin;
  const PC        pc     = ksp->pc;
  const PetscBool reused = (PetscBool)(pc->setupcalled && pc->reusepreconditioner);

  B->ksp = ksp;
  PetscCall(StopSkipping(pc));
  PetscCall(MMinresChooseDefault(pc));
  PetscCall(DropFactorBeforeShell(pc));
  if (!reused) PetscCall(UpdateSymmetricPart(B, pc, source));
  if (IsShared(pc) || SetkaPCValuesState(pc) != -1) B->values = B->nonzeros = -1; /* others may have set it up */
  if (!B->symmetric || (reused && !B->clone && B->values == -1)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!reused && !IsShared(pc)) PetscCall(PCDestroy(&B->clone));
  if (!B->clone && IsShared(pc)) PetscCall(CreateClone(pc, B->symmetric, &B->clone));
  PetscCall(StandIn(B, pc));
  if (!B->clone) {
    PetscCall(PCSetOperators(pc, B->symmetric, B->symmetric));
    SetkaPCValuesState(pc) = B->values, SetkaPCPatternState(pc) = B->nonzeros;
    SetkaPCRememberPmat(pc);
  }
  PetscCall(PCSetErrorIfFailure(B->active, ksp->errorifnotconverged));
  PetscErrorCode status = PCSetUp(B->active);

  if (!status) status = PCSetUpOnBlocks(B->active);
  if (status) {
    PetscCall(MMinresPreconditionerEnd(B));
    PetscCall(Forget(B));
  }
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MMinresPreconditionerEnd(MMinresPreconditioner *B)
{
  PetscFunctionBegin;
  if (!B->active) PetscFunctionReturn(PETSC_SUCCESS);
  Exchange(B);
  const PC pc = B->ksp->pc, shell = B->shell;

  B->active = NULL;
  PetscCall(PCShellSetApply(shell, NULL));
  if (B->clone) PetscFunctionReturn(PETSC_SUCCESS);
  B->values = SetkaPCValuesState(pc), B->nonzeros = SetkaPCPatternState(pc);
  PetscCall(PCSetOperators(pc, shell->mat, shell->pmat));
  SetkaKSPForgetAmat(B->ksp);
  SetkaPCValuesState(pc) = SetkaPCPatternState(pc) = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPSetUp() calls PCSetUp() next, which would build the KSP's own PC from Pmat, only for the solve to undo that. */
PetscErrorCode MMinresPreconditionerEndSetUp(MMinresPreconditioner *B)
{
  const PC own = B->clone ? NULL : B->active;

  PetscFunctionBegin;
  PetscCall(MMinresPreconditionerEnd(B));
  if (!own || own->reusepreconditioner) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectComposeFunction((PetscObject)own, set_up_key, own->ops->setup));
  own->ops->setup = SETKA_KSP_ALWAYS_SETS_UP_PC ? SkipTwoSetUps : SkipOneSetUp; /* KSPSolve() may call it again */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MMinresPreconditionerReset(MMinresPreconditioner *B, PC pc)
{
  PetscFunctionBegin;
  if (pc) PetscCall(StopSkipping(pc));
  PetscCall(Forget(B));
  PetscCall(PCDestroy(&B->shell));
  *B = (MMinresPreconditioner){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
