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

/* The part of the solution in field f, in the standard form. */
static PetscErrorCode GatherSolution(KSP ksp, int f, Vec x)
{
  const SaddleField *field = &((Saddle *)ksp->data)->system.field[f];

  PetscFunctionBegin;
  PetscCall(SaddleFieldGather(field, ksp->vec_sol, x));
  if (ksp->transpose_solve) PetscCall(VecScale(x, 1 / field->factor));
  PetscCall(SaddleFieldSetInactive(field, 0, x));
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
    PetscCall(GatherSolution(ksp, f, x[f]));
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

/* Lowers each entry of excess by the rounding error of that row of M x, but not below zero. */
static PetscErrorCode DiscountRounding(Mat M, Vec x, Vec excess)
{
  PetscScalar *ghost, *left;
  SetkaRows    rows;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(M, &rows));
  PetscCall(SaddleFetchColumns(M, &rows, x, &ghost));
  PetscCall(VecGetArray(excess, &left));
  for (PetscInt i = 0; i < rows.count; i++) {
    PetscReal terms = 0;

    for (PetscInt e = rows.own.start[i]; e < rows.own.start[i + 1]; e++)
      terms += PetscAbsScalar(rows.own.value[e] * ghost[rows.ghosts + rows.own.column[e]]);
    for (PetscInt e = rows.ghosts ? rows.ghost.start[i] : 0; rows.ghosts && e < rows.ghost.start[i + 1]; e++)
      terms += PetscAbsScalar(rows.ghost.value[e] * ghost[rows.ghost.column[e]]);
    left[i] = PetscMax(PetscAbsScalar(left[i]) - 4 * PETSC_MACHINE_EPSILON * terms, 0);
  }
  PetscCall(VecRestoreArray(excess, &left));
  PetscCall(PetscFree(ghost));
  PetscCall(SetkaMatRestoreRows(M, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleMeasureExcess(KSP ksp, PetscReal norm[SADDLE_FIELDS])
{
  const Saddle *saddle = ksp->data;

  PetscFunctionBegin;
  for (int f = 0; f < SADDLE_FIELDS; f++) PetscCall(GatherSolution(ksp, f, saddle->work[f][0]));
  for (int row = 0; row < SADDLE_FIELDS; row++) {
    Vec excess = saddle->work[row][1];

    PetscCall(VecCopy(saddle->r[row], excess));
    for (int f = 0; f < SADDLE_FIELDS && saddle->system.block[row][f]; f++)
      PetscCall(DiscountRounding(saddle->system.block[row][f], saddle->work[f][0], excess));
    PetscCall(VecNorm(excess, NORM_2, &norm[row]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
