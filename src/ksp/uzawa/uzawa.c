/*
  Uzawa's iteration for [A B^H; B -C] (x, y) = (f, g):
      x += omega P^-1 (f - A x - B^H y);    y += tau Q^-1 (B x - C y - g).
  With P = A, omega = 1 and the spectrum of Q^-1 S in [s0, s1], the rate is max(|1 - tau s0|, |1 - tau s1|). For any P see
  Bramble, Pasciak and Vassilev, "Analysis of the inexact Uzawa algorithm for saddle point problems" (1997).
*/
#include "ksp/saddle/saddle.h"

enum { OMEGA, TAU };
enum { MAX_SHORTENINGS = 10 };

static const char *const types[] = {"exact", "preconditioned", "inexact", "KSPUzawaType", "KSP_UZAWA_", NULL};
static PetscBool         cited;

/* tau is the best step for the estimated range, whose upper end, found from below, is raised by a tenth. */
static void ChooseSteps(const SetkaInterval range[SADDLE_FIELDS], PetscReal factor[SADDLE_FIELDS])
{
  factor[OMEGA] = 1 / range[SADDLE_FIRST].high;
  factor[TAU]   = 2 / (range[SADDLE_SECOND].low + 1.1 * range[SADDLE_SECOND].high);
}

/* Corrects the unknowns of field f by step times their preconditioned residual; energy is its product with the residual. */
static PetscErrorCode Relax(Saddle *saddle, int f, PetscReal step, PetscScalar *energy)
{
  Vec correction = saddle->work[f][0];

  PetscFunctionBegin;
  PetscCall(SaddleDeflate(saddle));
  PetscCall(SaddlePrecondition(saddle, f, saddle->r[f], correction));
  PetscCall(VecDot(saddle->r[f], correction, energy));
  PetscCall(VecAXPY(saddle->z[f], step, correction));
  PetscCall(VecScale(correction, -step));
  for (int row = 0; row < SADDLE_FIELDS; row++)
    if (saddle->system.block[row][f])
      PetscCall(MatMultAdd(saddle->system.block[row][f], correction, saddle->r[row], saddle->r[row]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step. size is that of the residual in the norm that the preconditioners give. */
static PetscErrorCode Step(Saddle *saddle, PetscReal norm[SADDLE_FIELDS], PetscReal *size)
{
  const PetscReal omega = saddle->factor[OMEGA], tau = saddle->factor[TAU];
  PetscScalar     energy[SADDLE_FIELDS];

  PetscFunctionBegin;
  PetscCall(Relax(saddle, SADDLE_FIRST, omega, &energy[SADDLE_FIRST]));
  PetscCall(Relax(saddle, SADDLE_SECOND, -tau, &energy[SADDLE_SECOND]));
  PetscCall(SaddleDeflate(saddle));
  for (int f = 0; f < SADDLE_FIELDS; f++) PetscCall(VecNormBegin(saddle->r[f], NORM_2, &norm[f]));
  for (int f = 0; f < SADDLE_FIELDS; f++) PetscCall(VecNormEnd(saddle->r[f], NORM_2, &norm[f]));
  *size = PetscSqrtReal(omega * PetscAbsScalar(energy[SADDLE_FIRST]) + tau * PetscAbsScalar(energy[SADDLE_SECOND]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The estimates are lower limits, so an automatic step can be too long. The residual then grows steadily. */
static PetscErrorCode ShortenSteps(KSP ksp)
{
  Saddle *saddle = ksp->data;

  PetscFunctionBegin;
  if (saddle->asked[OMEGA] < 0) saddle->factor[OMEGA] *= 0.8;
  saddle->factor[TAU] *= 0.5;
  saddle->corrections++;
  PetscCall(PetscInfo(ksp, "Step %" PetscInt_FMT ": tau lowered to %g\n", ksp->its, (double)saddle->factor[TAU]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_Uzawa(KSP ksp)
{
  Saddle   *saddle = ksp->data;
  PetscReal first = 0, least = 0, size = 0, norm[SADDLE_FIELDS];
  PetscBool restarted;

  PetscFunctionBegin;
  PetscCall(
      PetscCitationsRegister("@article{BramblePasciakVassilev1997,\n"
                             "  author  = {James H. Bramble and Joseph E. Pasciak and Apostol T. Vassilev},\n"
                             "  title   = {Analysis of the inexact {U}zawa algorithm for saddle point problems},\n"
                             "  journal = {SIAM Journal on Numerical Analysis},\n"
                             "  volume  = {34},\n"
                             "  pages   = {1072--1092},\n"
                             "  year    = {1997}\n}\n",
                             &cited));
  PetscCall(SaddleBeginSolve(ksp));
  while (!ksp->reason) {
    PetscCall(Step(saddle, norm, &size));
    if (PetscIsInfOrNanReal(size)) {
      PetscCall(SaddleFail(ksp, KSP_DIVERGED_NANORINF, SADDLE_NAN_PC));
      break;
    }
    if (first == 0) first = least = size;
    const PetscBool can_shorten =
        saddle->asked[TAU] < 0 && saddle->corrections < MAX_SHORTENINGS ? PETSC_TRUE : PETSC_FALSE;

    PetscCall(
        SaddleEndStep(ksp, norm, !can_shorten && size / ksp->divtol > first ? PETSC_TRUE : PETSC_FALSE, &restarted));
    if (!ksp->reason && !restarted && size < PETSC_MACHINE_EPSILON * first) {
      PetscCall(SaddleRestart(ksp, PETSC_TRUE));
      restarted = PETSC_TRUE;
    }
    if (restarted) first = 0;
    else if (size > 30 * least && can_shorten) {
      PetscCall(ShortenSteps(ksp));
      least = size;
    } else least = PetscMin(least, size);
  }
  PetscCall(SaddleFlushCorrection(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static KSPUzawaType GetType(const Saddle *saddle)
{
  return saddle->plain_schur ? KSP_UZAWA_EXACT : saddle->factor_A ? KSP_UZAWA_PRECONDITIONED : KSP_UZAWA_INEXACT;
}

/*@
  KSPUzawaSetType - Sets the variant of `KSPUZAWA`

  Logically Collective

  Input Parameters:
+ ksp  - the solver
- type - `KSP_UZAWA_EXACT`, `KSP_UZAWA_PRECONDITIONED` or `KSP_UZAWA_INEXACT`, the default

  Options Database Key:
. -ksp_uzawa_type <exact,preconditioned,inexact> - the variant

  Level: intermediate

  Note:
  The variant only decides the defaults: a preconditioner that has been chosen is used in any case.

.seealso: `KSPUZAWA`, `KSPUzawaType`, `KSPUzawaSetSteps()`
@*/
PetscErrorCode KSPUzawaSetType(KSP ksp, KSPUzawaType type)
{
  Saddle   *saddle = ksp->data;
  PetscBool is_uzawa;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPUZAWA, &is_uzawa));
  if (!is_uzawa || type == GetType(saddle)) PetscFunctionReturn(PETSC_SUCCESS);
  saddle->factor_A    = type != KSP_UZAWA_INEXACT ? PETSC_TRUE : PETSC_FALSE;
  saddle->plain_schur = type == KSP_UZAWA_EXACT ? PETSC_TRUE : PETSC_FALSE;
  saddle->has_pcs     = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPUzawaSetSteps - Sets the lengths of the two steps of `KSPUZAWA`

  Logically Collective

  Input Parameters:
+ ksp   - the solver
. omega - the factor of P^-1, or `PETSC_DECIDE`
- tau   - the factor of Q^-1, or `PETSC_DECIDE`

  Options Database Keys:
+ -ksp_uzawa_omega <omega> - by default 1 over the greatest eigenvalue of P^-1 A
- -ksp_uzawa_tau <tau>     - by default nearly 2 over the sum of the extreme eigenvalues of Q^-1 S

  Level: advanced

  Note:
  Automatic steps are shortened if the iteration diverges. Given ones are not.

.seealso: `KSPUZAWA`, `KSPUzawaGetSteps()`
@*/
PetscErrorCode KSPUzawaSetSteps(KSP ksp, PetscReal omega, PetscReal tau)
{
  return SaddleSetFactors(ksp, KSPUZAWA, omega, tau);
}

/*@
  KSPUzawaGetSteps - Gets the lengths of the steps that `KSPUZAWA` has arrived at, after a solve

  Not Collective

  Input Parameter:
. ksp - the solver

  Output Parameters:
+ omega - the factor of P^-1; may be `NULL`
- tau   - the factor of Q^-1; may be `NULL`

  Level: advanced

.seealso: `KSPUZAWA`, `KSPUzawaSetSteps()`
@*/
PetscErrorCode KSPUzawaGetSteps(KSP ksp, PetscReal *omega, PetscReal *tau)
{
  return SaddleGetFactors(ksp, KSPUZAWA, omega, tau);
}

static PetscErrorCode KSPSetFromOptions_Uzawa(KSP ksp, SetkaOptionItems PetscOptionsObject)
{
  const Saddle *saddle = ksp->data;
  PetscReal     omega = saddle->asked[OMEGA], tau = saddle->asked[TAU];
  PetscEnum     type = (PetscEnum)GetType(saddle);

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject,
                        "Uzawa options (-saddle_a_pc_type and -saddle_schur_pc_type choose P and Q)");
  PetscCall(PetscOptionsEnum("-ksp_uzawa_type", "Variant", "KSPUzawaSetType", types, type, &type, NULL));
  PetscCall(PetscOptionsReal("-ksp_uzawa_omega", "Step of the first field; -1 to estimate it", "KSPUzawaSetSteps",
                             omega, &omega, NULL));
  PetscCall(PetscOptionsReal("-ksp_uzawa_tau", "Step of the second field; -1 to estimate it", "KSPUzawaSetSteps", tau,
                             &tau, NULL));
  PetscOptionsHeadEnd();
  PetscCall(KSPUzawaSetType(ksp, (KSPUzawaType)type));
  PetscCall(KSPUzawaSetSteps(ksp, omega, tau));
  PetscCall(SaddleOptionsMayHaveChanged(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  KSPUZAWA - Uzawa's iteration for the saddle point [A B^T; B -C], with A symmetric and definite

  Options Database Keys:
+ -ksp_uzawa_type <exact,preconditioned,inexact> - the variant
. -saddle_a_pc_type <type>                       - the preconditioner P of A
. -saddle_schur_pc_type <type>                   - the preconditioner Q of the Schur complement
. -ksp_uzawa_omega <omega>                       - the step of the first field
- -ksp_uzawa_tau <tau>                           - the step of the second field

  Level: beginner

  Note:
  It finds its blocks and preconditioners and tests convergence as `KSPBPCG` does, which is nearly always faster.

.seealso: `KSPBPCG`, `KSPUzawaSetType()`, `KSPUzawaSetSteps()`, `KSPSaddleSetIS()`, `KSPSaddleSetSchurMatrix()`
M*/
PETSC_INTERN PetscErrorCode KSPCreate_Uzawa(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(
      SaddleCreate(ksp, (Saddle){.factor_name = {"omega", "tau"}, .schur_steps = 10, .choose_factors = ChooseSteps}));
  ksp->ops->solve          = KSPSolve_Uzawa;
  ksp->ops->setfromoptions = KSPSetFromOptions_Uzawa;
  PetscFunctionReturn(PETSC_SUCCESS);
}
