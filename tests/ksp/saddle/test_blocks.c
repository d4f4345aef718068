/* Finding the fields, the signs and the preconditioners, whichever way the program has stated them. */
#include "ksp/saddle/trial.h"

static const StokesSettings small = {.n = 12};

static PetscErrorCode Finish(KSP *ksp, Vec b, PetscInt limit, const char view[])
{
  PetscFunctionBeginUser;
  PetscCall(SaddleTrialConverge(*ksp, b, NULL, limit));
  PetscCall(SaddleTrialViewHas(*ksp, view));
  PetscCall(KSPDestroy(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EverySignConventionGivesTheSameSolution(void)
{
  const PetscReal factors[][2] = {{1, 1}, {1, -1}, {-1, 1}, {-1, -1}, {1, -12}};
  Vec             first        = NULL, x;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < 2 * PETSC_STATIC_ARRAY_LENGTH(factors); i++) {
    PetscReal distance;
    Stokes    stokes;
    KSP       ksp;

    PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 8, .stabilisation = 0.1}, &stokes));
    PetscCall(SaddleTrialManufacture(stokes.K, stokes.b, first ? NULL : &first));
    PetscCall(SaddleTrialScaleRows(&stokes, factors[i / 2][0], factors[i / 2][1]));
    PetscCall(SaddleTrialCreate(stokes.K, &ksp, "-ksp_type %s -ksp_rtol 1e-11", saddle_types[i % 2]));
    /* Where the diagonal has one sign throughout, it cannot tell the fields apart. */
    if (factors[i / 2][0] * factors[i / 2][1] < 0) PetscCall(KSPSaddleSetIS(ksp, NULL, stokes.pressure));
    PetscCall(VecDuplicate(stokes.b, &x));
    PetscCall(SaddleTrialConverge(ksp, stokes.b, x, i % 2 ? 130 : 45));
    PetscCall(SaddleTrialDistance(x, first, stokes.pressure, &distance));
    EXPECT(distance < 1e-7, "Case %zu is off by %g", i, (double)distance);
    PetscCall(KSPSolveTranspose(ksp, first, x));
    PetscCall(MatMultTranspose(stokes.K, x, stokes.b));
    PetscCall(SaddleTrialDistance(stokes.b, first, stokes.pressure, &distance));
    EXPECT(distance < 1e-9, "The transpose of case %zu is off by %g", i, (double)distance);
    PetscCall(VecDestroy(&x));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(StokesDestroy(&stokes));
  }
  PetscCall(VecDestroy(&first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateNest(const Stokes *stokes, PetscInt count, IS rows[], Mat *nest)
{
  Mat blocks[9] = {0};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < count * count; k++)
    if (rows[k / count] != stokes->pressure || rows[k % count] != stokes->pressure)
      PetscCall(MatCreateSubMatrix(stokes->K, rows[k / count], rows[k % count], MAT_INITIAL_MATRIX, &blocks[k]));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, count, NULL, count, NULL, blocks, nest));
  for (PetscInt k = 0; k < count * count; k++) PetscCall(MatDestroy(&blocks[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ANestGivesTheFieldsInAnyOrder(void)
{
  Stokes stokes;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, small, &stokes));
  IS orders[3][3] = {{stokes.velocity, stokes.pressure},
                     {stokes.pressure, stokes.velocity},
                     {stokes.component[0], stokes.pressure, stokes.component[1]}};

  for (int k = 0; k < 3; k++) {
    Mat nest;
    KSP ksp;

    PetscCall(CreateNest(&stokes, k < 2 ? 2 : 3, orders[k], &nest));
    PetscCall(SaddleTrialManufacture(nest, stokes.b, NULL));
    PetscCall(SaddleTrialCreate(nest, &ksp, " "));
    PetscCall(Finish(&ksp, stokes.b, 40, "fields of 264 and 144 unknowns, from the blocks of the MATNEST"));
    PetscCall(MatDestroy(&nest));
  }
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheDiagonalGivesShuffledFields(void)
{
  PetscInt first, last, *rows;
  Stokes   stokes;
  IS       shuffle;
  Mat      K;
  KSP      ksp;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, small, &stokes));
  PetscCall(MatGetOwnershipRange(stokes.K, &first, &last));
  PetscCall(PetscMalloc1(last - first, &rows));
  for (PetscInt i = first; i < last; i++) rows[i - first] = i * 101 % 408;
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, last - first, rows, PETSC_OWN_POINTER, &shuffle));
  PetscCall(MatCreateSubMatrix(stokes.K, shuffle, shuffle, MAT_INITIAL_MATRIX, &K));
  PetscCall(SaddleTrialManufacture(K, stokes.b, NULL));
  PetscCall(SaddleTrialCreate(K, &ksp, " "));
  PetscCall(Finish(&ksp, stokes.b, 40, "fields of 264 and 144 unknowns, from the diagonal"));
  PetscCall(MatDestroy(&K));
  PetscCall(ISDestroy(&shuffle));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FieldSplitOptionsCarryOver(void)
{
  static const char *const rows[][2] = {
      {"", "Q, for the Schur complement S: the diagonal"},
      {"-pc_fieldsplit_type schur", "Q, for the Schur complement S: the diagonal"},
      {"-fieldsplit_u_ksp_type cg -fieldsplit_u_pc_type redundant", "P, for A: the PC of PCFIELDSPLIT"},
      {"-pc_fieldsplit_type schur -pc_fieldsplit_schur_precondition selfp -fieldsplit_p_pc_type jacobi",
       "Q, for the Schur complement S: the PC of PCFIELDSPLIT"},
      {"-fieldsplit_u_pc_type gmg", "(fieldsplit_u_)"},
      {"-fieldsplit_u_pc_type sor -saddle_a_pc_type redundant", "P, for A: redundant on A"},
      {"-pc_fieldsplit_type schur -mass", "jacobi on the program's matrix"},
  };
  Stokes stokes;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, small, &stokes));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    KSP ksp;
    PC  pc;

    PetscCall(SaddleTrialCreate(stokes.K, &ksp, "-pc_type fieldsplit %s", rows[i][0]));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCFieldSplitSetIS(pc, "u", stokes.velocity));
    PetscCall(PCFieldSplitSetIS(pc, "p", stokes.pressure));
    if (strstr(rows[i][0], "-mass")) PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_USER, stokes.mass));
    PetscCall(Finish(&ksp, stokes.b, 40, rows[i][1]));
  }
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SplitPCsMayBeSetAfterTheSetUp(void)
{
  Stokes stokes;
  KSP    ksp, *splits;
  PC     pc;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, small, &stokes));
  PetscCall(SaddleTrialCreate(stokes.K, &ksp, "-pc_type fieldsplit"));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCFieldSplitSetIS(pc, "p", stokes.pressure));
  for (int c = 0; c < 2; c++) PetscCall(PCFieldSplitSetIS(pc, c ? "v" : "u", stokes.component[c]));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PCFieldSplitGetSubKSP(pc, NULL, &splits));
  for (int c = 0; c < 2; c++) {
    PetscCall(KSPGetPC(splits[1 + c], &pc));
    PetscCall(PCSetType(pc, PCREDUNDANT));
  }
  PetscCall(PetscFree(splits));
  PetscCall(Finish(&ksp, stokes.b, 22, "P^-1 A estimated in [1, 1]"));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreconditionersAreChosenByPrefix(void)
{
  static const char *const rows[][2] = {
      {"-saddle_a_pc_type gmg", "gmg on each of 2 components"},
      {"-pc_type gmg", "gmg on each of 2 components"},
      {"-pc_type sor -pc_sor_its 3", "iterations = 3"},
      {"-saddle_a_pc_type gamg -saddle_schur_pc_type none", "Schur complement S: none"},
      {"-saddle_schur_pc_type gmg", "gmg on C + B diag(A)^-1 B^T"},
      {"-saddle_schur_pc_type gamg", "gamg on C + B diag(A)^-1 B^T"},
      {"-saddle_a_pc_type ksp -saddle_a_ksp_ksp_type cg -saddle_a_ksp_ksp_rtol 1e-2", "ksp on A"},
  };
  Stokes stokes;
  KSP    ksp;
  PC     pc;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, small, &stokes));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    PetscCall(SaddleTrialCreate(stokes.K, &ksp, "%s", rows[i][0]));
    PetscCall(Finish(&ksp, stokes.b, 70, rows[i][1]));
  }
  PetscCall(SaddleTrialCreate(stokes.K, &ksp, " "));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCLU));
  PetscCall(SaddleTrialConverge(ksp, stokes.b, NULL, 40));
  PetscCall(SaddleTrialViewHas(ksp, "the program's PC for the whole matrix, lu, is not used"));
  PetscCall(TestOptions("-saddle_a_pc_type redundant"));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(Finish(&ksp, stokes.b, 22, "redundant on A"));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Programs often put the mass matrix into the last block of Pmat. */
static PetscErrorCode PmatMayHoldTheMassMatrixOrStandInForAmat(void)
{
  Stokes stokes, other;
  Mat    shell;
  KSP    ksp;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, small, &stokes));
  PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = small.n, .stabilisation = 1}, &other));
  PetscCall(SaddleTrialCreate(stokes.K, &ksp, " "));
  PetscCall(KSPSetOperators(ksp, stokes.K, other.K));
  PetscCall(Finish(&ksp, stokes.b, 35, "jacobi on the program's matrix"));
  PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 1, &stokes.K, &shell));
  PetscCall(SaddleTrialCreate(shell, &ksp, " "));
  PetscCall(KSPSetOperators(ksp, shell, stokes.K));
  PetscCall(Finish(&ksp, stokes.b, 35, "from the diagonal"));
  PetscCall(MatDestroy(&shell));
  PetscCall(StokesDestroy(&other));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRefusal(const Stokes *stokes, IS first, IS second, const char words[])
{
  KSP ksp;

  PetscFunctionBeginUser;
  for (int t = 0; t < 2; t++) {
    PetscCall(SaddleTrialCreate(stokes->K, &ksp, "-ksp_type %s", saddle_types[t]));
    PetscCall(KSPSaddleSetIS(ksp, first, second));
    EXPECT_ERROR(KSPSetUp(ksp), words);
    PetscCall(KSPDestroy(&ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to one entry, whose row and column count from rank 0's first velocity or pressure. */
static PetscErrorCode Spoil(Stokes *stokes, IS row_field, IS column_field, PetscInt offset, PetscScalar value)
{
  PetscInt row, column;

  PetscFunctionBeginUser;
  PetscCall(ISStrideGetInfo(row_field, &row, NULL));
  PetscCall(ISStrideGetInfo(column_field, &column, NULL));
  PetscCall(MatSetOption(stokes->K, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  if (!PetscGlobalRank) PetscCall(MatSetValue(stokes->K, row, column + offset, value, ADD_VALUES));
  PetscCall(MatAssemblyBegin(stokes->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(stokes->K, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WhatIsNoSymmetricSaddlePointIsRefused(void)
{
  static const struct {
    int         row_field, column_field, offset;
    PetscReal   value;
    const char *words;
  } rows[] = {
      {0, 0, 1, 0.01, "needs a symmetric block A, but it is nonsymmetric"},
      {0, 0, 0, -50, "A is not definite: its diagonal entry in row 0"},
      {1, 0, 0, 0.01, "one is no multiple of the transpose of the other"},
      {1, 1, 0, 0.01, "C has a negative diagonal entry"},
      {1, 1, 1, 0.01, "C is nonsymmetric"},
  };
  Stokes stokes;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    PetscCall(StokesCreate(PETSC_COMM_WORLD, small, &stokes));
    const IS field[] = {stokes.velocity, stokes.pressure};

    PetscCall(Spoil(&stokes, field[rows[i].row_field], field[rows[i].column_field], rows[i].offset, rows[i].value));
    PetscCall(ExpectRefusal(&stokes, stokes.velocity, NULL, rows[i].words));
    PetscCall(StokesDestroy(&stokes));
  }
  PetscCall(StokesCreate(PETSC_COMM_WORLD, small, &stokes));
  PetscCall(ExpectRefusal(&stokes, stokes.component[0], stokes.pressure, "do not split the matrix"));
  PetscCall(MatShift(stokes.K, 1));
  PetscCall(ExpectRefusal(&stokes, NULL, NULL, "needs a saddle point [A B^T; B -C], but this matrix is none"));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MisuseOfTheFunctionsIsReported(void)
{
  Stokes stokes;
  KSP    ksp;
  PC     pc;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, small, &stokes));
  PetscCall(SaddleTrialCreate(stokes.K, &ksp, " "));
  EXPECT_ERROR(KSPBPCGGetScaling(ksp, NULL, NULL), "known only after a solve");
  EXPECT_ERROR(KSPBPCGSetScaling(ksp, 0, 1), "-ksp_bpcg_theta is 0");
  PetscCall(KSPSaddleSetSchurMatrix(ksp, stokes.K));
  EXPECT_ERROR(KSPSetUp(ksp), "as many rows and columns as the second field");
  PetscCall(KSPSaddleSetSchurMatrix(ksp, NULL));
  PetscCall(SaddleTrialConverge(ksp, stokes.b, NULL, 40));
  PetscCall(KSPSetType(ksp, KSPUZAWA));
  EXPECT_ERROR(KSPUzawaSetSteps(ksp, 1, -7), "-ksp_uzawa_tau is -7");
  PetscCall(KSPSetType(ksp, KSPGMRES));
  EXPECT_ERROR(KSPSaddleGetSubPCs(ksp, &pc, NULL), "needs a KSP of type bpcg or uzawa");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(EverySignConventionGivesTheSameSolution, "1 2"),
    CASE(ANestGivesTheFieldsInAnyOrder, "1 3"),
    CASE(TheDiagonalGivesShuffledFields, "1 3"),
    CASE(FieldSplitOptionsCarryOver, "1 3"),
    CASE(SplitPCsMayBeSetAfterTheSetUp, "1 3"),
    CASE(PreconditionersAreChosenByPrefix, "1 3"),
    CASE(PmatMayHoldTheMassMatrixOrStandInForAmat, "1 3"),
    CASE(WhatIsNoSymmetricSaddlePointIsRefused, "1 3"),
    CASE(MisuseOfTheFunctionsIsReported, "1 3"),
};
TEST_MAIN(cases)
