/*
  Gaussian elimination on the last level, in difference form (Grassmann, Taksar and Heyman): a pivot is the sum of what
  remains of its row, so that a floating region ends in a pivot of zero, not of rounding error. Its node is set to 0.
  LAPACK could not tell such a pivot from the small true one of a heavy inclusion.
*/
#include <float.h>
#include "multilevel/stencil/level.h"

/* The place in a field of node q of the grid. */
static ptrdiff_t Place(const SetkaLayout *layout, PetscInt q)
{
  const PetscInt *const  n   = layout->n;
  const setka_box *const box = &layout->box;

  return setka_line(box, box->lo[1] + q / n[0] % n[1], box->lo[2] + q / n[0] / n[1]) * box->stride + box->lo[0] +
         q % n[0];
}

/* w[p][q] is the weight from p to q, and w[p][n] the row sum. */
static void Assemble(const SetkaLevel *level, PetscInt n, double (*w)[n + 1])
{
  const SetkaLayout *const   layout = level->layout;
  const setka_stencil *const A      = &level->A.stencil;

  for (PetscInt p = 0; p < n; p++) {
    const PetscInt  node[3] = {p % layout->n[0], p / layout->n[0] % layout->n[1], p / layout->n[0] / layout->n[1]};
    const ptrdiff_t i       = Place(layout, p) % A->box->stride;
    setka_rows      rows;

    setka_stencil_rows(A, Place(layout, p) / A->box->stride, &rows);
    w[p][n] = SetkaGetReal(rows.w[SETKA_CENTRE], A->real, i);
    for (int e = 0; e < A->count; e++) {
      PetscInt q = 0;

      /* Beyond an end that is not periodic the weight is 0, so it may wrap too. */
      for (int d = 2; d >= 0; d--)
        q = q * layout->n[d] + (node[d] + setka_step(A->link[e].slot, d) + layout->n[d]) % layout->n[d];
      if (q != p) w[p][q] += SetkaGetReal(rows.w[A->link[e].slot], A->real, i);
    }
  }
}

PetscErrorCode SetkaLevelFactor(SetkaSystem *system, SetkaLevel *level)
{
  const PetscInt n       = (PetscInt)SetkaLayoutNodes(level->layout);
  const double   epsilon = SetkaRealSize(level) == sizeof(float) ? FLT_EPSILON : DBL_EPSILON;
  double(*w)[n + 1], (*size)[n + 1]; /* size adds up the magnitudes of what went into w */

  PetscFunctionBegin;
  if (!level->layout->active) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaArenaTakeZeroed(&system->arena, (size_t)n, sizeof *w, &w));
  PetscCall(SetkaArenaTake(&system->work, (size_t)n, sizeof *size, &size));
  Assemble(level, n, w);
  for (PetscInt p = 0; p < n; p++)
    for (PetscInt q = 0; q <= n; q++) size[p][q] = fabs(w[p][q]);
  for (PetscInt k = 0; k < n; k++) {
    double pivot = 0, scale = 0;

    for (PetscInt q = k + 1; q <= n; q++) pivot += w[k][q], scale += size[k][q];
    w[k][k] = fabs(pivot) > 64 * epsilon * scale ? 1 / pivot : 0;
    for (PetscInt p = k + 1; p < n; p++) {
      const double share = w[p][k] * w[k][k];

      for (PetscInt q = k + 1; q <= n && share != 0; q++)
        w[p][q] += share * w[k][q], size[p][q] += fabs(share) * size[k][q];
    }
  }
  level->factors = &w[0][0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SetkaLevelSolve(const SetkaLevel *level, PetscBool transpose)
{
  const PetscInt n = (PetscInt)SetkaLayoutNodes(level->layout), down = transpose ? 1 : n + 1,
                 across = transpose ? n + 1 : 1;
  const double *const w = level->factors;
  double              x[SETKA_COARSEST_NODES];

  for (PetscInt p = 0; p < n; p++) {
    double sum = SetkaGetReal(level->b, SetkaRealSize(level), Place(level->layout, p));

    for (PetscInt q = 0; q < p; q++) sum += w[p * down + q * across] * x[q];
    x[p] = sum * w[p * (n + 2)];
  }
  for (PetscInt p = n - 1; p >= 0; p--) {
    double sum = 0;

    for (PetscInt q = p + 1; q < n; q++) sum += w[p * down + q * across] * x[q];
    x[p] += sum * w[p * (n + 2)];
    SetkaSetReal(level->x, SetkaRealSize(level), Place(level->layout, p), x[p]);
  }
}
