/* The loops of coarsen.h. */
#include "kernel/coarsen.h"
#include "kernel/variants/half.h"
#include "kernel/variants/rows.h"

INLINE vec positive(vec v)
{
  return vmax(v, splat(0));
}

/* The smaller of two that have the same sign, and else 0. */
INLINE vec common(vec a, vec b)
{
  return positive(vmin(a, b)) - positive(vmin(-a, -b));
}

/* A row seen along each direction, as if x did not vary across it (Dendy, "Black box multigrid"). */
typedef struct {
  vec side[3][2];  /* all weights towards the lower side, and all towards the upper one */
  vec boundary[3]; /* the part of the row sum that stands for a Dirichlet neighbour in this direction */
  vec sum, diagonal;
  vec size; /* the sum of the magnitudes, diagonal included */
} collapsed;

/* What is convected upwards through a node, from the weights below and above it in its row and in its column. */
INLINE vec passing(const vec row[2], const vec column[2])
{
  return common(row[0] - column[0], column[1] - row[1]);
}

/*
  A Dirichlet neighbour shows as a row sum together with a difference between the two sides of a direction. Towards it x
  falls linearly, so the diagonal neighbours in the boundary, which the row has lost, count as the mirror of those opposite.
  Convection makes the sides differ too. Given the transpose, what passes through the node is not taken for a boundary.
*/
INLINE void find_boundaries(uint32_t shape, const setka_rows *rows, ptrdiff_t i, const collapsed *transpose,
                            collapsed *row)
{
  const vec sum = positive(row->sum), per_size = inverse(row->size);
  vec       lean[3], squares                   = splat(0);

  UNROLLED for (int e = 0; e < 3; e++)
  {
    const vec *const side = row->side[e];

    lean[e] = (side[1] - side[0] + (transpose ? passing(side, transpose->side[e]) : splat(-0.0f))) * per_size;
    squares += lean[e] * lean[e];
  }
  const vec per_squares = inverse(squares);

  UNROLLED for (int e = 0; e < 3; e++)
  {
    const vec mirror = vmin(sum * per_size, 4 * vabs(lean[e])) * lean[e] * per_squares;

    row->boundary[e] = mirror * lean[e] * row->size;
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

INLINE collapsed collapse(uint32_t shape, const setka_rows *rows, ptrdiff_t i, bool boundaries)
{
  /* Adding to -0 costs nothing, while adding to 0 does. */
  const vec none = splat(-0.0f);
  collapsed row  = {
       .side = {{none, none}, {none, none}, {none, none}}, .sum = weight(rows, SETKA_CENTRE, i), .size = none};

  row.diagonal = row.sum;

  UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
  {
    if (!setka_has(shape, slot)) continue;
    const vec w = weight(rows, slot, i);

    row.diagonal += w;
    row.size += vabs(w);
    UNROLLED for (int d = 0; d < 3; d++)
    {
      if (setka_step(slot, d)) row.side[d][setka_step(slot, d) > 0] += w;
    }
  }
  row.size += vabs(row.diagonal);
  if (boundaries && any(row.sum > 0)) find_boundaries(shape, rows, i, NULL, &row);
  return row;
}

/* The same with the boundaries, for a row and, unless columns is NULL, for its column. */
INLINE void collapse_both(uint32_t shape, const setka_rows *rows, const setka_rows *columns, ptrdiff_t i,
                          collapsed *row, collapsed *column)
{
  *row = collapse(shape, rows, i, !columns);
  if (!columns) return;
  *column = collapse(shape, columns, i, false);
  if (!any(row->sum > 0)) return;
  const collapsed before = *row;

  find_boundaries(shape, rows, i, column, row);
  find_boundaries(shape, columns, i, &before, column);
}

/*
  Rounding may leave a coarse node whose basis function is next to nothing with a negative diagonal. A polynomial would
  amplify that mode, so the node is not smoothed.
*/
INLINE vec inverse_size(const collapsed *row, real per_unit)
{
  return masked(row->diagonal > 0, inverse(row->size * per_unit));
}

/* Stores the row and its inverse diagonal, and returns where they do not fit. */
INLINE vmask store_half_row(uint32_t shape, const setka_rows *rows, ptrdiff_t i, const collapsed *row,
                            const vec strength[3], const setka_stencil *half, setka_half *to)
{
  const ptrdiff_t stride   = half->pitch;
  const real      per_unit = 1 / (real)half->unit;
  const vec       negative = (row->size - vabs(row->diagonal) + vabs(row->sum) - row->diagonal) / 2;
  const vec       size     = row->size * per_unit;
  vec             weakest  = row->size;

  store_half(to + i, weight(rows, SETKA_CENTRE, i) * per_unit);
  UNROLLED for (int slot = 0; slot < SETKA_CENTRE; slot++)
  {
    if (setka_has(shape, slot) && half->entry[slot] > 0)
      store_half((to += stride) + i, weight(rows, slot, i) * per_unit);
  }
  store_half(to + stride + i, inverse_size(row, per_unit));
  UNROLLED for (int d = 0; d < 3; d++) weakest = vselect(strength[d] != 0, vmin(weakest, strength[d]), weakest);
  weakest += positive(row->sum); /* which holds the node in every direction */
  return (size > 0) & ((negative > 8 * weakest) | (size > (real)0x1p14) | (weakest * per_unit < (real)0x1p-14));
}

INLINE bool survey_shape(uint32_t shape, ptrdiff_t n, const setka_rows *restrict rows, const setka_stencil *half,
                         void *block, uint32_t *strengths)
{
  vmask unfit = {0};

  for (ptrdiff_t i = 0; i < n; i += LANES) {
    const collapsed row = collapse(shape, rows, i, (shape & ~SETKA_STAR_3D) != 0);
    vec             strength[3];
    vword           word = {0};

    UNROLLED for (int d = 0; d < 3; d++) strength[d] = vmax(row.side[d][0], row.side[d][1]);
    const vec top = vmax(vmax(strength[0], strength[1]), strength[2]), per_top = inverse(top);

    /* The bits of a float are a logarithm, linear between the powers of two. */
    UNROLLED for (int d = 0; d < 3; d++)
    {
      const vfloat ratio = __builtin_convertvector(vmax(strength[d] * per_top, splat((real)0x1p-16)), vfloat);

      word |= ((0x3F800000U + (1U << 19) - (vword)ratio) >> 20) << 8 * d;
    }
    word = (word | SETKA_COUPLED) & (vword)(__builtin_convertvector(masked(per_top > 0, splat(1)), vfloat) > 0);
    memcpy(strengths + i, &word, sizeof word);
    if (HAS_HALF && sizeof(real) == sizeof(float) && half)
      unfit |= store_half_row(shape, rows, i, &row, strength, half, block);
    else store((real *)block + i, inverse_size(&row, 1));
  }
  return !any(unfit);
}

static bool coarsen_survey(ptrdiff_t n, const setka_rows *rows, uint32_t shape, const setka_stencil *half, void *block,
                           uint32_t *strengths)
{
  return FOR_SHAPE(shape, survey_shape, n, rows, half, block, strengths);
}

/* The equation along direction d alone. The row sum pulls the node towards 0, but not the part of a boundary alongside. */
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
    else q.pull -= row->boundary[e];
  }
  q.pull = masked(q.pull > 8 * EPSILON * sum, q.pull);
  return q;
}

static void coarsen_collapse(ptrdiff_t n, const setka_rows *rows, const setka_rows *columns, uint32_t shape, int d,
                             void *const out[3])
{
  for (ptrdiff_t i = 0; i < n; i += LANES) {
    collapsed row, column;

    collapse_both(shape, rows, columns, i, &row, &column);
    const equation q = along(&row, d);

    store((real *)out[0] + i, q.below);
    store((real *)out[1] + i, q.pull);
    store((real *)out[2] + i, q.above);
  }
}

static void coarsen_confine(ptrdiff_t n, const setka_rows *rows, const setka_rows *columns, uint32_t shape, int d,
                            void *const averaged[3])
{
  real *const below = averaged[0], *const pull = averaged[1], *const above = averaged[2];

  for (ptrdiff_t i = 0; i < n; i += LANES) {
    collapsed row, column;

    collapse_both(shape, rows, columns, i, &row, &column);
    const equation q       = along(&row, d);
    const vec      kept[2] = {masked(q.below > 0, load(below + i)), masked(q.above > 0, load(above + i))};

    /* A Dirichlet neighbour pulls towards 0 instead. Across a boundary without flux nothing does. */
    store(pull + i, load(pull + i) + masked(q.pull > 0, (load(below + i) - kept[0]) + (load(above + i) - kept[1])));
    store(below + i, kept[0]), store(above + i, kept[1]);
  }
}

/* The interpolation weights solve that equation. */
INLINE void interpolation_shape(uint32_t shape, ptrdiff_t               n, const setka_rows *restrict rows,
                                const setka_rows *restrict columns, int d, void *const out[restrict 4])
{
  for (ptrdiff_t i = 0; i < n; i += LANES) {
    collapsed row, column;

    collapse_both(shape, rows, columns, i, &row, &column);
    const equation q   = along(&row, d);
    const vec      sum = positive(row.sum);
    /* A node with no neighbour along d must still follow a coarse node, or constants would be lost. */
    const vmask stray = q.below + q.above < 8 * (real)FLT_EPSILON * (row.size - 2 * sum);
    vec         below = vselect(stray, (row.size - sum) / 2, q.below), above = q.above;
    /* A smaller weight, towards a C-point without an unknown, would make a basis function whose energy is all rounding. */
    const vec least = 128 * EPSILON * (below + above + q.pull);

    below = masked(below > least, below), above = masked(above > least, above);
    const vec per = inverse(below + above + q.pull);

    if (columns) {
      /*
        Restriction follows the columns, so that the scaling of the rows does not matter. Interpolation ignores what is
        convected through the node: if both leaned upwind, the coarse levels would be too diffusive.
      */
      const equation back    = along(&column, d);
      const vec      to[2]   = {vselect(stray, below, back.below), back.above};
      const vec      through = passing((const vec[2]){below, above}, to);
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

static void coarsen_interpolation(ptrdiff_t n, const setka_rows *rows, const setka_rows *columns, uint32_t shape, int d,
                                  void *const out[4])
{
  if (columns && shape & ~SETKA_BOX_2D) interpolation_shape(SETKA_BOX_3D, n, rows, columns, d, out);
  else if (columns) interpolation_shape(SETKA_BOX_2D, n, rows, columns, d, out);
  else if (shape == SETKA_PRISM_Z) interpolation_shape(SETKA_PRISM_Z, n, rows, NULL, d, out);
  else FOR_SHAPE(shape, interpolation_shape, n, rows, NULL, d, out);
}

/* What a product is compiled for: its direction and, unless it is 0, the shape of a fine operator. */
typedef struct {
  int      d;
  uint32_t shape;
} galerkin_kind;

INLINE bool is_wanted(galerkin_kind kind, void *const out[SETKA_SLOTS], int slot)
{
  return kind.shape ? slot < SETKA_CENTRE : out[slot] != NULL;
}

/* One of the two F-points beside each C-point of a vector. */
typedef struct {
  vec weigh, empty, own_loss;
  vec diagonal; /* of its row, summed as the slots come by */
} galerkin_fpoint;

/* How much of a constant the interpolation to an F-point loses. Rounding must not pass for a loss. */
INLINE vec loss(const galerkin_fpoint *fpoint, const vec P[2])
{
  const vec lost = 1 - fpoint->empty - P[0] - P[1];

  return masked(lost > 2 * EPSILON, lost);
}

/*
  The part of the product that comes from the three slots t - u, t, t + u in a row along the direction. Returns what it
  adds to the row sums. These are R A (P 1), formed from the losses so that no large terms cancel. The centre comes last.
*/
INLINE vec galerkin_slots(galerkin_kind kind, const setka_rows                rows[restrict 3],
                          const setka_galerkin_line *restrict line, ptrdiff_t i, int t, galerkin_fpoint fpoint[2],
                          void *const out[restrict SETKA_SLOTS])
{
  const int u   = setka_slot_stride(kind.d);
  vec       sum = splat(-0.0f), inner = weight(&rows[1], t, i);

  UNROLLED for (int side = 0; side < 2; side++)
  {
    const int outward = side ? u : -u;
    const vec R       = fpoint[side].weigh;
    const vec P[2]  = {load((const real *)line->from[side][t][0] + i), load((const real *)line->from[side][t][1] + i)};
    const vec lost  = loss(&fpoint[side], P);
    vec       level = weight(&rows[2 * side], t, i);
    vec G = splat(-0.0f), outer = G; /* the weights of R A towards the F-point, which P passes on, and beyond it */

    fpoint[side].diagonal += level;
    sum += R * level * (t == SETKA_CENTRE ? P[0] + P[1] : lost - fpoint[side].own_loss);
    if (!kind.shape || setka_has(kind.shape, t + u)) {
      const vec far = weight(&rows[2 * side], t + outward, i), near = weight(&rows[2 * side], t - outward, i);

      G = weight(&rows[1], t + outward, i), outer = R * far;
      fpoint[side].diagonal += far + near;
      sum += G * lost - R * fpoint[side].own_loss * (far + near);
      if (t != SETKA_CENTRE) inner += R * near;
    }
    G += R * (t == SETKA_CENTRE ? -fpoint[side].diagonal : level);
    if (is_wanted(kind, out, t + outward))
      store((real *)out[t + outward] + i, outer + G * (P[side] + fpoint[side].empty));
    if (t != SETKA_CENTRE) inner += G * P[!side];
  }
  if (t == SETKA_CENTRE) return sum + inner;
  if (is_wanted(kind, out, t)) store((real *)out[t] + i, inner);
  return sum;
}

INLINE void galerkin_along(galerkin_kind kind, ptrdiff_t n, const setka_rows rows[restrict 3],
                           const setka_galerkin_line *restrict line, uint32_t shape,
                           void *const out[restrict SETKA_SLOTS])
{
  const uint32_t across = setka_across(kind.shape ? kind.shape : shape, kind.d);

  for (ptrdiff_t i = 0; i < n; i += LANES) {
    galerkin_fpoint fpoint[2];
    vec             sum = splat(-0.0f);

    UNROLLED for (int side = 0; side < 2; side++)
    {
      const void *const *const from = line->from[side][SETKA_CENTRE];

      fpoint[side] = (galerkin_fpoint){load((const real *)line->weigh[side] + i),
                                       load((const real *)line->empty[side] + i), sum, sum};
      fpoint[side].own_loss =
          loss(&fpoint[side], (vec[]){load((const real *)from[0] + i), load((const real *)from[1] + i)});
    }
    UNROLLED for (int t = 0; t < SETKA_SLOTS; t++)
    {
      if (t == SETKA_CENTRE || setka_step(t, kind.d) || !setka_has(across, t)) continue;
      sum += galerkin_slots(kind, rows, line, i, t, fpoint, out);
    }
    store((real *)out[SETKA_CENTRE] + i, sum + galerkin_slots(kind, rows, line, i, SETKA_CENTRE, fpoint, out));
  }
}

static void coarsen_galerkin(ptrdiff_t n, const setka_rows rows[3], const setka_galerkin_line *line, uint32_t shape,
                             int d, bool lower_only, void *const out[SETKA_SLOTS])
{
  const uint32_t known = lower_only ? shape : 0;

  /* The three steps from a symmetric star in space are most of the work. */
  if (d == 2 && known == SETKA_STAR_3D) galerkin_along((galerkin_kind){2, SETKA_STAR_3D}, n, rows, line, shape, out);
  else if (d == 1 && known == SETKA_PRISM_Z)
    galerkin_along((galerkin_kind){1, SETKA_PRISM_Z}, n, rows, line, shape, out);
  else if (d == 0 && known == SETKA_BOX_3D) galerkin_along((galerkin_kind){0, SETKA_BOX_3D}, n, rows, line, shape, out);
  else if (d == 0) galerkin_along((galerkin_kind){0, 0}, n, rows, line, shape, out);
  else if (d == 1) galerkin_along((galerkin_kind){1, 0}, n, rows, line, shape, out);
  else galerkin_along((galerkin_kind){2, 0}, n, rows, line, shape, out);
}

INLINE void skew_shape(uint32_t shape, ptrdiff_t first, ptrdiff_t last, const setka_rows *rows,
                       const setka_rows *columns, setka_skew *found)
{
  vec   most    = splat(0);
  vmask coupled = {0}, convective = {0};

  for (ptrdiff_t i = first; i < last; i += LANES) {
    const vec   size   = row_size(shape, rows, i) + row_size(shape, columns, i);
    const vmask counts = (size > 0) & (lane_numbers() < (int)(last - i < LANES ? last - i : LANES));
    vec         skew   = splat(0);

    UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
    {
      if (setka_has(shape, slot)) skew += vabs(weight(rows, slot, i) - weight(columns, slot, i));
    }
    skew = masked(counts, skew / size);
    most = vmax(most, skew), coupled -= counts, convective -= 4 * skew > 1;
  }
  found->most = fmax(found->most, lane_max(most));
  for (int lane = 0; lane < LANES; lane++) found->coupled += coupled[lane], found->convective += convective[lane];
}

static void coarsen_skew(ptrdiff_t first, ptrdiff_t last, const setka_rows *rows, const setka_rows *columns,
                         uint32_t shape, setka_skew *found)
{
  FOR_SHAPE(shape, skew_shape, first, last, rows, columns, found);
}

/*
  Convection gives a Galerkin product negative weights, with which the cycle may diverge. Diffusion along such an edge
  takes half of that away (all of it is Kuzmin and Turek's discrete upwinding), but never exceeds the convection.
*/
static void coarsen_upwind(ptrdiff_t n, const void *forth, const void *back, void *out)
{
  for (ptrdiff_t i = 0; i < n; i += LANES) {
    const vec w = load((const real *)forth + i), other = load((const real *)back + i);

    store((real *)out + i, w + vmin(positive(-vmin(w, other)), vabs(w - other) / 2) / 2);
  }
}

const setka_coarsen_loops SETKA_VARIANT(coarsen) = {coarsen_survey,        coarsen_collapse, coarsen_confine,
                                                    coarsen_interpolation, coarsen_galerkin, coarsen_skew,
                                                    coarsen_upwind};
