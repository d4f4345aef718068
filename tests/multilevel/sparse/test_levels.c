#include "multilevel/sparse/levels.h"
#include "problems/box.h"
#include "problems/mesh.h"
#include "support/harness.h"
#include "sys/random.h"

static PetscErrorCode CreatePC(Mat A, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(PCCreate(PETSC_COMM_WORLD, pc));
  PetscCall(PCSetType(*pc, PCGMG));
  PetscCall(PCSetOperators(*pc, A, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares each coarse matrix with three products, on a random vector. */
static PetscErrorCode ExpectProducts(SetkaLevels *levels, const char what[])
{
  PetscFunctionBeginUser;
  EXPECT(levels->count > 2, "%s has only %" PetscInt_FMT " levels", what, levels->count);
  for (PetscInt k = 1; k < levels->count; k++) {
    const SetkaSparseLevel *level = &levels->level[k];
    Vec                     x, y, u, v;
    PetscReal               norm, error;

    PetscCall(SetkaHierarchyAssemble(&levels->hierarchy, k, PETSC_COMM_WORLD));
    const Mat P = level->masked ? level->masked : levels->hierarchy.P[k];
    PetscCall(MatCreateVecs(P, &x, &u));
    PetscCall(MatCreateVecs(P, &y, &v));
    PetscCall(SetkaVecSetRandom(x, k));
    PetscCall(MatMult(P, x, u));
    PetscCall(MatMult(level->A, u, v));
    PetscCall(MatMultTranspose(P, v, y));
    PetscCall(VecNorm(y, NORM_2, &norm));
    PetscCall(VecScale(y, -1));
    PetscCall(MatMultAdd(level[-1].A, x, y, y));
    PetscCall(VecNorm(y, NORM_2, &error));
    EXPECT(error <= 1e-13 * norm, "%s, level %" PetscInt_FMT ": off by %g of %g", what, k, (double)error, (double)norm);
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&y));
    PetscCall(VecDestroy(&u));
    PetscCall(VecDestroy(&v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectGalerkinTwice(Mat A, SetkaBoxElement element, const char what[])
{
  SetkaLevels  *levels;
  PetscObjectId first[2];
  PC            pc;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&levels));
  PetscCall(CreatePC(A, &pc));
  for (int pass = 0; pass < 2; pass++) {
    PetscCall(SetkaLevelsSetUp(pc, A, &(SetkaHierarchyRequest){.element = element}, levels));
    PetscCall(ExpectProducts(levels, what));
    PetscCall(PetscObjectGetId((PetscObject)levels->hierarchy.P[1], &first[pass]));
    PetscCall(MatShift(A, 0.3));
  }
  EXPECT(first[0] == first[1], "%s: the second set-up has built the hierarchy again", what);
  PetscCall(SetkaLevelsReset(levels));
  PetscCall(PetscFree(levels));
  PetscCall(PCDestroy(&pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CoarseMatricesAreGalerkinProducts(void)
{
  const char *const boxes[]  = {"-grid 17,17 -problem convect -dirichlet rows",
                                "-grid 22,13 -problem jump -bc PN -plain", "-grid 9,9,9 -scheme elements -bc DNN",
                                "-grid 16,16 -bc PP -problem smooth"};
  const char *const meshes[] = {"-mesh cube -refine 2 -jump 10", "-mesh lshape -local 3"};

  PetscFunctionBeginUser;
  for (size_t b = 0; b < 2 * PETSC_STATIC_ARRAY_LENGTH(boxes); b++) {
    BoxSystem system;
    Box       box;

    PetscCall(BoxFromString(boxes[b / 2], &box));
    PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
    PetscCall(ExpectGalerkinTwice(system.A, b % 2 ? SETKA_BOX_P1 : SETKA_BOX_Q1, boxes[b / 2]));
    PetscCall(BoxSystemDestroy(&system));
  }
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); m++) {
    MeshSystem system;

    PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, meshes[m], &system));
    PetscCall(ExpectGalerkinTwice(system.A, SETKA_BOX_P1, meshes[m]));
    PetscCall(MeshSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On this grid the finest product is ours and the next is PETSc's. The pattern of ours follows the identity rows. */
static PetscErrorCode NewIdentityRowsGiveGalerkinProductsAgain(void)
{
  const BoxProblem problems[] = {BOX_MASK, BOX_POISSON, BOX_MASK};
  SetkaLevels     *levels;
  BoxSystem        system;
  Box              box;
  PC               pc;

  PetscFunctionBeginUser;
  PetscCall(BoxFromString("-grid 24,24", &box));
  PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
  PetscCall(CreatePC(system.A, &pc));
  PetscCall(PetscNew(&levels));
  for (size_t p = 0; p < PETSC_STATIC_ARRAY_LENGTH(problems); p++) {
    system.box.problem = problems[p];
    PetscCall(BoxSystemAssemble(&system));
    PetscCall(SetkaLevelsSetUp(pc, system.A, &(SetkaHierarchyRequest){.element = SETKA_BOX_P1}, levels));
    PetscCall(ExpectProducts(levels, p % 2 ? "without the mask" : "with the mask"));
  }
  PetscCall(SetkaLevelsReset(levels));
  PetscCall(PetscFree(levels));
  PetscCall(PCDestroy(&pc));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IdPlusState(Mat P, PetscInt64 *sum)
{
  PetscObjectId    id;
  PetscObjectState state;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectGetId((PetscObject)P, &id));
  PetscCall(SetkaMatGetState(P, &state));
  *sum = id + state;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An older matrix that has been changed more often must not pass for a newer one. */
static PetscErrorCode AnotherProlongationIsAlwaysNoticed(void)
{
  SetkaLevels *levels;
  MeshSystem   system;
  PetscInt64   sums[2];
  Mat          P[2];
  DM           coarse;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, "-cells 4 -refine 1", &system));
  PetscCall(DMGetCoarseDM(system.dm, &coarse));
  PetscCall(SetkaMeshSetUpP1(coarse, "boundary"));
  for (int p = 0; p < 2; p++) {
    PetscCall(SetkaMeshCreateProlongation(coarse, system.dm, &P[p]));
    PetscCall(IdPlusState(P[p], &sums[p]));
  }
  while (sums[0] < sums[1]) {
    PetscCall(MatScale(P[0], -1));
    PetscCall(IdPlusState(P[0], &sums[0]));
  }
  PetscCall(CreatePC(system.A, &pc));
  PetscCall(PetscNew(&levels));
  for (int p = 0; p < 2; p++) {
    PetscCall(SetkaPCSetProlongations(pc, 1, &P[p]));
    PetscCall(SetkaLevelsSetUp(pc, system.A, &(SetkaHierarchyRequest){0}, levels));
    EXPECT(levels->hierarchy.P[1] == P[p], "The levels have kept the old prolongation");
    PetscCall(MatDestroy(&P[p]));
  }
  PetscCall(SetkaLevelsReset(levels));
  PetscCall(PetscFree(levels));
  PetscCall(PCDestroy(&pc));
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The middle row of the coarse Laplacian, in units of the fine edge weight: its centre, a side and a corner. */
static PetscErrorCode CoarseLaplaciansAreTheKnownOnes(void)
{
  const struct {
    const char     *grid;
    SetkaBoxElement element;
    PetscInt        dim;
    PetscReal       stencil[3];
  } known[] = {{"7,7", SETKA_BOX_P1, 2, {4, -1, 0}},
               {"7,7", SETKA_BOX_Q1, 2, {3, -0.5, -0.25}},
               {"7,7,7", SETKA_BOX_P1, 3, {12, -2, 0}}};

  PetscFunctionBeginUser;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(known); c++) {
    const PetscInt middle = known[c].dim == 2 ? 4 : 13, columns[3] = {middle, middle + 1, middle + 4};
    char           options[64];
    PetscScalar    diagonal, found[3];
    SetkaLevels   *levels;
    BoxSystem      system;
    Box            box;
    PC             pc;

    PetscCall(PetscSNPrintf(options, sizeof options, "-grid %s -dirichlet eliminated -plain", known[c].grid));
    PetscCall(BoxFromString(options, &box));
    PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
    PetscCall(CreatePC(system.A, &pc));
    PetscCall(PetscNew(&levels));
    PetscCall(
        SetkaLevelsSetUp(pc, system.A, &(SetkaHierarchyRequest){.levels = 2, .element = known[c].element}, levels));
    PetscCall(MatGetValue(system.A, 0, 0, &diagonal));
    PetscCall(MatGetValues(levels->level[0].A, 1, &middle, 3, columns, found));
    for (int e = 0; e < 3; e++)
      EXPECT(PetscAbsScalar(found[e] / diagonal * (PetscReal)(2 * known[c].dim) - known[c].stencil[e]) < 1e-13,
             "%s: entry %d is wrong", options, e);
    PetscCall(SetkaLevelsReset(levels));
    PetscCall(PetscFree(levels));
    PetscCall(PCDestroy(&pc));
    PetscCall(BoxSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(CoarseMatricesAreGalerkinProducts, "1 2"),
    CASE(NewIdentityRowsGiveGalerkinProductsAgain, "1 2"),
    CASE(AnotherProlongationIsAlwaysNoticed, "1 2"),
    CASE(CoarseLaplaciansAreTheKnownOnes, "1"),
};
TEST_MAIN(cases)
