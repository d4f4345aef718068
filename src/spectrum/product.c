#include "spectrum/product.h"
#include "sys/matrix.h"
#include "sys/random.h"

/* Where there is no diagonal entry, products with random vectors give the size of the row. */
static PetscErrorCode FindScale(SetkaProduct *op)
{
  const Vec          x = op->work[0], y = op->work[1], sizes = op->work[2];
  const PetscScalar *size;
  PetscScalar       *scale;
  PetscBool          has_diagonal;
  PetscReal          sum;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(sizes));
  for (int seed = 30; seed < 33; seed++) {
    PetscCall(SetkaVecSetRandom(x, seed));
    PetscCall(MatMult(op->A, x, y));
    PetscCall(VecAbs(y));
    PetscCall(VecAXPY(sizes, 0.5, y));
  }
  PetscCall(VecNorm(sizes, NORM_1, &sum));
  op->not_finite = (PetscBool)!isfinite(sum);
  if (op->not_finite) PetscFunctionReturn(PETSC_SUCCESS);
  /* Types that wrap other matrices claim a diagonal that their parts may not have. */
  PetscCall(SetkaMatHasEntries(op->A, &has_diagonal));
  if (!has_diagonal) PetscCall(PetscObjectTypeCompare((PetscObject)op->A, MATIS, &has_diagonal));
  PetscCall(has_diagonal ? MatGetDiagonal(op->A, op->scale) : VecZeroEntries(op->scale));
  PetscCall(VecGetLocalSize(sizes, &count));
  PetscCall(VecGetArrayRead(sizes, &size));
  PetscCall(VecGetArray(op->scale, &scale));
  for (PetscInt i = 0; i < count; i++)
    if (scale[i] == 0) scale[i] = size[i] != 0 ? size[i] : sum > 0 ? sum / (PetscReal)op->rows : 1;
  PetscCall(VecRestoreArray(op->scale, &scale));
  PetscCall(VecRestoreArrayRead(sizes, &size));
  PetscCall(VecSqrtAbs(op->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The null space that the program attached, or else the constants if A annihilates them. */
static PetscErrorCode FindNullSpace(SetkaProduct *op)
{
  PetscBool constant;

  PetscFunctionBegin;
  PetscCall(MatGetNullSpace(op->A, &op->null));
  PetscCall(PetscObjectReference((PetscObject)op->null));
  if (!op->null) {
    const Vec sums = op->work[1];
    PetscReal largest;

    PetscCall(VecSet(op->work[0], 1));
    PetscCall(MatMult(op->A, op->work[0], sums));
    PetscCall(VecPointwiseDivide(sums, sums, op->scale));
    PetscCall(VecPointwiseDivide(sums, sums, op->scale));
    PetscCall(VecNorm(sums, NORM_INFINITY, &largest));
    if (largest > 32 * PETSC_MACHINE_EPSILON) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(MatNullSpaceCreate(op->comm, PETSC_TRUE, 0, NULL, &op->null));
  }
  PetscCall(MatNullSpaceGetVecs(op->null, &constant, &op->null_dimension, NULL));
  op->null_dimension += constant;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaProductSetUp(KSP ksp, SetkaProduct *op)
{
  PetscInt columns;

  PetscFunctionBegin;
  *op = (SetkaProduct){.comm = PetscObjectComm((PetscObject)ksp)};
  PetscCall(PetscObjectGetOptions((PetscObject)ksp, &op->options));
  PetscCall(KSPGetOptionsPrefix(ksp, &op->prefix));
  PetscCall(KSPGetPC(ksp, &op->pc));
  PetscCall(PCGetOperators(op->pc, &op->A, NULL));
  PetscCall(MatGetSize(op->A, &op->rows, &columns));
  PetscCheck(op->rows == columns, op->comm, PETSC_ERR_ARG_SIZ,
             "spectrum needs a square matrix, but this one is %" PetscInt_FMT " x %" PetscInt_FMT
             ". For least squares try -ksp_type lsqr -pc_type none",
             op->rows, columns);
  if (op->rows == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(op->A, &op->scale, NULL));
  PetscCall(VecDuplicateVecs(op->scale, SETKA_PRODUCT_WORK, &op->work));
  PetscCall(FindScale(op));
  if (!op->not_finite) PetscCall(FindNullSpace(op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaProductReset(SetkaProduct *op)
{
  PetscFunctionBegin;
  PetscCall(MatNullSpaceDestroy(&op->null));
  PetscCall(VecDestroy(&op->scale));
  if (op->work) PetscCall(VecDestroyVecs(SETKA_PRODUCT_WORK, &op->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaProductDeflate(const SetkaProduct *op, Vec x)
{
  PetscFunctionBegin;
  if (op->null) PetscCall(MatNullSpaceRemove(op->null, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaProductApplyB(SetkaProduct *op, Vec r, Vec z)
{
  PetscFunctionBegin;
  op->applications++;
  PetscCall(PCApply(op->pc, r, z));
  PetscCall(SetkaProductDeflate(op, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaProductMap(SetkaProduct *op, SetkaVectorRole role, Vec from, Vec to)
{
  PetscFunctionBegin;
  if (role == SETKA_SOLUTION) PetscCall(MatMult(op->A, from, to));
  else PetscCall(SetkaProductApplyB(op, from, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaProductApply(SetkaProduct *op, Vec x, Vec y)
{
  const Vec r = op->work[SETKA_PRODUCT_WORK - 1];

  PetscFunctionBegin;
  PetscCall(MatMult(op->A, x, r));
  PetscCall(SetkaProductApplyB(op, r, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaScaledRandom(const SetkaProduct *op, SetkaVectorRole role, PetscInt seed, Vec v)
{
  PetscFunctionBegin;
  PetscCall(SetkaVecSetRandom(v, seed));
  PetscCall((role == SETKA_SOLUTION ? VecPointwiseDivide : VecPointwiseMult)(v, v, op->scale));
  PetscCall(SetkaProductDeflate(op, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaScaledNorm(const SetkaProduct *op, SetkaVectorRole role, Vec v, PetscReal *norm)
{
  const Vec scaled = op->work[SETKA_PRODUCT_WORK - 1];

  PetscFunctionBegin;
  PetscCall((role == SETKA_SOLUTION ? VecPointwiseMult : VecPointwiseDivide)(scaled, v, op->scale));
  PetscCall(VecNorm(scaled, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
