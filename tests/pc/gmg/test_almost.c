/* Matrices as real programs have them: almost stencils, dominant, with stiff reactions, or changing in mid-run. */
#include <setka/grid.h>
#include "support/boxes.h"
#include "support/preconditioner.h"
#include "sys/random.h"

enum { NX = 60, NY = 50, NODES = NX * NY };

typedef enum { WELLS, SEAM, LONG_SEAM, WIDE } Flaw;

static PetscErrorCode Link(Mat A, PetscInt i, PetscInt j, PetscReal w)
{
  const PetscInt    ends[2] = {i, j};
  const PetscScalar edge[4] = {w, -w, -w, w};

  return MatSetValues(A, 2, ends, 2, ends, edge, ADD_VALUES);
}

/* A cylinder, periodic in x and grounded along y = 0. Its two halves slide along the seam; each well is one more row. */
static PetscErrorCode Assemble(Flaw flaw, Mat *A)
{
  const PetscInt rows = NODES + (flaw == WELLS ? 2 : 0), slide = flaw == SEAM ? 2 : flaw == LONG_SEAM ? NX / 2 : 0;
  PetscInt       first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, rows, 24, NULL, 24, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < PetscMin(last, NODES); i++) {
    const PetscInt x = i % NX, y = i / NX;

    for (PetscInt k = 1; k <= (flaw == WIDE ? 2 : 1); k++) {
      const PetscReal w = flaw != WIDE ? 1 : k == 1 ? 4. / 3 : -1. / 12;

      PetscCall(Link(*A, i, y * NX + (x + k) % NX, w));
      if (y + k < NY) PetscCall(Link(*A, i, (y + k) * NX + (x + (y == NY / 2) * slide) % NX, w));
    }
    if (!y) PetscCall(MatSetValue(*A, i, i, 1, ADD_VALUES));
    if (flaw == WELLS && x % 30 == 7 && y >= 20 && y < 32) PetscCall(Link(*A, i, NODES + x / 30, 5));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateKSP(Mat A, const char options[], KSP *ksp, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(TestOptions("-pc_type gmg -ksp_rtol 1e-8 %s", options));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(KSPGetPC(*ksp, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSolved(Mat A, const char options[], PetscInt most, const char words[])
{
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(CreateKSP(A, options, &ksp, &pc));
  PetscCall(TestExpectSolved(&ksp, most, 1e-5, words, words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FewEntriesOffTheGridKeepTheStencilLevels(void)
{
  const char *const words    = PetscDefined(USE_COMPLEX) ? "by aggregation" : "almost a stencil";
  const PetscInt    nailed[] = {7 + 25 * NX, 12 + 26 * NX};
  Mat               A;

  PetscFunctionBeginUser;
  for (Flaw flaw = WELLS; flaw <= WIDE; flaw++) {
    if (flaw == LONG_SEAM) continue;
    PetscCall(Assemble(flaw, &A));
    PetscCall(ExpectSolved(A, "-ksp_type cg", 12, words));
    PetscCall(MatScale(A, -1e7));
    PetscCall(MatZeroRows(A, 2, nailed, 1, NULL, NULL));
    PetscCall(ExpectSolved(A, "-ksp_type gmres", 14, words));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WhatIsNoGridIsNotTakenForOne(void)
{
  PetscInt dim;
  Mat      A;

  PetscFunctionBeginUser;
  PetscCall(Assemble(SEAM, &A)); /* it fits 2 x 30 x 50 */
  PetscCall(SetkaMatGetGrid(A, &dim, NULL, NULL));
  EXPECT(!dim, "A grid of %" PetscInt_FMT " directions was found", dim);
  PetscCall(MatDestroy(&A));
  PetscCall(Assemble(LONG_SEAM, &A));
  PetscCall(ExpectSolved(A, "-ksp_type cg", 15, "level 2"));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShortTimeStepsNeedNoHierarchy(void)
{
  BoxSystem system;
  KSP       ksp;
  PC        pc;

  PetscFunctionBeginUser;
  FOR_EACH (text, "-grid 70,61 -shift 4e3", "-grid 70,61 -problem convect -shift 30") {
    PetscCall(TestCreateBox(PETSC_COMM_WORLD, *text, &system));
    PetscCall(ExpectSolved(system.A, "-pc_type amg -ksp_type gmres", 8, "the diagonal dominates"));
    PetscCall(BoxSystemDestroy(&system));
  }
  /* The step grows, at first too slowly to be worth a set-up, until the matrix is the Laplacian. */
  PetscCall(TestCreateBox(PETSC_COMM_WORLD, "-grid 70,61 -dirichlet eliminated", &system));
  PetscCall(MatShift(system.A, 1));
  PetscCall(CreateKSP(system.A, "-pc_type amg -ksp_type cg", &ksp, &pc));
  for (int k = 0; k <= 7; k++) {
    PetscCall(MatShift(system.A, -(k ? 3 * PetscPowRealInt(4, k - 8) : PetscPowRealInt(4, -7))));
    PetscCall(TestExpectSolution(ksp, 12, 1e-6, "a longer step"));
  }
  PetscCall(TestExpectView(pc, "by aggregation"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A verdict of the check carries over to new values only while the cycle acts as it did. */
static PetscErrorCode NewValuesThatSpoilTheCycleAreNoticed(void)
{
  KSP ksp;
  PC  pc;
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(Assemble(SEAM, &A));
  PetscCall(CreateKSP(A, "-ksp_type gmres", &ksp, &pc));
  for (int k = 0; k < 10; k++) {
    PetscCall(MatShift(A, -1e-9 * PetscPowRealInt(8, k)));
    PetscCall(TestExpectSolution(ksp, 60, 1e-4, "ever shorter waves"));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The difference of two species is held by their exchange, or one by its decay; the rest diffuses. */
static PetscErrorCode StiffReactionsLeaveTheLevels(void)
{
  const PetscScalar reactions[][4] = {{100, -100, -100, 100}, {0, 0, 0, 2}}, identity[] = {1, 0, 0, 1};
  Mat               one, both, A;

  PetscFunctionBeginUser;
  PetscCall(Assemble(SEAM, &one));
  for (int k = 0; k < 2; k++) {
    PetscCall(MatCreateKAIJ(one, 2, 2, reactions[k], identity, &both));
    PetscCall(MatConvert(both, MATAIJ, MAT_INITIAL_MATRIX, &A));
    PetscCall(MatSetBlockSize(A, 2));
    PetscCall(ExpectSolved(A, "-ksp_type cg", 20, "the first cycle is sound"));
    PetscCall(MatDestroy(&A));
    PetscCall(MatDestroy(&both));
  }
  PetscCall(MatDestroy(&one));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TransposedSolvesBearRowsOfUnlikeSizes(void)
{
  PetscReal error;
  Vec       exact, x, b;
  KSP       ksp;
  PC        pc;
  Mat       A;

  PetscFunctionBeginUser;
  PetscCall(Assemble(WELLS, &A));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(x, &exact));
  PetscCall(SetkaVecSetRandom(exact, 1));
  PetscCall(VecAXPBY(x, 8, 0, exact));
  PetscCall(VecExp(x));
  PetscCall(MatDiagonalScale(A, x, NULL));
  PetscCall(MatMultTranspose(A, exact, b));
  PetscCall(CreateKSP(A, "-ksp_type gmres", &ksp, &pc));
  PetscCall(KSPSolveTranspose(ksp, b, x));
  PetscCall(VecAXPY(x, -1, exact));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  EXPECT(error < 1e-6, "The error is %g", (double)error);
  PetscCall(TestExpectView(pc, "was refined"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&exact));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnySmootherOfPETScServes(void)
{
  BoxSystem system;

  PetscFunctionBeginUser;
  PetscCall(TestCreateBox(PETSC_COMM_WORLD, "-grid 40,33", &system));
  PetscCall(ExpectSolved(system.A, "-ksp_type cg -gmg_levels_ksp_type richardson -gmg_levels_pc_type bjacobi", 10,
                         "type: bjacobi"));
  PetscCall(ExpectSolved(system.A, "-ksp_type cg -pc_type amg -amg_levels_pc_type jacobi", 16, "type: jacobi"));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {CASE(FewEntriesOffTheGridKeepTheStencilLevels, "1 3"),
                                 CASE(WhatIsNoGridIsNotTakenForOne, "1 2"),
                                 CASE(ShortTimeStepsNeedNoHierarchy, "1 2"),
                                 CASE(NewValuesThatSpoilTheCycleAreNoticed, "1"),
                                 CASE(StiffReactionsLeaveTheLevels, "1 2"),
                                 CASE(TransposedSolvesBearRowsOfUnlikeSizes, "1 2"),
                                 CASE(AnySmootherOfPETScServes, "1 2")};

TEST_MAIN(cases)
