#include "random/problem.h"
#include "problems/stokes.h"

enum { SCALING_NONE, SCALING_ROWS, SCALING_COLUMNS, SCALING_SYMMETRIC, SCALING_BOTH };
enum { BY_DIAGONAL, BY_VOLUME, BY_RANDOM, BY_JUMPS };

static PetscErrorCode Allocate(Problem *problem, PetscInt rows)
{
  PetscFunctionBeginUser;
  problem->rows = rows;
  PetscCall(PetscMalloc3(rows, &problem->region, rows, &problem->pin, rows, &problem->null));
  for (PetscInt row = 0; row < rows; row++) {
    problem->region[row] = -1;
    problem->null[row]   = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pins each region at its largest diagonal entry: a weak node would leave the rest all but floating. */
static PetscErrorCode ChoosePins(Problem *problem)
{
  Vec                diagonal;
  const PetscScalar *d;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->b, &diagonal));
  PetscCall(MatGetDiagonal(problem->A, diagonal));
  PetscCall(VecGetArrayRead(diagonal, &d));
  for (PetscInt r = 0; r < problem->regions; r++) problem->pin[r] = -1;
  for (PetscInt row = 0; row < problem->rows; row++) {
    const PetscInt r = problem->region[row];

    if (r >= 0 && (problem->pin[r] < 0 || PetscAbsScalar(d[row]) > PetscAbsScalar(d[problem->pin[r]])))
      problem->pin[r] = row;
  }
  PetscCall(VecRestoreArrayRead(diagonal, &d));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A becomes L A R, and b becomes L b. Takes both vectors over. */
static PetscErrorCode Scale(Problem *problem, Vec L, Vec R)
{
  const PetscScalar *r;

  PetscFunctionBeginUser;
  PetscCall(ChoosePins(problem));
  PetscCall(MatDiagonalScale(problem->A, L, R));
  PetscCall(VecPointwiseMult(problem->b, L, problem->b));
  PetscCall(VecGetArrayRead(R, &r));
  for (PetscInt row = 0; row < problem->rows; row++) problem->null[row] /= PetscRealPart(r[row]);
  PetscCall(VecRestoreArrayRead(R, &r));
  PetscCall(VecDestroy(&L));
  PetscCall(VecDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factors of the rows or of the columns, to the given power. */
static PetscErrorCode DrawFactors(Problem *problem, const char name[], const PetscReal volumes[], PetscReal power,
                                  Vec *factors)
{
  Features *const features = &problem->features;
  char            range_name[32];
  PetscScalar    *f;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(problem->b, factors));
  PetscCall(VecSet(*factors, 1));
  if (power == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(range_name, sizeof range_name, "%s_range", name));
  const int       by    = FeatureChoice(features, name, "diagonal:4 volume:2 random:2 jumps:2");
  const PetscReal range = by >= BY_RANDOM ? FeatureMagnitude(features, range_name, 2, 1e6) : 1;
  const PetscInt  run   = 1 + (PetscInt)((0.1 + 0.5 * FeatureNoise(features, name, 1)) * (PetscReal)problem->rows);

  PetscCall(MatGetDiagonal(problem->A, *factors));
  PetscCall(VecGetArray(*factors, &f));
  for (PetscInt row = 0; row < problem->rows; row++) {
    const PetscReal noise = by == BY_JUMPS ? (PetscReal)(row / run % 2) : FeatureNoise(features, name, row + 2);
    const PetscReal size  = by == BY_DIAGONAL ? PetscAbsScalar(f[row])
                            : by == BY_VOLUME ? volumes[row]
                                              : PetscPowReal(range, noise);

    f[row] = size > 0 ? PetscPowReal(size, -power) : 1;
  }
  PetscCall(VecRestoreArray(*factors, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal DrawUnits(Features *features)
{
  const PetscReal sign = FeatureChoice(features, "sign", "positive:9 negative:1") ? -1 : 1;

  return FeatureChoice(features, "units", "one:4 other:1") ? sign * FeatureMagnitude(features, "unit", 1e-12, 1e12)
                                                           : sign;
}

/* The next node on a random walk, with the weight of the link to it; or the same node, if the link leads to a fixed one. */
static PetscErrorCode Walk(Mat A, PetscReal noise, PetscInt *node, PetscScalar *weight)
{
  const PetscInt *columns;
  PetscInt        length, next;
  PetscScalar     forth, back, diagonal;

  PetscFunctionBeginUser;
  PetscCall(MatGetRow(A, *node, &length, &columns, NULL));
  next = columns[(PetscInt)(noise * (PetscReal)length)];
  PetscCall(MatRestoreRow(A, *node, &length, &columns, NULL));
  PetscCall(MatGetValue(A, *node, next, &forth));
  PetscCall(MatGetValue(A, next, *node, &back));
  PetscCall(MatGetValue(A, *node, *node, &diagonal));
  if (PetscRealPart(forth * diagonal) >= 0 || PetscRealPart(back * diagonal) >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (*weight == 0 || PetscAbsScalar(forth) < PetscAbsScalar(*weight)) *weight = -forth;
  *node = next;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Links off the grid, each between the ends of a short walk and as strong as its weakest step. They keep the null vectors. */
static PetscErrorCode AddLinks(Problem *problem)
{
  Features *const features = &problem->features;

  PetscFunctionBeginUser;
  if (!FeatureChoice(features, "links", "none:19 few:1") || (problem->regions && !problem->symmetric))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatSetOption(problem->A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  for (PetscInt k = 0; k < 12; k++) {
    PetscInt    ends[2];
    PetscScalar w = 0;

    ends[0] = ends[1] = (PetscInt)(FeatureNoise(features, "link", k) * (PetscReal)problem->rows);
    for (PetscInt step = 0; step < 8; step++)
      PetscCall(Walk(problem->A, FeatureNoise(features, "walk", 8 * k + step), &ends[1], &w));
    if (ends[0] == ends[1]) continue;
    PetscCall(MatSetValues(problem->A, 2, ends, 2, ends, (PetscScalar[]){w, -w, -w, w}, ADD_VALUES));
    PetscCall(MatAssemblyBegin(problem->A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(problem->A, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateScalarProblem(Problem *problem)
{
  Features *const features = &problem->features;
  PetscReal      *volumes;
  Vec             L, R;

  PetscFunctionBeginUser;
  MediumDraw(features, &problem->medium);
  PetscCall(Allocate(problem, problem->medium.n[0] * problem->medium.n[1] * problem->medium.n[2]));
  PetscCall(PetscMalloc1(problem->rows, &volumes));
  PetscCall(ProblemDiscretise(problem, DrawUnits(features), volumes));
  PetscCall(AddLinks(problem));
  const int scaling = FeatureChoice(features, "scaling", "none:66 rows:16 columns:6 symmetric:8 both:4");

  if (scaling == SCALING_SYMMETRIC) {
    PetscCall(DrawFactors(problem, "row_factors", volumes, 0.5, &L));
    PetscCall(PetscObjectReference((PetscObject)(R = L)));
  } else {
    const PetscReal power = scaling == SCALING_BOTH ? 0.5 : 1;

    PetscCall(DrawFactors(problem, "row_factors", volumes,
                          scaling == SCALING_NONE || scaling == SCALING_COLUMNS ? 0 : power, &L));
    PetscCall(DrawFactors(problem, "column_factors", volumes, scaling <= SCALING_ROWS ? 0 : power, &R));
    if (scaling) problem->symmetric = false;
  }
  PetscCall(Scale(problem, L, R));
  problem->definite = problem->definite && problem->symmetric;
  PetscCall(PetscFree(volumes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each field has units of its own, each block row a factor, and the unknowns may be scaled one by one. */
static PetscErrorCode ScaleSaddlePoint(Problem *problem)
{
  Features *const features = &problem->features;
  const int       scaling  = FeatureChoice(features, "scaling", "none:4 rows:2 columns:1 symmetric:2 both:1");
  const PetscReal units    = DrawUnits(features);
  const PetscReal sign     = FeatureChoice(features, "constraint_sign", "positive:2 negative:1") ? -1 : 1;
  const PetscReal factor   = scaling ? FeatureMagnitude(features, "pressure_factor", 1e-6, 1e6) : 1;
  const PetscReal range    = scaling == SCALING_BOTH ? FeatureMagnitude(features, "range", 2, 1e4) : 1;
  Vec             L, R;
  PetscScalar    *l, *r;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(problem->A, &R, &L));
  PetscCall(VecGetArray(L, &l));
  PetscCall(VecGetArray(R, &r));
  for (PetscInt row = 0; row < problem->rows; row++) {
    const bool      pressure = row >= problem->velocities;
    const PetscReal own      = PetscPowReal(range, FeatureNoise(features, "factors", row));

    l[row] = own * units * (pressure ? sign * (scaling == SCALING_COLUMNS ? 1 : factor) : 1);
    r[row] = own * (pressure && scaling != SCALING_ROWS ? factor : 1);
  }
  PetscCall(VecRestoreArray(L, &l));
  PetscCall(VecRestoreArray(R, &r));
  PetscCall(Scale(problem, L, R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSaddlePoint(Problem *problem)
{
  enum { STOKES, UNSTEADY, MIXED };
  Features *const features = &problem->features;
  const int       flow     = FeatureChoice(features, "flow", "stokes:3 unsteady:1 mixed:1");
  StokesSettings  settings = {.mixed = flow == MIXED ? PETSC_TRUE : PETSC_FALSE};
  Stokes          stokes;
  PetscInt        rows;

  PetscFunctionBeginUser;
  settings.n = FeatureInteger(features, "nx", 3 + (PetscInt)(22 * FeatureNoise(features, "side", 0)));
  if (flow == UNSTEADY) settings.inertia = FeatureMagnitude(features, "inertia", 1, 1e8);
  if (flow != MIXED && FeatureChoice(features, "pattern", "none:1 inclusions:2"))
    settings.inclusion = FeatureMagnitude(features, "contrast", 1e-6, 1e10);
  if (FeatureChoice(features, "compressible", "no:3 yes:1"))
    settings.stabilisation = FeatureMagnitude(features, "c", 1e-6, 1);
  PetscCall(StokesCreate(PETSC_COMM_SELF, settings, &stokes));
  PetscCall(MatConvert(stokes.K, MATSEQAIJ, MAT_INITIAL_MATRIX, &problem->A));
  PetscCall(MatCreateVecs(problem->A, NULL, &problem->b));
  PetscCall(VecCopy(stokes.b, problem->b));
  PetscCall(VecGetSize(stokes.b, &rows));
  PetscCall(ISGetSize(stokes.velocity, &problem->velocities));
  PetscCall(StokesDestroy(&stokes));
  PetscCall(Allocate(problem, rows));
  problem->regions = settings.stabilisation == 0;
  for (PetscInt row = problem->velocities; row < rows; row++) problem->region[row] = problem->regions - 1;
  if (FeatureChoice(features, "rhs", "force:1 random:1")) {
    for (PetscInt row = 0; row < rows; row++)
      PetscCall(VecSetValue(problem->b, row, 2 * FeatureNoise(features, "load", row) - 1, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(problem->b));
    PetscCall(VecAssemblyEnd(problem->b));
    PetscCall(ProblemRemoveNullSpace(problem, problem->b));
  }
  PetscCall(ScaleSaddlePoint(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemCreate(PetscInt seed, Problem *problem)
{
  PetscFunctionBeginUser;
  *problem = (Problem){.features.seed = seed};
  if (FeatureChoice(&problem->features, "problem", "scalar:94 saddle:6")) PetscCall(CreateSaddlePoint(problem));
  else PetscCall(CreateScalarProblem(problem));
  if (problem->regions && problem->regions <= 20)
    problem->attached = !FeatureChoice(&problem->features, "null_space", "attached:2 unknown:1");
  PetscCall(ProblemSolveDirectly(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&problem->A));
  PetscCall(VecDestroy(&problem->b));
  PetscCall(VecDestroy(&problem->solution));
  PetscCall(PetscFree3(problem->region, problem->pin, problem->null));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemRemoveNullSpace(const Problem *problem, Vec x)
{
  PetscScalar *values, *dot, *square;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(problem->regions, &dot, problem->regions, &square));
  PetscCall(VecGetArray(x, &values));
  for (PetscInt row = 0; row < problem->rows; row++) {
    if (problem->region[row] < 0) continue;
    dot[problem->region[row]] += problem->null[row] * values[row];
    square[problem->region[row]] += PetscSqr(problem->null[row]);
  }
  for (PetscInt row = 0; row < problem->rows; row++)
    if (problem->region[row] >= 0)
      values[row] -= dot[problem->region[row]] / square[problem->region[row]] * problem->null[row];
  PetscCall(VecRestoreArray(x, &values));
  PetscCall(PetscFree2(dot, square));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemError(const Problem *problem, Vec x, PetscReal *error)
{
  PetscReal size;

  PetscFunctionBeginUser;
  PetscCall(VecAXPY(x, -1, problem->solution));
  PetscCall(ProblemRemoveNullSpace(problem, x));
  PetscCall(VecNorm(x, NORM_2, error));
  PetscCall(VecNorm(problem->solution, NORM_2, &size));
  *error /= size;
  PetscFunctionReturn(PETSC_SUCCESS);
}
