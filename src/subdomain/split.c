/*
  Neumann matrices from an assembled matrix.

  A is taken as a network: an edge of weight |a_uv| for each negative coupling between like unknowns, and a tie to the
  ground of the magnitude of each row sum. That is A itself if it is a diagonally dominant M-matrix, and otherwise a
  matrix no smaller than A / bs, which does not float under a negative shift. An edge that touches an interior goes to
  that subdomain. The others are shared in proportion to the ties of their ends, which on a mesh with coefficients
  constant in each subdomain gives exactly the matrices of the finite elements.
*/
#include "subdomain/neumann.h"
#include "sys/floating.h"

/* The part of the edge between two interface rows that goes to subdomain p; u = v gives that of the ground tie. */
static PetscReal Share(const SetkaTable *sharing, PetscInt u, PetscInt v, PetscInt p)
{
  const SetkaList at_u = SetkaTableRow(sharing, u), at_v = SetkaTableRow(sharing, v);
  PetscReal       own = 0, all = 0, holders = 0;

  for (PetscInt k = 0; k < at_u.count; k++) {
    const PetscInt j = SetkaListFind(at_v, at_u.index[k]);

    if (j < 0) continue;
    const PetscReal tie = PetscRealPart(at_u.value[k] + at_v.value[j]);
    if (at_u.index[k] == p) own = tie;
    all += tie, holders += 1;
  }
  return all > 0 ? own / all : 1 / holders;
}

typedef struct {
  const SetkaDecomposition *dd;
  PetscInt                  p; /* its global number */
  SetkaList                 interior, border;
  PetscBool                 exact;
} Subdomain;

/* Row i of K_p, which is row v of A. */
static PetscErrorCode SplitRow(Subdomain *s, PetscInt i, PetscInt v, SetkaTable *K)
{
  const SetkaList row    = SetkaTableRow(&s->dd->problem.A, v);
  const PetscInt  bs     = s->dd->problem.bs;
  const PetscBool shared = i >= s->interior.count ? PETSC_TRUE : PETSC_FALSE;
  PetscReal       sum = 0, diagonal = 0, edges = 0;

  PetscFunctionBeginHot;
  for (PetscInt k = 0; k < row.count; k++) {
    const PetscInt  u    = row.index[k];
    const PetscBool like = bs == 1 || (u - v) % bs == 0 ? PETSC_TRUE : PETSC_FALSE;
    PetscReal       a    = PetscRealPart(row.value[k]);

    if (like) sum += a;
    if (u == v) diagonal = a;
    else if (!like || a > 0 || PetscImaginaryPart(row.value[k]) != 0) s->exact = PETSC_FALSE;
    if (!like || a >= 0) continue;
    PetscInt j = SetkaTableFindPlace(&s->dd->problem.A, s->interior, u);
    if (j < 0) {
      j = SetkaTableFindPlace(&s->dd->problem.A, s->border, u);
      if (j < 0) continue;
      j += s->interior.count;
      if (shared) a *= Share(&s->dd->sharing, u, v, s->p);
    }
    if (a != 0) PetscCall(SetkaTableInsert(K, j, a));
    edges -= a;
  }
  if (sum < -4096 * PETSC_MACHINE_EPSILON * diagonal) s->exact = PETSC_FALSE;
  sum = PetscAbsReal(sum);
  if (sum > SETKA_ROW_ROUNDING * diagonal) edges += shared ? sum * Share(&s->dd->sharing, v, v, s->p) : sum;
  if (edges != 0) PetscCall(SetkaTableInsert(K, i, edges));
  PetscCall(SetkaTableEndRow(K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSplitNetwork(const SetkaDecomposition *dd, PetscInt subdomain, SetkaTable *K, PetscBool *exact)
{
  Subdomain s = {.dd       = dd,
                 .p        = dd->subdomains->rstart + subdomain,
                 .interior = SetkaTableLocalRow(&dd->interior, subdomain),
                 .border   = SetkaTableLocalRow(&dd->border, subdomain),
                 .exact    = *exact};

  PetscFunctionBegin;
  SetkaTableNotePlaces(&dd->problem.A, s.interior);
  SetkaTableNotePlaces(&dd->problem.A, s.border);
  SetkaTableClear(K);
  PetscCall(SetkaTableReserve(K, s.interior.count + s.border.count, 0));
  for (PetscInt i = 0; i < s.interior.count; i++) PetscCall(SplitRow(&s, i, s.interior.index[i], K));
  for (PetscInt i = 0; i < s.border.count; i++) PetscCall(SplitRow(&s, s.interior.count + i, s.border.index[i], K));
  *exact = s.exact;
  PetscFunctionReturn(PETSC_SUCCESS);
}
