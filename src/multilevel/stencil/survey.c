/* One look at every row of a level gives what the smoother works with, and what the choice of coarse nodes needs. */
#include "multilevel/stencil/level.h"

/* Bytes of coefficients from which on a sweep gains more by loading half of them than it loses by widening them. */
#define LEAST_FOR_BRIEF ((size_t)1 << 18)

typedef struct {
  const SetkaStencilLevel *level;
  const uint32_t         **weakness;
  uint32_t                *unused; /* room for the next line of them */
  int                      brief;  /* until a line turns out not to allow it */
} Survey;

static PetscBool GatherRows(void *context, ptrdiff_t j, ptrdiff_t k, void *rows)
{
  const Survey *const        survey = context;
  const setka_stencil *const A      = &survey->level->A.stencil;

  if (SetkaIsBrief(survey->level) && !survey->brief) return PETSC_FALSE;
  setka_stencil_rows(A, setka_line(A->box, j, k), rows);
  return PETSC_TRUE;
}

static void SurveyLine(void *context, ptrdiff_t line, const void *rows, char *block)
{
  Survey *const              survey = context;
  const setka_stencil *const A      = &survey->level->A.stencil;

  survey->brief &=
      setka_pick_coarsen(survey->level->layout->isa, A->real)
          ->survey(A->box->n[0], rows, A->shape, survey->brief ? &survey->level->swept : NULL, block, survey->unused);
  survey->weakness[line] = survey->unused;
  survey->unused += A->box->stride;
}

/*
  Rounding the weights of a symmetric operator changes the energy of no vector by more than a fraction of a percent,
  unless they cancel. Those of any other would gain a convection. Lines that share their blocks load little anyway.
*/
static PetscErrorCode WantsBrief(const SetkaStencilLevel *level, int *brief)
{
  const SetkaLineTable *const table = &level->A.table;

  PetscFunctionBegin;
  *brief = 0;
  if (table->real != sizeof(float) || !level->A.stencil.symmetric || !setka_isa_has_brief(level->layout->isa))
    PetscFunctionReturn(PETSC_SUCCESS);
  *brief = (size_t)table->blocks * table->block_bytes > LEAST_FOR_BRIEF && !table->repeats;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, brief, 1, MPI_INT, MPI_MAX, level->layout->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The processor can follow the few weights of a star as streams. */
static PetscErrorCode OpenBrief(SetkaSystem *system, SetkaStencilLevel *level)
{
  const setka_stencil *const A       = &level->A.stencil;
  const PetscBool            streams = (PetscBool) !(A->shape & ~SETKA_STAR_3D);
  SetkaLineTable *const      table   = &level->damping;

  PetscFunctionBegin;
  PetscCall(SetkaLineTableOpenAs(&system->arena, A->box, sizeof(setka_brief), A->stored + 1, streams, table));
  setka_stencil_arrange(&level->swept, A->box, table->real, table->run * A->box->stride, A->shape, true);
  level->swept.block = table->block, level->swept.zeros = table->zeros;
  /* The largest row is twice its diagonal, which at most doubles from level to level. */
  level->swept.unit = ldexp(1, ilogb(system->largest * fabs(system->form.scale)) + (int)level->base.depth - 11);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the table open. */
static PetscErrorCode Fill(SetkaSystem *system, SetkaStencilLevel *level, Survey *survey)
{
  const setka_stencil *const A = &level->A.stencil;
  setka_rows                 rows[2];

  PetscFunctionBegin;
  setka_rows_clear(A, &rows[0]);
  rows[1]      = rows[0];
  level->swept = *A;
  if (survey->brief) PetscCall(OpenBrief(system, level));
  else PetscCall(SetkaLineTableOpen(&system->arena, A->box, A->real, 1, &level->damping));
  SetkaLineTableFill(&level->damping, setka_box_range(A->box, 0),
                     &(SetkaRecipe){GatherRows, SurveyLine, survey, {&rows[0], &rows[1]}, sizeof *rows});
  if (SetkaIsBrief(level))
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &survey->brief, 1, MPI_INT, MPI_MIN, level->layout->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All rows of a uniform level are as weak as its constants. */
static PetscErrorCode SurveyConstants(SetkaSystem *system, SetkaStencilLevel *level, const uint32_t *weakness[])
{
  const setka_stencil *const A = &level->A.stencil;
  char                      *constants[SETKA_STEP_KINDS], *unused;
  uint32_t                  *found;
  setka_rows                 rows;

  PetscFunctionBegin;
  PetscCall(SetkaArenaTake(&system->work, (size_t)A->box->stride, sizeof *found, &found));
  PetscCall(SetkaTakeLine(&system->work, A->box, A->real, &unused));
  for (int kind = 0; kind < SETKA_STEP_KINDS; kind++) {
    PetscCall(SetkaTakeLine(&system->work, A->box, A->real, &constants[kind]));
    for (ptrdiff_t i = 0; i < A->box->stride && kind; i++)
      SetkaSetReal(constants[kind], A->real, i, level->uniform.weight[kind]);
  }
  for (int slot = 0; slot < SETKA_SLOTS; slot++) rows.w[slot] = constants[setka_step_kind(slot)];
  (void)setka_pick_coarsen(system->isa, A->real)->survey(A->box->n[0], &rows, A->shape, NULL, unused, found);
  for (ptrdiff_t line = 0; line < A->box->lines; line++) weakness[line] = found;
  level->swept = *A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaLevelSurvey(SetkaSystem *system, SetkaStencilLevel *level, const uint32_t ***weakness)
{
  const setka_box *const box    = &level->layout->box;
  Survey                 survey = {.level = level};
  uint32_t              *room;
  const uint32_t        *last = NULL;

  PetscFunctionBegin;
  PetscCall(SetkaArenaTakeZeroed(&system->work, (size_t)box->lines, sizeof *survey.weakness, &survey.weakness));
  *weakness = survey.weakness;
  if (SetkaIsUniform(level)) PetscFunctionReturn(SurveyConstants(system, level, survey.weakness));
  PetscCall(SetkaArenaTake(&system->work, (size_t)(box->lines * box->stride), sizeof *room, &room));
  PetscCall(WantsBrief(level, &survey.brief));
  survey.unused = room;
  PetscCall(Fill(system, level, &survey));
  if (SetkaIsBrief(level) && !survey.brief) {
    SetkaLineTableDiscard(&level->damping);
    PetscCall(PetscArrayzero(survey.weakness, box->lines));
    survey.unused = room;
    PetscCall(Fill(system, level, &survey));
  }
  PetscCall(SetkaExchangeTable(&level->halo, &level->damping, &level->damping));
  SetkaLineTableClose(&level->damping);
  SetkaArenaTrim(&system->work, survey.unused);

  /* The lines that were spared repeat the one before them. */
  for (ptrdiff_t line = 0; line < box->lines; line++)
    last = survey.weakness[line] = survey.weakness[line] ? survey.weakness[line] : last;
  PetscFunctionReturn(PETSC_SUCCESS);
}
