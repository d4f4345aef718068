/* Chooses the eigensolver by what A and B are, asks the PC for its bound, and writes the files. */
#include "spectrum/compute.h"
#include "spectrum/slepc.h"
#include "sys/bound.h"
#include "sys/check.h"
#include "sys/log.h"
#include <errno.h>
#include <petsc/private/pcimpl.h>

/* The most rows for which each use of the dense solver, whose time grows as their cube, is worth it. */
#define DENSE_ROWS    300
#define FALLBACK_ROWS 1200 /* for a figure that the Krylov methods leave unknown, and for the picture */
#define CSV_ROWS      5000

typedef struct {
  SetkaProduct     op;
  SetkaEigenvalues all;
  SetkaFigure      figure[SETKA_FIGURES];
} Workspace;

/* Whether the dense solver could narrow a range: rounding is no kinder to it than to the Lanczos recurrence. */
static PetscBool IsWorthDenseSolver(const SetkaFigure figure[], PetscReal tol)
{
  for (SetkaFigureName name = SETKA_LEFT; name < SETKA_FIGURES; name++)
    if (SetkaFigureError(figure, name) > tol && !(figure[name].high - figure[name].low < figure[name].rounding))
      return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscErrorCode FindFigures(Workspace *w, SetkaEffort effort, SetkaSpectrum *s)
{
  SetkaProduct *const op       = &w->op;
  const PetscBool     fallback = (PetscBool)(op->rows <= PetscMin(FALLBACK_ROWS, effort.max_it));
  PetscBool           found    = PETSC_FALSE;

  PetscFunctionBegin;
  if (s->A != SETKA_NONSYMMETRIC && s->B != SETKA_NONSYMMETRIC)
    PetscCall(SetkaLanczosFigures(op, effort, s, w->figure, &found));
  if (op->not_finite) PetscFunctionReturn(PETSC_SUCCESS);
  if (!found && op->rows - op->null_dimension > DENSE_ROWS) {
    PetscCall(SetkaArnoldiFigures(op, (SetkaEffort){effort.tol, fallback ? op->rows : effort.max_it}, w->figure));
    found = PETSC_TRUE;
  }
  if (!found || (fallback && IsWorthDenseSolver(w->figure, effort.tol))) {
    SetkaFigure dense[SETKA_FIGURES];

    PetscCall(SetkaDenseFigures(op, &w->all, dense));
    for (SetkaFigureName name = SETKA_LEFT; name < SETKA_FIGURES; name++)
      if (!found || !(w->figure[name].high - w->figure[name].low <= dense[name].high - dense[name].low))
        w->figure[name] = dense[name];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Names the reason for which the PC failed on any rank. */
static PetscErrorCode FindFailure(const SetkaProduct *op, PetscBool applied, SetkaSpectrumFailure *failure)
{
  PCFailedReason reason;
  int            worst;

  PetscFunctionBegin;
  PetscCall(PCGetFailedReason(op->pc, &reason));
  worst = reason == PC_SETUP_ERROR ? PC_FACTOR_OTHER : (int)reason;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_INT, MPI_MAX, op->comm));
  failure->reason = worst ? KSP_DIVERGED_PC_FAILED : op->not_finite ? KSP_DIVERGED_NANORINF : KSP_CONVERGED_ITERATING;
  failure->in_matrix = (PetscBool)(op->not_finite && !applied);
  if (worst && !failure->in_matrix)
    PetscCall(PetscSNPrintf(failure->cause, sizeof failure->cause, "the PC failed with %s", PCFailedReasons[worst]));
  else
    PetscCall(PetscSNPrintf(failure->cause, sizeof failure->cause, "%s a NaN or an Inf",
                            applied ? "the PC returned" : "the matrix holds"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Withdraw(SetkaBound *bound, const char why[])
{
  *bound = (SetkaBound){.epsilon = bound->epsilon};
  SetkaBoundFails(bound, "%s", why);
}

/* The hypotheses were checked on the matrix that the PC was built from, so the bound is about that one. */
static PetscErrorCode GetBound(PC pc, SetkaBound *bound)
{
  PetscObjectState state;
  PetscBool        same = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(SetkaPCGetBound(pc, bound));
  if (!bound->source[0] || bound->fails[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaMatGetState(pc->pmat, &state));
  int lagging = pc->reusepreconditioner && state != SetkaPCValuesState(pc); /* kept while its matrix changed */

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &lagging, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)pc)));
  if (pc->mat != pc->pmat) PetscCall(MatMultEqual(pc->mat, pc->pmat, 2, &same));
  if (!same || lagging) Withdraw(bound, "the preconditioner was built from another matrix than A");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteCSV(FILE *file, const char title[] PETSC_UNUSED, const SetkaSpectrum *s, const SetkaEigenvalues *all)
{
  (void)fputs("real,imaginary\n", file);
  for (PetscInt i = 0; i < all->count; i++)
    (void)fprintf(file, "%.15g,%.15g\n", (double)all->re[i], SetkaSpectrumIsReal(s) ? 0 : (double)all->im[i]);
}

static PetscErrorCode WriteFile(const Workspace *w, const char path[], const SetkaSpectrum *s,
                                void (*write)(FILE *, const char[], const SetkaSpectrum *, const SetkaEigenvalues *))
{
  SetkaFault  fault = {0};
  PetscMPIInt rank;
  PCType      type;

  PetscFunctionBegin;
  if (!path[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCGetType(w->op.pc, &type));
  PetscCallMPI(MPI_Comm_rank(w->op.comm, &rank));
  if (rank == 0) {
    FILE *const file = fopen(path, "w");

    if (file) write(file, type, s, &w->all);
    if (!file || fclose(file))
      SetkaFaultSet(&fault, PETSC_ERR_FILE_WRITE, "Cannot write the spectrum to %s: %s", path, strerror(errno));
  }
  PetscCall(SetkaFaultRaise(w->op.comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Open ranges are infinite, and LAPACK counts on IEEE arithmetic: this runs without floating-point traps. */
static PetscErrorCode Examine(Workspace *w, const SetkaSpectrumRequest *request, PetscReal rtol, SetkaSpectrum *s)
{
  SetkaProduct *const op = &w->op;

  PetscFunctionBegin;
  if (s->B != SETKA_NONLINEAR) PetscCall(FindFigures(w, request->effort, s));
  s->applications = op->applications;
  SetkaSpectrumConclude(w->figure, request->effort.tol, rtol, s);
  /* Few PCs can afford to check this hypothesis. */
  if (s->A == SETKA_INDEFINITE && s->verdict > SETKA_BOUND_HOLDS) {
    Withdraw(&s->bound, "the matrix is indefinite");
    s->verdict = SETKA_BOUND_NONE;
  }
  if (!SetkaSpectrumExists(s) || op->not_finite) PetscFunctionReturn(PETSC_SUCCESS);
  if (!w->all.count && (request->csv[0] || (request->svg[0] && op->rows <= FALLBACK_ROWS)))
    PetscCall(SetkaDenseEigenvalues(op, &w->all));
  PetscCall(WriteFile(w, request->csv, s, WriteCSV));
  PetscCall(WriteFile(w, request->svg, s, SetkaSpectrumDraw));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compute(KSP ksp, const SetkaSpectrumRequest *request, Workspace *w, SetkaSpectrum *s,
                              SetkaSpectrumFailure *failure)
{
  SetkaProduct *const op = &w->op;
  PetscReal           rtol;
  PetscErrorCode      code = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, NULL));
  PetscCall(SetkaProductSetUp(ksp, op));
  PetscCheck(!request->csv[0] || op->rows <= CSV_ROWS, op->comm, PETSC_ERR_ARG_SIZ,
             "-ksp_spectrum_csv computes all eigenvalues, for at most %d rows, but the matrix has %" PetscInt_FMT
             ". Use a smaller problem, or -ksp_spectrum_svg for a picture of the ends",
             CSV_ROWS, op->rows);
  PetscCall(FindFailure(op, PETSC_FALSE, failure));
  s->null_dimension = op->null_dimension;
  if (failure->reason || op->rows <= op->null_dimension) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetBound(op->pc, &s->bound));
  PetscCall(SetkaClassifyFactors(op, s));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  if (!op->not_finite) code = Examine(w, request, rtol, s);
  PetscCall(PetscFPTrapPop());
  PetscCall(code);
  if (op->not_finite) PetscCall(FindFailure(op, PETSC_TRUE, failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSpectrumCompute(KSP ksp, const SetkaSpectrumRequest *request, SetkaSpectrum *spectrum,
                                    SetkaSpectrumFailure *failure)
{
  Workspace      w = {0};
  PetscLogEvent  event;
  PetscErrorCode code;

  PetscFunctionBegin;
  *spectrum = (SetkaSpectrum){0};
  *failure  = (SetkaSpectrumFailure){0};
  PetscCall(SetkaSlepcInitialize(PetscObjectComm((PetscObject)ksp)));
  PetscCall(SetkaLogEvent("SpectrumCompute", &event));
  PetscCall(PetscLogEventBegin(event, ksp, 0, 0, 0));
  code = Compute(ksp, request, &w, spectrum, failure);
  PetscCall(PetscLogEventEnd(event, ksp, 0, 0, 0));
  PetscCall(SetkaProductReset(&w.op));
  PetscCall(PetscFree2(w.all.re, w.all.im));
  if (failure->reason) *spectrum = (SetkaSpectrum){0};
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
