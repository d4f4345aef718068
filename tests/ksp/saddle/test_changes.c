/* A solver that has been used follows a change of its fields. */
#include "ksp/saddle/trial.h"

/* GAMG on n = 4 has one level and on the others several; old releases keep the levels of each through a reset. */
static PetscErrorCode MultigridTakesAnotherSizeAfterAReset(void)
{
  const PetscInt sizes[] = {4, 3, 12, 13, 4};
  KSP            ksp     = NULL;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(sizes); i++) {
    Stokes stokes;

    PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = sizes[i]}, &stokes));
    if (!ksp) PetscCall(SaddleTrialCreate(stokes.K, &ksp, "-saddle_a_pc_type gamg -saddle_schur_pc_type gamg"));
    PetscCall(KSPSetOperators(ksp, stokes.K, stokes.K));
    PetscCall(SaddleTrialConverge(ksp, stokes.b, NULL, 150));
    PetscCall(KSPReset(ksp));
    PetscCall(StokesDestroy(&stokes));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy of K in which the first two pressures of each rank are given. */
static PetscErrorCode Pin(const Stokes *stokes, Mat *K, IS *pinned)
{
  PetscInt first;

  PetscFunctionBeginUser;
  PetscCall(ISStrideGetInfo(stokes->pressure, &first, NULL));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, 2, first, 1, pinned));
  PetscCall(MatDuplicate(stokes->K, MAT_COPY_VALUES, K));
  PetscCall(MatZeroRowsColumnsIS(*K, *pinned, 1, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GiveIdentityForSchur(KSP ksp, IS second)
{
  PetscInt rows;
  Mat      Q;

  PetscFunctionBeginUser;
  PetscCall(ISGetLocalSize(second, &rows));
  PetscCall(MatCreateConstantDiagonal(PETSC_COMM_WORLD, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 1, &Q));
  PetscCall(KSPSaddleSetSchurMatrix(ksp, Q));
  PetscCall(MatDestroy(&Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pinned rows may belong to either field. Q is built on the program's matrices, and at last on one of our own. */
static PetscErrorCode TheFieldsMayChangeSizeWithoutAReset(void)
{
  Stokes stokes;
  IS     pinned, second[2];
  Mat    K;
  KSP    ksp;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 8, .stabilisation = 0.1}, &stokes));
  PetscCall(Pin(&stokes, &K, &pinned));
  PetscCall(ISDuplicate(stokes.pressure, &second[0]));
  PetscCall(ISDifference(stokes.pressure, pinned, &second[1]));
  PetscCall(SaddleTrialCreate(K, &ksp, "-saddle_schur_pc_type jacobi"));
  for (int k = 0; k < 3; k++) {
    PetscCall(KSPSaddleSetIS(ksp, NULL, second[k % 2]));
    PetscCall(k < 2 ? GiveIdentityForSchur(ksp, second[k]) : KSPSaddleSetSchurMatrix(ksp, NULL));
    PetscCall(SaddleTrialConverge(ksp, stokes.b, NULL, 60));
  }
  for (int k = 0; k < 2; k++) PetscCall(ISDestroy(&second[k]));
  PetscCall(ISDestroy(&pinned));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RowsThatAreSetFreeAreSolvedAlsoWhenThePreconditionerIsReused(void)
{
  Stokes stokes;
  IS     pinned;
  Mat    K;
  KSP    ksp;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 8, .stabilisation = 0.1}, &stokes));
  PetscCall(Pin(&stokes, &K, &pinned));
  for (int t = 0; t < 2; t++) {
    PetscCall(SaddleTrialCreate(K, &ksp, "-ksp_type %s -ksp_reuse_preconditioner", saddle_types[t]));
    PetscCall(KSPSaddleSetIS(ksp, NULL, stokes.pressure));
    PetscCall(SaddleTrialConverge(ksp, stokes.b, NULL, 200));
    PetscCall(KSPSetOperators(ksp, stokes.K, stokes.K));
    PetscCall(SaddleTrialConverge(ksp, stokes.b, NULL, 200));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(ISDestroy(&pinned));
  PetscCall(MatDestroy(&K));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(MultigridTakesAnotherSizeAfterAReset, "1 2"),
    CASE(TheFieldsMayChangeSizeWithoutAReset, "1 2"),
    CASE(RowsThatAreSetFreeAreSolvedAlsoWhenThePreconditionerIsReused, "1 2"),
};
TEST_MAIN(cases)
