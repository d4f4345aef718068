/* Each error message of the decompositions, raised on all ranks. */
#include "pc/decomposition/attempt.h"

static PetscErrorCode ExpectRefusal(Cells cells, PCType type, const char options[], const char words[])
{
  Attempt attempt;

  PetscFunctionBeginUser;
  PetscCall(AttemptOnCells(cells, NULL, type, options, &attempt));
  EXPECT_ERROR(PCSetUp(attempt.pc), words);
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnsuitableMatricesAreRefused(void)
{
  const Cells plain = {.dim = 2, .n = 8}, windy = {.dim = 2, .n = 8, .wind = {1, 0}};
  const Cells hollow = {.dim = 2, .n = 8, .mass = -4};

  PetscFunctionBeginUser;
  for (int t = 0; t < 3; t++) {
    PetscCall(ExpectRefusal(windy, decompositions[t], "", "needs a symmetric matrix"));
    PetscCall(ExpectRefusal(hollow, decompositions[t], "", "needs a definite matrix"));
  }
  PetscCall(ExpectRefusal((Cells){.dim = 2, .n = 4, .mass = -3}, PCSCHWARZ,
                          "-@boxes 1,3 -@overlap 0 -@coarse_space none -sub_pc_type lu -sub_pc_factor_mat_solver_type "
                          "petsc -sub_pc_factor_zeropivot 10",
                          "its matrix is singular"));
  PetscCall(ExpectRefusal(plain, PCNEUMANNNEUMANN,
                          "-@subdomains 4 -neumann_pc_factor_mat_solver_type petsc -neumann_pc_factor_zeropivot 10",
                          "neumann_ solver of subdomain"));
  PetscCall(ExpectRefusal(plain, PCSCHWARZ, "-@one_shot 1e-3", "strictly diagonally dominant"));
  PetscCall(ExpectRefusal((Cells){.dim = 2, .n = 8, .mass = 1}, PCSCHWARZ, "-@one_shot 1e-3 -sub_pc_type jacobi",
                          "only with direct"));
  PetscCall(ExpectRefusal(plain, PCSCHWARZ, "-@boxes 8,1", "More boxes"));
  PetscCall(ExpectRefusal(plain, PCSCHWARZ, "-@subdomains 1 -sub_pc_factor_mat_solver_type nonsense", "nonsense"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Negative(PetscInt i, PetscInt j, PetscInt n)
{
  return i == n - 1 && j == n - 1 ? -1 : 0;
}

static PetscErrorCode WrongCallsAreRefused(void)
{
  const Cells cells = {.dim = 2, .n = 8};
  Attempt     attempt;
  PetscInt    overlap;
  IS          empty;
  Mat         Z;

  PetscFunctionBeginUser;
  PetscCall(AttemptOnCells(cells, Negative, PCSCHWARZ, "-@subdomains 4 -@type restricted", &attempt));
  EXPECT_ERROR(PCDecompositionGetSizes(attempt.pc, NULL, NULL, NULL), "has been set up");
  EXPECT_ERROR(PCSchwarzGetOverlap(attempt.pc, &overlap), "has been set up");
  EXPECT_ERROR(PCDecompositionSetBoxes(attempt.pc, 2, 0, 1), "must be positive");
  EXPECT_ERROR(PCSetUp(attempt.pc), "puts row 48 into subdomain -1");
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, 0, 0, 1, &empty));
  PetscCall(PCDecompositionSetPartition(attempt.pc, empty));
  EXPECT_ERROR(PCSetUp(attempt.pc), "one for each local row");
  PetscCall(PCDecompositionSetPartition(attempt.pc, NULL));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 5, 1, NULL, &Z));
  PetscCall(PCSchwarzSetCoarseBasis(attempt.pc, Z));
  EXPECT_ERROR(PCSetUp(attempt.pc), "the rows of the operator");
  PetscCall(MatDestroy(&Z));
  PetscCall(ISDestroy(&empty));
  PetscCall(AttemptDestroy(&attempt));
  PetscCall(AttemptOnCells(cells, NULL, PCNEUMANNDIRICHLET, "-@subdomains 4 -@symmetric 0", &attempt));
  EXPECT_ERROR(PCApplyTranspose(attempt.pc, attempt.b, attempt.x), "only in the symmetric form");
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 6 x 6, in blocks of 2, with no grid: the given diagonal, and -1 between row 0 and each other row. */
static PetscErrorCode CreateStar(const PetscReal diagonal[6], Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, 6, 6));
  PetscCall(MatSetBlockSize(*A, 2));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatXAIJSetPreallocation(*A, 2, (PetscInt[]){1, 1, 1}, (PetscInt[]){0, 0, 0}, NULL, NULL));
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    PetscCall(MatSetValue(*A, i, i, diagonal[i], INSERT_VALUES));
    if (i) PetscCall(MatSetValue(*A, i, 0, -1, INSERT_VALUES));
    if (i) PetscCall(MatSetValue(*A, 0, i, -1, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PartitionsMustSuitTheMatrix(void)
{
  Attempt  attempt;
  PetscInt count;
  Mat      A;
  IS       one_each;

  PetscFunctionBeginUser;
  PetscCall(CreateStar((PetscReal[]){9, 2, 2, 2, 2, 2}, &A));
  PetscCall(AttemptCreate(A, PCSCHWARZ, "-@partition boxes", &attempt));
  EXPECT_ERROR(PCSetUp(attempt.pc), "Boxes need a grid, but the matrix shows none: its nodes have several unknowns");
  PetscCall(MatGetLocalSize(A, &count, NULL));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, count, 0, 1, &one_each));
  PetscCall(PCDecompositionSetPartition(attempt.pc, one_each));
  EXPECT_ERROR(PCSetUp(attempt.pc), "parts row 1 from the others of its block");
  PetscCall(ISDestroy(&one_each));
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SingularRowsAreNamed(void)
{
  Attempt attempt;
  Mat     A;

  PetscFunctionBeginUser;
  PetscCall(CreateStar((PetscReal[]){9, 2, 2, 2, 0, 2}, &A));
  PetscCall(AttemptCreate(A, PCSCHWARZ, "", &attempt));
  PetscCall(MatZeroRows(A, 1, (PetscInt[]){0}, 1, NULL, NULL));
  EXPECT_ERROR(PCSetUp(attempt.pc), "row 4 has entries only in the columns of boundary rows");
  PetscCall(MatZeroRows(A, 1, (PetscInt[]){3}, 0, NULL, NULL));
  EXPECT_ERROR(PCSetUp(attempt.pc), "found only zeros in row 3");
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum is the Laplacian of a path, but the first rank's part of the shared node is negative. */
static PetscErrorCode AnIndefiniteLocalMatrixIsNamed(void)
{
  ISLocalToGlobalMapping map;
  PetscMPIInt            rank;
  Attempt                attempt;
  Mat                    A;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  const PetscInt    nodes[] = {rank, rank + 1}, local[] = {0, 1};
  const PetscScalar K[3][4] = {{2, -1, -1, -1}, {3, -1, -1, 1}, {1, -1, -1, 2}};
  PetscCall(ISLocalToGlobalMappingCreate(PETSC_COMM_WORLD, 1, 2, nodes, PETSC_COPY_VALUES, &map));
  PetscCall(MatCreateIS(PETSC_COMM_WORLD, 1, PETSC_DECIDE, PETSC_DECIDE, 4, 4, map, map, &A));
  PetscCall(ISLocalToGlobalMappingDestroy(&map));
  PetscCall(MatISSetPreallocation(A, 3, NULL, 3, NULL));
  PetscCall(MatSetValuesLocal(A, 2, local, 2, local, K[rank], ADD_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(AttemptCreate(A, PCNEUMANNNEUMANN, "", &attempt));
  EXPECT_ERROR(PCSetUp(attempt.pc), "The Neumann matrix of subdomain 0 has a diagonal entry that is not positive");
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadCoarseSpacesAreRefused(void)
{
  const Cells cells = {.dim = 2, .n = 8};
  Attempt     attempt;
  PetscInt    count;
  Mat         Z;

  PetscFunctionBeginUser;
  PetscCall(ExpectRefusal(
      cells, PCSCHWARZ,
      "-@subdomains 4 -coarse_pc_factor_mat_solver_type petsc -coarse_redundant_pc_factor_mat_solver_type petsc "
      "-coarse_pc_factor_zeropivot 1e10 -coarse_redundant_pc_factor_zeropivot 1e10",
      "could not set up the coarse solver"));
  PetscCall(AttemptOnCells(cells, NULL, PCSCHWARZ, "-@subdomains 4", &attempt));
  PetscCall(MatGetLocalSize(attempt.A, &count, NULL));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, count, PETSC_DECIDE, PETSC_DETERMINE, 1, NULL, &Z));
  PetscCall(MatSetValue(Z, 40, 0, NAN, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(Z, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(Z, MAT_FINAL_ASSEMBLY));
  PetscCall(PCSchwarzSetCoarseBasis(attempt.pc, Z));
  EXPECT_ERROR(PCSetUp(attempt.pc), "Row 40 of the coarse basis holds a NaN");
  PetscCall(MatDestroy(&Z));
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadArgumentsAreRefused(void)
{
  const Cells cells = {.dim = 2, .n = 8};
  Attempt     attempt;
  Vec         other;

  PetscFunctionBeginUser;
  PetscCall(AttemptOnCells(cells, NULL, PCSCHWARZ, "", &attempt));
  EXPECT_ERROR(PCDecompositionSetSubdomains(attempt.pc, 0), "-pc_schwarz_subdomains must be positive, not 0");
  EXPECT_ERROR(PCSchwarzSetOverlap(attempt.pc, -3), "overlap must be 0 or more, not -3");
  EXPECT_ERROR(PCSchwarzSetOneShot(attempt.pc, 1), "one_shot must lie between 0 and 1, not 1");
  PetscCall(PCSetUp(attempt.pc));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, 1, PETSC_DETERMINE, &other));
  EXPECT_ERROR(PCDecompositionGetPartition(attempt.pc, attempt.x, other), "The vectors do not fit the matrix");
  PetscCall(VecDestroy(&other));
  PetscCall(PCSetType(attempt.pc, PCNEUMANNDIRICHLET));
  EXPECT_ERROR(PCNeumannDirichletSetTheta(attempt.pc, 0), "theta must be positive, not 0");
  PetscCall(PCSetType(attempt.pc, PCDIRICHLETDIRICHLET));
  EXPECT_ERROR(PCDirichletDirichletSetChebyshev(attempt.pc, -1, 2), "degree must be 0 or more, not -1");
  EXPECT_ERROR(PCDirichletDirichletSetChebyshev(attempt.pc, 1, 1), "bound must be more than 1, not 1");
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(UnsuitableMatricesAreRefused, "1 3"), CASE(WrongCallsAreRefused, "1 3"),
    CASE(PartitionsMustSuitTheMatrix, "1 3"),  CASE(SingularRowsAreNamed, "1 3"),
    CASE(AnIndefiniteLocalMatrixIsNamed, "3"), CASE(BadCoarseSpacesAreRefused, "1 3"),
    CASE(BadArgumentsAreRefused, "1 3"),
};
TEST_MAIN(cases)
