/* The type mminres: options, view and setters. */
#include "ksp/mminres/mminres.h"
#include "sys/setter.h"

static const char *const type_names[] = {"orthogonal", "classical", "modified", "KSPMMinresType", "KSP_MMINRES_", NULL};

static const char citation[] = "@article{SukhinovChistyakovShishenya,\n"
                               "  author = {A. I. Sukhinov and A. E. Chistyakov and A. V. Shishenya},\n"
                               "  title  = {Modification of minimal residuals iterative method for solving grid "
                               "equations with nonselfadjoint operators},\n"
                               "  note   = {In Russian}\n}\n";
static PetscBool  cited;

static PetscErrorCode PrintStep(KSP ksp, const KSPMMinresStep *step, void *context PETSC_UNUSED)
{
  PetscViewer viewer;
  PetscInt    tabs;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm((PetscObject)ksp), &viewer));
  PetscCall(PetscObjectGetTabLevel((PetscObject)ksp, &tabs));
  PetscCall(PetscViewerASCIIAddTab(viewer, tabs));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "%3" PetscInt_FMT " MMINRES s %.6f k %.6e tau %.6e reduction %.6f bound %.6f\n", step->iteration,
      (double)step->s, (double)step->k, (double)step->tau, (double)step->reduction, (double)step->bound));
  PetscCall(PetscViewerASCIISubtractTab(viewer, tabs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetFromOptions_MMinres(KSP ksp, SetkaOptionItems PetscOptionsObject)
{
  KSP_MMinres *const method     = ksp->data;
  PetscInt           directions = method->directions;
  PetscBool          print      = (PetscBool)(method->monitor == PrintStep), set;
  PC                 pc;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Minimal corrections options");
  PetscCall(PetscOptionsEnum("-ksp_mminres_type", "The step", "KSPMMinresSetType", type_names, (PetscEnum)method->type,
                             (PetscEnum *)&method->type, NULL));
  PetscCall(PetscOptionsInt("-ksp_mminres_directions", "Earlier directions that the orthogonal step keeps",
                            "KSPMMinresSetDirections", directions, &directions, NULL));
  PetscCall(PetscOptionsBool("-ksp_mminres_symmetric_part", "Build the PC from the symmetric part of the matrix",
                             "KSPMMinresSetUseSymmetricPart", method->symmetrise, &method->symmetrise, NULL));
  PetscCall(PetscOptionsBool("-ksp_mminres_flexible", "Allow a PC that varies from step to step",
                             "KSPMMinresSetFlexible", method->flexible, &method->flexible, NULL));
  PetscCall(PetscOptionsBool("-ksp_mminres_monitor", "Print s, k, the reduction and its bound at each step",
                             "KSPMMinresSetMonitor", print, &print, &set));
  PetscOptionsHeadEnd();
  PetscCall(KSPMMinresSetDirections(ksp, directions));
  if (set) PetscCall(KSPMMinresSetMonitor(ksp, print ? PrintStep : NULL, NULL));
  PetscCall(PCDestroy(&method->B.clone)); /* the next one reads the new options */
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(MMinresChooseDefault(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPView_MMinres(KSP ksp, PetscViewer viewer)
{
  const KSP_MMinres *const method = ksp->data;
  PetscBool                ascii, atm;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  if (method->type == KSP_MMINRES_ORTHOGONAL)
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "orthogonal step, %" PetscInt_FMT " directions kept\n", method->directions));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "%s step\n", type_names[method->type]));
  if (method->flexible) PetscCall(PetscViewerASCIIPrintf(viewer, "flexible: the PC may vary\n"));
  if (!ksp->setupstage) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCATM, &atm)); /* it takes that part by itself */
  if (method->rows.not_finite) PetscCall(PetscViewerASCIIPrintf(viewer, "the matrix holds a NaN or an Inf\n"));
  else if (method->rows.indefinite)
    PetscCall(PetscViewerASCIIPrintf(viewer,
                                     "the diagonal has zeros or both signs, so the symmetric part is not definite\n"));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "the PC is built from %s\n",
                                     method->B.symmetric || atm ? "the symmetric part of the matrix"
                                                                : "the matrix as it is"));
  if (method->rows.decoupled.total)
    PetscCall(PetscViewerASCIIPrintf(viewer, "rows with only a diagonal entry are solved first\n"));
  if (method->B.clone) {
    PetscCall(
        PetscViewerASCIIPrintf(viewer, "the PC is shared, so this one of its type and options is used instead\n"));
    PetscCall(PCView(method->B.clone, viewer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPReset_MMinres(KSP ksp)
{
  KSP_MMinres *const method = ksp->data;

  PetscFunctionBegin;
  PetscCall(MMinresPreconditionerReset(&method->B, ksp->pc));
  PetscCall(MMinresRowsReset(&method->rows));
  PetscCall(PetscFree2(method->d, method->beta));
  method->slots = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPDestroy_MMinres(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPReset_MMinres(ksp));
  PetscCall(SetkaOfferData((PetscObject)ksp, SETKA_FAMILY(KSP_MMinres), PETSC_FALSE));
  PetscCall(KSPDestroyDefault(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  KSPMMINRES - Minimal corrections, for a nonsymmetric matrix whose symmetric part is definite

  Options Database Keys:
+ -ksp_mminres_type <orthogonal,classical,modified> - the step
. -ksp_mminres_directions <m>                       - the earlier directions that the orthogonal step keeps
. -ksp_mminres_symmetric_part <bool>                - build the `PC` from (A + A^T) / 2
. -ksp_mminres_flexible <bool>                      - allow a `PC` that varies
- -ksp_mminres_monitor                              - print s, k, the reduction and its bound at each step

  Level: intermediate

  Notes:
  The preconditioner must be symmetric and definite, and so by default it is built from the symmetric part of the matrix.
  Its default type is `PCATM`; for large problems use a multigrid. Each step then lowers the natural norm of the residual,
  with a fixed number of vectors and no restart.

  A symmetric part that turns out to be indefinite ends the solve with `KSP_DIVERGED_INDEFINITE_MAT`.

  The default norm is the unpreconditioned one. With it, the relative tolerance counts as met only when rows of a large
  scale, such as those of a penalty, hide no residual in the others.

.seealso: `KSPMMinresSetType()`, `KSPMMinresSetDirections()`, `KSPMMinresSetUseSymmetricPart()`, `KSPMMinresSetFlexible()`,
          `KSPMMinresSetMonitor()`, `PCATM`, `KSPGCR`
M*/
PETSC_INTERN PetscErrorCode KSPCreate_MMinres(KSP ksp)
{
  KSP_MMinres *method;

  PetscFunctionBegin;
  PetscCall(PetscCitationsRegister(citation, &cited));
  PetscCall(PetscNew(&method));
  *method   = (KSP_MMinres){.type = KSP_MMINRES_ORTHOGONAL, .directions = 2, .symmetrise = PETSC_TRUE};
  ksp->data = method;
  PetscCall(SetkaOfferData((PetscObject)ksp, SETKA_FAMILY(KSP_MMinres), PETSC_TRUE));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_LEFT, 3));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NATURAL, PC_LEFT, 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_PRECONDITIONED, PC_LEFT, 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_NONE, PC_LEFT, 1));
  ksp->setupnewmatrix      = PETSC_TRUE;
  ksp->ops->setfromoptions = KSPSetFromOptions_MMinres;
  ksp->ops->setup          = KSPSetUp_MMinres;
  ksp->ops->solve          = KSPSolve_MMinres;
  ksp->ops->view           = KSPView_MMinres;
  ksp->ops->reset          = KSPReset_MMinres;
  ksp->ops->destroy        = KSPDestroy_MMinres;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPMMinresSetType - Chooses the step of `KSPMMINRES`

  Logically Collective

  Input Parameters:
+ ksp  - the solver
- type - by default `KSP_MMINRES_ORTHOGONAL`

  Options Database Key:
. -ksp_mminres_type <orthogonal,classical,modified> - the step

  Level: intermediate

  Note:
  The modified step costs twice as much as the others, and needs `MatMultTranspose()`.

.seealso: `KSPMMINRES`
@*/
PetscErrorCode KSPMMinresSetType(KSP ksp, KSPMMinresType type)
{
  return SetkaKSPSet(ksp, KSP_MMinres, type, type);
}

/*@
  KSPMMinresSetDirections - Sets how many earlier directions the orthogonal step keeps

  Logically Collective

  Input Parameters:
+ ksp        - the solver
- directions - by default 2; 0 gives the classical step

  Options Database Key:
. -ksp_mminres_directions <m> - the number

  Level: intermediate

  Note:
  Each takes three vectors. One is enough if the matrix is symmetric, or if the preconditioner solves with the
  symmetric part exactly.

.seealso: `KSPMMINRES`
@*/
PetscErrorCode KSPMMinresSetDirections(KSP ksp, PetscInt directions)
{
  PetscFunctionBegin;
  PetscCheck(directions >= 0 && directions <= MMINRES_MOST_DIRECTIONS, PetscObjectComm((PetscObject)ksp),
             PETSC_ERR_ARG_OUTOFRANGE, "-ksp_mminres_directions must lie between 0 and %d, not at %" PetscInt_FMT,
             MMINRES_MOST_DIRECTIONS, directions);
  PetscCall(SetkaKSPSet(ksp, KSP_MMinres, directions, directions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPMMinresSetUseSymmetricPart - Says whether the preconditioner is built from the symmetric part of its matrix

  Logically Collective

  Input Parameters:
+ ksp - the solver
- use - by default `PETSC_TRUE`

  Options Database Key:
. -ksp_mminres_symmetric_part <bool> - whether to form it

  Level: intermediate

  Note:
  Turning it off saves a copy of the matrix when the second matrix of `KSPSetOperators()` is symmetric already.

.seealso: `KSPMMINRES`
@*/
PetscErrorCode KSPMMinresSetUseSymmetricPart(KSP ksp, PetscBool use)
{
  return SetkaKSPSet(ksp, KSP_MMinres, symmetrise, use);
}

/*@
  KSPMMinresSetFlexible - Allows a preconditioner that varies from step to step, such as an inner solve

  Logically Collective

  Input Parameters:
+ ksp      - the solver
- flexible - by default `PETSC_FALSE`

  Options Database Key:
. -ksp_mminres_flexible <bool> - whether to allow it

  Level: advanced

  Note:
  It costs one more application of the preconditioner in each step.

.seealso: `KSPMMINRES`
@*/
PetscErrorCode KSPMMinresSetFlexible(KSP ksp, PetscBool flexible)
{
  return SetkaKSPSet(ksp, KSP_MMinres, flexible, flexible);
}

/*@
  KSPMMinresSetMonitor - Sets a function that is told of s, k, the reduction and its bound after each step

  Logically Collective

  Input Parameters:
+ ksp     - the solver
. monitor - the function, or `NULL`
- context - its last argument

  Options Database Key:
. -ksp_mminres_monitor - print these figures

  Level: advanced

  Note:
  Except with the modified step, finding them costs two more products, one with the transpose, and two more
  applications of the preconditioner.

.seealso: `KSPMMINRES`
@*/
PetscErrorCode KSPMMinresSetMonitor(KSP ksp, KSPMMinresMonitorFn *monitor, void *context)
{
  PetscFunctionBegin;
  PetscCall(SetkaKSPSet(ksp, KSP_MMinres, monitor, monitor));
  PetscCall(SetkaKSPSet(ksp, KSP_MMinres, monitor_context, context));
  PetscFunctionReturn(PETSC_SUCCESS);
}
