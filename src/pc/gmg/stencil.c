/* gmg on the stencil form of a scalar matrix on a box grid: the tuned path. */
#include <float.h>
#include "multilevel/general/hierarchy.h"
#include "multilevel/stencil/multigrid.h"
#include "pc/gmg/gmg.h"

PetscErrorCode GMGStencilPathApplies(PC pc, const GMGOptions *options, PetscBool *applies)
{
  const PetscBool textbook = (PetscBool)(options->levels || options->damping > 0 || options->cycle > PC_GMG_CYCLE_W ||
                                         (options->smoother && options->smoother != PC_GMG_SMOOTHER_CHEBYSHEV) ||
                                         options->interpolation > PC_GMG_INTERPOLATION_OPERATOR ||
                                         options->operators != PC_GMG_OPERATORS_GALERKIN);
  PetscBool       supplied;
  PetscInt        rows;

  PetscFunctionBegin;
  PetscCall(SetkaHierarchyIsSupplied(pc, pc->pmat, &supplied));
  PetscCall(MatGetSize(pc->pmat, &rows, NULL));
  *applies = (PetscBool)(SETKA_HAVE_BOXES && rows && !textbook && !supplied);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(void **state)
{
  SetkaMultigrid *multigrid = *state;

  PetscFunctionBegin;
  if (multigrid) PetscCall(SetkaSystemReset(&multigrid->system));
  PetscCall(PetscFree(*state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc, const GMGOptions *options, void **state)
{
  const int              visits    = options->cycle == PC_GMG_CYCLE_W ? 2 : options->cycle == PC_GMG_CYCLE_V;
  const SetkaCycleWishes wishes    = {{options->sweeps[0], options->sweeps[1]}, visits};
  SetkaMultigrid        *multigrid = *state;
  PetscBool              again     = PETSC_FALSE;

  PetscFunctionBegin;
  if (!multigrid) {
    setka_isa isa;

    PetscCall(GMGChooseKernels(pc, options, &isa));
    PetscCall(PetscNew(&multigrid));
    *state                       = multigrid;
    multigrid->system.isa        = isa;
    multigrid->system.keep_exact = options->keep_exact;
  }
  if (options->precision == PC_GMG_PRECISION_SINGLE) multigrid->system.real = sizeof(float);
  else if (options->precision) multigrid->system.real = sizeof(double);
  multigrid->system.linear = options->linear;
  PetscCall(SetkaSystemSetUp(&multigrid->system, (PetscObject)pc, pc->pmat, pc->dm, options->grid));
  if (!multigrid->system.aij) PetscFunctionReturn(Reset(state));
  PetscCall(SetkaMultigridSetUp(multigrid, &wishes));
  PetscCall(SetkaMultigridNeedsDoubles(multigrid, &again));
  if (again) {
    multigrid->system.real = sizeof(double);
    PetscCall(SetUp(pc, options, state));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(void *state, Vec b, Vec x)
{
  return SetkaMultigridApply(state, PETSC_FALSE, b, x);
}

static PetscErrorCode ApplyTranspose(void *state, Vec b, Vec x)
{
  return SetkaMultigridApply(state, PETSC_TRUE, b, x);
}

static PetscErrorCode View(void *state, PetscViewer viewer)
{
  const SetkaMultigrid *const multigrid = state;

  PetscFunctionBegin;
  PetscCall(SetkaGridView(&multigrid->system.grid, viewer));
  PetscCall(SetkaMultigridView(multigrid, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool GMGStencilPathRounds(const void *state)
{
  return (PetscBool)(((const SetkaMultigrid *)state)->system.form.field == sizeof(float));
}

static PetscErrorCode GetBound(void *state, SetkaBound *bound)
{
  PetscFunctionBegin;
  if (((const SetkaMultigrid *)state)->system.form.real == sizeof(float)) bound->epsilon = FLT_EPSILON;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const GMGPath GMGStencilPath = {.name            = "stencil",
                                .setup           = SetUp,
                                .apply           = Apply,
                                .apply_transpose = ApplyTranspose,
                                .view            = View,
                                .bound           = GetBound,
                                .reset           = Reset};
