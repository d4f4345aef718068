#include "pc/guard/guard.h"
#include <setka/multilevel.h>
#include "multilevel/sparse/hierarchy.h"
#include "sys/decoupled.h"

/* Of a column sum over the diagonal: on a grid of 1000 nodes a side, a Peclet number of about 4. */
#define DEFICIT 1e-3

/* gmg on the same grid or hierarchy. */
static PetscErrorCode CreateSubstitute(PC pc, const PetscInt grid[3], PC *gmg)
{
  Mat      given[SETKA_MAX_LEVELS];
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(PCCreate(PetscObjectComm((PetscObject)pc), gmg));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*gmg, (PetscObject)pc, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)*gmg, ((PetscObject)pc)->options));
  PetscCall(PCSetOptionsPrefix(*gmg, ((PetscObject)pc)->prefix));
  PetscCall(PCSetType(*gmg, PCGMG));
  PetscCall(PCSetOperators(*gmg, pc->mat, pc->pmat));
  if (pc->dm) PetscCall(PCSetDM(*gmg, pc->dm));
  PetscCall(SetkaPCGetProlongations(pc, given, &count));
  PetscCall(SetkaPCSetProlongations(*gmg, count, given));
  if (grid[0]) PetscCall(PCGMGSetGrid(*gmg, grid[0], grid[1], grid[2]));
  PetscCall(PCSetReusePreconditioner(*gmg, PETSC_TRUE)); /* it lasts until the next set-up of pc */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Substitute(PC pc, const PetscInt grid[3])
{
  SetkaPC *const base = pc->data;
  const PCType   name = ((PetscObject)pc)->type_name;
  PetscBool      failed;

  PetscFunctionBegin;
  PetscCall(CreateSubstitute(pc, grid, &base->substitute));
  /* What gmg refuses, the program has not asked of it. */
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  const PetscErrorCode refused = PCSetUp(base->substitute);
  PetscCall(PetscPopErrorHandler());
  PetscCall(SetkaPCHasFailed(base->substitute, &failed));
  if (!refused && !failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCDestroy(&base->substitute));
  if (base->verdict == SETKA_PROBE_SLOW) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaPCFail(
      pc, PC_SUBPC_ERROR,
      "On this matrix %s %s, and gmg cannot take its place. Solve directly, with -ksp_type preonly -pc_type lu", name,
      SetkaProbeDescribe(base->verdict)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyMethod(void *pc, Vec r, Vec z)
{
  return SetkaPCOf(pc)->ops.apply(pc, PETSC_FALSE, r, z);
}

/*
  Whether no column sum opposes the diagonal, but in the columns of decoupled rows. One does where a flow enters through a
  wall that does not hold the solution, and the least eigenvalue then falls exponentially with the Peclet number.
*/
static PetscErrorCode HasDominantColumns(Mat aij, PetscBool *dominant)
{
  SetkaDecoupled decoupled = {0};
  PetscReal      least;
  Vec            v, sums;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(aij, &sums, &v));
  PetscCall(VecSet(v, 1));
  PetscCall(MatMultTranspose(aij, v, sums));
  PetscCall(MatGetDiagonal(aij, v));
  PetscCall(VecPointwiseDivide(sums, sums, v));
  PetscCall(VecMin(sums, NULL, &least));
  if (least < -DEFICIT) {
    PetscCall(SetkaDecoupledFind(aij, &decoupled));
    PetscCall(SetkaDecoupledFill(&decoupled, 0, sums));
    PetscCall(SetkaDecoupledReset(&decoupled));
    PetscCall(VecMin(sums, NULL, &least));
  }
  *dominant = (PetscBool)(least >= -DEFICIT);
  PetscCall(VecDestroy(&v));
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPCGuard(PC pc, Mat aij, PetscReal tame_contrast, const PetscInt grid[3])
{
  SetkaPC *const   base  = pc->data;
  const SetkaProbe probe = {.apply     = ApplyMethod,
                            .context   = pc,
                            .reduction = 1e-3,
                            .least     = 1e-3,
                            .most      = 1e3,
                            .steps     = 100,
                            .rate      = 1,
                            .stretch   = &base->stretch};
  SetkaSurvey      survey;

  PetscFunctionBegin;
  if (base->failure || !base->check) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaMatSurvey(aij, &survey));
  /* A penalty on a fine node weighs on all the coarse functions around it, and may hide them. */
  PetscBool tame = (PetscBool)(!survey.loose && survey.strongest / tame_contrast <= survey.weakest &&
                               survey.largest / SETKA_TAME_CONTRAST <= survey.strongest);

  if (tame) PetscCall(HasDominantColumns(aij, &tame));
  if (tame) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaProbeRun(&probe, aij, &base->verdict));
  base->probed = base->any_units = PETSC_TRUE;
  /* A slow probe has not come to the errors that B A sees least. */
  if (base->verdict != SETKA_PROBE_SOUND) PetscCall(Substitute(pc, grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}
