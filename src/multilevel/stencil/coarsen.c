/* From a level to the next: P = Pz Py Px, with a Galerkin product after each factor, as in Ashby and Falgout's PFMG. */
#include "multilevel/stencil/step.h"

/*
  Where a product goes that has so many others still to follow. The last one stays. The products of the finest level are
  large, and as nothing stays yet, they take turns with that arena: new pages cost more than the arithmetic.
*/
static SetkaArena *Room(SetkaSystem *system, const SetkaStencilLevel *level, int following)
{
  if (level->layout != &system->layout) return following ? &system->work : &system->coarse_arena;
  if (following % 2) return &system->work;
  SetkaArenaRewind(&system->coarse_arena);
  return &system->coarse_arena;
}

static PetscErrorCode AddLevel(SetkaSystem *system, SetkaStencilLevel *level, const SetkaLayout *layout)
{
  PetscFunctionBegin;
  PetscCall(SetkaArenaAllocZeroed(&system->arena, 1, sizeof *level, &level->next));
  level->next->layout            = layout;
  level->next->vectors.real_size = level->vectors.real_size;
  level->next->smoother.lines    = level->smoother.lines; /* as a proposal */
  level->next->base.depth        = level->base.depth + 1;
  level->next->chain             = level->chain;
  PetscCall(SetkaExchangeCreate(&system->arena, layout, layout, layout->ghosts, sizeof(double), &level->next->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next level is A, which belongs to the last step of this one, on the given layout. */
static PetscErrorCode Agglomerate(SetkaSystem *system, SetkaStencilLevel *level, const SetkaOperator *A,
                                  const SetkaLayout *layout)
{
  const size_t real_size = sizeof(double);
  SetkaLayout *kept;

  PetscFunctionBegin;
  PetscCall(SetkaArenaAlloc(&system->arena, 1, sizeof *kept, &kept));
  *kept                        = *layout;
  level->transfer.agglomerates = PETSC_TRUE;
  PetscCall(AddLevel(system, level, kept));
  PetscCall(SetkaExchangeCreate(&system->arena, A->layout, kept, kept->ghosts, real_size, &level->transfer.down));
  PetscCall(SetkaExchangeCreate(&system->arena, kept, A->layout, kept->ghosts, real_size, &level->transfer.up));
  PetscCall(SetkaOperatorOpen(Room(system, level, 0), kept, A->table.real_size, A->stencil.shape,
                              (PetscBool)A->stencil.symmetric, &level->next->A));
  PetscCall(SetkaExchangeTable(&level->transfer.down, &A->table, &level->next->A.table));
  SetkaLineTableClose(&level->next->A.table);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The layouts after each step, and that of the next level, which differs if it is agglomerated or a ring has one node
  left.
*/
static PetscErrorCode Arrange(SetkaArena *arena, SetkaStencilLevel *level, SetkaLayout *next, PetscBool *agglomerates)
{
  const SetkaLayout *layout = level->layout;

  PetscFunctionBegin;
  for (int d = 2; d >= 0; d--) {
    if (SetkaIsCoarsened(level, d)) {
      SetkaLayout *coarsened;

      PetscCall(SetkaArenaAlloc(arena, 1, sizeof *coarsened, &coarsened));
      PetscCall(SetkaLayoutCoarsen(arena, layout, d, &level->transfer.step[d].fpoints, coarsened));
      layout = coarsened;
    }
    level->transfer.step[d].layout = layout;
  }
  PetscCall(SetkaLayoutAgglomerate(arena, layout, next));
  *agglomerates = (PetscBool)(SetkaLayoutRanks(next) < SetkaLayoutRanks(layout));
  for (int d = 0; d < 3; d++)
    if (next->periodic[d] && next->n[d] == 1) {
      PetscCall(SetkaLayoutOpen(next, d, next));
      *agglomerates = PETSC_TRUE;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step after another. Each has the ghost rows of the last at hand, and makes P for its ghosts itself. */
static PetscErrorCode MakeSteps(SetkaSystem *system, SetkaStencilLevel *level, int *following, SetkaOperator product[3],
                                const SetkaOperator **A)
{
  PetscFunctionBegin;
  for (int d = 2; d >= 0; d--) {
    SetkaStepBuilder builder;

    if (!SetkaIsCoarsened(level, d)) continue;
    PetscCall(SetkaStepMakeInterpolation(system, level, d, *A, &builder));
    PetscCall(SetkaStepMakeProduct(system, &builder, Room(system, level, --*following), &product[d]));
    *A = &product[d];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaStencilCoarsen(SetkaSystem *system, SetkaStencilLevel *level)
{
  /* Strong coupling along lines gives negative weights too, and diffusion on these would swamp the weak direction. */
  const PetscBool      upwind = (PetscBool)(!system->form.symmetric && !level->smoother.lines);
  const SetkaOperator *A      = &level->A;
  SetkaOperator        product[4];
  SetkaLayout          next;
  PetscBool            agglomerates = PETSC_FALSE;
  int                  following;

  PetscFunctionBegin;
  PetscCall(Arrange(&system->arena, level, &next, &agglomerates));
  following = (int)SetkaIsCoarsened(level, 0) + (int)SetkaIsCoarsened(level, 1) + (int)SetkaIsCoarsened(level, 2) +
              (int)upwind + (int)agglomerates;
  PetscCall(MakeSteps(system, level, &following, product, &A));
  if (upwind) {
    PetscCall(SetkaOperatorUpwind(system, Room(system, level, --following), A, &product[3]));
    A = &product[3];
  }
  if (agglomerates) PetscCall(Agglomerate(system, level, A, &next));
  else {
    PetscCall(AddLevel(system, level, A->layout));
    level->next->A = *A;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
