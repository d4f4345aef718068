/*
  Tests of symmetry and linearity on random vectors. B is given residuals r = A x, and its error e is measured as A e:
  the rounding errors of a stable method are then of the order of epsilon, whatever the condition of A.
*/
#include "spectrum/methods.h"
#include <float.h>

/* One pair of vectors can miss an asymmetry by chance. */
#define PAIRS 2

/* |u1^H v0 - v1^H u0| over the typical size of either term. For v = M u, it estimates |M - M^H| / |M| (Frobenius). */
static PetscErrorCode Asymmetry(SetkaProduct *op, const Vec solutions[2], const Vec residuals[2], PetscReal *asymmetry)
{
  PetscScalar forth, back;
  PetscReal   typical = 0;

  PetscFunctionBegin;
  PetscCall(VecDot(residuals[0], solutions[1], &forth));
  PetscCall(VecDot(solutions[0], residuals[1], &back));
  for (int i = 0; i < 2; i++) {
    PetscReal solution, residual;

    PetscCall(SetkaScaledNorm(op, SETKA_SOLUTION, solutions[i], &solution));
    PetscCall(SetkaScaledNorm(op, SETKA_RESIDUAL, residuals[1 - i], &residual));
    typical += solution * residual / PetscSqrtReal((PetscReal)op->rows);
  }
  if (!isfinite(typical)) op->not_finite = PETSC_TRUE;
  else if (typical > 0) *asymmetry = PetscMax(*asymmetry, PetscAbsScalar(forth - back) / typical);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares B (r0 + c r1) with z0 + c z1, where z = B r. */
static PetscErrorCode Nonlinearity(SetkaProduct *op, const Vec r[2], const Vec z[2], PetscReal *nonlinearity)
{
  const PetscReal c   = -0.7;
  const Vec       sum = op->work[0], image = op->work[1];
  PetscReal       size, error;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(sum, c, r[1], r[0]));
  PetscCall(SetkaProductApplyB(op, sum, image));
  PetscCall(MatMult(op->A, image, sum));
  PetscCall(SetkaScaledNorm(op, SETKA_RESIDUAL, sum, &size));
  PetscCall(VecAXPBYPCZ(image, -1, -c, 1, z[0], z[1]));
  PetscCall(MatMult(op->A, image, sum));
  PetscCall(SetkaScaledNorm(op, SETKA_RESIDUAL, sum, &error));
  if (error > 0) *nonlinearity = PetscMax(*nonlinearity, error / PetscMax(size, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An inner Krylov method treats all long random vectors alike, and so looks linear on them: one of a pair must differ. */
static PetscErrorCode Smooth(const SetkaProduct *op, Vec x, Vec work)
{
  PetscFunctionBegin;
  PetscCall(MatMult(op->A, x, work));
  PetscCall(VecPointwiseDivide(work, work, op->scale));
  PetscCall(VecPointwiseDivide(work, work, op->scale));
  PetscCall(VecAXPY(x, -0.8, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaClassifyFactors(SetkaProduct *op, SetkaSpectrum *spectrum)
{
  const Vec *const x = op->work, *const r = op->work + 2, *const z = op->work + 4;
  const PetscReal rounding    = PetscSqrtReal(PetscMax(spectrum->bound.epsilon, PETSC_MACHINE_EPSILON));
  PetscReal       asymmetry_A = 0, asymmetry_B = 0, nonlinearity = 0;

  PetscFunctionBegin;
  for (int pair = 0; pair < PAIRS; pair++) {
    for (int i = 0; i < 2; i++) {
      PetscCall(SetkaScaledRandom(op, SETKA_SOLUTION, 1 + 2 * pair + i, x[i]));
      if (i == 1) PetscCall(Smooth(op, x[i], r[i]));
      PetscCall(MatMult(op->A, x[i], r[i]));
    }
    PetscCall(Asymmetry(op, x, r, &asymmetry_A));
    for (int i = 0; i < 2; i++) {
      /* The projection that follows B must also precede it, or it would spoil the symmetry. */
      PetscCall(SetkaProductDeflate(op, r[i]));
      PetscCall(SetkaProductApplyB(op, r[i], z[i]));
    }
    PetscCall(Asymmetry(op, z, r, &asymmetry_B));
    if (op->not_finite) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(Nonlinearity(op, r, z, &nonlinearity));
  }
  if (asymmetry_A > PETSC_SQRT_MACHINE_EPSILON) spectrum->A = SETKA_NONSYMMETRIC;
  if (asymmetry_B > PetscMax(rounding, 100 * nonlinearity)) spectrum->B = SETKA_NONSYMMETRIC;
  if (nonlinearity > rounding) spectrum->nonlinearity = nonlinearity;
  /* A composite PC does not know that a part of it works in single precision; up to that level the spectrum is of use. */
  if (nonlinearity > PetscMax(rounding, PetscSqrtReal(FLT_EPSILON))) spectrum->B = SETKA_NONLINEAR;
  PetscFunctionReturn(PETSC_SUCCESS);
}
