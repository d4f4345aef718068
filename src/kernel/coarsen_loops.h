/* The loops of coarsen.h. */
#include "kernel/coarsen.h"

/* 1 / v, or 0 where v is too small to count: such a node takes no part. */
INLINE vec inverse(vec v)
{
  return only(v > (sizeof(real) == sizeof(float) ? (real)0x1p-100 : (real)0x1p-900), 1 / v);
}

INLINE vec positive(vec v)
{
  return only(v > 0, v);
}

/* The smaller of two that have the same sign, and else 0. */
INLINE vec common(vec a, vec b)
{
  return positive(smaller(a, b)) - positive(smaller(-a, -b));
}

/* A row seen along each direction, as if x did not vary across it (Dendy, "Black box multigrid"). */
typedef struct {
  vec side[3][2]; /* all weights towards the lower side, and all towards the upper one */
  vec wall[3];    /* the part of the row sum that stands for a fixed neighbour in this direction */
  vec sum, diagonal;
  vec size; /* the sum of the magnitudes, diagonal included */
} collapsed;

/*
  A fixed neighbour shows as a row sum together with a difference between the two sides of a direction. Towards it x
  falls linearly, so the diagonal neighbours in the wall, which the row has lost, count as the mirror of those opposite.
*/
INLINE void find_walls(uint32_t shape, const setka_rows *rows, ptrdiff_t i, collapsed *row)
{
  const vec sum = positive(row->sum), per_size = inverse(row->size);
  vec       lean[3], squares                   = splat(0);

  UNROLLED for (int e = 0; e < 3; e++)
  {
    lean[e] = (row->side[e][1] - row->side[e][0]) * per_size;
    squares += lean[e] * lean[e];
  }
  const vec per_squares = inverse(squares);

  UNROLLED for (int e = 0; e < 3; e++)
  {
    const vec mirror = smaller(sum * per_size, 4 * magnitude(lean[e])) * lean[e] * per_squares;

    row->wall[e] = mirror * lean[e] * row->size;
    UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
    {
      UNROLLED for (int d = 0; d < 3; d++)
      {
        if (d != e && setka_has(shape, slot) && setka_step(slot, d) && setka_step(slot, e))
          row->side[d][setka_step(slot, d) > 0] += (real)setka_step(slot, e) * mirror * weight(rows, slot, i);
      }
    }
  }
}

INLINE collapsed collapse(uint32_t shape, const setka_rows *rows, ptrdiff_t i, bool walls)
{
  collapsed row = {.sum = weight(rows, SETKA_CENTRE, i)};
  row.diagonal  = row.sum;

  UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
  {
    if (!setka_has(shape, slot)) continue;
    const vec w = weight(rows, slot, i);

    row.diagonal += w;
    row.size += magnitude(w);
    UNROLLED for (int d = 0; d < 3; d++)
    {
      if (setka_step(slot, d)) row.side[d][setka_step(slot, d) > 0] += w;
    }
  }
  row.size += magnitude(row.diagonal);
  if (walls && any(row.sum > 0)) find_walls(shape, rows, i, &row);
  return row;
}

INLINE void survey_shape(uint32_t shape, ptrdiff_t n, const setka_rows *restrict rows, real *damping,
                         uint32_t *weakness)
{
  for (ptrdiff_t i = 0; i < n; i += LANES) {
    const collapsed row = collapse(shape, rows, i, (shape & ~SETKA_STAR_3D) != 0);
    vec             strength[3];
    vword           word = {0};

    UNROLLED for (int d = 0; d < 3; d++) strength[d] = larger(row.side[d][0], row.side[d][1]);
    const vec top = larger(larger(strength[0], strength[1]), strength[2]), per_top = inverse(top);

    /* The bits of a float are a logarithm, linear between the powers of two. */
    UNROLLED for (int d = 0; d < 3; d++)
    {
      const vfloat ratio = __builtin_convertvector(larger(strength[d] * per_top, splat((real)0x1p-16)), vfloat);

      word |= ((0x3F800000U + (1U << 19) - (vword)ratio) >> 20) << 8 * d;
    }
    word = (word | SETKA_COUPLED) & (vword)(__builtin_convertvector(only(per_top > 0, splat(1)), vfloat) > 0);
    memcpy(weakness + i, &word, sizeof word);
    store(damping + i, inverse(row.size));
  }
}

static void coarsen_survey(ptrdiff_t n, const setka_rows *rows, uint32_t shape, void *damping, uint32_t *weakness)
{
  if (shape == SETKA_BOX_3D) survey_shape(SETKA_BOX_3D, n, rows, damping, weakness);
  else FOR_SHAPE(shape, survey_shape, n, rows, damping, weakness);
}

/* The equation along direction d alone. The row sum pulls the node towards 0, but not the part of a wall alongside. */
typedef struct {
  vec below, pull, above;
} equation;

INLINE equation along(const collapsed *row, int d)
{
  const vec sum = positive(row->sum);
  equation  q   = {.pull = sum};

  UNROLLED for (int e = 0; e < 3; e++)
  {
    if (e == d) q.below = positive(row->side[e][0]), q.above = positive(row->side[e][1]);
    else q.pull -= row->wall[e];
  }
  q.pull = only(q.pull > 8 * EPSILON * sum, q.pull);
  return q;
}

static void coarsen_collapse(ptrdiff_t n, const setka_rows *rows, uint32_t shape, int d, void *const out[3])
{
  for (ptrdiff_t i = 0; i < n; i += LANES) {
    const collapsed row = collapse(shape, rows, i, true);
    const equation  q   = along(&row, d);

    store((real *)out[0] + i, q.below);
    store((real *)out[1] + i, q.pull);
    store((real *)out[2] + i, q.above);
  }
}

/* The shares solve that equation. */
INLINE void shares_shape(uint32_t shape, ptrdiff_t               n, const setka_rows *restrict rows,
                         const setka_rows *restrict columns, int d, void *const out[restrict 4])
{
  for (ptrdiff_t i = 0; i < n; i += LANES) {
    const collapsed row = collapse(shape, rows, i, true);
    const equation  q   = along(&row, d);
    const vec       sum = positive(row.sum);
    /* A node with no neighbour along d must still follow a coarse node, or constants would be lost. */
    const vmask stray = q.below + q.above < 8 * (real)FLT_EPSILON * (row.size - 2 * sum);
    vec         below = choose(stray, (row.size - sum) / 2, q.below), above = q.above;
    const vec   per = inverse(below + above + q.pull);

    if (columns) {
      /*
        Restriction follows the columns, so that the scaling of the rows does not matter. Interpolation ignores what is
        convected through the node: if both leaned upwind, the coarse levels would be too diffusive.
      */
      const collapsed column  = collapse(shape, columns, i, true);
      const equation  back    = along(&column, d);
      const vec       to[2]   = {choose(stray, below, back.below), back.above};
      const vec       through = common(below - to[0], to[1] - above);
      /* What arrives from the side and leaves along d must be handed on in full, or the coarse levels lose mass. */
      const vec gained     = to[0] + to[1] - below - above,
                turned     = common(gained, gained + row.diagonal - column.diagonal);
      const vec per_column = inverse(below + above + q.pull + turned);

      store((real *)out[SETKA_TO_BELOW] + i, to[0] * per_column);
      store((real *)out[SETKA_TO_ABOVE] + i, to[1] * per_column);
      below -= through / 2, above += through / 2;
    }
    store((real *)out[SETKA_FROM_BELOW] + i, below * per);
    store((real *)out[SETKA_FROM_ABOVE] + i, above * per);
  }
}

static void coarsen_shares(ptrdiff_t n, const setka_rows *rows, const setka_rows *columns, uint32_t shape, int d,
                           void *const out[4])
{
  if (shape == SETKA_BOX_3D) shares_shape(SETKA_BOX_3D, n, rows, columns, d, out);
  else FOR_SHAPE(shape, shares_shape, n, rows, columns, d, out);
}

/* How much of a constant the interpolation into a gap loses. Rounding must not pass for a loss. */
INLINE vec loss(const setka_galerkin *line, int side, int slot, ptrdiff_t i)
{
  const void *const *from = line->from[side][slot];
  const vec          lost =
      1 - load((const real *)line->empty[side] + i) - load((const real *)from[0] + i) - load((const real *)from[1] + i);

  return only(lost > 2 * EPSILON, lost);
}

/* The part of the product that comes from the three slots t - u, t, t + u in a row along the direction. */
INLINE void galerkin_slots(uint32_t shape, ptrdiff_t n, const setka_galerkin *restrict line, int t, int u,
                           void *const out[restrict SETKA_SLOTS])
{
  const setka_rows *const below = &line->gap[0], *const above = &line->gap[1], *const centre = &line->centre;
  real *const sums = out[SETKA_CENTRE];

  for (ptrdiff_t i = 0; i < n; i += LANES) {
    const vec R[2]        = {load((const real *)line->weigh[0] + i), load((const real *)line->weigh[1] + i)};
    const vec to[2]       = {weight(centre, t - u, i), weight(centre, t + u, i)};
    const vec lost[2]     = {loss(line, 0, t, i), loss(line, 1, t, i)};
    const vec P[2][2]     = {{load((const real *)line->from[0][t][0] + i), load((const real *)line->from[0][t][1] + i)},
                             {load((const real *)line->from[1][t][0] + i), load((const real *)line->from[1][t][1] + i)}};
    vec       level[2]    = {weight(below, t, i), weight(above, t, i)};
    const vec own_loss[2] = {loss(line, 0, SETKA_CENTRE, i), loss(line, 1, SETKA_CENTRE, i)};
    const vec far[2]      = {weight(below, t - u, i), weight(above, t + u, i)};
    const vec near[2]     = {weight(below, t + u, i), weight(above, t - u, i)};
    vec       sum         = splat(0);

    /* The row sums are R A (P 1), formed from the losses so that no large terms cancel. */
    for (int side = 0; side < 2; side++)
      sum += to[side] * lost[side] - R[side] * own_loss[side] * (far[side] + near[side]);
    if (t == SETKA_CENTRE) {
      sum += weight(centre, t, i) + R[0] * level[0] * (P[0][0] + P[0][1]) + R[1] * level[1] * (P[1][0] + P[1][1]);
      UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
      {
        if (setka_has(shape, slot)) level[0] += weight(below, slot, i), level[1] += weight(above, slot, i);
      }
      level[0] = -level[0], level[1] = -level[1]; /* the diagonal, as a weight */
    } else
      sum += load(sums + i) + R[0] * level[0] * (lost[0] - own_loss[0]) + R[1] * level[1] * (lost[1] - own_loss[1]);
    store(sums + i, sum);

    /* The weights of R A towards the two gaps, which P passes on. */
    const vec G[2] = {to[0] + R[0] * level[0], to[1] + R[1] * level[1]};

    if (out[t - u])
      store((real *)out[t - u] + i, R[0] * far[0] + G[0] * (P[0][0] + load((const real *)line->empty[0] + i)));
    if (out[t + u])
      store((real *)out[t + u] + i, R[1] * far[1] + G[1] * (P[1][1] + load((const real *)line->empty[1] + i)));
    if (t != SETKA_CENTRE && out[t])
      store((real *)out[t] + i,
            weight(centre, t, i) + R[0] * near[0] + R[1] * near[1] + G[0] * P[0][1] + G[1] * P[1][0]);
  }
}

static void coarsen_galerkin(ptrdiff_t n, const setka_galerkin *line, uint32_t shape, int d,
                             void *const out[SETKA_SLOTS])
{
  const int u = setka_slot_stride(d);

  FOR_SHAPE(shape, galerkin_slots, n, line, SETKA_CENTRE, u, out);
  for (int t = 0; t < SETKA_SLOTS; t++)
    if (t != SETKA_CENTRE && !setka_step(t, d) &&
        (setka_has(shape, t - u) || setka_has(shape, t) || setka_has(shape, t + u)))
      galerkin_slots(0, n, line, t, u, out);
}

static void coarsen_column_sums(ptrdiff_t n, const setka_rows *rows, const setka_rows *columns, uint32_t shape,
                                void *out)
{
  for (ptrdiff_t i = 0; i < n; i += LANES) {
    vec excess = splat(0);

    for (int slot = 0; slot < SETKA_SLOTS; slot++)
      if (setka_has(shape, slot)) excess += weight(rows, slot, i) - weight(columns, slot, i);
    store((real *)out + i, weight(rows, SETKA_CENTRE, i) + excess);
  }
}

/*
  Convection gives a Galerkin product negative weights, with which the cycle may diverge. Diffusion along such an edge
  takes half of that away (all of it is Kuzmin and Turek's discrete upwinding), but never exceeds the convection.
*/
static void coarsen_upwind(ptrdiff_t n, const void *forth, const void *back, void *out)
{
  for (ptrdiff_t i = 0; i < n; i += LANES) {
    const vec w = load((const real *)forth + i), other = load((const real *)back + i);

    store((real *)out + i, w + smaller(positive(-smaller(w, other)), magnitude(w - other) / 2) / 2);
  }
}

const setka_coarsen_loops SETKA_VARIANT(coarsen) = {coarsen_survey,   coarsen_collapse,    coarsen_shares,
                                                    coarsen_galerkin, coarsen_column_sums, coarsen_upwind};
