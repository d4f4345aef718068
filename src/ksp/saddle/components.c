/* What multigrid must know of the first field: its components, such as u, v and w, and its near-null vectors. */
#include "ksp/saddle/system.h"
#include "sys/floating.h"
#include "sys/matrix.h"

PetscErrorCode SaddleSetComponents(SaddleSystem *system, const PetscInt label[])
{
  Mat            A    = system->block[0][0];
  const MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscInt       first, last, current = -1, *rows;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  PetscCall(PetscMalloc1(last - first, &rows));
  for (int c = 0; c < SADDLE_MAX_COMPONENTS; c++) PetscCall(ISDestroy(&system->component[c]));
  system->components = 0;
  for (;;) {
    PetscInt next = PETSC_INT_MAX, count = 0;

    for (PetscInt i = 0; i < last - first; i++)
      if (label[i] > current) next = PetscMin(next, label[i]);
    PetscCallMPI(MPI_Allreduce(&next, &current, 1, MPIU_INT, MPI_MIN, comm));
    if (current == PETSC_INT_MAX || system->components == SADDLE_MAX_COMPONENTS) break;
    for (PetscInt i = 0; i < last - first; i++)
      if (label[i] == current) rows[count++] = first + i;
    PetscCall(ISCreateGeneral(comm, count, rows, PETSC_COPY_VALUES, &system->component[system->components++]));
  }
  if (current != PETSC_INT_MAX) system->components = 0;
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank's own columns are evidence enough. */
static PetscErrorCode FindWhetherApart(Mat A, const PetscInt label[], SaddleSystem *system)
{
  int       apart = system->components > 1;
  SetkaRows rows;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(A, &rows));
  for (PetscInt i = 0; i < rows.count && apart; i++)
    for (PetscInt e = rows.own.start[i]; e < rows.own.start[i + 1]; e++)
      apart &= label[rows.own.column[e]] == label[i] || rows.own.value[e] == 0;
  PetscCall(SetkaMatRestoreRows(A, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &apart, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)A)));
  system->apart = (PetscBool)apart;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The block size tells them apart, or else the program's pieces, or else the graph of A if it falls apart. */
PetscErrorCode SaddleFindComponents(SaddleSystem *system)
{
  const SaddleSplit *split = &system->split;
  const SaddleField *field = &system->field[SADDLE_FIRST];
  Mat                A     = system->block[0][0];
  PetscInt           count, block_size, pieces = 0, *label;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < split->count; p++) pieces += split->field[p] == SADDLE_FIRST;
  if (split->interleaved && pieces > 1) PetscCall(MatSetBlockSize(A, pieces));
  PetscCall(MatGetBlockSize(A, &block_size));
  PetscCall(MatGetLocalSize(A, &count, NULL));
  PetscCall(PetscCalloc1(count, &label));
  if (block_size > 1 || split->interleaved) {
    for (PetscInt i = 0; i < count; i++) label[i] = i % block_size;
  } else if (pieces > 1) {
    for (PetscInt p = 0, i = 0, size; p < split->count; p++) {
      PetscCall(ISGetLocalSize(split->piece[p], &size));
      for (PetscInt k = 0; k < size && split->field[p] == SADDLE_FIRST; k++) label[i++] = p;
    }
  } else {
    PetscCall(SetkaMatLabelRegions(A, label));
    for (PetscInt k = 0; k < field->inactive_count; k++) label[field->inactive[k]] = -1;
  }
  PetscCall(SaddleSetComponents(system, label));
  PetscCall(FindWhetherApart(A, label, system));
  PetscCall(PetscFree(label));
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

PetscErrorCode SaddleFindModes(KSP ksp, SaddleSystem *system)
{
  const SaddleField *const field = &system->field[SADDLE_FIRST];
  MatNullSpace             of_field, of_K;
  PetscBool                constant;
  const Vec               *vectors;
  PetscInt                 count;
  Mat                      Pmat;
  Vec                      v;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, NULL, &Pmat));
  PetscCall(FindFieldNearNullSpace(Pmat, field->rows, &of_field));
  PetscCall(MatGetNearNullSpace(Pmat, &of_K));
  if (!of_field && !of_K) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceGetVecs(of_field ? of_field : of_K, &constant, &count, &vectors));
  PetscCall(VecDuplicate(field->weight, &v));
  for (PetscInt k = constant && of_field ? -1 : 0; k < count; k++) {
    PetscCall(k < 0 ? VecSet(v, 1) : of_field ? VecCopy(vectors[k], v) : SaddleFieldGather(field, vectors[k], v));
    PetscCall(SaddleBasisExtend(&system->modes, v));
  }
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}
