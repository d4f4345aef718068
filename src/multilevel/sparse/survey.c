/* What the choices on a sparse level rest on. */
#include "multilevel/sparse/level.h"
#include "sys/check.h"
#include "sys/random.h"

/* The diagonal block of node i, and for each of its rows the sum of the magnitudes off the diagonal. */
SETKA_INLINE void ScanNode(int n, SetkaMatrix A, int i, PetscScalar diagonal[], PetscReal others[])
{
  PetscReal sums[SETKA_MAX_BLOCK];

  if (n == 1) {
    const PetscReal counts[2] = {1, 0}; /* in place of a branch, which would be mispredicted in each row */
    PetscReal       sum       = 0;
    int             at        = -1;

    for (int e = A.start[i], end = A.start[i + 1]; e < end; e++)
      at = A.column[e] == i ? e : at, sum += counts[A.column[e] == i] * PetscAbsScalar(A.value[e]);
    *diagonal = at < 0 ? 0 : A.value[at], *others = sum;
    return;
  }
  for (int k = 0; k < n * n; k++) diagonal[k] = 0;
  SETKA_UNROLLED for (int p = 0; p < n; p++) sums[p] = 0;
  for (ptrdiff_t e = A.start[i]; e < A.start[i + 1]; e++) {
    const PetscScalar *const a = A.value + e * n * n;

    if (A.column[e] == i) memcpy(diagonal, a, sizeof *a * (size_t)(n * n));
    else
      SETKA_UNROLLED for (int q = 0; q < n; q++) SETKA_UNROLLED for (int p = 0; p < n; p++) sums[p] +=
          PetscAbsScalar(a[q * n + p]);
  }
  SETKA_UNROLLED for (int p = 0; p < n; p++) others[p] = sums[p];
  for (int q = 0; q < n; q++)
    for (int p = 0; p < n; p++) others[p] += p == q ? 0 : PetscAbsScalar(diagonal[q * n + p]);
}

/* gap += A x - A^H x. */
SETKA_INLINE void AddSkewProduct(int n, SetkaMatrix A, const float x[], PetscScalar *restrict gap)
{
  for (int i = 0; i < A.rows; i++) {
    PetscScalar sum[SETKA_MAX_BLOCK];
    PetscReal   mine[SETKA_MAX_BLOCK];

    SETKA_UNROLLED for (int p = 0; p < n; p++) sum[p] = 0, mine[p] = x[i * n + p];
    for (ptrdiff_t e = A.start[i], end = A.start[i + 1]; e < end; e++) SETKA_UNROLLED for (int q = 0; q < n; q++)
      {
        const PetscScalar *const a      = A.value + (e * n + q) * n;
        const ptrdiff_t          j      = (ptrdiff_t)A.column[e] * n + q;
        PetscScalar              theirs = gap[j];

        SETKA_UNROLLED for (int p = 0; p < n; p++) sum[p] += a[p] * (PetscReal)x[j],
            theirs -= PetscConj(a[p]) * mine[p];
        gap[j] = theirs;
      }
    SETKA_UNROLLED for (int p = 0; p < n; p++) gap[i * n + p] += sum[p];
  }
}

/* Compares A x with A^H x row by row, for a random x that is 0 in the decoupled rows. */
static PetscErrorCode TestSymmetry(SetkaMatrix A, const PetscReal size[], SetkaArena *scratch,
                                   SetkaSparseSurvey *survey)
{
  const int    n = A.height, own = A.rows * n;
  PetscReal    differs[2] = {0, 0}; /* over the size of the row: in a coupled one, and in a decoupled one */
  PetscScalar *gap;
  float       *x;

  PetscFunctionBegin;
  PetscCall(SETKA_ALLOC(scratch, own + A.ghosts * n, &x));
  PetscCall(SETKA_ALLOC_ZEROED(scratch, own + A.ghosts * n, &gap));
  for (int u = 0; u < own; u++)
    x[u] = survey->decoupled[u] ? 0 : (float)(2 + SetkaRandom((uint64_t)A.first * (uint64_t)n + (uint64_t)u));
  PetscCall(SetkaMatrixShare(&A, MPI_FLOAT, n, x));
  SETKA_BY_SIZE(AddSkewProduct, n, A, x, gap);
  PetscCall(SetkaMatrixCollect(&A, MPIU_SCALAR, n, MPIU_SUM, gap));
  for (int u = 0; u < own; u++)
    if (PetscAbsScalar(gap[u]) > PetscMax(1e4 * PETSC_MACHINE_EPSILON, differs[survey->decoupled[u]]) * size[u])
      differs[survey->decoupled[u]] = size[u] > 0 ? PetscAbsScalar(gap[u]) / size[u] : 1;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, differs, 2, MPIU_REAL, MPIU_MAX, A.comm));
  survey->symmetric = (PetscBool)(differs[0] == 0), survey->self_adjoint = (PetscBool)(differs[0] + differs[1] == 0);
  survey->skew = differs[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No smoother takes a zero on the diagonal. Up to this size a direct solve is cheap in any dimension. */
#define MOST_SADDLE_ROWS 30000

static PetscErrorCode RefuseZeroDiagonal(const SetkaCoarsening *step, int u, PetscBool coupled, SetkaFault *fault)
{
  const PetscBool finest = step->finest;
  PetscInt        first;
  PCType          name;

  PetscFunctionBegin;
  if (!step->depth && step->nodes->unknown) u = step->nodes->unknown[u];
  if (u < 0 || (!finest && (!coupled || step->A->height > 1))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCGetType(step->problem->pc, &name));
  PetscCall(MatGetOwnershipRange(step->problem->A, &first, NULL));
  SetkaFaultSet(fault, PETSC_ERR_ARG_WRONG,
                "%s divides by the diagonal, but it is zero in row %" PetscInt_FMT " of %s. %s", name,
                (finest ? first : step->A->first) + u, finest ? "the matrix" : "a coarse matrix",
                coupled ? "For a saddle point use -ksp_type bpcg" : "The whole row is zero: put 1 on its diagonal");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSparseSurveyLevel(const SetkaCoarsening *step, PetscBool self_adjoint, SetkaSparseSurvey *survey)
{
  enum { BOUND, LARGEST, MINUS_LEAST, DECOUPLED, INFINITE, SADDLE, FINDINGS };
  const SetkaMatrix A               = *step->A;
  const int         n               = A.height;
  PetscReal         found[FINDINGS] = {1, 0, -PETSC_MAX_REAL, 0, 0}, counts[2] = {A.start[A.rows], A.ghosts}, *size;
  SetkaFault        fault = {0};
  const bool        may_factor =
      step->finest && SetkaOptionsAreChecked(step->options) && step->problem->rows <= MOST_SADDLE_ROWS;

  PetscFunctionBegin;
  *survey = (SetkaSparseSurvey){.symmetric = PETSC_TRUE, .self_adjoint = PETSC_TRUE};
  PetscCall(SETKA_ALLOC(step->scratch, (size_t)A.rows * (size_t)(n * n), &survey->diagonal));
  PetscCall(SETKA_ALLOC(step->scratch, A.rows * n, &survey->decoupled));
  PetscCall(SETKA_ALLOC(step->scratch, A.rows * n, &size));
  for (int i = 0; i < A.rows; i++) {
    PetscScalar *const block = survey->diagonal + (ptrdiff_t)i * n * n;

    SETKA_BY_SIZE(ScanNode, n, A, i, block, size + i * n);
    for (int p = 0, u = i * n; p < n; p++, u++) {
      const PetscReal diagonal = PetscAbsScalar(block[p * n + p]), others = size[u];

      survey->decoupled[u] = others == 0, size[u] += diagonal;
      if (!isfinite(size[u])) found[INFINITE] = 1;
      else if (diagonal == 0 && others > 0 && may_factor) found[SADDLE] = 1;
      else if (diagonal == 0) PetscCall(RefuseZeroDiagonal(step, u, (PetscBool)(others > 0), &fault));
      else found[BOUND] = PetscMax(found[BOUND], size[u] / diagonal);
      if (others == 0) found[DECOUPLED] = 1;
      else
        found[LARGEST] = PetscMax(found[LARGEST], others), found[MINUS_LEAST] = PetscMax(found[MINUS_LEAST], -others);
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, FINDINGS, MPIU_REAL, MPIU_MAX, A.comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_REAL, MPIU_SUM, A.comm));
  survey->entries = counts[0], survey->ghosts = counts[1];
  PetscCheck(found[INFINITE] == 0, A.comm, PETSC_ERR_FP,
             "The entries of a row of the matrix add up to Inf. Scale the equations");
  PetscCall(SetkaFaultRaise(A.comm, &fault));
  survey->bound = found[BOUND], survey->largest = found[LARGEST], survey->least = -found[MINUS_LEAST];
  survey->saddle        = (PetscBool)(found[SADDLE] > 0);
  survey->any_decoupled = (PetscBool)(found[DECOUPLED] > 0);
  if (!self_adjoint) PetscCall(TestSymmetry(A, size, step->scratch, survey));
  SetkaArenaTrim(step->scratch, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}
