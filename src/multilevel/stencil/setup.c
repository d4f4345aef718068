/* Builds the levels one after another: each looks at its own operator and chooses what it needs. */
#include "multilevel/stencil/multigrid.h"
#include "multilevel/core/dense.h"

/* Below this contrast on the diagonal, no eigenvalue of B A is small enough to hide an error from the usual tolerances. */
#define HARMLESS_CONTRAST 1e5

static PetscBool MayVisitTwice(const SetkaSystem *system, const SetkaOptions *options)
{
  return options->cycle ? (PetscBool)(options->cycle == PC_GMG_CYCLE_W) : SetkaNeedsSecondVisits(system);
}

/* A second visit is paid for once the nodes have shrunk tenfold, and then at each further 3.3-fold: the work still shrinks. */
static void ChooseVisits(SetkaMultigrid *multigrid, const SetkaOptions *options)
{
  const PetscBool twice = MayVisitTwice(&multigrid->system, options);
  PetscInt64      nodes = (options->cycle ? 3 : 1) * SetkaLayoutNodes(multigrid->finest->layout);

  for (SetkaStencilLevel *level = multigrid->finest; level->next; level = level->next) {
    const PetscInt64 next = SetkaLayoutNodes(level->next->layout);

    /* Even a W-cycle must not branch at each of many levels that hardly shrink. */
    level->base.visits = twice && level->next->next && (options->cycle ? 5 : 10) * next <= nodes ? 2 : 1;
    if (level->base.visits > 1) nodes = 3 * next;
  }
}

static PetscErrorCode TakeFields(SetkaSystem *system, SetkaStencilLevel *level)
{
  SetkaArena *const arena = &system->work;
  const size_t      real  = system->form.field;

  PetscFunctionBegin;
  level->field = real;
  PetscCall(SetkaLevelTakeLineFields(arena, level));
  PetscCall(SetkaLayoutTakeField(arena, level->layout, real, &level->b));
  PetscCall(SetkaLayoutTakeField(arena, level->layout, real, &level->x));
  if (!level->next) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaLayoutTakeField(arena, level->layout, real, &level->spare));
  PetscCall(TakeFields(system, level->next));

  for (int s = 0; s < SETKA_SCRATCH_LINES; s++)
    PetscCall(SetkaTakeLine(arena, &level->layout->box, real, &level->scratch[s]));
  if (SetkaIsHalved(level, 0)) PetscCall(SetkaLayoutTakeField(arena, level->step[1].layout, real, &level->expanded));
  level->coarse_b = level->next->b;
  if (level->moves) {
    PetscCall(SetkaLayoutTakeField(arena, level->step[0].layout, real, &level->coarse_b));
    PetscCall(SetkaLayoutTakeField(arena, level->step[0].layout, real, &level->coarse_x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The first sweep of a uniform level scales b and the last scales x back, so it needs both, and bears no second visit. None
  follows a level that is not uniform.
*/
static PetscBool MayBeUniform(const SetkaSystem *system, const SetkaStencilLevel *above, const SetkaOptions *options)
{
  if (!options->sweeps[0] || !options->sweeps[1] || options->cycle > PC_GMG_CYCLE_W) return PETSC_FALSE;
  return (PetscBool)(!above || (SetkaIsUniform(above) && !MayVisitTwice(system, options)));
}

/* The most layers of coarse ghosts, on any rank, from which so many layers of fine ones are interpolated. */
static PetscInt CoarseLayers(const SetkaStencilLevel *level, PetscInt fine)
{
  const SetkaLayout *const layout = level->layout;
  PetscInt                 most   = 0;

  for (int d = 1; d < 3; d++)
    for (PetscInt p = 0; p < layout->parts[d] && SetkaLayoutHasGhosts(layout, d); p++) {
      const SetkaHalving *const halving = &level->step[d].halving;
      const PetscInt n = layout->n[d], cut = layout->cut[d][p], coarse = SetkaHalvingRemaining(halving, n, cut);

      most = PetscMax(most, SetkaHalvingRemaining(halving, n, cut + fine - 1) + 1 - coarse);
      most = PetscMax(most, coarse + 1 - SetkaHalvingRemaining(halving, n, cut - fine + 1));
    }
  return most;
}

/* A solve along lines leaves no ghost right. The outermost ghosts have no whole rows, and so no shares. */
static void CountLayers(SetkaStencilLevel *level)
{
  const PetscInt sweeps = PetscMax(level->smoother[0].degree, level->smoother[1].degree),
                 ghosts = level->layout->ghosts;
  const PetscInt up     = level->lines ? 1 : PetscMin(sweeps, ghosts - 1);

  level->layers = (SetkaLayers){level->lines ? 1 : up + 1, up, CoarseLayers(level, up)};
}

static PetscErrorCode ChooseSmoothing(SetkaSystem *system, const SetkaStencilLevel *above, SetkaStencilLevel *level,
                                      const SetkaOptions *options)
{
  const uint32_t **weakness;

  PetscFunctionBegin;
  if (MayBeUniform(system, above, options)) PetscCall(SetkaLevelMakeUniform(system, level));
  PetscCall(SetkaLevelSurvey(system, level, &weakness));
  PetscCall(SetkaOperatorMeasureSkew(&level->A, &level->skew));
  PetscCall(SetkaLevelChoose(system, level, weakness));
  for (int d = 0; d < 3; d++)
    if (level->lines >> d & 1) PetscCall(SetkaLevelFactorLines(system, level, d));
  PetscCall(SetkaLevelChooseSmoother(system, level, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsLast(const SetkaStencilLevel *level, const SetkaOptions *options)
{
  const PetscInt *const n = level->layout->n, depth = level->base.depth;

  if (depth + 1 == options->levels || (depth && depth == options->stencil_levels)) return PETSC_TRUE;
  if (options->scaled) return (PetscBool)(n[0] <= 3 && n[1] <= 3 && n[2] <= 3);
  return (PetscBool)(SetkaLayoutNodes(level->layout) <= PetscMax(options->coarsest_rows, SETKA_DENSE_ROWS));
}

static PetscErrorCode BuildLevels(SetkaMultigrid *multigrid, const SetkaOptions *options, SetkaChain *chain)
{
  SetkaSystem *const system = &multigrid->system;
  SetkaStencilLevel *level = multigrid->finest, *above = NULL;

  PetscFunctionBegin;
  for (; !IsLast(level, options); above = level, level = level->next) {
    SetkaArenaRewind(&system->work);
    if (options->scaled) PetscCall(SetkaLevelMakeAdditive(system, level, options->scaled));
    else PetscCall(ChooseSmoothing(system, above, level, options));
    CountLayers(level);
    SetkaArenaRewind(&system->work);
    PetscCall(SetkaLevelCoarsen(system, level));
    level->base.ops = &SetkaStencilOps;
    if (above) above->base.next = &level->base;
  }
  if (!above) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaLevelAssemble(&system->work, level, &multigrid->rest));
  PetscCall(MatCreateVecs(multigrid->rest, &multigrid->rest_x, &multigrid->rest_b));
  above->base.coarse_b = multigrid->rest_b, above->base.coarse_x = multigrid->rest_x;
  *chain = (SetkaChain){&multigrid->finest->base, &above->base, multigrid->rest,
                        system->form.real == sizeof(float) ? FLT_EPSILON : DBL_EPSILON};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropRest(SetkaMultigrid *multigrid)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&multigrid->rest));
  PetscCall(VecDestroy(&multigrid->rest_b));
  PetscCall(VecDestroy(&multigrid->rest_x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultigridRead(SetkaProblem *problem, const SetkaOptions *options, SetkaMultigrid **multigrid)
{
  SetkaSystem *system;
  DM           dm;

  PetscFunctionBegin;
  if (!*multigrid) PetscCall(PetscNew(multigrid));
  system             = &(*multigrid)->system;
  system->isa        = problem->isa;
  system->any_sign   = SetkaOptionsAreChecked(options);
  system->keep_exact = (PetscBool)(options->keep_exact && !problem->scaling.S);
  system->real       = options->precision == PC_GMG_PRECISION_SINGLE ? sizeof(float)
                       : options->precision                          ? sizeof(double)
                                                                     : 0;
  PetscCall(PCGetDM(problem->pc, &dm));
  PetscCall(SetkaSystemSetUp(system, (PetscObject)problem->pc, problem->A, dm, options->grid));
  if (!system->aij) PetscFunctionReturn(SetkaMultigridDestroy(multigrid));
  problem->dim    = SetkaDimensions(&system->layout);
  problem->benign = (PetscBool)(system->form.symmetric && !system->irregular && system->contrast < HARMLESS_CONTRAST);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultigridBuild(const SetkaProblem *problem, const SetkaOptions *options, SetkaMultigrid *multigrid,
                                   SetkaChain *chain)
{
  SetkaSystem *const system = &multigrid->system;
  setka_arithmetic   saved;

  PetscFunctionBegin;
  PetscCall(DropRest(multigrid));
  PetscCall(SetkaArenaTake(&system->arena, 1, sizeof(SetkaStencilLevel), &multigrid->finest));
  *multigrid->finest = (SetkaStencilLevel){.multigrid = multigrid,
                                           .layout    = &system->layout,
                                           .halo      = system->halo,
                                           .A         = system->A,
                                           .field     = system->form.real};
  SetkaArenaRewind(&system->coarse_arena);
  multigrid->cycle         = options->cycle;
  multigrid->has_fields    = PETSC_FALSE;
  multigrid->has_transpose = system->form.symmetric;
  *chain                   = (SetkaChain){.rest = problem->A, .rounding = DBL_EPSILON};
  setka_arithmetic_enter(&saved);
  const PetscErrorCode code = BuildLevels(multigrid, options, chain);

  setka_arithmetic_leave(&saved);
  PetscCall(code);
  ChooseVisits(multigrid, options);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultigridDestroy(SetkaMultigrid **multigrid)
{
  PetscFunctionBegin;
  if (!*multigrid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DropRest(*multigrid));
  PetscCall(SetkaSystemReset(&(*multigrid)->system));
  PetscCall(PetscFree(*multigrid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultigridUseFields(SetkaMultigrid *multigrid, size_t real)
{
  SetkaSystem *const system = &multigrid->system;

  PetscFunctionBegin;
  if (multigrid->has_fields && system->form.field == real) PetscFunctionReturn(PETSC_SUCCESS);
  system->form.field = real;
  /* They live where the set-up has worked, so they need no new pages. */
  SetkaArenaRewind(&system->work);
  PetscCall(TakeFields(system, multigrid->finest));
  multigrid->has_fields = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
