#include "sys/lifecycle.h"
#include "sys/hidden_rows.h"
#include "sys/log.h"
#include "sys/matrix.h"

PetscErrorCode SetkaPCAskForSetUp(PC pc)
{
  SetkaPC *const base = pc->data;

  pc->setupcalled = base->ready = PETSC_FALSE;
  pc->failedreason = base->failure = PC_NOERROR; /* PETSc would hold it against all later solves */
  pc->ops->setuponblocks           = NULL;
  return PETSC_SUCCESS;
}

/* Ends a change to the settings, which gave this code. before is a copy of the data, and is freed. */
static PetscErrorCode EndChange(PC pc, PetscErrorCode code, void *before)
{
  const SetkaPCOps ops = ((SetkaPC *)pc->data)->ops;

  PetscFunctionBegin;
  if (!code && ops.validate) code = ops.validate(pc);
  if (code) memcpy(pc->data, before, ops.size);
  else if (memcmp(pc->data, before, ops.size) != 0) PetscCall(SetkaPCAskForSetUp(pc));
  PetscCall(PetscFree(before));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginChange(const SetkaPC *base, void **before)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc(base->ops.size, before));
  memcpy(*before, base, base->ops.size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPCStore(PC pc, const char family[], size_t offset, size_t size, const void *value)
{
  void *data, *before;

  PetscFunctionBegin;
  PetscCall(SetkaQueryData((PetscObject)pc, family, &data));
  if (!data) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BeginChange(data, &before));
  memcpy((char *)data + offset, value, size);
  PetscCall(EndChange(pc, PETSC_SUCCESS, before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetFromOptions_Setka(PC pc, SetkaOptionItems PetscOptionsObject)
{
  SetkaPC *const base = pc->data;
  char           option[64];
  void          *before;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(option, sizeof option, "-pc_%s_check", ((PetscObject)pc)->type_name));
  PetscOptionsHeadBegin(PetscOptionsObject, base->ops.title);
  PetscCall(BeginChange(base, &before));
  PetscErrorCode code = PetscOptionsBool(option, "Try the method out on a hard matrix, and else take a safer one", NULL,
                                         base->check, &base->check, NULL);
  if (!code) code = base->ops.setfromoptions(pc, PetscOptionsObject);
  PetscCall(EndChange(pc, code, before));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Forget(PC pc, PetscBool everything)
{
  SetkaPC *const base = pc->data;

  PetscFunctionBegin;
  if (everything) PetscCall(base->ops.reset(pc));
  base->probed = base->any_units = PETSC_FALSE, base->stretch.least = 0;
  PetscCall(PCDestroy(&base->substitute));
  PetscCall(SetkaPCAskForSetUp(pc)); /* so PETSc repeats a set-up that an error cuts short */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_Setka(PC pc)
{
  return Forget(pc, PETSC_TRUE);
}

PetscErrorCode SetkaPCGetAIJ(PC pc, Mat *aij)
{
  SetkaPC *const base = pc->data;

  PetscFunctionBegin;
  if (!base->aij) PetscCall(SetkaMatGetAIJ((PetscObject)pc, pc->pmat, &base->aij));
  *aij = base->aij;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_Setka(PC pc)
{
  SetkaPC *const base = pc->data;

  PetscFunctionBegin;
  PetscCall(PetscCitationsRegister(base->ops.citation, base->ops.cited));
  base->again = (PetscBool)(base->ready && pc->setupcalled && pc->flag == SAME_NONZERO_PATTERN);
  PetscCall(Forget(pc, (PetscBool)!base->ready));
  PetscCall(PetscLogEventBegin(base->setup_event, pc, 0, 0, 0));
  const PetscErrorCode code = base->ops.setup(pc);

  PetscCall(PetscLogEventEnd(base->setup_event, pc, 0, 0, 0));
  PetscCall(MatDestroy(&base->aij));
  PetscCall(code);
  base->ready = (PetscBool)!base->failure;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Rounding to single precision makes B slightly nonlinear. A method that updates x and r with the same B r does not mind.
  Any other, and any caller that we cannot see, might take a wrong answer for converged. So might the caller of a
  Richardson iteration, which is often itself a preconditioner.
*/
static PetscErrorCode PCPreSolve_Setka(PC pc, KSP ksp, Vec b PETSC_UNUSED, Vec x PETSC_UNUSED)
{
  SetkaPC *const base = pc->data;
  PetscBool      may_round;

  PetscFunctionBegin;
  if (base->ops.presolve) PetscCall(base->ops.presolve(pc, ksp));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &may_round, KSPCG, KSPFCG, KSPFGMRES, KSPGCR, KSPFBCGS, ""));
  base->rounders         = base->rounders << 1 | (unsigned)may_round;
  base->first_iterations = base->refinements = 0;
  if (base->check && !base->failure) PetscCall(SetkaHiddenRowsTolerance(ksp, &base->first_rtol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCPostSolve_Setka(PC pc, KSP ksp, Vec b, Vec x)
{
  SetkaPC *const base = pc->data;

  base->rounders >>= 1, base->first_rtol = 0;
  if (!base->check || base->failure) return PETSC_SUCCESS;
  const SetkaPC *const applied = SetkaPCOf(base->substitute ? base->substitute : pc);

  return SetkaHiddenRowsRefine(pc, ksp, applied->stretch.least, applied->any_units, b, x, &base->refinements);
}

static PetscErrorCode Apply(PC pc, PetscBool transpose, Vec r, Vec z)
{
  SetkaPC *const  base = pc->data;
  const PetscReal rtol = base->first_rtol;

  PetscFunctionBegin;
  if (rtol > 0 && !transpose) {
    base->first_rtol = 0, base->rounders <<= 1;
    PetscCall(SetkaHiddenRowsSolve(pc, rtol, r, z, &base->first_iterations));
    base->rounders >>= 1;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscLogEventBegin(base->apply_event, pc, r, z, 0));
  if (base->failure) {
    pc->failedreason = base->failure;
    PetscCall(SetkaVecFlag(z)); /* from which the KSP learns of it */
  } else if (base->substitute) PetscCall((transpose ? PCApplyTranspose : PCApply)(base->substitute, r, z));
  else PetscCall(base->ops.apply(pc, transpose, r, z));
  PetscCall(PetscLogEventEnd(base->apply_event, pc, r, z, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Setka(PC pc, Vec r, Vec z)
{
  return Apply(pc, PETSC_FALSE, r, z);
}

static PetscErrorCode PCApplyTranspose_Setka(PC pc, Vec r, Vec z)
{
  return Apply(pc, PETSC_TRUE, r, z);
}

PetscErrorCode SetkaPCApplyRounded(PC pc, Vec r, Vec z)
{
  SetkaPC *const base = SetkaPCOf(pc);

  if (base) base->rounders = base->rounders << 1 | 1U;
  const PetscErrorCode code = PCApply(pc, r, z);

  if (base) base->rounders >>= 1;
  return code;
}

static PetscErrorCode PCView_Setka(PC pc, PetscViewer viewer)
{
  const SetkaPC *const base = pc->data;
  PetscBool            ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  if (base->probed)
    PetscCall(PetscViewerASCIIPrintf(viewer, "checked: the method %s%s\n", SetkaProbeDescribe(base->verdict),
                                     base->substitute ? ", so gmg is applied in its place" : ""));
  if (base->refinements)
    PetscCall(PetscViewerASCIIPrintf(
        viewer,
        "the preconditioned residual may hide an error, so the last solve was refined, in %" PetscInt_FMT
        " iterations\n",
        base->refinements));
  if (base->first_iterations)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "large rows hide the others from the KSP, so its first step was %" PetscInt_FMT " of GMRES\n",
        base->first_iterations));
  PetscCall(base->substitute ? PCView(base->substitute, viewer) : base->ops.view(pc, viewer));
  if (base->failure) PetscCall(PetscViewerASCIIPrintf(viewer, "  the set-up failed. %s\n", base->cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compose(PC pc, const SetkaPCOps *ops, PetscBool compose)
{
  PetscFunctionBegin;
  for (int f = 0; f < 2 && ops->family[f]; f++) PetscCall(SetkaOfferData((PetscObject)pc, ops->family[f], compose));
  PetscCall(SetkaPCSetBoundFunction(pc, compose ? ops->bound : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_Setka(PC pc)
{
  const SetkaPC *const base = pc->data;

  PetscFunctionBegin;
  PetscCall(PCReset_Setka(pc));
  if (base->ops.destroy) PetscCall(base->ops.destroy(pc));
  PetscCall(Compose(pc, &base->ops, PETSC_FALSE));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPCCreate(PC pc, SetkaPCOps ops)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc(ops.size, &pc->data));
  SetkaPC *const base = pc->data;

  base->ops = ops, base->check = PETSC_TRUE;
  PetscCall(SetkaLogEvent(ops.setup_event, &base->setup_event));
  PetscCall(SetkaLogEvent(ops.apply_event, &base->apply_event));
  PetscCall(Compose(pc, &ops, PETSC_TRUE));
  pc->ops->setfromoptions = PCSetFromOptions_Setka;
  pc->ops->setup          = PCSetUp_Setka;
  pc->ops->presolve       = PCPreSolve_Setka;
  pc->ops->postsolve      = PCPostSolve_Setka;
  pc->ops->apply          = PCApply_Setka;
  pc->ops->applytranspose = PCApplyTranspose_Setka;
  pc->ops->view           = PCView_Setka;
  pc->ops->reset          = PCReset_Setka;
  pc->ops->destroy        = PCDestroy_Setka;
  PetscFunctionReturn(PETSC_SUCCESS);
}

SetkaPC *SetkaPCOf(PC pc)
{
  return pc->ops->destroy == PCDestroy_Setka ? pc->data : NULL;
}
