#include "sys/weights.h"
#include <setka/residual.h>
#include "sys/floating.h"
#include "sys/matrix.h"

/* An entry or a row sum below this, relative to the largest entry, may be a zero that was rounded in a file. */
#define NOISE 1e-12
/* A row sum below this is a loose tie to the ground. */
#define LOOSE 1e-5

/*
  How firmly the rows that are neither decoupled nor penalised are held: |A v| in the 1-norm on them, with v = 1 there. If some
  region has only loose ties, the firm ones of the others do not count.
*/
static PetscErrorCode GetGround(Mat aij, const SetkaWeights *weights, PetscReal *ground)
{
  const PetscReal least_share = 1e-3;
  PetscScalar    *value;
  PetscInt        count;
  Vec             v, image;
  PetscReal       loose    = 0;
  SetkaFloating   floating = {0};

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(aij, &v, &image));
  PetscCall(VecGetLocalSize(v, &count));
  PetscCall(VecGetArrayWrite(v, &value));
  for (PetscInt i = 0; i < count; i++) value[i] = weights->share[i] > least_share;
  PetscCall(VecRestoreArrayWrite(v, &value));
  PetscCall(MatMult(aij, v, image));
  PetscCall(VecGetArray(image, &value));
  for (PetscInt i = 0; i < count; i++)
    if (weights->share[i] <= least_share || PetscAbsScalar(value[i]) <= NOISE * weights->size[i]) value[i] = 0;
    else if (PetscAbsScalar(value[i]) < LOOSE * weights->size[i]) loose += PetscAbsScalar(value[i]);
  PetscCall(VecRestoreArray(image, &value));
  PetscCall(VecNorm(image, NORM_1, ground));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &loose, 1, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)aij)));
  if (loose > 0) PetscCall(SetkaMatFindFloating(aij, LOOSE / 2, PETSC_TRUE, &floating));
  if (floating.count) *ground = loose;
  PetscCall(VecDestroy(&floating.pins));
  PetscCall(VecDestroy(&v));
  PetscCall(VecDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factors keep the last two estimates out of play on ordinary meshes with firm walls. */
PetscErrorCode SetkaWeightsFind(Mat aij, SetkaWeights *weights)
{
  enum { COUPLED, FAINTEST, SUMS };
  const MPI_Comm comm  = PetscObjectComm((PetscObject)aij);
  PetscReal      least = PETSC_MAX_REAL, sums[SUMS] = {0}, ground;
  SetkaRows      rows;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(aij, &rows));
  PetscCall(PetscCalloc2(rows.count, &weights->size, rows.count, &weights->share));
  for (PetscInt i = 0; i < rows.count; i++) {
    const SetkaRowSummary row  = SetkaRowSummarise(&rows, i);
    const PetscReal       size = weights->size[i] = PetscMax(PetscAbsScalar(row.diagonal), row.strongest);

    if (row.couplings == 0 || row.diagonal == 0) continue; /* a multiplier has units of its own, and ties nothing */
    weights->share[i] = PetscMin(1, row.couplings / size), least = PetscMin(least, size);
    sums[COUPLED]++, sums[FAINTEST] += PetscMin(SetkaRowWeakest(&rows, i, NOISE * size), row.couplings) / row.couplings;
  }
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &least, 1, MPIU_REAL, MPIU_MIN, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPIU_SUM, comm));
  weights->weakest = least;
  if (sums[FAINTEST] > 0) weights->weakest *= PetscMin(1, 100 * sums[FAINTEST] / sums[COUPLED]);
  PetscCall(GetGround(aij, weights, &ground));
  if (ground > 0) weights->weakest = PetscMin(weights->weakest, 1000 * ground / sums[COUPLED]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaWeightsFindFromDiagonal(Mat A, SetkaWeights *weights)
{
  const PetscScalar *value;
  PetscInt           count;
  Vec                diagonal;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, NULL, &diagonal));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecGetLocalSize(diagonal, &count));
  PetscCall(PetscCalloc2(count, &weights->size, count, &weights->share));
  PetscCall(VecGetArrayRead(diagonal, &value));
  for (PetscInt i = 0; i < count; i++) weights->size[i] = PetscAbsScalar(value[i]);
  PetscCall(VecRestoreArrayRead(diagonal, &value));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaWeightsReset(SetkaWeights *weights)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(weights->size, weights->share));
  *weights = (SetkaWeights){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { SCALED, COUPLED, ABOVE_ROUNDING, SOLUTION, NORMS };

/* |D^-1 r|, |W r| / k, the same of what exceeds rounding errors, and |x| off the decoupled rows; all in units of x. */
static PetscErrorCode GetNorms(const SetkaWeights *weights, Vec r, Vec x, PetscReal norms[NORMS])
{
  const PetscScalar *residual, *solution;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(norms, NORMS));
  PetscCall(VecGetLocalSize(r, &count));
  PetscCall(VecGetArrayRead(r, &residual));
  if (x) PetscCall(VecGetArrayRead(x, &solution));
  for (PetscInt i = 0; i < count; i++) {
    if (weights->size[i] == 0) continue;
    const PetscReal scaled = PetscAbsScalar(residual[i]) / weights->size[i] / weights->unit;

    norms[SCALED] += PetscSqr(scaled);
    if (weights->share[i] == 0) continue;
    const PetscReal stiffness = weights->share[i] * weights->size[i] / weights->weakest;
    const PetscReal value     = x ? PetscAbsScalar(solution[i]) / weights->unit : 0;
    const PetscReal rounding  = 32 * PETSC_MACHINE_EPSILON * PetscMax(value, 1);

    norms[COUPLED] += PetscSqr(stiffness * scaled);
    if (scaled > rounding) norms[ABOVE_ROUNDING] += PetscSqr(stiffness * (scaled - rounding));
    norms[SOLUTION] += PetscSqr(value);
  }
  if (x) PetscCall(VecRestoreArrayRead(x, &solution));
  PetscCall(VecRestoreArrayRead(r, &residual));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norms, NORMS, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)r)));
  for (int k = 0; k < NORMS; k++) norms[k] = PetscSqrtReal(norms[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaWeightsSetReference(SetkaWeights *weights, Mat A, const SetkaDecoupled *decoupled, Vec b,
                                        const Vec work[2])
{
  const PetscScalar *value;
  PetscReal          norms[NORMS];
  PetscInt           count;

  PetscFunctionBegin;
  weights->unit = 0;
  PetscCall(VecGetLocalSize(b, &count));
  PetscCall(VecGetArrayRead(b, &value));
  for (PetscInt i = 0; weights->size && i < count; i++)
    if (weights->size[i] > 0) weights->unit = PetscMax(weights->unit, PetscAbsScalar(value[i]) / weights->size[i]);
  PetscCall(VecRestoreArrayRead(b, &value));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &weights->unit, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)b)));
  if (weights->unit == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetNorms(weights, b, NULL, norms));
  weights->reference[0] = norms[SCALED];
  if (decoupled->total) {
    PetscCall(VecZeroEntries(work[0]));
    PetscCall(SetkaDecoupledSolve(decoupled, b, work[0]));
    PetscCall(MatResidual(A, b, work[0], work[1]));
    PetscCall(GetNorms(weights, work[1], NULL, norms));
  }
  weights->reference[1] = norms[COUPLED];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaWeightsMeasure(const SetkaWeights *weights, Vec r, Vec x, PetscReal *relative)
{
  PetscReal norms[NORMS];

  PetscFunctionBegin;
  *relative = 0;
  if (weights->unit == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetNorms(weights, r, x, norms));
  *relative = norms[SCALED] / weights->reference[0];
  if (weights->reference[1] == 0) PetscFunctionReturn(PETSC_SUCCESS); /* x is zero but in the decoupled rows */
  if (*relative < norms[COUPLED] / weights->reference[1]) *relative = norms[COUPLED] / weights->reference[1];
  if (norms[SOLUTION] > 0 && *relative < norms[ABOVE_ROUNDING] / norms[SOLUTION])
    *relative = norms[ABOVE_ROUNDING] / norms[SOLUTION];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SetkaMatGetWeightedResidual - Gives the relative residual of A x = b, weighted so that no row can hide the others

  Collective

  Input Parameters:
+ A - an assembled matrix with finite entries
. b - the right-hand side
- x - the approximate solution

  Output Parameter:
. relative - the weighted residual; 0 if b is zero

  Level: intermediate

  Note:
  For rows of like scale it is near |b - A x| / |b|. It is larger where that ratio is small only because of penalty
  rows, of rows in other units, or of a region of high contrast.

.seealso: `KSPMMINRES`, `MatResidual()`
@*/
PetscErrorCode SetkaMatGetWeightedResidual(Mat A, Vec b, Vec x, PetscReal *relative)
{
  SetkaWeights   weights   = {0};
  SetkaDecoupled decoupled = {0};
  Mat            aij;
  Vec           *work;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetAIJ((PetscObject)A, A, &aij));
  PetscCall(SetkaWeightsFind(aij, &weights));
  PetscCall(SetkaDecoupledFind(aij, &decoupled));
  PetscCall(MatDestroy(&aij));
  PetscCall(VecDuplicateVecs(b, 2, &work));
  PetscCall(SetkaWeightsSetReference(&weights, A, &decoupled, b, work));
  PetscCall(MatResidual(A, b, x, work[0]));
  PetscCall(SetkaWeightsMeasure(&weights, work[0], x, relative));
  PetscCall(VecDestroyVecs(2, &work));
  PetscCall(SetkaDecoupledReset(&decoupled));
  PetscCall(SetkaWeightsReset(&weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}
