/*
  Which nodes are F-points, and whether to relax lines. A slab is all nodes with the same index i in direction d. A point
  smoother leaves the error smooth only along the strongest direction, so every second slab may be one of F-points where
  its strength g_d(i) (profile.h) is close to the largest. This gives full coarsening, semi-coarsening, and on a stretched
  grid the conditional coarsening of Larsson, Lien and Yee.
*/
#include "multilevel/stencil/profile.h"

#define TOLERANCE        2.2  /* bits by which a direction may be weaker and still count as strong */
#define FEWEST_FOR_LINES 1000 /* nodes; a smaller level can afford any number of sweeps */
#define ENOUGH_SHRINK    0.53 /* of the nodes remain on the next level, at most */
#define LEAST_SHRINK     0.93 /* and on a small level, so that the levels stay few */
#define COARSE_BUDGET    0.6  /* of the nodes of the finest level may go into a run of levels that shrink slowly */

static PetscInt FirstNodeOfBin(PetscInt n, PetscInt bins, PetscInt bin)
{
  return (PetscInt)(((PetscInt64)bin * n + bins - 1) / bins);
}

/* The share of the nodes that remains if all slabs with g >= bar are coarsened. */
static double Shrink(const SetkaProfile profile[3], double bar)
{
  double remains = 1;

  for (int d = 0; d < 3; d++) {
    PetscInt above = 0;

    if (profile[d].bins < 2) continue;
    for (PetscInt b = 0; b < profile[d].bins; b++) above += profile[d].g[b] >= bar;
    remains *= 1 - 0.5 * (double)above / (double)profile[d].bins;
  }
  return remains;
}

static PetscErrorCode Coarsen(SetkaArena *arena, const SetkaStencilLevel *level, int d, const SetkaProfile *profile,
                              double bar, SetkaFPoints *fpoints)
{
  const PetscInt n = level->layout->n[d];

  PetscFunctionBegin;
  fpoints->runs = 0;
  PetscCall(SetkaArenaAlloc(arena, (size_t)profile->bins / 2 + 2, sizeof(PetscInt), &fpoints->first));
  PetscCall(SetkaArenaAlloc(arena, (size_t)profile->bins / 2 + 2, sizeof(PetscInt), &fpoints->end));
  for (PetscInt b = 0, end; b < profile->bins; b = end + 1) {
    for (end = b; end < profile->bins && profile->g[end] >= bar;) end++;
    fpoints->first[fpoints->runs] = PetscMax(FirstNodeOfBin(n, profile->bins, b), 1);
    fpoints->end[fpoints->runs]   = FirstNodeOfBin(n, profile->bins, end);
    if (fpoints->first[fpoints->runs] < fpoints->end[fpoints->runs]) fpoints->runs++;
  }
  /* A ring of odd length keeps two neighbours. If it kept the same two on every level, they would grow too close. */
  if (level->layout->periodic[d] && n % 2 && n > 3 && level->base.depth % 2 && fpoints->runs == 1 &&
      fpoints->first[0] == 1 && fpoints->end[0] == n) {
    fpoints->end[0]   = n / 4 * 2;
    fpoints->first[1] = n / 4 * 2 + 2;
    fpoints->end[1]   = n;
    fpoints->runs     = 2;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lowest g that counts. */
static double Bottom(const SetkaProfile *profile)
{
  double least = profile->top;

  for (PetscInt b = 1; b < profile->bins; b++) least = fmin(least, profile->g[b]);
  return least;
}

/*
  The g from which on slabs are coarsened, given the largest. Coarsening only the strongest slabs needs the
  least smoothing, but may shrink the level so little that all levels together cost more than a strong smoother would.
  Returns false if it has to choose that all the same.
*/
static PetscBool ChooseBar(const SetkaProfile profile[3], double top, double share_of_finest, double reach, double *bar)
{
  const double allowed = fmin(fmax(ENOUGH_SHRINK, 1 - share_of_finest / COARSE_BUDGET), LEAST_SHRINK);

  *bar = top - TOLERANCE;
  if (Shrink(profile, *bar) <= allowed) return PETSC_TRUE;
  /* Then whole directions go, all that the smoother can reach, since part of one would make the next stencil no smaller. */
  *bar = top;
  for (int d = 0; d < 3; d++)
    if (profile[d].bins > 1 && Bottom(&profile[d]) >= top - reach && profile[d].top >= top - TOLERANCE)
      *bar = fmin(*bar, Bottom(&profile[d]));
  if (Shrink(profile, *bar) <= ENOUGH_SHRINK) return PETSC_TRUE;
  for (*bar = top - TOLERANCE; *bar > top - 32 && Shrink(profile, *bar) > LEAST_SHRINK;) *bar -= 1;
  return PETSC_FALSE;
}

/* The direction whose lines do most, or -1. In a plane any will do, and the last is the fastest. Rings are cut open. */
static int BestLines(const SetkaLayout *layout, const SetkaProfile profile[3])
{
  int best = -1;

  for (int d = 2; d >= 0; d--)
    if (layout->n[d] > 1 && !layout->periodic[d] &&
        (best < 0 || (SetkaDimensions(layout) == 3 && profile[d].top > profile[best].top + 1)))
      best = d;
  return best;
}

/*
  Lines in direction d take care of it. A single other one is coarsened throughout, and two are weighed against each
  other.
*/
static PetscErrorCode CoarsenAcrossLines(SetkaArena *arena, SetkaStencilLevel *level, int d, SetkaProfile profile[3],
                                         double reach)
{
  const SetkaProfile *const first = &profile[(d + 1) % 3], *const second = &profile[(d + 2) % 3];
  const double top = fmax(first->top, second->top);
  double       bar = -INFINITY, lowest = top;

  PetscFunctionBegin;
  profile[d].bins = 0;
  if (first->bins > 1 && second->bins > 1) {
    (void)ChooseBar(profile, top, 1, reach, &bar);
    lowest = fmax(fmin(Bottom(first), Bottom(second)), bar);
  }
  level->smoother.anisotropy = exp2(top - lowest);
  for (int e = 0; e < 3; e++) PetscCall(Coarsen(arena, level, e, &profile[e], bar, &level->transfer.step[e].fpoints));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest change of g from a slab to the next. */
static double LargestLeap(const SetkaProfile profile[3])
{
  double leap = 0;

  for (int d = 0; d < 3; d++)
    for (PetscInt b = 1; b < profile[d].bins; b++) leap = fmax(leap, fabs(profile[d].g[b] - profile[d].g[b - 1]));
  return leap;
}

/*
  Lines in one direction are enough while the anisotropy changes gradually. Where unlike regions meet, interpolation
  across their border spoils what each of them needs from the coarse levels, and the lines must alternate.
*/
static PetscErrorCode ChooseLines(SetkaArena *arena, SetkaStencilLevel *level, SetkaProfile profile[3],
                                  PetscBool alternate, double reach)
{
  const SetkaLayout *const layout = level->layout;
  const int                best   = BestLines(layout, profile);

  PetscFunctionBegin;
  level->smoother.lines = best < 0 ? 0 : 1U << best;
  for (int d = 0; d < 3 && alternate; d++) level->smoother.lines |= layout->n[d] > 1 ? 1U << d : 0;
  if (!level->smoother.lines) PetscFunctionReturn(PETSC_SUCCESS);
  if (best >= 0 && (!alternate || SetkaDimensions(layout) == 2))
    PetscCall(CoarsenAcrossLines(arena, level, best, profile, reach));
  else {
    level->smoother.anisotropy = 1;
    for (int d = 0; d < 3; d++)
      PetscCall(Coarsen(arena, level, d, &profile[d], -INFINITY, &level->transfer.step[d].fpoints));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaStencilChoose(SetkaSystem *system, SetkaStencilLevel *level, const uint32_t *const strengths[])
{
  const double share = (double)SetkaLayoutNodes(level->layout) / (double)SetkaLayoutNodes(&system->layout);
  /* In two dimensions lines mend any anisotropy. In three they do not, and a polynomial must reach further; in bits. */
  const PetscBool flat  = (PetscBool)(SetkaDimensions(level->layout) == 2);
  const double    reach = 100 * level->skew.convective > level->skew.coupled ? 4 : flat ? 6 : 11;
  SetkaProfile    profile[3];
  double          top, bar;
  PetscBool       affordable, wanted, alternate, hopeless = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SetkaProfileFit(&system->work, level->layout, strengths, profile));
  top        = fmax(fmax(profile[0].top, profile[1].top), profile[2].top);
  affordable = ChooseBar(profile, top, share, reach, &bar);
  for (int d = 0; d < 3; d++)
    PetscCall(Coarsen(&system->arena, level, d, &profile[d], bar, &level->transfer.step[d].fpoints));
  PetscCall(SetkaProfileMeasureRest(&system->work, level, strengths, profile, bar, reach, &hopeless));
  /* Lines that the level above has needed go on: alternating ones to the end, others while the points fall short. */
  alternate             = (PetscBool)(__builtin_popcount(level->smoother.lines) > 1);
  wanted                = (PetscBool)(alternate || (flat && level->smoother.lines &&
                                     (level->smoother.anisotropy > 4 || Shrink(profile, bar) > ENOUGH_SHRINK)));
  level->smoother.lines = 0;
  if (!wanted && SetkaLayoutNodes(level->layout) >= FEWEST_FOR_LINES && (hopeless || (!affordable && share > 0.4))) {
    /* Convection looks like anisotropy, but needs the upwinding that levels with lines cannot have. */
    wanted    = (PetscBool)(4 * level->skew.convective <= level->skew.coupled &&
                         (system->form.symmetric || !level->base.depth));
    alternate = (PetscBool)(hopeless || LargestLeap(profile) > 4);
  }
  if (wanted && SetkaDimensions(level->layout) > 1)
    PetscCall(ChooseLines(&system->arena, level, profile, alternate, reach));
  PetscFunctionReturn(PETSC_SUCCESS);
}
