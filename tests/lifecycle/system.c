#include "lifecycle/system.h"

PetscInt SystemLineLength(const System *system)
{
  return system->nx + (system->saddle ? system->nx / 4 : 0);
}

static PetscInt LocalRows(const System *system, PetscMPIInt rank, PetscMPIInt size)
{
  const PetscInt line = SystemLineLength(system), rows = line * system->ny;

  switch (size > 1 ? system->split : SPLIT_EVEN) {
  case SPLIT_LINES: return line * ((system->ny + rank) / size);
  case SPLIT_FIRST_EMPTY: return rank ? (rows + rank - 1) / (size - 1) : 0;
  case SPLIT_LAST_EMPTY: return rank < size - 1 ? (rows + rank) / (size - 1) : 0;
  case SPLIT_ONE_OWNER: return rank == size / 2 ? rows : 0;
  default: return (rows + rank) / size;
  }
}

PetscErrorCode SystemCreateMatrix(const System *system, Mat *A)
{
  PetscMPIInt rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(system->comm, &rank));
  PetscCallMPI(MPI_Comm_size(system->comm, &size));
  const PetscInt rows    = LocalRows(system, rank, size),
                 columns = rows + (system->spoil == SPOIL_WIDE && rank == size - 1);
  PetscCall(MatCreateAIJ(system->comm, rows, columns, PETSC_DETERMINE, PETSC_DETERMINE, PetscMin(10, columns), NULL, 10,
                         NULL, A));
  PetscCall(SystemFill(system, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Add(const System *system, Mat A, PetscInt row, PetscInt column, PetscScalar value)
{
  const PetscInt victim  = SystemLineLength(system) * (system->ny - 2) + system->nx / 2;
  const bool     touched = row == victim || column == victim;

  if (system->spoil == SPOIL_ABSENT_ROW && touched) return PETSC_SUCCESS;
  if (system->spoil == SPOIL_ZERO || (system->spoil == SPOIL_ZERO_ROW && touched)) value = 0;
  if (system->spoil == SPOIL_IDENTITY_ROWS && row < system->nx) value = row == column;
  if (system->spoil == SPOIL_MIXED_SIGNS && touched && row == column) value = -value;
  if (system->spoil == SPOIL_NAN && row == victim && column == row + 1) value = NAN;
  if (system->spoil == SPOIL_INF && touched && row == column) value = INFINITY;
  value *= PetscPowRealInt(10, system->exponent) * (system->negative ? -1 : 1);
  return MatSetValue(A, row, column, value, ADD_VALUES);
}

static PetscScalar Phase(const System *system PETSC_UNUSED, PetscInt step PETSC_UNUSED)
{
#if defined(PETSC_USE_COMPLEX)
  if (system->spoil == SPOIL_HERMITIAN) return PetscCMPLX(0.8, 0.6 * step);
#endif
  return 1;
}

static PetscErrorCode AddNode(const System *system, Mat A, PetscInt i, PetscInt j)
{
  const PetscInt line = SystemLineLength(system), row = i + line * j;
  PetscReal      diagonal = system->spoil == SPOIL_INDEFINITE ? -2.3 : 0;

  PetscFunctionBeginUser;
  for (PetscInt dj = -1; dj <= 1; dj++)
    for (PetscInt di = -1; di <= 1; di++) {
      const bool inside = i + di >= 0 && i + di < system->nx && j + dj >= 0 && j + dj < system->ny;
      PetscReal  weight = 1.5 + 0.5 * PetscSinReal(0.2 * (2 * i + di) + 0.15 * (2 * j + dj) + 2 * system->variant);

      if ((!di && !dj) || (di && dj && !system->corners) || (!inside && system->spoil == SPOIL_SINGULAR)) continue;
      if (system->uniform && !system->variant) weight = 1;
      if (system->spoil == SPOIL_NONSYMMETRIC && di < 0) weight += 1;
      weight *= 1 + 4 * system->variant;
      diagonal += weight;
      if (inside && system->spoil != SPOIL_DIAGONAL)
        PetscCall(Add(system, A, row, row + di + line * dj, di ? -weight * Phase(system, di) : -weight));
    }
  PetscCall(Add(system, A, row, row, diagonal));
  if (system->saddle && i / 4 < system->nx / 4)
    PetscCall(Add(system, A, row, system->nx + i / 4 + line * j, i % 4 - 1.5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFill(const System *system, Mat A)
{
  const PetscInt line = SystemLineLength(system);
  PetscInt       first, last;
  PetscBool      assembled;

  PetscFunctionBeginUser;
  PetscCall(MatAssembled(A, &assembled));
  if (assembled) PetscCall(MatZeroEntries(A));
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    const PetscInt i = row % line, j = row / line;

    if (i < system->nx) PetscCall(AddNode(system, A, i, j));
    else
      for (PetscInt k = 0; k < 4; k++) PetscCall(Add(system, A, row, 4 * (i - system->nx) + k + line * j, k - 1.5));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemCreateProlongation(Mat A, PetscInt nx, Mat *P)
{
  PetscInt rows, first, last;

  PetscFunctionBeginUser;
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  const PetscInt cx = (nx + 1) / 2, cy = nx ? (rows / nx + 1) / 2 : 0;
  PetscCall(
      MatCreateAIJ(PetscObjectComm((PetscObject)A), last - first, PETSC_DECIDE, rows, cx * cy, 4, NULL, 4, NULL, P));
  for (PetscInt row = first; row < last; row++)
    for (PetscInt corner = 0; corner < 4; corner++) {
      const PetscInt i = (row % nx + corner % 2) / 2, j = (row / nx + corner / 2) / 2;
      if (i < cx && j < cy) PetscCall(MatSetValue(*P, row, i + cx * j, 0.25, ADD_VALUES));
    }
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
