/*
  In a system of reaction and diffusion, a mass term may hold some components of a node, or an exchange some combinations of
  them. The trace of a block would then show a node that needs no coarse level. The graph follows the loosest combination.
*/
#include "multilevel/algebraic/graph.h"
#include "multilevel/sparse/split.h"

/* Of the diagonal along the loosest combination: if the others are held by so much more, they would hide it. */
#define HELD 0.3

enum { SAMPLES = 512, INVERSE_STEPS = 4, AREA = SETKA_MAX_BLOCK * SETKA_MAX_BLOCK };

/* v^T B w. */
static inline PetscReal Form(int b, const PetscScalar B[], const PetscScalar v[], const PetscScalar w[])
{
  PetscScalar sum = 0;

  for (int q = 0; q < b; q++)
    for (int p = 0; p < b; p++) sum += v[p] * B[q * b + p] * w[q];
  return PetscRealPart(sum);
}

/* Over a sample of the nodes that no wall holds in part: the symmetric parts of all their blocks, and of the diagonal ones. */
static PetscErrorCode AddUp(const SetkaMatrix *A, const SetkaModes *modes, PetscScalar sums[2][AREA])
{
  const int b = A->height;

  PetscFunctionBegin;
  for (int i = 0; i < A->rows; i += 1 + A->rows / SAMPLES) {
    int whole = 1;

    for (int p = 0; p < b; p++) whole &= SetkaMode(modes, i, p)[p] != 0;
    for (ptrdiff_t e = A->start[i]; e < A->start[i + 1] && whole; e++)
      for (int k = 0; k < b * b; k++) {
        const PetscReal a = PetscRealPart(A->value[e * b * b + k] + A->value[e * b * b + k % b * b + k / b]) / 2;

        sums[0][k] += a, sums[1][k] += A->column[e] == i ? a : 0;
      }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2 * AREA, MPIU_SCALAR, MPIU_SUM, A->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By inverse iteration. Returns whether the other combinations are held. */
static PetscBool FindLoosest(int b, PetscScalar sums[2][AREA], PetscScalar v[])
{
  PetscScalar shifted[AREA], inverse[AREA];
  PetscReal   trace = 0;

  for (int k = 0; k < b * b; k++) shifted[k] = sums[0][k] + 1e-3 * sums[1][k];
  SetkaBlockInvert(b, shifted, 1e-12, inverse);
  for (int p = 0; p < b; p++) v[p] = 1 + 0.1 * p, trace += PetscRealPart(sums[0][p * b + p]);
  for (int step = 0; step < INVERSE_STEPS; step++) {
    PetscScalar next[SETKA_MAX_BLOCK] = {0};
    PetscReal   length                = 0;

    SetkaBlockMultiply(b, inverse, PETSC_FALSE, 1, v, next);
    for (int p = 0; p < b; p++) length = PetscHypotReal(length, PetscAbsScalar(next[p]));
    if (length == 0) return PETSC_FALSE;
    for (int p = 0; p < b; p++) v[p] = next[p] / length;
  }
  const PetscReal diagonal = Form(b, sums[1], v, v);

  return (PetscBool)(diagonal != 0 && (trace / b - Form(b, sums[0], v, v)) / diagonal > HELD);
}

PetscErrorCode SetkaGraphFollowLoosest(const SetkaCoarsening *step, const SetkaModes *modes, SetkaGraph *graph)
{
  const SetkaMatrix *const A             = step->A;
  const int                b             = A->height;
  PetscScalar              sums[2][AREA] = {{0}}, v[SETKA_MAX_BLOCK], *along;

  PetscFunctionBegin;
  PetscCall(AddUp(A, modes, sums));
  if (!FindLoosest(b, sums, v)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SETKA_ALLOC(step->scratch, (size_t)(A->columns + A->ghosts) * (size_t)b, &along));
  for (int u = 0; u < A->rows * b; u++) along[u] = v[u % b] * SetkaMode(modes, u / b, u % b)[u % b];
  PetscCall(SetkaMatrixShare(A, MPIU_SCALAR, b, along));
  for (ptrdiff_t i = 0; i < A->rows; i++)
    for (ptrdiff_t e = A->start[i]; e < A->start[i + 1]; e++) {
      graph->W.value[e] = Form(b, A->value + e * b * b, along + i * b, along + (ptrdiff_t)A->column[e] * b);
      if (A->column[e] == i) graph->diagonal[i] = graph->W.value[e];
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}
