/* mminres behaves as PETSc's own solvers do. */
#include <petscts.h>
#include "ksp/mminres/fixture.h"
#include "problems/box.h"
#include "support/data.h"

#define EXPECT_REASON(flow, expected)                                                                                  \
  EXPECT((flow).reason == (expected), "The reason is %s", KSPConvergedReasons[(flow).reason])
#define EXPECT_SOLVED(flow)                                                                                            \
  EXPECT((flow).reason > 0 && (flow).residual <= 1e-8, "%s, residual %g", KSPConvergedReasons[(flow).reason],          \
         (double)(flow).residual)

static PetscErrorCode EachNormIsTheOneItNames(void)
{
  const KSPNormType types[] = {KSP_NORM_UNPRECONDITIONED, KSP_NORM_NATURAL, KSP_NORM_PRECONDITIONED};
  Flow              flow;

  PetscFunctionBeginUser;
  PetscCall(FlowCreate(PLANE_WIND, 10, 10, "-pc_type jacobi -ksp_max_it 7", &flow));
  for (int i = 0; i < 3; i++) {
    PetscCall(KSPSetNormType(flow.ksp, types[i]));
    PetscCall(FlowSolve(&flow));
    EXPECT_REASON(flow, KSP_DIVERGED_ITS);
    EXPECT_CLOSE(flow.history[7], 10 * flow.residual / (1 << i), 1e-10); /* B = 4 I and |b| = 10 */
  }
  const PetscReal residual = flow.residual;

  PetscCall(KSPSetNormType(flow.ksp, KSP_NORM_NONE));
  PetscCall(KSPSetConvergenceTest(flow.ksp, KSPConvergedSkip, NULL, NULL));
  PetscCall(FlowSolve(&flow));
  EXPECT_REASON(flow, KSP_CONVERGED_ITS);
  EXPECT_CLOSE(flow.residual, residual, 1e-12);
  PetscCall(FlowDestroy(&flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakesGuessesZerosNaNAndTransposes(void)
{
  Flow flow;

  PetscFunctionBeginUser;
  PetscCall(FlowCreate(PLANE_VORTEX, 12, 10, "", &flow));
  PetscCall(KSPSolveTranspose(flow.ksp, flow.b, flow.x));
  PetscCall(MatTranspose(flow.A, MAT_INPLACE_MATRIX, &flow.A));
  PetscCall(KSPSetInitialGuessNonzero(flow.ksp, PETSC_TRUE));
  PetscCall(FlowSolve(&flow));
  EXPECT(flow.iterations == 0 && flow.reason > 0, "%d steps from the solution", (int)flow.iterations);
  PetscCall(VecSet(flow.x, 100));
  PetscCall(FlowSolve(&flow));
  EXPECT_SOLVED(flow);
  PetscCall(VecSet(flow.b, 0));
  PetscCall(FlowSolve(&flow));
  EXPECT(flow.reason > 0 && flow.residual < 2e-7, "A zero right-hand side leaves %g", (double)flow.residual);
  PetscCall(KSPSetInitialGuessNonzero(flow.ksp, PETSC_FALSE));
  PetscCall(FlowSolve(&flow));
  EXPECT(flow.reason == KSP_CONVERGED_ATOL && flow.iterations == 0 && flow.residual == 0, "Zero is not found at once");
  PetscCall(VecSetValue(flow.b, 5, NAN, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(flow.b));
  PetscCall(VecAssemblyEnd(flow.b));
  PetscCall(KSPSolve(flow.ksp, flow.b, flow.x));
  PetscCall(KSPGetConvergedReason(flow.ksp, &flow.reason));
  EXPECT_REASON(flow, KSP_DIVERGED_NANORINF);
  PetscCall(VecSet(flow.b, 1));
  PetscCall(KSPSetErrorIfNotConverged(flow.ksp, PETSC_TRUE));
  PetscCall(MatShift(flow.A, -1));
  EXPECT_ERROR(KSPSolve(flow.ksp, flow.b, flow.x), "DIVERGED_INDEFINITE_MAT");
  EXPECT_ERROR(KSPMMinresSetDirections(flow.ksp, -1), "must lie between 0 and");
  PetscCall(FlowDestroy(&flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IndefinitenessEndsWithItsReason(void)
{
  const char *const pcs[]    = {"atm", "jacobi", "none"};
  const PetscReal   shifts[] = {-0.3, -2, -4}; /* the last leaves zeros on the diagonal */
  Flow              flow;
  Mat               other;

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 27; trial++) {
    PetscCall(TestOptions("-pc_type %s", pcs[trial % 3]));
    PetscCall(FlowCreate(PLANE_WIND, 12, 10, "", &flow));
    PetscCall(KSPMMinresSetType(flow.ksp, (KSPMMinresType)(trial / 9)));
    PetscCall(MatShift(flow.A, shifts[trial / 3 % 3]));
    PetscCall(FlowSolve(&flow));
    EXPECT_REASON(flow, KSP_DIVERGED_INDEFINITE_MAT);
    PetscCall(MatShift(flow.A, 4));
    PetscCall(FlowSolve(&flow));
    EXPECT(flow.reason > 0 && flow.residual <= 1e-8, "Trial %d does not recover", trial);
    PetscCall(FlowDestroy(&flow));
  }
  PetscCall(FlowCreate(PLANE_WIND, 12, 10, "-pc_type jacobi", &flow));
  PetscCall(MatDuplicate(flow.A, MAT_COPY_VALUES, &other));
  PetscCall(MatScale(other, -1));
  PetscCall(KSPSetOperators(flow.ksp, flow.A, other));
  PetscCall(FlowSolve(&flow));
  EXPECT_REASON(flow, KSP_DIVERGED_INDEFINITE_PC);
  PetscCall(MatScale(flow.A, -1));
  PetscCall(FlowSolve(&flow));
  EXPECT_SOLVED(flow);
  PetscCall(MatDestroy(&other));
  PetscCall(FlowDestroy(&flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A direct solver takes one step if it is given A, and several if it is given the symmetric part. */
static PetscErrorCode ThePCFollowsTheSymmetricPartUnseen(void)
{
  Flow flow;
  Mat  operators[2];
  PC   pc;

  PetscFunctionBeginUser;
  PetscCall(FlowCreate(PLANE_WIND, 12, 10, "-pc_type redundant", &flow));
  PetscCall(FlowSolve(&flow));
  const PetscInt steps = flow.iterations;

  EXPECT(steps > 5, "The PC saw the whole matrix");
  PetscCall(KSPGetOperators(flow.ksp, &operators[0], &operators[1]));
  EXPECT(operators[0] == flow.A && operators[1] == flow.A, "The operators have been replaced");
  PetscCall(MatShift(flow.A, 1000));
  PetscCall(KSPSetReusePreconditioner(flow.ksp, PETSC_TRUE));
  PetscCall(FlowSolve(&flow));
  EXPECT(flow.iterations > 5 && flow.residual <= 1e-8, "The PC was not reused");
  PetscCall(KSPSetReusePreconditioner(flow.ksp, PETSC_FALSE));
  PetscCall(FlowSolve(&flow));
  EXPECT(flow.iterations <= 3 && flow.residual <= 1e-8, "The PC did not follow new values");
  PetscCall(MatShift(flow.A, -1000));
  PetscCall(KSPGetPC(flow.ksp, &pc));
  PetscCall(PCSetUp(pc));
  for (int round = 0; round < 3; round++) {
    PetscCall(KSPMMinresSetUseSymmetricPart(flow.ksp, (PetscBool)(round != 1)));
    PetscCall(FlowSolve(&flow));
    EXPECT(flow.iterations == (round == 1 ? 1 : steps), "%d steps in round %d", (int)flow.iterations, round);
  }
  PetscCall(KSPSetType(flow.ksp, KSPGMRES));
  PetscCall(FlowSolve(&flow));
  EXPECT(flow.iterations == 1, "GMRES was left the symmetric part");
  PetscCall(FlowDestroy(&flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultigridCountsDoNotGrowWithTheGrid(void)
{
  const char *const pcs[] = {"-pc_type gmg", "-pc_type gamg -mg_levels_pc_type sor"};

  PetscFunctionBeginUser;
  for (int i = 0; i < 2; i++)
    for (PetscInt n = 40; n <= 120; n += 80) {
      Flow flow;

      PetscCall(FlowCreate(PLANE_WIND, n, 10, pcs[i], &flow));
      PetscCall(KSPSetTolerances(flow.ksp, 1e-11, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
      PetscCall(FlowSolve(&flow));
      EXPECT(flow.residual <= 1e-11 && flow.iterations <= (i ? 50 : 36), "%s, n = %d: %d steps to %g", pcs[i], (int)n,
             (int)flow.iterations, (double)flow.residual);
      PetscCall(FlowDestroy(&flow));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GridsAsProgramsWriteThemAreSolved(void)
{
  const char *const problems[] = {
      "-grid 33,33 -dirichlet rows -scale 1e6",       "-grid 33,33 -dirichlet rows -scale -1",
      "-grid 33,33 -problem convect -dirichlet rows", "-grid 30,20 -bc NN",
      "-grid 30,20 -bc PN -no_nullspace -empty_rank", "-grid 33,33 -problem mask -format sbaij -plain",
      "-grid 9,9,9 -problem jump -format baij",       "-grid 33,33 -dirichlet penalty"};

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-ksp_type mminres -ksp_max_it 2000"));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(problems); i++) {
    Box       box;
    BoxResult result;

    PetscCall(BoxFromString(problems[i], &box));
    PetscCall(BoxSolveOnce(PETSC_COMM_WORLD, &box, &result));
    EXPECT(result.reason > 0 && result.residual <= 1e-8, "%s: %s, residual %g", problems[i],
           KSPConvergedReasons[result.reason], (double)result.residual);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The natural norm must not overlook a right-hand side that lies in the Dirichlet rows alone. */
static PetscErrorCode BoundaryDataAloneIsASource(void)
{
  PetscInt rows[12];
  Flow     flow;

  PetscFunctionBeginUser;
  PetscCall(FlowCreate(PLANE_WIND, 12, 10, "-ksp_norm_type natural -ksp_rtol 1e-11", &flow));
  PetscCall(MatScale(flow.A, 169));
  for (PetscInt i = 0; i < 12; i++) rows[i] = i;
  PetscCall(VecSet(flow.b, 0));
  PetscCall(VecSet(flow.x, 1));
  PetscCall(MatZeroRows(flow.A, 12, rows, 1, flow.x, flow.b));
  for (int type = 0; type < 3; type++) {
    PetscCall(KSPMMinresSetType(flow.ksp, (KSPMMinresType)type));
    PetscCall(FlowSolve(&flow));
    EXPECT_SOLVED(flow);
  }
  PetscCall(FlowDestroy(&flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc may make the factor as soon as it reads the options, for the type of matrix that the PC has then. */
static PetscErrorCode AFactorisationFollowsTheTypeOfMatrixThatItIsShown(void)
{
  const MatType types[] = {MATDENSE, MATBAIJ};
  Flow          flow;
  Mat           other;

  PetscFunctionBeginUser;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); t++) {
    PetscCall(FlowCreate(PLANE_VORTEX, 10, 20, "-pc_type jacobi", &flow));
    PetscCall(MatConvert(flow.A, types[t], MAT_INITIAL_MATRIX, &other));
    PetscCall(KSPSetOperators(flow.ksp, flow.A, other));
    PetscCall(KSPSetUp(flow.ksp));
    PetscCall(TestOptions("-pc_type lu"));
    PetscCall(KSPSetFromOptions(flow.ksp));
    for (int again = 0; again < 2; again++) {
      PetscCall(FlowSolve(&flow));
      EXPECT(flow.reason > 0 && flow.residual < 2e-8, "%s: the residual is %g", types[t], (double)flow.residual);
      PetscCall(MatScale(other, 2));
    }
    PetscCall(MatDestroy(&other));
    PetscCall(FlowDestroy(&flow));
  }
  PetscCall(FlowCreate(PLANE_VORTEX, 10, 20, "-pc_type ilu", &flow));
  PetscCall(MatConvert(flow.A, MATSHELL, MAT_INITIAL_MATRIX, &other));
  PetscCall(KSPSetOperators(flow.ksp, other, other));
  EXPECT_ERROR(KSPSetUp(flow.ksp), "shell");
  PetscCall(KSPSetOperators(flow.ksp, other, flow.A));
  PetscCall(FlowSolve(&flow));
  EXPECT(flow.reason > 0 && flow.residual < 2e-8, "The residual is %g", (double)flow.residual);
  PetscCall(MatDestroy(&other));
  PetscCall(FlowDestroy(&flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolvesPublicMatrices(void)
{
  const char *const files[] = {"recirc_flow.mtx", "sherman1.mtx", "airfoil.mtx"};

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-ksp_type mminres"));
  for (int i = 0; i < 3; i++) {
    PetscInt count;
    Mat      A;
    Vec      b, x;

    PetscCall(TestLoadMatrix(files[i], 1, &A));
    if (!A) break;
    PetscCall(MatCreateVecs(A, &x, &b));
    PetscCall(VecSet(b, 1));
    PetscCall(PlaneCountIterations(A, b, x, &count));
    EXPECT(count > 0, "%s is not solved", files[i]);
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u' = b - A u - u^2, and its Jacobian. */
static PetscErrorCode Rate(TS ts PETSC_UNUSED, PetscReal time PETSC_UNUSED, Vec u, Vec rate, void *context)
{
  const Flow *const flow = context;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(rate, u, u));
  PetscCall(MatMultAdd(flow->A, u, rate, rate));
  PetscCall(VecAYPX(rate, -1, flow->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(TS ts PETSC_UNUSED, PetscReal time PETSC_UNUSED, Vec u, Mat J, Mat P, void *context)
{
  PetscFunctionBeginUser;
  PetscCall(MatCopy(((const Flow *)context)->A, P, SAME_NONZERO_PATTERN));
  for (int twice = 0; twice < 2; twice++) PetscCall(MatDiagonalSet(P, u, ADD_VALUES));
  PetscCall(MatScale(P, -1));
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeStepsAgreeWithThoseOfGMRES(void)
{
  const char *const solvers[] = {"gmres", "mminres", "mminres -snes_mf_operator"};
  PetscReal         norms[3];
  Flow              flow;

  PetscFunctionBeginUser;
  PetscCall(FlowCreate(PLANE_VORTEX, 10, 20, "-ts_type beuler -snes_error_if_not_converged", &flow));
  for (int i = 0; i < 3; i++) {
    Mat J;
    TS  ts;

    PetscCall(TestOptions("-ksp_type %s", solvers[i]));
    PetscCall(MatDuplicate(flow.A, MAT_COPY_VALUES, &J));
    PetscCall(TSCreate(PETSC_COMM_WORLD, &ts));
    PetscCall(TSSetRHSFunction(ts, NULL, Rate, &flow));
    PetscCall(TSSetRHSJacobian(ts, J, J, Jacobian, &flow));
    PetscCall(TSSetTimeStep(ts, 0.5));
    PetscCall(TSSetMaxSteps(ts, 3));
    PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
    PetscCall(TSSetFromOptions(ts));
    PetscCall(VecSet(flow.x, 0.1));
    PetscCall(TSSolve(ts, flow.x));
    PetscCall(VecNorm(flow.x, NORM_2, &norms[i]));
    EXPECT(norms[i] > 5 && PetscAbsReal(norms[i] - norms[0]) < 1e-6, "%s ends with the norm %g", solvers[i],
           (double)norms[i]);
    PetscCall(TSDestroy(&ts));
    PetscCall(MatDestroy(&J));
  }
  PetscCall(FlowDestroy(&flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(EachNormIsTheOneItNames, "1 2"),
    CASE(IndefinitenessEndsWithItsReason, "1 2"),
    CASE(ThePCFollowsTheSymmetricPartUnseen, "1 2"),
    CASE(GridsAsProgramsWriteThemAreSolved, "1 2"),
    CASE(BoundaryDataAloneIsASource, "1 2"),
    CASE(AFactorisationFollowsTheTypeOfMatrixThatItIsShown, "1"),
    CASE(SolvesPublicMatrices, "1 2"),
    CASE(TimeStepsAgreeWithThoseOfGMRES, "1 2"),
    CASE(MultigridCountsDoNotGrowWithTheGrid, "1 2"),
    CASE(TakesGuessesZerosNaNAndTransposes, "1 2"),
};
TEST_MAIN(cases)
