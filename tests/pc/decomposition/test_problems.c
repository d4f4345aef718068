/* All four decompositions on awkward matrices and partitions. */
#include "pc/decomposition/attempt.h"
#include "problems/box.h"
#include "support/data.h"
#include "sys/bound.h"

/* The right-hand side is A times the usual one, so that it is consistent and its rounding level is low. */
static PetscErrorCode Solve(Mat A, PCType type, const char options[], PetscInt most, const char words[])
{
  Attempt attempt;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectReference((PetscObject)A));
  PetscCall(AttemptCreate(A, type, options, &attempt));
  PetscCall(VecCopy(attempt.b, attempt.x));
  PetscCall(MatMult(A, attempt.x, attempt.b));
  PetscCall(AttemptSolve(&attempt, most, 2e-8));
  if (words) PetscCall(AttemptView(&attempt, words));
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWithAll(Mat A, const char options[], PetscInt most, const char words[])
{
  PetscFunctionBeginUser;
  for (int t = 0; t < 4; t++) PetscCall(Solve(A, decompositions[t], options, most, words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PublicMatricesAreSolved(void)
{
  const char *const definite[] = {"gr_30_30.mtx", "nos7.mtx",   "airfoil.mtx", "1138_bus.mtx",
                                  "bar.mtx",      "lund_a.mtx", "sherman1.mtx"};
  const char *const others[]   = {"orsreg_1.mtx", "sherman5.mtx", "recirc_flow.mtx"};
  Mat               A;

  PetscFunctionBeginUser;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(definite); t++) {
    PetscCall(TestLoadMatrix(definite[t], 1, &A));
    if (A) PetscCall(SolveWithAll(A, "-@subdomains 8 -@check 0", 300, NULL));
    PetscCall(MatDestroy(&A));
  }
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(others); t++) {
    PetscCall(TestLoadMatrix(others[t], 1, &A));
    if (A) PetscCall(Solve(A, PCSCHWARZ, "-@subdomains 8 -ksp_type gmres", 60, NULL));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ElasticityConvergesWithAndWithoutItsModes(void)
{
  MatNullSpace space;
  PetscInt     count;
  Mat          A;
  Vec         *modes;

  PetscFunctionBeginUser;
  PetscCall(TestLoadMatrix("bar.mtx", 3, &A));
  if (!A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SolveWithAll(A, "-@subdomains 8 -@check 0", 200, NULL));
  PetscCall(TestLoadColumns("bar_modes.mtx", A, &count, &modes));
  for (PetscInt j = 0; j < count; j++) {
    for (PetscInt i = 0; i < j; i++) {
      PetscScalar along;

      PetscCall(VecDot(modes[j], modes[i], &along));
      PetscCall(VecAXPY(modes[j], -along, modes[i]));
    }
    PetscCall(VecNormalize(modes[j], NULL));
  }
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, count, modes, &space));
  PetscCall(MatSetNearNullSpace(A, space));
  for (int t = 0; t < 4; t++)
    PetscCall(Solve(A, decompositions[t], "-@subdomains 8 -@check 0", t % 2 ? 40 : 200, NULL));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(VecDestroyVecs(count, &modes));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundariesAndPartitionsOfAllKindsAreSolved(void)
{
  const struct {
    const char *box, *options;
    PetscInt    most;
    const char *words;
  } table[] = {
      {"-grid 24,24 -bc NN", "-@subdomains 9", 30, "3 x 3 boxes"},
      {"-grid 24,24 -bc NN -no_nullspace -empty_rank", "-@subdomains 9", 30, NULL},
      {"-grid 24,24 -bc NN -no_nullspace", "-@subdomains 2", 30, NULL},
      {"-grid 12,12 -bc NN -no_nullspace", "-@subdomains 1", 1, "no coarse problem"},
      {"-grid 24,24 -bc PP -plain", "-@boxes 2,3", 30, NULL},
      {"-grid 48,48 -bc NN -shift 1e-3", "-@subdomains 36", 30, NULL},
      {"-grid 24,24 -dirichlet rows -scale -1e9", "-@subdomains 4 -ksp_type gmres", 30, "built for -A"},
      {"-grid 40,40 -problem mask -solid -plain", "-@subdomains 16", 40, "solved apart"},
      {"-grid 9,9,9 -scheme elements -plain", "-@subdomains 8", 35, "2 x 2 x 2 boxes"},
      {"-grid 30,30 -plain", "-@subdomains 11", 35, "11 subdomains (boxes from halving"},
      {"-grid 30,30 -plain", "-@subdomains 3 -@partition strips", 25, "1 x 3 boxes"},
      {"-grid 30,30 -empty_rank", "-@subdomains 7 -@partition bisection", 40, "7 subdomains (graph cut by bisection"},
      {"-grid 30,30 -empty_rank", "-@subdomains 7 -@partition graph", 40, "7 subdomains (graph cut by"},
      {"-grid 4,5 -dirichlet eliminated -plain", "-@subdomains 100", 20, "20 subdomains"},
      {"-grid 4,5 -dirichlet eliminated -plain", "-@subdomains 100 -@partition graph", 20, "20 subdomains"},
  };

  PetscFunctionBeginUser;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(table); t++) {
    BoxSystem system;
    Box       box;

    PetscCall(BoxFromString(table[t].box, &box));
    PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
    PetscCall(SolveWithAll(system.A, table[t].options, table[t].most, table[t].words));
    PetscCall(BoxSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Two copies of the same MATIS problem in one matrix of block size 2, mixed by a rotation that varies from node to node.
  So the kernel of a floating subdomain has two vectors, and neither is a constant.
*/
static PetscErrorCode AMATISNeedsNoNearNullSpace(void)
{
  ISLocalToGlobalMapping scalar_map, map;
  const PetscInt        *global;
  const PetscInt        *sizes;
  PetscInt               nodes, pieces, *doubled;
  Mat                    scalar, K, local, A;

  PetscFunctionBeginUser;
  if (!SETKA_MATIS_MANY_PER_RANK) {
    TestSkip("this PETSc has one subdomain on each rank");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CellsCreateMATIS(PETSC_COMM_WORLD, (Cells){.dim = 2, .n = 32}, 4, &scalar));
  PetscCall(MatISGetLocalMat(scalar, &K));
  PetscCall(MatISGetLocalToGlobalMapping(scalar, &scalar_map, NULL));
  PetscCall(ISLocalToGlobalMappingGetSize(scalar_map, &nodes));
  PetscCall(ISLocalToGlobalMappingGetIndices(scalar_map, &global));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, 2 * nodes, 2 * nodes, 10, NULL, &local));
  PetscCall(MatSetBlockSize(local, 2));
  for (PetscInt i = 0; i < nodes; i++) {
    const PetscInt    *column;
    const PetscScalar *k;
    PetscInt           count;

    PetscCall(MatGetRow(K, i, &count, &column, &k));
    for (PetscInt j = 0; j < count; j++) {
      const PetscReal   angle    = 0.01 * (PetscReal)(global[column[j]] - global[i]);
      const PetscScalar block[4] = {k[j] * cos(angle), -k[j] * sin(angle), k[j] * sin(angle), k[j] * cos(angle)};

      PetscCall(MatSetValuesBlocked(local, 1, &i, 1, &column[j], block, INSERT_VALUES));
    }
    PetscCall(MatRestoreRow(K, i, &count, &column, &k));
  }
  PetscCall(MatAssemblyBegin(local, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(local, MAT_FINAL_ASSEMBLY));
  PetscCall(MatGetVariableBlockSizes(K, &pieces, &sizes));
  PetscCall(PetscMalloc1(pieces, &doubled));
  for (PetscInt p = 0; p < pieces; p++) doubled[p] = 2 * sizes[p];
  PetscCall(MatSetVariableBlockSizes(local, pieces, doubled));
  PetscCall(PetscFree(doubled));
  PetscCall(ISLocalToGlobalMappingCreate(PETSC_COMM_WORLD, 2, nodes, global, PETSC_COPY_VALUES, &map));
  PetscCall(ISLocalToGlobalMappingRestoreIndices(scalar_map, &global));
  PetscCall(MatISRestoreLocalMat(scalar, &K));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, 2 * 31 * 31, 2 * 31 * 31));
  PetscCall(MatSetBlockSize(A, 2));
  PetscCall(MatSetType(A, MATIS));
  PetscCall(MatISSetAllowRepeated(A, PETSC_TRUE));
  PetscCall(MatSetLocalToGlobalMapping(A, map, map));
  PetscCall(MatISSetLocalMat(A, local));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(Solve(A, PCDIRICHLETDIRICHLET, "-@degree 0", 15, "order 8,"));
  PetscCall(Solve(A, PCNEUMANNNEUMANN, "", 11, "Neumann matrices are those of the MATIS"));
  PetscCall(Solve(A, PCNEUMANNDIRICHLET, "", 100, "split from a network"));
  PetscCall(ISLocalToGlobalMappingDestroy(&map));
  PetscCall(MatDestroy(&local));
  PetscCall(MatDestroy(&scalar));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc numbers its objects in the order of their creation. */
static PetscErrorCode CountObjectsOfSetUp(PCType type, PetscInt boxes, PetscObjectId *count)
{
  PetscObjectId id[2];
  Attempt       attempt;

  PetscFunctionBeginUser;
  PetscCall(AttemptOnCells((Cells){.dim = 2, .n = 4 * boxes}, NULL, type, "", &attempt));
  PetscCall(PCDecompositionSetBoxes(attempt.pc, boxes, boxes, 1));
  for (int k = 0; k < 2; k++) {
    Vec marker;

    if (k) PetscCall(PCSetUp(attempt.pc));
    PetscCall(VecCreate(PETSC_COMM_SELF, &marker));
    PetscCall(PetscObjectGetId((PetscObject)marker, &id[k]));
    PetscCall(VecDestroy(&marker));
  }
  *count = id[1] - id[0];
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EqualSubdomainsShareTheirObjects(void)
{
  PetscFunctionBeginUser;
  for (int t = 0; t < 4; t++) {
    PetscObjectId few, many;

    PetscCall(CountObjectsOfSetUp(decompositions[t], 12, &few));
    PetscCall(CountObjectsOfSetUp(decompositions[t], 32, &many));
    EXPECT(many <= few + 40, "%s makes %d objects for 144 subdomains and %d for 1024", decompositions[t], (int)few,
           (int)many);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bound reads the matrix of the set-up again, of which the PC works on an AIJ copy. */
static PetscErrorCode AReusedPCOutlivesTheUsersMatrix(void)
{
  SetkaBound before, after;
  PetscInt   references;
  Attempt    attempt;
  Mat        A, old;

  PetscFunctionBeginUser;
  PetscCall(CellsCreateMatrix(PETSC_COMM_WORLD, (Cells){.dim = 2, .n = 8}, &A));
  PetscCall(MatConvert(A, MATBAIJ, MAT_INITIAL_MATRIX, &old));
  PetscCall(AttemptCreate(A, PCSCHWARZ, "-@boxes 2,2", &attempt));
  PetscCall(KSPSetOperators(attempt.ksp, old, old));
  PetscCall(PCSetUp(attempt.pc));
  PetscCall(SetkaPCGetBound(attempt.pc, &before));
  PetscCall(KSPSetReusePreconditioner(attempt.ksp, PETSC_TRUE));
  PetscCall(KSPSetOperators(attempt.ksp, A, A));
  PetscCall(PetscObjectGetReference((PetscObject)old, &references));
  EXPECT(references > 1, "The PC has let go of a matrix that it will read");
  PetscCall(MatDestroy(&old));
  PetscCall(AttemptSolve(&attempt, 15, 2e-8));
  PetscCall(SetkaPCGetBound(attempt.pc, &after));
  EXPECT(before.lambda_max > 1 && after.lambda_max == before.lambda_max, "The bound was %g and is %g",
         (double)before.lambda_max, (double)after.lambda_max);
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(PublicMatricesAreSolved, "1 2"),
    CASE(ElasticityConvergesWithAndWithoutItsModes, "1 2"),
    CASE(BoundariesAndPartitionsOfAllKindsAreSolved, "1 2"),
    CASE(AMATISNeedsNoNearNullSpace, "1 2"),
    CASE(EqualSubdomainsShareTheirObjects, "1"),
    CASE(AReusedPCOutlivesTheUsersMatrix, "1 2"),
};
TEST_MAIN(cases)
