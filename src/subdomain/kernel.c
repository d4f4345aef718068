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

/* One more kernel vector by inverse iteration, if there is one. solver has K + shift diag(K). */
static PetscErrorCode FindOneMore(const SetkaBlocks *solver, PetscReal shift, SetkaNeumannMatrix *matrix,
                                  PetscBool *found)
{
  const PetscInt rows   = matrix->K->rows;
  PetscScalar    energy = 0, mass = 0, *product;
  PetscInt       pin = 0;

  PetscFunctionBegin;
  PetscCall(PetscRealloc(((size_t)matrix->more + 1) * (size_t)rows * sizeof(PetscScalar), &matrix->more_kernel));
  PetscCall(PetscRealloc(((size_t)matrix->more + 1) * sizeof(PetscInt), &matrix->more_pins));
  PetscScalar *x = matrix->more_kernel + (size_t)matrix->more * (size_t)rows;
  for (PetscInt i = 0; i < rows; i++) x[i] = SetkaRandom((uint64_t)matrix->more * (uint64_t)rows + (uint64_t)i);
  for (int step = 0; step < 3; step++) {
    for (PetscInt i = 0; i < rows; i++) x[i] *= Diagonal(matrix->K, i);
    PetscCall(SetkaBlocksSolve(solver, 0, x, x));
    pin = Eliminate(matrix, x);
  }
  PetscCall(PetscCalloc1(rows, &product));
  SetkaBlocksSubtract(solver, 0, x, product);
  for (PetscInt i = 0; i < rows; i++) {
    energy -= PetscConj(x[i]) * product[i];
    mass += PetscConj(x[i]) * Diagonal(matrix->K, i) * x[i];
  }
  PetscCall(PetscFree(product));
  /* Rounding alone is allowed: a stiff inclusion has little more energy than that. */
  *found = PetscRealPart(energy) < (shift + 8 * PETSC_MACHINE_EPSILON) * PetscRealPart(mass) ? PETSC_TRUE : PETSC_FALSE;
  if (*found) matrix->more_pins[matrix->more++] = pin;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The kernel that is left once the constants are pinned. So the local matrices of a MATIS need no near-null space. */
static PetscErrorCode FindMore(PetscObject owner, SetkaNeumannMatrix *matrix)
{
  const PetscReal shift   = 1024 * PETSC_MACHINE_EPSILON;
  SetkaTable      shifted = {0};
  SetkaBlocks     solver;

  PetscFunctionBegin;
  PetscCall(SetkaBlocksCreate(owner, "kernel_", SETKA_DIRECT_DEFINITE, 1, &solver));
  PetscCall(SetkaNeumannMatrixPin(matrix, &shifted));
  for (PetscInt i = 0; i < shifted.rows; i++)
    shifted.value[shifted.start[i] + SetkaListFind(SetkaTableRow(&shifted, i), i)] += shift * Diagonal(matrix->K, i);
  PetscCall(SetkaBlocksAdd(&solver, &shifted, shifted.rows, NULL));
  PetscCall(SetkaTableReset(&shifted));
  PetscCall(SetkaBlocksPlan(&solver, 1, NULL));
  for (PetscBool found = PETSC_TRUE; found && solver.broken < 0 && matrix->more < matrix->K->rows;)
    PetscCall(FindOneMore(&solver, shift, matrix, &found));
  PetscCall(SetkaBlocksReset(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaNeumannMatrixAnalyse(PetscObject owner, PetscBool general, SetkaNeumannMatrix *matrix)
{
  PetscBool is_network = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(matrix->K->rows, &matrix->component));
  SetkaTableComponents(matrix->K, matrix->component, &matrix->components);
  PetscCall(PutSharedFirst(matrix));
  PetscCall(PetscCalloc1(matrix->components, &matrix->about));
  PetscCall(JudgeAnchoring(matrix, &is_network));
  if (general && !is_network) PetscCall(FindMore(owner, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}
