/* The work vectors of all levels. Their precision is chosen for each caller, and so after the set-up. */
#include "multilevel/stencil/chain.h"

static PetscErrorCode AllocFields(SetkaSystem *system, SetkaStencilLevel *level)
{
  SetkaArena *const arena     = &system->work;
  const size_t      real_size = system->form.field_size;

  PetscFunctionBegin;
  level->vectors.real_size = real_size;
  PetscCall(SetkaStencilAllocLineFields(arena, level));
  PetscCall(SetkaLayoutAllocField(arena, level->layout, real_size, &level->vectors.b));
  PetscCall(SetkaLayoutAllocField(arena, level->layout, real_size, &level->vectors.x));
  if (!level->next) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaLayoutAllocField(arena, level->layout, real_size, &level->vectors.spare));
  PetscCall(AllocFields(system, level->next));

  for (int s = 0; s < SETKA_SCRATCH_LINES; s++)
    PetscCall(SetkaAllocLine(arena, &level->layout->box, real_size, &level->vectors.scratch[s]));
  if (SetkaIsCoarsened(level, 0))
    PetscCall(SetkaLayoutAllocField(arena, level->transfer.step[1].layout, real_size, &level->vectors.expanded));
  level->vectors.coarse_b = level->next->vectors.b;
  if (level->transfer.agglomerates) {
    PetscCall(SetkaLayoutAllocField(arena, level->transfer.step[0].layout, real_size, &level->vectors.coarse_b));
    PetscCall(SetkaLayoutAllocField(arena, level->transfer.step[0].layout, real_size, &level->vectors.coarse_x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaStencilChainUseFields(SetkaStencilChain *chain, size_t real_size)
{
  SetkaSystem *const system = &chain->system;

  PetscFunctionBegin;
  if (chain->has_fields && system->form.field_size == real_size) PetscFunctionReturn(PETSC_SUCCESS);
  system->form.field_size = real_size;
  /* They live where the set-up has worked, so they need no new pages. */
  SetkaArenaRewind(&system->work);
  PetscCall(AllocFields(system, chain->finest));
  chain->has_fields = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
