/*
  Eliminating a line from its start expresses node j through j + 1 and through all nodes of the next line up to j. Only
  three of those are kept; the one that drops out at each step is extrapolated from them. The same is done from the end,
  and the two relations together give node j in terms of three nodes of the next line, which keeps that line tridiagonal.
*/
#include "kernel/recurrence_pass.h"
#include <float.h>
#include <math.h>
#include <string.h>

typedef struct {
  ptrdiff_t length;
  int       order;
  double    theta;
  double   *diagonal;            /* of the matrix, on this line */
  double   *pivot[2];            /* of the elimination from the start and from the end */
  double   *behind, *at, *ahead; /* the weights of nodes j - 1, j and j + 1 of the next line, from both ends */
} Line;

/* A pivot that cancels belongs to a floating stretch of the line. Restoring the diagonal pins one of its nodes. */
static inline double mend(const Line *line, ptrdiff_t j, double pivot)
{
  return fabs(pivot) <= 16 * DBL_EPSILON * (double)line->length * fabs(line->diagonal[j]) ? line->diagonal[j] : pivot;
}

static inline bool is_sound(double pivot, double diagonal)
{
  return isfinite(pivot) && !signbit(pivot) == !signbit(diagonal);
}

/* Eliminates from one end; back and forth are the couplings towards that end and away from it. */
static bool eliminate(const Line *line, int from_end, const double *centre, const double *back, const double *forth,
                      const double *after)
{
  const ptrdiff_t step = from_end ? -1 : 1;
  double *const pivot = line->pivot[from_end], *const trailing = from_end ? line->ahead : line->behind,
                *const leading = from_end ? line->behind : line->ahead;
  double               f[3] = {0}, l = 0, fill = 0;
  ptrdiff_t            j = from_end ? line->length - 1 : 0;

  for (ptrdiff_t left = line->length - 1; left >= 0; left--, j += step) {
    const double dropped = line->theta * l * f[0];
    const double curved  = line->order == 2 && left ? dropped : 0; /* weights (2, -1, 0) become (3, -3, 1) */
    const double gained  = l * f[2] - dropped - 2 * curved;

    f[0] = l * f[1] + 2 * dropped + curved, f[1] = after[j] + gained, f[2] = curved;
    trailing[j] += f[0], line->at[j] += gained, leading[j] += f[2];
    pivot[j] = mend(line, j, centre[j] - fill);
    if (!is_sound(pivot[j], line->diagonal[j])) return false;
    if (left) l = back[j + step] / pivot[j], fill = l * forth[j];
  }
  return true;
}

/* The pivot of node j when all others of its line have been eliminated. */
static inline double last_pivot(const Line *line, const double *centre, ptrdiff_t j)
{
  return mend(line, j, line->pivot[0][j] + line->pivot[1][j] - centre[j]);
}

bool setka_recurrence_factor(const setka_five_point *pass, int order, double theta, double *work)
{
  const ptrdiff_t m = pass->length, middle = m / 2;
  const size_t    bytes = (size_t)m * sizeof(double);
  Line            line  = {m, order, theta, work, {work + m, work + 2 * m}, work + 3 * m, work + 4 * m, work + 5 * m};

  memcpy(work, pass->centre, bytes);
  for (ptrdiff_t i = 0; i < pass->lines; i++) {
    double *const centre = pass->centre + i * m, *const lo = pass->lo + i * m, *const up = pass->up + i * m;
    const double *const after = pass->after + i * m, *const next_before = pass->before + (i + 1) * m;

    memset(line.behind, 0, bytes), memcpy(line.at, after, bytes), memset(line.ahead, 0, bytes);
    if (!eliminate(&line, 0, centre, lo, up, after) || !eliminate(&line, 1, centre, up, lo, after)) return false;
    for (ptrdiff_t j = 0; j < m; j++) {
      const double pivot = last_pivot(&line, centre, j);

      if (!is_sound(pivot, line.diagonal[j])) return false;
      if (i + 1 < pass->lines) {
        const double w = next_before[j] / pivot;

        line.diagonal[j] = centre[m + j];
        centre[m + j] -= w * line.at[j], lo[m + j] += w * line.behind[j], up[m + j] += w * line.ahead[j];
      }
      /* The solve runs from both ends to the middle. */
      centre[j] = 1 / (j == middle ? pivot : line.pivot[j > middle][j]);
      lo[j] *= centre[j], up[j] *= centre[j];
    }
  }
  return true;
}
