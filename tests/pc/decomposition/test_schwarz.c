/* The Schwarz methods against values from an independent dense model of each algorithm. */
#include "pc/decomposition/attempt.h"
#include "support/preconditioner.h"

static PetscErrorCode SpectraAndCountsMatchTheModel(void)
{
  const char *const types[] = {"additive", "hybrid", "multiplicative"};
  const struct {
    CellsKind   kind;
    int         skew, overlap;
    const char *space;
    PetscInt    order;
    struct {
      PetscReal least, largest;
      PetscInt  count;
    } type[3];
  } table[] = {
      {CELLS_ONE, 0, 0, "none", 0, {{0.036023, 1.9640, 37}, {0.036023, 1.9640, 37}, {0.070748, 1, 19}}},
      {CELLS_ONE, 0, 1, "none", 0, {{0.11489, 3.4561, 29}, {0.11489, 3.4561, 29}, {0.25823, 1, 11}}},
      {CELLS_ONE, 0, 1, "nicolaides", 16, {{0.23657, 3.6595, 28}, {0.35401, 3.4406, 25}, {0.42665, 1, 10}}},
      {CELLS_ONE, 0, 1, "auto", 33, {{0.45575, 4.2797, 26}, {0.66016, 3.3392, 20}, {0.60258, 1, 9}}},
      {CELLS_ONE, 0, 2, "auto", 33, {{0.56195, 5.0000, 24}, {0.91913, 4.0000, 19}, {0.69139, 1, 7}}},
      {CELLS_ONE, 1, 1, "auto", 47, {{0.39449, 4.2435, 31}, {0.49314, 3.3413, 24}, {0.57385, 1, 10}}},
      {CELLS_HASHED, 0, 1, "auto", 33, {{0.45993, 4.6792, 29}, {0.75133, 3.5187, 22}, {0.57177, 1, 9}}},
      {CELLS_CHANNELS, 0, 1, "auto", 81, {{0.75410, 4.3059, 22}, {0.95715, 3.2861, 16}, {0.83884, 1, 7}}},
  };

  PetscFunctionBeginUser;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(table); t++) {
    for (int k = 0; k < 3; k++) {
      char     options[128];
      PetscInt order;
      Attempt  attempt;

      (void)snprintf(options, sizeof options, "-@boxes 4,4 -@overlap %d -@coarse_space %s -@type %s", table[t].overlap,
                     table[t].space, types[k]);
      PetscCall(AttemptOnCells((Cells){.dim = 2, .n = 32, .kind = table[t].kind}, table[t].skew ? CellsSkew : NULL,
                               PCSCHWARZ, options, &attempt));
      PetscCall(AttemptCount(&attempt, table[t].type[k].count));
      PetscCall(AttemptSpectrum(&attempt, table[t].type[k].least, table[t].type[k].largest));
      PetscCall(PCDecompositionGetSizes(attempt.pc, NULL, NULL, &order));
      EXPECT(order == table[t].order, "%s: the coarse order is %" PetscInt_FMT, options, order);
      PetscCall(AttemptDestroy(&attempt));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For 4 to 1024 subdomains of 8 x 8 cells. */
static PetscErrorCode OnlyACoarseSpaceKeepsTheCountsLevel(void)
{
  const struct {
    CellsKind   kind;
    const char *options;
    PetscInt    count[5], order;
  } table[] = {
      {CELLS_ONE, "-@coarse_space none", {17, 29, 49, 95, 184}, 0},
      {CELLS_ONE, "-@coarse_space nicolaides", {17, 25, 29, 31, 31}, 1024},
      {CELLS_ONE, "", {15, 20, 21, 21, 22}, 2945},
      {CELLS_ONE, "-@type multiplicative", {6, 9, 10, 11, 12}, 2945},
      {CELLS_CHANNELS, "-@coarse_space nicolaides -@check 0", {32, 75, 174, 283}, 0},
      {CELLS_CHANNELS, "", {13, 16, 18, 19, 19}, 6913},
      {CELLS_CHANNELS, "-@type multiplicative", {4, 7, 8, 9, 9}, 6913},
  };

  PetscMPIInt size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(table); t++) {
    for (int k = 0; k < 5 && table[t].count[k] && (size == 1 || table[t].count[k] < 90); k++) {
      const PetscInt count = table[t].count[k];
      char           options[128];
      PetscInt       order;
      Attempt        attempt;

      (void)snprintf(options, sizeof options, "-@subdomains %d -@overlap 1 %s", 4 << 2 * k, table[t].options);
      PetscCall(
          AttemptOnCells((Cells){.dim = 2, .n = 16 << k, .kind = table[t].kind}, NULL, PCSCHWARZ, options, &attempt));
      if (count <= 31) PetscCall(AttemptCount(&attempt, count));
      else { /* rounding delays CG when the condition number is large */
        PetscCall(AttemptSolve(&attempt, count * 115 / 100, 1e-4));
        EXPECT(attempt.iterations >= count * 85 / 100, "%s: %" PetscInt_FMT " iterations", options, attempt.iterations);
      }
      PetscCall(PCDecompositionGetSizes(attempt.pc, NULL, NULL, &order));
      EXPECT(k < 4 || order == table[t].order, "%s: the coarse order is %" PetscInt_FMT, options, order);
      PetscCall(AttemptDestroy(&attempt));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountsGoWithTheWidthOverTheOverlap(void)
{
  const PetscInt table[][3] = {{128, 1, 29}, {256, 1, 40}, {256, 4, 27}};

  PetscFunctionBeginUser;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(table); t++) {
    Attempt attempt;

    PetscCall(AttemptOnCells((Cells){.dim = 2, .n = table[t][0]}, NULL, PCSCHWARZ, "-@boxes 8,8", &attempt));
    PetscCall(PCSchwarzSetOverlap(attempt.pc, table[t][1]));
    PetscCall(AttemptCount(&attempt, table[t][2]));
    PetscCall(AttemptDestroy(&attempt));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error of one application to I + c P, relative in the maximum norm. */
static PetscErrorCode OneShotError(PetscReal c, const char options[], PetscReal *error, PetscInt *overlap)
{
  Attempt   attempt, exact;
  PetscReal size;

  PetscFunctionBeginUser;
  PetscCall(
      AttemptOnCells((Cells){.dim = 2, .n = 64, .scale = c, .mass = 1}, NULL, PCJACOBI, "-ksp_rtol 1e-14", &exact));
  PetscCall(AttemptSolve(&exact, 200, 1e-13));
  PetscCall(PetscObjectReference((PetscObject)exact.A));
  PetscCall(AttemptCreate(exact.A, PCSCHWARZ, options, &attempt));
  PetscCall(PCApply(attempt.pc, attempt.b, attempt.x));
  PetscCall(PCSchwarzGetOverlap(attempt.pc, overlap));
  PetscCall(VecAXPY(attempt.x, -1, exact.x));
  PetscCall(VecNorm(attempt.x, NORM_INFINITY, error));
  PetscCall(VecNorm(exact.x, NORM_INFINITY, &size));
  *error /= size;
  PetscCall(AttemptDestroy(&attempt));
  PetscCall(AttemptDestroy(&exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OneShotMeetsItsTolerance(void)
{
  const PetscReal table[][5] = {{0.25, 6.9386e-2, 1.7449e-2, 1.1814e-3, 5.5943e-6},
                                {1, 2.6169e-1, 1.3226e-1, 3.0281e-2, 1.7505e-3},
                                {4, 5.6221e-1, 4.0399e-1, 1.9196e-1, 4.4464e-2}};
  PetscReal       error;
  PetscInt        overlap;

  PetscFunctionBeginUser;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(table); t++) {
    for (int k = 0; k < 4; k++) {
      char options[128];

      (void)snprintf(options, sizeof options, "-@boxes 4,4 -@type restricted -@coarse_space none -@overlap %d", 1 << k);
      PetscCall(OneShotError(table[t][0], options, &error, &overlap));
      EXPECT_CLOSE(error, table[t][k + 1], 1e-4);
    }
    PetscCall(OneShotError(table[t][0], "-@boxes 4,4 -@one_shot 1e-4", &error, &overlap));
    /* The error falls by a factor exp(decay) with each layer; the bound may ask for twice the layers that are needed. */
    const PetscReal decay = PetscAcoshReal(1 + 1 / (4 * table[t][0]));
    EXPECT(error <= 1e-4 && (PetscReal)overlap <= 2 * PetscLogReal(1e4) / decay,
           "Overlap %" PetscInt_FMT " leaves the error %g", overlap, (double)error);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt Upwind(PetscInt i, PetscInt j, PetscInt n)
{
  (void)j;
  return 7 - 8 * i / n;
}

static PetscErrorCode SweepsDownwindConvergeFastest(void)
{
  const PetscReal tau[] = {1e-2, 1e-3, 1e-5};
  const struct {
    PetscReal   wind[2];
    const char *options; /* without boxes, strips numbered against the wind */
    PetscInt    count[3];
  } table[] = {
      {{1, 0}, "-@boxes 8,1 -@order ascending", {32, 10, 4}},
      {{1, 0}, "-@order ascending", {39, 17, 11}},
      {{1, 0}, "-@order downwind", {32, 10, 4}},
      {{1, 0}, "-@boxes 8,1", {35, 13, 7}},
      {{1, 0}, "-@boxes 1,8 -@order ascending", {30, 10, 3}},
      {{-1, 0.5}, "-@boxes 8,8 -@order ascending", {53, 19, 11}},
      {{-1, 0.5}, "-@boxes 8,8", {52, 18, 10}},
      {{-1, 0.5}, "-@boxes 8,8 -@order downwind", {46, 12, 4}},
  };

  PetscFunctionBeginUser;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(table); t++) {
    for (int k = 0; k < 3; k++) {
      const Cells cells = {.dim = 2, .n = 64, .scale = tau[k] * 64 * 64, .wind = {table[t].wind[0], table[t].wind[1]}};
      char        options[128];
      Attempt     attempt;

      (void)snprintf(options, sizeof options, "-ksp_type richardson -@type forward -@overlap 0 %s", table[t].options);
      PetscCall(AttemptOnCells(cells, strstr(options, "boxes") ? NULL : Upwind, PCSCHWARZ, options, &attempt));
      PetscCall(AttemptCount(&attempt, table[t].count[k]));
      PetscCall(AttemptDestroy(&attempt));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tight inner iteration takes the path of inexact solves, and has to give the direct method's count. */
static PetscErrorCode IterativeSubdomainSolvesSeeTheWholeResidual(void)
{
  Attempt attempt;

  PetscFunctionBeginUser;
  PetscCall(AttemptOnCells((Cells){.dim = 2, .n = 32}, NULL, PCSCHWARZ,
                           "-@boxes 4,4 -@type multiplicative -sub_ksp_type cg -sub_ksp_rtol 1e-13", &attempt));
  PetscCall(AttemptCount(&attempt, 9));
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the solution among the basis functions, even twice and beside a zero one, the hybrid form is exact. */
static PetscErrorCode TheUsersBasisIsUsed(void)
{
  Attempt  attempt;
  Mat      Z;
  Vec      column;
  PetscInt rows;

  PetscFunctionBeginUser;
  PetscCall(AttemptOnCells((Cells){.dim = 2, .n = 32}, NULL, PCSCHWARZ, "-@boxes 4,4 -ksp_rtol 1e-12", &attempt));
  PetscCall(AttemptSolve(&attempt, 35, 1e-11));
  PetscCall(VecGetLocalSize(attempt.x, &rows));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, 3, NULL, &Z));
  for (PetscInt j = 0; j < 2; j++) {
    PetscCall(MatDenseGetColumnVecWrite(Z, j, &column));
    PetscCall(VecCopy(attempt.x, column));
    PetscCall(MatDenseRestoreColumnVecWrite(Z, j, &column));
  }
  PetscCall(PCSchwarzSetCoarseBasis(attempt.pc, Z));
  PetscCall(MatDestroy(&Z));
  PetscCall(KSPSetTolerances(attempt.ksp, 1e-8, 0, 1e10, 10));
  PetscCall(AttemptSolve(&attempt, 1, 1e-8));
  PetscCall(AttemptView(&attempt, "order 3, the user's basis"));
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheCountDoesNotDependOnTheRanks(void)
{
  Attempt attempt;

  PetscFunctionBeginUser;
  PetscCall(AttemptOnCells((Cells){.dim = 2, .n = 32}, NULL, PCSCHWARZ, "-@subdomains 16", &attempt));
  PetscCall(AttemptCount(&attempt, 20));
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryFormHasItsTranspose(void)
{
  const char *const types[] = {"hybrid", "additive", "restricted", "multiplicative", "forward"};
  const char *const more[]  = {"-@coarse_space gdsw", "-@coarse_space none",
                               "-@coarse_space nicolaides -sub_pc_type ilu"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 30; k++) {
    const Cells cells = {.dim = 2, .n = 14, .kind = CELLS_SMOOTH, .wind = {k % 2, -0.5 * (k % 2)}};
    char        options[128];
    Attempt     attempt;

    (void)snprintf(options, sizeof options, "-@boxes 3,3 -@check 0 -@type %s %s", types[k / 6], more[k / 2 % 3]);
    PetscCall(AttemptOnCells(cells, NULL, PCSCHWARZ, options, &attempt));
    PetscCall(TestExpectTranspose(attempt.pc, options));
    PetscCall(AttemptDestroy(&attempt));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 64 and 216 subdomains of 4 x 4 x 4 cells. */
static PetscErrorCode AggregatesKeepTheCountLevelIn3D(void)
{
  PetscInt counts[2], subdomains, order;

  PetscFunctionBeginUser;
  for (PetscInt k = 0, boxes = 4; k < 2; k++, boxes += 2) {
    Attempt attempt;

    PetscCall(AttemptOnCells((Cells){.dim = 3, .n = 4 * boxes}, NULL, PCSCHWARZ, "", &attempt));
    PetscCall(PCDecompositionSetBoxes(attempt.pc, boxes, boxes, boxes));
    PetscCall(AttemptSolve(&attempt, 28, 2e-8));
    PetscCall(AttemptView(&attempt, "overlap 0"));
    PetscCall(PCDecompositionGetSizes(attempt.pc, &subdomains, NULL, &order));
    EXPECT(order == subdomains, "The coarse order is %" PetscInt_FMT, order);
    counts[k] = attempt.iterations;
    PetscCall(AttemptDestroy(&attempt));
  }
  EXPECT(counts[1] <= counts[0] + 2, "The count rises from %" PetscInt_FMT " to %" PetscInt_FMT, counts[0], counts[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(SpectraAndCountsMatchTheModel, "1 2"),
    CASE(OnlyACoarseSpaceKeepsTheCountsLevel, "1 2"),
    CASE(CountsGoWithTheWidthOverTheOverlap, "2"),
    CASE(OneShotMeetsItsTolerance, "1 3"),
    CASE(SweepsDownwindConvergeFastest, "1 3"),
    CASE(IterativeSubdomainSolvesSeeTheWholeResidual, "1 2"),
    CASE(EveryFormHasItsTranspose, "1 2"),
    CASE(AggregatesKeepTheCountLevelIn3D, "1 2"),
    CASE(TheUsersBasisIsUsed, "1 3"),
    CASE(TheCountDoesNotDependOnTheRanks, "1 2 3 5"),
};
TEST_MAIN(cases)
