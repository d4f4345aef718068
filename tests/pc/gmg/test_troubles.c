/* Problems on which users of other multigrid libraries get into trouble. gmg has no option to help it. */
#include "support/boxes.h"
#include "support/data.h"
#include "sys/random.h"

/* With complex scalars gmg has sparse levels, whose cycles smooth less. */
enum { SLOWER = PetscDefined(USE_COMPLEX) ? 4 : 1, MOST_ITERATIONS = 15 * SLOWER };

static PetscErrorCode Judge(const char name[], const BoxResult *result)
{
  PetscFunctionBeginUser;
  EXPECT(result->reason > 0 && result->iterations <= MOST_ITERATIONS && result->residual <= 2e-8,
         "%s: %s after %" PetscInt_FMT " iterations, residual %g", name, KSPConvergedReasons[result->reason],
         result->iterations, (double)result->residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each problem is solved, and the counts differ by no more than spread. */
static PetscErrorCode SolveAll(PetscInt spread, const char *const problems[])
{
  PetscInt least = PETSC_INT_MAX, most = 0;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-pc_type gmg"));
  for (; *problems; problems++) {
    Box       box;
    BoxResult result;

    PetscCall(BoxFromString(*problems, &box));
    PetscCall(BoxSolveOnce(PETSC_COMM_WORLD, &box, &result));
    PetscCall(Judge(*problems, &result));
    least = PetscMin(least, result.iterations);
    most  = PetscMax(most, result.iterations);
    EXPECT(most - least <= spread * SLOWER, "%s: the counts range from %" PetscInt_FMT " to %" PetscInt_FMT, *problems,
           least, most);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define SOLVE_ALIKE(spread, ...) SolveAll(spread, (const char *const[]){__VA_ARGS__, NULL})
#define SOLVE(...)               SOLVE_ALIKE(MOST_ITERATIONS, __VA_ARGS__)

/* The right-hand side is a product with the matrix, and so is consistent on every floating region. */
static PetscErrorCode SolveOwnBox(const char name[], const Box *box)
{
  BoxSystem system;
  BoxResult result;
  KSP       ksp;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-pc_type gmg"));
  PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, box, &system));
  PetscCall(SetkaVecSetRandom(system.x, 1));
  PetscCall(MatMult(system.A, system.x, system.b));
  PetscCall(BoxCreateKSP(&system, &ksp));
  PetscCall(BoxSolve(&system, ksp, &result));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(BoxSystemDestroy(&system));
  PetscCall(Judge(name, &result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AGridNeedsNoDM(void)
{
  return SOLVE("-plain -grid 200,150");
}

static PetscErrorCode OptionsForAGridAreRefusedWithoutOne(void)
{
  Mat A;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(TestLoadMatrix("1138_bus.mtx", 1, &A));
  if (!A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCCreate(PETSC_COMM_WORLD, &pc));
  PetscCall(PCSetType(pc, PCGMG));
  PetscCall(PCSetOperators(pc, A, A));
  PetscCall(PCSetUp(pc));
  PetscCall(PCGMGSetInterpolation(pc, PC_GMG_INTERPOLATION_P1));
  EXPECT_ERROR(PCSetUp(pc), "found no grid");
  EXPECT_ERROR(PCSetUp(pc), "-pc_type amg");
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SizesNeedNotHalve(void)
{
  return SOLVE_ALIKE(2, "-grid 96,96", "-grid 97,97", "-grid 127,127", "-grid 128,128", "-grid 129,129",
                     "-grid 251,3 -bc DN");
}

static PetscErrorCode PeriodsMayHaveAnyLength(void)
{
  return SOLVE("-grid 30,42 -bc PD", "-grid 31,37 -bc PP", "-grid 30,42 -bc PD -plain", "-grid 31,37 -bc PP -plain");
}

static PetscErrorCode PureNeumannNeedsNoNullSpace(void)
{
  return SOLVE("-grid 3,4,8 -bc NNN", "-grid 3,4,8 -bc NNN -no_nullspace", "-grid 48,64,128 -bc NNN",
               "-grid 48,64,128 -bc NNN -no_nullspace");
}

static PetscErrorCode StretchedRowsMayBeDividedByTheirVolume(void)
{
  return SOLVE("-problem stretch -grid 200,120 -bc NN", "-problem stretch -grid 200,120 -bc NN -per_volume");
}

static PetscBool Wall(const Box *box, const BoxPoint *point)
{
  return (PetscBool)(point->node[0] == box->n[0] / 3);
}

static PetscErrorCode SolidCellsMayPartTheFluid(void)
{
  Box box;

  PetscFunctionBeginUser;
  PetscCall(SOLVE("-problem mask -grid 150,150"));
  PetscCall(BoxFromString("-grid 100,70 -bc NN -solid -no_nullspace", &box));
  box.masked = Wall;
  PetscCall(SolveOwnBox("two regions", &box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CellsMayBeFlat(void)
{
  return SOLVE("-grid 24,90,20 -scheme cells -widths 0.065,0.0056,0.039 -bc PNP");
}

static PetscReal Disc(const Box *box PETSC_UNUSED, const BoxPoint *point, PetscInt direction PETSC_UNUSED)
{
  return PetscHypotReal(point->x[0] - 0.5, point->x[1] - 0.5) < 0.23 ? 1e-6 : 1;
}

static PetscErrorCode WaterMayMeetAir(void)
{
  Box box;

  PetscFunctionBeginUser;
  PetscCall(SOLVE("-problem bubble -grid 64,64,64 -bc NNN"));
  PetscCall(BoxFromString("-grid 128,128 -bc NN", &box));
  box.coefficient = Disc;
  PetscCall(SolveOwnBox("a disc", &box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheUnitsDoNotMatter(void)
{
  PetscFunctionBeginUser;
  PetscCall(SOLVE_ALIKE(1, "-scale 1", "-scale 1e-12"));
  PetscCall(SOLVE_ALIKE(1, "-scale 1", "-scale 1e21"));
  PetscCall(SOLVE_ALIKE(1, "-scale 1", "-scale -1"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DirichletRowsMayTakeAnyForm(void)
{
  return SOLVE("-dirichlet penalty", "-dirichlet rows");
}

/* Scaling a matrix and adding to it, step after step, leaves some rows with sums of tens of roundings. The fewer, the worse. */
static PetscErrorCode ASingularMatrixMayCarryRoundingErrors(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (method, "cg", "gmres", "stencilcg")
    for (int roundings = -100; roundings <= 100; roundings += 200) {
      BoxSystem    system;
      BoxResult    result;
      Box          box;
      KSP          ksp;
      PetscScalar *change;
      PetscInt     rows;

      PetscCall(TestOptions("-pc_type gmg -ksp_type %s", *method));
      PetscCall(BoxFromString("-grid 64,50 -problem bubble -bc PN -no_nullspace", &box));
      PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
      PetscCall(MatGetDiagonal(system.A, system.x));
      PetscCall(VecGetArray(system.x, &change));
      PetscCall(VecGetLocalSize(system.x, &rows));
      for (PetscInt i = 0; i < rows; i++) change[i] *= i == 7 ? roundings * PETSC_MACHINE_EPSILON : 0;
      PetscCall(VecRestoreArray(system.x, &change));
      PetscCall(MatDiagonalSet(system.A, system.x, ADD_VALUES));
      PetscCall(BoxCreateKSP(&system, &ksp));
      PetscCall(BoxSolve(&system, ksp, &result));
      PetscCall(KSPDestroy(&ksp));
      PetscCall(BoxSystemDestroy(&system));
      PetscCall(Judge(*method, &result));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(AGridNeedsNoDM, "1 4"),
    CASE(OptionsForAGridAreRefusedWithoutOne, "1 4"),
    CASE(SizesNeedNotHalve, "1"),
    CASE(PeriodsMayHaveAnyLength, "1 4"),
    CASE(PureNeumannNeedsNoNullSpace, "1 4"),
    CASE(ASingularMatrixMayCarryRoundingErrors, "1 4"),
    CASE(StretchedRowsMayBeDividedByTheirVolume, "1 4"),
    CASE(SolidCellsMayPartTheFluid, "1 4"),
    CASE(CellsMayBeFlat, "1 4"),
    CASE(WaterMayMeetAir, "1 4"),
    CASE(TheUnitsDoNotMatter, "1 4"),
    CASE(DirichletRowsMayTakeAnyForm, "1 4"),
};
TEST_MAIN(cases)
