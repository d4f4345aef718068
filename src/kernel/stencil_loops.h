/* The loops of stencil.h. One body serves every shape, and is unrolled for the common shapes and sizes. */
#include "kernel/stencil.h"

typedef enum { PRODUCT, RESIDUAL, RELAX } stencil_job;

typedef struct {
  const setka_stencil *A;
  char *const         *D;
  real                 omega;
  ptrdiff_t            first, last;
  const real          *b, *x;
  real                *out;
  setka_fetch         *fetch;
} stencil_task;

/* What a loop is compiled for. Either the shape is given, and the operator symmetric, or it is 0 and links is. */
typedef struct {
  uint32_t shape;
  int      links;
  bool     brief;
} stencil_kind;

INLINE ptrdiff_t coefficient_bytes(bool brief)
{
  return brief ? sizeof(setka_brief) : sizeof(real);
}

INLINE vec coefficient(bool brief, const char *line, ptrdiff_t i)
{
  return brief ? load_brief((const setka_brief *)line + i) : load((const real *)line + i);
}

/* Where the neighbours of a line and their weights are. */
typedef struct {
  const char *sum, *w[SETKA_SLOTS];
  const real *x[SETKA_SLOTS];
  vec         before[9], here[9]; /* of the nine lines round it, the last two vectors */
} stencil_links;

INLINE vec sum_links(stencil_kind kind, const stencil_links *to, ptrdiff_t i, vec centre, vec start[2])
{
  UNROLLED for (int e = 0; e < kind.links; e++) start[e % 2] +=
      coefficient(kind.brief, to->w[e], i) * (load(to->x[e] + i) - centre);
  return start[0] + start[1];
}

INLINE bool leaves_column(uint32_t shape, int t)
{
  return setka_has(shape, 3 * t) || setka_has(shape, 3 * t + 2);
}

/* The same for a given shape, where w goes by slot and x by line. */
INLINE vec sum_shape(stencil_kind kind, stencil_links *to, ptrdiff_t i, vec centre, vec start[2])
{
  int e = 0;

  UNROLLED for (int t = 0; t < 9; t++)
  {
    if (!(kind.shape >> 3 * t & 7)) continue;
    const real *const x       = to->x[t] + i;
    const bool        carried = leaves_column(kind.shape, t);
    const vec         here = carried ? to->here[t] : load(x), after = carried ? load(x + LANES) : here;

    UNROLLED for (int side = -1; side <= 1; side++)
    {
      if (!setka_has(kind.shape, 3 * t + 1 + side)) continue;
      const vec other = side ? load_beside(x, side, to->before[t], here, after) : here;

      start[e++ % 2] += coefficient(kind.brief, to->w[3 * t + 1 + side], i) * (other - centre);
    }
    to->before[t] = here, to->here[t] = after;
  }
  return start[0] + start[1];
}

INLINE void find_links(const setka_stencil *A, const setka_box *box, stencil_kind kind, ptrdiff_t line, const real *x,
                       stencil_links *to)
{
  const ptrdiff_t size = coefficient_bytes(kind.brief), entry = box->stride * size;
  ptrdiff_t       at = 0;

  to->sum = A->block[line];
  UNROLLED for (int e = 0; e < kind.links; e++)
  {
    to->w[e] = A->block[line + A->link[e].line] + A->link[e].at;
    to->x[e] = x + A->link[e].node;
  }
  UNROLLED for (int slot = 0; slot < SETKA_CENTRE; slot++)
  {
    if (!setka_has(kind.shape, slot)) continue;
    const ptrdiff_t opposite = line - setka_step(slot, 1) - box->plane * setka_step(slot, 2);

    at += entry;
    to->w[slot]                    = to->sum + at;
    to->w[2 * SETKA_CENTRE - slot] = A->block[opposite] + at - setka_step(slot, 0) * size;
  }
  UNROLLED for (int t = 0; t < 9; t++)
  {
    if (!kind.shape) continue;
    to->x[t] = x + (t % 3 - 1 + box->plane * (t / 3 - 1)) * box->stride;
    /* What lies before a line has no weight. */
    to->before[t] = to->here[t] = leaves_column(kind.shape, t) ? load(to->x[t]) : splat(0);
  }
}

INLINE const char *damping_line(const stencil_task *task, bool brief, ptrdiff_t line)
{
  return brief ? task->A->block[line] + task->A->stored * task->A->box->stride * coefficient_bytes(brief)
               : task->D[line];
}

INLINE void stencil_lines(const stencil_task *task, stencil_job job, stencil_kind kind)
{
  const setka_stencil *const A     = task->A;
  const setka_box            box   = *A->box;
  const vec                  omega = splat(task->omega / (real)A->unit), unit = splat((real)A->unit);
  /* Bytes per node: the stages of a pass have to fetch, together, about as much as one of them reads. A product is alone. */
  const ptrdiff_t pace = (job == PRODUCT ? 4 : 1) *
                         (2 + (kind.links + __builtin_popcount(kind.shape)) / (kind.brief ? 13 : 7)) * sizeof(real);

  for (ptrdiff_t line = task->first; line < task->last; line++) {
    const real *const x = task->x + line * box.stride, *const b = job == PRODUCT ? NULL : task->b + line * box.stride;
    const char *const D     = job == RELAX ? damping_line(task, kind.brief, line) : NULL;
    const char *const ahead = setka_fetch_take(task->fetch, pace * box.live, x);
    real *const       out   = task->out + line * box.stride;
    stencil_links     to;

    find_links(A, &box, kind, line, x, &to);
    for (ptrdiff_t i = 0; i < box.live; i += LANES) {
      const vec centre   = leaves_column(kind.shape, 4) ? to.here[4] : load(x + i);
      vec       start[2] = {job == PRODUCT || kind.brief ? splat(-0.0f) : load(b + i),
                      -coefficient(kind.brief, to.sum, i) * centre};
      const vec sum = kind.shape ? sum_shape(kind, &to, i, centre, start) : sum_links(kind, &to, i, centre, start);
      const vec r   = kind.brief ? load(b + i) + unit * sum : sum;

      store(out + i, job == PRODUCT ? -r : job == RESIDUAL ? r : centre + omega * coefficient(kind.brief, D, i) * r);
      setka_prefetch(ahead + pace * i, pace * LANES);
    }
  }
}

INLINE void stencil_shapes(const stencil_task *task, stencil_job job, bool brief)
{
  const uint32_t shape = task->A->symmetric ? task->A->shape : 0;
  const int      count = task->A->count;

  if (shape == SETKA_STAR_2D) stencil_lines(task, job, (stencil_kind){SETKA_STAR_2D, 0, brief});
  else if (shape == SETKA_STAR_3D) stencil_lines(task, job, (stencil_kind){SETKA_STAR_3D, 0, brief});
  else if (shape == SETKA_BOX_2D) stencil_lines(task, job, (stencil_kind){SETKA_BOX_2D, 0, brief});
  else if (shape == SETKA_BOX_3D) stencil_lines(task, job, (stencil_kind){SETKA_BOX_3D, 0, brief});
  else if (shape == SETKA_CUBES) stencil_lines(task, job, (stencil_kind){SETKA_CUBES, 0, brief});
  else if (count <= 4 && !brief) stencil_lines(task, job, (stencil_kind){0, 4, brief});
  else if (count <= 6) stencil_lines(task, job, (stencil_kind){0, 6, brief});
  else if (count <= 8 && !brief) stencil_lines(task, job, (stencil_kind){0, 8, brief});
  else if (count <= 14) stencil_lines(task, job, (stencil_kind){0, 14, brief});
  else stencil_lines(task, job, (stencil_kind){0, 26, brief});
}

INLINE bool is_brief(const setka_stencil *A)
{
  return HAS_BRIEF && A->real == sizeof(setka_brief);
}

INLINE void stencil_run(const stencil_task *task, stencil_job job)
{
  if (job != PRODUCT && is_brief(task->A)) stencil_shapes(task, job, true);
  else stencil_shapes(task, job, false);
}

static void stencil_product(const setka_stencil *A, ptrdiff_t first, ptrdiff_t last, const void *x, void *out,
                            setka_fetch *fetch)
{
  stencil_run(&(stencil_task){A, NULL, 0, first, last, NULL, x, out, fetch}, PRODUCT);
}

static void stencil_residual(const setka_stencil *A, ptrdiff_t first, ptrdiff_t last, const void *b, const void *x,
                             void *out, setka_fetch *fetch)
{
  stencil_run(&(stencil_task){A, NULL, 0, first, last, b, x, out, fetch}, RESIDUAL);
}

INLINE void relax_from_zero(const stencil_task *task, bool brief)
{
  const ptrdiff_t n = task->A->box->live, stride = task->A->box->stride;
  const real      omega = task->omega / (real)task->A->unit;

  for (ptrdiff_t line = task->first; line < task->last; line++) {
    const char *const D = damping_line(task, brief, line);

    for (ptrdiff_t i = 0; i < n; i += LANES)
      store(task->out + line * stride + i, omega * coefficient(brief, D, i) * load(task->b + line * stride + i));
  }
}

static void stencil_relax(const setka_stencil *A, char *const D[], double omega, ptrdiff_t first, ptrdiff_t last,
                          const void *b, const void *x, void *out, setka_fetch *fetch)
{
  const stencil_task task = {A, D, (real)omega, first, last, b, x, out, fetch};

  if (x) stencil_run(&task, RELAX);
  else if (is_brief(A)) relax_from_zero(&task, true);
  else relax_from_zero(&task, false);
}

const setka_stencil_loops SETKA_VARIANT(stencil) = {stencil_product, stencil_residual, stencil_relax};
