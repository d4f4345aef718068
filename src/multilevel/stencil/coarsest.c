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

struct SetkaFactors {
  PetscInt  n;
  ptrdiff_t place[SETKA_COARSEST_NODES]; /* in a field, in the order of elimination */
  /* w[p][q] is the weight from p to q, w[p][n] the row sum, and w[p][p] becomes the inverse pivot. */
  double w[SETKA_COARSEST_NODES][SETKA_COARSEST_NODES + 1];
};

static double Entry(const SetkaLevel *level, PetscInt node, int slot)
{
  const setka_stencil *const A     = &level->A.stencil;
  const ptrdiff_t            place = Place(level->layout, node);
  const setka_link          *link  = A->link;

  if (slot == SETKA_CENTRE) return SetkaGetReal(A->block[place / A->box->stride], A->real, place % A->box->stride);
  while (link->slot != slot) link++;
  return SetkaGetReal(A->block[place / A->box->stride + link->line] + link->at, A->real, place % A->box->stride);
}

/*
  The heaviest node comes last, so that it is the one set to 0. A node that a mask has left almost nothing of would hold
  the others so loosely that rounding errors blow up.
*/
static PetscErrorCode Assemble(const SetkaLevel *level, SetkaFactors *factors)
{
  const PetscInt *const      size = level->layout->n, n = factors->n;
  const setka_stencil *const A = &level->A.stencil;
  PetscInt                   order[SETKA_COARSEST_NODES], turn[SETKA_COARSEST_NODES];
  PetscReal                  mass[SETKA_COARSEST_NODES];

  PetscFunctionBegin;
  for (PetscInt p = 0; p < n; p++) {
    order[p] = p, mass[p] = 0;
    for (int e = 0; e < A->count; e++) mass[p] += fabs(Entry(level, p, A->link[e].slot));
  }
  PetscCall(PetscSortRealWithPermutation(n, mass, order));
  for (PetscInt t = 0; t < n; t++) turn[order[t]] = t, factors->place[t] = Place(level->layout, order[t]);
  for (PetscInt p = 0; p < n; p++) {
    const PetscInt node[3] = {p % size[0], p / size[0] % size[1], p / size[0] / size[1]};

    factors->w[turn[p]][n] = Entry(level, p, SETKA_CENTRE);
    for (int e = 0; e < A->count; e++) {
      PetscInt q = 0;

      /* Beyond an end that is not periodic the weight is 0, so it may wrap too. */
      for (int d = 2; d >= 0; d--) q = q * size[d] + (node[d] + setka_step(A->link[e].slot, d) + size[d]) % size[d];
      if (q != p) factors->w[turn[p]][turn[q]] += Entry(level, p, A->link[e].slot);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLevelFactor(SetkaSystem *system, SetkaLevel *level)
{
  const PetscInt n       = (PetscInt)SetkaLayoutNodes(level->layout);
  const double   epsilon = SetkaCoefficientSize(level) == sizeof(float) ? FLT_EPSILON : DBL_EPSILON;
  double         size[SETKA_COARSEST_NODES][SETKA_COARSEST_NODES + 1]; /* adds up the magnitudes of what went into w */

  PetscFunctionBegin;
  if (!level->layout->active) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaArenaTakeZeroed(&system->arena, 1, sizeof *level->factors, &level->factors));
  level->factors->n = n;
  PetscCall(Assemble(level, level->factors));

  double(*const w)[SETKA_COARSEST_NODES + 1] = level->factors->w;

  for (PetscInt p = 0; p < n; p++)
    for (PetscInt q = 0; q <= n; q++) size[p][q] = fabs(w[p][q]);
  for (PetscInt k = 0; k < n; k++) {
    double pivot = 0, scale = 0;

    for (PetscInt q = k + 1; q <= n; q++) pivot += w[k][q], scale += size[k][q];
    if (fabs(pivot) < 1e-3 * scale) level->delicate = PETSC_TRUE;
    w[k][k] = fabs(pivot) > 64 * epsilon * scale ? 1 / pivot : 0;
    for (PetscInt p = k + 1; p < n; p++) {
      const double share = w[p][k] * w[k][k];

      for (PetscInt q = k + 1; q <= n && share != 0; q++)
        w[p][q] += share * w[k][q], size[p][q] += fabs(share) * size[k][q];
    }
  }

  PetscFunctionReturn(PETSC_SUCCESS);
}

void SetkaLevelSolve(const SetkaLevel *level, PetscBool transpose)
{
  const SetkaFactors *const f = level->factors;
  double                    x[SETKA_COARSEST_NODES];

  for (PetscInt p = 0; p < f->n; p++) {
    double sum = SetkaGetReal(level->b, level->field, f->place[p]);

    for (PetscInt q = 0; q < p; q++) sum += (transpose ? f->w[q][p] : f->w[p][q]) * x[q];
    x[p] = sum * f->w[p][p];
  }
  for (PetscInt p = f->n - 1; p >= 0; p--) {
    double sum = 0;

    for (PetscInt q = p + 1; q < f->n; q++) sum += (transpose ? f->w[q][p] : f->w[p][q]) * x[q];
    x[p] += sum * f->w[p][p];
    SetkaSetReal(level->x, level->field, f->place[p], x[p]);
  }
}
