/* A program that does what -fault says: leak, overrun or nothing. It ends with status 1, like one that refuses its input. */
#include <petscsys.h>

static PetscErrorCode Misbehave(void)
{
  char           fault[16] = "";
  volatile char *block;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-fault", fault, sizeof fault, NULL));
  for (int i = 0; i < 10; i++) { /* a stale pointer on the stack can hide one block from the sanitizer */
    PetscCall(PetscMalloc1(64, &block));
    block[strcmp(fault, "overrun") ? 63 : 64] = 1;
    if (strcmp(fault, "leak") != 0) PetscCall(PetscFree(block));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Misbehave());
  PetscCall(PetscFinalize());
  return 1;
}
