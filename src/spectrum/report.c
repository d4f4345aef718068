/* The printed report. Scripts parse its first line. */
#include "spectrum/compute.h"

static PetscErrorCode PrintFigures(MPI_Comm comm, const SetkaSpectrum *s)
{
  PetscFunctionBegin;
  /* PetscPrintf() rewrites %g, so the digits are formatted beforehand. */
  char line[256];
  int  length =
      snprintf(line, sizeof line, "lambda_min %#.6g lambda_max %#.6g", (double)s->lambda_min, (double)s->lambda_max);

  if (s->cond > 0) (void)snprintf(line + length, sizeof line - (size_t)length, " cond %#.6g", (double)s->cond);
  else
    (void)snprintf(line + length, sizeof line - (size_t)length, " imag_max %#.6g radius %#.6g", (double)s->imag_max,
                   (double)s->radius);
  PetscCall(PetscPrintf(comm, "setka spectrum: %s\n", line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintKinds(MPI_Comm comm, const SetkaSpectrum *s)
{
  static const char *const kinds[]  = {"symmetric and definite", "symmetric and singular to working precision",
                                       "symmetric and indefinite", "nonsymmetric"};
  const int                untested = s->A == SETKA_NONSYMMETRIC || s->B == SETKA_NONSYMMETRIC;

  PetscFunctionBegin;
  PetscCall(PetscPrintf(comm, "  A is %s; B is %s\n", untested && s->A == SETKA_DEFINITE ? "symmetric" : kinds[s->A],
                        untested && s->B == SETKA_DEFINITE ? "symmetric" : kinds[s->B]));
  if (s->nonlinearity > 0)
    PetscCall(PetscPrintf(comm,
                          "  B is slightly nonlinear, by %.1e: an inner iteration, or a part in single precision\n",
                          (double)s->nonlinearity));
  if (s->null_dimension > 0)
    PetscCall(PetscPrintf(comm, "  a null space of dimension %" PetscInt_FMT " is left out\n", s->null_dimension));
  if (s->A == SETKA_SINGULAR)
    PetscCall(PetscPrintf(comm, "  to leave out the null space, attach it with MatSetNullSpace()\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintAccuracy(MPI_Comm comm, const SetkaSpectrum *s, PetscReal tol)
{
  PetscFunctionBegin;
  PetscCall(PetscPrintf(comm, "  accuracy %.1e after %" PetscInt_FMT " applications of B\n", (double)s->accuracy,
                        s->applications));
  if (!s->converged)
    PetscCall(PetscPrintf(comm,
                          "  the tolerance %.1e was not reached, so the spectrum may be wider; see "
                          "-ksp_spectrum_max_it\n",
                          (double)tol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintPrediction(MPI_Comm comm, const SetkaSpectrum *s, PetscReal rtol)
{
  PetscFunctionBegin;
  if (s->cg_iterations > 0)
    PetscCall(PetscPrintf(comm, "  predicts at most %" PetscInt_FMT " CG iterations to reduce the error by %.1e\n",
                          s->cg_iterations, (double)rtol));
  else if (s->cond == 0)
    PetscCall(PetscPrintf(comm, "  CG does not apply; the spectral radius of I - BA is %.6g, so Richardson %s\n",
                          (double)s->radius, s->radius < 1 ? "converges" : "does not converge"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintBound(MPI_Comm comm, const SetkaSpectrum *s)
{
  static const char *const names[]  = {"lambda_min >=", "lambda_max <=", "cond <=", "radius <="};
  const SetkaBound *const  b        = &s->bound;
  const PetscReal          limits[] = {b->lambda_min, b->lambda_max, b->cond, b->radius};
  char                     text[256];
  size_t                   length = 0;

  PetscFunctionBegin;
  if (b->fails[0]) PetscCall(PetscPrintf(comm, "  no bound, as a hypothesis fails: %s\n", b->fails));
  if (s->verdict == SETKA_BOUND_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(limits); i++)
    if (limits[i] > 0)
      length += (size_t)snprintf(text + length, sizeof text - length, "%s%s %.6g", length ? ", " : "", names[i],
                                 (double)limits[i]);
  PetscCall(PetscPrintf(comm, "  bound %s: %s\n", text, s->verdict == SETKA_BOUND_HOLDS ? "holds" : "VIOLATED"));
  PetscCall(PetscPrintf(comm, "  source: %s\n", b->source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSpectrumReport(KSP ksp, const SetkaSpectrum *s, PetscReal tol)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)ksp);
  PetscReal      rtol;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, NULL));
  if (SetkaSpectrumExists(s)) {
    PetscCall(PrintFigures(comm, s));
    PetscCall(PrintKinds(comm, s));
    PetscCall(PrintAccuracy(comm, s, tol));
    PetscCall(PrintPrediction(comm, s, rtol));
  } else if (s->B == SETKA_NONLINEAR)
    PetscCall(PetscPrintf(comm,
                          "setka spectrum: none, as B is nonlinear, by %.1e\n"
                          "  an inner Krylov method is the usual cause; such a B needs fgmres or fcg\n",
                          (double)s->nonlinearity));
  else PetscCall(PetscPrintf(comm, "setka spectrum: none, as A has no rows outside its null space\n"));
  PetscCall(PrintBound(comm, s));
  PetscFunctionReturn(PETSC_SUCCESS);
}
