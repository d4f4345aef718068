/* One row of P^T A P on nested simplex meshes, where each row of P is the mean of two columns, its parents. */
#pragma once

#include "kernel/variant.h"

enum { SETKA_SHORT_ROW = 16 };

typedef struct {
  size_t        index; /* bytes in each item of the next three: 4 or 8 */
  const void   *start, *column;
  const void   *pair; /* the parents of each row */
  const double *value;
  int           wall; /* the parent that stands for none */
} setka_galerkin;

/*
  Forms row me from the rows of A that are its children, on the guess that its columns are their other parents. Returns
  its length, with the columns ascending; or -1 if the guess is wrong or the row is not short.
*/
typedef int setka_galerkin_row(const setka_galerkin *g, int me, const int *child, ptrdiff_t children,
                               int column[SETKA_SHORT_ROW], double value[SETKA_SHORT_ROW]);

setka_galerkin_row setka_galerkin_portable, setka_galerkin_avx2, setka_galerkin_avx512;

static inline setka_galerkin_row *setka_pick_galerkin(setka_isa isa)
{
  setka_galerkin_row *const all[] = {setka_galerkin_portable, setka_galerkin_avx2, setka_galerkin_avx512};

  return all[isa];
}
