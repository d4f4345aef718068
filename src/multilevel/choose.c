/*
  Which cycle a set-up hands over. It builds the fastest that the matrix allows, and unless theory vouches for that, probes
  it (sys/probe.h). If it is not sound, safer ones follow.
*/
#include "multilevel/core/cycle.h"
#include "multilevel/multilevel.h"
#include "sys/failure.h"

/* Of the last separator of a direct solve, which costs its cube: to replace a slow cycle, and one that is not sound. */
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

static PetscBool IsAffordable(const SetkaProblem *problem, SetkaAttempt attempt, PetscBool have_slow)
{
  const PetscReal rows = attempts[attempt].shrink ? (PetscReal)problem->rows / (PetscReal)attempts[attempt].shrink : 0;

  return (PetscBool)(problem->dim <= 1 ||
                     (rows <= MOST_DIRECT_ROWS && PetscPowReal(rows, 1 - 1 / (PetscReal)problem->dim) <=
                                                      (have_slow ? CHEAP_SEPARATOR : MOST_SEPARATOR)));
}

/* Whether an attempt might mend what was wrong with those before it. */
static PetscBool IsPromising(const SetkaMultilevel *multilevel, const SetkaOptions *asked, SetkaAttempt attempt)
{
  const PetscBool scalar = (PetscBool)(multilevel->problem.block == 1);

  /* An error that a symmetric cycle misses is one that its coarse levels lack, in any precision. */
  if (attempt == SETKA_IN_DOUBLES)
    return (PetscBool)(!asked->precision && multilevel->problem.may_cancel &&
                       !(multilevel->problem.symmetric && multilevel->verdict[SETKA_PREFERRED] == SETKA_PROBE_BLIND));
  if (attempt == SETKA_DIRECT) return PETSC_TRUE;
  if (attempts[attempt].algebraic) return (PetscBool)(scalar && !asked->algebraic);
  /* Waves and convection spoil the coarse levels. What the fine ones lose of a coefficient, no direct solve brings back. */
  return (PetscBool)(multilevel->problem.rows > SETKA_DENSE_ROWS * attempts[attempt].shrink &&
                     (!scalar || asked->algebraic || multilevel->verdict[SETKA_PREFERRED] == SETKA_PROBE_AMPLIFIES));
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

static PetscErrorCode Probe(SetkaMultilevel *multilevel)
{
  /*
    The unknowns of a system may have units of their own, between which a sound cycle converts. A direct solve of a
    singular matrix projects, which may lengthen an error by any null vector.
  */
  const PetscReal  units = multilevel->problem.block > 1 ? 1e3 : 1;
  const SetkaProbe probe = {.apply     = ApplyRounded,
                            .context   = multilevel,
                            .reduction = 1e-3,
                            .least     = 1e-3 / units,
                            .most      = multilevel->attempt == SETKA_DIRECT ? 1e12 : 1e2 * units,
                            .steps     = 40,
                            .rate      = 0.8};

  PetscFunctionBegin;
  PetscCall(SetkaProbeRun(&probe, multilevel->problem.A, &multilevel->verdict[multilevel->attempt]));
  multilevel->probed |= 1U << multilevel->attempt;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryInTurn(SetkaMultilevel *multilevel, const SetkaOptions *asked)
{
  SetkaAttempt slow = SETKA_ATTEMPTS; /* the last attempt that was no worse */

  PetscFunctionBegin;
  for (SetkaAttempt attempt = SETKA_PREFERRED; attempt < SETKA_ATTEMPTS; attempt++) {
    if (attempt && !(IsPromising(multilevel, asked, attempt) &&
                     IsAffordable(&multilevel->problem, attempt, (PetscBool)(slow < SETKA_ATTEMPTS))))
      continue;
    if (attempt) PetscCall(Build(multilevel, asked, attempt));
    PetscCall(Probe(multilevel));
    if (multilevel->verdict[attempt] == SETKA_PROBE_SOUND) PetscFunctionReturn(PETSC_SUCCESS);
    if (multilevel->verdict[attempt] == SETKA_PROBE_SLOW) slow = attempt;
  }
  if (slow < SETKA_ATTEMPTS)
    PetscFunctionReturn(slow == multilevel->attempt ? PETSC_SUCCESS : Build(multilevel, asked, slow));
  multilevel->finest = NULL;
  PetscCall(SetkaPCFail(multilevel->problem.pc, PC_SUBPC_ERROR,
                        "The cycle %s, and no safer one was found, so a small preconditioned residual would not mean "
                        "a small error. Solve directly, with -ksp_type preonly -pc_type lu",
                        SetkaProbeDescribe(multilevel->verdict[SETKA_PREFERRED])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultilevelSetUp(PC pc, const SetkaOptions *options, SetkaMultilevel *multilevel)
{
  SetkaProblem *const problem = &multilevel->problem;
  int                 cancelled;

  PetscFunctionBegin;
  /* What an error has cut short is of no use. */
  if (!multilevel->finest) PetscCall(SetkaMultilevelReset(multilevel));
  multilevel->finest = NULL, multilevel->probed = 0;
  PetscCall(SetkaProblemOpen(pc, options, problem));
  PetscCall(Build(multilevel, options, SETKA_PREFERRED));
  if (!multilevel->finest || problem->benign || !problem->rows) PetscFunctionReturn(PETSC_SUCCESS);
  /* Rounded weights keep the sums of the rows, but not those of the columns, on which the least eigenvalue may hang. */
  cancelled =
      IsPromising(multilevel, options, SETKA_IN_DOUBLES) && !problem->symmetric && multilevel->coarse.dense.cancelled;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &cancelled, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)pc)));
  if (cancelled) {
    PetscCall(Build(multilevel, options, SETKA_IN_DOUBLES));
    multilevel->attempt = SETKA_PREFERRED;
  }
  if (SetkaOptionsAreChecked(options)) PetscCall(TryInTurn(multilevel, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultilevelView(const SetkaMultilevel *multilevel, PetscViewer viewer)
{
  const SetkaScaling *const scaling = &multilevel->problem.scaling;

  PetscFunctionBegin;
  if (scaling->S)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s scaled, which makes the matrix symmetric\n",
                                     scaling->columns ? "columns" : "rows"));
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
