/* How many iterations gmg takes with no option, on box grids of all kinds. */
#include "support/boxes.h"

static PetscErrorCode Solve(const char name[], const Box *box, PetscInt most)
{
  BoxResult result;

  NEEDS_BOXES();
  PetscFunctionBeginUser;
  PetscCall(TestOptions("-pc_type gmg"));
  PetscCall(BoxSolveOnce(PETSC_COMM_WORLD, box, &result));
  EXPECT(result.reason > 0 && result.iterations <= most && result.residual <= 2e-8,
         "%s: %s after %" PetscInt_FMT " iterations, residual %g", name, KSPConvergedReasons[result.reason],
         result.iterations, (double)result.residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every problem on every grid. */
static PetscErrorCode SolveAll(const char *const problems[], const char *const grids[], PetscInt most)
{
  PetscFunctionBeginUser;
  for (; *problems; problems++)
    for (const char *const *grid = grids; *grid; grid++) {
      char options[256];
      Box  box;

      PetscCall(PetscSNPrintf(options, sizeof options, "-problem %s -grid %s", *problems, *grid));
      PetscCall(BoxFromString(options, &box));
      PetscCall(Solve(options, &box, most));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EasyProblemsTakeEightAtAnySize(void)
{
  return SolveAll(LIST("poisson", "smooth", "smooth -plain"),
                  LIST("33,33", "64,64", "67,67", "130,130", "251,251", "17,17,17", "24,24,24", "31,31,31"), 8);
}

static PetscErrorCode HardProblemsTakeFifteen(void)
{
  return SolveAll(LIST("jump", "bubble -bc NNN", "mask", "aniso", "stretch", "convect"),
                  LIST("65,65", "120,97", "17,17,17", "30,26,23"), 15);
}

static PetscErrorCode RoughCoefficientsTakeForty(void)
{
  return SolveAll(LIST("rough"), LIST("65,65", "200,173", "25,24,23"), 40);
}

static PetscErrorCode OtherSchemesTakeFifteen(void)
{
  return SolveAll(LIST("jump -scheme cells", "smooth -scheme elements", "aniso -scheme elements -bc NDP",
                       "mask -dirichlet rows -format baij", "smooth -format sbaij -dirichlet eliminated",
                       "stretch -per_volume -bc NNN"),
                  LIST("90,71", "19,22,18"), 15);
}

/* The last level of this one has nodes of which the mask has left almost nothing. */
static PetscErrorCode ASolidMaskLeavesTheNullSpaceHarmless(void)
{
  return SolveAll(LIST("mask -solid"), LIST("300,300"), 8);
}

static PetscReal Quadrants(const Box *box PETSC_UNUSED, const BoxPoint *p, PetscInt d)
{
  return d == ((p->x[0] < 0.5) != (p->x[1] < 0.5)) ? 1e3 : 1;
}

static PetscReal Thirds(const Box *box, const BoxPoint *p, PetscInt d)
{
  return d == (PetscInt)(2.999 * p->x[0]) % box->dim ? 1e3 : 1;
}

static PetscReal BoundaryLayers(const Box *box PETSC_UNUSED, const BoxPoint *p, PetscInt d)
{
  return PetscPowReal(1e6, PetscPowRealInt(1 - p->x[d], 3));
}

static PetscReal ThinLayer(const Box *box PETSC_UNUSED, const BoxPoint *p, PetscInt d)
{
  return d == 0 && (p->node[0] == 9 || p->node[0] == 10) ? 1e5 : 1;
}

static PetscErrorCode AnisotropyMayVaryFromPlaceToPlace(void)
{
  PetscReal (*const coefficients[])(const Box *, const BoxPoint *, PetscInt) = {Quadrants, Thirds, BoundaryLayers,
                                                                                ThinLayer};
  Box box;

  PetscFunctionBeginUser;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(coefficients); c++)
    for (const char *const *grid = LIST("-grid 70,81", "-grid 20,19,18"); *grid; grid++) {
      PetscCall(BoxFromString(*grid, &box));
      box.coefficient = coefficients[c];
      PetscCall(Solve(*grid, &box, 15));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lines run in x, since y is periodic. They end in a vector that they do not fill, whatever its width. */
static PetscErrorCode LinesInXLeaveTheirPaddingAlone(void)
{
  return SolveAll(LIST("stretch -scale 1000 -bc NP", "stretch -scale 1000 -bc DP -dirichlet eliminated"),
                  LIST("78,70", "83,70", "95,70"), 15);
}

/* A Krylov method would hide a few modes that the coarse levels amplify. */
static PetscErrorCode ConvectionConvergesUnderRichardson(void)
{
  PetscFunctionBeginUser;
  PetscCall(TestOptions("-ksp_type richardson"));
  PetscCall(SolveAll(LIST("convect"), LIST("129,129", "257,257", "450,450", "21,21,21"), 25));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Interpolation that takes the flow along a wall for another wall needs ten cycles. */
static PetscErrorCode FlowAlongAWallTakesEightCycles(void)
{
  PetscFunctionBeginUser;
  PetscCall(TestOptions("-ksp_type richardson"));
  PetscCall(SolveAll(LIST("convect"), LIST("560,560"), 8));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(EasyProblemsTakeEightAtAnySize, "1 3"),     CASE(HardProblemsTakeFifteen, "1 4"),
    CASE(RoughCoefficientsTakeForty, "1 4"),         CASE(OtherSchemesTakeFifteen, "1 3"),
    CASE(ASolidMaskLeavesTheNullSpaceHarmless, "1"), CASE(AnisotropyMayVaryFromPlaceToPlace, "1 4"),
    CASE(ConvectionConvergesUnderRichardson, "1"),   CASE(FlowAlongAWallTakesEightCycles, "1 3"),
    CASE(LinesInXLeaveTheirPaddingAlone, "1 2"),
};
TEST_MAIN(cases)
