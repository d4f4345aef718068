#include "ksp/saddle/hinges.h"
#include "ksp/saddle/system.h"
#include "sys/direct.h"
#include "sys/lifecycle.h"

/* Of a coupling, over the geometric mean of the two diagonal entries. Without a jump it is at most about a half. */
#define HINGED 0.65
enum { MOST_SHARE = 8 }; /* one row in so many */

static PetscErrorCode FindRows(Mat A, Vec weight, IS *hinged)
{
  PetscScalar *ghost;
  PetscInt     count = 0, *found;
  SetkaRows    rows;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(A, &rows));
  PetscCall(PetscMalloc1(rows.count + 1, &found));
  PetscCall(SaddleFetchColumns(A, &rows, weight, &ghost));
  const PetscScalar *const own = ghost + rows.ghosts;

  for (PetscInt i = 0; i < rows.count; i++) {
    int large = 0; /* the diagonal entry is one */

    for (PetscInt e = rows.own.start[i]; e < rows.own.start[i + 1]; e++)
      large += PetscAbsScalar(own[i] * rows.own.value[e] * own[rows.own.column[e]]) > HINGED;
    for (PetscInt e = rows.ghosts ? rows.ghost.start[i] : 0; rows.ghosts && e < rows.ghost.start[i + 1]; e++)
      large += PetscAbsScalar(own[i] * rows.ghost.value[e] * ghost[rows.ghost.column[e]]) > HINGED;
    found[count] = rows.first + i, count += large > 1;
  }
  PetscCall(SetkaMatRestoreRows(A, &rows));
  PetscCall(ISCreateGeneral(PetscObjectComm((PetscObject)A), count, found, PETSC_COPY_VALUES, hinged));
  PetscCall(PetscFree(ghost));
  PetscCall(PetscFree(found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleHingesSetUp(PetscObject owner, Mat A, Vec weight, SaddleHinges *hinges)
{
  PetscBool factored = PETSC_FALSE;
  PetscInt  count, size;
  Mat       block;

  PetscFunctionBegin;
  PetscCall(FindRows(A, weight, &hinges->hinged));
  PetscCall(ISGetSize(hinges->hinged, &count));
  PetscCall(VecGetSize(weight, &size));
  if (count && count <= size / MOST_SHARE) {
    PetscCall(MatCreateSubMatrix(A, hinges->hinged, hinges->hinged, MAT_INITIAL_MATRIX, &block));
    PetscCall(SetkaDirectFactor(owner, "saddle_hinges_", block, SETKA_DIRECT_DEFINITE, &hinges->direct, &factored));
    PetscCall(MatDestroy(&block));
  }
  if (factored) {
    hinges->count = count;
    PetscCall(MatCreateSubMatrix(A, hinges->hinged, NULL, MAT_INITIAL_MATRIX, &hinges->rows));
    PetscCall(MatCreateVecs(hinges->rows, &hinges->rest, &hinges->r));
    PetscCall(VecDuplicate(hinges->r, &hinges->z));
  } else PetscCall(SaddleHingesReset(hinges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for hinges->z, with their rows of r minus hinges->r on the right. */
static PetscErrorCode Solve(const SaddleHinges *hinges, Vec r)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(VecISCopy(r, hinges->hinged, SCATTER_REVERSE, hinges->z));
  PetscCall(VecAYPX(hinges->r, -1, hinges->z));
  PetscCall(KSPGetPC(hinges->direct, &pc));
  PetscCall(PCApply(pc, hinges->r, hinges->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleHingesApply(const SaddleHinges *hinges, PC pc, Vec r, Vec z)
{
  PetscFunctionBegin;
  if (!hinges->count) PetscFunctionReturn(SetkaPCApplyRounded(pc, r, z));
  PetscCall(VecZeroEntries(hinges->r));
  PetscCall(Solve(hinges, r));
  PetscCall(VecScale(hinges->z, -1));
  PetscCall(MatMultHermitianTransposeAdd(hinges->rows, hinges->z, r, hinges->rest));
  PetscCall(SetkaPCApplyRounded(pc, hinges->rest, z));
  /* The second solve overwrites what the first would have added to z. */
  PetscCall(MatMult(hinges->rows, z, hinges->r));
  PetscCall(Solve(hinges, r));
  PetscCall(VecISAXPY(z, hinges->hinged, 1, hinges->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleHingesReset(SaddleHinges *hinges)
{
  PetscFunctionBegin;
  hinges->count = 0;
  PetscCall(MatDestroy(&hinges->rows));
  PetscCall(KSPDestroy(&hinges->direct));
  PetscCall(ISDestroy(&hinges->hinged));
  PetscCall(VecDestroy(&hinges->r));
  PetscCall(VecDestroy(&hinges->z));
  PetscCall(VecDestroy(&hinges->rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}
