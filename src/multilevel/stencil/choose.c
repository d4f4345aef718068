/*
  Which nodes to drop. A point smoother leaves the error smooth only along the strongest direction, so a slab of nodes
  may go only where its direction is nearly that. The strengths are fitted by the model

    log (weight in direction d at node i) = g_d(i_d) + a term that all directions share,

  which is exact for constant anisotropy and for grids that are stretched direction by direction, and in which random
  coefficients average out. Slab i of direction d may go where g_d(i) is close to the largest g. This gives full
  coarsening, semi-coarsening, and on a stretched grid the conditional coarsening of Larsson, Lien and Yee. What the
  model misses is measured node by node, and left to the smoother.
*/
#include "kernel/weakness.h"
#include "multilevel/stencil/level.h"

#define MOST_BINS        4096 /* a longer direction is judged in groups of slabs */
#define TOLERANCE        2.2  /* bits by which a direction may be weaker and still count as strong */
#define FEWEST_FOR_LINES 1000 /* nodes; a smaller level can afford any number of sweeps */
#define ENOUGH_SHRINK    0.53 /* of the nodes remain on the next level, at most */
#define IGNORED_SHARE    0.02 /* of the nodes may be more anisotropic than the smoother is made for */

typedef struct {
  PetscInt bins;
  PetscInt64 (*sum)[4]; /* by bin: the weaknesses of the three directions, and the coupled nodes */
  double *g;            /* in bits */
  double  top;          /* the largest that counts */
} Profile;

static PetscInt Bin(const SetkaLayout *layout, const Profile *profile, int d, ptrdiff_t i)
{
  return (PetscInt)((PetscInt64)(layout->first[d] + i) * profile[d].bins / layout->n[d]);
}

static PetscInt FirstNodeOfBin(PetscInt n, PetscInt bins, PetscInt bin)
{
  return (PetscInt)(((PetscInt64)bin * n + bins - 1) / bins);
}

/* How many lines from (j, k) on, within the plane, have the same weaknesses. */
static ptrdiff_t Repeats(const setka_box *box, const uint32_t *const weakness[], ptrdiff_t j, ptrdiff_t k)
{
  const uint32_t *const *line  = weakness + setka_line(box, j, k);
  ptrdiff_t              times = 1;

  while (j + times < box->hi[1] && line[times] == line[0]) times++;
  return times;
}

static PetscErrorCode Tally(SetkaArena *work, const SetkaLayout *layout, const uint32_t *const weakness[],
                            Profile profile[3])
{
  const setka_box *const box  = &layout->box;
  const ptrdiff_t        n    = box->hi[0] - box->lo[0];
  PetscInt               bins = 0;
  uint32_t              *by_node[4];

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) bins += profile[d].bins = PetscMin(layout->n[d], MOST_BINS);
  PetscCall(SetkaArenaTakeZeroed(work, (size_t)bins, sizeof *profile->sum, &profile[0].sum));
  for (int d = 1; d < 3; d++) profile[d].sum = profile[d - 1].sum + profile[d - 1].bins;
  for (int e = 0; e < 4; e++) PetscCall(SetkaArenaTakeZeroed(work, (size_t)n, sizeof(uint32_t), &by_node[e]));
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++)
    for (ptrdiff_t j = box->lo[1]; j < box->hi[1];) {
      const uint32_t *const line  = weakness[setka_line(box, j, k)] + box->lo[0];
      const ptrdiff_t       times = Repeats(box, weakness, j, k);
      PetscInt64 *const     plane = profile[2].sum[Bin(layout, profile, 2, k)];
      int64_t               sum[4];

      setka_weakness_add(n, line, (uint32_t)times, by_node);
      setka_weakness_sum(n, line, sum);
      for (const ptrdiff_t end = j + times; j < end; j++) {
        PetscInt64 *const slab = profile[1].sum[Bin(layout, profile, 1, j)];

        for (int e = 0; e < 4; e++) slab[e] += sum[e], plane[e] += sum[e];
      }
    }
  for (ptrdiff_t i = 0; i < n; i++)
    for (int e = 0; e < 4; e++) profile[0].sum[Bin(layout, profile, 0, box->lo[0] + i)][e] += by_node[e][i];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, profile[0].sum, 4 * (int)bins, MPIU_INT64, MPI_SUM, layout->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean weakness, in bits, of direction d less that of the other directions. */
static double Excess(const SetkaLayout *layout, const PetscInt64 sum[4], int d, double *others)
{
  int count = 0;

  *others = 0;
  for (int e = 0; e < 3; e++)
    if (e != d && layout->n[e] > 1) *others += (double)sum[e], count++;
  *others /= 8 * (double)sum[3] * PetscMax(count, 1);
  return (double)sum[d] / (8 * (double)sum[3]) - *others;
}

/* A slab with few coupled nodes says little, and takes after its neighbour. The ends may hold odd boundary rows. */
static void Fit(const SetkaLayout *layout, int d, Profile *profile)
{
  PetscInt64 all[4] = {0, 0, 0, 0}, filled = 0;
  PetscInt   known          = -1;
  double     mean_of_others = 0, unused;

  for (PetscInt b = 0; b < profile->bins; b++) {
    for (int e = 0; e < 4; e++) all[e] += profile->sum[b][e];
    filled += profile->sum[b][3] > 0;
    profile->g[b] = 0;
  }
  if (all[3]) (void)Excess(layout, all, d, &mean_of_others);
  for (int ends_too = 0; ends_too < 2 && known < 0; ends_too++)
    for (PetscInt b = 0; b < profile->bins; b++) {
      const PetscBool end = (PetscBool)(b == 0 || b == profile->bins - 1);

      if ((ends_too || !end) && profile->sum[b][3] && 4 * filled * profile->sum[b][3] >= all[3]) {
        profile->g[b] = -Excess(layout, profile->sum[b], d, &unused) - mean_of_others;
        for (PetscInt before = 0; known < 0 && before < b; before++) profile->g[before] = profile->g[b];
        known = b;
      } else if (known >= 0) profile->g[b] = profile->g[known];
    }
  profile->top = -INFINITY;
  for (PetscInt b = 1; b < profile->bins; b++) profile->top = fmax(profile->top, profile->g[b]);
}

/* The share of the nodes that remains if all slabs with g >= bar are halved. */
static double Shrink(const Profile profile[3], double bar)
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

static PetscErrorCode Halve(SetkaArena *arena, const SetkaLevel *level, int d, const Profile *profile, double bar,
                            SetkaHalving *halving)
{
  const PetscInt n = level->layout->n[d];

  PetscFunctionBegin;
  halving->runs = 0;
  PetscCall(SetkaArenaTake(arena, (size_t)profile->bins / 2 + 2, sizeof(PetscInt), &halving->first));
  PetscCall(SetkaArenaTake(arena, (size_t)profile->bins / 2 + 2, sizeof(PetscInt), &halving->end));
  for (PetscInt b = 0, end; b < profile->bins; b = end + 1) {
    for (end = b; end < profile->bins && profile->g[end] >= bar;) end++;
    halving->first[halving->runs] = PetscMax(FirstNodeOfBin(n, profile->bins, b), 1);
    halving->end[halving->runs]   = FirstNodeOfBin(n, profile->bins, end);
    if (halving->first[halving->runs] < halving->end[halving->runs]) halving->runs++;
  }
  /* A ring of odd length keeps two neighbours. If it kept the same two on every level, they would grow too close. */
  if (level->layout->periodic[d] && n % 2 && n > 3 && level->depth % 2 && halving->runs == 1 &&
      halving->first[0] == 1 && halving->end[0] == n) {
    halving->end[0]   = n / 4 * 2;
    halving->first[1] = n / 4 * 2 + 2;
    halving->end[1]   = n;
    halving->runs     = 2;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest weakness of a halved direction that more than a few nodes have, and whether many have a hopeless one. */
static PetscErrorCode MeasureAnisotropy(SetkaArena *work, SetkaLevel *level, const uint32_t *const weakness[],
                                        const Profile profile[3], double bar, double reach, PetscBool *hopeless)
{
  const SetkaLayout *const layout                         = level->layout;
  const setka_box *const   box                            = &layout->box;
  int64_t                  histogram[SETKA_WEAKNESS_BINS] = {0}, coupled = 0, worse = 0;
  uint32_t                *mask[3];

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) {
    PetscCall(SetkaArenaTake(work, (size_t)box->n[d], sizeof(uint32_t), &mask[d]));
    for (ptrdiff_t i = box->lo[d]; i < box->hi[d]; i++)
      mask[d][i] = SetkaIsHalved(level, d) && profile[d].g[Bin(layout, profile, d, i)] >= bar ? ~0U : ~(0xFFU << 8 * d);
  }
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++)
    for (ptrdiff_t j = box->lo[1], times; j < box->hi[1]; j += times) {
      const ptrdiff_t repeats = Repeats(box, weakness, j, k);

      for (times = 1; times < repeats && mask[1][j + times] == mask[1][j];) times++;
      setka_weakness_count(box->hi[0] - box->lo[0], weakness[setka_line(box, j, k)] + box->lo[0], mask[0] + box->lo[0],
                           mask[1][j] & mask[2][k], times, histogram);
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, histogram, SETKA_WEAKNESS_BINS, MPI_INT64_T, MPI_SUM, layout->comm));
  for (PetscInt b = 0; b < profile[0].bins; b++) coupled += profile[0].sum[b][3];
  level->anisotropy = 1;
  *hopeless         = PETSC_FALSE;
  for (int h = SETKA_WEAKNESS_BINS - 1; h > 0; h--) {
    worse += histogram[h];
    if (level->anisotropy == 1 && (double)worse > IGNORED_SHARE * (double)coupled) level->anisotropy = exp2(h / 2.0);
    /* The nodes along walls, which may not couple in some direction, are fewer than this. */
    if (h > 2 * reach && (double)worse > 5 * IGNORED_SHARE * (double)coupled) *hopeless = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lowest g of a direction that couples at all, or its top if it does not. */
static double Bottom(const Profile *profile)
{
  double least = profile->top;

  for (PetscInt b = 1; b < profile->bins; b++) least = fmin(least, profile->g[b]);
  return least;
}

/*
  The g from which on slabs go, given the largest that the smoother sees. Dropping only the strongest slabs needs the
  least smoothing, but may shrink the level so little that all levels together cost more than a strong smoother would.
  Returns false if it has to choose that all the same.
*/
static PetscBool ChooseBar(const Profile profile[3], double top, double share_of_finest, double reach, double *bar)
{
  const double allowed = fmax(ENOUGH_SHRINK, 1 - share_of_finest / Tune("BUDGET", 0.6));

  *bar = top - TOLERANCE;
  if (Shrink(profile, *bar) <= allowed) return PETSC_TRUE;
  /* Then whole directions go, all that the smoother can reach, since part of one would make the next stencil no smaller. */
  *bar = top;
  for (int d = 0; d < 3; d++)
    if (profile[d].bins > 1 && Bottom(&profile[d]) >= top - reach && profile[d].top >= top - TOLERANCE)
      *bar = fmin(*bar, Bottom(&profile[d]));
  if (Shrink(profile, *bar) <= ENOUGH_SHRINK) return PETSC_TRUE;
  *bar = top - TOLERANCE;
  return PETSC_FALSE;
}

/* The direction whose lines do most, or -1. In a plane any will do, and the last is the fastest. Rings are cut open. */
static int BestLines(const SetkaLayout *layout, const Profile profile[3])
{
  int best = -1;

  for (int d = 2; d >= 0; d--)
    if (layout->n[d] > 1 && !layout->periodic[d] &&
        (best < 0 || (SetkaDimensions(layout) == 3 && profile[d].top > profile[best].top + 1)))
      best = d;
  return best;
}

/* Lines in direction d take care of it. A single other one is halved throughout, and two are weighed against each other. */
static PetscErrorCode HalveAcrossLines(SetkaArena *arena, SetkaLevel *level, int d, Profile profile[3], double reach)
{
  const Profile *const first = &profile[(d + 1) % 3], *const second = &profile[(d + 2) % 3];
  const double top = fmax(first->top, second->top);
  double       bar = -INFINITY, lowest = top;

  PetscFunctionBegin;
  profile[d].bins = 0;
  if (first->bins > 1 && second->bins > 1) {
    (void)ChooseBar(profile, top, 1, reach, &bar);
    lowest = fmax(fmin(Bottom(first), Bottom(second)), bar);
  }
  level->anisotropy = exp2(top - lowest);
  for (int e = 0; e < 3; e++) PetscCall(Halve(arena, level, e, &profile[e], bar, &level->step[e].halving));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest change of g from a slab to the next. */
static double LargestLeap(const Profile profile[3])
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
static PetscErrorCode ChooseLines(SetkaArena *arena, SetkaLevel *level, Profile profile[3], PetscBool alternate,
                                  double reach)
{
  const SetkaLayout *const layout = level->layout;
  const int                best   = BestLines(layout, profile);

  PetscFunctionBegin;
  level->lines = best < 0 ? 0 : 1U << best;
  for (int d = 0; d < 3 && alternate; d++) level->lines |= layout->n[d] > 1 ? 1U << d : 0;
  if (!level->lines) PetscFunctionReturn(PETSC_SUCCESS);
  if (best >= 0 && (!alternate || SetkaDimensions(layout) == 2))
    PetscCall(HalveAcrossLines(arena, level, best, profile, reach));
  else {
    level->anisotropy = 1;
    for (int d = 0; d < 3; d++) PetscCall(Halve(arena, level, d, &profile[d], -INFINITY, &level->step[d].halving));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLevelChoose(SetkaSystem *system, SetkaLevel *level, const uint32_t *const weakness[])
{
  const double share = (double)SetkaLayoutNodes(level->layout) / (double)SetkaLayoutNodes(&system->layout);
  /* In two dimensions lines mend any anisotropy. In three they do not, and a polynomial must reach further. */
  const PetscBool flat  = (PetscBool)(SetkaDimensions(level->layout) == 2);
  const double    reach = !system->form.symmetric ? 4 : flat ? Tune("REACH2", 6) : Tune("REACH", 11);
  Profile         profile[3];
  double          top = -INFINITY, bar;
  PetscBool       affordable, wanted, alternate, hopeless = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(Tally(&system->work, level->layout, weakness, profile));
  for (int d = 0; d < 3; d++) {
    PetscCall(SetkaArenaTake(&system->work, (size_t)profile[d].bins, sizeof(double), &profile[d].g));
    Fit(level->layout, d, &profile[d]);
    top = fmax(top, profile[d].top);
  }
  affordable = ChooseBar(profile, top, share, reach, &bar);
  for (int d = 0; d < 3; d++) PetscCall(Halve(&system->arena, level, d, &profile[d], bar, &level->step[d].halving));
  PetscCall(MeasureAnisotropy(&system->work, level, weakness, profile, bar, reach, &hopeless));
  /* Lines that the level above has needed go on: alternating ones to the end, others while the points fall short. */
  alternate    = (PetscBool)(__builtin_popcount(level->lines) > 1);
  wanted       = (PetscBool)(alternate ||
                       (flat && level->lines && (level->anisotropy > 4 || Shrink(profile, bar) > ENOUGH_SHRINK)));
  level->lines = 0;
  if (!wanted && SetkaLayoutNodes(level->layout) >= FEWEST_FOR_LINES && (hopeless || (!affordable && share > 0.4))) {
    PetscBool convective;

    /* Convection looks like anisotropy, but needs the upwinding that levels with lines cannot have. */
    PetscCall(SetkaOperatorIsConvective(&level->A, &convective));
    wanted    = (PetscBool)(!convective && (system->form.symmetric || !level->depth));
    alternate = (PetscBool)(hopeless || LargestLeap(profile) > 4);
  }
  if (wanted && SetkaDimensions(level->layout) > 1)
    PetscCall(ChooseLines(&system->arena, level, profile, alternate, reach));
  PetscFunctionReturn(PETSC_SUCCESS);
}
