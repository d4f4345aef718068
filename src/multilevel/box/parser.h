/* Sorts the entries of an AIJ matrix, one grid line at a time, by the neighbour that they couple to. */
#pragma once

#include "kernel/entries.h"
#include "multilevel/box/rowmap.h"
#include "sys/matrix.h"

/* The global rows on the nine lines around a line, or -1. */
typedef struct {
  PetscInt beside[9];  /* at the first own x; the next ones follow it */
  PetscInt ends[2][9]; /* just below and above the own x */
} SetkaSurroundings;

/* How the rows of a line in one block of the matrix were sorted. */
typedef struct {
  PetscInt *run;  /* by the first row of each: the rows that have the same slots */
  uint8_t  *slot; /* of the entries of these first rows */
} SetkaSorting;

typedef struct {
  const SetkaRowMap *map;
  Mat                aij, *imported;
  SetkaRows          rows[2]; /* the local ones, and the imported ones with global columns */

  /* The line last parsed: a[slot][i] for its own node i, and zeros on the rest of the box's line. */
  double   *a[SETKA_SLOTS + 1];
  uint32_t  stored; /* the slots, the centre too, that have entries in it, perhaps zeros */
  PetscBool stray;  /* some line had a nonzero between nodes that are no neighbours */

  const double *ahead; /* the values of the line that mostly comes next */

  /* Where that line is, and how it was sorted. */
  const SetkaRows  *source; /* NULL if the sortings had no room for it */
  PetscInt          line;
  SetkaSurroundings near;
  SetkaSorting      sorting[2]; /* own columns, and ghosts */
} SetkaParser;

/* Collective, as is the end. */
PetscErrorCode SetkaParserBegin(SetkaArena *arena, Mat aij, const SetkaRowMap *map, SetkaParser *parser);
PetscErrorCode SetkaParserEnd(SetkaParser *parser);

/* A line of zeros, as long as those of the box, from its first own node on. */
PetscErrorCode SetkaParserAllocLine(SetkaArena *arena, const SetkaRowMap *map, double **line);

/* If may_repeat says that the last line is still in the parser as it was parsed, returns whether this one equals it. */
PetscBool SetkaParseLine(SetkaParser *parser, ptrdiff_t j, ptrdiff_t k, PetscBool may_repeat);
