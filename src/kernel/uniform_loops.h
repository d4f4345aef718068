/* The loops of uniform.h. */
#include "kernel/uniform.h"
#include "kernel/variants/rows.h"

INLINE void uniform_weights(const setka_uniform *U, vec c[SETKA_STEP_KINDS])
{
  UNROLLED for (int kind = 0; kind < SETKA_STEP_KINDS; kind++) c[kind] = splat((real)U->weight[kind]);
}

/* Opposite weights together are right to second order. A single one hardly counts where there is such a pair. */
INLINE void gauge_shape(uint32_t shape, const setka_uniform *U, const setka_rows *restrict rows, real *out)
{
  vec c[SETKA_STEP_KINDS];

  uniform_weights(U, c);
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

static void uniform_gauge(const setka_uniform *U, const setka_rows *rows, void *out)
{
  FOR_SHAPE(U->shape, gauge_shape, U, rows, out);
}

INLINE vec gauge_at(const void *const gauge[9], int slot, ptrdiff_t i)
{
  return load((const real *)gauge[slot / 3] + i + setka_step(slot, 0));
}

/* A weight is checked by the node that stores it. */
INLINE setka_fit fit_shape(uint32_t shape, const setka_uniform *U, const setka_allowance *allowance,
                           const setka_rows *restrict rows, const void *const gauge[restrict 9], real *out)
{
  const setka_box box = *U->box;
  vec             c[SETKA_STEP_KINDS], small[SETKA_STEP_KINDS], large[SETKA_STEP_KINDS];
  vmask           unknowns = {0}, misfits = {0}, unfit = {0};
  bool            couples[3];
  setka_fit       fit = {0};

  uniform_weights(U, c);
  UNROLLED for (int kind = 0; kind < SETKA_STEP_KINDS; kind++) small[kind] = splat((real)allowance->small[kind]),
                                                               large[kind] = splat((real)allowance->large[kind]);
  for (int d = 0; d < 3; d++) couples[d] = U->weight[1 << d] != 0;
  for (ptrdiff_t i = 0; i < box.n[0]; i += LANES) {
    const vec   g   = gauge_at(gauge, SETKA_CENTRE, i);
    const vmask own = (lane_numbers() >= (int)(box.lo[0] - i)) &
                      (lane_numbers() < (int)(box.hi[0] - i < LANES ? box.hi[0] - i : LANES)) & (g > 0);
    vec   sum    = splat(0);
    vmask misfit = {0}, wrong = {0};

    UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
    {
      if (!setka_has(shape, slot)) continue;
      const int kind  = setka_step_kind(slot);
      const vec other = gauge_at(gauge, slot, i);

      sum += c[kind] * other;
      if (slot > SETKA_CENTRE) continue;
      const vec error = vabs(weight(rows, slot, i) - c[kind] * (g * other));

      misfit |= error > small[kind] * (g * other), wrong |= error > large[kind] * (g * other);
    }
    UNROLLED for (int d = 0; d < 3; d++)
    {
      const int u = setka_slot_stride(d);

      if (setka_has(shape, SETKA_CENTRE + u) && couples[d])
        misfit |= gauge_at(gauge, SETKA_CENTRE - u, i) + gauge_at(gauge, SETKA_CENTRE + u, i) == 0;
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

static setka_fit uniform_fit(const setka_uniform *U, const setka_allowance *allowance, const setka_rows *rows,
                             const void *const gauge[9], void *out)
{
  return FOR_SHAPE(U->shape, fit_shape, U, allowance, rows, gauge, out);
}

typedef struct {
  const setka_uniform *U;
  real                 omega;
  ptrdiff_t            first, last;
  real                *b;
  const real          *y;
  real                *out;
} uniform_task;

INLINE void uniform_start(bool narrow, const uniform_task *task)
{
  const setka_uniform *const U     = task->U;
  const setka_box            box   = *U->box;
  const vec                  omega = splat(task->omega);

  for (ptrdiff_t line = task->first; line < task->last; line++) {
    real *const scaled = task->b + line * box.stride, *const out = task->out + line * box.stride;
    const char *const gauge = U->gauge[line], *const D = U->damping[line];

    if (U->gauge[line] == U->dead) continue;

    for (ptrdiff_t i = 0; i < box.n[0]; i += LANES) {
      const vec g = load_table(narrow, gauge, i), v = masked(g > 0, load(scaled + i) / g);

      store(scaled + i, v), store(out + i, omega * load_table(narrow, D, i) * v);
    }
  }
}

/* The nodes of all lines round a line that have the same x: what they give the node of this line, and those beside it. */
typedef struct {
  vec centre, straight, aside;
} uniform_column;

/* The sum starts from b. */
INLINE uniform_column sum_column(uint32_t shape, const vec c[SETKA_STEP_KINDS], vec b, const real *y, ptrdiff_t north,
                                 ptrdiff_t up)
{
  const bool     star = !(shape & ~SETKA_STAR_3D), flat = !(shape & ~SETKA_BOX_2D);
  const vec      centre = load(y), in_y = load(y - north) + load(y + north);
  uniform_column column = {centre, b + c[0] * centre + c[2] * in_y, star ? centre : c[1] * centre + c[3] * in_y};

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
} uniform_line;

/* sum is the residual of y, plus y / D. */
INLINE void uniform_finish(setka_uniform_job job, bool narrow, vec omega, uniform_line at, ptrdiff_t i, vec y, vec sum)
{
  const vec d = load_table(narrow, at.D, i), swept = y + omega * (d * sum - y);

  if (job == SETKA_SWEEP) store(at.out + i, swept);
  else if (job == SETKA_LAST_SWEEP) store(at.out + i, masked(d > 0, swept / load_table(narrow, at.g, i)));
  else store(at.out + i, masked(d > 0, load_table(narrow, at.g, i) * (sum - y / d)));
}

INLINE void uniform_lines(uint32_t shape, setka_uniform_job job, bool narrow, const uniform_task *given)
{
  const uniform_task  task = *given;
  const setka_uniform U    = *task.U;
  const ptrdiff_t     n = U.box->n[0], north = U.box->stride, up = U.box->plane * north;
  const bool          star = !(shape & ~SETKA_STAR_3D);
  vec                 c[SETKA_STEP_KINDS];

  uniform_weights(&U, c);
  const vec omega = splat(task.omega), aside = star ? c[1] : splat(1);

  for (ptrdiff_t line = task.first; line < task.last; line++) {
    if (U.gauge[line] == U.dead) continue;
    const uniform_line at = {U.gauge[line], U.damping[line], task.out + line * north};
    const real *const y = task.y + line * north, *const b = task.b + line * north;
    uniform_column here   = sum_column(shape, c, load(b), y, north, up);
    vec            before = splat(0);
    ptrdiff_t      i      = 0;

    for (; i + LANES < n; i += LANES) {
      const uniform_column after = sum_column(shape, c, load(b + i + LANES), y + i + LANES, north, up);
      const vec            beside =
          star && !SHIFTS_LANES ? load(y + i - 1) + load(y + i + 1) : both_sides(before, here.aside, after.aside);

      uniform_finish(job, narrow, omega, at, i, here.centre, here.straight + aside * beside);
      before = here.aside, here = after;
    }
    uniform_finish(job, narrow, omega, at, i, here.centre,
                   here.straight + aside * both_sides(before, here.aside, splat(0)));
  }
}

INLINE void uniform_sized(setka_uniform_job job, bool narrow, const uniform_task *task)
{
  if (job == SETKA_FIRST_SWEEP) uniform_start(narrow, task);
  else if (job == SETKA_SWEEP) FOR_SHAPE(task->U->shape, uniform_lines, SETKA_SWEEP, narrow, task);
  else if (job == SETKA_LAST_SWEEP) FOR_SHAPE(task->U->shape, uniform_lines, SETKA_LAST_SWEEP, narrow, task);
  else FOR_SHAPE(task->U->shape, uniform_lines, SETKA_RESIDUAL, narrow, task);
}

static void uniform_run(const setka_uniform *U, setka_uniform_job job, double omega, ptrdiff_t first, ptrdiff_t last,
                        void *b, const void *y, void *out)
{
  const uniform_task task = {U, (real)omega, first, last, b, y, out};

  if (!U->box->n[0]) return;
  if (is_narrow(U->real)) uniform_sized(job, true, &task);
  else uniform_sized(job, false, &task);
}

const setka_uniform_loops SETKA_VARIANT(uniform) = {uniform_gauge, uniform_fit, uniform_run};
