#include "multilevel/box/operator.h"

PetscErrorCode SetkaOperatorOpenWindow(SetkaArena *arena, const SetkaLayout *layout, size_t real, uint32_t shape,
                                       PetscBool symmetric, ptrdiff_t window, SetkaOperator *A)
{
  PetscFunctionBegin;
  A->layout = layout;
  setka_stencil_arrange(&A->stencil, &layout->box, real, shape, symmetric);
  PetscCall(SetkaLineTableOpenWindow(arena, &layout->box, real, A->stencil.stored, window, &A->table));
  A->stencil.block = A->table.block;
  A->stencil.zeros = A->table.zeros;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaOperatorOpen(SetkaArena *arena, const SetkaLayout *layout, size_t real, uint32_t shape,
                                 PetscBool symmetric, SetkaOperator *A)
{
  return SetkaOperatorOpenWindow(arena, layout, real, shape, symmetric, 0, A);
}
