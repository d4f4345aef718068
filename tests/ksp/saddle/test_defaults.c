/* What the methods make by themselves of coupled components, of jumps, and of an A that is singular or defeats multigrid. */
#include "ksp/saddle/trial.h"

static PetscErrorCode CountSteps(Mat K, Vec b, const char view[], PetscInt limit, PetscInt *steps)
{
  KSP ksp;

  PetscFunctionBeginUser;
  PetscCall(SaddleTrialCreate(K, &ksp, " "));
  PetscCall(SaddleTrialConverge(ksp, b, NULL, limit));
  PetscCall(SaddleTrialViewHas(ksp, view));
  PetscCall(SaddleTrialViewHas(ksp, "P, for A: amg on A"));
  if (steps) PetscCall(KSPGetIterationNumber(ksp, steps));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The square can turn, and has a hinge at each corner. */
static PetscErrorCode AStiffInclusionInStressFormKeepsTheCountLevel(void)
{
  PetscInt steps[2];
  Stokes   stokes;

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    PetscCall(StokesCreate(
        PETSC_COMM_WORLD,
        (StokesSettings){.n = k ? 72 : 24, .inclusion = 1e4, .square = PETSC_TRUE, .stress = PETSC_TRUE}, &stokes));
    PetscCall(CountSteps(stokes.K, stokes.b, "rows at jumps that are solved directly: 8", 90, &steps[k]));
    PetscCall(StokesDestroy(&stokes));
  }
  EXPECT(10 * steps[1] <= 13 * steps[0], "%" PetscInt_FMT " steps have become %" PetscInt_FMT, steps[0], steps[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without the last row of cells and their u, the faces below them have one cell each. */
static PetscErrorCode AStaggeredGridMayHaveAnOpenSide(void)
{
  const PetscInt n = 24;
  PetscInt       first, last, size, top_u, top_p, count = 0, *rows;
  Stokes         stokes;
  IS             kept;
  Mat            K;
  Vec            b;

  PetscFunctionBeginUser;
  PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = n, .inclusion = 1e4, .stress = PETSC_TRUE}, &stokes));
  PetscCall(MatGetOwnershipRange(stokes.K, &first, &last));
  PetscCall(MatGetSize(stokes.K, &size, NULL));
  PetscCall(ISGetMinMax(stokes.component[0], NULL, &top_u));
  PetscCall(ISGetMinMax(stokes.pressure, NULL, &top_p));
  PetscCall(PetscMalloc1(last - first, &rows));
  for (PetscInt i = first; i < last; i++)
    if (last < size || !((i > top_u - (n - 1) && i <= top_u) || i > top_p - n)) rows[count++] = i;
  PetscCall(ISCreateGeneral(PETSC_COMM_WORLD, count, rows, PETSC_OWN_POINTER, &kept));
  PetscCall(MatCreateSubMatrix(stokes.K, kept, kept, MAT_INITIAL_MATRIX, &K));
  PetscCall(MatCreateVecs(K, NULL, &b));
  PetscCall(SaddleTrialManufacture(K, b, NULL));
  PetscCall(CountSteps(K, b, "a staggered grid in 2 dimensions", 70, NULL));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&K));
  PetscCall(ISDestroy(&kept));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ALargeGradDivTermGetsADirectSolverWhileItLasts(void)
{
  Stokes stokes[2];
  KSP    ksp;

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++)
    PetscCall(StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 24, .stress = PETSC_TRUE, .grad_div = 1e3 * k},
                           &stokes[k]));
  PetscCall(SaddleTrialCreate(stokes[0].K, &ksp, " "));
  for (int k = 0; k < 3; k++) {
    PetscCall(KSPSetOperators(ksp, stokes[k % 2].K, stokes[k % 2].K));
    PetscCall(SaddleTrialConverge(ksp, stokes[0].b, NULL, k % 2 ? 15 : 45));
    PetscCall(SaddleTrialViewHas(ksp, k % 2 ? "a direct solver, since multigrid left a condition number"
                                            : "gmg on each of 2"));
  }
  PetscCall(KSPDestroy(&ksp));
  for (int k = 0; k < 2; k++) PetscCall(StokesDestroy(&stokes[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A free n x n lattice with dof unknowns a node, and multipliers in the last rows. */
typedef struct {
  PetscInt    dof, multipliers;
  PetscReal   softness; /* C is this times the identity */
  const char *view;
} Lattice;

/* With one unknown a node the links are resistors, and with two they are bars. */
static PetscErrorCode AddLink(Mat K, PetscInt dof, PetscInt from, PetscInt to, const PetscInt step[2])
{
  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < 4 * dof * dof; k++) {
    const PetscInt p = k / 4 % dof, q = k / 4 / dof, weight = dof == 1 ? 1 : step[p] * step[q];

    PetscCall(MatSetValue(K, dof * (k & 1 ? to : from) + p, dof * (k & 2 ? to : from) + q,
                          (PetscReal)(k % 4 % 3 ? -weight : weight), ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The multipliers weigh the unknowns by 1, x and y, or for bars hold the mean of each component and the moment. */
static PetscErrorCode CreateLattice(PetscInt n, const Lattice *lattice, Mat *K)
{
  const PetscInt steps[4][2] = {{1, 0}, {0, 1}, {1, 1}, {-1, 1}}, dof = lattice->dof, size = dof * n * n;
  const PetscInt rows = size + lattice->multipliers;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, rows, 24, NULL, 24, NULL, K));
  PetscCall(MatSetOption(*K, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  for (PetscInt node = 0; node < n * n && !PetscGlobalRank; node++) {
    const PetscInt  i = node % n, j = node / n;
    const PetscReal x = (PetscReal)i / (PetscReal)n, y = (PetscReal)j / (PetscReal)n;
    const PetscReal weight[3][3] = {{1, x, y}, {1, 0, -y}, {0, 1, x}};

    for (PetscInt s = 0; s < 2 * dof; s++)
      if (i + steps[s][0] >= 0 && i + steps[s][0] < n && j + steps[s][1] < n)
        PetscCall(AddLink(*K, dof, node, node + steps[s][0] + n * steps[s][1], steps[s]));
    for (PetscInt k = 0; k < dof * lattice->multipliers; k++) {
      const PetscInt p = k % dof, m = k / dof;

      PetscCall(MatSetValue(*K, dof * node + p, size + m, weight[dof - 1 + p][m] / (PetscReal)n, ADD_VALUES));
      PetscCall(MatSetValue(*K, size + m, dof * node + p, weight[dof - 1 + p][m] / (PetscReal)n, ADD_VALUES));
    }
  }
  for (PetscInt row = size; row < rows && !PetscGlobalRank; row++)
    PetscCall(MatSetValue(*K, row, row, -lattice->softness, ADD_VALUES));
  PetscCall(MatAssemblyBegin(*K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*K, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConstraintsMayHoldTheNullVectorsOfA(void)
{
  const Lattice lattices[] = {
      {1, 1, 0, "constraints hold: 1"}, {1, 3, 0.01, "constraints hold: 1"}, {2, 3, 0, "constraints hold: 3"}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < 2 * PETSC_STATIC_ARRAY_LENGTH(lattices); k++) {
    PetscReal error;
    Mat       K;
    Vec       b, x, exact;
    KSP       ksp;

    PetscCall(CreateLattice(14, &lattices[k / 2], &K));
    PetscCall(MatCreateVecs(K, &x, &b));
    PetscCall(SaddleTrialManufacture(K, b, &exact));
    PetscCall(SaddleTrialCreate(K, &ksp, "-ksp_type %s -ksp_rtol 1e-10", saddle_types[k % 2]));
    PetscCall(SaddleTrialConverge(ksp, b, x, k % 2 ? 80 : 25));
    PetscCall(SaddleTrialViewHas(ksp, lattices[k / 2].view));
    PetscCall(VecAXPY(x, -1, exact));
    PetscCall(VecNorm(x, NORM_INFINITY, &error));
    EXPECT(error < 1e-7, "Case %zu is off by %g", k, (double)error);
    /* The multipliers alone balance this load. */
    PetscCall(VecSet(b, 1));
    PetscCall(SaddleTrialConverge(ksp, b, x, k % 2 ? 80 : 25));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(VecDestroy(&exact));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&b));
    PetscCall(MatDestroy(&K));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The disc must expand, so the terms of its rows are 1e10 times the load, and so is their rounding. */
static PetscErrorCode RoundingInStiffRowsIsNoFailure(void)
{
  KSPConvergedReason reason;
  PetscReal          distance;
  Stokes             stokes;
  Vec                x[2];
  KSP                ksp;

  PetscFunctionBeginUser;
  PetscCall(
      StokesCreate(PETSC_COMM_WORLD, (StokesSettings){.n = 12, .inclusion = 1e10, .stabilisation = 0.1}, &stokes));
  PetscCall(VecISSet(stokes.b, stokes.pressure, 1e-2));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecDuplicate(stokes.b, &x[k]));
    PetscCall(SaddleTrialCreate(stokes.K, &ksp, "-ksp_rtol 1e-10 %s", k ? "-ksp_type preonly -pc_type redundant" : ""));
    PetscCall(KSPSolve(ksp, stokes.b, x[k]));
    PetscCall(KSPGetConvergedReason(ksp, &reason));
    EXPECT(k || reason == KSP_CONVERGED_HAPPY_BREAKDOWN, "%s", KSPConvergedReasons[reason]);
    if (!k) PetscCall(SaddleTrialViewHas(ksp, "only by the rounding error"));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(SaddleTrialDistance(x[0], x[1], stokes.pressure, &distance));
  EXPECT(distance < 1e-10, "The pressure is off by %g", (double)distance);
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&x[k]));
  PetscCall(StokesDestroy(&stokes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(AStiffInclusionInStressFormKeepsTheCountLevel, "1 2"),
    CASE(AStaggeredGridMayHaveAnOpenSide, "1 2"),
    CASE(ALargeGradDivTermGetsADirectSolverWhileItLasts, "1 2"),
    CASE(ConstraintsMayHoldTheNullVectorsOfA, "1 3"),
    CASE(RoundingInStiffRowsIsNoFailure, "1 2"),
};
TEST_MAIN(cases)
