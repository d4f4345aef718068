#include "support/harness.h"
#include "sys/direct.h"
#include "sys/random.h"
#include "sys/symmetry.h"

/*
  Chains of 5 nodes with weights of the given scale; each row sums to mass, and wind makes the matrix nonsymmetric.
  The last of several ranks has no rows.
*/
static PetscErrorCode CreateChains(PetscInt chains, PetscReal scale, PetscReal mass, PetscReal wind, Mat *A)
{
  PetscMPIInt rank, size;
  PetscInt    first, last;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  const PetscInt busy = PetscMax(size - 1, 1), n = 5 * chains;
  const PetscInt rows = rank < busy ? n * (rank + 1) / busy - n * rank / busy : 0;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, n, n, 3, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    const PetscReal left = i % 5 ? 1 + wind + 0.1 * (PetscReal)i : 0, right = i % 5 < 4 ? 1.1 + 0.1 * (PetscReal)i : 0;

    if (left != 0) PetscCall(MatSetValue(*A, i, i - 1, -scale * left, INSERT_VALUES));
    if (right != 0) PetscCall(MatSetValue(*A, i, i + 1, -scale * right, INSERT_VALUES));
    PetscCall(MatSetValue(*A, i, i, scale * (left + right + mass), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves with a consistent right-hand side. */
static PetscErrorCode ExpectSolves(KSP ksp, Mat A)
{
  Vec       x, b, r;
  PetscReal before, after, size;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(SetkaVecSetRandom(x, 7));
  PetscCall(MatMult(A, x, b));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(b, NORM_2, &before));
  PetscCall(VecNorm(r, NORM_2, &after));
  PetscCall(VecNorm(x, NORM_INFINITY, &size));
  EXPECT(after <= 1e-13 * before && size < 3, "Residual %g of %g, solution %g", (double)after, (double)before,
         (double)size);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryKindIsSolvedAtEveryScaleAndAgain(void)
{
  const struct {
    SetkaDirectKind kind;
    PetscInt        chains;
    PetscReal       scale, mass, wind;
  } table[] = {
      {SETKA_DIRECT_DEFINITE, 3, 1e-20, 1, 0},   {SETKA_DIRECT_DEFINITE, 0, 1, 1, 0},
      {SETKA_DIRECT_SEMIDEFINITE, 3, 1, 1, 0},   {SETKA_DIRECT_SEMIDEFINITE, 3, 1e20, 0, 0},
      {SETKA_DIRECT_SEMIDEFINITE, 2, -1, 0, 0},  {SETKA_DIRECT_SEMIDEFINITE, 0, 1, 0, 0},
      {SETKA_DIRECT_GENERAL, 3, -1e-20, 0.1, 3},
  };

  PetscFunctionBeginUser;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(table); t++) {
    KSP ksp = NULL;

    for (int again = 1; again <= 2; again++) {
      Mat       A;
      PetscBool factored;

      PetscCall(CreateChains(table[t].chains, again * table[t].scale, table[t].mass, table[t].wind, &A));
      PetscCall(SetkaDirectFactor((PetscObject)A, "coarse_", A, table[t].kind, &ksp, &factored));
      EXPECT(factored, "Case %zu was not factored", t);
      PetscCall(ExpectSolves(ksp, A));
      PetscCall(MatDestroy(&A));
    }
    PetscCall(KSPDestroy(&ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A chain of 60 nodes whose middle third has edges of the given contrast, with a tie of this weight at its first node and
  a mass at each. It is scaled from both sides by factors of up to the spread, so that its kernel is not the constant.
*/
typedef struct {
  PetscReal contrast, tie, mass, spread;
  PetscBool told; /* it has a null space attached */
} Rod;

static PetscErrorCode CreateRod(Rod rod, Mat *A, Vec *constant)
{
  const PetscInt n = 60;
  PetscInt       first, last;
  MatNullSpace   space;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 3, NULL, 2, NULL, A));
  PetscCall(MatCreateVecs(*A, constant, NULL));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    const PetscReal left  = i > 20 && i <= 40 ? rod.contrast : i > 0,
                    right = i >= 20 && i < 40 ? rod.contrast : i < n - 1;

    if (left != 0) PetscCall(MatSetValue(*A, i, i - 1, -left, INSERT_VALUES));
    if (right != 0) PetscCall(MatSetValue(*A, i, i + 1, -right, INSERT_VALUES));
    PetscCall(MatSetValue(*A, i, i, left + right + rod.mass + (i ? 0 : rod.tie), INSERT_VALUES));
    PetscCall(VecSetValue(*constant, i, PetscPowReal(rod.spread, SetkaRandom((uint64_t)i)), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(*constant));
  PetscCall(VecAssemblyEnd(*constant));
  PetscCall(MatDiagonalScale(*A, *constant, *constant));
  PetscCall(VecReciprocal(*constant));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &space));
  if (rod.told) PetscCall(MatSetNullSpace(*A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An inverse takes A 1 back to 1. A generalised one gives no more than the length of the chain squared for a load of 1. */
static PetscErrorCode OnlyRoundingCountsAsZero(void)
{
  const struct {
    Rod       rod;
    PetscBool regular;
  } table[] = {
      {{1e10, 1, 0, 1, PETSC_FALSE}, PETSC_TRUE},  {{1e10, 1, 0, 3, PETSC_FALSE}, PETSC_TRUE},
      {{1, 0, 1e-12, 1, PETSC_FALSE}, PETSC_TRUE}, {{1, 0, 1e-12, 3, PETSC_FALSE}, PETSC_TRUE},
      {{1e10, 0, 0, 1, PETSC_FALSE}, PETSC_FALSE}, {{1e6, 0, 0, 3, PETSC_FALSE}, PETSC_FALSE},
      {{1, 0, 1e-12, 1, PETSC_TRUE}, PETSC_FALSE}, {{1, 0, -5e-11, 1, PETSC_TRUE}, PETSC_FALSE},
  };

  PetscFunctionBeginUser;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(table); t++) {
    PetscBool factored;
    PetscReal norm;
    Vec       constant, b, x;
    Mat       A;
    KSP       ksp = NULL;
    PC        pc;

    PetscCall(CreateRod(table[t].rod, &A, &constant));
    PetscCall(MatCreateVecs(A, &x, &b));
    PetscCall(SetkaDirectFactor((PetscObject)A, "coarse_", A, SETKA_DIRECT_SEMIDEFINITE, &ksp, &factored));
    EXPECT(factored, "Case %zu was not factored", t);
    PetscCall(table[t].regular ? MatMult(A, constant, b) : VecSet(b, 1));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCApply(pc, b, x));
    if (table[t].regular) PetscCall(VecAXPY(x, -1, constant));
    PetscCall(VecNorm(x, NORM_INFINITY, &norm));
    EXPECT(norm < (table[t].regular ? 1e-2 : 1e4), "Case %zu gives %g", t, (double)norm);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecDestroy(&constant));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BreakDown(Mat A)
{
  KSP       ksp = NULL;
  PetscBool factored;

  PetscFunctionBeginUser;
  PetscCall(SetkaDirectFactor((PetscObject)A, "coarse_", A, SETKA_DIRECT_DEFINITE, &ksp, &factored));
  EXPECT(!factored, "The zero matrix was factored");
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those who fall back on LU meet it at every set-up of an indefinite matrix. */
static PetscErrorCode ABreakdownOfCholeskyLeavesNothingBehind(void)
{
  PetscLogDouble before, after;
  Mat            A;

  PetscFunctionBeginUser;
  PetscCall(CreateChains(2, 0, 1, 0, &A));
  PetscCall(BreakDown(A));
  PetscCall(PetscMallocGetCurrentUsage(&before));
  PetscCall(BreakDown(A));
  PetscCall(PetscMallocGetCurrentUsage(&after));
  EXPECT(before > 0 && after == before, "PETSc held %.0f bytes, and now holds %.0f", before, after);
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BreakdownIsReportedAndBadOptionsAreRaised(void)
{
  Mat       A;
  KSP       ksp = NULL;
  PetscBool factored;

  PetscFunctionBeginUser;
  PetscCall(CreateChains(2, 0, 1, 0, &A));
  PetscCall(SetkaDirectFactor((PetscObject)A, "coarse_", A, SETKA_DIRECT_GENERAL, &ksp, &factored));
  EXPECT(!factored, "The zero matrix was factored");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(TestOptions("-coarse_pc_type lu -coarse_pc_factor_mat_solver_type nonsense"));
  EXPECT_ERROR(SetkaDirectFactor((PetscObject)A, "coarse_", A, SETKA_DIRECT_GENERAL, &ksp, &factored), "nonsense");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With b = A x for a random x, a division gives x in the decoupled rows, and nothing else is touched. */
static PetscErrorCode ExpectDecoupledRowsSolved(Mat A, const SetkaDecoupled *decoupled)
{
  Vec       x, b, y;
  PetscReal error;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(x, &y));
  PetscCall(SetkaVecSetRandom(x, 7));
  PetscCall(MatMult(A, x, b));
  PetscCall(VecCopy(x, y));
  PetscCall(SetkaDecoupledFill(decoupled, 100, y));
  PetscCall(VecNorm(y, NORM_1, &error));
  EXPECT(error > 300 && error < 400, "Three rows were to be filled with 100, but the sum is %g", (double)error);
  PetscCall(SetkaDecoupledSolve(decoupled, b, y));
  PetscCall(VecAXPY(y, -1, x));
  PetscCall(VecNorm(y, NORM_INFINITY, &error));
  EXPECT(error < 1e-15, "The error is %g", (double)error);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DecoupledRowsLeaveASymmetricRest(void)
{
  const PetscInt rows[] = {0, 7, 14};

  PetscFunctionBeginUser;
  for (int columns_too = 0; columns_too < 2; columns_too++) {
    SetkaDecoupled decoupled = {0};
    Mat            A;
    PetscBool      hermitian;

    PetscCall(CreateChains(3, -2, 0, 0, &A));
    PetscCall(MatSetOption(A, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
    PetscCall((columns_too ? MatZeroRowsColumns : MatZeroRows)(A, 3, rows, 4, NULL, NULL));
    PetscCall(SetkaMatIsHermitian(A, &hermitian));
    EXPECT((int)hermitian == columns_too, "The symmetry of the whole is misjudged");
    PetscCall(SetkaDecoupledFind(A, &decoupled));
    PetscCall(SetkaMatRestIsHermitian(A, &decoupled, &hermitian));
    EXPECT(decoupled.total == 3 && hermitian && decoupled.sign == -1 && decoupled.odd_row < 0 && decoupled.zero_row < 0,
           "The rest is misjudged");
    PetscCall(ExpectDecoupledRowsSolved(A, &decoupled));
    PetscCall(SetkaDecoupledReset(&decoupled));
    PetscCall(MatZeroRows(A, 1, &rows[1], 0, NULL, NULL));
    PetscCall(SetkaDecoupledFind(A, &decoupled));
    EXPECT(decoupled.total == 2 && decoupled.sign == 0 && decoupled.odd_row == 7 && decoupled.zero_row == 7,
           "The zero row is missed");
    PetscCall(SetkaDecoupledReset(&decoupled));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(EveryKindIsSolvedAtEveryScaleAndAgain, "1 3"),     CASE(OnlyRoundingCountsAsZero, "1 2"),
    CASE(BreakdownIsReportedAndBadOptionsAreRaised, "1 3"), CASE(ABreakdownOfCholeskyLeavesNothingBehind, "1"),
    CASE(DecoupledRowsLeaveASymmetricRest, "1 3"),
};
COUNTING_MAIN(cases)
