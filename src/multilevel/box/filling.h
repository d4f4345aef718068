/* Making the lines of a table from other tables, and sparing those that repeat. */
#pragma once

#include "multilevel/box/table.h"

/*
  gather() puts all that line (j, k) depends on into inputs, or returns false for a line of zeros. Where the inputs are
  those of the line before, so is the block, and make() is spared. 
*/
typedef struct {
  PetscBool (*gather)(void *context, ptrdiff_t j, ptrdiff_t k, void *inputs);
  void (*make)(void *context, ptrdiff_t line, const void *inputs, char *block);
  void  *context;
  void  *inputs[2]; /* two buffers, equal at first */
  size_t size;
} SetkaRecipe;

void SetkaLineTableFill(SetkaLineTable *table, setka_range range, const SetkaRecipe *recipe);

/* The same a line at a time, so that tables which are made from each other can be filled side by side. */
typedef struct {
  SetkaLineTable *table;
  setka_range     range;
  SetkaRecipe     recipe;
  ptrdiff_t       j, k; /* the next line */
  int             turn;
  ptrdiff_t       last; /* the line that was made last, or 0 */
} SetkaFilling;

void SetkaFillingStart(SetkaLineTable *table, setka_range range, SetkaRecipe recipe, SetkaFilling *filling);
/* Whether this line or an earlier one is still to be made. */
PetscBool SetkaFillingLacks(const SetkaFilling *filling, ptrdiff_t line);
void      SetkaFillingStep(SetkaFilling *filling);
void      SetkaFillingFinish(SetkaFilling *filling);
