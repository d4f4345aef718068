/* The cycle on a box grid. */
#include "pc/kuznetsov/boxes.h"
#include "sys/random.h"

static PetscErrorCode Exchange(const SetkaExchange *plan, const double *from, double *to)
{
  return plan->nodes ? SetkaExchangeField(plan, sizeof(double), (const char *)from, (char *)to) : PETSC_SUCCESS;
}

/* Between the own nodes of a field and a vector that holds them in order. */
static PetscErrorCode CopyOwn(const setka_box *box, Vec v, ScatterMode direction, double *field)
{
  const ptrdiff_t    length = box->hi[0] - box->lo[0];
  PetscScalar       *out    = NULL;
  const PetscScalar *in     = NULL;
  ptrdiff_t          q      = 0;

  PetscFunctionBegin;
  PetscCall(direction == SCATTER_FORWARD ? VecGetArrayRead(v, &in) : VecGetArrayWrite(v, &out));
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++)
    for (ptrdiff_t j = box->lo[1]; j < box->hi[1]; j++, q += length) {
      double *const line = field + setka_line(box, j, k) * box->stride + box->lo[0];

      for (ptrdiff_t i = 0; i < length && in; i++) line[i] = PetscRealPart(in[q + i]);
      for (ptrdiff_t i = 0; i < length && out; i++) out[q + i] = line[i];
    }
  PetscCall(direction == SCATTER_FORWARD ? VecRestoreArrayRead(v, &in) : VecRestoreArrayWrite(v, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveCoarsest(const SetkaBoxes *boxes, const SetkaBoxLevel *level)
{
  PetscFunctionBegin;
  PetscCall(CopyOwn(&level->layout->box, boxes->b, SCATTER_REVERSE, level->f));
  PetscCall(SetkaCycleApply((SetkaLevel *)&boxes->coarsest, PC_GMG_CYCLE_V, (SetkaPass){0}, boxes->b, boxes->x));
  PetscCall(CopyOwn(&level->layout->box, boxes->x, SCATTER_FORWARD, level->f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cycle(const SetkaBoxes *boxes, int k);

/* The Chebyshev steps of level k, for A e = y on the level below it. */
static PetscErrorCode Iterate(const SetkaBoxes *boxes, int k)
{
  const SetkaRung *const     rung  = &boxes->ladder->rung[k];
  const SetkaBoxLevel *const below = &boxes->level[k + 1];
  const setka_box *const     box   = &below->layout->box;
  const setka_isa            isa   = below->layout->isa;
  /* The own lines, and whatever lies between them: the cycle disregards it. */
  const ptrdiff_t first = setka_line(box, box->lo[1], box->lo[2]);
  const ptrdiff_t last  = PetscMax(setka_line(box, box->hi[1], box->hi[2] - 1), first);
  const ptrdiff_t at = first * box->stride, count = (last - first) * box->stride;

  PetscFunctionBegin;
  for (int j = 0; j < rung->steps; j++) {
    if (j == 0) memcpy(below->f + at, below->y + at, (size_t)count * sizeof(double));
    else {
      PetscCall(Exchange(&below->halo[0], below->e, below->e));
      setka_pick_stencil(isa, sizeof(double))->residual(&below->A.stencil, first, last, below->y, below->e, below->f);
    }
    PetscCall(Cycle(boxes, k + 1));
    setka_pick_kuznetsov(isa, sizeof(double))->accumulate(count, j == 0, rung->tau[j], below->f + at, below->e + at);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f = B f on the own nodes of level k. A rank that has no part of a level has none of those below. */
static PetscErrorCode Cycle(const SetkaBoxes *boxes, int k)
{
  const SetkaBoxLevel *const level = &boxes->level[k], *const below = level + 1;
  const setka_kuznetsov_loops *const loops = setka_pick_kuznetsov(level->layout->isa, sizeof(double));

  PetscFunctionBegin;
  if (!level->layout->active) PetscFunctionReturn(PETSC_SUCCESS);
  if (k == boxes->ladder->levels - 1) {
    PetscCall(SolveCoarsest(boxes, level));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Exchange(&level->halo[1], level->f, level->f));
  loops->descend(&level->kernel, level->f, below->transit ? below->transit : below->y);
  if (below->transit) PetscCall(Exchange(&below->down, below->transit, below->y));
  if (below->layout->active) PetscCall(Iterate(boxes, k));
  PetscCall(below->transit ? Exchange(&below->up, below->e, below->transit)
                           : Exchange(&below->halo[0], below->e, below->e));
  loops->ascend(&level->kernel, below->transit ? below->transit : below->e, level->f);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CycleWithoutTraps(const SetkaBoxes *boxes, int k)
{
  setka_arithmetic saved;

  setka_arithmetic_enter(&saved);
  const PetscErrorCode code = Cycle(boxes, k);
  setka_arithmetic_leave(&saved);
  return code;
}

static PetscErrorCode CycleAndStore(void *context, PetscBool transpose PETSC_UNUSED)
{
  const SetkaBoxes *const boxes = context;
  const setka_box *const  box   = &boxes->system.layout.box;

  PetscFunctionBegin;
  PetscCall(CycleWithoutTraps(boxes, 0));
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++)
    SetkaSystemStoreLines(&boxes->system, sizeof(double), (const char *)boxes->level[0].f, box->lo[1], box->hi[1], k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaBoxesApply(SetkaBoxes *boxes, PetscBool transpose, Vec r, Vec z)
{
  return SetkaSystemSolve(&boxes->system, transpose, r, (char *)boxes->level[0].f, CycleAndStore, boxes, z);
}

typedef struct {
  const SetkaBoxes    *boxes;
  int                  k;
  const SetkaBoxLevel *level;
} LevelOf;

static PetscErrorCode MultiplyLevel(void *context, Vec x, Vec y)
{
  const SetkaBoxLevel *const level = ((const LevelOf *)context)->level;
  const setka_box *const     box   = &level->layout->box;

  PetscFunctionBegin;
  PetscCall(CopyOwn(box, x, SCATTER_FORWARD, level->e));
  PetscCall(Exchange(&level->halo[0], level->e, level->e));
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++)
    setka_pick_stencil(level->layout->isa, sizeof(double))
        ->product(&level->A.stencil, setka_line(box, box->lo[1], k), setka_line(box, box->hi[1], k), level->e,
                  level->f);
  PetscCall(CopyOwn(box, y, SCATTER_REVERSE, level->f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyLevel(void *context, Vec r, Vec z)
{
  const LevelOf *const of = context;

  PetscFunctionBegin;
  PetscCall(CopyOwn(&of->level->layout->box, r, SCATTER_FORWARD, of->level->f));
  PetscCall(CycleWithoutTraps(of->boxes, of->k));
  PetscCall(CopyOwn(&of->level->layout->box, z, SCATTER_REVERSE, of->level->f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Random by node, so the same on any ranks, and scaled so that soft regions have as much energy as stiff ones. */
static void FillRandom(const SetkaBoxLevel *level, double *field)
{
  const SetkaLayout *const layout = level->layout;
  const setka_box *const   box    = &layout->box;
  ptrdiff_t                v[3];

  for (v[2] = box->lo[2]; v[2] < box->hi[2]; v[2]++)
    for (v[1] = box->lo[1]; v[1] < box->hi[1]; v[1]++)
      for (v[0] = box->lo[0]; v[0] < box->hi[0]; v[0]++) {
        const double diagonal = setka_star_diagonal(&level->A.stencil, v);
        uint64_t     node     = 0;

        for (int d = 2; d >= 0; d--) node = node * (uint64_t)layout->n[d] + (uint64_t)(v[d] + layout->first[d]);
        field[setka_place(box, v)] = diagonal > 0 ? SetkaRandom(node) / sqrt(diagonal) : 0;
      }
}

PetscErrorCode SetkaBoxesEstimate(void *boxes, int level, PetscReal *largest)
{
  LevelOf                of  = {boxes, level, &((const SetkaBoxes *)boxes)->level[level]};
  const setka_box *const box = &of.level->layout->box;
  const PetscInt own = (PetscInt)((box->hi[0] - box->lo[0]) * (box->hi[1] - box->lo[1]) * (box->hi[2] - box->lo[2]));
  Vec            x;

  PetscFunctionBegin;
  PetscCall(VecCreateMPI(of.level->layout->comm, own, PETSC_DETERMINE, &x));
  FillRandom(of.level, of.level->e);
  PetscCall(CopyOwn(box, x, SCATTER_REVERSE, of.level->e));
  PetscCall(SetkaLadderLanczos((SetkaLanczos){.multiply = MultiplyLevel, .precondition = ApplyLevel, .context = &of}, x,
                               largest));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
