static const char help[] =
    "Times a KSP on a problem of problems/box.h.\n"
    "  -hypre_pfmg    time hypre's own PFMG instead\n"
    "  -rediscretise  offer the solver the matrices of coarser grids\n"
    "  -true_residual choose the tolerance by a trial solve, so that the true residual meets -ksp_rtol\n";

#include "bench/box/pfmg.h"
#include "bench/frame/measure.h"
#include "problems/residual.h"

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

typedef struct {
  const BoxSystem *system;
  PetscReal        rtol, first, last; /* for the true residual; and the norms that the method has seen */
} Trial;

static PetscErrorCode TestTrueResidual(KSP ksp, PetscInt its, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  Trial *const trial = context;
  PetscReal    residual;
  Vec          x;

  PetscFunctionBeginUser;
  if (!its) trial->first = norm;
  trial->last = norm;
  PetscCall(KSPBuildSolution(ksp, NULL, &x));
  PetscCall(RelativeResidual(trial->system->A, trial->system->b, x, &residual));
  *reason = residual <= trial->rtol ? KSP_CONVERGED_RTOL : KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A method that sees only the preconditioned residual then stops at the first step whose true residual is small enough. */
static PetscErrorCode MatchTolerance(const BoxSystem *system, KSP timed)
{
  Trial trial = {.system = system};
  KSP   ksp;

  PetscFunctionBeginUser;
  PetscCall(BoxCreateKSP(system, &ksp));
  PetscCall(KSPGetTolerances(ksp, &trial.rtol, NULL, NULL, NULL));
  PetscCall(KSPSetConvergenceTest(ksp, TestTrueResidual, &trial, NULL));
  PetscCall(KSPSolve(ksp, system->b, system->x));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(KSPSetTolerances(timed, 1.001 * trial.last / trial.first, 1e-300, 1e30, 200));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BenchPetsc(Problem *problem)
{
  BoxSystem *const system = &problem->petsc;
  KSP              ksp;
  PetscBool        rediscretise = PETSC_FALSE, match = PETSC_FALSE;

  PetscFunctionBeginUser;
  if (!system->A) PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &problem->box, system));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-rediscretise", &rediscretise, NULL));
  if (rediscretise) PetscCall(DMKSPSetComputeOperators(system->da, Rediscretise, &system->box));
  PetscCall(BoxCreateKSP(system, &ksp));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-true_residual", &match, NULL));
  if (match) PetscCall(MatchTolerance(system, ksp));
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
