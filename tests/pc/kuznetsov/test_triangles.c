/* Kuznetsov's method on refined triangulations. */
#include "problems/mesh.h"
#include "spectrum/fixture.h"
#include "support/dense.h"
#include "support/preconditioner.h"
#include "sys/bound.h"

static PetscErrorCode CreatePC(Mat A, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(PCCreate(PETSC_COMM_WORLD, pc));
  PetscCall(PCSetOperators(*pc, A, A));
  PetscCall(PCSetType(*pc, PCKUZNETSOV));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A PC from the prolongations, which must equal that from the mesh. The system keeps only its matrix: a mesh holds
  thousands of blocks on each level, and -malloc_debug walks over them at every call of MPI.
*/
static PetscErrorCode TradeMeshForPC(MeshSystem *system, const char boundary[], PC *pc)
{
  Mat       P[5];
  DM        fine = system->dm, coarse;
  PC        from_mesh;
  PetscInt  count;
  PetscReal distance;

  PetscFunctionBeginUser;
  PetscCall(CreatePC(system->A, &from_mesh));
  PetscCall(PCSetUp(from_mesh));
  PetscCall(DMGetRefineLevel(fine, &count));
  for (PetscInt k = count - 1; k >= 0; k--, fine = coarse) {
    PetscCall(DMGetCoarseDM(fine, &coarse));
    PetscCall(SetkaMeshSetUpP1(coarse, boundary));
    PetscCall(SetkaMeshCreateProlongation(coarse, fine, &P[k]));
  }
  PetscCall(CreatePC(system->A, pc));
  PetscCall(SetkaPCSetProlongations(*pc, count, P));
  for (PetscInt k = 0; k < count; k++) PetscCall(MatDestroy(&P[k]));
  PetscCall(TestDistance(from_mesh, *pc, &distance));
  EXPECT(distance < 1e-12, "The PCs from the mesh and from its prolongations differ by %g", (double)distance);
  PetscCall(PCDestroy(&from_mesh));
  PetscCall(MatSetDM(system->A, NULL));
  PetscCall(VecDestroy(&system->x));
  PetscCall(VecDestroy(&system->b));
  PetscCall(DMDestroy(&system->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Penalise(Mat A, PetscInt spacing)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt row = first; row < last; row += spacing) PetscCall(MatSetValue(A, row, row, 1e30, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EquilateralMeshesAreWithinTheBound(void)
{
  static const struct {
    const char *mesh;
    PetscInt    null_dimension;
    PetscReal   scale, cond;
    PetscInt    spacing; /* of rows with a penalty */
  } rows[] = {
      {"-mesh equilateral -cells 8 -refine 1", 0, 1, 5, 0},
      {"-mesh equilateral -cells 2 -refine 3", 0, -1e21, 7.4722, 0},
      {"-mesh equilateral -cells 2 -refine 3 -jump 1e6", 0, 1, 7.4722, 0},
      {"-mesh equilateral -cells 3 -refine 2 -neumann", 1, 1, 7.4722, 0},
      {"-mesh equilateral -cells 2 -refine 3", 0, 1, 7.4722, 2},
      {"-mesh equilateral -cells 8 -refine 1", 0, 1, 5, 7},
  };

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    MeshSystem   system;
    TestSpectrum s;
    SetkaBound   bound;
    PC           pc;

    PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, rows[i].mesh, &system));
    PetscCall(MatScale(system.A, rows[i].scale));
    if (rows[i].spacing) PetscCall(Penalise(system.A, rows[i].spacing));
    PetscCall(TradeMeshForPC(&system, rows[i].null_dimension ? NULL : "boundary", &pc));
    PetscCall(TestDenseSpectrum(pc, rows[i].null_dimension, &s));
    PetscCall(SetkaPCGetBound(pc, &bound));
    EXPECT(s.asymmetry < 1e-10 && s.min >= bound.lambda_min - 1e-8 && s.max <= bound.lambda_max,
           "%s: [%g, %g] against [%g, %g]. %s", rows[i].mesh, (double)s.min, (double)s.max, (double)bound.lambda_min,
           (double)bound.lambda_max, bound.fails);
    EXPECT(i == 2 || bound.cond <= rows[i].cond + 1e-8, "%s states cond %g", rows[i].mesh, (double)bound.cond);
    EXPECT(s.max / s.min <= rows[i].cond, "%s has cond %g", rows[i].mesh, (double)(s.max / s.min));
    PetscCall(PCDestroy(&pc));
    PetscCall(MeshSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the vertices of a coarse mesh by up to a tenth of an edge, which keeps the triangles acute. */
static PetscErrorCode Distort(DM dm, PetscReal edge)
{
  Vec          coordinates;
  PetscScalar *x;
  PetscInt     count;

  PetscFunctionBeginUser;
  PetscCall(DMGetCoordinatesLocal(dm, &coordinates));
  PetscCall(VecGetLocalSize(coordinates, &count));
  PetscCall(VecGetArray(coordinates, &x));
  for (PetscInt i = 0; i < count; i += 2) {
    const PetscReal u = PetscRealPart(x[i]), v = PetscRealPart(x[i + 1]);

    x[i] += 0.07 * edge * sin(17 * u + 29 * v), x[i + 1] += 0.07 * edge * cos(23 * u - 13 * v);
  }
  PetscCall(VecRestoreArray(coordinates, &x));
  PetscCall(DMSetCoordinatesLocal(dm, coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountIterations(MeshSystem *system, PC pc, PetscInt *iterations)
{
  PetscReal residual, size;
  KSP       ksp;
  Vec       r;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(system->A, &system->x, &system->b));
  PetscCall(VecDuplicate(system->b, &r));
  PetscCall(VecSet(system->b, 1));
  PetscCall(MeshCreateKSP(system, &ksp));
  PetscCall(KSPSetPC(ksp, pc));
  PetscCall(KSPSolve(ksp, system->b, system->x));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(MatResidual(system->A, system->b, system->x, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecNorm(system->b, NORM_2, &size));
  EXPECT(residual < 2e-8 * size, "residual %g", (double)(residual / size));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IterationsStayLevelOnUnevenAcuteTriangles(void)
{
  MeshSystem system[2] = {{0}}; /* after 3 and 5 refinements */
  PetscInt   iterations[2];
  PC         pc[2];
  DM         dm;

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  PetscCall(MeshCreate(PETSC_COMM_WORLD, "equilateral", 4, &dm));
  PetscCall(Distort(dm, 0.25));
  for (int k = 0; k < 2; k++) {
    for (int i = 0; i < (k ? 2 : 3); i++) PetscCall(SetkaMeshRefine(&dm));
    PetscCall(PetscObjectReference((PetscObject)(system[k].dm = dm)));
    PetscCall(SetkaMeshSetUpP1(dm, "boundary"));
    PetscCall(SetkaMeshAssembleP1(dm, &(SetkaDiffusion){0}, &system[k].A, &system[k].b));
    PetscCall(TradeMeshForPC(&system[k], "boundary", &pc[k]));
  }
  PetscCall(DMDestroy(&dm));
  for (int k = 0; k < 2; k++) {
    PetscCall(CountIterations(&system[k], pc[k], &iterations[k]));
    PetscCall(PCDestroy(&pc[k]));
    PetscCall(MeshSystemDestroy(&system[k]));
  }
  EXPECT(iterations[1] <= iterations[0] + 5 && iterations[1] <= 35,
         "%" PetscInt_FMT " and %" PetscInt_FMT " iterations", iterations[0], iterations[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OtherMeshesAreSentToGmg(void)
{
  static const char *const rows[][2] = {
      {"-mesh square -cells 4 -refine 2", "needs acute triangles"},
      {"-mesh cube -cells 2 -refine 2", "Use -pc_type gmg"},
      {"-mesh equilateral -cells 4 -refine 1 -local 2", "Use -pc_type gmg"},
  };
  MeshSystem system;
  PC         pc;

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, rows[i][0], &system));
    PetscCall(CreatePC(system.A, &pc));
    EXPECT_ERROR(PCSetUp(pc), rows[i][1]);
    PetscCall(PCDestroy(&pc));
    PetscCall(MeshSystemDestroy(&system));
  }
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, "-mesh equilateral -cells 4 -refine 1", &system));
  PetscCall(CreatePC(system.A, &pc));
  PetscCall(MatShift(system.A, -0.1));
  EXPECT_ERROR(PCSetUp(pc), "needs row sums of the sign");
  PetscCall(MatZeroRowsColumns(system.A, 1, (PetscInt[]){20}, 0, NULL, NULL));
  EXPECT_ERROR(PCSetUp(pc), "needs a definite matrix");
  PetscCall(MatZeroRows(system.A, 1, (PetscInt[]){30}, 1, NULL, NULL));
  EXPECT_ERROR(PCSetUp(pc), "needs a symmetric matrix on triangles");
  PetscCall(PCDestroy(&pc));
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(EquilateralMeshesAreWithinTheBound, "1 2"),
    CASE(IterationsStayLevelOnUnevenAcuteTriangles, "1 2"),
    CASE(OtherMeshesAreSentToGmg, "1 3"),
};
TEST_MAIN(cases)
