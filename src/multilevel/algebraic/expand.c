/*
  With scalar weights p_iK that sum to 1 over the aggregates K, the blocks P_iK = p_iK B_i R_K^-1 map the coarse modes R_K
  to the modes B_i, whatever R_K is. In elasticity a node thus blends the rigid motions of the aggregates around it, which
  converges as well as smoothing by the blocks of the matrix, and needs no product with them.

  R_K is the unit upper triangle that makes the columns of K orthogonal. It leaves translations as they are, and takes
  rotations about the middle of K. A column that depends on those before it is zero.
*/
#include "multilevel/algebraic/modes.h"

/* Of a pivot over its diagonal entry: squared rounding error cannot be told from less. */
#define DEPENDENT (512 * PETSC_MACHINE_EPSILON)

/* The upper triangle of the sum of p_iK^2 B_i^T B_i, for each K. */
static void AddUpGram(const SetkaModes *modes, const SetkaMatrix *P, const SetkaModes *gram)
{
  const int b = modes->size, m = modes->count;

  for (int i = 0; i < P->rows; i++) {
    PetscScalar product[SETKA_MAX_BLOCK * SETKA_MAX_BLOCK];

    for (int c = 0; c < m; c++)
      for (int k = 0; k < m; k++) {
        PetscScalar sum = 0;

        for (int p = 0; p < b && k <= c; p++) sum += SetkaMode(modes, i, k)[p] * SetkaMode(modes, i, c)[p];
        product[c * m + k] = sum;
      }
    for (int e = P->start[i]; e < P->start[i + 1]; e++) {
      PetscScalar *const G      = SetkaMode(gram, P->column[e], 0);
      const PetscScalar  square = P->value[e] * P->value[e];

      for (int k = 0; k < m * m; k++) G[k] += square * product[k];
    }
  }
}

/* G = R^T D R, in place. The row of a dependent column is zero, its diagonal entry too. */
static void Factor(int m, PetscScalar G[])
{
  PetscScalar pivot[SETKA_MAX_BLOCK];

  for (int c = 0; c < m; c++) {
    PetscScalar *const R = G + c * m;

    pivot[c] = R[c];
    for (int k = 0; k < c; k++) {
      for (int l = 0; l < k; l++) R[k] -= G[k * m + l] * pivot[l] * R[l];
      R[k] = G[k * m + k] != 0 ? R[k] / pivot[k] : 0;
      pivot[c] -= R[k] * R[k] * pivot[k];
    }
    R[c] = PetscRealPart(pivot[c]) > DEPENDENT * PetscRealPart(R[c]) ? 1 : 0;
  }
}

/* block = weight B R^-1 */
static inline void Divide(int b, int m, PetscScalar weight, const PetscScalar B[], const PetscScalar R[],
                          PetscScalar block[])
{
  for (int c = 0; c < m; c++)
    for (int p = 0; p < b; p++) {
      PetscScalar x = weight * B[c * b + p];

      for (int k = 0; k < c; k++) x -= block[k * b + p] * R[c * m + k];
      block[c * b + p] = x * R[c * m + c];
    }
}

PetscErrorCode SetkaModesExpand(const SetkaModes *modes, SetkaArena *scratch, SetkaMatrix *P, SetkaModes *coarse)
{
  const int    b = modes->size, m = modes->count;
  const size_t area = (size_t)b * (size_t)m;
  PetscScalar *blocks;

  PetscFunctionBegin;
  *coarse = (SetkaModes){.size = m, .count = m, .translations = modes->translations};
  PetscCall(SETKA_ALLOC_ZEROED(scratch, (size_t)(P->columns + P->ghosts) * (size_t)m * (size_t)m, &coarse->value));
  AddUpGram(modes, P, coarse);
  PetscCall(SetkaMatrixCollect(P, MPIU_SCALAR, m * m, MPIU_SUM, coarse->value));
  for (int K = 0; K < P->columns; K++) Factor(m, SetkaMode(coarse, K, 0));
  PetscCall(SetkaMatrixShare(P, MPIU_SCALAR, m * m, coarse->value));
  PetscCall(SETKA_ALLOC(scratch, (size_t)P->start[P->rows] * area, &blocks));
  for (int i = 0; i < P->rows; i++)
    for (int e = P->start[i]; e < P->start[i + 1]; e++) {
      const PetscScalar *const B = SetkaMode(modes, i, 0), *const R = SetkaMode(coarse, P->column[e], 0);

      /* The loops unroll for solids. */
      if (b == 3 && m == 6) Divide(3, 6, P->value[e], B, R, blocks + (size_t)e * area);
      else if (b == 2 && m == 3) Divide(2, 3, P->value[e], B, R, blocks + (size_t)e * area);
      else Divide(b, m, P->value[e], B, R, blocks + (size_t)e * area);
    }
  P->height = b, P->width = m, P->value = blocks, P->room = (size_t)P->start[P->rows];
  if (m == 1) coarse->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
