/* What a level on a box grid does in the cycle. */
#include "pc/kuznetsov/boxes.h"
#include "kernel/line.h"
#include "sys/random.h"

static PetscErrorCode Exchange(const SetkaExchange *plan, const double *from, double *to)
{
  return plan->nodes ? SetkaExchangeField(plan, sizeof(double), (const char *)from, (char *)to) : PETSC_SUCCESS;
}

static PetscErrorCode SolveCoarsest(SetkaBoxLevel *level)
{
  SetkaBoxes *const boxes = level->boxes;

  PetscFunctionBegin;
  PetscCall(SetkaFieldToVec(&level->layout->box, sizeof(double), level->f, boxes->b));
  PetscCall(SetkaCycleApply(&boxes->coarsest.base, PC_GMG_CYCLE_V, (SetkaPass){0}, boxes->b, boxes->x));
  PetscCall(SetkaFieldFromVec(&level->layout->box, sizeof(double), level->f, boxes->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The own lines, and whatever lies between them: the cycle disregards it. */
typedef struct {
  ptrdiff_t first, last, at, count;
} Span;

static Span SpanOf(const setka_box *box)
{
  const ptrdiff_t first = setka_line(box, box->lo[1], box->lo[2]);
  const ptrdiff_t last  = PetscMax(setka_line(box, box->hi[1], box->hi[2] - 1), first);

  return (Span){first, last, first * box->stride, (last - first) * box->stride};
}

static void Step(SetkaBoxLevel *level)
{
  const Span span = SpanOf(&level->layout->box);
  const int  j    = level->common.step++;

  if (level->common.tau)
    setka_pick_line(level->layout->isa, sizeof(double))
        ->widen(span.count, level->common.tau[j], level->f + span.at, j > 0, level->e + span.at);
}

/* Down() and Up() turn f into B f. A rank that has no part of a level has none of those below. */
static PetscErrorCode Down(SetkaLevel *base, SetkaPass pass)
{
  SetkaBoxLevel *const level = (SetkaBoxLevel *)base, *const below = level + 1;
  const setka_isa isa  = level->layout->isa;
  const Span      span = SpanOf(&level->layout->box);

  PetscFunctionBegin;
  if (!level->layout->active) PetscFunctionReturn(PETSC_SUCCESS);
  if (pass.from_zero) level->common.step = 0;
  if (!pass.from_zero) {
    PetscCall(Exchange(&level->halo[0], level->e, level->e));
    setka_pick_stencil(isa, sizeof(double))
        ->residual(&level->A.stencil, span.first, span.last, level->y, level->e, level->f);
  } else if (level->common.tau) memcpy(level->f + span.at, level->y + span.at, (size_t)span.count * sizeof(double));
  if (!base->next) {
    PetscCall(SolveCoarsest(level));
    Step(level);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Exchange(&level->halo[1], level->f, level->f));
  setka_pick_kuznetsov(isa, sizeof(double))
      ->descend(&level->kernel, level->f, below->transit ? below->transit : below->y);
  if (below->transit) PetscCall(Exchange(&below->down, below->transit, below->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Up(SetkaLevel *base, SetkaPass pass PETSC_UNUSED)
{
  SetkaBoxLevel *const level = (SetkaBoxLevel *)base, *const below = level + 1;
  double *const e = below->transit ? below->transit : below->e;

  PetscFunctionBegin;
  if (!level->layout->active) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Exchange(below->transit ? &below->up : &below->halo[0], below->e, e));
  setka_pick_kuznetsov(level->layout->isa, sizeof(double))->ascend(&level->kernel, e, level->f);
  Step(level);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CycleWithoutTraps(SetkaBoxes *boxes, int k)
{
  static const SetkaLevelOps ops = {.down = Down, .up = Up};
  setka_arithmetic           saved;

  boxes->level[boxes->bounds->levels - 1].boxes = boxes;
  setka_arithmetic_enter(&saved);
  const PetscErrorCode code = SetkaKuznetsovCycle(boxes->bounds, &ops, boxes->level, sizeof *boxes->level, k);
  setka_arithmetic_leave(&saved);
  return code;
}

static PetscErrorCode CycleAndStore(void *context, PetscBool transpose PETSC_UNUSED)
{
  SetkaBoxes *const      boxes = context;
  const setka_box *const box   = &boxes->system.layout.box;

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
  SetkaBoxes          *boxes;
  int                  k;
  const SetkaBoxLevel *level;
} LevelOf;

static PetscErrorCode MultiplyLevel(void *context, Vec x, Vec y)
{
  const SetkaBoxLevel *const level = ((const LevelOf *)context)->level;
  const setka_box *const     box   = &level->layout->box;

  PetscFunctionBegin;
  PetscCall(SetkaFieldFromVec(box, sizeof(double), level->e, x));
  PetscCall(Exchange(&level->halo[0], level->e, level->e));
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++)
    setka_pick_stencil(level->layout->isa, sizeof(double))
        ->product(&level->A.stencil, setka_line(box, box->lo[1], k), setka_line(box, box->hi[1], k), level->e,
                  level->f);
  PetscCall(SetkaFieldToVec(box, sizeof(double), level->f, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyLevel(void *context, Vec r, Vec z)
{
  const LevelOf *const of = context;

  PetscFunctionBegin;
  PetscCall(SetkaFieldFromVec(&of->level->layout->box, sizeof(double), of->level->f, r));
  PetscCall(CycleWithoutTraps(of->boxes, of->k));
  PetscCall(SetkaFieldToVec(&of->level->layout->box, sizeof(double), of->level->f, z));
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
  PetscCall(SetkaFieldToVec(box, sizeof(double), of.level->e, x));
  PetscCall(SetkaKuznetsovLanczos((SetkaLanczos){.multiply = MultiplyLevel, .precondition = ApplyLevel, .context = &of},
                                  x, largest));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
