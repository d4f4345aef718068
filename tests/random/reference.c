/*
  The solution to judge by: LU of the equilibrated matrix, with one unknown of each floating region pinned, refined with
  residuals in extended precision. It is kept only if the refinement converges, and if rounding the data once more would
  hardly move it.
*/
#include "random/problem.h"

#define SETTLED   1e-8 /* the last correction, relative to the solution */
#define SENSITIVE 3e-6 /* the change that rounding may cause: less than the error of a right answer */

typedef struct {
  Mat factor;
  Vec left, right; /* the scalings; left is zero in the pinned rows */
} Inverse;

/* Ruiz's iteration: divides rows and columns by the roots of their largest entries. */
static PetscErrorCode Equilibrate(Mat A, Vec left, Vec right)
{
  Mat transpose;
  Vec l, r;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &r, &l));
  PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(VecSet(left, 1));
  PetscCall(VecSet(right, 1));
  for (int sweep = 0; sweep < 6; sweep++) {
    PetscCall(MatGetRowMaxAbs(A, l, NULL));
    PetscCall(MatGetRowMaxAbs(transpose, r, NULL));
    PetscCall(VecSqrtAbs(l));
    PetscCall(VecSqrtAbs(r));
    PetscCall(VecReciprocal(l));
    PetscCall(VecReciprocal(r));
    PetscCall(MatDiagonalScale(A, l, r));
    PetscCall(MatDiagonalScale(transpose, r, l));
    PetscCall(VecPointwiseMult(left, left, l));
    PetscCall(VecPointwiseMult(right, right, r));
  }
  PetscCall(MatDestroy(&transpose));
  PetscCall(VecDestroy(&l));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's LU does not pivot, so a saddle point keeps its order, with the pressures last. MUMPS only saves time. */
static PetscErrorCode Factor(const Problem *problem, Inverse *inverse)
{
  const bool mumps =
      PetscDefined(HAVE_MUMPS) && (problem->velocities || (problem->medium.dim == 3 && problem->rows > 1000));
  Mat           A;
  IS            rows = NULL, columns = NULL;
  MatFactorInfo info;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(problem->A, MAT_COPY_VALUES, &A));
  PetscCall(MatCreateVecs(A, &inverse->right, &inverse->left));
  PetscCall(Equilibrate(A, inverse->left, inverse->right));
  PetscCall(MatZeroRowsColumns(A, problem->regions, problem->pin, 1, NULL, NULL));
  for (PetscInt r = 0; r < problem->regions; r++)
    PetscCall(VecSetValue(inverse->left, problem->pin[r], 0, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(inverse->left));
  PetscCall(VecAssemblyEnd(inverse->left));
  PetscCall(MatFactorInfoInitialize(&info));
  info.fill = 5;
  if (!mumps) PetscCall(MatGetOrdering(A, problem->velocities ? MATORDERINGNATURAL : MATORDERINGND, &rows, &columns));
  PetscCall(MatGetFactor(A, mumps ? MATSOLVERMUMPS : MATSOLVERPETSC, MAT_FACTOR_LU, &inverse->factor));
  PetscCall(MatLUFactorSymbolic(inverse->factor, A, rows, columns, &info));
  PetscCall(MatLUFactorNumeric(inverse->factor, A, &info));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites r. */
static PetscErrorCode Apply(const Problem *problem, const Inverse *inverse, Vec r, Vec x, PetscReal *norm)
{
  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(r, r, inverse->left));
  PetscCall(MatSolve(inverse->factor, r, x));
  PetscCall(VecPointwiseMult(x, x, inverse->right));
  PetscCall(VecCopy(x, r));
  PetscCall(ProblemRemoveNullSpace(problem, r));
  PetscCall(VecNorm(r, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r = b - A x; or, for rounding, what one rounding of each term would add to it, with random signs. */
static PetscErrorCode Residual(const Problem *problem, Vec x, bool rounding, Vec r)
{
  const PetscScalar *u, *b, *values;
  const PetscInt    *columns;
  PetscScalar       *result;
  PetscInt           count;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(x, &u));
  PetscCall(VecGetArrayRead(problem->b, &b));
  PetscCall(VecGetArray(r, &result));
  for (PetscInt row = 0; row < problem->rows; row++) {
    long double sum = PetscRealPart(b[row]), size = fabsl(sum);

    PetscCall(MatGetRow(problem->A, row, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++) {
      const long double term = (long double)PetscRealPart(values[k]) * PetscRealPart(u[columns[k]]);

      sum -= term;
      size += fabsl(term);
    }
    PetscCall(MatRestoreRow(problem->A, row, &count, &columns, &values));
    if (rounding) sum = size * PETSC_MACHINE_EPSILON * (FeatureNoise(&problem->features, "rounding", row) - 0.5);
    result[row] = (PetscReal)sum;
  }
  PetscCall(VecRestoreArray(r, &result));
  PetscCall(VecRestoreArrayRead(problem->b, &b));
  PetscCall(VecRestoreArrayRead(x, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemSolveDirectly(Problem *problem)
{
  Inverse        inverse;
  MatFactorError failure;
  Vec            x, r, correction;
  PetscReal      size = 0, last = 0, change = 0;

  PetscFunctionBeginUser;
  PetscCall(Factor(problem, &inverse));
  PetscCall(MatFactorGetError(inverse.factor, &failure));
  PetscCall(MatCreateVecs(problem->A, &x, &r));
  PetscCall(VecDuplicate(x, &correction));
  PetscCall(VecZeroEntries(x));
  for (int step = 0; step < 8 && !failure && (step < 2 || last > SETTLED * size); step++) {
    PetscCall(Residual(problem, x, false, r));
    PetscCall(Apply(problem, &inverse, r, correction, step ? &last : &size));
    PetscCall(VecAXPY(x, 1, correction));
  }
  PetscCall(ProblemRemoveNullSpace(problem, x));
  PetscCall(VecNorm(x, NORM_2, &size));
  if (!failure) {
    PetscCall(Residual(problem, x, true, r));
    PetscCall(Apply(problem, &inverse, r, correction, &change));
  }
  if (size > 0 && !PetscIsInfOrNanReal(size) && last <= SETTLED * size && change <= SENSITIVE * size)
    problem->solution = x;
  else PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&correction));
  PetscCall(MatDestroy(&inverse.factor));
  PetscCall(VecDestroy(&inverse.left));
  PetscCall(VecDestroy(&inverse.right));
  PetscFunctionReturn(PETSC_SUCCESS);
}
