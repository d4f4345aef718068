/* Stokes flow in a periodic box, with u, v and p interleaved on a DMDA. Here A is singular too. */
#include "ksp/saddle/trial.h"
#include <petscdmda.h>

enum { P = 2 };

static MatStencil At(MatStencil cell, PetscInt field, int direction, PetscInt shift)
{
  return (MatStencil){.i = cell.i + (direction ? 0 : shift), .j = cell.j + (direction ? shift : 0), .c = field};
}

static PetscErrorCode SetCell(Mat K, MatStencil cell)
{
  PetscFunctionBeginUser;
  for (int c = 0; c < 2; c++) {
    const MatStencil row = At(cell, c, 0, 0), pressure = At(cell, P, 0, 0), faces[] = {row, At(cell, c, c, 1)};
    const MatStencil columns[] = {
        row,      At(cell, c, 0, -1), At(cell, c, 0, 1), At(cell, c, 1, -1), At(cell, c, 1, 1),
        pressure, At(cell, P, c, -1)};
    const PetscScalar values[] = {4, -1, -1, -1, -1, 0.1, -0.1}, divergence[] = {-0.1, 0.1};

    PetscCall(MatSetValuesStencil(K, 1, &row, 7, columns, values, INSERT_VALUES));
    PetscCall(MatSetValuesStencil(K, 1, &pressure, 2, faces, divergence, INSERT_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePeriodic(Mat *K)
{
  DMDALocalInfo box;
  DM            dm;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_PERIODIC, DMDA_STENCIL_STAR, 30, 18,
                         PETSC_DECIDE, PETSC_DECIDE, 3, 1, NULL, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(DMCreateMatrix(dm, K));
  PetscCall(DMDAGetLocalInfo(dm, &box));
  for (PetscInt j = box.ys; j < box.ys + box.ym; j++)
    for (PetscInt i = box.xs; i < box.xs + box.xm; i++) PetscCall(SetCell(*K, (MatStencil){.i = i, .j = j}));
  PetscCall(MatAssemblyBegin(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AllThreeConstantsAreFound(void)
{
  static const char *const rows[][2] = {
    {"", "from the fields of the DM"},
    {"-saddle_a_pc_type gmg", "gmg on each of 2 components"},
    {"-saddle_a_pc_type gamg", "bs=2"},
#if defined(PETSC_HAVE_HYPRE) && !defined(PETSC_USE_COMPLEX)
    {"-saddle_a_pc_type hypre", "bs=2"},
#endif
    {"-pc_type fieldsplit -pc_fieldsplit_block_size 3 -pc_fieldsplit_0_fields 0,1 -pc_fieldsplit_1_fields 2",
     "PCFIELDSPLIT"},
    {"-ksp_type uzawa -ksp_uzawa_type exact", "a direct solver"},
    {"", "from the block size of the matrix"},
  };
  const size_t count = PETSC_STATIC_ARRAY_LENGTH(rows);
  Mat          K;
  Vec          b;
  KSP          ksp;

  PetscFunctionBeginUser;
  PetscCall(CreatePeriodic(&K));
  PetscCall(MatCreateVecs(K, NULL, &b));
  PetscCall(SaddleTrialManufacture(K, b, NULL));
  for (size_t i = 0; i < count; i++) {
    if (i == count - 1) PetscCall(MatSetDM(K, NULL));
    PetscCall(SaddleTrialCreate(K, &ksp, "%s", rows[i][0]));
    PetscCall(SaddleTrialConverge(ksp, b, NULL, 35));
    PetscCall(SaddleTrialViewHas(ksp, "null vectors: 2 in the first field, 1 in the second"));
    PetscCall(SaddleTrialViewHas(ksp, rows[i][1]));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rigid motions of K, restricted to the velocity, reach the matrix that P is built on. */
static PetscErrorCode ANearNullSpaceReachesP(void)
{
  MatNullSpace space;
  PetscInt     count;
  Mat          K, A;
  Vec          mode;
  KSP          ksp;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(CreatePeriodic(&K));
  PetscCall(MatCreateVecs(K, NULL, &mode));
  PetscCall(VecSet(mode, 1));
  PetscCall(VecNormalize(mode, NULL));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &mode, &space));
  PetscCall(MatSetNearNullSpace(K, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(SaddleTrialCreate(K, &ksp, "-saddle_a_pc_type jacobi"));
  PetscCall(KSPSaddleGetSubPCs(ksp, &pc, NULL));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PCGetOperators(pc, NULL, &A));
  PetscCall(MatGetNearNullSpace(A, &space));
  EXPECT(space, "A has no near-null space");
  PetscCall(MatNullSpaceGetVecs(space, NULL, &count, NULL));
  EXPECT(count == 1, "It has %" PetscInt_FMT " vectors", count);
  PetscCall(MatSetNearNullSpace(K, NULL));
  PetscCall(MatScale(K, 2));
  PetscCall(KSPSetOperators(ksp, K, K));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PCGetOperators(pc, NULL, &A));
  PetscCall(MatGetNearNullSpace(A, &space));
  EXPECT(!space, "New values came with the old near-null space");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&mode));
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {CASE(AllThreeConstantsAreFound, "1 2"), CASE(ANearNullSpaceReachesP, "1")};
TEST_MAIN(cases)
