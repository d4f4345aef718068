/* Loops that turn the entries of a matrix into the coefficients of a stencil, a line at a time. */
#pragma once

#include "kernel/stencil.h"

/* What the rows of a line hold, apart from their weights. */
typedef struct {
  ptrdiff_t live;        /* rows that have a neighbour */
  double    least, most; /* of their diagonal */
  bool      finite;
  bool
      irregular; /* a row is not diagonally dominant, or is cut off from a side that is open, with no row sum instead */
} setka_digest;

/* The sides towards which the nodes of a line have neighbours on the grid. */
typedef struct {
  ptrdiff_t from, to;   /* in x: below from this node on, and above up to before that one */
  bool      open[2][2]; /* in y and z */
} setka_sides;

/* Where scale times the rows of a line go, in the form of stencil.h. */
typedef struct {
  double    scale;
  uint32_t  slots;    /* that a block stores */
  char     *block[2]; /* of floats and of reals; one may be NULL */
  ptrdiff_t pitch[2];
  /*
    A row sum that rounding may have piled up is stored as 0, for it would give a singular matrix a tiny eigenvalue of
    either sign. But a faithful block of reals stands in for the matrix, and drops only the rounding of the sum itself.
  */
  bool faithful;
  /*
    A line, in the better precision of the two: the second half of the slots, with factors that no discretisation
    cancels.
  */
  char       *print;
  setka_sides sides;
} setka_copies;

/* A row differs from its column; a column has weights although its row has none. */
enum { SETKA_UNSYMMETRIC = 1, SETKA_DECOUPLED_COLUMN = 2 };

typedef struct {
  /* The number of leading k < n with list[k + shift] = list[k] + step, for integers of 4 or 8 bytes. */
  ptrdiff_t (*repeats)(const void *list, size_t integer, ptrdiff_t shift, ptrdiff_t step, ptrdiff_t n);
  /* out[e][i] = value[i count + e]: rows of count entries each become one line per entry. */
  void (*spread)(ptrdiff_t rows, ptrdiff_t count, const double *value, double *const out[]);
  /*
    From whole vectors of matrix entries a by slot, the diagonal at the centre. coupled gets the magnitudes off the
    diagonal, added to what it holds if some entries were detached. A row is decoupled where that is 0. Its sum is then 0.
    Meanwhile the entries of the next line are fetched from ahead.
  */
  setka_digest (*digest)(ptrdiff_t n, const setka_rows *a, uint32_t shape, bool detached, void *coupled,
                         const setka_copies *out, const void *ahead);
  /*
    Compares the columns, relative to their size, with the print that was taken of the rows, and with the stored rows
    unless that is NULL. Returns flags.
  */
  unsigned (*compare)(ptrdiff_t first, ptrdiff_t n, const setka_rows *rows, const setka_rows *columns, uint32_t shape,
                      const void *print);
} setka_entries_loops;

SETKA_DECLARE_VARIANTS(entries)
