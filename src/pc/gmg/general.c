/* gmg on assembled levels: any hierarchy, and on box grids the textbook's choices. */
#include <float.h>
#include <petscdm.h>
#include "multilevel/general/cycle.h"
#include "pc/gmg/gmg.h"
#include "sys/symmetry.h"

/* Smaller levels stay in the cache in double precision too. */
#define SINGLE_FROM 20000

typedef struct {
  Mat         copy;
  SetkaLevels levels;
  SetkaCycle  cycle;
  PetscBool   rediscretised;
} General;

/*
  Refinement numbers a mesh in no order that a sweep could gain from, so colours lose nothing there. A box grid has such an
  order, and a nonsymmetric problem may have been given one. The smallest level tells a symmetric problem cheaply.
*/
static PetscErrorCode MayColour(const SetkaLevels *levels, PCGMGCycleType type, PetscBool *may)
{
  PetscFunctionBegin;
  *may = (PetscBool)(!PetscDefined(USE_COMPLEX) && levels->count > 1 && type != PC_GMG_CYCLE_ADDITIVE &&
                     levels->hierarchy.source != SETKA_HIERARCHY_BOX &&
                     levels->hierarchy.source != SETKA_HIERARCHY_ENTRIES);
  if (*may) PetscCall(SetkaMatIsHermitian(levels->level[1].A, may));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a user who has left all of the smoothing to us. */
static PetscErrorCode ChooseSmoothing(const SetkaLevels *levels, SetkaCycleSettings *settings)
{
  MatInfo  info;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(levels->level[levels->count - 1].A, MAT_GLOBAL_SUM, &info));
  PetscCall(MatGetSize(levels->level[levels->count - 1].A, &rows, NULL));
  PetscCall(MayColour(levels, settings->type, &settings->coloured));
  /* Wide rows mean tetrahedra, higher order or a system. With one symmetric sweep the count grows with the levels. */
  const PetscBool wide = (PetscBool)(info.nz_used > 10.0 * rows);
  if (!wide && !settings->coloured) PetscFunctionReturn(PETSC_SUCCESS);
  settings->smoother = PC_GMG_SMOOTHER_GS, settings->sweeps[0] = settings->sweeps[1] = 2;
  settings->thorough = PETSC_TRUE, settings->doubled_to = wide ? rows - 1 : rows / 8;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseSettings(PC pc, const GMGOptions *options, const SetkaLevels *levels,
                                     SetkaCycleSettings *settings)
{
  PetscFunctionBegin;
  *settings = (SetkaCycleSettings){.type     = options->cycle ? options->cycle : PC_GMG_CYCLE_V,
                                   .smoother = options->smoother,
                                   .sweeps   = {options->sweeps[0], options->sweeps[1]},
                                   .damping  = options->damping};
  PetscCall(GMGChooseKernels(pc, options, &settings->isa));
  if (!settings->smoother) settings->smoother = options->damping > 0 ? PC_GMG_SMOOTHER_JACOBI : PC_GMG_SMOOTHER_SGS;
  if (options->sweeps[0] == PETSC_DECIDE) {
    settings->sweeps[0] = settings->sweeps[1] = settings->smoother == PC_GMG_SMOOTHER_CHEBYSHEV ? 2 : 1;
    if (!options->smoother && options->damping == 0) PetscCall(ChooseSmoothing(levels, settings));
    /* An additive cycle needs no second half to be symmetric, unless its sweeps go one way. */
    if (settings->type == PC_GMG_CYCLE_ADDITIVE && settings->smoother != PC_GMG_SMOOTHER_GS) settings->sweeps[1] = 0;
  }
  if (PetscDefined(USE_COMPLEX) || options->precision == PC_GMG_PRECISION_DOUBLE) settings->single_from = PETSC_INT_MAX;
  else settings->single_from = options->precision == PC_GMG_PRECISION_SINGLE ? 0 : SINGLE_FROM;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GMGGeneralSetUp(PC pc, Mat A, const GMGOptions *options, PetscInt algebraic, void **state)
{
  PetscFunctionBegin;
  if (!*state) PetscCall(PetscCalloc1(1, (General **)state));
  General *const general = *state;

  /* The transposed cycle is made when it is first asked for, by when the program may have changed its matrix. */
  if (general->copy && A == pc->pmat && pc->flag == SAME_NONZERO_PATTERN)
    PetscCall(MatCopy(A, general->copy, UNKNOWN_NONZERO_PATTERN));
  else {
    PetscCall(MatDestroy(&general->copy));
    PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &general->copy));
  }
  const SetkaHierarchyRequest request = {
      .levels     = options->levels,
      .grid       = {options->grid[0], options->grid[1], options->grid[2]},
      .element    = options->interpolation == PC_GMG_INTERPOLATION_P1 ? SETKA_BOX_P1 : SETKA_BOX_Q1,
      .coarse_dms = (PetscBool)(options->operators == PC_GMG_OPERATORS_REDISCRETISED),
      .algebraic  = algebraic,
      .matrix     = general->copy};
  SetkaCycleSettings settings;

  PetscCheck(
      options->interpolation != PC_GMG_INTERPOLATION_OPERATOR, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
      "-pc_gmg_interpolation operator belongs to the stencil path, which this matrix or another option rules out. "
      "Leave it out, or take p1 or q1");
  general->rediscretised = request.coarse_dms;
  PetscCall(SetkaCycleReset(&general->cycle));
  PetscCall(SetkaLevelsSetUp(pc, &request, &general->levels));
  if (general->levels.failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ChooseSettings(pc, options, &general->levels, &settings));
  PetscCall(SetkaCycleSetUp(&general->levels, &settings, &general->cycle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GMGGeneralGetSize(const void *state, PetscInt k, PetscInt *rows, PetscInt *dim)
{
  const SetkaLevels *const    levels = &((const General *)state)->levels;
  const SetkaHierarchy *const h      = &levels->hierarchy;

  PetscFunctionBegin;
  PetscCall(MatGetSize(levels->level[PetscMax(levels->count - 1 - k, 0)].A, rows, NULL));
  *dim = h->grid.source ? h->grid.dim : 3;
  if (h->dm[h->levels - 1]) PetscCall(DMGetDimension(h->dm[h->levels - 1], dim));
  if (*dim < 1) *dim = 3;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(void *state, PetscBool may_round PETSC_UNUSED, PetscBool transpose, Vec b, Vec x)
{
  return SetkaCycleApply(&((General *)state)->cycle, transpose, b, x);
}

static PetscBool UsesSingle(const General *general)
{
  return general->cycle.level[general->levels.count - 1].side[0].split.form.single;
}

static PetscErrorCode ViewThoroughness(const General *general, PetscViewer viewer)
{
  const SetkaCycleSettings *settings = &general->cycle.settings;
  const PetscInt            count    = general->levels.count;
  PetscInt                  rows, coloured = 0;

  PetscFunctionBegin;
  PetscCall(MatGetSize(general->levels.level[count - 1].A, &rows, NULL));
  PetscCall(PetscViewerASCIIPrintf(viewer, "twice as many sweeps %s, and more over the rows of badly shaped cells\n",
                                   settings->doubled_to == rows - 1 ? "below the finest level" : "on small levels"));
  for (PetscInt k = 1; k < count; k++) coloured += general->cycle.level[k].side[0].split.sliced.slot != NULL;
  if (settings->coloured)
    PetscCall(PetscViewerASCIIPrintf(viewer, "multicolour sweeps on %" PetscInt_FMT " of the levels, %s kernels\n",
                                     coloured, setka_isa_name(settings->isa)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(void *state, PetscViewer viewer)
{
  const General            *general  = state;
  const SetkaCycleSettings *settings = &general->cycle.settings;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "cycle %s, smoother %s with %" PetscInt_FMT ",%" PetscInt_FMT " sweeps, %s operators\n",
      GMGCycleTypes[settings->type], GMGSmoothers[settings->smoother], settings->sweeps[0], settings->sweeps[1],
      general->rediscretised ? "rediscretised" : "Galerkin"));
  if (settings->thorough) PetscCall(ViewThoroughness(general, viewer));
  if (settings->smoother == PC_GMG_SMOOTHER_JACOBI && general->levels.count > 1)
    PetscCall(PetscViewerASCIIPrintf(viewer, "damping %g\n",
                                     (double)SetkaCycleDamping(&general->cycle, general->levels.count - 1)));
  PetscCall(PetscViewerASCIIPrintf(viewer, "precision: %s\n",
                                   UsesSingle(general) ? "single for the matrices of large levels, double for vectors"
                                                       : "double"));
  PetscCall(SetkaLevelsView(&general->levels, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetBound(void *state, SetkaBound *bound)
{
  PetscFunctionBegin;
  if (UsesSingle(state)) bound->epsilon = FLT_EPSILON;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(void **state)
{
  General *general = *state;

  PetscFunctionBegin;
  if (!general) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaCycleReset(&general->cycle));
  PetscCall(SetkaLevelsReset(&general->levels));
  PetscCall(MatDestroy(&general->copy));
  PetscCall(PetscFree(*state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const GMGPath GMGGeneralPath = {.name = "general", .apply = Apply, .view = View, .bound = GetBound, .reset = Reset};
