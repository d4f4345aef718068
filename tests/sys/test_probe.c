/* The probe on preconditioners whose B A is known: B = W A^-1 for a diagonal W. */
#include "support/harness.h"
#include "sys/probe.h"

enum { N = 60 };

typedef struct {
  KSP solver;
  Vec weights;
} Weighted;

static PetscErrorCode Apply(void *context, Vec r, Vec z)
{
  const Weighted *const B = context;

  PetscFunctionBeginUser;
  PetscCall(KSPSolve(B->solver, r, z));
  PetscCall(VecPointwiseMult(z, z, B->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two chains of N / 2 nodes, each held at its first node by so much. */
static PetscErrorCode CreateChains(PetscReal hold, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, N, 3, NULL, 2, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt i = first; i < last; i++)
    if (i % (N / 2))
      PetscCall(MatSetValues(*A, 2, (PetscInt[]){i - 1, i}, 2, (PetscInt[]){i - 1, i}, (PetscScalar[]){1, -1, -1, 1},
                             ADD_VALUES));
    else PetscCall(MatSetValue(*A, i, i, hold, ADD_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* B inverts the chains that are held by 1, and then weighs row 7, or with spread all rows between that weight and 1. */
static PetscErrorCode ExpectVerdict(PetscReal hold, PetscReal weight, bool spread, SetkaProbeVerdict expected)
{
  Weighted          B;
  Mat               A, held;
  PC                pc;
  SetkaProbeVerdict verdict;

  PetscFunctionBeginUser;
  PetscCall(CreateChains(hold, &A));
  PetscCall(CreateChains(1, &held));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &B.solver));
  PetscCall(KSPSetOperators(B.solver, held, held));
  PetscCall(KSPSetType(B.solver, KSPPREONLY));
  PetscCall(KSPGetPC(B.solver, &pc));
  PetscCall(PCSetType(pc, PCREDUNDANT));
  PetscCall(MatCreateVecs(A, &B.weights, NULL));
  for (PetscInt i = 0; i < N; i++)
    PetscCall(VecSetValue(B.weights, i,
                          spread   ? PetscPowReal(weight, (PetscReal)i / N)
                          : i == 7 ? weight
                                   : 1,
                          INSERT_VALUES));
  PetscCall(VecAssemblyBegin(B.weights));
  PetscCall(VecAssemblyEnd(B.weights));
  PetscCall(SetkaProbeRun(
      &(SetkaProbe){
          .apply = Apply, .context = &B, .reduction = 1e-3, .least = 1e-3, .most = 100, .steps = 8, .rate = 1},
      A, &verdict));
  EXPECT(verdict == expected, "Held by %g, weight %g: the preconditioner %s", (double)hold, (double)weight,
         SetkaProbeDescribe(verdict));
  PetscCall(KSPDestroy(&B.solver));
  PetscCall(VecDestroy(&B.weights));
  PetscCall(MatDestroy(&held));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EachVerdictIsGiven(void)
{
  PetscFunctionBeginUser;
  PetscCall(ExpectVerdict(1, 0.1, false, SETKA_PROBE_SOUND));
  PetscCall(ExpectVerdict(1, 0.01, true, SETKA_PROBE_SLOW));
  PetscCall(ExpectVerdict(1, 1e-6, false, SETKA_PROBE_BLIND));
  PetscCall(ExpectVerdict(1, 1e5, false, SETKA_PROBE_AMPLIFIES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ANullVectorIsNoSmallEigenvalue(void)
{
  PetscFunctionBeginUser;
  PetscCall(ExpectVerdict(0, 1, false, SETKA_PROBE_SOUND));
  PetscCall(ExpectVerdict(1e-10, 1, false, SETKA_PROBE_BLIND));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {CASE(EachVerdictIsGiven, "1 3"), CASE(ANullVectorIsNoSmallEigenvalue, "1 3")};
TEST_MAIN(cases)
