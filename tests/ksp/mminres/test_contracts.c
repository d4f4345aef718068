/* What mminres leaves of its PC, and what it takes for converged. */
#include "ksp/mminres/fixture.h"
#include "sys/random.h"

/* |x - expected| / |expected| in the maximum norm. x is overwritten. */
static PetscErrorCode GetError(Vec x, Vec expected, PetscReal *error)
{
  PetscReal size;

  PetscFunctionBeginUser;
  PetscCall(VecAXPY(x, -1, expected));
  PetscCall(VecNorm(x, NORM_INFINITY, error));
  PetscCall(VecNorm(expected, NORM_INFINITY, &size));
  *error /= size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A direct solver that is applied once solves the system, unless it holds the symmetric part. */
static PetscErrorCode ExpectExact(KSP other, PetscInt step PETSC_UNUSED, PetscReal norm PETSC_UNUSED, void *context)
{
  const Flow *const flow = context;
  PetscReal         error;
  Vec              *work;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectQuery((PetscObject)flow->A, "other", (PetscObject *)&other));
  PetscCall(VecDuplicateVecs(flow->x, 3, &work));
  PetscCall(SetkaVecSetRandom(work[0], 1));
  PetscCall(MatMult(flow->A, work[0], work[1]));
  PetscCall(KSPSolve(other, work[1], work[2]));
  PetscCall(GetError(work[2], work[0], &error));
  EXPECT(error < 1e-12, "The shared PC leaves an error of %g", (double)error);
  PetscCall(VecDestroyVecs(3, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode APCThatItHasUsedServesAnotherKSP(void)
{
  Flow flow;
  KSP  other;
  PC   before, after;

  PetscFunctionBeginUser;
  for (int solved = 0; solved < 2; solved++) {
    PetscCall(FlowCreate(PLANE_WIND, 7, 10, "-pc_type redundant -ksp_rtol 1e-6 -ksp_mminres_directions 1", &flow));
    PetscCall(KSPGetPC(flow.ksp, &before));
    PetscCall(solved ? FlowSolve(&flow) : KSPSetUp(flow.ksp));
    PetscCall(KSPGetPC(flow.ksp, &after));
    EXPECT(before == after, "The KSP has another PC");
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &other));
    PetscCall(KSPSetType(other, KSPPREONLY));
    PetscCall(KSPSetPC(other, before));
    PetscCall(PetscObjectCompose((PetscObject)flow.A, "other", (PetscObject)other));
    PetscCall(ExpectExact(NULL, 0, 0, &flow));
    PetscCall(KSPMonitorSet(flow.ksp, ExpectExact, &flow, NULL));
    for (int shared = 1; shared >= 0; shared--) {
      PetscCall(FlowSolve(&flow));
      EXPECT(flow.iterations == 14 && flow.residual < 1e-6, "%d steps are not those of B = A0", (int)flow.iterations);
      if (shared) PetscCall(ExpectExact(NULL, 0, 0, &flow));
      PetscCall(KSPMonitorCancel(flow.ksp));
      PetscCall(PetscObjectCompose((PetscObject)flow.A, "other", NULL));
      PetscCall(KSPDestroy(&other));
    }
    PetscCall(FlowDestroy(&flow));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountSetUp(PC pc)
{
  int *count;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &count));
  ++*count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Copy(PC pc PETSC_UNUSED, Vec r, Vec w)
{
  return VecCopy(r, w);
}

static PetscErrorCode ExpectOperators(KSP ksp, PetscInt step PETSC_UNUSED, PetscReal norm PETSC_UNUSED, void *expected)
{
  Mat A, P;

  PetscFunctionBeginUser;
  PetscCall(KSPGetOperators(ksp, &A, &P));
  EXPECT(A == expected && P == expected, "A monitor sees other operators");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ThePCIsSetUpOnceForEachMatrix(void)
{
  int  count = 0;
  Flow flow;
  PC   pc;

  PetscFunctionBeginUser;
  PetscCall(FlowCreate(PLANE_WIND, 7, 10, "-pc_type shell -ksp_initial_guess_nonzero -ksp_norm_type natural", &flow));
  PetscCall(KSPGetPC(flow.ksp, &pc));
  PetscCall(PCShellSetContext(pc, &count));
  PetscCall(PCShellSetSetUp(pc, CountSetUp));
  PetscCall(PCShellSetApply(pc, Copy));
  PetscCall(KSPMonitorSet(flow.ksp, ExpectOperators, flow.A, NULL));
  PetscCall(KSPSetUp(flow.ksp));
  for (int solve = 0; solve < 6; solve++) {
    if (solve == 3) PetscCall(MatShift(flow.A, 1));
    if (solve % 2) PetscCall(KSPSetOperators(flow.ksp, flow.A, flow.A));
    PetscCall(VecSet(flow.x, 1));
    PetscCall(FlowSolve(&flow));
    EXPECT(flow.residual < 2e-8 && count == 1 + solve / 3, "%d set-ups by solve %d", count, solve);
  }
  PetscCall(FlowDestroy(&flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KnollsGuessComesFromTheSymmetricPart(void)
{
  Flow flow;

  PetscFunctionBeginUser;
  PetscCall(FlowCreate(PLANE_WIND, 12, 100, "-pc_type gmg -ksp_knoll", &flow));
  for (int again = 0; again < 2; again++) {
    PetscCall(FlowSolve(&flow));
    EXPECT(flow.reason > 0 && flow.residual < 2e-8, "%s, residual %g", KSPConvergedReasons[flow.reason],
           (double)flow.residual);
  }
  PetscCall(FlowDestroy(&flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum { PENALTY, IDENTITY_ROWS, INCLUSION, DISGUISES } Disguise;

/* The Laplacian on n x n nodes. Its first line of nodes is penalised, or fixed beside small units; or it has a stiff square. */
static PetscErrorCode CreateDisguised(Disguise disguise, PetscInt n, Mat *A)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n * n, n * n, 5, NULL, 4, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    const PetscInt i = row % n, j = row / n, steps[4][2] = {{-1, 0}, {1, 0}, {0, -1}, {0, 1}};

    if (!j && disguise != INCLUSION) PetscCall(MatSetValue(*A, row, row, disguise == PENALTY ? 1e30 : 1, ADD_VALUES));
    for (int s = 0; s < 4 && (j || disguise != IDENTITY_ROWS); s++) {
      const PetscInt  k = i + steps[s][0], l = j + steps[s][1];
      const bool      stiff  = disguise == INCLUSION && i / 6 == 1 && j / 6 == 1 && k / 6 == 1 && l / 6 == 1;
      const PetscReal weight = stiff ? 1e9 : disguise == IDENTITY_ROWS ? 1e-12 : 1;

      PetscCall(MatSetValue(*A, row, row, weight, ADD_VALUES));
      if (k >= 0 && k < n && l >= 0 && l < n) PetscCall(MatSetValue(*A, row, k + n * l, -weight, ADD_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LargeRowsHideNoError(void)
{
  PetscFunctionBeginUser;
  for (int trial = 0; trial < 2 * DISGUISES; trial++) {
    PetscReal error, weighted;
    Flow      flow;
    Vec       exact;

    PetscCall(FlowCreate(PLANE_POISSON, 18, 0, trial % 2 ? "-pc_type atm" : "-pc_type gmg", &flow));
    PetscCall(MatDestroy(&flow.A));
    PetscCall(CreateDisguised((Disguise)(trial / 2), 18, &flow.A));
    PetscCall(KSPSetOperators(flow.ksp, flow.A, flow.A));
    PetscCall(VecDuplicate(flow.x, &exact));
    PetscCall(SetkaVecSetRandom(exact, 2));
    PetscCall(VecShift(exact, 2));
    PetscCall(MatMult(flow.A, exact, flow.b));
    PetscCall(FlowSolve(&flow));
    PetscCall(SetkaMatGetWeightedResidual(flow.A, flow.b, flow.x, &weighted));
    PetscCall(GetError(flow.x, exact, &error));
    EXPECT(flow.reason == KSP_CONVERGED_RTOL && error < 1e-5 && weighted < 1e-6, "Trial %d: %s, error %g, residual %g",
           trial, KSPConvergedReasons[flow.reason], (double)error, (double)weighted);
    PetscCall(VecDestroy(&exact));
    PetscCall(FlowDestroy(&flow));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatRetrieveValues() leaves the state of the matrix as it is. */
static PetscErrorCode DecoupledRowsAreReadForEachSolve(void)
{
  const PetscInt row = 3;
  Flow           flow;

  PetscFunctionBeginUser;
  PetscCall(FlowCreate(PLANE_WIND, 7, 10, "-pc_type atm", &flow));
  PetscCall(MatSetOption(flow.A, MAT_KEEP_NONZERO_PATTERN, PETSC_TRUE));
  PetscCall(MatSetOption(flow.A, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
  PetscCall(MatStoreValues(flow.A));
  PetscCall(MatZeroRows(flow.A, 1, &row, 1, NULL, NULL));
  PetscCall(FlowSolve(&flow));
  PetscCall(MatRetrieveValues(flow.A));
  PetscCall(FlowSolve(&flow));
  EXPECT(flow.reason > 0 && flow.residual < 2e-8, "The residual is %g", (double)flow.residual);
  PetscCall(FlowDestroy(&flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(APCThatItHasUsedServesAnotherKSP, "1 2"),   CASE(ThePCIsSetUpOnceForEachMatrix, "1"),
    CASE(KnollsGuessComesFromTheSymmetricPart, "1"), CASE(LargeRowsHideNoError, "1 2"),
    CASE(DecoupledRowsAreReadForEachSolve, "1"),
};
TEST_MAIN(cases)
