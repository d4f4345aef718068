/* Sorts the entries of an AIJ matrix, one grid line at a time, by the neighbour that they couple to. */
#pragma once

#include "kernel/line.h"
#include "multilevel/box/rowmap.h"
#include "sys/matrix.h"

typedef struct {
  const SetkaRowMap *map;
  Mat                aij, *imported;
  SetkaRows          rows[2]; /* the local ones, and the imported ones with global columns */
  size_t             line_bytes;
  setka_fetch        fetch; /* the caller may add to it for the next line */

  /* The line last parsed: a[slot][i] for its own node i, and zeros on to the end of any vector. */
  double   *a[SETKA_SLOTS + 1];
  uint32_t  stored; /* the slots, the centre too, that have entries in it, perhaps zeros */
  PetscBool stray;  /* some line had a nonzero between nodes that are no neighbours */
} SetkaParser;

/* Collective, as is the end. */
PetscErrorCode SetkaParserBegin(SetkaArena *arena, Mat aij, const SetkaRowMap *map, SetkaParser *parser);
PetscErrorCode SetkaParserEnd(SetkaParser *parser);

void SetkaParseLine(SetkaParser *parser, ptrdiff_t j, ptrdiff_t k);
