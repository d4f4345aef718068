#include "spectrum/inner.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

PetscErrorCode SetkaInnerCreate(KSP outer, SetkaInner *inner)
{
  const char *prefix;
  PC          pc;

  PetscFunctionBegin;
  if (inner->ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetOptionsPrefix(outer, &prefix));
  PetscCall(KSPGetPC(outer, &pc));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)outer), &inner->ksp));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)inner->ksp, (PetscObject)outer, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)inner->ksp, ((PetscObject)outer)->options));
  /* KSPSetOptionsPrefix() would rename the PC too. */
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)inner->ksp, prefix));
  PetscCall(PetscObjectAppendOptionsPrefix((PetscObject)inner->ksp, "spectrum_"));
  PetscCall(KSPSetPC(inner->ksp, pc));
  PetscCall(KSPSetSkipPCSetFromOptions(inner->ksp, PETSC_TRUE));
  PetscCall(KSPGetTolerances(inner->ksp, &inner->rtol, &inner->abstol, &inner->divtol, &inner->max_it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForwardToMonitors(KSP ksp PETSC_UNUSED, PetscInt iteration, PetscReal norm, void *context)
{
  const KSP outer = context;

  PetscFunctionBegin;
  outer->its = iteration, outer->rnorm = norm;
  PetscCall(KSPLogResidualHistory(outer, norm));
  PetscCall(KSPMonitor(outer, iteration, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InheritTolerances(KSP outer, SetkaInner *inner)
{
  const KSP ksp = inner->ksp;

  PetscFunctionBegin;
  PetscCall(KSPSetTolerances(ksp, ksp->rtol == inner->rtol ? outer->rtol : ksp->rtol,
                             ksp->abstol == inner->abstol ? outer->abstol : ksp->abstol,
                             ksp->divtol == inner->divtol ? outer->divtol : ksp->divtol,
                             ksp->max_it == inner->max_it ? outer->max_it : ksp->max_it));
  inner->rtol = outer->rtol, inner->abstol = outer->abstol, inner->divtol = outer->divtol;
  inner->max_it = outer->max_it;
  if (SetkaKSPMinIt(ksp) == inner->min_it) PetscCall(SetkaKSPSetMinIt(ksp, SetkaKSPMinIt(outer)));
  inner->min_it = SetkaKSPMinIt(outer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static KSPType SuitableType(KSP outer, const SetkaSpectrum *spectrum)
{
  /* PETSc's CG stops when A and B differ in sign, and has no right preconditioning. */
  if (spectrum->cond > 0 && isfinite(spectrum->cond) && spectrum->lambda_min > 0 && outer->pc_side == PC_LEFT)
    return KSPCG;
  /* GMRES trusts B to be linear: with one that is so only to single precision, it reports convergence too early. */
  return spectrum->nonlinearity > 0 || spectrum->bound.epsilon > PETSC_MACHINE_EPSILON ? KSPFGMRES : KSPGMRES;
}

/* The norm and the side that the program asked for, as far as the chosen type has them. */
static PetscErrorCode ChooseType(KSP outer, KSP inner, const SetkaSpectrum *spectrum)
{
  const KSPType type = SuitableType(outer, spectrum);
  KSPNormType   norm = outer->normtype_set;
  PCSide        side = outer->pc_side_set;

  PetscFunctionBegin;
  PetscCall(KSPSetType(inner, type));
  if (norm == KSP_NORM_NATURAL && strcmp(type, KSPCG) != 0) norm = KSP_NORM_DEFAULT;
  if (!strcmp(type, KSPFGMRES) || (!strcmp(type, KSPGMRES) && norm == KSP_NORM_UNPRECONDITIONED)) {
    side = PC_RIGHT;
    if (norm != KSP_NORM_NONE) norm = KSP_NORM_UNPRECONDITIONED;
  }
  inner->normtype = inner->normtype_set = norm;
  inner->pc_side = inner->pc_side_set = side;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Configure(KSP outer, SetkaInner *inner, const SetkaSpectrum *spectrum)
{
  const PetscObject object = (PetscObject)inner->ksp;
  void             *context;

  PetscFunctionBegin;
  PetscCall(KSPGetApplicationContext(outer, &context));
  if (context) PetscCall(KSPSetApplicationContext(inner->ksp, context));
  PetscCall(KSPSetPC(inner->ksp, outer->pc));
  PetscCall(InheritTolerances(outer, inner));
  if (!inner->configured) {
    PetscBool named;

    PetscCall(PetscOptionsHasName(object->options, object->prefix, "-ksp_type", &named));
    inner->chooses_type = (PetscBool)(!named && !object->type_name);
    PetscCall(KSPMonitorSet(inner->ksp, ForwardToMonitors, outer, NULL));
    if (outer->normtype_set != KSP_NORM_DEFAULT) PetscCall(KSPSetNormType(inner->ksp, outer->normtype_set));
    if (outer->pc_side_set != PC_SIDE_DEFAULT) PetscCall(KSPSetPCSide(inner->ksp, outer->pc_side_set));
  }
  if (!inner->configured || (inner->chooses_type && strcmp(object->type_name, SuitableType(outer, spectrum)) != 0)) {
    if (inner->chooses_type) PetscCall(ChooseType(outer, inner->ksp, spectrum));
    PetscCall(KSPSetFromOptions(inner->ksp));
  }
  inner->configured = PETSC_TRUE;
  PetscCall(KSPSetInitialGuessNonzero(inner->ksp, (PetscBool)!outer->guess_zero));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For one solve, the inner solver borrows the test of the outer one, unless its own has been set or changed. */
static PetscErrorCode SolveWithOuterTest(KSP outer, KSP inner)
{
  void *const    own     = inner->cnvP;
  PetscBool      borrows = (PetscBool)(inner->converged == KSPConvergedDefault);
  PetscErrorCode code;

  PetscFunctionBegin;
  if (borrows) {
    const KSPConvergedDefaultCtx *const flags = own;

    borrows = (PetscBool) !(flags->initialrtol || flags->mininitialrtol || flags->convmaxits);
  }
  if (borrows) inner->converged = outer->converged, inner->cnvP = outer->cnvP;
  code = (outer->transpose_solve ? KSPSolveTranspose : KSPSolve)(inner, outer->vec_rhs, outer->vec_sol);
  if (borrows) inner->converged = KSPConvergedDefault, inner->cnvP = own;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaInnerSolve(KSP outer, SetkaInner *inner, const SetkaSpectrum *spectrum)
{
  struct _PCOps *const ops       = outer->pc->ops;
  const struct _PCOps  saved     = *ops;
  const PetscInt       presolves = outer->pc->presolvedone;
  PetscErrorCode       code;

  PetscFunctionBegin;
  PetscCall(SetkaInnerCreate(outer, inner));
  PetscCall(Configure(outer, inner, spectrum));
  /* A PC that transforms the system before a solve has done so for the outer KSP, and must not do it twice. */
  ops->presolve = ops->postsolve = NULL;
  outer->pc->presolvedone        = 0;
  inner->solving                 = PETSC_TRUE;
  code                           = SolveWithOuterTest(outer, inner->ksp);
  inner->solving                 = PETSC_FALSE;
  ops->presolve = saved.presolve, ops->postsolve = saved.postsolve;
  outer->pc->presolvedone = presolves;
  PetscCall(code);
  outer->its = inner->ksp->its, outer->rnorm = inner->ksp->rnorm, outer->reason = inner->ksp->reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}
