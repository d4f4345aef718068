/*
  ILU(0) of a rank's own rows and columns, in the order of the sweep: M = (D + L) D^-1 (D + U) agrees with A wherever that
  has an entry off the diagonal. So M^-1 is one symmetric Gauss-Seidel step from zero for the matrix D + L + U, and is stored as that.
*/
#include "multilevel/sparse/split.h"

/* A pivot that has lost its sign or nearly all of its size would make the solves unstable. The entry of A replaces it. */
#define LEAST_PIVOT 1e-2
/*
  This share of what is dropped, the fill and the couplings to other ranks, enlarges the pivot. Without it the smoother
  diverges on coarse convection.
*/
#define COMPENSATION 0.5

typedef struct {
  SetkaMatrix  F;
  SetkaOrder   order;
  PetscScalar *diagonal, *inverse; /* by nodes */
  int         *at;                 /* for each column: its entry in the present row, or -1 */
  int         *lower;              /* the entries of that row in L */
} Factors;

/* c -= a b. */
SETKA_INLINE void SubtractProduct(int n, const PetscScalar a[], const PetscScalar b[], PetscScalar c[])
{
  for (int q = 0; q < n; q++) SetkaBlockMultiply(n, a, PETSC_FALSE, -1, b + q * n, c + q * n);
}

/* sum += |diagonal of a b|. */
SETKA_INLINE void AddMagnitudes(int n, const PetscScalar a[], const PetscScalar b[], PetscReal sum[])
{
  for (int p = 0; p < n; p++)
    for (int q = 0; q < n; q++) sum[p] += PetscAbsScalar(a[q * n + p] * b[p * n + q]);
}

SETKA_INLINE void EliminateRow(int n, Factors f, int i)
{
  const SetkaMatrix F     = f.F;
  const int *const  slot  = f.order.slot;
  const ptrdiff_t   block = n * n;
  int               count = 0;
  PetscReal         dropped[SETKA_MAX_BLOCK];

  for (int p = 0; p < n; p++) dropped[p] = 0;
  for (int e = F.start[i]; e < F.start[i + 1]; e++) {
    int k = count;

    if (F.column[e] < F.columns) f.at[F.column[e]] = e;
    else
      for (int p = 0; p < n; p++) dropped[p] += PetscAbsScalar(F.value[e * block + p * n + p]);
    if (slot[F.column[e]] >= slot[i]) continue;
    for (count++; k > 0 && slot[F.column[f.lower[k - 1]]] > slot[F.column[e]]; k--) f.lower[k] = f.lower[k - 1];
    f.lower[k] = e;
  }
  for (int l = 0; l < count; l++) {
    const int   k = F.column[f.lower[l]];
    PetscScalar factor[SETKA_MAX_BLOCK * SETKA_MAX_BLOCK];

    for (int p = 0; p < block; p++) factor[p] = 0;
    SubtractProduct(n, F.value + f.lower[l] * block, f.inverse + k * block, factor);
    for (int p = 0; p < block; p++) factor[p] = -factor[p];
    for (int e = F.start[k]; e < F.start[k + 1]; e++)
      if (slot[F.column[e]] <= slot[k] || F.column[e] >= F.columns) continue;
      else if (f.at[F.column[e]] >= 0)
        SubtractProduct(n, factor, F.value + e * block, F.value + f.at[F.column[e]] * block);
      else AddMagnitudes(n, factor, F.value + e * block, dropped);
  }
  PetscScalar *const d     = f.diagonal + i * block;
  PetscScalar *const pivot = f.at[i] < 0 ? d : F.value + f.at[i] * block;
  PetscBool          sound = PETSC_TRUE;

  for (int p = 0; p < n; p++)
    pivot[p * n + p] += (PetscRealPart(d[p * n + p]) < 0 ? -COMPENSATION : COMPENSATION) * dropped[p];
  for (int p = 0; p < block; p += n + 1)
    if (d[p] != 0 && PetscRealPart(pivot[p] / d[p]) < LEAST_PIVOT) sound = PETSC_FALSE;
  for (int p = 0; p < block && sound; p++) d[p] = pivot[p];
  SetkaBlockInvert(n, d, 1e-10, f.inverse + i * block);
  for (int e = F.start[i]; e < F.start[i + 1]; e++) f.at[F.column[e]] = -1;
}

PetscErrorCode SetkaFactorIncompletely(const SetkaCoarsening *step, const SetkaOrder *order, PetscBool single,
                                       SetkaArena *arena, SetkaSplit *factors)
{
  const SetkaMatrix *const A     = step->A;
  const size_t             block = (size_t)A->height * (size_t)A->width, all = ((size_t)A->columns + (size_t)A->ghosts);
  Factors                  f        = {*A, *order, .diagonal = NULL};
  SetkaSparseSurvey        survey   = *step->survey;
  SetkaCoarsening          factored = *step;

  PetscFunctionBegin;
  PetscCall(SETKA_ALLOC(step->scratch, (size_t)A->start[A->rows] * block, &f.F.value));
  PetscCall(SETKA_ALLOC(step->scratch, (size_t)A->rows * block, &f.diagonal));
  PetscCall(SETKA_ALLOC(step->scratch, (size_t)A->rows * block, &f.inverse));
  PetscCall(SETKA_ALLOC(step->scratch, all, &f.at));
  PetscCall(SETKA_ALLOC(step->scratch, all, &f.lower));
  PetscCall(PetscArraycpy(f.F.value, A->value, (size_t)A->start[A->rows] * block));
  PetscCall(PetscArraycpy(f.diagonal, survey.diagonal, (size_t)A->rows * block));
  memset(f.at, -1, all * sizeof *f.at);
  for (int slot = 0; slot < order->slots; slot++) SETKA_BY_SIZE(EliminateRow, A->height, f, order->node[slot]);
  f.F.sf = NULL, survey.diagonal = f.diagonal, factored.A = &f.F, factored.survey = &survey;
  PetscCall(SetkaSplitSetUp(&factored, order, single, 0, arena, factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}
