/* The life of a system: its grid is found once, and kept for as long as the matrices fit it. */
#include "multilevel/box/reading.h"

static PetscErrorCode LayOut(SetkaSystem *system)
{
  size_t nodes;

  PetscFunctionBegin;
  system->grid_arena.expected = 16384;
  system->factor              = 1;
  PetscCall(SetkaLayoutCreate(&system->grid_arena, system->aij, &system->grid, system->isa, &system->layout));
  PetscCall(SetkaRowMapCreate(system->aij, &system->grid, &system->layout, &system->map));
  PetscCall(SetkaExchangeCreate(&system->grid_arena, &system->layout, &system->layout, system->layout.ghosts,
                                sizeof(double), &system->halo));
  PetscCall(SetkaExchangeCreate(&system->grid_arena, &system->layout, &system->layout, 1, sizeof(double),
                                &system->thin_halo));
  PetscCall(SetkaArenaAlloc(&system->grid_arena, (size_t)SetkaRowMapImports(&system->map), sizeof(double),
                            &system->in.imported));
  PetscCall(SetkaArenaAlloc(&system->grid_arena, (size_t)SetkaRowMapImports(&system->map), sizeof(double),
                            &system->out.imported));
  nodes                  = (size_t)(system->layout.box.stride * system->layout.box.n[1] * system->layout.box.n[2]);
  system->arena.expected = system->work.expected = system->coarse_arena.expected = 65536 + 96 * nodes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSystemReset(SetkaSystem *system)
{
  PetscFunctionBegin;
  PetscCall(SetkaDirichletReset(&system->dirichlet));
  PetscCall(SetkaRowMapReset(&system->map));
  PetscCall(SetkaArenaReset(&system->grid_arena));
  PetscCall(SetkaArenaReset(&system->arena));
  PetscCall(SetkaArenaReset(&system->exact_arena));
  PetscCall(SetkaArenaReset(&system->work));
  PetscCall(SetkaArenaReset(&system->coarse_arena));
  PetscCall(SetkaGridReset(&system->grid));
  PetscCall(MatDestroy(&system->aij));
  *system = (SetkaSystem){.isa        = system->isa,
                          .real_size  = system->real_size,
                          .any_sign   = system->any_sign,
                          .keep_exact = system->keep_exact};
  PetscFunctionReturn(PETSC_SUCCESS);
}

size_t SetkaSystemBytes(const SetkaSystem *system)
{
  return SetkaArenaPeak(&system->grid_arena) + SetkaArenaPeak(&system->arena) + SetkaArenaPeak(&system->exact_arena) +
         SetkaArenaPeak(&system->work) + SetkaArenaPeak(&system->coarse_arena) +
         system->dirichlet.segments.count * sizeof(SetkaSegment) +
         system->dirichlet.runs.count * sizeof(SetkaDecoupledRun) +
         system->dirichlet.couplings.count * sizeof(SetkaCoupling);
}

static PetscErrorCode HasSameRows(Mat before, Mat now, PetscBool *same)
{
  PetscLayout layouts[2];

  PetscFunctionBegin;
  *same = (PetscBool)(before && PetscObjectComm((PetscObject)before) == PetscObjectComm((PetscObject)now));
  if (!*same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(before, &layouts[0], NULL));
  PetscCall(MatGetLayouts(now, &layouts[1], NULL));
  PetscCall(PetscLayoutCompare(layouts[0], layouts[1], same));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSystemSetUp(SetkaSystem *system, PetscObject user, Mat A, DM dm, const PetscInt given[3])
{
  Mat       aij;
  PetscBool same, fits = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetAIJ(user, A, &aij));
  PetscCall(HasSameRows(system->map.layout ? system->aij : NULL, aij, &same));
  PetscCall(MatDestroy(&system->aij));
  system->aij        = aij;
  system->not_finite = PETSC_FALSE;
  if (same) PetscCall(SetkaSystemRead(system, user, &fits));
  for (int thorough = same; thorough < 2 && !fits && !system->not_finite; thorough++) {
    PetscCall(PetscObjectReference((PetscObject)aij));
    PetscCall(SetkaSystemReset(system));
    system->aij = aij;
    PetscCall((thorough ? SetkaGridFindThoroughly : SetkaGridFind)(aij, dm, given, &system->grid));
    if (system->grid.source == SETKA_GRID_NONE) break;
    PetscCall(LayOut(system));
    PetscCall(SetkaSystemRead(system, user, &fits));
  }
  if (!fits || system->not_finite) PetscCall(MatDestroy(&system->aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}
