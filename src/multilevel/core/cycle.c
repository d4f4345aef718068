/*
  With a smoother S before and S' after, one cycle from x = 0 is

    V, W      x = S b;  x += P C R (b - A x);  x += S' (b - A x),    C one or two cycles on the next level
    full      x = P F R b;  x += V (b - A x),                        F the full cycle there
    additive  x = S b + P C R b

  (Vassilevski and Olshanskii, A short course on multigrid and domain decomposition methods, chapter 2). For a symmetric A,
  R = P^T and S' is the adjoint of S. With as many sweeps after as before, all but the full cycle are then symmetric.
*/
#include "multilevel/core/cycle.h"

static PetscErrorCode Cycle(SetkaLevel *level, PCGMGCycleType type, SetkaPass pass);

/* Down to the next level, so many cycles there, and up again. */
static PetscErrorCode Correct(SetkaLevel *level, SetkaRole role, PetscInt cycle_index, PCGMGCycleType type,
                              SetkaPass pass)
{
  SetkaLevel *const next  = level->next;
  SetkaPass         below = pass;

  PetscFunctionBegin;
  pass.role = role;
  PetscCall(level->ops->down(level, pass));
  if (level->coarse_b) PetscCall(next->ops->enter(next, pass, level->coarse_b, level->coarse_x));
  for (PetscInt visit = 0; visit < cycle_index; visit++) {
    below.from_zero = (PetscBool)!visit;
    PetscCall(Cycle(next, type, below));
  }
  if (level->coarse_b) PetscCall(next->ops->leave(next, pass, level->coarse_b, level->coarse_x));
  PetscCall(level->ops->up(level, pass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cycle(SetkaLevel *level, PCGMGCycleType type, SetkaPass pass)
{
  PetscFunctionBegin;
  if (!level->next) PetscCall(level->ops->down(level, pass));
  else if (type == PC_GMG_CYCLE_ADDITIVE) PetscCall(Correct(level, SETKA_ADDITIVE, 1, type, pass));
  else if (type != PC_GMG_CYCLE_FULL)
    PetscCall(Correct(level, SETKA_MULTIPLICATIVE, level->next->next ? level->cycle_index : 1, type, pass));
  else
    for (int half = 0; half < 2; half++, pass.from_zero = PETSC_FALSE) {
      if (half == (int)pass.transpose) PetscCall(Correct(level, SETKA_TRANSFER, 1, type, pass));
      else PetscCall(Cycle(level, PC_GMG_CYCLE_V, pass));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaCycleRun(SetkaLevel *level, PCGMGCycleType type, SetkaPass pass)
{
  pass.from_zero = PETSC_TRUE;
  return Cycle(level, type, pass);
}

PetscErrorCode SetkaCycleApply(SetkaLevel *level, PCGMGCycleType type, SetkaPass pass, Vec b, Vec x)
{
  PetscFunctionBegin;
  PetscCall(level->ops->enter(level, pass, b, x));
  PetscCall(SetkaCycleRun(level, type, pass));
  PetscCall(level->ops->leave(level, pass, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
