#include "lifecycle/types.h"
#include <signal.h>
#include <unistd.h>
#include "lifecycle/trial.h"

#define SUBDOMAINS(type) .option = "pc_" type "_subdomains", .value = "4"
#define NONSYMMETRIC     .nonsymmetric = PETSC_TRUE
#define STENCILCG        .ksp = KSPSTENCILCG, .pc = PCGMG, .is_ksp = PETSC_TRUE, .fused = PETSC_TRUE, NONSYMMETRIC
#define UNIFORM          .nx = 67, .ny = 61, .uniform = PETSC_TRUE
#define LARGE            .nx = 161, .ny = 139

static const Type types[] = {
    {.name = "gmg", .ksp = KSPCG, .pc = PCGMG, NONSYMMETRIC},
    {.name = "gmg_general", .ksp = KSPCG, .pc = PCGMG, .hierarchy = PETSC_TRUE, NONSYMMETRIC},
    {.name = "amg", .ksp = KSPCG, .pc = PCAMG, NONSYMMETRIC},
    {.name = "kuznetsov", .ksp = KSPCG, .pc = PCKUZNETSOV, .five_points = PETSC_TRUE},
    {.name = "bpx", .ksp = KSPCG, .pc = PCBPX, NONSYMMETRIC},
    {.name = "bpx_general", .ksp = KSPCG, .pc = PCBPX, .hierarchy = PETSC_TRUE, NONSYMMETRIC},
    {.name = "hb_general", .ksp = KSPCG, .pc = PCHB, .hierarchy = PETSC_TRUE, NONSYMMETRIC},
    {.name = "hb", .ksp = KSPCG, .pc = PCHB, NONSYMMETRIC},
    {.name = "neumann_dirichlet", .ksp = KSPCG, .pc = PCNEUMANNDIRICHLET, SUBDOMAINS("neumann_dirichlet")},
    {.name = "neumann_neumann", .ksp = KSPCG, .pc = PCNEUMANNNEUMANN, SUBDOMAINS("neumann_neumann")},
    {.name = "dirichlet_dirichlet", .ksp = KSPCG, .pc = PCDIRICHLETDIRICHLET, SUBDOMAINS("dirichlet_dirichlet")},
    {.name = "schwarz", .ksp = KSPCG, .pc = PCSCHWARZ, SUBDOMAINS("schwarz"), NONSYMMETRIC},
    {.name = "atm", .ksp = KSPCG, .pc = PCATM, NONSYMMETRIC},
    {.name = "lr", .ksp = KSPBCGS, .pc = PCLR, .plane = PETSC_TRUE, NONSYMMETRIC},
    {.name = "stencilcg", STENCILCG},
    {.name = "bpcg", .ksp = KSPBPCG, .is_ksp = PETSC_TRUE, .saddle = PETSC_TRUE},
    {.name = "uzawa", .ksp = KSPUZAWA, .is_ksp = PETSC_TRUE, .saddle = PETSC_TRUE},
    /* Its default, by name: PETSc 3.18 would put ILU there first, which gives up on small units. */
    {.name = "mminres", .ksp = KSPMMINRES, .pc = PCATM, .is_ksp = PETSC_TRUE, NONSYMMETRIC},
    {.name = "spectrum", .ksp = KSPSPECTRUM, .pc = PCJACOBI, .is_ksp = PETSC_TRUE, NONSYMMETRIC},

    {.name = "gmg_uniform", .ksp = KSPCG, .pc = PCGMG, NONSYMMETRIC, UNIFORM, .shows = "constant stencil"},
    {.name = "gmg_large", .ksp = KSPCG, .pc = PCGMG, NONSYMMETRIC, LARGE, .shows = "half precision"},
    {.name      = "gmg_general_large",
     .ksp       = KSPCG,
     .pc        = PCGMG,
     .hierarchy = PETSC_TRUE,
     NONSYMMETRIC,
     LARGE,
     .shows = "precision: single"},
    {.name = "amg_large", .ksp = KSPCG, .pc = PCAMG, NONSYMMETRIC, LARGE, .shows = "precision: single"},
    {.name = "stencilcg_uniform", STENCILCG, UNIFORM, .shows = "constant stencil"},
    {.name = "stencilcg_large", STENCILCG, LARGE, .shows = "half precision"},
    {.name = "bpx_uniform", .ksp = KSPCG, .pc = PCBPX, NONSYMMETRIC, UNIFORM, .shows = "stencil levels"},
    {.name        = "kuznetsov_uniform",
     .ksp         = KSPCG,
     .pc          = PCKUZNETSOV,
     .five_points = PETSC_TRUE,
     UNIFORM,
     .shows = "c = 3,"},
    {.name   = "bpcg_uniform",
     .ksp    = KSPBPCG,
     .is_ksp = PETSC_TRUE,
     .saddle = PETSC_TRUE,
     UNIFORM,
     .shows = "constant stencil"},
    {.name   = "mminres_uniform",
     .ksp    = KSPMMINRES,
     .pc     = PCGMG,
     .is_ksp = PETSC_TRUE,
     NONSYMMETRIC,
     UNIFORM,
     .shows = "constant stencil"},
};

static char     running[128], step[128];
static int      complaints;
static PetscInt patience = 120;

System TypeSystem(const Type *type)
{
  return (System){.comm    = PETSC_COMM_WORLD,
                  .nx      = type->nx ? type->nx : 13,
                  .ny      = type->ny ? type->ny : 11,
                  .saddle  = type->saddle,
                  .uniform = type->uniform};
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
    if (only[0] ? strcmp(only, types[i].name) != 0 : types[i].nx && size > 2) continue;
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
