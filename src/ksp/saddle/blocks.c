/* Cuts the four blocks from K, brings them into the standard form and checks that they are those of a saddle point. */
#include "ksp/saddle/system.h"
#include "sys/matrix.h"
#include "sys/random.h"
#include "sys/symmetry.h"
#include "sys/values.h"

/* Wide enough for a Jacobian made by finite differences. The residual is checked with the matrix as it is. */
static const PetscReal ASYMMETRY = 1e-6;

#define NO_SADDLE "%s needs a saddle point [A B^T; B -C], but this matrix is none: with the fields from %s, "
#define USE_FIELDSPLIT                                                                                                 \
  "-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type schur, with -pc_fieldsplit_detect_saddle_point if "        \
  "neither the DM nor the PC has the fields"

static PetscErrorCode Cut(SaddleSystem *system, int row, int column)
{
  return SaddleCut(system->K, &system->field[row], &system->field[column], &system->block[row][column]);
}

/* Until the diagonals are known, the weight is 1 on all rows that are not decoupled. */
static PetscErrorCode StartField(const SaddleSystem *system, SaddleField *field)
{
  PetscInt count;
  Vec      is_free;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(field->rows, &count));
  PetscCall(VecCreate(PetscObjectComm((PetscObject)system->K), &field->weight));
  PetscCall(VecSetSizes(field->weight, count, PETSC_DETERMINE));
  PetscCall(VecSetType(field->weight, VECSTANDARD));
  PetscCall(VecDuplicate(field->weight, &is_free));
  PetscCall(SaddleFieldGather(field, system->free, is_free));
  PetscCall(SaddleFieldSetWeight(field, is_free));
  PetscCall(VecDestroy(&is_free));
  field->factor = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first active row of K in which v is not above the limit; -1 if there is none. */
static PetscErrorCode FindLowRow(const SaddleField *field, Vec v, PetscReal limit, PetscInt *row)
{
  const PetscScalar *value, *weight;
  const PetscInt    *rows;
  PetscInt           count;

  PetscFunctionBegin;
  *row = PETSC_INT_MAX;
  PetscCall(ISGetLocalSize(field->rows, &count));
  PetscCall(ISGetIndices(field->rows, &rows));
  PetscCall(VecGetArrayRead(v, &value));
  PetscCall(VecGetArrayRead(field->weight, &weight));
  for (PetscInt i = 0; i < count; i++)
    if (weight[i] != 0 && PetscRealPart(value[i] * weight[i] * weight[i]) <= limit) *row = PetscMin(*row, rows[i]);
  PetscCall(VecRestoreArrayRead(field->weight, &weight));
  PetscCall(VecRestoreArrayRead(v, &value));
  PetscCall(ISRestoreIndices(field->rows, &rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, row, 1, MPIU_INT, MPI_MIN, PetscObjectComm((PetscObject)v)));
  if (*row == PETSC_INT_MAX) *row = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor that turns the lower left block into the adjoint of the upper right one; 0 if none does. */
static PetscErrorCode FindSecondFactor(const SaddleSystem *system, PetscReal *factor)
{
  PetscReal   size[2], mismatch;
  PetscScalar alignment;
  Vec         x, product[2];

  PetscFunctionBegin;
  *factor = 0;
  PetscCall(MatCreateVecs(system->block[1][0], &x, NULL));
  PetscCall(SetkaVecSetRandom(x, 1));
  PetscCall(VecPointwiseMult(x, x, system->field[SADDLE_FIRST].weight));
  for (int k = 0; k < 2; k++) {
    PetscCall(MatCreateVecs(system->block[1][0], NULL, &product[k]));
    PetscCall((k ? MatMultHermitianTranspose : MatMult)(system->block[1 - k][k], x, product[k]));
    PetscCall(VecPointwiseMult(product[k], product[k], system->field[SADDLE_SECOND].weight));
    PetscCall(VecNorm(product[k], NORM_INFINITY, &size[k]));
  }
  PetscCall(VecDestroy(&x));
  if (size[0] > 0 && size[1] > 0) {
    const PetscReal ratio = size[1] / size[0];

    PetscCall(VecDot(product[0], product[1], &alignment));
    *factor = PetscSignReal(PetscRealPart(alignment)) * (PetscAbsReal(ratio - 1) < ASYMMETRY / 2 ? 1 : ratio);
    PetscCall(VecAXPY(product[1], -*factor, product[0]));
    PetscCall(VecNorm(product[1], NORM_INFINITY, &mismatch));
    if (mismatch > ASYMMETRY * size[1]) *factor = 0;
  }
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&product[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpA(KSP ksp, SaddleSystem *system)
{
  const MPI_Comm comm  = PetscObjectComm((PetscObject)ksp);
  SaddleField   *first = &system->field[SADDLE_FIRST];
  Mat *const     A     = &system->block[0][0];
  PetscReal      greatest, asymmetry;
  PetscInt       bad_row, block_size;
  KSPType        name;
  Vec            diagonal;

  PetscFunctionBegin;
  PetscCall(KSPGetType(ksp, &name));
  PetscCall(ISGetBlockSize(first->rows, &block_size));
  first->keeps_zeros = (PetscBool)(block_size == 1 && !system->split.interleaved);
  PetscCall(Cut(system, 0, 0));
  PetscCall(VecDuplicate(first->weight, &diagonal));
  PetscCall(MatGetDiagonal(*A, diagonal));
  PetscCall(VecMax(diagonal, NULL, &greatest));
  if (greatest <= 0) {
    first->factor = -1;
    PetscCall(MatScale(*A, -1));
    PetscCall(VecScale(diagonal, -1));
  }
  PetscCall(FindLowRow(first, diagonal, 0, &bad_row));
  PetscCall(SaddleFieldSetWeight(first, diagonal));
  PetscCall(VecDestroy(&diagonal));
  PetscCheck(bad_row < 0, comm, PETSC_ERR_ARG_WRONG,
             NO_SADDLE "A is not definite: its diagonal entry in row %" PetscInt_FMT
                       " is zero or has the wrong sign. Check the fields, or try " USE_FIELDSPLIT,
             name, system->split.source, bad_row);
  PetscCall(SetkaMatAsymmetry(*A, first->weight, &asymmetry));
  PetscCheck(
      asymmetry <= ASYMMETRY, comm, PETSC_ERR_ARG_WRONG,
      "%s needs a symmetric block A, but it is nonsymmetric (by %.1e of its diagonal) even without the rows that "
      "hold only a diagonal entry. Try " USE_FIELDSPLIT,
      name, (double)asymmetry);
  PetscCall(SaddleFieldSetInactiveDiagonal(first, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A constraint on inactive unknowns alone, as in a solid cell, gets the weight 0 and so is inactive too. */
static PetscErrorCode SetUpC(KSP ksp, SaddleSystem *system)
{
  SaddleField *second  = &system->field[SADDLE_SECOND];
  Mat *const   minus_C = &system->block[1][1];
  PetscReal    size, asymmetry;
  PetscInt     bad_row;
  KSPType      name;
  Vec          of_C, of_Schur, inverse;

  PetscFunctionBegin;
  PetscCall(KSPGetType(ksp, &name));
  PetscCall(Cut(system, 1, 1));
  PetscCall(MatCreateVecs(*minus_C, &of_C, &of_Schur));
  PetscCall(MatGetDiagonal(*minus_C, of_C));
  PetscCall(VecScale(of_C, -1));
  PetscCall(VecCopy(of_C, of_Schur));
  PetscCall(VecAbs(of_Schur));
  PetscCall(SaddleFieldCreateInverse(&system->field[SADDLE_FIRST], &inverse));
  PetscCall(SetkaMatAddColumnSquares(system->block[0][1], inverse, of_Schur));
  PetscCall(VecDestroy(&inverse));
  PetscCall(SaddleFieldSetWeight(second, of_Schur));
  PetscCall(FindLowRow(second, of_C, -1e4 * PETSC_MACHINE_EPSILON, &bad_row));
  PetscCall(VecDestroy(&of_C));
  PetscCall(VecDestroy(&of_Schur));
  PetscCall(SetkaMatAsymmetry(*minus_C, second->weight, &asymmetry));
  PetscCheck(bad_row < 0, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_WRONG,
             NO_SADDLE "C has a negative diagonal entry in row %" PetscInt_FMT
                       ". For a definite matrix try -ksp_type cg, for another symmetric one -ksp_type minres -pc_type "
                       "jacobi -pc_jacobi_abs",
             name, system->split.source, bad_row);
  PetscCheck(asymmetry <= ASYMMETRY, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_WRONG,
             NO_SADDLE "C is nonsymmetric. Try " USE_FIELDSPLIT, name, system->split.source);
  PetscCall(MatNorm(*minus_C, NORM_INFINITY, &size));
  if (size == 0) PetscCall(MatDestroy(minus_C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleCutBlocks(KSP ksp, SaddleSystem *system)
{
  const MPI_Comm comm   = PetscObjectComm((PetscObject)ksp);
  SaddleField   *second = &system->field[SADDLE_SECOND];
  KSPType        name;

  PetscFunctionBegin;
  PetscCall(KSPGetType(ksp, &name));
  for (int f = 0; f < SADDLE_FIELDS; f++) {
    PetscInt size;

    PetscCall(ISGetSize(system->field[f].rows, &size));
    PetscCheck(size > 0, comm, PETSC_ERR_ARG_WRONG,
               NO_SADDLE "%s is empty. Name the fields with KSPSaddleSetIS() or -pc_type fieldsplit; for a definite "
                         "matrix try -ksp_type cg",
               name, system->split.source, f == SADDLE_FIRST ? "A" : "B");
    PetscCall(StartField(system, &system->field[f]));
  }
  PetscCall(SetUpA(ksp, system));
  PetscCall(Cut(system, 0, 1));
  PetscCall(Cut(system, 1, 0));
  PetscCall(FindSecondFactor(system, &second->factor));
  PetscCheck(
      second->factor != 0, comm, PETSC_ERR_ARG_WRONG,
      NO_SADDLE
      "the off-diagonal blocks are zero, or one is no multiple of the transpose of the other. Try " USE_FIELDSPLIT,
      name, system->split.source);
  if (second->factor != 1) PetscCall(MatScale(system->block[1][0], second->factor));
  PetscCall(SetUpC(ksp, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaddleCreateSp(const SaddleSystem *system, PetscReal lambda, Mat *Sp)
{
  Mat scaled;
  Vec inverse;

  PetscFunctionBegin;
  PetscCall(SaddleFieldCreateInverse(&system->field[SADDLE_FIRST], &inverse));
  PetscCall(VecScale(inverse, 1 / lambda));
  PetscCall(MatDuplicate(system->block[0][1], MAT_COPY_VALUES, &scaled));
  PetscCall(MatDiagonalScale(scaled, inverse, NULL));
  PetscCall(MatMatMult(system->block[1][0], scaled, MAT_INITIAL_MATRIX, PETSC_DEFAULT, Sp));
  PetscCall(MatProductClear(*Sp));
  PetscCall(MatDestroy(&scaled));
  PetscCall(VecDestroy(&inverse));
  if (system->block[1][1]) PetscCall(MatAXPY(*Sp, -1, system->block[1][1], DIFFERENT_NONZERO_PATTERN));
  PetscCall(SaddleFieldSetInactiveDiagonal(&system->field[SADDLE_SECOND], *Sp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
