#include "multilevel/multilevel.h"
#include "multilevel/core/cycle.h"
#include "sys/failure.h"

/* Stencil levels smooth by polynomials and interpolate by the matrix. Other choices, and a program's own meshes, need sparse ones. */
static PetscErrorCode MayUseStencils(const SetkaProblem *problem, const SetkaOptions *options, PetscBool *may)
{
  PetscBool supplied;

  PetscFunctionBegin;
  PetscCall(SetkaHierarchyIsSupplied(problem->pc, problem->aij, &supplied));
  *may = (PetscBool)(SETKA_HAVE_BOXES && problem->rows && !supplied && !options->algebraic && options->damping == 0 &&
                     (!options->smoother || options->smoother == PC_GMG_SMOOTHER_CHEBYSHEV) &&
                     options->interpolation <= PC_GMG_INTERPOLATION_OPERATOR && !options->operators);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves no stencil if the matrix has no grid, or has failed the PC. */
static PetscErrorCode ReadStencil(SetkaMultilevel *multilevel)
{
  SetkaProblem *const problem = &multilevel->problem;

  PetscFunctionBegin;
  PetscCall(SetkaStencilChainRead(problem, &multilevel->options, &multilevel->stencil));
  if (!multilevel->stencil || multilevel->stencil->system.form.symmetric || problem->scaling.S ||
      !SetkaOptionsAreAutomatic(&multilevel->options))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaProblemSymmetrise(problem));
  if (problem->scaling.S) PetscCall(SetkaStencilChainRead(problem, &multilevel->options, &multilevel->stencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hangs the levels from first on below the chain that has been built so far. */
static void Link(SetkaChain *all, SetkaLevel *first)
{
  if (all->last) all->last->next = first;
  else all->first = first;
  for (SetkaLevel *level = first; level && all->last; level = level->next) level->depth += all->last->depth + 1;
}

static PetscErrorCode AddSparseLevels(SetkaMultilevel *multilevel, SetkaChain *all)
{
  SetkaOptions options = multilevel->options;
  SetkaChain   chain   = {0};

  PetscFunctionBegin;
  if (all->last)
    options.algebraic = PETSC_TRUE, options.levels = options.levels ? options.levels - all->last->depth - 1 : 0;
  PetscCall(SetkaSparseBuild(&multilevel->problem, &options, all->rest, &multilevel->sparse, &chain));
  if (chain.first) Link(all, chain.first), all->last = chain.last;
  all->rest = chain.rest, all->rounding = chain.rounding;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultilevelBuild(SetkaMultilevel *multilevel, const SetkaOptions *options)
{
  SetkaProblem *const problem  = &multilevel->problem;
  SetkaChain          all      = {0};
  PetscBool           stencils = PETSC_FALSE, failed, same;

  PetscFunctionBegin;
  multilevel->finest = NULL;
  /* Sparse levels keep their transfers and patterns from one set-up to the next. */
  PetscCall(PetscMemcmp(options, &multilevel->options, sizeof *options, &same));
  if (!same) PetscCall(SetkaSparseDestroy(&multilevel->sparse));
  PetscCall(PetscMemmove(&multilevel->options, (void *)options, sizeof *options));
  PetscCall(MayUseStencils(problem, options, &stencils));
  if (stencils) PetscCall(ReadStencil(multilevel));
  else PetscCall(SetkaStencilChainDestroy(&multilevel->stencil));
  PetscCall(SetkaPCHasFailed(problem->pc, &failed));
  if (!failed && !multilevel->stencil) PetscCall(SetkaPCCheckFinite(problem->pc, problem->aij, &failed));
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);

  if (multilevel->stencil) PetscCall(SetkaStencilChainBuild(problem, options, multilevel->stencil, &all));
  else if (SetkaOptionsAreAutomatic(options)) PetscCall(SetkaProblemSymmetrise(problem));
  if (!all.rest) all.rest = problem->A;
  if (!multilevel->stencil || (all.last && all.last->depth + 1 == options->stencil_levels))
    PetscCall(AddSparseLevels(multilevel, &all));
  else PetscCall(SetkaSparseDestroy(&multilevel->sparse));
  PetscCall(SetkaPCHasFailed(problem->pc, &failed));
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaCoarseSetUp(problem, &all, &multilevel->coarse));
  Link(&all, &multilevel->coarse.base);
  multilevel->finest = all.first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const SetkaMultilevel *multilevel;
  SetkaPass              pass;
} Application;

static PetscErrorCode ApplyCycle(void *context, Vec b, Vec x)
{
  const Application *const one = context;

  return SetkaCycleApply(one->multilevel->finest, one->multilevel->options.cycle, one->pass, b, x);
}

PetscErrorCode SetkaMultilevelApply(const SetkaMultilevel *multilevel, SetkaPass pass, Vec b, Vec x)
{
  return SetkaScalingApply(&multilevel->problem.scaling, pass.transpose, ApplyCycle, &(Application){multilevel, pass},
                           b, x);
}

PetscBool SetkaMultilevelRounds(const SetkaMultilevel *multilevel)
{
  return (PetscBool)((multilevel->stencil && multilevel->stencil->system.form.real_size == sizeof(float)) ||
                     (multilevel->sparse && SetkaSparseRounds(multilevel->sparse)));
}

PetscErrorCode SetkaMultilevelReset(SetkaMultilevel *multilevel)
{
  PetscFunctionBegin;
  multilevel->finest = NULL, multilevel->probed = 0;
  PetscCall(SetkaCoarseReset(&multilevel->coarse));
  PetscCall(SetkaSparseDestroy(&multilevel->sparse));
  PetscCall(SetkaStencilChainDestroy(&multilevel->stencil));
  PetscCall(SetkaProblemClose(&multilevel->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
