/* One look at every row of a level gives the smoother's scaling, and what the choice of coarse nodes needs. */
#include "multilevel/stencil/level.h"

typedef struct {
  const SetkaLevel *level;
  const uint32_t  **weakness;
  uint32_t         *unused; /* room for the next line of them */
} Survey;

static PetscBool GatherRows(void *context, ptrdiff_t j, ptrdiff_t k, void *rows)
{
  const Survey *const        survey = context;
  const setka_stencil *const A      = &survey->level->A.stencil;

  setka_stencil_rows(A, setka_line(A->box, j, k), rows);
  return PETSC_TRUE;
}

static void SurveyLine(void *context, ptrdiff_t line, const void *rows, char *damping)
{
  Survey *const              survey = context;
  const setka_stencil *const A      = &survey->level->A.stencil;

  setka_rows_prefetch(A, rows, 1, 1);
  setka_pick_coarsen(survey->level->layout->isa, A->real)
      ->survey(A->box->n[0], rows, A->shape, damping, survey->unused);
  survey->weakness[line] = survey->unused;
  survey->unused += A->box->stride;
}

PetscErrorCode SetkaLevelSurvey(SetkaSystem *system, SetkaLevel *level, const uint32_t ***weakness)
{
  const setka_box *const box    = &level->layout->box;
  const setka_range      own    = setka_box_range(box, 0);
  Survey                 survey = {.level = level};
  setka_rows             rows[2];
  const uint32_t        *last = NULL;

  PetscFunctionBegin;
  PetscCall(SetkaArenaTakeZeroed(&system->work, (size_t)box->lines, sizeof *survey.weakness, &survey.weakness));
  PetscCall(SetkaArenaTake(&system->work, (size_t)(box->lines * box->stride), sizeof *survey.unused, &survey.unused));
  setka_rows_clear(&level->A.stencil, &rows[0]);
  rows[1] = rows[0];
  PetscCall(SetkaTableOpen(&system->arena, box, SetkaRealSize(level), 1, &level->damping));
  SetkaTableFill(&level->damping, own,
                 &(SetkaRecipe){GatherRows, SurveyLine, &survey, {&rows[0], &rows[1]}, sizeof *rows});
  PetscCall(SetkaExchangeTable(&level->halo, &level->damping, &level->damping));
  SetkaTableClose(&level->damping);
  SetkaArenaTrim(&system->work, survey.unused);

  /* The lines that were spared repeat the one before them. */
  for (ptrdiff_t line = 0; line < box->lines; line++)
    last = survey.weakness[line] = survey.weakness[line] ? survey.weakness[line] : last;
  *weakness = survey.weakness;
  PetscFunctionReturn(PETSC_SUCCESS);
}
