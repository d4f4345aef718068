/* Problems on which a cycle may amplify, or miss an error that PETSc's test of convergence then misses too. */
#include "support/boxes.h"
#include "support/preconditioner.h"
#include "sys/random.h"

/* Five points on n x n nodes within Dirichlet walls. */
typedef struct Plane Plane;
struct Plane {
  PetscInt n;
  PetscReal (*weight)(const Plane *plane, PetscInt i, PetscInt j, int d); /* from the node before, in direction d */
  bool (*masked)(const Plane *plane, PetscInt i, PetscInt j);             /* an identity row */
  PetscReal parameter, shift, wind; /* a cell Peclet number, for central differences */
  bool      solid;                  /* no flux enters a masked node */
};

static bool IsMasked(const Plane *plane, PetscInt i, PetscInt j)
{
  return plane->masked && i >= 0 && j >= 0 && i < plane->n && j < plane->n && plane->masked(plane, i, j);
}

static PetscErrorCode Assemble(const Plane *plane, Mat *A)
{
  const PetscInt n = plane->n;
  PetscInt       first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n * n, n * n, 5, NULL, 4, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    const PetscInt i = row % n, j = row / n;

    PetscCall(MatSetValue(*A, row, row, IsMasked(plane, i, j) ? 1 : plane->shift, ADD_VALUES));
    for (int side = 0; side < 4 && !IsMasked(plane, i, j); side++) {
      const int       d = side / 2, step = side % 2 ? 1 : -1;
      const PetscInt  x = i + (d ? 0 : step), y = j + (d ? step : 0);
      const PetscReal w = plane->weight ? plane->weight(plane, PetscMax(i, x), PetscMax(j, y), d) : 1;

      if (!plane->solid || !IsMasked(plane, x, y)) PetscCall(MatSetValue(*A, row, row, w, ADD_VALUES));
      if (x >= 0 && y >= 0 && x < n && y < n && !IsMasked(plane, x, y))
        PetscCall(MatSetValue(*A, row, x + n * y, (d ? 0 : step * plane->wind / 2) - w, ADD_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves with PETSc's default norm for a known solution. The view must hold the words. */
static PetscErrorCode ExpectRight(Mat A, KSPType type, PetscInt most, const char words[], PetscInt *iterations)
{
  KSP                ksp;
  PC                 pc;
  Vec                exact, x, b;
  KSPConvergedReason reason;
  PetscReal          error;
  PetscInt           its, rows;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(x, &exact));
  PetscCall(SetkaVecSetRandom(exact, 5));
  PetscCall(VecShift(exact, 1));
  PetscCall(MatMult(A, exact, b));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, type));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCGMG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 0, 1e5, most));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &its));
  PetscCall(VecGetSize(x, &rows));
  PetscCall(VecAXPY(x, -1, exact));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  EXPECT(reason > 0 && error < 1e-4, "%s on %" PetscInt_FMT " rows: %s after %" PetscInt_FMT " iterations, error %g",
         type, rows, KSPConvergedReasons[reason], its, (double)error);
  PetscCall(TestExpectView(pc, words));
  PetscCall(TestExpectTranspose(pc, words));
  if (iterations) *iterations = its;
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&exact));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSolved(Plane plane, KSPType type, PetscInt most, const char words[])
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(Assemble(&plane, &A));
  PetscCall(ExpectRight(A, type, most, words, NULL));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cells that grow tenfold along x, and from the middle towards both ends of y. */
static PetscReal Graded(const Plane *plane, PetscInt i, PetscInt j, int d)
{
  const PetscReal hx = PetscPowReal(10, (i + 0.5 * d) / plane->n),
                  hy = PetscPowReal(10, PetscAbsReal(2 * (j + 0.5 * !d) / plane->n - 1));

  return d ? hx / hy : hy / hx;
}

static PetscReal Opposed(const Plane *plane, PetscInt i, PetscInt j PETSC_UNUSED, int d)
{
  return d == (3 * i < plane->n) ? 100 : 1;
}

static bool Corner(const Plane *plane, PetscInt i, PetscInt j)
{
  return 2 * i >= plane->n && 2 * j >= plane->n;
}

static bool Closed(const Plane *plane, PetscInt i, PetscInt j)
{
  return SetkaRandom((uint64_t)i + (uint64_t)plane->n * (uint64_t)j) < -0.4;
}

/* The harmonic mean of two cells, of which three in ten have the parameter for their coefficient. */
static PetscReal Speckled(const Plane *plane, PetscInt i, PetscInt j, int d)
{
  return 2 /
         ((Closed(plane, i, j) ? 1 / plane->parameter : 1) + (Closed(plane, i - !d, j - d) ? 1 / plane->parameter : 1));
}

static PetscErrorCode LinesBesideAMaskStayOnTheStencil(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  for (PetscInt n = 37; n < 100; n += 7)
    for (int solid = 0; solid < 2; solid++) {
      PetscCall(ExpectSolved((Plane){n, Graded, Corner, .solid = solid}, KSPCG, 12, "of lines in"));
      PetscCall(ExpectSolved((Plane){n, Opposed, Corner, .solid = solid}, KSPGMRES, 15, "stencil levels"));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AScalingCostsNoIterations(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  for (int columns = 0; columns < 2; columns++) {
    Mat      A;
    Vec      diagonal;
    PetscInt symmetric;

    PetscCall(Assemble(&(Plane){40, Speckled, Corner, .parameter = 300}, &A));
    PetscCall(ExpectRight(A, KSPGMRES, 30, "stencil levels", &symmetric));
    PetscCall(MatCreateVecs(A, NULL, &diagonal));
    PetscCall(MatGetDiagonal(A, diagonal));
    PetscCall(VecReciprocal(diagonal));
    PetscCall(MatDiagonalScale(A, columns ? NULL : diagonal, columns ? diagonal : NULL));
    FOR_EACH (type, KSPGMRES, KSPSTENCILCG)
      PetscCall(ExpectRight(A, *type, symmetric + 2 * columns, columns ? "columns scaled" : "rows scaled", NULL));
    PetscCall(VecDestroy(&diagonal));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WavesAndStrongWindsGetFewerLevels(void)
{
  PetscFunctionBeginUser;
  FOR_EACH (type, KSPGMRES, KSPSTENCILCG) {
    PetscCall(ExpectSolved((Plane){50, .shift = -0.1}, *type, 60, "of the unknowns is sound"));
    PetscCall(ExpectSolved((Plane){30, .shift = -3.3}, *type, 60, "direct solve is sound"));
    PetscCall(ExpectSolved((Plane){40, .wind = 40}, *type, 60, "and was dropped"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WhatTheGridLosesGetsAlgebraicLevels(void)
{
  PetscFunctionBeginUser;
  FOR_EACH (type, KSPCG, KSPGMRES) {
    PetscCall(ExpectSolved((Plane){60, Speckled, .parameter = 1e8}, *type, 15, "algebraic levels is sound"));
    PetscCall(ExpectSolved((Plane){70, NULL, Closed, .shift = 1e-6, .solid = true}, *type, 15, "its mask is porous"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After one cycle the true residual of the penalty row, and so of the whole system, has lost twenty digits. */
static PetscErrorCode APenaltyHidesNoRowFromAFlexibleMethod(void)
{
  const KSPType types[] = {KSPFGMRES, KSPGCR, KSPFBCGS};
  Mat           A;

  PetscFunctionBeginUser;
  PetscCall(Assemble(&(Plane){.n = 60}, &A));
  PetscCall(MatSetValue(A, 0, 0, 1e20, ADD_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  for (int t = 0; t < 3; t++) PetscCall(ExpectRight(A, types[t], 3, "large rows hide the others", NULL));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheCheckCanBeLeftOut(void)
{
  Mat  A;
  PC   pc;
  char view[8192];

  PetscFunctionBeginUser;
  PetscCall(Assemble(&(Plane){50, .shift = -0.1}, &A));
  PetscCall(TestCreatePC(A, &pc, "-pc_type gmg"));
  PetscCall(TestExpectView(pc, "the first cycle"));
  PetscCall(PCGMGSetCheck(pc, PETSC_FALSE));
  PetscCall(TestViewPC(pc, view, sizeof view));
  EXPECT(!strstr(view, "checked") && !strstr(view, "from the entries"), "%s", view);
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(LinesBesideAMaskStayOnTheStencil, "1 2"),      CASE(AScalingCostsNoIterations, "1 3"),
    CASE(WavesAndStrongWindsGetFewerLevels, "1 2"),     CASE(WhatTheGridLosesGetsAlgebraicLevels, "1 2"),
    CASE(APenaltyHidesNoRowFromAFlexibleMethod, "1 2"), CASE(TheCheckCanBeLeftOut, "1"),
};
TEST_MAIN(cases)
