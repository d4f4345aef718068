#include "kernel/stencil.h"

static ptrdiff_t line_offset(const setka_box *box, int slot)
{
  return setka_step(slot, 1) + box->plane * setka_step(slot, 2);
}

/* The weights that the neighbour in this slot stores towards us. */
static setka_link from_neighbour(const setka_stencil *A, int slot)
{
  const ptrdiff_t line = line_offset(A->box, slot), x = setka_step(slot, 0);

  return (setka_link){slot, line, (A->entry[2 * SETKA_CENTRE - slot] * A->pitch + x) * (ptrdiff_t)A->real_size,
                      line * A->box->stride + x};
}

void setka_stencil_arrange(setka_stencil *A, const setka_box *box, size_t real_size, ptrdiff_t pitch, uint32_t shape,
                           bool symmetric)
{
  *A = (setka_stencil){.box       = box,
                       .real_size = real_size,
                       .unit      = 1,
                       .shape     = shape,
                       .symmetric = symmetric,
                       .stored    = 1,
                       .pitch     = pitch};
  for (int slot = 0; slot < SETKA_SLOTS; slot++)
    A->entry[slot] = setka_has(shape, slot) && (!symmetric || slot < SETKA_CENTRE) ? A->stored++ : -1;
  A->entry[SETKA_CENTRE] = 0;
  /* Links beyond count stay zero: they weigh x_i - x_i, so a loop may run over more links than there are. */
  for (int slot = 0; slot < SETKA_SLOTS; slot++) {
    if (!setka_has(shape, slot)) continue;
    setka_link *const link = &A->link[A->count++];

    *link = from_neighbour(A, slot);
    if (A->entry[slot] < 0) continue;
    link->line = 0;
    link->at   = A->entry[slot] * pitch * (ptrdiff_t)real_size;
  }
}

void setka_rows_clear(const setka_stencil *A, setka_rows *rows)
{
  for (int slot = 0; slot < SETKA_SLOTS; slot++) rows->w[slot] = A->zeros;
}

void setka_stencil_rows(const setka_stencil *A, ptrdiff_t line, setka_rows *rows)
{
  rows->w[SETKA_CENTRE] = A->block[line];
  for (int e = 0; e < A->count; e++) rows->w[A->link[e].slot] = A->block[line + A->link[e].line] + A->link[e].at;
}

const char *setka_stencil_weights(const setka_stencil *A, ptrdiff_t line, int slot, bool of_column)
{
  if (!setka_has(A->shape, slot)) return A->zeros;
  if (A->symmetric ? slot < SETKA_CENTRE : !of_column)
    return A->block[line] + A->entry[slot] * A->pitch * (ptrdiff_t)A->real_size;
  const setka_link link = from_neighbour(A, slot);

  return A->block[line + link.line] + link.at;
}

void setka_stencil_columns(const setka_stencil *A, ptrdiff_t line, setka_rows *columns)
{
  setka_stencil_rows(A, line, columns);
  for (int e = 0; e < A->count && !A->symmetric; e++)
    columns->w[A->link[e].slot] = setka_stencil_weights(A, line, A->link[e].slot, true);
}
