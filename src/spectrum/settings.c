/* The options of the type spectrum, and their setters. */
#include "spectrum/settings.h"
#include <petsc/private/kspimpl.h>

const char *const KSPSpectrumWhens[] = {"operator", "first", "solve", "KSPSpectrumWhen", "KSP_SPECTRUM_", NULL};

static PetscErrorCode SetEffort(KSP ksp, SetkaEffort effort, SetkaSpectrumRequest *request)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)ksp);

  PetscFunctionBegin;
  PetscCheck(isfinite(effort.tol) && effort.tol > 0 && effort.tol < 1, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-ksp_spectrum_tol must lie between 0 and 1, not %g", (double)effort.tol);
  PetscCheck(effort.max_it > 0 && effort.max_it <= 10000000, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-ksp_spectrum_max_it must lie between 1 and 10000000, not %" PetscInt_FMT, effort.max_it);
  request->effort = effort;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The values are checked later: an error inside a block of options would leak it. */
static PetscErrorCode ReadRequest(SetkaSpectrumRequest *r, SetkaOptionItems PetscOptionsObject)
{
  PetscFunctionBegin;
  PetscCall(PetscOptionsReal("-ksp_spectrum_tol", "Relative accuracy of the ends", "KSPSpectrumSetTolerances",
                             r->effort.tol, &r->effort.tol, NULL));
  PetscCall(PetscOptionsInt("-ksp_spectrum_max_it", "Most steps of an eigensolver", "KSPSpectrumSetTolerances",
                            r->effort.max_it, &r->effort.max_it, NULL));
  PetscCall(PetscOptionsString("-ksp_spectrum_csv", "File for all eigenvalues of a small problem",
                               "KSPSpectrumSetFiles", r->csv, r->csv, sizeof r->csv, NULL));
  PetscCall(PetscOptionsString("-ksp_spectrum_svg", "File for a picture of the spectrum and its bound",
                               "KSPSpectrumSetFiles", r->svg, r->svg, sizeof r->svg, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSetFromOptions_Spectrum(KSP ksp, SetkaOptionItems PetscOptionsObject)
{
  KSP_Spectrum *const data = ksp->data;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "KSP spectrum options");
  PetscCall(ReadRequest(&data->request, PetscOptionsObject));
  PetscCall(PetscOptionsReal("-ksp_spectrum_max_cond", "Fail if cond is above this; 0 for never",
                             "KSPSpectrumSetMaxCond", data->max_cond, &data->max_cond, NULL));
  PetscCall(PetscOptionsBool("-ksp_spectrum_error_if_violated", "Fail if the bound of the PC is violated",
                             "KSPSpectrumSetErrorIfViolated", data->error_if_violated, &data->error_if_violated, NULL));
  PetscCall(PetscOptionsEnum("-ksp_spectrum_when", "Report for each operator, the first, or each solve",
                             "KSPSpectrumSetWhen", KSPSpectrumWhens, (PetscEnum)data->when, (PetscEnum *)&data->when,
                             NULL));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSpectrumGetRequest(KSP ksp, SetkaSpectrumRequest *request)
{
  KSP_Spectrum *data;

  PetscFunctionBegin;
  PetscCall(SetkaGetData(ksp, KSP_Spectrum, &data));
  *request = data ? data->request : SETKA_DEFAULT_REQUEST;
  if (!data) {
    PetscObjectOptionsBegin((PetscObject)ksp);
    PetscCall(ReadRequest(request, PetscOptionsObject));
    PetscOptionsEnd();
  }
  PetscCall(SetEffort(ksp, request->effort, request));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPSpectrumSetTolerances - Sets how accurately the ends of the spectrum are found

  Logically Collective

  Input Parameters:
+ ksp    - the solver
. tol    - the relative accuracy; the default is 1e-3
- max_it - the most steps of an eigensolver; the default is 10000

  Options Database Keys:
+ -ksp_spectrum_tol tol       - the accuracy
- -ksp_spectrum_max_it max_it - the steps

  Level: intermediate

.seealso: `KSPSPECTRUM`, `KSPSpectrumCompute()`
@*/
PetscErrorCode KSPSpectrumSetTolerances(KSP ksp, PetscReal tol, PetscInt max_it)
{
  KSP_Spectrum *data;

  PetscFunctionBegin;
  PetscCall(SetkaGetData(ksp, KSP_Spectrum, &data));
  if (data) PetscCall(SetEffort(ksp, (SetkaEffort){tol, max_it}, &data->request));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPSpectrumSetMaxCond - Makes `KSPSolve()` fail unless cond(BA) is within a limit

  Logically Collective

  Input Parameters:
+ ksp      - the solver
- max_cond - the limit, or 0 for none

  Options Database Key:
. -ksp_spectrum_max_cond max_cond - the limit

  Level: intermediate

.seealso: `KSPSPECTRUM`, `KSPSpectrumSetErrorIfViolated()`
@*/
PetscErrorCode KSPSpectrumSetMaxCond(KSP ksp, PetscReal max_cond)
{
  PetscFunctionBegin;
  PetscCheck(!isnan(max_cond) && (max_cond == 0 || max_cond >= 1), PetscObjectComm((PetscObject)ksp),
             PETSC_ERR_ARG_OUTOFRANGE, "-ksp_spectrum_max_cond must be at least 1, or 0 for none, not %g",
             (double)max_cond);
  PetscCall(SetkaKSPSet(ksp, KSP_Spectrum, max_cond, max_cond));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPSpectrumSetErrorIfViolated - Sets whether `KSPSolve()` fails when the bound that the `PC` states is violated

  Logically Collective

  Input Parameters:
+ ksp   - the solver
- error - whether it fails; by default it does

  Options Database Key:
. -ksp_spectrum_error_if_violated (true|false) - whether it fails

  Level: advanced

.seealso: `KSPSPECTRUM`, `SetkaBound`, `KSPSpectrumSetMaxCond()`
@*/
PetscErrorCode KSPSpectrumSetErrorIfViolated(KSP ksp, PetscBool error)
{
  return SetkaKSPSet(ksp, KSP_Spectrum, error_if_violated, error);
}

/*@
  KSPSpectrumSetWhen - Sets which solves begin with a report

  Logically Collective

  Input Parameters:
+ ksp  - the solver
- when - `KSP_SPECTRUM_OPERATOR` (the default) for the first with each operator, `KSP_SPECTRUM_FIRST` for the very
         first, `KSP_SPECTRUM_SOLVE` for all

  Options Database Key:
. -ksp_spectrum_when (operator|first|solve) - which solves

  Level: intermediate

.seealso: `KSPSPECTRUM`
@*/
PetscErrorCode KSPSpectrumSetWhen(KSP ksp, KSPSpectrumWhen when)
{
  PetscFunctionBegin;
  PetscCheck((unsigned)when <= KSP_SPECTRUM_SOLVE, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_OUTOFRANGE,
             "%d is not a KSPSpectrumWhen", (int)when);
  PetscCall(SetkaKSPSet(ksp, KSP_Spectrum, when, when));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  KSPSpectrumSetFiles - Names the files to which each report writes the eigenvalues and their picture

  Logically Collective

  Input Parameters:
+ ksp - the solver
. csv - the file for all eigenvalues, of a matrix of at most 5000 rows; or `NULL`
- svg - the file for the picture, or `NULL`

  Options Database Keys:
+ -ksp_spectrum_csv file - the eigenvalues
- -ksp_spectrum_svg file - the picture

  Level: intermediate

.seealso: `KSPSPECTRUM`, `KSPSpectrumCompute()`
@*/
PetscErrorCode KSPSpectrumSetFiles(KSP ksp, const char csv[], const char svg[])
{
  KSP_Spectrum *data;

  PetscFunctionBegin;
  PetscCall(SetkaGetData(ksp, KSP_Spectrum, &data));
  if (!data) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(data->request.csv, csv ? csv : "", sizeof data->request.csv));
  PetscCall(PetscStrncpy(data->request.svg, svg ? svg : "", sizeof data->request.svg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  KSPSpectrumGetKSP - Gets the solver that runs after the report

  Collective

  Input Parameter:
. ksp - a solver of type `KSPSPECTRUM`

  Output Parameter:
. inner - the inner solver, which has the same `PC` and the further prefix `spectrum_`

  Level: advanced

.seealso: `KSPSPECTRUM`
@*/
PetscErrorCode KSPSpectrumGetKSP(KSP ksp, KSP *inner)
{
  KSP_Spectrum *data;

  PetscFunctionBegin;
  PetscCall(SetkaGetData(ksp, KSP_Spectrum, &data));
  PetscCheck(data, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_WRONG,
             "Only a KSP of type spectrum has this inner solver. Call KSPSetType() first");
  PetscCall(SetkaInnerCreate(ksp, &data->inner));
  *inner = data->inner.ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}
