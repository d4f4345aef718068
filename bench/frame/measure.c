#include "bench/frame/measure.h"
#include <signal.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <unistd.h>
#if defined(__GLIBC__)
  #include <malloc.h>
#endif
#include "problems/residual.h"

static void GiveUp(int number PETSC_UNUSED)
{
  static const char line[] = "\nRESULT cut_off=1\n";

  _exit(write(STDOUT_FILENO, line, sizeof line - 1) < 0);
}

/* Zero seconds take the limit away. */
static PetscErrorCode SetLimit(double seconds)
{
  const struct itimerval timer = {.it_value = {(time_t)seconds, (suseconds_t)(1e6 * fmod(seconds, 1))}};

  PetscFunctionBeginUser;
  PetscCheck(signal(SIGALRM, GiveUp) != SIG_ERR && !setitimer(ITIMER_REAL, &timer, NULL), PETSC_COMM_SELF,
             PETSC_ERR_SYS, "Cannot set a time limit of %g s", seconds);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BenchResident(MPI_Comm comm, PetscBool trim PETSC_UNUSED, double *bytes)
{
  PetscFunctionBeginUser;
#if defined(__GLIBC__)
  if (trim) malloc_trim(0);
#endif
  PetscCall(PetscMemoryGetCurrentUsage(bytes));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bytes, 1, MPI_DOUBLE, MPI_SUM, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The time since the last mark, taken once all ranks have arrived. */
static PetscErrorCode Lap(BenchRun *run, double *seconds)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Barrier(run->comm));
  *seconds = MPI_Wtime() - run->mark;
  run->mark += *seconds;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pages go back to the system, so the solver still pays for their first touch; but not for the host's. */
static PetscErrorCode WarmMemory(size_t bytes)
{
  PetscFunctionBeginUser;
  if (!bytes) PetscFunctionReturn(PETSC_SUCCESS);
  char *const memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

  PetscCheck(memory != MAP_FAILED, PETSC_COMM_SELF, PETSC_ERR_MEM, "Cannot map %zu bytes. Lower -bench_warm", bytes);
#if defined(MADV_HUGEPAGE)
  (void)madvise(memory, bytes, MADV_HUGEPAGE);
#endif
  memset(memory, 1, bytes);
  PetscCheck(!munmap(memory, bytes), PETSC_COMM_SELF, PETSC_ERR_SYS, "Cannot unmap %zu bytes", bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BenchStart(MPI_Comm comm, BenchRun *run)
{
  PetscReal   limit = 0, warm = 0;
  PetscMPIInt ranks;

  PetscFunctionBeginUser;
  *run = (BenchRun){.comm = comm, .setup = HUGE_VAL, .solve = HUGE_VAL, .passes = 1};
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-repeat", &run->passes, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-new_values", &run->new_values, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-bench_limit", &limit, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-bench_warm", &warm, NULL));
  /* Pages that assembly has freed would spare the solver their first touch, and hide its memory. */
  PetscCall(BenchResident(comm, PETSC_TRUE, &run->memory));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(WarmMemory((size_t)(warm / ranks)));
  PetscCall(SetLimit((double)limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BenchPass(BenchRun *run)
{
  double untimed;

  return Lap(run, &untimed);
}

PetscErrorCode BenchSetUpDone(BenchRun *run)
{
  return Lap(run, &run->pass_setup);
}

PetscErrorCode BenchSolveDone(BenchRun *run)
{
  double solve, now;

  PetscFunctionBeginUser;
  PetscCall(Lap(run, &solve));
  if (run->pass_setup + solve < run->setup + run->solve) {
    run->setup = run->pass_setup;
    run->solve = solve;
  }
  if (++run->pass < run->passes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetLimit(0));
  PetscCall(BenchResident(run->comm, PETSC_FALSE, &now));
  run->memory = now - run->memory;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BenchJudge(KSP ksp, Vec b, Vec x, BenchRun *run)
{
  KSPConvergedReason reason;
  Mat                A;

  PetscFunctionBeginUser;
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  run->converged = (PetscBool)(reason > 0);
  PetscCall(KSPGetIterationNumber(ksp, &run->iterations));
  PetscCall(VecGetSize(b, &run->unknowns));
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(RelativeResidual(A, b, x, &run->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BenchPrint(const BenchRun *run)
{
  return PetscPrintf(run->comm,
                     "RESULT unknowns=%" PetscInt_FMT " setup=%.4e solve=%.4e iterations=%" PetscInt_FMT
                     " converged=%d residual=%.3e bytes_per_unknown=%.1f\n",
                     run->unknowns, run->setup, run->solve, run->iterations, (int)run->converged, (double)run->residual,
                     run->memory / (double)run->unknowns);
}

PetscErrorCode BenchFigure(MPI_Comm comm, const char name[], double value)
{
  return PetscPrintf(comm, "RESULT %s=%.6e\n", name, value);
}

PetscErrorCode BenchCreateKSP(Mat A, KSPType type, PetscInt max_it, KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)A), ksp));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(KSPSetType(*ksp, type));
  PetscCall(KSPSetNormType(*ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(*ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, max_it));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BenchKSP(KSP ksp, Vec b, Vec x)
{
  BenchRun run;
  Mat      A, P;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(x));
  PetscCall(BenchStart(PetscObjectComm((PetscObject)ksp), &run));
  while (run.pass < run.passes) {
    if (run.pass && run.new_values) {
      PetscCall(KSPGetOperators(ksp, &A, &P));
      PetscCall(MatScale(P, 1 + 1e-14));
      PetscCall(KSPSetOperators(ksp, A, P));
    }
    PetscCall(BenchPass(&run));
    PetscCall(KSPSetUp(ksp));
    PetscCall(KSPSetUpOnBlocks(ksp));
    PetscCall(BenchSetUpDone(&run));
    PetscCall(KSPSolve(ksp, b, x));
    PetscCall(BenchSolveDone(&run));
  }
  PetscCall(BenchJudge(ksp, b, x, &run));
  PetscCall(BenchPrint(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeTurn(const char solver[], PetscErrorCode (*bench)(void *), void *context)
{
  PetscOptions options;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, solver));
  PetscCall(PetscOptionsPush(options));
  PetscCall(bench(context));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BenchTakeTurns(PetscErrorCode (*bench)(void *context), void *context)
{
  PetscInt turns = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-turns", &turns, NULL));
  if (!turns) PetscCall(bench(context));
  for (PetscInt turn = 0; turn < turns; turn++)
    for (int s = 0;; s++) {
      char      name[32], solver[PETSC_MAX_PATH_LEN];
      PetscBool given;

      PetscCall(PetscSNPrintf(name, sizeof name, "-solver_%d", s));
      PetscCall(PetscOptionsGetString(NULL, NULL, name, solver, sizeof solver, &given));
      if (!given) break;
      PetscCall(TakeTurn(solver, bench, context));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}
