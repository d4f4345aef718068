#include "multilevel/stencil/profile.h"
#include "kernel/strength.h"

#define MOST_BINS     4096 /* a longer direction is judged in groups of slabs */
#define IGNORED_SHARE 0.02 /* of the nodes may be more anisotropic than the smoother is made for */

static PetscInt Bin(const SetkaLayout *layout, const SetkaProfile *profile, int d, ptrdiff_t i)
{
  return (PetscInt)((PetscInt64)(layout->first[d] + i) * profile[d].bins / layout->n[d]);
}

/* How many lines from (j, k) on, within the plane, have the same strengths. */
static ptrdiff_t Repeats(const setka_box *box, const uint32_t *const strengths[], ptrdiff_t j, ptrdiff_t k)
{
  const uint32_t *const *line  = strengths + setka_line(box, j, k);
  ptrdiff_t              times = 1;

  while (j + times < box->hi[1] && line[times] == line[0]) times++;
  return times;
}

static PetscErrorCode Tally(SetkaArena *work, const SetkaLayout *layout, const uint32_t *const strengths[],
                            SetkaProfile profile[3])
{
  const setka_box *const box  = &layout->box;
  const ptrdiff_t        n    = box->hi[0] - box->lo[0];
  PetscInt               bins = 0;
  uint32_t              *by_node[4];

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) bins += profile[d].bins = PetscMin(layout->n[d], MOST_BINS);
  PetscCall(SetkaArenaAllocZeroed(work, (size_t)bins, sizeof *profile->sum, &profile[0].sum));
  for (int d = 1; d < 3; d++) profile[d].sum = profile[d - 1].sum + profile[d - 1].bins;
  for (int e = 0; e < 4; e++) PetscCall(SetkaArenaAllocZeroed(work, (size_t)n, sizeof(uint32_t), &by_node[e]));
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++)
    for (ptrdiff_t j = box->lo[1]; j < box->hi[1];) {
      const uint32_t *const line  = strengths[setka_line(box, j, k)] + box->lo[0];
      const ptrdiff_t       times = Repeats(box, strengths, j, k);
      PetscInt64 *const     plane = profile[2].sum[Bin(layout, profile, 2, k)];
      int64_t               sum[4];

      setka_pick_strength(layout->isa, sizeof(float))->tally(n, line, (uint32_t)times, by_node, sum);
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

/* The bits by which direction d is weaker than the other directions, in the mean. */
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
static void Fit(const SetkaLayout *layout, int d, SetkaProfile *profile)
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

PetscErrorCode SetkaProfileFit(SetkaArena *work, const SetkaLayout *layout, const uint32_t *const strengths[],
                               SetkaProfile profile[3])
{
  PetscFunctionBegin;
  PetscCall(Tally(work, layout, strengths, profile));
  for (int d = 0; d < 3; d++) {
    PetscCall(SetkaArenaAlloc(work, (size_t)profile[d].bins, sizeof(double), &profile[d].g));
    Fit(layout, d, &profile[d]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaProfileMeasureRest(SetkaArena *work, SetkaStencilLevel *level, const uint32_t *const strengths[],
                                       const SetkaProfile profile[3], double bar, double reach, PetscBool *hopeless)
{
  const SetkaLayout *const layout                         = level->layout;
  const setka_box *const   box                            = &layout->box;
  int64_t                  histogram[SETKA_STRENGTH_BINS] = {0}, coupled = 0, worse = 0;
  uint32_t                *mask[3];

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) {
    PetscCall(SetkaArenaAlloc(work, (size_t)box->n[d], sizeof(uint32_t), &mask[d]));
    for (ptrdiff_t i = box->lo[d]; i < box->hi[d]; i++)
      mask[d][i] =
          SetkaIsCoarsened(level, d) && profile[d].g[Bin(layout, profile, d, i)] >= bar ? ~0U : ~(0xFFU << 8 * d);
  }
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++)
    for (ptrdiff_t j = box->lo[1], times; j < box->hi[1]; j += times) {
      const ptrdiff_t repeats = Repeats(box, strengths, j, k);

      for (times = 1; times < repeats && mask[1][j + times] == mask[1][j];) times++;
      setka_pick_strength(layout->isa, sizeof(float))
          ->count(box->hi[0] - box->lo[0], strengths[setka_line(box, j, k)] + box->lo[0], mask[0] + box->lo[0],
                  mask[1][j] & mask[2][k], times, histogram);
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, histogram, SETKA_STRENGTH_BINS, MPI_INT64_T, MPI_SUM, layout->comm));
  for (PetscInt b = 0; b < profile[0].bins; b++) coupled += profile[0].sum[b][3];
  level->smoother.anisotropy = 1;
  *hopeless                  = PETSC_FALSE;
  for (int h = SETKA_STRENGTH_BINS - 1; h > 0; h--) {
    worse += histogram[h];
    if (level->smoother.anisotropy == 1 && (double)worse > IGNORED_SHARE * (double)coupled)
      level->smoother.anisotropy = exp2(h / 2.0);
    /* The nodes along boundaries, which may not couple in some direction, are fewer than this. */
    if (h > 2 * reach && (double)worse > 5 * IGNORED_SHARE * (double)coupled) *hopeless = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
