/* The KSPs of direct.h, and the ways of the packages behind them. */
#include "sys/direct.h"
#include "sys/random.h"
#include "sys/check.h"
#include "sys/csr.h"

PetscErrorCode SetkaDirectCreate(PetscObject owner, MPI_Comm comm, const char suffix[], KSP *ksp)
{
  const char  *prefix;
  PetscOptions options;

  PetscFunctionBegin;
  PetscCall(KSPCreate(comm, ksp));
  PetscCall(PetscObjectGetOptions(owner, &options));
  PetscCall(PetscObjectSetOptions((PetscObject)*ksp, options));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*ksp, owner, 1));
  PetscCall(PetscObjectGetOptionsPrefix(owner, &prefix));
  PetscCall(KSPSetOptionsPrefix(*ksp, prefix));
  PetscCall(KSPAppendOptionsPrefix(*ksp, suffix));
  PetscCall(KSPSetType(*ksp, KSPPREONLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KLU has no dense blocks, which pay only in a large matrix. MUMPS comes last: each of its solves has a large fixed cost. */
static MatSolverType FastestPackage(PetscBool cholesky, PetscInt rows)
{
  if (PetscDefined(HAVE_SUITESPARSE)) {
    if (cholesky) return MATSOLVERCHOLMOD;
    return rows < 2000 ? MATSOLVERKLU : MATSOLVERUMFPACK;
  }
  if (PetscDefined(HAVE_MUMPS) && (!cholesky || rows > 2000)) return MATSOLVERMUMPS;
  return MATSOLVERPETSC;
}

PetscErrorCode SetkaDirectChoose(PC pc, Mat A, PetscBool cholesky)
{
  PetscMPIInt size;
  PetscInt    rows;
  KSP         inner;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
  if (!rows) {
    PetscCall(PCSetType(pc, PCNONE));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (size > 1) {
    PetscCall(PCSetType(pc, PCREDUNDANT));
    PetscCall(PCRedundantGetKSP(pc, &inner));
    PetscCall(KSPGetPC(inner, &pc));
  }
  if (PetscDefined(USE_COMPLEX)) cholesky = PETSC_FALSE; /* most of PETSc's Cholesky interfaces do not conjugate */
  const MatSolverType package = FastestPackage(cholesky, rows);
  PetscCall(PCSetType(pc, cholesky ? PCCHOLESKY : PCLU));
  PetscCall(PCFactorSetMatSolverType(pc, package));
  if (!strcmp(package, MATSOLVERPETSC)) {
    PetscCall(PCFactorSetMatOrderingType(pc, MATORDERINGND));
    PetscCall(PCFactorSetZeroPivot(pc, 0)); /* the default depends on the units */
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RecordError(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                  PetscErrorType type, const char *message, void *fault)
{
  (void)comm, (void)line, (void)function, (void)file, (void)type;
  SetkaFaultSet(fault, code, "%s", message);
  return code;
}

/* The KSP that does the work, and its PC: that inside a PCREDUNDANT, or else ksp itself. */
static PetscErrorCode GetInner(KSP ksp, KSP *inner, PC *pc)
{
  PetscBool redundant;

  PetscFunctionBegin;
  *inner = ksp;
  PetscCall(KSPGetPC(ksp, pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)*pc, PCREDUNDANT, &redundant));
  if (redundant) PetscCall(PCRedundantGetKSP(*pc, inner));
  PetscCall(KSPGetPC(*inner, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  CHOLMOD prints a warning at a breakdown, which our callers expect and handle. On thin stencils its supernodes are too
  small for the BLAS to pay in a solve, which is faster once the factor is turned into plain columns. Only options can
  change either, so those that the user has not given are lent for the set-up.
*/
static PetscErrorCode SetUpWithCholmodOptions(KSP ksp, PetscBool thin)
{
  enum { OPTIONS = 4 };
  const char *const options[OPTIONS][2] = {
      {"print", "0"}, {"final_asis", "0"}, {"final_super", "0"}, {"final_resymbol", "1"}};
  const int   count = thin ? OPTIONS : 1;
  const char *prefix;
  char        name[OPTIONS][512];
  PetscBool   given[OPTIONS];

  PetscFunctionBegin;
  PetscCall(KSPGetOptionsPrefix(ksp, &prefix));
  for (int i = 0; i < count; i++) {
    PetscCall(PetscSNPrintf(name[i], sizeof name[i], "-%smat_cholmod_%s", prefix ? prefix : "", options[i][0]));
    PetscCall(PetscOptionsHasName(NULL, NULL, name[i], &given[i]));
    if (!given[i]) PetscCall(PetscOptionsSetValue(NULL, name[i], options[i][1]));
  }
  const PetscErrorCode code = KSPSetUp(ksp);
  for (int i = 0; i < count; i++)
    if (!given[i]) PetscCall(PetscOptionsClearValue(NULL, name[i]));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc makes CHOLMOD a copy of the triangle of an AIJ matrix, and loses that copy if the matrix is not definite. */
static PetscErrorCode GiveCholmodTheTriangle(KSP ksp, PC pc)
{
  MatSolverType package = NULL;
  PetscBool     cholesky, cholmod, sequential;
  Mat           A, P, upper;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, &P));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)P, MATSEQAIJ, &sequential));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCHOLESKY, &cholesky));
  if (cholesky) PetscCall(PCFactorGetMatSolverType(pc, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERCHOLMOD, &cholmod));
  if (!cholmod || !sequential || PetscDefined(USE_COMPLEX)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaMatUpperTriangle(P, &upper));
  PetscCall(KSPSetOperators(ksp, A, upper));
  PetscCall(MatDestroy(&upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCREDUNDANT would leave its factorisation to the first solve. */
static PetscErrorCode SetUpNow(KSP ksp, PCFailedReason *reason)
{
  KSP      inner;
  PC       pc;
  Mat      A;
  MatInfo  info;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(GetInner(ksp, &inner, &pc));
  if (inner != ksp) PetscCall(KSPSetUp(ksp));
  PetscCall(PCGetOperators(pc, NULL, &A));
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(MatGetInfo(A, MAT_LOCAL, &info));
  if (inner == ksp || !SETKA_REDUNDANT_FACTORS_EARLY) PetscCall(GiveCholmodTheTriangle(inner, pc));
  PetscCall(SetUpWithCholmodOptions(inner, (PetscBool)(rows > 1000 && info.nz_used < 6.0 * (double)rows)));
  PetscCall(PCGetFailedReason(pc, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* L D L^T without pivoting gets through an indefinite matrix, but a tiny pivot leaves a solve that is mostly rounding. */
static PetscErrorCode TrySolve(KSP ksp, Mat A, int *good)
{
  PetscReal size, residual;
  PetscBool exact, cholesky;
  KSP       inner;
  PC        pc;
  Vec       b, x, r;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(SetkaVecSetRandom(x, 0));
  PetscCall(MatMult(A, x, b));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCApply(pc, b, x));
  PetscCall(VecNorm(x, NORM_1, &size));
  *good = !PetscIsInfOrNanReal(size);
  PetscCall(SetkaDirectIsExact(ksp, &exact));
  PetscCall(GetInner(ksp, &inner, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCCHOLESKY, &cholesky));
  if (*good && exact && cholesky) {
    PetscCall(MatResidual(A, b, x, r));
    PetscCall(MatGetDiagonal(A, b));
    PetscCall(VecPointwiseDivide(r, r, b));
    PetscCall(VecNorm(r, NORM_1, &residual));
    *good = residual <= PETSC_SQRT_MACHINE_EPSILON * size;
  }
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some packages raise an error at a bad pivot, some set a flag, and some divide by it: hence the trial solve. */
PetscErrorCode SetkaDirectAttempt(KSP ksp, Mat A, PetscBool trial, PetscBool *factored)
{
  const MPI_Comm comm   = PetscObjectComm((PetscObject)ksp);
  SetkaFault     fault  = {0};
  PCFailedReason reason = PC_NOERROR;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCall(PetscPushErrorHandler(RecordError, &fault));
  const PetscErrorCode code = SetUpNow(ksp, &reason);
  PetscCall(PetscPopErrorHandler());
  int good = !code && reason == PC_NOERROR;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &good, 1, MPI_INT, MPI_MIN, comm));
  if (good && trial) PetscCall(TrySolve(ksp, A, &good));
  PetscCall(PetscFPTrapPop());
  PetscCheck(!code || code == PETSC_ERR_MAT_CH_ZRPVT || code == PETSC_ERR_MAT_LU_ZRPVT || code == PETSC_ERR_LIB, comm,
             code, "%s", fault.message);
  *factored = good ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDirectIsExact(KSP ksp, PetscBool *exact)
{
  KSP       inner;
  PC        pc;
  PetscBool once, inner_once;

  PetscFunctionBegin;
  PetscCall(GetInner(ksp, &inner, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &once));
  PetscCall(PetscObjectTypeCompare((PetscObject)inner, KSPPREONLY, &inner_once));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, exact, PCCHOLESKY, PCLU, ""));
  if (!once || !inner_once) *exact = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasOptions(KSP ksp, PetscBool *has)
{
  const char *const classes[] = {"ksp", "pc", "mat"};
  const char       *prefix;
  char             *all, start[512];
  PetscOptions      options;

  PetscFunctionBegin;
  PetscCall(KSPGetOptionsPrefix(ksp, &prefix));
  PetscCall(PetscObjectGetOptions((PetscObject)ksp, &options));
  PetscCall(PetscOptionsGetAll(options, &all));
  PetscCall(PetscStrtolower(all));
  *has = PETSC_FALSE;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(classes); c++) {
    PetscCall(PetscSNPrintf(start, sizeof start, "-%s%s_", prefix, classes[c]));
    PetscCall(PetscStrtolower(start));
    if (strstr(all, start)) *has = PETSC_TRUE;
  }
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDirectProbe(PetscObject owner, const char suffix[], SetkaDirectKind kind, PetscBool *given,
                                PetscBool *exact)
{
  PetscInt    start[2] = {0, 1}, column = 0;
  PetscScalar one = 1;
  PetscBool   factored;
  Mat         A;
  KSP         ksp;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, 1, 1, start, &column, &one, &A));
  PetscCall(SetkaDirectCreate(owner, PETSC_COMM_SELF, suffix, &ksp));
  PetscCall(HasOptions(ksp, given));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(SetkaDirectChoose(pc, A, kind != SETKA_DIRECT_GENERAL ? PETSC_TRUE : PETSC_FALSE));
  PetscErrorCode code = KSPSetFromOptions(ksp);
  if (!code) code = SetkaDirectIsExact(ksp, exact);
  if (!code && *given && *exact) code = SetkaDirectAttempt(ksp, A, PETSC_FALSE, &factored);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDirectSolveAdjoint(KSP ksp, Vec b, Vec x)
{
  PetscFunctionBegin;
  PetscCall(VecConjugate(b));
  PetscCall(KSPSolveTranspose(ksp, b, x));
  PetscCall(VecConjugate(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDirectDescribe(KSP ksp, char text[], size_t length)
{
  MatSolverType package = NULL;
  KSPType       method;
  PCType        type;
  PetscBool     factors;
  KSP           inner;
  PC            pc;

  PetscFunctionBegin;
  PetscCall(KSPGetType(ksp, &method));
  PetscCall(GetInner(ksp, &inner, &pc));
  PetscCall(PCGetType(pc, &type));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCCHOLESKY, PCLU, ""));
  if (factors) PetscCall(PCFactorGetMatSolverType(pc, &package));
  PetscCall(PetscSNPrintf(text, length, "%s, %s%s%s%s", method, inner != ksp ? "redundant " : "", type,
                          package ? " by " : "", package ? package : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}
