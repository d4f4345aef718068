#include "multilevel/box/operator.h"

PetscErrorCode SetkaOperatorOpenAs(SetkaArena *arena, const SetkaLayout *layout, size_t real_size, uint32_t shape,
                                   PetscBool symmetric, PetscBool streams, SetkaOperator *A)
{
  double *nothing;

  PetscFunctionBegin;
  A->layout = layout;
  PetscCall(SetkaArenaAllocZeroed(arena, (size_t)layout->box.stride, sizeof *nothing, &nothing));
  PetscCall(SetkaLineTableOpenAs(arena, &layout->box, real_size, setka_stored(shape, symmetric), streams, &A->table));
  setka_stencil_arrange(&A->stencil, &layout->box, real_size, A->table.run * layout->box.stride, shape, symmetric);
  A->stencil.block   = A->table.block;
  A->stencil.zeros   = A->table.zeros;
  A->stencil.nothing = nothing;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaOperatorOpen(SetkaArena *arena, const SetkaLayout *layout, size_t real_size, uint32_t shape,
                                 PetscBool symmetric, SetkaOperator *A)
{
  return SetkaOperatorOpenAs(arena, layout, real_size, shape, symmetric, PETSC_FALSE, A);
}
