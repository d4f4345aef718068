#include "multilevel/core/dense.h"

/*
  The heaviest node comes last, so that it is the one set to 0. A node that a mask has left almost nothing of would hold
  the others so loosely that rounding errors blow up.
*/
static PetscErrorCode Read(const SetkaRows *rows, SetkaDense *dense)
{
  const PetscInt n = rows->count;
  PetscInt       turn[SETKA_DENSE_ROWS];
  PetscReal      mass[SETKA_DENSE_ROWS] = {0};

  PetscFunctionBegin;
  *dense = (SetkaDense){.n = n};
  for (PetscInt i = 0; i < n; i++) dense->row[i] = i, mass[i] = SetkaRowOffDiagonal(rows, i);
  PetscCall(PetscSortRealWithPermutation(n, mass, dense->row));
  for (PetscInt p = 0; p < n; p++) turn[dense->row[p]] = p;
  for (PetscInt i = 0; i < n; i++) {
    PetscReal *const w = dense->w[turn[i]];

    for (PetscInt e = rows->own.start[i]; e < rows->own.start[i + 1]; e++) {
      w[n] += PetscRealPart(rows->own.value[e]);
      if (rows->own.column[e] != i) w[turn[rows->own.column[e]]] = -PetscRealPart(rows->own.value[e]);
    }
    if (PetscAbsReal(w[n]) <= 16 * PETSC_MACHINE_EPSILON * mass[i]) w[n] = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDenseFactor(const SetkaRows *rows, PetscReal rounding, SetkaDense *dense)
{
  const PetscInt n                          = rows->count;
  PetscReal(*const w)[SETKA_DENSE_ROWS + 1] = dense->w;
  PetscReal size[SETKA_DENSE_ROWS][SETKA_DENSE_ROWS + 1]; /* adds up the magnitudes of what went into w */

  PetscFunctionBegin;
  PetscCall(Read(rows, dense));
  for (PetscInt p = 0; p < n; p++)
    for (PetscInt q = 0; q <= n; q++) size[p][q] = PetscAbsReal(w[p][q]);
  for (PetscInt k = 0; k < n; k++) {
    PetscReal pivot = 0, scale = 0;

    for (PetscInt q = k + 1; q <= n; q++) pivot += w[k][q], scale += size[k][q];
    if (PetscAbsReal(pivot) < 1e-3 * scale) dense->cancelled = PETSC_TRUE;
    w[k][k] = PetscAbsReal(pivot) > 64 * rounding * scale ? 1 / pivot : 0;
    if (k == n - 1 && w[k][k] != 0)
      dense->hold = PetscAbsReal(pivot) / (PetscAbsReal(pivot) + SetkaRowOffDiagonal(rows, dense->row[k]));
    for (PetscInt p = k + 1; p < n; p++) {
      const PetscReal share = w[p][k] * w[k][k];

      for (PetscInt q = k + 1; q <= n && share != 0; q++)
        w[p][q] += share * w[k][q], size[p][q] += PetscAbsReal(share) * size[k][q];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SetkaDenseSolve(const SetkaDense *dense, PetscBool transpose, const PetscScalar b[], PetscScalar x[])
{
  PetscScalar y[SETKA_DENSE_ROWS];

  for (PetscInt p = 0; p < dense->n; p++) {
    PetscScalar sum = b[dense->row[p]];

    for (PetscInt q = 0; q < p; q++) sum += (transpose ? dense->w[q][p] : dense->w[p][q]) * y[q];
    y[p] = sum * dense->w[p][p];
  }
  for (PetscInt p = dense->n - 1; p >= 0; p--) {
    PetscScalar sum = 0;

    for (PetscInt q = p + 1; q < dense->n; q++) sum += (transpose ? dense->w[q][p] : dense->w[p][q]) * y[q];
    x[dense->row[p]] = y[p] += sum * dense->w[p][p];
  }
}
