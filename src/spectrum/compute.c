/* Chooses the eigensolver by what A and B are, and sets the result against the bound that the PC states. */
#include "spectrum/compute.h"
#include "sys/bound.h"
#include "sys/check.h"
#include "sys/log.h"
#include <errno.h>
#include <petsc/private/pcimpl.h>

/* The most rows for which each use of the dense solver, whose time grows as their cube, is worth it. */
#define DENSE_ROWS   300
#define PICTURE_ROWS 1200
#define CSV_ROWS     5000

/* Up to here the basis of Krylov-Schur stays in the cache, and the digits that it adds to the ends cost little. */
#define SHARPEN_ROWS 5000

typedef struct {
  SetkaProduct     op;
  SetkaEigenvalues all, outermost;
} Workspace;

PetscBool SetkaSpectrumExists(const SetkaSpectrum *spectrum)
{
  return (PetscBool)(spectrum->applications > 0 && spectrum->B != SETKA_NONLINEAR);
}

PetscBool SetkaSpectrumIsReal(const SetkaSpectrum *spectrum)
{
  const SetkaOperatorKind A = spectrum->A, B = spectrum->B;

  return (PetscBool)(PetscMin(A, B) == SETKA_DEFINITE && PetscMax(A, B) < SETKA_NONSYMMETRIC);
}

static void SetExtent(const SetkaEigenvalues *found, SetkaSpectrum *s)
{
  s->lambda_min = s->lambda_max = found->re[0];
  for (PetscInt i = 0; i < found->count; i++) {
    s->lambda_min = PetscMin(s->lambda_min, found->re[i]);
    s->lambda_max = PetscMax(s->lambda_max, found->re[i]);
    s->imag_max   = PetscMax(s->imag_max, PetscAbsReal(found->im[i]));
    s->radius     = PetscMax(s->radius, PetscHypotReal(1 - found->re[i], found->im[i]));
  }
}

/* The steps after which 2 ((sqrt(cond) - 1) / (sqrt(cond) + 1))^k, the bound on the error of CG, is below rtol. */
static PetscInt CGIterations(PetscReal cond, PetscReal rtol)
{
  const PetscReal root = PetscSqrtReal(cond), fall = PetscLogReal(2 / PetscMax(rtol, PETSC_MACHINE_EPSILON));

  if (root <= 1) return 1;
  return (PetscInt)PetscMin(PetscCeilReal(fall / PetscLogReal((root + 1) / (root - 1))), 1e9);
}

static void SetRealFigures(SetkaSpectrum *s, PetscReal rtol)
{
  const PetscReal low = PetscAbsReal(s->lambda_min), high = PetscAbsReal(s->lambda_max);

  s->radius = PetscMax(PetscAbsReal(1 - s->lambda_min), PetscAbsReal(1 - s->lambda_max));
  if (s->A == SETKA_SINGULAR || s->B == SETKA_SINGULAR) s->cond = INFINITY;
  if (s->A != SETKA_DEFINITE || s->B != SETKA_DEFINITE) return;
  s->cond          = PetscMax(low, high) / PetscMin(low, high);
  s->cg_iterations = CGIterations(s->cond, rtol);
}

static PetscErrorCode FindEnds(Workspace *w, SetkaEffort effort, SetkaSpectrum *s)
{
  const PetscInt dimension = w->op.rows - w->op.null_dimension;
  PetscReal      sign      = 0;

  PetscFunctionBegin;
  if (s->A != SETKA_NONSYMMETRIC && s->B != SETKA_NONSYMMETRIC)
    PetscCall(SetkaLanczosEnclose(&w->op, effort, s, &sign));
  if (SetkaSpectrumIsReal(s)) {
    const SetkaEffort again = {effort.tol / 10, w->op.applications};

    /* With a single eigenvalue, or few unknowns, the recurrence has left nothing to add. */
    if (sign && s->B == SETKA_DEFINITE && dimension > DENSE_ROWS / 3 && dimension <= SHARPEN_ROWS &&
        s->accuracy > PETSC_SQRT_MACHINE_EPSILON && s->accuracy <= effort.tol)
      PetscCall(SetkaSlepcSharpenEnds(&w->op, again, sign, s));
  } else if (dimension <= DENSE_ROWS) {
    PetscCall(SetkaSlepcAll(&w->op, &w->all));
    SetExtent(&w->all, s);
    s->accuracy = 0;
  } else {
    PetscCall(SetkaSlepcOutermost(&w->op, effort, &w->outermost, &s->accuracy));
    SetExtent(&w->outermost, s);
  }
  s->accuracy  = PetscMax(s->accuracy, PetscMax(s->nonlinearity, PetscMax(s->bound.epsilon, PETSC_MACHINE_EPSILON)));
  s->converged = (PetscBool)(s->accuracy <= effort.tol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the PC has been kept, on request, while its matrix changed. */
static PetscErrorCode IsLagging(PC pc, PetscBool *lagging)
{
  PetscObjectState state;
  int              behind;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetState(pc->pmat, &state));
  behind = pc->reusepreconditioner && state != SetkaPCValuesState(pc);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &behind, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)pc)));
  *lagging = (PetscBool)behind;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The hypotheses were checked on the matrix that the PC was built from, so the bound is about that one. */
static PetscErrorCode GetBound(PC pc, SetkaBound *bound)
{
  Mat       A, P;
  PetscBool same = PETSC_TRUE, lagging = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SetkaPCGetBound(pc, bound));
  PetscCall(PCGetOperators(pc, &A, &P));
  if (!bound->source[0] || bound->fails[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsLagging(pc, &lagging));
  if (A != P) PetscCall(MatMultEqual(A, P, 2, &same));
  if (same && !lagging) PetscFunctionReturn(PETSC_SUCCESS);
  *bound = (SetkaBound){.epsilon = bound->epsilon};
  SetkaBoundFails(bound, "the preconditioner was built from another matrix than A");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The computed ends of a real spectrum lie inside the true ones, so only rounding can carry them over a limit. Ritz
  values of a nonsymmetric operator can lie outside by as much as their error.
*/
static SetkaVerdict Judge(const SetkaSpectrum *s)
{
  const SetkaBound *const b        = &s->bound;
  const PetscReal         rounding = PetscSqrtReal(PetscMax(b->epsilon, PETSC_MACHINE_EPSILON)) + s->nonlinearity;
  const PetscReal         slack    = 1 + 1e-6 + rounding + (SetkaSpectrumIsReal(s) ? 0 : 2 * s->accuracy);

  if (b->lambda_min == 0 && b->lambda_max == 0 && b->cond == 0 && b->radius == 0) return SETKA_BOUND_NONE;
  if (s->B == SETKA_NONLINEAR) return SETKA_BOUND_VIOLATED;
  if (b->lambda_min > 0 && s->lambda_min * slack < b->lambda_min) return SETKA_BOUND_VIOLATED;
  if (b->lambda_max > 0 && s->lambda_max > slack * b->lambda_max) return SETKA_BOUND_VIOLATED;
  if (b->radius > 0 && s->radius > b->radius + (slack - 1)) return SETKA_BOUND_VIOLATED;
  if (b->cond > 0 &&
      (s->cond > 0 ? s->cond > slack * b->cond : s->lambda_max > slack * slack * b->cond * s->lambda_min))
    return SETKA_BOUND_VIOLATED;
  return SETKA_BOUND_HOLDS;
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

static PetscErrorCode Compute(KSP ksp, const SetkaSpectrumRequest *request, Workspace *w, SetkaSpectrum *s)
{
  SetkaProduct *const op = &w->op;
  PC                  pc;
  PetscReal           rtol;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, NULL));
  PetscCall(SetkaProductSetUp(pc, op));
  PetscCheck(!request->csv[0] || op->rows <= CSV_ROWS, op->comm, PETSC_ERR_ARG_SIZ,
             "-ksp_spectrum_csv computes all eigenvalues, for at most %d rows, but the matrix has %" PetscInt_FMT
             ". Use a smaller problem, or -ksp_spectrum_svg for a picture of the ends",
             CSV_ROWS, op->rows);
  s->null_dimension = op->null_dimension;
  if (op->rows <= op->null_dimension) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetBound(pc, &s->bound));
  PetscCall(SetkaProbe(op, s));
  if (s->B != SETKA_NONLINEAR) PetscCall(FindEnds(w, request->effort, s));
  if (SetkaSpectrumIsReal(s)) SetRealFigures(s, rtol);
  s->applications = op->applications;
  s->verdict      = Judge(s);
  if (!SetkaSpectrumExists(s)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!w->all.count && (request->csv[0] || (request->svg[0] && op->rows <= PICTURE_ROWS)))
    PetscCall(SetkaSlepcAll(op, &w->all));
  PetscCall(WriteFile(w, request->csv, s, WriteCSV));
  PetscCall(WriteFile(w, request->svg, s, SetkaSpectrumDraw));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSpectrumCompute(KSP ksp, const SetkaSpectrumRequest *request, SetkaSpectrum *spectrum)
{
  Workspace      w = {0};
  PetscLogEvent  event;
  PetscErrorCode code;

  PetscFunctionBegin;
  *spectrum = (SetkaSpectrum){0};
  PetscCall(SetkaSlepcInitialize(PetscObjectComm((PetscObject)ksp)));
  PetscCall(SetkaLogEvent("SpectrumCompute", &event));
  PetscCall(PetscLogEventBegin(event, ksp, 0, 0, 0));
  code = Compute(ksp, request, &w, spectrum);
  PetscCall(PetscLogEventEnd(event, ksp, 0, 0, 0));
  PetscCall(SetkaProductReset(&w.op));
  PetscCall(PetscFree2(w.all.re, w.all.im));
  PetscCall(PetscFree2(w.outermost.re, w.outermost.im));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
