/*
  Kuznetsov's multigrid (Vassilevski and Olshanskii, "A short course on multigrid and domain decomposition methods",
  section 2.8). With the couplings inside each coarse cell taken off the diagonal, the fine nodes can be eliminated
  exactly, and what is left is a matrix of the same kind on the coarse mesh. A few Chebyshev steps, preconditioned in the
  same way, stand in for its inverse. B is symmetric and definite, and cond(BA) <= 3 + 2 sqrt(3) for the Laplacian.
*/
#include <setka/kuznetsov.h>
#include "multilevel/guard.h"
#include "pc/kuznetsov/boxes.h"
#include "pc/kuznetsov/triangles.h"
#include "sys/failure.h"
#include "sys/log.h"
#include "sys/matrix.h"
#include <petsc/private/pcimpl.h>

typedef enum { NOT_SET_UP, NO_ROWS, BOXES, TRIANGLES } Path;

typedef struct {
  SetkaKuznetsovSettings settings;
  Path                   path;
  SetkaLadder            ladder;
  SetkaBoxes             boxes;
  SetkaTriangles         triangles;
  SetkaGuard             guard;
  PetscLogEvent          setup_event, cycle_event;
} PC_Kuznetsov;

static const char citation[] = "@book{VassilevskiOlshanskii2007Kuznetsov,\n"
                               "  author  = {Yu. V. Vassilevski and M. A. Olshanskii},\n"
                               "  title   = {A short course on multigrid and domain decomposition methods},\n"
                               "  address = {Moscow},\n"
                               "  year    = {2007},\n"
                               "  note    = {In Russian; section 2.8 gives Yu. A. Kuznetsov's method}\n}\n";

static PetscErrorCode PCReset_Kuznetsov(PC pc)
{
  PC_Kuznetsov *const data = pc->data;

  PetscFunctionBegin;
  data->path = NOT_SET_UP;
  PetscCall(SetkaGuardReset(pc, &data->guard));
  PetscCall(SetkaBoxesReset(&data->boxes));
  PetscCall(SetkaTrianglesReset(&data->triangles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cycle(PC_Kuznetsov *data, PetscBool transpose, Vec r, Vec z)
{
  PetscFunctionBegin;
  if (data->path == BOXES) PetscCall(SetkaBoxesApply(&data->boxes, transpose, r, z));
  if (data->path == TRIANGLES) PetscCall(SetkaTrianglesApply(&data->triangles, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Try(void *pc, Vec r, Vec z)
{
  return Cycle(((PC)pc)->data, PETSC_FALSE, r, z);
}

/* A bound holds in the energy norm, from which the norm of a KSP is away by up to the root of the contrast. */
static PetscErrorCode Guard(PC pc)
{
  PC_Kuznetsov *const data  = pc->data;
  SetkaBound          bound = {0};

  PetscFunctionBegin;
  SetkaLadderBound(&data->ladder, &bound);
  PetscCall(SetkaGuardSetUp(pc, Try, bound.fails[0] ? SETKA_TAME_CONTRAST : PetscSqr(SETKA_TAME_CONTRAST),
                            data->settings.grid, &data->guard));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(PC pc, Mat aij)
{
  PC_Kuznetsov *const data = pc->data;
  PetscInt            rows;
  PetscBool           supplied, failed;

  PetscFunctionBegin;
  PetscCall(MatGetSize(aij, &rows, NULL));
  PetscCall(SetkaHierarchyIsSupplied(pc, pc->pmat, &supplied));
  PetscCall(supplied ? SetkaBoxesReset(&data->boxes) : SetkaTrianglesReset(&data->triangles));
  if (rows > 0 && supplied) PetscCall(SetkaTrianglesSetUp(pc, aij, &data->settings, &data->ladder, &data->triangles));
  else if (rows > 0) PetscCall(SetkaBoxesSetUp(pc, aij, &data->settings, &data->ladder, &data->boxes));
  PetscCall(SetkaPCHasFailed(pc, &failed));
  if (!failed) data->path = rows == 0 ? NO_ROWS : supplied ? TRIANGLES : BOXES;
  if (data->path >= BOXES) PetscCall(Guard(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_Kuznetsov(PC pc)
{
  static PetscBool    cited;
  PC_Kuznetsov *const data = pc->data;
  Mat                 aij;
  PetscErrorCode      code;

  PetscFunctionBegin;
  data->path = NOT_SET_UP;
  PetscCall(SetkaGuardReset(pc, &data->guard));
  PetscCheck(SETKA_HAVE_BOXES, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "kuznetsov needs a PETSc with real scalars in double precision, not complex ones. Use -pc_type gmg");
  PetscCall(PetscCitationsRegister(citation, &cited));
  PetscCall(SetkaMatGetAIJ((PetscObject)pc, pc->pmat, &aij));
  PetscCall(PetscLogEventBegin(data->setup_event, pc, 0, 0, 0));
  code = Build(pc, aij);
  PetscCall(PetscLogEventEnd(data->setup_event, pc, 0, 0, 0));
  PetscCall(MatDestroy(&aij));
  /* What was learnt from a matrix that was refused must not be held against the next. */
  if (code) PetscCall(PCReset_Kuznetsov(pc));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, PetscBool transpose, Vec r, Vec z)
{
  PC_Kuznetsov *const data = pc->data;
  PetscBool           done;

  PetscFunctionBegin;
  PetscCall(SetkaGuardApply(pc, &data->guard, transpose, r, z, &done));
  if (done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(data->cycle_event, pc, r, z, 0));
  PetscCall(Cycle(data, transpose, r, z));
  PetscCall(PetscLogEventEnd(data->cycle_event, pc, r, z, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Kuznetsov(PC pc, Vec r, Vec z)
{
  return Apply(pc, PETSC_FALSE, r, z);
}

static PetscErrorCode PCApplyTranspose_Kuznetsov(PC pc, Vec r, Vec z)
{
  return Apply(pc, PETSC_TRUE, r, z);
}

static PetscErrorCode PCGetBound_Kuznetsov(PC pc, SetkaBound *bound)
{
  PC_Kuznetsov *const data = pc->data;

  PetscFunctionBegin;
  PetscCall(PCSetUp(pc));
  if (data->path == BOXES) PetscCall(SetkaBoxesCheckFinest(&data->boxes));
  if (data->guard.substitute) SetkaBoundFails(bound, "gmg is applied in place of the method");
  if (data->path >= BOXES) SetkaLadderBound(&data->ladder, bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_Kuznetsov(PC pc, PetscViewer viewer)
{
  PC_Kuznetsov *const data = pc->data;
  PetscBool           ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  PetscCall(SetkaGuardView(pc, &data->guard, viewer));
  if (!ascii || data->path < BOXES || data->guard.substitute) PetscFunctionReturn(PETSC_SUCCESS);
  if (data->path == BOXES) {
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "stencil path, %s kernels\n", setka_isa_name(data->boxes.system.layout.isa)));
    PetscCall(SetkaGridView(&data->boxes.system.grid, viewer));
  } else {
    PetscCall(PetscViewerASCIIPrintf(viewer, "general path, on triangles\n"));
    PetscCall(SetkaHierarchyView(&data->triangles.hierarchy, viewer));
  }
  if (data->settings.interval[1] > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "Chebyshev steps for the given interval [%g, %g], not for the bounds below\n",
                                     (double)data->settings.interval[0], (double)data->settings.interval[1]));
  PetscCall(SetkaLadderView(&data->ladder, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stores new settings, if the PC is of this type. One that is set up is then set up again. */
static PetscErrorCode Change(PC pc, size_t offset, const void *value, size_t size)
{
  PetscBool ours;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCKUZNETSOV, &ours));
  if (!ours) PetscFunctionReturn(PETSC_SUCCESS);
  char *const setting = (char *)&((PC_Kuznetsov *)pc->data)->settings + offset;

  if (memcmp(setting, value, size) != 0) PetscCall(PCReset_Kuznetsov(pc));
  memcpy(setting, value, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCKuznetsovSetGrid - Gives the size of the box grid, for a matrix that has no `DMDA` and whose grid is not recognised

  Logically Collective

  Input Parameters:
+ pc - the preconditioner
. nx - the nodes in the direction that runs fastest in the numbering of the rows
. ny - the nodes in the next direction
- nz - the nodes in the last, or 1

  Options Database Key:
. -pc_kuznetsov_grid nx,ny,nz - the grid

  Level: intermediate

.seealso: `PCKUZNETSOV`
@*/
PetscErrorCode PCKuznetsovSetGrid(PC pc, PetscInt nx, PetscInt ny, PetscInt nz)
{
  PetscInt grid[3];

  PetscFunctionBegin;
  PetscCall(SetkaGridSetGiven((PetscObject)pc, nx, ny, nz, grid));
  PetscCall(Change(pc, offsetof(SetkaKuznetsovSettings, grid), grid, sizeof grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCKuznetsovSetLevels - Sets the number of levels

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- levels - 2 for the two-level method, or more; 0 coarsens until no side is longer than 3

  Options Database Key:
. -pc_kuznetsov_levels levels - the number

  Level: intermediate

.seealso: `PCKUZNETSOV`, `PCKuznetsovSetSteps()`
@*/
PetscErrorCode PCKuznetsovSetLevels(PC pc, PetscInt levels)
{
  PetscFunctionBegin;
  PetscCheck(levels == 0 || levels >= 2, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_kuznetsov_levels must be at least 2, or 0 for automatic, not %" PetscInt_FMT, levels);
  PetscCall(Change(pc, offsetof(SetkaKuznetsovSettings, levels), &levels, sizeof levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCKuznetsovSetSteps - Sets the number of Chebyshev steps on each coarser level

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- steps - 1 for a V-cycle, 2 for a W-cycle, up to 8; 0 takes 2 or 3, as the two-level bound demands

  Options Database Key:
. -pc_kuznetsov_steps steps - the number

  Level: advanced

.seealso: `PCKUZNETSOV`, `PCKuznetsovSetChebyshevInterval()`
@*/
PetscErrorCode PCKuznetsovSetSteps(PC pc, PetscInt steps)
{
  PetscFunctionBegin;
  PetscCheck(steps >= 0 && steps <= SETKA_MAX_STEPS, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_kuznetsov_steps must lie between 1 and %d, or be 0 for automatic, not %" PetscInt_FMT,
             SETKA_MAX_STEPS, steps);
  PetscCall(Change(pc, offsetof(SetkaKuznetsovSettings, steps), &steps, sizeof steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCKuznetsovSetChebyshevInterval - Replaces the interval of the Chebyshev steps on all levels, for experiments

  Logically Collective

  Input Parameters:
+ pc - the preconditioner
. a  - the lower end
- b  - the upper end; with both 0, each level takes the bounds of the level below

  Options Database Key:
. -pc_kuznetsov_chebyshev_interval a,b - the interval

  Level: developer

  Note:
  The `PC` goes on stating the bound of the right interval, so `KSPSPECTRUM` shows whether this one meets it.

.seealso: `PCKUZNETSOV`, `PCKuznetsovSetSteps()`, `KSPSPECTRUM`
@*/
PetscErrorCode PCKuznetsovSetChebyshevInterval(PC pc, PetscReal a, PetscReal b)
{
  const PetscReal interval[2] = {a, b};

  PetscFunctionBegin;
  PetscCheck(isfinite(a) && isfinite(b) && ((0 < a && a <= b) || (a == 0 && b == 0)), PetscObjectComm((PetscObject)pc),
             PETSC_ERR_ARG_OUTOFRANGE, "-pc_kuznetsov_chebyshev_interval needs a,b with 0 < a <= b, not %g,%g",
             (double)a, (double)b);
  PetscCall(Change(pc, offsetof(SetkaKuznetsovSettings, interval), interval, sizeof interval));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetFromOptions_Kuznetsov(PC pc, SetkaOptionItems PetscOptionsObject)
{
  SetkaKuznetsovSettings s    = ((PC_Kuznetsov *)pc->data)->settings;
  PetscInt               ends = 2;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Kuznetsov multigrid options");
  PetscCall(SetkaGridOption((PetscObject)pc, PetscOptionsObject, "-pc_kuznetsov_grid", "PCKuznetsovSetGrid", s.grid));
  PetscCall(PetscOptionsInt("-pc_kuznetsov_levels", "Number of levels; 0 for automatic", "PCKuznetsovSetLevels",
                            s.levels, &s.levels, NULL));
  PetscCall(PetscOptionsInt("-pc_kuznetsov_steps", "Chebyshev steps on each level; 0 for automatic",
                            "PCKuznetsovSetSteps", s.steps, &s.steps, NULL));
  PetscCall(PetscOptionsRealArray("-pc_kuznetsov_chebyshev_interval", "Their interval, for experiments",
                                  "PCKuznetsovSetChebyshevInterval", s.interval, &ends, NULL));
  PetscCall(SetkaGuardOption(pc, PetscOptionsObject, &((PC_Kuznetsov *)pc->data)->guard));
  PetscOptionsHeadEnd();
  PetscCall(Change(pc, offsetof(SetkaKuznetsovSettings, grid), s.grid, sizeof s.grid));
  PetscCall(PCKuznetsovSetLevels(pc, s.levels));
  PetscCall(PCKuznetsovSetSteps(pc, s.steps));
  PetscCall(PCKuznetsovSetChebyshevInterval(pc, s.interval[0], s.interval[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_Kuznetsov(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_Kuznetsov(pc));
  PetscCall(SetkaPCSetBoundFunction(pc, NULL));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCKUZNETSOV - Kuznetsov's multigrid, whose condition number has a proven bound: 3 + 2 sqrt(3) for the 5-point Laplacian

  Options Database Keys:
+ -pc_kuznetsov_grid nx,ny,nz          - the box grid, if there is no `DMDA` and it is not recognised
. -pc_kuznetsov_levels levels          - the number of levels
. -pc_kuznetsov_steps steps            - the Chebyshev steps on each coarser level
. -pc_kuznetsov_chebyshev_interval a,b - their interval, for experiments
- -pc_kuznetsov_check bool             - try the method out on a hard matrix, and else use `PCGMG`

  Level: intermediate

  Notes:
  It takes a symmetric, diagonally dominant M-matrix: of 5 or 7 points on a box grid of any size, or of linear elements on
  uniformly refined acute triangles. Use it with `KSPCG`. The solver of the coarsest level has the prefix
  -kuznetsov_coarse_.

.seealso: `PCKuznetsovSetGrid()`, `PCKuznetsovSetLevels()`, `PCKuznetsovSetSteps()`,
          `PCKuznetsovSetChebyshevInterval()`, `PCGMG`, `KSPSPECTRUM`
M*/
PETSC_INTERN PetscErrorCode PCCreate_Kuznetsov(PC pc)
{
  PC_Kuznetsov *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  pc->data = data;
  PetscCall(SetkaLogEvent("PCKuznetsovSetUp", &data->setup_event));
  PetscCall(SetkaLogEvent("PCKuznetsovCycle", &data->cycle_event));
  PetscCall(SetkaPCSetBoundFunction(pc, PCGetBound_Kuznetsov));
  pc->ops->setfromoptions = PCSetFromOptions_Kuznetsov;
  pc->ops->setup          = PCSetUp_Kuznetsov;
  pc->ops->apply          = PCApply_Kuznetsov;
  pc->ops->applytranspose = PCApplyTranspose_Kuznetsov;
  pc->ops->view           = PCView_Kuznetsov;
  pc->ops->reset          = PCReset_Kuznetsov;
  pc->ops->destroy        = PCDestroy_Kuznetsov;
  PetscFunctionReturn(PETSC_SUCCESS);
}
