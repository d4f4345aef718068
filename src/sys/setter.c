#include "sys/setter.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

static PetscErrorCode GiveData(PetscObject object, void **data)
{
  *data = object->classid == PC_CLASSID ? ((PC)object)->data : ((KSP)object)->data;
  return PETSC_SUCCESS;
}

PetscErrorCode SetkaOfferData(PetscObject object, const char family[], PetscBool offer)
{
  return PetscObjectComposeFunction(object, family, offer ? GiveData : NULL);
}

PetscErrorCode SetkaQueryData(PetscObject object, const char family[], void **data)
{
  PetscFunctionBegin;
  *data = NULL;
  PetscValidHeader(object, 1);
  PetscTryMethod(object, family, (PetscObject, void **), (object, data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaKSPStore(KSP ksp, const char family[], size_t offset, size_t size, const void *value)
{
  void *data;

  PetscFunctionBegin;
  PetscCall(SetkaQueryData((PetscObject)ksp, family, &data));
  if (data) memcpy((char *)data + offset, value, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}
