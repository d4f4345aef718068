/* Sweeps and residuals on the split form of a matrix. */
#include "multilevel/general/split.h"

#define SCALAR  PetscScalar
#define ENTRY   PetscScalar
#define NAME(f) f##_full
#include "kernel/csr_triangle.h"
#undef ENTRY
#undef NAME
#define ENTRY   float
#define NAME(f) f##_single
#include "kernel/csr_triangle.h"

static inline PetscScalar FewRowsDot(const SetkaFewRows *few, PetscInt k, const PetscScalar x[])
{
  PetscScalar sum = 0;

  for (PetscInt e = few->start[k]; e < few->start[k + 1]; e++) sum += few->value[e] * x[few->column[e]];
  return sum;
}

/* Row k of G x. */
static inline PetscScalar GhostDot(const SetkaSplit *split, PetscInt k, const PetscScalar x[])
{
  return FewRowsDot(&split->ghost, k, split->ghost_values) - split->excess[k] * x[split->ghost.row[k]];
}

static PetscErrorCode LogPass(const setka_triangle *t)
{
  return PetscLogFlops(2.0 * t->start[t->rows] + 2.0 * (PetscLogDouble)t->rows);
}

/* Makes s the product of x with a triangle while the ghosts travel. */
static PetscErrorCode Prepare(const SetkaSplit *split, SetkaSweepState wanted, const PetscScalar x[], PetscScalar s[],
                              SetkaSweepState state)
{
  PetscFunctionBegin;
  if (split->sf) PetscCall(PetscSFBcastBegin(split->sf, MPIU_SCALAR, x, split->ghost_values, MPI_REPLACE));
  if (state != wanted) {
    (split->single ? product_single : product_full)(&split->triangle[wanted], x, s);
    PetscCall(LogPass(&split->triangle[wanted]));
  }
  if (split->sf) PetscCall(PetscSFBcastEnd(split->sf, MPIU_SCALAR, x, split->ghost_values, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSplitSweep(const SetkaSplit *split, int backward, const PetscScalar b[], PetscScalar x[],
                               PetscScalar s[], SetkaSweepState *state)
{
  PetscFunctionBegin;
  if (*state == SETKA_X_IS_ZERO) {
    PetscCall(PetscArrayzero(s, split->rows));
    if (split->active) PetscCall(PetscArrayzero(x, split->rows));
  } else {
    PetscCall(Prepare(split, backward ? SETKA_HOLDS_LOWER : SETKA_HOLDS_UPPER, x, s, *state));
    for (PetscInt k = 0; k < split->ghost.count; k++) {
      const PetscInt i = split->ghost.row[k];

      if (split->inverse[i] != 0) s[i] += split->inverse[i] * GhostDot(split, k, x);
    }
  }
  (split->single ? sweep_single : sweep_full)(&split->triangle[backward], backward, split->inverse, b, s, x);
  PetscCall(LogPass(&split->triangle[backward]));
  *state = backward ? SETKA_HOLDS_UPPER : SETKA_HOLDS_LOWER;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSplitResidual(const SetkaSplit *split, const PetscScalar b[], PetscScalar x[], PetscScalar s[],
                                  SetkaSweepState *state)
{
  const SetkaSweepState held = *state == SETKA_HOLDS_UPPER ? SETKA_HOLDS_UPPER : SETKA_HOLDS_LOWER;

  PetscFunctionBegin;
  if (*state == SETKA_X_IS_ZERO) {
    PetscCall(PetscArrayzero(x, split->rows));
    PetscCall(PetscArraycpy(s, b, split->rows));
  } else {
    PetscCall(Prepare(split, held, x, s, *state));
    (split->single ? residual_single : residual_full)(&split->triangle[!held], split->inverse, b, x, s);
    PetscCall(LogPass(&split->triangle[!held]));
    for (PetscInt i = 0; split->active && i < split->rows; i++)
      if (split->inverse[i] == 0) s[i] = b[i];
    for (PetscInt k = 0; k < split->fringe.count; k++) s[split->fringe.row[k]] -= FewRowsDot(&split->fringe, k, x);
    for (PetscInt k = 0; k < split->ghost.count; k++) s[split->ghost.row[k]] -= GhostDot(split, k, x);
  }
  *state = SETKA_HOLDS_NOTHING;
  PetscFunctionReturn(PETSC_SUCCESS);
}
