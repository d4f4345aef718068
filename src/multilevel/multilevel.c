#include "multilevel/multilevel.h"
#include "multilevel/core/cycle.h"
#include "multilevel/sparse/hierarchy.h"
#include "sys/failure.h"

/* From a coarsest mesh with more unknowns, the levels go on algebraically. */
#define MOST_DIRECT 3000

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
  if (!multilevel->stencil || problem->symmetric || problem->scaling.S ||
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

static PetscErrorCode AddSparseLevels(SetkaMultilevel *multilevel, PetscBool algebraic, SetkaChain *all)
{
  SetkaOptions options = multilevel->options;
  SetkaChain   chain   = {0};

  PetscFunctionBegin;
  if (all->last && options.levels) options.levels -= all->last->depth + 1;
  PetscCall(SetkaSparseBuild(&multilevel->problem, &options,
                             algebraic ? &SetkaAlgebraicCoarsener : &SetkaGeometricCoarsener, all->rest,
                             &multilevel->sparse[algebraic], &chain));
  if (chain.first) Link(all, chain.first), all->last = chain.last;
  all->rest = chain.rest, all->rounding = chain.rounding;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ContinueLevels(SetkaMultilevel *multilevel, SetkaChain *all)
{
  const SetkaOptions *const options = &multilevel->options;
  PetscBool algebraic = multilevel->stencil ? (PetscBool)(all->last && all->last->depth + 1 == options->stencil_levels)
                                            : options->algebraic;
  PetscInt  rows;

  PetscFunctionBegin;
  if (!multilevel->stencil && !algebraic) {
    PetscCall(AddSparseLevels(multilevel, PETSC_FALSE, all));
    PetscCall(MatGetSize(all->rest, &rows, NULL));
    algebraic = (PetscBool)(!all->last ? rows && options->levels != 1
                                       : rows > MOST_DIRECT && SetkaOptionsAreAutomatic(options) &&
                                             multilevel->problem.block == 1);
  } else PetscCall(SetkaSparseDestroy(&multilevel->sparse[0]));
  PetscCall(algebraic ? AddSparseLevels(multilevel, PETSC_TRUE, all) : SetkaSparseDestroy(&multilevel->sparse[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultilevelBuild(SetkaMultilevel *multilevel, const SetkaOptions *options)
{
  SetkaProblem *const problem  = &multilevel->problem;
  SetkaChain          all      = {0};
  PetscBool           stencils = PETSC_FALSE, failed, same;

  PetscFunctionBegin;
  multilevel->finest = NULL, problem->rounded = problem->may_cancel = PETSC_FALSE;
  /* Sparse levels keep their transfers and patterns from one set-up to the next. */
  PetscCall(PetscMemcmp(options, &multilevel->options, sizeof *options, &same));
  for (int k = 0; k < 2 && !same; k++) PetscCall(SetkaSparseDestroy(&multilevel->sparse[k]));
  PetscCall(PetscMemmove(&multilevel->options, (void *)options, sizeof *options));
  PetscCall(MayUseStencils(problem, options, &stencils));
  if (stencils) PetscCall(ReadStencil(multilevel));
  else PetscCall(SetkaStencilChainDestroy(&multilevel->stencil));
  PetscCall(SetkaPCHasFailed(problem->pc, &failed));
  if (!failed && !multilevel->stencil) PetscCall(SetkaPCCheckFinite(problem->pc, problem->aij, &failed));
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);

  if (multilevel->stencil) PetscCall(SetkaStencilChainBuild(problem, options, multilevel->stencil, &all));
  if (!all.rest) all.rest = problem->A;
  PetscCall(ContinueLevels(multilevel, &all));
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
  return (PetscBool)(multilevel->problem.rounded || SetkaSparseRounds(multilevel->sparse[0]) ||
                     SetkaSparseRounds(multilevel->sparse[1]));
}

PetscErrorCode SetkaMultilevelReset(SetkaMultilevel *multilevel)
{
  PetscFunctionBegin;
  multilevel->finest = NULL, multilevel->probed = 0;
  PetscCall(SetkaCoarseReset(&multilevel->coarse));
  for (int k = 0; k < 2; k++) PetscCall(SetkaSparseDestroy(&multilevel->sparse[k]));
  PetscCall(SetkaStencilChainDestroy(&multilevel->stencil));
  PetscCall(SetkaProblemClose(&multilevel->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
