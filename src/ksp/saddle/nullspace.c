/*
  The null vectors of K. As A and C are semidefinite, the part of a null vector in each field is a null vector itself.
  The candidates are the constants and whatever the program has attached; each is tested before it is believed.

  A null vector x of A alone, such as the constant of a Neumann problem with a multiplier for its mean, forms a pair with
  y = B x. The share of y in the solution follows from (x, f), and that of x from the constraint along y. The iteration
  runs orthogonally to both, where A is definite.
*/
#include "ksp/saddle/system.h"

/* Whether a block's product with v is rounding error, both measured in the scaling that the weights give. */
static PetscErrorCode IsInKernel(const SaddleSystem *system, int row, int f, Vec v, PetscBool *in_kernel)
{
  PetscReal size, image;
  Vec       w;

  PetscFunctionBegin;
  *in_kernel = PETSC_TRUE;
  if (!system->block[row][f]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(v, &w));
  PetscCall(VecCopy(system->field[f].weight, w));
  PetscCall(VecReciprocal(w));
  PetscCall(VecPointwiseMult(w, w, v));
  PetscCall(VecNorm(w, NORM_2, &size));
  PetscCall(VecDestroy(&w));
  PetscCall(VecDuplicate(system->field[row].weight, &w));
  PetscCall(MatMult(system->block[row][f], v, w));
  PetscCall(VecPointwiseMult(w, w, system->field[row].weight));
  PetscCall(VecNorm(w, NORM_2, &image));
  PetscCall(VecDestroy(&w));
  *in_kernel = (PetscBool)(image <= 1e4 * PETSC_MACHINE_EPSILON * size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the vectors. */
static PetscErrorCode AddPair(SaddleSystem *system, Vec x, Vec y)
{
  PetscReal length;

  PetscFunctionBegin;
  PetscCall(PetscRealloc((size_t)(system->pairs + 1) * sizeof(SaddlePair), &system->pair));
  SaddlePair *const pair = &system->pair[system->pairs++];

  *pair = (SaddlePair){.x = x, .y = y};
  PetscCall(VecNormalize(y, &length));
  PetscCall(VecScale(x, 1 / length));
  PetscCall(SaddleBasisExtend(&system->field[SADDLE_SECOND].deflated, y));
  for (int f = 0; f < SADDLE_FIELDS && system->block[f][1]; f++) {
    PetscCall(VecDuplicate(system->field[f].weight, &pair->Ky[f]));
    PetscCall(MatMult(system->block[f][1], y, pair->Ky[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleTryNullVector(SaddleSystem *system, Vec v, PetscBool *taken)
{
  SaddleField *const first = &system->field[SADDLE_FIRST];
  const PetscInt     known = first->deflated.count;
  PetscBool          is_null;
  Vec                x, y;

  PetscFunctionBegin;
  PetscCall(SaddleFieldSetInactive(first, 0, v));
  PetscCall(IsInKernel(system, SADDLE_FIRST, SADDLE_FIRST, v, &is_null));
  if (is_null) PetscCall(SaddleBasisExtend(&first->deflated, v));
  *taken = (PetscBool)(first->deflated.count > known);
  if (!*taken) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(system->block[1][0], &x, &y));
  PetscCall(VecCopy(first->deflated.vector[known], x));
  PetscCall(MatMult(system->block[1][0], x, y));
  for (const SaddlePair *pair = system->pair; pair && pair < system->pair + system->pairs; pair++) {
    PetscScalar share;

    PetscCall(VecDot(y, pair->y, &share));
    PetscCall(VecAXPY(x, -share, pair->x));
    PetscCall(VecAXPY(y, -share, pair->y));
  }
  PetscCall(IsInKernel(system, SADDLE_SECOND, SADDLE_FIRST, x, &is_null));
  if (!is_null) PetscFunctionReturn(AddPair(system, x, y));
  PetscCall(SaddleBasisExtend(&first->null, x));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleSolvePairs(const SaddleSystem *system, const Vec r[SADDLE_FIELDS], const Vec z[SADDLE_FIELDS])
{
  PetscScalar share;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < system->pairs; k++) {
    const SaddlePair *const pair = &system->pair[k];

    PetscCall(VecDot(r[SADDLE_FIRST], pair->x, &share));
    PetscCall(VecAXPY(z[SADDLE_SECOND], share, pair->y));
    for (int f = 0; f < SADDLE_FIELDS && pair->Ky[f]; f++) PetscCall(VecAXPY(r[f], -share, pair->Ky[f]));
  }
  for (PetscInt k = 0; k < system->pairs; k++) {
    PetscCall(VecDot(r[SADDLE_SECOND], system->pair[k].y, &share));
    PetscCall(VecAXPY(z[SADDLE_FIRST], share, system->pair[k].x));
    PetscCall(VecAXPY(r[SADDLE_SECOND], -share, system->pair[k].y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites v. */
static PetscErrorCode TryCandidate(SaddleSystem *system, int f, Vec v)
{
  SaddleField *const second = &system->field[SADDLE_SECOND];
  PetscBool          is_null;

  PetscFunctionBegin;
  if (f == SADDLE_FIRST) PetscFunctionReturn(SaddleTryNullVector(system, v, &is_null));
  PetscCall(SaddleFieldSetInactive(second, 0, v));
  PetscCall(IsInKernel(system, SADDLE_FIRST, f, v, &is_null));
  if (is_null) PetscCall(IsInKernel(system, SADDLE_SECOND, f, v, &is_null));
  if (is_null) PetscCall(SaddleBasisExtend(&second->null, v));
  if (is_null) PetscCall(SaddleBasisExtend(&second->deflated, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleFindNullSpaces(KSP ksp, SaddleSystem *system)
{
  MatNullSpace attached;
  const Vec   *vectors;
  PetscInt     count = 0;
  Mat          Amat;
  Vec          v;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &Amat, NULL));
  PetscCall(MatGetNullSpace(Amat, &attached));
  if (attached) PetscCall(MatNullSpaceGetVecs(attached, NULL, &count, &vectors));
  for (int f = 0; f < SADDLE_FIELDS; f++) {
    PetscCall(VecDuplicate(system->field[f].weight, &v));
    for (PetscInt c = 0; c < (f == SADDLE_FIRST ? system->components : 1); c++) {
      PetscCall(VecSet(v, f == SADDLE_SECOND));
      if (f == SADDLE_FIRST) PetscCall(VecISSet(v, system->component[c], 1));
      PetscCall(TryCandidate(system, f, v));
    }
    for (PetscInt k = 0; f == SADDLE_FIRST && k < system->modes.count; k++) {
      PetscCall(VecCopy(system->modes.vector[k], v));
      PetscCall(TryCandidate(system, f, v));
    }
    for (PetscInt k = 0; k < count; k++) {
      PetscCall(SaddleFieldGather(&system->field[f], vectors[k], v));
      PetscCall(TryCandidate(system, f, v));
    }
    PetscCall(VecDestroy(&v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
