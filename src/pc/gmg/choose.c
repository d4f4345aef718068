/*
  Which cycle gmg hands over. It builds the fastest that the matrix allows, and unless theory vouches for that, probes it
  (sys/probe.h). If it is not sound, safer ones follow: double precision, algebraic levels, fewer levels over a larger
  direct solve, and at last no levels at all.
*/
#include "pc/gmg/gmg.h"
#include "sys/failure.h"

/* Below this contrast on the diagonal, no eigenvalue of B A is small enough to hide an error from the usual tolerances. */
#define HARMLESS_CONTRAST 1e5

/* Of the last separator of a direct solve, which costs its cube: to replace a slow cycle, and one that is not sound. */
#define CHEAP_SEPARATOR  1000
#define MOST_SEPARATOR   4000
#define MOST_DIRECT_ROWS 2000000

typedef struct {
  PC        pc;
  Mat       A; /* AIJ, and scaled if the PC has a scaling */
  PetscInt  rows, dim, block;
  PetscBool benign;        /* the preferred cycle needs no probe */
  PetscBool delicate;      /* it rounds, and cancellation may have made that matter */
  PetscInt  level_rows[3]; /* of the finest levels of a system */
} Task;

/* Whoever names a method gets it. */
static PetscBool IsAutomatic(const GMGOptions *options)
{
  return (PetscBool)(!options->levels && options->sweeps[0] == PETSC_DECIDE && options->damping == 0 &&
                     !options->cycle && !options->smoother && !options->interpolation && !options->operators);
}

PetscBool GMGIsChecked(const GMGOptions *options)
{
  return (PetscBool)(IsAutomatic(options) && !options->unchecked);
}

static PetscErrorCode TakePath(PC_GMG *gmg, const GMGPath *path)
{
  PetscFunctionBegin;
  if (gmg->path && gmg->path != path) PetscCall(gmg->path->reset(&gmg->state));
  gmg->path = path;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rescale(Task *task)
{
  PC_GMG *const gmg = task->pc->data;

  PetscFunctionBegin;
  if (IsAutomatic(&gmg->options)) PetscCall(SetkaScalingFind(task->A, &gmg->scaling));
  if (gmg->scaling.S) task->A = gmg->scaling.S;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves no state if the matrix has no grid. */
static PetscErrorCode BuildStencil(Task *task, PCGMGPrecision precision, PetscBool may_scale)
{
  PC_GMG *const gmg = task->pc->data;

  PetscFunctionBegin;
  PetscCall(TakePath(gmg, &GMGStencilPath));
  PetscCall(GMGStencilRead(task->pc, task->A, precision, &gmg->state));
  if (!gmg->state) PetscFunctionReturn(PETSC_SUCCESS);
  const SetkaMultigrid *const multigrid = gmg->state;
  const SetkaSystem *const    system    = &multigrid->system;

  if (may_scale && !system->form.symmetric) {
    PetscCall(Rescale(task));
    if (gmg->scaling.S) PetscFunctionReturn(BuildStencil(task, precision, PETSC_FALSE));
  }
  PetscCall(GMGStencilBuild(task->pc, gmg->state));
  task->dim      = SetkaDimensions(&system->layout);
  task->benign   = (PetscBool)(system->form.symmetric && !system->irregular && system->contrast < HARMLESS_CONTRAST);
  task->delicate = (PetscBool)(!precision && system->form.real == sizeof(float) &&
                               (!system->form.symmetric || multigrid->finest->lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildGeneral(const Task *task, PetscInt levels, PetscInt algebraic)
{
  PC_GMG *const gmg     = task->pc->data;
  GMGOptions    options = gmg->options;

  PetscFunctionBegin;
  /* Only the preferred levels are kept from one set-up to the next. */
  if (gmg->attempt != GMG_PREFERRED) PetscCall(TakePath(gmg, NULL));
  PetscCall(TakePath(gmg, &GMGGeneralPath));
  if (levels) options.levels = levels;
  PetscCall(GMGGeneralSetUp(task->pc, task->A, &options, algebraic, &gmg->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildPreferred(Task *task)
{
  const PC      pc  = task->pc;
  PC_GMG *const gmg = pc->data;
  PetscBool     stencil, failed;

  PetscFunctionBegin;
  PetscCall(GMGStencilPathApplies(pc, &gmg->options, &stencil));
  /* A pattern that had no grid still has none. */
  if (gmg->path == &GMGGeneralPath && pc->flag == SAME_NONZERO_PATTERN) stencil = PETSC_FALSE;
  if (stencil) PetscCall(BuildStencil(task, gmg->options.precision, (PetscBool)!gmg->scaling.S));
  PetscCall(SetkaPCHasFailed(pc, &failed));
  if (failed || (stencil && gmg->state)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaPCCheckFinite(pc, task->A, &failed));
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);
  if (!gmg->scaling.S) PetscCall(Rescale(task));
  PetscCall(BuildGeneral(task, 0, 0));
  PetscCall(SetkaPCHasFailed(pc, &failed));
  for (PetscInt k = 0; k < 3 && !failed; k++)
    PetscCall(GMGGeneralGetSize(gmg->state, k, &task->level_rows[k], &task->dim));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scalar coarsening is of no use to a system, which keeps its own levels. */
static PetscInt CoarsestRows(const Task *task, GMGAttempt attempt)
{
  if (attempt == GMG_DIRECT) return task->rows;
  if (task->block > 1) return task->level_rows[attempt == GMG_SHALLOW ? 2 : 1];
  return task->rows / (attempt == GMG_SHALLOW ? 16 : 3) + 1;
}

static PetscBool IsWorthTrying(const Task *task, GMGAttempt attempt, PetscBool have_slow)
{
  const PetscReal rows = (PetscReal)CoarsestRows(task, attempt), dim = (PetscReal)PetscMax(task->dim, 1);

  if (attempt == GMG_DOUBLES) return task->delicate;
  if (attempt == GMG_ALGEBRAIC) return (PetscBool)(task->block == 1);
  return (PetscBool)((rows <= MOST_DIRECT_ROWS || task->dim == 1) &&
                     PetscPowReal(rows, 1 - 1 / dim) <= (have_slow ? CHEAP_SEPARATOR : MOST_SEPARATOR));
}

static PetscErrorCode Build(Task *task, GMGAttempt attempt)
{
  PC_GMG *const gmg = task->pc->data;

  PetscFunctionBegin;
  if (gmg->attempt != GMG_PREFERRED && attempt == GMG_PREFERRED) PetscCall(TakePath(gmg, NULL));
  gmg->attempt = attempt;
  if (attempt == GMG_PREFERRED) PetscCall(BuildPreferred(task));
  else if (attempt == GMG_DOUBLES) PetscCall(BuildStencil(task, PC_GMG_PRECISION_DOUBLE, PETSC_FALSE));
  else if (attempt == GMG_ALGEBRAIC) PetscCall(BuildGeneral(task, 0, 1));
  else if (attempt == GMG_DIRECT || task->block == 1) PetscCall(BuildGeneral(task, 0, CoarsestRows(task, attempt)));
  else PetscCall(BuildGeneral(task, attempt == GMG_SHALLOW ? 3 : 2, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const PC_GMG *gmg;
  PetscBool     may_round, transpose;
} Cycle;

static PetscErrorCode ApplyCycle(void *context, Vec b, Vec x)
{
  const Cycle *const cycle = context;

  return cycle->gmg->path->apply(cycle->gmg->state, cycle->may_round, cycle->transpose, b, x);
}

PetscErrorCode GMGApply(PC_GMG *gmg, PetscBool may_round, PetscBool transpose, Vec b, Vec x)
{
  return SetkaScalingApply(&gmg->scaling, transpose, ApplyCycle, &(Cycle){gmg, may_round, transpose}, b, x);
}

static PetscErrorCode Probe(const Task *task)
{
  PC_GMG *const gmg = task->pc->data;
  /* The unknowns of a system may have units of their own, between which a sound cycle converts. A direct solve of
 a singular matrix projects, which may lengthen an error by any null vector. */
  const PetscReal  units = task->block > 1 ? 1e3 : 1;
  const SetkaProbe probe = {.apply     = ApplyCycle,
                            .context   = &(Cycle){gmg, PETSC_TRUE, PETSC_FALSE},
                            .reduction = 1e-3,
                            .least     = 1e-3 / units,
                            .most      = gmg->attempt == GMG_DIRECT ? 1e12 : 1e2 * units,
                            .steps     = 40,
                            .rate      = 0.8};

  PetscFunctionBegin;
  PetscCall(SetkaProbeRun(&probe, task->A, &gmg->verdict[gmg->attempt]));
  gmg->probed |= 1U << gmg->attempt;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Choose(Task *task)
{
  const PC      pc   = task->pc;
  PC_GMG *const gmg  = pc->data;
  GMGAttempt    slow = GMG_ATTEMPTS; /* the last attempt that was no worse */
  PetscBool     failed;

  PetscFunctionBegin;
  PetscCall(Build(task, GMG_PREFERRED));
  PetscCall(SetkaPCHasFailed(pc, &failed));
  if (failed || task->benign || !task->rows || !GMGIsChecked(&gmg->options)) PetscFunctionReturn(PETSC_SUCCESS);
  for (GMGAttempt attempt = GMG_PREFERRED; attempt < GMG_ATTEMPTS; attempt++) {
    if (attempt && !IsWorthTrying(task, attempt, (PetscBool)(slow < GMG_ATTEMPTS))) continue;
    if (attempt) PetscCall(Build(task, attempt));
    PetscCall(Probe(task));
    if (gmg->verdict[attempt] == SETKA_PROBE_SOUND) PetscFunctionReturn(PETSC_SUCCESS);
    if (gmg->verdict[attempt] == SETKA_PROBE_SLOW) slow = attempt;
  }
  if (slow == GMG_ATTEMPTS)
    PetscCall(SetkaPCFail(pc, PC_SUBPC_ERROR,
                          "The cycle %s, and no safer one was found, so a small preconditioned residual would not mean "
                          "a small error. Try -pc_type lu, or -pc_gmg_check false with -ksp_type fgmres",
                          SetkaProbeDescribe(gmg->verdict[GMG_PREFERRED])));
  else if (slow != gmg->attempt) PetscCall(Build(task, slow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GMGBuild(PC pc)
{
  PC_GMG *const gmg  = pc->data;
  Task          task = {.pc = pc};
  Mat           aij;

  PetscFunctionBegin;
  gmg->probed = 0;
  PetscCall(SetkaScalingReset(&gmg->scaling));
  PetscCall(SetkaMatGetAIJ((PetscObject)pc, pc->pmat, &aij));
  PetscCall(MatGetSize(task.A = aij, &task.rows, NULL));
  PetscCall(MatGetBlockSize(pc->pmat, &task.block));
  const PetscErrorCode code = Choose(&task);

  PetscCall(MatDestroy(&aij));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GMGViewChoice(const PC_GMG *gmg, PetscViewer viewer)
{
  static const char *const names[GMG_ATTEMPTS] = {"the first cycle",
                                                  "the cycle in double precision",
                                                  "the cycle on algebraic levels",
                                                  "the cycle over a larger direct solve",
                                                  "the cycle over a still larger direct solve",
                                                  "a direct solve"};

  PetscFunctionBegin;
  if (gmg->scaling.S)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s scaled, which makes the matrix symmetric\n",
                                     gmg->scaling.columns ? "columns" : "rows"));
  for (GMGAttempt attempt = GMG_PREFERRED; attempt < GMG_ATTEMPTS; attempt++)
    if (gmg->probed >> attempt & 1)
      PetscCall(PetscViewerASCIIPrintf(viewer, "checked: %s %s%s\n", names[attempt],
                                       SetkaProbeDescribe(gmg->verdict[attempt]),
                                       attempt == gmg->attempt && gmg->ready ? "" : ", and was dropped"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
