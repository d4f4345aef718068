/* The rows of a Box as stencils, for whoever stores them: box.c in a Mat, the benchmark in hypre's own format. */
#pragma once

#include "problems/box.h"

/* The coupling to the node at offset (i, j, k) is entry 13 + i + 3 j + 9 k. */
enum { BOX_CENTRE = 13, BOX_STENCIL = 27 };

typedef struct {
  PetscReal value[BOX_STENCIL];
  uint32_t  present; /* bit s: the row has entry s */
  PetscReal source;  /* the right-hand side */
  PetscReal divisor; /* what the row has been divided by */
  PetscReal sample;  /* the value of a nearly smooth function, from which to make a right-hand side */
  PetscBool free;    /* neither a Dirichlet nor a solid node */
  PetscBool held;    /* free, and tied to a Dirichlet value or shifted */
} BoxRow;

/* Tables for the nodes first <= node < first + size and their neighbours, so that no function is evaluated twice. */
typedef struct {
  const Box     *box;
  PetscInt       first[3], size[3];
  ptrdiff_t      stride[3];
  PetscReal      length[3];
  PetscReal     *position[3]; /* in the unit cube, at steps of half a cell */
  PetscReal     *k[3];        /* the same array thrice, unless k may depend on the direction */
  unsigned char *kind;
} BoxRows;

PetscErrorCode BoxRowsCreate(const Box *box, const PetscInt first[3], const PetscInt size[3], BoxRows *rows);
PetscErrorCode BoxRowsDestroy(BoxRows *rows);
void           BoxRowsGet(const BoxRows *rows, const PetscInt node[3], BoxRow *row);

static inline int BoxOffset(int entry, int direction)
{
  return (direction == 0 ? entry : direction == 1 ? entry / 3 : entry / 9) % 3 - 1;
}

/* Whether the scheme's stencil has this entry. */
PetscBool BoxHasEntry(const Box *box, int entry);
