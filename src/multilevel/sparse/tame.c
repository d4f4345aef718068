/*
  Whether theory vouches for a geometric cycle, so that it needs no probe. It does for diffusion with an even coefficient. A
  tiny eigenvalue of B A would take a jump, a crack, anisotropy, a wave, or a prolongation that loses the constants.
*/
#include "multilevel/sparse/nesting.h"
#include "sys/survey.h"

#define ROUNDING    1e-12 /* of a row sum, relative to the diagonal */
#define WEAK        1e-3  /* of a coupling */
#define MOST_SPREAD 1.9 /* magnitudes off the diagonal over it: 1 for an M-matrix, and 2 for stretched bilinear cells */
#define FEW         0.1 /* the share of the rows that badly shaped cells may spread more */

typedef struct {
  SetkaMatrix        A;
  const PetscScalar *diagonal;
} Rows;

/* Relative to the diagonal, like the next. */
static PetscReal RowSum(const Rows *rows, int i)
{
  PetscScalar sum = 0;

  for (int e = rows->A.start[i]; e < rows->A.start[i + 1]; e++) sum += rows->A.value[e];
  return PetscRealPart(sum / rows->diagonal[i]);
}

static PetscBool IsStrong(const Rows *rows, int i, int e)
{
  return (PetscBool)(PetscAbsScalar(rows->A.value[e]) >= WEAK * PetscAbsScalar(rows->diagonal[i]));
}

/* A right angle leaves a weak link whose ends have a strong neighbour in common. Across a crack they have none. */
static PetscBool IsBridged(const Rows *rows, int i, int j)
{
  const SetkaMatrix *const A = &rows->A;

  for (int e = A->start[i]; e < A->start[i + 1]; e++) {
    const int k = A->column[e];

    if (k == i || !IsStrong(rows, i, e)) continue;
    if (k >= A->rows) return PETSC_TRUE; /* the rows away from other ranks must tell */
    for (int f = A->start[k]; f < A->start[k + 1]; f++)
      if (A->column[f] == j && IsStrong(rows, k, f)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* An obtuse angle at an eliminated wall leaves a negative sum, which the positive ones beside it outweigh twice. Scaled unknowns leave sums that nearly cancel. */
static PetscBool IsOutweighed(const Rows *rows, int i)
{
  PetscReal sum = 0;

  for (int e = rows->A.start[i]; e < rows->A.start[i + 1]; e++) {
    if (rows->A.column[e] >= rows->A.rows) return PETSC_TRUE;
    const PetscReal theirs = RowSum(rows, rows->A.column[e]);

    sum += theirs < 0 ? 2 * theirs : theirs;
  }
  return (PetscBool)(sum > WEAK);
}

PetscErrorCode SetkaIsTame(const SetkaCoarsening *step, PetscBool *tame)
{
  enum { ODD, SPREAD, POSITIVE, NEGATIVE, FINDINGS };
  const SetkaSparseSurvey *const survey = step->survey;
  const SetkaMatrix              A = *step->A, P = step->P;
  const Rows                     rows            = {A, survey->diagonal};
  PetscInt                       found[FINDINGS] = {0};
  /* A piece that only such row sums hold may be cut off from those that P joins it to, as by a mask of decoupled rows. */
  const PetscReal loose = survey->any_decoupled ? 1e-5 : 1e-8;

  PetscFunctionBegin;
  *tame = (PetscBool)(!PetscDefined(USE_COMPLEX) && survey->symmetric && step->problem->block == 1 &&
                      survey->largest / SETKA_TAME_CONTRAST <= survey->least);
  if (!*tame) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < A.rows && !found[ODD]; i++) {
    const PetscReal diagonal = PetscRealPart(survey->diagonal[i]), size = PetscAbsReal(diagonal);
    PetscReal       sum = 0, spread = -size, weakest = size, weights = 0;

    if (survey->decoupled[i]) continue;
    for (int e = A.start[i], end = A.start[i + 1]; e < end; e++) {
      const PetscReal a = PetscRealPart(A.value[e]);

      sum += a, spread += PetscAbsReal(a), weakest = PetscMin(weakest, PetscAbsReal(a));
    }
    for (int e = P.start[i]; e < P.start[i + 1]; e++) weights += PetscRealPart(P.value[e]);
    found[diagonal > 0 ? POSITIVE : NEGATIVE]++, found[SPREAD] += spread > MOST_SPREAD * size;
    sum = diagonal > 0 ? sum : -sum;
    if (sum < -ROUNDING * size || (sum < WEAK * size && PetscAbsReal(weights - 1) > ROUNDING))
      found[ODD] += !IsOutweighed(&rows, i);
    found[ODD] += sum > ROUNDING / 10 * size && sum < loose * size;
    for (int e = A.start[i]; weakest < WEAK * size && e < A.start[i + 1]; e++)
      if (!IsStrong(&rows, i, e) && PetscAbsScalar(A.value[e]) > 0) found[ODD] += !IsBridged(&rows, i, A.column[e]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, FINDINGS, MPIU_INT, MPI_SUM, A.comm));
  *tame = (PetscBool)(!found[ODD] && !(found[POSITIVE] && found[NEGATIVE]) &&
                      (PetscReal)found[SPREAD] <= FEW * (PetscReal)A.total);
  PetscFunctionReturn(PETSC_SUCCESS);
}
