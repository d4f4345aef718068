#include "pc/kuznetsov/ladder.h"
#include "sys/chebyshev.h"

#define COURSE "Vassilevski and Olshanskii, A short course on multigrid and domain decomposition methods"

/* The bounds stay level under refinement while c < steps^2. Near 4, three steps gain more than they cost. */
#define TWO_STEPS_UP_TO 3.5

#define LANCZOS_STEPS  15
#define LANCZOS_MARGIN 1.1

/* With an even number of steps, an eigenvalue above a + b would make B indefinite; an odd number is always safe. */
static int ChooseSteps(const SetkaRung *below, const SetkaKuznetsovSettings *settings)
{
  if (below->a == below->b) return 1;
  if (settings->steps) return (int)settings->steps;
  return below->c <= TWO_STEPS_UP_TO && !below->measured ? 2 : 3;
}

/* The reciprocal roots of the Chebyshev polynomial on [a, b] that is 1 at 0. Returns its largest magnitude there. */
static PetscReal Chebyshev(int steps, PetscReal a, PetscReal b, PetscReal tau[])
{
  PetscReal delta = 1;

  for (int j = 0; j < steps; j++) {
    tau[j] = 1 / SetkaChebyshevRoot(a, b, steps, j);
    delta *= 1 - tau[j] * a;
  }
  return delta;
}

PetscErrorCode SetkaLadderClimb(SetkaLadder *ladder, const SetkaKuznetsovSettings *settings,
                                SetkaLevelEstimate estimate, void *context)
{
  SetkaRung *const last = &ladder->rung[ladder->levels - 1];

  PetscFunctionBegin;
  last->a = last->b = last->c = 1;
  for (int level = ladder->levels - 2; level >= 0; level--) {
    SetkaRung *const       rung  = &ladder->rung[level];
    const SetkaRung *const below = rung + 1;
    PetscReal              delta, largest;

    rung->steps    = ChooseSteps(below, settings);
    delta          = Chebyshev(rung->steps, below->a, below->b, rung->tau);
    rung->a        = PetscMax(1 - delta, PETSC_SQRT_MACHINE_EPSILON);
    rung->b        = rung->c * (1 + delta);
    rung->measured = below->measured;
    if (settings->interval[1] > 0 && below != last)
      (void)Chebyshev(rung->steps, settings->interval[0], settings->interval[1], rung->tau);
    /* A bound from the worst cell can be far too high, which ruins the polynomial; one from a model can be too low. */
    if (level == 0 || (!rung->assumed && rung->c <= SETKA_THREE_STEPS_UP_TO)) continue;
    PetscCall(estimate(context, level, &largest));
    largest        = PetscMax(LANCZOS_MARGIN * largest, 1 + delta);
    rung->b        = rung->assumed ? PetscMax(rung->b, largest) : PetscMin(rung->b, largest);
    rung->measured = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLadderCycle(const SetkaLadder *ladder, const SetkaLevelOps *ops, void *levels, size_t size, int top)
{
  SetkaLevel *next = NULL;

  for (int k = ladder->levels - 1; k >= top; k--) {
    SetkaVisited *const level = (SetkaVisited *)((char *)levels + (size_t)k * size);

    level->base = (SetkaLevel){.ops = ops, .next = next, .depth = k, .visits = ladder->rung[k].steps};
    level->tau  = k > top ? ladder->rung[k - 1].tau : NULL;
    next        = &level->base;
  }
  return SetkaCycleRun(next, PC_GMG_CYCLE_W, (SetkaPass){0});
}

PetscErrorCode SetkaLadderLanczos(SetkaLanczos lanczos, Vec x, PetscReal *largest)
{
  Vec *work;

  PetscFunctionBegin;
  lanczos.steps = LANCZOS_STEPS, lanczos.rtol = 1e-7;
  PetscCall(VecDuplicateVecs(x, 3, &work));
  PetscCall(lanczos.multiply(lanczos.context, x, work[0]));
  PetscCall(SetkaLanczosRun(&lanczos, work));
  PetscCall(VecDestroyVecs(3, &work));
  *largest = lanczos.range.high;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SetkaLadderBound(const SetkaLadder *ladder, SetkaBound *bound)
{
  const SetkaRung *const    top     = ladder->rung;
  const SetkaTheorem *const theorem = ladder->theorem;
  PetscReal                 c       = 1;

  for (int level = 0; level < ladder->levels - 1; level++) {
    const SetkaRung *const rung = &ladder->rung[level];

    c = PetscMax(c, rung->c);
    if (rung->fails) SetkaBoundFails(bound, "on level %d %s", level, rung->fails);
    else if (level > 0 && rung->c > SETKA_THREE_STEPS_UP_TO)
      SetkaBoundFails(
          bound,
          "on level %d the two-level bound is %.4g, not %.4g: the coefficient is anisotropic or jumps inside "
          "coarse cells, or the cells are misshapen",
          level, (double)rung->c, (double)theorem->c);
  }
  bound->lambda_min = top->a, bound->lambda_max = top->b, bound->cond = top->b / top->a;
  if (c > theorem->c * (1 + 1e-9))
    SetkaBoundSource(bound,
                     "the recurrence of Theorem 2.6 for a two-level bound of %.4g (the theorem needs %.4g); " COURSE,
                     (double)c, (double)theorem->c);
  else if (bound->cond > theorem->cond) SetkaBoundSource(bound, "the recurrence of Theorem 2.6; " COURSE);
  else {
    if (ladder->levels > 2) bound->cond = theorem->cond;
    SetkaBoundSource(bound, "%s; " COURSE, theorem->statement);
  }
}

PetscErrorCode SetkaLadderView(const SetkaLadder *ladder, PetscViewer viewer)
{
  PetscFunctionBegin;
  for (int level = 0; level < ladder->levels; level++) {
    const SetkaRung *const rung = &ladder->rung[level];

    PetscCall(PetscViewerASCIIPrintf(viewer, "  level %d: %" PetscInt64_FMT " unknowns, ", level, rung->unknowns));
    PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_FALSE));
    if (level == ladder->levels - 1) PetscCall(PetscViewerASCIIPrintf(viewer, "solved directly\n"));
    else
      PetscCall(PetscViewerASCIIPrintf(viewer, "c = %.5g, %d inner step%s, spectrum in [%.6f, %.6f], ratio %.5g%s\n",
                                       (double)rung->c, rung->steps, rung->steps > 1 ? "s" : "", (double)rung->a,
                                       (double)rung->b, (double)(rung->b / rung->a),
                                       rung->measured || rung->fails ? " (estimated)" : ""));
    PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
