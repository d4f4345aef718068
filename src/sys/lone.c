#include "sys/lone.h"
#include "sys/matrix.h"

typedef enum { LONE, POSITIVE, NEGATIVE, NO_DIAGONAL, ZERO, KINDS } Kind;

static Kind KindOfRow(const SetkaRows *rows, PetscInt i, PetscReal negligible, PetscScalar *diagonal)
{
  const SetkaRowSummary row = SetkaRowSummarise(rows, i);

  *diagonal = row.diagonal;
  if (row.couplings <= negligible * PetscAbsScalar(row.diagonal)) return *diagonal == 0 ? ZERO : LONE;
  if (PetscRealPart(*diagonal) == 0) return NO_DIAGONAL;
  return PetscRealPart(*diagonal) > 0 ? POSITIVE : NEGATIVE;
}

/* From the number of rows of each kind on all ranks, and the first of each. */
static void Summarise(const PetscInt count[KINDS], const PetscInt first[KINDS], SetkaLone *lone)
{
  lone->total    = count[LONE];
  lone->zero_row = count[ZERO] ? first[ZERO] : -1;
  lone->odd_row  = -1;
  if (count[ZERO] || count[NO_DIAGONAL]) lone->odd_row = PetscMin(first[ZERO], first[NO_DIAGONAL]);
  else if (count[POSITIVE] && count[NEGATIVE])
    lone->odd_row = first[count[POSITIVE] < count[NEGATIVE] ? POSITIVE : NEGATIVE];
  lone->sign = count[NEGATIVE] ? -1 : 1;
  if (lone->odd_row >= 0) lone->sign = 0;
}

PetscErrorCode SetkaLoneFindNearly(Mat aij, PetscReal negligible, SetkaLone *lone)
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
  lone->count = count[LONE];
  PetscCall(PetscMalloc2(lone->count, &lone->row, lone->count, &lone->diagonal));
  for (PetscInt i = 0, k = 0; k < lone->count; i++)
    if (KindOfRow(&rows, i, negligible, &diagonal) == LONE) lone->row[k] = i, lone->diagonal[k++] = diagonal;
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, KINDS, MPIU_INT, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, first, KINDS, MPIU_INT, MPI_MIN, comm));
  Summarise(count, first, lone);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLoneReset(SetkaLone *lone)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(lone->row, lone->diagonal));
  *lone = (SetkaLone){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLoneFill(const SetkaLone *lone, PetscScalar value, Vec v)
{
  PetscScalar *values;

  PetscFunctionBegin;
  if (!lone->total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(v, &values));
  for (PetscInt k = 0; k < lone->count; k++) values[lone->row[k]] = value;
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLoneSolve(const SetkaLone *lone, Vec b, Vec x)
{
  const PetscScalar *given;
  PetscScalar       *solution;

  PetscFunctionBegin;
  if (!lone->total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(b, &given));
  PetscCall(VecGetArray(x, &solution));
  for (PetscInt k = 0; k < lone->count; k++) solution[lone->row[k]] = given[lone->row[k]] / lone->diagonal[k];
  PetscCall(VecRestoreArray(x, &solution));
  PetscCall(VecRestoreArrayRead(b, &given));
  PetscFunctionReturn(PETSC_SUCCESS);
}
