/* Storage for the kernels on assembled matrices. */
#pragma once

#include <stddef.h>

/* The strict lower or upper triangle of some rows of a matrix, each divided by its diagonal entry. */
typedef struct {
  ptrdiff_t  rows;
  const int *row; /* which rows, ascending; NULL for the first ones */
  int       *start, *column;
  void      *value;
} setka_triangle;
