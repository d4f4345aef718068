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
  const setka_ahead   *ahead;
} stencil_task;

/* Where the neighbours of a line and their weights are. */
typedef struct {
  const real *w[SETKA_SLOTS - 1], *x[SETKA_SLOTS - 1];
} stencil_links;

INLINE vec sum_links(int links, const stencil_links *to, ptrdiff_t i, vec centre, vec start[2])
{
  UNROLLED for (int e = 0; e < links; e++) start[e % 2] += load(to->w[e] + i) * (load(to->x[e] + i) - centre);
  return start[0] + start[1];
}

/* Hides where a pointer came from. Left alone, the compiler keeps a pointer for each neighbour, and spills them all. */
INLINE const real *opaque(const real *pointer)
{
  __asm__("" : "+r"(pointer));
  return pointer;
}

INLINE bool is_last_of_line(uint32_t shape, int slot)
{
  return !(shape >> slot >> 1 & 7U >> (slot % 3 + 1));
}

/*
  The same for a symmetric operator whose shape is a constant. Here w[t] is, for the t-th of the nine lines round this one,
  its first weight towards us, and the others follow at the distance of a line.
*/
INLINE vec sum_shape(uint32_t shape, const stencil_links *to, const real *x, ptrdiff_t stride, ptrdiff_t plane,
                     ptrdiff_t i, vec centre, vec start[2])
{
  const real *const here = opaque(x + i);
  const real       *w    = to->w[0] + i;
  int               e    = 0;

  UNROLLED for (int slot = 0; slot < SETKA_CENTRE; slot++)
  {
    if (!setka_has(shape, slot)) continue;
    const real *const layer = setka_step(slot, 2) ? opaque(here - plane) : here;

    w = opaque(w + stride);
    start[e++ % 2] += load(w) * (load(layer + setka_step(slot, 1) * stride + setka_step(slot, 0)) - centre);
  }
  UNROLLED for (int slot = SETKA_SLOTS - 1; slot > SETKA_CENTRE; slot--)
  {
    if (!setka_has(shape, slot)) continue;
    const real *const layer = setka_step(slot, 2) ? opaque(here + plane) : here;
    const bool        first = is_last_of_line(shape, slot);

    w = opaque(first ? to->w[slot / 3] + i : w + stride);
    start[e++ % 2] +=
        load(w + setka_step(slot, 0)) * (load(layer + setka_step(slot, 1) * stride + setka_step(slot, 0)) - centre);
  }
  return start[0] + start[1];
}

INLINE void find_links(const setka_stencil *A, uint32_t shape, int links, ptrdiff_t line, const real *x,
                       stencil_links *to)
{
  int stored = 0;

  UNROLLED for (int e = 0; e < links; e++)
  {
    to->w[e] = (const real *)(A->block[line + A->link[e].line] + A->link[e].at);
    to->x[e] = x + A->link[e].node;
  }
  if (shape) to->w[0] = (const real *)A->block[line];
  UNROLLED for (int slot = SETKA_SLOTS - 1; slot > SETKA_CENTRE; slot--)
  {
    if (!setka_has(shape, slot)) continue;
    stored++;
    if (is_last_of_line(shape, slot))
      to->w[slot / 3] = (const real *)A->block[line + setka_step(slot, 1) + A->box->plane * setka_step(slot, 2)] +
                        stored * A->box->stride;
  }
}

INLINE void fetch_ahead(const setka_stencil *A, const setka_ahead *ahead, ptrdiff_t line)
{
  const ptrdiff_t later = line + ahead->lines,
                  bytes = A->stored * A->box->stride * (ptrdiff_t)sizeof(real) / ahead->parts;

  /* A block that lines share is in the cache already. */
  if (later >= A->box->lines || A->block[later] == A->block[later - 1]) return;
  for (ptrdiff_t at = 0; at < bytes; at += 64) __builtin_prefetch(A->block[later] + ahead->part * bytes + at, 0, 2);
}

/* Either the shape is a constant, or it is 0 and the number of links is. */
INLINE void stencil_lines(const stencil_task *task, stencil_job job, uint32_t shape, int links)
{
  const setka_stencil *const A = task->A;
  const ptrdiff_t            n = A->box->n[0], stride = A->box->stride, plane = A->box->plane * stride;
  const vec                  omega = splat(task->omega);

  for (ptrdiff_t line = task->first; line < task->last; line++) {
    const real *const x = task->x + line * stride, *const s = (const real *)A->block[line];
    const real *const b   = job == PRODUCT ? NULL : task->b + line * stride;
    const real *const D   = job == RELAX ? (const real *)task->D[line] : NULL;
    real *const       out = task->out + line * stride;
    stencil_links     to;

    if (task->ahead) fetch_ahead(A, task->ahead, line);
    find_links(A, shape, links, line, x, &to);
    for (ptrdiff_t i = 0; i < n; i += LANES) {
      const vec centre   = load(x + i);
      vec       start[2] = {job == PRODUCT ? splat(0) : load(b + i), -load(s + i) * centre};
      const vec r =
          shape ? sum_shape(shape, &to, x, stride, plane, i, centre, start) : sum_links(links, &to, i, centre, start);

      store(out + i, job == PRODUCT ? -r : job == RESIDUAL ? r : centre + omega * load(D + i) * r);
    }
  }
}

INLINE void stencil_run(const stencil_task *task, stencil_job job)
{
  const uint32_t shape = task->A->symmetric ? task->A->shape : 0;
  const int      count = task->A->count;

  if (shape == SETKA_STAR_2D) stencil_lines(task, job, SETKA_STAR_2D, 0);
  else if (shape == SETKA_STAR_3D) stencil_lines(task, job, SETKA_STAR_3D, 0);
  else if (shape == SETKA_BOX_2D) stencil_lines(task, job, SETKA_BOX_2D, 0);
  else if (shape == SETKA_BOX_3D) stencil_lines(task, job, SETKA_BOX_3D, 0);
  else if (count <= 4) stencil_lines(task, job, 0, 4);
  else if (count <= 6) stencil_lines(task, job, 0, 6);
  else if (count <= 8) stencil_lines(task, job, 0, 8);
  else if (count <= 14) stencil_lines(task, job, 0, 14);
  else stencil_lines(task, job, 0, 26);
}

static void stencil_product(const setka_stencil *A, ptrdiff_t first, ptrdiff_t last, const void *x, void *out,
                            const setka_ahead *ahead)
{
  stencil_run(&(stencil_task){A, NULL, 0, first, last, NULL, x, out, ahead}, PRODUCT);
}

static void stencil_residual(const setka_stencil *A, ptrdiff_t first, ptrdiff_t last, const void *b, const void *x,
                             void *out, const setka_ahead *ahead)
{
  stencil_run(&(stencil_task){A, NULL, 0, first, last, b, x, out, ahead}, RESIDUAL);
}

static void stencil_relax(const setka_stencil *A, char *const D[], double omega, ptrdiff_t first, ptrdiff_t last,
                          const void *b, const void *x, void *out, const setka_ahead *ahead)
{
  const ptrdiff_t n = A->box->n[0], stride = A->box->stride;

  if (x) {
    stencil_run(&(stencil_task){A, D, (real)omega, first, last, b, x, out, ahead}, RELAX);
    return;
  }
  for (ptrdiff_t line = first; line < last; line++) {
    const real *const from = (const real *)b + line * stride, *const damping = (const real *)D[line];
    real *const to = (real *)out + line * stride;

    for (ptrdiff_t i = 0; i < n; i += LANES) store(to + i, (real)omega * load(damping + i) * load(from + i));
  }
}

const setka_stencil_loops SETKA_VARIANT(stencil) = {stencil_product, stencil_residual, stencil_relax};
