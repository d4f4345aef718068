/* The functions that KSPBPCG and KSPUZAWA have in common. */
#include "ksp/saddle/saddle.h"

/*@
  KSPSaddleSetIS - Tells `KSPBPCG` or `KSPUZAWA` which unknowns form the two fields of [A B^T; B -C]

  Logically Collective

  Input Parameters:
+ ksp    - the solver, whose type is set already
. first  - this rank's rows of A, such as the velocities, or `NULL` for all that are not in `second`
- second - this rank's constraints, such as the pressures, or `NULL` for all that are not in `first`

  Level: intermediate

  Note:
  It is needed only where neither a `MATNEST`, a `DM` nor the diagonal shows the fields. The splits of `PCFIELDSPLIT`
  take precedence. `KSPReset()` forgets the index sets.

.seealso: `KSPBPCG`, `KSPUZAWA`, `KSPSaddleSetSchurMatrix()`
@*/
PetscErrorCode KSPSaddleSetIS(KSP ksp, IS first, IS second)
{
  const IS given[SADDLE_FIELDS] = {first, second};
  Saddle  *saddle;

  PetscFunctionBegin;
  PetscCall(SetkaGetData(ksp, Saddle, &saddle));
  if (!saddle) PetscFunctionReturn(PETSC_SUCCESS);
  for (int f = 0; f < SADDLE_FIELDS; f++) {
    PetscCall(PetscObjectReference((PetscObject)given[f]));
    PetscCall(ISDestroy(&saddle->given[f]));
    saddle->given[f] = given[f];
  }
  saddle->has_system = saddle->has_pcs = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPSaddleSetSchurMatrix - Gives `KSPBPCG` or `KSPUZAWA` the matrix on which the preconditioner of the Schur complement
  is built

  Logically Collective

  Input Parameters:
+ ksp - the solver, whose type is set already
- Q   - a symmetric definite matrix on the second field, or `NULL` for the default

  Level: intermediate

  Note:
  For Stokes flow this is the pressure mass matrix weighted by 1/viscosity. Its sign and its scale do not matter.
  `KSPReset()` forgets it.

.seealso: `KSPBPCG`, `KSPUZAWA`, `KSPSaddleGetSubPCs()`
@*/
PetscErrorCode KSPSaddleSetSchurMatrix(KSP ksp, Mat Q)
{
  Saddle *saddle;

  PetscFunctionBegin;
  PetscCall(SetkaGetData(ksp, Saddle, &saddle));
  if (!saddle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)Q));
  PetscCall(MatDestroy(&saddle->schur_matrix));
  saddle->schur_matrix = Q;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPSaddleGetSubPCs - Gets the preconditioners of `KSPBPCG` or `KSPUZAWA`, so that the program can choose their types

  Collective

  Input Parameter:
. ksp - the solver

  Output Parameters:
+ a     - the preconditioner of A, with the prefix `saddle_a_`; may be `NULL`
- schur - the preconditioner of the Schur complement, with the prefix `saddle_schur_`; may be `NULL`

  Level: intermediate

  Note:
  Both must be fixed, symmetric and definite. The solver sets their operators, and the next solve sets them up. One
  that is left without a type gets the default, which may be made of other `PC`s.

.seealso: `KSPBPCG`, `KSPUZAWA`, `KSPSaddleSetSchurMatrix()`
@*/
PetscErrorCode KSPSaddleGetSubPCs(KSP ksp, PC *a, PC *schur)
{
  PC *const wanted[SADDLE_FIELDS] = {a, schur};
  Saddle   *saddle;

  PetscFunctionBegin;
  PetscCall(SetkaGetData(ksp, Saddle, &saddle));
  PetscCheck(saddle, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_WRONGSTATE,
             "KSPSaddleGetSubPCs() needs a KSP of type bpcg or uzawa. Call KSPSetType() or KSPSetFromOptions() first");
  for (int f = 0; f < SADDLE_FIELDS; f++) {
    if (!wanted[f]) continue;
    PetscCall(SaddleGetSubPC(ksp, f, &saddle->sub[f].whole));
    *wanted[f] = saddle->sub[f].whole.pc;
  }
  saddle->has_pcs = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleSetFactors(KSP ksp, KSPType type, PetscReal first, PetscReal second)
{
  const PetscReal asked[SADDLE_FIELDS] = {first, second};
  Saddle         *saddle               = ksp->data;
  PetscBool       matches;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, type, &matches));
  if (!matches) PetscFunctionReturn(PETSC_SUCCESS);
  for (int f = 0; f < SADDLE_FIELDS; f++)
    PetscCheck(!PetscIsInfOrNanReal(asked[f]) && (asked[f] > 0 || asked[f] == (PetscReal)PETSC_DECIDE),
               PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_OUTOFRANGE,
               "-ksp_%s_%s is %g, but must be positive, or PETSC_DECIDE (-1) for the automatic choice", type,
               saddle->factor_name[f], (double)asked[f]);
  if (first == saddle->asked[SADDLE_FIRST] && second == saddle->asked[SADDLE_SECOND])
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArraycpy(saddle->asked, asked, SADDLE_FIELDS));
  SaddleChooseFactors(saddle);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleGetFactors(KSP ksp, KSPType type, PetscReal *first, PetscReal *second)
{
  const Saddle *saddle = ksp->data;
  PetscBool     matches;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, type, &matches));
  PetscCheck(matches && saddle->has_ranges && !saddle->failure, PetscObjectComm((PetscObject)ksp),
             PETSC_ERR_ARG_WRONGSTATE, "The parameters are known only after a solve with a KSP of type %s", type);
  if (first) *first = saddle->factor[SADDLE_FIRST];
  if (second) *second = saddle->factor[SADDLE_SECOND];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewFactors(const Saddle *saddle, PetscViewer viewer)
{
  const char *const operator[SADDLE_FIELDS] = {"P^-1 A", "Q^-1 S"};

  PetscFunctionBegin;
  for (int f = 0; f < SADDLE_FIELDS; f++)
    PetscCall(PetscViewerASCIIPrintf(viewer, "%s = %.4g (%s); %s estimated in [%.3g, %.3g]\n", saddle->factor_name[f],
                                     (double)saddle->factor[f],
                                     saddle->asked[f] > 0 ? "given" : "automatic", operator[f],
                                     (double)saddle->range[f].low, (double)saddle->range[f].high));
  if (saddle->corrections)
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "rescalings during the iteration: %" PetscInt_FMT "\n", saddle->corrections));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaddleView(KSP ksp, PetscViewer viewer)
{
  const Saddle *saddle = ksp->data;
  PetscBool     is_ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_ascii));
  if (!is_ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPushTab(viewer));
  if (saddle->diagnosis) PetscCall(PetscViewerASCIIPrintf(viewer, "not converged: %s\n", saddle->diagnosis));
  if (ksp->reason == KSP_CONVERGED_HAPPY_BREAKDOWN)
    PetscCall(PetscViewerASCIIPrintf(viewer, "the residual exceeds the tolerance only by the rounding error of K x\n"));
  if (saddle->unused_pc[0])
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "the program's PC for the whole matrix, %s, is not used\n", saddle->unused_pc));
  PetscCall(saddle->has_system ? SaddleSystemView(&saddle->system, viewer)
                               : PetscViewerASCIIPrintf(viewer, "not set up yet\n"));
  if (saddle->has_ranges && !saddle->failure) {
    PetscCall(ViewFactors(saddle, viewer));
    PetscCall(SaddleBlockPCView(&saddle->pc[SADDLE_FIRST], "P, for A", viewer));
    PetscCall(SaddleBlockPCView(&saddle->pc[SADDLE_SECOND], "Q, for the Schur complement S", viewer));
  }
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCSetFromOptions() comes next and may bring the outer PC back, so the next solve must pass through our set-up. */
PetscErrorCode SaddleOptionsMayHaveChanged(KSP ksp)
{
  Saddle *saddle = ksp->data;

  PetscFunctionBegin;
  if (ksp->setupstage == KSP_SETUP_NEWRHS) ksp->setupstage = KSP_SETUP_NEWMATRIX;
  for (int f = 0; f < SADDLE_FIELDS && saddle->has_pcs; f++) {
    char type[64];

    PetscCall(SaddleGetChosenType(ksp, f, type));
    if (strcmp(type, saddle->sub[f].chosen) != 0) saddle->has_pcs = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaddleDestroy(KSP ksp)
{
  Saddle   *saddle = ksp->data;
  PetscBool is_none;

  PetscFunctionBegin;
  /* The next type of KSP gets the type of PC that the program had chosen. */
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCNONE, &is_none));
  if (is_none && saddle->unused_pc[0]) PetscCall(PCSetType(ksp->pc, saddle->unused_pc));
  PetscCall(SaddleReset(ksp));
  for (int f = 0; f < SADDLE_FIELDS; f++) PetscCall(SaddleSubPCsReset(&saddle->sub[f], PETSC_TRUE));
  PetscCall(SetkaOfferData((PetscObject)ksp, SETKA_FAMILY(Saddle), PETSC_FALSE));
  PetscCall(PetscFree(ksp->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleCreate(KSP ksp, Saddle method)
{
  Saddle *saddle;

  PetscFunctionBegin;
  PetscCall(PetscNew(&saddle));
  *saddle   = method;
  ksp->data = saddle;
  for (int f = 0; f < SADDLE_FIELDS; f++) saddle->asked[f] = PETSC_DECIDE;
  PetscCall(SetkaOfferData((PetscObject)ksp, SETKA_FAMILY(Saddle), PETSC_TRUE));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_LEFT, 3));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_RIGHT, 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_LEFT, 1));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_RIGHT, 1));
  ksp->setupnewmatrix     = PETSC_TRUE;
  ksp->ops->setup         = SaddleSetUp;
  ksp->ops->reset         = SaddleReset;
  ksp->ops->destroy       = SaddleDestroy;
  ksp->ops->view          = SaddleView;
  ksp->ops->buildsolution = SaddleBuildSolution;
  PetscFunctionReturn(PETSC_SUCCESS);
}
