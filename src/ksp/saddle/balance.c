/*
  A measure of the residual in which no row hides another. Each row is divided by the diagonal entry of A or of
  C + B diag(A)^-1 B^H, and the residual of each block row is set against the terms that it is the sum of:

      r0 against A x and B^H y;      r1 against y, and B x with random signs, as B x itself may cancel.
*/
#include "ksp/saddle/saddle.h"
#include "sys/random.h"

/* Overwrites v. */
static PetscErrorCode AddScaledNorm(const SaddleField *field, Vec v, PetscReal *sum)
{
  PetscReal norm;

  PetscFunctionBegin;
  for (int twice = 0; twice < 2; twice++) PetscCall(VecPointwiseMult(v, v, field->weight));
  PetscCall(VecNorm(v, NORM_2, &norm));
  *sum += norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleMeasureBalance(KSP ksp, PetscReal *imbalance)
{
  const Saddle       *saddle              = ksp->data;
  const SaddleSystem *system              = &saddle->system;
  const SaddleField  *field               = system->field;
  const Vec           x[SADDLE_FIELDS]    = {saddle->work[0][0], saddle->work[1][0]};
  const Vec           term[SADDLE_FIELDS] = {saddle->work[0][1], saddle->work[1][1]};
  PetscReal           size[SADDLE_FIELDS] = {0};

  PetscFunctionBegin;
  for (int f = 0; f < SADDLE_FIELDS; f++) {
    PetscCall(SaddleFieldGather(&field[f], ksp->vec_sol, x[f]));
    if (ksp->transpose_solve) PetscCall(VecScale(x[f], 1 / field[f].factor));
    PetscCall(SaddleFieldSetFixed(&field[f], 0, x[f]));
    PetscCall(MatMult(system->block[SADDLE_FIRST][f], x[f], term[SADDLE_FIRST]));
    PetscCall(AddScaledNorm(&field[SADDLE_FIRST], term[SADDLE_FIRST], &size[SADDLE_FIRST]));
  }
  PetscCall(VecNorm(x[SADDLE_SECOND], NORM_2, &size[SADDLE_SECOND]));
  PetscCall(SetkaVecSetRandom(term[SADDLE_FIRST], 6));
  PetscCall(VecPointwiseMult(term[SADDLE_FIRST], term[SADDLE_FIRST], x[SADDLE_FIRST]));
  PetscCall(MatMult(system->block[SADDLE_SECOND][SADDLE_FIRST], term[SADDLE_FIRST], term[SADDLE_SECOND]));
  PetscCall(AddScaledNorm(&field[SADDLE_SECOND], term[SADDLE_SECOND], &size[SADDLE_SECOND]));
  *imbalance = 0;
  for (int f = 0; f < SADDLE_FIELDS; f++) {
    PetscReal residual = 0;

    PetscCall(VecCopy(saddle->r[f], term[f]));
    PetscCall(AddScaledNorm(&field[f], term[f], &residual));
    if (residual > 0) *imbalance = PetscMax(*imbalance, residual / (residual + size[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
