/* Sorts the entries of an AIJ matrix, one grid line at a time, by the neighbour that they couple to. */
#pragma once

#include "kernel/line.h"
#include "multilevel/box/rowmap.h"
#include "sys/matrix.h"

/* The global rows on the nine lines around a line, or -1. */
typedef struct {
  PetscInt beside[9];  /* at the first own x; the next ones follow it */
  PetscInt ends[2][9]; /* just below and above the own x */
} SetkaSurroundings;

typedef struct {
  const SetkaRowMap *map;
  Mat                aij, *imported;
  SetkaRows          rows[2]; /* the local ones, and the imported ones with global columns */
  size_t             line_bytes;
  setka_fetch        fetch; /* what the next lines need; the caller adds to it and fetches the rest */

  /* The line last parsed: a[slot][i] for its own node i, and zeros on to the end of any vector. */
  double   *a[SETKA_SLOTS + 1];
  uint32_t  stored; /* the slots, the centre too, that have entries in it, perhaps zeros */
  PetscBool stray;  /* some line had a nonzero between nodes that are no neighbours */

  /* Where that line is. */
  const SetkaRows  *source;
  PetscInt          row;
  SetkaSurroundings near;
} SetkaParser;

/* Collective, as is the end. */
PetscErrorCode SetkaParserBegin(SetkaArena *arena, Mat aij, const SetkaRowMap *map, SetkaParser *parser);
PetscErrorCode SetkaParserEnd(SetkaParser *parser);

/* If may_repeat says that the last line is still in the parser as it was parsed, returns whether this one equals it. */
PetscBool SetkaParseLine(SetkaParser *parser, ptrdiff_t j, ptrdiff_t k, PetscBool may_repeat);
