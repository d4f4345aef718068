/* The printed report. Scripts parse its first line. */
#include "spectrum/compute.h"

typedef struct {
  const char *name;
  PetscReal   value;
  SetkaRange  range;
} Figure;

/* The figures of the first line. Returns their number. */
static int ListFigures(const SetkaSpectrum *s, Figure figure[4])
{
  figure[0] = (Figure){"lambda_min", s->lambda_min, s->range.lambda_min};
  figure[1] = (Figure){"lambda_max", s->lambda_max, s->range.lambda_max};
  figure[2] =
      s->cond > 0 ? (Figure){"cond", s->cond, s->range.cond} : (Figure){"imag_max", s->imag_max, s->range.imag_max};
  figure[3] = (Figure){"radius", s->radius, s->range.radius};
  return s->cond > 0 ? 3 : 4;
}

static PetscErrorCode PrintFigures(MPI_Comm comm, const SetkaSpectrum *s)
{
  Figure    figure[4];
  const int count = ListFigures(s, figure);
  char      line[256];
  size_t    length = 0;

  PetscFunctionBegin;
  /* PetscPrintf() rewrites %g, so the digits are formatted beforehand. */
  for (int i = 0; i < count; i++) {
    char value[32] = "unknown";

    if (figure[i].range.known) (void)snprintf(value, sizeof value, "%#.6g", (double)figure[i].value);
    length += (size_t)snprintf(line + length, sizeof line - length, " %s %s", figure[i].name, value);
  }
  PetscCall(PetscPrintf(comm, "setka spectrum:%s\n", line));
  for (int i = 0; i < count; i++) {
    const SetkaRange range = figure[i].range;

    if (range.known || !(isfinite(range.low) || isfinite(range.high))) continue;
    (void)snprintf(line, sizeof line, "%.4g and %.4g", (double)range.low, (double)range.high);
    PetscCall(PetscPrintf(comm, "  %s lies between %s\n", figure[i].name, line));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the sign of an end is open. */
static PetscBool StraddlesZero(SetkaRange range)
{
  return (PetscBool)(!range.known && range.low <= 0 && range.high >= 0);
}

static PetscErrorCode PrintKinds(MPI_Comm comm, const SetkaSpectrum *s)
{
  static const char *const kinds[] = {"symmetric and definite", "symmetric and singular to working precision",
                                      "symmetric and indefinite", "nonsymmetric"};
  const int open = s->A == SETKA_NONSYMMETRIC || s->B == SETKA_NONSYMMETRIC || StraddlesZero(s->range.lambda_min) ||
                   StraddlesZero(s->range.lambda_max);

  PetscFunctionBegin;
  PetscCall(PetscPrintf(comm, "  A is %s; B is %s\n", open && s->A < SETKA_NONSYMMETRIC ? "symmetric" : kinds[s->A],
                        open && s->B < SETKA_NONSYMMETRIC ? "symmetric" : kinds[s->B]));
  if (s->nonlinearity > 0)
    PetscCall(PetscPrintf(comm,
                          "  B is slightly nonlinear, by %.1e: an inner iteration, or a part in single precision\n",
                          (double)s->nonlinearity));
  if (s->null_dimension > 0)
    PetscCall(PetscPrintf(comm, "  a null space of dimension %" PetscInt_FMT " is left out\n", s->null_dimension));
  if (s->A == SETKA_SINGULAR)
    PetscCall(PetscPrintf(
        comm, "  an end is zero to working precision; if A has a null space, attach it with MatSetNullSpace()\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintPrediction(MPI_Comm comm, const SetkaSpectrum *s, PetscReal rtol)
{
  PetscFunctionBegin;
  if (s->cg_iterations > 0)
    PetscCall(PetscPrintf(comm, "  predicts at most %" PetscInt_FMT " CG iterations to reduce the error by %.1e\n",
                          s->cg_iterations, (double)rtol));
  else if (s->cond == 0 && s->range.radius.known && (s->range.radius.high < 1 || s->range.radius.low >= 1))
    PetscCall(PetscPrintf(comm, "  CG does not apply; the spectral radius of I - BA is %.6g, so Richardson %s\n",
                          (double)s->radius, s->radius < 1 ? "converges" : "does not converge"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintBound(MPI_Comm comm, const SetkaSpectrum *s)
{
  static const char *const names[]    = {"lambda_min >=", "lambda_max <=", "cond <=", "radius <="};
  static const char *const verdicts[] = {"", "holds", "VIOLATED", "unknown"};
  const SetkaBound *const  b          = &s->bound;
  const PetscReal          limits[]   = {b->lambda_min, b->lambda_max, b->cond, b->radius};
  char                     text[256];
  size_t                   length = 0;

  PetscFunctionBegin;
  if (b->fails[0]) PetscCall(PetscPrintf(comm, "  no bound, as a hypothesis fails: %s\n", b->fails));
  if (s->verdict == SETKA_BOUND_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(limits); i++)
    if (limits[i] > 0)
      length += (size_t)snprintf(text + length, sizeof text - length, "%s%s %.6g", length ? ", " : "", names[i],
                                 (double)limits[i]);
  PetscCall(PetscPrintf(comm, "  bound %s: %s\n", text, verdicts[s->verdict]));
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
    PetscCall(PetscPrintf(comm, "  accuracy %.1e after %" PetscInt_FMT " applications of B\n", (double)s->accuracy,
                          s->applications));
    if (!s->converged)
      PetscCall(PetscPrintf(comm,
                            "  the tolerance %.1e was not reached: rounding hides the rest, or -ksp_spectrum_max_it is "
                            "too low\n",
                            (double)tol));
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
