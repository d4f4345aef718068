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
