/* How sparse levels are smoothed. */
#include "multilevel/sparse/level.h"
#include "sys/symmetry.h"

/* Smaller levels stay in the cache in double precision too. */
#define SINGLE_FROM 20000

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

PetscErrorCode SetkaSparseChoose(const SetkaOptions *options, setka_isa isa, SetkaSparse *sparse)
{
  const SetkaLevels *const  levels   = &sparse->levels;
  SetkaCycleSettings *const settings = &sparse->settings;

  PetscFunctionBegin;
  *settings     = (SetkaCycleSettings){.type     = options->cycle ? options->cycle : PC_GMG_CYCLE_V,
                                       .smoother = options->smoother,
                                       .sweeps   = {options->sweeps[0], options->sweeps[1]},
                                       .damping  = options->damping};
  settings->isa = isa;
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

PetscBool SetkaSparseRounds(const SetkaSparse *sparse)
{
  return sparse->level[sparse->levels.count - 1].side[0].split.form.single;
}

static PetscErrorCode ViewThoroughness(const SetkaSparse *sparse, PetscViewer viewer)
{
  const SetkaCycleSettings *settings = &sparse->settings;
  const PetscInt            count    = sparse->levels.count;
  PetscInt                  rows, coloured = 0;

  PetscFunctionBegin;
  PetscCall(MatGetSize(sparse->levels.level[count - 1].A, &rows, NULL));
  PetscCall(PetscViewerASCIIPrintf(viewer, "twice as many sweeps %s, and more over the rows of badly shaped cells\n",
                                   settings->doubled_to == rows - 1 ? "below the finest level" : "on small levels"));
  for (PetscInt k = 1; k < count; k++) coloured += sparse->level[k].side[0].split.sliced.slot != NULL;
  if (settings->coloured)
    PetscCall(PetscViewerASCIIPrintf(viewer, "multicolour sweeps on %" PetscInt_FMT " of the levels, %s kernels\n",
                                     coloured, setka_isa_name(settings->isa)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSparseViewChoices(const SetkaSparse *sparse, PetscViewer viewer)
{
  const SetkaCycleSettings *settings = &sparse->settings;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "sparse levels, cycle %s, smoother %s with %" PetscInt_FMT ",%" PetscInt_FMT " sweeps, %s operators\n",
      SetkaCycleNames[settings->type], SetkaSmootherNames[settings->smoother], settings->sweeps[0], settings->sweeps[1],
      sparse->rediscretised ? "rediscretised" : "Galerkin"));
  if (settings->thorough) PetscCall(ViewThoroughness(sparse, viewer));
  if (settings->smoother == PC_GMG_SMOOTHER_JACOBI && sparse->levels.count > 1)
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "damping %g\n", (double)SetkaCycleDamping(sparse, sparse->levels.count - 1)));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "precision: %s\n",
      SetkaSparseRounds(sparse) ? "single for the matrices of large levels, double for vectors" : "double"));
  PetscCall(SetkaHierarchyView(&sparse->levels.hierarchy, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
