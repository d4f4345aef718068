/*
  How a public setter reaches the data of a PC or a KSP: through a composed function that is named after the struct. As in
  PETSc, it so does nothing to an object of another type.
*/
#pragma once

#include <stddef.h>
#include "sys/compat.h"

#define SETKA_FAMILY(Type) #Type "GetData_C"

/* In the functions that create and destroy a type. */
PetscErrorCode SetkaOfferData(PetscObject object, const char family[], PetscBool offer);

/* Gives a Type *, or NULL for an object whose data is none. */
#define SetkaGetData(object, Type, data) SetkaQueryData((PetscObject)(object), SETKA_FAMILY(Type), (void **)(data))
PetscErrorCode SetkaQueryData(PetscObject object, const char family[], void **data);

/* The arguments by which a function is told to store a value in a member of that data. */
#define SETKA_MEMBER(Type, member, value) SETKA_FAMILY(Type), offsetof(Type, member), sizeof((Type *)0)->member, value
#define SETKA_VALUE(Type, member, value)  SETKA_MEMBER(Type, member, &(__typeof__(((Type *)0)->member)){value})

#define SetkaKSPSet(ksp, Type, member, value) SetkaKSPStore(ksp, SETKA_VALUE(Type, member, value))
PetscErrorCode SetkaKSPStore(KSP ksp, const char family[], size_t offset, size_t size, const void *value);
