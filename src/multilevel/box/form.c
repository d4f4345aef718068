/* Settles the form in which a matrix is stored: the usual matrix is read once, and any other again until the form fits. */
#include "multilevel/box/reading.h"
#include "sys/failure.h"

/* Rounding x to single precision leaves an error whose energy, relative to that of x, is about contrast n^2 2^-48. */
#define SINGLE_PRECISION_LIMIT 1e12

/* Makes all ranks' findings the same, but for the faults, of which faulty tells. */
static PetscErrorCode Share(MPI_Comm comm, SetkaFindings *found, PetscBool *faulty)
{
  enum {
    IRREGULAR        = 1U << SETKA_CENTRE,
    STRAY            = 1U << 27,
    DECOUPLED_DIFFER = 1U << 28,
    FAULTY           = 1U << 29,
    MISMATCH_SHIFT   = 30
  };
  unsigned bits = found->shape | (found->irregular ? IRREGULAR : 0) | (found->stray ? STRAY : 0) |
                  (found->decoupled_differ ? DECOUPLED_DIFFER : 0) | (found->fault.code ? FAULTY : 0) |
                  found->mismatch << MISMATCH_SHIFT;
  double     range[2]  = {-found->least, found->most};
  PetscInt64 counts[2] = {found->live, found->flipped};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bits, 1, MPI_UNSIGNED, MPI_BOR, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, range, 2, MPI_DOUBLE, MPI_MAX, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_INT64, MPI_SUM, comm));
  found->shape            = bits & SETKA_BOX_3D;
  found->mismatch         = bits >> MISMATCH_SHIFT;
  found->irregular        = (PetscBool)((bits & IRREGULAR) != 0);
  found->stray            = (PetscBool)((bits & STRAY) != 0);
  found->decoupled_differ = (PetscBool)((bits & DECOUPLED_DIFFER) != 0);
  found->least = -range[0], found->most = range[1];
  found->live = counts[0], found->flipped = counts[1];
  *faulty = (PetscBool)((bits & FAULTY) != 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns whether the form had to change. */
static PetscBool Adapt(SetkaSystem *system, const SetkaFindings *found)
{
  const PetscInt *const n      = system->layout.n;
  const double          length = (double)PetscMax(PetscMax(n[0], n[1]), n[2]);
  const SetkaForm       before = system->form;
  SetkaForm *const      form   = &system->form;

  form->shape      = found->shape;
  system->largest  = found->live ? found->most : 1;
  system->contrast = found->live ? found->most / found->least : 1;
  form->real_size  = system->contrast * length * length < SINGLE_PRECISION_LIMIT ? sizeof(float) : sizeof(double);
  /* No wish fits a range that single precision cannot hold. */
  if (system->real_size) form->real_size = system->contrast < 0x1p70 ? system->real_size : sizeof(double);
  form->field_size = form->real_size;
  if (found->live) {
    const int exponent = PetscMax(PetscMin(-(ilogb(found->least) + ilogb(found->most)) / 2, 1000), -1000);

    if (abs(exponent - ilogb(form->scale)) > 12) form->scale = copysign(ldexp(1, exponent), form->scale);
    if (2 * found->flipped > found->live) form->scale = -form->scale;
  }
  return (PetscBool)(form->shape != before.shape || form->real_size != before.real_size || form->scale != before.scale);
}

/* From now on, readings take the entries in the columns of the rows just found to be decoupled out of the stencil. */
static PetscErrorCode FlagDecoupledRows(SetkaSystem *system)
{
  const setka_box *const box = &system->layout.box;

  PetscFunctionBegin;
  if (!system->is_decoupled)
    PetscCall(SetkaLayoutAllocField(&system->grid_arena, &system->layout, 1, (char **)&system->is_decoupled));
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++)
    for (ptrdiff_t j = box->lo[1]; j < box->hi[1]; j++)
      SetkaDirichletFlagLine(&system->dirichlet, SetkaRowMapLine(&system->map, j, k), system->map.size[0],
                             system->is_decoupled + setka_line(box, j, k) * box->stride + box->lo[0]);
  PetscCall(SetkaExchangeField(&system->halo, 1, (char *)system->is_decoupled, (char *)system->is_decoupled));
  system->form.detach = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves early, with the reason in the findings, if the matrix has a fault or does not fit the grid. */
static PetscErrorCode Settle(SetkaSystem *system, SetkaReading *reading, PetscBool *faulty)
{
  SetkaFindings *const found  = &reading->found;
  PetscBool            judged = PETSC_FALSE, symmetric;

  PetscFunctionBegin;
  if (!system->form.real_size) {
    system->form = (SetkaForm){.scale = 1, .symmetric = PETSC_TRUE};
    PetscCall(SetkaReadingProbe(reading));
    PetscCall(Share(system->layout.comm, found, faulty));
    if (*faulty) *found = (SetkaFindings){0};
    system->form.symmetric = (PetscBool)!found->mismatch;
    (void)Adapt(system, found);
  }
  for (;;) {
    PetscCall(SetkaReadingPass(reading));
    PetscCall(Share(system->layout.comm, found, faulty));
    if (*faulty || found->stray) break;
    if (found->decoupled_differ) PetscCall(FlagDecoupledRows(system));
    if (Adapt(system, found) || found->decoupled_differ) continue;
    if (judged) break;
    symmetric = (PetscBool)!found->mismatch;
    /* A symmetric form has dropped half of the columns, and cannot tell. */
    if (!symmetric && !system->form.detach && found->live < SetkaLayoutNodes(&system->layout) &&
        (system->form.symmetric || found->mismatch & SETKA_DECOUPLED_COLUMN))
      PetscCall(FlagDecoupledRows(system));
    else if (symmetric == system->form.symmetric) break;
    else {
      system->form.symmetric = symmetric, judged = PETSC_TRUE;
      (void)Adapt(system, found);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSystemRead(SetkaSystem *system, PetscObject user, PetscBool *fits)
{
  Mat              aij = system->aij;
  SetkaReading     reading;
  setka_arithmetic saved;
  PetscBool        faulty = PETSC_FALSE;

  PetscErrorCode code;

  PetscFunctionBegin;
  SetkaArenaRewind(&system->work);
  PetscCall(SetkaReadingBegin(system, user, aij, &reading));
  setka_arithmetic_enter(&saved);
  code = Settle(system, &reading, &faulty);
  setka_arithmetic_leave(&saved);
  PetscCall(code);
  PetscCall(SetkaReadingEnd(&reading));
  *fits             = (PetscBool)!reading.found.stray;
  system->irregular = reading.found.irregular;
  if (faulty || !*fits) PetscCall(SetkaPCCheckFinite((PC)user, aij, &system->not_finite));
  if (!*fits || system->not_finite) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaFaultRaise(system->layout.comm, faulty ? &reading.found.fault : &reading.found.sign_fault));
  SetkaArenaRewind(&system->work);
  PetscCall(SetkaDirichletClose(&system->dirichlet, &system->work, aij, &system->map));
  SetkaArenaRewind(&system->work);
  PetscFunctionReturn(PETSC_SUCCESS);
}
