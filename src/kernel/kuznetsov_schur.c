/* The pivots of a level and its Schur complement: each coarse edge is two wires in series. Nothing is subtracted. */
#include "kernel/kuznetsov.h"

static const char *block_or_zeros(const setka_stencil *A, ptrdiff_t line)
{
  return line >= 0 && line < A->box->lines ? A->block[line] : A->zeros;
}

bool setka_kuznetsov_lines_alike(const setka_stencil *A, ptrdiff_t line, ptrdiff_t other)
{
  const ptrdiff_t planes = A->box->n[2] > 1 ? 2 : 0;

  for (ptrdiff_t k = -planes; k <= planes; k++)
    for (ptrdiff_t j = -2; j <= 2; j++) {
      const ptrdiff_t step = j + k * A->box->plane;

      if (block_or_zeros(A, line + step) != block_or_zeros(A, other + step)) return false;
    }
  return true;
}

void setka_kuznetsov_pivots(const setka_kuznetsov *level, double *t)
{
  const setka_box *const box = level->A->box;
  setka_rows             rows;

  setka_rows_clear(level->A, &rows);
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++)
    for (ptrdiff_t j = box->lo[1]; j < box->hi[1]; j++) {
      const ptrdiff_t line   = setka_line(box, j, k);
      const int       odd[3] = {0, setka_kuznetsov_is_odd(level, 1, j), setka_kuznetsov_is_odd(level, 2, k)};
      double *const mass = t + line * box->stride, *const inverse = level->inverse + line * box->stride;
      const double *w[3][2];

      setka_stencil_rows(level->A, line, &rows);
      for (int d = 0; d < 3; d++)
        for (int up = 0; up < 2; up++)
          w[d][up] = d && !odd[d] ? level->A->zeros : rows.w[SETKA_CENTRE + (2 * up - 1) * setka_slot_stride(d)];
      for (ptrdiff_t i = box->lo[0]; i < box->hi[0]; i++) {
        const int    odd_here = setka_kuznetsov_is_odd(level, 0, i);
        const double sum      = ((const double *)rows.w[SETKA_CENTRE])[i];
        double       pivot;

        mass[i] += sum > 0 ? sum : 0;
        pivot = mass[i] + (w[1][0][i] + w[1][1][i]) + (w[2][0][i] + w[2][1][i]) + odd_here * (w[0][0][i] + w[0][1][i]);
        inverse[i] = !(odd_here || odd[1] || odd[2]) ? 1 : pivot != 0 ? 1 / pivot : 0;
      }
    }
}

void setka_kuznetsov_coarse_line(const setka_kuznetsov *level, const double *mass, const setka_stencil *S, ptrdiff_t j,
                                 ptrdiff_t k, double *block)
{
  const setka_stencil *const A       = level->A;
  const ptrdiff_t            step[3] = {1, A->box->stride, A->box->stride * A->box->plane};

  for (ptrdiff_t i = S->box->lo[0]; i < S->box->hi[0]; i++) {
    const ptrdiff_t q[3] = {2 * i - level->shift[0], 2 * j - level->shift[1], 2 * k - level->shift[2]};
    const ptrdiff_t at   = setka_place(A->box, q);

    block[i] = mass[at];
    for (int d = 0; d < 3; d++) {
      const ptrdiff_t midpoint[3] = SETKA_NEIGHBOUR(q, d, -1);
      const double    down = setka_star_weight(A, q, d, -1), up = setka_star_weight(A, q, d, 1);
      const int       entry = S->entry[SETKA_CENTRE - setka_slot_stride(d)];

      if (up > 0) block[i] += up * (mass[at + step[d]] * level->inverse[at + step[d]]);
      if (down > 0) block[i] += down * (mass[at - step[d]] * level->inverse[at - step[d]]);
      if (entry < 0) continue;
      block[entry * S->box->stride + i] =
          down > 0 ? down * (setka_star_weight(A, midpoint, d, -1) * level->inverse[at - step[d]]) : 0;
    }
  }
}
