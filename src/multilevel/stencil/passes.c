/*
  What a stencil level does in a cycle. On the way down, smoothing, residual and restriction are stages of one pass over memory; on the way up, so
  are interpolation and smoothing. Each stage uses up one ghost layer, and only when none is left is there an exchange.
*/
#include "multilevel/core/cycle.h"
#include "multilevel/stencil/multigrid.h"

enum { MOST_STAGES = 11 };

typedef struct {
  SetkaStencilLevel         *level;
  PetscBool                  transpose;
  const setka_stencil       *A;
  char *const               *damping;
  const SetkaLineTable      *table[2]; /* what a sweep reads in full besides the fields, if anything */
  const setka_stencil_loops *loops;

  setka_stage stage[MOST_STAGES]; /* waiting to be run; until then depth is the ghost layers that each uses up */
  int         count;
  ptrdiff_t   valid; /* the ghost layers in which x will be right after them */

  PetscBool          up;
  const setka_stage *final, *residual; /* the last sweep of the cycle, and the stage before the restriction */
} Pass;

static void Relax(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Pass *const     pass = stage->context;
  const ptrdiff_t line = setka_line(pass->A->box, j0, k);

  pass->loops->relax(pass->A, pass->damping, stage->factor, line, line + j1 - j0, pass->level->b, stage->in,
                     stage->out);
}

static void Residual(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Pass *const     pass = stage->context;
  const ptrdiff_t line = setka_line(pass->A->box, j0, k);

  pass->loops->residual(pass->A, line, line + j1 - j0, pass->level->b, stage->in, stage->out);
}

/* From the first sweep of a cycle to the last, a uniform level keeps b / g and g x. */
static void Uniform(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Pass *const                    pass  = stage->context;
  const SetkaStencilLevel *const level = pass->level;
  const ptrdiff_t                line  = setka_line(pass->A->box, j0, k);
  const setka_uniform_job        job   = !stage->in                ? SETKA_FIRST_SWEEP
                                         : stage == pass->final    ? SETKA_LAST_SWEEP
                                         : stage == pass->residual ? SETKA_RESIDUAL
                                                                   : SETKA_SWEEP;

  setka_pick_uniform(level->layout->isa, level->field)
      ->run(&level->uniform, job, stage->factor, line, line + j1 - j0, level->b, stage->in, stage->out);
}

/* The stage that does this, a sweep or the residual, in the form that the level has. */
static setka_stage InForm(Pass *pass, setka_work *general, void *in, void *out, double factor)
{
  const PetscBool uniform = SetkaIsUniform(pass->level);

  return (setka_stage){uniform ? Uniform : general, in != NULL, pass, in, out, factor};
}

static void Restrict(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const Pass *const pass = stage->context;

  SetkaLevelRestrict(pass->level, pass->transpose, stage->in, j0, j1, k);
}

static void Interpolate(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const Pass *const pass = stage->context;

  SetkaLevelInterpolate(pass->level, pass->transpose, stage->in, stage->out, j0, j1, k);
}

static void Store(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const SetkaSystem *const system = stage->context;

  SetkaSystemStoreLines(system, system->form.field, stage->in, j0, j1, k);
}

static void Run(Pass *pass)
{
  const SetkaStencilLevel *const level = pass->level;
  const size_t line_bytes              = 3 * SetkaFieldLineBytes(level) + SetkaLineTableBytesPerLine(pass->table[0]) +
                            SetkaLineTableBytesPerLine(pass->table[1]);
  ptrdiff_t depth = 0;

  for (int s = pass->count - 1; s >= 0; s--) {
    const ptrdiff_t used = pass->stage[s].depth;

    pass->stage[s].depth = depth;
    depth += used;
  }
  /* The way up may read more of b than the way down. */
  if (pass->count && pass->stage[0].run == Uniform && !pass->stage[0].in) pass->stage[0].depth = level->layers.down;
  if (pass->count) setka_wavefront(&level->layout->box, line_bytes, pass->count, pass->stage);
  pass->count = 0, pass->valid = 0;
}

/* Makes sure that stages which use up so many layers can follow in the same pass. */
static PetscErrorCode MakeRoom(Pass *pass, int stages, int layers)
{
  const SetkaStencilLevel *const level = pass->level;

  PetscFunctionBegin;
  if (pass->count + stages > MOST_STAGES) Run(pass);
  if (layers <= pass->valid || !level->halo.nodes) PetscFunctionReturn(PETSC_SUCCESS);
  Run(pass);
  /* A sweep reads x one layer further out than b. */
  pass->valid = level->lines ? layers : PetscMin(level->layers.down + 1, level->layout->ghosts);
  PetscCall(SetkaExchangeLayers(&level->halo, pass->valid, level->field, level->x, level->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Append(Pass *pass, setka_stage stage)
{
  pass->stage[pass->count++] = stage;
  pass->valid -= stage.depth;
}

/* Each sweep takes the directions in turn. On the way up all goes in reverse, which keeps the cycle symmetric. */
static PetscErrorCode SmoothLines(Pass *pass, const SetkaPolynomial *p, PetscBool from_zero, PetscBool up)
{
  SetkaStencilLevel *const level = pass->level;
  const size_t             bytes = (size_t)level->layout->box.lines * SetkaFieldLineBytes(level);

  PetscFunctionBegin;
  if (from_zero) memset(level->x, 0, bytes);
  for (PetscInt turn = 0; turn < 3 * p->degree; turn++) {
    const PetscInt step = up ? 3 * p->degree - 1 - turn : turn;

    if (!level->solver[step % 3]) continue;
    if (from_zero) memcpy(level->spare, level->b, bytes);
    else {
      PetscCall(MakeRoom(pass, 1, 1));
      Append(pass, InForm(pass, Residual, level->x, level->spare, 0));
      Run(pass);
    }
    PetscCall(SetkaLevelSolveLines(level, (int)(step % 3), pass->transpose, p->omega[step / 3], level->field,
                                   level->spare, level->x));
    from_zero = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SmoothPoints(Pass *pass, const SetkaPolynomial *p, PetscBool from_zero)
{
  SetkaStencilLevel *const level = pass->level;

  PetscFunctionBegin;
  if (from_zero) {
    pass->valid = level->layers.down;
    Append(pass, InForm(pass, Relax, NULL, level->x, p->degree ? p->omega[0] : 0));
  }
  for (PetscInt s = from_zero; s < p->degree; s++) {
    char *const old = level->x;

    PetscCall(MakeRoom(pass, 1, 1));
    level->x = level->spare, level->spare = old;
    if (pass->up && s == p->degree - 1) pass->final = &pass->stage[pass->count];
    Append(pass, InForm(pass, Relax, old, level->x, p->omega[s]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Smooth(Pass *pass, PetscBool from_zero, PetscBool up)
{
  const SetkaPolynomial *const p = &pass->level->smoother[up != pass->transpose];

  return pass->level->lines ? SmoothLines(pass, p, from_zero, up) : SmoothPoints(pass, p, from_zero);
}

static void Prepare(SetkaStencilLevel *level, PetscBool transpose, Pass *pass)
{
  const PetscBool turned = (PetscBool)(transpose && !level->A.stencil.symmetric);

  pass->level = level, pass->transpose = transpose, pass->count = 0, pass->valid = 0;
  pass->up = PETSC_FALSE, pass->final = pass->residual = NULL;
  pass->loops    = setka_pick_stencil(level->layout->isa, level->field);
  pass->A        = turned ? &level->transposed.stencil : &level->swept;
  pass->table[0] = turned ? &level->transposed_damping : &level->damping;
  pass->damping  = pass->table[0]->block;
  pass->table[1] = turned ? &level->transposed.table : SetkaSweptTable(level);
}

static PetscErrorCode SmoothAndRestrict(SetkaStencilLevel *level, SetkaPass how)
{
  Pass pass;

  PetscFunctionBegin;
  Prepare(level, how.transpose, &pass);
  if (how.role == SETKA_MULTIPLICATIVE) PetscCall(Smooth(&pass, how.from_zero, PETSC_FALSE));
  else if (how.role == SETKA_TRANSFER && how.from_zero)
    memset(level->x, 0, (size_t)level->layout->box.lines * SetkaFieldLineBytes(level));
  const PetscBool residual = (PetscBool)(how.role == SETKA_MULTIPLICATIVE || !how.from_zero);

  if (residual) {
    PetscCall(MakeRoom(&pass, 2, 2));
    pass.residual = &pass.stage[pass.count];
    Append(&pass, InForm(&pass, Residual, level->x, level->spare, 0));
  }
  Append(&pass, (setka_stage){Restrict, 1, &pass, residual ? level->spare : level->b, NULL, 0});
  Run(&pass);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* e is the correction with its ghosts, on the layout of the last step. */
static PetscErrorCode InterpolateAndSmooth(SetkaStencilLevel *level, SetkaPass how, const char *e)
{
  const setka_stage *const last = &level->multigrid->last;
  Pass                     pass;

  PetscFunctionBegin;
  Prepare(level, how.transpose, &pass);
  pass.up = PETSC_TRUE, pass.valid = how.role == SETKA_MULTIPLICATIVE ? level->layers.up : 0;
  for (int after = 0; after < 2 && how.role == SETKA_ADDITIVE; after++)
    PetscCall(Smooth(&pass, (PetscBool)!after, (PetscBool)after));
  PetscCall(MakeRoom(&pass, 1, 0));
  Append(&pass, (setka_stage){Interpolate, 0, &pass, (void *)SetkaLevelExpand(level, how.transpose, e), level->x, 0});
  if (how.role == SETKA_MULTIPLICATIVE) PetscCall(Smooth(&pass, PETSC_FALSE, PETSC_TRUE));
  if (level == level->multigrid->finest && last->run) {
    PetscCall(MakeRoom(&pass, 1, 0));
    Append(&pass, *last);
    pass.stage[pass.count - 1].in = level->x;
  }
  Run(&pass);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The own nodes of x are right, and all of b that is read but on the finest level. */
static PetscErrorCode Down(SetkaLevel *base, SetkaPass how)
{
  SetkaStencilLevel *const level = (SetkaStencilLevel *)base, *const next = level->next;

  setka_arithmetic saved;

  PetscFunctionBegin;
  if (level == level->multigrid->finest && how.from_zero)
    PetscCall(SetkaExchangeLayers(&level->halo, level->layers.down, level->field, level->b, level->b));
  setka_arithmetic_enter(&saved);
  const PetscErrorCode code = SmoothAndRestrict(level, how);

  setka_arithmetic_leave(&saved);
  PetscCall(code);
  /* The ghosts of x travel while the coarse levels work. */
  if (how.role == SETKA_MULTIPLICATIVE)
    PetscCall(SetkaExchangeBegin(&level->halo, level->layers.up, level->field, level->x, level->x));
  if (level->moves || next->next)
    PetscCall(SetkaExchangeLayers(level->moves ? &level->down : &next->halo, next->layers.down, level->field,
                                  level->coarse_b, next->b));
  if (base->coarse_b) PetscCall(SetkaLevelExport(next, base->coarse_b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Up(SetkaLevel *base, SetkaPass how)
{
  SetkaStencilLevel *const level = (SetkaStencilLevel *)base, *const next = level->next;
  char *const      e = level->moves ? level->coarse_x : next->x;
  setka_arithmetic saved;

  PetscFunctionBegin;
  if (base->coarse_x) PetscCall(SetkaLevelImport(next, base->coarse_x));
  PetscCall(
      SetkaExchangeLayers(level->moves ? &level->up : &next->halo, level->layers.coarse, level->field, next->x, e));
  if (how.role == SETKA_MULTIPLICATIVE)
    PetscCall(SetkaExchangeEnd(&level->halo, level->layers.up, level->field, level->x));
  setka_arithmetic_enter(&saved);
  const PetscErrorCode code = InterpolateAndSmooth(level, how, e);

  setka_arithmetic_leave(&saved);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Krylov methods that PETSc has for a nonsymmetric matrix mostly need a linear B. */
static PetscErrorCode Enter(SetkaLevel *base, SetkaPass how, Vec b, Vec x)
{
  SetkaMultigrid *const multigrid = ((SetkaStencilLevel *)base)->multigrid;
  SetkaSystem *const    system    = &multigrid->system;
  const PetscBool       rounds    = (PetscBool)(system->real || (how.may_round && system->form.symmetric));

  PetscFunctionBegin;
  PetscCall(SetkaMultigridUseFields(multigrid, rounds ? system->form.real : sizeof(double)));
  for (SetkaStencilLevel *level = multigrid->finest; level->next && how.transpose && !multigrid->has_transpose;
       level                    = level->next)
    PetscCall(SetkaLevelTranspose(&system->arena, level));
  if (how.transpose) multigrid->has_transpose = PETSC_TRUE;
  multigrid->cycles++;
  multigrid->last = (setka_stage){.run = Store, .context = system};
  PetscCall(SetkaSystemEnter(system, how.transpose, b, multigrid->finest->b, x, &multigrid->finite));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Leave(SetkaLevel *base, SetkaPass how, Vec b, Vec x)
{
  SetkaMultigrid *const multigrid = ((SetkaStencilLevel *)base)->multigrid;

  return SetkaSystemLeave(&multigrid->system, how.transpose, multigrid->finite, b, x);
}

const SetkaLevelOps SetkaStencilOps = {Enter, Leave, Down, Up, SetkaStencilLevelView};

PetscErrorCode SetkaMultigridCycle(SetkaMultigrid *multigrid, const setka_stage *last)
{
  multigrid->cycles++;
  multigrid->last = last ? *last : (setka_stage){0};
  return SetkaCycleRun(&multigrid->finest->base, multigrid->cycle, (SetkaPass){.may_round = PETSC_TRUE});
}
