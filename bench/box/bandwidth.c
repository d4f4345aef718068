#include "bench/box/bandwidth.h"
#include "bench/frame/measure.h"

static void Triad(PetscInt n, double *restrict a, const double *restrict b, const double *restrict c)
{
  /* A fixed inner length lets the compiler vectorise at any level of optimisation. */
  for (PetscInt i = 0; i + 8 <= n; i += 8, a += 8, b += 8, c += 8)
    for (int j = 0; j < 8; j++) a[j] = b[j] + 3 * c[j];
}

PetscErrorCode BenchTriadCreate(BenchTriad *triad)
{
  PetscFunctionBeginUser;
  *triad = (BenchTriad){.n = 8, .best = HUGE_VAL};
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-triad", &triad->n, NULL));
  PetscCall(PetscMalloc3(triad->n, &triad->a, triad->n, &triad->b, triad->n, &triad->c));
  for (PetscInt i = 0; i < triad->n; i++) triad->a[i] = triad->b[i] = triad->c[i] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

double BenchTriadRun(BenchTriad *triad)
{
  const double start = MPI_Wtime();

  Triad(triad->n, triad->a, triad->b, triad->c);
  const double seconds = MPI_Wtime() - start;

  triad->best = fmin(triad->best, seconds);
  return seconds;
}

PetscErrorCode BenchTriadFinish(MPI_Comm comm, BenchTriad *triad)
{
  PetscFunctionBeginUser;
  PetscCheck(triad->a[triad->n / 2] == 4, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The triad gave %g, not 4",
             triad->a[triad->n / 2]);
  PetscCall(PetscFree3(triad->a, triad->b, triad->c));
  PetscCall(BenchFigure(comm, "triad", BenchTriadBytes(triad) / triad->best));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EventSeconds(const char name[], double *seconds)
{
  PetscLogEvent      event;
  PetscEventPerfInfo info;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId(name, &event));
  PetscCheck(event >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "There is no log event %s", name);
  PetscCall(PetscLogEventGetPerfInfo(0, event, &info));
  *seconds = info.time;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BenchFineLevelSeconds(double *seconds)
{
  double down, up;

  PetscFunctionBeginUser;
  PetscCall(EventSeconds("GMGFineDown", &down));
  PetscCall(EventSeconds("GMGFineUp", &up));
  *seconds = down + up;
  PetscFunctionReturn(PETSC_SUCCESS);
}
