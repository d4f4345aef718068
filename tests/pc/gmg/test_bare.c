/* Levels that are coarsened as constants, against the true Galerkin levels of double precision. */
#include "support/boxes.h"
#include "support/preconditioner.h"

/* Gentle enough for a small grid, and periodic. */
static PetscReal Waves(const Box *box, const BoxPoint *point, PetscInt direction PETSC_UNUSED)
{
  PetscReal sum = 0;

  for (int d = 0; d < box->dim; d++)
    sum += PetscSinReal(2 * PETSC_PI * point->x[d] + d + 1) * PetscSqr((PetscReal)box->n[d] / 100);
  return PetscExpReal(box->dim == 3 ? sum / 2 : sum / 4);
}

static PetscBool Corner(const Box *box PETSC_UNUSED, const BoxPoint *point)
{
  return (PetscBool)(point->x[0] > 0.61 && point->x[1] > 0.43);
}

typedef struct {
  PetscReal least, most; /* of the eigenvalues of B A that CG has seen */
  PetscBool stripped;
  BoxResult result;
} Outcome;

static PetscErrorCode Solve(MPI_Comm comm, const char problem[], PetscBool corner, const char precision[],
                            Outcome *outcome)
{
  Box       box;
  BoxSystem system;
  KSP       ksp;
  PC        pc;
  char      view[8192];

  PetscFunctionBeginUser;
  PetscCall(BoxFromString(problem, &box));
  box.coefficient = Waves, box.masked = corner ? Corner : NULL;
  PetscCall(BoxSystemCreate(comm, &box, &system));
  PetscCall(TestOptions("-pc_type gmg -pc_gmg_precision %s", precision));
  PetscCall(BoxCreateKSP(&system, &ksp));
  PetscCall(KSPSetComputeSingularValues(ksp, PETSC_TRUE));
  PetscCall(BoxSolve(&system, ksp, &outcome->result));
  PetscCall(KSPComputeExtremeSingularValues(ksp, &outcome->most, &outcome->least));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(TestViewPC(pc, view, sizeof view));
  outcome->stripped = (PetscBool)(strstr(view, "coarsened as constants") != NULL);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(const char problem[], PetscBool corner)
{
  Outcome bare, alone, exact;

  PetscFunctionBeginUser;
  PetscCall(Solve(PETSC_COMM_WORLD, problem, corner, "single", &bare));
  PetscCall(Solve(PETSC_COMM_SELF, problem, corner, "single", &alone));
  PetscCall(Solve(PETSC_COMM_WORLD, problem, corner, "double", &exact));
  EXPECT(bare.stripped && !exact.stripped, "%s is coarsened in the wrong way", problem);
  EXPECT(bare.result.residual < 1e-8 && bare.result.iterations <= exact.result.iterations + 1,
         "%s: %" PetscInt_FMT " iterations for %" PetscInt_FMT, problem, bare.result.iterations,
         exact.result.iterations);
  EXPECT(bare.least > exact.least - 0.02 && bare.most < 1.01, "%s: eigenvalues from %g to %g, not from %g to 1",
         problem, (double)bare.least, (double)bare.most, (double)exact.least);
  EXPECT(PetscAbsReal(bare.least - alone.least) < 1e-4, "%s: the least eigenvalue is %g, but %g on one rank", problem,
         (double)bare.least, (double)alone.least);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WallsAndMassesOfAnyKindKeepTheSpectrum(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 129,129", "-grid 140,126 -dirichlet eliminated -plain",
            "-grid 128,120 -scheme cells -bc DN", "-grid 121,130 -scheme cells -bc NN",
            "-grid 120,135 -bc PP -shift 1e-3", "-grid 130,130 -shift 900 -scale -1e20", "-grid 200,90 -widths 1,30",
            "-grid 121,121 -scheme elements -bc PD", "-grid 49,49,49 -empty_rank",
            "-grid 44,40,42 -scheme cells -bc PND -widths 1,1,1 -shift 0.01")
    PetscCall(Compare(*problem, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MaskedCornersKeepTheSpectrum(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 129,129", "-grid 130,127 -solid", "-grid 126,131 -solid -scheme cells -bc NN",
            "-grid 44,43,42")
    PetscCall(Compare(*problem, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(WallsAndMassesOfAnyKindKeepTheSpectrum, "1 4"),
    CASE(MaskedCornersKeepTheSpectrum, "1 3"),
};
TEST_MAIN(cases)
