/* The components of the first field, such as u, v and w. Each of them may lie on a grid although A as a whole does not. */
#include "ksp/saddle/system.h"
#include "sys/floating.h"

/* A component for each label but -1, unless there are too many. */
static PetscErrorCode CollectLabels(Mat A, const PetscInt label[], SaddleSystem *system)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscInt       first, last, current = -1, *rows;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  PetscCall(PetscMalloc1(last - first, &rows));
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
    for (PetscInt k = 0; k < field->fixed_count; k++) label[field->fixed[k]] = -1;
  }
  PetscCall(CollectLabels(A, label, system));
  PetscCall(PetscFree(label));
  PetscFunctionReturn(PETSC_SUCCESS);
}
