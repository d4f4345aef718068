#include "ksp/mminres/preconditioner.h"
#include <petsc/private/pcimpl.h>
#include <petscdm.h>
#include <setka/nonsymmetric.h>
#include "sys/log.h"
#include "sys/matrix.h"

/* Nested and unassembled matrices are left alone, since their PCs rely on their type. */
static PetscErrorCode HasEntries(Mat A, PetscBool *has)
{
  PetscFunctionBegin;
  *has = PETSC_FALSE;
  if (A)
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, has, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ,
                                            MATSEQSBAIJ, MATMPISBAIJ, MATSEQSELL, MATMPISELL, MATSEQDENSE, MATMPIDENSE,
                                            ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MMinresChooseDefault(PC pc)
{
  PetscBool has_entries;

  PetscFunctionBegin;
  PetscCall(HasEntries(pc->pmat, &has_entries));
  if (has_entries && !((PetscObject)pc)->type_name) PetscCall(PCSetType(pc, PCATM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new reference to A as a finite AIJ matrix. */
static PetscErrorCode GetEntries(KSP ksp, Mat A, Mat *aij)
{
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetAIJ((PetscObject)ksp, A, aij));
  status = SetkaMatCheckFinite(*aij);
  if (status) PetscCall(MatDestroy(aij));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOperator(MMinresPreconditioner *B, KSP ksp, PC pc)
{
  SetkaStamp now;
  PetscBool  has_entries;
  Mat        aij;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetStamp(pc->mat, &now));
  if (SetkaStampsAgree(now, B->read)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaLoneReset(&B->lone));
  PetscCall(HasEntries(pc->mat, &has_entries));
  if (has_entries) {
    PetscCall(GetEntries(ksp, pc->mat, &aij));
    PetscCall(SetkaLoneFind(aij, &B->lone));
    PetscCall(MatDestroy(&aij));
  }
  B->indefinite = (PetscBool)(has_entries && !B->lone.sign);
  B->read       = now;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a PC may want to know of a matrix besides its entries. A null vector of A is one of a semidefinite A0. */
static PetscErrorCode PassOnProperties(Mat from, Mat to)
{
  DM           dm;
  MatNullSpace space;
  const char  *prefix;
  PetscBool    known, symmetric;

  PetscFunctionBegin;
  PetscCall(MatGetDM(from, &dm));
  PetscCall(MatSetDM(to, dm));
  PetscCall(MatGetNullSpace(from, &space));
  PetscCall(MatSetNullSpace(to, space));
  PetscCall(MatGetNearNullSpace(from, &space));
  PetscCall(MatSetNearNullSpace(to, space));
  PetscCall(MatGetOptionsPrefix(from, &prefix));
  PetscCall(MatSetOptionsPrefix(to, prefix));
  PetscCall(MatSetOption(to, MAT_HERMITIAN, PETSC_TRUE));
  PetscCall(MatIsSymmetricKnown(from, &known, &symmetric)); /* with complex scalars that is a further fact */
  if (known && symmetric) PetscCall(MatSetOption(to, MAT_SYMMETRIC, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc makes a factor as soon as it reads the options, for the type of matrix that it sees, and crashes on another. */
static PetscErrorCode IsFactorisation(PC pc, PetscBool *is)
{
  return PetscObjectTypeCompareAny((PetscObject)pc, is, PCILU, PCICC, PCLU, PCCHOLESKY, "");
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

/* The shell came later. Without the old factor, PETSc says that it cannot make one. */
static PetscErrorCode DropFactorBeforeShell(PC pc)
{
  PetscBool factors, shell;

  PetscFunctionBegin;
  PetscCall(IsFactorisation(pc, &factors));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc->pmat, &shell, MATSHELL, MATMFFD, ""));
  if (factors && shell && !pc->setupcalled) PetscUseTypeMethod(pc, reset);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values go into the old matrix, so that the PC can reuse its structure. */
static PetscErrorCode FormSymmetricPart(MMinresPreconditioner *B, KSP ksp, PC pc, SetkaStamp now)
{
  Mat               aij, part;
  PetscLogEvent     event;
  SetkaPatternStamp pattern = B->pattern;
  PetscBool         same;

  PetscFunctionBegin;
  PetscCall(GetEntries(ksp, pc->pmat, &aij));
  PetscCall(SetkaLogEvent("KSPMMinresSymm", &event));
  PetscCall(PetscLogEventBegin(event, pc, 0, 0, 0));
  PetscCall(SetkaMatSymmetricPart(aij, &part));
  PetscCall(SetkaMatRestampPattern(pc->pmat, &pattern, &same));
  PetscCall(MatDestroy(&aij));
  if (B->indefinite && pc->mat == pc->pmat) {
    /* The solve will end at once with its reason. The identity keeps the PC from raising an error before that. */
    PetscCall(MatZeroEntries(part));
    PetscCall(MatSetOption(part, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
    PetscCall(MatSetOption(part, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
    PetscCall(MatShift(part, 1));
    pattern.id = 0, same = PETSC_FALSE;
  }
  PetscCall(KeepTypeForFactor(pc, &part));
  if (B->symmetric && same) {
    PetscCall(MatCopy(part, B->symmetric, SAME_NONZERO_PATTERN));
    PetscCall(MatDestroy(&part));
  } else {
    PetscCall(MatDestroy(&B->symmetric));
    B->symmetric = part;
    B->hidden    = (MMinresOperators){part, part, -1, -1};
  }
  B->source = now, B->pattern = pattern;
  PetscCall(PassOnProperties(pc->pmat, B->symmetric));
  PetscCall(PetscLogEventEnd(event, pc, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Exchange(MMinresPreconditioner *B, PC pc)
{
  const MMinresOperators shown = {pc->mat, pc->pmat, SetkaPCValuesState(pc), SetkaPCPatternState(pc)};

  if (!B->symmetric) return;
  pc->mat = B->hidden.mat, pc->pmat = B->hidden.pmat;
  SetkaPCValuesState(pc) = B->hidden.values, SetkaPCPatternState(pc) = B->hidden.pattern;
  SetkaPCRememberPmat(pc);
  B->hidden = shown;
}

/* Leaves the PC to be built anew from its own operators. */
static PetscErrorCode DropSymmetricPart(MMinresPreconditioner *B, PC pc)
{
  PetscFunctionBegin;
  if (B->symmetric && pc) SetkaPCValuesState(pc) = SetkaPCPatternState(pc) = -1;
  PetscCall(MatDestroy(&B->symmetric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MMinresPreconditionerSetUp(MMinresPreconditioner *B, KSP ksp, PetscBool symmetrise)
{
  SetkaStamp     now;
  PC             pc;
  PetscBool      has_entries, none;
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(MMinresChooseDefault(pc));
  PetscCall(ReadOperator(B, ksp, pc));
  PetscCall(HasEntries(pc->pmat, &has_entries));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCNONE, &none));
  PetscCall(DropFactorBeforeShell(pc));
  if (!symmetrise || !has_entries || none) {
    PetscCall(DropSymmetricPart(B, pc));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (pc->setupcalled && pc->reusepreconditioner) PetscFunctionReturn(PETSC_SUCCESS);
  if (B->set_up != pc->ops->setup) PetscCall(MatDestroy(&B->symmetric)); /* the PC has a new type */
  B->set_up = pc->ops->setup;
  PetscCall(SetkaMatGetStamp(pc->pmat, &now));
  if (!B->symmetric || !SetkaStampsAgree(now, B->source)) PetscCall(FormSymmetricPart(B, ksp, pc, now));
  if (SetkaPCValuesState(pc) != B->left)
    B->hidden.values = B->hidden.pattern = -1; /* someone else has set the PC up since */
  Exchange(B, pc);
  status = PCSetUp(pc);
  if (!status) status = PCSetUpOnBlocks(pc);
  Exchange(B, pc);
  if (status) B->hidden.values = B->hidden.pattern = -1;
  PetscCall(status);
  /* KSPSetUp() calls PCSetUp() next, which must find nothing to do. */
  SetkaPCValuesState(pc) = B->left = now.values;
  SetkaPCPatternState(pc)          = SETKA_PC_COMPARES_PATTERN ? B->pattern.nonzero_state : -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MMinresPreconditionerApply(MMinresPreconditioner *B, PC pc, Vec r, Vec w)
{
  PetscErrorCode status;

  PetscFunctionBegin;
  Exchange(B, pc);
  status = PCApply(pc, r, w);
  Exchange(B, pc);
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MMinresPreconditionerReset(MMinresPreconditioner *B, PC pc)
{
  PetscFunctionBegin;
  PetscCall(DropSymmetricPart(B, pc));
  PetscCall(SetkaLoneReset(&B->lone));
  *B = (MMinresPreconditioner){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
