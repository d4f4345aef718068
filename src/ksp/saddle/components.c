/* The components of the first field, such as u, v and w. Each of them may lie on a grid although A as a whole does not. */
#include "ksp/saddle/system.h"
#include "sys/matrix.h"
#include "sys/sets.h"
#include <petscsf.h>

/* Afterwards root[i] is the lowest local row that entries of this rank connect to row i. */
static void ConnectLocally(const SetkaRows *rows, PetscInt root[])
{
  for (PetscInt i = 0; i < rows->count; i++) {
    root[i] = i;
    for (PetscInt k = rows->own.start[i]; k < rows->own.start[i + 1] && rows->own.column[k] < i; k++)
      if (rows->own.value[k] != 0) SetkaSetUnite(root, i, rows->own.column[k]);
  }
  for (PetscInt i = 0; i < rows->count; i++) root[i] = root[root[i]];
}

/* Lowers the label of each root to those of its neighbours on other ranks. */
static PetscInt LowerLabels(const SetkaRows *rows, const PetscInt root[], const PetscInt remote[], PetscInt label[])
{
  PetscInt changed = 0;

  for (PetscInt i = 0; rows->ghost.start && i < rows->count; i++)
    for (PetscInt k = rows->ghost.start[i]; k < rows->ghost.start[i + 1]; k++)
      if (rows->ghost.value[k] != 0 && remote[rows->ghost.column[k]] < label[root[i]])
        label[root[i]] = remote[rows->ghost.column[k]], changed = 1;
  for (PetscInt i = 0; i < rows->count; i++) label[i] = label[root[i]];
  return changed;
}

/* Labels each row with the lowest global row that the graph of A connects to it. */
static PetscErrorCode LabelConnectedRows(Mat A, PetscInt label[])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscInt      *root, *remote, changed;
  PetscLayout    layout;
  SetkaRows      rows;
  PetscSF        ghosts;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(A, &rows));
  PetscCall(PetscMalloc2(rows.count, &root, rows.ghosts, &remote));
  PetscCall(MatGetLayouts(A, &layout, NULL));
  PetscCall(PetscSFCreate(comm, &ghosts));
  PetscCall(PetscSFSetGraphLayout(ghosts, layout, rows.ghosts, NULL, PETSC_COPY_VALUES, rows.ghost_global));
  ConnectLocally(&rows, root);
  for (PetscInt i = 0; i < rows.count; i++) label[i] = rows.first + root[i];
  do {
    PetscCall(PetscSFBcastBegin(ghosts, MPIU_INT, label, remote, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(ghosts, MPIU_INT, label, remote, MPI_REPLACE));
    changed = LowerLabels(&rows, root, remote, label);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &changed, 1, MPIU_INT, MPI_MAX, comm));
  } while (changed);
  PetscCall(PetscSFDestroy(&ghosts));
  PetscCall(PetscFree2(root, remote));
  PetscCall(SetkaMatRestoreRows(A, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
    PetscCall(LabelConnectedRows(A, label));
    for (PetscInt k = 0; k < field->fixed_count; k++) label[field->fixed[k]] = -1;
  }
  PetscCall(CollectLabels(A, label, system));
  PetscCall(PetscFree(label));
  PetscFunctionReturn(PETSC_SUCCESS);
}
