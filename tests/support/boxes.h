/* For tests that run through lists of problems/box.h's problems. */
#pragma once

#include "multilevel/box/system.h"
#include "problems/box.h"
#include "support/harness.h"

/* Before PetscFunctionBeginUser. */
#define NEEDS_BOXES()                                                                                                  \
  if (!SETKA_HAVE_BOXES) return TestSkip("the stencil path needs real scalars in double precision"), PETSC_SUCCESS

#define LIST(...)           ((const char *const[]){__VA_ARGS__, NULL})
#define FOR_EACH(text, ...) for (const char *const *text = LIST(__VA_ARGS__); *text; text++)

/* Collective. The problem that these options describe. */
static inline PetscErrorCode TestCreateBox(MPI_Comm comm, const char options[], BoxSystem *system)
{
  Box box;

  PetscFunctionBeginUser;
  PetscCall(BoxFromString(options, &box));
  PetscCall(BoxSystemCreate(comm, &box, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}
