/* Under PETSc's default stopping test, on |B r|, convergence must mean a small error. */
#include "pc/decomposition/attempt.h"
#include "support/preconditioner.h"
#include "sys/random.h"

typedef enum { SQUARE, TWO_SQUARES, SPECKLES } Pattern;

/* Five points on n x n nodes, with stiff edges between the nodes of a pattern. Zeros stand for the plain Laplacian. */
typedef struct {
  PetscInt  n;
  Pattern   pattern;
  PetscReal contrast, shift, wind;
  PetscReal row_scale, column_scale; /* the largest of random factors */
  PetscBool insulated;               /* no flux through the walls */
  PetscBool cut;                     /* none through the middle either, and the right half is insulated */
  PetscBool told;                    /* its one null vector is attached */
  PetscReal penalty;                 /* on the diagonal, along the left wall */
} Plate;

static PetscBool IsStiff(const Plate *p, PetscInt i, PetscInt j)
{
  const PetscInt x = 16 * i / p->n, y = 16 * j / p->n;

  if (p->pattern == SPECKLES)
    return (PetscBool)(SetkaRandom((uint64_t)(i + 3) / 3 * 1000 + (uint64_t)(j + 3) / 3) > 0.2);
  return (PetscBool)(y > 4 && y < 12 && x > 2 && x < 14 && (p->pattern == SQUARE || x < 6 || x > 9));
}

static PetscReal Factor(PetscReal largest, PetscInt row)
{
  return largest > 0 ? PetscPowReal(largest, SetkaRandom((uint64_t)row)) : 1;
}

/* v = C v, with the factors of the columns, or its inverse. */
static PetscErrorCode ScaleLikeColumns(const Plate *p, PetscReal power, Vec v)
{
  PetscInt     first, last;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(v, &first, &last));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt row = first; row < last; row++)
    values[row - first] *= PetscPowReal(Factor(p->column_scale, row), power);
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AttachNullVector(const Plate *p, Mat A)
{
  MatNullSpace space;
  Vec          z;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &z, NULL));
  PetscCall(VecSet(z, 1));
  PetscCall(ScaleLikeColumns(p, -1, z));
  PetscCall(VecNormalize(z, NULL));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, 1, &z, &space));
  PetscCall(MatSetNullSpace(A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePlate(const Plate *p, Mat *A)
{
  const PetscInt n = p->n, steps[4][2] = {{-1, 0}, {1, 0}, {0, -1}, {0, 1}};
  PetscInt       first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n * n, n * n, 5, NULL, 4, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    const PetscInt  i = row % n, j = row / n;
    const PetscReal scale    = Factor(p->row_scale, row);
    PetscReal       diagonal = p->shift + (i ? 0 : p->penalty);

    for (int s = 0; s < 4; s++) {
      const PetscInt  k = i + steps[s][0], l = j + steps[s][1];
      const PetscBool inside = (PetscBool)(k >= 0 && k < n && l >= 0 && l < n);
      const PetscReal edge   = inside && p->contrast > 0 && IsStiff(p, i, j) && IsStiff(p, k, l) ? p->contrast : 1;
      const PetscReal weight = edge - p->wind * (PetscReal)steps[s][0];

      if (inside ? p->cut && (2 * i < n) != (2 * k < n) : p->insulated || (p->cut && 2 * i >= n)) continue;
      diagonal += weight;
      if (inside)
        PetscCall(MatSetValue(*A, row, k + n * l, -scale * weight * Factor(p->column_scale, k + n * l), INSERT_VALUES));
    }
    PetscCall(MatSetValue(*A, row, row, scale * diagonal * Factor(p->column_scale, row), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  if (p->told) PetscCall(AttachNullVector(p, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A wave and some noise. */
static PetscErrorCode SetSolution(PetscInt n, Vec x)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(x, &first, &last));
  for (PetscInt row = first; row < last; row++)
    PetscCall(VecSetValue(x, row, 1 + sin(5.0 * (double)(row % n) / (double)n) + 0.1 * SetkaRandom((uint64_t)row + 7),
                          INSERT_VALUES));
  PetscCall(VecAssemblyBegin(x));
  PetscCall(VecAssemblyEnd(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest entry of the error. Where constants are free, that of its differences, which the plain matrix takes. */
static PetscErrorCode MeasureError(const Plate *p, Vec e, PetscReal *error)
{
  Mat plain;
  Vec differences;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(e, NORM_INFINITY, error));
  if (p->shift != 0 || p->penalty > 0 || (!p->insulated && !p->cut)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreatePlate(&(Plate){.n = p->n, .insulated = p->insulated, .cut = p->cut}, &plain));
  PetscCall(VecDuplicate(e, &differences));
  PetscCall(ScaleLikeColumns(p, 1, e));
  PetscCall(MatMult(plain, e, differences));
  PetscCall(VecNorm(differences, NORM_INFINITY, error));
  PetscCall(VecDestroy(&differences));
  PetscCall(MatDestroy(&plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rounding of b leaves an error of about 1e-16 times the condition number. */
static PetscErrorCode ExpectSmallError(const Plate *p, PCType type, const char options[], const char words[])
{
  KSPConvergedReason reason;
  PetscReal          error;
  Attempt            attempt;
  Mat                A;
  Vec                exact;

  PetscFunctionBeginUser;
  PetscCall(CreatePlate(p, &A));
  PetscCall(AttemptCreate(A, type, options, &attempt));
  PetscCall(KSPSetNormType(attempt.ksp, KSP_NORM_PRECONDITIONED));
  PetscCall(VecDuplicate(attempt.x, &exact));
  PetscCall(SetSolution(p->n, exact));
  PetscCall(MatMult(A, exact, attempt.b));
  PetscCall(KSPSolve(attempt.ksp, attempt.b, attempt.x));
  PetscCall(KSPGetConvergedReason(attempt.ksp, &reason));
  PetscCall(VecAXPY(attempt.x, -1, exact));
  PetscCall(MeasureError(p, attempt.x, &error));
  EXPECT(reason > 0 && error < 1e-3, "%s, contrast %g, shift %g: %s with an error of %g", attempt.options,
         (double)p->contrast, (double)p->shift, KSPConvergedReasons[reason], (double)error);
  if (words) PetscCall(AttemptView(&attempt, words));
  PetscCall(VecDestroy(&exact));
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without the trial, which would hide a wrong kernel. */
static PetscErrorCode ASmallEigenvalueIsNoNullVector(void)
{
  const struct {
    Plate       plate;
    const char *options, *words;
  } table[] = {
      {{.n = 16, .contrast = 1e10}, "-@check 0 -@subdomains 1", NULL},
      {{.n = 24, .pattern = TWO_SQUARES, .contrast = 1e10, .insulated = PETSC_TRUE},
       "-@check 0 -@subdomains 1",
       "1 null"},
      {{.n = 16, .shift = 1e-12, .insulated = PETSC_TRUE}, "-@check 0 -@subdomains 1", NULL},
      {{.n = 24, .shift = 1e-12, .insulated = PETSC_TRUE}, "-@check 0 -@subdomains 9", NULL},
      {{.n = 24, .cut = PETSC_TRUE}, "-@check 0 -@subdomains 9", "1 null"},
      {{.n = 24, .cut = PETSC_TRUE, .insulated = PETSC_TRUE}, "-@check 0 -@subdomains 9", "2 null"},
      {{.n            = 24,
        .pattern      = TWO_SQUARES,
        .contrast     = 1e10,
        .row_scale    = 3,
        .column_scale = 3,
        .insulated    = PETSC_TRUE,
        .told         = PETSC_TRUE},
       "-ksp_type gmres -@check 0 -@subdomains 1",
       "1 null"},
  };

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(table); k++)
    for (int t = 0; t < 4; t++)
      PetscCall(ExpectSmallError(&table[k].plate, decompositions[t], table[k].options, table[k].words));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GMRESStopsAtASmallError(void)
{
  const Plate symmetric[] = {
      {.n = 24, .contrast = 1e10},
      {.n = 48, .pattern = SPECKLES, .contrast = 1e10},
      {.n = 30, .pattern = SPECKLES, .contrast = 1e8, .cut = PETSC_TRUE, .insulated = PETSC_TRUE},
      {.n = 24, .row_scale = 1e4, .column_scale = 1e4},
      {.n = 24, .penalty = 1e30, .insulated = PETSC_TRUE},
  };
  const Plate others[] = {
      {.n = 24, .contrast = 1e6, .row_scale = 1e6},
      {.n = 24, .column_scale = 1e5},
      {.n = 24, .column_scale = 100, .wind = 0.1, .insulated = PETSC_TRUE, .told = PETSC_TRUE},
      {.n = 24, .wind = 0.9, .insulated = PETSC_TRUE},
      {.n = 24, .wind = -0.9, .insulated = PETSC_TRUE, .told = PETSC_TRUE},
      {.n = 24, .wind = 0.9, .row_scale = 1e6, .insulated = PETSC_TRUE},
      {.n = 24, .shift = -0.5},
      {.n = 24, .wind = 20},
      {.n = 24, .wind = 0.1, .insulated = PETSC_TRUE},
  };

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(symmetric); k++)
    for (int t = 0; t < 4; t++)
      PetscCall(ExpectSmallError(&symmetric[k], decompositions[t], "-ksp_type gmres -@subdomains 9", NULL));
  /* The Neumann matrices of a negative shift must not sum to a singular matrix. */
  for (int t = 0; t < 3; t += 2)
    PetscCall(ExpectSmallError(&(Plate){.n = 24, .shift = -1e-6, .insulated = PETSC_TRUE}, decompositions[t],
                               "-ksp_type gmres -@subdomains 9 -@check 0", NULL));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(others); k++)
    PetscCall(ExpectSmallError(&others[k], PCSCHWARZ, "-ksp_type gmres -@subdomains 9", NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least-squares solution leaves a constant residual, where a pin would leave a spike. */
static PetscErrorCode AnInconsistentLoadIsSpreadEvenly(void)
{
  PetscFunctionBeginUser;
  for (int t = 0; t < 4; t++) {
    PetscScalar sum;
    PetscReal   deviation;
    Attempt     attempt;
    Mat         A;
    Vec         r;

    PetscCall(CreatePlate(&(Plate){.n = 16, .insulated = PETSC_TRUE, .told = PETSC_TRUE}, &A));
    PetscCall(AttemptCreate(A, decompositions[t], "-@subdomains 4 -ksp_norm_type preconditioned", &attempt));
    PetscCall(KSPSolve(attempt.ksp, attempt.b, attempt.x));
    PetscCall(VecDuplicate(attempt.b, &r));
    PetscCall(MatResidual(A, attempt.b, attempt.x, r));
    PetscCall(VecSum(attempt.b, &sum));
    PetscCall(VecShift(r, -sum / 256));
    PetscCall(VecNorm(r, NORM_INFINITY, &deviation));
    EXPECT(deviation < 1e-5, "%s: the residual is %g off a constant", attempt.options, (double)deviation);
    PetscCall(TestExpectTranspose(attempt.pc, attempt.options));
    PetscCall(VecDestroy(&r));
    PetscCall(AttemptDestroy(&attempt));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The subdomains stay where they work, and come back with values for which they do. */
static PetscErrorCode OnlySubdomainsThatFailTheTrialAreGivenUp(void)
{
  const Plate stiff = {.n = 48, .pattern = SPECKLES, .contrast = 1e10};
  Attempt     attempt;
  Mat         A, mild;

  PetscFunctionBeginUser;
  PetscCall(ExpectSmallError(&(Plate){.n = 24, .contrast = 1e8}, PCSCHWARZ, "-@subdomains 9", "9 subdomains"));
  PetscCall(ExpectSmallError(&(Plate){.n = 24, .wind = 0.9, .insulated = PETSC_TRUE}, PCSCHWARZ,
                             "-@subdomains 9 -ksp_type gmres", "9 subdomains"));
  PetscCall(ExpectSmallError(&(Plate){.n = 24, .contrast = 1e6, .row_scale = 1e6}, PCSCHWARZ,
                             "-@subdomains 9 -ksp_type gmres", "rows scaled to symmetry"));
  PetscCall(CreatePlate(&stiff, &A));
  PetscCall(CreatePlate(&(Plate){.n = 48}, &mild));
  PetscCall(AttemptCreate(A, PCNEUMANNNEUMANN, "-@subdomains 9", &attempt));
  PetscCall(PCSetUp(attempt.pc));
  PetscCall(AttemptView(&attempt, "so the matrix is solved undivided"));
  PetscCall(MatCopy(mild, A, SAME_NONZERO_PATTERN));
  PetscCall(PCSetUp(attempt.pc));
  PetscCall(AttemptView(&attempt, "9 subdomains"));
  PetscCall(MatDestroy(&mild));
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AMatrixTooLargeToStayUndividedFailsWithAReason(void)
{
  KSPConvergedReason reason;
  Attempt            attempt;
  Mat                A;

  PetscFunctionBeginUser;
  PetscCall(CreatePlate(&(Plate){.n = 501, .pattern = SPECKLES, .contrast = 1e8}, &A));
  PetscCall(AttemptCreate(A, PCNEUMANNNEUMANN, "", &attempt));
  PetscCall(KSPSolve(attempt.ksp, attempt.b, attempt.x));
  PetscCall(KSPGetConvergedReason(attempt.ksp, &reason));
  EXPECT(reason == KSP_DIVERGED_PC_FAILED, "The solve ended in %s", KSPConvergedReasons[reason]);
  PetscCall(AttemptView(&attempt, "would not mean a small error"));
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The boundary rows keep their columns, so that B is not symmetric. */
static PetscErrorCode AReusedPCAndItsTransposeStayTheSame(void)
{
  PetscFunctionBeginUser;
  for (int t = 0; t < 5; t++) {
    PetscReal distance;
    Mat       A, copy;
    PC        pc, kept;

    PetscCall(CreatePlate(&(Plate){.n = 12, .wind = t < 4 ? 0 : 0.3}, &A));
    PetscCall(MatZeroRows(A, 3, (PetscInt[]){0, 5, 77}, 2, NULL, NULL));
    PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &copy));
    const PCType type = decompositions[PetscMin(t, 3)];
    PetscCall(TestCreatePC(A, &pc, "-pc_type %s -pc_%s_subdomains 4", type, type));
    PetscCall(TestCreatePC(copy, &kept, "-pc_type %s -pc_%s_subdomains 4", type, type));
    PetscCall(PCSetUp(pc));
    PetscCall(PCSetReusePreconditioner(pc, PETSC_TRUE));
    PetscCall(MatScale(A, 100));
    PetscCall(TestDistance(kept, pc, &distance));
    EXPECT(distance < 1e-13, "%s has moved by %g", type, (double)distance);
    if (t < 4) PetscCall(TestExpectTranspose(pc, type));
    PetscCall(PCDestroy(&pc));
    PetscCall(PCDestroy(&kept));
    PetscCall(MatDestroy(&copy));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(ASmallEigenvalueIsNoNullVector, "1 2"),
    CASE(GMRESStopsAtASmallError, "1"),
    CASE(AnInconsistentLoadIsSpreadEvenly, "1"),
    CASE(OnlySubdomainsThatFailTheTrialAreGivenUp, "1 2"),
    CASE(AMatrixTooLargeToStayUndividedFailsWithAReason, "1"),
    CASE(AReusedPCAndItsTransposeStayTheSame, "1 2"),
};
TEST_MAIN(cases)
