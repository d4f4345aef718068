/* Sweeps and residuals on the split form of a matrix. */
#include "multilevel/sparse/split.h"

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
  (split->form.single ? sweep_single : sweep_full)(t, backward, other, split->inverse, b, s, x);
  return LogPass(t, backward, other);
}

/* Renumbering a vector jumps about too much for the processor to fetch ahead by itself. */
#define AHEAD 256

void SetkaSplitEnter(const SetkaSplit *split, const PetscScalar b[], PetscScalar in_slots[])
{
  const int *const    row     = split->sliced.row;
  const double *const inverse = split->sliced.inverse;

  for (PetscInt first = 0, slots = split->rows; first < slots; first += SETKA_SLICE / 2) {
    const PetscInt ahead = first + AHEAD < slots ? AHEAD : 0;

    __builtin_prefetch(&inverse[first + ahead]), __builtin_prefetch(&in_slots[first + ahead]);
    for (PetscInt slot = first; slot < first + SETKA_SLICE / 2; slot++) {
      __builtin_prefetch(&b[PetscMax(row[slot + ahead], 0)]);
      in_slots[slot] = row[slot] < 0 ? 0 : inverse[slot] * b[row[slot]];
    }
  }
}

void SetkaSplitLeave(const SetkaSplit *split, PetscInt rows, const PetscScalar in_slots[], PetscScalar x[])
{
  const int *const slot = split->sliced.slot;
  PetscInt         i    = 0;

  for (; i + AHEAD < rows; i++) __builtin_prefetch(&in_slots[slot[i + AHEAD]]), x[i] = in_slots[slot[i]];
  for (; i < rows; i++) x[i] = in_slots[slot[i]];
}

/* Slices are made for real scalars only. */
static PetscErrorCode SweepSlices(const SetkaSplit *split, SetkaSweep sweep, setka_other other, const PetscScalar b[],
                                  PetscScalar x[], PetscScalar s[], SetkaSweepState *state)
{
  const SetkaSliced *const sliced = &split->sliced;
  const setka_slices_sweep how    = {.backward  = sweep.backward,
                                     .from_zero = other == SETKA_OTHER_ZERO,
                                     .shifted   = other == SETKA_OTHER_BOTH,
                                     .saves     = sweep.before_residual && !sweep.rough,
                                     .rough     = sweep.rough,
                                     .omega     = SETKA_SLICED_OMEGA};

  setka_pick_slices(split->form.isa)->sweep(&sliced->slices, &how, (const double *)b, (double *)s, (double *)x);
  *state = how.saves ? SETKA_HOLDS_LOWER : SETKA_HOLDS_NOTHING;
  return PetscLogFlops(2 * (sliced->entries[0] + (how.from_zero ? 0 : sliced->entries[1]) +
                            how.rough * sliced->rough_entries + (PetscLogDouble)sliced->slots));
}

static PetscErrorCode SweepRough(const SetkaSplit *split, SetkaSweep sweep, const PetscScalar b[], PetscScalar x[],
                                 PetscScalar s[], SetkaSweepState *state)
{
  PetscFunctionBegin;
  for (int j = 0; j < sweep.rough && split->rough.rows; j++) {
    PetscCall(Sweep(split, &split->rough, sweep.backward, SETKA_OTHER_FRESH, b, x, s));
    *state = SETKA_HOLDS_NOTHING;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSplitSweep(const SetkaSplit *split, SetkaSweep sweep, const PetscScalar b[], PetscScalar x[],
                               PetscScalar s[], SetkaSweepState *state)
{
  PetscFunctionBegin;
  if (sweep.backward) PetscCall(SweepRough(split, sweep, b, x, s, state));
  setka_other other =
      *state == (sweep.backward ? SETKA_HOLDS_LOWER : SETKA_HOLDS_UPPER) ? SETKA_OTHER_SAVED : SETKA_OTHER_FRESH;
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
  if (split->sliced.slot) PetscCall(SweepSlices(split, sweep, other, b, x, s, state));
  else {
    PetscCall(Sweep(split, &split->triangles, sweep.backward, other, b, x, s));
    *state = sweep.backward ? SETKA_HOLDS_UPPER : SETKA_HOLDS_LOWER;
    if (!sweep.backward) PetscCall(SweepRough(split, sweep, b, x, s, state));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without the columns of other ranks. */
static PetscErrorCode OwnResidual(const SetkaSplit *split, const PetscScalar b[], const PetscScalar x[],
                                  PetscScalar s[], SetkaSweepState state)
{
  const SetkaSliced *const sliced = &split->sliced;
  const setka_other        other  = state == SETKA_HOLDS_NOTHING ? SETKA_OTHER_FRESH : SETKA_OTHER_SAVED;
  const int                upper  = state == SETKA_HOLDS_LOWER;

  if (sliced->slot) {
    setka_pick_slices(split->form.isa)
        ->residual(&sliced->slices, upper, sliced->inverse, (const double *)b, (const double *)x, (double *)s);
    return PetscLogFlops(2 * ((upper ? 0 : sliced->entries[0]) + sliced->entries[1] + (PetscLogDouble)sliced->slots));
  }
  (split->form.single ? residual_single : residual_full)(&split->triangles, upper, other, split->inverse, b, x, s);
  for (PetscInt i = 0; split->triangles.row && i < split->rows; i++)
    if (split->inverse[i] == 0) s[i] = b[i];
  for (PetscInt k = 0; k < split->fringe.count; k++) s[split->fringe.row[k]] -= FewRowsDot(&split->fringe, k, x);
  return LogPass(&split->triangles, upper, other);
}

PetscErrorCode SetkaSplitResidual(const SetkaSplit *split, const PetscScalar b[], PetscScalar x[], PetscScalar s[],
                                  SetkaSweepState *state)
{
  PetscFunctionBegin;
  if (*state == SETKA_X_IS_ZERO) {
    PetscCall(PetscArrayzero(x, split->rows));
    PetscCall(PetscArraycpy(s, b, split->rows));
  } else {
    if (split->sf) PetscCall(PetscSFBcastBegin(split->sf, MPIU_SCALAR, x, split->ghost_values, MPI_REPLACE));
    PetscCall(OwnResidual(split, b, x, s, *state));
    if (split->sf) PetscCall(PetscSFBcastEnd(split->sf, MPIU_SCALAR, x, split->ghost_values, MPI_REPLACE));
    for (PetscInt k = 0; k < split->ghost.count; k++) s[split->ghost.row[k]] -= GhostDot(split, k, x);
  }
  *state = SETKA_HOLDS_NOTHING;
  PetscFunctionReturn(PETSC_SUCCESS);
}
