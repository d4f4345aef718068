/* The options of bpx and hb, and their setters. */
#include "pc/bpx/bpx.h"

PetscErrorCode PCValidate_BPX(PC pc)
{
  const SetkaOptions *const o = &((PC_BPX *)pc->data)->options;

  PetscFunctionBegin;
  PetscCheck(o->levels >= 0 && o->levels <= SETKA_MAX_LEVELS, PetscObjectComm((PetscObject)pc),
             PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_%s_levels is %" PetscInt_FMT ", but must lie between 1 and %d, or be 0 for all",
             ((PetscObject)pc)->type_name, o->levels, SETKA_MAX_LEVELS);
  PetscCheck((unsigned)o->interpolation <= PC_GMG_INTERPOLATION_Q1, PetscObjectComm((PetscObject)pc),
             PETSC_ERR_ARG_OUTOFRANGE, "%s was given a value that PCGMGInterpolation does not have",
             ((PetscObject)pc)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetFromOptions_BPX(PC pc, SetkaOptionItems PetscOptionsObject)
{
  SetkaOptions *const o     = &((PC_BPX *)pc->data)->options;
  const bool          hb    = o->scaled == SETKA_SCALE_NEW;
  PetscBool           local = (PetscBool)(o->scaled != SETKA_SCALE_ALL);

  PetscFunctionBegin;
  PetscCall(SetkaGridOption((PetscObject)pc, PetscOptionsObject, hb ? "-pc_hb_grid" : "-pc_bpx_grid", "PCBPXSetGrid",
                            o->grid));
  PetscCall(PetscOptionsInt(hb ? "-pc_hb_levels" : "-pc_bpx_levels", "Use no more levels than this (0: all)",
                            "PCBPXSetLevels", o->levels, &o->levels, NULL));
  PetscCall(PetscOptionsEnum(hb ? "-pc_hb_interpolation" : "-pc_bpx_interpolation", "The prolongation on a box grid",
                             "PCBPXSetInterpolation", SetkaInterpolationNames, (PetscEnum)o->interpolation,
                             (PetscEnum *)&o->interpolation, NULL));
  if (hb) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsBool("-pc_bpx_local", "Scale only the basis functions that a level has changed",
                             "PCBPXSetLocal", local, &local, NULL));
  o->scaled = local ? SETKA_SCALE_CHANGED : SETKA_SCALE_ALL;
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
  PetscInt grid[3];

  PetscFunctionBegin;
  PetscCall(SetkaGridSetGiven((PetscObject)pc, nx, ny, nz, grid));
  PetscCall(SetkaPCSetArray(pc, PC_BPX, options.grid, grid));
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
  return SetkaPCSet(pc, PC_BPX, options.levels, levels);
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
  return SetkaPCSet(pc, PC_BPX, options.interpolation, interpolation);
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
  PC_BPX *bpx;

  PetscFunctionBegin;
  PetscCall(SetkaGetData(pc, PC_BPX, &bpx));
  if (bpx && bpx->options.scaled != SETKA_SCALE_NEW)
    PetscCall(SetkaPCSet(pc, PC_BPX, options.scaled, local ? SETKA_SCALE_CHANGED : SETKA_SCALE_ALL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
