/*
  All eigenvalues of a small BA, by SLEPc's dense solver on the first rank.

  They can be far more sensitive than rounding suggests: convection and Gauss-Seidel make some move in the first digit.
  So they are found twice, the second time with the rounding errors enlarged, and the change gives the range.
*/
#include "spectrum/slepc.h"
#include "sys/check.h"
#include "sys/random.h"

#define ENLARGEMENT 8

/* A change of this share of the whole spectrum is no longer in proportion to its cause. */
#define SCATTERED 1e-3

/* The first rank gets the matrix, by columns. A multiple of a unit vector is rounded otherwise than the vector. */
static PetscErrorCode Form(SetkaProduct *op, PetscBool perturbed, PetscScalar T[], int counts[], int starts[])
{
  const Vec       unit = op->work[0], column = op->work[1], again = op->work[2];
  const PetscReal multiple = 0.7;
  PetscInt        first, last;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(column, &first, &last));
  const int count = (int)(last - first), start = (int)first;

  PetscCallMPI(MPI_Gather(&count, 1, MPI_INT, counts, 1, MPI_INT, 0, op->comm));
  PetscCallMPI(MPI_Gather(&start, 1, MPI_INT, starts, 1, MPI_INT, 0, op->comm));
  for (PetscInt j = 0; j < op->rows; j++) {
    const PetscScalar *values;
    PetscScalar       *entries;

    PetscCall(VecGetArrayWrite(unit, &entries));
    for (PetscInt i = first; i < last; i++) entries[i - first] = i == j;
    PetscCall(VecRestoreArrayWrite(unit, &entries));
    PetscCall(SetkaProductApply(op, unit, column));
    if (perturbed) {
      PetscCall(VecScale(unit, multiple));
      PetscCall(SetkaProductApply(op, unit, again));
      PetscCall(VecAXPBY(column, ENLARGEMENT / multiple, 1 - ENLARGEMENT, again));
    }
    PetscCall(VecGetArrayRead(column, &values));
    PetscCallMPI(
        MPI_Gatherv(values, count, MPIU_SCALAR, T ? T + j * op->rows : NULL, counts, starts, MPIU_SCALAR, 0, op->comm));
    PetscCall(VecRestoreArrayRead(column, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Osborne's diagonal similarity, which SLEPc's dense solver does without. Returns the greatest length of a column. */
static PetscReal Balance(PetscInt n, PetscScalar T[])
{
  PetscReal size = 0;

  for (int sweep = 0, changed = 1; changed && sweep < 32; sweep++) {
    changed = 0, size = 0;
    for (PetscInt j = 0; j < n; j++) {
      PetscReal row = 0, column = 0;

      for (PetscInt i = 0; i < n; i++)
        row += PetscSqr(PetscAbsScalar(T[j + i * n])), column += PetscSqr(PetscAbsScalar(T[i + j * n]));
      if (!isfinite(row + column)) return INFINITY;
      size                   = PetscMax(size, PetscSqrtReal(column));
      const PetscReal factor = row > 0 && column > 0 ? exp2(trunc((log2(row) - log2(column)) / 4)) : 1;

      if (factor == 1) continue;
      changed = 1;
      for (PetscInt i = 0; i < n; i++) T[i + j * n] *= factor, T[j + i * n] /= factor;
    }
  }
  return size;
}

/* Leaves out the eigenvalues of the null space, which are those of least magnitude, and sorts the others. */
static void Arrange(const SetkaProduct *op, SetkaEigenvalues *all)
{
  PetscReal *const re = all->re, *const im = all->im;

  for (all->count = op->rows; all->count > op->rows - op->null_dimension;) {
    const PetscInt last  = --all->count;
    PetscInt       least = last;

    for (PetscInt i = 0; i < last; i++)
      if (PetscHypotReal(re[i], im[i]) < PetscHypotReal(re[least], im[least])) least = i;
    re[least] = re[last], im[least] = im[last];
  }
  for (PetscInt i = 1; i < all->count; i++) {
    const PetscReal next[2] = {re[i], im[i]};
    PetscInt        at      = i;

    for (; at > 0 && re[at - 1] > next[0]; at--) re[at] = re[at - 1], im[at] = im[at - 1];
    re[at] = next[0], im[at] = next[1];
  }
}

/* All ranks get the eigenvalues, and the size of the rounding errors in the entries. */
static PetscErrorCode Solve(SetkaProduct *op, PetscBool perturbed, SetkaEigenvalues *all, PetscReal *rounding)
{
  const PetscInt n     = op->rows;
  SetkaFault     fault = {0};
  PetscScalar   *T;
  PetscMPIInt    rank, ranks;
  int           *counts, *starts;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(op->comm, &rank));
  PetscCallMPI(MPI_Comm_size(op->comm, &ranks));
  if (!all->re) PetscCall(PetscCalloc2(n, &all->re, n, &all->im));
  PetscCall(PetscMalloc3(rank ? 0 : n * n, &T, ranks, &counts, ranks, &starts));
  code = Form(op, perturbed, T, counts, starts);
  if (!code && rank == 0) {
    *rounding = ENLARGEMENT * PETSC_MACHINE_EPSILON * Balance(n, T);
    for (PetscInt k = 0; k < n * n && perturbed; k++) T[k] += *rounding * SetkaRandom((uint64_t)k);
    if (isfinite(*rounding) && SetkaSlepcDense(op, T, all->re, all->im))
      SetkaFaultSet(&fault, PETSC_ERR_LIB, "SLEPc's dense eigensolver failed. Check the options -spectrum_eps_...");
  }
  PetscCall(PetscFree3(T, counts, starts));
  PetscCall(code);
  PetscCall(SetkaFaultRaise(op->comm, &fault));
  PetscCallMPI(MPI_Bcast(rounding, 1, MPIU_REAL, 0, op->comm));
  PetscCallMPI(MPI_Bcast(all->re, (int)n, MPIU_REAL, 0, op->comm));
  PetscCallMPI(MPI_Bcast(all->im, (int)n, MPIU_REAL, 0, op->comm));
  if (!isfinite(*rounding)) op->not_finite = PETSC_TRUE;
  Arrange(op, all);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDenseEigenvalues(SetkaProduct *op, SetkaEigenvalues *all)
{
  PetscReal rounding = 0;

  PetscFunctionBegin;
  PetscCall(Solve(op, PETSC_FALSE, all, &rounding));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Extreme(const SetkaEigenvalues *all, SetkaFigureName name)
{
  PetscReal most = -INFINITY;

  for (PetscInt i = 0; i < all->count; i++)
    most = PetscMax(most, SetkaOutward(name) * SetkaFigureOf(name, all->re[i], all->im[i]));
  return SetkaOutward(name) * most;
}

PetscErrorCode SetkaDenseFigures(SetkaProduct *op, SetkaEigenvalues *all, SetkaFigure figure[])
{
  PetscReal moved[SETKA_FIGURES], rounding = 0, re = 0, im = 0;

  PetscFunctionBegin;
  PetscCall(Solve(op, PETSC_TRUE, all, &rounding));
  for (SetkaFigureName name = SETKA_LEFT; name < SETKA_FIGURES; name++) moved[name] = Extreme(all, name);
  PetscCall(SetkaDenseEigenvalues(op, all));
  for (PetscInt i = 0; i < all->count; i++)
    re += all->re[i] / (PetscReal)all->count, im += all->im[i] / (PetscReal)all->count;
  for (SetkaFigureName name = SETKA_LEFT; name < SETKA_FIGURES; name++) {
    const PetscReal value = Extreme(all, name), error = rounding + 4 * PetscAbsReal(moved[name] - value);

    figure[name] = (SetkaFigure){value, value - error, value + error, 4 * error};
    /* Rounding scatters a defective eigenvalue over a circle that hardly grows with it. Only the mean stays put. */
    if (error > SCATTERED * PetscMax(-moved[SETKA_LEFT], moved[SETKA_RIGHT])) {
      const PetscReal mean = SetkaFigureOf(name, re, im);

      figure[name].low = PetscMin(figure[name].low, mean), figure[name].high = PetscMax(figure[name].high, mean);
    }
    if (name > SETKA_RIGHT) figure[name].low = PetscMax(figure[name].low, 0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
