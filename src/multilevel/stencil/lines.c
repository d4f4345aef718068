/*
  Line relaxation, for anisotropy that no choice of coarse nodes takes away. Lines that the ranks share are first moved
  to a layout in which they are whole, so the solves are exact. Only a periodic line is cut open.
*/
#include "kernel/tridiagonal.h"
#include "multilevel/stencil/level.h"

/* The own lines of a box in the order of elimination: bundles that are solved one after another, each in the cache. */
typedef struct {
  ptrdiff_t count[2], step[2], first; /* of the bundles, and of the lines in one; in lines */
  ptrdiff_t n, offset;                /* the nodes of a line that a call works on; their first byte */
} Order;

static Order Arrange(const SetkaOperator *A, int d)
{
  const setka_box *const box     = A->stencil.box;
  const ptrdiff_t        size[3] = {box->hi[0] - box->lo[0], box->hi[1] - box->lo[1], box->hi[2] - box->lo[2]};
  const ptrdiff_t        first   = setka_line(box, box->lo[1], box->lo[2]);

  if (d == 2) return (Order){{size[1], size[2]}, {1, box->plane}, first, box->n[0], 0};
  if (d == 1) return (Order){{size[2], size[1]}, {box->plane, 1}, first, box->n[0], 0};
  return (Order){{size[2], size[1]}, {box->plane, 1}, first, size[0], box->lo[0] * (ptrdiff_t)A->table.real};
}

/* The colours that the lines need, so that no two of one colour are coupled. */
static double Colours(const SetkaLines *lines, int d)
{
  int colours = 2;

  for (int slot = 0; slot < SETKA_SLOTS; slot++) {
    const int across = abs(setka_step(slot, (d + 1) % 3)) + abs(setka_step(slot, (d + 2) % 3));

    if (setka_has(lines->A.stencil.shape, slot) && across + (lines->layout.periodic[d] && setka_step(slot, d)) > 1)
      colours = 4;
  }
  return colours;
}

static PetscErrorCode Move(SetkaSystem *system, const SetkaLevel *level, SetkaLines *lines)
{
  const setka_stencil *const A = &level->A.stencil;
  SetkaExchange              with_ghosts;

  PetscFunctionBegin;
  PetscCall(SetkaExchangeCreate(&system->work, level->layout, &lines->layout, 1, 0, &with_ghosts));
  PetscCall(SetkaExchangeCreate(&system->arena, level->layout, &lines->layout, 0, level->field, &lines->there));
  PetscCall(SetkaExchangeCreate(&system->arena, &lines->layout, level->layout, 0, level->field, &lines->back));
  PetscCall(SetkaLayoutTakeField(&system->arena, &lines->layout, level->field, &lines->residual));
  PetscCall(SetkaOperatorOpen(&system->arena, &lines->layout, A->real, A->shape, (PetscBool)A->symmetric, &lines->A));
  PetscCall(SetkaExchangeTable(&with_ghosts, &level->A.table, &lines->A.table));
  SetkaLineTableClose(&lines->A.table);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLevelFactorLines(SetkaSystem *system, SetkaLevel *level, int d)
{
  const size_t real = SetkaCoefficientSize(level);
  SetkaLines  *lines;
  char        *excess[2];
  setka_rows   rows;

  PetscFunctionBegin;
  PetscCall(SetkaArenaTakeZeroed(&system->arena, 1, sizeof *lines, &lines));
  level->solver[d] = lines;
  lines->A         = level->A;
  PetscCall(SetkaLayoutUncut(&system->arena, level->layout, d, &lines->layout));
  if (level->layout->parts[d] > 1) PetscCall(Move(system, level, lines));
  lines->top = Colours(lines, d);
  PetscCall(SetkaLayoutTakeField(&system->arena, &lines->layout, real, &lines->pivots));
  for (int e = 0; e < 2; e++) PetscCall(SetkaTakeLine(&system->work, &lines->layout.box, real, &excess[e]));

  const Order     order = Arrange(&lines->A, d);
  const ptrdiff_t bytes = (ptrdiff_t)lines->A.table.line_bytes;

  for (ptrdiff_t bundle = 0; bundle < order.count[0]; bundle++)
    for (ptrdiff_t s = 0; s < order.count[1]; s++) {
      const ptrdiff_t line  = order.first + bundle * order.step[0] + s * order.step[1];
      char *const     pivot = lines->pivots + line * bytes + order.offset;

      setka_rows_clear(&lines->A.stencil, &rows);
      setka_stencil_rows(&lines->A.stencil, line, &rows);
      for (int slot = 0; slot < SETKA_SLOTS; slot++) rows.w[slot] = (const char *)rows.w[slot] + order.offset;
      setka_pick_tridiagonal(system->isa, real)
          ->factor(order.n, &rows, lines->A.stencil.shape, d, s ? excess[(s - 1) % 2] : NULL,
                   s ? pivot - order.step[1] * bytes : NULL, excess[s % 2], pivot);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  x += omega r on a line, but not in its padding: there a symmetric stencil reads a weight of the next line, and with no
  pivot to match it x would grow from sweep to sweep.
*/
static void Correct(const SetkaLayout *layout, ptrdiff_t line, double omega, size_t real, char *r, char *x)
{
  const ptrdiff_t n  = layout->box.n[0];
  const size_t    at = (size_t)(line * layout->box.stride) * real;

  memset(r + at + (size_t)n * real, 0, (size_t)(layout->box.stride - n) * real);
  setka_pick_transfer(layout->isa, real)->add(n, omega, r + at, x + at);
}

/* Leaves T^-1 r in r, and adds omega times that to x if there is one. */
static void Solve(const SetkaLines *lines, int d, PetscBool transpose, double omega, size_t real, char *r, char *x)
{
  const setka_stencil *const           A     = &lines->A.stencil;
  const setka_tridiagonal_loops *const loops = setka_pick_tridiagonal(lines->layout.isa, real);
  const Order                          order = Arrange(&lines->A, d);
  const ptrdiff_t                      bytes = (ptrdiff_t)lines->A.table.line_bytes, last = order.count[1] - 1;
  const int                            u = setka_slot_stride(d);
  setka_rows                           rows;

  setka_rows_clear(A, &rows);
  for (ptrdiff_t bundle = 0; bundle < order.count[0]; bundle++)
    for (ptrdiff_t turn = 0; turn <= 2 * last + 1; turn++) {
      const ptrdiff_t s    = turn <= last ? turn : 2 * last + 1 - turn,
                      line = order.first + bundle * order.step[0] + s * order.step[1];
      const ptrdiff_t at = line * bytes + order.offset, apart = order.step[1] * A->box->stride * (ptrdiff_t)real;
      char *const     here = r + (size_t)at / A->real * real;

      (transpose ? setka_stencil_columns : setka_stencil_rows)(A, line, &rows);
      if (turn <= last)
        loops->forward(order.n, d, A->real, (const char *)rows.w[SETKA_CENTRE - u] + order.offset, lines->pivots + at,
                       s ? here - apart : A->nothing, here);
      else {
        loops->backward(order.n, d, A->real, (const char *)rows.w[SETKA_CENTRE + u] + order.offset, lines->pivots + at,
                        s < last ? here + apart : A->nothing, here);
        if (x) Correct(&lines->layout, line, omega, real, r, x);
      }
    }
}

PetscErrorCode SetkaLevelSolveLines(const SetkaLevel *level, int d, PetscBool transpose, double omega, size_t real,
                                    char *r, char *x)
{
  const SetkaLines *const lines = level->solver[d];
  const setka_box *const  box   = &level->layout->box;

  PetscFunctionBegin;
  if (!lines->residual) {
    Solve(lines, d, transpose, omega, real, r, x);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SetkaExchangeField(&lines->there, real, r, lines->residual));
  Solve(lines, d, transpose, 0, real, lines->residual, NULL);
  PetscCall(SetkaExchangeField(&lines->back, real, lines->residual, r));
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2] && x; k++)
    for (ptrdiff_t j = box->lo[1]; j < box->hi[1]; j++)
      Correct(level->layout, setka_line(box, j, k), omega, real, r, x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLevelAverageAlongLines(SetkaSystem *system, const SetkaLevel *level, int d, PetscBool transpose,
                                           char *part[3])
{
  const setka_stencil *const A     = &level->A.stencil;
  const int                  along = level->layout->n[(d + 1) % 3] > 1 ? (d + 1) % 3 : (d + 2) % 3;
  setka_rows                 rows;

  PetscFunctionBegin;
  for (int p = 0; p < 3; p++) PetscCall(SetkaLayoutTakeField(&system->work, level->layout, A->real, &part[p]));
  for (ptrdiff_t k = A->box->lo[2]; k < A->box->hi[2]; k++)
    for (ptrdiff_t j = A->box->lo[1]; j < A->box->hi[1]; j++) {
      const ptrdiff_t line = setka_line(A->box, j, k);
      const size_t    at   = (size_t)line * level->A.table.line_bytes;

      (transpose ? setka_stencil_columns : setka_stencil_rows)(A, line, &rows);
      setka_pick_coarsen(system->isa, A->real)
          ->collapse(A->box->n[0], &rows, A->shape, d, (void *[]){part[0] + at, part[1] + at, part[2] + at});
    }
  for (int p = 0; p < 3; p++) {
    PetscCall(SetkaLevelSolveLines(level, along, transpose, 0, A->real, part[p], NULL));
    PetscCall(SetkaExchangeField(&level->halo, A->real, part[p], part[p]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
