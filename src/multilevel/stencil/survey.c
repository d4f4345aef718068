/* One look at every row of a level gives what the smoother works with, and what the choice of coarse nodes needs. */
#include "multilevel/stencil/level.h"

/* Bytes of coefficients from which on a sweep gains more by loading half of them than it loses by widening them. */
#define LEAST_FOR_HALF ((size_t)1 << 18)

typedef struct {
  const SetkaStencilLevel *level;
  const uint32_t         **strengths;
  uint32_t                *unused; /* room for the next line of them */
  int                      half;   /* until a line turns out not to allow it */
} Survey;

static PetscBool GatherRows(void *context, ptrdiff_t j, ptrdiff_t k, void *rows)
{
  const Survey *const        survey = context;
  const setka_stencil *const A      = &survey->level->A.stencil;

  if (SetkaIsHalfPrecision(survey->level) && !survey->half) return PETSC_FALSE;
  setka_stencil_rows(A, setka_line(A->box, j, k), rows);
  return PETSC_TRUE;
}

static void SurveyLine(void *context, ptrdiff_t line, const void *rows, char *block)
{
  Survey *const              survey = context;
  const setka_stencil *const A      = &survey->level->A.stencil;

  survey->half &= setka_pick_coarsen(survey->level->layout->isa, A->real_size)
                      ->survey(A->box->n[0], rows, A->shape, survey->half ? &survey->level->storage.swept : NULL, block,
                               survey->unused);
  survey->strengths[line] = survey->unused;
  survey->unused += A->box->stride;
}

/*
  Rounding the weights of a symmetric operator changes the energy of no vector by more than a fraction of a percent,
  unless they cancel. Those of any other would gain a convection. Lines that share their blocks load little anyway.
*/
static PetscErrorCode WantsHalf(const SetkaStencilLevel *level, int *half)
{
  const SetkaLineTable *const table = &level->A.table;

  PetscFunctionBegin;
  *half = 0;
  if (table->real_size != sizeof(float) || !level->A.stencil.symmetric || !setka_isa_has_half(level->layout->isa))
    PetscFunctionReturn(PETSC_SUCCESS);
  *half = (size_t)table->blocks * table->block_bytes > LEAST_FOR_HALF && !table->repeats;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, half, 1, MPI_INT, MPI_MAX, level->layout->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The processor can follow the few weights of a star as streams. */
static PetscErrorCode OpenHalf(SetkaSystem *system, SetkaStencilLevel *level)
{
  const setka_stencil *const A       = &level->A.stencil;
  const PetscBool            streams = (PetscBool) !(A->shape & ~SETKA_STAR_3D);
  SetkaLineTable *const      table   = &level->smoother.inverse_diagonal;

  PetscFunctionBegin;
  PetscCall(SetkaLineTableOpenAs(&system->arena, A->box, sizeof(setka_half), A->stored + 1, streams, table));
  setka_stencil_arrange(&level->storage.swept, A->box, table->real_size, table->run * A->box->stride, A->shape, true);
  level->storage.swept.block = table->block, level->storage.swept.zeros = table->zeros;
  /* The largest row is twice its diagonal, which at most doubles from level to level. */
  level->storage.swept.unit = ldexp(1, ilogb(system->largest * fabs(system->form.scale)) + (int)level->base.depth - 11);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the table open. */
static PetscErrorCode Fill(SetkaSystem *system, SetkaStencilLevel *level, Survey *survey)
{
  const setka_stencil *const A = &level->A.stencil;
  setka_rows                 rows[2];

  PetscFunctionBegin;
  setka_rows_clear(A, &rows[0]);
  rows[1]              = rows[0];
  level->storage.swept = *A;
  if (survey->half) PetscCall(OpenHalf(system, level));
  else PetscCall(SetkaLineTableOpen(&system->arena, A->box, A->real_size, 1, &level->smoother.inverse_diagonal));
  SetkaLineTableFill(&level->smoother.inverse_diagonal, setka_box_range(A->box, 0),
                     &(SetkaRecipe){GatherRows, SurveyLine, survey, {&rows[0], &rows[1]}, sizeof *rows});
  if (SetkaIsHalfPrecision(level))
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &survey->half, 1, MPI_INT, MPI_MIN, level->layout->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All rows of a constant-stencil level are as weak as its constants. */
static PetscErrorCode SurveyConstants(SetkaSystem *system, SetkaStencilLevel *level, const uint32_t *strengths[])
{
  const setka_stencil *const A = &level->A.stencil;
  char                      *constants[SETKA_STEP_KINDS], *unused;
  uint32_t                  *found;
  setka_rows                 rows;

  PetscFunctionBegin;
  PetscCall(SetkaArenaAlloc(&system->work, (size_t)A->box->stride, sizeof *found, &found));
  PetscCall(SetkaAllocLine(&system->work, A->box, A->real_size, &unused));
  for (int kind = 0; kind < SETKA_STEP_KINDS; kind++) {
    PetscCall(SetkaAllocLine(&system->work, A->box, A->real_size, &constants[kind]));
    for (ptrdiff_t i = 0; i < A->box->stride && kind; i++)
      SetkaSetReal(constants[kind], A->real_size, i, level->storage.constant.weight[kind]);
  }
  for (int slot = 0; slot < SETKA_SLOTS; slot++) rows.w[slot] = constants[setka_step_kind(slot)];
  (void)setka_pick_coarsen(system->isa, A->real_size)->survey(A->box->n[0], &rows, A->shape, NULL, unused, found);
  for (ptrdiff_t line = 0; line < A->box->lines; line++) strengths[line] = found;
  level->storage.swept = *A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaStencilSurvey(SetkaSystem *system, SetkaStencilLevel *level, const uint32_t ***strengths)
{
  const setka_box *const box    = &level->layout->box;
  Survey                 survey = {.level = level};
  uint32_t              *room;
  const uint32_t        *last = NULL;

  PetscFunctionBegin;
  PetscCall(SetkaArenaAllocZeroed(&system->work, (size_t)box->lines, sizeof *survey.strengths, &survey.strengths));
  *strengths = survey.strengths;
  if (SetkaIsConstantStencil(level)) PetscFunctionReturn(SurveyConstants(system, level, survey.strengths));
  PetscCall(SetkaArenaAlloc(&system->work, (size_t)(box->lines * box->stride), sizeof *room, &room));
  PetscCall(WantsHalf(level, &survey.half));
  survey.unused = room;
  PetscCall(Fill(system, level, &survey));
  if (SetkaIsHalfPrecision(level) && !survey.half) {
    SetkaLineTableDiscard(&level->smoother.inverse_diagonal);
    PetscCall(PetscArrayzero(survey.strengths, box->lines));
    survey.unused = room;
    PetscCall(Fill(system, level, &survey));
  }
  PetscCall(SetkaExchangeTable(&level->halo, &level->smoother.inverse_diagonal, &level->smoother.inverse_diagonal));
  SetkaLineTableClose(&level->smoother.inverse_diagonal);
  SetkaArenaTrim(&system->work, survey.unused);

  /* The lines that were spared repeat the one before them. */
  for (ptrdiff_t line = 0; line < box->lines; line++)
    last = survey.strengths[line] = survey.strengths[line] ? survey.strengths[line] : last;
  PetscFunctionReturn(PETSC_SUCCESS);
}
