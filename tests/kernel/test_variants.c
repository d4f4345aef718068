/* Every variant of the loops that this processor runs, against plain loops, on lines of awkward lengths. */
#include "kernel/coarsen.h"
#include "kernel/entries.h"
#include "kernel/line.h"
#include "kernel/transfer.h"
#include "kernel/constant.h"
#include "multilevel/box/operator.h"
#include "support/harness.h"
#include "sys/random.h"

static const ptrdiff_t lengths[] = {1, 2, 3, 7, 8, 9, 15, 16, 17, 31, 33, 67};

typedef struct {
  setka_isa  isa;
  size_t     real_size;
  ptrdiff_t  n;
  double     tolerance;
  SetkaArena arena;
} Variant;

static PetscErrorCode ForEachVariant(PetscErrorCode (*check)(Variant *))
{
  PetscFunctionBeginUser;
  for (int isa = SETKA_ISA_PORTABLE; isa <= (int)setka_isa_best(); isa++)
    for (size_t real_size = sizeof(float); real_size <= sizeof(double); real_size *= 2)
      for (size_t l = 0; l < PETSC_STATIC_ARRAY_LENGTH(lengths); l++) {
        Variant variant = {
            (setka_isa)isa, real_size, lengths[l], real_size == sizeof(float) ? 2e-5 : 1e-13, {.expected = 1 << 20}};

        PetscCall(check(&variant));
        PetscCall(SetkaArenaReset(&variant.arena));
      }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define EXPECT_REAL(variant, array, i, expected)                                                                       \
  EXPECT(fabs(SetkaGetReal(array, (variant)->real_size, i) - (expected)) <= (variant)->tolerance,                      \
         "%s, %zu bytes, length %td: " #array " is %g, not %g", setka_isa_name((variant)->isa), (variant)->real_size,  \
         (variant)->n, SetkaGetReal(array, (variant)->real_size, i), (double)(expected))

/* Exact in single precision. */
static double Value(uint64_t seed, const ptrdiff_t node[3])
{
  return (float)SetkaRandom(seed << 32 | (uint64_t)(node[0] + 100 * node[1] + 1000 * node[2]));
}

static double Weight(const setka_stencil *A, const ptrdiff_t node[3], int slot, ptrdiff_t other[3])
{
  for (int d = 0; d < 3; d++) other[d] = node[d] + setka_step(slot, d);
  for (int d = 0; d < 3; d++)
    if (other[d] < 0 || other[d] >= A->box->n[d]) return 0;
  if (!A->symmetric) return Value((uint64_t)slot, node);
  return fabs(slot > SETKA_CENTRE ? Value((uint64_t)(2 * SETKA_CENTRE - slot), other) : Value((uint64_t)slot, node));
}

#define FOR_NODES(node, box)                                                                                           \
  for (ptrdiff_t q = 0, node[3]; node[0] = q % (box).n[0], node[1] = q / (box).n[0] % (box).n[1],                      \
                 node[2] = q / (box).n[0] / (box).n[1], node[2] < (box).n[2];                                          \
       q++)

/* Positive weights always allow a half-precision copy. It is right to three digits, damping included. */
static PetscErrorCode CheckHalf(Variant *v, const setka_stencil *A, const char *b, const char *x, const char *residual)
{
  const setka_box *const box    = A->box;
  SetkaLayout            layout = {.box = *box};
  setka_stencil          half;
  setka_rows             rows;
  SetkaLineTable         table;
  char                  *inverse_diagonal, *rounded, *relaxed, *first;
  char **const           fields[] = {&inverse_diagonal, &rounded, &relaxed, &first};
  uint32_t               strengths[80];

  PetscFunctionBeginUser;
  for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(fields); f++)
    PetscCall(SetkaLayoutAllocField(&v->arena, &layout, v->real_size, fields[f]));
  setka_stencil_arrange(&half, box, sizeof(setka_half), box->stride, A->shape, true);
  PetscCall(SetkaLineTableOpen(&v->arena, box, sizeof(setka_half), A->stored + 1, &table));
  half.block = table.block, half.zeros = table.zeros, half.unit = 0.125;
  setka_rows_clear(A, &rows);
  FOR_NODES (node, *box) {
    const ptrdiff_t line = setka_line(box, node[1], node[2]);

    if (node[0]) continue;
    setka_stencil_rows(A, line, &rows);
    (void)setka_pick_coarsen(v->isa, v->real_size)
        ->survey(v->n, &rows, A->shape, NULL, inverse_diagonal + (size_t)(line * box->stride) * v->real_size,
                 strengths);
    EXPECT(setka_pick_coarsen(v->isa, v->real_size)->survey(v->n, &rows, A->shape, &half, table.draft, strengths),
           "Shape %x does not fit", (unsigned)A->shape);
    SetkaLineTableKeep(&table, line, 0, v->n);
  }
  SetkaLineTableClose(&table);
  for (ptrdiff_t k = 0; k < box->n[2]; k++) {
    const ptrdiff_t from = setka_line(box, 0, k), to = from + box->n[1];

    setka_pick_stencil(v->isa, v->real_size)->residual(&half, from, to, b, x, rounded);
    setka_pick_stencil(v->isa, v->real_size)->relax(&half, NULL, 0.75, from, to, b, x, relaxed);
    setka_pick_stencil(v->isa, v->real_size)->relax(&half, NULL, 0.75, from, to, b, NULL, first);
  }
  FOR_NODES (node, *box) {
    const ptrdiff_t at = setka_line(box, node[1], node[2]) * box->stride + node[0];
    const double    D = SetkaGetReal(inverse_diagonal, v->real_size, at), r = SetkaGetReal(residual, v->real_size, at),
                 rhs = SetkaGetReal(b, v->real_size, at);
    Variant loose    = *v;

    loose.tolerance = 0x1p-10 / D;
    EXPECT_REAL(&loose, rounded, at, r);
    loose.tolerance = 0x1p-10 * (1 + D * fabs(r));
    EXPECT_REAL(&loose, relaxed, at, SetkaGetReal(x, v->real_size, at) + 0.75 * D * r);
    loose.tolerance = 0x1p-10 * D * fabs(rhs);
    EXPECT_REAL(&loose, first, at, 0.75 * D * rhs);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coefficients, the inverse diagonal among them, have this size. */
static PetscErrorCode CheckSized(Variant *v, uint32_t shape, PetscBool symmetric, size_t size)
{
  enum { X = 30, B, D };
  const setka_stencil_loops *loops  = setka_pick_stencil(v->isa, v->real_size);
  SetkaLayout                layout = {.box = {.n = {v->n, 3, 2}, .hi = {v->n, 3, 2}}};
  const setka_box *const     box    = &layout.box;
  SetkaOperator              A;
  char        *x, *b, *inverse_diagonal, **D_lines, *product, *residual, *relaxed, *first, *floats, *updated;
  char **const fields[] = {&x, &b, &inverse_diagonal, &product, &residual, &relaxed, &first, &floats, &updated};
  double       energy   = 0;
  ptrdiff_t    other[3];

  PetscFunctionBeginUser;
  setka_box_arrange(&layout.box, setka_isa_width(v->isa), false);
  for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(fields); f++)
    PetscCall(SetkaLayoutAllocField(&v->arena, &layout, v->real_size, fields[f]));
  PetscCall(SetkaArenaAlloc(&v->arena, (size_t)box->lines, sizeof *D_lines, &D_lines));
  PetscCall(SetkaOperatorOpen(&v->arena, &layout, size, shape, symmetric, &A));
  FOR_NODES (node, *box) {
    const ptrdiff_t line = setka_line(box, node[1], node[2]), at = line * box->stride + node[0];

    SetkaSetReal(x, v->real_size, at, Value(X, node)), SetkaSetReal(b, v->real_size, at, Value(B, node)),
        SetkaSetReal(inverse_diagonal, size, at, Value(D, node));
    SetkaSetReal(floats, sizeof(float), at, Value(X, node)), SetkaSetReal(updated, v->real_size, at, Value(B, node));
    D_lines[line] = inverse_diagonal + (size_t)(line * box->stride) * size;
    for (int slot = 0; slot < SETKA_SLOTS; slot++)
      if (A.stencil.entry[slot] >= 0)
        SetkaSetReal(A.table.draft, size, A.stencil.entry[slot] * box->stride + node[0],
                     Weight(&A.stencil, node, slot, other));
    if (node[0] == v->n - 1) SetkaLineTableKeep(&A.table, line, 0, v->n);
  }
  SetkaLineTableClose(&A.table);
  for (ptrdiff_t k = 0; k < box->n[2]; k++) {
    const ptrdiff_t from = setka_line(box, 0, k), to = from + box->n[1];

    if (size < v->real_size) loops->update(&A.stencil, from, to, updated, 0.5, v->real_size, x, updated);
    else loops->update(&A.stencil, from, to, updated, 0.5, sizeof(float), floats, updated);
    if (symmetric) energy += loops->energy(&A.stencil, from, to, x);
    loops->product(&A.stencil, from, to, x, product);
    loops->residual(&A.stencil, from, to, b, x, residual);
    loops->relax(&A.stencil, D_lines, 0.75, from, to, b, x, relaxed);
    loops->relax(&A.stencil, D_lines, 0.75, from, to, b, NULL, first);
  }
  FOR_NODES (node, *box) {
    const ptrdiff_t at = setka_line(box, node[1], node[2]) * box->stride + node[0];
    double          Ax = Weight(&A.stencil, node, SETKA_CENTRE, other) * Value(X, node);

    for (int slot = 0; slot < SETKA_SLOTS; slot++) {
      const double w = setka_has(shape, slot) ? Weight(&A.stencil, node, slot, other) : 0;

      if (w != 0) Ax += w * (Value(X, node) - Value(X, other));
    }
    energy -= Ax * Value(X, node);
    EXPECT_REAL(v, updated, at, Value(B, node) + 0.5 * Ax);
    EXPECT_REAL(v, product, at, Ax);
    EXPECT_REAL(v, residual, at, Value(B, node) - Ax);
    EXPECT_REAL(v, relaxed, at, Value(X, node) + 0.75 * Value(D, node) * (Value(B, node) - Ax));
    EXPECT_REAL(v, first, at, 0.75 * Value(D, node) * Value(B, node));
  }
  EXPECT(!symmetric || fabs(energy) <= v->tolerance * (double)v->n, "Shape %x, length %td: the energy is off by %g",
         (unsigned)shape, v->n, energy);
  if (symmetric && v->real_size == sizeof(float) && setka_isa_has_half(v->isa))
    PetscCall(CheckHalf(v, &A.stencil, b, x, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckShape(Variant *v, uint32_t shape, PetscBool symmetric)
{
  PetscFunctionBeginUser;
  PetscCall(CheckSized(v, shape, symmetric, v->real_size));
  if (!symmetric && v->real_size > sizeof(float)) PetscCall(CheckSized(v, shape, symmetric, sizeof(float)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One shape for each number of neighbours, from 2 to 26, and those that have loops of their own. */
static PetscErrorCode CheckStencils(Variant *v)
{
  uint32_t shape = 0;

  PetscFunctionBeginUser;
  PetscCall(CheckShape(v, SETKA_STAR_2D, PETSC_TRUE));
  PetscCall(CheckShape(v, SETKA_BOX_2D, PETSC_TRUE));
  PetscCall(CheckShape(v, SETKA_STAR_2D, PETSC_FALSE));
  PetscCall(CheckShape(v, SETKA_BOX_2D, PETSC_FALSE));
  PetscCall(CheckShape(v, SETKA_STAR_3D, PETSC_TRUE));
  PetscCall(CheckShape(v, SETKA_CUBES, PETSC_TRUE));
  PetscCall(CheckShape(v, SETKA_PRISM_X, PETSC_TRUE));
  PetscCall(CheckShape(v, SETKA_PRISM_Y, PETSC_TRUE));
  PetscCall(CheckShape(v, SETKA_PRISM_Z, PETSC_TRUE));
  for (int pair = 0; pair < SETKA_CENTRE; pair++) {
    const int slot = (12 + 5 * pair) % SETKA_CENTRE;

    shape |= 1U << slot | 1U << (2 * SETKA_CENTRE - slot);
    PetscCall(CheckShape(v, shape, PETSC_TRUE));
    PetscCall(CheckShape(v, shape, PETSC_FALSE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scaling of a node: 0 beyond the box and on some nodes inside. */
static double Scaling(const setka_box *box, const ptrdiff_t node[3])
{
  for (int d = 0; d < 3; d++)
    if (node[d] < 0 || node[d] >= box->n[d]) return 0;
  return (node[0] + 2 * node[1] + node[2]) % 11 == 4 || (node[1] == 2 && node[2] == 1) ? 0 : 1 + Value(40, node) / 4;
}

static PetscErrorCode CheckConstantShape(Variant *v, uint32_t shape)
{
  enum { X = 30, B, SUM };
  const setka_constant_loops *loops  = setka_pick_constant(v->isa, v->real_size);
  SetkaLayout                 layout = {.box = {.n = {v->n, 4, 3}, .hi = {v->n, 4, 3}}};
  const setka_box *const      box    = &layout.box;
  setka_constant              U      = {.box = box, .shape = shape, .real_size = v->real_size};
  setka_allowance             allowance;
  char                       *g, *D, *y, *b, *first, *relaxed, *final, *residual, *w[SETKA_SLOTS], *lines[2][64];
  char **const                fields[] = {&g, &D, &y, &b, &first, &relaxed, &final, &residual};
  ptrdiff_t                   other[3];

  PetscFunctionBeginUser;
  setka_box_arrange(&layout.box, setka_isa_width(v->isa), false);
  for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(fields); f++)
    PetscCall(SetkaLayoutAllocField(&v->arena, &layout, v->real_size, fields[f]));
  for (int slot = 0; slot < SETKA_SLOTS; slot++) {
    const int kind = setka_step_kind(slot);

    PetscCall(SetkaLayoutAllocField(&v->arena, &layout, v->real_size, &w[slot]));
    if (setka_has(shape, slot)) U.weight[0] += fabs(U.weight[kind] = kind == 3 ? -1.0 / 64 : kind / 32.0);
    allowance.small[kind] = allowance.large[kind] = v->tolerance;
  }
  FOR_NODES (node, *box) {
    const ptrdiff_t at = setka_line(box, node[1], node[2]) * box->stride + node[0];

    SetkaSetReal(g, v->real_size, at, Scaling(box, node)), SetkaSetReal(b, v->real_size, at, Value(B, node));
    SetkaSetReal(y, v->real_size, at, Scaling(box, node) * Value(X, node));
    SetkaSetReal(w[SETKA_CENTRE], v->real_size, at, Scaling(box, node) > 0 ? 2 + Value(SUM, node) : 0);
    for (int slot = 0; slot < SETKA_SLOTS; slot++) {
      for (int d = 0; d < 3; d++) other[d] = node[d] + setka_step(slot, d);
      if (setka_has(shape, slot))
        SetkaSetReal(w[slot], v->real_size, at,
                     U.weight[setka_step_kind(slot)] * Scaling(box, node) * Scaling(box, other));
    }
  }
  for (ptrdiff_t line = 0; line < box->lines; line++)
    lines[0][line] = g + (size_t)(line * box->stride) * v->real_size, lines[1][line] = D + (lines[0][line] - g);
  U.scaling = lines[0], U.inverse_diagonal = lines[1], U.zeros = lines[0][setka_line(box, 2, 1)];
  FOR_NODES (node, *box) {
    const ptrdiff_t line = setka_line(box, node[1], node[2]);
    setka_rows      rows;
    const void     *near[9];

    if (node[0]) continue;
    for (int slot = 0; slot < SETKA_SLOTS; slot++) rows.w[slot] = w[slot] + (lines[0][line] - g);
    for (int t = 0; t < 9; t++) near[t] = lines[0][line + t % 3 - 1 + box->plane * (t / 3 - 1)];
    EXPECT(!loops->fit(&U, &allowance, &rows, near, lines[1][line]).ruled_out, "Shape %x does not fit",
           (unsigned)shape);
  }
  for (int k = 0; k < 3; k++) {
    const ptrdiff_t from = setka_line(box, 0, k), to = from + box->n[1];
    char *const     out[] = {
            [SETKA_FIRST_SWEEP] = first, [SETKA_SWEEP] = relaxed, [SETKA_LAST_SWEEP] = final, [SETKA_RESIDUAL] = residual};

    for (int job = SETKA_FIRST_SWEEP; job <= SETKA_RESIDUAL; job++)
      loops->run(&U, (setka_constant_job)job, 0.75, from, to, b, y, out[job]);
  }
  FOR_NODES (node, *box) {
    const ptrdiff_t at      = setka_line(box, node[1], node[2]) * box->stride + node[0];
    const double    scaling = Scaling(box, node), live = scaling > 0, x = live * Value(X, node);
    double          diagonal = 2 + Value(SUM, node), r = Value(B, node) - diagonal * x;

    for (int slot = 0; slot < SETKA_SLOTS; slot++) {
      const double weight = setka_has(shape, slot) ? SetkaGetReal(w[slot], v->real_size, at) : 0;

      for (int d = 0; d < 3; d++) other[d] = node[d] + setka_step(slot, d);
      if (weight != 0) diagonal += weight, r -= weight * (x - Value(X, other));
    }
    const double step = live * 0.75 / (diagonal + scaling * scaling * U.weight[0]);

    EXPECT_REAL(v, first, at, scaling * step * Value(B, node));
    EXPECT_REAL(v, relaxed, at, scaling * (x + step * r));
    EXPECT_REAL(v, final, at, x + step * r);
    EXPECT_REAL(v, residual, at, live * r);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckConstant(Variant *v)
{
  const uint32_t shapes[] = {SETKA_STAR_2D, SETKA_BOX_2D, SETKA_STAR_3D, SETKA_PRISM_Y, SETKA_CUBES, SETKA_BOX_3D};

  PetscFunctionBeginUser;
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(shapes); s++) PetscCall(CheckConstantShape(v, shapes[s]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLines(Variant *v)
{
  const setka_line_loops *loops = setka_pick_line(v->isa, v->real_size);
  double                  in[80], out[80], most = 0, dot = 0;
  char                   *line;

  PetscFunctionBeginUser;
  PetscCall(SetkaArenaAllocZeroed(&v->arena, 80, v->real_size, &line));
  for (ptrdiff_t i = 0; i < 80; i++) in[i] = SetkaRandom((uint64_t)i), out[i] = 1;
  for (ptrdiff_t i = 0; i < v->n; i++) most = fmax(most, fabs(in[i])), dot += in[i] * in[i] / 4;
  EXPECT_CLOSE(loops->measure(v->n, 0.5, in, line), most, 2e-6);
  EXPECT_CLOSE(loops->dot(v->n, line, line), dot, v->tolerance);
  loops->widen(v->n, 2, line, 3, out);
  for (ptrdiff_t i = 0; i < 80; i++) {
    EXPECT_REAL(v, line, i, i < v->n ? in[i] / 2 : 0);
    EXPECT_CLOSE(out[i], i < v->n ? in[i] + 3 : 1, v->tolerance);
  }
  EXPECT_CLOSE(loops->advance(v->n, -1, in, out, 0.25, line), 9.0 * (double)v->n, v->tolerance);
  for (ptrdiff_t i = 0; i < 80; i++) {
    EXPECT_REAL(v, line, i, i < v->n ? 0.75 : 0);
    EXPECT_CLOSE(out[i], i < v->n ? 3 : 1, v->tolerance);
  }
  for (ptrdiff_t i = 0; i < v->n; i++) {
    in[i] = i % 2 ? NAN : -INFINITY;
    EXPECT(isinf(loops->measure(v->n, 1, in, line)), "A %g at node %td of %td went unnoticed", in[i], i, v->n);
    in[i] = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckRowsOfMatrices(Variant *v)
{
  const setka_entries_loops *loops = setka_pick_entries(v->isa, v->real_size);
  int32_t                    words[80];
  int64_t                    longs[80];
  double                     values[80 * 27], lines[27][80], *out[27];

  PetscFunctionBeginUser;
  for (ptrdiff_t wrong = 0; wrong <= v->n; wrong++) {
    for (int k = 0; k < 80; k++) longs[k] = words[k] = k % 3 * 100 + k / 3 * 2 + (k == wrong + 3);
    EXPECT(loops->repeats(words, sizeof *words, 3, 2, v->n) == wrong &&
               loops->repeats(longs, sizeof *longs, 3, 2, v->n) == wrong,
           "A break at %td of %td was missed", wrong, v->n);
  }
  for (int k = 0; k < 80 * 27; k++) values[k] = k + 1;
  for (int count = 1; count <= 27; count++) {
    for (int e = 0; e < count; e++) out[e] = memset(lines[e], 0, sizeof lines[e]);
    loops->spread(v->n, count, values, out);
    for (int k = 0; k < 80 * count; k++)
      EXPECT(lines[k % count][k / count] == (k < v->n * count ? k + 1 : 0), "Entry %d of rows of %d went astray", k,
             count);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The line has n coarse nodes with filled gaps, and then three with empty ones. */
static PetscErrorCode CheckTransfers(Variant *v)
{
  const setka_transfer_loops *loops   = setka_pick_transfer(v->isa, v->real_size);
  const setka_stretches       pattern = {2, (setka_stretch[]){{0, 0, v->n, 2}, {2 * v->n, v->n, 3, 1}}};
  char                       *fine, *coarse, *fpoint, *again, *sum;
  char **const                lines[] = {&fine, &coarse, &fpoint, &again, &sum};

  PetscFunctionBeginUser;
  for (size_t l = 0; l < PETSC_STATIC_ARRAY_LENGTH(lines); l++)
    PetscCall(SetkaArenaAllocZeroed(&v->arena, 160, v->real_size, lines[l]));
  for (ptrdiff_t i = 0; i < 2 * v->n + 3; i++) SetkaSetReal(fine, v->real_size, i, (double)(i + 1));
  loops->split(&pattern, fine, coarse, fpoint);
  loops->merge(&pattern, coarse, fpoint, again);
  loops->combine(v->n, v->real_size, coarse, fpoint, fpoint, coarse, fpoint, sum);
  loops->add(v->n, -2, fpoint, sum);
  loops->correct(v->n, v->real_size, coarse, fpoint, coarse, fpoint, fpoint, sum);
  loops->correct(v->n, v->real_size, NULL, NULL, coarse, NULL, NULL, sum);
  for (ptrdiff_t i = 0; i < 160; i++) EXPECT_REAL(v, again, i, SetkaGetReal(fine, v->real_size, i));
  for (ptrdiff_t i = 0; i < v->n; i++) {
    const double c = (double)(2 * i + 1), g = c + 1;

    EXPECT_REAL(v, coarse, i, c);
    EXPECT_REAL(v, sum, i, c + g * g + c * g - 2 * g + c * (g * c + g * g) + c);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stretches of both kinds follow each other, and the last coarse node is not asked for. */
static PetscErrorCode CheckGathering(Variant *v)
{
  enum { BASE, U, A, V, B, BELOW, ABOVE, OUT, LINES, LENGTH = 400 };
  const ptrdiff_t     n         = v->n;
  const setka_stretch stretch[] = {{0, 0, n, 2}, {2 * n, n, n, 1}, {3 * n, 2 * n, n + 1, 2}};
  char               *line[LINES];
  double              fine[LENGTH], fpoint = 0;

  PetscFunctionBeginUser;
  for (int l = 0; l < LINES; l++) {
    PetscCall(SetkaArenaAllocZeroed(&v->arena, LENGTH, v->real_size, &line[l]));
    for (ptrdiff_t i = 0; i < LENGTH && l != OUT; i++)
      SetkaSetReal(line[l], v->real_size, i, Value((uint64_t)l, (ptrdiff_t[]){i, 0, 0}));
  }
  for (ptrdiff_t i = 0; i < LENGTH; i++)
    fine[i] = SetkaGetReal(line[BASE], v->real_size, i) +
              SetkaGetReal(line[U], v->real_size, i) * SetkaGetReal(line[A], v->real_size, i) +
              SetkaGetReal(line[V], v->real_size, i) * SetkaGetReal(line[B], v->real_size, i);
  setka_pick_transfer(v->isa, v->real_size)
      ->gather(&(setka_stretches){3, stretch}, 3 * n, v->real_size,
               &(setka_line_sum){line[BASE], line[U], line[A], line[V], line[B], n % 2}, line[BELOW], line[ABOVE],
               line[OUT]);
  for (ptrdiff_t c = 0, i = 0; c < 3 * n; c++) {
    const double node = fine[i++], next = c / n == 1 ? 0 : fine[i++];

    EXPECT_REAL(v, line[OUT], c,
                node + SetkaGetReal(line[BELOW], v->real_size, c) * fpoint +
                    SetkaGetReal(line[ABOVE], v->real_size, c) * next);
    fpoint = next;
  }
  for (ptrdiff_t c = 3 * n; c < LENGTH; c++) EXPECT_REAL(v, line[OUT], c, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every third node has no weights, and what lies before and after the nodes is as skew as can be. */
static PetscErrorCode CheckSkew(Variant *v)
{
  setka_rows rows, columns;
  setka_skew found = {0, 0, 0}, expected = found;
  char      *zeros, *forth, *back;

  PetscFunctionBeginUser;
  PetscCall(SetkaArenaAllocZeroed(&v->arena, 96, v->real_size, &zeros));
  PetscCall(SetkaArenaAllocZeroed(&v->arena, 96, v->real_size, &forth));
  PetscCall(SetkaArenaAllocZeroed(&v->arena, 96, v->real_size, &back));
  for (int slot = 0; slot < SETKA_SLOTS; slot++) rows.w[slot] = columns.w[slot] = zeros;
  rows.w[12] = rows.w[16] = columns.w[16] = forth, columns.w[12] = back;
  for (ptrdiff_t i = 0; i < 96; i++) {
    const double other = 5 + 4 * SetkaRandom((uint64_t)i), skew = fabs(other - 1) / (other + 3);

    if (i < 2 || i >= 2 + v->n) SetkaSetReal(back, v->real_size, i, 1);
    else if (i % 3) {
      SetkaSetReal(forth, v->real_size, i, 1), SetkaSetReal(back, v->real_size, i, other);
      expected.most = fmax(expected.most, skew), expected.coupled++, expected.convective += skew > 0.25;
    }
  }
  setka_pick_coarsen(v->isa, v->real_size)->skew(2, 2 + v->n, &rows, &columns, SETKA_STAR_2D, &found);
  EXPECT_CLOSE(found.most, expected.most, v->tolerance);
  EXPECT(found.coupled == expected.coupled && found.convective == expected.convective,
         "Nodes were miscounted among %td", v->n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Upwinded flow in x, with a boundary below. The row sum is all the boundary's, so along x nothing pulls the node to 0. */
static PetscErrorCode CheckFlowAlongAWall(Variant *v)
{
  enum { ZEROS, ONES, UPWIND, OUT, LINES = OUT + 4, LENGTH = 96 };
  const setka_coarsen_loops *const loops = setka_pick_coarsen(v->isa, v->real_size);
  setka_rows                       rows, columns;
  void *line[LINES], **const out = line + OUT;

  PetscFunctionBeginUser;
  for (int l = 0; l < LINES; l++) PetscCall(SetkaArenaAllocZeroed(&v->arena, LENGTH, v->real_size, &line[l]));
  for (ptrdiff_t i = 0; i < v->n; i++)
    SetkaSetReal(line[ONES], v->real_size, i, 1), SetkaSetReal(line[UPWIND], v->real_size, i, 1 + (double)i / 8);
  for (int slot = 0; slot < SETKA_SLOTS; slot++) rows.w[slot] = line[ZEROS];
  rows.w[12] = rows.w[SETKA_CENTRE] = rows.w[14] = rows.w[16] = line[ONES];
  columns                                                     = rows;
  rows.w[12] = columns.w[14] = line[UPWIND];
  loops->collapse(v->n, &rows, &columns, SETKA_STAR_2D, 0, out);
  for (ptrdiff_t i = 0; i < v->n; i++) EXPECT_REAL(v, out[1], i, 0);
  loops->interpolation(v->n, &rows, &columns, SETKA_STAR_2D, 0, out);
  for (ptrdiff_t i = 0; i < v->n; i++) {
    EXPECT_REAL(v, out[SETKA_FROM_BELOW], i, 0.5);
    EXPECT_REAL(v, out[SETKA_FROM_ABOVE], i, 0.5);
    EXPECT_REAL(v, out[SETKA_TO_BELOW], i, 1 / (2 + (double)i / 8));
    EXPECT_REAL(v, out[SETKA_TO_ABOVE], i, 1 - 1 / (2 + (double)i / 8));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FlowIsNotTakenForAWall(void)
{
  return ForEachVariant(CheckFlowAlongAWall);
}

static PetscErrorCode SkewIsThatOfAPlainLoop(void)
{
  return ForEachVariant(CheckSkew);
}

static PetscErrorCode StencilLoopsEqualPlainOnes(void)
{
  return ForEachVariant(CheckStencils);
}

static PetscErrorCode ConstantLoopsEqualPlainOnes(void)
{
  return ForEachVariant(CheckConstant);
}

static PetscErrorCode LineLoopsEqualPlainOnes(void)
{
  return ForEachVariant(CheckLines);
}

static PetscErrorCode RowsOfMatricesAreTakenApart(void)
{
  return ForEachVariant(CheckRowsOfMatrices);
}

static PetscErrorCode TransferLoopsEqualPlainOnes(void)
{
  return ForEachVariant(CheckTransfers);
}

static PetscErrorCode GatheringEqualsAPlainLoop(void)
{
  return ForEachVariant(CheckGathering);
}

static const TestCase cases[] = {
    CASE(StencilLoopsEqualPlainOnes, "1"),  CASE(LineLoopsEqualPlainOnes, "1"), CASE(RowsOfMatricesAreTakenApart, "1"),
    CASE(TransferLoopsEqualPlainOnes, "1"), CASE(SkewIsThatOfAPlainLoop, "1"),  CASE(ConstantLoopsEqualPlainOnes, "1"),
    CASE(GatheringEqualsAPlainLoop, "1"),   CASE(FlowIsNotTakenForAWall, "1"),
};
TEST_MAIN(cases)
