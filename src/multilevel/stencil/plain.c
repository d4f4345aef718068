/*
  Between the edges of inclusions and masks the rows of a level are constant, although no two of its lines need be the same.
  If such plain stretches (kernel/stencil.h) cover most of the level, the cycle gets a list of them.
*/
#include "multilevel/stencil/level.h"

static PetscBool RepeatsLast(const SetkaStencilLevel *level, ptrdiff_t line)
{
  const ptrdiff_t    rise  = setka_box_rise(level->swept.box);
  char *const *const block = level->swept.block + line;

  /* A line stores the first half of its rows, and those after it the rest. */
  return (PetscBool)(level->damping.block[line] == level->damping.block[line - 1] && block[0] == block[-1] &&
                     block[1] == block[0] && block[rise - 1] == block[rise - 2] && block[rise] == block[rise - 1] &&
                     block[rise + 1] == block[rise]);
}

PetscErrorCode SetkaLevelFindPlain(SetkaSystem *system, SetkaStencilLevel *level)
{
  const setka_stencil *const A     = &level->swept;
  const setka_box *const     box   = A->box;
  const ptrdiff_t            lines = box->n[1] * box->n[2];
  ptrdiff_t                  left = lines * box->live / 2, covered = 0; /* nodes that may still lie outside */
  const setka_plain        **plain;
  setka_plain               *unused;

  PetscFunctionBegin;
  if (SetkaIsUniform(level) || level->lines || level->field != sizeof(float) || !A->symmetric ||
      !setka_may_be_plain(A->shape) || box->live < 2 * SETKA_LEAST_PLAIN)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaArenaTake(&system->arena, (size_t)box->lines, sizeof *plain, &plain));
  PetscCall(
      SetkaArenaTake(&system->arena, (size_t)(lines * (box->stride / SETKA_LEAST_PLAIN + 1)), sizeof *unused, &unused));
  for (ptrdiff_t k = 0; k < box->n[2] && left >= 0; k++)
    for (ptrdiff_t j = 0, line = setka_line(box, 0, k); j < box->n[1] && left >= 0; j++, line++) {
      if (j && RepeatsLast(level, line)) plain[line] = plain[line - 1];
      else {
        const int count =
            setka_pick_stencil(system->isa, sizeof(float))->find_plain(A, level->damping.block, line, unused);

        plain[line] = unused, covered = 0;
        for (int s = 0; s < count; s++) covered += unused[s].to - unused[s].from;
        unused += count + 1;
      }
      left -= box->live - covered;
    }
  SetkaArenaTrim(&system->arena, left >= 0 ? (void *)unused : (void *)plain);
  if (left >= 0) level->swept.plain = plain;
  PetscFunctionReturn(PETSC_SUCCESS);
}
