/* Loops on sparse matrices in blocks, which are stored by columns. Vectors and full values are of the loops' own scalar. */
#pragma once

#include "kernel/variant.h"

enum { SETKA_SLICE = 8, SETKA_MAX_BLOCK = 16, SETKA_PLACES_AHEAD = 32 };

/*
  scale times a matrix, packed for the cycle. The first rows of a scalar one may be in sliced ELLPACK form, in which the
  length of a row costs no branch: entry e of slice k belongs to row k SETKA_SLICE + e % SETKA_SLICE. Short rows are padded
  with zeros in the SETKA_SLICE columns after the last, so vectors have these too. The other rows are compressed.
*/
typedef struct {
  int    rows, sliced;
  int    height, width;
  bool   single; /* the values are floats */
  double scale;
  int   *start; /* of each slice, and then of each other row */
  int   *column;
  void  *value;
} setka_packed;

/* The place in start of a row that is in no slice. */
static inline ptrdiff_t setka_row_index(const setka_packed *M, ptrdiff_t i)
{
  return i - M->sliced + M->sliced / SETKA_SLICE;
}

/* Where a pass takes the product with its other triangle: x is zero, the product is in s, or it has to be computed. */
typedef enum { SETKA_OTHER_ZERO, SETKA_OTHER_SAVED, SETKA_OTHER_FRESH } setka_other;

/* A pass over D + L + U. The rows of a slice are not coupled to each other. */
typedef struct {
  const setka_packed *triangle; /* L and U */
  bool                upper;    /* the one that is always read; a sweep with U goes backward */
  setka_other         other;
  bool                saves; /* a sweep leaves its product with that one in s */
  double              omega;
  const void         *blocks; /* D, or for a sweep its inverse */
  const void         *b;
  void               *s, *x;
} setka_pass;

/* Compressed rows of full values. */
typedef struct {
  const int  *start, *column;
  const void *value;
} setka_csr;

typedef struct {
  int row, entry;
} setka_place;

/* P^T A P, with blocks of fine x coarse in P. The pairs of work arrays are by columns of A, and of P. */
typedef struct {
  int         *start;     /* of each column of P in the next */
  setka_place *by_column; /* and then SETKA_PLACES_AHEAD of zeros */
  setka_csr    A, P;      /* P may be read for SETKA_SLICE entries beyond its end */
  int          fine, coarse;
  int         *mark[2]; /* start as -1 */
  void        *sum[2];  /* start as 0 if the blocks are scalars */
  int         *list;
  int         *term_column; /* as long as A and as P */
  void        *term_value;  /* as long as P */
} setka_triple;

/* Each treats the rows from first up to last, which must not cut a slice. */
typedef struct {
  /* Gauss-Seidel: x += omega D^-1 (b - A x), row by row. */
  void (*sweep)(const setka_pass *pass, ptrdiff_t first, ptrdiff_t last);
  /* s = b - A x. */
  void (*residual)(const setka_pass *pass, ptrdiff_t first, ptrdiff_t last);
  /* y += factor M x, and y += factor M^T x. */
  void (*multiply)(const setka_packed *M, ptrdiff_t first, ptrdiff_t last, double factor, const void *x, void *y);
  void (*scatter)(const setka_packed *M, ptrdiff_t first, ptrdiff_t last, double factor, const void *x, void *y);
  /* Forms one row of the product, each at most once, and returns its length. It may write one column more. */
  int (*triple_row)(const setka_triple *t, int row, int *column, void *value);
} setka_sparse_loops;

/* For real doubles. Loads set the pace, so wider vectors would gain little. */
extern const setka_sparse_loops setka_sparse_portable, setka_sparse_avx2;
