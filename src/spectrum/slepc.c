#include "spectrum/slepc.h"
#include "sys/values.h" /* SLEPc's vectors are plain ones, and ours may be nests */

#if defined(SETKA_HAVE_SLEPC)
  #include <slepc/private/stimpl.h>
  #include <slepceps.h>

static PetscErrorCode FinalizeSlepc(void)
{
  PetscBool initialized;

  PetscFunctionBegin;
  PetscCall(SlepcInitialized(&initialized));
  if (initialized) PetscCall(SlepcFinalize());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSlepcInitialize(MPI_Comm comm PETSC_UNUSED)
{
  PetscBool initialized;

  PetscFunctionBegin;
  PetscCall(SlepcInitialized(&initialized));
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SlepcInitializeNoArguments());
  PetscCall(PetscRegisterFinalize(FinalizeSlepc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(const SetkaProduct *op, EPS eps)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectSetOptions((PetscObject)eps, op->options));
  PetscCall(EPSSetOptionsPrefix(eps, op->prefix));
  PetscCall(EPSAppendOptionsPrefix(eps, "spectrum_"));
  PetscCall(EPSSetFromOptions(eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SLEPc gives an eigenvalue as two scalars, of which the second is zero if they are complex. */
static PetscReal ImaginaryPart(PetscScalar first PETSC_UNUSED, PetscScalar second)
{
  return PetscImaginaryPart(first) + PetscRealPart(second);
}

static PetscReal Merit(SetkaFigureName name, PetscScalar first, PetscScalar second)
{
  /* Tilted, so that a real spectrum has a highest point too. */
  const PetscReal re = PetscRealPart(first), tilt = name == SETKA_IMAG ? 1e-4 * re : 0;

  return SetkaOutward(name) * SetkaFigureOf(name, re, ImaginaryPart(first, second)) + tilt;
}

/* Without a search all are equal, which saves the dense solver a costly reordering. */
static PetscErrorCode Compare(PetscScalar ar, PetscScalar ai, PetscScalar br, PetscScalar bi, PetscInt *order,
                              void *context)
{
  const SetkaSearch *const search = context;
  const PetscReal          lead   = search ? Merit(search->name, br, bi) - Merit(search->name, ar, ai) : 0;

  *order = (lead > 0) - (lead < 0);
  return PETSC_SUCCESS;
}

static PetscErrorCode RelativeResidual(EPS eps PETSC_UNUSED, PetscScalar first, PetscScalar second, PetscReal residual,
                                       PetscReal *estimate, void *context)
{
  const PetscReal magnitude = PetscHypotReal(PetscRealPart(first), ImaginaryPart(first, second));

  *estimate = residual / PetscMax(magnitude, ((SetkaSearch *)context)->least);
  return PETSC_SUCCESS;
}

/* SLEPc returns only converged pairs, but a monitor sees the best one in any case. */
static PetscErrorCode Record(EPS eps, PetscInt restart PETSC_UNUSED, PetscInt converged PETSC_UNUSED, PetscScalar re[],
                             PetscScalar im[], PetscReal residual[] PETSC_UNUSED, PetscInt count, void *context)
{
  SetkaSearch *const search = context;
  PetscScalar        first = re[0], second = im[0];
  ST                 st;

  PetscFunctionBegin;
  PetscCall(EPSGetST(eps, &st));
  PetscCall(STBackTransform(st, 1, &first, &second));
  if (count > 0) search->re = PetscRealPart(first), search->im = ImaginaryPart(first, second);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Scaled(Mat shell, Vec x, Vec y)
{
  SetkaSearch *search;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &search));
  const Vec in = search->op->work[0], out = search->op->work[1];

  PetscCall(SetkaVecCopyValues(x, in));
  PetscCall(VecPointwiseDivide(in, in, search->scale));
  PetscCall(SetkaProductApply(search->op, in, out));
  PetscCall(VecPointwiseMult(out, out, search->scale));
  PetscCall(SetkaVecCopyValues(out, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  y = (T - shift) x, where T is BA or AB. SLEPc applies it to the start vector, of which nothing would be left near a
  small eigenvalue without the shift. The null space gets an eigenvalue inside the spectrum, where it cannot grow.
*/
static PetscErrorCode ApplyShifted(SetkaSearch *search, PetscReal shift, Vec x, Vec y)
{
  SetkaProduct *const op   = search->op;
  const Vec           null = op->work[0], range = op->work[1], image = op->work[2], out = op->work[3];

  PetscFunctionBegin;
  PetscCall(SetkaVecCopyValues(x, null));
  PetscCall(VecCopy(null, range));
  PetscCall(SetkaProductDeflate(op, range));
  PetscCall(VecAXPY(null, -1, range));
  PetscCall(SetkaProductMap(op, search->role, range, image));
  PetscCall(SetkaProductMap(op, SetkaDualRole(search->role), image, out));
  PetscCall(SetkaProductDeflate(op, out));
  PetscCall(VecAXPBYPCZ(out, -shift, search->inside - shift, 1, range, null));
  PetscCall(SetkaVecCopyValues(out, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode STApply_Shifted(ST st, Vec x, Vec y)
{
  SetkaSearch *search;

  PetscFunctionBegin;
  PetscCall(STShellGetContext(st, &search));
  PetscCall(ApplyShifted(search, search->shift, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode STBackTransform_Shifted(ST st, PetscInt count, PetscScalar re[], PetscScalar im[] PETSC_UNUSED)
{
  SetkaSearch *search;

  PetscFunctionBegin;
  PetscCall(STShellGetContext(st, &search));
  for (PetscInt i = 0; i < count; i++) re[i] += search->shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode STGetBilinearForm_Shifted(ST st, Mat *W)
{
  PetscFunctionBegin;
  PetscCall(STGetMatrix(st, 1, W));
  PetscCall(PetscObjectReference((PetscObject)*W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  y = W x for the inner product W; x may be y. SLEPc would raise an error at a negative square of a norm. So that is
  noted, and one whose sign is lost in rounding is made zero, which ends the run.
*/
static PetscErrorCode MatMult_Energy(Mat shell, Vec x, Vec y)
{
  SetkaSearch *search;
  PetscReal    energy, terms;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &search));
  const Vec in = search->op->work[0], range = search->op->work[1], out = search->op->work[2];

  PetscCall(SetkaVecCopyValues(x, in));
  PetscCall(VecCopy(in, range));
  PetscCall(SetkaProductDeflate(search->op, range));
  PetscCall(SetkaProductMap(search->op, search->role, range, out));
  PetscCall(VecDotRealPart(in, out, &energy));
  PetscCall(VecPointwiseMult(in, in, out));
  PetscCall(VecNorm(in, NORM_1, &terms));
  if (PetscAbsReal(energy) <= 256 * PETSC_MACHINE_EPSILON * terms) energy = 0;
  if (search->sign * energy < 0) search->indefinite = PETSC_TRUE;
  PetscCall(VecScale(out, (PetscReal)PetscSign(energy)));
  PetscCall(SetkaVecCopyValues(out, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first matrix of the symmetric pencil (W T, W), which SLEPc needs only for residuals. */
static PetscErrorCode MatMult_Pencil(Mat shell, Vec x, Vec y)
{
  SetkaSearch *search;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &search));
  PetscCall(ApplyShifted(search, 0, x, y));
  PetscCall(MatMult_Energy(shell, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShell(SetkaSearch *search, PetscErrorCode (*multiply)(Mat, Vec, Vec), Mat *shell)
{
  const SetkaProduct *const op = search->op;
  PetscInt                  own;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(op->scale, &own));
  PetscCall(MatCreateShell(op->comm, own, own, op->rows, op->rows, search, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (void (*)(void))multiply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetDeflationSpace(const SetkaProduct *op, Vec plain, EPS eps)
{
  const Vec *given;
  Vec       *basis;
  PetscInt   count;

  PetscFunctionBegin;
  PetscCall(MatNullSpaceGetVecs(op->null, NULL, &count, &given));
  PetscCall(VecDuplicateVecs(plain, op->null_dimension, &basis));
  for (PetscInt i = 0; i < op->null_dimension; i++)
    PetscCall(i < count ? SetkaVecCopyValues(given[i], basis[i]) : VecSet(basis[i], 1));
  PetscCall(EPSSetDeflationSpace(eps, op->null_dimension, basis));
  PetscCall(VecDestroyVecs(op->null_dimension, &basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetProblem(SetkaSearch *search, EPS eps, Mat matrix[2], Vec *start)
{
  ST st;

  PetscFunctionBegin;
  PetscCall(CreateShell(search, search->sign ? MatMult_Pencil : MatMult_Scaled, &matrix[0]));
  if (search->sign) PetscCall(CreateShell(search, MatMult_Energy, &matrix[1]));
  PetscCall(EPSSetOperators(eps, matrix[0], matrix[1]));
  PetscCall(EPSSetProblemType(eps, search->sign ? EPS_GHEP : EPS_NHEP));
  PetscCall(MatCreateVecs(matrix[0], start, NULL));
  PetscCall(SetkaVecCopyValues(search->start, *start));
  PetscCall(EPSSetInitialSpace(eps, 1, start));
  if (search->sign) {
    PetscCall(EPSGetST(eps, &st));
    PetscCall(STSetType(st, STSHELL));
    PetscCall(STShellSetContext(st, search));
    PetscCall(STShellSetApply(st, STApply_Shifted));
    PetscCall(STShellSetBackTransform(st, STBackTransform_Shifted));
    st->ops->getbilinearform = STGetBilinearForm_Shifted; /* STSHELL has no setter for it */
    PetscCall(EPSSetPurify(eps, PETSC_FALSE));
  } else if (search->op->null_dimension > 0) PetscCall(SetDeflationSpace(search->op, *start, eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Search(SetkaSearch *search, EPS eps, Mat matrix[2], Vec *start)
{
  const PetscInt dimension = search->op->rows - search->op->null_dimension;
  PetscInt       wanted, basis, projected, converged;
  PetscScalar    first, second;

  PetscFunctionBegin;
  PetscCall(SetProblem(search, eps, matrix, start));
  PetscCall(EPSSetDimensions(eps, 1, PETSC_DEFAULT, PETSC_DEFAULT));
  /* A restart renews half of the basis. */
  PetscCall(EPSSetTolerances(eps, search->effort.tol, PetscMax(1, 2 * search->effort.max_it / search->basis - 1)));
  PetscCall(EPSSetConvergenceTestFunction(eps, RelativeResidual, search, NULL));
  PetscCall(SetFromOptions(search->op, eps));
  PetscCall(EPSGetDimensions(eps, &wanted, &basis, &projected));
  if (wanted == 1 && basis < 0 && projected < 0)
    PetscCall(EPSSetDimensions(eps, 1, PetscMax(2, PetscMin(search->basis, dimension)), PETSC_DEFAULT));
  PetscCall(EPSSetEigenvalueComparison(eps, Compare, search));
  PetscCall(EPSMonitorSet(eps, Record, search, NULL));
  PetscCall(EPSSolve(eps));
  PetscCall(EPSGetConverged(eps, &converged));
  if (converged == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EPSGetEigenvalue(eps, 0, &first, &second));
  search->re = PetscRealPart(first), search->im = ImaginaryPart(first, second);
  if (!search->sign) PetscCall(EPSComputeError(eps, 0, EPS_ERROR_ABSOLUTE, &search->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSlepcSearch(SetkaSearch *search)
{
  Mat            matrix[2] = {NULL, NULL};
  Vec            start     = NULL;
  EPS            eps;
  PetscErrorCode code;

  PetscFunctionBegin;
  search->residual = INFINITY;
  PetscCall(EPSCreate(search->op->comm, &eps));
  code = Search(search, eps, matrix, &start);
  PetscCall(EPSDestroy(&eps));
  PetscCall(VecDestroy(&start));
  for (int i = 0; i < 2; i++) PetscCall(MatDestroy(&matrix[i]));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Dense(const SetkaProduct *op, EPS eps, PetscReal re[], PetscReal im[])
{
  PetscFunctionBegin;
  PetscCall(SetFromOptions(op, eps));
  PetscCall(EPSSetType(eps, EPSLAPACK));
  PetscCall(EPSSetProblemType(eps, EPS_NHEP));
  PetscCall(EPSSetEigenvalueComparison(eps, Compare, NULL));
  PetscCall(EPSSolve(eps));
  for (PetscInt i = 0; i < op->rows; i++) {
    PetscScalar first, second;

    PetscCall(EPSGetEigenvalue(eps, i, &first, &second));
    re[i] = PetscRealPart(first), im[i] = ImaginaryPart(first, second);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSlepcDense(const SetkaProduct *op, PetscScalar matrix[], PetscReal re[], PetscReal im[])
{
  Mat            dense;
  EPS            eps;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, op->rows, op->rows, matrix, &dense));
  PetscCall(EPSCreate(PETSC_COMM_SELF, &eps));
  PetscCall(EPSSetOperators(eps, dense, NULL));
  code = Dense(op, eps, re, im);
  PetscCall(EPSDestroy(&eps));
  PetscCall(MatDestroy(&dense));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

PetscErrorCode SetkaSlepcInitialize(MPI_Comm comm)
{
  SETERRQ(comm, PETSC_ERR_SUP_SYS,
          "spectrum needs SLEPc, and this setka was built without it. Install SLEPc for this PETSc, set SLEPC_DIR and "
          "build setka again; or estimate the ends with -ksp_type cg -ksp_view_singularvalues");
}

PetscErrorCode SetkaSlepcSearch(SetkaSearch *search)
{
  return SetkaSlepcInitialize(search->op->comm);
}

PetscErrorCode SetkaSlepcDense(const SetkaProduct *op PETSC_UNUSED, PetscScalar matrix[] PETSC_UNUSED,
                               PetscReal re[] PETSC_UNUSED, PetscReal im[] PETSC_UNUSED)
{
  return SetkaSlepcInitialize(PETSC_COMM_SELF);
}

#endif
