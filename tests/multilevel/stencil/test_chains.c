/* Stencil levels in the shared cycle: above sparse levels and coarse solvers of any size, and in cycles of every type. */
#include "multilevel/multilevel.h"
#include "support/boxes.h"
#include "support/dense.h"
#include "support/preconditioner.h"

#define PROBLEMS                                                                                                       \
  "-grid 70,61 -problem jump -dirichlet rows -plain", "-grid 66,71 -bc DP -plain",                                     \
      "-grid 60,50 -problem stretch -plain", "-grid 61,70 -problem convect -plain",                                    \
      "-grid 14,13,35 -problem smooth -bc DPN -plain -empty_rank"

static PetscErrorCode ExpectSolved(const char problem[], const BoxSystem *system, PC pc, PetscInt most)
{
  BoxResult result;
  KSP       ksp;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)pc), &ksp));
  PetscCall(KSPSetPC(ksp, pc));
  PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 1e-300, 1e30, 200));
  PetscCall(BoxSolve(system, ksp, &result));
  EXPECT(result.iterations <= most && result.residual < 2e-8, "%s: %" PetscInt_FMT " iterations, residual %g", problem,
         result.iterations, (double)result.residual);
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC shell, PetscBool transpose, Vec b, Vec x)
{
  SetkaMultilevel *multilevel;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(shell, &multilevel));
  PetscCall(SetkaMultilevelApply(multilevel, (SetkaPass){.transpose = transpose}, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyForward(PC shell, Vec b, Vec x)
{
  return Apply(shell, PETSC_FALSE, b, x);
}

static PetscErrorCode ApplyTranspose(PC shell, Vec b, Vec x)
{
  return Apply(shell, PETSC_TRUE, b, x);
}

static PetscErrorCode CheckMixed(const char problem[], PetscInt stencil_levels)
{
  const SetkaOptions options    = {.stencil_levels = stencil_levels,
                                   .coarsest_rows  = 40,
                                   .sweeps         = {PETSC_DECIDE, PETSC_DECIDE},
                                   .precision      = PC_GMG_PRECISION_DOUBLE,
                                   .unchecked      = PETSC_TRUE};
  SetkaMultilevel    multilevel = {0};
  BoxSystem          system;
  PC                 owner, shell;
  PetscInt           depth = 0;

  PetscFunctionBeginUser;
  PetscCall(TestCreateBox(PETSC_COMM_WORLD, problem, &system));
  PetscCall(TestCreatePC(system.A, &owner, "-pc_type gmg"));
  PetscCall(TestCreatePC(system.A, &shell, "-pc_type shell"));
  PetscCall(PCShellSetContext(shell, &multilevel));
  PetscCall(PCShellSetApply(shell, ApplyForward));
  PetscCall(PCShellSetApplyTranspose(shell, ApplyTranspose));
  /* The second set-up finds the levels of the first. */
  for (int again = 0; again < 2; again++, depth = 0) {
    PetscCall(MatScale(system.A, 3));
    PetscCall(SetkaMultilevelSetUp(owner, &options, &multilevel));
    for (const SetkaLevel *level = multilevel.finest; level; level = level->next, depth++)
      EXPECT(level->depth == depth && (level->ops == &SetkaStencilOps) == (depth < stencil_levels),
             "%s: level %" PetscInt_FMT " is of the wrong kind, or has the number %" PetscInt_FMT, problem, depth,
             level->depth);
    EXPECT(depth > stencil_levels + 1, "%s has no sparse level", problem);
    PetscCall(TestExpectTranspose(shell, problem));
    PetscCall(ExpectSolved(problem, &system, shell, 20));
  }
  PetscCall(SetkaMultilevelReset(&multilevel));
  PetscCall(PCDestroy(&shell));
  PetscCall(PCDestroy(&owner));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StencilLevelsMayEndInSparseOnes(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, PROBLEMS)
    for (PetscInt stencil_levels = 1; stencil_levels <= (strstr(*problem, "14,13") ? 1 : 2); stencil_levels++)
      PetscCall(CheckMixed(*problem, stencil_levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves in so many steps, has an exact transpose, and gives the |B b| that one rank does. */
static PetscErrorCode CheckOptions(const char options[], const char shows[], PetscInt most)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, PROBLEMS) {
    PetscReal norm[2];

    for (int alone = 0; alone < 2; alone++) {
      BoxSystem system;
      PC        pc;

      PetscCall(TestCreateBox(alone ? PETSC_COMM_SELF : PETSC_COMM_WORLD, *problem, &system));
      PetscCall(TestCreatePC(system.A, &pc, "-pc_type gmg -pc_gmg_precision double %s", options));
      PetscCall(PCApply(pc, system.b, system.x));
      PetscCall(VecNorm(system.x, NORM_2, &norm[alone]));
      if (!alone) {
        PetscCall(TestExpectView(pc, "stencil levels"));
        PetscCall(TestExpectView(pc, shows));
        PetscCall(TestExpectTranspose(pc, *problem));
      } else PetscCall(ExpectSolved(*problem, &system, pc, most));
      PetscCall(PCDestroy(&pc));
      PetscCall(BoxSystemDestroy(&system));
    }
    EXPECT_CLOSE(norm[0] / norm[1], 1, 1e-9);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryCycleRunsOnStencils(void)
{
  PetscFunctionBeginUser;
  PetscCall(CheckOptions("-pc_gmg_cycle_type full", "cycle full", 8));
  PetscCall(CheckOptions("-pc_gmg_cycle_type additive", "cycle additive", 90));
  PetscCall(CheckOptions("-pc_gmg_levels 2", "level 0", 8));
  PetscCall(CheckOptions("-pc_gmg_levels 3 -pc_gmg_cycle_type full", "level 1", 8));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An exact solve in place of further levels can only raise B, and B A stays below the identity. */
static PetscErrorCode FewerLevelsRaiseTheSpectrum(void)
{
  BoxSystem system;
  PetscReal before = 1;

  NEEDS_BOXES();
  PetscFunctionBeginUser;
  PetscCall(TestCreateBox(PETSC_COMM_WORLD, "-grid 23,22 -problem rough -plain", &system));
  for (int levels = 2; levels <= 3; levels++) {
    TestSpectrum spectrum;
    PC           pc;

    PetscCall(TestCreatePC(system.A, &pc, "-pc_type gmg -pc_gmg_precision double -pc_gmg_sweeps 1,1 -pc_gmg_levels %d",
                           levels));
    PetscCall(TestDenseSpectrum(pc, 0, &spectrum));
    EXPECT(spectrum.asymmetry < 1e-12 && spectrum.min > 0 && spectrum.min < before - 1e-6 && spectrum.max < 1 + 1e-10,
           "%d levels: eigenvalues from %g to %g", levels, (double)spectrum.min, (double)spectrum.max);
    before = spectrum.min;
    PetscCall(PCDestroy(&pc));
  }
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An accurate iteration on the coarsest level gives the cycle of the direct solve, and a step of Jacobi does not. */
static PetscErrorCode TheCoarseSolverTakesOptions(void)
{
  const char *const three = "-pc_type gmg -pc_gmg_precision double -pc_gmg_levels 3";

  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 66,71 -bc DP -plain", "-grid 14,13,35 -problem smooth -plain -empty_rank") {
    BoxSystem system;
    PC        pc[3];
    PetscReal distance[2];

    PetscCall(TestCreateBox(PETSC_COMM_WORLD, *problem, &system));
    PetscCall(TestCreatePC(system.A, &pc[0], "%s", three));
    PetscCall(TestCreatePC(system.A, &pc[1],
                           "%s -gmg_coarse_ksp_type cg -gmg_coarse_pc_type jacobi -gmg_coarse_ksp_rtol 1e-13", three));
    PetscCall(TestCreatePC(system.A, &pc[2], "%s -gmg_coarse_ksp_type preonly -gmg_coarse_pc_type jacobi", three));
    for (int p = 0; p < 2; p++) PetscCall(TestDistance(pc[0], pc[p + 1], &distance[p]));
    EXPECT(distance[0] < 1e-10 && distance[1] > 1e-3, "%s: distances %g and %g", *problem, (double)distance[0],
           (double)distance[1]);
    for (int p = 0; p < 3; p++) PetscCall(PCDestroy(&pc[p]));
    PetscCall(BoxSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(StencilLevelsMayEndInSparseOnes, "1 3"),
    CASE(EveryCycleRunsOnStencils, "1 2"),
    CASE(FewerLevelsRaiseTheSpectrum, "1"),
    CASE(TheCoarseSolverTakesOptions, "1 2"),
};
TEST_MAIN(cases)
