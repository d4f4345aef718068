#include "multilevel/stencil/elimination.h"
#include "kernel/transfer.h"
#include "kernel/tridiagonal.h"

ptrdiff_t SetkaBundles(const setka_box *box, int d)
{
  if (!SetkaLineLength(box, d)) return 0;
  return d ? SetkaLineLength(box, 3 - d) : SetkaLineLength(box, 1) * SetkaLineLength(box, 2);
}

SetkaSection SetkaBundleSection(const setka_box *box, int d, ptrdiff_t bundle, ptrdiff_t s)
{
  const ptrdiff_t j    = d == 1 ? s : d == 2 ? bundle : bundle % SetkaLineLength(box, 1);
  const ptrdiff_t k    = d == 2 ? s : d == 1 ? bundle : bundle / SetkaLineLength(box, 1);
  const ptrdiff_t line = setka_line(box, box->lo[1] + j, box->lo[2] + k), i = d ? 0 : box->lo[0] + s;

  return (SetkaSection){line, i, d ? box->n[0] : 1, line * box->stride + i};
}

const char *SetkaSectionWeights(const SetkaElimination *T, SetkaSection section, int side, PetscBool transpose)
{
  return setka_stencil_weights(&T->A, section.line, SETKA_CENTRE + side * setka_slot_stride(T->d), transpose) +
         (size_t)section.i * T->A.real_size;
}

/* The loops are called for the sections from <= s < End(), each time on Width() nodes. */
static ptrdiff_t End(const SetkaElimination *T)
{
  return T->d ? SetkaLineLength(T->A.box, T->d) : PetscMin(T->from + 1, SetkaLineLength(T->A.box, 0));
}

static ptrdiff_t Width(const SetkaElimination *T)
{
  return T->d ? T->A.box->n[0] : SetkaLineLength(T->A.box, 0) - T->from;
}

/* In y and z: the nodes from a section to the next in a field. */
static ptrdiff_t Apart(const SetkaElimination *T)
{
  return T->A.box->stride * (T->d == 2 ? T->A.box->plane : 1);
}

PetscErrorCode SetkaEliminationFactor(SetkaArena *work, const SetkaElimination *T)
{
  const size_t real_size = T->A.real_size;
  char        *excess[2];
  setka_rows   rows;

  PetscFunctionBegin;
  for (int e = 0; e < 2; e++) PetscCall(SetkaArenaAlloc(work, (size_t)T->A.box->stride, real_size, &excess[e]));
  for (ptrdiff_t bundle = 0; bundle < SetkaBundles(T->A.box, T->d); bundle++)
    for (ptrdiff_t s = T->from; s < End(T); s++) {
      const SetkaSection here  = SetkaBundleSection(T->A.box, T->d, bundle, s);
      char *const        pivot = T->pivots + (size_t)here.node * real_size;

      setka_rows_clear(&T->A, &rows);
      setka_stencil_rows(&T->A, here.line, &rows);
      for (int slot = 0; slot < SETKA_SLOTS; slot++)
        rows.w[slot] = (const char *)rows.w[slot] + (size_t)here.i * real_size;
      setka_pick_tridiagonal(T->isa, real_size)
          ->factor(Width(T), &rows, T->A.shape, T->d, s > T->from ? excess[(s - 1) % 2] : NULL,
                   s > T->from ? pivot - (size_t)Apart(T) * real_size : NULL, excess[s % 2], pivot);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes section s a step forward, from the side -1, or backward, from the side 1. */
static void Step(const SetkaElimination *T, ptrdiff_t bundle, ptrdiff_t s, int side, PetscBool transpose,
                 size_t real_size, char *r)
{
  const setka_tridiagonal_loops *const loops = setka_pick_tridiagonal(T->isa, real_size);
  const SetkaSection                   here  = SetkaBundleSection(T->A.box, T->d, bundle, s);
  const size_t                         at    = (size_t)here.node * T->A.real_size;
  const PetscBool                      start = (PetscBool)(s + side < T->from || s + side >= End(T));
  const char *const                    spike = T->spike[(side < 0) != transpose];
  char *const                          nodes = r + (size_t)here.node * real_size;
  const setka_tridiagonal_step         step  = {.n      = Width(T),
                                                .d      = T->d,
                                                .size   = T->A.real_size,
                                                .weight = SetkaSectionWeights(T, here, side, transpose),
                                                .pivot  = T->pivots + at,
                                                .previous =
                                           start ? T->A.nothing : nodes + side * Apart(T) * (ptrdiff_t)real_size,
                                                .spike = spike ? spike + at : NULL,
                                                .first = nodes - (size_t)(T->d ? s * Apart(T) : s) * real_size};

  (side < 0 ? loops->forward : loops->backward)(&step, nodes);
}

void SetkaEliminate(const SetkaElimination *T, ptrdiff_t bundle, PetscBool transpose, size_t real_size, char *r)
{
  for (ptrdiff_t s = T->from; s < End(T); s++) Step(T, bundle, s, -1, transpose, real_size, r);
}

/*
  x += omega r on a line, but not in its padding: there a symmetric stencil reads a weight of the next line, and with no
  pivot to match it x would grow from sweep to sweep.
*/
static void Correct(const SetkaElimination *T, ptrdiff_t line, double omega, size_t real_size, char *r, char *x)
{
  const ptrdiff_t n = T->A.box->n[0], stride = T->A.box->stride;
  const size_t    at = (size_t)(line * stride) * real_size;

  memset(r + at + (size_t)n * real_size, 0, (size_t)(stride - n) * real_size);
  setka_pick_transfer(T->isa, real_size)->add(n, omega, r + at, x + at);
}

void SetkaSubstitute(const SetkaElimination *T, ptrdiff_t bundle, PetscBool transpose, double omega, size_t real_size,
                     char *r, char *x)
{
  for (ptrdiff_t s = End(T) - 1; s >= 0; s--) {
    if (s >= T->from) Step(T, bundle, s, 1, transpose, real_size, r);
    if (x && (T->d || !s)) Correct(T, SetkaBundleSection(T->A.box, T->d, bundle, s).line, omega, real_size, r, x);
  }
}
