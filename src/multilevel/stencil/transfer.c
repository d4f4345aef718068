/* Restriction and interpolation, line by line. All three steps are taken while a line is in the cache. */
#include "multilevel/stencil/level.h"

typedef struct {
  const SetkaStencilLevel    *level;
  const setka_transfer_loops *loops;
  size_t                      real, share; /* bytes of a value, and of a share */
  int                         entry; /* of the share that belongs to the coarse node below; the one above follows */
} Transfer;

static Transfer Prepare(const SetkaStencilLevel *level, PetscBool with_shares_of_restriction)
{
  const size_t real = level->field;

  return (Transfer){level, setka_pick_transfer(level->layout->isa, real), real, SetkaCoefficientSize(level),
                    with_shares_of_restriction && !level->A.stencil.symmetric ? SETKA_TO_BELOW : SETKA_FROM_BELOW};
}

static const char *Share(const Transfer *transfer, int d, ptrdiff_t j, ptrdiff_t k, int above)
{
  const SetkaLineTable *const shares = &transfer->level->step[d].shares;

  return shares->block[setka_line(shares->box, j, k)] + (size_t)(transfer->entry + above) * shares->entry_bytes;
}

static size_t LineAt(const Transfer *transfer, const setka_box *box, ptrdiff_t j, ptrdiff_t k)
{
  return (size_t)(setka_line(box, j, k) * box->stride) * transfer->real;
}

static const char *RestrictInZ(const Transfer *transfer, const char *residual, ptrdiff_t j, ptrdiff_t k, char *out)
{
  const SetkaStep *const step  = &transfer->level->step[2];
  const setka_box *const box   = &transfer->level->layout->box;
  const char *const      line  = residual + LineAt(transfer, box, j, k);
  const PetscBool        under = SetkaStepDrops(step, k - 1), over = SetkaStepDrops(step, k + 1);

  if (!under && !over) return line;
  transfer->loops->combine(box->n[0], transfer->share, line,
                           under ? Share(transfer, 2, j, step->below[k] - 1, 1) : step->shares.zeros,
                           residual + LineAt(transfer, box, j, k - under), Share(transfer, 2, j, step->below[k], 0),
                           residual + LineAt(transfer, box, j, k + over), out);
  return out;
}

void SetkaLevelRestrict(const SetkaStencilLevel *level, PetscBool transpose, const char *residual, ptrdiff_t j0,
                        ptrdiff_t j1, ptrdiff_t k)
{
  const Transfer         transfer = Prepare(level, (PetscBool)!transpose);
  const SetkaStep *const y        = &level->step[1];
  const setka_box *const coarse   = &level->step[0].layout->box;
  const void *const      nothing  = level->A.stencil.nothing;
  char *const           *scratch  = level->scratch;
  const char            *gap      = NULL; /* the line above the last coarse one is below this one */
  int                    turn     = 0;

  if (SetkaStepDrops(&level->step[2], k)) return;
  for (ptrdiff_t j = j0; j < j1; j++) {
    if (SetkaStepDrops(y, j)) continue;
    const ptrdiff_t   J = SetkaStepBelow(y, j), K = SetkaStepBelow(&level->step[2], k);
    char *const       out  = level->coarse_b + LineAt(&transfer, coarse, J, K);
    const char *const line = RestrictInZ(&transfer, residual, j, k, scratch[2]);
    setka_line_sum    sum  = {
            .base = line, .u = nothing, .a = line, .v = nothing, .b = line, .in_field = line != scratch[2]};

    if (SetkaStepDrops(y, j - 1)) {
      sum.u = Share(&transfer, 1, J - 1, K, 1);
      sum.a = gap ? gap : RestrictInZ(&transfer, residual, j - 1, k, scratch[turn]);
    }
    if (SetkaStepDrops(y, j + 1)) {
      turn  = !turn;
      sum.v = Share(&transfer, 1, J, K, 0);
      sum.b = gap = RestrictInZ(&transfer, residual, j + 1, k, scratch[turn]);
    }
    if (SetkaIsHalved(level, 0))
      transfer.loops->gather(&level->step[0].stretches, coarse->n[0], transfer.share, &sum,
                             Share(&transfer, 0, J, K, 1) - transfer.share, Share(&transfer, 0, J, K, 0), out);
    else transfer.loops->combine(coarse->n[0], transfer.share, sum.base, sum.u, sum.a, sum.v, sum.b, out);
  }
}

const char *SetkaLevelExpand(const SetkaStencilLevel *level, PetscBool transpose, const char *e)
{
  const Transfer         transfer = Prepare(level, transpose);
  const setka_box *const coarse = &level->step[0].layout->box, *const wide = &level->step[1].layout->box;

  if (!SetkaIsHalved(level, 0)) return e;
  /* Backwards, to begin with what is in the cache and to end with what is needed next. */
  for (ptrdiff_t k = coarse->n[2] - 1; k >= 0; k--)
    for (ptrdiff_t j = 0; j < coarse->n[1]; j++) {
      const char *const line = e + LineAt(&transfer, coarse, j, k);

      transfer.loops->combine(coarse->n[0], transfer.share, NULL, Share(&transfer, 0, j, k, 0), line,
                              Share(&transfer, 0, j, k, 1), line + transfer.real, level->scratch[0]);
      transfer.loops->merge(&level->step[0].stretches, line, level->scratch[0],
                            level->expanded + LineAt(&transfer, wide, j, k));
    }
  return level->expanded;
}

/* The correction on fine line j of coarse plane K. */
static const char *InterpolateInY(const Transfer *transfer, const char *expanded, ptrdiff_t j, ptrdiff_t K, char *out)
{
  const SetkaStep *const step = &transfer->level->step[1];
  const setka_box *const box  = &step->layout->box;
  const ptrdiff_t        J    = SetkaStepBelow(step, j);
  const char *const      line = expanded + LineAt(transfer, box, J, K);

  if (!SetkaStepDrops(step, j)) return line;
  transfer->loops->combine(box->n[0], transfer->share, NULL, Share(transfer, 1, J, K, 0), line,
                           Share(transfer, 1, J, K, 1), expanded + LineAt(transfer, box, J + 1, K), out);
  return out;
}

void SetkaLevelInterpolate(const SetkaStencilLevel *level, PetscBool transpose, const char *expanded, char *x,
                           ptrdiff_t j0, ptrdiff_t j1, ptrdiff_t k)
{
  const Transfer         transfer = Prepare(level, transpose);
  const setka_box *const box = &level->layout->box, *const wide = &level->step[1].layout->box;
  /* Beyond the last coarse plane the share is 0. */
  const ptrdiff_t K = SetkaStepBelow(&level->step[2], k), above = PetscMin(K + 1, level->step[2].layout->box.n[2] - 1);

  for (ptrdiff_t j = j0; j < j1; j++) {
    char *const       line = x + LineAt(&transfer, box, j, k);
    const char *const g    = SetkaIsUniform(level) ? level->gauge.block[setka_line(box, j, k)] : NULL;
    const ptrdiff_t   J    = SetkaStepBelow(&level->step[1], j);
    const char *const e    = expanded + LineAt(&transfer, wide, J, K);

    if (g && g == level->uniform.dead) continue;
    if (SetkaStepDrops(&level->step[2], k))
      transfer.loops->correct(box->n[0], transfer.share, g, Share(&transfer, 2, j, K, 0),
                              InterpolateInY(&transfer, expanded, j, K, level->scratch[0]),
                              Share(&transfer, 2, j, K, 1),
                              InterpolateInY(&transfer, expanded, j, above, level->scratch[1]), line);
    else if (SetkaStepDrops(&level->step[1], j))
      transfer.loops->correct(box->n[0], transfer.share, g, Share(&transfer, 1, J, K, 0), e,
                              Share(&transfer, 1, J, K, 1), expanded + LineAt(&transfer, wide, J + 1, K), line);
    else transfer.loops->correct(box->n[0], transfer.share, g, NULL, e, NULL, NULL, line);
  }
}
