/*
  The line recurrence of Fomin and Fomina for five-point matrices: z = M_x^-1 r, then z += M_y^-1 (r - A z), where M_x and
  M_y are incomplete factorisations over the grid lines of either direction. For an M-matrix and theta = 0 each is a
  regular splitting; for the theta near 1 that makes the method fast there is no proof, and so set-up tries it out.
  Several ranks are joined by restricted additive Schwarz.
*/
#include "pc/lr/lr.h"

static PetscErrorCode PCReset_LR(PC pc)
{
  PC_LR *const lr = pc->data;

  PetscFunctionBegin;
  PetscCall(LRPassesReset(&lr->passes));
  PetscCall(LRBlockReset(&lr->block));
  PetscCall(PetscFree2(lr->r, lr->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LayOut(PC pc, Mat aij, PetscBool thorough)
{
  PC_LR *const     lr    = pc->data;
  SetkaGrid *const found = &lr->block.grid;

  PetscFunctionBegin;
  PetscCall(PCReset_LR(pc));
  PetscCall((thorough ? SetkaGridFindThoroughly : SetkaGridFind)(aij, pc->dm, lr->settings.grid, found));
  PetscCheck(found->source != SETKA_GRID_NONE, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "lr needs a matrix on a 2D box grid. %s. Try -pc_type amg", found->why_not);
  PetscCheck(found->n[0] == 1 || found->n[1] == 1 || found->n[2] == 1, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "lr needs a matrix on a 2D box grid, but this grid is %" PetscInt_FMT " x %" PetscInt_FMT
             " x %" PetscInt_FMT ". Try -pc_type gmg",
             found->n[0], found->n[1], found->n[2]);
  PetscCall(LRBlockSetUp(aij, lr->settings.overlap, &lr->block));
  PetscCall(LRPassesSetUp(&lr->block.matrix, lr->settings.method, &lr->passes));
  if (lr->block.gather) PetscCall(PetscMalloc2(lr->block.size, &lr->r, lr->block.size, &lr->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the matrix into the old layout if it can, else into that of a quick and at last of a thorough look at it. */
static PetscErrorCode Read(PC pc, Mat aij, PetscBool *laid_out)
{
  PC_LR *const lr   = pc->data;
  PetscBool    fits = PETSC_FALSE;

  PetscFunctionBegin;
  if (lr->base.again) PetscCall(LRBlockRead(&lr->block, aij, &fits));
  *laid_out = (PetscBool)!fits;
  for (int thorough = 0; thorough < 2 && !fits; thorough++) {
    PetscCall(LayOut(pc, aij, (PetscBool)thorough));
    PetscCall(LRBlockRead(&lr->block, aij, &fits));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(PC pc, PetscBool probe)
{
  PC_LR *const   lr   = pc->data;
  const MPI_Comm comm = PetscObjectComm((PetscObject)pc);
  PetscBool      sound;
  PetscMPIInt    failed;

  PetscFunctionBegin;
  PetscCall(LRPassesFactor(&lr->passes, probe, &sound));
  failed = !sound;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failed, 1, MPI_INT, MPI_MAX, comm));
  if (failed)
    PetscCall(SetkaPCFail(pc, PC_FACTOR_NUMERIC_ZEROPIVOT, "lr met a pivot of the wrong sign. %s",
                          lr->settings.method.theta == (PetscReal)PETSC_DECIDE
                              ? "The matrix is far from an M-matrix; try -pc_type gmg"
                              : "Lower -pc_lr_theta, or leave it out"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const PC_LR *lr, const double *r, double *z)
{
  const LRBlock *const block = &lr->block;

  PetscFunctionBegin;
  if (!block->gather) LRPassesApply(&lr->passes, r, z);
  else {
    PetscCall(SetkaSFBroadcast(block->gather, MPI_DOUBLE, r, lr->r));
    LRPassesApply(&lr->passes, lr->r, lr->z);
    for (PetscInt i = 0; i < block->rows; i++) z[i] = lr->z[block->place[i]];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveTranspose(const PC_LR *lr, const double *r, double *z)
{
  const LRBlock *const block = &lr->block;

  PetscFunctionBegin;
  if (!block->gather) LRPassesApplyTranspose(&lr->passes, r, z);
  else {
    PetscCall(PetscArrayzero(lr->r, block->size));
    for (PetscInt i = 0; i < block->rows; i++) lr->r[block->place[i]] = r[i], z[i] = 0;
    LRPassesApplyTranspose(&lr->passes, lr->r, lr->z);
    PetscCall(PetscSFReduceBegin(block->gather, MPI_DOUBLE, lr->z, z, MPI_SUM));
    PetscCall(PetscSFReduceEnd(block->gather, MPI_DOUBLE, lr->z, z, MPI_SUM));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_LR(PC pc, PetscBool transpose, Vec r, Vec z)
{
  const PC_LR *const lr = pc->data;
  const PetscScalar *from;
  PetscScalar       *to;

  PetscFunctionBegin;
  if (!lr->passes.matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(r, &from));
  PetscCall(VecGetArrayWrite(z, &to));
  PetscCall((transpose ? SolveTranspose : Solve)(lr, (const double *)from, (double *)to));
  PetscCall(VecRestoreArrayWrite(z, &to));
  PetscCall(VecRestoreArrayRead(r, &from));
  PetscCall(PetscLogFlops((lr->passes.method.which == PC_LR_XY ? 39.0 : 14.0) * (double)lr->block.size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_LR(PC pc)
{
  PC_LR *const    lr    = pc->data;
  const PCLRProbe probe = lr->settings.probe;
  Mat             aij;
  PetscInt        rows;
  PetscBool       laid_out = PETSC_FALSE, failed;

  PetscFunctionBegin;
  PetscCheck(sizeof(PetscScalar) == sizeof(double) && !PetscDefined(USE_COMPLEX), PetscObjectComm((PetscObject)pc),
             PETSC_ERR_SUP,
             "lr needs real scalars in double precision, not complex ones or another precision. Try -pc_type gmg");
  PetscCall(SetkaPCGetAIJ(pc, &aij));
  PetscCall(MatGetSize(aij, &rows, NULL));
  PetscCall(SetkaPCCheckFinite(pc, aij, &failed));
  if (!rows || failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Read(pc, aij, &laid_out));
  PetscCall(Factor(pc, (PetscBool)(probe == PC_LR_PROBE_ALWAYS || (probe == PC_LR_PROBE_PATTERN && laid_out))));
  PetscCall(SetkaPCGuard(pc, aij, SETKA_TAME_CONTRAST, lr->settings.grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool        cited;
static const SetkaPCOps ops = {
    .size           = sizeof(PC_LR),
    .family         = {SETKA_FAMILY(PC_LR)},
    .title          = "Line recurrence options",
    .citation       = "@article{FominFomina2017,\n"
                      "  author  = {A. A. Fomin and L. N. Fomina},\n"
                      "  title   = {On the convergence of the implicit iterative line-by-line recurrence "
                      "method for solving difference elliptical equations},\n"
                      "  journal = {Computer Research and Modeling},\n"
                      "  volume  = {9},\n  number  = {6},\n  pages   = {857--880},\n  year    = {2017}\n}\n",
    .cited          = &cited,
    .setup_event    = "PCLRFactor",
    .apply_event    = "PCLRSolve",
    .setfromoptions = PCSetFromOptions_LR,
    .validate       = PCValidate_LR,
    .setup          = PCSetUp_LR,
    .apply          = PCApply_LR,
    .view           = PCView_LR,
    .reset          = PCReset_LR,
};

/*MC
  PCLR - The line recurrence of Fomin and Fomina, an incomplete factorisation over the lines of a 2D box grid

  Options Database Keys:
+ -pc_lr_order <1,2>                  - linear (LR1) or quadratic (LR2) extrapolation
. -pc_lr_theta <theta>                - the weight of the extrapolation, from 0 to 1; automatic by default
. -pc_lr_probe <pattern,always,never> - when an automatic theta is tried out
. -pc_lr_passes <xy,x,y>              - the directions of the passes
. -pc_lr_overlap <nodes>              - how far the rectangle of a rank reaches into its neighbours
. -pc_lr_check <bool>                 - try the method out on a hard matrix, and else use `PCGMG`
- -pc_lr_grid <nx,ny>                 - the grid, if it is not to be taken from the `DMDA` or the matrix

  Level: intermediate

  Notes:
  It is meant for five-point M-matrices, symmetric or not; of a nine-point matrix it factors a five-point approximation.

  The preconditioner is never symmetric. Use it with `KSPBCGS` or `KSPGMRES`, not with `KSPCG`. With `KSPRICHARDSON` it
  is the iteration of the paper.

.seealso: `PCLRSetOrder()`, `PCLRSetTheta()`, `PCLRSetProbe()`, `PCLRSetPasses()`, `PCLRSetOverlap()`, `PCLRSetGrid()`, `PCGMG`
M*/
PETSC_INTERN PetscErrorCode PCCreate_LR(PC pc)
{
  PetscFunctionBegin;
  PetscCall(SetkaPCCreate(pc, ops));
  ((PC_LR *)pc->data)->settings =
      (LRSettings){.method = {.order = 1, .which = PC_LR_XY, .theta = PETSC_DECIDE}, .overlap = PETSC_DECIDE};
  PetscFunctionReturn(PETSC_SUCCESS);
}
