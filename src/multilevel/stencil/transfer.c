/* Restriction and interpolation, line by line. All three steps are taken while a line is in the cache. */
#include "multilevel/stencil/level.h"

typedef struct {
  const SetkaStencilLevel    *level;
  const setka_transfer_loops *loops;
  size_t                      real_size, weight_size; /* bytes of a value, and of a weight */
  int                         entry;                  /* of the weight for the C-point below; the one above follows */
} Transfer;

static Transfer Prepare(const SetkaStencilLevel *level, PetscBool restricts)
{
  const size_t real_size = level->vectors.real_size;

  return (Transfer){level, setka_pick_transfer(level->layout->isa, real_size), real_size, SetkaCoefficientSize(level),
                    restricts && !level->A.stencil.symmetric ? SETKA_TO_BELOW : SETKA_FROM_BELOW};
}

static const char *Weights(const Transfer *transfer, int d, ptrdiff_t j, ptrdiff_t k, int above)
{
  const SetkaLineTable *const interpolation = &transfer->level->transfer.step[d].interpolation;

  return interpolation->block[setka_line(interpolation->box, j, k)] +
         (size_t)(transfer->entry + above) * interpolation->entry_bytes;
}

static size_t LineAt(const Transfer *transfer, const setka_box *box, ptrdiff_t j, ptrdiff_t k)
{
  return (size_t)(setka_line(box, j, k) * box->stride) * transfer->real_size;
}

static const char *RestrictInZ(const Transfer *transfer, const char *residual, ptrdiff_t j, ptrdiff_t k, char *out)
{
  const SetkaStep *const step  = &transfer->level->transfer.step[2];
  const setka_box *const box   = &transfer->level->layout->box;
  const char *const      line  = residual + LineAt(transfer, box, j, k);
  const PetscBool        under = SetkaIsFPoint(step, k - 1), over = SetkaIsFPoint(step, k + 1);

  if (!under && !over) return line;
  transfer->loops->combine(box->n[0], transfer->weight_size, line,
                           under ? Weights(transfer, 2, j, step->below[k] - 1, 1) : step->interpolation.zeros,
                           residual + LineAt(transfer, box, j, k - under), Weights(transfer, 2, j, step->below[k], 0),
                           residual + LineAt(transfer, box, j, k + over), out);
  return out;
}

void SetkaStencilRestrict(const SetkaStencilLevel *level, PetscBool transpose, const char *residual, ptrdiff_t j0,
                          ptrdiff_t j1, ptrdiff_t k)
{
  const Transfer         transfer = Prepare(level, (PetscBool)!transpose);
  const SetkaStep *const y        = &level->transfer.step[1];
  const setka_box *const coarse   = &level->transfer.step[0].layout->box;
  const void *const      nothing  = level->A.stencil.nothing;
  char *const           *scratch  = level->vectors.scratch;
  const char            *fpoint   = NULL; /* the line above the last coarse one is below this one */
  int                    turn     = 0;

  if (SetkaIsFPoint(&level->transfer.step[2], k)) return;
  for (ptrdiff_t j = j0; j < j1; j++) {
    if (SetkaIsFPoint(y, j)) continue;
    const ptrdiff_t   J = SetkaStepBelow(y, j), K = SetkaStepBelow(&level->transfer.step[2], k);
    char *const       out  = level->vectors.coarse_b + LineAt(&transfer, coarse, J, K);
    const char *const line = RestrictInZ(&transfer, residual, j, k, scratch[2]);
    setka_line_sum    sum  = {
            .base = line, .u = nothing, .a = line, .v = nothing, .b = line, .in_field = line != scratch[2]};

    if (SetkaIsFPoint(y, j - 1)) {
      sum.u = Weights(&transfer, 1, J - 1, K, 1);
      sum.a = fpoint ? fpoint : RestrictInZ(&transfer, residual, j - 1, k, scratch[turn]);
    }
    if (SetkaIsFPoint(y, j + 1)) {
      turn  = !turn;
      sum.v = Weights(&transfer, 1, J, K, 0);
      sum.b = fpoint = RestrictInZ(&transfer, residual, j + 1, k, scratch[turn]);
    }
    if (SetkaIsCoarsened(level, 0))
      transfer.loops->gather(&level->transfer.step[0].stretches, coarse->n[0], transfer.weight_size, &sum,
                             Weights(&transfer, 0, J, K, 1) - transfer.weight_size, Weights(&transfer, 0, J, K, 0),
                             out);
    else transfer.loops->combine(coarse->n[0], transfer.weight_size, sum.base, sum.u, sum.a, sum.v, sum.b, out);
  }
}

const char *SetkaStencilExpand(const SetkaStencilLevel *level, PetscBool transpose, const char *e)
{
  const Transfer         transfer = Prepare(level, transpose);
  const setka_box *const coarse   = &level->transfer.step[0].layout->box, *const wide =
                                                                            &level->transfer.step[1].layout->box;

  if (!SetkaIsCoarsened(level, 0)) return e;
  /* Backwards, to begin with what is in the cache and to end with what is needed next. */
  for (ptrdiff_t k = coarse->n[2] - 1; k >= 0; k--)
    for (ptrdiff_t j = 0; j < coarse->n[1]; j++) {
      const char *const line = e + LineAt(&transfer, coarse, j, k);

      transfer.loops->combine(coarse->n[0], transfer.weight_size, NULL, Weights(&transfer, 0, j, k, 0), line,
                              Weights(&transfer, 0, j, k, 1), line + transfer.real_size, level->vectors.scratch[0]);
      transfer.loops->merge(&level->transfer.step[0].stretches, line, level->vectors.scratch[0],
                            level->vectors.expanded + LineAt(&transfer, wide, j, k));
    }
  return level->vectors.expanded;
}

/* The correction on fine line j of coarse plane K. */
static const char *InterpolateInY(const Transfer *transfer, const char *expanded, ptrdiff_t j, ptrdiff_t K, char *out)
{
  const SetkaStep *const step = &transfer->level->transfer.step[1];
  const setka_box *const box  = &step->layout->box;
  const ptrdiff_t        J    = SetkaStepBelow(step, j);
  const char *const      line = expanded + LineAt(transfer, box, J, K);

  if (!SetkaIsFPoint(step, j)) return line;
  transfer->loops->combine(box->n[0], transfer->weight_size, NULL, Weights(transfer, 1, J, K, 0), line,
                           Weights(transfer, 1, J, K, 1), expanded + LineAt(transfer, box, J + 1, K), out);
  return out;
}

void SetkaStencilInterpolate(const SetkaStencilLevel *level, PetscBool transpose, const char *expanded, char *x,
                             ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const Transfer         transfer = Prepare(level, transpose);
  const setka_box *const box = &level->layout->box, *const wide = &level->transfer.step[1].layout->box;
  /* Beyond the last coarse plane the weight is 0. */
  const ptrdiff_t K     = SetkaStepBelow(&level->transfer.step[2], k),
                  above = PetscMin(K + 1, level->transfer.step[2].layout->box.n[2] - 1);

  for (ptrdiff_t j = j0; j < j1; j++) {
    char *const       line = x + LineAt(&transfer, box, j, k);
    const char *const g    = SetkaIsConstantStencil(level) ? level->storage.scaling.block[setka_line(box, j, k)] : NULL;
    const ptrdiff_t   J    = SetkaStepBelow(&level->transfer.step[1], j);
    const char *const e    = expanded + LineAt(&transfer, wide, J, K);

    if (g && g == level->storage.constant.zeros) continue;
    if (SetkaIsFPoint(&level->transfer.step[2], k))
      transfer.loops->correct(box->n[0], transfer.weight_size, g, Weights(&transfer, 2, j, K, 0),
                              InterpolateInY(&transfer, expanded, j, K, level->vectors.scratch[0]),
                              Weights(&transfer, 2, j, K, 1),
                              InterpolateInY(&transfer, expanded, j, above, level->vectors.scratch[1]), line);
    else if (SetkaIsFPoint(&level->transfer.step[1], j))
      transfer.loops->correct(box->n[0], transfer.weight_size, g, Weights(&transfer, 1, J, K, 0), e,
                              Weights(&transfer, 1, J, K, 1), expanded + LineAt(&transfer, wide, J + 1, K), line);
    else transfer.loops->correct(box->n[0], transfer.weight_size, g, NULL, e, NULL, NULL, line);
  }
}
