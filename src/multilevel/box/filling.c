#include "multilevel/box/filling.h"

void SetkaFillingStart(SetkaLineTable *table, setka_range range, SetkaRecipe recipe, SetkaFilling *filling)
{
  *filling = (SetkaFilling){.table  = table,
                            .range  = range,
                            .recipe = recipe,
                            .j      = range.lo[1],
                            .k      = range.lo[1] < range.hi[1] ? range.lo[2] : range.hi[2]};
}

PetscBool SetkaFillingLacks(const SetkaFilling *filling, ptrdiff_t line)
{
  return (PetscBool)(filling->k < filling->range.hi[2] &&
                     setka_line(filling->table->box, filling->j, filling->k) <= line);
}

void SetkaFillingStep(SetkaFilling *filling)
{
  SetkaLineTable *const    table  = filling->table;
  const SetkaRecipe *const recipe = &filling->recipe;
  const ptrdiff_t          j = filling->j, k = filling->k, line = setka_line(table->box, j, k);

  if (++filling->j == filling->range.hi[1]) filling->j = filling->range.lo[1], filling->k++;
  if (!recipe->gather(recipe->context, j, k, recipe->inputs[filling->turn])) return;
  if (filling->last && !memcmp(recipe->inputs[0], recipe->inputs[1], recipe->size)) {
    SetkaLineTableRepeat(table, line, filling->last);
    return;
  }
  recipe->make(recipe->context, line, recipe->inputs[filling->turn], table->draft);
  SetkaLineTableKeep(table, line, filling->range.lo[0], filling->range.hi[0]);
  filling->last = line;
  filling->turn = !filling->turn;
}

void SetkaFillingFinish(SetkaFilling *filling)
{
  while (SetkaFillingLacks(filling, filling->table->box->lines)) SetkaFillingStep(filling);
}

void SetkaLineTableFill(SetkaLineTable *table, setka_range range, const SetkaRecipe *recipe)
{
  SetkaFilling filling;

  SetkaFillingStart(table, range, *recipe, &filling);
  SetkaFillingFinish(&filling);
}
