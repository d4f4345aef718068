/* Tells whether a matrix is still the one, with the same entries, that something was made from. */
#pragma once

#include "sys/compat.h"

/* All zeros stands for no matrix. */
typedef struct {
  PetscObjectId    id;
  PetscObjectState values;
} SetkaStamp;

/* A may be NULL. */
static inline PetscErrorCode SetkaMatGetStamp(Mat A, SetkaStamp *stamp)
{
  PetscFunctionBegin;
  *stamp = (SetkaStamp){0, 0};
  if (!A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectGetId((PetscObject)A, &stamp->id));
  PetscCall(SetkaMatGetState(A, &stamp->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscBool SetkaStampsAgree(SetkaStamp a, SetkaStamp b)
{
  return (PetscBool)(a.id == b.id && a.values == b.values);
}
