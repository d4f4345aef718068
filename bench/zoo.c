static const char help[] = "Solves a file of bench/zoo or bench/cases.\n"
                           "  -f FILE     the matrix, the right-hand side and, for a system, coordinates or modes\n"
                           "  -no_modes   do not attach the rigid body modes of a system\n"
                           "  -again      then time two set-ups with new values\n";

#include "bench/frame/measure.h"

static PetscErrorCode IsSet(const char option[], PetscBool *set)
{
  *set = PETSC_FALSE;
  return PetscOptionsGetBool(NULL, NULL, option, set, NULL);
}

static PetscErrorCode LoadNearNullSpace(PetscViewer viewer, Vec like, PetscInt count, MatNullSpace *space)
{
  Vec *vectors;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicateVecs(like, count, &vectors));
  for (PetscInt k = 0; k < count; k++) PetscCall(VecLoad(vectors[k], viewer));
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, count, vectors, space));
  PetscCall(VecDestroyVecs(count, &vectors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The file's own options give its block size and its number of near-null vectors, and say if it is singular or symmetric. */
static PetscErrorCode Load(Mat *A, Vec *b, Vec *x, PetscBool *singular, PetscBool *symmetric)
{
  char         name[PETSC_MAX_PATH_LEN] = "";
  PetscViewer  viewer;
  MatNullSpace space = NULL;
  PetscInt     block, near_null = 0;
  PetscBool    no_modes;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-f", name, sizeof name, NULL));
  PetscCall(PetscViewerBinaryOpen(PETSC_COMM_WORLD, name, FILE_MODE_READ, &viewer));
  PetscCall(IsSet("-no_modes", &no_modes));
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetFromOptions(*A));
  PetscCall(MatLoad(*A, viewer));
  PetscCall(IsSet("-singular", singular));
  PetscCall(IsSet("-symmetric", symmetric));
  PetscCall(MatGetBlockSize(*A, &block));
  PetscCall(MatCreateVecs(*A, x, b));
  PetscCall(VecLoad(*b, viewer));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-near_null", &near_null, NULL));
  if (near_null && !no_modes) {
    PetscCall(LoadNearNullSpace(viewer, *x, near_null, &space));
    PetscCall(MatSetNearNullSpace(*A, space));
  } else if (block > 1 && !no_modes) {
    PetscCall(VecLoad(*x, viewer));
    PetscCall(MatNullSpaceCreateRigidBody(*x, &space));
    PetscCall(MatSetNearNullSpace(*A, space));
  } else if (*singular) {
    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &space));
    PetscCall(MatSetNullSpace(*A, space));
  }
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeSetUp(KSP ksp, Mat A, const char name[])
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  const double start = MPI_Wtime();

  PetscCall(KSPSetUp(ksp));
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscFunctionReturn(BenchFigure(PETSC_COMM_WORLD, name, MPI_Wtime() - start));
}

/* A becomes D A D, so that no solver can just rescale what it has. A singular one must keep its null vector. */
static PetscErrorCode TimeNewValues(KSP ksp, Mat A, Vec d, PetscBool singular)
{
  PetscInt     first, last, rows;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(d, &rows));
  PetscCall(VecGetOwnershipRange(d, &first, &last));
  PetscCall(VecGetArrayWrite(d, &values));
  for (PetscInt i = first; i < last; i++)
    values[i - first] = 1 + 0.01 * (singular ? 1 : sin(3.0 * (double)i / (double)rows));
  PetscCall(VecRestoreArrayWrite(d, &values));
  PetscCall(MatDiagonalScale(A, d, d));
  PetscCall(TimeSetUp(ksp, A, "again"));
  PetscCall(MatScale(A, 2));
  PetscCall(TimeSetUp(ksp, A, "doubled"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Mat       A;
  Vec       b, x;
  KSP       ksp;
  PetscBool singular, symmetric, again;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
  PetscCall(Load(&A, &b, &x, &singular, &symmetric));
  PetscCall(IsSet("-again", &again));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, symmetric ? KSPCG : KSPGMRES));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 0, 1e30, 500));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(BenchKSP(ksp, b, x));
  if (again) PetscCall(TimeNewValues(ksp, A, x, singular));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  return PetscFinalize();
}
