#include "pc/kuznetsov/bounds.h"
#include "sys/chebyshev.h"

#define COURSE "Vassilevski and Olshanskii, A short course on multigrid and domain decomposition methods"

/* The bounds stay level under refinement while c < steps^2. Near 4, three steps gain more than they cost. */
#define TWO_STEPS_UP_TO 3.5

#define LANCZOS_STEPS  15
#define LANCZOS_MARGIN 1.1

/* With an even number of steps, an eigenvalue above a + b would make B indefinite; an odd number is always safe. */
static int ChooseSteps(const SetkaLevelBound *below, const SetkaKuznetsovSettings *settings)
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

PetscErrorCode SetkaKuznetsovBoundLevels(SetkaKuznetsovBounds *bounds, const SetkaKuznetsovSettings *settings,
                                         SetkaLevelEstimate estimate, void *context)
{
  SetkaLevelBound *const last = &bounds->level[bounds->levels - 1];

  PetscFunctionBegin;
  last->a = last->b = last->c = 1;
  for (int level = bounds->levels - 2; level >= 0; level--) {
    SetkaLevelBound *const       own   = &bounds->level[level];
    const SetkaLevelBound *const below = own + 1;
    PetscReal                    delta, largest;

    own->steps    = ChooseSteps(below, settings);
    delta         = Chebyshev(own->steps, below->a, below->b, own->tau);
    own->a        = PetscMax(1 - delta, PETSC_SQRT_MACHINE_EPSILON);
    own->b        = own->c * (1 + delta);
    own->measured = below->measured;
    if (settings->interval[1] > 0 && below != last)
      (void)Chebyshev(own->steps, settings->interval[0], settings->interval[1], own->tau);
    /* A bound from the worst cell can be far too high, which ruins the polynomial; one from a model can be too low. */
    if (level == 0 || (!own->assumed && own->c <= SETKA_THREE_STEPS_UP_TO)) continue;
    PetscCall(estimate(context, level, &largest));
    largest       = PetscMax(LANCZOS_MARGIN * largest, 1 + delta);
    own->b        = own->assumed ? PetscMax(own->b, largest) : PetscMin(own->b, largest);
    own->measured = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaKuznetsovCycle(const SetkaKuznetsovBounds *bounds, const SetkaLevelOps *ops, void *levels,
                                   size_t size, int top)
{
  SetkaLevel *next = NULL;

  for (int k = bounds->levels - 1; k >= top; k--) {
    SetkaKuznetsovLevel *const level = (SetkaKuznetsovLevel *)((char *)levels + (size_t)k * size);

    level->base = (SetkaLevel){.ops = ops, .next = next, .depth = k, .cycle_index = bounds->level[k].steps};
    level->tau  = k > top ? bounds->level[k - 1].tau : NULL;
    next        = &level->base;
  }
  return SetkaCycleRun(next, PC_GMG_CYCLE_W, (SetkaPass){0});
}

PetscErrorCode SetkaKuznetsovLanczos(SetkaLanczos lanczos, Vec x, PetscReal *largest)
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

void SetkaKuznetsovStateBound(const SetkaKuznetsovBounds *bounds, SetkaBound *bound)
{
  const SetkaLevelBound *const top     = bounds->level;
  const SetkaTheorem *const    theorem = bounds->theorem;
  PetscReal                    c       = 1;

  for (int level = 0; level < bounds->levels - 1; level++) {
    const SetkaLevelBound *const own = &bounds->level[level];

    c = PetscMax(c, own->c);
    if (own->fails) SetkaBoundFails(bound, "on level %d %s", level, own->fails);
    else if (level > 0 && own->c > SETKA_THREE_STEPS_UP_TO)
      SetkaBoundFails(
          bound,
          "on level %d the two-level bound is %.4g, not %.4g: the coefficient is anisotropic or jumps inside "
          "coarse cells, or the cells are misshapen",
          level, (double)own->c, (double)theorem->c);
  }
  bound->lambda_min = top->a, bound->lambda_max = top->b, bound->cond = top->b / top->a;
  if (c > theorem->c * (1 + 1e-9))
    SetkaBoundSource(bound,
                     "the recurrence of Theorem 2.6 for a two-level bound of %.4g (the theorem needs %.4g); " COURSE,
                     (double)c, (double)theorem->c);
  else if (bound->cond > theorem->cond) SetkaBoundSource(bound, "the recurrence of Theorem 2.6; " COURSE);
  else {
    if (bounds->levels > 2) bound->cond = theorem->cond;
    SetkaBoundSource(bound, "%s; " COURSE, theorem->statement);
  }
}

PetscErrorCode SetkaKuznetsovView(const SetkaKuznetsovBounds *bounds, PetscViewer viewer)
{
  PetscFunctionBegin;
  for (int level = 0; level < bounds->levels; level++) {
    const SetkaLevelBound *const own = &bounds->level[level];

    PetscCall(PetscViewerASCIIPrintf(viewer, "  level %d: %" PetscInt64_FMT " unknowns, ", level, own->unknowns));
    PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_FALSE));
    if (level == bounds->levels - 1) PetscCall(PetscViewerASCIIPrintf(viewer, "solved directly\n"));
    else
      PetscCall(PetscViewerASCIIPrintf(viewer, "c = %.5g, %d inner step%s, spectrum in [%.6f, %.6f], ratio %.5g%s\n",
                                       (double)own->c, own->steps, own->steps > 1 ? "s" : "", (double)own->a,
                                       (double)own->b, (double)(own->b / own->a),
                                       own->measured || own->fails ? " (estimated)" : ""));
    PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
