#include "traits.h"
#include "solve.h"

/* Files often keep only 13 or 14 digits. */
static const PetscReal rounding = 1e-12;

enum { CG_STEPS = 100 };

/* A row's diagonal entry, and the sum of the magnitudes of the others. */
typedef struct {
  PetscScalar diagonal;
  PetscReal   others;
} Row;

static PetscErrorCode ReadRow(Mat A, PetscInt i, Row *row)
{
  const PetscInt    *column;
  const PetscScalar *value;
  PetscInt           count;

  PetscFunctionBeginUser;
  *row = (Row){0};
  PetscCall(MatGetRow(A, i, &count, &column, &value));
  for (PetscInt k = 0; k < count; k++)
    if (column[k] == i) row->diagonal = value[k];
    else row->others += PetscAbsScalar(value[k]);
  PetscCall(MatRestoreRow(A, i, &count, &column, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* clang-format off */
typedef PetscReal Measure(const Row *row);
static PetscReal IsDecoupled(const Row *row)       { return row->others == 0 && row->diagonal != 0; }
static PetscReal IsDecoupledBelow0(const Row *row) { return row->others == 0 && PetscRealPart(row->diagonal) < 0; }
static PetscReal IsEmpty(const Row *row)           { return row->others == 0 && row->diagonal == 0; }
static PetscReal IsCoupled(const Row *row)         { return row->others > 0; }
static PetscReal IsPositive(const Row *row)        { return row->others > 0 && PetscRealPart(row->diagonal) > 0; }
static PetscReal IsNegative(const Row *row)        { return row->others > 0 && PetscRealPart(row->diagonal) < 0; }
static PetscReal IsConstraint(const Row *row)      { return row->others > 0 && PetscRealPart(row->diagonal) == 0; }
static PetscReal IsWeak(const Row *row)            { return row->others > (1 + rounding) * PetscAbsScalar(row->diagonal); }
static PetscReal Size(const Row *row)              { return row->others + PetscAbsScalar(row->diagonal); }
/* clang-format on */

static PetscErrorCode MeasureRows(Mat A, Measure *measure, Vec *v)
{
  PetscScalar *value;
  PetscInt     first, last;
  Row          row;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, NULL, v));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  PetscCall(VecGetArrayWrite(*v, &value));
  for (PetscInt i = first; i < last; i++) {
    PetscCall(ReadRow(A, i, &row));
    value[i - first] = measure(&row);
  }
  PetscCall(VecRestoreArrayWrite(*v, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountRows(Mat A, Measure *kind, PetscInt *count)
{
  PetscReal sum;
  Vec       marks;

  PetscFunctionBeginUser;
  PetscCall(MeasureRows(A, kind, &marks));
  PetscCall(VecNorm(marks, NORM_1, &sum));
  PetscCall(VecDestroy(&marks));
  *count = (PetscInt)sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether every |v[i]| is rounding, beside the size of row i. */
static PetscErrorCode IsNegligible(Mat A, Vec v, PetscBool *negligible)
{
  PetscReal excess;
  Vec       size;

  PetscFunctionBeginUser;
  PetscCall(MeasureRows(A, Size, &size));
  PetscCall(VecAbs(v));
  PetscCall(VecAXPY(v, -rounding, size));
  PetscCall(VecMax(v, NULL, &excess));
  PetscCall(VecDestroy(&size));
  *negligible = (PetscBool)(excess <= 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether the image of a vector is what rounding would leave of zero. Rounding a file's digits errs to both sides, so an
  image of one sign, however small, is that of a shift or a weak boundary. The image is overwritten.
*/
static PetscErrorCode IsNull(Mat A, Vec image, PetscBool *null)
{
  const PetscScalar *value;
  PetscInt           first, last;
  PetscScalar        sums[2] = {0, 0}; /* of the image, relative to its rows, and of its magnitude */
  Row                row;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  PetscCall(VecGetArrayRead(image, &value));
  for (PetscInt i = first; i < last; i++) {
    PetscCall(ReadRow(A, i, &row));
    if (Size(&row) == 0 || PetscAbsScalar(value[i - first]) <= 4 * PETSC_MACHINE_EPSILON * Size(&row)) continue;
    sums[0] += value[i - first] / Size(&row), sums[1] += PetscAbsScalar(value[i - first]) / Size(&row);
  }
  PetscCall(VecRestoreArrayRead(image, &value));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_SCALAR, MPIU_SUM, PETSC_COMM_WORLD));
  PetscCall(IsNegligible(A, image, null));
  if (PetscAbsScalar(sums[0]) > PetscAbsScalar(sums[1]) / 2) *null = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryNullVector(Mat A, Measure *support, const char words[], Traits *traits)
{
  PetscBool    right, left;
  MatNullSpace space;
  Vec          v, image;

  PetscFunctionBeginUser;
  PetscCall(MeasureRows(A, support, &v));
  PetscCall(VecDuplicate(v, &image));
  PetscCall(MatMult(A, v, image));
  PetscCall(IsNull(A, image, &right));
  if (right) {
    traits->null_vector = words;
    PetscCall(MatMultTranspose(A, v, image));
    PetscCall(IsNull(A, image, &left));
    PetscCall(VecNormalize(v, NULL));
    const PetscBool constant = (PetscBool)(support == IsCoupled && !traits->decoupled && !traits->empty);
    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, constant, constant ? 0 : 1, &v, &space));
    PetscCall(MatSetNullSpace(A, space));
    if (left) PetscCall(MatSetTransposeNullSpace(A, space));
    PetscCall(MatNullSpaceDestroy(&space));
  }
  PetscCall(VecDestroy(&image));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TraitsFindNullSpace(Mat A, Traits *traits)
{
  PetscFunctionBeginUser;
  *traits = (Traits){0};
  PetscCall(CountRows(A, IsDecoupled, &traits->decoupled));
  PetscCall(CountRows(A, IsDecoupledBelow0, &traits->decoupled_negative));
  PetscCall(CountRows(A, IsEmpty, &traits->empty));
  PetscCall(CountRows(A, IsPositive, &traits->positive));
  PetscCall(CountRows(A, IsNegative, &traits->negative));
  PetscCall(CountRows(A, IsConstraint, &traits->zero));
  if (traits->zero) PetscCall(TryNullVector(A, IsConstraint, "a constant on the rows with a zero diagonal", traits));
  if (!traits->null_vector && traits->positive + traits->negative)
    PetscCall(TryNullVector(
        A, IsCoupled, traits->decoupled ? "a constant on the rows that are not decoupled" : "the constants", traits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy of A with only the rows and columns of one kind left nonzero. */
static PetscErrorCode Restrict(Mat A, Measure *kind, Mat *part)
{
  Vec marks;

  PetscFunctionBeginUser;
  PetscCall(MeasureRows(A, kind, &marks));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, part));
  PetscCall(MatSetNullSpace(*part, NULL));
  PetscCall(MatDiagonalScale(*part, marks, marks));
  PetscCall(VecDestroy(&marks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsHermitian(Mat A, PetscBool *hermitian)
{
  Mat difference;
  Vec size;

  PetscFunctionBeginUser;
  PetscCall(MatHermitianTranspose(A, MAT_INITIAL_MATRIX, &difference));
  PetscCall(MatAXPY(difference, -1, A, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MeasureRows(difference, Size, &size));
  PetscCall(IsNegligible(A, size, hermitian));
  PetscCall(VecDestroy(&size));
  PetscCall(MatDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix is Hermitian, with a diagonal of one sign but for its empty rows. */
static PetscErrorCode TestDefiniteness(Mat A, Definiteness *definiteness)
{
  KSPConvergedReason reason;
  PetscInt           weak;
  KSP                ksp;
  PC                 pc;
  Vec                b;

  PetscFunctionBeginUser;
  *definiteness = SIGN_DOMINANT;
  PetscCall(CountRows(A, IsWeak, &weak));
  if (!weak) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MakeRightHandSide(A, &b));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, CG_STEPS));
  PetscCall(KSPSolve(ksp, b, b));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  *definiteness = reason == KSP_DIVERGED_INDEFINITE_MAT ? SIGN_INDEFINITE : SIGN_LIKELY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TraitsFindStructure(Mat A, Traits *traits)
{
  PetscBool whole, coupled;
  PetscReal norm;
  Mat       part;

  PetscFunctionBeginUser;
  PetscCall(SetkaMatGetGrid(A, &traits->dim, traits->n, traits->periodic));
  PetscCall(Restrict(A, IsCoupled, &part));
  PetscCall(IsHermitian(A, &whole));
  coupled = whole;
  if (!whole && traits->decoupled) PetscCall(IsHermitian(part, &coupled));
  traits->symmetry = whole ? SYMMETRY_FULL : coupled ? SYMMETRY_BUT_DECOUPLED_ROWS : SYMMETRY_NONE;
  if (coupled && (traits->zero || (traits->positive && traits->negative))) traits->definiteness = SIGN_INDEFINITE;
  else if (coupled) PetscCall(TestDefiniteness(part, &traits->definiteness));
  PetscCall(MatDestroy(&part));
  if (!traits->zero || !(traits->positive + traits->negative)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Restrict(A, IsConstraint, &part));
  PetscCall(MatNorm(part, NORM_INFINITY, &norm));
  PetscCall(MatDestroy(&part));
  traits->saddle = (PetscBool)(norm == 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool TraitsAreDefinite(const Traits *traits)
{
  return (PetscBool)(traits->definiteness == SIGN_DOMINANT || traits->definiteness == SIGN_LIKELY);
}

static PetscErrorCode PrintSign(const Traits *traits)
{
  const char *const sign = traits->negative ? "negative" : "positive";
  const char *const semi = traits->null_vector || traits->empty ? "semi" : "";

  PetscFunctionBeginUser;
  PetscCall(Say("sign:          "));
  if (traits->definiteness == SIGN_DOMINANT) PetscCall(Say("%s %sdefinite (diagonally dominant)", sign, semi));
  else if (traits->definiteness == SIGN_LIKELY)
    PetscCall(Say("%s %sdefinite, as far as %d steps of CG can tell", sign, semi, CG_STEPS));
  else
    PetscCall(Say("%sdiagonal entries: %" PetscInt_FMT " positive, %" PetscInt_FMT " negative, %" PetscInt_FMT " zero",
                  traits->definiteness == SIGN_INDEFINITE ? "indefinite; " : "", traits->positive, traits->negative,
                  traits->zero));
  PetscCall(Say("%s\n", traits->decoupled ? ", decoupled rows aside" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TraitsPrint(const Traits *traits)
{
  PetscFunctionBeginUser;
  if (traits->decoupled)
    PetscCall(
        Say("lone rows:     %" PetscInt_FMT " have only a diagonal entry, so are decoupled\n", traits->decoupled));
  PetscCall(Say("symmetry:      %s%s%s\n", traits->symmetry == SYMMETRY_NONE ? "not " : "",
                PetscDefined(USE_COMPLEX) ? "Hermitian" : "symmetric",
                traits->symmetry == SYMMETRY_BUT_DECOUPLED_ROWS ? " once the decoupled rows are eliminated" : ""));
  PetscCall(PrintSign(traits));
  PetscCall(Say("grid:          %s", traits->dim ? "" : "none"));
  for (PetscInt d = 0; d < traits->dim; d++)
    PetscCall(Say("%s%" PetscInt_FMT "%s", d ? " x " : "", traits->n[d], traits->periodic[d] ? " (periodic)" : ""));
  if (traits->saddle) PetscCall(Say("\nsaddle point:  yes, with %" PetscInt_FMT " constraints\n", traits->zero));
  else PetscCall(Say("\nsaddle point:  %s\n", traits->zero ? "no" : "no zero block on the diagonal"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
