/* The life of the standard form. */
#include "ksp/saddle/system.h"
#include "sys/failure.h"
#include "sys/matrix.h"

static PetscErrorCode FindDecoupledRows(SaddleSystem *system)
{
  SetkaDecoupled *const decoupled = &system->decoupled;
  SetkaDecoupled        exact     = {0};
  PetscScalar          *sign;
  PetscInt              rows, count;

  PetscFunctionBegin;
  PetscCall(MatGetSize(system->K, &rows, NULL));
  PetscCall(SetkaDecoupledFindNearly(system->K, 1e4 * PETSC_MACHINE_EPSILON, decoupled));
  /* Penalty rows are the exception. Where most rows look like them, A is diagonal and its units are large. */
  if (decoupled->total >= rows - decoupled->total) PetscCall(SetkaDecoupledFind(system->K, &exact));
  if (decoupled->total - exact.total >= rows - decoupled->total) {
    const SetkaDecoupled nearly = *decoupled;

    *decoupled = exact, exact = nearly;
  }
  PetscCall(SetkaDecoupledReset(&exact));
  PetscCall(MatCreateVecs(system->K, &system->sign, &system->free));
  PetscCall(MatGetDiagonal(system->K, system->sign));
  PetscCall(VecGetLocalSize(system->sign, &count));
  PetscCall(VecGetArray(system->sign, &sign));
  for (PetscInt i = 0; i < count; i++) sign[i] = PetscSignReal(PetscRealPart(sign[i]));
  PetscCall(VecRestoreArray(system->sign, &sign));
  PetscCall(VecSet(system->free, 1));
  PetscCall(SetkaDecoupledFill(decoupled, 0, system->free));
  PetscCall(SetkaDecoupledFill(decoupled, 0, system->sign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleSystemSetUp(KSP ksp, const IS given[SADDLE_FIELDS], SaddleSystem *system)
{
  Mat      Amat, Pmat;
  PetscInt row;

  PetscFunctionBegin;
  /* The residual is always checked with Amat, so the blocks of Pmat may stand in for those that cannot be read. */
  PetscCall(KSPGetOperators(ksp, &Amat, &Pmat));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)Amat, &system->matrix_free, MATSHELL, MATMFFD, MATCOMPOSITE, ""));
  PetscCall(SetkaMatGetAIJ((PetscObject)ksp, system->matrix_free ? Pmat : Amat, &system->K));
  PetscCall(SetkaMatFindNotFinite(system->K, &row));
  system->finite = (PetscBool)(row < 0);
  if (!system->finite) {
    PetscCall(PetscInfo(ksp, "Row %" PetscInt_FMT " of the matrix holds a NaN or an Inf\n", row));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FindDecoupledRows(system));
  PetscCall(SaddleFindSplit(ksp, given, system));
  PetscCall(SaddleCutBlocks(ksp, system));
  PetscCall(MatDestroy(&system->K));
  PetscCall(VecDestroy(&system->sign));
  PetscCall(VecDestroy(&system->free));
  PetscCall(SaddleFindComponents(system));
  PetscCall(SaddleFindModes(ksp, system));
  if (!system->apart) PetscCall(SaddleFindFaces(system));
  PetscCall(SaddleFindNullSpaces(ksp, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleSystemReset(SaddleSystem *system)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&system->K));
  PetscCall(VecDestroy(&system->sign));
  PetscCall(VecDestroy(&system->free));
  PetscCall(SetkaDecoupledReset(&system->decoupled));
  PetscCall(SaddleSplitReset(&system->split));
  for (int f = 0; f < SADDLE_FIELDS; f++) {
    PetscCall(SaddleFieldReset(&system->field[f]));
    for (int g = 0; g < SADDLE_FIELDS; g++) PetscCall(MatDestroy(&system->block[f][g]));
  }
  for (int c = 0; c < SADDLE_MAX_COMPONENTS; c++) PetscCall(ISDestroy(&system->component[c]));
  for (PetscInt k = 0; k < system->pairs; k++) {
    PetscCall(VecDestroy(&system->pair[k].x));
    PetscCall(VecDestroy(&system->pair[k].y));
    for (int f = 0; f < SADDLE_FIELDS; f++) PetscCall(VecDestroy(&system->pair[k].Ky[f]));
  }
  PetscCall(PetscFree(system->pair));
  PetscCall(SaddleBasisReset(&system->modes));
  PetscCall(PetscContainerDestroy(&system->nodes));
  *system = (SaddleSystem){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleSystemView(const SaddleSystem *system, PetscViewer viewer)
{
  const SaddleField *first = &system->field[SADDLE_FIRST], *second = &system->field[SADDLE_SECOND];
  PetscInt           rows, columns;

  PetscFunctionBegin;
  PetscCall(MatGetSize(system->block[0][1], &rows, &columns));
  PetscCall(PetscViewerASCIIPrintf(viewer, "fields of %" PetscInt_FMT " and %" PetscInt_FMT " unknowns, from %s; %s\n",
                                   rows, columns, system->split.source, system->block[1][1] ? "C is not 0" : "C = 0"));
  if (first->factor != 1 || second->factor != 1)
    PetscCall(PetscViewerASCIIPrintf(viewer, "block rows multiplied by %g and %g to give [A B^T; B -C]\n",
                                     (double)first->factor, (double)second->factor));
  if (system->decoupled.total)
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "rows solved by a division: %" PetscInt_FMT "\n", system->decoupled.total));
  if (first->null.count || second->null.count)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "null vectors: %" PetscInt_FMT " in the first field, %" PetscInt_FMT " in the second\n",
        first->null.count, second->null.count));
  if (system->pairs)
    PetscCall(PetscViewerASCIIPrintf(viewer, "null vectors of A that the constraints hold: %" PetscInt_FMT "\n",
                                     system->pairs));
  if (system->staggered)
    PetscCall(PetscViewerASCIIPrintf(viewer, "a staggered grid in %" PetscInt_FMT " dimensions\n", system->staggered));
  PetscFunctionReturn(PETSC_SUCCESS);
}
