/*
  Every type on random problems; docs/verify.md describes the judge.

    -seed S -count N   the seeds S to S + N - 1; -seed alone runs one and describes each solve
    -type a,b          these rows of the table, on every case that they can take
    -mask none ...     overrides a feature, as a line about a fault spells it

  PETSc's options reach the solver under test, and with the prefix peer_ its peers.
*/
#include <signal.h>
#include <unistd.h>
#include "random/judge.h"
#include "support/harness.h"

#define PATIENCE 120 /* seconds for one solve */

static const Entrant entrants[] = {
    {.name = "gmg", .pc = PCGMG, .share = 1, .robust = true},
    {.name = "stencilcg", .ksp = KSPSTENCILCG, .pc = PCGMG, .share = 1, .robust = true},
    {.name = "gmg_general", .pc = PCGMG, .share = 0.4, .hierarchy = true, .robust = true},
    {.name = "amg", .pc = PCAMG, .share = 1, .robust = true},
    {.name = "bpx", .pc = PCBPX, .share = 0.15},
    {.name = "bpx_general", .pc = PCBPX, .share = 0.1, .hierarchy = true},
    {.name = "hb", .pc = PCHB, .share = 0.15},
    {.name = "kuznetsov", .pc = PCKUZNETSOV, .share = 0.5},
    {.name = "lr", .pc = PCLR, .share = 0.3},
    {.name = "atm", .pc = PCATM, .share = 0.2},
    {.name = "mminres", .ksp = KSPMMINRES, .pc = PCATM, .share = 0.2},
    {.name = "mminres_gmg", .ksp = KSPMMINRES, .pc = PCGMG, .share = 0.2},
    {.name = "schwarz", .pc = PCSCHWARZ, .share = 0.2},
    {.name = "neumann_neumann", .pc = PCNEUMANNNEUMANN, .share = 0.25},
    {.name = "neumann_dirichlet", .pc = PCNEUMANNDIRICHLET, .share = 0.25},
    {.name = "dirichlet_dirichlet", .pc = PCDIRICHLETDIRICHLET, .share = 0.25},
    {.name = "bpcg", .ksp = KSPBPCG, .share = 1, .saddle = true},
    {.name = "uzawa", .ksp = KSPUZAWA, .share = 1, .saddle = true},
    {.name = "spectrum", .ksp = KSPSPECTRUM, .share = 0.5},
};

enum { ENTRANTS = PETSC_STATIC_ARRAY_LENGTH(entrants) };

typedef struct {
  bool     named;
  PetscInt cases, findings[FINDINGS], iterations;
  double   seconds;
} Score;

static char running[1280];

/* NOLINTBEGIN(bugprone-signal-handler): the program ends here, so these calls cannot do harm */
static PetscErrorCode NameTheSeed(int number, void *context)
{
  printf("FAULT %s %s\n", number == SIGALRM ? "hang" : number == SIGTERM ? "stopped from outside" : "crash", running);
  (void)fflush(stdout);
  return PetscSignalHandlerDefault(number, context);
}

static void OnAlarm(int number)
{
  (void)NameTheSeed(number, NULL);
}
/* NOLINTEND(bugprone-signal-handler) */

static void Announce(PetscInt seed, const char type[], const char features[])
{
  (void)snprintf(running, sizeof running, "-seed %" PetscInt_FMT " -type %s |%s", seed, type, features);
  alarm(PATIENCE);
}

static bool IsSpectrum(const Entrant *entrant)
{
  return !strcmp(entrant->name, KSPSPECTRUM);
}

static bool CanRun(const Entrant *entrant, const Contest *contest)
{
  const Problem *const problem = &contest->problem;

  if (entrant->saddle != (problem->velocities > 0)) return false;
  if (entrant->hierarchy && problem->rows < 2) return false;
  if (!IsSpectrum(entrant)) return strcmp(entrant->name, PCLR) != 0 || strcmp(contest->ksp, KSPCG) != 0;
  return JUDGE_SPECTRUM_AVAILABLE &&
         (problem->definite ? problem->rows <= 500 : problem->rows <= 120 && !problem->regions);
}

/* Large cases are for the fast paths of gmg, and the other types see few of them. */
static bool IsDrawn(const Entrant *entrant, const Problem *problem)
{
  const PetscReal rarer = entrant->share < 1 && problem->rows > 1000 ? 1000 / (PetscReal)problem->rows : 1;

  return FeatureNoise(&problem->features, entrant->name, 1) < entrant->share * rarer;
}

static PetscErrorCode JudgeSomeSpectrum(Contest *contest, Judgement *judgement)
{
  const PCType types[] = {PCJACOBI,
                          PCNONE,
                          PCGMG,
                          PCKUZNETSOV,
                          PCBPX,
                          PCHB,
                          PCATM,
                          PCSCHWARZ,
                          PCNEUMANNNEUMANN,
                          PCNEUMANNDIRICHLET,
                          PCDIRICHLETDIRICHLET};
  Features     scratch = {.seed = contest->problem.features.seed};
  const PCType pc =
      types[FeatureChoice(&scratch, "spectrum_of",
                          contest->problem.definite ? "jacobi:3 none:1 gmg:3 kuznetsov:4 bpx:1 hb:1 atm:1 schwarz:1 "
                                                      "neumann_neumann:1 neumann_dirichlet:1 dirichlet_dirichlet:1"
                                                    : "jacobi:3 none:1 gmg:3 kuznetsov:1 bpx:1 hb:0 atm:1 schwarz:1 "
                                                      "neumann_neumann:0 neumann_dirichlet:0 dirichlet_dirichlet:0")];

  return JudgeSpectrum(contest, &(Entrant){.name = pc, .ksp = KSPSPECTRUM, .pc = pc}, judgement);
}

static PetscErrorCode RunSeed(PetscInt seed, bool by_name, bool verbose, Score scores[], PetscInt *dropped)
{
  const char *const words[] = {"right", "rough", "slow", "diverged", "refused", "as the peers", "FAULT"};
  Contest           contest;

  PetscFunctionBeginUser;
  Announce(seed, "none", "");
  PetscCall(ContestCreate(seed, &contest));
  const Problem *const problem = &contest.problem;

  if (verbose)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                          "-seed %" PetscInt_FMT "%s\n%" PetscInt_FMT " rows, %s, %" PetscInt_FMT
                          " floating regions%s\n",
                          seed, problem->features.text, problem->rows,
                          problem->definite    ? "symmetric and semidefinite"
                          : problem->symmetric ? "symmetric"
                                               : "general",
                          problem->regions, problem->solution ? "" : "; double precision cannot resolve it"));
  *dropped += !problem->solution;
  for (int e = 0; e < ENTRANTS && problem->solution; e++) {
    const Entrant *const entrant = &entrants[e];
    const double         start   = MPI_Wtime();
    Judgement            judgement;

    if (!CanRun(entrant, &contest) || !(by_name ? scores[e].named : IsDrawn(entrant, problem))) continue;
    Announce(seed, entrant->name, problem->features.text);
    if (IsSpectrum(entrant)) PetscCall(JudgeSomeSpectrum(&contest, &judgement));
    else PetscCall(JudgeSolver(&contest, entrant, &judgement));
    scores[e].cases++;
    scores[e].findings[judgement.finding]++;
    scores[e].seconds += MPI_Wtime() - start;
    if (judgement.finding == FINDING_RIGHT) scores[e].iterations += judgement.iterations;
    if (judgement.finding == FINDING_FAULT)
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "FAULT %s | %s\n", running, judgement.text));
    else if (verbose)
      PetscCall(
          PetscPrintf(PETSC_COMM_WORLD, "%s: %s | %s\n", entrant->name, words[judgement.finding], judgement.text));
  }
  PetscCall(ContestDestroy(&contest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintScores(const Score scores[])
{
  PetscFunctionBeginUser;
  PetscCall(PetscPrintf(
      PETSC_COMM_WORLD,
      "%-20s    cases    right    rough     slow diverged  refused as peers   faults mean its  seconds\n", "type"));
  for (int e = 0; e < ENTRANTS; e++) {
    const Score *const score = &scores[e];

    if (!score->cases) continue;
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-20s %8" PetscInt_FMT, entrants[e].name, score->cases));
    for (int f = 0; f < FINDINGS; f++) PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %8" PetscInt_FMT, score->findings[f]));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " %8.1f %8.1f\n",
                          (double)score->iterations / (double)PetscMax(score->findings[FINDING_RIGHT], 1),
                          score->seconds));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTypes(Score scores[], PetscBool *by_name)
{
  char    *names[ENTRANTS];
  PetscInt count = ENTRANTS;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-type", names, &count, by_name));
  for (PetscInt i = 0; i < count; i++) {
    bool known = false;

    for (int e = 0; e < ENTRANTS; e++)
      if (!strcmp(names[i], entrants[e].name) || !strcmp(names[i], "all")) known = scores[e].named = true;
    EXPECT(known, "The table has no row named %s", names[i]);
    PetscCall(PetscFree(names[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoTypeIsWrongWhereAPeerIsRight(void)
{
  Score       scores[ENTRANTS] = {0};
  PetscInt    first, count, dropped = 0, faults = 0;
  PetscBool   by_name, seeded, verbose = PETSC_FALSE;
  PetscMPIInt size;

  PetscFunctionBeginUser;
  if (!JUDGE_AVAILABLE) {
    TestSkip("the problems are real, in double precision");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  first = 1000 * (size - 1) + 1;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &first, &seeded));
  count = seeded ? 1 : size == 1 ? 200 : size == 2 ? 40 : 4;
  /* Where the ranks outnumber the cores, each iteration waits for the scheduler. */
  if (!seeded && size > 2) PetscCall(TestOptions("-size tiny -ksp_max_it 20"));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-count", &count, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-verbose", &verbose, NULL));
  PetscCall(ReadTypes(scores, &by_name));
  PetscCall(PetscPushSignalHandler(NameTheSeed, NULL));
  (void)signal(SIGALRM, OnAlarm);
  for (PetscInt seed = first; seed < first + count; seed++) {
    const PetscErrorCode failed = RunSeed(seed, by_name, verbose || count == 1, scores, &dropped);

    EXPECT(!failed, "FAULT error %s", running);
  }
  alarm(0);
  PetscCall(PetscPopSignalHandler());
  if (count > 1) PetscCall(PrintScores(scores));
  for (int e = 0; e < ENTRANTS; e++) {
    const Score *const score = &scores[e];

    faults += score->findings[FINDING_FAULT];
    if (score->cases >= 50 &&
        (PetscReal)score->findings[FINDING_RIGHT] < (entrants[e].robust ? 0.5 : 0.1) * (PetscReal)score->cases) {
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "FAULT %s is right too rarely\n", entrants[e].name));
      faults++;
    }
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%" PetscInt_FMT " seeds, %" PetscInt_FMT " beyond double precision, %" PetscInt_FMT
                        " faults\n",
                        count, dropped, faults));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD)); /* so that no rank aborts before the table is out */
  EXPECT(count < 50 || 4 * dropped < count, "Too few cases have a reference");
  EXPECT(!faults, "%" PetscInt_FMT " faults", faults);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {CASE(NoTypeIsWrongWhereAPeerIsRight, "1 2 3")};

/* The case reads a copy of the options, so PETSc would report all of them as unused. */
int main(int argc, char **argv)
{
  return PetscOptionsSetValue(NULL, "-options_left", "0") ||
         TestMain(argc, argv, cases, PETSC_STATIC_ARRAY_LENGTH(cases));
}
