static const char help[] =
    "Measures the parts of a preconditioner on a problem of problems/box.h: its memory, a set-up\n"
    "with new values, one application, and the messages of one application.\n"
    "  -cycles n  applications to time\n"
    "  -triad n   also time the STREAM triad on arrays of n doubles\n";

#include "bench/box/bandwidth.h"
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
  double         cycle = HUGE_VAL, fine = HUGE_VAL, before, after;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < cycles; i++) {
    PetscCall(BenchFineLevelSeconds(&before));
    const double start = MPI_Wtime();
    PetscCall(PCApply(pc, system->b, system->x));
    cycle = fmin(cycle, MPI_Wtime() - start);
    PetscCall(BenchFineLevelSeconds(&after));
    fine = fmin(fine, after - before);
  }
  PetscCall(BenchFigure(comm, "cycle", cycle));
  PetscCall(BenchFigure(comm, "fine_level", fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeNewValues(const BoxSystem *system, PC pc)
{
  double best = HUGE_VAL;

  PetscFunctionBeginUser;
  for (int i = 0; i < 3; i++) {
    PetscCall(MatScale(system->A, 1.001));
    const double start = MPI_Wtime();
    PetscCall(PCSetUp(pc));
    best = fmin(best, MPI_Wtime() - start);
  }
  PetscCall(BenchFigure(PetscObjectComm((PetscObject)pc), "new_values", best));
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

static PetscErrorCode TimeTriad(MPI_Comm comm)
{
  BenchTriad triad;

  PetscFunctionBeginUser;
  PetscCall(BenchTriadCreate(&triad));
  for (int pass = 0; pass < 6; pass++) (void)BenchTriadRun(&triad);
  PetscCall(BenchTriadFinish(comm, &triad));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(MPI_Comm comm, const BoxSystem *system, KSP ksp)
{
  PetscInt cycles = 0, triad = 0;
  BenchRun run;
  PC       pc;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cycles", &cycles, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-triad", &triad, NULL));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(FirstSetUp(system, pc, &run));
  PetscCall(CountMessages(system, pc));
  if (cycles) PetscCall(TimeCycles(system, pc, cycles));
  if (triad) PetscCall(TimeTriad(comm));
  if (cycles) PetscCall(TimeNewValues(system, pc));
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
  PetscCall(PetscLogDefaultBegin());
  PetscCall(SetkaInitialize());
  PetscCall(BoxFromOptions(NULL, &box));
  PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
  PetscCall(BoxCreateKSP(&system, &ksp));
  PetscCall(Measure(PETSC_COMM_WORLD, &system, ksp));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(BoxSystemDestroy(&system));
  return PetscFinalize();
}
