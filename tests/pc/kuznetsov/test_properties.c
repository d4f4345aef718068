/* What must hold for any matrix that the method accepts on a grid, and what it refuses. */
#include "problems/network.h"
#include "spectrum/fixture.h"
#include "support/dense.h"
#include "sys/bound.h"
#include "sys/random.h"

static PetscReal Draw(const Network *network, const PetscInt node[3], int what)
{
  const PetscInt key = (((network->parameter * 64 + node[2] + 1) * 64 + node[1] + 1) * 64 + node[0] + 1) * 8 + what;

  return SetkaRandom((uint64_t)key);
}

/* Seed by seed: weights within a factor of 1.5 or of 100 around 1, a tenth of them missing or none, walls or none. */
static PetscReal RandomWeight(const Network *network, const PetscInt node[3], int d)
{
  const PetscInt seed = network->parameter;

  if (seed / 4 % 2 && (node[d] < 0 || node[d] == network->n[d] - 1)) return 0;
  if (seed / 2 % 2 && Draw(network, node, 3 + d) > 0.8) return 0;
  return pow(seed % 2 ? 100 : 1.5, Draw(network, node, d));
}

/*
  A few point masses, on top of what keeps a cut-off node from being singular. Some seeds have penalties too: on all
  walls, or on a fifth of the nodes.
*/
static PetscReal RandomMass(const Network *network, const PetscInt node[3])
{
  const PetscInt  seed    = network->parameter;
  const PetscReal penalty = seed / 8 % 2 ? 1e30 : 1e14;

  for (int d = 0; d < 3 && seed % 7 == 1; d++)
    if (network->n[d] > 1 && node[d] % (network->n[d] - 1) == 0) return penalty;
  if (seed % 7 == 2 && Draw(network, node, 6) < -0.6) return penalty;
  return Draw(network, node, 6) > 0.9 ? pow(100, Draw(network, node, 7)) : 1e-5;
}

static PetscErrorCode CreatePC(MPI_Comm comm, const Network *network, PetscInt levels, Mat *A, PC *pc)
{
  PetscFunctionBeginUser;
  PetscCall(NetworkCreateMatrix(comm, network, A));
  PetscCall(PCCreate(comm, pc));
  PetscCall(PCSetOperators(*pc, *A, *A));
  PetscCall(PCSetType(*pc, PCKUZNETSOV));
  PetscCall(TestOptions("-pc_kuznetsov_check false")); /* these are facts of the method itself */
  PetscCall(PCSetFromOptions(*pc));
  PetscCall(PCKuznetsovSetGrid(*pc, network->n[0], network->n[1], network->n[2]));
  PetscCall(PCKuznetsovSetLevels(*pc, levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Network RandomNetwork(PetscInt seed, const PetscInt most[3])
{
  Network network = {.weight = RandomWeight, .mass = RandomMass, .parameter = seed};

  for (int d = 0; d < 3; d++)
    network.n[d] = 1 + (PetscInt)((PetscReal)most[d] * (1 + SetkaRandom(3 * (uint64_t)seed + (uint64_t)d)) / 2);
  return network;
}

static PetscErrorCode BIsDefiniteAndWithinItsBound(void)
{
  int stated = 0;

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  for (PetscInt seed = 0; seed < 240; seed++) {
    const Network network = RandomNetwork(seed, seed % 3 ? (PetscInt[]){14, 14, 1} : (PetscInt[]){6, 6, 6});
    TestSpectrum  s;
    SetkaBound    bound;
    Mat           A;
    PC            pc;

    PetscCall(CreatePC(PETSC_COMM_WORLD, &network, seed % 5 ? 0 : 4, &A, &pc));
    PetscCall(TestDenseSpectrum(pc, 0, &s));
    PetscCall(SetkaPCGetBound(pc, &bound));
    EXPECT(s.asymmetry < 1e-9 && s.min > 0, "seed %" PetscInt_FMT ": asymmetry %g, lambda_min %g", seed,
           (double)s.asymmetry, (double)s.min);
    EXPECT(bound.fails[0] || (s.min >= bound.lambda_min * (1 - 1e-6) && s.max <= bound.lambda_max * (1 + 1e-6)),
           "seed %" PetscInt_FMT ": [%g, %g] is not in [%g, %g]", seed, (double)s.min, (double)s.max,
           (double)bound.lambda_min, (double)bound.lambda_max);
    stated += !bound.fails[0];
    PetscCall(PCDestroy(&pc));
    PetscCall(MatDestroy(&A));
  }
  EXPECT(stated > 80, "only %d bounds were stated", stated);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal PenaltyWalls(const Network *network, const PetscInt node[3])
{
  return node[0] % (network->n[0] - 1) == 0 || node[1] % (network->n[1] - 1) == 0 ? 1e30 : 0;
}

/* With an even number of nodes, one wall runs through the centres of coarse cells. */
static PetscErrorCode PenaltyWallsKeepATrueBound(void)
{
  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  for (PetscInt size = 0; size < 64; size++) {
    const Network network = {.n = {3 + size % 8, 3 + size / 8, 1}, .mass = PenaltyWalls};
    TestSpectrum  s;
    SetkaBound    bound;
    Mat           A;
    PC            pc;

    PetscCall(CreatePC(PETSC_COMM_WORLD, &network, 0, &A, &pc));
    PetscCall(TestDenseSpectrum(pc, 0, &s));
    PetscCall(SetkaPCGetBound(pc, &bound));
    EXPECT(!bound.fails[0] && s.min >= bound.lambda_min - 1e-9 && s.max <= bound.lambda_max + 1e-9,
           "%d x %d: [%g, %g] against [%g, %g]. %s", (int)network.n[0], (int)network.n[1], (double)s.min, (double)s.max,
           (double)bound.lambda_min, (double)bound.lambda_max, bound.fails);
    PetscCall(PCDestroy(&pc));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r . B r for a fixed r. */
static PetscErrorCode Energy(MPI_Comm comm, const Network *network, PetscInt levels, PetscReal *energy)
{
  Mat A;
  PC  pc;
  Vec r, z;

  PetscFunctionBeginUser;
  PetscCall(CreatePC(comm, network, levels, &A, &pc));
  PetscCall(MatCreateVecs(A, &z, &r));
  PetscCall(SetkaVecSetRandom(z, 1));
  PetscCall(MatMult(A, z, r));
  PetscCall(PCApply(pc, r, z));
  PetscCall(VecDotRealPart(r, z, energy));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&z));
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BIsTheSameOnAnyRanks(void)
{
  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  for (PetscInt seed = 0; seed < 16; seed++) {
    const Network  network = RandomNetwork(seed, seed < 8 ? (PetscInt[]){250, 250, 1} : (PetscInt[]){48, 48, 48});
    const PetscInt levels  = seed % 3 ? 0 : 3;
    PetscReal      alone, together;

    PetscCall(Energy(PETSC_COMM_SELF, &network, levels, &alone));
    PetscCall(Energy(PETSC_COMM_WORLD, &network, levels, &together));
    EXPECT(PetscAbsReal(together / alone - 1) < 1e-8, "seed %" PetscInt_FMT ": %.12g, not %.12g", seed,
           (double)together, (double)alone);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ModelProblemsAreSolved(void)
{
  static const struct {
    const char *problem;
    PetscInt    most;
  } rows[] = {
      {"-grid 129,129", 19},
      {"-grid 96,97 -dirichlet rows -scale -1e21 -ksp_type gmres", 20},
      {"-grid 96,97 -dirichlet penalty -scale 1e-12", 30},
      {"-grid 251,3 -bc DN -widths 1,1 -empty_rank", 20},
      {"-grid 100,100 -bc NN -scheme cells", 22},
      {"-grid 65,65 -bc NN -no_nullspace -problem smooth -plain", 22},
      {"-grid 100,100 -problem jump", 26},
      {"-grid 100,100 -problem mask", 25},
      {"-grid 100,100 -problem mask -solid -shift 1", 26},
      {"-grid 300 -problem rough", 1},
      {"-grid 24,24,24 -bc NNN -scheme cells", 33},
      {"-grid 25,25,25 -problem smooth -shift 10", 28},
      {"-grid 24,24,24 -problem mask -solid -shift 1", 33},
  };

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    Box       box;
    BoxResult result;

    PetscCall(PetscOptionsClear(NULL));
    PetscCall(TestOptions("-pc_type kuznetsov %s", rows[i].problem));
    PetscCall(BoxFromOptions(NULL, &box));
    PetscCall(BoxSolveOnce(PETSC_COMM_WORLD, &box, &result));
    EXPECT(result.reason > 0 && result.residual < 5e-8 && result.iterations <= rows[i].most,
           "%s: %" PetscInt_FMT " iterations leave %g", rows[i].problem, result.iterations, (double)result.residual);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cut across the grid with one gap, off the coarse lines. Beyond it nothing else is grounded. */
static PetscReal WallWithAGap(const Network *network, const PetscInt node[3], int d)
{
  if (d == 0 && node[0] == 5) return node[1] == 5 && node[2] == 0;
  return node[0] < 6 || (node[d] >= 0 && node[d] < network->n[d] - 1);
}

static PetscErrorCode AGapBetweenCoarseLinesIsKept(void)
{
  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  for (PetscInt nz = 1; nz <= 2; nz++) {
    TestSpectrum s;
    SetkaBound   bound;
    Mat          A;
    PC           pc;

    PetscCall(CreatePC(PETSC_COMM_WORLD, &(Network){.n = {10, 10, nz}, .weight = WallWithAGap}, 0, &A, &pc));
    PetscCall(TestDenseSpectrum(pc, 0, &s));
    PetscCall(SetkaPCGetBound(pc, &bound));
    /* No theorem covers this: the ratios are 25 and 35. Were the gap lost, the far side would float and B be singular. */
    EXPECT(s.min > 0 && s.max / s.min < 40, "[%g, %g]", (double)s.min, (double)s.max);
    EXPECT(strstr(bound.fails, "joined only through"), "%s", bound.fails);
    PetscCall(PCDestroy(&pc));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AFailedHypothesisIsNamed(void)
{
  static const char *const rows[][2] = {
      {"-grid 129,129 -problem aniso", "the coefficient is anisotropic"},
      {"-grid 17,17,17 -problem smooth", "constant on each coarse cube"},
      {"-grid 17,17,17", ""},
      {"-grid 16,16,16 -dirichlet eliminated", "boundaries on coarse planes"},
  };

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    Fixture    f;
    SetkaBound bound;

    PetscCall(FixtureCreate(rows[i][0], "-pc_type kuznetsov", &f));
    PetscCall(PCSetUp(f.pc));
    PetscCall(SetkaPCGetBound(f.pc, &bound));
    EXPECT(strstr(bound.fails, rows[i][1]) && (bound.cond > 0) == !rows[i][1][0], "%s: %s", rows[i][0], bound.fails);
    PetscCall(FixtureDestroy(&f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal RoundingError(const Network *network, const PetscInt node[3])
{
  return 1e-13 * Draw(network, node, 0);
}

static PetscErrorCode RoundingInTheRowSumsChangesNothing(void)
{
  PetscReal exact, rounded;

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  PetscCall(Energy(PETSC_COMM_WORLD, &(Network){.n = {31, 31, 1}}, 0, &exact));
  PetscCall(Energy(PETSC_COMM_WORLD, &(Network){.n = {31, 31, 1}, .mass = RoundingError}, 0, &rounded));
  EXPECT_CLOSE(rounded, exact, 1e-9);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Negative(const Network *network PETSC_UNUSED, const PetscInt node[3], int d)
{
  return d == 0 && node[0] == 3 && node[1] == 7 ? -0.1 : 1;
}

static PetscErrorCode UnsuitableMatricesAreRefused(void)
{
  static const char *const rows[][2] = {
      {"-grid 12,12 -bc PD", "is periodic"},
      {"-grid 12,12 -scheme elements", "couples diagonal neighbours"},
      {"-grid 12,12 -problem convect", "that is symmetric"},
      {"-grid 12,12 -shift -5", "too small a diagonal entry"},
  };
  Mat A;
  PC  pc;

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    Fixture f;

    PetscCall(FixtureCreate(rows[i][0], "-pc_type kuznetsov", &f));
    EXPECT_ERROR(PCSetUp(f.pc), PetscDefined(USE_COMPLEX) ? "real scalars" : rows[i][1]);
    PetscCall(FixtureDestroy(&f));
  }
  NEEDS_REAL_SCALARS();
  Fixture unfactored;
  PetscCall(FixtureCreate("-grid 12,12",
                          "-pc_type kuznetsov -kuznetsov_coarse_pc_type lu -kuznetsov_coarse_pc_factor_mat_solver_type "
                          "petsc -kuznetsov_coarse_pc_factor_zeropivot 1e10",
                          &unfactored));
  EXPECT_ERROR(PCSetUp(unfactored.pc), "could not factor its coarsest matrix");
  PetscCall(FixtureDestroy(&unfactored));
  PetscCall(CreatePC(PETSC_COMM_WORLD, &(Network){.n = {9, 9, 1}, .weight = Negative}, 0, &A, &pc));
  EXPECT_ERROR(PCSetUp(pc), "row 67 has an off-diagonal entry");
  EXPECT_ERROR(PCKuznetsovSetLevels(pc, 1), "-pc_kuznetsov_levels must be");
  EXPECT_ERROR(PCKuznetsovSetSteps(pc, 9), "-pc_kuznetsov_steps must");
  EXPECT_ERROR(PCKuznetsovSetChebyshevInterval(pc, 2, 1), "0 < a <= b");
  PetscCall(PCKuznetsovSetGrid(pc, 0, 0, 0));
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  for (PetscInt row = 0; row < 81; row++) PetscCall(MatSetValue(A, row, row * 7 % 81, -1e-3, ADD_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  EXPECT_ERROR(PCSetUp(pc), "neither a box grid nor a hierarchy");
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(BIsDefiniteAndWithinItsBound, "1"),   CASE(BIsTheSameOnAnyRanks, "4"),
    CASE(ModelProblemsAreSolved, "1 4"),       CASE(AFailedHypothesisIsNamed, "1 4"),
    CASE(AGapBetweenCoarseLinesIsKept, "1"),   CASE(RoundingInTheRowSumsChangesNothing, "1"),
    CASE(UnsuitableMatricesAreRefused, "1 4"), CASE(PenaltyWallsKeepATrueBound, "1"),
};
TEST_MAIN(cases)
