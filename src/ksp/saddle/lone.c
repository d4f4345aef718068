/* The rows of K that a division solves. Unlike sys/lone.h, this counts penalty rows in. */
#include "ksp/saddle/system.h"
#include "sys/matrix.h"

typedef enum { COUPLED, DIAGONAL, DOMINANT, KINDS } Kind;

static PetscReal SumOfOthers(const SetkaCSR *part, PetscInt row, PetscInt skipped_column)
{
  PetscReal sum = 0;

  if (!part->start) return 0;
  for (PetscInt k = part->start[row]; k < part->start[row + 1]; k++)
    if (part->column[k] != skipped_column) sum += PetscAbsScalar(part->value[k]);
  return sum;
}

static Kind KindOfRow(const SetkaRows *rows, PetscInt i, PetscScalar diagonal)
{
  const PetscReal others = SumOfOthers(&rows->own, i, i) + SumOfOthers(&rows->ghost, i, -1);

  if (diagonal == 0 || others > 1e4 * PETSC_MACHINE_EPSILON * PetscAbsScalar(diagonal)) return COUPLED;
  return others == 0 ? DIAGONAL : DOMINANT;
}

PetscErrorCode SaddleFindLoneRows(SaddleSystem *system)
{
  SaddleLone  *lone        = &system->lone;
  PetscInt     here[KINDS] = {0}, all[KINDS];
  PetscScalar *sign, *is_free;
  SetkaRows    rows;
  Kind        *kind;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(system->K, &system->sign, &system->free));
  PetscCall(MatGetDiagonal(system->K, system->sign));
  PetscCall(VecGetArray(system->sign, &sign));
  PetscCall(VecGetArrayWrite(system->free, &is_free));
  PetscCall(SetkaMatGetRows(system->K, &rows));
  PetscCall(PetscMalloc1(rows.count, &kind));
  for (PetscInt i = 0; i < rows.count; i++) here[kind[i] = KindOfRow(&rows, i, sign[i])]++;
  PetscCallMPI(MPI_Allreduce(here, all, KINDS, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)system->K)));
  /* Penalty rows are the exception. Where most rows look like them, A is diagonal and its units are large. */
  const PetscBool penalty = all[DOMINANT] < all[COUPLED] ? PETSC_TRUE : PETSC_FALSE;

  lone->total = all[DIAGONAL] + (penalty ? all[DOMINANT] : 0);
  PetscCall(PetscMalloc1(here[DIAGONAL] + here[DOMINANT], &lone->row));
  PetscCall(PetscMalloc1(here[DIAGONAL] + here[DOMINANT], &lone->inverse));
  for (PetscInt i = 0; i < rows.count; i++) {
    if (kind[i] == DIAGONAL || (kind[i] == DOMINANT && penalty)) {
      lone->row[lone->count]       = i;
      lone->inverse[lone->count++] = 1 / sign[i];
      sign[i] = is_free[i] = 0;
    } else {
      sign[i]    = PetscSignReal(PetscRealPart(sign[i]));
      is_free[i] = 1;
    }
  }
  PetscCall(PetscFree(kind));
  PetscCall(SetkaMatRestoreRows(system->K, &rows));
  PetscCall(VecRestoreArrayWrite(system->free, &is_free));
  PetscCall(VecRestoreArray(system->sign, &sign));
  PetscFunctionReturn(PETSC_SUCCESS);
}
