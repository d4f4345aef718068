/*
  What a stencil level does in a cycle. On the way down, smoothing, residual and restriction are stages of one pass over
  memory; on the way up, so are interpolation and smoothing. Each stage uses up one ghost layer, and only when none is
  left is there an exchange.
*/
#include "multilevel/core/cycle.h"
#include "multilevel/stencil/chain.h"

enum { MOST_STAGES = 11 };

typedef struct {
  SetkaStencilLevel         *level;
  PetscBool                  transpose;
  const setka_stencil       *A;
  char *const               *inverse_diagonal;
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

  pass->loops->relax(pass->A, pass->inverse_diagonal, stage->factor, line, line + j1 - j0, pass->level->vectors.b,
                     stage->in, stage->out);
}

static void Residual(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Pass *const     pass = stage->context;
  const ptrdiff_t line = setka_line(pass->A->box, j0, k);

  pass->loops->residual(pass->A, line, line + j1 - j0, pass->level->vectors.b, stage->in, stage->out);
}

/* From the first sweep of a cycle to the last, a constant-stencil level keeps b / g and g x. */
static void Constant(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Pass *const                    pass  = stage->context;
  const SetkaStencilLevel *const level = pass->level;
  const ptrdiff_t                line  = setka_line(pass->A->box, j0, k);
  const setka_constant_job       job   = !stage->in                ? SETKA_FIRST_SWEEP
                                         : stage == pass->final    ? SETKA_LAST_SWEEP
                                         : stage == pass->residual ? SETKA_RESIDUAL
                                                                   : SETKA_SWEEP;

  setka_pick_constant(level->layout->isa, level->vectors.real_size)
      ->run(&level->storage.constant, job, stage->factor, line, line + j1 - j0, level->vectors.b, stage->in,
            stage->out);
}

/* The stage that does this, a sweep or the residual, in the form that the level has. */
static setka_stage InForm(Pass *pass, setka_work *general, void *in, void *out, double factor)
{
  const PetscBool constant = SetkaIsConstantStencil(pass->level);

  return (setka_stage){constant ? Constant : general, in != NULL, pass, in, out, factor};
}

static void Restrict(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const Pass *const pass = stage->context;

  SetkaStencilRestrict(pass->level, pass->transpose, stage->in, j0, j1, k);
}

static void Interpolate(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const Pass *const pass = stage->context;

  SetkaStencilInterpolate(pass->level, pass->transpose, stage->in, stage->out, j0, j1, k);
}

static void Store(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const SetkaSystem *const system = stage->context;

  SetkaSystemStoreLines(system, system->form.field_size, stage->in, j0, j1, k);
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
  if (pass->count && pass->stage[0].run == Constant && !pass->stage[0].in)
    pass->stage[0].depth = level->vectors.layers.down;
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
  pass->valid = level->smoother.lines ? layers : PetscMin(level->vectors.layers.down + 1, level->layout->ghosts);
  PetscCall(
      SetkaExchangeLayers(&level->halo, pass->valid, level->vectors.real_size, level->vectors.x, level->vectors.x));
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
  if (from_zero) memset(level->vectors.x, 0, bytes);
  for (PetscInt turn = 0; turn < 3 * p->degree; turn++) {
    const PetscInt step = up ? 3 * p->degree - 1 - turn : turn;

    if (!level->smoother.solver[step % 3]) continue;
    if (from_zero) memcpy(level->vectors.spare, level->vectors.b, bytes);
    else {
      PetscCall(MakeRoom(pass, 1, 1));
      Append(pass, InForm(pass, Residual, level->vectors.x, level->vectors.spare, 0));
      Run(pass);
    }
    PetscCall(SetkaStencilSolveLines(level, (int)(step % 3), pass->transpose, p->omega[step / 3],
                                     level->vectors.real_size, level->vectors.spare, level->vectors.x));
    from_zero = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SmoothPoints(Pass *pass, const SetkaPolynomial *p, PetscBool from_zero)
{
  SetkaStencilLevel *const level = pass->level;

  PetscFunctionBegin;
  if (from_zero) {
    pass->valid = level->vectors.layers.down;
    Append(pass, InForm(pass, Relax, NULL, level->vectors.x, p->degree ? p->omega[0] : 0));
  }
  for (PetscInt s = from_zero; s < p->degree; s++) {
    char *const old = level->vectors.x;

    PetscCall(MakeRoom(pass, 1, 1));
    level->vectors.x = level->vectors.spare, level->vectors.spare = old;
    if (pass->up && s == p->degree - 1) pass->final = &pass->stage[pass->count];
    Append(pass, InForm(pass, Relax, old, level->vectors.x, p->omega[s]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Smooth(Pass *pass, PetscBool from_zero, PetscBool up)
{
  const SetkaPolynomial *const p = &pass->level->smoother.polynomial[up != pass->transpose];

  return pass->level->smoother.lines ? SmoothLines(pass, p, from_zero, up) : SmoothPoints(pass, p, from_zero);
}

static void Prepare(SetkaStencilLevel *level, PetscBool transpose, Pass *pass)
{
  const PetscBool turned = (PetscBool)(transpose && !level->A.stencil.symmetric);

  pass->level = level, pass->transpose = transpose, pass->count = 0, pass->valid = 0;
  pass->up = PETSC_FALSE, pass->final = pass->residual = NULL;
  pass->loops            = setka_pick_stencil(level->layout->isa, level->vectors.real_size);
  pass->A                = turned ? &level->storage.transposed.stencil : &level->storage.swept;
  pass->table[0]         = turned ? &level->smoother.transposed_inverse_diagonal : &level->smoother.inverse_diagonal;
  pass->inverse_diagonal = pass->table[0]->block;
  pass->table[1]         = turned ? &level->storage.transposed.table : SetkaSweptTable(level);
}

static PetscErrorCode SmoothAndRestrict(SetkaStencilLevel *level, SetkaPass how)
{
  Pass pass;

  PetscFunctionBegin;
  Prepare(level, how.transpose, &pass);
  if (how.role == SETKA_MULTIPLICATIVE) PetscCall(Smooth(&pass, how.from_zero, PETSC_FALSE));
  else if (how.role == SETKA_TRANSFER && how.from_zero)
    memset(level->vectors.x, 0, (size_t)level->layout->box.lines * SetkaFieldLineBytes(level));
  const PetscBool residual = (PetscBool)(how.role == SETKA_MULTIPLICATIVE || !how.from_zero);

  if (residual) {
    PetscCall(MakeRoom(&pass, 2, 2));
    pass.residual = &pass.stage[pass.count];
    Append(&pass, InForm(&pass, Residual, level->vectors.x, level->vectors.spare, 0));
  }
  Append(&pass, (setka_stage){Restrict, 1, &pass, residual ? level->vectors.spare : level->vectors.b, NULL, 0});
  Run(&pass);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* e is the correction with its ghosts, on the layout of the last step. */
static PetscErrorCode InterpolateAndSmooth(SetkaStencilLevel *level, SetkaPass how, const char *e)
{
  const setka_stage *const last = &level->chain->last;
  Pass                     pass;

  PetscFunctionBegin;
  Prepare(level, how.transpose, &pass);
  pass.up = PETSC_TRUE, pass.valid = how.role == SETKA_MULTIPLICATIVE ? level->vectors.layers.up : 0;
  for (int after = 0; after < 2 && how.role == SETKA_ADDITIVE; after++)
    PetscCall(Smooth(&pass, (PetscBool)!after, (PetscBool)after));
  PetscCall(MakeRoom(&pass, 1, 0));
  Append(&pass, (setka_stage){Interpolate, 0, &pass, (void *)SetkaStencilExpand(level, how.transpose, e),
                              level->vectors.x, 0});
  if (how.role == SETKA_MULTIPLICATIVE) PetscCall(Smooth(&pass, PETSC_FALSE, PETSC_TRUE));
  if (level == level->chain->finest && last->run) {
    PetscCall(MakeRoom(&pass, 1, 0));
    Append(&pass, *last);
    pass.stage[pass.count - 1].in = level->vectors.x;
  }
  Run(&pass);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of so many sweeps or residuals, and a transfer. */
static PetscErrorCode LogFlops(const SetkaStencilLevel *level, PetscInt sweeps)
{
  const setka_box *const box   = &level->layout->box;
  const int              lines = __builtin_popcount(level->smoother.lines);
  const double           sweep = PetscMax(lines, 1) * (3.0 * level->A.stencil.count + (lines ? 9 : 5));

  return PetscLogFlops((double)setka_box_nodes(box) * ((double)sweeps * sweep + 4));
}

/* The own nodes of x are right, and all of b that is read but on the finest level. */
static PetscErrorCode Down(SetkaLevel *base, SetkaPass how)
{
  SetkaStencilLevel *const level = (SetkaStencilLevel *)base, *const next = level->next;

  setka_arithmetic saved;

  PetscFunctionBegin;
  if (level == level->chain->finest && how.from_zero)
    PetscCall(SetkaExchangeLayers(&level->halo, level->vectors.layers.down, level->vectors.real_size, level->vectors.b,
                                  level->vectors.b));
  setka_arithmetic_enter(&saved);
  const PetscErrorCode code = SmoothAndRestrict(level, how);

  setka_arithmetic_leave(&saved);
  PetscCall(code);
  PetscCall(LogFlops(level, how.role == SETKA_MULTIPLICATIVE
                                ? level->smoother.polynomial[how.transpose].degree + !how.from_zero
                                : !how.from_zero));
  /* The ghosts of x travel while the coarse levels work. */
  if (how.role == SETKA_MULTIPLICATIVE)
    PetscCall(SetkaExchangeBegin(&level->halo, level->vectors.layers.up, level->vectors.real_size, level->vectors.x,
                                 level->vectors.x));
  if (level->transfer.agglomerates || next->next)
    PetscCall(SetkaExchangeLayers(level->transfer.agglomerates ? &level->transfer.down : &next->halo,
                                  next->vectors.layers.down, level->vectors.real_size, level->vectors.coarse_b,
                                  next->vectors.b));
  if (base->coarse_b)
    PetscCall(SetkaFieldToVec(&next->layout->box, level->vectors.real_size, next->vectors.b, base->coarse_b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Up(SetkaLevel *base, SetkaPass how)
{
  SetkaStencilLevel *const level = (SetkaStencilLevel *)base, *const next = level->next;
  char *const      e = level->transfer.agglomerates ? level->vectors.coarse_x : next->vectors.x;
  setka_arithmetic saved;

  PetscFunctionBegin;
  if (base->coarse_x)
    PetscCall(SetkaFieldFromVec(&next->layout->box, level->vectors.real_size, next->vectors.x, base->coarse_x));
  PetscCall(SetkaExchangeLayers(level->transfer.agglomerates ? &level->transfer.up : &next->halo,
                                level->vectors.layers.coarse, level->vectors.real_size, next->vectors.x, e));
  if (how.role == SETKA_MULTIPLICATIVE)
    PetscCall(SetkaExchangeEnd(&level->halo, level->vectors.layers.up, level->vectors.real_size, level->vectors.x));
  setka_arithmetic_enter(&saved);
  const PetscErrorCode code = InterpolateAndSmooth(level, how, e);

  setka_arithmetic_leave(&saved);
  PetscCall(code);
  PetscCall(LogFlops(level, how.role == SETKA_TRANSFER ? 0 : level->smoother.polynomial[!how.transpose].degree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A transposed operator is kept in the precision of the vectors, which must therefore always be the same. */
static PetscErrorCode Enter(SetkaLevel *base, SetkaPass how, Vec b, Vec x)
{
  SetkaStencilChain *const chain  = ((SetkaStencilLevel *)base)->chain;
  SetkaSystem *const       system = &chain->system;
  const PetscBool          rounds =
      (PetscBool)(system->real_size || (how.may_round && (system->form.symmetric || !how.transpose)));

  PetscFunctionBegin;
  PetscCall(SetkaStencilChainUseFields(chain, rounds ? system->form.real_size : sizeof(double)));
  for (SetkaStencilLevel *level = chain->finest; level->next && how.transpose && !chain->has_transpose;
       level                    = level->next)
    PetscCall(SetkaStencilTranspose(&system->arena, level));
  if (how.transpose) chain->has_transpose = PETSC_TRUE;
  chain->cycles++;
  chain->last = (setka_stage){.run = Store, .context = system};
  PetscCall(SetkaSystemEnter(system, how.transpose, b, chain->finest->vectors.b, x, &chain->finite));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Leave(SetkaLevel *base, SetkaPass how, Vec b, Vec x)
{
  SetkaStencilChain *const chain = ((SetkaStencilLevel *)base)->chain;

  return SetkaSystemLeave(&chain->system, how.transpose, chain->finite, b, x);
}

const SetkaLevelOps SetkaStencilOps = {Enter, Leave, Down, Up, SetkaStencilView};

PetscErrorCode SetkaStencilChainCycle(SetkaStencilChain *chain, const setka_stage *last)
{
  chain->cycles++;
  chain->last = last ? *last : (setka_stage){0};
  return SetkaCycleRun(&chain->finest->base, chain->cycle, (SetkaPass){.may_round = PETSC_TRUE});
}
