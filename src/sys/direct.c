#include "sys/direct.h"
#include "sys/check.h"
#include "sys/csr.h"
#include "sys/floating.h"
#include "sys/random.h"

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

static PetscErrorCode ChooseFactorisation(PC pc, Mat A, PetscBool cholesky)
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

/* Some packages raise an error at a bad pivot, some set a flag, and some divide by it: hence the trial solve. */
static PetscErrorCode Factor(KSP ksp, Mat A, PetscBool trial, PetscBool *factored)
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
  if (good && trial) {
    Vec         b, x;
    PetscScalar sum;

    PetscCall(MatCreateVecs(A, &x, &b));
    PetscCall(VecSet(b, 1));
    PetscCall(PCApply(pc, b, x));
    PetscCall(VecSum(x, &sum));
    good = !PetscIsInfOrNanScalar(sum);
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
  }
  PetscCall(PetscFPTrapPop());
  PetscCheck(!code || code == PETSC_ERR_MAT_CH_ZRPVT || code == PETSC_ERR_MAT_LU_ZRPVT || code == PETSC_ERR_LIB, comm,
             code, "%s", fault.message);
  *factored = good ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inverse iteration with the factor of a shifted A. Gives a row where a kernel vector is largest, or -1 for no kernel. */
static PetscErrorCode FindKernelRow(KSP ksp, Mat A, Vec diagonal, PetscReal tolerance, PetscInt *row)
{
  Vec         x, y;
  PetscScalar energy, mass;
  PetscReal   largest;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(SetkaVecSetRandom(x, 1));
  for (int step = 0; step < 3; step++) {
    PetscCall(VecPointwiseMult(y, diagonal, x));
    PetscCall(PCApply(pc, y, x));
    PetscCall(VecNormalize(x, NULL));
  }
  PetscCall(MatMult(A, x, y));
  PetscCall(VecDot(y, x, &energy));
  PetscCall(VecPointwiseMult(y, diagonal, x));
  PetscCall(VecDot(y, x, &mass));
  PetscCall(VecConjugate(x));
  PetscCall(VecPointwiseMult(y, y, x));
  PetscCall(VecAbs(y));
  PetscCall(VecMax(y, row, &largest));
  if (PetscAbsScalar(energy) > tolerance * PetscAbsScalar(mass)) *row = -1;
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the entry of diagonal in this row to A. */
static PetscErrorCode Pin(Mat A, Vec diagonal, PetscInt row)
{
  PetscInt    first, last;
  PetscScalar value;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(diagonal, &first, &last));
  if (first <= row && row < last) {
    PetscCall(VecGetValues(diagonal, 1, &row, &value));
    PetscCall(MatSetValue(A, row, row, value, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy of A with +-1 in place of zeros on the diagonal, and that diagonal. */
static PetscErrorCode CopyWithFullDiagonal(Mat A, Mat *copy, Vec *diagonal, PetscBool *negative)
{
  PetscInt     count;
  PetscScalar *d, trace;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, copy));
  PetscCall(MatSetOption(*copy, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
  PetscCall(MatSetOption(*copy, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetNullSpace(*copy, NULL));
  PetscCall(MatSetTransposeNullSpace(*copy, NULL));
  PetscCall(MatCreateVecs(A, diagonal, NULL));
  PetscCall(MatGetDiagonal(A, *diagonal));
  PetscCall(VecSum(*diagonal, &trace));
  *negative = PetscRealPart(trace) < 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(VecGetLocalSize(*diagonal, &count));
  PetscCall(VecGetArray(*diagonal, &d));
  for (PetscInt i = 0; i < count; i++)
    if (d[i] == 0) d[i] = *negative ? -1 : 1;
  PetscCall(VecRestoreArray(*diagonal, &d));
  PetscCall(MatDiagonalSet(*copy, *diagonal, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Finds the kernel vectors that are not constants, of which so many are known to be left. The eigenvalue of a stiff
  inclusion can be nearly as small as the rounding of the entries, so no more than that is taken for zero. Only a known
  vector gets room for the rounding of a Galerkin product. Each costs a factorisation, so what is left of a large kernel
  keeps the shift.
*/
static PetscErrorCode FactorAndPinTheRest(KSP ksp, Mat pinned, Vec diagonal, PetscInt known, PetscBool *factored)
{
  const PetscReal shift     = known > 0 ? PetscPowReal(PETSC_MACHINE_EPSILON, 0.625) : 1024 * PETSC_MACHINE_EPSILON;
  const int       most_pins = 12;
  PetscInt        row       = 0;
  Mat             shifted;
  Vec             addend;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(pinned, MAT_COPY_VALUES, &shifted));
  PetscCall(VecDuplicate(diagonal, &addend));
  PetscCall(VecAXPBY(addend, shift, 0, diagonal));
  PetscCall(MatDiagonalSet(shifted, addend, ADD_VALUES));
  PetscCall(VecDestroy(&addend));
  PetscCall(Factor(ksp, shifted, PETSC_TRUE, factored));
  for (int pins = 0; *factored && pins < most_pins; pins++) {
    PetscCall(FindKernelRow(ksp, pinned, diagonal, pins < known ? shift : 4 * PETSC_MACHINE_EPSILON, &row));
    if (row < 0) break;
    PetscCall(Pin(pinned, diagonal, row));
    PetscCall(Pin(shifted, diagonal, row));
    PetscCall(Factor(ksp, shifted, PETSC_TRUE, factored));
  }
  if (row < 0) {
    PetscCall(MatCopy(pinned, shifted, SAME_NONZERO_PATTERN));
    PetscCall(Factor(ksp, shifted, PETSC_TRUE, factored));
  }
  PetscCall(MatDestroy(&shifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Doubling a diagonal entry where a kernel vector is not zero takes one dimension from the kernel, and the inverse of the
  result is a generalised inverse. A null space of so many vectors was attached to the matrix.
*/
static PetscErrorCode FactorSemidefinite(KSP ksp, Mat pinned, Vec diagonal, PetscInt attached, PetscBool *factored)
{
  const PetscReal noise = 32768 * PETSC_MACHINE_EPSILON; /* 7e-12: the matrix may be a Galerkin product */
  SetkaFloating   floating;

  PetscFunctionBegin;
  PetscCall(SetkaMatFindFloating(pinned, noise, attached ? PETSC_TRUE : PETSC_FALSE, &floating));
  PetscCall(MatDiagonalSet(pinned, floating.pins, ADD_VALUES));
  PetscCall(VecDestroy(&floating.pins));
  if (floating.network && floating.count >= attached) PetscCall(Factor(ksp, pinned, PETSC_TRUE, factored));
  else PetscCall(FactorAndPinTheRest(ksp, pinned, diagonal, attached - floating.count, factored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaDirectSetUp(KSP ksp, Mat A, SetkaDirectKind kind, PetscBool *factored)
{
  Mat       pinned   = NULL;
  Vec       diagonal = NULL;
  PetscBool negative = PETSC_FALSE;
  PetscInt  rows, attached;
  PCType    type;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &rows, NULL));
  if (kind == SETKA_DIRECT_SEMIDEFINITE && rows) PetscCall(CopyWithFullDiagonal(A, &pinned, &diagonal, &negative));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetType(pc, &type));
  if (!type)
    PetscCall(ChooseFactorisation(pc, A, kind != SETKA_DIRECT_GENERAL && !negative ? PETSC_TRUE : PETSC_FALSE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(SetkaMatCountNullVectors(A, &attached));
  if (pinned) PetscCall(FactorSemidefinite(ksp, pinned, diagonal, attached, factored));
  else PetscCall(Factor(ksp, A, kind == SETKA_DIRECT_GENERAL && rows ? PETSC_TRUE : PETSC_FALSE, factored));
  PetscCall(MatDestroy(&pinned));
  PetscCall(VecDestroy(&diagonal));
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

PetscErrorCode SetkaDirectProbe(PetscObject owner, const char suffix[], SetkaDirectKind kind, PetscBool *exact)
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
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(ChooseFactorisation(pc, A, kind != SETKA_DIRECT_GENERAL ? PETSC_TRUE : PETSC_FALSE));
  PetscErrorCode code = KSPSetFromOptions(ksp);
  if (!code) code = SetkaDirectIsExact(ksp, exact);
  if (!code && *exact) code = Factor(ksp, A, PETSC_FALSE, &factored);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(code);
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
