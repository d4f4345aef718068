/* The KSP type that reports the spectrum of BA and then solves. */
#include "spectrum/settings.h"
#include "spectrum/slepc.h"
#include "sys/matrix.h"
#include <petsc/private/kspimpl.h>

static const char citation[] =
    "@article{vandorsselaer2001,\n"
    "  author  = {J. L. M. van Dorsselaer and M. E. Hochstenbach and H. A. van der Vorst},\n"
    "  title   = {Computing probabilistic bounds for extreme eigenvalues of symmetric matrices with the {L}anczos "
    "method},\n"
    "  journal = {SIAM J. Matrix Anal. Appl.},\n"
    "  volume  = {22},\n"
    "  year    = {2001}\n"
    "}\n";
static PetscBool cited;

static PetscErrorCode KSPSetUp_Spectrum(KSP ksp)
{
  KSP_Spectrum *const data = ksp->data;

  PetscFunctionBegin;
  PetscCall(SetkaSlepcInitialize(PetscObjectComm((PetscObject)ksp)));
  PetscCall(KSPSpectrumSetTolerances(ksp, data->request.effort.tol, data->request.effort.max_it));
  PetscCall(KSPSpectrumSetMaxCond(ksp, data->max_cond));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeFingerprint(PC pc, Fingerprint *print)
{
  Mat    matrix[2];
  PCType type;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(print, sizeof *print));
  PetscCall(PCGetOperators(pc, &matrix[0], &matrix[1]));
  for (int i = 0; i < 2; i++) PetscCall(SetkaMatGetStamp(matrix[i], &print->matrix[i]));
  PetscCall(SetkaMatFingerprint(matrix[0], &print->product));
  PetscCall(PetscObjectGetId((PetscObject)pc, &print->pc));
  PetscCall(PCGetType(pc, &type));
  PetscCall(PetscStrncpy(print->pc_type, type, sizeof print->pc_type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(KSP ksp)
{
  KSP_Spectrum *const data = ksp->data;
  const MPI_Comm      comm = PetscObjectComm((PetscObject)ksp);
  Fingerprint         now;
  int                 due;

  PetscFunctionBegin;
  if (data->reported && data->when == KSP_SPECTRUM_FIRST) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TakeFingerprint(ksp->pc, &now));
  due = !data->reported || data->when == KSP_SPECTRUM_SOLVE || memcmp(&now, &data->fingerprint, sizeof now) != 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &due, 1, MPI_INT, MPI_LOR, comm));
  if (!due) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCitationsRegister(citation, &cited));
  PetscCall(SetkaSpectrumCompute(ksp, &data->request, &data->spectrum, &data->failure));
  if (data->failure.reason) PetscCall(PetscPrintf(comm, "setka spectrum: none, as %s\n", data->failure.cause));
  else PetscCall(SetkaSpectrumReport(ksp, &data->spectrum, data->request.effort.tol));
  data->reported = (PetscBool)!data->failure.reason;
  PetscCall(TakeFingerprint(ksp->pc, &data->fingerprint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Enforce(KSP ksp)
{
  const KSP_Spectrum *const  data  = ksp->data;
  const SetkaSpectrum *const s     = &data->spectrum;
  const MPI_Comm             comm  = PetscObjectComm((PetscObject)ksp);
  const PetscReal            least = s->range.cond.known ? s->cond : s->range.cond.low;

  PetscFunctionBegin;
  PetscCheck(!data->error_if_violated || s->verdict != SETKA_BOUND_VIOLATED, comm, PETSC_ERR_PLIB,
             "The spectrum violates the bound that the PC states (%s). To solve all the same, use "
             "-ksp_spectrum_error_if_violated 0",
             s->bound.source);
  /* A SNES or a TS must be able to retreat from a matrix with a NaN. */
  if (data->max_cond == 0 || data->failure.in_matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(s->cond > 0, comm, PETSC_ERR_ARG_WRONG,
             "-ksp_spectrum_max_cond cannot be met: BA has a cond only if A and B are symmetric and definite");
  PetscCheck(least <= data->max_cond * (1 + PETSC_SQRT_MACHINE_EPSILON), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "cond(BA) %s %g exceeds -ksp_spectrum_max_cond %g", s->range.cond.known ? "=" : ">=", (double)least,
             (double)data->max_cond);
  PetscCheck(s->range.cond.known || s->range.cond.high <= data->max_cond, comm, PETSC_ERR_NOT_CONVERGED,
             "cond(BA) is at least %g, and known too roughly to say that it is within -ksp_spectrum_max_cond %g. Raise "
             "-ksp_spectrum_max_it",
             (double)least, (double)data->max_cond);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_Spectrum(KSP ksp)
{
  KSP_Spectrum *const data = ksp->data;
  PetscErrorCode      code;

  PetscFunctionBegin;
  code = Report(ksp);
  if (!code) code = Enforce(ksp);
  /* A program may catch the error and solve again, which PETSc refuses while a PCPreSolve() is open. */
  if (code) PetscCall(PCPostSolve(ksp->pc, ksp));
  PetscCall(code);
  ksp->its = 0, ksp->reason = data->failure.in_matrix ? data->failure.reason : KSP_CONVERGED_ITERATING;
  if (!ksp->reason) PetscCall(SetkaInnerSolve(ksp, &data->inner, &data->spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPBuildSolution_Spectrum(KSP ksp, Vec place, Vec *solution)
{
  const SetkaInner *const inner = &((KSP_Spectrum *)ksp->data)->inner;

  PetscFunctionBegin;
  if (inner->solving) PetscCall(KSPBuildSolution(inner->ksp, place, solution));
  else PetscCall(KSPBuildSolutionDefault(ksp, place, solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPView_Spectrum(KSP ksp, PetscViewer viewer)
{
  const KSP_Spectrum *const data = ksp->data;
  PetscBool                 ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  ends to %g in at most %" PetscInt_FMT " steps; reports at: %s\n",
                                   (double)data->request.effort.tol, data->request.effort.max_it,
                                   KSPSpectrumWhens[data->when]));
  if (data->max_cond > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  fails above cond %g\n", (double)data->max_cond));
  if (data->failure.reason) PetscCall(PetscViewerASCIIPrintf(viewer, "  no spectrum, as %s\n", data->failure.cause));
  if (!data->inner.configured) PetscFunctionReturn(PETSC_SUCCESS);
  /* KSPView() would show the PC a second time. */
  PetscCall(PetscViewerASCIIPrintf(viewer, "  then solves with %s (prefix %s) to rtol %g\n",
                                   ((PetscObject)data->inner.ksp)->type_name, ((PetscObject)data->inner.ksp)->prefix,
                                   (double)data->inner.ksp->rtol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPReset_Spectrum(KSP ksp)
{
  KSP_Spectrum *const data  = ksp->data;
  const KSP           inner = data->inner.ksp;

  PetscFunctionBegin;
  if (data->when != KSP_SPECTRUM_FIRST) data->reported = PETSC_FALSE;
  if (inner) {
    /* Whether the PC is reset is for the outer KSP to decide: others may share it. */
    PetscCall(PCDestroy(&inner->pc));
    PetscCall(KSPReset(inner));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPDestroy_Spectrum(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&((KSP_Spectrum *)ksp->data)->inner.ksp));
  PetscCall(SetkaOfferData((PetscObject)ksp, SETKA_FAMILY(KSP_Spectrum), PETSC_FALSE));
  PetscCall(KSPDestroyDefault(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPSpectrumCompute - Computes the extent of the eigenvalues of BA, and sets it against the bound that the `PC` states

  Collective

  Input Parameter:
. ksp - a solver of any type, with its operators; it is set up if need be

  Output Parameter:
. spectrum - the result

  Level: intermediate

  Note:
  It prints nothing, and a violated bound is no error here. A solver of another type than `KSPSPECTRUM` takes
  `-ksp_spectrum_tol`, `-ksp_spectrum_max_it`, `-ksp_spectrum_csv` and `-ksp_spectrum_svg` from the options database.

.seealso: `KSPSPECTRUM`, `SetkaSpectrum`, `KSPSpectrumSetTolerances()`, `KSPSpectrumSetFiles()`
@*/
PetscErrorCode KSPSpectrumCompute(KSP ksp, SetkaSpectrum *spectrum)
{
  SetkaSpectrumRequest request;
  SetkaSpectrumFailure failure;

  PetscFunctionBegin;
  PetscCall(SetkaSpectrumGetRequest(ksp, &request));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PCSetUp(ksp->pc));
  PetscCall(KSPSetUpOnBlocks(ksp));
  PetscCall(PetscCitationsRegister(citation, &cited));
  PetscCall(SetkaSpectrumCompute(ksp, &request, spectrum, &failure));
  PetscCheck(!failure.reason, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_WRONGSTATE,
             "There is no spectrum, as %s. -ksp_error_if_not_converged or -fp_trap shows where", failure.cause);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  KSPSPECTRUM - Reports the extreme eigenvalues of the preconditioned operator BA, beside the bound that the `PC` states,
  and then solves with an inner `KSP`

  Options Database Keys:
+ -ksp_spectrum_tol tol                        - the relative accuracy of the ends
. -ksp_spectrum_max_it steps                   - the most steps of an eigensolver
. -ksp_spectrum_max_cond limit                 - fail if cond(BA) is above this
. -ksp_spectrum_error_if_violated (true|false) - fail if the bound is violated
. -ksp_spectrum_when (operator|first|solve)    - which solves begin with a report
. -ksp_spectrum_csv file                       - write all eigenvalues of a small problem
. -ksp_spectrum_svg file                       - draw the spectrum and the bound
- -spectrum_ksp_type type                      - the inner solver; by default cg, gmres or fgmres, as A and B allow

  Level: intermediate

  Note:
  It needs SLEPc, which it initialises and finalises unless the program has done so.

.seealso: `KSPSpectrumCompute()`, `KSPSpectrumSetTolerances()`, `KSPSpectrumSetMaxCond()`, `KSPSpectrumSetWhen()`,
          `KSPSpectrumSetFiles()`, `KSPSpectrumSetErrorIfViolated()`, `KSPSpectrumGetKSP()`, `SetkaBound`
M*/
PETSC_INTERN PetscErrorCode KSPCreate_Spectrum(KSP ksp)
{
  KSP_Spectrum *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  data->request           = SETKA_DEFAULT_REQUEST;
  data->error_if_violated = PETSC_TRUE;
  ksp->data               = data;
  PetscCall(SetkaOfferData((PetscObject)ksp, SETKA_FAMILY(KSP_Spectrum), PETSC_TRUE));
  /* The inner solver has the last word on these. */
  for (KSPNormType norm = KSP_NORM_NONE; norm <= KSP_NORM_NATURAL; norm++)
    PetscCall(KSPSetSupportedNorm(ksp, norm, PC_LEFT, norm == KSP_NORM_PRECONDITIONED ? 3 : 2));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_RIGHT, 1));
  ksp->ops->setfromoptions = KSPSetFromOptions_Spectrum;
  ksp->ops->setup          = KSPSetUp_Spectrum;
  ksp->ops->solve          = KSPSolve_Spectrum;
  ksp->ops->buildsolution  = KSPBuildSolution_Spectrum;
  ksp->ops->buildresidual  = KSPBuildResidualDefault;
  ksp->ops->view           = KSPView_Spectrum;
  ksp->ops->reset          = KSPReset_Spectrum;
  ksp->ops->destroy        = KSPDestroy_Spectrum;
  PetscFunctionReturn(PETSC_SUCCESS);
}
