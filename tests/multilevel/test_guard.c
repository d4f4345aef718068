/* bpx, hb, kuznetsov and lr do not mislead a KSP that stops on the preconditioned residual. */
#include "problems/network.h"
#include "spectrum/fixture.h"
#include "support/preconditioner.h"
#include "sys/random.h"

static const PCType types[] = {PCBPX, PCHB, PCKUZNETSOV, PCLR};

/* Stiff islands, whose constants no coarse level holds. */
static PetscReal Islands(const Network *network, const PetscReal x[3])
{
  const PetscInt cell = (PetscInt)(x[0] * (PetscReal)network->n[0]) + 64 * (PetscInt)(x[1] * (PetscReal)network->n[1]);

  return SetkaRandom((uint64_t)cell) > 0.7 ? PetscPowRealInt(10, network->parameter) : 1;
}

/* With PETSc's default KSP and tolerance. */
static PetscErrorCode Solve(PC pc, KSPConvergedReason *reason, PetscReal *error)
{
  PetscReal size;
  KSP       ksp;
  Mat       A;
  Vec       solution, b, x;

  PetscFunctionBeginUser;
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCall(MatCreateVecs(A, &solution, &b));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(SetkaVecSetRandom(solution, 1));
  PetscCall(MatMult(A, solution, b));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetPC(ksp, pc));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, reason));
  PetscCall(VecAXPY(x, -1, solution));
  PetscCall(VecNorm(x, NORM_2, error));
  PetscCall(VecNorm(solution, NORM_2, &size));
  *error /= size;
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&solution));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StiffIslandsAreSolvedByASubstitute(void)
{
  Mat A;

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  PetscCall(
      NetworkCreateMatrix(PETSC_COMM_WORLD, &(Network){.n = {30, 27, 1}, .coefficient = Islands, .parameter = 8}, &A));
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); t++)
    for (int check = 0; check < 2; check++) {
      KSPConvergedReason reason;
      PetscReal          error;
      PC                 pc;

      PetscCall(TestCreatePC(A, &pc, "-pc_type %s -pc_%s_check %d", types[t], types[t], check));
      PetscCall(Solve(pc, &reason, &error));
      EXPECT(reason > 0 && (check ? error < 1e-3 : error > 1e-2), "%s, check %d: %s with an error of %g", types[t],
             check, KSPConvergedReasons[reason], (double)error);
      if (check) PetscCall(TestExpectView(pc, "gmg is applied in its place"));
      if (check) PetscCall(TestExpectTranspose(pc, types[t]));
      PetscCall(PCDestroy(&pc));
    }
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TameValuesBringTheMethodBackWithoutAProbe(void)
{
  Mat  A[2];
  char view[16384];

  PetscFunctionBeginUser;
  NEEDS_REAL_SCALARS();
  for (int tame = 0; tame < 2; tame++)
    PetscCall(NetworkCreateMatrix(
        PETSC_COMM_WORLD, &(Network){.n = {30, 27, 1}, .coefficient = Islands, .parameter = tame ? 1 : 8}, &A[tame]));
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); t++) {
    PC pc;

    PetscCall(TestCreatePC(A[0], &pc, "-pc_type %s", types[t]));
    PetscCall(TestExpectView(pc, "gmg is applied in its place"));
    PetscCall(PCSetOperators(pc, A[1], A[1]));
    PetscCall(TestViewPC(pc, view, sizeof view));
    EXPECT(!strstr(view, "checked"), "%s", view);
    PetscCall(PCDestroy(&pc));
  }
  for (int tame = 0; tame < 2; tame++) PetscCall(MatDestroy(&A[tame]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(StiffIslandsAreSolvedByASubstitute, "1 2"),
    CASE(TameValuesBringTheMethodBackWithoutAProbe, "1"),
};
TEST_MAIN(cases)
