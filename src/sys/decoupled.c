#include "sys/decoupled.h"
#include "sys/matrix.h"

typedef enum { DECOUPLED, POSITIVE, NEGATIVE, NO_DIAGONAL, ZERO, KINDS } Kind;

static Kind KindOfRow(const SetkaRows *rows, PetscInt i, PetscReal negligible, PetscScalar *diagonal)
{
  const SetkaRowSummary row = SetkaRowSummarise(rows, i);

  *diagonal = row.diagonal;
  if (row.couplings <= negligible * PetscAbsScalar(row.diagonal)) return *diagonal == 0 ? ZERO : DECOUPLED;
  if (PetscRealPart(*diagonal) == 0) return NO_DIAGONAL;
  return PetscRealPart(*diagonal) > 0 ? POSITIVE : NEGATIVE;
}

/* From the number of rows of each kind on all ranks, and the first of each. */
static void Summarise(const PetscInt count[KINDS], const PetscInt first[KINDS], SetkaDecoupled *decoupled)
{
  decoupled->total    = count[DECOUPLED];
  decoupled->zero_row = count[ZERO] ? first[ZERO] : -1;
  decoupled->odd_row  = -1;
  if (count[ZERO] || count[NO_DIAGONAL]) decoupled->odd_row = PetscMin(first[ZERO], first[NO_DIAGONAL]);
  else if (count[POSITIVE] && count[NEGATIVE])
    decoupled->odd_row = first[count[POSITIVE] < count[NEGATIVE] ? POSITIVE : NEGATIVE];
  decoupled->sign = count[NEGATIVE] ? -1 : 1;
  if (decoupled->odd_row >= 0) decoupled->sign = 0;
}

PetscErrorCode SetkaDecoupledFindNearly(Mat aij, PetscReal negligible, SetkaDecoupled *decoupled)
{
  const MPI_Comm comm         = PetscObjectComm((PetscObject)aij);
  PetscInt       count[KINDS] = {0}, first[KINDS];
  PetscScalar    diagonal;
  SetkaRows      rows;

  PetscFunctionBegin;
  for (int kind = 0; kind < KINDS; kind++) first[kind] = PETSC_INT_MAX;
  PetscCall(SetkaMatGetRows(aij, &rows));
  for (PetscInt i = 0; i < rows.count; i++) {
    const Kind kind = KindOfRow(&rows, i, negligible, &diagonal);

    if (!count[kind]++) first[kind] = rows.first + i;
  }
  decoupled->count = count[DECOUPLED];
  PetscCall(PetscMalloc2(decoupled->count, &decoupled->row, decoupled->count, &decoupled->diagonal));
  for (PetscInt i = 0, k = 0; k < decoupled->count; i++)
    if (KindOfRow(&rows, i, negligible, &diagonal) == DECOUPLED)
      decoupled->row[k] = i, decoupled->diagonal[k++] = diagonal;
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, KINDS, MPIU_INT, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, first, KINDS, MPIU_INT, MPI_MIN, comm));
  Summarise(count, first, decoupled);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDecoupledReset(SetkaDecoupled *decoupled)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(decoupled->row, decoupled->diagonal));
  *decoupled = (SetkaDecoupled){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDecoupledFill(const SetkaDecoupled *decoupled, PetscScalar value, Vec v)
{
  PetscScalar *values;

  PetscFunctionBegin;
  if (!decoupled->total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(v, &values));
  for (PetscInt k = 0; k < decoupled->count; k++) values[decoupled->row[k]] = value;
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDecoupledSolve(const SetkaDecoupled *decoupled, Vec b, Vec x)
{
  const PetscScalar *given;
  PetscScalar       *solution;

  PetscFunctionBegin;
  if (!decoupled->total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(b, &given));
  PetscCall(VecGetArray(x, &solution));
  for (PetscInt k = 0; k < decoupled->count; k++)
    solution[decoupled->row[k]] = given[decoupled->row[k]] / decoupled->diagonal[k];
  PetscCall(VecRestoreArray(x, &solution));
  PetscCall(VecRestoreArrayRead(b, &given));
  PetscFunctionReturn(PETSC_SUCCESS);
}
