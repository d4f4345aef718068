/* Geometric multigrid: the PC type, which chooses a path and passes each call on to it. */
#include "pc/gmg/gmg.h"
#include <setka/saddle.h>
#include <setka/stencilcg.h>
#include "multilevel/stencil/multigrid.h"
#include "sys/log.h"

static PetscErrorCode PCReset_GMG(PC pc)
{
  PC_GMG *gmg = pc->data;

  PetscFunctionBegin;
  if (gmg->path) PetscCall(gmg->path->reset(&gmg->state));
  gmg->path = NULL, gmg->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stencil path if it takes the options and finds a grid, and otherwise the general one. */
static PetscErrorCode SetUpPath(PC pc)
{
  PC_GMG   *gmg = pc->data;
  PetscBool stencil;

  PetscFunctionBegin;
  PetscCall(GMGStencilPathApplies(pc, &gmg->options, &stencil));
  /* A pattern that had no grid still has none. */
  if (gmg->path == &GMGGeneralPath && pc->flag == SAME_NONZERO_PATTERN && gmg->ready && !gmg->changed)
    stencil = PETSC_FALSE;
  gmg->ready = PETSC_FALSE;
  if (gmg->changed || stencil != (gmg->path == &GMGStencilPath)) PetscCall(PCReset_GMG(pc));
  gmg->changed = PETSC_FALSE;
  gmg->path    = &GMGStencilPath;
  if (stencil) PetscCall(gmg->path->setup(pc, &gmg->options, &gmg->state));
  if (stencil && gmg->state) PetscFunctionReturn(PETSC_SUCCESS);
  gmg->path = &GMGGeneralPath;
  PetscCall(gmg->path->setup(pc, &gmg->options, &gmg->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_GMG(PC pc)
{
  static PetscBool cited;
  PC_GMG          *gmg = pc->data;

  PetscFunctionBegin;
  PetscCall(PetscCitationsRegister("@book{VassilevskiOlshanskii2007,\n"
                                   "  author  = {Yu. V. Vassilevski and M. A. Olshanskii},\n"
                                   "  title   = {A short course on multigrid and domain decomposition methods},\n"
                                   "  address = {Moscow},\n"
                                   "  year    = {2007},\n"
                                   "  note    = {In Russian}\n}\n",
                                   &cited));
  PetscCall(PetscLogEventBegin(gmg->setup_event, pc, 0, 0, 0));
  PetscCall(SetUpPath(pc));
  PetscCall(PetscLogEventEnd(gmg->setup_event, pc, 0, 0, 0));
  PetscCall(SetkaMatGetStamp(pc->pmat, &gmg->matrix));
  gmg->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Rounding to single precision makes B slightly nonlinear. A method that updates x and r with the same B r does not mind.
  Any other, and any caller that we cannot see, might take a wrong answer for converged. So might the caller of a
  Richardson iteration, which is often itself a preconditioner.
*/
static PetscErrorCode PCPreSolve_GMG(PC pc, KSP ksp, Vec b PETSC_UNUSED, Vec x PETSC_UNUSED)
{
  PC_GMG *gmg = pc->data;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &gmg->tolerant, KSPCG, KSPFCG, KSPFGMRES, KSPGCR, KSPFBCGS,
                                      KSPSTENCILCG, KSPBPCG, KSPUZAWA, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCPostSolve_GMG(PC pc, KSP ksp PETSC_UNUSED, Vec b PETSC_UNUSED, Vec x PETSC_UNUSED)
{
  PetscFunctionBegin;
  ((PC_GMG *)pc->data)->tolerant = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc does not repeat a set-up that has failed, or one whose options have changed. */
static PetscBool IsStale(const PC_GMG *gmg)
{
  return (PetscBool)(!gmg->ready || gmg->changed ||
                     (gmg->path == &GMGStencilPath && ((const SetkaMultigrid *)gmg->state)->spoilt));
}

static PetscErrorCode Apply(PC pc, PetscBool transpose, Vec b, Vec x)
{
  PC_GMG *gmg = pc->data;

  PetscFunctionBegin;
  if (IsStale(gmg)) PetscCall(PCSetUp_GMG(pc));
  if (!gmg->tolerant && !gmg->options.precision && !gmg->options.linear) {
    gmg->options.linear = PETSC_TRUE;
    if (gmg->path == &GMGStencilPath && GMGStencilPathRounds(gmg->state)) PetscCall(PCSetUp_GMG(pc));
  }
  PetscCall(PetscLogEventBegin(gmg->cycle_event, pc, b, x, 0));
  PetscCall((transpose ? gmg->path->apply_transpose : gmg->path->apply)(gmg->state, b, x));
  PetscCall(PetscLogEventEnd(gmg->cycle_event, pc, b, x, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_GMG(PC pc, Vec b, Vec x)
{
  return Apply(pc, PETSC_FALSE, b, x);
}

static PetscErrorCode PCApplyTranspose_GMG(PC pc, Vec b, Vec x)
{
  return Apply(pc, PETSC_TRUE, b, x);
}

static PetscErrorCode PCGetBound_GMG(PC pc, SetkaBound *bound)
{
  PC_GMG *gmg = pc->data;

  PetscFunctionBegin;
  if (gmg->ready) PetscCall(gmg->path->bound(gmg->state, bound));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCGetMultigrid_GMG(PC pc, SetkaMultigrid **multigrid)
{
  PC_GMG    *gmg = pc->data;
  SetkaStamp now;

  PetscFunctionBegin;
  if (!gmg->options.keep_exact) gmg->options.keep_exact = gmg->changed = PETSC_TRUE;
  if (!multigrid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCSetUp(pc));
  /* The exact operator must be the present one, even if the program wants the preconditioner kept. */
  PetscCall(SetkaMatGetStamp(pc->pmat, &now));
  if (IsStale(gmg) || !SetkaStampsAgree(now, gmg->matrix)) PetscCall(PCSetUp_GMG(pc));
  *multigrid = gmg->path == &GMGStencilPath ? gmg->state : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_GMG(PC pc, PetscViewer viewer)
{
  PC_GMG   *gmg = pc->data;
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii || !gmg->ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "%s path\n", gmg->path->name));
  PetscCall(gmg->path->view(gmg->state, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_GMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_GMG(pc));
  PetscCall(SetkaPCSetBoundFunction(pc, NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, SETKA_MULTIGRID_FUNCTION, NULL));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCGMG - Geometric multigrid that finds its own levels: on a box grid of any size, on a refined `DMPLEX`, on any `DM`
  that can coarsen and interpolate, or from `SetkaPCSetProlongations()`

  Options Database Keys:
+ -pc_gmg_grid nx,ny,nz                                - the box grid, if there is no `DMDA` and it is not recognised
. -pc_gmg_levels n                                     - use no more levels than this
. -pc_gmg_cycle_type (auto|v|w|full|additive)          - the cycle
. -pc_gmg_smoother (auto|jacobi|gs|sgs|chebyshev)      - the smoother
. -pc_gmg_sweeps nu1,nu2                               - its sweeps before and after the coarse correction
. -pc_gmg_damping omega                                - the damping of Jacobi
. -pc_gmg_interpolation (auto|operator|p1|q1)          - the prolongation on a box grid
. -pc_gmg_operators (galerkin|rediscretised)           - the matrices of the coarse levels
. -pc_gmg_precision (auto|single|double)               - the precision of the levels
- -pc_gmg_kernels (auto|avx512|avx2|portable)          - the instruction set

  Level: beginner

  Notes:
  It is built from the entries of the second matrix of `KSPSetOperators()`. A matrix with neither a grid nor a hierarchy
  is an error. The solver of the coarsest level has the prefix -gmg_coarse_.

.seealso: `PCGMGSetGrid()`, `PCGMGSetLevels()`, `PCGMGSetCycleType()`, `PCGMGSetSmoother()`, `PCGMGSetSweeps()`,
          `PCGMGSetInterpolation()`, `PCGMGSetOperators()`, `PCGMGSetPrecision()`, `PCBPX`, `PCMG`
M*/
PETSC_INTERN PetscErrorCode PCCreate_GMG(PC pc)
{
  PC_GMG *gmg;

  PetscFunctionBegin;
  PetscCall(PetscNew(&gmg));
  pc->data               = gmg;
  gmg->options.sweeps[0] = gmg->options.sweeps[1] = PETSC_DECIDE;
  PetscCall(SetkaLogEvent("PCGMGSetUp", &gmg->setup_event));
  PetscCall(SetkaLogEvent("PCGMGCycle", &gmg->cycle_event));
  PetscCall(SetkaPCSetBoundFunction(pc, PCGetBound_GMG));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, SETKA_MULTIGRID_FUNCTION, PCGetMultigrid_GMG));
  pc->ops->setfromoptions = PCSetFromOptions_GMG;
  pc->ops->setup          = PCSetUp_GMG;
  pc->ops->presolve       = PCPreSolve_GMG;
  pc->ops->postsolve      = PCPostSolve_GMG;
  pc->ops->apply          = PCApply_GMG;
  pc->ops->applytranspose = PCApplyTranspose_GMG;
  pc->ops->view           = PCView_GMG;
  pc->ops->reset          = PCReset_GMG;
  pc->ops->destroy        = PCDestroy_GMG;
  PetscFunctionReturn(PETSC_SUCCESS);
}
