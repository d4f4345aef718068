/*
  The two-level bound in two dimensions. A - B^-1 is a sum over the coarse cells of the energy D of the four spokes with
  the centre eliminated. Each cell is given a share K of the ring of wires around it, so that the shares add up to at
  most B^-1. Then 1 + the largest eigenvalue of D against K, over all cells, bounds BA. It is 3 for the Laplacian.
*/
#include "kernel/kuznetsov.h"

/* Beyond this bound the ring is taken to be broken. */
#define BROKEN 1e8

/* The midpoints are numbered 2 a + (side > 0) for axis a. */
typedef struct {
  double w[4], t[4], D[4][4], K[4][4];
} square;

static double ratio(double a, double b)
{
  return b > 0 ? a / b : 0;
}

/* The wires from midpoints i and j to their corner, in series; the row sum of the corner grounds a part of them. */
static void add_corner(const setka_stencil *A, const int axes[2], const ptrdiff_t z[3], int i, int j,
                       const double share[4], double K[4][4])
{
  const ptrdiff_t midpoint[3] = SETKA_NEIGHBOUR(z, axes[0], setka_side_of(i));
  const ptrdiff_t q[3]        = SETKA_NEIGHBOUR(midpoint, axes[1], setka_side_of(j));
  const double    to_i        = setka_star_weight(A, q, axes[1], -setka_side_of(j)),
               to_j           = setka_star_weight(A, q, axes[0], -setka_side_of(i));
  const double wires          = to_i + to_j + setka_star_weight(A, q, axes[1], setka_side_of(j)) +
                       setka_star_weight(A, q, axes[0], setka_side_of(i));
  const double alpha = share[i] * to_i, beta = share[j] * to_j, passes = ratio(wires, wires + setka_star_sum(A, q));
  const double series = passes * alpha * ratio(beta, alpha + beta);

  K[i][i] += series + alpha * (1 - passes), K[j][j] += series + beta * (1 - passes);
  K[i][j] -= series, K[j][i] -= series;
}

/* Returns false for a centre without spokes. */
static bool read_square(const setka_stencil *A, const int axes[2], const ptrdiff_t z[3], square *cell)
{
  const double mass = setka_star_sum(A, z);
  double       share[4], ground[4], spokes = 0, grounds = 0, inverse;

  for (int i = 0; i < 4; i++) {
    const ptrdiff_t midpoint[3] = SETKA_NEIGHBOUR(z, axes[i / 2], setka_side_of(i));

    cell->w[i] = setka_star_weight(A, z, axes[i / 2], setka_side_of(i));
    share[i]   = ratio(cell->w[i], cell->w[i] + setka_star_weight(A, midpoint, axes[i / 2], setka_side_of(i)));
    ground[i]  = share[i] * setka_star_sum(A, midpoint);
    spokes += cell->w[i], grounds += ground[i];
  }
  if (spokes <= 0) return false;
  inverse = 1 / (mass + spokes);
  for (int i = 0; i < 4; i++) {
    /* A mass that the midpoints know nothing of is handed down, or the Schur complement could be singular. */
    cell->t[i] = mass > 4 * grounds ? cell->w[i] * (mass * inverse) : 0;
    for (int j = 0; j < 4; j++) cell->D[i][j] = -cell->w[i] * (cell->w[j] * inverse), cell->K[i][j] = 0;
    cell->D[i][i] += cell->w[i] - cell->t[i];
    /*
      The last term decides for the constants, on which both energies may vanish. It goes by the spoke itself: a share of
      a penalty at the centre would pass for a ground. A midpoint without a spoke has no part in either energy.
    */
    cell->K[i][i] = ground[i] + cell->t[i] + (cell->w[i] > 0 ? 4e-13 * cell->w[i] : 1);
  }
  for (int i = 0; i < 2; i++)
    for (int j = 2; j < 4; j++) add_corner(A, axes, z, i, j, share, cell->K);
  return true;
}

/* Whether (c - 1) K - D is positive definite, by elimination. */
static bool is_bounded(const square *cell, double c)
{
  double M[4][4];

  for (int i = 0; i < 4; i++)
    for (int j = 0; j <= i; j++) M[i][j] = (c - 1) * cell->K[i][j] - cell->D[i][j];
  for (int p = 0; p < 4; p++) {
    if (M[p][p] <= 0) return false;
    for (int i = p + 1; i < 4; i++) {
      const double factor = M[i][p] / M[p][p];

      for (int j = p + 1; j <= i; j++) M[i][j] -= factor * M[j][p];
    }
  }
  return true;
}

/* Few cells raise the bound found so far, and only those need their eigenvalue. */
static double raise_bound(square *cell, double c, bool *broken)
{
  double above = c;

  if (is_bounded(cell, c * (1 + 1e-12))) return c;
  if (!is_bounded(cell, BROKEN)) {
    /* The spokes stay on the diagonal, and the cell adds nothing to A - B^-1. */
    for (int i = 0; i < 4; i++) cell->t[i] = cell->w[i];
    *broken = true;
    return c;
  }
  do c = above, above *= 2;
  while (above < BROKEN && !is_bounded(cell, above));
  for (int halving = 0; halving < 46; halving++) {
    const double middle = (c + above) / 2;

    *(is_bounded(cell, middle) ? &above : &c) = middle;
  }
  return above;
}

double setka_kuznetsov_squares(const setka_kuznetsov *level, const int axes[2], double *t, bool *broken)
{
  const setka_box *const box   = level->A->box;
  setka_range            range = setka_box_range(box, 1);
  ptrdiff_t              quiet = -1, z[3]; /* the last line, if it handed nothing down */
  double                 c     = 1;

  for (int a = 0; a < 2; a++) range.lo[axes[a]] += !setka_kuznetsov_is_odd(level, axes[a], range.lo[axes[a]]);
  for (z[2] = range.lo[2]; z[2] < range.hi[2]; z[2] += 2)
    for (z[1] = range.lo[1]; z[1] < range.hi[1]; z[1] += 2) {
      const ptrdiff_t line = setka_line(box, z[1], z[2]);

      if (quiet >= 0 && setka_kuznetsov_lines_alike(level->A, line, quiet)) continue;
      quiet = line;
      for (z[0] = range.lo[0]; z[0] < range.hi[0]; z[0] += 2) {
        square cell;

        if (!read_square(level->A, axes, z, &cell)) continue;
        c = raise_bound(&cell, c, broken);
        for (int i = 0; i < 4; i++) {
          const ptrdiff_t midpoint[3] = SETKA_NEIGHBOUR(z, axes[i / 2], setka_side_of(i));

          if (cell.t[i] > 0) t[setka_place(box, midpoint)] += cell.t[i], quiet = -1;
        }
      }
    }
  return c;
}
