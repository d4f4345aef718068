/* The Galerkin product of one step: this file finds the lines that kernel/coarsen.h multiplies. */
#include "multilevel/stencil/step.h"

typedef struct {
  const SetkaStepBuilder *builder;
  const SetkaOperator    *coarse;
  uint32_t                across; /* the slots with no step in the direction whose row of three is in use */
  char                   *ones, *empty;
  char                   *centre[SETKA_SLOTS], *gap[SETKA_SLOTS]; /* in x: the fine rows, taken apart */
  char                   *round[SETKA_SLOTS]; /* on a ring of one node: weights that lead round it */
} Product;

static PetscBool IsRingOfOne(const SetkaStepBuilder *builder)
{
  return (PetscBool)(builder->step->layout->periodic[builder->d] && builder->step->layout->n[builder->d] == 1);
}

static void GatherShares(const Product *product, ptrdiff_t j, ptrdiff_t k, int side, setka_galerkin *inputs)
{
  const SetkaStepBuilder *const builder = product->builder;
  const SetkaTable *const       shares  = &builder->step->shares;
  const int                     d       = builder->d;
  const PetscBool               filled  = (PetscBool)(!d || SetkaGapIsFilled(builder, j, k, 2 * side - 1));
  /* The gap below has the number of the coarse node before. */
  const ptrdiff_t line = setka_line(shares->box, j - (d == 1 && !side), k - (d == 2 && !side));
  const size_t    back = d == 0 && !side ? shares->real : 0;
  const int       to   = (shares->entries == 4 ? SETKA_TO_BELOW : SETKA_FROM_BELOW) + !side;

  for (uint32_t rest = product->across; rest; rest &= rest - 1) {
    const int         t     = __builtin_ctz(rest);
    const char *const block = filled ? shares->block[line + setka_step(t, 1) + shares->box->plane * setka_step(t, 2)] -
                                           back + setka_step(t, 0) * (ptrdiff_t)shares->real
                                     : shares->zeros;

    inputs->from[side][t][SETKA_FROM_BELOW] = block;
    inputs->from[side][t][SETKA_FROM_ABOVE] = block + shares->line_bytes;
  }
  inputs->weigh[side] = (const char *)inputs->from[side][SETKA_CENTRE][0] + (size_t)to * shares->line_bytes;
  inputs->empty[side] = !d ? product->empty - back : filled ? shares->zeros : product->ones;
  if (!d) return;
  if (filled)
    setka_stencil_rows(&builder->fine->stencil, SetkaFineLine(builder, j, k, 2 * side - 1), &inputs->gap[side]);
  else setka_rows_clear(&builder->fine->stencil, &inputs->gap[side]);
}

static PetscBool Gather(void *context, ptrdiff_t j, ptrdiff_t k, void *inputs)
{
  const Product *const product = context;

  setka_stencil_rows(&product->builder->fine->stencil, SetkaFineLine(product->builder, j, k, 0),
                     &((setka_galerkin *)inputs)->centre);
  for (int side = 0; side < 2; side++) GatherShares(product, j, k, side, inputs);
  return PETSC_TRUE;
}

static void TakeApart(const Product *product, setka_galerkin *line)
{
  const SetkaStepBuilder *const builder = product->builder;

  for (int slot = 0; slot < SETKA_SLOTS; slot++) {
    if (!product->centre[slot]) continue;
    builder->transfer->split(&builder->step->stretches, line->centre.w[slot], product->centre[slot],
                             product->gap[slot]);
    line->centre.w[slot] = product->centre[slot];
    line->gap[0].w[slot] = product->gap[slot] - builder->fine->table.real;
    line->gap[1].w[slot] = product->gap[slot];
  }
}

static void Multiply(void *context, ptrdiff_t line PETSC_UNUSED, const void *inputs, char *block)
{
  const Product *const          product = context;
  const SetkaStepBuilder *const builder = product->builder;
  const setka_stencil *const    coarse  = &product->coarse->stencil;
  const int                     u       = setka_slot_stride(builder->d);
  setka_galerkin                apart;
  void                         *out[SETKA_SLOTS];

  for (int slot = 0; slot < SETKA_SLOTS; slot++)
    out[slot] = coarse->entry[slot] >= 0 ? block + (size_t)coarse->entry[slot] * product->coarse->table.line_bytes
                                         : product->round[slot];
  setka_rows_prefetch(&builder->fine->stencil, &((const setka_galerkin *)inputs)->centre, 1, builder->d == 1 ? 2 : 1);
  if (builder->d == 2) setka_rows_prefetch(&builder->fine->stencil, &((const setka_galerkin *)inputs)->gap[1], 1, 1);
  if (!builder->d) {
    apart = *(const setka_galerkin *)inputs;
    TakeApart(product, &apart);
  }
  builder->loops->galerkin(coarse->box->n[0], builder->d ? inputs : &apart, builder->fine->stencil.shape, builder->d,
                           out);
  for (int slot = 0; slot < SETKA_SLOTS; slot++)
    if (product->round[slot])
      builder->transfer->add(coarse->box->n[0], 1, out[slot], out[slot - u * setka_step(slot, builder->d)]);
}

static PetscErrorCode TakeLines(SetkaArena *work, const setka_stencil *coarse, Product *product)
{
  const SetkaStepBuilder *const builder = product->builder;
  const setka_stretches *const  pattern = &builder->step->stretches;
  const size_t                  real    = coarse->real;

  PetscFunctionBegin;
  PetscCall(SetkaTakeLine(work, coarse->box, real, &product->ones));
  for (ptrdiff_t i = -1; i < coarse->box->stride; i++) SetkaSetReal(product->ones, real, i, 1);
  product->empty = product->ones;
  for (int s = 0; s < pattern->count; s++)
    if (pattern->stretch[s].step == 2)
      memset(product->empty + (size_t)pattern->stretch[s].coarse * real, 0, (size_t)pattern->stretch[s].count * real);
  for (int slot = 0; slot < SETKA_SLOTS; slot++) {
    const int along = setka_step(slot, builder->d);

    if (IsRingOfOne(builder) && along && coarse->entry[slot - along * setka_slot_stride(builder->d)] > 0)
      PetscCall(SetkaTakeLine(work, coarse->box, real, &product->round[slot]));
    if (builder->d || (slot != SETKA_CENTRE && !setka_has(builder->fine->stencil.shape, slot))) continue;
    PetscCall(SetkaTakeLine(work, coarse->box, real, &product->centre[slot]));
    PetscCall(SetkaTakeLine(work, coarse->box, real, &product->gap[slot]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaStepGalerkin(SetkaSystem *system, const SetkaStepBuilder *builder, SetkaArena *arena,
                                 SetkaOperator *coarse)
{
  const setka_stencil *const fine      = &builder->fine->stencil;
  const SetkaLayout *const   layout    = builder->step->layout;
  const int                  u         = setka_slot_stride(builder->d);
  Product                    product   = {.builder = builder, .coarse = coarse, .across = 1U << SETKA_CENTRE};
  setka_galerkin             inputs[2] = {0};
  SetkaExchange              halo;
  uint32_t                   shape;

  PetscFunctionBegin;
  for (int slot = 0; slot < SETKA_SLOTS; slot++)
    if (setka_has(fine->shape, slot)) product.across |= 1U << (slot - u * setka_step(slot, builder->d));
  shape = layout->n[builder->d] > 1 ? product.across >> u | product.across | product.across << u : product.across;
  shape &= ~(1U << SETKA_CENTRE);
  setka_stencil_arrange(&coarse->stencil, &layout->box, fine->real, shape, fine->symmetric);
  PetscCall(TakeLines(&system->work, &coarse->stencil, &product));
  PetscCall(SetkaExchangeCreate(&system->work, layout, layout, SETKA_GHOSTS, 0, &halo));
  setka_rows_clear(fine, &inputs[0].centre);
  inputs[0].gap[0] = inputs[0].gap[1] = inputs[0].centre;
  inputs[1]                           = inputs[0];

  PetscCall(SetkaOperatorOpen(arena, layout, fine->real, shape, (PetscBool)fine->symmetric, coarse));
  SetkaTableFill(&coarse->table, setka_box_range(&layout->box, 0),
                 &(SetkaRecipe){Gather, Multiply, &product, {&inputs[0], &inputs[1]}, sizeof *inputs});
  PetscCall(SetkaExchangeTable(&halo, &coarse->table, &coarse->table));
  SetkaTableClose(&coarse->table);
  PetscFunctionReturn(PETSC_SUCCESS);
}
