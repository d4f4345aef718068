/* The way between PETSc's vectors and the fields of a system. */
#include "kernel/line.h"
#include "multilevel/box/system.h"

/* A loaded vector whose largest entry is within 2^36 of 1 leaves single precision room for the whole cycle. */
#define ROOM 36

/* Returns the largest magnitude that went into the field, before the factor; infinity for a NaN too. */
static double Convert(const SetkaSystem *system, PetscBool transpose, size_t real_size, char *field)
{
  const setka_box *const      box       = &system->layout.box;
  const SetkaDirichlet *const dirichlet = &system->dirichlet;
  const setka_line_loops     *loops     = setka_pick_line(system->layout.isa, real_size);
  const SetkaCoupling        *couplings = dirichlet->couplings.items;
  const SetkaSpot            *flipped   = dirichlet->flipped.items;
  double                      most      = 0;

  /* Backwards: the cache holds the end of what the caller has just swept, and the next pass starts at the beginning. */
  for (ptrdiff_t k = box->hi[2] - 1; k >= box->lo[2] && system->map.nodes; k--)
    for (ptrdiff_t j = box->lo[1]; j < box->hi[1]; j++) {
      const PetscInt      line = SetkaRowMapLine(&system->map, j, k);
      const double *const from = SetkaValuesAt(&system->map, &system->in, line * system->map.size[0]);
      char *const         to   = field + (size_t)(setka_line(box, j, k) * box->stride + box->lo[0]) * real_size;

      SETKA_FOR_SEGMENTS (part, dirichlet, line) {
        const double size = loops->measure(part->to - part->from, system->factor, from + part->from,
                                           to + (size_t)part->from * real_size);

        most = PetscMax(most, size);
      }
    }
  for (size_t c = 0; c < dirichlet->couplings.count && !transpose; c++) {
    const double    known = couplings[c].value * dirichlet->column_values[c];
    const ptrdiff_t node  = couplings[c].spot.node;

    most = isnan(known) ? INFINITY : fmax(most, fabs(known));
    SetkaSetReal(field, real_size, node, SetkaGetReal(field, real_size, node) - system->factor * known);
  }
  for (size_t f = 0; f < dirichlet->flipped.count && !transpose; f++)
    SetkaSetReal(field, real_size, flipped[f].node, -SetkaGetReal(field, real_size, flipped[f].node));
  return most;
}

PetscErrorCode SetkaSystemLoad(SetkaSystem *system, PetscBool transpose, const PetscScalar in[], size_t real_size,
                               char *field, PetscBool *finite)
{
  const SetkaDirichlet *const dirichlet = &system->dirichlet;
  setka_arithmetic            saved;
  double                      most;

  PetscFunctionBegin;
  system->in.local = (double *)in;
  PetscCall(SetkaValuesImport(&system->map, &system->in));
  if (dirichlet->columns && !transpose)
    PetscCall(SetkaSFBroadcast(dirichlet->columns, MPI_DOUBLE, in, dirichlet->column_values));
  /* The last factor nearly always fits, and no power of two changes the result. So convert first, and then look. */
  setka_arithmetic_enter(&saved);
  most = Convert(system, transpose, real_size, field);
  setka_arithmetic_leave(&saved);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &most, 1, MPI_DOUBLE, MPI_MAX, system->layout.comm));
  *finite = (PetscBool)(isfinite(most) != 0);
  if (*finite && most > 0 && abs(ilogb(most) + ilogb(system->factor)) > ROOM) {
    /* Residuals fall, so start near the top. */
    system->factor = ldexp(1, PetscMin(ROOM / 2 - ilogb(most), 1000));
    setka_arithmetic_enter(&saved);
    (void)Convert(system, transpose, real_size, field);
    setka_arithmetic_leave(&saved);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SetkaSystemStoreLines(const SetkaSystem *system, size_t real_size, const char *x, ptrdiff_t j0, ptrdiff_t j1,
                           ptrdiff_t k)
{
  const setka_box *const   box   = &system->layout.box;
  const SetkaRowMap *const map   = &system->map;
  const setka_line_loops  *loops = setka_pick_line(system->layout.isa, real_size);

  for (ptrdiff_t j = j0; j < j1 && map->nodes; j++) {
    const PetscInt line = SetkaRowMapLine(map, j, k), n = map->size[0];
    double *const  to = SetkaValuesAt(map, &system->out, line * n);

    const char *const from = x + (size_t)(setka_line(box, j, k) * box->stride + box->lo[0]) * real_size;

    SETKA_FOR_SEGMENTS (part, &system->dirichlet, line) {
      loops->widen(part->to - part->from, system->form.scale / system->factor, from + (size_t)part->from * real_size, 0,
                   to + part->from);
    }
    /* The decoupled nodes are mostly the two ends of a line, too far apart to be a stream. */
    __builtin_prefetch(
        SetkaValuesAt(map, &system->in,
                      PetscMin(line + (map->size[2] > 1 ? map->size[1] + 1 : 2), map->nodes / n - 1) * n),
        0, 2);
    SetkaDirichletSolveLine(&system->dirichlet, system->isa, line, SetkaValuesAt(map, &system->in, line * n), to);
  }
}

static PetscErrorCode FinishStore(SetkaSystem *system, PetscBool transpose)
{
  const SetkaDirichlet *const dirichlet = &system->dirichlet;
  const SetkaCoupling        *couplings = dirichlet->couplings.items;
  const SetkaSpot            *flipped   = dirichlet->flipped.items;

  PetscFunctionBegin;
  for (size_t f = 0; f < dirichlet->flipped.count && transpose; f++)
    *SetkaValuesAt(&system->map, &system->out, flipped[f].q) *= -1;
  PetscCall(SetkaValuesExport(&system->map, &system->out));
  if (!dirichlet->columns || !transpose) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t c = 0; c < dirichlet->couplings.count; c++)
    dirichlet->column_values[c] = -couplings[c].value * *SetkaValuesAt(&system->map, &system->out, couplings[c].spot.q);
  PetscCall(PetscSFReduceBegin(dirichlet->columns, MPI_DOUBLE, dirichlet->column_values, system->out.local, MPI_SUM));
  PetscCall(PetscSFReduceEnd(dirichlet->columns, MPI_DOUBLE, dirichlet->column_values, system->out.local, MPI_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSystemEnter(SetkaSystem *system, PetscBool transpose, Vec b, char *field, Vec x, PetscBool *finite)
{
  const setka_box *const box = &system->layout.box;
  const PetscScalar     *in;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(b, &in));
  PetscCall(VecGetArrayWrite(x, (PetscScalar **)&system->out.local));
  PetscCall(SetkaSystemLoad(system, transpose, in, system->form.field_size, field, finite));
  if (!*finite) memset(field, 0, (size_t)(box->lines * box->stride) * system->form.field_size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSystemLeave(SetkaSystem *system, PetscBool transpose, PetscBool finite, Vec b, Vec x)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &rows));
  if (finite) PetscCall(FinishStore(system, transpose));
  for (PetscInt i = 0; i < rows && !finite; i++) system->out.local[i] = NAN;
  PetscCall(VecRestoreArrayWrite(x, (PetscScalar **)&system->out.local));
  PetscCall(VecRestoreArrayRead(b, (const PetscScalar **)&system->in.local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSystemSolve(SetkaSystem *system, PetscBool transpose, Vec b, char *field,
                                PetscErrorCode (*solve)(void *context, PetscBool transpose), void *context, Vec x)
{
  PetscBool finite = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SetkaSystemEnter(system, transpose, b, field, x, &finite));
  PetscCall(solve(context, transpose));
  PetscCall(SetkaSystemLeave(system, transpose, finite, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
