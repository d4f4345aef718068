#include "save.h"
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

static PetscErrorCode RaiseFromRoot(MPI_Comm comm, const char path[], int cause)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(&cause, 1, MPI_INT, 0, comm));
  PetscCheck(!cause, comm, PETSC_ERR_FILE_WRITE, "%s: the solution cannot be written: %s", path, strerror(cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int TryPath(const char path[])
{
  const int file = open(path, O_WRONLY | O_CREAT | O_EXCL, 0600);

  if (file >= 0) return close(file) || unlink(path) ? errno : 0;
  return errno != EEXIST || access(path, W_OK) ? errno : 0;
}

PetscErrorCode SaveCheckPath(MPI_Comm comm, const char path[])
{
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(RaiseFromRoot(comm, path, rank ? 0 : TryPath(path)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns errno. PETSc's own Matrix Market viewer takes no vectors. */
static int WriteArray(const char path[], PetscInt rows, const PetscScalar value[])
{
  FILE *const file = fopen(path, "w");

  if (!file) return errno;
  (void)fprintf(file, "%%%%MatrixMarket matrix array %s general\n%" PetscInt_FMT " 1\n",
                PetscDefined(USE_COMPLEX) ? "complex" : "real", rows);
  for (PetscInt i = 0; i < rows; i++) {
    (void)fprintf(file, "%.17g", (double)PetscRealPart(value[i]));
    if (PetscDefined(USE_COMPLEX)) (void)fprintf(file, " %.17g", (double)PetscImaginaryPart(value[i]));
    (void)fputc('\n', file);
  }
  const int failed = ferror(file);
  return fclose(file) || failed ? errno : 0;
}

static PetscErrorCode SaveArray(MPI_Comm comm, const char path[], Vec x)
{
  const PetscScalar *value;
  VecScatter         gather;
  Vec                whole;
  PetscInt           rows;
  PetscMPIInt        rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(VecGetSize(x, &rows));
  PetscCall(VecScatterCreateToZero(x, &gather, &whole));
  PetscCall(VecScatterBegin(gather, x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(gather, x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(whole, &value));
  const int cause = rank ? 0 : WriteArray(path, rows, value);
  PetscCall(VecRestoreArrayRead(whole, &value));
  PetscCall(VecScatterDestroy(&gather));
  PetscCall(VecDestroy(&whole));
  PetscCall(RaiseFromRoot(comm, path, cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SaveVector(const char path[], Vec x)
{
  const MPI_Comm    comm   = PetscObjectComm((PetscObject)x);
  const char *const ending = strrchr(path, '.');
  PetscViewer       viewer;

  PetscFunctionBeginUser;
  if (ending && (!strcmp(ending, ".bin") || !strcmp(ending, ".dat") || !strcmp(ending, ".petsc"))) {
    PetscCall(PetscViewerBinaryOpen(comm, path, FILE_MODE_WRITE, &viewer));
    PetscCall(PetscViewerBinarySkipInfo(viewer));
    PetscCall(VecView(x, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
  } else PetscCall(SaveArray(comm, path, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
