/*
  The null vectors of K. As A and C are semidefinite, the part of a null vector in each field is a null vector itself.
  The candidates are the constants and whatever the program has attached; each is tested before it is believed.
*/
#include "ksp/saddle/system.h"

/* Whether K v is rounding error, both measured in the scaling that the weights give. */
static PetscErrorCode IsNull(const SaddleSystem *system, int f, Vec v, PetscBool *is_null)
{
  PetscReal size, image;
  Vec       w;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(v, &w));
  PetscCall(VecCopy(system->field[f].weight, w));
  PetscCall(VecReciprocal(w));
  PetscCall(VecPointwiseMult(w, w, v));
  PetscCall(VecNorm(w, NORM_2, &size));
  PetscCall(VecDestroy(&w));
  *is_null = PETSC_TRUE;
  for (int row = 0; row < SADDLE_FIELDS && *is_null; row++) {
    if (!system->block[row][f]) continue;
    PetscCall(VecDuplicate(system->field[row].weight, &w));
    PetscCall(MatMult(system->block[row][f], v, w));
    PetscCall(VecPointwiseMult(w, w, system->field[row].weight));
    PetscCall(VecNorm(w, NORM_2, &image));
    PetscCall(VecDestroy(&w));
    if (image > 1e4 * PETSC_MACHINE_EPSILON * size) *is_null = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes v over, and adds it to the basis, which has room, if it is independent and passes the test that is asked for. */
static PetscErrorCode Offer(const SaddleSystem *system, int f, PetscBool test, Vec v, SaddleField *basis)
{
  PetscReal before, after;
  PetscBool wanted = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(SaddleFieldSetFixed(&system->field[f], 0, v));
  PetscCall(VecNorm(v, NORM_2, &before));
  PetscCall(SaddleFieldRemoveNull(basis, v));
  PetscCall(VecNorm(v, NORM_2, &after));
  if (after <= 1e-6 * before) wanted = PETSC_FALSE;
  else if (test) PetscCall(IsNull(system, f, v, &wanted));
  if (wanted) {
    PetscCall(VecScale(v, 1 / after));
    basis->null[basis->null_count++] = v;
  } else PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Offers the part in field f of each vector of a space on all of K. */
static PetscErrorCode OfferParts(const SaddleSystem *system, int f, PetscBool test, MatNullSpace space,
                                 SaddleField *basis)
{
  const Vec *vectors;
  PetscInt   count = 0;

  PetscFunctionBegin;
  if (space) PetscCall(MatNullSpaceGetVecs(space, NULL, &count, &vectors));
  for (PetscInt k = 0; k < count; k++) {
    Vec part;

    PetscCall(VecDuplicate(system->field[f].weight, &part));
    PetscCall(SaddleFieldGather(&system->field[f], vectors[k], part));
    PetscCall(Offer(system, f, test, part, basis));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleFindNullSpaces(KSP ksp, SaddleSystem *system)
{
  SaddleField *first = &system->field[SADDLE_FIRST], *second = &system->field[SADDLE_SECOND];
  MatNullSpace attached;
  PetscInt     count = 0;
  Mat          Amat;
  Vec          constant;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &Amat, NULL));
  PetscCall(MatGetNullSpace(Amat, &attached));
  if (attached) PetscCall(MatNullSpaceGetVecs(attached, NULL, &count, NULL));
  PetscCall(PetscMalloc1(count + SADDLE_MAX_COMPONENTS, &first->null));
  PetscCall(PetscMalloc1(count + 1, &second->null));
  for (PetscInt c = 0; c < system->components; c++) {
    PetscCall(SaddleFieldCreateMask(first, 0, 0, &constant));
    PetscCall(VecISSet(constant, system->component[c], 1));
    PetscCall(Offer(system, SADDLE_FIRST, PETSC_TRUE, constant, first));
  }
  PetscCall(SaddleFieldCreateMask(second, 1, 0, &constant));
  PetscCall(Offer(system, SADDLE_SECOND, PETSC_TRUE, constant, second));
  for (int f = 0; f < SADDLE_FIELDS; f++) PetscCall(OfferParts(system, f, PETSC_TRUE, attached, &system->field[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What PCFIELDSPLIT would find: a space on the field's index set, or on its block of a MATNEST. */
static PetscErrorCode FindFieldNearNullSpace(Mat Pmat, IS rows, MatNullSpace *space)
{
  PetscInt  count = 0;
  PetscBool is_nest;
  IS       *pieces;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)rows, "nearnullspace", (PetscObject *)space));
  PetscCall(PetscObjectTypeCompare((PetscObject)Pmat, MATNEST, &is_nest));
  if (*space || !is_nest) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNestGetSize(Pmat, &count, NULL));
  PetscCall(PetscMalloc1(count, &pieces));
  PetscCall(MatNestGetISs(Pmat, pieces, NULL));
  for (PetscInt p = 0; p < count; p++) {
    Mat block = NULL;

    if (pieces[p] == rows) PetscCall(MatNestGetSubMat(Pmat, p, p, &block));
    if (block) PetscCall(MatGetNearNullSpace(block, space));
  }
  PetscCall(PetscFree(pieces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleSetNearNullSpace(KSP ksp, const SaddleSystem *system, Mat M)
{
  SaddleField  basis = {0};
  MatNullSpace space;
  PetscInt     count;
  Mat          Pmat;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, NULL, &Pmat));
  PetscCall(FindFieldNearNullSpace(Pmat, system->field[SADDLE_FIRST].rows, &space));
  if (space) {
    PetscCall(MatSetNearNullSpace(M, space));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetNearNullSpace(Pmat, &space));
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceGetVecs(space, NULL, &count, NULL));
  PetscCall(PetscMalloc1(count, &basis.null));
  PetscCall(OfferParts(system, SADDLE_FIRST, PETSC_FALSE, space, &basis));
  if (basis.null_count) {
    PetscCall(MatNullSpaceCreate(PetscObjectComm((PetscObject)M), PETSC_FALSE, basis.null_count, basis.null, &space));
    PetscCall(MatSetNearNullSpace(M, space));
    PetscCall(MatNullSpaceDestroy(&space));
  }
  PetscCall(SaddleFieldReset(&basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}
