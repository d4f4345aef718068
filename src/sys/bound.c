#include "sys/bound.h"

PetscErrorCode SetkaPCSetBoundFunction(PC pc, PetscErrorCode (*get)(PC, SetkaBound *))
{
  PetscFunctionBegin;
  PetscCall(PetscObjectComposeFunction((PetscObject)pc, SETKA_BOUND_FUNCTION, get));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaPCGetBound(PC pc, SetkaBound *bound)
{
  PetscErrorCode (*get)(PC, SetkaBound *);

  PetscFunctionBegin;
  *bound = (SetkaBound){0};
  PetscCall(PetscObjectQueryFunction((PetscObject)pc, SETKA_BOUND_FUNCTION, &get));
  if (get) PetscCall(get(pc, bound));
  if (bound->fails[0]) bound->lambda_min = bound->lambda_max = bound->cond = bound->radius = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SetkaBoundSource(SetkaBound *bound, const char format[], ...)
{
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(bound->source, sizeof bound->source, format, arguments);
  va_end(arguments);
}

void SetkaBoundFails(SetkaBound *bound, const char format[], ...)
{
  va_list arguments;

  if (bound->fails[0]) return;
  va_start(arguments, format);
  (void)vsnprintf(bound->fails, sizeof bound->fails, format, arguments);
  va_end(arguments);
}
