/* The set-up in three dimensions, where the two-level bound is known for a uniform cube only. */
#include "kernel/kuznetsov.h"
#include <math.h>

/* A link this much weaker than the spokes that it stands in for is no link. */
#define WEAK 1e-8

/* The neighbours in the group below a node, numbered 2 d + (side > 0), and the ground. */
enum { GROUND = 6 };

static int root(const int parent[], int i)
{
  while (parent[i] != i) i = parent[i];
  return i;
}

/* Whether the neighbours below z, to which it has the spokes w, are joined without it, or all grounded. */
static bool is_bypassed(const setka_stencil *A, const ptrdiff_t z[3], const double w[6], const double mass[6])
{
  int parent[GROUND + 1] = {0, 1, 2, 3, 4, 5, GROUND}, common = -1;

  for (int i = 0; i < 6; i++) {
    const ptrdiff_t u[3] = SETKA_NEIGHBOUR(z, i / 2, setka_side_of(i));

    if (w[i] == 0) continue;
    if (mass[i] > WEAK * w[i]) parent[root(parent, i)] = root(parent, GROUND);
    for (int j = 2 * (i / 2 + 1); j < 6; j++) {
      const ptrdiff_t v[3] = SETKA_NEIGHBOUR(z, j / 2, setka_side_of(j));

      if (w[j] > 0 && setka_star_weight(A, u, j / 2, setka_side_of(j)) > WEAK * w[i] &&
          setka_star_weight(A, v, i / 2, setka_side_of(i)) > WEAK * w[j])
        parent[root(parent, i)] = root(parent, j);
    }
  }
  for (int i = 0; i < 6; i++) {
    if (w[i] == 0) continue;
    if (common >= 0 && root(parent, i) != common) return false;
    common = root(parent, i);
  }
  return true;
}

/* As for a square: hands down the spokes if nothing else joins their ends, or a mass that is missing below. */
static bool hand_down(const setka_kuznetsov *level, const ptrdiff_t z[3], double *t, bool *broken)
{
  const setka_stencil *const A    = level->A;
  const double               mass = setka_star_sum(A, z) + t[setka_place(A->box, z)];
  double                     w[6] = {0}, below[6] = {0}, spokes = 0, masses = 0, part;

  for (int i = 0; i < 6; i++) {
    const ptrdiff_t u[3] = SETKA_NEIGHBOUR(z, i / 2, setka_side_of(i));

    if (setka_kuznetsov_is_odd(level, i / 2, z[i / 2])) w[i] = setka_star_weight(A, z, i / 2, setka_side_of(i));
    if (w[i] > 0) below[i] = setka_star_sum(A, u);
    spokes += w[i], masses += below[i];
  }
  if (spokes <= 0) return false;
  if (!is_bypassed(A, z, w, below)) part = 1, *broken = true;
  else if (mass > 2 * masses) part = mass / (mass + spokes);
  else return false;
  for (int i = 0; i < 6; i++) {
    const ptrdiff_t u[3] = SETKA_NEIGHBOUR(z, i / 2, setka_side_of(i));

    if (w[i] > 0) t[setka_place(A->box, u)] += part * w[i];
  }
  return true;
}

/* For the nodes of the range whose directions off the coarse lines are the bits of this kind. Returns whether any did. */
static bool hand_down_kind(const setka_kuznetsov *level, int kind, bool may_skip, double *t, bool *broken)
{
  setka_range range = setka_box_range(level->A->box, 1);
  ptrdiff_t   quiet = -1, z[3]; /* the last line, if it handed nothing down */
  bool        any   = false;

  for (int d = 0; d < 3; d++) range.lo[d] += setka_kuznetsov_is_odd(level, d, range.lo[d]) != (kind >> d & 1);
  for (z[2] = range.lo[2]; z[2] < range.hi[2]; z[2] += 2)
    for (z[1] = range.lo[1]; z[1] < range.hi[1]; z[1] += 2) {
      const ptrdiff_t line = setka_line(level->A->box, z[1], z[2]);

      if (may_skip && quiet >= 0 && setka_kuznetsov_lines_alike(level->A, line, quiet)) continue;
      quiet = line;
      for (z[0] = range.lo[0]; z[0] < range.hi[0]; z[0] += 2)
        if (hand_down(level, z, t, broken)) quiet = -1, any = true;
    }
  return any;
}

void setka_kuznetsov_cubes(const setka_kuznetsov *level, double *t, bool *broken)
{
  const bool faces_received = hand_down_kind(level, 7, true, t, broken);

  for (int d = 0; d < 3; d++) (void)hand_down_kind(level, 7 - (1 << d), !faces_received, t, broken);
}

/* The coefficient of the cube around a centre: its largest spoke, as one that ends on a wall weighs 0. */
static double coefficient(const setka_stencil *A, const ptrdiff_t z[3])
{
  double largest = 0;

  for (int i = 0; i < 6; i++) {
    const double w = setka_star_weight(A, z, i / 2, setka_side_of(i));

    if (w > largest) largest = w;
  }
  return largest;
}

static bool differ(double a, double b)
{
  return fabs(a - b) > 1e-10 * (fabs(a) + fabs(b));
}

/* Each edge must weigh the mean of the cubes around it. One that leads down to a wall is in the row sum instead. */
static bool row_is_uniform(const setka_kuznetsov *level, const ptrdiff_t v[3])
{
  double expected[6] = {0}, walls = 0, weights = 0;

  for (int octant = 0; octant < 8; octant++) {
    ptrdiff_t z[3];

    for (int d = 0; d < 3; d++) z[d] = v[d] + (setka_kuznetsov_is_odd(level, d, v[d]) ? 0 : setka_side_of(octant >> d));
    const double k = coefficient(level->A, z);

    for (int d = 0; d < 3; d++) expected[2 * d + (octant >> d & 1)] += k / 4;
  }
  for (int i = 0; i < 6; i++) weights += setka_star_weight(level->A, v, i / 2, setka_side_of(i));
  if (weights == 0) return true; /* a node of a wall, kept as a row of its own */
  for (int i = 0; i < 6; i++) {
    const double w = setka_star_weight(level->A, v, i / 2, setka_side_of(i));

    if (w == 0 && setka_kuznetsov_is_odd(level, i / 2, v[i / 2])) walls += expected[i];
    else if (differ(w, expected[i])) return false;
  }
  return !differ(setka_star_sum(level->A, v) + weights, walls + weights);
}

bool setka_kuznetsov_cubes_are_uniform(const setka_kuznetsov *level)
{
  const setka_range own = setka_box_range(level->A->box, 0);
  ptrdiff_t         v[3];

  for (v[2] = own.lo[2]; v[2] < own.hi[2]; v[2]++)
    for (v[1] = own.lo[1]; v[1] < own.hi[1]; v[1]++) {
      const ptrdiff_t line = setka_line(level->A->box, v[1], v[2]);

      if (v[1] >= own.lo[1] + 2 && setka_kuznetsov_lines_alike(level->A, line, line - 2)) continue;
      for (v[0] = own.lo[0]; v[0] < own.hi[0]; v[0]++)
        if (!row_is_uniform(level, v)) return false;
    }
  return true;
}
