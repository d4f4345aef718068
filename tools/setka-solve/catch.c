#include "catch.h"

enum { SECONDS_TO_WAIT = 30 };

static PetscErrorCode Record(MPI_Comm comm PETSC_UNUSED, int line PETSC_UNUSED, const char *function PETSC_UNUSED,
                             const char *file PETSC_UNUSED, PetscErrorCode code, PetscErrorType type,
                             const char *message, void *context)
{
  Caught *const caught = context;

  if (type == PETSC_ERROR_INITIAL) (void)snprintf(caught->message, sizeof caught->message, "%s", message);
  return code;
}

static PetscErrorCode WaitOrAbort(MPI_Request *request, const Caught *caught)
{
  const double start = MPI_Wtime();

  PetscFunctionBeginUser;
  for (int done = !caught->code; !done;) {
    PetscCallMPI(MPI_Test(request, &done, MPI_STATUS_IGNORE));
    if (done || MPI_Wtime() - start < SECONDS_TO_WAIT) continue;
    (void)fprintf(stderr, "setka-solve: error on some ranks only: %s\n", caught->message);
    PetscCallMPI(MPI_Abort(PETSC_COMM_WORLD, 1));
  }
  PetscCallMPI(MPI_Wait(request, MPI_STATUS_IGNORE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Catch(PetscErrorCode (*task)(void *), void *context, Caught *caught)
{
  MPI_Comm    comm; /* of its own, so that what a waiting rank has started cannot be mistaken for the vote */
  MPI_Request request;
  PetscMPIInt rank, size, first;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_dup(PETSC_COMM_WORLD, &comm));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  *caught = (Caught){0};
  PetscCall(PetscPushErrorHandler(Record, caught));
  caught->code = task(context);
  PetscCall(PetscPopErrorHandler());
  first = caught->code ? rank : size;
  PetscCallMPI(MPI_Iallreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, comm, &request));
  PetscCall(WaitOrAbort(&request, caught));
  if (first < size) PetscCallMPI(MPI_Bcast(caught, sizeof *caught, MPI_BYTE, first, comm));
  PetscCallMPI(MPI_Comm_free(&comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
