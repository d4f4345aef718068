/* The options of bpx and hb, and their setters. */
#include "pc/bpx/bpx.h"

/* NULL for a PC of another type, to which a setter does nothing. */
static PetscErrorCode GetData(PC pc, PC_BPX **bpx)
{
  PetscBool ours;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &ours, PCBPX, PCHB, ""));
  *bpx = ours ? pc->data : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetFromOptions_BPX(PC pc, SetkaOptionItems PetscOptionsObject)
{
  static const char *const names[]       = {"auto", "operator", "p1", "q1"};
  PC_BPX                  *bpx           = pc->data;
  const PetscBool          hb            = (PetscBool)(bpx->options.scaled == SETKA_SCALE_NEW);
  SetkaOptions             request       = bpx->options;
  PetscInt                 interpolation = bpx->options.interpolation;
  PetscBool                local         = (PetscBool)(bpx->options.scaled != SETKA_SCALE_ALL);

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, hb ? "Hierarchical basis options" : "BPX options");
  PetscCall(SetkaGridOption((PetscObject)pc, PetscOptionsObject, hb ? "-pc_hb_grid" : "-pc_bpx_grid", "PCBPXSetGrid",
                            request.grid));
  PetscCall(PetscOptionsInt(hb ? "-pc_hb_levels" : "-pc_bpx_levels", "Use no more levels than this (0: all)",
                            "PCBPXSetLevels", request.levels, &request.levels, NULL));
  PetscCall(PetscOptionsEList(hb ? "-pc_hb_interpolation" : "-pc_bpx_interpolation", "The prolongation on a box grid",
                              "PCBPXSetInterpolation", names, 4, names[interpolation], &interpolation, NULL));
  if (!hb)
    PetscCall(PetscOptionsBool("-pc_bpx_local", "Scale only the basis functions that a level has changed",
                               "PCBPXSetLocal", local, &local, NULL));
  PetscCall(SetkaGuardOption(pc, PetscOptionsObject, &bpx->guard));
  PetscOptionsHeadEnd();
  if (request.grid[0]) PetscCall(PCBPXSetGrid(pc, request.grid[0], request.grid[1], request.grid[2]));
  PetscCall(PCBPXSetLevels(pc, request.levels));
  PetscCall(PCBPXSetInterpolation(pc, (PCGMGInterpolation)interpolation));
  PetscCall(PCBPXSetLocal(pc, local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCBPXSetGrid - Names the box grid of a matrix that has no `DMDA`, for `PCBPX` or `PCHB`

  Logically Collective

  Input Parameters:
+ pc - the preconditioner
. nx - the nodes in x, which runs fastest in the numbering of the rows; 0 to find the grid
. ny - the nodes in y, or 1
- nz - the nodes in z, or 1

  Options Database Keys:
+ -pc_bpx_grid nx,ny,nz - the grid
- -pc_hb_grid nx,ny,nz  - the same for `PCHB`

  Level: intermediate

.seealso: `PCBPX`, `PCHB`, `PCGMGSetGrid()`
@*/
PetscErrorCode PCBPXSetGrid(PC pc, PetscInt nx, PetscInt ny, PetscInt nz)
{
  PC_BPX  *bpx = NULL;
  PetscInt grid[3];

  PetscFunctionBegin;
  PetscCall(GetData(pc, &bpx));
  if (!bpx) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaGridSetGiven((PetscObject)pc, nx, ny, nz, grid));
  for (int d = 0; d < 3; d++)
    if (bpx->options.grid[d] != grid[d]) {
      bpx->options.grid[d] = grid[d];
      PetscCall(PCReset_BPX(pc));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCBPXSetLevels - Limits the number of levels of `PCBPX` or `PCHB`

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- levels - the most that are used, the finest included; 0 for all

  Options Database Keys:
+ -pc_bpx_levels n - the levels
- -pc_hb_levels n  - the same for `PCHB`

  Level: intermediate

  Note:
  The coarsest level is solved directly, so fewer levels give fewer and dearer iterations.

.seealso: `PCBPX`, `PCHB`
@*/
PetscErrorCode PCBPXSetLevels(PC pc, PetscInt levels)
{
  PC_BPX *bpx = NULL;

  PetscFunctionBegin;
  PetscCall(GetData(pc, &bpx));
  if (!bpx) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(levels >= 0 && levels <= SETKA_MAX_LEVELS, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_%s_levels is %" PetscInt_FMT ", but must lie between 1 and %d, or be 0 for all",
             ((PetscObject)pc)->type_name, levels, SETKA_MAX_LEVELS);
  if (bpx->options.levels != levels) PetscCall(PCReset_BPX(pc));
  bpx->options.levels = levels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCBPXSetInterpolation - Chooses the prolongation of `PCBPX` or `PCHB` on a box grid

  Logically Collective

  Input Parameters:
+ pc            - the preconditioner
- interpolation - `PC_GMG_INTERPOLATION_OPERATOR`, `_P1`, `_Q1`, or `_AUTO` for the first where it applies and else Q1

  Options Database Keys:
+ -pc_bpx_interpolation (auto|operator|p1|q1) - the prolongation
- -pc_hb_interpolation (auto|operator|p1|q1)  - the same for `PCHB`

  Level: intermediate

.seealso: `PCBPX`, `PCHB`, `PCGMGSetInterpolation()`
@*/
PetscErrorCode PCBPXSetInterpolation(PC pc, PCGMGInterpolation interpolation)
{
  PC_BPX *bpx = NULL;

  PetscFunctionBegin;
  PetscCall(GetData(pc, &bpx));
  if (!bpx) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck((unsigned)interpolation <= PC_GMG_INTERPOLATION_Q1, PetscObjectComm((PetscObject)pc),
             PETSC_ERR_ARG_OUTOFRANGE, "%s was given a value that PCGMGInterpolation does not have",
             ((PetscObject)pc)->type_name);
  if (bpx->options.interpolation != interpolation) PetscCall(PCReset_BPX(pc));
  bpx->options.interpolation = interpolation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCBPXSetLocal - Says whether a locally refined level of `PCBPX` scales only the basis functions that it has changed

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- local - `PETSC_TRUE`, the default, or `PETSC_FALSE` to scale all nodes of each level

  Options Database Key:
. -pc_bpx_local bool - the choice

  Level: advanced

  Note:
  The two agree under uniform refinement. Under local refinement the second counts a function once for each level that
  leaves it alone, so that its condition number and its cost grow with the number of levels.

.seealso: `PCBPX`, `SetkaMeshRefineMarked()`
@*/
PetscErrorCode PCBPXSetLocal(PC pc, PetscBool local)
{
  const SetkaScaledNodes nodes = local ? SETKA_SCALE_CHANGED : SETKA_SCALE_ALL;
  PC_BPX                *bpx   = NULL;

  PetscFunctionBegin;
  PetscCall(GetData(pc, &bpx));
  if (!bpx || bpx->options.scaled == SETKA_SCALE_NEW || bpx->options.scaled == nodes)
    PetscFunctionReturn(PETSC_SUCCESS);
  bpx->options.scaled = nodes;
  PetscCall(PCReset_BPX(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
