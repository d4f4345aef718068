/* gmg on meshes, DMs and the program's own prolongations. */
#include <petscdmda.h>
#include <petscdmshell.h>
#include "problems/mesh.h"
#include "support/dense.h"
#include "support/harness.h"
#include "support/preconditioner.h"
#include "sys/random.h"

static PetscErrorCode CountIterations(const char mesh[], PetscInt *iterations)
{
  MeshSystem system;
  PetscReal  residual;

  PetscFunctionBeginUser;
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, mesh, &system));
  PetscCall(MeshSolve(&system, iterations, &residual));
  EXPECT(residual < 2e-8, "%s: the residual is %g", mesh, (double)residual);
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IterationsLevelOffOnGmshMeshes(void)
{
  const char *const files[] = {"square_unstruc.msh", "cube_unstruc.msh"};

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-pc_type gmg"));
  for (int m = 0; m < 2; m++) {
    char      path[PETSC_MAX_PATH_LEN], mesh[PETSC_MAX_PATH_LEN + 32];
    PetscInt  counts[2];
    PetscBool found;

    PetscCall(TestDataPath(files[m], path, &found));
    if (!found) PetscFunctionReturn(PETSC_SUCCESS);
    for (int k = 0; k < 2; k++) {
      PetscCall(PetscSNPrintf(mesh, sizeof mesh, "-mesh %s -refine %d", path, k + 2));
      PetscCall(CountIterations(mesh, &counts[k]));
    }
    EXPECT(counts[1] <= 10 && counts[1] <= counts[0] + 1, "%s: %" PetscInt_FMT " and then %" PetscInt_FMT " iterations",
           files[m], counts[0], counts[1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeshesOfAllKindsSolveInFewIterations(void)
{
  const char *const meshes[] = {"-cells 1 -refine 4", "-refine 3 -jump 1e6", "-cells 1 -refine 3 -neumann",
                                "-mesh lshape -local 20", "-mesh cube -refine 1 -local 4 -neumann"};

  PetscFunctionBeginUser;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); m++) {
    PetscInt iterations;

    PetscCall(TestOptions("-pc_type gmg -pc_gmg_cycle_type %s", m % 2 ? "w" : "v"));
    PetscCall(CountIterations(meshes[m], &iterations));
    EXPECT(iterations <= 12, "%s: %" PetscInt_FMT " iterations", meshes[m], iterations);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A symmetric cycle with Galerkin levels has the eigenvalues of BA in (0, 1]. */
static PetscErrorCode LocalSmoothingKeepsTheCycleSymmetricAndContracting(void)
{
  const char *const meshes[] = {"-mesh lshape -local 5", "-mesh cube -cells 3 -local 3"};

  PetscFunctionBeginUser;
  for (int m = 0; m < 2; m++) {
    MeshSystem   system;
    TestSpectrum spectrum;
    PC           pc;

    PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, meshes[m], &system));
    PetscCall(TestCreatePC(system.A, &pc, "-pc_type gmg"));
    PetscCall(TestExpectView(pc, "sparse levels"));
    PetscCall(TestExpectView(pc, "in the refined region"));
    PetscCall(TestDenseSpectrum(pc, 0, &spectrum));
    EXPECT(spectrum.asymmetry < 1e-13 && spectrum.min > 0.6 && spectrum.max < 1 + 1e-12,
           "%s: asymmetry %g, spectrum %g to %g", meshes[m], (double)spectrum.asymmetry, (double)spectrum.min,
           (double)spectrum.max);
    PetscCall(PCDestroy(&pc));
    PetscCall(MeshSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SinglePrecisionChangesLittle(void)
{
  MeshSystem system;
  PetscReal  distance;
  PC         pc[2];

  PetscFunctionBeginUser;
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, "-mesh cube -cells 3 -refine 2 -jump 100", &system));
  for (int i = 0; i < 2; i++)
    PetscCall(TestCreatePC(system.A, &pc[i], "-pc_type gmg -pc_gmg_precision %s", i ? "single" : "double"));
  PetscCall(TestDistance(pc[0], pc[1], &distance));
  EXPECT(distance < 1e-5 && (distance > 0 || PetscDefined(USE_COMPLEX)), "They differ by %g", (double)distance);
  PetscCall(TestExpectTranspose(pc[0], "tetrahedra"));
  for (int i = 0; i < 2; i++) PetscCall(PCDestroy(&pc[i]));
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |u.Bv - v.Bu| over the geometric mean of u.Bu and v.Bv. */
static PetscErrorCode Asymmetry(PC pc, Vec like, PetscReal *asymmetry)
{
  Vec         u[2], image;
  PetscScalar dots[2][2];

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(like, &image));
  for (int i = 0; i < 2; i++) {
    PetscCall(VecDuplicate(like, &u[i]));
    PetscCall(SetkaVecSetRandom(u[i], i));
  }
  for (int i = 0; i < 2; i++) {
    PetscCall(PCApply(pc, u[i], image));
    PetscCall(VecMTDot(image, 2, u, dots[i]));
  }
  *asymmetry = PetscAbsScalar(dots[0][1] - dots[1][0]) / PetscSqrtReal(PetscAbsScalar(dots[0][0] * dots[1][1]));
  for (int i = 0; i < 2; i++) PetscCall(VecDestroy(&u[i]));
  PetscCall(VecDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On one rank these meshes have several blocks of slices. */
static PetscErrorCode MulticolourCyclesAreSymmetricWithAllKernels(void)
{
  const char *const meshes[] = {"-mesh lshape -refine 5 -jump 10", "-mesh cube -cells 3 -refine 3"};

  PetscFunctionBeginUser;
  if (PetscDefined(USE_COMPLEX)) TestSkip("slices are for real scalars");
  for (int m = 0; m < 2 && !PetscDefined(USE_COMPLEX); m++) {
    MeshSystem system;
    PetscReal  asymmetry, distance;
    PC         pc[2];

    PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, meshes[m], &system));
    for (int i = 0; i < 2; i++)
      PetscCall(TestCreatePC(system.A, &pc[i], "-pc_type gmg -pc_gmg_cycle_type %s -pc_gmg_kernels %s", m ? "v" : "w",
                             i ? "portable" : "auto"));
    PetscCall(TestExpectView(pc[0], m ? "multicolour sweeps on 3 of" : "multicolour sweeps on 5 of"));
    PetscCall(TestExpectView(pc[1], "portable kernels"));
    PetscCall(Asymmetry(pc[0], system.b, &asymmetry));
    PetscCall(TestDistance(pc[0], pc[1], &distance));
    EXPECT(asymmetry < 1e-13 && distance < 1e-12, "%s: asymmetry %g, and the kernels differ by %g", meshes[m],
           (double)asymmetry, (double)distance);
    for (int i = 0; i < 2; i++) PetscCall(PCDestroy(&pc[i]));
    PetscCall(MeshSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SinglePrecisionSurvivesContrastAndUnits(void)
{
  const PetscScalar units[] = {1e-120, -1e240};
  MeshSystem        system;
  PetscInt          reference, iterations;
  PetscReal         residual;

  PetscFunctionBeginUser;
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, "-cells 4 -refine 3 -jump 1e12", &system));
  PetscCall(TestOptions("-pc_type gmg -pc_gmg_precision double"));
  PetscCall(MeshSolve(&system, &reference, &residual));
  PetscCall(TestOptions("-pc_type gmg -pc_gmg_precision single"));
  for (int u = 0; u < 2; u++) {
    PetscCall(MatScale(system.A, units[u]));
    PetscCall(MeshSolve(&system, &iterations, &residual));
    EXPECT(iterations == reference && iterations <= 8 && residual < 2e-8,
           "%" PetscInt_FMT " iterations against %" PetscInt_FMT ", residual %g", iterations, reference,
           (double)residual);
  }
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Identity rows leave the coarse levels symmetric, but not the finest, in values or in pattern. */
static PetscErrorCode IdentityRowsKeepTheColoursAndAnExactTranspose(void)
{
  MeshSystem system;
  PetscInt   first, end;
  PC         pc;

  PetscFunctionBeginUser;
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, "-mesh lshape -refine 3", &system));
  PetscCall(MatGetOwnershipRange(system.A, &first, &end));
  PetscCall(MatSetOption(system.A, MAT_KEEP_NONZERO_PATTERN, PETSC_FALSE));
  PetscCall(MatZeroRows(system.A, 3, (PetscInt[]){first, (first + end) / 2, end - 1}, 1, NULL, NULL));
  PetscCall(TestCreatePC(system.A, &pc, "-pc_type gmg"));
  PetscCall(TestExpectView(pc, PetscDefined(USE_COMPLEX) ? "smoother sgs" : "multicolour sweeps on 3 of"));
  PetscCall(TestExpectTranspose(pc, "identity rows"));
  PetscCall(PCDestroy(&pc));
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NonsymmetricMatricesAreSweptInTheirOwnOrder(void)
{
  MeshSystem system;
  PC         pc;

  PetscFunctionBeginUser;
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, "-mesh lshape -refine 3", &system));
  PetscCall(SetkaVecSetRandom(system.x, 0));
  PetscCall(VecShift(system.x, 5));
  PetscCall(MatDiagonalScale(system.A, system.x, NULL));
  /* No scaling makes this symmetric. */
  PetscCall(MatSetOption(system.A, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(system.A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetValue(system.A, 0, 100, -0.01, ADD_VALUES));
  PetscCall(MatAssemblyBegin(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(TestCreatePC(system.A, &pc, "-pc_type gmg"));
  PetscCall(TestExpectView(pc, "smoother sgs with 1,1 sweeps"));
  PetscCall(PCDestroy(&pc));
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GivenProlongationsAreUsedAndChecked(void)
{
  MeshSystem system;
  PetscReal  distance;
  Mat        A, P[2], square;
  PC         by_mesh, pc;
  DM         fine, coarse;

  PetscFunctionBeginUser;
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, "-mesh lshape -refine 2", &system));
  fine = system.dm;
  for (int k = 1; k >= 0; k--, fine = coarse) {
    PetscCall(DMGetCoarseDM(fine, &coarse));
    PetscCall(SetkaMeshSetUpP1(coarse, "boundary"));
    PetscCall(SetkaMeshCreateProlongation(coarse, fine, &P[k]));
  }
  PetscCall(MatDuplicate(system.A, MAT_COPY_VALUES, &A));
  PetscCall(MatSetDM(A, NULL));
  PetscCall(TestCreatePC(system.A, &by_mesh, "-pc_type gmg"));
  PetscCall(TestCreatePC(A, &pc, "-pc_type gmg"));

  EXPECT_ERROR(SetkaPCSetProlongations(pc, -1, P), "must lie between");
  EXPECT_ERROR(SetkaPCSetProlongations(pc, 2, (Mat[]){NULL, P[1]}), "is NULL");
  PetscCall(SetkaPCSetProlongations(pc, 2, (Mat[]){P[1], P[0]}));
  EXPECT_ERROR(PCSetUp(pc), "has the wrong size");
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &square));
  PetscCall(MatSetValue(square, 0, 0, NAN, INSERT_VALUES));
  PetscCall(SetkaPCSetProlongations(pc, 1, &square));
  EXPECT_ERROR(PCSetUp(pc), "must be assembled");
  PetscCall(MatAssemblyBegin(square, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(square, MAT_FINAL_ASSEMBLY));
  EXPECT_ERROR(PCSetUp(pc), "holds a NaN");
  PetscCall(SetkaPCSetProlongations(pc, 2, P));
  PetscCall(TestExpectView(pc, "3 levels, prolongations: given by the program"));
  PetscCall(TestDistance(by_mesh, pc, &distance));
  EXPECT(distance < 1e-13, "They differ by %g", (double)distance);
  for (int k = 0; k < 2; k++) PetscCall(MatDestroy(&P[k]));
  PetscCall(MatDestroy(&square));
  PetscCall(MatDestroy(&A));
  PetscCall(PCDestroy(&pc));
  PetscCall(PCDestroy(&by_mesh));
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProlongationsMustBeDistributedAsTheMatrix(void)
{
  MeshSystem  system;
  PetscMPIInt rank;
  Mat         P;
  PC          pc;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, "-cells 6", &system));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rank ? 0 : 25, PETSC_DECIDE, 25, 4, 0, NULL, 0, NULL, &P));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscCall(TestCreatePC(system.A, &pc, "-pc_type gmg"));
  PetscCall(SetkaPCSetProlongations(pc, 1, &P));
  EXPECT_ERROR(PCSetUp(pc), "wrong local size");
  PetscCall(MatDestroy(&P));
  PetscCall(PCDestroy(&pc));
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WithoutNestedMeshesTheLevelsAreAlgebraicOrRefused(void)
{
  const char *const types[] = {PCGMG, PCBPX, PCHB};
  MeshSystem        system;
  DM                other;
  PC                pc;

  PetscFunctionBeginUser;
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, "-mesh lshape -cells 15", &system));
  PetscCall(MeshCreate(PETSC_COMM_WORLD, "lshape", 3, &other));
  for (int t = 0; t < 3; t++) {
    PetscCall(TestCreatePC(system.A, &pc, "-pc_type %s", types[t]));
    PetscCall(DMSetCoarseDM(system.dm, NULL));
    if (t < 2) PetscCall(TestExpectView(pc, "from the entries of the matrix"));
    else EXPECT_ERROR(PCSetUp(pc), "-dm_refine_hierarchy N");
    PetscCall(PCDestroy(&pc));
    PetscCall(TestCreatePC(system.A, &pc, "-pc_type %s", types[t]));
    PetscCall(DMSetCoarseDM(system.dm, other));
    if (t) EXPECT_ERROR(PCSetUp(pc), "not nested");
    else PetscCall(TestExpectView(pc, "a coarser mesh is not used"));
    PetscCall(PCDestroy(&pc));
  }
  PetscCall(DMDestroy(&other));
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ALargeCoarsestMeshGoesOnAlgebraically(void)
{
  const char *const meshes[] = {"-mesh lshape -cells 80 -refine 1", "-mesh lshape -cells 80 -refine 1 -jump 1e6"};

  PetscFunctionBeginUser;
  for (int m = 0; m < 2; m++) {
    MeshSystem system;
    PetscInt   iterations;
    PetscReal  residual;
    PC         pc;

    PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, meshes[m], &system));
    PetscCall(TestCreatePC(system.A, &pc, "-pc_type gmg"));
    PetscCall(TestExpectView(pc, "2 levels, prolongations: P1"));
    PetscCall(TestExpectView(pc, "from the entries of the matrix"));
    if (m) PetscCall(TestExpectView(pc, "checked: the first cycle"));
    PetscCall(TestOptions("-pc_type gmg"));
    PetscCall(MeshSolve(&system, &iterations, &residual));
    EXPECT(iterations <= 12 && residual < 2e-8, "%s: %" PetscInt_FMT " iterations, residual %g", meshes[m], iterations,
           (double)residual);
    PetscCall(PCDestroy(&pc));
    PetscCall(MeshSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AZeroDiagonalIsFactoredOrRefused(void)
{
  const PetscInt row = 3;
  MeshSystem     system;
  PC             pc;
  Vec            x, b;
  PetscReal      error;

  PetscFunctionBeginUser;
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, "-refine 2", &system));
  PetscCall(TestCreatePC(system.A, &pc, "-pc_type gmg"));
  PetscCall(MatSetValue(system.A, row, row, 0, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system.A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(system.A, &x, &b));
  PetscCall(VecSet(x, 1));
  PetscCall(MatMult(system.A, x, b));
  PetscCall(PCApply(pc, b, x));
  PetscCall(VecShift(x, -1));
  PetscCall(VecNorm(x, NORM_2, &error));
  EXPECT(error < 1e-10, "a small saddle point is solved only to %g", (double)error);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(PCGMGSetCheck(pc, PETSC_FALSE));
  EXPECT_ERROR(PCSetUp(pc), "zero in row 3 of the matrix. For a saddle point");
  PetscCall(MatZeroRows(system.A, 1, &row, 0, NULL, NULL));
  EXPECT_ERROR(PCSetUp(pc), "The whole row is zero");
  PetscCall(PCGMGSetInterpolation(pc, PC_GMG_INTERPOLATION_OPERATOR));
  EXPECT_ERROR(PCSetUp(pc), "belongs to stencil levels");
  PetscCall(PCDestroy(&pc));
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fourth-order differences, two nodes wide, for each of dof weakly coupled components on a grid that does not halve. */
static PetscErrorCode CreateWideSystem(PetscInt dof, MeshSystem *system)
{
  const PetscScalar weights[] = {30, -16, 1};
  DMDALocalInfo     grid;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_STAR, 38, 29,
                         PETSC_DECIDE, PETSC_DECIDE, dof, 2, NULL, NULL, &system->dm));
  PetscCall(DMSetUp(system->dm));
  PetscCall(DMCreateMatrix(system->dm, &system->A));
  PetscCall(DMDAGetLocalInfo(system->dm, &grid));
  for (PetscInt k = 0; k < grid.xm * grid.ym * dof; k++) {
    const MatStencil row = {.c = k % dof, .i = grid.xs + k / dof % grid.xm, .j = grid.ys + k / dof / grid.xm};

    for (PetscInt step = -2; step <= 2; step++) {
      const PetscScalar *weight = &weights[PetscAbsInt(step)];

      if (row.i + step >= 0 && row.i + step < grid.mx)
        PetscCall(MatSetValuesStencil(system->A, 1, &row, 1, &(MatStencil){.c = row.c, .i = row.i + step, .j = row.j},
                                      weight, ADD_VALUES));
      PetscCall(MatSetValuesStencil(system->A, 1, &row, 1, &(MatStencil){.c = row.c, .i = row.i, .j = row.j + step},
                                    weight, ADD_VALUES));
    }
    for (PetscInt c = 0; c < dof; c++)
      PetscCall(MatSetValuesStencil(system->A, 1, &row, 1, &(MatStencil){.c = c, .i = row.i, .j = row.j}, &weights[2],
                                    ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(system->A, &system->x, &system->b));
  PetscCall(VecStrideSet(system->b, 0, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WideStencilsAndSystemsOnADMDASolve(void)
{
  PetscFunctionBeginUser;
  /* The aggregates of a symmetric system take more steps than the grid, but cheaper ones. */
  const struct {
    const char *options;
    PetscInt    most;
  } runs[] = {{"-pc_type gmg -pc_gmg_interpolation q1", 8}, {"-pc_type gmg", 14}, {"-pc_type bpx", 40}};

  for (int c = 0; c < 6; c++) {
    MeshSystem system;
    PetscInt   iterations;
    PetscReal  residual;

    PetscCall(TestOptions("%s", runs[c / 2].options));
    PetscCall(CreateWideSystem(c % 2 ? 3 : 1, &system));
    PetscCall(MeshSolve(&system, &iterations, &residual));
    EXPECT(iterations <= runs[c / 2].most && residual < 2e-8, "Case %d: %" PetscInt_FMT " iterations, residual %g", c,
           iterations, (double)residual);
    PetscCall(MeshSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DM of the program's own, which passes each request on to a mesh. */
static PetscErrorCode Wrap(DM mesh, DM *shell);

static PetscErrorCode MeshOf(DM shell, DM *mesh)
{
  return PetscObjectQuery((PetscObject)shell, "mesh", (PetscObject *)mesh);
}

static PetscErrorCode CoarsenShell(DM shell, MPI_Comm comm PETSC_UNUSED, DM *coarse)
{
  DM mesh;

  PetscFunctionBeginUser;
  PetscCall(MeshOf(shell, &mesh));
  PetscCall(DMGetCoarseDM(mesh, &mesh));
  PetscCall(SetkaMeshSetUpP1(mesh, "boundary"));
  PetscCall(Wrap(mesh, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InterpolateShell(DM coarse, DM fine, Mat *P, Vec *scale)
{
  PetscFunctionBeginUser;
  PetscCall(MeshOf(coarse, &coarse));
  PetscCall(MeshOf(fine, &fine));
  PetscCall(SetkaMeshCreateProlongation(coarse, fine, P));
  if (scale) *scale = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Wrap(DM mesh, DM *shell)
{
  PetscFunctionBeginUser;
  PetscCall(DMShellCreate(PETSC_COMM_WORLD, shell));
  PetscCall(PetscObjectCompose((PetscObject)*shell, "mesh", (PetscObject)mesh));
  PetscCall(DMShellSetCoarsen(*shell, CoarsenShell));
  PetscCall(DMShellSetCreateInterpolation(*shell, InterpolateShell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnyDMThatCoarsensAndInterpolatesServes(void)
{
  MeshSystem system;
  PetscReal  distance;
  DM         shell;
  PC         pc[2];

  PetscFunctionBeginUser;
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, "-mesh lshape -refine 2", &system));
  PetscCall(Wrap(system.dm, &shell));
  for (int i = 0; i < 2; i++) PetscCall(TestCreatePC(system.A, &pc[i], "-pc_type gmg -pc_gmg_levels 3"));
  PetscCall(PCSetDM(pc[1], shell));
  PetscCall(TestExpectView(pc[1], "3 levels, prolongations: interpolation of the DM"));
  PetscCall(TestDistance(pc[0], pc[1], &distance));
  EXPECT(distance < 1e-13, "They differ by %g", (double)distance);
  for (int i = 0; i < 2; i++) PetscCall(PCDestroy(&pc[i]));
  PetscCall(DMDestroy(&shell));
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(IterationsLevelOffOnGmshMeshes, "1"),
    CASE(MeshesOfAllKindsSolveInFewIterations, "1 2"),
    CASE(LocalSmoothingKeepsTheCycleSymmetricAndContracting, "1 2"),
    CASE(SinglePrecisionChangesLittle, "1 2"),
    CASE(MulticolourCyclesAreSymmetricWithAllKernels, "1 3"),
    CASE(SinglePrecisionSurvivesContrastAndUnits, "1 2"),
    CASE(IdentityRowsKeepTheColoursAndAnExactTranspose, "1 2"),
    CASE(NonsymmetricMatricesAreSweptInTheirOwnOrder, "1"),
    CASE(GivenProlongationsAreUsedAndChecked, "1 2"),
    CASE(ProlongationsMustBeDistributedAsTheMatrix, "2"),
    CASE(WithoutNestedMeshesTheLevelsAreAlgebraicOrRefused, "1 2"),
    CASE(AnyDMThatCoarsensAndInterpolatesServes, "1 2"),
    CASE(ALargeCoarsestMeshGoesOnAlgebraically, "1 2"),
    CASE(AZeroDiagonalIsFactoredOrRefused, "1 2"),
    CASE(WideStencilsAndSystemsOnADMDASolve, "1 2"),
};
TEST_MAIN(cases)
