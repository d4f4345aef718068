/*
  In a foreign PETSc no structure, index or communicator has the size that was compiled in. So this file calls only
  functions whose arguments are safe in every build, and reports with stdio: SETERRQ() would pass a communicator.
*/
#include "sys/host.h"

typedef struct {
  int           major, minor;
  size_t        index_size;
  PetscDataType real, scalar;
} Build;

/* Room for an integer or an MPI handle of any build. */
typedef union {
  int32_t      narrow;
  int64_t      wide;
  MPI_Datatype handle;
} Slot;

static PetscErrorCode AskHost(Build *host, PetscBool *same_mpi)
{
  Slot           major = {.wide = 0}, minor = major, found = major, mpi_double = major;
  PetscErrorCode code = PetscDataTypeGetSize(PETSC_INT, &host->index_size);

  if (!code) code = PetscGetVersionNumber((PetscInt *)&major, (PetscInt *)&minor, NULL, NULL);
  if (!code) code = PetscDataTypeFromString("real", &host->real, (PetscBool *)&found);
  if (!code) code = PetscDataTypeFromString("scalar", &host->scalar, (PetscBool *)&found);
  if (!code) code = PetscDataTypeToMPIDataType(PETSC_DOUBLE, &mpi_double.handle);
  host->major = host->index_size == sizeof(int64_t) ? (int)major.wide : major.narrow;
  host->minor = host->index_size == sizeof(int64_t) ? (int)minor.wide : minor.narrow;
  *same_mpi   = mpi_double.handle == MPI_DOUBLE ? PETSC_TRUE : PETSC_FALSE;
  return code;
}

static void Describe(const Build *build, char text[], size_t size)
{
  const char *const precision = build->real == PETSC_DOUBLE  ? "double"
                                : build->real == PETSC_FLOAT ? "single"
                                                             : "other";

  (void)snprintf(text, size, "PETSc %d.%d with %zu-bit indices and %s scalars of %s precision", build->major,
                 build->minor, 8 * build->index_size, build->scalar == PETSC_COMPLEX ? "complex" : "real", precision);
}

PetscErrorCode SetkaCheckHost(void)
{
  const Build    ours = {PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, sizeof(PetscInt), PETSC_REAL, PETSC_SCALAR};
  Build          host = {0};
  char           built[128], running[128];
  PetscBool      same_mpi;
  PetscErrorCode code = AskHost(&host, &same_mpi);

  if (code) return code;
  Describe(&ours, built, sizeof built);
  Describe(&host, running, sizeof running);
  if (same_mpi && !strcmp(built, running)) return PETSC_SUCCESS;
  (void)fprintf(stderr,
                "setka was built for %s,\nbut this program runs %s%s.\n"
                "Build setka again, with PETSC_DIR and PETSC_ARCH naming the PETSc of the program.\n",
                built, running, same_mpi ? "" : ", and another MPI");
  return PETSC_ERR_LIB;
}
