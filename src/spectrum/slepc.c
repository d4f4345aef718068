/* Eigenvalues of BA by SLEPc: Krylov-Schur for the outermost, and the dense solver for all. */
#include "spectrum/product.h"

#if defined(SETKA_HAVE_SLEPC)
  #include <slepceps.h>

  /* The number of vectors that Krylov-Schur keeps; a restart renews half of them. */
  #define BASIS 32

typedef enum { LEFTMOST, RIGHTMOST, FARTHEST_FROM_ONE, HIGHEST, DIRECTIONS } Direction;

typedef struct {
  SetkaProduct *op;
  PetscReal     sign, weight; /* the inner product is sign A, plus weight on the null space; Euclidean for sign 0 */
  Direction     direction;
  PetscReal     re, im, residual; /* of the best Ritz pair so far */
  Mat           matrix[2];
  EPS           eps;
} Search;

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

/* SLEPc gives an eigenvalue as two scalars, of which the second is zero if they are complex. */
static PetscReal ImaginaryPart(PetscScalar first PETSC_UNUSED, PetscScalar second)
{
  return PetscImaginaryPart(first) + PetscRealPart(second);
}

static PetscReal Merit(Direction direction, PetscScalar first, PetscScalar second)
{
  const PetscReal re = PetscRealPart(first), im = ImaginaryPart(first, second);

  switch (direction) {
  case LEFTMOST: return -re;
  case RIGHTMOST: return re;
  case FARTHEST_FROM_ONE: return PetscHypotReal(1 - re, im);
  default: return PetscAbsReal(im) + 1e-3 * re; /* tilted, so that a real spectrum has a highest point too */
  }
}

static PetscErrorCode Compare(PetscScalar ar, PetscScalar ai, PetscScalar br, PetscScalar bi, PetscInt *order,
                              void *context)
{
  const Search *const search = context;
  const PetscReal     a = Merit(search->direction, ar, ai), b = Merit(search->direction, br, bi);

  *order = (a < b) - (a > b);
  return PETSC_SUCCESS;
}

/* SLEPc returns only converged pairs, but a monitor sees the best one in any case. */
static PetscErrorCode Record(EPS eps PETSC_UNUSED, PetscInt restart PETSC_UNUSED, PetscInt converged PETSC_UNUSED,
                             PetscScalar re[], PetscScalar im[], PetscReal residual[], PetscInt count, void *context)
{
  Search *const search = context;

  if (count > 0) search->re = PetscRealPart(re[0]), search->im = ImaginaryPart(re[0], im[0]);
  if (count > 0) search->residual = residual[0];
  return PETSC_SUCCESS;
}

static PetscErrorCode MatMult_BA(Mat shell, Vec x, Vec y)
{
  Search *search;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &search));
  PetscCall(SetkaProductApply(search->op, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Energy(Mat shell, Vec x, Vec y)
{
  Search *search;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &search));
  PetscCall(MatMult(search->op->A, x, y));
  PetscCall(VecScale(y, search->sign));
  if (search->op->null) {
    const Vec rest = search->op->work[1];

    PetscCall(VecCopy(x, rest));
    PetscCall(SetkaProductDeflate(search->op, rest));
    PetscCall(VecAYPX(rest, -1, x));
    PetscCall(VecAXPY(y, search->weight, rest));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShell(Search *search, PetscErrorCode (*multiply)(Mat, Vec, Vec), Mat *shell)
{
  const SetkaProduct *const op = search->op;
  PetscInt                  own;
  VecType                   type;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(op->scale, &own));
  PetscCall(VecGetType(op->scale, &type));
  PetscCall(MatCreateShell(op->comm, own, own, op->rows, op->rows, search, shell));
  PetscCall(MatShellSetVecType(*shell, type));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (void (*)(void))multiply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetDeflationSpace(const SetkaProduct *op, EPS eps)
{
  const Vec *given;
  Vec       *basis;
  PetscInt   count;

  PetscFunctionBegin;
  if (op->null_dimension == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceGetVecs(op->null, NULL, &count, &given));
  PetscCall(VecDuplicateVecs(op->scale, op->null_dimension, &basis));
  for (PetscInt i = 0; i < op->null_dimension; i++)
    PetscCall(i < count ? VecCopy(given[i], basis[i]) : VecSet(basis[i], 1));
  PetscCall(EPSSetDeflationSpace(eps, op->null_dimension, basis));
  PetscCall(VecDestroyVecs(op->null_dimension, &basis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KrylovSchur(Search *search, SetkaEffort effort)
{
  SetkaProduct *const op    = search->op;
  Vec                 start = op->work[0];
  ST                  st;
  KSP                 solver;
  PC                  pc;

  PetscFunctionBegin;
  PetscCall(EPSSetType(search->eps, EPSKRYLOVSCHUR));
  PetscCall(EPSSetProblemType(search->eps, search->sign ? EPS_GHEP : EPS_NHEP));
  if (search->sign) {
    /* The second matrix of the pencil serves only as the inner product: the solve with it is left out. */
    PetscCall(CreateShell(search, MatMult_Energy, &search->matrix[1]));
    PetscCall(EPSGetST(search->eps, &st));
    PetscCall(STGetKSP(st, &solver));
    PetscCall(KSPSetType(solver, KSPPREONLY));
    PetscCall(KSPGetPC(solver, &pc));
    PetscCall(PCSetType(pc, PCNONE));
    PetscCall(EPSSetPurify(search->eps, PETSC_FALSE));
  }
  PetscCall(EPSSetOperators(search->eps, search->matrix[0], search->matrix[1]));
  PetscCall(EPSSetDimensions(search->eps, 1, BASIS, PETSC_DEFAULT));
  PetscCall(EPSSetTolerances(search->eps, effort.tol, 1 + effort.max_it / (BASIS / 2)));
  PetscCall(EPSSetEigenvalueComparison(search->eps, Compare, search));
  PetscCall(EPSMonitorSet(search->eps, Record, search, NULL));
  PetscCall(SetDeflationSpace(op, search->eps));
  PetscCall(SetkaScaledRandom(op, SETKA_SOLUTION, 21, start));
  PetscCall(EPSSetInitialSpace(search->eps, 1, &start));
  PetscCall(EPSSolve(search->eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The eigenvalues of the null space are those of least magnitude. */
static PetscErrorCode Dense(Search *search, SetkaEigenvalues *found)
{
  const SetkaProduct *const op = search->op;

  PetscFunctionBegin;
  PetscCall(MatComputeOperator(search->matrix[0], MATDENSE, &search->matrix[1]));
  PetscCall(EPSSetOperators(search->eps, search->matrix[1], NULL));
  PetscCall(EPSSetType(search->eps, EPSLAPACK));
  PetscCall(EPSSetProblemType(search->eps, EPS_NHEP));
  PetscCall(EPSSetWhichEigenpairs(search->eps, EPS_LARGEST_MAGNITUDE));
  PetscCall(EPSSolve(search->eps));
  PetscCall(PetscMalloc2(op->rows, &found->re, op->rows, &found->im));
  for (found->count = 0; found->count < op->rows - op->null_dimension; found->count++) {
    PetscScalar first, second;
    PetscInt    at = found->count;

    PetscCall(EPSGetEigenvalue(search->eps, at, &first, &second));
    for (; at > 0 && found->re[at - 1] > PetscRealPart(first); at--)
      found->re[at] = found->re[at - 1], found->im[at] = found->im[at - 1];
    found->re[at] = PetscRealPart(first), found->im[at] = ImaginaryPart(first, second);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds all eigenvalues if there is a place for them, and else the one that the search asks for. */
static PetscErrorCode Solve(Search *search, SetkaEffort effort, SetkaEigenvalues *all)
{
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(CreateShell(search, MatMult_BA, &search->matrix[0]));
  PetscCall(EPSCreate(search->op->comm, &search->eps));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  code = all ? Dense(search, all) : KrylovSchur(search, effort);
  PetscCall(PetscFPTrapPop());
  PetscCall(EPSDestroy(&search->eps));
  for (int i = 0; i < 2; i++) PetscCall(MatDestroy(&search->matrix[i]));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSlepcSharpenEnds(SetkaProduct *op, SetkaEffort effort, PetscReal sign, SetkaSpectrum *spectrum)
{
  PetscReal least;

  PetscFunctionBegin;
  PetscCall(VecMin(op->scale, NULL, &least));
  for (Direction direction = LEFTMOST; direction <= RIGHTMOST; direction++) {
    Search search = {.op = op, .sign = sign, .weight = least * least, .direction = direction};

    /* Ritz values in the energy norm lie inside the spectrum, converged or not: the outermost is the best. */
    PetscCall(Solve(&search, effort, NULL));
    spectrum->lambda_min = PetscMin(spectrum->lambda_min, search.re);
    spectrum->lambda_max = PetscMax(spectrum->lambda_max, search.re);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSlepcOutermost(SetkaProduct *op, SetkaEffort effort, SetkaEigenvalues *found, PetscReal *accuracy)
{
  PetscFunctionBegin;
  *accuracy = 0;
  PetscCall(PetscMalloc2(DIRECTIONS, &found->re, DIRECTIONS, &found->im));
  for (found->count = 0; found->count < DIRECTIONS; found->count++) {
    Search search = {.op = op, .direction = (Direction)found->count};

    PetscCall(Solve(&search, effort, NULL));
    found->re[found->count] = search.re, found->im[found->count] = search.im;
    *accuracy = PetscMax(*accuracy, search.residual);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaSlepcAll(SetkaProduct *op, SetkaEigenvalues *found)
{
  Search search = {.op = op};

  PetscFunctionBegin;
  PetscCall(Solve(&search, (SetkaEffort){0}, found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#else

PetscErrorCode SetkaSlepcInitialize(MPI_Comm comm)
{
  SETERRQ(comm, PETSC_ERR_SUP_SYS,
          "spectrum needs SLEPc, and this setka was built without it. Install SLEPc for this PETSc, set SLEPC_DIR and "
          "build setka again; or estimate the ends with -ksp_type cg -ksp_view_singularvalues");
}

PetscErrorCode SetkaSlepcSharpenEnds(SetkaProduct *op, SetkaEffort effort PETSC_UNUSED, PetscReal sign PETSC_UNUSED,
                                     SetkaSpectrum *spectrum PETSC_UNUSED)
{
  return SetkaSlepcInitialize(op->comm);
}

PetscErrorCode SetkaSlepcOutermost(SetkaProduct *op, SetkaEffort effort PETSC_UNUSED,
                                   SetkaEigenvalues *found PETSC_UNUSED, PetscReal *accuracy PETSC_UNUSED)
{
  return SetkaSlepcInitialize(op->comm);
}

PetscErrorCode SetkaSlepcAll(SetkaProduct *op, SetkaEigenvalues *found PETSC_UNUSED)
{
  return SetkaSlepcInitialize(op->comm);
}

#endif
