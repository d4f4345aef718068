/* The theorems of the four domain decompositions. */
#include "problems/cells.h"
#include "verify/frame.h"

static PetscErrorCode Measure(Cells cells, const char options[], SetkaSpectrum *spectrum)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(CellsCreateMatrix(PETSC_COMM_WORLD, cells, &A));
  PetscCall(VerifySpectrum(A, spectrum, "%s", options));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VERIFY(SubstructuringIsBoundedBelowByOne)
{
  const char *const types[]   = {PCNEUMANNDIRICHLET, PCNEUMANNNEUMANN, PCDIRICHLETDIRICHLET};
  const char *const sources[] = {"Course, (3.43)", "Mandel 1993", "Klawonn, Widlund 2001"};
  SetkaSpectrum     spectrum;
  char              options[128];

  PetscFunctionBeginUser;
  for (int t = 0; t < 3; t++) {
    (void)snprintf(options, sizeof options, "-pc_type %s -pc_%s_subdomains 16", types[t], types[t]);
    PetscCall(Measure((Cells){.dim = 2, .n = 32, .kind = CELLS_SMOOTH}, options, &spectrum));
    PetscCall(VerifyAtLeast(spectrum.lambda_min, 1, sources[t], "%s, 4 x 4: lambda_min", types[t]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The decay across the grid of the lowest mode along it. */
static PetscReal Decay(PetscInt n)
{
  return PetscAcoshReal(2 - PetscCosReal(PETSC_PI / (PetscReal)n));
}

/* The factor by which Richardson's iteration on the two subdomains of CellsQuarter() ends up reducing the residual. */
static PetscErrorCode MeasureRate(PetscInt n, PetscInt steps, PetscReal *rate)
{
  const Cells      cells = {.dim = 2, .n = n};
  const PetscReal *norms;
  PetscInt         count;
  Mat              A;
  Vec              b, x;
  IS               partition;
  KSP              ksp;
  PC               pc;

  PetscFunctionBeginUser;
  PetscCall(CellsCreateMatrix(PETSC_COMM_WORLD, cells, &A));
  PetscCall(CellsCreatePartition(A, cells, CellsQuarter, &partition));
  PetscCall(CellsCreateRightHandSide(A, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(
      VerifyOptions("-ksp_type richardson -ksp_norm_type unpreconditioned -ksp_rtol 0 -ksp_max_it %d", (int)steps));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCDecompositionSetPartition(pc, partition));
  PetscCall(KSPSetResidualHistory(ksp, NULL, steps + 2, PETSC_TRUE));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetResidualHistory(ksp, &norms, &count));
  *rate = norms[count - 1] / norms[count - 2];
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ISDestroy(&partition));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lowest mode has the largest eigenvalue C^2; theta = 1 leaves its error times 1 - C^2. */
VERIFY(NeumannDirichletHasAClosedForm)
{
  PetscReal rate;

  PetscFunctionBeginUser;
  for (PetscInt n = 16; n <= 64; n *= 2) {
    const PetscReal a = Decay(n) * (PetscReal)n, C2 = 1 + PetscTanhReal(0.75 * a) / PetscTanhReal(0.25 * a);

    PetscCall(VerifyOptions("-pc_type neumann_dirichlet -pc_neumann_dirichlet_theta 1 -ksp_divtol 1e30"));
    PetscCall(MeasureRate(n, 40, &rate));
    PetscCall(VerifyClose(1 + rate, C2, 1e-5, "Closed form", "neumann_dirichlet, n = %d: lambda_max = C^2", (int)n));
    PetscCall(VerifyOptions("-pc_neumann_dirichlet_theta %.16g", (double)(2 / (1 + C2))));
    PetscCall(MeasureRate(n, 14, &rate));
    PetscCall(VerifyClose(rate, (C2 - 1) / (C2 + 1), 1e-4, "Course, (3.43)", "... rate for theta = 2/(1 + C^2)"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The theorem leaves its constant open, so that is taken from the smallest subdomains. */
VERIFY(NeumannNeumannGrowsPolylogarithmically)
{
  SetkaSpectrum spectrum;
  PetscReal     constant = 0;

  PetscFunctionBeginUser;
  PetscCall(VerifyPlot("decomposition_growth", "neumann_neumann on 4 x 4 subdomains", "H/h", "cond(BA)", VERIFY_LOG_X));
  for (PetscInt width = 4; width <= 32; width *= 2) {
    const PetscReal growth = PetscSqr(1 + PetscLogReal((PetscReal)width));

    PetscCall(Measure((Cells){.dim = 2, .n = 4 * width}, "-pc_type neumann_neumann -pc_neumann_neumann_subdomains 16",
                      &spectrum));
    if (constant == 0) constant = spectrum.cond / growth;
    else
      PetscCall(VerifyAtMost(spectrum.cond, constant * growth, "Mandel, Brezina 1996",
                             "neumann_neumann, H/h = %d: C (1 + log H/h)^2", (int)width));
    PetscCall(VerifyPoint("measured", (PetscReal)width, spectrum.cond));
    PetscCall(VerifyLimitPoint("C (1 + log H/h)^2", (PetscReal)width, constant * growth));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two halves of 32 cells, cut at 16. The radius follows from the decay of the lowest mode across the overlap. */
VERIFY(AlternatingSchwarzContracts)
{
  const PetscReal a = Decay(32);
  SetkaSpectrum   spectrum;
  char            options[160];

  PetscFunctionBeginUser;
  for (int overlap = 0; overlap <= 4; overlap += overlap < 2 ? 1 : 2) {
    const PetscReal l = 15 - overlap, m = 16 + overlap;
    const PetscReal radius =
        PetscSinhReal(a * l) * PetscSinhReal(a * (32 - m)) / (PetscSinhReal(a * m) * PetscSinhReal(a * (32 - l)));

    (void)snprintf(options, sizeof options,
                   "-pc_type schwarz -pc_schwarz_type forward -pc_schwarz_boxes 2 -pc_schwarz_overlap %d", overlap);
    PetscCall(Measure((Cells){.dim = 2, .n = 32}, options, &spectrum));
    PetscCall(VerifyClose(spectrum.radius, radius, 1e-3, "Course, Theorem 3.3", "schwarz, overlap %d: radius of I - BA",
                          overlap));
  }
  PetscCall(Measure((Cells){.dim = 2, .n = 32}, "-pc_type schwarz -pc_schwarz_type additive -pc_schwarz_subdomains 16",
                    &spectrum));
  PetscCall(VerifyAtMost(spectrum.lambda_max, 5, "Toselli, Widlund 2005", "additive schwarz: lambda_max, 4 colours"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
