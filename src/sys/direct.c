/* Factorisations of matrices that may be singular. */
#include "sys/direct.h"
#include "sys/matrix.h"
#include "sys/random.h"

/* Of a vector, over its mass. */
#define ROUNDED_ENERGY (4 * PETSC_MACHINE_EPSILON)

/* Inverse iteration with the factor of A, perhaps shifted. Gives a row where a kernel vector is largest, or -1 for no kernel. */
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
  *row = PetscAbsScalar(energy) > tolerance * PetscAbsScalar(mass) ? -1 : PetscMax(*row, 0); /* a NaN has no place */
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

/* A copy of A with +-1 on the diagonal of its rows of zeros, and that diagonal. */
static PetscErrorCode CopyWithFullDiagonal(Mat A, Mat *copy, Vec *diagonal, PetscBool *negative)
{
  PetscScalar *d, trace;
  SetkaRows    rows;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, copy));
  PetscCall(MatSetOption(*copy, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
  PetscCall(MatSetOption(*copy, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(*copy, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetNullSpace(*copy, NULL));
  PetscCall(MatSetTransposeNullSpace(*copy, NULL));
  PetscCall(MatCreateVecs(A, diagonal, NULL));
  PetscCall(MatGetDiagonal(A, *diagonal));
  PetscCall(VecSum(*diagonal, &trace));
  *negative = PetscRealPart(trace) < 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(SetkaMatGetRows(A, &rows));
  PetscCall(VecGetArray(*diagonal, &d));
  for (PetscInt i = 0; i < rows.count; i++)
    if (d[i] == 0 && !SetkaRowIsCoupled(&rows, i)) d[i] = *negative ? -1 : 1;
  PetscCall(VecRestoreArray(*diagonal, &d));
  PetscCall(SetkaMatRestoreRows(A, &rows));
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

  PetscFunctionBegin;
  PetscCall(MatDuplicate(pinned, MAT_COPY_VALUES, &shifted));
  PetscCall(SetkaMatShiftRelative(shifted, shift));
  PetscCall(SetkaDirectAttempt(ksp, shifted, PETSC_TRUE, factored));
  for (int pins = 0; *factored && pins < most_pins; pins++) {
    PetscCall(FindKernelRow(ksp, pinned, diagonal, pins < known ? shift : ROUNDED_ENERGY, &row));
    if (row < 0) break;
    PetscCall(Pin(pinned, diagonal, row));
    PetscCall(Pin(shifted, diagonal, row));
    PetscCall(SetkaDirectAttempt(ksp, shifted, PETSC_TRUE, factored));
  }
  if (row < 0) {
    PetscCall(MatCopy(pinned, shifted, SAME_NONZERO_PATTERN));
    PetscCall(SetkaDirectAttempt(ksp, shifted, PETSC_TRUE, factored));
  }
  PetscCall(MatDestroy(&shifted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  A pin holds only where the left null vector w is not small either, and under convection that falls exponentially from
  the inflow. Inverse iteration gives D w. Without it, we take the inflow to be where a column sum most opposes the diagonal.
*/
PetscErrorCode SetkaMatPinUpstream(PetscObject owner, Mat aij, PetscReal noise, PetscBool singular,
                                   SetkaFloating *floating)
{
  PetscBool factored = PETSC_FALSE;
  Mat       shifted;
  Vec       diagonal, merit, w;
  KSP       ksp = NULL;

  PetscFunctionBegin;
  PetscCall(SetkaMatFindFloating(aij, noise, singular, floating));
  if (!floating->count) PetscFunctionReturn(PETSC_SUCCESS);
  w = floating->pins;
  PetscCall(MatCreateVecs(aij, &diagonal, &merit));
  PetscCall(MatGetDiagonal(aij, diagonal));
  if (owner) {
    PetscCall(MatTranspose(aij, MAT_INITIAL_MATRIX, &shifted));
    PetscCall(SetkaMatShiftRelative(shifted, 4096 * PETSC_MACHINE_EPSILON));
    PetscCall(SetkaDirectFactor(owner, "kernel_", shifted, SETKA_DIRECT_GENERAL, &ksp, &factored));
    PetscCall(MatDestroy(&shifted));
  }
  PetscCall(VecSet(merit, -1));
  for (int step = 0; factored && step < 2; step++) {
    PetscCall(KSPSolve(ksp, merit, w));
    PetscCall(VecPointwiseMult(merit, w, diagonal));
  }
  if (!factored) {
    PetscCall(MatMultTranspose(aij, merit, w));
    PetscCall(VecPointwiseDivide(w, w, diagonal));
    PetscCall(VecSet(merit, noise));
    PetscCall(VecPointwiseMax(merit, merit, w));
    PetscCall(VecPointwiseMult(merit, merit, diagonal));
  }
  PetscCall(VecDestroy(&floating->pins));
  PetscCall(SetkaMatPinFloating(aij, noise, singular, merit, floating));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(VecDestroy(&merit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Configure(KSP ksp, Mat A, PetscBool cholesky)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(SetkaDirectChoose(pc, A, cholesky));
  PetscFunctionReturn(KSPSetFromOptions(ksp));
}

/*
  Doubling a diagonal entry where a kernel vector is not zero takes one dimension from the kernel, and the inverse of the
  result is a generalised inverse.
*/
PetscErrorCode SetkaDirectFactor(PetscObject owner, const char suffix[], Mat A, SetkaDirectKind kind, KSP *ksp,
                                 PetscBool *factored)
{
  const bool    semidefinite = kind == SETKA_DIRECT_SEMIDEFINITE, general = kind >= SETKA_DIRECT_GENERAL;
  SetkaFloating floating = {0};
  Mat           pinned   = NULL;
  Vec           diagonal = NULL;
  PetscBool     negative = PETSC_FALSE;
  PetscInt      rows, attached, row = 0;

  PetscFunctionBegin;
  PetscCall(KSPDestroy(ksp));
  PetscCall(SetkaDirectCreate(owner, PetscObjectComm((PetscObject)A), suffix, ksp));
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(SetkaMatCountNullVectors(A, &attached));
  if (rows && (semidefinite || kind == SETKA_DIRECT_ANY))
    PetscCall(CopyWithFullDiagonal(A, &pinned, &diagonal, &negative));
  const bool singular = pinned && general && attached;

  if (singular) PetscCall(SetkaMatPinUpstream((PetscObject)*ksp, pinned, SETKA_GALERKIN_NOISE, PETSC_TRUE, &floating));
  else if (pinned && semidefinite)
    PetscCall(SetkaMatFindFloating(pinned, SETKA_GALERKIN_NOISE, (PetscBool)(attached > 0), &floating));
  if (floating.count) PetscCall(MatDiagonalSet(pinned, floating.pins, ADD_VALUES));
  PetscCall(VecDestroy(&floating.pins));
  const bool doubtful =
      pinned && (semidefinite ? !(floating.network && floating.count >= attached) : singular && !floating.count);
  const PetscBool cholesky = (PetscBool)(!general && !negative);
  PetscErrorCode  code     = PETSC_SUCCESS;

  /* A matrix that is not said to be singular seldom is, and then one factorisation will do. */
  if (!doubtful || attached <= floating.count) {
    code = Configure(*ksp, A, cholesky);
    if (!code)
      code =
          SetkaDirectAttempt(*ksp, pinned ? pinned : A, (PetscBool)(rows && kind != SETKA_DIRECT_DEFINITE), factored);
    if (!code && doubtful && *factored) code = FindKernelRow(*ksp, pinned, diagonal, ROUNDED_ENERGY, &row);
  }
  if (!code && doubtful && row >= 0) {
    PetscCall(KSPDestroy(ksp));
    PetscCall(SetkaDirectCreate(owner, PetscObjectComm((PetscObject)A), suffix, ksp));
    code = Configure(*ksp, A, cholesky);
    if (!code) code = FactorAndPinTheRest(*ksp, pinned, diagonal, attached - floating.count, factored);
  }
  PetscCall(MatDestroy(&pinned));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
