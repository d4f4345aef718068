/* The loops of stencil.h. One body serves every shape: it is unrolled for a few numbers of neighbours. */
#include "kernel/stencil.h"

typedef enum { PRODUCT, RESIDUAL, RELAX } stencil_job;

typedef struct {
  const setka_stencil *A;
  char *const         *D;
  real                 omega;
  ptrdiff_t            first, last;
  const real          *b, *x;
  real                *out;
} stencil_task;

INLINE void stencil_lines(const stencil_task *task, stencil_job job, int links)
{
  const setka_stencil *const A = task->A;
  const ptrdiff_t            n = A->box->n[0], stride = A->box->stride;
  const vec                  omega = splat(task->omega);

  for (ptrdiff_t line = task->first; line < task->last; line++) {
    const real *const x = task->x + line * stride, *const s = (const real *)A->block[line];
    const real *const b   = job == PRODUCT ? NULL : task->b + line * stride;
    const real *const D   = job == RELAX ? (const real *)task->D[line] : NULL;
    real *const       out = task->out + line * stride;
    const real       *w[SETKA_SLOTS - 1], *neighbour[SETKA_SLOTS - 1];

    UNROLLED for (int e = 0; e < links; e++)
    {
      w[e]         = (const real *)(A->block[line + A->link[e].line] + A->link[e].at);
      neighbour[e] = x + A->link[e].node;
    }
    for (ptrdiff_t i = 0; i < n; i += LANES) {
      const vec centre = load(x + i);
      vec       r[2]   = {job == PRODUCT ? splat(0) : load(b + i), -load(s + i) * centre};

      UNROLLED for (int e = 0; e < links; e++) r[e % 2] += load(w[e] + i) * (load(neighbour[e] + i) - centre);
      r[0] += r[1];
      store(out + i, job == PRODUCT ? -r[0] : job == RESIDUAL ? r[0] : centre + omega * load(D + i) * r[0]);
    }
  }
}

INLINE void stencil_run(const stencil_task *task, stencil_job job)
{
  const int count = task->A->count;

  if (count <= 2) stencil_lines(task, job, 2);
  else if (count <= 4) stencil_lines(task, job, 4);
  else if (count <= 6) stencil_lines(task, job, 6);
  else if (count <= 8) stencil_lines(task, job, 8);
  else if (count <= 14) stencil_lines(task, job, 14);
  else if (count <= 20) stencil_lines(task, job, 20);
  else stencil_lines(task, job, 26);
}

static void stencil_product(const setka_stencil *A, ptrdiff_t first, ptrdiff_t last, const void *x, void *out)
{
  stencil_run(&(stencil_task){A, NULL, 0, first, last, NULL, x, out}, PRODUCT);
}

static void stencil_residual(const setka_stencil *A, ptrdiff_t first, ptrdiff_t last, const void *b, const void *x,
                             void *out)
{
  stencil_run(&(stencil_task){A, NULL, 0, first, last, b, x, out}, RESIDUAL);
}

static void stencil_relax(const setka_stencil *A, char *const D[], double omega, ptrdiff_t first, ptrdiff_t last,
                          const void *b, const void *x, void *out)
{
  const ptrdiff_t n = A->box->n[0], stride = A->box->stride;

  if (x) {
    stencil_run(&(stencil_task){A, D, (real)omega, first, last, b, x, out}, RELAX);
    return;
  }
  for (ptrdiff_t line = first; line < last; line++) {
    const real *const from = (const real *)b + line * stride, *const damping = (const real *)D[line];
    real *const to = (real *)out + line * stride;

    for (ptrdiff_t i = 0; i < n; i += LANES) store(to + i, (real)omega * load(damping + i) * load(from + i));
  }
}

const setka_stencil_loops SETKA_VARIANT(stencil) = {stencil_product, stencil_residual, stencil_relax};
