/*
  The cycle. On the way down, smoothing, residual and restriction are stages of one pass over memory; on the way up, so
  are interpolation and smoothing. Each stage uses up one ghost layer, and only when none is left is there an exchange.
*/
#include "multilevel/stencil/multigrid.h"

enum { MOST_STAGES = 10 };

typedef struct {
  SetkaLevel                *level;
  PetscBool                  transpose;
  const setka_stencil       *A;
  const setka_stencil_loops *loops;

  setka_stage stage[MOST_STAGES]; /* waiting to be run; until then depth is the ghost layers that each uses up */
  int         count;
  int         valid; /* the ghost layers in which x will be right after them */

  PetscBool          up;
  setka_fetch        fetch;
  const setka_stage *final; /* the last sweep of the cycle */
  const SetkaSystem *store; /* if the last stage writes to its vector */
} Pass;

static void Relax(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Pass *const     pass = stage->context;
  const ptrdiff_t line = setka_line(pass->A->box, j0, k);

  pass->loops->relax(pass->A, pass->level->damping.block, stage->factor, line, line + j1 - j0, pass->level->b,
                     stage->in, stage->out, &pass->fetch);
}

static void Residual(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Pass *const     pass = stage->context;
  const ptrdiff_t line = setka_line(pass->A->box, j0, k);

  pass->loops->residual(pass->A, line, line + j1 - j0, pass->level->b, stage->in, stage->out, &pass->fetch);
}

static const setka_uniform_loops *UniformLoops(const SetkaLevel *level)
{
  return setka_pick_uniform(level->layout->isa, SetkaRealSize(level));
}

/* From the first sweep of a cycle to the last, a uniform level keeps b / g and g x. */
static void RelaxUniform(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Pass *const             pass  = stage->context;
  const SetkaLevel *const level = pass->level;
  const ptrdiff_t         line  = setka_line(pass->A->box, j0, k);

  if (!stage->in)
    UniformLoops(level)->start(&level->uniform, stage->factor, line, line + j1 - j0, level->b, stage->out,
                               &pass->fetch);
  else
    UniformLoops(level)->relax(&level->uniform, stage->factor, stage == pass->final, line, line + j1 - j0, level->b,
                               stage->in, stage->out, &pass->fetch);
}

static void ResidualUniform(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Pass *const     pass = stage->context;
  const ptrdiff_t line = setka_line(pass->A->box, j0, k);

  UniformLoops(pass->level)
      ->residual(&pass->level->uniform, line, line + j1 - j0, pass->level->b, stage->in, stage->out, &pass->fetch);
}

static void Restrict(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const Pass *const pass = stage->context;

  SetkaLevelRestrict(pass->level, pass->transpose, stage->in, j0, j1, k);
}

static void Interpolate(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const Pass *const pass = stage->context;

  SetkaLevelInterpolate(pass->level, pass->transpose, pass->level->uniform.gauge, stage->in, stage->out, j0, j1, k);
}

static void Store(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const SetkaSystem *const system = stage->context;

  SetkaSystemStoreLines(system, system->form.real, stage->in, j0, j1, k);
}

/* Lists what the stages will be the first to touch when the first of them comes to these lines, the most urgent last. */
static void Foresee(void *context, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  Pass *const             pass  = context;
  const SetkaLevel *const level = pass->level;
  const setka_box *const  box   = &level->layout->box;
  const ptrdiff_t         end = pass->count - 1, lag = box->n[2] > 1;
  /* The later stages reach back into the tile before, which in three dimensions has long left the cache. */
  const ptrdiff_t first = setka_line(box, PetscMax(j0 - lag * end, 0), k), last = setka_line(box, j1, k),
                  behind = setka_box_reach(box);

  setka_fetch_clear(&pass->fetch);
  if (pass->store)
    SetkaValuesForesee(&pass->store->map, &pass->store->out, j0 - end, j1 - end, k - lag * end, &pass->fetch);
  if (!pass->up) SetkaLevelForeseeTransfer(level, NULL, j0 - end, j1 - end, k - lag * end, &pass->fetch);
  SetkaFieldForesee(box, SetkaRealSize(level), pass->stage[0].out == level->x ? level->spare : level->x, first - behind,
                    last - behind, &pass->fetch);
  if (SetkaIsUniform(level)) SetkaLineTableForesee(&level->gauge, first, last, &pass->fetch);
  else if (!SetkaIsBrief(level))
    SetkaLineTableForesee(pass->A == &level->transposed.stencil ? &level->transposed.table : &level->A.table, first,
                          last, &pass->fetch);
  SetkaLineTableForesee(&level->damping, first, last, &pass->fetch);
  SetkaFieldForesee(box, SetkaRealSize(level), level->b, first, last, &pass->fetch);
  SetkaFieldForesee(box, SetkaRealSize(level), pass->stage[0].out, first, last, &pass->fetch);
  if (pass->stage[0].run == Interpolate) SetkaLevelForeseeTransfer(level, pass->stage[0].in, j0, j1, k, &pass->fetch);
}

/* Shared blocks take no room. */
static size_t BytesPerLine(const SetkaLineTable *table)
{
  return table->block_bytes * (size_t)table->blocks / (size_t)table->box->lines;
}

static void Run(Pass *pass)
{
  const SetkaLevel *const level = pass->level;
  const size_t            line_bytes =
      3 * level->A.table.line_bytes + BytesPerLine(&level->damping) +
      (SetkaIsBrief(level) ? 0 : BytesPerLine(SetkaIsUniform(level) ? &level->gauge : &level->A.table));
  ptrdiff_t depth = 0;

  for (int s = pass->count - 1; s >= 0; s--) {
    const ptrdiff_t used = pass->stage[s].depth;

    pass->stage[s].depth = depth;
    depth += used;
  }
  setka_fetch_clear(&pass->fetch);

  if (pass->count)
    setka_wavefront(&level->layout->box, line_bytes, pass->count, pass->stage, &(setka_foresight){Foresee, pass});
  pass->count = pass->valid = 0;
}

/* Makes sure that stages which use up so many layers can follow in the same pass. */
static PetscErrorCode MakeRoom(Pass *pass, int stages, int layers)
{
  const SetkaLevel *const level = pass->level;

  PetscFunctionBegin;
  if (pass->count + stages > MOST_STAGES) Run(pass);
  if (layers <= pass->valid || !level->halo.nodes) PetscFunctionReturn(PETSC_SUCCESS);
  Run(pass);
  PetscCall(SetkaExchangeField(&level->halo, SetkaRealSize(level), level->x, level->x));
  pass->valid = SETKA_GHOSTS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Append(Pass *pass, setka_stage stage)
{
  pass->stage[pass->count++] = stage;
  pass->valid -= (int)stage.depth;
}

/* Each sweep takes the directions in turn. On the way up all goes in reverse, which keeps the cycle symmetric. */
static PetscErrorCode SmoothLines(Pass *pass, const SetkaPolynomial *p, PetscBool from_zero, PetscBool up)
{
  SetkaLevel *const level = pass->level;
  const size_t      bytes = (size_t)level->layout->box.lines * level->A.table.line_bytes;

  PetscFunctionBegin;
  if (from_zero) memset(level->x, 0, bytes);
  for (PetscInt turn = 0; turn < 3 * p->degree; turn++) {
    const PetscInt step = up ? 3 * p->degree - 1 - turn : turn;

    if (!level->solver[step % 3]) continue;
    if (from_zero) memcpy(level->spare, level->b, bytes);
    else {
      PetscCall(MakeRoom(pass, 1, 1));
      Append(pass, (setka_stage){Residual, 1, pass, level->x, level->spare, 0});
      Run(pass);
    }
    PetscCall(SetkaLevelSolveLines(level, (int)(step % 3), pass->transpose,
                                   p->omega[step / 3] / level->solver[step % 3]->top, level->spare, level->x));
    from_zero = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SmoothPoints(Pass *pass, const SetkaPolynomial *p, PetscBool from_zero)
{
  SetkaLevel *const level = pass->level;

  PetscFunctionBegin;
  if (from_zero) {
    pass->valid = SETKA_GHOSTS;
    Append(pass, (setka_stage){SetkaIsUniform(level) ? RelaxUniform : Relax, 0, pass, NULL, level->x,
                               p->degree ? p->omega[0] : 0});
  }
  for (PetscInt s = from_zero; s < p->degree; s++) {
    char *const old = level->x;

    PetscCall(MakeRoom(pass, 1, 1));
    level->x = level->spare, level->spare = old;
    if (pass->up && s == p->degree - 1) pass->final = &pass->stage[pass->count];
    Append(pass, (setka_stage){SetkaIsUniform(level) ? RelaxUniform : Relax, 1, pass, old, level->x, p->omega[s]});
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Smooth(Pass *pass, PetscBool from_zero, PetscBool up)
{
  const SetkaPolynomial *const p = &pass->level->smoother[up != pass->transpose];

  return pass->level->lines ? SmoothLines(pass, p, from_zero, up) : SmoothPoints(pass, p, from_zero);
}

static void RunAlone(const SetkaLevel *level, const setka_stage *last)
{
  setka_stage stage;

  if (!last) return;
  stage    = *last;
  stage.in = level->x;
  setka_wavefront(&level->layout->box, level->A.table.line_bytes, 1, &stage, NULL);
}

static PetscErrorCode Visit(const SetkaMultigrid *multigrid, SetkaLevel *level, PetscBool transpose,
                            PetscBool from_zero, const setka_stage *last);

/* Solves for the restricted residual, and returns the correction with its ghosts on the layout of the last step. */
static PetscErrorCode Correct(const SetkaMultigrid *multigrid, const SetkaLevel *level, PetscBool transpose,
                              const char **e)
{
  SetkaLevel *const next = level->next;
  const size_t      real = SetkaRealSize(level);

  PetscFunctionBegin;
  PetscCall(SetkaExchangeField(level->moves ? &level->down : &next->halo, real, level->coarse_b, next->b));
  for (PetscInt visit = 0; visit < level->visits; visit++)
    PetscCall(Visit(multigrid, next, transpose, (PetscBool)!visit, NULL));
  PetscCall(SetkaExchangeField(level->moves ? &level->up : &next->halo, real, next->x,
                               level->moves ? level->coarse_x : next->x));
  *e = level->moves ? level->coarse_x : next->x;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Improves x, whose own nodes are right, for b, whose ghosts are right too. */
static PetscErrorCode Visit(const SetkaMultigrid *multigrid, SetkaLevel *level, PetscBool transpose,
                            PetscBool from_zero, const setka_stage *last)
{
  const size_t    real = SetkaRealSize(level);
  const PetscBool fine = (PetscBool)(level->depth == 0);
  const char     *e    = NULL;
  Pass            pass;

  PetscFunctionBegin;
  if (level->relay) {
    PetscCall(SetkaExchangeField(&level->down, real, level->b, level->next->b));
    PetscCall(Visit(multigrid, level->next, transpose, from_zero, NULL));
    PetscCall(SetkaExchangeField(&level->up, real, level->next->x, level->x));
  } else if (level->factors) SetkaLevelSolve(level, transpose);
  if (level->relay || !level->next) {
    RunAlone(level, last);
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  pass.level = level, pass.transpose = transpose, pass.count = pass.valid = 0;
  pass.A  = transpose && !level->A.stencil.symmetric ? &level->transposed.stencil : &level->swept;
  pass.up = PETSC_FALSE, pass.store = NULL, pass.final = NULL;
  pass.loops = setka_pick_stencil(level->layout->isa, real);
  if (fine) PetscCall(PetscLogEventBegin(multigrid->fine_down, 0, 0, 0, 0));
  PetscCall(Smooth(&pass, from_zero, PETSC_FALSE));
  PetscCall(MakeRoom(&pass, 2, 2));
  Append(&pass, (setka_stage){SetkaIsUniform(level) ? ResidualUniform : Residual, 1, &pass, level->x, level->spare, 0});
  Append(&pass, (setka_stage){Restrict, 1, &pass, level->spare, NULL, 0});
  Run(&pass);
  if (fine) PetscCall(PetscLogEventEnd(multigrid->fine_down, 0, 0, 0, 0));

  /* The ghosts of x travel while the coarse levels work. */
  PetscCall(SetkaExchangeBegin(&level->halo, real, level->x));
  PetscCall(Correct(multigrid, level, transpose, &e));
  PetscCall(SetkaExchangeEnd(&level->halo, real, level->x));

  if (fine) PetscCall(PetscLogEventBegin(multigrid->fine_up, 0, 0, 0, 0));
  pass.up    = PETSC_TRUE;
  pass.valid = SETKA_GHOSTS - 1; /* the outermost ghosts have no whole rows, and so no shares */
  Append(&pass, (setka_stage){Interpolate, 0, &pass, (void *)SetkaLevelExpand(level, transpose, e), level->x, 0});
  PetscCall(Smooth(&pass, PETSC_FALSE, PETSC_TRUE));
  if (last) {
    PetscCall(MakeRoom(&pass, 1, 0));
    Append(&pass, *last);
    if (last->run == Store) pass.store = last->context;
    pass.stage[pass.count - 1].in = level->x;
  }
  Run(&pass);
  if (fine) PetscCall(PetscLogEventEnd(multigrid->fine_up, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cycle(SetkaMultigrid *multigrid, PetscBool transpose, const setka_stage *last)
{
  SetkaLevel *const finest = multigrid->finest;

  PetscFunctionBegin;
  for (SetkaLevel *level = finest; level->next && transpose && !multigrid->has_transpose; level = level->next)
    if (!level->relay) PetscCall(SetkaOperatorTranspose(&multigrid->system.arena, &level->A, &level->transposed));
  multigrid->cycles++;
  if (transpose) multigrid->has_transpose = PETSC_TRUE;
  if (!finest->relay) PetscCall(SetkaExchangeField(&finest->halo, SetkaRealSize(finest), finest->b, finest->b));
  PetscCall(Visit(multigrid, finest, transpose, PETSC_TRUE, last));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMultigridCycle(SetkaMultigrid *multigrid, PetscBool transpose, const setka_stage *last)
{
  setka_arithmetic saved;
  PetscErrorCode   code;

  setka_arithmetic_enter(&saved);
  code = Cycle(multigrid, transpose, last);
  setka_arithmetic_leave(&saved);
  return code;
}

static PetscErrorCode CycleAndStore(void *context, PetscBool transpose)
{
  SetkaMultigrid *const multigrid = context;

  return SetkaMultigridCycle(multigrid, transpose, &(setka_stage){.run = Store, .context = &multigrid->system});
}

PetscErrorCode SetkaMultigridApply(SetkaMultigrid *multigrid, PetscBool transpose, Vec b, Vec x)
{
  return SetkaSystemSolve(&multigrid->system, transpose, b, multigrid->finest->b, CycleAndStore, multigrid, x);
}
