/*
  One rank's part of a grid: its own nodes with ghost layers around them. A field holds one real per node, line after
  line. Lines are padded to whole vectors and framed by lines of zeros, so that a stencil may read one node beyond any
  edge.
*/
#pragma once

#include "kernel/variant.h"

typedef struct {
  ptrdiff_t n[3];         /* nodes held, ghosts included */
  ptrdiff_t lo[3], hi[3]; /* the own ones */
  ptrdiff_t stride;       /* reals from a line to the next */
  ptrdiff_t plane;        /* lines from a plane to the next */
  ptrdiff_t origin;       /* the number of line (0, 0) */
  ptrdiff_t lines;        /* the frame included */
} setka_box;

/* Completes a box whose n, lo and hi are set. A flat one, of a grid with one plane, has no planes in its frame. */
void setka_box_arrange(setka_box *box, ptrdiff_t width, bool flat);

static inline ptrdiff_t setka_line(const setka_box *box, ptrdiff_t j, ptrdiff_t k)
{
  return box->origin + j + box->plane * k;
}

/* The own ones. */
static inline ptrdiff_t setka_box_nodes(const setka_box *box)
{
  return (box->hi[0] - box->lo[0]) * (box->hi[1] - box->lo[1]) * (box->hi[2] - box->lo[2]);
}

/* The lines from a line to the one above it in the next plane, or 0 if there is one plane. */
static inline ptrdiff_t setka_box_rise(const setka_box *box)
{
  return box->n[2] > 1 ? box->plane : 0;
}

/* The own nodes and depth ghost layers, as far as there are any. */
typedef struct {
  ptrdiff_t lo[3], hi[3];
} setka_range;

setka_range setka_box_range(const setka_box *box, ptrdiff_t depth);

/* One step of a pass over a box. It may read what the stages before it wrote on the neighbouring lines. */
typedef struct setka_stage setka_stage;
typedef void               setka_work(const setka_stage *stage, ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k);
struct setka_stage {
  setka_work *run;   /* on lines j0 <= j < j1 of plane k */
  ptrdiff_t   depth; /* the ghost layers that it covers */
  void       *context;
  void       *in, *out;
  double      factor;
};

/*
  Runs all stages in one pass over memory: each follows the one before it at a distance of one line and one plane, in
  tiles that fit the cache if a line brings line_bytes of data; with 0 they are whole planes. A stage may overwrite the
  input of the one before it.
*/
void setka_wavefront(const setka_box *box, size_t line_bytes, int count, const setka_stage stages[]);
