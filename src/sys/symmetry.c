#include "sys/symmetry.h"
#include "sys/matrix.h"
#include "sys/random.h"

static PetscReal LargestInRow(const SetkaCSR *part, PetscInt i)
{
  PetscReal largest = 0;

  if (!part->start) return 0;
  for (PetscInt k = part->start[i]; k < part->start[i + 1]; k++)
    largest = PetscMax(largest, PetscAbsScalar(part->value[k]));
  return largest;
}

/* scale = 1 / sqrt(the largest entry of each row), and x = scale times random numbers that are not small. */
static PetscErrorCode FillProbe(Mat aij, Vec scale, Vec x)
{
  SetkaRows    rows;
  PetscScalar *s, *random;

  PetscFunctionBegin;
  PetscCall(SetkaMatGetRows(aij, &rows));
  PetscCall(VecGetArrayWrite(scale, &s));
  PetscCall(VecGetArrayWrite(x, &random));
  for (PetscInt i = 0; i < rows.count; i++) {
    const PetscReal own = LargestInRow(&rows.own, i), ghost = LargestInRow(&rows.ghost, i);

    s[i]      = own > 0 || ghost > 0 ? 1 / PetscSqrtReal(PetscMax(own, ghost)) : 1;
    random[i] = s[i] * (2 + SetkaRandom((uint64_t)rows.first + (uint64_t)i));
  }
  PetscCall(VecRestoreArrayWrite(x, &random));
  PetscCall(VecRestoreArrayWrite(scale, &s));
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares A x with A^H x for a random x, on the matrix scaled from both sides by the roots of its rows' sizes. */
PetscErrorCode SetkaMatRestIsHermitian(Mat aij, const SetkaLone *lone, PetscBool *hermitian)
{
  Vec       scale, x, y, z;
  PetscReal difference;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(aij, &x, &y));
  PetscCall(MatCreateVecs(aij, &scale, &z));
  PetscCall(FillProbe(aij, scale, x));
  PetscCall(SetkaLoneFill(lone, 0, x));
  PetscCall(MatMult(aij, x, y));
  PetscCall(MatMultTranspose(aij, x, z)); /* x is real */
  PetscCall(VecConjugate(z));
  PetscCall(VecAXPY(y, -1, z));
  PetscCall(VecPointwiseMult(y, y, scale));
  PetscCall(SetkaLoneFill(lone, 0, y));
  PetscCall(VecNorm(y, NORM_INFINITY, &difference));
  *hermitian = difference <= 1e4 * PETSC_MACHINE_EPSILON ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(VecDestroy(&scale));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatIsHermitian(Mat aij, PetscBool *hermitian)
{
  return SetkaMatRestIsHermitian(aij, &(SetkaLone){0}, hermitian);
}

static PetscErrorCode Decouple(Mat copy, const SetkaLone *lone)
{
  Vec      keep;
  PetscInt first;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(copy, &first, NULL));
  PetscCall(MatCreateVecs(copy, &keep, NULL));
  PetscCall(VecSet(keep, 1));
  PetscCall(SetkaLoneFill(lone, 0, keep));
  PetscCall(MatDiagonalScale(copy, NULL, keep));
  PetscCall(VecDestroy(&keep));
  for (PetscInt k = 0; k < lone->count; k++)
    PetscCall(MatSetValue(copy, first + lone->row[k], first + lone->row[k], lone->diagonal[k], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(copy, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(copy, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatSymmetricPart(Mat aij, Mat *symmetric)
{
  SetkaLone lone = {0};
  Mat       transpose;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(aij, MAT_COPY_VALUES, symmetric));
  PetscCall(MatSetOption(*symmetric, MAT_IGNORE_ZERO_ENTRIES, PETSC_FALSE));
  PetscCall(SetkaLoneFind(aij, &lone));
  if (lone.total) PetscCall(Decouple(*symmetric, &lone));
  PetscCall(SetkaLoneReset(&lone));
  PetscCall(MatHermitianTranspose(*symmetric, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatAXPY(*symmetric, 1, transpose, UNKNOWN_NONZERO_PATTERN));
  PetscCall(MatDestroy(&transpose));
  PetscCall(MatScale(*symmetric, 0.5));
  PetscCall(MatSetOption(*symmetric, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
