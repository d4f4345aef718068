/* From a level to the next: P = Pz Py Px, with a Galerkin product after each factor, as in Ashby and Falgout's PFMG. */
#include "multilevel/stencil/step.h"

static PetscErrorCode AddLevel(SetkaSystem *system, SetkaLevel *level, const SetkaLayout *layout)
{
  PetscFunctionBegin;
  PetscCall(SetkaArenaTakeZeroed(&system->arena, 1, sizeof *level, &level->next));
  level->next->layout = layout;
  level->next->depth  = level->depth + !level->relay;
  PetscCall(
      SetkaExchangeCreate(&system->arena, layout, layout, SETKA_GHOSTS, SetkaRealSize(level), &level->next->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLevelMove(SetkaSystem *system, SetkaLevel *level, const SetkaOperator *A, const SetkaLayout *layout)
{
  const size_t real = SetkaRealSize(level);
  SetkaLayout *kept;

  PetscFunctionBegin;
  PetscCall(SetkaArenaTake(&system->arena, 1, sizeof *kept, &kept));
  *kept        = *layout;
  level->moves = PETSC_TRUE;
  PetscCall(AddLevel(system, level, kept));
  PetscCall(SetkaExchangeCreate(&system->arena, A->layout, kept, SETKA_GHOSTS, real, &level->down));
  PetscCall(SetkaExchangeCreate(&system->arena, kept, A->layout, level->relay ? 0 : SETKA_GHOSTS, real, &level->up));
  PetscCall(SetkaOperatorOpen(&system->arena, kept, real, A->stencil.shape, (PetscBool)A->stencil.symmetric,
                              &level->next->A));
  PetscCall(SetkaExchangeTable(&level->down, &A->table, &level->next->A.table));
  SetkaTableClose(&level->next->A.table);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The layouts after each step, and that of the next level, which differs if it is gathered or a ring has one node left. */
static PetscErrorCode Arrange(SetkaArena *arena, SetkaLevel *level, SetkaLayout *next, PetscBool *moves)
{
  const SetkaLayout *layout = level->layout;

  PetscFunctionBegin;
  for (int d = 2; d >= 0; d--) {
    if (SetkaIsHalved(level, d)) {
      SetkaLayout *halved;

      PetscCall(SetkaArenaTake(arena, 1, sizeof *halved, &halved));
      PetscCall(SetkaLayoutHalve(arena, layout, d, &level->step[d].halving, halved));
      layout = halved;
    }
    level->step[d].layout = layout;
  }
  PetscCall(SetkaLayoutGather(arena, layout, next));
  *moves = (PetscBool)(SetkaLayoutRanks(next) < SetkaLayoutRanks(layout));
  for (int d = 0; d < 3; d++)
    if (next->periodic[d] && next->n[d] == 1) {
      PetscCall(SetkaLayoutOpen(next, d, next));
      *moves = PETSC_TRUE;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLevelCoarsen(SetkaSystem *system, SetkaLevel *level)
{
  const SetkaOperator *A = &level->A;
  SetkaOperator        after[3];
  SetkaLayout          next;
  PetscBool            moves = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(Arrange(&system->arena, level, &next, &moves));
  for (int d = 2; d >= 0; d--) {
    const PetscBool  last = (PetscBool)(level->step[d].layout == level->step[0].layout && !moves);
    SetkaStepBuilder builder;

    if (!SetkaIsHalved(level, d)) continue;
    PetscCall(SetkaStepInterpolate(system, d, A, &level->step[d], &builder));
    PetscCall(SetkaStepGalerkin(system, &builder, last ? &system->arena : &system->work, &after[d]));
    A = &after[d];
  }
  if (moves) PetscCall(SetkaLevelMove(system, level, A, &next));
  else {
    PetscCall(AddLevel(system, level, A->layout));
    level->next->A = *A;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool GatherBoth(void *context, ptrdiff_t j, ptrdiff_t k, void *inputs)
{
  const setka_stencil *const A = &((SetkaLevel *)context)->A.stencil;

  setka_stencil_rows(A, setka_line(A->box, j, k), inputs);
  setka_stencil_columns(A, setka_line(A->box, j, k), (setka_rows *)inputs + 1);
  return PETSC_TRUE;
}

static void TransposeLine(void *context, ptrdiff_t line PETSC_UNUSED, const void *inputs, char *block)
{
  const SetkaLevel *const    level = context;
  const setka_stencil *const A     = &level->A.stencil;
  const setka_rows *const rows = inputs, *const columns = rows + 1;

  setka_pick_coarsen(level->layout->isa, A->real)->column_sums(A->box->n[0], rows, columns, A->shape, block);
  for (int slot = 0; slot < SETKA_SLOTS; slot++)
    if (A->entry[slot] > 0)
      memcpy(block + (size_t)A->entry[slot] * level->A.table.line_bytes, columns->w[slot],
             (size_t)A->box->n[0] * A->real);
}

PetscErrorCode SetkaLevelTranspose(SetkaSystem *system, SetkaLevel *level)
{
  const setka_stencil *const A = &level->A.stencil;
  setka_rows                 inputs[2][2];

  PetscFunctionBegin;
  for (int e = 0; e < 4; e++) setka_rows_clear(A, &inputs[e / 2][e % 2]);
  PetscCall(SetkaOperatorOpen(&system->arena, level->layout, A->real, A->shape, PETSC_FALSE, &level->transposed));
  SetkaTableFill(&level->transposed.table, setka_box_range(A->box, SETKA_GHOSTS),
                 &(SetkaRecipe){GatherBoth, TransposeLine, level, {inputs[0], inputs[1]}, sizeof inputs[0]});
  SetkaTableClose(&level->transposed.table);
  PetscFunctionReturn(PETSC_SUCCESS);
}
