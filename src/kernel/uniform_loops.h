/* The loops of uniform.h. */
#include "kernel/uniform.h"
#include "kernel/variants/rows.h"

INLINE void uniform_weights(const setka_uniform *U, vec c[SETKA_STEP_KINDS])
{
  UNROLLED for (int kind = 0; kind < SETKA_STEP_KINDS; kind++) c[kind] = splat((real)U->weight[kind]);
}

/* Opposite weights together are right to second order. A single one hardly counts where there is such a pair. */
INLINE void gauge_shape(uint32_t shape, const setka_uniform *U, const setka_rows *restrict rows, real *out,
                        setka_fetch *fetch)
{
  vec c[SETKA_STEP_KINDS];

  uniform_weights(U, c);
  for (ptrdiff_t i = 0; i < U->box->live; i += LANES) {
    vec found = splat(0), expected = found;

    UNROLLED for (int slot = 0; slot < SETKA_CENTRE; slot++)
    {
      if (!setka_has(shape, slot)) continue;
      const vec   a = magnitude(weight(rows, slot, i)), b = magnitude(weight(rows, 2 * SETKA_CENTRE - slot, i));
      const vmask pair  = smaller(a, b) > 0;
      const vec   count = choose(pair, splat(2), only(a + b > 0, splat(0x1p-8f)));

      found += choose(pair, splat(1), count) * (a + b);
      expected += count * magnitude(c[setka_step_kind(slot)]);
    }
    const vmask coupled = expected > 0;

    store(out + i,
          root(choose(coupled, found, magnitude(weight(rows, SETKA_CENTRE, i))) / choose(coupled, expected, c[0])));
    setka_fetch_some(fetch, (__builtin_popcount(shape) / 2 + 3) * SETKA_VECTOR_BYTES);
  }
}

static void uniform_gauge(const setka_uniform *U, const setka_rows *rows, void *out, setka_fetch *fetch)
{
  FOR_SHAPE(U->shape, gauge_shape, U, rows, out, fetch);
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
  vmask           unknowns = {0}, misfits = {0}, unfit = {0}, walled = {0}, cornered = {0};
  bool            couples[3];
  setka_fit       fit = {0};

  uniform_weights(U, c);
  UNROLLED for (int kind = 0; kind < SETKA_STEP_KINDS; kind++) small[kind] = splat((real)allowance->small[kind]),
                                                               large[kind] = splat((real)allowance->large[kind]);
  for (int d = 0; d < 3; d++) couples[d] = U->weight[1 << d] != 0;
  for (ptrdiff_t i = 0; i < box.live; i += LANES) {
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
      const vec error = magnitude(weight(rows, slot, i) - c[kind] * (g * other));

      misfit |= error > small[kind] * (g * other), wrong |= error > large[kind] * (g * other);
    }
    UNROLLED for (int d = 0; d < 3; d++)
    {
      const int u = setka_slot_stride(d);

      if (setka_has(shape, SETKA_CENTRE + u) && couples[d])
        misfit |= gauge_at(gauge, SETKA_CENTRE - u, i) + gauge_at(gauge, SETKA_CENTRE + u, i) == 0;
    }
    const vmask held = own & (weight(rows, SETKA_CENTRE, i) > 0);

    if (!(shape & ~SETKA_STAR_3D) && any(held)) {
      vmask walls = {0};

      UNROLLED for (int d = 0; d < 3; d++)
      {
        const int u = setka_slot_stride(d);

        if (setka_has(shape, SETKA_CENTRE + u) && couples[d])
          walls -= smaller(gauge_at(gauge, SETKA_CENTRE - u, i), gauge_at(gauge, SETKA_CENTRE + u, i)) == 0;
      }
      walled -= held & (walls > 0), cornered -= held & (walls > 1);
    }
    const vec size = weight(rows, SETKA_CENTRE, i) + g * (sum + g * c[0]);

    /* A diagonal that is not positive is left to the general form. */
    unfit |= own & (wrong | ~(size > g * g * c[0])), misfits -= own & misfit, unknowns -= own;
    store(out + i, only(g > 0, g * g / size));
  }
  for (int lane = 0; lane < LANES; lane++) {
    fit.unknowns += unknowns[lane], fit.misfits += misfits[lane];
    fit.walled += walled[lane], fit.cornered += cornered[lane];
  }
  fit.ruled_out = any(unfit);
  return fit;
}

static setka_fit uniform_fit(const setka_uniform *U, const setka_allowance *allowance, const setka_rows *rows,
                             const void *const gauge[9], void *out)
{
  return FOR_SHAPE(U->shape, fit_shape, U, allowance, rows, gauge, out);
}

/* Bytes per node that a stage fetches for the next turn: a cache line with each vector. The narrowest do not gain by it. */
enum { UNIFORM_PACE = 2 * SETKA_VECTOR_BYTES >= SETKA_CACHE_LINE ? SETKA_CACHE_LINE / LANES : 0 };

INLINE const char *uniform_ahead(setka_fetch *fetch, ptrdiff_t nodes)
{
  return UNIFORM_PACE > 0 ? setka_fetch_take(fetch, UNIFORM_PACE * nodes) : NULL;
}

typedef struct {
  const setka_uniform *U;
  real                 omega;
  ptrdiff_t            first, last;
  real                *b;
  const real          *y;
  real                *out;
  setka_fetch         *fetch;
} uniform_task;

static void uniform_start(const uniform_task *task)
{
  const setka_uniform *const U      = task->U;
  const setka_box            box    = *U->box;
  const vec                  omega  = splat(task->omega);
  const bool                 narrow = is_narrow(U->real);

  for (ptrdiff_t line = task->first; line < task->last; line++) {
    real *const scaled = task->b + line * box.stride, *const out = task->out + line * box.stride;
    const char *const gauge = U->gauge[line], *const D = U->damping[line];

    if (U->gauge[line] == U->dead) continue;
    const char *const ahead = uniform_ahead(task->fetch, box.live);

    for (ptrdiff_t i = 0; i < box.live; i += LANES) {
      const vec g = load_table(narrow, gauge, i), v = only(g > 0, load(scaled + i) / g);

      store(scaled + i, v), store(out + i, omega * load_table(narrow, D, i) * v);
      if (ahead) setka_prefetch(ahead + UNIFORM_PACE * i, UNIFORM_PACE * LANES);
    }
  }
}

/* The nodes of all lines round a line that have the same x: what they give the node of this line, and those beside it. */
typedef struct {
  vec centre, straight, aside;
} uniform_column;

/* The vectors at y and in the count - 1 planes above it, between those below and above them all. */
INLINE void load_stack(uint32_t shape, const real *y, ptrdiff_t up, int count, vec stack[])
{
  UNROLLED for (int l = 0; l < count + 2; l++) stack[l] =
      shape & ~SETKA_BOX_2D || l == 1 ? load(y + (l - 1) * up) : splat(0);
}

/* The sum starts from b. The stack has the vectors below y, at it, and above it. */
INLINE uniform_column sum_column(uint32_t shape, const vec c[SETKA_STEP_KINDS], vec b, const real *y, ptrdiff_t north,
                                 ptrdiff_t up, const vec stack[3])
{
  const bool     star = !(shape & ~SETKA_STAR_3D), flat = !(shape & ~SETKA_BOX_2D);
  const vec      centre = stack[1], in_y = load(y - north) + load(y + north);
  uniform_column column = {centre, b + c[0] * centre + c[2] * in_y, star ? centre : c[1] * centre + c[3] * in_y};

  if (flat) return column;
  const vec in_z = stack[0] + stack[2];

  column.straight += c[4] * in_z;
  if (star) return column;
  const vec across = (load(y - up - north) + load(y - up + north)) + (load(y + up - north) + load(y + up + north));

  column.straight += c[6] * across;
  column.aside = column.aside + c[5] * in_z + c[7] * across;
  return column;
}

/* A line of the fields and the tables, and how far the loop has come on it. */
typedef struct {
  const char    *g, *D;
  const real    *y, *b;
  real          *out;
  uniform_column here;
  vec            before; /* what the last column gives to those beside it */
} uniform_line;

/* sum is the residual, plus y / D. */
INLINE void uniform_finish(setka_uniform_job job, bool narrow, vec omega, const uniform_line *at, ptrdiff_t i, vec sum)
{
  const vec d = load_table(narrow, at->D, i), y = at->here.centre, swept = y + omega * (d * sum - y);

  if (job == SETKA_SWEEP) store(at->out + i, swept);
  else if (job == SETKA_LAST_SWEEP) store(at->out + i, only(d > 0, swept / load_table(narrow, at->g, i)));
  else store(at->out + i, only(d > 0, load_table(narrow, at->g, i) * (sum - y / d)));
}

/* With no list, the streams that come from memory are b and the y that lie furthest ahead. */
INLINE void uniform_fetch(uint32_t shape, const uniform_task *task, const char *ahead, const uniform_line at[],
                          int count, const setka_box *box, ptrdiff_t i)
{
  if (ahead) setka_prefetch(ahead + count * UNIFORM_PACE * i, count * UNIFORM_PACE * LANES);
  else if (UNIFORM_PACE > 0 && !task->fetch) {
    UNROLLED for (int l = 0; l < count; l++) setka_follow(at[l].b + i);
    setka_follow(at[0].y + (shape & ~SETKA_BOX_2D ? count * box->plane : 1) * box->stride + i);
  }
}

INLINE vec both_sides(vec before, vec here, vec after)
{
  return shifted(-1, before, here, after) + shifted(1, before, here, after);
}

/* One line, or two of which the second lies above the first: they then share what they load. */
INLINE void uniform_together(uint32_t shape, setka_uniform_job job, const uniform_task *task, const setka_uniform *U,
                             const setka_box *box, const vec c[SETKA_STEP_KINDS], ptrdiff_t line, int count)
{
  const bool        star = !(shape & ~SETKA_STAR_3D), narrow = is_narrow(U->real);
  const vec         omega = splat(task->omega), aside = star ? c[1] : splat(1);
  const ptrdiff_t   up    = box->plane * box->stride;
  const char *const ahead = uniform_ahead(task->fetch, count * box->live);
  uniform_line      at[2];
  vec               stack[4];
  ptrdiff_t         i = 0;

  load_stack(shape, task->y + line * box->stride, up, count, stack);
  UNROLLED for (int l = 0; l < count; l++)
  {
    const ptrdiff_t from = line * box->stride + l * up;

    at[l] = (uniform_line){U->gauge[line + l * box->plane],
                           U->damping[line + l * box->plane],
                           task->y + from,
                           task->b + from,
                           task->out + from,
                           sum_column(shape, c, load(task->b + from), task->y + from, box->stride, up, stack + l),
                           splat(0)};
  }
  for (; i + LANES < box->live; i += LANES) {
    uniform_column after[2];
    vec            beside[2];

    uniform_fetch(shape, task, ahead, at, count, box, i);
    load_stack(shape, at[0].y + i + LANES, up, count, stack);
    UNROLLED for (int l = 0; l < count; l++)
    {
      const real *const y = at[0].y + l * up + i;

      after[l]  = sum_column(shape, c, load(at[l].b + i + LANES), y + LANES, box->stride, up, stack + l);
      beside[l] = star && !SHIFTS_LANES ? load(y - 1) + load(y + 1)
                                        : both_sides(at[l].before, at[l].here.aside, after[l].aside);
    }
    UNROLLED for (int l = 0; l < count; l++)
    {
      uniform_finish(job, narrow, omega, &at[l], i, at[l].here.straight + aside * beside[l]);
      at[l].before = at[l].here.aside, at[l].here = after[l];
    }
  }
  uniform_fetch(shape, task, ahead, at, count, box, i);
  UNROLLED for (int l = 0; l < count; l++)
      uniform_finish(job, narrow, omega, &at[l], i,
                     at[l].here.straight + aside * both_sides(at[l].before, at[l].here.aside, splat(0)));
}

INLINE void uniform_lines(uint32_t shape, setka_uniform_job job, const uniform_task *given, int planes)
{
  const uniform_task  task = *given;
  const setka_uniform U    = *task.U;
  const setka_box     box  = *U.box;
  vec                 c[SETKA_STEP_KINDS];

  uniform_weights(&U, c);
  for (ptrdiff_t line = task.first; line < task.last; line++) {
    const bool lower = U.gauge[line] != U.dead,
               upper = shape & ~SETKA_BOX_2D && planes == 2 && U.gauge[line + box.plane] != U.dead;

    if (lower && upper) uniform_together(shape, job, &task, &U, &box, c, line, 2);
    else if (lower || upper) uniform_together(shape, job, &task, &U, &box, c, lower ? line : line + box.plane, 1);
  }
}

static void uniform_run(const setka_uniform *U, setka_uniform_job job, double omega, ptrdiff_t first, ptrdiff_t last,
                        int planes, void *b, const void *y, void *out, setka_fetch *fetch)
{
  const uniform_task task = {U, (real)omega, first, last, b, y, out, fetch};

  if (!U->box->live) return;
  if (planes == 2 && (job == SETKA_FIRST_SWEEP || !(U->shape & ~SETKA_BOX_2D)))
    for (ptrdiff_t up = 0; up <= U->box->plane; up += U->box->plane)
      uniform_run(U, job, omega, first + up, last + up, 1, b, y, out, fetch);
  else if (job == SETKA_FIRST_SWEEP) uniform_start(&task);
  else if (job == SETKA_SWEEP) FOR_SHAPE(U->shape, uniform_lines, SETKA_SWEEP, &task, planes);
  else if (job == SETKA_LAST_SWEEP) FOR_SHAPE(U->shape, uniform_lines, SETKA_LAST_SWEEP, &task, planes);
  else FOR_SHAPE(U->shape, uniform_lines, SETKA_RESIDUAL, &task, planes);
}

const setka_uniform_loops SETKA_VARIANT(uniform) = {uniform_gauge, uniform_fit, uniform_run};
