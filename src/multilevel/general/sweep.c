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

static PetscErrorCode LogPass(const setka_triangles *t, int upper, setka_other other)
{
  const PetscLogDouble entries[2] = {t->lower[t->rows], t->upper[0] - t->upper[t->rows]};

  return PetscLogFlops(2 *
                       (entries[upper] + (other >= SETKA_OTHER_FRESH ? entries[!upper] : 0) + (PetscLogDouble)t->rows));
}

static PetscErrorCode Sweep(const SetkaSplit *split, const setka_triangles *t, int backward, setka_other other,
                            const PetscScalar b[], PetscScalar x[], PetscScalar s[])
{
  (split->single ? sweep_single : sweep_full)(t, backward, other, split->inverse, b, s, x);
  return LogPass(t, backward, other);
}

PetscErrorCode SetkaSplitSweep(const SetkaSplit *split, int backward, const PetscScalar b[], PetscScalar x[],
                               PetscScalar s[], SetkaSweepState *state)
{
  setka_other other =
      *state == (backward ? SETKA_HOLDS_LOWER : SETKA_HOLDS_UPPER) ? SETKA_OTHER_SAVED : SETKA_OTHER_FRESH;

  PetscFunctionBegin;
  if (*state == SETKA_X_IS_ZERO) {
    other = SETKA_OTHER_ZERO;
    if (split->triangles.row) PetscCall(PetscArrayzero(x, split->rows));
  } else if (split->sf) {
    PetscCall(PetscSFBcastBegin(split->sf, MPIU_SCALAR, x, split->ghost_values, MPI_REPLACE));
    if (other == SETKA_OTHER_FRESH) {
      other = SETKA_OTHER_BOTH;
      PetscCall(PetscArrayzero(s, split->rows));
    }
    PetscCall(PetscSFBcastEnd(split->sf, MPIU_SCALAR, x, split->ghost_values, MPI_REPLACE));
    for (PetscInt k = 0; k < split->ghost.count; k++) {
      const PetscInt i = split->ghost.row[k];

      if (split->inverse[i] != 0) s[i] += split->inverse[i] * GhostDot(split, k, x);
    }
  }
  PetscCall(Sweep(split, &split->triangles, backward, other, b, x, s));
  *state = backward ? SETKA_HOLDS_UPPER : SETKA_HOLDS_LOWER;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSplitSweepRough(const SetkaSplit *split, int backward, PetscInt sweeps, const PetscScalar b[],
                                    PetscScalar x[], PetscScalar s[], SetkaSweepState *state)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < sweeps && split->rough.rows; j++) {
    PetscCall(Sweep(split, &split->rough, backward, SETKA_OTHER_FRESH, b, x, s));
    *state = SETKA_HOLDS_NOTHING;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSplitResidual(const SetkaSplit *split, const PetscScalar b[], PetscScalar x[], PetscScalar s[],
                                  SetkaSweepState *state)
{
  const setka_other other = *state == SETKA_HOLDS_NOTHING ? SETKA_OTHER_FRESH : SETKA_OTHER_SAVED;
  const int         upper = *state == SETKA_HOLDS_LOWER;

  PetscFunctionBegin;
  if (*state == SETKA_X_IS_ZERO) {
    PetscCall(PetscArrayzero(x, split->rows));
    PetscCall(PetscArraycpy(s, b, split->rows));
  } else {
    if (split->sf) PetscCall(PetscSFBcastBegin(split->sf, MPIU_SCALAR, x, split->ghost_values, MPI_REPLACE));
    (split->single ? residual_single : residual_full)(&split->triangles, upper, other, split->inverse, b, x, s);
    PetscCall(LogPass(&split->triangles, upper, other));
    for (PetscInt i = 0; split->triangles.row && i < split->rows; i++)
      if (split->inverse[i] == 0) s[i] = b[i];
    for (PetscInt k = 0; k < split->fringe.count; k++) s[split->fringe.row[k]] -= FewRowsDot(&split->fringe, k, x);
    if (split->sf) PetscCall(PetscSFBcastEnd(split->sf, MPIU_SCALAR, x, split->ghost_values, MPI_REPLACE));
    for (PetscInt k = 0; k < split->ghost.count; k++) s[split->ghost.row[k]] -= GhostDot(split, k, x);
  }
  *state = SETKA_HOLDS_NOTHING;
  PetscFunctionReturn(PETSC_SUCCESS);
}
