/* A long run holds no more memory and no more communicators than a short one. */
#include "lifecycle/trial.h"
#if defined(__GLIBC__)
  #include <malloc.h>
#endif

/* MPI's profiling interface lets a program stand between PETSc and these functions. */
static int communicators;

#define COUNTED(name, parameters, arguments)                                                                           \
  __attribute__((visibility("default"))) int name parameters                                                           \
  {                                                                                                                    \
    const int error = P##name arguments;                                                                               \
    communicators += *newcomm != MPI_COMM_NULL;                                                                        \
    return error;                                                                                                      \
  }
COUNTED(MPI_Comm_dup, (MPI_Comm comm, MPI_Comm *newcomm), (comm, newcomm))
COUNTED(MPI_Comm_split, (MPI_Comm comm, int color, int key, MPI_Comm *newcomm), (comm, color, key, newcomm))
COUNTED(MPI_Comm_split_type, (MPI_Comm comm, int split_type, int key, MPI_Info info, MPI_Comm *newcomm),
        (comm, split_type, key, info, newcomm))
COUNTED(MPI_Comm_create, (MPI_Comm comm, MPI_Group group, MPI_Comm *newcomm), (comm, group, newcomm))
COUNTED(MPI_Comm_create_group, (MPI_Comm comm, MPI_Group group, int tag, MPI_Comm *newcomm),
        (comm, group, tag, newcomm))

__attribute__((visibility("default"))) int MPI_Comm_free(MPI_Comm *comm)
{
  communicators--;
  return PMPI_Comm_free(comm);
}

enum { PETSC_BYTES, HEAP_BYTES, COMMUNICATORS, MEASURES };
enum { STRETCHES = 5 };

static PetscErrorCode Measure(double held[MEASURES])
{
  held[COMMUNICATORS] = communicators;
  held[HEAP_BYTES]    = 0;
#if defined(__GLIBC__) && (__GLIBC__ > 2 || __GLIBC_MINOR__ >= 33)
  held[HEAP_BYTES] = (double)(mallinfo2().uordblks + mallinfo2().hblkhd);
#endif
  return PetscMallocGetCurrentUsage(&held[PETSC_BYTES]);
}

/* One step of each solve is enough to reach what it allocates. */
static PetscErrorCode SetUpAndSolve(Trial *trial)
{
  PetscFunctionBeginUser;
  PetscCall(KSPSetTolerances(trial->ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 1));
  PetscCall(KSPSolve(trial->ksp, trial->b, trial->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NewValues(Trial *trial)
{
  PetscFunctionBeginUser;
  PetscCall(MatScale(trial->A, 1.001));
  PetscCall(SetUpAndSolve(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NewSolver(Trial *trial)
{
  Trial other;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(trial->type, &trial->system, NULL, &other));
  PetscCall(SetUpAndSolve(&other));
  PetscCall(KSPReset(other.ksp));
  PetscCall(TrialDestroy(&other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  MPI and the C library fill pools now and then: MPICH takes 1 MB once, some passes in. So the heap is judged by the
  stretch in which it grows least.
*/
static PetscErrorCode MeasureGrowth(Trial *trial, PetscErrorCode (*pass)(Trial *), int passes, double growth[MEASURES])
{
  double start[MEASURES], now[MEASURES], least = PETSC_MAX_REAL;

  PetscFunctionBeginUser;
  PetscCall(Measure(start));
  PetscCall(Measure(now));
  for (int stretch = 0; stretch < STRETCHES; stretch++) {
    const double heap = now[HEAP_BYTES];

    for (int i = 0; i < passes / STRETCHES; i++) PetscCall(pass(trial));
    PetscCall(Measure(now));
    least = PetscMin(least, now[HEAP_BYTES] - heap);
  }
  for (int i = 0; i < MEASURES; i++) growth[i] = i == HEAP_BYTES ? STRETCHES * least : now[i] - start[i];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, growth, MEASURES, MPI_DOUBLE, MPI_MAX, trial->system.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slower runs, on several ranks, on large grids or under -malloc_debug, are short and are judged by the exact counts alone. */
static PetscErrorCode Repeat(const Type *type, PetscErrorCode (*pass)(Trial *))
{
  static const char *const names[] = {"bytes from PetscMalloc()", "bytes of heap", "communicators"};
  System                   system  = TypeSystem(type);
  double                   growth[MEASURES];
  PetscMPIInt              size;
  PetscBool                slow_malloc;
  Trial                    trial;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(system.comm, &size));
  PetscCall(PetscMallocGetDebug(NULL, &slow_malloc, NULL));
  const bool   brief     = size > 1 || slow_malloc || type->nx;
  const int    passes    = brief ? 5 : 500;
  const double allowed[] = {0, brief ? PETSC_MAX_REAL : 65536, 0};
  if (!type->nx) system.nx = 8, system.ny = 5;
  PetscCall(TrialCreate(type, &system, NULL, &trial));
  for (int i = 0; i < 3; i++) PetscCall(pass(&trial));
  EXPECT(communicators > 0, "The communicators are not counted");
  PetscCall(MeasureGrowth(&trial, pass, passes, growth));
  for (int i = 0; i < MEASURES; i++)
    if (growth[i] > allowed[i])
      PetscCall(Complain(system.comm, "holds %.0f more %s after %d passes", growth[i], names[i], passes));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SCENARIO(MemoryIsFlatOverSetUps)
{
  return Repeat(type, NewValues);
}

SCENARIO(MemoryIsFlatOverSolvers)
{
  return Repeat(type, NewSolver);
}

static const TestCase cases[] = {CASE(MemoryIsFlatOverSetUps, "1 2"), CASE(MemoryIsFlatOverSolvers, "1 2")};
COUNTING_MAIN(cases)
