/* A setter does what its option does, also to a solver that has been used, and does nothing to one of another type. */
#include "kernel/variant.h"
#include "lifecycle/trial.h"

typedef struct {
  PetscBool refused;
  PetscReal iterate; /* its norm after two steps */
  char      view[16384];
} Behaviour;

static PetscErrorCode Observe(const Trial *trial, Behaviour *seen)
{
  PetscViewer viewer;

  PetscFunctionBeginUser;
  *seen = (Behaviour){0};
  PetscCall(KSPSetTolerances(trial->ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 2));
  PetscCall(TestCatchBegin());
  seen->refused = (PetscBool)(KSPSetUp(trial->ksp) || KSPSolve(trial->ksp, trial->b, trial->x));
  PetscCall(PetscPopErrorHandler());
  if (seen->refused) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(trial->x, NORM_2, &seen->iterate));
  FILE *const stream = fmemopen(seen->view, sizeof seen->view - 1, "w");

  EXPECT(stream, "No stream for the view");
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, stream, &viewer));
  PetscCall(KSPView(trial->ksp, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  EXPECT(!fclose(stream), "The view was not written");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool AreAlike(const Behaviour *a, const Behaviour *b)
{
  return a->refused == b->refused && PetscAbsReal(a->iterate - b->iterate) <= 1e-12 * a->iterate &&
         !strcmp(a->view, b->view);
}

/* The solvers that a setter is called on: one of its own type, and one of another. */
typedef struct {
  Type      type;
  Trial     trial[2];
  Behaviour before[2];
} Pair;

static PetscErrorCode Begin(Type type, const char common[], Pair *pair)
{
  static const Type other = {.ksp = KSPGMRES, .pc = PCJACOBI};

  PetscFunctionBeginUser;
  pair->type = type;
  for (int t = 0; t < 2; t++) {
    const System system = TypeSystem(t ? &other : &type);

    PetscCall(PetscOptionsClear(NULL));
    PetscCall(TestOptions("%s", common));
    PetscCall(TrialCreate(t ? &other : &pair->type, &system, NULL, &pair->trial[t]));
    PetscCall(Observe(&pair->trial[t], &pair->before[t]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(const char option[], Pair *pair)
{
  const System system = TypeSystem(&pair->type);
  Behaviour    after[2], expected;

  PetscFunctionBeginUser;
  for (int t = 0; t < 2; t++) {
    PetscCall(Observe(&pair->trial[t], &after[t]));
    PetscCall(TrialDestroy(&pair->trial[t]));
  }
  PetscCall(TestOptions("%s", option));
  PetscCall(TrialCreate(&pair->type, &system, NULL, &pair->trial[0]));
  PetscCall(Observe(&pair->trial[0], &expected));
  PetscCall(TrialDestroy(&pair->trial[0]));
  EXPECT(!pair->before[0].refused && !AreAlike(&pair->before[0], &expected), "%s changes nothing", option);
  EXPECT(AreAlike(&after[0], &expected), "The setter of %s gives\n%s\nand not\n%s", option, after[0].view,
         expected.view);
  EXPECT(AreAlike(&after[1], &pair->before[1]), "The setter of %s changes another type", option);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The call may use ksp and pc. common are options that all the solvers get. */
#define EXPECT_SETTER(type, common, option, call)                                                                      \
  do {                                                                                                                 \
    Pair pair;                                                                                                         \
    PetscCall(Begin(type, common, &pair));                                                                             \
    for (int t = 0; t < 2; t++) {                                                                                      \
      const KSP ksp = pair.trial[t].ksp;                                                                               \
      PC        pc;                                                                                                    \
      PetscCall(KSPGetPC(ksp, &pc));                                                                                   \
      PetscCall(call);                                                                                                 \
    }                                                                                                                  \
    PetscCall(End(option, &pair));                                                                                     \
  } while (0)

#define WITH(name) ((Type){.ksp = KSPFGMRES, .pc = (name), .nx = 33, .ny = 29})

static PetscErrorCode OfMultigrid(void)
{
  const Type gmg = WITH(PCGMG), bpx = WITH(PCBPX);

  PetscFunctionBeginUser;
  EXPECT_SETTER(gmg, "", "-pc_gmg_grid 33,29", PCGMGSetGrid(pc, 33, 29, 1));
  EXPECT_SETTER(gmg, "", "-pc_gmg_levels 2", PCGMGSetLevels(pc, 2));
  EXPECT_SETTER(gmg, "", "-pc_gmg_cycle_type additive", PCGMGSetCycleType(pc, PC_GMG_CYCLE_ADDITIVE));
  EXPECT_SETTER(gmg, "", "-pc_gmg_smoother jacobi", PCGMGSetSmoother(pc, PC_GMG_SMOOTHER_JACOBI));
  EXPECT_SETTER(gmg, "", "-pc_gmg_sweeps 1,4", PCGMGSetSweeps(pc, 1, 4));
  EXPECT_SETTER(gmg, "", "-pc_gmg_damping 0.6", PCGMGSetDamping(pc, 0.6));
  EXPECT_SETTER(gmg, "", "-pc_gmg_operators rediscretised", PCGMGSetOperators(pc, PC_GMG_OPERATORS_REDISCRETISED));
  if (!PetscDefined(USE_COMPLEX) && setka_isa_best() != SETKA_ISA_PORTABLE)
    EXPECT_SETTER(gmg, "", "-pc_gmg_kernels portable", PCGMGSetKernels(pc, PC_GMG_KERNELS_PORTABLE));
  EXPECT_SETTER(bpx, "", "-pc_bpx_grid 33,29", PCBPXSetGrid(pc, 33, 29, 1));
  EXPECT_SETTER(bpx, "", "-pc_bpx_local false", PCBPXSetLocal(pc, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OfTheDecompositions(void)
{
  const Type schwarz = WITH(PCSCHWARZ), nd = WITH(PCNEUMANNDIRICHLET), nn = WITH(PCNEUMANNNEUMANN),
             dd    = WITH(PCDIRICHLETDIRICHLET);
  const char six[] = "-pc_schwarz_subdomains 6 -pc_neumann_dirichlet_subdomains 6 -pc_neumann_neumann_subdomains 6 "
                     "-pc_dirichlet_dirichlet_subdomains 6";

  PetscFunctionBeginUser;
  EXPECT_SETTER(schwarz, six, "-pc_schwarz_partition strips",
                PCDecompositionSetPartitionType(pc, PC_DECOMPOSITION_STRIPS));
  EXPECT_SETTER(schwarz, six, "-pc_schwarz_type additive", PCSchwarzSetType(pc, PC_SCHWARZ_ADDITIVE));
  EXPECT_SETTER(schwarz, six, "-pc_schwarz_coarse_space none", PCSchwarzSetCoarseSpace(pc, PC_SCHWARZ_COARSE_NONE));
  EXPECT_SETTER(schwarz, "-pc_schwarz_subdomains 6 -pc_schwarz_type forward", "-pc_schwarz_order ascending",
                PCSchwarzSetOrder(pc, PC_SCHWARZ_ORDER_ASCENDING));
  EXPECT_SETTER(nd, six, "-pc_neumann_dirichlet_side first", PCNeumannDirichletSetSide(pc, PC_NEUMANN_DIRICHLET_FIRST));
  EXPECT_SETTER(nd, six, "-pc_neumann_dirichlet_symmetric false", PCNeumannDirichletSetSymmetric(pc, PETSC_FALSE));
  EXPECT_SETTER(nn, six, "-pc_neumann_neumann_balance false", PCNeumannNeumannSetBalance(pc, PETSC_FALSE));
  EXPECT_SETTER(nn, six, "-pc_neumann_neumann_enrich", PCNeumannNeumannSetEnrich(pc, PETSC_TRUE));
  EXPECT_SETTER(dd, six, "-pc_dirichlet_dirichlet_classical", PCDirichletDirichletSetClassical(pc, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A weight of 1e6 on the interface fails the probe, which a matrix that is no network gets. */
static PetscErrorCode OfTheCheck(void)
{
  const Type   type   = WITH(PCNEUMANNDIRICHLET);
  const System system = TypeSystem(&type);
  PetscInt     subdomains;
  Trial        trial;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-pc_neumann_dirichlet_subdomains 6 -pc_neumann_dirichlet_theta 1e6"));
  PetscCall(TrialCreate(&type, &system, NULL, &trial));
  PetscCall(MatShift(trial.A, -1e-4));
  PetscCall(KSPGetPC(trial.ksp, &pc));
  for (int check = 1; check >= 0; check--) {
    PetscCall(PCDecompositionSetCheck(pc, (PetscBool)check));
    PetscCall(PCSetUp(pc));
    PetscCall(PCDecompositionGetSizes(pc, &subdomains, NULL, NULL));
    EXPECT(subdomains == (check ? 1 : 6), "%d subdomains with check = %d", (int)subdomains, check);
  }
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OfUzawa(void)
{
  const Type uzawa = {.ksp = KSPUZAWA, .is_ksp = PETSC_TRUE, .saddle = PETSC_TRUE};

  PetscFunctionBeginUser;
  EXPECT_SETTER(uzawa, "", "-ksp_uzawa_type exact", KSPUzawaSetType(ksp, KSP_UZAWA_EXACT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ARefusedValueChangesNothing(void)
{
  const Type   type   = WITH(PCSCHWARZ);
  const System system = TypeSystem(&type);
  PetscInt     overlap;
  Trial        trial;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-pc_schwarz_subdomains 6 -pc_schwarz_overlap 3"));
  PetscCall(TrialCreate(&type, &system, NULL, &trial));
  PetscCall(KSPGetPC(trial.ksp, &pc));
  PetscCall(PCSetUp(pc));
  EXPECT_ERROR(PCSchwarzSetOverlap(pc, -7), "must be 0 or more");
  PetscCall(PCSchwarzSetOverlap(pc, 3));
  PetscCall(PCSetFromOptions(pc));
  PetscCall(PCSchwarzGetOverlap(pc, &overlap)); /* it is still set up */
  EXPECT(overlap == 3, "The overlap is %d", (int)overlap);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {CASE(OfMultigrid, "1"), CASE(OfTheDecompositions, "1"), CASE(OfTheCheck, "1"),
                                 CASE(OfUzawa, "1"), CASE(ARefusedValueChangesNothing, "1")};
TEST_MAIN(cases)
