/* Operators that are made line by line of the rows and the columns of a nonsymmetric one. */
#include "kernel/line.h"
#include "multilevel/stencil/level.h"

typedef struct {
  setka_rows rows, columns;
} Both;

typedef struct {
  const SetkaOperator *A;
  SetkaOperator       *derived;
  Both                 inputs[2];
} Derivation;

static void Find(const setka_stencil *A, ptrdiff_t j, ptrdiff_t k, Both *both)
{
  setka_stencil_rows(A, setka_line(A->box, j, k), &both->rows);
  setka_stencil_columns(A, setka_line(A->box, j, k), &both->columns);
}

static PetscBool Gather(void *context, ptrdiff_t j, ptrdiff_t k, void *inputs)
{
  Find(&((const Derivation *)context)->A->stencil, j, k, inputs);
  return PETSC_TRUE;
}

typedef void MakeLine(void *context, ptrdiff_t line, const void *inputs, char *block);

/* Leaves the table open. */
static PetscErrorCode Derive(SetkaArena *arena, const SetkaOperator *A, MakeLine *make, ptrdiff_t depth,
                             size_t real_size, SetkaOperator *derived)
{
  Derivation job = {.A = A, .derived = derived};

  PetscFunctionBegin;
  setka_rows_clear(&A->stencil, &job.inputs[0].rows);
  job.inputs[0].columns = job.inputs[0].rows;
  job.inputs[1]         = job.inputs[0];
  PetscCall(SetkaOperatorOpen(arena, A->layout, real_size, A->stencil.shape, PETSC_FALSE, derived));
  SetkaLineTableFill(&derived->table, setka_box_range(A->stencil.box, depth),
                     &(SetkaRecipe){Gather, make, &job, {&job.inputs[0], &job.inputs[1]}, sizeof *job.inputs});
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void TransposeLine(void *context, ptrdiff_t line PETSC_UNUSED, const void *inputs, char *block)
{
  const Derivation *const    job = context;
  const setka_stencil *const A = &job->A->stencil, *const T = &job->derived->stencil;
  const Both *const both = inputs;

  for (ptrdiff_t i = 0; i < A->box->n[0]; i++) {
    double excess = 0;

    for (int e = 0; e < T->count; e++) {
      const double back = SetkaGetReal(both->columns.w[T->link[e].slot], A->real_size, i);

      excess += SetkaGetReal(both->rows.w[T->link[e].slot], A->real_size, i) - back;
      SetkaSetReal(block + T->link[e].at, T->real_size, i, back);
    }
    SetkaSetReal(block, T->real_size, i, SetkaGetReal(both->rows.w[SETKA_CENTRE], A->real_size, i) + excess);
  }
}

static PetscErrorCode WidenInverseDiagonal(SetkaArena *arena, SetkaStencilLevel *level)
{
  const setka_box *const box  = &level->layout->box;
  SetkaLineTable *const  wide = &level->smoother.transposed_inverse_diagonal;

  PetscFunctionBegin;
  PetscCall(SetkaLineTableOpen(arena, box, sizeof(double), 1, wide));
  for (ptrdiff_t line = 0; line < box->lines; line++) {
    if (level->smoother.inverse_diagonal.block[line] == level->smoother.inverse_diagonal.zeros) continue;
    setka_pick_line(level->layout->isa, sizeof(float))
        ->widen(box->n[0], 1, level->smoother.inverse_diagonal.block[line], 0, (double *)wide->draft);
    SetkaLineTableKeep(wide, line, 0, box->n[0]);
  }
  SetkaLineTableClose(wide);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaStencilTranspose(SetkaArena *arena, SetkaStencilLevel *level)
{
  PetscFunctionBegin;
  /* The outermost ghosts come out wrong, and no stage uses their rows. */
  PetscCall(Derive(arena, &level->A, TransposeLine, level->layout->ghosts, level->vectors.real_size,
                   &level->storage.transposed));
  SetkaLineTableClose(&level->storage.transposed.table);
  level->smoother.transposed_inverse_diagonal = level->smoother.inverse_diagonal;
  if (level->smoother.inverse_diagonal.real_size < level->vectors.real_size)
    PetscCall(WidenInverseDiagonal(arena, level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void UpwindLine(void *context, ptrdiff_t line PETSC_UNUSED, const void *inputs, char *block)
{
  const SetkaOperator *const A    = ((const Derivation *)context)->A;
  const Both *const          both = inputs;

  memcpy(block, both->rows.w[SETKA_CENTRE], A->table.line_bytes);
  for (int slot = 0; slot < SETKA_SLOTS; slot++)
    if (A->stencil.entry[slot] > 0)
      setka_pick_coarsen(A->layout->isa, A->table.real_size)
          ->upwind(A->layout->box.n[0], both->rows.w[slot], both->columns.w[slot],
                   block + (size_t)A->stencil.entry[slot] * ((const Derivation *)context)->derived->table.entry_bytes);
}

PetscErrorCode SetkaOperatorUpwind(SetkaSystem *system, SetkaArena *arena, const SetkaOperator *A,
                                   SetkaOperator *upwinded)
{
  SetkaExchange halo;

  PetscFunctionBegin;
  PetscCall(SetkaExchangeCreate(&system->work, A->layout, A->layout, A->layout->ghosts, 0, &halo));
  PetscCall(Derive(arena, A, UpwindLine, 0, A->table.real_size, upwinded));
  PetscCall(SetkaExchangeTable(&halo, &upwinded->table, &upwinded->table));
  SetkaLineTableClose(&upwinded->table);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaOperatorMeasureSkew(const SetkaOperator *A, setka_skew *skew)
{
  const setka_box *const box = A->stencil.box;
  int64_t                nodes[2];
  Both                   both;

  PetscFunctionBegin;
  *skew = (setka_skew){0, 0, 0};
  if (A->stencil.symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  setka_rows_clear(&A->stencil, &both.rows);
  both.columns = both.rows;
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++)
    for (ptrdiff_t j = box->lo[1]; j < box->hi[1]; j++) {
      Find(&A->stencil, j, k, &both);
      setka_pick_coarsen(A->layout->isa, A->table.real_size)
          ->skew(box->lo[0], box->hi[0], &both.rows, &both.columns, A->stencil.shape, skew);
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &skew->most, 1, MPI_DOUBLE, MPI_MAX, A->layout->comm));
  PetscCallMPI(
      MPI_Allreduce(((int64_t[]){skew->coupled, skew->convective}), nodes, 2, MPI_INT64_T, MPI_SUM, A->layout->comm));
  skew->coupled = nodes[0], skew->convective = nodes[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}
