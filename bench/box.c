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

/* The problem in the forms that the solvers need, each assembled when it is first asked for. */
typedef struct {
  Box         box;
  BoxSystem   petsc;
  PFMGSystem *hypre;
} Problem;

static PetscErrorCode BenchPetsc(Problem *problem)
{
  BoxSystem *const system = &problem->petsc;
  KSP              ksp;
  PetscBool        rediscretise = PETSC_FALSE;

  PetscFunctionBeginUser;
  if (!system->A) PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &problem->box, system));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-rediscretise", &rediscretise, NULL));
  if (rediscretise) PetscCall(DMKSPSetComputeOperators(system->da, Rediscretise, &system->box));
  PetscCall(BoxCreateKSP(system, &ksp));
  PetscCall(BenchKSP(ksp, system->b, system->x));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Bench(void *context)
{
  Problem *const problem = context;
  PetscBool      pfmg    = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-hypre_pfmg", &pfmg, NULL));
  if (pfmg && !problem->hypre) PetscCall(PFMGSystemCreate(PETSC_COMM_WORLD, &problem->box, &problem->hypre));
  PetscCall(pfmg ? BenchPFMG(problem->hypre) : BenchPetsc(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem problem = {0};

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
  PetscCall(BoxFromOptions(NULL, &problem.box));
  PetscCall(BenchTakeTurns(Bench, &problem));
  if (problem.petsc.A) PetscCall(BoxSystemDestroy(&problem.petsc));
  if (problem.hypre) PetscCall(PFMGSystemDestroy(&problem.hypre));
  return PetscFinalize();
}
