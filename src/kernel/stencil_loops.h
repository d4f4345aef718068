/* The loops of stencil.h. One body serves every shape, and is unrolled for the common shapes and sizes. */
#include "kernel/stencil.h"
#include "kernel/variants/half.h"

typedef enum { UPDATE, RELAX } stencil_job;

typedef struct {
  const setka_stencil *A;
  char *const         *D;
  real                 factor; /* of the product, or of the inverse diagonal */
  ptrdiff_t            first, last;
  const real          *b;
  const void          *x;
  real                *out;
} stencil_task;

/* What a loop is compiled for. Either the shape is given, or it is 0 and links is. */
typedef struct {
  uint32_t shape;
  int      links;
  size_t   coefficient; /* bytes */
  bool     floats;      /* in x, although the reals are doubles */
  bool     whole;       /* a line stores all its weights, not half of them */
} stencil_kind;

INLINE bool is_half(size_t size)
{
  return HAS_HALF && size == sizeof(setka_half);
}

INLINE vec coefficient(size_t size, const char *line, ptrdiff_t i)
{
  return is_half(size) ? load_half((const setka_half *)line + i) : load_table(is_mixed(size), line, i);
}

INLINE ptrdiff_t node_bytes(stencil_kind kind)
{
  return kind.floats ? sizeof(float) : sizeof(real);
}

INLINE vec nodes(stencil_kind kind, const char *line, ptrdiff_t i)
{
  return load_table(kind.floats, line, i);
}

/* Where the neighbours of a line and their weights are. */
typedef struct {
  const char *sum, *w[SETKA_SLOTS], *x[SETKA_SLOTS];
  vec         before[9], here[9]; /* of the nine lines round it, the last two vectors */
} stencil_links;

/* Here and below the neighbour is subtracted, which lets one instruction load it too. */
INLINE vec sum_links(stencil_kind kind, const stencil_links *to, ptrdiff_t i, vec centre, vec start[2])
{
  UNROLLED for (int e = 0; e < kind.links; e++) start[e % 2] -=
      coefficient(kind.coefficient, to->w[e], i) * (centre - nodes(kind, to->x[e], i));
  return start[0] + start[1];
}

INLINE bool leaves_column(uint32_t shape, int t)
{
  return setka_has(shape, 3 * t) || setka_has(shape, 3 * t + 2);
}

/* The same for a given shape, where w goes by slot and x by line.  */
INLINE vec sum_shape(stencil_kind kind, stencil_links *to, ptrdiff_t i, vec centre, vec start[2])
{
  int e = 0;

  UNROLLED for (int t = 0; t < 9; t++)
  {
    if (!(kind.shape >> 3 * t & 7)) continue;
    const bool carried = SHIFTS_LANES && leaves_column(kind.shape, t);
    const vec  here    = carried ? to->here[t] : nodes(kind, to->x[t], i),
              after    = carried ? nodes(kind, to->x[t], i + LANES) : here;

    UNROLLED for (int side = -1; side <= 1; side++)
    {
      if (!setka_has(kind.shape, 3 * t + 1 + side)) continue;
      const vec other = !side          ? here
                        : SHIFTS_LANES ? shifted(side, to->before[t], here, after)
                                       : nodes(kind, to->x[t], i + side);
      const int slot  = 3 * t + 1 + side;

      start[e++ % 2] -= coefficient(kind.coefficient, to->w[slot], i) * (centre - other);
    }
    to->before[t] = here, to->here[t] = after;
  }
  return start[0] + start[1];
}

/* Hides how a pointer came about. The compiler would else work it out again for each vector, to save a register. */
INLINE void *settled(const void *pointer)
{
  __asm__("" : "+r"(pointer));
  return (void *)pointer;
}

INLINE void find_links(const setka_stencil *A, const setka_box *box, stencil_kind kind, ptrdiff_t line, const char *x,
                       stencil_links *to)
{
  const ptrdiff_t size = (ptrdiff_t)kind.coefficient, entry = A->pitch * size;
  ptrdiff_t       at = 0;

  to->sum = A->block[line];
  UNROLLED for (int e = 0; e < kind.links; e++)
  {
    to->w[e] = settled(A->block[line + A->link[e].line] + A->link[e].at);
    to->x[e] = settled(x + A->link[e].node * node_bytes(kind));
  }
  UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
  {
    if (!setka_has(kind.shape, slot) || (!kind.whole && slot > SETKA_CENTRE)) continue;
    const ptrdiff_t opposite = line - setka_step(slot, 1) - box->plane * setka_step(slot, 2);

    at += entry;
    to->w[slot] = settled(to->sum + at);
    if (kind.whole) continue;
    to->w[2 * SETKA_CENTRE - slot] =
        slot == SETKA_CENTRE - 1 ? to->w[slot] + size : settled(A->block[opposite] + at - setka_step(slot, 0) * size);
  }
  UNROLLED for (int t = 0; t < 9; t++)
  {
    if (!(kind.shape >> 3 * t & 7)) continue;
    to->x[t] = t == 4 ? x : settled(x + (t % 3 - 1 + box->plane * (t / 3 - 1)) * box->stride * node_bytes(kind));
    /* What lies before a line has no weight. */
    to->before[t] = to->here[t] = SHIFTS_LANES && leaves_column(kind.shape, t) ? nodes(kind, to->x[t], 0) : splat(0);
  }
}

INLINE const char *inverse_diagonal_line(const stencil_task *task, size_t size, ptrdiff_t line)
{
  return is_half(size) ? task->A->block[line] + task->A->stored * task->A->pitch * (ptrdiff_t)size : task->D[line];
}

/* A line of the fields and of the inverse diagonal, and what the loop does with it. */
typedef struct {
  const char *x, *D;
  const real *b;
  real       *out;
  vec         omega, scale;
} stencil_line;

/* The product of a Krylov method waits for the streams of its own line, and of the one ahead in the slowest direction. */
INLINE void prefetch_streams(stencil_kind kind, const stencil_line *at, const stencil_links *to, ptrdiff_t i)
{
  const int       lead = kind.shape & ~SETKA_BOX_2D ? 7 : 5;
  const ptrdiff_t size = (ptrdiff_t)kind.coefficient;

  /* Wider stencils are busy enough with their own loads. */
  if (!kind.shape || __builtin_popcount(kind.shape) > 8) return;
  setka_prefetch_stream(at->out + i), setka_prefetch_stream(to->x[lead] + i * node_bytes(kind)),
      setka_prefetch_stream(to->sum + i * size);
  UNROLLED for (int slot = 0; slot < SETKA_SLOTS; slot++)
  {
    if (setka_has(kind.shape, slot) && (kind.whole || slot < SETKA_CENTRE || slot / 3 == lead))
      setka_prefetch_stream(to->w[slot] + i * size);
  }
}

INLINE void stencil_nodes(stencil_job job, stencil_kind kind, const stencil_line *at, stencil_links *to, ptrdiff_t n)
{
  const bool scaled = job == UPDATE || is_half(kind.coefficient);

  for (ptrdiff_t i = 0; i < n; i += LANES) {
    const vec centre   = SHIFTS_LANES && leaves_column(kind.shape, 4) ? to->here[4] : nodes(kind, at->x, i);
    vec       start[2] = {scaled ? splat(-0.0f) : load(at->b + i), -coefficient(kind.coefficient, to->sum, i) * centre};
    const vec sum      = kind.shape ? sum_shape(kind, to, i, centre, start) : sum_links(kind, to, i, centre, start);
    const vec r        = scaled ? load(at->b + i) + at->scale * sum : sum;

    store(at->out + i, job == UPDATE ? r : centre + at->omega * coefficient(kind.coefficient, at->D, i) * r);
    if (kind.floats) prefetch_streams(kind, at, to, i);
  }
}

INLINE void stencil_lines(const stencil_task *task, stencil_job job, stencil_kind kind)
{
  const setka_stencil *const A     = task->A;
  const setka_box            box   = *A->box;
  const vec                  omega = splat(task->factor / (real)A->unit),
            scale                  = splat((job == UPDATE ? -task->factor : 1) * (real)A->unit);

  for (ptrdiff_t line = task->first; line < task->last; line++) {
    const char *const  x  = settled((const char *)task->x + line * box.stride * node_bytes(kind));
    const stencil_line at = {
        .x     = x,
        .D     = job == RELAX ? settled(inverse_diagonal_line(task, kind.coefficient, line)) : NULL,
        .b     = settled(job == RELAX || task->b ? task->b + line * box.stride : (const real *)A->nothing),
        .out   = settled(task->out + line * box.stride),
        .omega = omega,
        .scale = scale};
    stencil_links to;

    find_links(A, &box, kind, line, x, &to);
    stencil_nodes(job, kind, &at, &to, box.n[0]);
  }
}

/* Only a symmetric operator is in half precision. */
INLINE void stencil_shapes(const stencil_task *task, stencil_job job, size_t size, bool floats)
{
  const uint32_t symmetric = task->A->symmetric ? task->A->shape : 0,
                 whole     = task->A->symmetric || is_half(size) ? 0 : task->A->shape;
  const uint32_t swept     = job == RELAX ? symmetric : 0; /* for shapes that only coarse levels have */
  const int      count     = task->A->count;

#define RUN(shape, links, whole) stencil_lines(task, job, (stencil_kind){shape, links, size, floats, whole})
  if (symmetric == SETKA_STAR_2D) RUN(SETKA_STAR_2D, 0, false);
  else if (symmetric == SETKA_STAR_3D) RUN(SETKA_STAR_3D, 0, false);
  else if (symmetric == SETKA_BOX_2D) RUN(SETKA_BOX_2D, 0, false);
  else if (symmetric == SETKA_BOX_3D) RUN(SETKA_BOX_3D, 0, false);
  else if (symmetric == SETKA_CUBES) RUN(SETKA_CUBES, 0, false);
  else if (swept == SETKA_PRISM_X) RUN(SETKA_PRISM_X, 0, false);
  else if (swept == SETKA_PRISM_Y) RUN(SETKA_PRISM_Y, 0, false);
  else if (swept == SETKA_PRISM_Z) RUN(SETKA_PRISM_Z, 0, false);
  else if (whole == SETKA_STAR_2D) RUN(SETKA_STAR_2D, 0, true);
  else if (whole == SETKA_BOX_2D) RUN(SETKA_BOX_2D, 0, true);
  else if (count <= 6) RUN(0, 6, false);
  else if (count <= 14) RUN(0, 14, false);
  else RUN(0, 26, false);
#undef RUN
}

static void stencil_update(const setka_stencil *A, ptrdiff_t first, ptrdiff_t last, const void *b, double factor,
                           size_t x_size, const void *x, void *out)
{
  const stencil_task task = {A, NULL, (real)factor, first, last, b, x, out};

  if (is_half(A->real_size)) stencil_shapes(&task, UPDATE, sizeof(setka_half), false);
  else if (is_mixed(A->real_size)) stencil_shapes(&task, UPDATE, sizeof(float), false);
  else if (is_mixed(x_size)) stencil_shapes(&task, UPDATE, sizeof(real), true);
  else stencil_shapes(&task, UPDATE, sizeof(real), false);
}

static void stencil_product(const setka_stencil *A, ptrdiff_t first, ptrdiff_t last, const void *x, void *out)
{
  stencil_update(A, first, last, NULL, 1, sizeof(real), x, out);
}

static void stencil_residual(const setka_stencil *A, ptrdiff_t first, ptrdiff_t last, const void *b, const void *x,
                             void *out)
{
  stencil_update(A, first, last, b, -1, sizeof(real), x, out);
}

/* The first so many links are those that a line stores; any beyond weigh x_i - x_i. */
INLINE double energy_lines(const setka_stencil *A, size_t size, int links, ptrdiff_t first, ptrdiff_t last,
                           const real *field)
{
  const setka_box box = *A->box;
  const ptrdiff_t end = box.hi[0];
  ptrdiff_t       at[SETKA_CENTRE], node[SETKA_CENTRE];
  vec             total = splat(0);

  UNROLLED for (int e = 0; e < links; e++) at[e]   = 2 * e < A->count ? A->link[e].at : 0,
                                           node[e] = 2 * e < A->count ? A->link[e].node : 0;
  for (ptrdiff_t line = first; line < last; line++) {
    const real *const x     = field + line * box.stride;
    const char *const block = A->block[line];
    vec               sum   = splat(0);

    for (ptrdiff_t i = box.lo[0] / LANES * LANES; i < end; i += LANES) {
      const vec centre = load(x + i);
      vec       part   = coefficient(size, block, i) * centre * centre;

      UNROLLED for (int e = 0; e < links; e++)
      {
        const vec step = centre - load(x + node[e] + i);

        part += coefficient(size, block + at[e], i) * step * step;
      }
      sum += i < box.lo[0] || i + LANES > end
                 ? masked((lane_numbers() >= (int)(box.lo[0] - i)) & (lane_numbers() < (int)(end - i)), part)
                 : part;
    }
    total += sum;
  }
  return A->unit * lane_sum(total);
}

INLINE double energy_links(const setka_stencil *A, size_t size, ptrdiff_t first, ptrdiff_t last, const real *x)
{
  if (A->count <= 4) return energy_lines(A, size, 2, first, last, x);
  if (A->count <= 6) return energy_lines(A, size, 3, first, last, x);
  if (A->count <= 8) return energy_lines(A, size, 4, first, last, x);
  return energy_lines(A, size, SETKA_CENTRE, first, last, x);
}

static double stencil_energy(const setka_stencil *A, ptrdiff_t first, ptrdiff_t last, const void *x)
{
  return is_half(A->real_size) ? energy_links(A, sizeof(setka_half), first, last, x)
                               : energy_links(A, sizeof(real), first, last, x);
}

INLINE void relax_from_zero(const stencil_task *task, size_t size)
{
  const ptrdiff_t n = task->A->box->n[0], stride = task->A->box->stride;
  const real      omega = task->factor / (real)task->A->unit;

  for (ptrdiff_t line = task->first; line < task->last; line++) {
    const char *const D   = inverse_diagonal_line(task, size, line);
    const real *const b   = task->b + line * stride;
    real *const       out = task->out + line * stride;

    for (ptrdiff_t i = 0; i < n; i += LANES) store(out + i, omega * coefficient(size, D, i) * load(b + i));
  }
}

INLINE void relax_sized(const stencil_task *task, size_t size)
{
  if (task->x) stencil_shapes(task, RELAX, size, false);
  else relax_from_zero(task, size);
}

static void stencil_relax(const setka_stencil *A, char *const D[], double omega, ptrdiff_t first, ptrdiff_t last,
                          const void *b, const void *x, void *out)
{
  const stencil_task task = {A, D, (real)omega, first, last, b, x, out};

  if (is_half(A->real_size)) relax_sized(&task, sizeof(setka_half));
  else if (is_mixed(A->real_size)) relax_sized(&task, sizeof(float));
  else relax_sized(&task, sizeof(real));
}

const setka_stencil_loops SETKA_VARIANT(stencil) = {stencil_update, stencil_product, stencil_residual, stencil_relax,
                                                    stencil_energy};
