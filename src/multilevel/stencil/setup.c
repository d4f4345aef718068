/* Builds the levels one after another: each looks at its own operator and chooses what it needs. */
#include "multilevel/stencil/chain.h"
#include "multilevel/core/dense.h"

/* Below this contrast on the diagonal, no eigenvalue of B A is small enough to hide an error from the usual tolerances. */
#define HARMLESS_CONTRAST 1e5

static PetscBool MayVisitTwice(const SetkaSystem *system, const SetkaOptions *options)
{
  return options->cycle ? (PetscBool)(options->cycle == PC_GMG_CYCLE_W) : SetkaNeedsWCycle(system);
}

/*
  A cycle index of 2 is paid for once the nodes have shrunk tenfold, and then at each further 3.3-fold: the work still
  shrinks.
*/
static void ChooseCycleIndices(SetkaStencilChain *chain, const SetkaOptions *options)
{
  const PetscBool twice = MayVisitTwice(&chain->system, options);
  PetscInt64      nodes = (options->cycle ? 3 : 1) * SetkaLayoutNodes(chain->finest->layout);

  for (SetkaStencilLevel *level = chain->finest; level->next; level = level->next) {
    const PetscInt64 next = SetkaLayoutNodes(level->next->layout);

    /* Even a W-cycle must not branch at each of many levels that hardly shrink. */
    level->base.cycle_index = twice && level->next->next && (options->cycle ? 5 : 10) * next <= nodes ? 2 : 1;
    if (level->base.cycle_index > 1) nodes = 3 * next;
  }
}

/*
  With a constant stencil the first sweep scales b and the last scales x back, so such a level needs both, and runs once in
  a cycle. None follows a level whose stencil varies.
*/
static PetscBool MayBeConstant(const SetkaSystem *system, const SetkaStencilLevel *above, const SetkaOptions *options)
{
  if (!options->sweeps[0] || !options->sweeps[1] || options->cycle > PC_GMG_CYCLE_W) return PETSC_FALSE;
  return (PetscBool)(!above || (SetkaIsConstantStencil(above) && !MayVisitTwice(system, options)));
}

/* The most layers of coarse ghosts, on any rank, from which so many layers of fine ones are interpolated. */
static PetscInt CoarseLayers(const SetkaStencilLevel *level, PetscInt fine)
{
  const SetkaLayout *const layout = level->layout;
  PetscInt                 most   = 0;

  for (int d = 1; d < 3; d++)
    for (PetscInt p = 0; p < layout->parts[d] && SetkaLayoutHasGhosts(layout, d); p++) {
      const SetkaFPoints *const fpoints = &level->transfer.step[d].fpoints;
      const PetscInt            n = layout->n[d], cut = layout->cut[d][p], coarse = SetkaCPointsBelow(fpoints, n, cut);

      most = PetscMax(most, SetkaCPointsBelow(fpoints, n, cut + fine - 1) + 1 - coarse);
      most = PetscMax(most, coarse + 1 - SetkaCPointsBelow(fpoints, n, cut - fine + 1));
    }
  return most;
}

/* A solve along lines leaves no ghost right. The outermost ghosts have no whole rows, and so no interpolation weights. */
static void CountLayers(SetkaStencilLevel *level)
{
  const PetscInt sweeps = PetscMax(level->smoother.polynomial[0].degree, level->smoother.polynomial[1].degree),
                 ghosts = level->layout->ghosts;
  const PetscInt up     = level->smoother.lines ? 1 : PetscMin(sweeps, ghosts - 1);

  level->vectors.layers = (SetkaLayers){level->smoother.lines ? 1 : up + 1, up, CoarseLayers(level, up)};
}

static PetscErrorCode ChooseSmoothing(SetkaSystem *system, const SetkaStencilLevel *above, SetkaStencilLevel *level,
                                      const SetkaOptions *options)
{
  const uint32_t **strengths;

  PetscFunctionBegin;
  if (MayBeConstant(system, above, options)) PetscCall(SetkaStencilMakeConstant(system, level));
  PetscCall(SetkaStencilSurvey(system, level, &strengths));
  PetscCall(SetkaOperatorMeasureSkew(&level->A, &level->skew));
  PetscCall(SetkaStencilChoose(system, level, strengths));
  if (level->smoother.lines) level->storage.constant.scaling = NULL; /* line solves work on the unscaled equation */
  for (int d = 0; d < 3; d++)
    if (level->smoother.lines >> d & 1) PetscCall(SetkaStencilFactorLines(system, level, d));
  PetscCall(SetkaStencilChooseSmoother(system, level, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsLast(const SetkaStencilLevel *level, const SetkaOptions *options)
{
  const PetscInt *const n = level->layout->n, depth = level->base.depth;

  if (depth + 1 == options->levels || (depth && depth == options->stencil_levels)) return PETSC_TRUE;
  if (options->scaled) return (PetscBool)(n[0] <= 3 && n[1] <= 3 && n[2] <= 3);
  return (PetscBool)(SetkaLayoutNodes(level->layout) <= PetscMax(options->coarsest_rows, SETKA_DENSE_ROWS));
}

static PetscErrorCode BuildLevels(SetkaStencilChain *chain, const SetkaOptions *options, SetkaChain *built)
{
  SetkaSystem *const system = &chain->system;
  SetkaStencilLevel *level = chain->finest, *above = NULL;

  PetscFunctionBegin;
  for (; !IsLast(level, options); above = level, level = level->next) {
    SetkaArenaRewind(&system->work);
    if (options->scaled) PetscCall(SetkaStencilMakeAdditive(system, level, options->scaled));
    else PetscCall(ChooseSmoothing(system, above, level, options));
    CountLayers(level);
    SetkaArenaRewind(&system->work);
    PetscCall(SetkaStencilCoarsen(system, level));
    level->base.ops = &SetkaStencilOps;
    if (above) above->base.next = &level->base;
  }
  if (!above) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaOperatorAssemble(level->layout->comm, &system->work, &level->A, &level->halo, &chain->rest));
  PetscCall(MatCreateVecs(chain->rest, &chain->rest_x, &chain->rest_b));
  above->base.coarse_b = chain->rest_b, above->base.coarse_x = chain->rest_x;
  *built = (SetkaChain){&chain->finest->base, &above->base, chain->rest,
                        system->form.real_size == sizeof(float) ? FLT_EPSILON : DBL_EPSILON};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropRest(SetkaStencilChain *chain)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&chain->rest));
  PetscCall(VecDestroy(&chain->rest_b));
  PetscCall(VecDestroy(&chain->rest_x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Many small obstacles without flux cut off nodes that the grid would take for neighbours. */
static PetscErrorCode PassOverIfPorous(SetkaProblem *problem, const SetkaSystem *system)
{
  PetscInt64 obstacles =
      (PetscInt64)system->dirichlet.segments.count; /* each ends a run of live nodes, as a line's end does */

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &obstacles, 1, MPIU_INT64, MPI_SUM, system->layout.comm));
  if (obstacles - (PetscInt64)system->layout.n[1] * system->layout.n[2] > problem->rows / 8)
    problem->passed_over = "the grid is not used, as its mask is porous";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaStencilChainRead(SetkaProblem *problem, const SetkaOptions *options, SetkaStencilChain **chain)
{
  SetkaSystem *system;
  DM           dm;

  PetscFunctionBegin;
  if (!*chain) PetscCall(PetscNew(chain));
  system             = &(*chain)->system;
  system->isa        = problem->isa;
  system->any_sign   = SetkaOptionsAreChecked(options);
  system->keep_exact = (PetscBool)(options->keep_exact && !problem->scaling.S);
  system->real_size  = options->precision == PC_GMG_PRECISION_SINGLE ? sizeof(float)
                       : options->precision                          ? sizeof(double)
                                                                     : 0;
  PetscCall(PCGetDM(problem->pc, &dm));
  PetscCall(SetkaSystemSetUp(system, (PetscObject)problem->pc, problem->A, dm, options->grid));
  if (system->aij && system->irregular && SetkaOptionsAreChecked(options)) PetscCall(PassOverIfPorous(problem, system));
  if (!system->aij || problem->passed_over) PetscFunctionReturn(SetkaStencilChainDestroy(chain));
  problem->dim       = SetkaDimensions(&system->layout);
  problem->symmetric = system->form.symmetric;
  problem->rounded   = (PetscBool)(system->form.real_size == sizeof(float));
  problem->benign = (PetscBool)(system->form.symmetric && !system->irregular && system->contrast < HARMLESS_CONTRAST);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaStencilChainBuild(SetkaProblem *problem, const SetkaOptions *options, SetkaStencilChain *chain,
                                      SetkaChain *built)
{
  SetkaSystem *const system = &chain->system;
  setka_arithmetic   saved;

  PetscFunctionBegin;
  PetscCall(DropRest(chain));
  PetscCall(SetkaArenaAlloc(&system->arena, 1, sizeof(SetkaStencilLevel), &chain->finest));
  *chain->finest = (SetkaStencilLevel){.chain             = chain,
                                       .layout            = &system->layout,
                                       .halo              = system->halo,
                                       .A                 = system->A,
                                       .vectors.real_size = system->form.real_size};
  SetkaArenaRewind(&system->coarse_arena);
  chain->cycle         = options->cycle;
  chain->has_fields    = PETSC_FALSE;
  chain->has_transpose = system->form.symmetric;
  *built               = (SetkaChain){.rest = problem->A, .rounding = DBL_EPSILON};
  setka_arithmetic_enter(&saved);
  const PetscErrorCode code = BuildLevels(chain, options, built);

  setka_arithmetic_leave(&saved);
  PetscCall(code);
  ChooseCycleIndices(chain, options);
  problem->may_cancel = (PetscBool)(problem->rounded && (!problem->symmetric || chain->finest->smoother.lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaStencilChainDestroy(SetkaStencilChain **chain)
{
  PetscFunctionBegin;
  if (!*chain) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DropRest(*chain));
  PetscCall(SetkaSystemReset(&(*chain)->system));
  PetscCall(PetscFree(*chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}
