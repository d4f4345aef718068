/*
  B = sum over the levels k of Q_k D_k^-1 Q_k^T, where Q_k carries level k to the finest and D_k is the diagonal of its
  Galerkin matrix; the coarsest level is solved exactly. For linear elements on nested meshes cond(BA) is bounded whatever
  the number of levels (Oswald). With the new nodes alone it grows as the square of that number in 2D (Yserentant).
*/
#include "pc/bpx/bpx.h"

static const char *const citations[2] = {"@article{BramblePasciakXu1990,\n"
                                         "  author  = {J. H. Bramble and J. E. Pasciak and J. Xu},\n"
                                         "  title   = {Parallel multilevel preconditioners},\n"
                                         "  journal = {Mathematics of Computation},\n"
                                         "  volume  = {55},\n"
                                         "  year    = {1990}\n}\n",
                                         "@article{Yserentant1986,\n"
                                         "  author  = {H. Yserentant},\n"
                                         "  title   = {On the multi-level splitting of finite element spaces},\n"
                                         "  journal = {Numerische Mathematik},\n"
                                         "  volume  = {49},\n"
                                         "  year    = {1986}\n}\n"};

static PetscErrorCode PCSetUp_BPX(PC pc)
{
  PC_BPX *bpx = pc->data;

  PetscFunctionBegin;
  PetscCall(SetkaMultilevelSetUp(pc, &bpx->options, &bpx->multilevel));
  PetscCall(SetkaPCGuard(pc, bpx->multilevel.problem.aij, SETKA_TAME_CONTRAST, bpx->options.grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_BPX(PC pc, PetscBool transpose, Vec b, Vec x)
{
  return SetkaMultilevelApply(&((PC_BPX *)pc->data)->multilevel, (SetkaPass){.transpose = transpose}, b, x);
}

static PetscErrorCode PCReset_BPX(PC pc)
{
  return SetkaMultilevelReset(&((PC_BPX *)pc->data)->multilevel);
}

static PetscErrorCode PCView_BPX(PC pc, PetscViewer viewer)
{
  static const char *const nodes[] = {[SETKA_SCALE_ALL]     = "all nodes",
                                      [SETKA_SCALE_CHANGED] = "the nodes whose basis function is new",
                                      [SETKA_SCALE_NEW]     = "the new nodes"};
  PC_BPX                  *bpx     = pc->data;

  PetscFunctionBegin;
  if (!bpx->base.ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "each level scales %s\n", nodes[bpx->options.scaled]));
  PetscCall(SetkaMultilevelView(&bpx->multilevel, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(PC pc, SetkaScaledNodes nodes)
{
  static PetscBool cited[2];
  const int        hb  = nodes == SETKA_SCALE_NEW;
  const SetkaPCOps ops = {.size           = sizeof(PC_BPX),
                          .family         = {SETKA_FAMILY(PC_BPX)},
                          .title          = hb ? "Hierarchical basis options" : "BPX options",
                          .citation       = citations[hb],
                          .cited          = &cited[hb],
                          .setup_event    = hb ? "PCHBSetUp" : "PCBPXSetUp",
                          .apply_event    = hb ? "PCHBApply" : "PCBPXApply",
                          .setfromoptions = PCSetFromOptions_BPX,
                          .validate       = PCValidate_BPX,
                          .setup          = PCSetUp_BPX,
                          .apply          = PCApply_BPX,
                          .view           = PCView_BPX,
                          .reset          = PCReset_BPX};

  PetscFunctionBegin;
  PetscCall(SetkaPCCreate(pc, ops));
  ((PC_BPX *)pc->data)->options =
      (SetkaOptions){.cycle = PC_GMG_CYCLE_ADDITIVE, .scaled = nodes, .precision = PC_GMG_PRECISION_DOUBLE};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCBPX - The additive multilevel preconditioner of Bramble, Pasciak and Xu: diagonal scaling, summed over the levels

  Options Database Keys:
+ -pc_bpx_grid nx,ny,nz         - the box grid, if there is no `DMDA` and it is not recognised
. -pc_bpx_levels n              - use no more levels than this
. -pc_bpx_interpolation (auto|operator|p1|q1) - the prolongation on a box grid
. -pc_bpx_check bool            - try the method out on a hard matrix, and else use `PCGMG`
- -pc_bpx_local bool            - on a locally refined level, scale only the basis functions that have changed

  Level: beginner

  Notes:
  It takes its levels from wherever `PCGMG` does. One application costs about one product with the matrix, however many
  levels there are. Use it with `KSPCG`: it does not converge under `KSPRICHARDSON`. The solver of the coarsest level has
  the prefix -bpx_coarse_.

.seealso: `PCHB`, `PCGMG`, `PCBPXSetLevels()`, `PCBPXSetLocal()`, `SetkaPCSetProlongations()`, `SetkaMeshRefineMarked()`
M*/
PETSC_INTERN PetscErrorCode PCCreate_BPX(PC pc)
{
  return Create(pc, SETKA_SCALE_CHANGED);
}

/*MC
  PCHB - Yserentant's hierarchical basis: `PCBPX` with each node scaled only on the level on which it first appears

  Options Database Keys:
+ -pc_hb_grid nx,ny,nz         - the box grid, if there is no `DMDA` and it is not recognised
. -pc_hb_levels n              - use no more levels than this
. -pc_hb_check bool            - try the method out on a hard matrix, and else use `PCGMG`
- -pc_hb_interpolation (auto|operator|p1|q1) - the prolongation on a box grid

  Level: beginner

  Notes:
  The condition number grows as the square of the number of levels in 2D, and doubles with each level in 3D, where
  `PCBPX` is far better. The setters of `PCBPX` serve this type too. The solver of the coarsest level has the prefix
  -hb_coarse_.

.seealso: `PCBPX`, `PCGMG`, `PCBPXSetLevels()`, `SetkaPCSetProlongations()`
M*/
PETSC_INTERN PetscErrorCode PCCreate_HB(PC pc)
{
  return Create(pc, SETKA_SCALE_NEW);
}
