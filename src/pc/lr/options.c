/* The settings of lr: setters, options and view. */
#include "pc/lr/lr.h"

static const char *const pass_names[]  = {"xy", "x", "y", "PCLRPasses", "PC_LR_", NULL};
static const char *const probe_names[] = {"pattern", "always", "never", "PCLRProbe", "PC_LR_PROBE_", NULL};

PetscErrorCode PCValidate_LR(PC pc)
{
  const LRSettings *const settings = &((PC_LR *)pc->data)->settings;
  const MPI_Comm          comm     = PetscObjectComm((PetscObject)pc);
  const PetscReal         theta    = settings->method.theta;

  PetscFunctionBegin;
  PetscCheck(settings->method.order == 1 || settings->method.order == 2, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_lr_order must be 1 or 2, not %" PetscInt_FMT, settings->method.order);
  PetscCheck(!PetscIsNanReal(theta) && ((theta >= 0 && theta <= 1) || theta == (PetscReal)PETSC_DECIDE), comm,
             PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_lr_theta must lie between 0 and 1, not at %g. Leave it out to have it chosen", (double)theta);
  PetscCheck(settings->overlap >= 0 || settings->overlap == PETSC_DECIDE, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_lr_overlap must be 0 or more, not %" PetscInt_FMT, settings->overlap);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetFromOptions_LR(PC pc, SetkaOptionItems PetscOptionsObject)
{
  LRSettings *const s = &((PC_LR *)pc->data)->settings;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt("-pc_lr_order", "Linear (1) or quadratic (2) extrapolation", "PCLRSetOrder",
                            s->method.order, &s->method.order, NULL));
  PetscCall(PetscOptionsReal("-pc_lr_theta", "Weight of the extrapolation, from 0 to 1; -1 is automatic",
                             "PCLRSetTheta", s->method.theta, &s->method.theta, NULL));
  PetscCall(PetscOptionsEnum("-pc_lr_probe", "When an automatic theta is tried out", "PCLRSetProbe", probe_names,
                             (PetscEnum)s->probe, (PetscEnum *)&s->probe, NULL));
  PetscCall(PetscOptionsEnum("-pc_lr_passes", "Directions of the passes", "PCLRSetPasses", pass_names,
                             (PetscEnum)s->method.which, (PetscEnum *)&s->method.which, NULL));
  PetscCall(PetscOptionsInt("-pc_lr_overlap", "Nodes by which a rank reaches into its neighbours; -1 is automatic",
                            "PCLRSetOverlap", s->overlap, &s->overlap, NULL));
  PetscCall(SetkaGridOption((PetscObject)pc, PetscOptionsObject, "-pc_lr_grid", "PCLRSetGrid", s->grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewSetUp(PC pc, PetscViewer viewer)
{
  const PC_LR *const lr = pc->data;
  PetscReal          theta[2];
  PetscInt           most[] = {lr->passes.back_offs, lr->block.n[0], lr->block.n[1]};

  PetscFunctionBegin;
  PetscCall(PCLRGetTheta(pc, theta));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 3, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)pc)));
  PetscCall(SetkaGridView(&lr->block.grid, viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "theta %.8f in x and %.8f in y, times lowered: %" PetscInt_FMT "\n",
                                   (double)theta[0], (double)theta[1], most[0]));
  if (lr->block.gather)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "overlapping rectangles of up to %" PetscInt_FMT " x %" PetscInt_FMT " nodes\n", most[1], most[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCView_LR(PC pc, PetscViewer viewer)
{
  const PC_LR *const      lr = pc->data;
  const LRSettings *const s  = &lr->settings;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "LR%" PetscInt_FMT ", passes %s, %s%s\n", s->method.order, pass_names[s->method.which],
      s->method.theta == (PetscReal)PETSC_DECIDE ? "automatic theta, probe " : "given theta",
      s->method.theta == (PetscReal)PETSC_DECIDE ? probe_names[s->probe] : ""));
  if (lr->base.ready && lr->passes.matrix) PetscCall(ViewSetUp(pc, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCLRSetOrder - Chooses between the variants LR1 and LR2

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- order - 1 (the default) for linear extrapolation, 2 for quadratic

  Options Database Key:
. -pc_lr_order <1,2> - the order

  Level: intermediate

  Note:
  LR2 can be faster for smooth coefficients, but is much slower for jumps and strong convection.

.seealso: `PCLR`
@*/
PetscErrorCode PCLRSetOrder(PC pc, PetscInt order)
{
  return SetkaPCSet(pc, PC_LR, settings.method.order, order);
}

/*@
  PCLRSetTheta - Sets the weight with which `PCLR` makes up for the entries that it drops

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- theta - from 0 to 1, or `PETSC_DECIDE` (the default)

  Options Database Key:
. -pc_lr_theta <theta> - the weight

  Level: advanced

  Note:
  A given theta is used as it is. If it spoils a pivot, the solve ends with `KSP_DIVERGED_PC_FAILED`.

.seealso: `PCLR`
@*/
PetscErrorCode PCLRSetTheta(PC pc, PetscReal theta)
{
  return SetkaPCSet(pc, PC_LR, settings.method.theta, theta);
}

/*@
  PCLRGetTheta - Gives the weights that `PCLR` is using

  Collective

  Input Parameter:
. pc - the preconditioner, set up

  Output Parameter:
. theta - for the pass in x and the pass in y, the least over all ranks

  Level: advanced

.seealso: `PCLR`, `PCLRSetTheta()`
@*/
PetscErrorCode PCLRGetTheta(PC pc, PetscReal theta[2])
{
  const PC_LR *lr;

  PetscFunctionBegin;
  PetscCall(SetkaGetData(pc, PC_LR, &lr));
  PetscCheck(lr && lr->base.ready, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "PCLRGetTheta() needs a PC of type lr that is set up");
  for (int d = 0; d < 2; d++) theta[d] = lr->block.size ? (PetscReal)lr->passes.theta[d] : 1;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, theta, 2, MPIU_REAL, MPIU_MIN, PetscObjectComm((PetscObject)pc)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCLRSetProbe - Says when `PCLR` tries out its automatic theta

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- probe - by default `PC_LR_PROBE_PATTERN`

  Options Database Key:
. -pc_lr_probe <pattern,always,never> - when to probe

  Level: advanced

  Note:
  The probe takes up to 12 steps on a random error, and lowers theta if they do not contract. Without it theta is
  lowered only for a bad pivot.

.seealso: `PCLR`
@*/
PetscErrorCode PCLRSetProbe(PC pc, PCLRProbe probe)
{
  return SetkaPCSet(pc, PC_LR, settings.probe, probe);
}

/*@
  PCLRSetPasses - Chooses the directions of the passes of `PCLR`

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- passes - by default `PC_LR_XY`

  Options Database Key:
. -pc_lr_passes <xy,x,y> - the directions

  Level: advanced

  Note:
  A single pass needs less memory and about twice the iterations. Use it with a Krylov method.

.seealso: `PCLR`
@*/
PetscErrorCode PCLRSetPasses(PC pc, PCLRPasses passes)
{
  return SetkaPCSet(pc, PC_LR, settings.method.which, passes);
}

/*@
  PCLRSetOverlap - Sets how far the rectangle of a rank reaches into its neighbours, or around a periodic end

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- overlap - in nodes; `PETSC_DECIDE` (the default) is an eighth of the rank's width, and at least 4

  Options Database Key:
. -pc_lr_overlap <nodes> - the overlap

  Level: intermediate

.seealso: `PCLR`
@*/
PetscErrorCode PCLRSetOverlap(PC pc, PetscInt overlap)
{
  return SetkaPCSet(pc, PC_LR, settings.overlap, overlap);
}

/*@
  PCLRSetGrid - Gives `PCLR` the grid of a matrix in natural order

  Logically Collective

  Input Parameters:
+ pc - the preconditioner
. nx - the nodes in the direction that is numbered fastest, or 0 to have the grid found
- ny - the nodes in the other direction

  Options Database Key:
. -pc_lr_grid <nx,ny> - the grid

  Level: intermediate

.seealso: `PCLR`
@*/
PetscErrorCode PCLRSetGrid(PC pc, PetscInt nx, PetscInt ny)
{
  PetscInt grid[3];

  PetscFunctionBegin;
  PetscCall(SetkaGridSetGiven((PetscObject)pc, nx, ny, 0, grid));
  PetscCall(SetkaPCSetArray(pc, PC_LR, settings.grid, grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}
