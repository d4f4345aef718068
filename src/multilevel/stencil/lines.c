/*
  Line relaxation, for anisotropy that no choice of coarse nodes takes away. The solves are exact on any number of ranks:
  each eliminates the inner nodes of its piece of a line, and the ends of all pieces form a short line that one of them
  solves (Austin, Berndt and Moulton, "A memory efficient parallel tridiagonal solver"). Only a periodic line is cut open.
*/
#include "kernel/tridiagonal.h"
#include "multilevel/stencil/elimination.h"
#include "multilevel/stencil/level.h"

struct SetkaLines {
  SetkaElimination own;
  double           top; /* a bound on the spectrum of T^-1 A */

  /* If the ranks cut the lines: the grid of the ends as they hold them, and in boxes whose lines are whole. */
  SetkaLayout      ends, joined;
  char            *on_ends, *on_joined;
  SetkaExchange    there, back;
  SetkaElimination reduced;
};

/* The colours that the lines need, so that no two of one colour are coupled. */
static double Colours(const SetkaStencilLevel *level, int d)
{
  int colours = 2;

  for (int slot = 0; slot < SETKA_SLOTS; slot++) {
    const int across = abs(setka_step(slot, (d + 1) % 3)) + abs(setka_step(slot, (d + 2) % 3));

    if (setka_has(level->A.stencil.shape, slot) && across + (level->layout->periodic[d] && setka_step(slot, d)) > 1)
      colours = 4;
  }
  return colours;
}

/* The first (0) or the last (1) own section of a bundle. In a piece of one node they are the same. */
static SetkaSection EndOf(const setka_box *box, int d, ptrdiff_t bundle, int end)
{
  return SetkaBundleSection(box, d, bundle, end ? SetkaLineLength(box, d) - 1 : 0);
}

static void CopyEnds(int d, ptrdiff_t bundle, size_t real_size, const setka_box *from_box, const char *from,
                     const setka_box *to_box, char *to)
{
  for (int end = 0; end < 2; end++) {
    const SetkaSection source = EndOf(from_box, d, bundle, end);

    memcpy(to + (size_t)EndOf(to_box, d, bundle, end).node * real_size, from + (size_t)source.node * real_size,
           (size_t)source.count * real_size);
  }
}

/* Eliminates the inner nodes from r, and sends what that leaves on the ends to a field of the joined layout. */
static PetscErrorCode Condense(const SetkaLines *lines, PetscBool transpose, size_t real_size, char *r, char *joined)
{
  const SetkaElimination *const T = &lines->own;

  for (ptrdiff_t bundle = 0; bundle < SetkaBundles(T->A.box, T->d); bundle++) {
    SetkaEliminate(T, bundle, transpose, real_size, r);
    CopyEnds(T->d, bundle, real_size, T->A.box, r, &lines->ends.box, lines->on_ends);
  }
  return SetkaExchangeField(&lines->there, real_size, lines->on_ends, joined);
}

static void Fill(SetkaSection section, size_t real_size, double value, char *field)
{
  for (ptrdiff_t i = 0; i < section.count; i++) SetkaSetReal(field, real_size, section.node + i, value);
}

/*
  A spike is what elimination makes of the weight between the first two nodes. On the last node it has become the weight
  between the ends: behind the last, or for the transpose ahead of the first. The ends keep their other weights.
*/
static PetscErrorCode MakeSpike(const SetkaLines *lines, PetscBool transpose, char *spike, char *joined)
{
  const SetkaElimination *const T         = &lines->own;
  const size_t                  real_size = T->A.real_size;
  const int                     inner = !transpose, outer = transpose; /* the ends with and without that weight */

  for (ptrdiff_t bundle = 0; bundle < SetkaBundles(T->A.box, T->d); bundle++) {
    const SetkaSection second = SetkaBundleSection(T->A.box, T->d, bundle, 1), last = EndOf(T->A.box, T->d, bundle, 1);
    const size_t       bytes = (size_t)last.count * real_size;

    memcpy(lines->on_ends + (size_t)EndOf(&lines->ends.box, T->d, bundle, outer).node * real_size,
           SetkaSectionWeights(T, EndOf(T->A.box, T->d, bundle, outer), transpose ? 1 : -1, PETSC_FALSE), bytes);
    if (SetkaLineLength(T->A.box, T->d) == 1) continue;
    if (!transpose || !T->A.symmetric) {
      memcpy(spike + (size_t)second.node * real_size, SetkaSectionWeights(T, second, -1, transpose), bytes);
      SetkaEliminate(T, bundle, transpose, real_size, spike);
    }
    memcpy(lines->on_ends + (size_t)EndOf(&lines->ends.box, T->d, bundle, inner).node * real_size,
           spike + (size_t)last.node * real_size, bytes);
  }
  return SetkaExchangeField(&lines->there, real_size, lines->on_ends, joined);
}

static PetscErrorCode AllocEnds(SetkaArena *arena, size_t real_size, SetkaLines *lines)
{
  PetscFunctionBegin;
  PetscCall(SetkaLayoutAllocField(arena, &lines->ends, real_size, &lines->on_ends));
  PetscCall(SetkaLayoutAllocField(arena, &lines->joined, real_size, &lines->on_joined));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaStencilAllocLineFields(SetkaArena *arena, const SetkaStencilLevel *level)
{
  PetscFunctionBegin;
  for (int d = 0; d < 3; d++)
    if (level->smoother.solver[d] && level->smoother.solver[d]->own.from)
      PetscCall(AllocEnds(arena, level->vectors.real_size, level->smoother.solver[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lays out the grid of the ends, and an operator on it whose row sums and weights are three fields, one after another. */
static PetscErrorCode OpenReduced(SetkaSystem *system, const SetkaStencilLevel *level, SetkaLines *lines,
                                  char *entry[3])
{
  SetkaArena *const      arena = &system->arena;
  const setka_box *const box   = &lines->joined.box;
  SetkaElimination      *R     = &lines->reduced;
  const int              d = lines->own.d, u = setka_slot_stride(d);
  const size_t           real_size = lines->own.A.real_size;
  char                 **block, *zeros;

  PetscFunctionBegin;
  PetscCall(SetkaLayoutEnds(arena, level->layout, d, &lines->ends));
  PetscCall(SetkaLayoutUncut(arena, &lines->ends, d, &lines->joined));
  PetscCall(SetkaExchangeCreate(arena, &lines->ends, &lines->joined, 0, sizeof(double), &lines->there));
  PetscCall(SetkaExchangeCreate(arena, &lines->joined, &lines->ends, 0, sizeof(double), &lines->back));
  PetscCall(AllocEnds(arena, real_size, lines));
  *R = (SetkaElimination){.isa = system->isa, .d = d};
  PetscCall(SetkaLayoutAllocField(arena, &lines->joined, real_size, &R->pivots));
  PetscCall(SetkaLayoutAllocField(arena, &lines->joined, 3 * real_size, &entry[0]));
  PetscCall(SetkaAllocLine(arena, box, sizeof(double), &zeros));
  PetscCall(SetkaArenaAlloc(arena, (size_t)box->lines, sizeof *block, &block));
  for (int e = 1; e < 3; e++) entry[e] = entry[e - 1] + (size_t)(box->lines * box->stride) * real_size;
  for (ptrdiff_t line = 0; line < box->lines; line++) block[line] = entry[0] + (size_t)(line * box->stride) * real_size;
  setka_stencil_arrange(&R->A, box, real_size, box->lines * box->stride,
                        1U << (SETKA_CENTRE - u) | 1U << (SETKA_CENTRE + u), false);
  R->A.block = block, R->A.nothing = R->A.zeros = zeros;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SumRows(const SetkaElimination *T, char *sums)
{
  const setka_box *const box = T->A.box;
  setka_rows             rows;

  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++)
    for (ptrdiff_t line = setka_line(box, box->lo[1], k); line < setka_line(box, box->hi[1], k); line++) {
      setka_stencil_rows(&T->A, line, &rows);
      setka_pick_tridiagonal(T->isa, T->A.real_size)
          ->sums(box->n[0], &rows, T->A.shape, T->d, sums + (size_t)(line * box->stride) * T->A.real_size);
    }
}

/* The equations of the ends. Their row sums are those of T, condensed like a right-hand side, so nothing cancels. */
static PetscErrorCode Reduce(SetkaSystem *system, const SetkaStencilLevel *level, SetkaLines *lines)
{
  SetkaElimination *const T         = &lines->own;
  const size_t            real_size = T->A.real_size;
  const ptrdiff_t         bundles   = SetkaBundles(T->A.box, T->d);
  char                   *entry[3], *spike[2], *sums;

  PetscFunctionBegin;
  PetscCall(OpenReduced(system, level, lines, entry));
  /* The last node is not divided by anything, and takes no part in the spikes. */
  for (ptrdiff_t bundle = 0; bundle < bundles; bundle++)
    Fill(EndOf(T->A.box, T->d, bundle, 1), real_size, 1, T->pivots);
  for (int t = 0; t < 2; t++) {
    if (t && T->A.symmetric) spike[1] = spike[0];
    else PetscCall(SetkaLayoutAllocField(&system->arena, level->layout, real_size, &spike[t]));
    PetscCall(MakeSpike(lines, (PetscBool)t, spike[t], entry[1 + t]));
  }
  for (int t = 0; t < 2; t++) {
    for (ptrdiff_t bundle = 0; bundle < bundles; bundle++)
      Fill(EndOf(T->A.box, T->d, bundle, 1), real_size, 0, spike[t]);
    T->spike[t] = spike[t];
  }
  PetscCall(SetkaLayoutAllocField(&system->work, level->layout, real_size, &sums));
  SumRows(T, sums);
  PetscCall(Condense(lines, PETSC_FALSE, real_size, sums, entry[0]));
  PetscCall(SetkaEliminationFactor(&system->work, &lines->reduced));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaStencilFactorLines(SetkaSystem *system, SetkaStencilLevel *level, int d)
{
  SetkaLines *lines;

  PetscFunctionBegin;
  PetscCall(SetkaArenaAllocZeroed(&system->arena, 1, sizeof *lines, &lines));
  level->smoother.solver[d] = lines;
  lines->top                = Colours(level, d);
  lines->own =
      (SetkaElimination){.A = level->A.stencil, .isa = system->isa, .d = d, .from = level->layout->parts[d] > 1};
  PetscCall(SetkaLayoutAllocField(&system->arena, level->layout, lines->own.A.real_size, &lines->own.pivots));
  PetscCall(SetkaEliminationFactor(&system->work, &lines->own));
  if (lines->own.from) PetscCall(Reduce(system, level, lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SolveWhole(const SetkaElimination *T, PetscBool transpose, double omega, size_t real_size, char *r, char *x)
{
  for (ptrdiff_t bundle = 0; bundle < SetkaBundles(T->A.box, T->d); bundle++) {
    SetkaEliminate(T, bundle, transpose, real_size, r);
    SetkaSubstitute(T, bundle, transpose, omega, real_size, r, x);
  }
}

PetscErrorCode SetkaStencilSolveLines(const SetkaStencilLevel *level, int d, PetscBool transpose, double omega,
                                      size_t real_size, char *r, char *x)
{
  const SetkaLines *const       lines = level->smoother.solver[d];
  const SetkaElimination *const T     = &lines->own;

  PetscFunctionBegin;
  if (!T->from) {
    SolveWhole(T, transpose, omega / lines->top, real_size, r, x);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Condense(lines, transpose, real_size, r, lines->on_joined));
  SolveWhole(&lines->reduced, transpose, 0, real_size, lines->on_joined, NULL);
  PetscCall(SetkaExchangeField(&lines->back, real_size, lines->on_joined, lines->on_ends));
  /* Backwards, to begin with what is still in the cache. */
  for (ptrdiff_t bundle = SetkaBundles(T->A.box, d) - 1; bundle >= 0; bundle--) {
    CopyEnds(d, bundle, real_size, &lines->ends.box, lines->on_ends, T->A.box, r);
    SetkaSubstitute(T, bundle, transpose, omega / lines->top, real_size, r, x);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef void Collapse(ptrdiff_t n, const setka_rows *rows, const setka_rows *columns, uint32_t shape, int d,
                      void *const part[3]);

static void ForOwnLines(const SetkaStencilLevel *level, int d, PetscBool transpose, Collapse *loop, char *const part[3])
{
  const setka_stencil *const A = &level->A.stencil;
  setka_rows                 rows, columns;

  for (ptrdiff_t k = A->box->lo[2]; k < A->box->hi[2]; k++)
    for (ptrdiff_t j = A->box->lo[1]; j < A->box->hi[1]; j++) {
      const ptrdiff_t line = setka_line(A->box, j, k);
      const size_t    at   = (size_t)line * level->A.table.line_bytes;

      setka_stencil_rows(A, line, transpose ? &columns : &rows);
      setka_stencil_columns(A, line, transpose ? &rows : &columns);
      loop(A->box->n[0], &rows, A->symmetric ? NULL : &columns, A->shape, d,
           (void *[]){part[0] + at, part[1] + at, part[2] + at});
    }
}

PetscErrorCode SetkaStencilAverageAlongLines(SetkaSystem *system, const SetkaStencilLevel *level, int d,
                                             PetscBool transpose, char *part[3])
{
  const size_t                     real_size = level->A.stencil.real_size;
  const setka_coarsen_loops *const loops     = setka_pick_coarsen(system->isa, real_size);
  const int                        along     = level->layout->n[(d + 1) % 3] > 1 ? (d + 1) % 3 : (d + 2) % 3;

  PetscFunctionBegin;
  for (int p = 0; p < 3; p++) PetscCall(SetkaLayoutAllocField(&system->work, level->layout, real_size, &part[p]));
  ForOwnLines(level, d, transpose, loops->collapse, part);
  for (int p = 0; p < 3; p++) PetscCall(SetkaStencilSolveLines(level, along, transpose, 0, real_size, part[p], NULL));
  ForOwnLines(level, d, transpose, loops->confine, part);
  for (int p = 0; p < 3; p++) PetscCall(SetkaExchangeField(&level->halo, real_size, part[p], part[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
