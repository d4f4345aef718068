#include "multilevel/multilevel.h"
#include "multilevel/core/cycle.h"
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
                     !options->foreign && (!options->smoother || options->smoother == PC_GMG_SMOOTHER_CHEBYSHEV) &&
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

static void Append(SetkaChain *all, const SetkaChain *chain)
{
  if (chain->first) Link(all, chain->first), all->last = chain->last;
  all->rest = chain->rest, all->rounding = chain->rounding;
}

/* Stencil levels for an auxiliary operator, if the matrix is near one. No theory vouches for them. */
static PetscErrorCode AddAuxiliaryLevels(SetkaMultilevel *multilevel, SetkaChain *all)
{
  SetkaProblem *const problem = &multilevel->problem, *const auxiliary = &multilevel->auxiliary.problem;
  SetkaOptions options = multilevel->options;
  SetkaChain   top     = {0}, below;

  PetscFunctionBegin;
  options.keep_exact = PETSC_FALSE;
  PetscCall(SetkaAuxiliaryBuild(problem, &multilevel->auxiliary, &top));
  if (top.first) PetscCall(SetkaStencilChainRead(auxiliary, &options, &multilevel->stencil));
  if (!multilevel->stencil) PetscFunctionReturn(SetkaAuxiliaryReset(&multilevel->auxiliary));
  PetscCall(SetkaStencilChainBuild(auxiliary, &options, multilevel->stencil, &below));
  Append(all, &top), Append(all, &below);
  problem->dim = auxiliary->dim, problem->rounded = auxiliary->rounded, problem->benign = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A chain that is not wanted is destroyed. */
static PetscErrorCode AddSparseLevels(SetkaMultilevel *multilevel, int kind, PetscBool wanted, SetkaChain *all)
{
  static const SetkaCoarsener *const coarseners[] = {[SETKA_BY_DOMINANCE] = &SetkaDominantCoarsener,
                                                     [SETKA_BY_GEOMETRY]  = &SetkaGeometricCoarsener,
                                                     [SETKA_BY_ALGEBRA]   = &SetkaAlgebraicCoarsener};
  SetkaOptions                       options      = multilevel->options;
  SetkaChain                         chain        = {0};

  PetscFunctionBegin;
  if (!wanted) PetscFunctionReturn(SetkaSparseDestroy(&multilevel->sparse[kind]));
  if (all->last && options.levels) options.levels -= all->last->depth + 1;
  PetscCall(
      SetkaSparseBuild(&multilevel->problem, &options, coarseners[kind], all->rest, &multilevel->sparse[kind], &chain));
  Append(all, &chain);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* searched says that the matrix is known to have no box grid, unless stencil levels have taken it. */
static PetscErrorCode ContinueLevels(SetkaMultilevel *multilevel, PetscBool searched, SetkaChain *all)
{
  const SetkaOptions *const options   = &multilevel->options;
  const PetscBool           automatic = SetkaOptionsAreAutomatic(options);
  PetscBool                 algebraic;
  PetscInt                  rows, block;

  PetscFunctionBegin;
  PetscCall(
      AddSparseLevels(multilevel, SETKA_BY_DOMINANCE,
                      (PetscBool)(!multilevel->stencil && SetkaOptionsAreChecked(options) &&
                                  multilevel->attempt == SETKA_PREFERRED && multilevel->problem.rows > MOST_DIRECT),
                      all));
  multilevel->dominant = SetkaSparseStartsWith(multilevel->sparse[SETKA_BY_DOMINANCE], all->first);
  PetscCall(AddSparseLevels(
      multilevel, SETKA_BY_GEOMETRY,
      (PetscBool)(!all->last && !multilevel->stencil && !options->algebraic && !(searched && automatic)), all));
  PetscCall(MatGetSize(all->rest, &rows, NULL));
  PetscCall(MatGetBlockSize(all->rest, &block));
  if (multilevel->stencil) algebraic = (PetscBool)(all->last && all->last->depth + 1 == options->stencil_levels);
  else if (all->last) algebraic = (PetscBool)(rows > MOST_DIRECT && automatic && multilevel->problem.block == 1);
  else algebraic = multilevel->algebraic = (PetscBool)(rows && options->levels != 1);
  if (multilevel->algebraic && automatic && block == 1 && rows > PetscMax(options->coarsest_rows, MOST_DIRECT))
    PetscCall(SetkaInterleavingBuild(all->rest, &multilevel->interleaving, all));
  PetscCall(AddSparseLevels(multilevel, SETKA_BY_ALGEBRA, algebraic, all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultilevelBuild(SetkaMultilevel *multilevel, const SetkaOptions *options)
{
  SetkaProblem *const problem  = &multilevel->problem;
  SetkaChain          all      = {0};
  PetscBool           stencils = PETSC_FALSE, failed, same;

  PetscFunctionBegin;
  multilevel->finest    = NULL,
  multilevel->algebraic = problem->islands = problem->rounded = problem->may_cancel = PETSC_FALSE;
  /* Sparse levels keep their transfers and patterns from one set-up to the next. */
  PetscCall(PetscMemcmp(options, &multilevel->options, sizeof *options, &same));
  for (int k = 0; k < SETKA_SPARSE_CHAINS && !same; k++) PetscCall(SetkaSparseDestroy(&multilevel->sparse[k]));
  PetscCall(PetscMemmove(&multilevel->options, (void *)options, sizeof *options));
  PetscCall(MayUseStencils(problem, options, &stencils));
  if (!stencils || multilevel->auxiliary.base.ops) PetscCall(SetkaStencilChainDestroy(&multilevel->stencil));
  PetscCall(SetkaAuxiliaryReset(&multilevel->auxiliary));
  PetscCall(SetkaInterleavingReset(&multilevel->interleaving));
  if (stencils) PetscCall(ReadStencil(multilevel));
  PetscCall(SetkaPCHasFailed(problem->pc, &failed));
  if (!failed && !multilevel->stencil) PetscCall(SetkaPCCheckFinite(problem->pc, problem->aij, &failed));
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);

  if (multilevel->stencil) PetscCall(SetkaStencilChainBuild(problem, options, multilevel->stencil, &all));
  else if (stencils && SetkaOptionsAreChecked(options) && !options->stencil_levels && !problem->passed_over)
    PetscCall(AddAuxiliaryLevels(multilevel, &all));
  if (!all.rest) all.rest = problem->A;
  PetscCall(ContinueLevels(multilevel, stencils, &all));
  PetscCall(SetkaPCHasFailed(problem->pc, &failed));
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaCoarseSetUp(multilevel->auxiliary.base.ops ? &multilevel->auxiliary.problem : problem, &all,
                             &multilevel->coarse));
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
  for (int k = 0; k < SETKA_SPARSE_CHAINS; k++)
    if (SetkaSparseRounds(multilevel->sparse[k])) return PETSC_TRUE;
  return multilevel->problem.rounded;
}

PetscErrorCode SetkaMultilevelReset(SetkaMultilevel *multilevel)
{
  PetscFunctionBegin;
  multilevel->finest = NULL, multilevel->probed = 0, multilevel->attempt = SETKA_PREFERRED;
  PetscCall(SetkaCoarseReset(&multilevel->coarse));
  PetscCall(VecDestroy(&multilevel->witness));
  for (int k = 0; k < SETKA_SPARSE_CHAINS; k++) PetscCall(SetkaSparseDestroy(&multilevel->sparse[k]));
  PetscCall(SetkaStencilChainDestroy(&multilevel->stencil));
  PetscCall(SetkaAuxiliaryReset(&multilevel->auxiliary));
  PetscCall(SetkaInterleavingReset(&multilevel->interleaving));
  PetscCall(SetkaProblemClose(&multilevel->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
