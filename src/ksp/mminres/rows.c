#include "ksp/mminres/rows.h"
#include "sys/failure.h"
#include "sys/matrix.h"

/* A matrix without entries to read may still tell its diagonal. */
static PetscErrorCode WeighByDiagonal(Mat A, MMinresRows *rows)
{
  PetscBool tells, nested;
  PetscInt  count;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(A, MATOP_GET_DIAGONAL, &tells));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &nested));
  if (nested) {
    Mat **block;

    PetscCall(MatNestGetSubMats(A, &count, NULL, &block));
    for (PetscInt k = 0; k < count && tells; k++) PetscCall(SetkaMatHasEntries(block[k][k], &tells));
  }
  if (tells) PetscCall(SetkaWeightsFindFromDiagonal(A, &rows->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MMinresRowsRead(MMinresRows *rows, KSP ksp, PetscBool weigh)
{
  PetscBool of_amat, of_pmat;
  PetscInt  bad_row;
  Mat       A, P, aij;

  PetscFunctionBegin;
  PetscCall(MMinresRowsReset(rows));
  PetscCall(KSPGetOperators(ksp, &A, &P));
  PetscCall(SetkaMatHasEntries(A, &of_amat));
  PetscCall(SetkaMatHasEntries(P, &of_pmat));
  if (!of_amat && !of_pmat) PetscFunctionReturn(weigh ? WeighByDiagonal(P, rows) : PETSC_SUCCESS);
  PetscCall(SetkaMatGetAIJ((PetscObject)ksp, of_amat ? A : P, &aij));
  PetscCall(SetkaMatFindNotFinite(aij, &bad_row));
  if (bad_row < 0 && weigh) PetscCall(SetkaWeightsFind(aij, &rows->weights));
  if (bad_row < 0 && of_amat) PetscCall(SetkaDecoupledFind(aij, &rows->decoupled));
  PetscCall(MatDestroy(&aij));
  rows->not_finite = (PetscBool)(of_amat && bad_row >= 0);
  rows->indefinite = (PetscBool)(of_amat && bad_row < 0 && !rows->decoupled.sign);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MMinresRowsReset(MMinresRows *rows)
{
  PetscFunctionBegin;
  PetscCall(SetkaDecoupledReset(&rows->decoupled));
  PetscCall(SetkaWeightsReset(&rows->weights));
  *rows = (MMinresRows){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
