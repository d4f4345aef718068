#include "problems/box.h"
#include "problems/plane.h"
#include "support/harness.h"
#include "sys/random.h"

#define NEEDS_REAL_SCALARS()                                                                                           \
  do {                                                                                                                 \
    if (!PetscDefined(USE_COMPLEX)) break;                                                                             \
    TestSkip("lr refuses complex scalars");                                                                            \
    return PETSC_SUCCESS;                                                                                              \
  } while (0)

/* Variable, nonsymmetric coefficients on nx x ny nodes; if framed, the first and last nodes in y are identity rows. */
static PetscErrorCode CreateSmall(PetscInt nx, PetscInt ny, PetscBool framed, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, nx * ny, nx * ny, 5, NULL, 5, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    const PetscInt  i = row % nx, j = row / nx;
    const PetscReal east = 1 + 0.1 * (PetscReal)i, west = 2 + 0.1 * (PetscReal)j, north = 1 + 0.2 * (PetscReal)j,
                    south       = 1.5;
    const PetscInt    columns[] = {row, i < nx - 1 ? row + 1 : -1, i ? row - 1 : -1, j < ny - 1 ? row + nx : -1,
                                j ? row - nx : -1};
    const PetscScalar values[]  = {east + west + north + south, -east, -west, -north, -south};

    PetscCall(MatSetValues(*A, 1, &row, framed && (j == 0 || j == ny - 1) ? 1 : 5, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateLR(Mat A, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(PCCreate(PETSC_COMM_WORLD, pc));
  PetscCall(PCSetOperators(*pc, A, A));
  PetscCall(PCSetType(*pc, PCLR));
  PetscCall(PCSetFromOptions(*pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ASmallGridGivesTheReferenceValues(void)
{
  /* By order and passes: z at (0, 0) and (2, 3), and its norm. */
  const PetscReal expected[2][2][3] = {
      {{0.8988523144, 10.6483413484, 28.2375104845}, {0.8978553448, 10.6799631708, 28.3214579559}},
      {{0.8988520258, 10.6480387612, 28.2381522819}, {0.8959774689, 10.5694167102, 28.1329882753}}};
  const PetscInt rows[] = {0, 14};
  Mat            A;
  Vec            r, z;
  PC             pc;

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  PetscCall(CreateSmall(4, 5, PETSC_FALSE, &A));
  PetscCall(MatCreateVecs(A, &r, &z));
  for (PetscInt i = 0; i < 4; i++)
    for (PetscInt j = 0; j < 5; j++) PetscCall(VecSetValue(r, i + 4 * j, (PetscReal)(1 + i + j * j), INSERT_VALUES));
  PetscCall(CreateLR(A, &pc));
  PetscCall(PCLRSetTheta(pc, 0.9));
  for (int variant = 0; variant < 4; variant++) {
    const PetscReal *const reference = expected[variant / 2][variant % 2];
    PetscScalar            values[2];
    PetscReal              norm;

    PetscCall(PCLRSetOrder(pc, 1 + variant / 2));
    PetscCall(PCLRSetPasses(pc, variant % 2 ? PC_LR_X : PC_LR_XY));
    PetscCall(PCApply(pc, r, z));
    PetscCall(VecGetValues(z, 2, rows, values));
    PetscCall(VecNorm(z, NORM_2, &norm));
    EXPECT_CLOSE(values[0], reference[0], 1e-9);
    EXPECT_CLOSE(values[1], reference[1], 1e-9);
    EXPECT_CLOSE(norm, reference[2], 1e-9);
  }
  PetscCall(PCDestroy(&pc));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&z));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Expects the PC to invert A on a vector that is a random polynomial of this degree in y on each line x = const. */
static PetscErrorCode ExpectExact(PetscInt nx, PetscInt ny, PetscBool framed, int degree, PetscBool exact)
{
  Mat       A;
  Vec       v, r, z;
  PC        pc;
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(CreateSmall(nx, ny, framed, &A));
  PetscCall(MatCreateVecs(A, &v, &r));
  PetscCall(VecDuplicate(v, &z));
  for (PetscInt row = 0; row < nx * ny; row++) {
    const PetscInt j = row / nx;

    for (int power = 0; power <= degree; power++)
      PetscCall(VecSetValue(v, row,
                            SetkaRandom((uint64_t)(10 * (row % nx) + power)) *
                                PetscPowRealInt((PetscReal)j / (PetscReal)ny, power),
                            ADD_VALUES));
  }
  PetscCall(MatMult(A, v, r));
  PetscCall(CreateLR(A, &pc));
  PetscCall(PCApply(pc, r, z));
  PetscCall(VecAXPY(z, -1, v));
  PetscCall(VecNorm(z, NORM_INFINITY, &error));
  EXPECT(exact ? error < 1e-12 : error > 1e-6, "%d x %d, degree %d: the error is %g", (int)nx, (int)ny, degree,
         (double)error);
  PetscCall(PCDestroy(&pc));
  PetscCall(VecDestroy(&v));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&z));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FullCompensationIsExactOnPolynomials(void)
{
  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  PetscCall(TestOptions("-pc_lr_theta 1 -pc_lr_passes x"));
  for (PetscInt ny = 2; ny < 19; ny++) PetscCall(ExpectExact(21 - ny, ny, PETSC_FALSE, 1, PETSC_TRUE));
  PetscCall(ExpectExact(7, 9, PETSC_TRUE, 2, PETSC_FALSE));
  PetscCall(TestOptions("-pc_lr_order 2"));
  PetscCall(ExpectExact(7, 9, PETSC_TRUE, 2, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ASingleLineIsSolvedExactly(void)
{
  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  for (int variant = 0; variant < 12; variant++) {
    const char *const passes[] = {"xy", "x", "y"};
    const PetscInt    nx = variant % 2 ? 1 : 8 + variant / 6, ny = variant % 2 ? 8 + variant / 6 : 1;

    PetscCall(TestOptions("-pc_lr_passes %s -pc_lr_grid %d,%d", passes[variant % 3], (int)nx, (int)ny));
    PetscCall(ExpectExact(nx, ny, PETSC_FALSE, 9, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WithoutCompensationTheSplittingIsRegular(void)
{
  Mat A;
  Vec e, r, z;
  PC  pc;

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  PetscCall(TestOptions("-pc_lr_theta 0 -pc_lr_passes x"));
  PetscCall(CreateSmall(7, 9, PETSC_FALSE, &A));
  PetscCall(MatCreateVecs(A, &e, &r));
  PetscCall(VecDuplicate(e, &z));
  PetscCall(CreateLR(A, &pc));
  for (PetscInt column = 0; column < 63; column++) {
    PetscReal least;

    PetscCall(VecSet(e, 0));
    PetscCall(VecSetValue(e, column, 1, INSERT_VALUES));
    PetscCall(MatMult(A, e, r));
    PetscCall(PCApply(pc, r, z));
    PetscCall(VecAXPY(e, -1, z));
    PetscCall(VecMin(e, NULL, &least));
    EXPECT(least > -1e-14, "Column %d of I - M^-1 A holds %g", (int)column, (double)least);
  }
  PetscCall(PCDestroy(&pc));
  PetscCall(VecDestroy(&e));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&z));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheTransposeIsTheAdjoint(void)
{
  const char *const problems[] = {"-grid 23,18 -problem convect", "-grid 18,31 -problem rough -bc PD -plain"};

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  for (int variant = 0; variant < 6; variant++) {
    Box         box;
    BoxSystem   system;
    Vec         z;
    PC          pc;
    PetscScalar forward, backward;

    PetscCall(BoxFromString(problems[variant / 3], &box));
    PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
    PetscCall(VecDuplicate(system.x, &z));
    PetscCall(SetkaVecSetRandom(system.x, 1));
    PetscCall(SetkaVecSetRandom(system.b, 2));
    PetscCall(CreateLR(system.A, &pc));
    PetscCall(PCLRSetPasses(pc, (PCLRPasses)(variant % 3)));
    PetscCall(PCApply(pc, system.x, z));
    PetscCall(VecDot(z, system.b, &forward));
    PetscCall(PCApplyTranspose(pc, system.b, z));
    PetscCall(VecDot(z, system.x, &backward));
    EXPECT_CLOSE(forward, backward, 1e-10);
    PetscCall(PCDestroy(&pc));
    PetscCall(VecDestroy(&z));
    PetscCall(BoxSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectCount(Mat A, Vec b, Vec x, PetscInt expected, PetscInt slack, const char what[])
{
  PetscInt count;

  PetscFunctionBeginUser;
  PetscCall(PlaneCountIterations(A, b, x, &count));
  EXPECT(PetscAbsInt(count - expected) <= slack, "%s: %d iterations, not %d", what, (int)count, (int)expected);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheProblemOfThePaperTakesTheReferenceCounts(void)
{
  const PetscReal theta[2][3]  = {{0.9972, 0.9972, 0.9975}, {0.99995, 0.99995, 0.9995}};
  const PetscInt  counts[2][3] = {{12, 12, 13}, {10, 11, 35}};
  PetscReal       history[4], norm;
  Mat             A;
  Vec             b, x;
  KSP             ksp;

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  PetscCall(PlaneCreate(PETSC_COMM_WORLD, PLANE_FOMIN, 99, 0, &A, &b, &x));
  PetscCall(PlaneSetFominSource(99, b));
  PetscCall(VecNorm(b, NORM_2, &norm));
  EXPECT_CLOSE(norm, 0.2177295, 1e-6);
  for (int run = 5; run >= 0; run--) {
    PetscCall(TestOptions("-ksp_type richardson -ksp_rtol 1e-10 -pc_type lr -pc_lr_order %d -pc_lr_theta %g",
                          1 + run / 3, (double)theta[run / 3][run % 3]));
    PetscCall(PlaneSetFominGuess(99, 1 + run % 3, x));
    PetscCall(ExpectCount(A, b, x, counts[run / 3][run % 3], 0, "Richardson"));
  }
  PetscCall(TestOptions("-ksp_max_it 4 -ksp_norm_type unpreconditioned -ksp_initial_guess_nonzero"));
  PetscCall(PlaneSetFominGuess(99, 1, x));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSetResidualHistory(ksp, history, 4, PETSC_TRUE));
  PetscCall(KSPSolve(ksp, b, x));
  EXPECT_CLOSE(history[1] / history[0], 3.2220e-3, 1e-4);
  EXPECT_CLOSE(history[2] / history[0], 5.5478e-4, 1e-4);
  EXPECT_CLOSE(history[3] / history[0], 8.6941e-5, 1e-4);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AutomaticThetaTakesTheReferenceCounts(void)
{
  const char *const solvers[] = {"richardson", "gmres", "bcgs"};
  const struct {
    PlaneProblem problem;
    PetscInt     n, back_offs, counts[3]; /* Richardson stalls where its count is 0 */
  } rows[] = {{PLANE_POISSON, 127, 0, {16, 9, 5}},    {PLANE_FOMIN, 127, 0, {15, 10, 5}},
              {PLANE_INCLUSION, 127, 0, {0, 19, 11}}, {PLANE_ANISO, 127, 0, {10, 6, 4}},
              {PLANE_UPWIND, 127, 0, {12, 10, 6}},    {PLANE_NEUMANN, 127, 0, {120, 12, 7}},
              {PLANE_MIXED, 191, 2, {39, 18, 10}}};

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    PetscReal theta[2];
    Mat       A;
    Vec       b, x;
    PC        pc;

    PetscCall(PlaneCreate(PETSC_COMM_WORLD, rows[i].problem, rows[i].n, 0, &A, &b, &x));
    PetscCall(CreateLR(A, &pc));
    PetscCall(PCSetUp(pc));
    PetscCall(PCLRGetTheta(pc, theta));
    EXPECT_CLOSE(1 - theta[0], 0.3 * PetscPowRealInt(4, rows[i].back_offs) / (PetscReal)(rows[i].n + 1), 1e-10);
    for (int s = rows[i].counts[0] ? 0 : 1; s < 3; s++) {
      PetscCall(TestOptions("-ksp_type %s -pc_type lr -pc_lr_check false", solvers[s]));
      PetscCall(VecSet(x, 0));
      PetscCall(ExpectCount(A, b, x, rows[i].counts[s], s == 2 ? 2 : 1, PlaneProblems[rows[i].problem]));
    }
    PetscCall(PCDestroy(&pc));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a DMDA, 2 and 4 ranks hold 2 x 1 and 2 x 2 boxes. */
static PetscErrorCode OverlapTakesTheReferenceCounts(void)
{
  const PetscInt overlaps[] = {0, 1, 4, 8}, counts[2][4] = {{48, 24, 15, 12}, {76, 38, 21, 16}};
  PetscMPIInt    size;
  DM             da;
  Mat            natural, A;
  Vec            b, x;
  AO             ordering;
  IS             rows;
  PetscInt       first, last;

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 127, 127, 2, size / 2,
                         1, 1, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateGlobalVector(da, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(VecSet(b, 1));
  PetscCall(VecGetOwnershipRange(b, &first, &last));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, last - first, first, 1, &rows));
  PetscCall(ISToGeneral(rows));
  PetscCall(DMDAGetAO(da, &ordering));
  PetscCall(AOPetscToApplicationIS(ordering, rows));
  PetscCall(PlaneCreate(PETSC_COMM_WORLD, PLANE_FOMIN, 127, 0, &natural, NULL, NULL));
  PetscCall(MatCreateSubMatrix(natural, rows, rows, MAT_INITIAL_MATRIX, &A));
  PetscCall(MatSetDM(A, da));
  for (int i = 0; i < 4; i++) {
    PetscCall(TestOptions("-ksp_type gmres -pc_type lr -pc_lr_overlap %d", (int)overlaps[i]));
    PetscCall(VecSet(x, 0));
    PetscCall(ExpectCount(A, b, x, counts[size / 4][i], 1 + counts[size / 4][i] / 10, "GMRES"));
  }
  PetscCall(ISDestroy(&rows));
  PetscCall(MatDestroy(&natural));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NinePointAndSingularMatricesTakeTheReferenceCounts(void)
{
  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  PetscCall(TestOptions("-ksp_type gmres -pc_type lr"));
  for (int singular = 0; singular < 2; singular++) {
    Box       box;
    BoxSystem system;

    PetscCall(BoxFromString(singular ? "-grid 127,127 -bc NN" : "-grid 127,127 -scheme elements -dirichlet eliminated",
                            &box));
    PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
    if (!singular) PetscCall(VecSet(system.b, 1));
    PetscCall(ExpectCount(system.A, system.b, system.x, singular ? 11 : 12, 1, "GMRES"));
    PetscCall(BoxSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GridsAsProgramsWriteThemAreSolved(void)
{
  const char *const problems[] = {"-grid 40,50 -scheme elements -bc PN",
                                  "-grid 64,50 -bc NN -no_nullspace -plain",
                                  "-grid 30,42 -bc PD",
                                  "-grid 31,37 -bc PP -plain",
                                  "-grid 251,3 -bc DN -empty_rank",
                                  "-grid 2,90 -bc ND -plain",
                                  "-grid 200 -bc N -plain",
                                  "-grid 61,1,47 -bc DND",
                                  "-grid 70,70 -problem mask",
                                  "-grid 70,70 -problem mask -solid",
                                  "-grid 70,60 -problem stretch -bc NN -per_volume",
                                  "-grid 65,65 -problem convect -dirichlet rows",
                                  "-grid 65,65 -problem jump -scale -1e21",
                                  "-grid 65,65 -scale 1e-12",
                                  "-grid 65,65 -dirichlet penalty",
                                  "-grid 40,40 -format sbaij -plain"};
  PetscMPIInt       size;

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(TestOptions("-ksp_type gmres -pc_type lr"));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(problems); i++) {
    Box       box;
    BoxResult result;

    PetscCall(BoxFromString(problems[i], &box));
    PetscCall(BoxSolveOnce(PETSC_COMM_WORLD, &box, &result));
    EXPECT(result.reason > 0 && result.residual < 2e-8 && result.iterations <= (size > 1 ? 60 : 20),
           "%s: %d iterations, residual %g", problems[i], (int)result.iterations, (double)result.residual);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NewValuesKeepThetaUnlessProbedAgain(void)
{
  const PetscReal start = 0.3 / 192;
  PetscReal       theta[2];
  Mat             A, mixed;
  PC              pc;

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  PetscCall(PlaneCreate(PETSC_COMM_WORLD, PLANE_MIXED, 191, 0, &mixed, NULL, NULL));
  for (int probe = PC_LR_PROBE_PATTERN; probe <= PC_LR_PROBE_ALWAYS; probe++) {
    PetscCall(PlaneCreate(PETSC_COMM_WORLD, PLANE_POISSON, 191, 0, &A, NULL, NULL));
    PetscCall(CreateLR(A, &pc));
    PetscCall(PCLRSetProbe(pc, (PCLRProbe)probe));
    PetscCall(PCSetUp(pc));
    PetscCall(MatCopy(mixed, A, SAME_NONZERO_PATTERN));
    PetscCall(PCSetUp(pc));
    PetscCall(PCLRGetTheta(pc, theta));
    EXPECT_CLOSE(1 - theta[1], probe == PC_LR_PROBE_ALWAYS ? 16 * start : start, 1e-10);
    PetscCall(PCLRSetProbe(pc, PC_LR_PROBE_NEVER));
    PetscCall(PCSetUp(pc));
    PetscCall(PCLRGetTheta(pc, theta));
    EXPECT_CLOSE(1 - theta[1], start, 1e-10);
    PetscCall(PCDestroy(&pc));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(MatDestroy(&mixed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ABadPivotIsAFailedPC(void)
{
  KSPConvergedReason reason;
  Mat                A;
  Vec                b, x;
  KSP                ksp;
  PC                 pc;

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  PetscCall(PlaneCreate(PETSC_COMM_WORLD, PLANE_POISSON, 20, 0, &A, &b, &x));
  PetscCall(MatShift(A, -2));
  PetscCall(TestOptions("-pc_type lr"));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  EXPECT(reason == KSP_DIVERGED_PC_FAILED, "The reason is %s", KSPConvergedReasons[reason]);
  PetscCall(MatShift(A, 2));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  EXPECT(reason > 0, "After mending, the reason is %s", KSPConvergedReasons[reason]);
  PetscCall(MatShift(A, -2));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetErrorIfFailure(pc, PETSC_TRUE));
  EXPECT_ERROR(PCSetUp(pc), "far from an M-matrix");
  PetscCall(PCLRSetTheta(pc, 1));
  EXPECT_ERROR(PCSetUp(pc), "Lower -pc_lr_theta");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadInputIsRefused(void)
{
  const PetscInt row = 7;
  PetscReal      theta[2];
  Box            box;
  BoxResult      result;
  Mat            A;
  Vec            b, x;
  PC             pc;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-pc_type lr"));
  PetscCall(BoxFromString("-grid 5,6,7", &box));
  EXPECT_ERROR(BoxSolveOnce(PETSC_COMM_WORLD, &box, &result),
               PetscDefined(USE_COMPLEX) ? "lr needs real scalars" : "this grid is 5 x 6 x 7");
  if (PetscDefined(USE_COMPLEX)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PlaneCreate(PETSC_COMM_WORLD, PLANE_POISSON, 53, 0, &A, &b, &x));
  PetscCall(CreateLR(A, &pc));
  EXPECT_ERROR(PCLRSetOrder(pc, 3), "must be 1 or 2");
  EXPECT_ERROR(PCLRSetTheta(pc, 1.5), "between 0 and 1");
  EXPECT_ERROR(PCLRSetOverlap(pc, -3), "0 or more");
  EXPECT_ERROR(PCLRGetTheta(pc, theta), "that is set up");
  PetscCall(PCLRSetGrid(pc, 55, 55));
  EXPECT_ERROR(PCSetUp(pc), "has 3025 nodes");
  PetscCall(PCLRSetGrid(pc, 0, 0));
  PetscCall(PCSetUp(pc));
  PetscCall(MatZeroRows(A, 1, &row, 0, NULL, NULL));
  EXPECT_ERROR(PCSetUp(pc), "that of row 7 is zero");
  EXPECT_ERROR(PCApply(pc, b, x), "that of row 7 is zero");
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatShift(A, 1));
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetValue(A, 1400, 1403, -1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  EXPECT_ERROR(PCSetUp(pc), "do not join neighbours on any box grid");
  PetscCall(PCDestroy(&pc));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(ASmallGridGivesTheReferenceValues, "1"),
    CASE(FullCompensationIsExactOnPolynomials, "1"),
    CASE(ASingleLineIsSolvedExactly, "1"),
    CASE(WithoutCompensationTheSplittingIsRegular, "1"),
    CASE(TheTransposeIsTheAdjoint, "1 4"),
    CASE(TheProblemOfThePaperTakesTheReferenceCounts, "1"),
    CASE(AutomaticThetaTakesTheReferenceCounts, "1"),
    CASE(OverlapTakesTheReferenceCounts, "2 4"),
    CASE(NinePointAndSingularMatricesTakeTheReferenceCounts, "1"),
    CASE(GridsAsProgramsWriteThemAreSolved, "1 4"),
    CASE(NewValuesKeepThetaUnlessProbedAgain, "1"),
    CASE(ABadPivotIsAFailedPC, "1 2"),
    CASE(BadInputIsRefused, "1 2"),
};
TEST_MAIN(cases)
