/*
  Blocks of a matrix like K, in the standard form. One pass drops the inactive rows and columns and the zeros that a DM
  stores, several times faster than MatCreateSubMatrix() and the calls that would follow it.
*/
#include "ksp/saddle/system.h"
#include "sys/csr.h"
#include "sys/pages.h"

/* For each own and ghost column of M, its global number in the field; -1 if it is inactive, or in the other field. */
static PetscErrorCode MapColumns(Mat M, const SetkaRows *rows, const SaddleField *field, PetscInt **map)
{
  const PetscInt *column;
  PetscInt        first, last;
  PetscSF         sf;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows->count + rows->ghosts + 1, map));
  for (PetscInt j = 0; j < rows->count; j++) (*map)[j] = -1;
  PetscCall(VecGetOwnershipRange(field->weight, &first, &last));
  PetscCall(ISGetIndices(field->rows, &column));
  for (PetscInt k = 0; k < last - first; k++) (*map)[column[k] - rows->first] = first + k;
  for (PetscInt k = 0; k < field->inactive_count; k++) (*map)[column[field->inactive[k]] - rows->first] = -1;
  PetscCall(ISRestoreIndices(field->rows, &column));
  if (!rows->ghost.start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaGhostSF(M, rows->ghosts, rows->ghost_global, &sf));
  PetscCall(SetkaSFBroadcast(sf, MPIU_INT, *map, *map + rows->count));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the length. What is rounding error beside the largest entry counts as zero. */
static PetscInt CopyRow(const SetkaRows *rows, PetscInt i, const PetscInt map[], const SaddleField *field,
                        PetscInt diagonal, PetscInt column[restrict], PetscScalar value[restrict])
{
  const SetkaCSR *const parts[2] = {&rows->own, &rows->ghost};
  PetscInt              length = 0, zeros = 0, kept = 0;
  PetscReal             noise = 0;

  for (int p = 0; p < 2 && parts[p]->start; p++, map += rows->count) {
    const SetkaCSR part = *parts[p];

    for (PetscInt e = part.start[i], end = part.start[i + 1]; e < end; e++) {
      const PetscInt j = map[part.column[e]];

      column[length] = j, value[length] = field->factor * part.value[e], length += j >= 0;
    }
  }
  for (PetscInt k = 0; k < length; k++) noise = PetscMax(noise, PetscAbsScalar(value[k])), zeros += value[k] == 0;
  if (diagonal >= 0 && field->keeps_zeros && 20 * zeros < 9 * length) return length;
  noise *= 64 * PETSC_MACHINE_EPSILON;
  for (PetscInt k = 0; k < length; k++)
    column[kept] = column[k], value[kept] = value[k],
    kept += !(PetscAbsScalar(value[k]) <= noise) | (column[k] == diagonal);
  return kept;
}

PetscErrorCode SaddleCut(Mat aij, const SaddleField *of_rows, const SaddleField *of_columns, Mat *block)
{
  const PetscInt *row;
  PetscInt        first, count, columns, size[2], room = 1, *map, *start, *column;
  PetscScalar    *value;
  SetkaRows       rows;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(of_rows->weight, &first, NULL));
  PetscCall(VecGetLocalSize(of_rows->weight, &count));
  PetscCall(VecGetLocalSize(of_columns->weight, &columns));
  PetscCall(SetkaMatGetRows(aij, &rows));
  PetscCall(MapColumns(aij, &rows, of_columns, &map));
  room += count + rows.own.start[rows.count] + (rows.ghost.start ? rows.ghost.start[rows.count] : 0);
  PetscCall(PetscCalloc1(count + 1, &start));
  PetscCall(PetscMalloc1(room, &column));
  PetscCall(PetscMalloc1(room, &value));
  SetkaPreferHuge(column, (size_t)room * sizeof *column);
  SetkaPreferHuge(value, (size_t)room * sizeof *value);
  PetscCall(ISGetIndices(of_rows->rows, &row));
  for (PetscInt k = 0, next_inactive = 0; k < count; k++) {
    const PetscInt diagonal = of_rows == of_columns ? first + k : -1, at = start[k];
    PetscInt       length = diagonal >= 0, unsorted = 0;

    column[at] = diagonal, value[at] = 0;
    if (next_inactive < of_rows->inactive_count && of_rows->inactive[next_inactive] == k) next_inactive++;
    else length = CopyRow(&rows, row[k] - rows.first, map, of_rows, diagonal, column + at, value + at);
    start[k + 1] = at + length;
    for (PetscInt e = at + 1; e < at + length; e++) unsorted |= column[e] < column[e - 1];
    if (unsorted) PetscCall(PetscSortIntWithScalarArray(length, column + at, value + at));
  }
  PetscCall(ISRestoreIndices(of_rows->rows, &row));
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCall(PetscFree(map));
  PetscCall(PetscRealloc((size_t)(start[count] + 1) * sizeof *column, &column));
  PetscCall(PetscRealloc((size_t)(start[count] + 1) * sizeof *value, &value));
  PetscCall(SetkaMatFromCSR(PetscObjectComm((PetscObject)aij), count, columns, &start, &column, &value, block));
  PetscCall(ISGetBlockSize(of_rows->rows, &size[0]));
  PetscCall(ISGetBlockSize(of_columns->rows, &size[1]));
  PetscCall(MatSetBlockSizes(*block, size[0], size[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleCutComponent(Mat A, IS rows, Mat *own, Mat *coupling)
{
  const MPI_Comm  comm = PetscObjectComm((PetscObject)A);
  SaddleField     part = {.rows = rows, .factor = 1}, others = {0};
  const PetscInt *row;
  PetscInt        first, last;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(rows, &others.inactive_count));
  PetscCall(VecCreateMPIWithArray(comm, 1, others.inactive_count, PETSC_DETERMINE, NULL, &part.weight));
  if (own) PetscCall(SaddleCut(A, &part, &part, own));
  if (coupling) {
    PetscCall(MatGetOwnershipRange(A, &first, &last));
    PetscCall(ISCreateStride(comm, last - first, first, 1, &others.rows));
    PetscCall(VecCreateMPIWithArray(comm, 1, last - first, PETSC_DETERMINE, NULL, &others.weight));
    PetscCall(PetscMalloc1(others.inactive_count, &others.inactive));
    PetscCall(ISGetIndices(rows, &row));
    for (PetscInt k = 0; k < others.inactive_count; k++) others.inactive[k] = row[k] - first;
    PetscCall(ISRestoreIndices(rows, &row));
    PetscCall(SaddleCut(A, &part, &others, coupling));
  }
  PetscCall(SaddleFieldReset(&others));
  PetscCall(VecDestroy(&part.weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}
