/* Data by node that is written once: each line of a box points to a block of several lines, and equal lines share it. */
#pragma once

#include "kernel/stencil.h"
#include "multilevel/box/layout.h"

typedef struct {
  const setka_box *box;
  size_t           real, line_bytes, block_bytes;
  int              entries; /* lines in a block */
  char           **block;   /* by line; at first all point to zeros */
  char            *zeros;   /* block 0 */
  ptrdiff_t        blocks;
  int32_t         *users; /* by block */
  SetkaArena      *arena;
} SetkaTable;

/* A table takes room for the worst case. Until it is closed, which returns the rest, nothing else may use the arena. */
PetscErrorCode SetkaTableOpen(SetkaArena *arena, const setka_box *box, size_t real, int entries, SetkaTable *table);
void           SetkaTableClose(SetkaTable *table);

/* A line is written into the draft, whose nodes from <= i < to are then kept; the others become 0. */
char *SetkaTableDraft(const SetkaTable *table);
void  SetkaTableKeep(SetkaTable *table, ptrdiff_t line, ptrdiff_t from, ptrdiff_t to);

/* Overwrites count nodes of a line from node i on, with values that come entry by entry. */
void SetkaTablePatch(SetkaTable *table, ptrdiff_t line, ptrdiff_t i, ptrdiff_t count, const char *values);

/*
  How to make the lines of a table from other tables. gather() puts all that line (j, k) depends on into inputs, or
  returns false for a line of zeros. Where the inputs are those of the line before, so is the block, and make() is spared.
*/
typedef struct {
  PetscBool (*gather)(void *context, ptrdiff_t j, ptrdiff_t k, void *inputs);
  void (*make)(void *context, ptrdiff_t line, const void *inputs, char *block);
  void  *context;
  void  *inputs[2]; /* two buffers, equal at first */
  size_t size;
} SetkaRecipe;

void SetkaTableFill(SetkaTable *table, setka_range range, const SetkaRecipe *recipe);

/* An operator: its coefficients, and the way through them. */
typedef struct {
  const SetkaLayout *layout;
  SetkaTable         table;
  setka_stencil      stencil;
} SetkaOperator;

/* Opens its table. */
PetscErrorCode SetkaOperatorOpen(SetkaArena *arena, const SetkaLayout *layout, size_t real, uint32_t shape,
                                 PetscBool symmetric, SetkaOperator *A);

/* One real of an array whose precision is known at run time; for the few nodes that no loop covers. */
static inline double SetkaGetReal(const void *array, size_t real, ptrdiff_t i)
{
  return real == sizeof(float) ? ((const float *)array)[i] : ((const double *)array)[i];
}

static inline void SetkaSetReal(void *array, size_t real, ptrdiff_t i, double value)
{
  if (real == sizeof(float)) ((float *)array)[i] = (float)value;
  else ((double *)array)[i] = value;
}
