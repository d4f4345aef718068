/* Any KSP of PETSc's as the smoother of a sparse level. As in PCMG, it is two steps of Chebyshev on SOR unless told otherwise. */
#include "multilevel/sparse/level.h"

/* An unknown that the level does not use has a row of zeros, by which PETSc's preconditioners would divide. */
static PetscErrorCode FillDiagonal(Mat A)
{
  PetscScalar *values;
  PetscInt     rows;
  Vec          diagonal;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &diagonal, NULL));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecGetLocalSize(diagonal, &rows));
  PetscCall(VecGetArray(diagonal, &values));
  for (PetscInt i = 0; i < rows; i++) values[i] = values[i] == 0;
  PetscCall(VecRestoreArray(diagonal, &values));
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatDiagonalSet(A, diagonal, ADD_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetkaForeignSetUp(const SetkaCoarsening *step, SetkaSparseLevel *level)
{
  const PC     owner = step->problem->pc;
  const char  *prefix;
  PetscOptions options;
  PCType       name;
  Mat          borrowed, A;
  PC           pc;

  PetscFunctionBegin;
  PetscCall(SetkaMatrixToMat(step->A, &borrowed));
  PetscCall(MatDuplicate(borrowed, MAT_COPY_VALUES, &A));
  PetscCall(MatDestroy(&borrowed));
  PetscCall(MatSetBlockSize(A, step->A->height));
  PetscCall(FillDiagonal(A));
  PetscCall(MatCreateVecs(A, &level->foreign_x, &level->foreign_b));
  PetscCall(KSPCreate(step->A->comm, &level->foreign));
  PetscCall(KSPSetOperators(level->foreign, A, A));
  PetscCall(MatDestroy(&A));
  PetscCall(PCGetOptionsPrefix(owner, &prefix));
  PetscCall(PCGetType(owner, &name));
  PetscCall(KSPSetOptionsPrefix(level->foreign, prefix));
  PetscCall(KSPAppendOptionsPrefix(level->foreign, name));
  PetscCall(KSPAppendOptionsPrefix(level->foreign, "_levels_"));
  PetscCall(KSPGetPC(level->foreign, &pc));
  PetscCall(PetscObjectGetOptions((PetscObject)owner, &options));
  PetscCall(PetscObjectSetOptions((PetscObject)level->foreign, options));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, options));
  PetscCall(KSPSetType(level->foreign, KSPCHEBYSHEV));
  PetscCall(KSPSetNormType(level->foreign, KSP_NORM_NONE));
  PetscCall(KSPSetConvergenceTest(level->foreign, KSPConvergedSkip, NULL, NULL));
  PetscCall(KSPSetTolerances(level->foreign, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 2));
  PetscCall(PCSetType(pc, PCSOR));
  PetscCall(KSPSetFromOptions(level->foreign));
  PetscCall(KSPSetUp(level->foreign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Smooth(SetkaSparseLevel *level, PetscInt steps, PetscBool after PETSC_UNUSED, PetscBool transpose)
{
  const ptrdiff_t    n = level->split.size, count = level->shape.rows * n;
  const int *const   slot = level->order.slot;
  const PetscScalar *x;
  PetscScalar       *b;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < steps; j++) {
    PetscCall(SetkaSparseResidual(level, transpose));
    PetscCall(VecGetArrayWrite(level->foreign_b, &b));
    for (ptrdiff_t u = 0; u < count; u++) b[u] = level->s[slot[u / n] * n + u % n];
    PetscCall(VecRestoreArrayWrite(level->foreign_b, &b));
    PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(level->foreign, level->foreign_b, level->foreign_x));
    PetscCall(VecGetArrayRead(level->foreign_x, &x));
    for (ptrdiff_t u = 0; u < count; u++) level->x[slot[u / n] * n + u % n] += x[u];
    PetscCall(VecRestoreArrayRead(level->foreign_x, &x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const SetkaSmoother SetkaForeignSmoother = {"of PETSc", .smooth = Smooth};
