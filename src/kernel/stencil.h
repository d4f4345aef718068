/*
  An operator on a box, in difference form:

    (A x)_i = s_i x_i + sum over the neighbours j of w_ij (x_i - x_j),   with w_ij = -a_ij and the row sum s_i.

  With no diagonal to round, a constant stays in the null space in single precision too.

  The coefficients of a line form a block: the row sums, then the weights towards one neighbour after another. A table
  points from each line to its block, so equal lines can share one, and constant coefficients stay in the cache. A
  symmetric operator stores the first half of the neighbours and finds the others in their blocks.

  A symmetric operator may be in half precision: the coefficients have half precision and count in a unit
  that brings them into its range. The block then ends in one more line, the inverse diagonal in the inverse of that unit.

  Any may be in mixed precision: the fields are doubles, and the coefficients and the inverse diagonal floats.
*/
#pragma once

#include "kernel/box.h"

/* The 3 x 3 x 3 neighbourhood has 27 slots, x fastest. A shape has one bit for each slot in use, but for the centre. */
enum { SETKA_SLOTS = 27, SETKA_CENTRE = 13 };
enum {
  SETKA_STAR_2D = 0x15400,
  SETKA_BOX_2D  = 0x3DE00,
  SETKA_STAR_3D = 0x415410,
  SETKA_BOX_3D  = 0x7FFDFFF,
  /* What coarsening one direction makes of a star: a plane one across it, and the same before and behind that. */
  SETKA_PRISM_X = 0xE3DE38,
  SETKA_PRISM_Y = 0x24BDE92,
  SETKA_PRISM_Z = 0x2E954BA,

  SETKA_CUBES = SETKA_BOX_3D & ~SETKA_STAR_3D /* trilinear elements on cubes do not couple along the axes */
};

typedef uint16_t setka_half;

/* The step, -1, 0 or 1, that a slot takes in direction d. */
static inline int setka_step(int slot, int d)
{
  return (d == 0 ? slot : d == 1 ? slot / 3 : slot / 9) % 3 - 1;
}

enum { SETKA_STEP_KINDS = 8 };

/* A bit for each direction in which the slot moves. */
static inline int setka_step_kind(int slot)
{
  return (setka_step(slot, 0) != 0) | (setka_step(slot, 1) != 0) << 1 | (setka_step(slot, 2) != 0) << 2;
}

/* The slots that one step in direction d moves by. */
static inline int setka_slot_stride(int d)
{
  return d == 0 ? 1 : d == 1 ? 3 : 9;
}

static inline bool setka_has(uint32_t shape, int slot)
{
  return shape >> slot & 1;
}

/* Where the weights towards one neighbour are, and its values. */
typedef struct {
  int       slot;
  ptrdiff_t line, at; /* in the block of the line so many further on, from this byte */
  ptrdiff_t node;     /* so many reals further on in a field */
} setka_link;

typedef struct {
  const setka_box *box;
  char *const     *block;   /* by line */
  const char      *zeros;   /* a block of them */
  const void      *nothing; /* a line of a field of zeros; not for a half-precision operator */
  size_t           real_size;
  double           unit;  /* 1 unless it is in half precision */
  uint32_t         shape; /* with a slot it holds the opposite one */
  bool             symmetric;
  int              stored;             /* lines in a block */
  ptrdiff_t        pitch;              /* reals from each of them to the next */
  int              entry[SETKA_SLOTS]; /* the line of the block that holds a slot, or -1; the centre has the row sum */
  int              count;
  setka_link       link[SETKA_SLOTS - 1];
} setka_stencil;

/* Sets all but block, zeros and nothing. */
void setka_stencil_arrange(setka_stencil *A, const setka_box *box, size_t real_size, ptrdiff_t pitch, uint32_t shape,
                           bool symmetric);

/* The lines in a block of such an operator. */
static inline int setka_stored(uint32_t shape, bool symmetric)
{
  return 1 + __builtin_popcount(shape) / (symmetric ? 2 : 1);
}

/* The rows of one line, slot by slot. */
typedef struct {
  const void *w[SETKA_SLOTS];
} setka_rows;

/* Points every slot at zeros. The next two then set the centre and the slots of the shape. */
void setka_rows_clear(const setka_stencil *A, setka_rows *rows);
void setka_stencil_rows(const setka_stencil *A, ptrdiff_t line, setka_rows *rows);
/* The weights from the neighbours to the line's nodes: the rows of the transpose, but for the centre. */
void setka_stencil_columns(const setka_stencil *A, ptrdiff_t line, setka_rows *columns);
/* One slot of either, but for the centre. */
const char *setka_stencil_weights(const setka_stencil *A, ptrdiff_t line, int slot, bool of_column);

/* Each works on the lines first <= line < last of whole fields, to the end of a vector.  */
typedef struct {
  /*
    out = b + factor A x, where x may hold floats and out may be b. Unless A is in half precision, b = NULL stands for
    zero.
  */
  void (*update)(const setka_stencil *A, ptrdiff_t first, ptrdiff_t last, const void *b, double factor, size_t x_size,
                 const void *x, void *out);
  /* out = A x, for an operator that is not in half precision */
  void (*product)(const setka_stencil *A, ptrdiff_t first, ptrdiff_t last, const void *x, void *out);
  /* out = b - A x */
  void (*residual)(const setka_stencil *A, ptrdiff_t first, ptrdiff_t last, const void *b, const void *x, void *out);
  /* out = x + omega D (b - A x), with D given by a table of lines or by a half-precision A; x = NULL stands for zero. */
  void (*relax)(const setka_stencil *A, char *const D[], double omega, ptrdiff_t first, ptrdiff_t last, const void *b,
                const void *x, void *out);
  /* What the own nodes add to (x, A x) for a symmetric A, as a sum of squares. */
  double (*energy)(const setka_stencil *A, ptrdiff_t first, ptrdiff_t last, const void *x);
} setka_stencil_loops;

SETKA_DECLARE_VARIANTS(stencil)
