/* The loops of constant.h. */
#include "kernel/constant.h"
#include "kernel/variants/rows.h"

INLINE void constant_weights(const setka_constant *U, vec c[SETKA_STEP_KINDS])
{
  UNROLLED for (int kind = 0; kind < SETKA_STEP_KINDS; kind++) c[kind] = splat((real)U->weight[kind]);
}

/* Opposite weights together are right to second order. A single one hardly counts where there is such a pair. */
INLINE void scaling_shape(uint32_t shape, const setka_constant *U, const setka_rows *restrict rows, real *out)
{
  vec c[SETKA_STEP_KINDS];

  constant_weights(U, c);
  for (ptrdiff_t i = 0; i < U->box->n[0]; i += LANES) {
    vec found = splat(0), expected = found;

    UNROLLED for (int slot = 0; slot < SETKA_CENTRE; slot++)
    {
      if (!setka_has(shape, slot)) continue;
      const vec   a = vabs(weight(rows, slot, i)), b = vabs(weight(rows, 2 * SETKA_CENTRE - slot, i));
      const vmask pair  = vmin(a, b) > 0;
      const vec   count = vselect(pair, splat(2), masked(a + b > 0, splat(0x1p-8f)));

      found += vselect(pair, splat(1), count) * (a + b);
      expected += count * vabs(c[setka_step_kind(slot)]);
    }
    const vmask coupled = expected > 0;

    store(out + i,
          vsqrt(vselect(coupled, found, vabs(weight(rows, SETKA_CENTRE, i))) / vselect(coupled, expected, c[0])));
  }
}

static void constant_scaling(const setka_constant *U, const setka_rows *rows, void *out)
{
  FOR_SHAPE(U->shape, scaling_shape, U, rows, out);
}

INLINE vec scaling_at(const void *const scaling[9], int slot, ptrdiff_t i)
{
  return load((const real *)scaling[slot / 3] + i + setka_step(slot, 0));
}

/* A weight is checked by the node that stores it. */
INLINE setka_fit fit_shape(uint32_t shape, const setka_constant *U, const setka_allowance *allowance,
                           const setka_rows *restrict rows, const void *const scaling[restrict 9], real *out)
{
  const setka_box box = *U->box;
  vec             c[SETKA_STEP_KINDS], small[SETKA_STEP_KINDS], large[SETKA_STEP_KINDS];
  vmask           unknowns = {0}, misfits = {0}, unfit = {0};
  bool            couples[3];
  setka_fit       fit = {0};

  constant_weights(U, c);
  UNROLLED for (int kind = 0; kind < SETKA_STEP_KINDS; kind++) small[kind] = splat((real)allowance->small[kind]),
                                                               large[kind] = splat((real)allowance->large[kind]);
  for (int d = 0; d < 3; d++) couples[d] = U->weight[1 << d] != 0;
  for (ptrdiff_t i = 0; i < box.n[0]; i += LANES) {
    const vec   g   = scaling_at(scaling, SETKA_CENTRE, i);
    const vmask own = (lane_numbers() >= (int)(box.lo[0] - i)) &
                      (lane_numbers() < (int)(box.hi[0] - i < LANES ? box.hi[0] - i : LANES)) & (g > 0);
    vec   sum    = splat(0);
    vmask misfit = {0}, wrong = {0};

    UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
    {
      if (!setka_has(shape, slot)) continue;
      const int kind  = setka_step_kind(slot);
      const vec other = scaling_at(scaling, slot, i);

      sum += c[kind] * other;
      if (slot > SETKA_CENTRE) continue;
      const vec error = vabs(weight(rows, slot, i) - c[kind] * (g * other));

      misfit |= error > small[kind] * (g * other), wrong |= error > large[kind] * (g * other);
    }
    UNROLLED for (int d = 0; d < 3; d++)
    {
      const int u = setka_slot_stride(d);

      if (setka_has(shape, SETKA_CENTRE + u) && couples[d])
        misfit |= scaling_at(scaling, SETKA_CENTRE - u, i) + scaling_at(scaling, SETKA_CENTRE + u, i) == 0;
    }
    const vec size = weight(rows, SETKA_CENTRE, i) + g * (sum + g * c[0]);

    /* A diagonal that is not positive is left to the general form. */
    unfit |= own & (wrong | ~(size > g * g * c[0])), misfits -= own & misfit, unknowns -= own;
    store(out + i, masked(g > 0, g * g / size));
  }
  for (int lane = 0; lane < LANES; lane++) {
    fit.unknowns += unknowns[lane], fit.misfits += misfits[lane];
  }
  fit.ruled_out = any(unfit);
  return fit;
}

static setka_fit constant_fit(const setka_constant *U, const setka_allowance *allowance, const setka_rows *rows,
                              const void *const scaling[9], void *out)
{
  return FOR_SHAPE(U->shape, fit_shape, U, allowance, rows, scaling, out);
}

typedef struct {
  const setka_constant *U;
  real                  omega;
  ptrdiff_t             first, last;
  real                 *b;
  const real           *y;
  real                 *out;
} constant_task;

INLINE void constant_start(bool mixed, const constant_task *task)
{
  const setka_constant *const U     = task->U;
  const setka_box             box   = *U->box;
  const vec                   omega = splat(task->omega);

  for (ptrdiff_t line = task->first; line < task->last; line++) {
    real *const scaled = task->b + line * box.stride, *const out = task->out + line * box.stride;
    const char *const scaling = U->scaling[line], *const D = U->inverse_diagonal[line];

    if (U->scaling[line] == U->zeros) continue;

    for (ptrdiff_t i = 0; i < box.n[0]; i += LANES) {
      const vec g = load_table(mixed, scaling, i), v = masked(g > 0, load(scaled + i) / g);

      store(scaled + i, v), store(out + i, omega * load_table(mixed, D, i) * v);
    }
  }
}

/* The nodes of all lines round a line that have the same x: what they give the node of this line, and those beside it. */
typedef struct {
  vec centre, straight, aside;
} constant_column;

/* The sum starts from b. */
INLINE constant_column sum_column(uint32_t shape, const vec c[SETKA_STEP_KINDS], vec b, const real *y, ptrdiff_t north,
                                  ptrdiff_t up)
{
  const bool      star = !(shape & ~SETKA_STAR_3D), flat = !(shape & ~SETKA_BOX_2D);
  const vec       centre = load(y), in_y = load(y - north) + load(y + north);
  constant_column column = {centre, b + c[0] * centre + c[2] * in_y, star ? centre : c[1] * centre + c[3] * in_y};

  if (flat) return column;
  const vec in_z = load(y - up) + load(y + up);

  column.straight += c[4] * in_z;
  if (star) return column;
  const vec across = (load(y - up - north) + load(y - up + north)) + (load(y + up - north) + load(y + up + north));

  column.straight += c[6] * across;
  column.aside = column.aside + c[5] * in_z + c[7] * across;
  return column;
}

INLINE vec both_sides(vec before, vec here, vec after)
{
  return shifted(-1, before, here, after) + shifted(1, before, here, after);
}

/* A line of the tables and of the result. */
typedef struct {
  const char *g, *D;
  real       *out;
} constant_line;

/* sum is the residual of y, plus y / D. */
INLINE void constant_finish(setka_constant_job job, bool mixed, vec omega, constant_line at, ptrdiff_t i, vec y,
                            vec sum)
{
  const vec d = load_table(mixed, at.D, i), swept = y + omega * (d * sum - y);

  if (job == SETKA_SWEEP) store(at.out + i, swept);
  else if (job == SETKA_LAST_SWEEP) store(at.out + i, masked(d > 0, swept / load_table(mixed, at.g, i)));
  else store(at.out + i, masked(d > 0, load_table(mixed, at.g, i) * (sum - y / d)));
}

INLINE void constant_lines(uint32_t shape, setka_constant_job job, bool mixed, const constant_task *given)
{
  const constant_task  task = *given;
  const setka_constant U    = *task.U;
  const ptrdiff_t      n = U.box->n[0], north = U.box->stride, up = U.box->plane * north;
  const bool           star = !(shape & ~SETKA_STAR_3D);
  vec                  c[SETKA_STEP_KINDS];

  constant_weights(&U, c);
  const vec omega = splat(task.omega), aside = star ? c[1] : splat(1);

  for (ptrdiff_t line = task.first; line < task.last; line++) {
    if (U.scaling[line] == U.zeros) continue;
    const constant_line at = {U.scaling[line], U.inverse_diagonal[line], task.out + line * north};
    const real *const y = task.y + line * north, *const b = task.b + line * north;
    constant_column here   = sum_column(shape, c, load(b), y, north, up);
    vec             before = splat(0);
    ptrdiff_t       i      = 0;

    for (; i + LANES < n; i += LANES) {
      const constant_column after = sum_column(shape, c, load(b + i + LANES), y + i + LANES, north, up);
      const vec             beside =
          star && !SHIFTS_LANES ? load(y + i - 1) + load(y + i + 1) : both_sides(before, here.aside, after.aside);

      constant_finish(job, mixed, omega, at, i, here.centre, here.straight + aside * beside);
      before = here.aside, here = after;
    }
    constant_finish(job, mixed, omega, at, i, here.centre,
                    here.straight + aside * both_sides(before, here.aside, splat(0)));
  }
}

INLINE void constant_sized(setka_constant_job job, bool mixed, const constant_task *task)
{
  if (job == SETKA_FIRST_SWEEP) constant_start(mixed, task);
  else if (job == SETKA_SWEEP) FOR_SHAPE(task->U->shape, constant_lines, SETKA_SWEEP, mixed, task);
  else if (job == SETKA_LAST_SWEEP) FOR_SHAPE(task->U->shape, constant_lines, SETKA_LAST_SWEEP, mixed, task);
  else FOR_SHAPE(task->U->shape, constant_lines, SETKA_RESIDUAL, mixed, task);
}

static void constant_run(const setka_constant *U, setka_constant_job job, double omega, ptrdiff_t first, ptrdiff_t last,
                         void *b, const void *y, void *out)
{
  const constant_task task = {U, (real)omega, first, last, b, y, out};

  if (!U->box->n[0]) return;
  if (is_mixed(U->real_size)) constant_sized(job, true, &task);
  else constant_sized(job, false, &task);
}

const setka_constant_loops SETKA_VARIANT(constant) = {constant_scaling, constant_fit, constant_run};
