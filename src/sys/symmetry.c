#include "sys/symmetry.h"
#include "sys/matrix.h"
#include "sys/random.h"

/* Compares A x with A^H x for a random x that is not small. */
PetscErrorCode SetkaMatAsymmetry(Mat A, Vec scale, PetscReal *asymmetry)
{
  Vec *v;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(scale, 3, &v));
  PetscCall(SetkaVecSetRandom(v[0], 0));
  PetscCall(VecShift(v[0], 2));
  PetscCall(VecPointwiseMult(v[0], v[0], scale));
  PetscCall(MatMult(A, v[0], v[1]));
  PetscCall(MatMultTranspose(A, v[0], v[2])); /* x is real */
  PetscCall(VecConjugate(v[2]));
  PetscCall(VecAXPY(v[1], -1, v[2]));
  PetscCall(VecPointwiseMult(v[1], v[1], scale));
  PetscCall(VecNorm(v[1], NORM_INFINITY, asymmetry));
  *asymmetry /= 3; /* the most that x can be */
  PetscCall(VecDestroyVecs(3, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scale is 1 / sqrt(the largest entry of each row). */
PetscErrorCode SetkaMatRestIsHermitian(Mat aij, const SetkaDecoupled *decoupled, PetscBool *hermitian)
{
  Vec          scale;
  PetscReal    asymmetry;
  PetscScalar *s;
  SetkaRows    rows;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(aij, NULL, &scale));
  PetscCall(SetkaMatGetRows(aij, &rows));
  PetscCall(VecGetArrayWrite(scale, &s));
  for (PetscInt i = 0; i < rows.count; i++) {
    const SetkaRowSummary row  = SetkaRowSummarise(&rows, i);
    const PetscReal       size = PetscMax(PetscAbsScalar(row.diagonal), row.strongest);

    s[i] = size > 0 ? 1 / PetscSqrtReal(size) : 1;
  }
  PetscCall(VecRestoreArrayWrite(scale, &s));
  PetscCall(SetkaMatRestoreRows(aij, &rows));
  PetscCall(SetkaDecoupledFill(decoupled, 0, scale));
  PetscCall(SetkaMatAsymmetry(aij, scale, &asymmetry));
  PetscCall(VecDestroy(&scale));
  *hermitian = (PetscBool)(3 * asymmetry <= 1e4 * PETSC_MACHINE_EPSILON);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatIsHermitian(Mat aij, PetscBool *hermitian)
{
  return SetkaMatRestIsHermitian(aij, &(SetkaDecoupled){0}, hermitian);
}

static PetscErrorCode Decouple(Mat copy, const SetkaDecoupled *decoupled)
{
  Vec      keep;
  PetscInt first;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(copy, &first, NULL));
  PetscCall(MatCreateVecs(copy, &keep, NULL));
  PetscCall(VecSet(keep, 1));
  PetscCall(SetkaDecoupledFill(decoupled, 0, keep));
  PetscCall(MatDiagonalScale(copy, NULL, keep));
  PetscCall(VecDestroy(&keep));
  for (PetscInt k = 0; k < decoupled->count; k++)
    PetscCall(
        MatSetValue(copy, first + decoupled->row[k], first + decoupled->row[k], decoupled->diagonal[k], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(copy, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(copy, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaMatSymmetricPart(Mat aij, Mat *symmetric)
{
  SetkaDecoupled decoupled = {0};
  Mat            transpose;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(aij, MAT_COPY_VALUES, symmetric));
  PetscCall(MatSetOption(*symmetric, MAT_IGNORE_ZERO_ENTRIES, PETSC_FALSE));
  PetscCall(SetkaDecoupledFind(aij, &decoupled));
  if (decoupled.total) PetscCall(Decouple(*symmetric, &decoupled));
  PetscCall(SetkaDecoupledReset(&decoupled));
  PetscCall(MatHermitianTranspose(*symmetric, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatAXPY(*symmetric, 1, transpose, UNKNOWN_NONZERO_PATTERN));
  PetscCall(MatDestroy(&transpose));
  PetscCall(MatScale(*symmetric, 0.5));
  PetscCall(MatSetOption(*symmetric, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
