/* The Galerkin product of one step: this file finds the lines that kernel/coarsen.h multiplies. */
#include "multilevel/stencil/step.h"

typedef struct {
  const SetkaStepBuilder *builder;
  const SetkaOperator    *coarse;
  uint32_t                across; /* see setka_across() */
  char                   *ones, *empty;
  setka_rows              apart[3];           /* in x: the fine rows, taken apart */
  char                   *round[SETKA_SLOTS]; /* on a ring of one node: weights that lead round it */
  setka_galerkin_line     inputs[2];
} Product;

static PetscBool IsRingOfOne(const SetkaStepBuilder *builder)
{
  return (PetscBool)(builder->step->layout->periodic[builder->d] && builder->step->layout->n[builder->d] == 1);
}

static void GatherWeights(const Product *product, ptrdiff_t j, ptrdiff_t k, int side, setka_galerkin_line *inputs)
{
  const SetkaStepBuilder *const builder       = product->builder;
  const SetkaLineTable *const   interpolation = &builder->step->interpolation;
  const int                     d             = builder->d;
  const PetscBool               filled        = (PetscBool)(!d || SetkaHasFPoint(builder, j, k, 2 * side - 1));
  /* The F-point below has the number of the C-point before. */
  const ptrdiff_t line = setka_line(interpolation->box, j - (d == 1 && !side), k - (d == 2 && !side));
  const size_t    back = d == 0 && !side ? interpolation->real_size : 0;
  const int       to   = (interpolation->entries == 4 ? SETKA_TO_BELOW : SETKA_FROM_BELOW) + !side;

  for (uint32_t rest = product->across; rest; rest &= rest - 1) {
    const int         t = __builtin_ctz(rest);
    const char *const block =
        filled ? interpolation->block[line + setka_step(t, 1) + interpolation->box->plane * setka_step(t, 2)] - back +
                     setka_step(t, 0) * (ptrdiff_t)interpolation->real_size
               : interpolation->zeros;

    inputs->from[side][t][SETKA_FROM_BELOW] = block;
    inputs->from[side][t][SETKA_FROM_ABOVE] = block + interpolation->entry_bytes;
  }
  inputs->weigh[side] = (const char *)inputs->from[side][SETKA_CENTRE][0] + (size_t)to * interpolation->entry_bytes;
  inputs->empty[side] = !d ? product->empty - back : filled ? interpolation->zeros : product->ones;
  if (!d) return;
  if (filled)
    setka_stencil_rows(&builder->fine->stencil, SetkaFineLine(builder, j, k, 2 * side - 1), &inputs->rows[2 * side]);
  else setka_rows_clear(&builder->fine->stencil, &inputs->rows[2 * side]);
}

static PetscBool Gather(void *context, ptrdiff_t j, ptrdiff_t k, void *inputs)
{
  Product *const product = context;

  setka_stencil_rows(&product->builder->fine->stencil, SetkaFineLine(product->builder, j, k, 0),
                     &((setka_galerkin_line *)inputs)->rows[1]);
  for (int side = 0; side < 2; side++) GatherWeights(product, j, k, side, inputs);
  return PETSC_TRUE;
}

static void SplitRows(const Product *product, const setka_rows *rows)
{
  const SetkaStepBuilder *const builder = product->builder;

  for (uint32_t rest = builder->fine->stencil.shape | 1U << SETKA_CENTRE; rest; rest &= rest - 1) {
    const int slot = __builtin_ctz(rest);

    builder->transfer->split(&builder->step->stretches, rows->w[slot], (void *)product->apart[1].w[slot],
                             (void *)product->apart[2].w[slot]);
  }
}

static void Multiply(void *context, ptrdiff_t line PETSC_UNUSED, const void *inputs, char *block)
{
  const Product *const          product = context;
  const SetkaStepBuilder *const builder = product->builder;
  const setka_stencil *const    coarse  = &product->coarse->stencil;
  const int                     u       = setka_slot_stride(builder->d);

  void *out[SETKA_SLOTS];

  for (int slot = 0; slot < SETKA_SLOTS; slot++)
    out[slot] = coarse->entry[slot] >= 0 ? block + (size_t)coarse->entry[slot] * product->coarse->table.entry_bytes
                                         : product->round[slot];
  if (!builder->d) SplitRows(product, &((const setka_galerkin_line *)inputs)->rows[1]);
  builder->loops->galerkin(coarse->box->n[0], builder->d ? ((const setka_galerkin_line *)inputs)->rows : product->apart,
                           inputs, builder->fine->stencil.shape, builder->d,
                           coarse->symmetric && builder->step->layout->n[builder->d] > 1, out);
  for (int slot = 0; slot < SETKA_SLOTS; slot++)
    if (product->round[slot])
      builder->transfer->add(coarse->box->n[0], 1, out[slot], out[slot - u * setka_step(slot, builder->d)]);
}

static PetscErrorCode AllocLines(SetkaArena *work, const setka_stencil *coarse, Product *product)
{
  const SetkaStepBuilder *const builder   = product->builder;
  const setka_stretches *const  pattern   = &builder->step->stretches;
  const size_t                  real_size = coarse->real_size;

  PetscFunctionBegin;
  PetscCall(SetkaAllocLine(work, coarse->box, real_size, &product->ones));
  for (ptrdiff_t i = -1; i < coarse->box->stride; i++) SetkaSetReal(product->ones, real_size, i, 1);
  product->empty = product->ones;
  for (int r = 0; r < 3; r++) setka_rows_clear(&builder->fine->stencil, &product->apart[r]);
  for (int s = 0; s < pattern->count; s++)
    if (pattern->stretch[s].step == 2)
      memset(product->empty + (size_t)pattern->stretch[s].coarse * real_size, 0,
             (size_t)pattern->stretch[s].count * real_size);
  for (int slot = 0; slot < SETKA_SLOTS; slot++) {
    const int along = setka_step(slot, builder->d);

    if (IsRingOfOne(builder) && along && coarse->entry[slot - along * setka_slot_stride(builder->d)] > 0)
      PetscCall(SetkaAllocLine(work, coarse->box, real_size, &product->round[slot]));
    if (builder->d || (slot != SETKA_CENTRE && !setka_has(builder->fine->stencil.shape, slot))) continue;
    for (int r = 1; r < 3; r++)
      PetscCall(SetkaAllocLine(work, coarse->box, real_size, (char **)&product->apart[r].w[slot]));
    product->apart[0].w[slot] = (const char *)product->apart[2].w[slot] - real_size;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaStepMakeProduct(SetkaSystem *system, const SetkaStepBuilder *builder, SetkaArena *arena,
                                    SetkaOperator *coarse)
{
  const setka_stencil *const fine   = &builder->fine->stencil;
  const SetkaLayout *const   layout = builder->step->layout;
  const int                  u      = setka_slot_stride(builder->d);
  const uint32_t             across = setka_across(fine->shape, builder->d);
  const uint32_t             shape =
      (layout->n[builder->d] > 1 ? across >> u | across | across << u : across) & ~(1U << SETKA_CENTRE);
  Product       product = {.builder = builder, .coarse = coarse, .across = across};
  SetkaExchange halo;

  PetscFunctionBegin;
  setka_stencil_arrange(&coarse->stencil, &layout->box, fine->real_size, layout->box.stride, shape, fine->symmetric);
  PetscCall(AllocLines(&system->work, &coarse->stencil, &product));
  for (int r = 0; r < 6; r++) setka_rows_clear(fine, &product.inputs[r / 3].rows[r % 3]);
  PetscCall(SetkaExchangeCreate(&system->work, layout, layout, layout->ghosts, 0, &halo));
  PetscCall(SetkaOperatorOpen(arena, layout, fine->real_size, shape, (PetscBool)fine->symmetric, coarse));
  SetkaLineTableFill(
      &coarse->table, setka_box_range(&layout->box, 0),
      &(SetkaRecipe){Gather, Multiply, &product, {&product.inputs[0], &product.inputs[1]}, sizeof *product.inputs});
  PetscCall(SetkaExchangeTable(&halo, &coarse->table, &coarse->table));
  SetkaLineTableClose(&coarse->table);
  PetscFunctionReturn(PETSC_SUCCESS);
}
