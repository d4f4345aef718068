/* Operators that are made line by line of the rows and the columns of a nonsymmetric one. */
#include "multilevel/stencil/level.h"

typedef struct {
  setka_rows rows, columns;
} Both;

static PetscBool Gather(void *context, ptrdiff_t j, ptrdiff_t k, void *inputs)
{
  const setka_stencil *const A    = &((const SetkaOperator *)context)->stencil;
  Both *const                both = inputs;

  setka_stencil_rows(A, setka_line(A->box, j, k), &both->rows);
  setka_stencil_columns(A, setka_line(A->box, j, k), &both->columns);
  return PETSC_TRUE;
}

/* Leaves the table open. */
static PetscErrorCode Derive(SetkaArena *arena, const SetkaOperator                                         *A,
                             void (*make)(void *, ptrdiff_t, const void *, char *, setka_fetch *), ptrdiff_t depth,
                             SetkaOperator *derived)
{
  Both inputs[2];

  PetscFunctionBegin;
  setka_rows_clear(&A->stencil, &inputs[0].rows);
  inputs[0].columns = inputs[0].rows;
  inputs[1]         = inputs[0];
  PetscCall(SetkaOperatorOpen(arena, A->layout, A->table.real, A->stencil.shape, PETSC_FALSE, derived));
  SetkaLineTableFill(&derived->table, setka_box_range(A->stencil.box, depth),
                     &(SetkaRecipe){Gather, make, (void *)A, {&inputs[0], &inputs[1]}, sizeof *inputs});
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void TransposeLine(void *context, ptrdiff_t line PETSC_UNUSED, const void *inputs, char *block,
                          setka_fetch *fetch PETSC_UNUSED)
{
  const SetkaOperator *const A    = context;
  const Both *const          both = inputs;
  const ptrdiff_t            n    = A->layout->box.n[0];

  setka_pick_coarsen(A->layout->isa, A->table.real)
      ->column_sums(n, &both->rows, &both->columns, A->stencil.shape, block);
  for (int slot = 0; slot < SETKA_SLOTS; slot++)
    if (A->stencil.entry[slot] > 0)
      memcpy(block + (size_t)A->stencil.entry[slot] * A->table.line_bytes, both->columns.w[slot],
             (size_t)n * A->table.real);
}

PetscErrorCode SetkaOperatorTranspose(SetkaArena *arena, const SetkaOperator *A, SetkaOperator *transposed)
{
  PetscFunctionBegin;
  /* The outermost ghosts come out wrong, and no stage uses their rows. */
  PetscCall(Derive(arena, A, TransposeLine, SETKA_GHOSTS, transposed));
  SetkaLineTableClose(&transposed->table);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void UpwindLine(void *context, ptrdiff_t line PETSC_UNUSED, const void *inputs, char *block,
                       setka_fetch *fetch PETSC_UNUSED)
{
  const SetkaOperator *const A    = context;
  const Both *const          both = inputs;

  memcpy(block, both->rows.w[SETKA_CENTRE], A->table.line_bytes);
  for (int slot = 0; slot < SETKA_SLOTS; slot++)
    if (A->stencil.entry[slot] > 0)
      setka_pick_coarsen(A->layout->isa, A->table.real)
          ->upwind(A->layout->box.n[0], both->rows.w[slot], both->columns.w[slot],
                   block + (size_t)A->stencil.entry[slot] * A->table.line_bytes);
}

PetscErrorCode SetkaOperatorUpwind(SetkaSystem *system, SetkaArena *arena, const SetkaOperator *A,
                                   SetkaOperator *upwinded)
{
  SetkaExchange halo;

  PetscFunctionBegin;
  PetscCall(SetkaExchangeCreate(&system->work, A->layout, A->layout, SETKA_GHOSTS, 0, &halo));
  PetscCall(Derive(arena, A, UpwindLine, 0, upwinded));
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
      (void)Gather((void *)A, j, k, &both);
      setka_pick_coarsen(A->layout->isa, A->table.real)
          ->skew(box->lo[0], PetscMin(box->hi[0], box->live), &both.rows, &both.columns, A->stencil.shape, skew);
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &skew->most, 1, MPI_DOUBLE, MPI_MAX, A->layout->comm));
  PetscCallMPI(
      MPI_Allreduce(((int64_t[]){skew->coupled, skew->convective}), nodes, 2, MPI_INT64_T, MPI_SUM, A->layout->comm));
  skew->coupled = nodes[0], skew->convective = nodes[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}
