/* Data by node that is written once: each line of a box points to a block of several lines, and equal lines share it. */
#pragma once

#include "kernel/stencil.h"
#include "multilevel/box/layout.h"

typedef struct {
  const setka_box *box;
  size_t           real_size, line_bytes, block_bytes;
  int              entries;       /* lines in a block */
  ptrdiff_t        run;           /* blocks that lie interleaved: 1 unless the table has streams */
  size_t           entry_bytes;   /* from an entry of a block to the next */
  char           **block;         /* by line; at first all point to zeros */
  int32_t         *number;        /* by line: of its block */
  char            *zeros, *draft; /* block 0, and the next one to be used */
  ptrdiff_t        blocks, room;  /* in use, and reserved */
  PetscBool        repeats;       /* it is closed, and most lines share their block with another */
  int32_t         *users;         /* by block */
  SetkaArena      *arena;
} SetkaLineTable;

/* A table takes room for the worst case. Closing it returns the rest, unless something else has used the arena since. */
PetscErrorCode SetkaLineTableOpen(SetkaArena *arena, const setka_box *box, size_t real_size, int entries,
                                  SetkaLineTable *table);
/*
  With streams, the first entries of many blocks lie in a row, then their second ones, and so on. A pass then reads a few
  long streams, which the processor prefetches.
*/
PetscErrorCode SetkaLineTableOpenAs(SetkaArena *arena, const setka_box *box, size_t real_size, int entries,
                                    PetscBool streams, SetkaLineTable *table);
void           SetkaLineTableClose(SetkaLineTable *table);
/* Instead of closing it, returns all of its blocks, and whatever has been taken since. */
void SetkaLineTableDiscard(SetkaLineTable *table);

/* A line is written into the draft, whose nodes from <= i < to are then kept; the others become 0. */
void SetkaLineTableKeep(SetkaLineTable *table, ptrdiff_t line, ptrdiff_t from, ptrdiff_t to);

/* Lets a line share the block of an earlier one. */
void SetkaLineTableRepeat(SetkaLineTable *table, ptrdiff_t line, ptrdiff_t earlier);

/* Whether the block of a line stays in use if the line takes another. The room allows for no block that is given up. */
static inline PetscBool SetkaLineTableShares(const SetkaLineTable *table, ptrdiff_t line)
{
  return (PetscBool)(!table->number[line] || table->users[table->number[line]] > 1);
}

/* Overwrites count nodes of a line from node i on, with values that come entry by entry. */
void SetkaLineTablePatch(SetkaLineTable *table, ptrdiff_t line, ptrdiff_t i, ptrdiff_t count, const char *values);

/* The blocks of a line and the eight round it, y fastest. In a plane those above and below are its own. */
static inline void SetkaLineTableAround(const SetkaLineTable *table, ptrdiff_t line, const void *blocks[9])
{
  for (int z = 0; z < 3; z++)
    for (int y = 0; y < 3; y++) blocks[3 * z + y] = table->block[line + y - 1 + setka_box_rise(table->box) * (z - 1)];
}

/* Shared blocks take no room, and NULL takes none. */
static inline size_t SetkaLineTableBytesPerLine(const SetkaLineTable *table)
{
  return table ? table->block_bytes * (size_t)table->blocks / (size_t)table->box->lines : 0;
}

/* One real of an array whose precision is known at run time; for the few nodes that no loop covers. */
static inline double SetkaGetReal(const void *array, size_t real_size, ptrdiff_t i)
{
  return real_size == sizeof(float) ? ((const float *)array)[i] : ((const double *)array)[i];
}

static inline void SetkaSetReal(void *array, size_t real_size, ptrdiff_t i, double value)
{
  if (real_size == sizeof(float)) ((float *)array)[i] = (float)value;
  else ((double *)array)[i] = value;
}
