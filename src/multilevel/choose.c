/*
  Which cycle a set-up hands over. It builds the fastest that the matrix allows, and unless theory vouches for that, probes
  it (sys/probe.h). If it is not sound, safer ones follow.
*/
#include "multilevel/core/cycle.h"
#include "multilevel/multilevel.h"
#include "sys/failure.h"

/*
  Of the last separator of a direct solve, which costs its cube: to cost no more than another attempt, to replace a slow
  cycle, and to replace one that is not sound.
*/
#define TINY_SEPARATOR   300
#define CHEAP_SEPARATOR  1000
#define MOST_SEPARATOR   4000
#define MOST_DIRECT_ROWS 2000000

static const struct {
  const char *name;
  PetscBool   algebraic;
  PetscInt    shrink; /* the direct solve gets this many times fewer rows; 0 for as few as can be */
} attempts[SETKA_ATTEMPTS] = {
    [SETKA_PREFERRED]         = {"the first cycle", PETSC_FALSE, 0},
    [SETKA_IN_DOUBLES]        = {"the cycle in double precision", PETSC_FALSE, 0},
    [SETKA_SHALLOW]           = {"the cycle down to 1/50 of the unknowns", PETSC_FALSE, 50},
    [SETKA_SHALLOWER]         = {"the cycle down to 1/12 of the unknowns", PETSC_FALSE, 12},
    [SETKA_SHALLOWEST]        = {"the cycle down to 1/3 of the unknowns", PETSC_FALSE, 3},
    [SETKA_ALGEBRAIC]         = {"the cycle on algebraic levels", PETSC_TRUE, 0},
    [SETKA_ALGEBRAIC_SHALLOW] = {"the cycle on algebraic levels down to 1/12 of the unknowns", PETSC_TRUE, 12},
    [SETKA_DIRECT]            = {"a direct solve", PETSC_TRUE, 1}};

static PetscReal DirectRows(const SetkaProblem *problem, SetkaAttempt attempt)
{
  return attempts[attempt].shrink ? (PetscReal)problem->rows / (PetscReal)attempts[attempt].shrink : 0;
}

static PetscReal Separator(const SetkaProblem *problem, SetkaAttempt attempt)
{
  const PetscReal block = (PetscReal)problem->block;

  return problem->dim <= 1
             ? 0
             : block * PetscPowReal(DirectRows(problem, attempt) / block, 1 - 1 / (PetscReal)problem->dim);
}

static PetscBool IsAffordable(const SetkaProblem *problem, SetkaAttempt attempt, PetscBool have_slow)
{
  return (PetscBool)(problem->dim <= 1 ||
                     (DirectRows(problem, attempt) <= MOST_DIRECT_ROWS &&
                      Separator(problem, attempt) <= (have_slow ? CHEAP_SEPARATOR : MOST_SEPARATOR)));
}

/* What the first attempt was made of, and how it fared. */
typedef struct {
  PetscBool         algebraic, auxiliary;
  SetkaProbeVerdict verdict;
} First;

/* Whether an attempt might mend what was wrong with those before it. */
static PetscBool IsPromising(const SetkaMultilevel *multilevel, const SetkaOptions *asked, First first,
                             SetkaAttempt attempt)
{
  const SetkaProblem *const problem = &multilevel->problem;

  /* An error that a symmetric cycle misses or leaves is one that its coarse levels lack, in any precision. */
  if (attempt == SETKA_IN_DOUBLES)
    return (PetscBool)(!asked->precision && problem->may_cancel &&
                       (!problem->symmetric || first.verdict == SETKA_PROBE_AMPLIFIES));
  if (attempt == SETKA_DIRECT) return PETSC_TRUE;
  if (attempt == SETKA_ALGEBRAIC) return (PetscBool)!first.algebraic;
  if (attempt == SETKA_ALGEBRAIC_SHALLOW)
    return (PetscBool)(!first.algebraic && Separator(problem, SETKA_DIRECT) > TINY_SEPARATOR);
  if (first.auxiliary || problem->rows <= SETKA_DENSE_ROWS * attempts[attempt].shrink) return PETSC_FALSE;
  /* Waves and convection spoil the coarse levels. What the fine ones lose of a coefficient, no direct solve brings back. */
  return (PetscBool)(first.verdict == SETKA_PROBE_AMPLIFIES ||
                     (first.algebraic && Separator(problem, SETKA_DIRECT) > TINY_SEPARATOR));
}

static PetscErrorCode Build(SetkaMultilevel *multilevel, const SetkaOptions *asked, SetkaAttempt attempt)
{
  SetkaOptions options;

  PetscFunctionBegin;
  PetscCall(PetscMemcpy(&options, asked, sizeof options));
  multilevel->attempt = attempt;
  if (attempt != SETKA_PREFERRED && !attempts[attempt].algebraic && !options.precision)
    options.precision = PC_GMG_PRECISION_DOUBLE;
  if (attempts[attempt].algebraic) options.algebraic = PETSC_TRUE;
  if (attempts[attempt].shrink) options.coarsest_rows = multilevel->problem.rows / attempts[attempt].shrink;
  PetscCall(SetkaMultilevelBuild(multilevel, &options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyRounded(void *multilevel, Vec b, Vec x)
{
  return SetkaCycleApply(((SetkaMultilevel *)multilevel)->finest, PC_GMG_CYCLE_AUTO,
                         (SetkaPass){.may_round = PETSC_TRUE}, b, x);
}

/* A cycle on a grid or on meshes that needs more steps than this is slower than algebraic levels are likely to be.
  A system gets twice as many, since its first step may lengthen the error by the ratio of its units. */
#define IMPATIENT 12

/* A stagnant cycle is given up early where the next is cheap: algebraic levels for a scalar problem, or a small direct solve. */
static PetscInt Halving(const SetkaMultilevel *multilevel)
{
  if (!multilevel->algebraic && !attempts[multilevel->attempt].shrink && multilevel->problem.block == 1) return 5;
  return Separator(&multilevel->problem, SETKA_DIRECT) <= TINY_SEPARATOR ? 10 : 0;
}

static PetscErrorCode Probe(SetkaMultilevel *multilevel, PetscBool hasty)
{
  /*
    The unknowns of a system may have units of their own, between which a sound cycle converts. A direct solve of a
    singular matrix projects, which may lengthen an error by any null vector.
  */
  const PetscReal  units = multilevel->problem.block > 1 ? 1e3 : 1;
  const SetkaProbe probe = {
      .apply     = ApplyRounded,
      .context   = multilevel,
      .reduction = 1e-3,
      .least     = 1e-3 / units,
      .most      = multilevel->attempt == SETKA_DIRECT ? 1e12 : (units > 1 ? 1e2 * units : 30),
      .steps     = multilevel->algebraic || attempts[multilevel->attempt].shrink ? 40 : IMPATIENT * (units > 1 ? 2 : 1),
      .rate      = 0.8,
      .halving   = hasty ? Halving(multilevel) : 0,
      .witness   = &multilevel->witness,
      .stretch   = &multilevel->stretch[multilevel->attempt]};

  PetscFunctionBegin;
  PetscCall(SetkaProbeRun(&probe, multilevel->problem.A, &multilevel->verdict[multilevel->attempt]));
  multilevel->probed |= 1U << multilevel->attempt;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryInTurn(SetkaMultilevel *multilevel, const SetkaOptions *asked)
{
  const SetkaAttempt start = multilevel->attempt;
  SetkaAttempt       slow  = SETKA_ATTEMPTS; /* the last attempt that was no worse */
  First first = {(PetscBool)(multilevel->algebraic && !start), (PetscBool)(multilevel->auxiliary.base.ops != NULL),
                 SETKA_PROBE_SLOW};

  PetscFunctionBegin;
  for (SetkaAttempt attempt = start; attempt < SETKA_ATTEMPTS; attempt++) {
    if (attempt > start && !(IsPromising(multilevel, asked, first, attempt) &&
                             IsAffordable(&multilevel->problem, attempt, (PetscBool)(slow < SETKA_ATTEMPTS))))
      continue;
    if (attempt > start) PetscCall(Build(multilevel, asked, attempt));
    PetscCall(Probe(multilevel, PETSC_TRUE));
    first.verdict = multilevel->verdict[start];
    if (multilevel->verdict[attempt] == SETKA_PROBE_SOUND) PetscFunctionReturn(PETSC_SUCCESS);
    if (multilevel->verdict[attempt] == SETKA_PROBE_SLOW) slow = attempt;
  }
  if (slow < SETKA_ATTEMPTS) {
    if (slow != multilevel->attempt) PetscCall(Build(multilevel, asked, slow));
    /* Haste may have passed over a worse fault. */
    if (Halving(multilevel)) PetscCall(Probe(multilevel, PETSC_FALSE));
    if (multilevel->verdict[slow] <= SETKA_PROBE_SLOW) PetscFunctionReturn(PETSC_SUCCESS);
    first.verdict = multilevel->verdict[start];
  }
  multilevel->finest = NULL;
  PetscCall(SetkaPCFail(multilevel->problem.pc, PC_SUBPC_ERROR,
                        "The cycle %s, and no safer one was found, so a small preconditioned residual would not mean "
                        "a small error. Solve directly, with -ksp_type preonly -pc_type lu",
                        SetkaProbeDescribe(first.verdict)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Choose(SetkaMultilevel *multilevel, const SetkaOptions *options, SetkaAttempt start)
{
  SetkaOptions            doubles;
  SetkaProblem *const     problem = &multilevel->problem;
  const SetkaDense *const dense   = &multilevel->coarse.dense;
  PetscReal               hold = 0, cancelled = 0;

  PetscFunctionBegin;
  multilevel->probed = 0;
  PetscCall(Build(multilevel, options, start));
  if (!multilevel->finest || !problem->rows) PetscFunctionReturn(PETSC_SUCCESS);
  if (problem->rounded && !options->precision) {
    /* Rounded weights keep the sums of the rows, but not those of the columns, on which the least eigenvalue may hang. */
    PetscReal found[] = {dense->hold, problem->may_cancel && !problem->symmetric && dense->cancelled};

    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 2, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)problem->pc)));
    hold = found[0], cancelled = found[1];
  }
  /* The rounding of a residual adds up over the rows, and shifts a body that nearly floats. Theory does not know of that. */
  if (hold > 0 && hold < FLT_EPSILON * PetscSqrtReal((PetscReal)problem->rows) / 10 && problem->benign)
    problem->benign = PETSC_FALSE, problem->may_cancel = PETSC_TRUE;
  if (problem->benign) PetscFunctionReturn(PETSC_SUCCESS);
  if (cancelled > 0 || (hold > 0 && hold < FLT_EPSILON / 4)) {
    PetscCall(PetscMemcpy(&doubles, options, sizeof doubles));
    doubles.precision = PC_GMG_PRECISION_DOUBLE, options = &doubles;
    PetscCall(Build(multilevel, options, start));
  }
  if (SetkaOptionsAreChecked(options)) PetscCall(TryInTurn(multilevel, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the program gives what it gave at the last set-up, besides the matrix. */
static PetscErrorCode RestampGiven(PC pc, Mat A, SetkaGiven *given, PetscBool *same)
{
  MatNullSpace spaces[2];
  SetkaGiven   now = {0};

  PetscFunctionBegin;
  PetscCall(SetkaHierarchyGetOrigin(pc, &now.hierarchy));
  PetscCall(MatGetNullSpace(A, &spaces[0]));
  PetscCall(MatGetNearNullSpace(A, &spaces[1]));
  for (int k = 0; k < 2; k++)
    if (spaces[k]) PetscCall(PetscObjectGetId((PetscObject)spaces[k], &now.spaces[k]));
  int alike = !memcmp(&now, given, sizeof now);

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &alike, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)pc)));
  *given = now, *same = (PetscBool)alike;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultilevelSetUp(PC pc, const SetkaOptions *options, SetkaMultilevel *multilevel)
{
  const PetscBool checked = SetkaOptionsAreChecked(options);
  PetscBool       same, same_given = PETSC_FALSE, serves = PETSC_FALSE;
  Mat             pmat;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, NULL, &pmat));
  PetscCall(SetkaMatCheckReadable((PetscObject)pc, pmat));
  PetscCall(SetkaMatRestampPattern(pmat, &multilevel->pattern, &same));
  PetscCall(RestampGiven(pc, pmat, &multilevel->given, &same_given));
  if (same && same_given && checked && multilevel->finest) PetscCall(SetkaMultilevelServes(multilevel, pmat, &serves));
  multilevel->reused = serves;
  if (serves) PetscFunctionReturn(PETSC_SUCCESS);

  multilevel->finest = NULL;
  PetscCall(SetkaProblemOpen(pc, options, (PetscBool)(same && !multilevel->stencil), &multilevel->problem));
  if (!same) PetscCall(VecDestroy(&multilevel->witness));
  /* Levels that have lost to algebraic ones are not tried again on the same pattern. */
  PetscCall(Choose(multilevel, options,
                   same && multilevel->attempt == SETKA_ALGEBRAIC && checked ? SETKA_ALGEBRAIC : SETKA_PREFERRED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultilevelView(const SetkaMultilevel *multilevel, PetscViewer viewer)
{
  const SetkaScaling *const scaling = &multilevel->problem.scaling;

  PetscFunctionBegin;
  if (scaling->S)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s scaled, which makes the matrix symmetric\n",
                                     scaling->columns ? "columns" : "rows"));
  if (multilevel->reused)
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "the levels are those of an earlier set-up, as the values have changed little\n"));
  if (multilevel->problem.passed_over)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s\n", multilevel->problem.passed_over));
  for (SetkaAttempt attempt = SETKA_PREFERRED; attempt < SETKA_ATTEMPTS; attempt++)
    if (multilevel->probed >> attempt & 1)
      PetscCall(PetscViewerASCIIPrintf(
          viewer, "checked: %s %s%s\n", attempts[attempt].name, SetkaProbeDescribe(multilevel->verdict[attempt]),
          attempt == multilevel->attempt && multilevel->finest ? "" : ", and was dropped"));
  for (const SetkaLevel *level = multilevel->finest; level; level = level->next)
    PetscCall(level->ops->view(level, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
