static const char help[] = "Times a solver on a problem of problems/box.h: any KSP, or with -hypre_pfmg hypre's own.\n";

#include "bench/box/pfmg.h"
#include "bench/frame/measure.h"

static PetscErrorCode BenchPetsc(MPI_Comm comm, const Box *box)
{
  BoxSystem system;
  KSP       ksp;

  PetscFunctionBeginUser;
  PetscCall(BoxSystemCreate(comm, box, &system));
  PetscCall(BoxCreateKSP(&system, &ksp));
  PetscCall(BenchKSP(ksp, system.b, system.x));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool pfmg = PETSC_FALSE;
  Box       box;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
  PetscCall(BoxFromOptions(NULL, &box));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-hypre_pfmg", &pfmg, NULL));
  PetscCall(pfmg ? BenchPFMG(PETSC_COMM_WORLD, &box) : BenchPetsc(PETSC_COMM_WORLD, &box));
  return PetscFinalize();
}
