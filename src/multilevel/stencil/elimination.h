/*
  Gaussian elimination along the lines of one rank's box. It takes them in bundles that stay in the cache: in y and z the
  lines of a plane lie side by side in the vectors, and in x a line is a bundle by itself.
*/
#pragma once

#include "kernel/stencil.h"
#include "multilevel/box/arena.h"

typedef struct {
  setka_stencil A; /* T is its diagonal and its couplings in direction d */
  setka_isa     isa;
  int           d;
  ptrdiff_t     from; /* 1 if elimination passes over the first node of each line, and else 0 */
  char         *pivots;
  const char   *spike[2]; /* NULL, or what couples the other nodes to that first one: in T, and in its transpose */
} SetkaElimination;

/* The own nodes of a line. */
static inline ptrdiff_t SetkaLineLength(const setka_box *box, int d)
{
  return box->hi[d] - box->lo[d];
}

ptrdiff_t SetkaBundles(const setka_box *box, int d);

/* Own node s of each line of a bundle: count nodes from node i of a line of the box on, which is so far into a field. */
typedef struct {
  ptrdiff_t line, i, count, node;
} SetkaSection;

SetkaSection SetkaBundleSection(const setka_box *box, int d, ptrdiff_t bundle, ptrdiff_t s);

/* The weights of a section towards the nodes behind it (side -1) or ahead (1). */
const char *SetkaSectionWeights(const SetkaElimination *T, SetkaSection section, int side, PetscBool transpose);

/* Fills the pivots. */
PetscErrorCode SetkaEliminationFactor(SetkaArena *work, const SetkaElimination *T);

/* Together these turn a bundle of r into T^-1 r. The second adds omega times that to x, if there is one. */
void SetkaEliminate(const SetkaElimination *T, ptrdiff_t bundle, PetscBool transpose, size_t real_size, char *r);
void SetkaSubstitute(const SetkaElimination *T, ptrdiff_t bundle, PetscBool transpose, double omega, size_t real_size,
                     char *r, char *x);
