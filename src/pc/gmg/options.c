/* The options of gmg and amg, and their setters. */
#include "pc/gmg/gmg.h"

static const char *const GMGOperatorsNames[] = {"galerkin", "rediscretised", "PCGMGOperators", "PC_GMG_OPERATORS_",
                                                NULL};
static const char *const GMGPrecisions[]   = {"auto", "single", "double", "PCGMGPrecision", "PC_GMG_PRECISION_", NULL};
static const char *const GMGKernelsNames[] = {"auto",         "avx512",          "avx2", "portable",
                                              "PCGMGKernels", "PC_GMG_KERNELS_", NULL};

PetscErrorCode PCValidate_GMG(PC pc)
{
  const SetkaOptions *const options = &((PC_GMG *)pc->data)->options;
  const MPI_Comm            comm    = PetscObjectComm((PetscObject)pc);
  const char *const         name    = ((PetscObject)pc)->type_name;
  const PetscInt           *sweeps  = options->sweeps;

  PetscFunctionBegin;
  PetscCheck(options->levels >= 0 && options->levels <= SETKA_MAX_LEVELS, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_%s_levels is %" PetscInt_FMT ", but must lie between 1 and %d, or be 0 for automatic", name,
             options->levels, SETKA_MAX_LEVELS);
  PetscCheck((sweeps[0] == PETSC_DECIDE && sweeps[1] == PETSC_DECIDE) ||
                 (sweeps[0] >= 0 && sweeps[1] >= 0 && (sweeps[0] || sweeps[1])),
             comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-pc_%s_sweeps is %" PetscInt_FMT ",%" PetscInt_FMT
             ", but neither may be negative, and one must be positive",
             name, sweeps[0], sweeps[1]);
  PetscCheck(!PetscIsNanReal(options->damping) && options->damping >= 0 && options->damping < 2, comm,
             PETSC_ERR_ARG_OUTOFRANGE, "-pc_%s_damping is %g, but must lie between 0 and 2, or be 0 for automatic",
             name, (double)options->damping);
  PetscCheck(
      (unsigned)options->cycle <= PC_GMG_CYCLE_ADDITIVE && (unsigned)options->smoother <= PC_GMG_SMOOTHER_CHEBYSHEV &&
          (unsigned)options->interpolation <= PC_GMG_INTERPOLATION_Q1 &&
          (unsigned)options->operators <= PC_GMG_OPERATORS_REDISCRETISED &&
          (unsigned)options->precision <= PC_GMG_PRECISION_DOUBLE &&
          (unsigned)options->kernels <= PC_GMG_KERNELS_PORTABLE,
      comm, PETSC_ERR_ARG_OUTOFRANGE, "A setter of %s was given a value that its enumeration does not have", name);
  PetscCheck(!options->algebraic || !(options->grid[0] || options->interpolation || options->operators), comm,
             PETSC_ERR_ARG_INCOMP,
             "amg makes its levels from the entries alone, so it has no grid, interpolation or operators to set. Take "
             "-pc_type gmg");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetCoordinates_GMG(PC pc, PetscInt dim, PetscInt nodes, PetscReal coordinates[])
{
  Vec *const   kept = &((PC_GMG *)pc->data)->options.coordinates;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(SetkaPCAskForSetUp(pc));
  PetscCall(VecDestroy(kept));
  PetscCall(VecCreate(PetscObjectComm((PetscObject)pc), kept));
  PetscCall(VecSetSizes(*kept, dim * nodes, PETSC_DETERMINE));
  PetscCall(VecSetBlockSize(*kept, dim));
  PetscCall(VecSetType(*kept, VECSTANDARD));
  PetscCall(VecGetArrayWrite(*kept, &values));
  for (PetscInt i = 0; i < dim * nodes; i++) values[i] = coordinates[i];
  PetscCall(VecRestoreArrayWrite(*kept, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSetFromOptions_GMG(PC pc, SetkaOptionItems PetscOptionsObject)
{
  SetkaOptions *const o     = &((PC_GMG *)pc->data)->options;
  PetscInt            count = 2;
  PetscBool           set;

  PetscFunctionBegin;
#define OPTION(name) (o->algebraic ? "-pc_amg_" name : "-pc_gmg_" name)
  PetscCall(PetscOptionsInt(OPTION("levels"), "Use no more levels than this (0: automatic)", "PCGMGSetLevels",
                            o->levels, &o->levels, NULL));
  PetscCall(PetscOptionsEnum(OPTION("cycle_type"), "The cycle", "PCGMGSetCycleType", SetkaCycleNames,
                             (PetscEnum)o->cycle, (PetscEnum *)&o->cycle, NULL));
  PetscCall(PetscOptionsEnum(OPTION("smoother"), "Jacobi, Gauss-Seidel, symmetric Gauss-Seidel or Chebyshev",
                             "PCGMGSetSmoother", SetkaSmootherNames, (PetscEnum)o->smoother, (PetscEnum *)&o->smoother,
                             NULL));
  PetscCall(PetscOptionsIntArray(OPTION("sweeps"), "Sweeps before and after the coarse correction (-1: automatic)",
                                 "PCGMGSetSweeps", o->sweeps, &count, &set));
  if (set && count == 1) o->sweeps[1] = o->sweeps[0];
  PetscCall(PetscOptionsReal(OPTION("damping"), "The damping of Jacobi (0: automatic)", "PCGMGSetDamping", o->damping,
                             &o->damping, NULL));
  PetscCall(PetscOptionsEnum(OPTION("precision"), "The precision of the levels", "PCGMGSetPrecision", GMGPrecisions,
                             (PetscEnum)o->precision, (PetscEnum *)&o->precision, NULL));
  PetscCall(PetscOptionsEnum(OPTION("kernels"), "The instruction set", "PCGMGSetKernels", GMGKernelsNames,
                             (PetscEnum)o->kernels, (PetscEnum *)&o->kernels, NULL));
#undef OPTION
  for (int part = 0; part < 2; part++) {
    static const char *const names[2][2] = {{"-gmg_levels_ksp_type", "-gmg_levels_pc_type"},
                                            {"-amg_levels_ksp_type", "-amg_levels_pc_type"}};

    PetscCall(
        PetscOptionsName(names[o->algebraic][part], "Smooth sparse levels with this solver of PETSc", "PCGMG", &set));
    if (set) o->foreign = PETSC_TRUE;
  }
  if (!o->algebraic) {
    PetscCall(SetkaGridOption((PetscObject)pc, PetscOptionsObject, "-pc_gmg_grid", "PCGMGSetGrid", o->grid));
    PetscCall(PetscOptionsEnum("-pc_gmg_interpolation", "The prolongation on a box grid", "PCGMGSetInterpolation",
                               SetkaInterpolationNames, (PetscEnum)o->interpolation, (PetscEnum *)&o->interpolation,
                               NULL));
    PetscCall(PetscOptionsEnum("-pc_gmg_operators", "The matrices of the coarse levels", "PCGMGSetOperators",
                               GMGOperatorsNames, (PetscEnum)o->operators, (PetscEnum *)&o->operators, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCGMGSetGrid - Names the box grid of a matrix that has no `DMDA`

  Logically Collective

  Input Parameters:
+ pc - the preconditioner
. nx - the nodes in x, which runs fastest in the numbering of the rows; 0 to find the grid
. ny - the nodes in y, or 1
- nz - the nodes in z, or 1

  Options Database Key:
. -pc_gmg_grid nx,ny,nz - the grid

  Level: intermediate

  Note:
  Most grids are recognised from the matrix without it. Count only the nodes that have rows.

.seealso: `PCGMG`
@*/
PetscErrorCode PCGMGSetGrid(PC pc, PetscInt nx, PetscInt ny, PetscInt nz)
{
  PetscInt grid[3];

  PetscFunctionBegin;
  PetscCall(SetkaGridSetGiven((PetscObject)pc, nx, ny, nz, grid));
  PetscCall(SetkaPCSetArray(pc, PC_GMG, options.grid, grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCGMGSetLevels - Limits the number of levels

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
- levels - the most that are used, the finest included; 0 for automatic

  Options Database Key:
. -pc_gmg_levels n - the levels

  Level: intermediate

  Note:
  The coarsest level is solved directly, so 2 gives the two-grid method.

.seealso: `PCGMG`
@*/
PetscErrorCode PCGMGSetLevels(PC pc, PetscInt levels)
{
  return SetkaPCSet(pc, PC_GMG, options.levels, levels);
}

/*@
  PCGMGSetCycleType - Chooses the cycle

  Logically Collective

  Input Parameters:
+ pc   - the preconditioner
- type - `PC_GMG_CYCLE_V`, `PC_GMG_CYCLE_W`, `PC_GMG_CYCLE_FULL`, `PC_GMG_CYCLE_ADDITIVE` or `PC_GMG_CYCLE_AUTO`

  Options Database Key:
. -pc_gmg_cycle_type (auto|v|w|full|additive) - the cycle

  Level: intermediate

  Note:
  The full cycle is not symmetric, so it is not for `KSPCG`. The additive one does not converge under `KSPRICHARDSON`.

.seealso: `PCGMG`, `PCBPX`
@*/
PetscErrorCode PCGMGSetCycleType(PC pc, PCGMGCycleType type)
{
  return SetkaPCSet(pc, PC_GMG, options.cycle, type);
}

/*@
  PCGMGSetSmoother - Chooses the smoother

  Logically Collective

  Input Parameters:
+ pc       - the preconditioner
- smoother - `PC_GMG_SMOOTHER_JACOBI`, `_GS`, `_SGS`, `_CHEBYSHEV` or `_AUTO`

  Options Database Key:
. -pc_gmg_smoother (auto|jacobi|gs|sgs|chebyshev) - the smoother

  Level: intermediate

  Note:
  Gauss-Seidel takes the rows of each rank in their order, and the values of other ranks from before the sweep.

.seealso: `PCGMG`, `PCGMGSetSweeps()`, `PCGMGSetDamping()`
@*/
PetscErrorCode PCGMGSetSmoother(PC pc, PCGMGSmoother smoother)
{
  return SetkaPCSet(pc, PC_GMG, options.smoother, smoother);
}

/*@
  PCGMGSetSweeps - Sets how often each level is smoothed

  Logically Collective

  Input Parameters:
+ pc     - the preconditioner
. before - the sweeps before the coarse correction
- after  - the sweeps after it; both `PETSC_DECIDE` for automatic

  Options Database Key:
. -pc_gmg_sweeps nu1,nu2 - the sweeps; one number stands for both

  Level: intermediate

  Note:
  `KSPCG` needs the two to be equal. For Chebyshev they are degrees.

.seealso: `PCGMG`, `PCGMGSetSmoother()`
@*/
PetscErrorCode PCGMGSetSweeps(PC pc, PetscInt before, PetscInt after)
{
  return SetkaPCSetArray(pc, PC_GMG, options.sweeps, ((PetscInt[]){before, after}));
}

/*@
  PCGMGSetDamping - Sets the damping of the Jacobi smoother

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- damping - the factor; 0 for 1.6 over Gershgorin's bound, which is 0.8 for the Laplacian

  Options Database Key:
. -pc_gmg_damping omega - the factor

  Level: intermediate

  Note:
  It selects Jacobi unless another smoother is chosen.

.seealso: `PCGMG`, `PCGMGSetSmoother()`
@*/
PetscErrorCode PCGMGSetDamping(PC pc, PetscReal damping)
{
  return SetkaPCSet(pc, PC_GMG, options.damping, damping);
}

/*@
  PCGMGSetInterpolation - Chooses the prolongation on a box grid

  Logically Collective

  Input Parameters:
+ pc            - the preconditioner
- interpolation - `PC_GMG_INTERPOLATION_OPERATOR`, `_P1`, `_Q1` or `_AUTO`

  Options Database Key:
. -pc_gmg_interpolation (auto|operator|p1|q1) - the prolongation

  Level: intermediate

  Note:
  The first takes its weights from the matrix. P1 is linear on the simplices that share the diagonal (1, 1, 1) of each
  cell, and Q1 is multilinear. The restriction is always the transpose.

.seealso: `PCGMG`, `SetkaPCSetProlongations()`
@*/
PetscErrorCode PCGMGSetInterpolation(PC pc, PCGMGInterpolation interpolation)
{
  return SetkaPCSet(pc, PC_GMG, options.interpolation, interpolation);
}

/*@
  PCGMGSetOperators - Chooses how the matrices of the coarse levels are made

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- operators - `PC_GMG_OPERATORS_GALERKIN` for P^T A P, or `PC_GMG_OPERATORS_REDISCRETISED`

  Options Database Key:
. -pc_gmg_operators (galerkin|rediscretised) - the choice

  Level: intermediate

  Note:
  Rediscretised levels come from the function given to `KSPSetComputeOperators()`, or from a `SNES`, on the DMs of
  `DMCoarsen()`. As for `PCMG`, rows must be scaled as finite elements scale them, by the volume of a cell.

.seealso: `PCGMG`, `KSPSetComputeOperators()`
@*/
PetscErrorCode PCGMGSetOperators(PC pc, PCGMGOperators operators)
{
  return SetkaPCSet(pc, PC_GMG, options.operators, operators);
}

/*@
  PCGMGSetPrecision - Chooses the precision in which the levels are kept

  Logically Collective

  Input Parameters:
+ pc        - the preconditioner
- precision - `PC_GMG_PRECISION_SINGLE`, `PC_GMG_PRECISION_DOUBLE` or `PC_GMG_PRECISION_AUTO`

  Options Database Key:
. -pc_gmg_precision (auto|single|double) - the precision

  Level: advanced

  Note:
  The Krylov method works in full precision whatever this is, and so reaches the same residual.

.seealso: `PCGMG`
@*/
PetscErrorCode PCGMGSetPrecision(PC pc, PCGMGPrecision precision)
{
  return SetkaPCSet(pc, PC_GMG, options.precision, precision);
}

/*@
  PCGMGSetKernels - Chooses the instruction set of the kernels

  Logically Collective

  Input Parameters:
+ pc      - the preconditioner
- kernels - `PC_GMG_KERNELS_AVX512`, `_AVX2`, `_PORTABLE`, or `_AUTO` for the best that the processor has

  Options Database Key:
. -pc_gmg_kernels (auto|avx512|avx2|portable) - the instruction set

  Level: advanced

.seealso: `PCGMG`
@*/
PetscErrorCode PCGMGSetKernels(PC pc, PCGMGKernels kernels)
{
  return SetkaPCSet(pc, PC_GMG, options.kernels, kernels);
}

/*@
  PCGMGSetCheck - Says whether the set-up of `PCGMG` makes sure that its cycle is sound, and else builds a safer one

  Logically Collective

  Input Parameters:
+ pc    - the preconditioner
- check - `PETSC_TRUE` by default. Without it, only the true residual tells whether a solve has converged

  Options Database Key:
. -pc_gmg_check (true|false) - the same

  Level: advanced

.seealso: `PCGMG`
@*/
PetscErrorCode PCGMGSetCheck(PC pc, PetscBool check)
{
  return SetkaPCSet(pc, PC_GMG, base.check, check);
}
