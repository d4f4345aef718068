/* An operator: its coefficients, and the way through them. */
#pragma once

#include "multilevel/box/table.h"

typedef struct {
  const SetkaLayout *layout;
  SetkaLineTable     table;
  setka_stencil      stencil;
} SetkaOperator;

/* Opens its table. */
PetscErrorCode SetkaOperatorOpen(SetkaArena *arena, const SetkaLayout *layout, size_t real_size, uint32_t shape,
                                 PetscBool symmetric, SetkaOperator *A);

PetscErrorCode SetkaOperatorOpenAs(SetkaArena *arena, const SetkaLayout *layout, size_t real_size, uint32_t shape,
                                   PetscBool symmetric, PetscBool streams, SetkaOperator *A);
