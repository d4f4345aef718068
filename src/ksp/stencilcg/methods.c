/*
  Hestenes and Stiefel's conjugate gradients, and van der Vorst's BiCGStab preconditioned from the right. Both update x
  and r with the same B r, so r stays the residual of x although B is applied in single precision.
*/
#include "ksp/stencilcg/stencilcg.h"

static PetscBool NeedsCycle(KSP ksp)
{
  return (PetscBool)(ksp->normtype == KSP_NORM_PRECONDITIONED || ksp->normtype == KSP_NORM_NATURAL);
}

PetscErrorCode StencilReport(KSP ksp, PetscReal norm, KSPConvergedReason *reason)
{
  PetscFunctionBegin;
  ksp->rnorm = norm, *reason = KSP_CONVERGED_ITERATING;
  PetscCall(KSPLogResidualHistory(ksp, norm));
  PetscCall(KSPMonitor(ksp, ksp->its, norm));
  PetscCall((*ksp->converged)(ksp, ksp->its, norm, reason, ksp->cnvP));
  if (!*reason) *reason = ksp->reason; /* a monitor may have ended the solve */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reports a step, given (r, r), and (r, z) and (z, z) if the norm needs them. */
static PetscErrorCode Report(StencilSolve *solve, double rr, const double z[2])
{
  const KSP                ksp    = solve->ksp;
  const SetkaSystem *const system = &solve->passes->chain->system;
  const double             unit = solve->passes->unit, scale = fabs(system->form.scale);
  PetscReal                norm = 0;
  KSPConvergedReason       reason;

  PetscFunctionBegin;
  if (!isfinite(rr) || (NeedsCycle(ksp) && !isfinite(z[0]))) norm = NAN;
  else if (ksp->normtype == KSP_NORM_UNPRECONDITIONED && !ksp->its && system->dirichlet.columns)
    norm = solve->first_norm;
  else if (ksp->normtype == KSP_NORM_UNPRECONDITIONED)
    norm = hypot(sqrt(rr) / unit, ksp->its ? 0 : sqrt(solve->decoupled.unpreconditioned));
  else if (ksp->normtype == KSP_NORM_PRECONDITIONED)
    norm = hypot(sqrt(z[1]) * (scale / unit), ksp->its ? 0 : sqrt(solve->decoupled.preconditioned));
  else if (ksp->normtype == KSP_NORM_NATURAL)
    norm = hypot(sqrt(fabs(z[0]) * scale) / unit, ksp->its ? 0 : sqrt(solve->decoupled.natural));
  ksp->rnorm = norm;
  if (PetscIsInfOrNanReal(norm)) {
    ksp->reason = KSP_DIVERGED_NANORINF;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(StencilReport(ksp, norm, &reason));
  ksp->reason = reason;
  /* Solving the decoupled rows may itself have raised the residual of their neighbours. */
  if (!ksp->its && ksp->normtype == KSP_NORM_UNPRECONDITIONED) solve->free_norm = sqrt(rr) / unit;
  if (ksp->reason == KSP_DIVERGED_DTOL && norm < solve->free_norm) ksp->reason = KSP_CONVERGED_ITERATING;
  if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* False, with the reason set, if a divisor is not a number or not as it must be. */
static PetscBool IsSound(KSP ksp, double divisor, PetscBool positive, KSPConvergedReason otherwise)
{
  if (!isfinite(divisor)) ksp->reason = KSP_DIVERGED_NANORINF;
  else if (positive ? divisor <= 0 : divisor == 0) ksp->reason = otherwise;
  return (PetscBool)!ksp->reason;
}

/* The direction is kept divided by the root of (r, z). Its energy is then near 1, so single precision holds any units. */
PetscErrorCode StencilCG(StencilSolve *solve)
{
  const KSP       ksp       = solve->ksp;
  Passes *const   passes    = solve->passes;
  const PetscBool with_norm = (PetscBool)(ksp->normtype == KSP_NORM_PRECONDITIONED);
  double          rr, z[2] = {0, 0}, before = 0, energy;

  PetscFunctionBegin;
  PetscCall(PassesLoad(passes, FIELD_R, 1, &rr));
  for (;; ksp->its++) {
    PetscInt64 cycles;

    if (NeedsCycle(ksp) && isfinite(rr)) PetscCall(PassesCycle(passes, with_norm, z));
    cycles = passes->chain->cycles;
    PetscCall(Report(solve, rr, z));
    if (ksp->reason) break;
    if (rr == 0) continue; /* only decoupled rows had a residual, or no test is made */
    /* A monitor or the test may have used the preconditioner. */
    if (cycles != passes->chain->cycles) PetscCall(PassesLoad(passes, FIELD_R, sqrt(rr), NULL));
    if (cycles != passes->chain->cycles || !NeedsCycle(ksp)) PetscCall(PassesCycle(passes, PETSC_FALSE, z));
    if (!IsSound(ksp, z[0], PETSC_TRUE, KSP_DIVERGED_INDEFINITE_PC)) break;
    PetscCall(PassesUpdateDirection(passes, 1 / sqrt(z[0]), before > 0 ? sqrt(z[0] / before) : 0, &energy));
    if (!IsSound(ksp, energy, PETSC_TRUE, KSP_DIVERGED_INDEFINITE_MAT)) break;
    PetscCall(PassesStep(passes, sqrt(z[0]) / energy, sqrt(rr), &rr));
    before = z[0];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step that minimises the residual along B r, which is loaded. */
static PetscErrorCode Stabilise(KSP ksp, Passes *passes, double r[2], double *omega)
{
  double t[2];

  PetscFunctionBegin;
  PetscCall(PassesCycle(passes, PETSC_FALSE, NULL));
  PetscCall(PassesProduct(passes, FIELD_Q, 2, (Field[]){FIELD_R, FIELD_Q}, t));
  if (!IsSound(ksp, t[0], PETSC_FALSE, KSP_DIVERGED_BREAKDOWN) ||
      !IsSound(ksp, t[1], PETSC_TRUE, KSP_DIVERGED_BREAKDOWN))
    PetscFunctionReturn(PETSC_SUCCESS);
  *omega = t[0] / t[1];
  PetscCall(PassesAdvance(passes, *omega, FIELD_Q, 0, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StencilBiCGStab(StencilSolve *solve)
{
  const KSP     ksp    = solve->ksp;
  Passes *const passes = solve->passes;
  double        r[2], z[2] = {0, 0}, rho = 0, alpha = 0, omega = 0, beta, size, v;

  PetscFunctionBegin;
  PetscCall(PassesCombine(passes, 0, 1, FIELD_R, 0, FIELD_R, &r[0]));
  for (;; ksp->its++) {
    if (NeedsCycle(ksp) && isfinite(r[0])) {
      PetscCall(PassesLoad(passes, FIELD_R, sqrt(r[0]), NULL));
      PetscCall(PassesCycle(passes, PETSC_TRUE, z));
    }
    PetscCall(Report(solve, r[0], z));
    if (ksp->reason) break;
    if (r[0] == 0) continue;
    /* Start, or start again where the recurrence has nothing to go on. */
    if (omega == 0) PetscCall(PassesCombine(passes, 1, 0, FIELD_SHADOW, 0, FIELD_R, &r[1]));
    beta = omega == 0 ? 0 : r[1] / rho * (alpha / omega);
    rho  = r[1];
    PetscCall(PassesCombine(passes, 1, beta, FIELD_P, -beta * omega, FIELD_V, &size));
    if (!IsSound(ksp, size, PETSC_TRUE, KSP_DIVERGED_BREAKDOWN)) break;
    PetscCall(PassesLoad(passes, FIELD_P, sqrt(size), NULL));
    PetscCall(PassesCycle(passes, PETSC_FALSE, NULL));
    PetscCall(PassesProduct(passes, FIELD_V, 1, (Field[]){FIELD_SHADOW}, &v));
    if (!IsSound(ksp, v, PETSC_FALSE, KSP_DIVERGED_BREAKDOWN)) break;
    alpha = rho / v, omega = 0;
    PetscCall(PassesAdvance(passes, alpha, FIELD_V, sqrt(r[0]), r));
    /* Half a step may be enough. */
    if (!isfinite(r[0]) || r[0] == 0 ||
        (ksp->normtype == KSP_NORM_UNPRECONDITIONED && sqrt(r[0]) / passes->unit <= ksp->ttol))
      continue;
    PetscCall(Stabilise(ksp, passes, r, &omega));
    if (ksp->reason) break;
    if (r[1] == 0) omega = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
