static const char help[] = "Times a KSP on a problem of problems/box.h.\n"
                           "  -hypre_pfmg    time hypre's own PFMG instead\n"
                           "  -rediscretise  offer the solver the matrices of coarser grids\n";

#include "bench/box/pfmg.h"
#include "bench/frame/measure.h"

/* For PCMG without Galerkin products: the problem discretised anew on a coarser grid. */
static PetscErrorCode Rediscretise(KSP ksp, Mat A PETSC_UNUSED, Mat P, void *fine)
{
  BoxSystem       level = {.box = *(const Box *)fine, .A = P};
  PetscInt *const n     = level.box.n;

  PetscFunctionBeginUser;
  PetscCall(KSPGetDM(ksp, &level.da));
  PetscCall(DMDAGetInfo(level.da, NULL, &n[0], &n[1], &n[2], NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCall(MatCreateVecs(P, &level.x, &level.b));
  PetscCall(BoxSystemAssemble(&level));
  PetscCall(VecDestroy(&level.x));
  PetscCall(VecDestroy(&level.b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BenchPetsc(MPI_Comm comm, const Box *box)
{
  BoxSystem system;
  KSP       ksp;
  PetscBool rediscretise = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(BoxSystemCreate(comm, box, &system));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-rediscretise", &rediscretise, NULL));
  if (rediscretise) PetscCall(DMKSPSetComputeOperators(system.da, Rediscretise, &system.box));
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
