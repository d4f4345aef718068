/*
  Kuznetsov's multigrid (Vassilevski and Olshanskii, "A short course on multigrid and domain decomposition methods",
  section 2.8). With the couplings inside each coarse cell taken off the diagonal, the fine nodes can be eliminated
  exactly, and what is left is a matrix of the same kind on the coarse mesh. A few Chebyshev steps, preconditioned in the
  same way, stand in for its inverse. B is symmetric and definite, and cond(BA) <= 3 + 2 sqrt(3) for the Laplacian.
*/
#include <setka/kuznetsov.h>
#include "pc/guard/guard.h"
#include "pc/kuznetsov/boxes.h"
#include "pc/kuznetsov/triangles.h"

typedef enum { NO_ROWS, BOXES, TRIANGLES } Path;

typedef struct {
  SetkaPC                base;
  SetkaKuznetsovSettings settings;
  Path                   path;
  SetkaKuznetsovBounds   bounds;
  SetkaBoxes             boxes;
  SetkaTriangles         triangles;
} PC_Kuznetsov;

static PetscErrorCode PCReset_Kuznetsov(PC pc)
{
  PC_Kuznetsov *const data = pc->data;

  PetscFunctionBegin;
  PetscCall(SetkaBoxesReset(&data->boxes));
  PetscCall(SetkaTrianglesReset(&data->triangles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Kuznetsov(PC pc, PetscBool transpose, Vec r, Vec z)
{
  PC_Kuznetsov *const data = pc->data;

  PetscFunctionBegin;
  if (data->path == BOXES) PetscCall(SetkaBoxesApply(&data->boxes, transpose, r, z));
  if (data->path == TRIANGLES) PetscCall(SetkaTrianglesApply(&data->triangles, r, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_Kuznetsov(PC pc)
{
  PC_Kuznetsov *const data  = pc->data;
  SetkaBound          bound = {0};
  PetscInt            rows;
  PetscBool           supplied;
  Mat                 aij;

  PetscFunctionBegin;
  PetscCheck(SETKA_HAVE_BOXES, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "kuznetsov needs a PETSc with real scalars in double precision, not complex ones. Use -pc_type gmg");
  PetscCall(SetkaPCGetAIJ(pc, &aij));
  PetscCall(MatGetSize(aij, &rows, NULL));
  PetscCall(SetkaHierarchyIsSupplied(pc, pc->pmat, &supplied));
  PetscCall(supplied ? SetkaBoxesReset(&data->boxes) : SetkaTrianglesReset(&data->triangles));
  data->path = rows == 0 ? NO_ROWS : supplied ? TRIANGLES : BOXES;
  if (data->path == TRIANGLES)
    PetscCall(SetkaTrianglesSetUp(pc, aij, &data->settings, &data->bounds, &data->triangles));
  if (data->path == BOXES) PetscCall(SetkaBoxesSetUp(pc, aij, &data->settings, &data->bounds, &data->boxes));
  if (data->path == NO_ROWS || data->base.failure) PetscFunctionReturn(PETSC_SUCCESS);
  /* A bound holds in the energy norm, from which the norm of a KSP is away by up to the root of the contrast. */
  SetkaKuznetsovStateBound(&data->bounds, &bound);
  PetscCall(
      SetkaPCGuard(pc, aij, bound.fails[0] ? SETKA_TAME_CONTRAST : PetscSqr(SETKA_TAME_CONTRAST), data->settings.grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCGetBound_Kuznetsov(PC pc, SetkaBound *bound)
{
  PC_Kuznetsov *const data = pc->data;

  PetscFunctionBegin;
  PetscCall(PCSetUp(pc));
  if (!data->base.ready || data->path == NO_ROWS) PetscFunctionReturn(PETSC_SUCCESS);
  if (data->path == BOXES) PetscCall(SetkaBoxesCheckFinest(&data->boxes));
  if (data->base.substitute) SetkaBoundFails(bound, "gmg is applied in place of the method");
  SetkaKuznetsovStateBound(&data->bounds, bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_Kuznetsov(PC pc, PetscViewer viewer)
{
  PC_Kuznetsov *const data = pc->data;

  PetscFunctionBegin;
  if (!data->base.ready || data->path == NO_ROWS) PetscFunctionReturn(PETSC_SUCCESS);
  if (data->path == BOXES) {
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "stencil path, %s kernels\n", setka_isa_name(data->boxes.system.layout.isa)));
    PetscCall(SetkaGridView(&data->boxes.system.grid, viewer));
  } else {
    PetscCall(PetscViewerASCIIPrintf(viewer, "general path, on triangles\n"));
    PetscCall(SetkaHierarchyView(&data->triangles.hierarchy, data->triangles.hierarchy.levels, viewer));
  }
  if (data->settings.interval[1] > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "Chebyshev steps for the given interval [%g, %g], not for the bounds below\n",
                                     (double)data->settings.interval[0], (double)data->settings.interval[1]));
  PetscCall(SetkaKuznetsovView(&data->bounds, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCValidate_Kuznetsov(PC pc)
{
  const SetkaKuznetsovSettings *const s    = &((PC_Kuznetsov *)pc->data)->settings;
  const MPI_Comm                      comm = PetscObjectComm((PetscObject)pc);
  const PetscReal                     a = s->interval[0], b = s->interval[1];

  PetscFunctionBegin;
  PetscCheck(s->levels == 0 || s->levels >= 2, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_kuznetsov_levels must be at least 2, or 0 for automatic, not %" PetscInt_FMT, s->levels);
  PetscCheck(s->steps >= 0 && s->steps <= SETKA_MAX_STEPS, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_kuznetsov_steps must lie between 1 and %d, or be 0 for automatic, not %" PetscInt_FMT,
             SETKA_MAX_STEPS, s->steps);
  PetscCheck(isfinite(a) && isfinite(b) && ((0 < a && a <= b) || (a == 0 && b == 0)), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_kuznetsov_chebyshev_interval needs a,b with 0 < a <= b, not %g,%g", (double)a, (double)b);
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
  PetscCall(SetkaPCSetArray(pc, PC_Kuznetsov, settings.grid, grid));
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
  return SetkaPCSet(pc, PC_Kuznetsov, settings.levels, levels);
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
  return SetkaPCSet(pc, PC_Kuznetsov, settings.steps, steps);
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
  return SetkaPCSetArray(pc, PC_Kuznetsov, settings.interval, ((PetscReal[]){a, b}));
}

static PetscErrorCode PCSetFromOptions_Kuznetsov(PC pc, SetkaOptionItems PetscOptionsObject)
{
  SetkaKuznetsovSettings *const s    = &((PC_Kuznetsov *)pc->data)->settings;
  PetscInt                      ends = 2;

  PetscFunctionBegin;
  PetscCall(SetkaGridOption((PetscObject)pc, PetscOptionsObject, "-pc_kuznetsov_grid", "PCKuznetsovSetGrid", s->grid));
  PetscCall(PetscOptionsInt("-pc_kuznetsov_levels", "Number of levels; 0 for automatic", "PCKuznetsovSetLevels",
                            s->levels, &s->levels, NULL));
  PetscCall(PetscOptionsInt("-pc_kuznetsov_steps", "Chebyshev steps on each level; 0 for automatic",
                            "PCKuznetsovSetSteps", s->steps, &s->steps, NULL));
  PetscCall(PetscOptionsRealArray("-pc_kuznetsov_chebyshev_interval", "Their interval, for experiments",
                                  "PCKuznetsovSetChebyshevInterval", s->interval, &ends, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool        cited;
static const SetkaPCOps ops = {
    .size           = sizeof(PC_Kuznetsov),
    .family         = {SETKA_FAMILY(PC_Kuznetsov)},
    .title          = "Kuznetsov multigrid options",
    .citation       = "@book{VassilevskiOlshanskii2007Kuznetsov,\n"
                      "  author  = {Yu. V. Vassilevski and M. A. Olshanskii},\n"
                      "  title   = {A short course on multigrid and domain decomposition methods},\n"
                      "  address = {Moscow},\n"
                      "  year    = {2007},\n"
                      "  note    = {In Russian; section 2.8 gives Yu. A. Kuznetsov's method}\n}\n",
    .cited          = &cited,
    .setup_event    = "PCKuznetsovSetUp",
    .apply_event    = "PCKuznetsovCycle",
    .setfromoptions = PCSetFromOptions_Kuznetsov,
    .validate       = PCValidate_Kuznetsov,
    .setup          = PCSetUp_Kuznetsov,
    .apply          = PCApply_Kuznetsov,
    .view           = PCView_Kuznetsov,
    .bound          = PCGetBound_Kuznetsov,
    .reset          = PCReset_Kuznetsov,
};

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
  return SetkaPCCreate(pc, ops);
}
