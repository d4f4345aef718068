#include "lifecycle/types.h"
#include <signal.h>
#include <unistd.h>
#include "lifecycle/trial.h"

static const Type types[] = {
    {.name = "gmg", .ksp = KSPCG, .pc = PCGMG},
    {.name = "gmg_general", .ksp = KSPCG, .pc = PCGMG, .hierarchy = PETSC_TRUE},
    {.name = "kuznetsov", .ksp = KSPCG, .pc = PCKUZNETSOV, .five_points = PETSC_TRUE},
    {.name = "bpx", .ksp = KSPCG, .pc = PCBPX},
    {.name = "bpx_general", .ksp = KSPCG, .pc = PCBPX, .hierarchy = PETSC_TRUE},
    {.name = "hb_general", .ksp = KSPCG, .pc = PCHB, .hierarchy = PETSC_TRUE},
    {.name = "hb", .ksp = KSPCG, .pc = PCHB},
    {.name   = "neumann_dirichlet",
     .ksp    = KSPCG,
     .pc     = PCNEUMANNDIRICHLET,
     .option = "pc_neumann_dirichlet_subdomains",
     .value  = "4"},
    {.name   = "neumann_neumann",
     .ksp    = KSPCG,
     .pc     = PCNEUMANNNEUMANN,
     .option = "pc_neumann_neumann_subdomains",
     .value  = "4"},
    {.name   = "dirichlet_dirichlet",
     .ksp    = KSPCG,
     .pc     = PCDIRICHLETDIRICHLET,
     .option = "pc_dirichlet_dirichlet_subdomains",
     .value  = "4"},
    {.name = "schwarz", .ksp = KSPCG, .pc = PCSCHWARZ, .option = "pc_schwarz_subdomains", .value = "4"},
    {.name = "atm", .ksp = KSPCG, .pc = PCATM},
    {.name = "lr", .ksp = KSPBCGS, .pc = PCLR, .plane = PETSC_TRUE, .five_points = PETSC_TRUE},
    {.name = "stencilcg", .ksp = KSPSTENCILCG, .fused = PETSC_TRUE, .pc = PCGMG, .is_ksp = PETSC_TRUE},
    {.name = "bpcg", .ksp = KSPBPCG, .is_ksp = PETSC_TRUE, .saddle = PETSC_TRUE},
    {.name = "uzawa", .ksp = KSPUZAWA, .is_ksp = PETSC_TRUE, .saddle = PETSC_TRUE},
    /* Its default, by name: PETSc 3.18 would put ILU there first, which gives up on small units. */
    {.name = "mminres", .ksp = KSPMMINRES, .pc = PCATM, .is_ksp = PETSC_TRUE},
    {.name = "spectrum", .ksp = KSPSPECTRUM, .pc = PCJACOBI, .is_ksp = PETSC_TRUE},
};

static char     running[128], step[128];
static int      complaints;
static PetscInt patience = 120;

System TypeSystem(const Type *type)
{
  return (System){.comm = PETSC_COMM_WORLD, .nx = 13, .ny = 11, .saddle = type->saddle};
}

static PetscErrorCode GiveProlongation(KSP ksp, Mat A, PetscInt nx)
{
  PC  pc;
  Mat P;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(SystemCreateProlongation(A, nx, &P));
  PetscCall(SetkaPCSetProlongations(pc, 1, &P));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TypeSelect(const Type *type, KSP ksp, Mat A, PetscInt nx)
{
  const char *prefix;

  PetscFunctionBeginUser;
  PetscCall(KSPGetOptionsPrefix(ksp, &prefix));
  if (!prefix) prefix = "";
  PetscCall(TestOptions("-%sksp_type %s", prefix, type->ksp));
  if (type->pc) PetscCall(TestOptions("-%spc_type %s", prefix, type->pc));
  if (type->option) PetscCall(TestOptions("-%s%s %s", prefix, type->option, type->value));
  PetscCall(KSPSetFromOptions(ksp));
  if (type->hierarchy) PetscCall(GiveProlongation(ksp, A, nx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void Step(const char format[], ...)
{
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(step, sizeof step, format, arguments);
  va_end(arguments);
  alarm((unsigned)patience);
}

PetscErrorCode Complain(MPI_Comm comm, const char format[], ...)
{
  char    text[2048];
  va_list arguments;

  va_start(arguments, format);
  (void)vsnprintf(text, sizeof text, format, arguments);
  va_end(arguments);
  complaints++;
  return PetscFPrintf(comm, stdout, "FAULT %s [%s]: %s\n", running, step, text);
}

/* NOLINTBEGIN(bugprone-signal-handler): the program ends here, so these calls cannot do harm */
static PetscErrorCode SayWhere(int number, void *context)
{
  printf("FAULT %s [%s]: %s\n", running, step,
         number == SIGALRM   ? "hangs"
         : number == SIGTERM ? "is stopped from outside"
                             : "crashes");
  (void)fflush(stdout);
  return PetscSignalHandlerDefault(number, context);
}

static void OnSignal(int number)
{
  (void)SayWhere(number, NULL);
}
/* NOLINTEND(bugprone-signal-handler) */

static PetscErrorCode RunOnce(const Type *type, PetscErrorCode (*scenario)(const Type *), double *growth)
{
  PetscLogDouble before, after;
  PetscOptions   options;

  PetscFunctionBeginUser;
  Step("start");
  PetscCall(PetscMallocGetCurrentUsage(&before));
  EXPECT(before > 0, "PETSc does not count its allocations, so no leak would be seen");
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsPush(options));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_ON));
  PetscCall(scenario(type));
  PetscCall(PetscFPTrapPop());
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscCall(PetscMallocGetCurrentUsage(&after));
  *growth = after - before;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, growth, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &complaints, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first use of a part of PETSc allocates for good, so growth is a leak only if it comes again. */
static PetscErrorCode Run(const Type *type, PetscErrorCode (*scenario)(const Type *))
{
  const int earlier = complaints;
  double    growth;

  PetscFunctionBeginUser;
  PetscCall(RunOnce(type, scenario, &growth));
  if (complaints > earlier) PetscFunctionReturn(PETSC_SUCCESS);
  if (growth > 0) PetscCall(RunOnce(type, scenario, &growth));
  Step("end");
  if (growth > 0) PetscCall(Complain(PETSC_COMM_WORLD, "leaks %.0f bytes; -malloc_dump shows where", growth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ForEachType(const char name[], PetscErrorCode (*scenario)(const Type *))
{
  static FILE *discard;
  char         only[64] = "";
  PetscBool    keep_going, usable;
  PetscMPIInt  size;
  int          rows = 0;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-type", only, sizeof only, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-keep_going", &keep_going));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-patience", &patience, NULL));
  PetscCall(PetscPushSignalHandler(SayWhere, NULL));
  (void)signal(SIGALRM, OnSignal);
  complaints = 0;
  if (!discard) discard = fopen("/dev/null", "w");
  if (!only[0] && discard) PETSC_STDOUT = discard; /* the reports of spectrum would bury the complaints */
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(types); i++) {
    if (only[0] && strcmp(only, types[i].name) != 0) continue;
    (void)snprintf(running, sizeof running, "-type %s -case %s on %d", types[i].name, name, size);
    rows++;
    PetscCall(TrialIsSupported(&types[i], &usable));
    if (usable) PetscCall(Run(&types[i], scenario));
  }
  alarm(0);
  PETSC_STDOUT = stdout;
  PetscCall(PetscPopSignalHandler());
  EXPECT(rows, "The table has no row named %s", only);
  EXPECT(!complaints || keep_going, "%d faults", complaints);
  PetscFunctionReturn(PETSC_SUCCESS);
}
