/* Storage for the kernels on assembled matrices. */
#pragma once

#include <stddef.h>

/*
  Some rows of a matrix, divided by their diagonal entries and split into the strict triangles L and U. L fills the
  arrays from the front and U from the back, so that a sweep in either direction reads upwards: the k-th row has the
  entries lower[k] <= e < lower[k + 1] and upper[k + 1] <= e < upper[k].
*/
typedef struct {
  ptrdiff_t rows;
  int      *row; /* which rows, ascending; NULL for the first ones */
  int      *lower, *upper, *column;
  void     *value;
} setka_triangles;

/* Where a pass takes the product of x with the triangle that it does not solve with. */
typedef enum {
  SETKA_OTHER_ZERO,  /* nowhere: x is zero */
  SETKA_OTHER_SAVED, /* from s, where the last sweep left it */
  SETKA_OTHER_FRESH, /* it computes it */
  SETKA_OTHER_BOTH   /* it computes it, and adds s */
} setka_other;
