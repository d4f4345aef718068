/* Multigrid: the PC type, which passes each call on to a hierarchy of levels. */
#include "pc/gmg/gmg.h"

static PetscErrorCode CheckNotInUse(PC pc)
{
  PetscFunctionBegin;
  PetscCheck(!((PC_GMG *)pc->data)->borrowers, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "gmg cannot be set up or reset while stencilcg solves with it. Change the matrix after the solve");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_GMG(PC pc)
{
  PC_GMG *gmg = pc->data;

  PetscFunctionBegin;
  PetscCall(CheckNotInUse(pc));
  PetscCall(SetkaMultilevelReset(&gmg->multilevel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_GMG(PC pc)
{
  PetscReal range;
  PC_GMG   *gmg = pc->data;

  PetscFunctionBegin;
  PetscCall(CheckNotInUse(pc));
  gmg->exact_of = 0, gmg->options.unchecked = (PetscBool)!gmg->base.check;
  PetscCall(SetkaMultilevelSetUp(pc, &gmg->options, &gmg->multilevel));
  if (gmg->multilevel.probed) gmg->base.stretch = gmg->multilevel.stretch[gmg->multilevel.attempt];
  /* The cycle was judged in the scaled unknowns, and the KSP measures the program's. */
  PetscCall(SetkaScalingGetColumnRange(&gmg->multilevel.problem.scaling, &range));
  if (range > 1) gmg->base.stretch.least = (gmg->multilevel.probed ? gmg->base.stretch.least : 1) / range;
  gmg->base.any_units                    = (PetscBool)(gmg->multilevel.probed && !gmg->multilevel.dominant &&
                                    (!gmg->multilevel.problem.symmetric || gmg->multilevel.problem.scaling.columns));
  const SetkaStencilChain *const stencil = gmg->multilevel.stencil;

  if (stencil && gmg->multilevel.finest == &stencil->finest->base && stencil->system.keep_exact) {
    PetscCall(PetscObjectGetId((PetscObject)pc->pmat, &gmg->exact_of));
    if (stencil->system.aij == pc->pmat) gmg->fingerprint = stencil->system.fingerprint.hash;
    else PetscCall(SetkaMatFingerprint(pc->pmat, &gmg->fingerprint));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_GMG(PC pc, PetscBool transpose, Vec b, Vec x)
{
  const PC_GMG *gmg = pc->data;

  return SetkaMultilevelApply(
      &gmg->multilevel, (SetkaPass){.transpose = transpose, .may_round = (PetscBool)(gmg->base.rounders & 1)}, b, x);
}

static PetscErrorCode PCGetBound_GMG(PC pc, SetkaBound *bound)
{
  PC_GMG *gmg = pc->data;

  PetscFunctionBegin;
  if (gmg->multilevel.finest && SetkaMultilevelRounds(&gmg->multilevel)) bound->epsilon = FLT_EPSILON;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Request(PC pc)
{
  PC_GMG *gmg = pc->data;

  PetscFunctionBegin;
  if (!gmg->options.keep_exact && !pc->reusepreconditioner && !pc->presolvedone) PetscCall(SetkaPCAskForSetUp(pc));
  gmg->options.keep_exact = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Borrow(PC pc, Mat A, SetkaStencilChain **multigrid)
{
  PC_GMG       *gmg = pc->data;
  PetscObjectId id;
  uint64_t      fingerprint = 0;

  PetscFunctionBegin;
  PetscCall(PCSetUp(pc));
  PetscCall(PetscObjectGetId((PetscObject)A, &id));
  int same = gmg->multilevel.finest && id == gmg->exact_of;

  if (same) PetscCall(SetkaMatFingerprint(A, &fingerprint));
  same = same && fingerprint == gmg->fingerprint;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)pc)));
  *multigrid = same ? gmg->multilevel.stencil : NULL;
  gmg->borrowers += same;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void GiveBack(PC pc)
{
  ((PC_GMG *)pc->data)->borrowers--;
}

static PetscErrorCode PCGetStencilLender_GMG(const SetkaStencilLender **lender)
{
  static const SetkaStencilLender ours = {Request, Borrow, GiveBack};

  *lender = &ours;
  return PETSC_SUCCESS;
}

static PetscErrorCode PCView_GMG(PC pc, PetscViewer viewer)
{
  return SetkaMultilevelView(&((PC_GMG *)pc->data)->multilevel, viewer);
}

static PetscErrorCode PCDestroy_GMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, SETKA_STENCIL_LENDER, NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", NULL));
  PetscCall(VecDestroy(&((PC_GMG *)pc->data)->options.coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool        cited;
static const SetkaPCOps ops = {
    .size           = sizeof(PC_GMG),
    .family         = {SETKA_FAMILY(PC_GMG)},
    .title          = "Multigrid options",
    .citation       = "@book{VassilevskiOlshanskii2007,\n"
                      "  author  = {Yu. V. Vassilevski and M. A. Olshanskii},\n"
                      "  title   = {A short course on multigrid and domain decomposition methods},\n"
                      "  address = {Moscow},\n"
                      "  year    = {2007},\n"
                      "  note    = {In Russian}\n}\n",
    .cited          = &cited,
    .setup_event    = "PCGMGSetUp",
    .apply_event    = "PCGMGCycle",
    .setfromoptions = PCSetFromOptions_GMG,
    .validate       = PCValidate_GMG,
    .setup          = PCSetUp_GMG,
    .apply          = PCApply_GMG,
    .view           = PCView_GMG,
    .bound          = PCGetBound_GMG,
    .reset          = PCReset_GMG,
    .destroy        = PCDestroy_GMG,
};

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
. -pc_gmg_kernels (auto|avx512|avx2|portable)          - the instruction set
- -pc_gmg_check (true|false)                           - make sure that the cycle is sound, and else build a safer one

  Level: beginner

  Notes:
  It is built from the entries of the second matrix of `KSPSetOperators()`. Where there is neither a grid nor a
  hierarchy, or the cycle on them is not sound, it goes on as `PCAMG` does. The solver of the coarsest level
  has the prefix -gmg_coarse_, and a smoother of PETSc's the prefix -gmg_levels_.

.seealso: `PCGMGSetGrid()`, `PCGMGSetLevels()`, `PCGMGSetCycleType()`, `PCGMGSetSmoother()`, `PCGMGSetSweeps()`,
          `PCGMGSetInterpolation()`, `PCGMGSetOperators()`, `PCGMGSetPrecision()`, `PCAMG`, `PCBPX`, `PCMG`
M*/
PETSC_INTERN PetscErrorCode PCCreate_GMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(SetkaPCCreate(pc, ops));
  PC_GMG *gmg = pc->data;

  gmg->options.sweeps[0] = gmg->options.sweeps[1] = PETSC_DECIDE;
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, "PCSetCoordinates_C", PCSetCoordinates_GMG));
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, SETKA_STENCIL_LENDER, PCGetStencilLender_GMG));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCAMG - Algebraic multigrid: `PCGMG` with all levels made from the entries of the matrix, whatever else the program has

  Options Database Keys:
+ -pc_amg_levels n                                - use no more levels than this
. -pc_amg_cycle_type (auto|v|w|full|additive)     - the cycle
. -pc_amg_smoother (auto|jacobi|gs|sgs|chebyshev) - the smoother
. -pc_amg_sweeps nu1,nu2                          - its sweeps before and after the coarse correction
. -pc_amg_damping omega                           - the damping of Jacobi
. -pc_amg_precision (auto|single|double)          - the precision of the levels
. -pc_amg_kernels (auto|avx512|avx2|portable)     - the instruction set
- -pc_amg_check (true|false)                      - make sure that the cycle is sound, and else build a safer one

  Level: beginner

  Notes:
  The setters of `PCGMG` serve this type too. For a system it takes the near-null space from `MatSetNearNullSpace()`,
  `PCSetCoordinates()` or the `DM`. The solver of the coarsest level has the prefix -amg_coarse_, and a smoother of PETSc's
  the prefix -amg_levels_.

.seealso: `PCGMG`, `MatSetNearNullSpace()`, `PCSetCoordinates()`, `PCGAMG`
M*/
PETSC_INTERN PetscErrorCode PCCreate_AMG(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCCreate_GMG(pc));
  ((PC_GMG *)pc->data)->options.algebraic = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
