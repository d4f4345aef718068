static const char help[] = "Measures the parts of a preconditioner on a problem of problems/box.h: its memory,\n"
                           "one application, and the messages of one application.\n"
                           "  -cycles n  applications to time\n";

#include "bench/frame/measure.h"
#include "problems/box.h"

/* Memory is taken here, before the Krylov method has made its vectors. */
static PetscErrorCode FirstSetUp(const BoxSystem *system, PC pc, BenchRun *run)
{
  PetscFunctionBeginUser;
  PetscCall(BenchStart(PetscObjectComm((PetscObject)pc), run));
  PetscCall(BenchPass(run));
  PetscCall(PCSetUp(pc));
  PetscCall(BenchSetUpDone(run));
  PetscCall(PCApply(pc, system->b, system->x));
  PetscCall(BenchSolveDone(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeCycles(const BoxSystem *system, PC pc, PetscInt cycles)
{
  const MPI_Comm comm  = PetscObjectComm((PetscObject)pc);
  double         cycle = HUGE_VAL;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < cycles; i++) {
    const double start = MPI_Wtime();
    PetscCall(PCApply(pc, system->b, system->x));
    cycle = fmin(cycle, MPI_Wtime() - start);
  }
  PetscCall(BenchFigure(comm, "cycle", cycle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { SENT, RECEIVED, BYTES_SENT, BYTES_RECEIVED, COLLECTIVES, COUNTERS };

static void ReadCounters(double counter[COUNTERS])
{
  counter[SENT]           = petsc_isend_ct + petsc_send_ct;
  counter[RECEIVED]       = petsc_irecv_ct + petsc_recv_ct;
  counter[BYTES_SENT]     = petsc_isend_len + petsc_send_len;
  counter[BYTES_RECEIVED] = petsc_irecv_len + petsc_recv_len;
  counter[COLLECTIVES]    = petsc_allreduce_ct + petsc_gather_ct + petsc_scatter_ct;
}

/* Of the rank for which each count is largest. */
static PetscErrorCode CountMessages(const BoxSystem *system, PC pc)
{
  static const char *const names[COUNTERS] = {"sent", "received", "bytes_sent", "bytes_received", "collectives"};
  const MPI_Comm           comm            = PetscObjectComm((PetscObject)pc);
  double                   before[COUNTERS], count[COUNTERS];

  PetscFunctionBeginUser;
  ReadCounters(before);
  PetscCall(PCApply(pc, system->b, system->x));
  ReadCounters(count);
  for (int i = 0; i < COUNTERS; i++) count[i] -= before[i];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, COUNTERS, MPI_DOUBLE, MPI_MAX, comm));
  for (int i = 0; i < COUNTERS; i++) PetscCall(BenchFigure(comm, names[i], count[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(const BoxSystem *system, KSP ksp)
{
  PetscInt cycles = 0;
  BenchRun run;
  PC       pc;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cycles", &cycles, NULL));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(FirstSetUp(system, pc, &run));
  PetscCall(CountMessages(system, pc));
  if (cycles) PetscCall(TimeCycles(system, pc, cycles));
  /* The figures count only if the preconditioner solves the problem. */
  PetscCall(KSPSetUp(ksp));
  const double start = MPI_Wtime();
  PetscCall(KSPSolve(ksp, system->b, system->x));
  run.solve = MPI_Wtime() - start;
  PetscCall(BenchJudge(ksp, system->b, system->x, &run));
  PetscCall(BenchPrint(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  BoxSystem system;
  Box       box;
  KSP       ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
  PetscCall(BoxFromOptions(NULL, &box));
  PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
  PetscCall(BoxCreateKSP(&system, &ksp));
  PetscCall(Measure(&system, ksp));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(BoxSystemDestroy(&system));
  return PetscFinalize();
}
