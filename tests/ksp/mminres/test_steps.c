/* The mathematics of the three steps. */
#include "ksp/mminres/fixture.h"
#include "sys/random.h"

static PetscErrorCode KeepFirstSteps(KSP ksp PETSC_UNUSED, const KSPMMinresStep *step, void *steps)
{
  if (step->iteration <= 3) ((KSPMMinresStep *)steps)[step->iteration - 1] = *step;
  return PETSC_SUCCESS;
}

static PetscErrorCode TheModifiedStepGivesTheReferenceValues(void)
{
  const PetscReal expected[3][6] = {{0.55555556, 0.18988715, 0.64759220, 2.01473128, 0.80383119, 0.88216660},
                                    {0.66887814, 0.32399711, 0.53773412, 1.40983765, 0.86695634, 0.93446876},
                                    {0.65580120, 0.40049888, 0.49825731, 1.54647429, 0.86494269, 0.93825694}};
  KSPMMinresStep  steps[3]       = {0};
  Flow            flow;

  PetscFunctionBeginUser;
  PetscCall(FlowCreate(PLANE_WIND, 7, 10, "-pc_type jacobi -ksp_rtol 1e-6 -ksp_mminres_type modified", &flow));
  PetscCall(KSPMMinresSetMonitor(flow.ksp, KeepFirstSteps, steps));
  PetscCall(FlowSolve(&flow));
  for (int i = 0; i < 3; i++) {
    const PetscReal found[] = {steps[i].s * steps[i].s, steps[i].k,    steps[i].theta, steps[i].tau,
                               steps[i].reduction,      steps[i].bound};

    for (int k = 0; k < 6; k++) EXPECT_CLOSE(found[k], expected[i][k], 1e-7);
  }
  EXPECT(flow.iterations == 68, "%d modified steps", (int)flow.iterations);
  PetscCall(KSPMMinresSetType(flow.ksp, KSP_MMINRES_CLASSICAL));
  PetscCall(FlowSolve(&flow));
  EXPECT(flow.iterations == 63, "%d classical steps", (int)flow.iterations);
  PetscCall(FlowDestroy(&flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheOrthogonalStepGivesTheReferenceValues(void)
{
  const struct {
    const char *options;
    PetscReal   reductions[4];
    PetscInt    count;
  } rows[] = {
      {"-pc_type jacobi -ksp_rtol 1e-6", {0.7915061, 0.6416025, 0.5303589, 0.4355230}, 30},
      {"-pc_type lu -ksp_rtol 1e-6 -ksp_mminres_directions 1", {0.6408171, 0.3105026, 0.1362805, 0.05068707}, 14}};

  PetscFunctionBeginUser;
  for (int i = 0; i < 2; i++) {
    Flow flow;

    PetscCall(FlowCreate(PLANE_WIND, 7, 10, rows[i].options, &flow));
    PetscCall(FlowSolve(&flow));
    EXPECT(flow.iterations == rows[i].count, "%s: %d steps", rows[i].options, (int)flow.iterations);
    PetscCall(KSPSetNormType(flow.ksp, KSP_NORM_NATURAL));
    PetscCall(FlowSolve(&flow));
    for (int k = 0; k < 4; k++) EXPECT_CLOSE(flow.history[k + 1] / flow.history[0], rows[i].reductions[k], 1e-6);
    PetscCall(FlowDestroy(&flow));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakesTheReferenceCounts(void)
{
  const char *const steps[] = {"modified", "classical", "orthogonal -ksp_mminres_directions 1",
                               "orthogonal -ksp_mminres_directions 2"};
  const struct {
    PlaneProblem problem;
    PetscReal    peclet;
    const char  *pc;
    PetscInt     counts[4]; /* 0 for more than 6000 */
  } rows[] = {{PLANE_WIND, 0, "jacobi", {2811, 2811, 49, 49}},
              {PLANE_WIND, 10, "jacobi", {1213, 1212, 244, 131}},
              {PLANE_WIND, 100, "jacobi", {123, 122, 97, 94}},
              {PLANE_WIND, 1000, "jacobi", {3686, 3746, 214, 204}},
              {PLANE_VORTEX, 100, "jacobi", {1931, 2815, 1815, 1775}},
              {PLANE_WIND, 10, "atm", {56, 56, 51, 47}},
              {PLANE_VORTEX, 100, "atm", {337, 337, 213, 195}},
              {PLANE_WIND, 10, "lu", {56, 56, 16, 16}},
              {PLANE_WIND, 100, "lu", {4363, 4363, 86, 86}},
              {PLANE_VORTEX, 100, "lu", {309, 309, 25, 25}},
              {PLANE_VORTEX, 1000, "lu", {0, 0, 230, 228}}};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++)
    for (int s = rows[i].counts[0] ? 0 : 2; s < 4; s++) {
      Flow flow;

      PetscCall(TestOptions("-pc_type %s -ksp_mminres_type %s", rows[i].pc, steps[s]));
      PetscCall(FlowCreate(rows[i].problem, 31, rows[i].peclet, "-ksp_rtol 1e-6", &flow));
      PetscCall(FlowSolve(&flow));
      EXPECT(flow.residual <= 1e-6 &&
                 PetscAbsInt(flow.iterations - rows[i].counts[s]) <= PetscMax(1, rows[i].counts[s] / 20),
             "Row %d, %s: %d steps, not %d", (int)i, steps[s], (int)flow.iterations, (int)rows[i].counts[s]);
      PetscCall(FlowDestroy(&flow));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectTheBound(KSP ksp PETSC_UNUSED, const KSPMMinresStep *step, void *count)
{
  PetscFunctionBeginUser;
  EXPECT(step->reduction <= step->bound + 1e-9 && step->bound < 1, "Step %d reduces by %g, and its bound is %g",
         (int)step->iteration, (double)step->reduction, (double)step->bound);
  ++*(PetscInt *)count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrices are a vortex in random units, with random phases if the scalars are complex. */
static PetscErrorCode EveryStepKeepsItsBound(void)
{
  const char *const pcs[] = {"none", "jacobi", "atm", "sor", "bjacobi"};

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 15; trial++) {
    PetscInt count = 0;
    Flow     flow;

    PetscCall(TestOptions("-pc_type %s", pcs[trial % 5]));
    PetscCall(FlowCreate(PLANE_VORTEX, 9, 60 * (1 + SetkaRandom((uint64_t)trial)), "-ksp_max_it 25", &flow));
    PetscCall(VecSetRandom(flow.x, NULL));
    PetscCall(VecShift(flow.x, 0.3));
    PetscCall(VecCopy(flow.x, flow.b));
    PetscCall(VecConjugate(flow.b));
    PetscCall(MatDiagonalScale(flow.A, flow.x, flow.b));
    PetscCall(KSPMMinresSetType(flow.ksp, (KSPMMinresType)(trial % 3)));
    PetscCall(KSPMMinresSetMonitor(flow.ksp, ExpectTheBound, &count));
    PetscCall(FlowSolve(&flow));
    EXPECT(count == flow.iterations && (flow.reason > 0 || count == 25), "%d steps were seen before %s", (int)count,
           KSPConvergedReasons[flow.reason]);
    PetscCall(FlowDestroy(&flow));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSameHistory(PetscReal peclet, const char one[], const char other[])
{
  Flow a, b;

  PetscFunctionBeginUser;
  PetscCall(FlowCreate(PLANE_WIND, 15, peclet, one, &a));
  PetscCall(FlowCreate(PLANE_WIND, 15, peclet, other, &b));
  PetscCall(FlowSolve(&a));
  PetscCall(FlowSolve(&b));
  for (int k = 0; k < 10; k++) EXPECT_CLOSE(a.history[k], b.history[k], 1e-7);
  PetscCall(FlowDestroy(&a));
  PetscCall(FlowDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SpecialCasesAreKnownMethods(void)
{
  PetscFunctionBeginUser;
  PetscCall(
      ExpectSameHistory(0, "-pc_type sor -ksp_norm_type preconditioned -ksp_mminres_directions 1", "-ksp_type cr"));
  PetscCall(ExpectSameHistory(20, "-pc_type redundant", "-ksp_mminres_directions 50"));
  PetscCall(ExpectSameHistory(20, "-pc_type none -ksp_norm_type unpreconditioned", "-ksp_type gmres"));
  PetscCall(ExpectSameHistory(0, "-pc_type atm -ksp_mminres_directions 0", "-ksp_mminres_type modified"));
  PetscCall(ExpectSameHistory(20, "-pc_type redundant", "-ksp_mminres_type classical"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AVaryingPCNeedsTheFlexibleForm(void)
{
  Flow flow;

  PetscFunctionBeginUser;
  PetscCall(FlowCreate(PLANE_WIND, 31, 10,
                       "-ksp_rtol 1e-6 -pc_type ksp -ksp_ksp_type cg -ksp_pc_type none -ksp_ksp_rtol 0.1", &flow));
  PetscCall(KSPMMinresSetFlexible(flow.ksp, PETSC_TRUE));
  PetscCall(FlowSolve(&flow));
  EXPECT(flow.residual <= 1e-6 && flow.iterations <= 22, "%d steps, %s", (int)flow.iterations,
         KSPConvergedReasons[flow.reason]);
  PetscCall(FlowDestroy(&flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(TheModifiedStepGivesTheReferenceValues, "1 3"),
    CASE(TheOrthogonalStepGivesTheReferenceValues, "1"),
    CASE(TakesTheReferenceCounts, "1"),
    CASE(EveryStepKeepsItsBound, "1 3"),
    CASE(SpecialCasesAreKnownMethods, "1 3"),
    CASE(AVaryingPCNeedsTheFlexibleForm, "1"),
};
TEST_MAIN(cases)
