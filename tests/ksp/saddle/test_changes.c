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

static PetscErrorCode SetFirstEntry(Mat M, PetscScalar value, PetscScalar *old)
{
  const PetscInt row = 0;

  PetscFunctionBeginUser;
  if (!PetscGlobalRank) PetscCall(MatGetValue(M, row, row, old));
  if (!PetscGlobalRank) PetscCall(MatSetValue(M, row, row, value, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(M, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(M, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In turn: Amat under PCFIELDSPLIT, whose default PCs cannot take the zero block; Pmat; the matrix for S. */
static PetscErrorCode ANaNInAnyMatrixIsAReasonThatPasses(void)
{
  PetscFunctionBeginUser;
  for (int which = 0; which < 3; which++) {
    SaddleTrial trial;
    PetscScalar sound = 0, spoilt;
    Stokes      stokes;
    Mat         P;
    KSP         ksp;

    PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 8}, &stokes));
    PetscCall(MatDuplicate(stokes.K, MAT_COPY_VALUES, &P));
    PetscCall(
        SaddleTrialCreate(stokes.K, &ksp, "%s", which ? "" : "-pc_type fieldsplit -pc_fieldsplit_detect_saddle_point"));
    if (which == 1) PetscCall(KSPSetOperators(ksp, stokes.K, P));
    if (which == 2) PetscCall(KSPSaddleSetSchurMatrix(ksp, stokes.mass));
    const Mat victim = which == 0 ? stokes.K : which == 1 ? P : stokes.mass;
    for (int round = 0; round < 2; round++) {
      PetscCall(SetFirstEntry(victim, NAN, &sound));
      PetscCall(SaddleTrialSolve(ksp, stokes.b, NULL, &trial));
      EXPECT(trial.reason == (which ? KSP_DIVERGED_PC_FAILED : KSP_DIVERGED_NANORINF), "Matrix %d gives %s", which,
             KSPConvergedReasons[trial.reason]);
      PetscCall(SaddleTrialViewHas(ksp, "holds a NaN"));
      PetscCall(SetFirstEntry(victim, sound, &spoilt));
      PetscCall(SaddleTrialConverge(ksp, stokes.b, NULL, 60));
    }
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&P));
    PetscCall(StokesDestroy(&stokes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheNextTypeOfKSPGetsTheProgramsPC(void)
{
  Stokes stokes;
  KSP    ksp;
  PC     pc;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 4, .stabilisation = 0.1}, &stokes));
  PetscCall(SaddleTrialCreate(stokes.K, &ksp, "%s", ""));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSVD));
  PetscCall(SaddleTrialConverge(ksp, stokes.b, NULL, 60));
  PetscCall(KSPSetType(ksp, KSPRICHARDSON));
  PetscCall(SaddleTrialConverge(ksp, stokes.b, NULL, 1));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(ANaNInAnyMatrixIsAReasonThatPasses, "1 2"),
    CASE(TheNextTypeOfKSPGetsTheProgramsPC, "1"),
    CASE(MultigridTakesAnotherSizeAfterAReset, "1 2"),
    CASE(TheFieldsMayChangeSizeWithoutAReset, "1 2"),
    CASE(RowsThatAreSetFreeAreSolvedAlsoWhenThePreconditionerIsReused, "1 2"),
};
TEST_MAIN(cases)
