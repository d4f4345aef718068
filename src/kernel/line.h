/* Loops on a run of n nodes that join double precision, in which PETSc works, with the reals of a variant. */
#pragma once

#include "kernel/stencil.h"

/* What the rows of a line hold, apart from their weights. */
typedef struct {
  ptrdiff_t lone;        /* rows with no neighbour; the other members leave them out */
  double    least, most; /* of the diagonal */
  bool      finite;
} setka_digest;

/* A row differs from its column; a column has weights although its row has none. */
enum { SETKA_UNSYMMETRIC = 1, SETKA_LONE_COLUMN = 2 };

typedef struct {
  /* out = factor in */
  void (*convert)(ptrdiff_t n, double factor, const double *in, void *out, setka_fetch *fetch);
  /* The same on parts of long arrays. Returns the largest magnitude in in to six digits, or infinity if in is not finite. */
  double (*measure)(ptrdiff_t n, double factor, const double *in, void *out);
  /* out = factor in + keep out, where keep = 0 does not read out. */
  void (*widen)(ptrdiff_t n, double factor, const void *in, double keep, double *out);
  /* r += factor q and out = load r, as far as q and out are not NULL. Returns (r, r). They are parts of long arrays. */
  double (*advance)(ptrdiff_t n, double factor, const double *q, double *r, double load, void *out);
  /* Summed in double precision. */
  double (*dot)(ptrdiff_t n, const void *a, const void *b);

  /*
    The rest may read and write on to the end of a vector.

    From matrix entries a by slot, the diagonal at the centre: the row sums, which are 0 at the level of rounding and
    in lone rows, and coupled = the magnitudes off the diagonal, plus detached unless that is NULL. A row is lone where coupled is 0.
  */
  setka_digest (*digest)(ptrdiff_t n, const setka_rows *a, uint32_t shape, const void *detached, void *coupled,
                         void *sum, setka_fetch *fetch);
  /* A combination of the second half of the slots, with factors that no discretisation cancels. */
  void (*fingerprint)(ptrdiff_t n, const setka_rows *rows, uint32_t shape, void *out);
  /*
    Compares the columns, relative to their size, with the fingerprint that was taken of the rows, and with the stored rows
    unless that is NULL. Returns flags.
  */
  unsigned (*compare)(ptrdiff_t first, ptrdiff_t n, const setka_rows *rows, const setka_rows *columns, uint32_t shape,
                      const void *fingerprint);

  /* The number of leading k < n with list[k + shift] = list[k] + step, for integers of 4 or 8 bytes. */
  ptrdiff_t (*repeats)(const void *list, size_t integer, ptrdiff_t shift, ptrdiff_t step, ptrdiff_t n);
  /* out[e][i] = value[i count + e]: rows of count entries each become one line per entry. */
  void (*spread)(ptrdiff_t rows, ptrdiff_t count, const double *value, double *const out[], setka_fetch *fetch);
} setka_line_loops;

SETKA_DECLARE_VARIANTS(line)
