/* gmg on the stencil form of a scalar matrix on a box grid: the tuned path. */
#include <float.h>
#include "multilevel/general/hierarchy.h"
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

PetscErrorCode GMGStencilRead(PC pc, Mat A, PCGMGPrecision precision, void **state)
{
  const PC_GMG *const gmg = pc->data;
  SetkaSystem        *system;

  PetscFunctionBegin;
  if (!*state) PetscCall(PetscCalloc1(1, (SetkaMultigrid **)state));
  system = &((SetkaMultigrid *)*state)->system;
  PetscCall(GMGChooseKernels(pc, &gmg->options, &system->isa));
  system->any_sign   = GMGIsChecked(&gmg->options);
  system->keep_exact = (PetscBool)(gmg->keep_exact && !gmg->scaling.S);
  system->real       = precision == PC_GMG_PRECISION_SINGLE ? sizeof(float) : precision ? sizeof(double) : 0;
  PetscCall(SetkaSystemSetUp(system, (PetscObject)pc, A, pc->dm, gmg->options.grid));
  if (!system->aij) PetscCall(Reset(state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GMGStencilBuild(PC pc, void *state)
{
  const GMGOptions *const options   = &((const PC_GMG *)pc->data)->options;
  const int               visits    = options->cycle == PC_GMG_CYCLE_W ? 2 : options->cycle == PC_GMG_CYCLE_V;
  const SetkaCycleWishes  wishes    = {{options->sweeps[0], options->sweeps[1]}, visits};
  SetkaMultigrid *const   multigrid = state;
  PetscBool               again     = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SetkaMultigridSetUp(multigrid, &wishes));
  if (!multigrid->system.real) PetscCall(SetkaMultigridNeedsDoubles(multigrid, &again));
  if (!again) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GMGStencilRead(pc, multigrid->system.aij, PC_GMG_PRECISION_DOUBLE, &state));
  PetscCall(SetkaMultigridSetUp(multigrid, &wishes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Krylov methods that PETSc has for a nonsymmetric matrix mostly need a linear B. */
static PetscErrorCode Apply(void *state, PetscBool may_round, PetscBool transpose, Vec b, Vec x)
{
  const SetkaSystem *const system = &((const SetkaMultigrid *)state)->system;
  const PetscBool          rounds = (PetscBool)(system->real || (may_round && system->form.symmetric));

  return SetkaMultigridApply(state, rounds ? system->form.real : sizeof(double), transpose, b, x);
}

static PetscErrorCode View(void *state, PetscViewer viewer)
{
  const SetkaMultigrid *const multigrid = state;

  PetscFunctionBegin;
  PetscCall(SetkaGridView(&multigrid->system.grid, viewer));
  PetscCall(SetkaMultigridView(multigrid, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetBound(void *state, SetkaBound *bound)
{
  PetscFunctionBegin;
  if (((const SetkaMultigrid *)state)->system.form.real == sizeof(float)) bound->epsilon = FLT_EPSILON;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const GMGPath GMGStencilPath = {.name = "stencil", .apply = Apply, .view = View, .bound = GetBound, .reset = Reset};
