/* The three substructuring methods against values from an independent dense model of each algorithm. */
#include "pc/decomposition/attempt.h"

typedef struct {
  PetscReal least, largest; /* of BA; the interiors add the eigenvalue 1 */
  PetscInt  count;
} Expected;

#define P(cells, coefficient)                                                                                          \
  {                                                                                                                    \
    .dim = 2, .n = (cells), .kind = CELLS_##coefficient                                                                \
  }

static PetscErrorCode Check(Cells cells, PetscInt (*part)(PetscInt, PetscInt, PetscInt), PCType type,
                            const char options[], Expected expected)
{
  Attempt attempt;

  PetscFunctionBeginUser;
  PetscCall(AttemptOnCells(cells, part, type, options, &attempt));
  if (expected.count) PetscCall(AttemptCount(&attempt, expected.count));
  if (expected.largest > 0) PetscCall(AttemptSpectrum(&attempt, expected.least, expected.largest));
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const struct {
  Cells       cells;
  const char *boxes; /* or NULL for the skew partition */
  PetscInt    interface, primal, floating;
  Expected    nd, nn, dd0, dd1;
  double      bound;
} table[] = {
    {P(32, ONE), "4,1", 93, 0, 0, {1, 5.4298, 10}, {1, 1.3530, 6}, {1, 1.6639, 5}, {0, 0, 0}, 2},
    {P(32, ONE), "2,2", 61, 1, 0, {1, 4.7165, 8}, {1, 2.0833, 4}, {1, 3.2628, 4}, {1, 1.2107, 4}, 4},
    {P(32, ONE), "4,4", 177, 9, 4, {1, 6.9102, 16}, {1, 1.9933, 10}, {1, 3.3019, 14}, {1, 1.2369, 6}, 4},
    {P(64, ONE), "4,4", 369, 9, 4, {1, 9.6693, 19}, {1, 2.6945, 12}, {1, 4.3202, 15}, {0, 0, 0}, 5},
    {P(64, ONE), "8,8", 833, 49, 36, {1, 7.3755, 23}, {1, 2.0751, 11}, {1, 3.2771, 15}, {1, 1.2200, 6}, 4},
    {P(32, CHEQUERED), "4,4", 177, 9, 4, {1, 1.0000, 2}, {1, 2.1063, 7}, {1, 2.9259, 8}, {1, 1.0559, 4}, 4},
    {P(32, HASHED), "4,4", 177, 9, 4, {1, 4.8200, 16}, {1, 2.0370, 12}, {1, 3.5145, 16}, {1, 1.4141, 7}, 4},
    {P(32, ONE), NULL, 223, 16, 3, {1, 22.782, 30}, {1, 3.9298, 17}, {1, 19.289, 24}, {0, 0, 0}, 20},
    {{.dim = 3, .n = 12}, "3,3,3", 602, 116, 1, {1, 3.4137, 11}, {1, 1.5874, 9}, {1, 3.2885, 13}, {1, 1.2276, 6}, 4},
    {{.dim = 2, .n = 32, .kind = CELLS_BILINEAR, .parameter = 0.1},
     "4,4",
     177,
     18,
     4,
     {0.40504, 3.9135, 23},
     {0.35075, 1.1094, 15},
     {0.34903, 3.2304, 20},
     {0, 0, 0},
     10},
};

static PetscErrorCode SpectraAndCountsMatchTheModel(void)
{
  PetscFunctionBeginUser;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(table); t++) {
    PetscInt (*const part)(PetscInt, PetscInt, PetscInt) = table[t].boxes ? NULL : CellsSkew;
    const char *boxes                                    = table[t].boxes ? table[t].boxes : "1";
    char        options[128], words[64];
    PetscInt    interface, primal;
    Attempt     attempt;

    (void)snprintf(options, sizeof options, "-@boxes %s", boxes);
    PetscCall(AttemptOnCells(table[t].cells, part, PCNEUMANNDIRICHLET, options, &attempt));
    PetscCall(AttemptCount(&attempt, table[t].nd.count));
    PetscCall(AttemptSpectrum(&attempt, table[t].nd.least, table[t].nd.largest));
    PetscCall(PCDecompositionGetSizes(attempt.pc, NULL, &interface, &primal));
    EXPECT(interface == table[t].interface && primal == table[t].primal,
           "Row %zu has %" PetscInt_FMT " interface and %" PetscInt_FMT " primal rows", t, interface, primal);
    (void)snprintf(words, sizeof words, "; %" PetscInt_FMT " components float", table[t].floating);
    PetscCall(AttemptView(&attempt, words));
    PetscCall(AttemptDestroy(&attempt));
    PetscCall(Check(table[t].cells, part, PCNEUMANNNEUMANN, options, table[t].nn));
    for (int degree = 0; degree < (table[t].dd1.count ? 2 : 1); degree++) {
      (void)snprintf(options, sizeof options, "-@boxes %s -@degree %d -@bound %g", boxes, degree, table[t].bound);
      PetscCall(Check(table[t].cells, part, PCDIRICHLETDIRICHLET, options, degree ? table[t].dd1 : table[t].dd0));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountsStayLevelAtAThousandSubdomains(void)
{
  const Cells cells = P(256, ONE);

  PetscFunctionBeginUser;
  PetscCall(Check(cells, NULL, PCNEUMANNDIRICHLET, "-@subdomains 1024", (Expected){.count = 25}));
  PetscCall(Check(cells, NULL, PCNEUMANNNEUMANN, "-@subdomains 1024", (Expected){.count = 11}));
  PetscCall(Check(cells, NULL, PCDIRICHLETDIRICHLET, "-@subdomains 1024 -@degree 0", (Expected){.count = 15}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TwoSubdomainsMatchTheModel(void)
{
  const struct {
    PetscInt  n;
    PetscReal second, unbalanced;
  } rows[]          = {{16, 2.5006, 1.0417}, {32, 2.4984, 1.0414}, {64, 2.4979, 1.0414}};
  const Cells plain = P(32, ONE);
  Cells       step  = P(32, STEP);

  PetscFunctionBeginUser;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(rows); t++) {
    const Cells cells = P(rows[t].n, ONE);

    PetscCall(Check(cells, CellsQuarter, PCNEUMANNDIRICHLET, "", (Expected){1, rows[t].second, 5}));
    PetscCall(Check(cells, CellsQuarter, PCNEUMANNDIRICHLET, "-@side first", (Expected){1, 2, 5}));
    PetscCall(Check(cells, CellsQuarter, PCNEUMANNNEUMANN, "-@balance 0", (Expected){1, rows[t].unbalanced, 3}));
  }
  /* A small theta moves the lower end of the interface's eigenvalues below the 1 of the interiors. */
  PetscCall(Check((Cells)P(16, ONE), CellsQuarter, PCNEUMANNDIRICHLET, "-@side first -@theta 0.1",
                  (Expected){0.16664, 1, 0}));
  PetscCall(Check(plain, CellsQuarter, PCNEUMANNDIRICHLET, "-@side first -@theta 0.1", (Expected){0.16674, 1, 0}));
  PetscCall(Check((Cells)P(64, ONE), CellsQuarter, PCNEUMANNDIRICHLET, "-@side first -@theta 0.1",
                  (Expected){0.16676, 1, 0}));
  PetscCall(Check(plain, NULL, PCNEUMANNDIRICHLET, "-@boxes 4,1 -@theta 0.1", (Expected){0.12257, 1, 0}));
  PetscCall(Check(plain, NULL, PCNEUMANNDIRICHLET, "-@boxes 2,1", (Expected){1, 2, 2}));
  PetscCall(
      Check(plain, NULL, PCNEUMANNDIRICHLET, "-@boxes 2,1 -@theta 0.5 -ksp_type richardson", (Expected){.count = 1}));
  PetscCall(Check(plain, NULL, PCNEUMANNNEUMANN, "-@boxes 2,1 -@balance 0", (Expected){1, 1, 1}));
  PetscCall(Check(plain, NULL, PCNEUMANNNEUMANN, "-@boxes 4,1 -@balance 0", (Expected){1, 1.6639, 5}));
  step.parameter = 10;
  PetscCall(Check(step, CellsQuarter, PCNEUMANNDIRICHLET, "-@side second", (Expected){1, 15.984, 0}));
  PetscCall(Check(step, CellsQuarter, PCNEUMANNDIRICHLET, "", (Expected){1, 1.1, 0}));
  step.parameter = 0.01;
  PetscCall(Check(step, CellsQuarter, PCNEUMANNDIRICHLET, "", (Expected){1, 1.0150, 0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheNonsymmetricFormConvergesAsTheSymmetricOne(void)
{
  const Cells cells = P(32, ONE);

  PetscFunctionBeginUser;
  PetscCall(Check(cells, CellsQuarter, PCNEUMANNDIRICHLET, "-@symmetric 0 -ksp_knoll", (Expected){.count = 4}));
  PetscCall(
      Check(cells, NULL, PCNEUMANNDIRICHLET, "-@symmetric 0 -@boxes 4,4 -ksp_type gmres", (Expected){.count = 17}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InexactNeumannSolvesCostOnlyIterations(void)
{
  Attempt attempt;

  PetscFunctionBeginUser;
  PetscCall(AttemptOnCells((Cells)P(32, ONE), NULL, PCNEUMANNDIRICHLET,
                           "-@boxes 4,4 -neumann_pc_type ilu -neumann_pc_factor_levels 2", &attempt));
  PetscCall(AttemptSolve(&attempt, 26, 2e-8));
  PetscCall(AttemptView(&attempt, "Neumann solvers: preonly, ilu"));
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCBDDC takes 9 iterations on these subdomains. */
static PetscErrorCode WideSubdomainsGetTheCountOfBDDC(void)
{
  Attempt attempt;

  PetscFunctionBeginUser;
  PetscCall(AttemptOnCells((Cells)P(256, ONE), NULL, PCNEUMANNNEUMANN, "-@boxes 4,4", &attempt));
  PetscCall(AttemptSolve(&attempt, 10, 2e-8));
  PetscCall(AttemptView(&attempt, "enriched"));
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClassicalFETISolvesInOneApplication(void)
{
  const char options[] = "-@boxes 4,4 -@classical -ksp_type preonly -dual_ksp_max_it 14";
  Attempt    attempt;

  PetscFunctionBeginUser;
  PetscCall(AttemptOnCells((Cells)P(32, ONE), NULL, PCDIRICHLETDIRICHLET, options, &attempt));
  PetscCall(AttemptSolve(&attempt, 1, 2e-9));
  PetscCall(AttemptDestroy(&attempt));
  PetscCall(AttemptOnCells((Cells)P(32, HASHED), NULL, PCDIRICHLETDIRICHLET, options, &attempt));
  PetscCall(AttemptSolve(&attempt, 1, 1e-6));
  PetscCall(AttemptDestroy(&attempt));
  PetscCall(Check((Cells)P(32, ONE), NULL, PCDIRICHLETDIRICHLET,
                  "-@boxes 4,4 -@classical -dual_ksp_rtol 1e-3 -ksp_type fcg", (Expected){.count = 3}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FailAndRecover(const char step[])
{
  KSPConvergedReason reason;
  Attempt            attempt;

  PetscFunctionBeginUser;
  PetscCall(AttemptOnCells((Cells)P(16, ONE), NULL, PCDIRICHLETDIRICHLET,
                           "-@boxes 4,4 -@classical -ksp_type preonly -dual_ksp_type richardson "
                           "-dual_ksp_norm_type unpreconditioned",
                           &attempt));
  PetscCall(TestOptions("-dual_ksp_richardson_scale %s", step));
  PetscCall(KSPSolve(attempt.ksp, attempt.b, attempt.x));
  PetscCall(KSPGetConvergedReason(attempt.ksp, &reason));
  EXPECT(reason == KSP_DIVERGED_PC_FAILED, "The reason is %s", KSPConvergedReasons[reason]);
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(MatScale(attempt.A, 2));
  PetscCall(AttemptSolve(&attempt, 1, 1e-7));
  PetscCall(AttemptDestroy(&attempt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first solve diverges, and the second stalls. */
static PetscErrorCode AFailedDualSolveIsReportedUntilTheNextSetUp(void)
{
  PetscFunctionBeginUser;
  PetscCall(FailAndRecover("1e10"));
  PetscCall(FailAndRecover("1e-10"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same spectra from the matrices of the finite elements show that the splitting finds those. */
static PetscErrorCode AMATISGivesTheSameSpectra(void)
{
  const PetscReal largest[] = {4.8200, 2.0370, 3.5145, 3.5187};
  const char     *options[] = {"", "", "-@degree 0", "-@overlap 1"};

  PetscFunctionBeginUser;
  if (!SETKA_MATIS_MANY_PER_RANK) TestSkip("this PETSc has one subdomain on each rank");
  for (int t = 0; t < 4 && SETKA_MATIS_MANY_PER_RANK; t++) {
    Attempt attempt;
    Mat     A;

    PetscCall(CellsCreateMATIS(PETSC_COMM_WORLD, (Cells)P(32, HASHED), 4, &A));
    PetscCall(AttemptCreate(A, decompositions[t], options[t], &attempt));
    PetscCall(AttemptSpectrum(&attempt, 0, largest[t]));
    PetscCall(AttemptView(&attempt, "16 subdomains (those of the MATIS)"));
    PetscCall(AttemptDestroy(&attempt));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With bilinear elements only the true local matrices sum to A. One rank has no subdomain. */
static PetscErrorCode AMATISKeepsItsLocalMatrices(void)
{
  const Cells cells = {.dim = 2, .n = 16, .kind = CELLS_BILINEAR, .parameter = 0.1};

  PetscFunctionBeginUser;
  for (int t = 0; t < 3; t++) {
    Attempt attempt;
    Mat     A;

    PetscCall(CellsCreateMATIS(PETSC_COMM_WORLD, cells, 2, &A));
    PetscCall(AttemptCreate(A, decompositions[t], "", &attempt));
    PetscCall(AttemptSolve(&attempt, 9, 2e-8));
    PetscCall(AttemptSpectrum(&attempt, 1, 0));
    PetscCall(AttemptDestroy(&attempt));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(SpectraAndCountsMatchTheModel, "1 2"),
    CASE(CountsStayLevelAtAThousandSubdomains, "1 2"),
    CASE(TwoSubdomainsMatchTheModel, "1 5"),
    CASE(TheNonsymmetricFormConvergesAsTheSymmetricOne, "1 2"),
    CASE(InexactNeumannSolvesCostOnlyIterations, "1 2"),
    CASE(WideSubdomainsGetTheCountOfBDDC, "1 2"),
    CASE(ClassicalFETISolvesInOneApplication, "1 3"),
    CASE(AFailedDualSolveIsReportedUntilTheNextSetUp, "1 3"),
    CASE(AMATISGivesTheSameSpectra, "1 2"),
    CASE(AMATISKeepsItsLocalMatrices, "5"),
};
TEST_MAIN(cases)
