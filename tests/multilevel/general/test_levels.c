#include "multilevel/general/levels.h"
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
    PetscCall(SetkaLevelsSetUp(pc, &(SetkaHierarchyRequest){.element = element}, levels));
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
    PetscCall(SetkaLevelsSetUp(pc, &(SetkaHierarchyRequest){.levels = 2, .element = known[c].element}, levels));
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
    CASE(CoarseLaplaciansAreTheKnownOnes, "1"),
};
TEST_MAIN(cases)
