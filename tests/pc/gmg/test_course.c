/* The textbook's method on box grids. */
#include "support/boxes.h"
#include "support/dense.h"
#include "support/preconditioner.h"

static PetscErrorCode Radius(Mat A, const char options[], PetscReal *radius)
{
  TestSpectrum spectrum;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(TestCreatePC(A, &pc, "-pc_type gmg %s", options));
  PetscCall(TestDenseSpectrum(pc, 0, &spectrum));
  *radius = spectrum.radius;
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TwoGridRateIn1DIsTheClosedForm(void)
{
  BoxSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateBox(PETSC_COMM_WORLD, "-grid 63 -dirichlet eliminated -plain", &system));
  for (int nu = 1; nu <= 5; nu += 2) {
    char      options[128];
    PetscReal expected = 0, radius;

    for (int k = 1; k <= 32; k++) {
      const PetscReal x = PetscSqr(PetscSinReal(PETSC_PI * k / 128));

      expected = PetscMax(expected, x * PetscPowRealInt(1 - x, nu) + (1 - x) * PetscPowRealInt(x, nu));
    }
    PetscCall(PetscSNPrintf(
        options, sizeof options,
        "-pc_gmg_interpolation p1 -pc_gmg_levels 2 -pc_gmg_smoother jacobi -pc_gmg_damping 0.5 -pc_gmg_sweeps %d,0",
        nu));
    PetscCall(Radius(system.A, options, &radius));
    EXPECT_CLOSE(radius, expected, 1e-9);
  }
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The 15 x 15 Laplacian, with its walls eliminated or as identity rows. */
static PetscErrorCode ContractionFactorsAreTheReferenceOnes(void)
{
  const struct {
    const char *options;
    PetscReal   radius;
  } table[] = {{"p1 -pc_gmg_smoother jacobi -pc_gmg_damping 0.5", 0.5847},
               {"p1 -pc_gmg_smoother jacobi", 0.4168},
               {"p1 -pc_gmg_smoother gs", 0.3060},
               {"p1 -pc_gmg_smoother sgs", 0.1420},
               {"q1 -pc_gmg_smoother jacobi -pc_gmg_damping 0.8", 0.3508},
               {"q1 -pc_gmg_smoother sgs", 0.0550}};
  BoxSystem systems[2];

  PetscFunctionBeginUser;
  PetscCall(TestCreateBox(PETSC_COMM_WORLD, "-grid 15,15 -dirichlet eliminated -plain", &systems[0]));
  PetscCall(TestCreateBox(PETSC_COMM_WORLD, "-grid 17,17", &systems[1]));
  for (size_t row = 0; row < PETSC_STATIC_ARRAY_LENGTH(table); row++) {
    char      options[128];
    PetscReal radius;

    PetscCall(PetscSNPrintf(options, sizeof options, "-pc_gmg_interpolation %s", table[row].options));
    PetscCall(Radius(systems[row % 2].A, options, &radius));
    EXPECT_CLOSE(radius, table[row].radius, 2e-3);
  }
  for (int s = 0; s < 2; s++) PetscCall(BoxSystemDestroy(&systems[s]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeOperators(KSP ksp, Mat A, Mat pmat PETSC_UNUSED, void *context PETSC_UNUSED)
{
  DMDALocalInfo grid;
  DM            da;

  PetscFunctionBeginUser;
  PetscCall(KSPGetDM(ksp, &da));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
      const MatStencil columns[] = {
          {.i = i, .j = j}, {.i = i - 1, .j = j}, {.i = i + 1, .j = j}, {.i = i, .j = j - 1}, {.i = i, .j = j + 1}};
      const PetscScalar values[] = {4, -1, -1, -1, -1};
      const PetscBool   wall     = (PetscBool)(i == 0 || j == 0 || i == grid.mx - 1 || j == grid.my - 1);

      PetscCall(MatSetValuesStencil(A, 1, columns, wall ? 1 : 5, columns, values, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateLaplacian(PetscInt n, KSP *ksp, Mat *A)
{
  DM da;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, n, n, PETSC_DECIDE,
                         PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetDM(*ksp, da));
  PetscCall(DMDestroy(&da));
  PetscCall(KSPSetComputeOperators(*ksp, ComputeOperators, NULL));
  PetscCall(KSPSetUp(*ksp));
  PetscCall(KSPGetOperators(*ksp, A, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With P1 the Galerkin matrices are the five-point ones, so the two are one preconditioner. */
static PetscErrorCode RediscretisedLevelsEqualGalerkinOnes(void)
{
  /* Only Galerkin levels are gathered onto fewer ranks, which would change Gauss-Seidel. */
  const char *const common = "-pc_type gmg -pc_gmg_interpolation p1 -pc_gmg_levels 3 -pc_gmg_smoother jacobi";
  PetscReal         distance;
  BoxSystem         system;
  KSP               ksp;
  Mat               A;
  PC                pc[2];

  PetscFunctionBeginUser;
  PetscCall(CreateLaplacian(33, &ksp, &A));
  PetscCall(TestCreatePC(A, &pc[0], "%s", common));
  PetscCall(TestCreatePC(A, &pc[1], "%s -pc_gmg_operators rediscretised", common));
  PetscCall(TestExpectView(pc[1], "rediscretised operators"));
  PetscCall(TestDistance(pc[0], pc[1], &distance));
  EXPECT(distance < 1e-12, "They differ by %g", (double)distance);
  PetscCall(PCDestroy(&pc[0]));
  PetscCall(KSPDestroy(&ksp));

  PetscCall(CreateLaplacian(20, &ksp, &A));
  PetscCall(PCReset(pc[1]));
  PetscCall(PCSetOperators(pc[1], A, A));
  EXPECT_ERROR(PCSetUp(pc[1]), "a DMDA that can be halved");
  PetscCall(KSPDestroy(&ksp));
  for (int plain = 0; plain < 2; plain++) {
    PetscCall(TestCreateBox(PETSC_COMM_WORLD, plain ? "-grid 33,33 -plain" : "-grid 33,33", &system));
    PetscCall(PCReset(pc[1]));
    PetscCall(PCSetOperators(pc[1], system.A, system.A));
    EXPECT_ERROR(PCSetUp(pc[1]), "need a DM and KSPSetComputeOperators");
    PetscCall(BoxSystemDestroy(&system));
  }
  PetscCall(PCDestroy(&pc[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CyclesEqualThoseOfPCMG(void)
{
  const struct {
    const char *ours, *theirs;
  } pairs[] = {{"v", ""},
               {"w", "-pc_mg_cycle_type w"},
               {"full", "-pc_mg_type full"},
               {"additive -pc_gmg_sweeps 2,0", "-pc_mg_type additive"}};
  BoxSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateBox(PETSC_COMM_WORLD, "-grid 25,25 -bc NN -shift 30 -problem smooth", &system));
  for (size_t p = 0; p < PETSC_STATIC_ARRAY_LENGTH(pairs); p++) {
    PetscReal distance;
    PC        pc[2];

    PetscCall(TestCreatePC(system.A, &pc[0],
                           "-pc_type gmg -pc_gmg_interpolation q1 -pc_gmg_levels 4 -pc_gmg_smoother jacobi "
                           "-pc_gmg_damping 0.7 -pc_gmg_sweeps 2 -pc_gmg_cycle_type %s",
                           pairs[p].ours));
    PetscCall(TestCreatePC(system.A, &pc[1],
                           "-pc_type mg -pc_mg_levels 4 -pc_mg_galerkin pmat -mg_levels_ksp_type richardson "
                           "-mg_levels_ksp_richardson_scale 0.7 -mg_levels_pc_type jacobi %s",
                           pairs[p].theirs));
    PetscCall(PCSetDM(pc[1], system.da));
    PetscCall(TestDistance(pc[0], pc[1], &distance));
    EXPECT(distance < 1e-11, "Cycle %s differs from PCMG's by %g", pairs[p].ours, (double)distance);
    for (int i = 0; i < 2; i++) PetscCall(PCDestroy(&pc[i]));
  }
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheTransposeIsExact(void)
{
  const char *const options[] = {
      "v -pc_gmg_smoother gs -pc_gmg_sweeps 2,1", "w -pc_gmg_smoother sgs -pc_gmg_sweeps 0,1",
      "full -pc_gmg_smoother chebyshev -pc_gmg_sweeps 3,2", "additive -pc_gmg_smoother gs -pc_gmg_sweeps 1,2"};
  BoxSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateBox(PETSC_COMM_WORLD, "-grid 14,19 -problem convect -dirichlet rows", &system));
  for (size_t o = 0; o < PETSC_STATIC_ARRAY_LENGTH(options); o++) {
    PC pc;

    PetscCall(TestCreatePC(system.A, &pc, "-pc_type gmg -pc_gmg_interpolation p1 -pc_gmg_cycle_type %s", options[o]));
    PetscCall(TestExpectTranspose(pc, options[o]));
    PetscCall(PCDestroy(&pc));
  }
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each row refers to the one before it alone, so a rank's first row has a ghost, and in the transpose its last. */
static PetscErrorCode TheTransposeIsExactForOneWayCouplings(void)
{
  PetscInt first, end;
  Mat      A;
  PC       pc;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 31, 31, 2, NULL, 1, NULL, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt row = first; row < end; row++)
    PetscCall(MatSetValues(A, 1, &row, 2, (PetscInt[]){row - 1, row}, (PetscScalar[]){-1, 1.1}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(TestCreatePC(A, &pc, "-pc_type gmg -pc_gmg_smoother gs"));
  PetscCall(TestExpectTranspose(pc, "upwind differences"));
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnyBoxSolvesInFewIterations(void)
{
  const char *const boxes[] = {"-grid 96,97",
                               "-grid 64,50 -dirichlet eliminated -plain",
                               "-grid 62,66 -dirichlet rows",
                               "-grid 67,40 -dirichlet penalty",
                               "-grid 48,37 -scheme cells",
                               "-grid 31,37 -bc PP -plain",
                               "-grid 30,42 -bc PD -empty_rank",
                               "-grid 251,3 -bc DN -widths 1,1",
                               "-grid 40,40 -bc NN -no_nullspace",
                               "-grid 33,33 -bc NN -per_volume",
                               "-grid 40,40 -dirichlet eliminated -scale -1e21",
                               "-grid 12,13,14 -bc NNN",
                               "-grid 13,16,12 -scheme elements -format sbaij",
                               "-grid 30,24 -format mpiaij",
                               "-grid 100"};

  PetscFunctionBeginUser;
  for (size_t b = 0; b < 2 * PETSC_STATIC_ARRAY_LENGTH(boxes); b++) {
    BoxResult result;
    Box       box;

    PetscCall(TestOptions("-pc_type gmg -pc_gmg_interpolation %s", b % 2 ? "p1" : "q1"));
    PetscCall(BoxFromString(boxes[b / 2], &box));
    PetscCall(BoxSolveOnce(PETSC_COMM_WORLD, &box, &result));
    EXPECT(result.iterations <= (b % 2 ? 13 : 10) && result.residual < 2e-8,
           "%s, %s: %" PetscInt_FMT " iterations, residual %g", boxes[b / 2], b % 2 ? "p1" : "q1", result.iterations,
           (double)result.residual);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EverySmootherConvergesUnderRichardson(void)
{
  const char *const smoothers[] = {"jacobi", "gs", "sgs", "chebyshev"};
  const PetscInt    most[]      = {22, 14, 9, 16};
  BoxResult         result;
  Box               box;

  PetscFunctionBeginUser;
  PetscCall(BoxFromString("-grid 33,33 -problem smooth", &box));
  for (int s = 0; s < 4; s++) {
    PetscCall(TestOptions(
        "-ksp_type richardson -pc_type gmg -pc_gmg_interpolation q1 -pc_gmg_precision single -pc_gmg_smoother %s",
        smoothers[s]));
    PetscCall(BoxSolveOnce(PETSC_COMM_WORLD, &box, &result));
    EXPECT(result.iterations <= most[s] && result.residual < 2e-8, "%s: %" PetscInt_FMT " iterations, residual %g",
           smoothers[s], result.iterations, (double)result.residual);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(TwoGridRateIn1DIsTheClosedForm, "1 2"),
    CASE(ContractionFactorsAreTheReferenceOnes, "1"),
    CASE(RediscretisedLevelsEqualGalerkinOnes, "1 2"),
    CASE(CyclesEqualThoseOfPCMG, "1 2"),
    CASE(TheTransposeIsExact, "1 3"),
    CASE(TheTransposeIsExactForOneWayCouplings, "3"),
    CASE(AnyBoxSolvesInFewIterations, "1 2"),
    CASE(EverySmootherConvergesUnderRichardson, "1 2"),
};
TEST_MAIN(cases)
