#include "race.h"
#include <unistd.h>
#include "entrants.h"

static const double patience    = 5;    /* a solver is stopped at so many times the best time */
static const double least_limit = 0.25; /* but not before so many seconds */
static const double short_time  = 0.05; /* one run that is shorter than this says little */
enum { SHORT_RUNS = 3 };

typedef struct {
  Problem   problem; /* with an x of its own */
  Vec       solution;
  PetscReal tolerance;
  PetscInt  most_iterations;
  Entrant   winner;
  Result    winning;
  double    best; /* seconds; 0 while there is no winner */
  Entrant   closest;
  PetscReal smallest_residual;
  double    operations; /* see CostOfFactoring() */
} Standing;

static double TimeLimit(const Standing *standing)
{
  const double given = standing->problem.time_limit;

  return standing->best > 0 ? PetscMin(given, PetscMax(patience * standing->best, least_limit)) : given;
}

static PetscErrorCode RunOnce(const Standing *standing, const Entrant *entrant, Result *result)
{
  Problem      problem = standing->problem;
  PetscOptions options;
  char         limits[128];

  PetscFunctionBeginUser;
  problem.time_limit = TimeLimit(standing);
  if (!entrant->options[0]) PetscFunctionReturn(Solve(&problem, result));
  (void)snprintf(limits, sizeof limits, "-ksp_rtol %.17g -ksp_max_it %" PetscInt_FMT, (double)standing->tolerance,
                 standing->most_iterations);
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, limits));
  PetscCall(PetscOptionsInsertString(options, entrant->options));
  PetscCall(PetscOptionsPush(options));
  PetscCall(Solve(&problem, result));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal DecidingResidual(const Result *result)
{
  return result->hidden ? result->weighted : result->residual;
}

static PetscErrorCode PrintResult(const Result *result)
{
  PetscFunctionBeginUser;
  if (isatty(STDOUT_FILENO)) PetscCall(Say("\033[K"));
  if (result->error.code) {
    const char *const message = result->error.message, *const stop = strstr(message, ". ");
    PetscCall(Say("refused: %.*s\n", (int)PetscMin(strcspn(message, "\n"), stop ? (size_t)(stop - message) : SIZE_MAX),
                  message));
  } else
    PetscCall(Say("%6" PetscInt_FMT " %10.5f %10.5f %10.5f %9.1e%s%s\n", result->iterations, result->setup,
                  result->solve, result->setup + result->solve, (double)DecidingResidual(result),
                  result->solved ? "" : "  ", result->solved ? "" : ResultFailure(result)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The name is shown before the solver starts, so that a long wait has a visible cause. */
static PetscErrorCode Enter(Standing *standing, const Entrant *entrant)
{
  double cost = 0;
  Result result, again;

  PetscFunctionBeginUser;
  PetscCall(Say("%-6s %-28s", !entrant->options[0] ? "yours" : entrant->ours ? "setka" : "PETSc", entrant->name));
  if (entrant->direct)
    PetscCall(CostOfFactoring(standing->problem.A, entrant->direct, TimeLimit(standing), &standing->operations, &cost));
  if (cost > TimeLimit(standing))
    PetscFunctionReturn(Say("not run: its set-up cannot be stopped, and is likely to be too long\n"));
  PetscCall(RunOnce(standing, entrant, &result));
  for (int run = 1; run < SHORT_RUNS && result.solved && result.setup + result.solve < short_time; run++) {
    PetscCall(RunOnce(standing, entrant, &again));
    if (!again.solved || again.setup + again.solve < result.setup + result.solve) result = again;
  }
  PetscCall(PrintResult(&result));
  if (!result.error.code && DecidingResidual(&result) < standing->smallest_residual) {
    standing->smallest_residual = DecidingResidual(&result);
    standing->closest           = *entrant;
  }
  if (result.solved && (standing->best == 0 || result.setup + result.solve < standing->best)) {
    standing->best    = PetscMax(result.setup + result.solve, PETSC_REAL_MIN);
    standing->winner  = *entrant;
    standing->winning = result;
    PetscCall(VecCopy(standing->problem.x, standing->solution));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One line for each thing that is lacking, with the solvers that need it. */
static PetscErrorCode PrintAbsentees(const Traits *traits, PetscMPIInt ranks)
{
  Entrant entrant, other;

  PetscFunctionBeginUser;
  for (size_t i = 0; EntrantGet(i, traits, ranks, &entrant); i++) {
    size_t first = 0;

    if (!entrant.needs || !entrant.needs[0]) continue;
    while (EntrantGet(first, traits, ranks, &other) && other.needs != entrant.needs) first++;
    if (first < i) continue;
    PetscCall(Say("not run for want of %s", entrant.needs));
    for (size_t j = i; EntrantGet(j, traits, ranks, &other); j++)
      if (other.needs == entrant.needs) PetscCall(Say("%s %s", j == i ? ":" : ";", other.name));
    PetscCall(Say("\n"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintVerdict(const Standing *standing)
{
  if (standing->best > 0 && !standing->winner.options[0])
    return Say("\nfastest: the solver that you chose, with %s\n", standing->winning.test);
  if (standing->best > 0)
    return Say("\nfastest: %s\noptions: %s %s\n", standing->winner.name, standing->winner.options,
               standing->winning.test);
  if (!standing->closest.name[0])
    return Say(
        "\nnot solved: no solver has reduced the residual. The matrix may be singular, with b outside its range\n");
  return Say("\nnot solved: the smallest residual is %.1e, from %s. The matrix may be singular, or too ill-conditioned "
             "for this -ksp_rtol, or need a longer -time_limit\n",
             (double)standing->smallest_residual, standing->closest.name);
}

PetscErrorCode Race(const Problem *problem, const Traits *traits, PetscBool *solved)
{
  Standing    standing = {.problem           = *problem,
                          .solution          = problem->x,
                          .tolerance         = default_tolerance,
                          .most_iterations   = 3000,
                          .smallest_residual = 1};
  PetscBool   ksp_chosen, pc_chosen;
  PetscMPIInt ranks;
  Entrant     entrant;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ksp_rtol", &standing.tolerance, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-ksp_max_it", &standing.most_iterations, NULL));
  PetscCheck(standing.tolerance > 0 && standing.tolerance < 1 && standing.most_iterations > 0, PETSC_COMM_WORLD,
             PETSC_ERR_ARG_OUTOFRANGE, "-compare needs -ksp_rtol between 0 and 1, and a positive -ksp_max_it");
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_type", &ksp_chosen));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_type", &pc_chosen));
  PetscCall(VecDuplicate(problem->x, &standing.problem.x));
  standing.problem.progress = PETSC_TRUE;
  PetscCall(Say("\n%-35s%6s %10s %10s %10s %9s\n", "solver", "steps", "set-up/s", "solve/s", "total/s", "residual"));
  if (ksp_chosen || pc_chosen) PetscCall(Enter(&standing, &(Entrant){.name = "from the command line"}));
  for (size_t i = 0; EntrantGet(i, traits, ranks, &entrant); i++)
    if (!entrant.needs) PetscCall(Enter(&standing, &entrant));
  PetscCall(PrintAbsentees(traits, ranks));
  PetscCall(PrintVerdict(&standing));
  PetscCall(VecDestroy(&standing.problem.x));
  *solved = (PetscBool)(standing.best > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
