#include "multilevel/box/filling.h"

void SetkaLineTableFill(SetkaLineTable *table, setka_range range, const SetkaRecipe *recipe)
{
  ptrdiff_t last = 0; /* the line that was made last */
  int       turn = 0;

  for (ptrdiff_t k = range.lo[2]; k < range.hi[2]; k++)
    for (ptrdiff_t j = range.lo[1]; j < range.hi[1]; j++) {
      const ptrdiff_t line = setka_line(table->box, j, k);

      if (!recipe->gather(recipe->context, j, k, recipe->inputs[turn])) continue;
      if (last && !memcmp(recipe->inputs[0], recipe->inputs[1], recipe->size)) SetkaLineTableRepeat(table, line, last);
      else {
        recipe->make(recipe->context, line, recipe->inputs[turn], table->draft);
        SetkaLineTableKeep(table, line, range.lo[0], range.hi[0]);
        last = line, turn = !turn;
      }
    }
}
