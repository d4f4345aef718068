/* The kernel of a Neumann matrix. */
#include "subdomain/neumann.h"
#include "sys/floating.h"
#include "sys/random.h"

static PetscReal Diagonal(const SetkaTable *K, PetscInt i)
{
  return PetscRealPart(SetkaListValue(SetkaTableRow(K, i), i));
}

/* Renumbers the components so that those with copies come first. */
static PetscErrorCode PutSharedFirst(SetkaNeumannMatrix *matrix)
{
  PetscInt *number, count = 0; /* from 1 */

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(matrix->components, &number));
  for (PetscInt i = matrix->interior; i < matrix->K->rows; i++)
    if (!number[matrix->component[i]]) number[matrix->component[i]] = ++count;
  matrix->shared = count;
  for (PetscInt i = 0; i < matrix->K->rows; i++) {
    if (!number[matrix->component[i]]) number[matrix->component[i]] = ++count;
    matrix->component[i] = number[matrix->component[i]] - 1;
  }
  PetscCall(PetscFree(number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A component floats if its row sums vanish. It nearly floats if its constant has far less energy than a single row, as
  with the mass term of a long time step. is_network tells whether these constants are sure to span the kernel.
*/
static PetscErrorCode JudgeAnchoring(SetkaNeumannMatrix *matrix, PetscBool *is_network)
{
  const SetkaTable *K = matrix->K;
  PetscReal        *largest, *trace, *rows;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(matrix->components, &largest, matrix->components, &trace, matrix->components, &rows));
  for (PetscInt c = 0; c < matrix->components; c++) matrix->about[c].anchoring = SETKA_FLOATS;
  *is_network = PETSC_TRUE;
  for (PetscInt i = 0; i < K->rows; i++) {
    const PetscInt  c        = matrix->component[i];
    const PetscReal diagonal = Diagonal(K, i);
    PetscScalar     sum      = 0;

    for (PetscInt k = K->start[i]; k < K->start[i + 1]; k++) {
      sum += K->value[k];
      if (K->index[k] != i && K->value[k] != -PetscAbsScalar(K->value[k])) *is_network = PETSC_FALSE;
    }
    if (PetscAbsScalar(sum) > 1024 * PETSC_MACHINE_EPSILON * diagonal) {
      matrix->about[c].anchoring = SETKA_ANCHORED;
      if (PetscRealPart(sum) < 0) *is_network = PETSC_FALSE;
    }
    /* A tie too faint for a factorisation still counts in a coarse problem. */
    if (PetscAbsScalar(sum) > SETKA_ROW_ROUNDING * diagonal) matrix->about[c].energy += PetscRealPart(sum);
    if (diagonal > largest[c]) largest[c] = diagonal, matrix->about[c].pin = i;
    trace[c] += diagonal, rows[c] += 1;
  }
  for (PetscInt c = 0; c < matrix->components; c++)
    if (matrix->about[c].anchoring == SETKA_ANCHORED && matrix->about[c].energy < 0.05 * trace[c] / rows[c])
      matrix->about[c].anchoring = SETKA_NEARLY_FLOATS;
  PetscCall(PetscFree3(largest, trace, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaNeumannMatrixPin(const SetkaNeumannMatrix *matrix, SetkaTable *pinned)
{
  PetscFunctionBegin;
  PetscCall(SetkaTableCopy(matrix->K, pinned));
  for (PetscInt c = 0; c < matrix->components; c++)
    if (matrix->about[c].anchoring == SETKA_FLOATS) SetkaDoubleDiagonal(pinned, matrix->about[c].pin);
  for (PetscInt j = 0; j < matrix->more; j++) SetkaDoubleDiagonal(pinned, matrix->more_pins[j]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes x vanish at the pins of the kernel vectors found so far, and scales it to 1 at its own pin, which is returned. */
static PetscInt Eliminate(const SetkaNeumannMatrix *matrix, PetscScalar x[])
{
  const PetscInt rows = matrix->K->rows;
  PetscInt       pin  = 0;

  for (PetscInt j = 0; j < matrix->more; j++) {
    const PetscScalar *z = matrix->more_kernel + (size_t)j * (size_t)rows, factor = x[matrix->more_pins[j]];

    for (PetscInt i = 0; i < rows; i++) x[i] -= factor * z[i];
  }
  for (PetscInt i = 0; i < rows; i++)
    if (PetscAbsScalar(x[i]) > PetscAbsScalar(x[pin])) pin = i;
  const PetscScalar scale = x[pin];
  for (PetscInt i = 0; i < rows && scale != 0; i++) x[i] /= scale;
  return pin;
}

/* Keeps x, which is 1 at its pin, if it is in the kernel. Rounding alone is allowed: a stiff inclusion has little more. */
static PetscErrorCode KeepIfNull(const PetscScalar x[], PetscInt pin, SetkaNeumannMatrix *matrix)
{
  const SetkaTable *K      = matrix->K;
  const size_t      more   = (size_t)matrix->more;
  PetscScalar       energy = 0, mass = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < K->rows; i++) {
    PetscScalar product = 0;

    for (PetscInt k = K->start[i]; k < K->start[i + 1]; k++) product += K->value[k] * x[K->index[k]];
    energy += PetscConj(x[i]) * product, mass += PetscConj(x[i]) * Diagonal(K, i) * x[i];
  }
  for (PetscInt c = 0; c < matrix->components; c++)
    if (matrix->about[c].anchoring == SETKA_FLOATS)
      energy += Diagonal(K, matrix->about[c].pin) * PetscSqr(PetscAbsScalar(x[matrix->about[c].pin]));
  matrix->complete = (PetscBool) !(PetscRealPart(energy) < 8 * PETSC_MACHINE_EPSILON * PetscRealPart(mass));
  if (matrix->complete) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscRealloc((more + 1) * (size_t)K->rows * sizeof *x, &matrix->more_kernel));
  PetscCall(PetscRealloc((more + 1) * sizeof pin, &matrix->more_pins));
  PetscCall(PetscArraycpy(matrix->more_kernel + more * (size_t)K->rows, x, K->rows));
  matrix->more_pins[matrix->more++] = pin;
  matrix->complete                  = (PetscBool)(matrix->more == K->rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inverse iteration for one more vector of each kernel that is not complete. left tells whether there still is one. */
static PetscErrorCode FindOneMore(const SetkaBlocks *solver, const PetscScalar diagonal[], PetscScalar all[],
                                  SetkaNeumannMatrix matrices[], PetscBool *left)
{
  const int steps = 3;

  PetscFunctionBegin;
  *left = PETSC_FALSE;
  for (PetscInt m = 0; m < solver->count; m++)
    for (PetscInt i = 0; i < solver->rows[m]; i++)
      all[solver->start[m] + i] =
          matrices[m].complete ? 0 : SetkaRandom((uint64_t)matrices[m].more * (uint64_t)solver->rows[m] + (uint64_t)i);
  for (int step = 1; step <= steps; step++) {
    for (PetscInt i = 0; i < solver->start[solver->count]; i++) all[i] *= diagonal[i];
    PetscCall(SetkaBlocksSolve(solver, 0, all, all));
    for (PetscInt m = 0; m < solver->count; m++) {
      if (matrices[m].complete) continue;
      const PetscInt pin = Eliminate(&matrices[m], all + solver->start[m]);

      if (step < steps) continue;
      PetscCall(KeepIfNull(all + solver->start[m], pin, &matrices[m]));
      if (!matrices[m].complete) *left = PETSC_TRUE;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaNeumannCompleteKernels(PetscObject owner, PetscInt count, SetkaNeumannMatrix matrices[])
{
  SetkaTable   shifted = {0}, diagonal = {0};
  SetkaBlocks  solver;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(SetkaBlocksCreate(owner, "kernel_", SETKA_DIRECT_DEFINITE, count, &solver));
  for (PetscInt m = 0; m < count; m++) {
    SetkaTableClear(&shifted);
    if (!matrices[m].complete) PetscCall(SetkaNeumannMatrixPin(&matrices[m], &shifted));
    for (PetscInt i = 0; i < shifted.rows; i++) {
      const PetscInt at = shifted.start[i] + SetkaListFind(SetkaTableRow(&shifted, i), i);

      PetscCall(SetkaTableAdd(&diagonal, 0, matrices[m].K->value[at]));
      shifted.value[at] += 1024 * PETSC_MACHINE_EPSILON * matrices[m].K->value[at];
    }
    PetscCall(SetkaBlocksAdd(&solver, &shifted, shifted.rows, NULL));
  }
  PetscCall(SetkaBlocksFactor(&solver, 1, NULL));
  PetscCall(PetscMalloc1(diagonal.entries + 1, &x));
  for (PetscBool left = (PetscBool)(diagonal.entries && solver.broken < 0); left;)
    PetscCall(FindOneMore(&solver, diagonal.value, x, matrices, &left));
  PetscCall(PetscFree(x));
  PetscCall(SetkaTableReset(&shifted));
  PetscCall(SetkaTableReset(&diagonal));
  PetscCall(SetkaBlocksReset(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaNeumannMatrixAnalyse(SetkaNeumannMatrix *matrix)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(matrix->K->rows, &matrix->component));
  SetkaTableComponents(matrix->K, matrix->component, &matrix->components);
  PetscCall(PutSharedFirst(matrix));
  PetscCall(PetscCalloc1(matrix->components, &matrix->about));
  PetscCall(JudgeAnchoring(matrix, &matrix->complete));
  PetscFunctionReturn(PETSC_SUCCESS);
}
