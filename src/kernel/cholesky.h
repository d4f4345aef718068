/*
  Sparse factors L D L^T of four matrices at once, one in each lane of a vector. They share one pattern, so every index
  serves four numbers, and the loops run at the width of the machine however short the columns are.
*/
#pragma once

#include "kernel/variant.h"

/* Three columns against three fill the registers. */
enum { SETKA_LANES = 4, SETKA_PANEL = 3 };

/*
  A panel is up to SETKA_PANEL successive columns of L with the same rows below them. Its entries are stored row by row:
  the strict triangle, and then those rows. An entry is SETKA_LANES numbers.
*/
typedef struct {
  int32_t    rows, count;
  int32_t   *first; /* column of each panel, and then rows */
  int32_t   *panel; /* of each column */
  ptrdiff_t *start; /* of its rows in row[] */
  int32_t   *row;
  ptrdiff_t *offset; /* of its entries */
} setka_panels;

typedef struct {
  /*
    On entry L holds the strict lower triangle and D the diagonal; on return they hold L and the inverse of D. The
    result has a bit for each lane that is not definite. work has SETKA_PANEL entries of zeros for each row, before and
    after, and links has three numbers for each panel.
  */
  unsigned (*factor)(const setka_panels *panels, double *L, double *D, double *work, int32_t *links);
  void (*round)(ptrdiff_t entries, const double *L, float *single);
  /* In place, for one right-hand side. L holds floats or doubles. */
  void (*solve)(const setka_panels *panels, const void *L, bool single, const double *D, double *x);
  /* The same for SETKA_PANEL of them, stored row by row, and doubles. */
  void (*solve_several)(const setka_panels *panels, const double *L, const double *D, double *x);
} setka_cholesky_loops;

extern const setka_cholesky_loops setka_cholesky_portable, setka_cholesky_avx2;
