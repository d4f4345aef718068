/* The random problems are what they claim to be, and the judge convicts solvers that deserve it. */
#include "random/judge.h"
#include "support/harness.h"

#define SKIP_UNLESS(condition, why)                                                                                    \
  do {                                                                                                                 \
    if (!(condition)) {                                                                                                \
      TestSkip(why);                                                                                                   \
      PetscFunctionReturn(PETSC_SUCCESS);                                                                              \
    }                                                                                                                  \
  } while (0)

#define REAL "the problems are real, in double precision"

/* The five-point Laplacian on 12 x 12 nodes, whatever the seed, and unless the options are given again. */
static PetscErrorCode CreatePoisson(const char options[], Contest *contest)
{
  PetscFunctionBeginUser;
  PetscCall(TestOptions("-problem scalar -dim 2 -nx 12 -ny 12 -scheme vertices -walls dirichlet -fixed eliminated "
                        "-mask none -grading none -pattern none -anisotropy none -shift none -convection none "
                        "-sign positive -units one -scaling none -rhs random -krylov gmres"));
  PetscCall(TestOptions("%s", options));
  PetscCall(ContestCreate(1, contest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blind to the first unknown. */
static PetscErrorCode ApplyBlind(PC pc PETSC_UNUSED, Vec x, Vec y)
{
  PetscFunctionBeginUser;
  PetscCall(VecCopy(x, y));
  PetscCall(VecSetValue(y, 0, 0, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(y));
  PetscCall(VecAssemblyEnd(y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyBroken(PC pc, Vec x PETSC_UNUSED, Vec y)
{
  PetscFunctionBeginUser;
  PetscCall(PCSetFailedReason(pc, PC_SUBPC_ERROR));
  PetscCall(VecSet(y, PETSC_INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyFaulty(PC pc, Vec x PETSC_UNUSED, Vec y PETSC_UNUSED)
{
  SETERRQ(PetscObjectComm((PetscObject)pc), PETSC_ERR_PLIB, "A bug");
}

static PetscErrorCode (*apply)(PC, Vec, Vec);

static PetscErrorCode SetShell(PC pc)
{
  return PCShellSetApply(pc, apply);
}

static PetscErrorCode ExpectFinding(Contest *contest, Entrant entrant, Finding expected)
{
  Judgement judgement;

  PetscFunctionBeginUser;
  entrant.name = entrant.pc;
  if (entrant.ksp) PetscCall(JudgeSpectrum(contest, &entrant, &judgement));
  else PetscCall(JudgeSolver(contest, &entrant, &judgement));
  EXPECT(judgement.finding == expected, "Finding %d, not %d: %s", (int)judgement.finding, (int)expected,
         judgement.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadPreconditionersAreConvicted(void)
{
  Contest contest;

  PetscFunctionBeginUser;
  SKIP_UNLESS(JUDGE_AVAILABLE, REAL);
  PetscCall(CreatePoisson("", &contest));
  PetscCall(ExpectFinding(&contest, (Entrant){.pc = PCJACOBI}, FINDING_RIGHT));
  apply = ApplyBlind;
  PetscCall(ExpectFinding(&contest, (Entrant){.pc = PCSHELL, .adjust = SetShell}, FINDING_FAULT));
  apply = ApplyBroken;
  PetscCall(ExpectFinding(&contest, (Entrant){.pc = PCSHELL, .adjust = SetShell}, FINDING_DIVERGED));
  PetscCall(ExpectFinding(&contest, (Entrant){.pc = PCSHELL, .adjust = SetShell, .robust = true}, FINDING_FAULT));
  apply = ApplyFaulty;
  PetscCall(ExpectFinding(&contest, (Entrant){.pc = PCSHELL, .adjust = SetShell}, FINDING_FAULT));
  PetscCall(TestOptions("-ksp_max_it 2"));
  PetscCall(ExpectFinding(&contest, (Entrant){.pc = PCJACOBI, .robust = true}, FINDING_SLOW));
  PetscCall(ContestDestroy(&contest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ARefusalIsAFaultOnlyOfARobustType(void)
{
  Contest contest;

  PetscFunctionBeginUser;
  SKIP_UNLESS(JUDGE_AVAILABLE, REAL);
  PetscCall(CreatePoisson("-scheme elements", &contest));
  PetscCall(ExpectFinding(&contest, (Entrant){.pc = PCKUZNETSOV}, FINDING_REFUSED));
  PetscCall(ExpectFinding(&contest, (Entrant){.pc = PCKUZNETSOV, .robust = true}, FINDING_FAULT));
  PetscCall(ContestDestroy(&contest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetFalseBound(PC pc PETSC_UNUSED, SetkaBound *bound)
{
  bound->lambda_max = 1.5;
  return PETSC_SUCCESS;
}

static PetscErrorCode StateFalseBound(PC pc)
{
  return PetscObjectComposeFunction((PetscObject)pc, SETKA_BOUND_FUNCTION, GetFalseBound);
}

/* The reference reads the problem and spectrum its copy on the ranks, so doubling that copy makes both ends wrong. */
static PetscErrorCode WrongEndsAndBoundsAreConvicted(void)
{
  const Entrant none = {.ksp = KSPSPECTRUM, .pc = PCNONE};
  Contest       contest;

  PetscFunctionBeginUser;
  SKIP_UNLESS(JUDGE_AVAILABLE, REAL);
  SKIP_UNLESS(JUDGE_SPECTRUM_AVAILABLE, "spectrum needs SLEPc");
  for (int symmetric = 0; symmetric < 2; symmetric++) {
    PetscCall(CreatePoisson(symmetric ? "" : "-convection upwind -peclet 0.1", &contest));
    PetscCall(ExpectFinding(&contest, none, FINDING_RIGHT));
    PetscCall(ExpectFinding(&contest, (Entrant){.ksp = KSPSPECTRUM, .pc = PCJACOBI, .adjust = StateFalseBound},
                            FINDING_FAULT));
    PetscCall(MatScale(contest.spread.A, 2));
    PetscCall(ExpectFinding(&contest, none, FINDING_FAULT));
    PetscCall(ContestDestroy(&contest));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest |A x - b| of a row, relative to the length of that row and the largest unknown. b may be NULL. */
static PetscErrorCode BackwardError(Mat A, Vec x, Vec b, PetscReal *error)
{
  Vec       r, lengths;
  PetscReal size;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &lengths, &r));
  PetscCall(MatMult(A, x, r));
  if (b) PetscCall(VecAXPY(r, -1, b));
  PetscCall(MatGetRowMaxAbs(A, lengths, NULL));
  PetscCall(VecPointwiseDivide(r, r, lengths));
  PetscCall(VecNorm(r, NORM_INFINITY, error));
  PetscCall(VecNorm(x, NORM_INFINITY, &size));
  *error /= size;
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&lengths));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Uses the matrix on the ranks, so it also shows that they hold the system that the reference has solved. */
static PetscErrorCode ReferenceAndNullVectorsSolveTheSystem(void)
{
  PetscInt    singular = 0;
  PetscMPIInt size;

  PetscFunctionBeginUser;
  SKIP_UNLESS(JUDGE_AVAILABLE, REAL);
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(TestOptions("-size small"));
  for (PetscInt seed = 1; seed <= (size == 1 ? 300 : 30); seed++) {
    Contest              contest;
    const Problem *const problem = &contest.problem;
    Vec                  x;
    PetscScalar         *values;
    PetscReal            error;

    PetscCall(ContestCreate(seed, &contest));
    PetscCall(VecDuplicate(contest.spread.b, &x));
    if (problem->solution) {
      PetscCall(SpreadScatter(&contest.spread, problem->solution, x));
      PetscCall(BackwardError(contest.spread.A, x, contest.spread.b, &error));
      EXPECT(error < 1e-12, "Seed %" PetscInt_FMT ": the reference leaves %g", seed, (double)error);
    }
    if (problem->regions) {
      PetscCall(VecGetArray(x, &values));
      for (PetscInt i = 0; i < contest.spread.local; i++)
        values[i] = problem->region[contest.spread.natural[i]] < 0 ? 0 : problem->null[contest.spread.natural[i]];
      PetscCall(VecRestoreArray(x, &values));
      PetscCall(BackwardError(contest.spread.A, x, NULL, &error));
      EXPECT(error < 1e-13, "Seed %" PetscInt_FMT ": the null vectors leave %g", seed, (double)error);
      singular++;
    }
    PetscCall(VecDestroy(&x));
    PetscCall(ContestDestroy(&contest));
  }
  EXPECT(singular, "No problem is singular");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WhatDoublesCannotResolveIsDropped(void)
{
  Contest contest;

  PetscFunctionBeginUser;
  SKIP_UNLESS(JUDGE_AVAILABLE, REAL);
  for (int resolved = 0; resolved < 2; resolved++) {
    PetscCall(CreatePoisson(resolved ? "-walls floating -shift tiny -c 1e-4" : "-walls floating -shift tiny -c 1e-12",
                            &contest));
    EXPECT(!contest.problem.solution == !resolved, "A shift of %s", resolved ? "1e-4 is dropped" : "1e-12 is kept");
    PetscCall(ContestDestroy(&contest));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRight(PetscInt seed, const char options[], Entrant entrant)
{
  Contest   contest;
  Judgement judgement;

  PetscFunctionBeginUser;
  SKIP_UNLESS(JUDGE_AVAILABLE, REAL);
  PetscCall(TestOptions("%s", options));
  PetscCall(ContestCreate(seed, &contest));
  PetscCall(JudgeSolver(&contest, &entrant, &judgement));
  EXPECT(judgement.finding == FINDING_RIGHT || (entrant.ksp && judgement.finding == FINDING_SLOW),
         "Seed %" PetscInt_FMT ": %s", seed, judgement.text);
  PetscCall(ContestDestroy(&contest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* B A is far from normal on these: its singular values span 1e7 or more, of which the probe meets 1e2 to 1e4. */
static PetscErrorCode AnErrorThatTheProbeUnderratesIsRemoved(void)
{
  PetscFunctionBeginUser;
  PetscCall(ExpectRight(31729, "", (Entrant){.pc = PCBPX, .hierarchy = true}));
  PetscCall(ExpectRight(72848, "-size small", (Entrant){.pc = PCNEUMANNNEUMANN}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Holes cut the domain into pieces that only a tiny shift holds, and the given prolongations join them. */
static PetscErrorCode APieceThatNearlyFloatsIsSeen(void)
{
  PetscFunctionBeginUser;
  PetscCall(ExpectRight(213113, "-size small", (Entrant){.pc = PCGMG, .hierarchy = true}));
  PetscCall(ExpectRight(213113, "-size small", (Entrant){.ksp = KSPMMINRES, .pc = PCATM}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SinglePrecisionDoesNotShiftALooseBody(void)
{
  return ExpectRight(307662, "-size small -shift tiny -problem scalar -rhs product", (Entrant){.pc = PCGMG});
}

static PetscErrorCode ScaledUnknownsHideNoError(void)
{
  PetscFunctionBeginUser;
  PetscCall(
      ExpectRight(704212, "-size small -problem scalar -scaling both", (Entrant){.pc = PCGMG, .hierarchy = true}));
  PetscCall(ExpectRight(702173, "-scaling columns -pattern inclusions", (Entrant){.pc = PCGMG, .hierarchy = true}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PenaltyRowsAreProbed(void)
{
  return ExpectRight(507243, "-size small -problem scalar -links few", (Entrant){.pc = PCHB});
}

static PetscErrorCode InflowThroughANeumannWallIsProbed(void)
{
  PetscFunctionBeginUser;
  PetscCall(ExpectRight(303631, "-size small -convection central", (Entrant){.pc = PCBPX}));
  PetscCall(ExpectRight(304652, "-size small -convection central", (Entrant){.pc = PCBPX, .hierarchy = true}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnIndefiniteCoarseLevelIsPivoted(void)
{
  return ExpectRight(301843, "-size small -shift helmholtz", (Entrant){.pc = PCGMG, .hierarchy = true});
}

static const TestCase cases[] = {
    CASE(BadPreconditionersAreConvicted, "1 2"),
    CASE(ARefusalIsAFaultOnlyOfARobustType, "1"),
    CASE(WrongEndsAndBoundsAreConvicted, "1"),
    CASE(ReferenceAndNullVectorsSolveTheSystem, "1 2"),
    CASE(WhatDoublesCannotResolveIsDropped, "1"),
    CASE(AnErrorThatTheProbeUnderratesIsRemoved, "1"),
    CASE(APieceThatNearlyFloatsIsSeen, "1"),
    CASE(ScaledUnknownsHideNoError, "1"),
    CASE(PenaltyRowsAreProbed, "1"),
    CASE(SinglePrecisionDoesNotShiftALooseBody, "1 2"),
    CASE(InflowThroughANeumannWallIsProbed, "1"),
    CASE(AnIndefiniteCoarseLevelIsPivoted, "1"),
};
TEST_MAIN(cases)
