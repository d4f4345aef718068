/* The reference values of an independent serial model of the method, on one to four ranks. */
#include "problems/network.h"
#include "spectrum/fixture.h"
#include "sys/bound.h"

typedef struct {
  Mat A;
  KSP ksp;
  PC  pc;
  Vec b, x;
} Solver;

static PetscErrorCode SolverCreate(const Network *network, PetscInt levels, Solver *s)
{
  PetscFunctionBeginUser;
  PetscCall(NetworkCreateMatrix(PETSC_COMM_WORLD, network, &s->A));
  PetscCall(MatCreateVecs(s->A, &s->x, &s->b));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &s->ksp));
  PetscCall(KSPSetOperators(s->ksp, s->A, s->A));
  PetscCall(KSPSetType(s->ksp, KSPCG));
  PetscCall(KSPSetNormType(s->ksp, KSP_NORM_NATURAL));
  PetscCall(KSPSetTolerances(s->ksp, 1e-8, 0, PETSC_DEFAULT, 200));
  PetscCall(KSPGetPC(s->ksp, &s->pc));
  PetscCall(PCSetType(s->pc, PCKUZNETSOV));
  PetscCall(PCKuznetsovSetLevels(s->pc, levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolverDestroy(Solver *s)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&s->ksp));
  PetscCall(VecDestroy(&s->b));
  PetscCall(VecDestroy(&s->x));
  PetscCall(MatDestroy(&s->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A zero stands for a figure that the model does not give. */
typedef struct {
  Network   network;
  PetscReal ratio; /* of the stated bounds */
  PetscReal cond;
  PetscInt  iterations, levels;
} Row;

static PetscErrorCode CheckRows(const Row rows[], size_t count)
{
  PetscMPIInt size;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  NEEDS_REAL_SCALARS();
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  for (const Row *row = rows; row < rows + count; row++) {
    const PetscInt *const n = row->network.n, unknowns = n[0] * n[1] * n[2];
    Solver                s;
    SetkaSpectrum         spectrum;
    PetscInt              iterations;

    /* More ranks than cores are slow, so they take one row of a table, and a looser tolerance that gives the same ends. */
    if (size > 1 && (unknowns < 10000 || unknowns > 30000 || !row->network.coefficient)) continue;
    PetscCall(TestOptions("-ksp_spectrum_tol %g", size > 1 || unknowns > 30000 ? 1e-2 : 1e-3));
    PetscCall(SolverCreate(&row->network, row->levels, &s));
    PetscCall(KSPSpectrumCompute(s.ksp, &spectrum));
    PetscCall(VecSet(s.b, 1));
    PetscCall(KSPSolve(s.ksp, s.b, s.x));
    PetscCall(KSPGetIterationNumber(s.ksp, &iterations));
    EXPECT_CLOSE(spectrum.cond, row->cond, 2e-3);
    EXPECT(!row->iterations || PetscAbsInt(iterations - row->iterations) <= 1,
           "row %td takes %" PetscInt_FMT " iterations", row - rows, iterations);
    EXPECT(spectrum.verdict == (row->ratio > 0 ? SETKA_BOUND_HOLDS : SETKA_BOUND_NONE), "row %td has verdict %d. %s",
           row - rows, spectrum.verdict, spectrum.bound.fails);
    if (row->ratio > 0) EXPECT_CLOSE(spectrum.bound.lambda_max / spectrum.bound.lambda_min, row->ratio, 5e-4);
    PetscCall(SolverDestroy(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* clang-format off */
#define PLAIN(nx, ny, nz) {.n = {nx, ny, nz}}
#define JUMPS(nx, ny, nz) {.n = {nx, ny, nz}, .coefficient = NetworkChequerboard, .parameter = 4}
/* clang-format on */

static PetscErrorCode SquaresMatchTheModel(void)
{
  static const Row rows[] = {
      {PLAIN(15, 15, 1), 3, 2.9006, 0, 2},
      {PLAIN(63, 63, 1), 3, 2.9936, 0, 2},
      {PLAIN(7, 7, 1), 3, 2.640, 4, 0},
      {JUMPS(7, 7, 1), 3, 2.901, 6, 0},
      {PLAIN(15, 15, 1), 4, 3.584, 13, 0},
      {JUMPS(15, 15, 1), 4, 3.758, 11, 0},
      {PLAIN(31, 31, 1), 3.658537 / 0.780488, 3.806, 13, 0},
      {JUMPS(31, 31, 1), 3.658537 / 0.780488, 3.862, 13, 0},
      {PLAIN(63, 63, 1), 3.798333 / 0.733889, 3.891, 14, 0},
      {JUMPS(63, 63, 1), 3.798333 / 0.733889, 3.910, 14, 0},
      {PLAIN(127, 127, 1), 3.888966 / 0.703678, 3.911, 13, 0},
      {JUMPS(127, 127, 1), 3.888966 / 0.703678, 3.918, 14, 0},
      {PLAIN(255, 255, 1), 3.950044 / 0.683319, 3.913, 13, 0},
      {JUMPS(255, 255, 1), 3.950044 / 0.683319, 3.916, 14, 0},
  };

  return CheckRows(rows, PETSC_STATIC_ARRAY_LENGTH(rows));
}

static PetscErrorCode CubesMatchTheModel(void)
{
  static const Row rows[] = {
      {PLAIN(7, 7, 7), 5.6794, 4.617, 12, 0},    {JUMPS(7, 7, 7), 5.6794, 4.648, 12, 0},
      {PLAIN(15, 15, 15), 7.4680, 6.366, 17, 0}, {JUMPS(15, 15, 15), 7.4680, 6.465, 15, 0},
      {PLAIN(31, 31, 31), 8.4851, 6.898, 19, 0}, {JUMPS(31, 31, 31), 8.4851, 6.947, 19, 0},
      {PLAIN(63, 63, 63), 9.0825, 7.068, 19, 0}, {JUMPS(63, 63, 63), 9.0825, 7.086, 20, 0},
      {PLAIN(32, 32, 32), 0, 7.98, 23, 0},       {PLAIN(40, 25, 18), 0, 7.53, 23, 0},
  };

  return CheckRows(rows, PETSC_STATIC_ARRAY_LENGTH(rows));
}

static PetscReal SmallMass(const Network *network PETSC_UNUSED, const PetscInt node[3] PETSC_UNUSED)
{
  return 1e-4;
}

static PetscReal Waves(const Network *network PETSC_UNUSED, const PetscReal x[3])
{
  return pow(10, 2 * sin(6 * x[0] + 3 * x[1]));
}

static PetscReal StrongerInX(const Network *network PETSC_UNUSED, const PetscInt node[3] PETSC_UNUSED, int d)
{
  return d == 0 ? 4 : 1;
}

static PetscErrorCode OtherSizesAndCoefficientsMatchTheModel(void)
{
  static const Row rows[] = {
      {PLAIN(128, 128, 1), 5.622, 4.883, 17, 0},
      {PLAIN(200, 37, 1), 5.216, 4.319, 16, 0},
      {{.n = {128, 129, 1}, .neumann = {{0, 1}, {1, 1}}}, 5.781, 3.914, 12, 0},
      {{.n = {100, 100, 1}, .neumann = {{1, 1}, {1, 1}}, .mass = SmallMass}, 4.813, 3.640, 12, 0},
      {{.n = {127, 127, 1}, .coefficient = Waves}, 5.753, 3.966, 14, 0},
      {{.n = {127, 127, 1}, .weight = StrongerInX}, 10.64, 7.411, 20, 0},
  };

  return CheckRows(rows, PETSC_STATIC_ARRAY_LENGTH(rows));
}

static PetscReal TinyWeight(const Network *network, const PetscInt node[3], int d)
{
  const PetscReal i = (PetscReal)node[0], j = (PetscReal)node[1];

  if (node[d] < 0 || node[d] == network->n[d] - 1) return 0;
  return d == 0 ? 1 + 0.1 * i + 0.2 * j : 2 + 0.3 * i + 0.1 * j;
}

static PetscReal TinyMass(const Network *network PETSC_UNUSED, const PetscInt node[3])
{
  return 0.05 + (node[0] == 0);
}

static PetscErrorCode OneApplicationMatchesTheModel(void)
{
  static const PetscReal norms[] = {608.2275094278, 592.8480961349}, corners[] = {35.5998567414, 33.6183868476};

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  for (PetscInt levels = 2; levels <= 3; levels++) {
    Solver       s;
    SetkaBound   bound;
    PetscInt     first, last;
    PetscScalar *values;
    PetscReal    norm;

    PetscCall(SolverCreate(&(Network){.n = {6, 5, 1}, .weight = TinyWeight, .mass = TinyMass}, levels, &s));
    PetscCall(VecGetOwnershipRange(s.b, &first, &last));
    PetscCall(VecGetArray(s.b, &values));
    for (PetscInt row = first; row < last; row++) {
      const PetscInt i = row % 6, j = row / 6;

      values[row - first] = (PetscReal)(1 + i + j * j);
    }
    PetscCall(VecRestoreArray(s.b, &values));
    PetscCall(PCApply(s.pc, s.b, s.x));
    PetscCall(VecNorm(s.x, NORM_2, &norm));
    EXPECT_CLOSE(norm, norms[levels - 2], 1e-9);
    PetscCall(VecGetArray(s.x, &values));
    if (first == 0) EXPECT_CLOSE(values[0], corners[levels - 2], 1e-9);
    PetscCall(VecRestoreArray(s.x, &values));
    PetscCall(SetkaPCGetBound(s.pc, &bound));
    if (levels == 2) EXPECT_CLOSE(bound.lambda_max, 3.3864337922, 1e-9);
    PetscCall(SolverDestroy(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NeumannSidesOnCoarsePlanesAreCovered(void)
{
  Solver        s;
  SetkaSpectrum spectrum;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  NEEDS_REAL_SCALARS();
  PetscCall(SolverCreate(&(Network){.n = {17, 17, 17}, .neumann = {{1, 1}, {1, 1}, {1, 1}}}, 0, &s));
  PetscCall(KSPSpectrumCompute(s.ksp, &spectrum));
  EXPECT(spectrum.null_dimension == 1 && spectrum.verdict == SETKA_BOUND_HOLDS, "verdict %d", spectrum.verdict);
  PetscCall(SolverDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AVCycleIsNotEnough(void)
{
  Solver        s;
  SetkaSpectrum spectrum;

  PetscFunctionBeginUser;
  NEEDS_SLEPC();
  NEEDS_REAL_SCALARS();
  PetscCall(SolverCreate(&(Network)PLAIN(63, 63, 1), 0, &s));
  PetscCall(PCKuznetsovSetSteps(s.pc, 1));
  PetscCall(KSPSpectrumCompute(s.ksp, &spectrum));
  EXPECT_CLOSE(spectrum.cond, 18.7, 5e-3);
  EXPECT(spectrum.verdict == SETKA_BOUND_HOLDS && spectrum.bound.cond > 18.7, "verdict %d", spectrum.verdict);
  PetscCall(SolverDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(SquaresMatchTheModel, "1 2"),
    CASE(CubesMatchTheModel, "1 2"),
    CASE(OtherSizesAndCoefficientsMatchTheModel, "1"),
    CASE(OneApplicationMatchesTheModel, "1 2 3 4"),
    CASE(NeumannSidesOnCoarsePlanesAreCovered, "1"),
    CASE(AVCycleIsNotEnough, "1"),
};
TEST_MAIN(cases)
