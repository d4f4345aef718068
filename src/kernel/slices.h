/*
  Multicolour Gauss-Seidel on a sparse matrix L + I + U. The rows of a slice are not coupled to each other, so they are
  relaxed at once, and a row's length costs no branch of its own.

  Slices come in blocks. A block works on a window, which stays in the cache: a zero, and copies of the block's own
  unknowns and of its halo, the others that it refers to. Columns count in the window and take 16 bits.
*/
#pragma once

#include "kernel/variant.h"

enum { SETKA_SLICE = 16, SETKA_WINDOW = UINT16_MAX + 1 };

/* One entry of each row of a slice. A row that has run out refers to the zero. */
typedef struct {
  uint16_t column[SETKA_SLICE];
  float    value[SETKA_SLICE];
} setka_single_entries;

typedef struct {
  uint16_t column[SETKA_SLICE];
  double   value[SETKA_SLICE];
} setka_double_entries;

/* Of each pair of members, the first belongs to L and the second to U. */
typedef struct {
  int   first;  /* unknown */
  int   slices; /* of which the last are rough */
  int   rough;
  int  *start[2]; /* slice k has the entries start[k] to start[k + 1] - 1 */
  void *entries[2];
  int   halo_size[2];
  int  *halo[2];
} setka_slices_block;

/* Where the own unknowns start in the window: between the halo of L and that of U. */
static inline int setka_window_own(const setka_slices_block *block)
{
  return (block->halo_size[0] / SETKA_SLICE + 1) * SETKA_SLICE;
}

static inline int setka_window_halo(const setka_slices_block *block, int upper)
{
  return upper ? setka_window_own(block) + block->slices * SETKA_SLICE : 1;
}

typedef struct {
  ptrdiff_t           blocks;
  setka_slices_block *block;
  bool                single;
  double             *window;
} setka_slices;

typedef struct {
  bool   backward;
  bool   from_zero; /* forward only; x need not be set */
  bool   shifted;   /* the right-hand side is b - s, but for the rough sweeps */
  bool   saves;     /* leaves s = L x; forward only, and without rough sweeps */
  int    rough;     /* more sweeps over a block's rough slices: after its own going forward, before it going backward */
  double omega;     /* the over-relaxation */
} setka_slices_sweep;

typedef struct {
  void (*sweep)(const setka_slices *t, const setka_slices_sweep *how, const double *b, double *s, double *x);

  /* s = (b - (L + I + U) x) / inverse. If saved, s holds L x. */
  void (*residual)(const setka_slices *t, bool saved, const double *inverse, const double *b, const double *x,
                   double *s);
} setka_slices_loops;

extern const setka_slices_loops setka_slices_portable, setka_slices_avx2, setka_slices_avx512;

static inline const setka_slices_loops *setka_pick_slices(setka_isa isa)
{
  const setka_slices_loops *const all[] = {&setka_slices_portable, &setka_slices_avx2, &setka_slices_avx512};

  return all[isa];
}
