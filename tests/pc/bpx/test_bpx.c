#include "problems/box.h"
#include "problems/mesh.h"
#include "support/dense.h"
#include "support/harness.h"
#include "support/preconditioner.h"

static PetscErrorCode ConditionNumbersAreTheReferenceOnes(void)
{
  const struct {
    const char *box, *options;
    PetscReal   cond;
  } table[] = {{"-grid 15,15 -dirichlet eliminated -plain", "bpx -pc_bpx_interpolation p1", 7.056},
               {"-grid 15,15 -dirichlet eliminated", "bpx -pc_bpx_interpolation q1", 4.879},
               {"-grid 17,17", "hb -pc_hb_interpolation p1", 19.53},
               {"-grid 17,17", "bpx -pc_bpx_interpolation q1", 4.879},
               {"-grid 7,7,7 -dirichlet eliminated", "bpx -pc_bpx_interpolation p1", 8.113},
               {"-grid 7,7,7 -dirichlet eliminated -empty_rank", "bpx -pc_bpx_interpolation q1", 5.009},
               {"-grid 7,7,7 -dirichlet eliminated", "hb -pc_hb_interpolation p1", 42.86}};

  PetscFunctionBeginUser;
  for (size_t row = 0; row < PETSC_STATIC_ARRAY_LENGTH(table); row++) {
    TestSpectrum spectrum;
    BoxSystem    system;
    Box          box;
    PC           pc;

    PetscCall(BoxFromString(table[row].box, &box));
    PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
    PetscCall(TestCreatePC(system.A, &pc, "-pc_type %s", table[row].options));
    PetscCall(TestDenseSpectrum(pc, 0, &spectrum));
    EXPECT(spectrum.asymmetry < 1e-13, "%s is not symmetric", table[row].options);
    EXPECT_CLOSE(spectrum.max / spectrum.min, table[row].cond, 1e-3);
    PetscCall(PCDestroy(&pc));
    PetscCall(BoxSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The additive cycle keeps a vector for each level and shares no code with the sum in place. */
static PetscErrorCode ExpectAdditiveCycle(Mat A, const char what[])
{
  PetscReal distance;
  PC        pc[2];

  PetscFunctionBeginUser;
  PetscCall(TestCreatePC(A, &pc[0], "-pc_type bpx -pc_bpx_interpolation q1 -pc_bpx_check false"));
  PetscCall(TestCreatePC(
      A, &pc[1],
      "-pc_type gmg -pc_gmg_interpolation q1 -pc_gmg_cycle_type additive -pc_gmg_smoother jacobi -pc_gmg_damping 1"));
  PetscCall(TestDistance(pc[0], pc[1], &distance));
  EXPECT(distance < 1e-11, "%s: they differ by %g", what, (double)distance);
  PetscCall(TestExpectTranspose(pc[0], what));
  for (int i = 0; i < 2; i++) PetscCall(PCDestroy(&pc[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BPXIsTheAdditiveCycleWithOneJacobiStep(void)
{
  const char *const meshes[] = {"-mesh lshape -refine 1 -local 6", "-mesh cube -refine 1 -local 2 -jump 10"};
  const char *const boxes[]  = {"-grid 22,17 -problem convect -dirichlet rows",
                                "-grid 30,13 -bc PD -problem jump -plain", "-grid 24,24 -problem mask",
                                "-grid 10,7,12 -scheme cells -bc DNP -problem smooth", "-grid 50 -dirichlet eliminated"};

  PetscFunctionBeginUser;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); m++) {
    MeshSystem system;

    PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, meshes[m], &system));
    PetscCall(ExpectAdditiveCycle(system.A, meshes[m]));
    PetscCall(MeshSystemDestroy(&system));
  }
  for (size_t b = 0; b < PETSC_STATIC_ARRAY_LENGTH(boxes); b++) {
    BoxSystem system;
    Box       box;

    PetscCall(BoxFromString(boxes[b], &box));
    PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
    PetscCall(ExpectAdditiveCycle(system.A, boxes[b]));
    PetscCall(BoxSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  It keeps the nodes beside an eliminated wall on all levels. That costs hb a third more at 4 levels in 2D, and less with
  each further one; make verify checks the growth itself.
*/
static PetscErrorCode TheStencilPathIsCloseToTheMultilinearOne(void)
{
  const char *const boxes[]      = {"-grid 17,17 -dirichlet rows -plain", "-grid 15,15 -dirichlet eliminated",
                                    "-grid 31,31 -dirichlet eliminated", "-grid 7,7,7 -dirichlet eliminated"};
  const PetscReal   factors[][2] = {{1.1, 1.1}, {1.1, 1.4}, {1.1, 1.2}, {1.1, 1.1}}; /* for bpx and hb */

  PetscFunctionBeginUser;
  if (PetscDefined(USE_COMPLEX)) TestSkip("the stencil path is for real scalars");
  for (size_t b = 0; b < 2 * PETSC_STATIC_ARRAY_LENGTH(boxes) && !PetscDefined(USE_COMPLEX); b++) {
    const char *const type = b % 2 ? PCHB : PCBPX;
    BoxSystem         system;
    Box               box;
    TestSpectrum      s[2];

    PetscCall(BoxFromString(boxes[b / 2], &box));
    PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
    for (int general = 0; general < 2; general++) {
      PC pc;

      PetscCall(TestCreatePC(system.A, &pc, "-pc_type %s -pc_%s_check false -pc_%s_interpolation %s", type, type, type,
                             general ? "q1" : "auto"));
      PetscCall(TestExpectView(pc, general ? "sparse levels" : "stencil levels"));
      PetscCall(TestDenseSpectrum(pc, 0, &s[general]));
      PetscCall(PCDestroy(&pc));
    }
    EXPECT(s[0].min > 0 && s[0].max / s[0].min < factors[b / 2][b % 2] * s[1].max / s[1].min,
           "%s, %s: cond is %g against %g", boxes[b / 2], type, (double)(s[0].max / s[0].min),
           (double)(s[1].max / s[1].min));
    PetscCall(BoxSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheStencilPathHasAnExactTranspose(void)
{
  BoxSystem system;
  Box       box;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(BoxFromString("-grid 42,37 -problem convect -dirichlet rows", &box));
  PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
  PetscCall(TestCreatePC(system.A, &pc, "-pc_type bpx -pc_bpx_check false"));
  PetscCall(TestExpectTranspose(pc, "convection"));
  PetscCall(PCDestroy(&pc));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WorkPerUnknownDoesNotGrowWithTheLevels(void)
{
  MeshSystem system;
  PetscInt   rows;

  PetscFunctionBeginUser;
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, "-mesh lshape -local 40", &system));
  PetscCall(MatGetSize(system.A, &rows, NULL));
  for (int local = 0; local < 2; local++) {
    PetscLogDouble before, after;
    PC             pc;

    PetscCall(TestCreatePC(system.A, &pc, "-pc_type bpx -pc_bpx_local %d", local));
    PetscCall(TestExpectView(pc, "41 levels"));
    PetscCall(PetscGetFlops(&before));
    PetscCall(PCApply(pc, system.b, system.x));
    PetscCall(PetscGetFlops(&after));
    /* PETSc counts an operation on complex numbers as four. */
    const double each = (after - before) / rows / (PetscDefined(USE_COMPLEX) ? 4 : 1);

    EXPECT(local ? each < 10 : each > 40, "%g operations for each unknown", each);
    PetscCall(PCDestroy(&pc));
  }
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BothSolveOnBoxesOfAnySize(void)
{
  const char *const boxes[] = {"-grid 64,47",
                               "-grid 31,37 -bc PP -plain",
                               "-grid 40,40 -bc NN -no_nullspace",
                               "-grid 33,33 -dirichlet rows",
                               "-grid 40,30 -dirichlet eliminated -scale -1e21",
                               "-grid 9,10,12 -bc NDN"};

  PetscFunctionBeginUser;
  for (size_t b = 0; b < 2 * PETSC_STATIC_ARRAY_LENGTH(boxes); b++) {
    BoxResult result;
    Box       box;

    PetscCall(TestOptions("-pc_type %s", b % 2 ? PCHB : PCBPX));
    PetscCall(BoxFromString(boxes[b / 2], &box));
    PetscCall(BoxSolveOnce(PETSC_COMM_WORLD, &box, &result));
    EXPECT(result.iterations <= (b % 2 ? 100 : 36) && result.residual < 2e-8,
           "%s, %s: %" PetscInt_FMT " iterations, residual %g", boxes[b / 2], b % 2 ? PCHB : PCBPX, result.iterations,
           (double)result.residual);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OnlyHBNeedsNestedNodes(void)
{
  MeshSystem system;
  DM         coarse;
  Mat        P;
  PC         pc;

  PetscFunctionBeginUser;
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, "-cells 4 -refine 1", &system));
  PetscCall(DMGetCoarseDM(system.dm, &coarse));
  PetscCall(SetkaMeshSetUpP1(coarse, "boundary"));
  PetscCall(SetkaMeshCreateProlongation(coarse, system.dm, &P));
  PetscCall(MatScale(P, 0.7));
  PetscCall(TestCreatePC(system.A, &pc, "-pc_type hb"));
  PetscCall(SetkaPCSetProlongations(pc, 1, &P));
  EXPECT_ERROR(PCSetUp(pc), "not nested");
  EXPECT_ERROR(PCBPXSetLevels(pc, -2), "-pc_hb_levels is -2");
  EXPECT_ERROR(PCBPXSetInterpolation(pc, (PCGMGInterpolation)7), "does not have");
  PetscCall(PCBPXSetInterpolation(pc, PC_GMG_INTERPOLATION_OPERATOR));
  EXPECT_ERROR(PCSetUp(pc), "belongs to stencil levels");
  {
    PC        by_mesh;
    PetscReal distance;

    /* BPX does not depend on the scaling of the basis. */
    PetscCall(PCSetType(pc, PCBPX));
    PetscCall(TestCreatePC(system.A, &by_mesh, "-pc_type bpx"));
    PetscCall(TestDistance(by_mesh, pc, &distance));
    EXPECT(distance < 1e-13, "They differ by %g", (double)distance);
    PetscCall(PCDestroy(&by_mesh));
  }
  PetscCall(MatDestroy(&P));
  PetscCall(PCDestroy(&pc));
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A format other than AIJ is copied, and MPIAIJ may live on one rank. */
static PetscErrorCode TheMeshIsFoundBehindAnyFormat(void)
{
  const MatType formats[] = {MATBAIJ, MATMPIAIJ};
  MeshSystem    system;

  PetscFunctionBeginUser;
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, "-mesh lshape -refine 2", &system));
  for (int c = 0; c < 4; c++) {
    PetscReal distance;
    Mat       A;
    PC        pc[2];

    PetscCall(MatConvert(system.A, formats[c / 2], MAT_INITIAL_MATRIX, &A));
    PetscCall(MatSetDM(A, system.dm));
    for (int i = 0; i < 2; i++) PetscCall(TestCreatePC(i ? A : system.A, &pc[i], "-pc_type %s", c % 2 ? PCGMG : PCBPX));
    PetscCall(TestDistance(pc[0], pc[1], &distance));
    EXPECT(distance < 1e-13, "%s: they differ by %g", formats[c / 2], (double)distance);
    for (int i = 0; i < 2; i++) PetscCall(PCDestroy(&pc[i]));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(ConditionNumbersAreTheReferenceOnes, "1"),
    CASE(BPXIsTheAdditiveCycleWithOneJacobiStep, "1 3"),
    CASE(TheStencilPathIsCloseToTheMultilinearOne, "1"),
    CASE(TheStencilPathHasAnExactTranspose, "1 3"),
    CASE(WorkPerUnknownDoesNotGrowWithTheLevels, "1"),
    CASE(BothSolveOnBoxesOfAnySize, "1 2"),
    CASE(OnlyHBNeedsNestedNodes, "1 3"),
    CASE(TheMeshIsFoundBehindAnyFormat, "1 2"),
};
TEST_MAIN(cases)
