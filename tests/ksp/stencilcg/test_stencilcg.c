/* stencilcg against PETSc's own methods with the same preconditioner. */
#include "support/boxes.h"
#include "sys/random.h"

static PetscErrorCode Open(const char problem[], BoxSystem *system, KSP *ksp)
{
  Box box;

  PetscFunctionBeginUser;
  PetscCall(BoxFromString(problem, &box));
  PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, system));
  PetscCall(TestOptions("-pc_type gmg -ksp_type stencilcg"));
  PetscCall(BoxCreateKSP(system, ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(BoxSystem *system, KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(ksp));
  PetscCall(BoxSystemDestroy(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal norms[64];
  PetscInt  count;
} History;

static PetscErrorCode SolveFrom(KSP ksp, KSPType type, const BoxSystem *system, PetscBool guess, Vec x,
                                History *history)
{
  KSPConvergedReason reason;
  KSPNormType        norm;

  PetscFunctionBeginUser;
  PetscCall(KSPGetNormType(ksp, &norm));
  PetscCall(KSPSetType(ksp, type));
  PetscCall(KSPSetNormType(ksp, norm));
  PetscCall(KSPSetInitialGuessNonzero(ksp, guess));
  PetscCall(KSPSetResidualHistory(ksp, history->norms, 64, PETSC_TRUE));
  PetscCall(SetkaVecSetRandom(x, 3));
  PetscCall(VecScale(x, 1e-4));
  PetscCall(KSPSolve(ksp, system->b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  EXPECT(reason > 0, "%s ended with %s", type, KSPConvergedReasons[reason]);
  PetscCall(KSPGetResidualHistory(ksp, NULL, &history->count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSameSolution(const char problem[], Vec x, Vec reference)
{
  PetscReal size, difference;

  PetscFunctionBeginUser;
  PetscCall(VecNorm(reference, NORM_2, &size));
  PetscCall(VecAXPY(x, -1, reference));
  PetscCall(VecNorm(x, NORM_2, &difference));
  EXPECT(difference < 1e-6 * size, "%s: the solutions differ by %g in %g", problem, (double)difference, (double)size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryNormFollowsThatOfCG(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 70,61 -problem smooth -dirichlet eliminated -plain",
            "-grid 13,16,15 -problem bubble -scheme cells -bc PDN -scale 1e9")
    for (KSPNormType norm = KSP_NORM_PRECONDITIONED; norm <= KSP_NORM_NATURAL; norm++)
      for (int guess = 0; guess < 2; guess++) {
        BoxSystem system;
        KSP       ksp;
        Vec       x;
        History   ours, theirs;

        PetscCall(TestOptions("-pc_gmg_precision double"));
        PetscCall(Open(*problem, &system, &ksp));
        PetscCall(VecDuplicate(system.x, &x));
        PetscCall(KSPSetNormType(ksp, norm));
        PetscCall(SolveFrom(ksp, KSPSTENCILCG, &system, (PetscBool)guess, x, &ours));
        PetscCall(SolveFrom(ksp, KSPCG, &system, (PetscBool)guess, system.x, &theirs));
        EXPECT(ours.count == theirs.count, "%s: %" PetscInt_FMT " norms against %" PetscInt_FMT, *problem, ours.count,
               theirs.count);
        for (PetscInt i = 0; i < ours.count; i++) EXPECT_CLOSE(ours.norms[i], theirs.norms[i], 1e-3);
        PetscCall(ExpectSameSolution(*problem, x, system.x));
        PetscCall(VecDestroy(&x));
        PetscCall(Close(&system, &ksp));
      }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reported norm is that of the true residual of the solution that a monitor can ask for. */
static PetscErrorCode CheckNorm(KSP ksp, PetscInt iteration, PetscReal norm, void *first)
{
  Vec       r;
  PetscReal true_norm;

  PetscFunctionBeginUser;
  if (!iteration) *(PetscReal *)first = norm;
  else {
    PetscCall(KSPBuildResidual(ksp, NULL, NULL, &r));
    PetscCall(VecNorm(r, NORM_2, &true_norm));
    PetscCall(VecDestroy(&r));
    EXPECT(PetscAbsReal(norm - true_norm) < 1e-9 * *(PetscReal *)first,
           "Step %" PetscInt_FMT " reports %g, but the residual is %g", iteration, (double)norm, (double)true_norm);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheAnswerIsThatOfPETSc(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 60,71 -problem mask -dirichlet rows -empty_rank",
            "-grid 50,45 -problem convect -dirichlet rows", "-grid 14,15,13 -problem convect -bc DPN -plain",
            "-grid 40,41 -problem smooth -bc NP", "-grid 11,12,13 -scheme elements -scale -3",
            "-grid 900 -problem smooth -plain")
    for (int guess = 0; guess < 2; guess++) {
      BoxSystem system;
      KSP       ksp;
      Vec       x;
      History   history;
      PetscReal first;

      PetscCall(Open(*problem, &system, &ksp));
      PetscCall(VecDuplicate(system.x, &x));
      /* So that the fixed unknowns are not zero. */
      PetscCall(SetkaVecSetRandom(x, 5));
      PetscCall(MatMult(system.A, x, system.b));
      PetscCall(KSPSetTolerances(ksp, 1e-12, 1e-300, 1e30, 20));
      PetscCall(KSPMonitorSet(ksp, CheckNorm, &first, NULL));
      PetscCall(SolveFrom(ksp, KSPSTENCILCG, &system, (PetscBool)guess, x, &history));
      PetscCall(KSPMonitorCancel(ksp));
      PetscCall(SolveFrom(ksp, system.singular ? KSPCG : KSPFGMRES, &system, (PetscBool)guess, system.x, &history));
      PetscCall(ExpectSameSolution(*problem, x, system.x));
      PetscCall(VecDestroy(&x));
      PetscCall(Close(&system, &ksp));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UsePreconditioner(KSP ksp, PetscInt iteration PETSC_UNUSED, PetscReal norm PETSC_UNUSED,
                                        void *into)
{
  Vec b;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPGetRhs(ksp, &b));
  PetscCall(PCApply(pc, b, (Vec)into));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every second step is kept back for a while, and shares its memory with the cycle. */
static PetscErrorCode TheSolutionHasEveryStepThatWasTaken(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 60,71 -problem rough", "-grid 30,25,21 -problem smooth -bc DPD -plain") {
    BoxSystem system;
    BoxResult result;
    KSP       ksp;
    Vec       unused;
    PetscReal size, reported;

    PetscCall(Open(*problem, &system, &ksp));
    PetscCall(VecDuplicate(system.x, &unused));
    PetscCall(VecNorm(system.b, NORM_2, &size));
    PetscCall(KSPSetType(ksp, KSPSTENCILCG));
    PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
    for (int monitored = 0; monitored < 2; monitored++) {
      if (monitored) PetscCall(KSPMonitorSet(ksp, UsePreconditioner, unused, NULL));
      for (PetscInt steps = 1; steps <= 4; steps++) {
        PetscCall(KSPSetTolerances(ksp, 1e-30, 1e-300, 1e30, steps));
        PetscCall(BoxSolve(&system, ksp, &result));
        PetscCall(KSPGetResidualNorm(ksp, &reported));
        EXPECT(result.iterations == steps && PetscAbsReal(result.residual - reported / size) < 1e-3 * result.residual,
               "%s: %" PetscInt_FMT " steps leave %g, not %g", *problem, steps, (double)result.residual,
               (double)(reported / size));
      }
    }
    PetscCall(VecDestroy(&unused));
    PetscCall(Close(&system, &ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AKeptPreconditionerDoesNotKeepTheMatrix(void)
{
  BoxSystem system;
  BoxResult result;
  KSP       ksp;

  NEEDS_BOXES();
  PetscFunctionBeginUser;
  PetscCall(Open("-grid 40,40", &system, &ksp));
  PetscCall(BoxSolve(&system, ksp, &result));
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
  PetscCall(MatShift(system.A, 0.01));
  PetscCall(BoxSolve(&system, ksp, &result));
  EXPECT(result.reason > 0 && result.residual < 2e-8, "%s with residual %g", KSPConvergedReasons[result.reason],
         (double)result.residual);
  PetscCall(Close(&system, &ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The boundary values are 1, and so is the solution. Their rows are far heavier, or far lighter, than the others. */
static PetscErrorCode BoundaryValuesMayHaveAnyWeight(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-scale 1e-30 -dirichlet rows", "-dirichlet penalty", "-scale 1e9 -dirichlet rows") {
    BoxSystem system;
    BoxResult result;
    KSP       ksp;
    PetscReal error;

    PetscCall(Open(*problem, &system, &ksp));
    PetscCall(VecSet(system.x, 1));
    PetscCall(MatMult(system.A, system.x, system.b));
    /* Only with light rows does the residual itself measure the error. */
    PetscCall(KSPSetNormType(ksp, system.box.scale > 1 ? KSP_NORM_UNPRECONDITIONED : KSP_NORM_DEFAULT));
    PetscCall(KSPSetTolerances(ksp, system.box.scale > 1 ? 1e-4 : 1e-8, 1e-300, 1e4, 40));
    PetscCall(BoxSolve(&system, ksp, &result));
    PetscCall(VecShift(system.x, -1));
    PetscCall(VecNorm(system.x, NORM_INFINITY, &error));
    EXPECT(result.reason > 0 && error < 1e-6, "%s: %s with error %g", *problem, KSPConvergedReasons[result.reason],
           (double)error);
    PetscCall(Close(&system, &ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AGuessThatIsGoodEnoughStaysAsItIs(void)
{
  BoxSystem system;
  KSP       ksp;
  PetscReal least, most;

  NEEDS_BOXES();
  PetscFunctionBeginUser;
  PetscCall(Open("-scale 1e4 -dirichlet rows", &system, &ksp));
  PetscCall(VecSet(system.x, 1 + 1e-9));
  PetscCall(MatMult(system.A, system.x, system.b));
  PetscCall(VecSet(system.x, 1));
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  PetscCall(KSPSolve(ksp, system.b, system.x));
  PetscCall(VecMin(system.x, NULL, &least));
  PetscCall(VecMax(system.x, NULL, &most));
  EXPECT(least == 1 && most == 1, "The guess has moved by %g", (double)(most - least));
  PetscCall(Close(&system, &ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnIndefiniteMatrixIsSolved(void)
{
  BoxSystem system;
  BoxResult result;
  KSP       ksp;

  NEEDS_BOXES();
  PetscFunctionBeginUser;
  PetscCall(Open("-grid 40,40 -shift -300 -dirichlet eliminated", &system, &ksp));
  PetscCall(BoxSolve(&system, ksp, &result));
  EXPECT(result.reason > 0 && result.residual < 2e-8, "It ended with %s at %g", KSPConvergedReasons[result.reason],
         (double)result.residual);
  PetscCall(Close(&system, &ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WhatItCannotDoIsRefused(void)
{
  const struct {
    const char *options, *words;
  } refusals[] = {{"-pc_type jacobi", "is fused with -pc_type gmg"}, {"-ksp_norm_type natural", "no natural norm"}};

  NEEDS_BOXES();
  PetscFunctionBeginUser;
  for (size_t r = 0; r < PETSC_STATIC_ARRAY_LENGTH(refusals); r++) {
    BoxSystem system;
    KSP       ksp;

    PetscCall(Open("-grid 20,20 -problem convect", &system, &ksp));
    PetscCall(TestOptions("%s", refusals[r].options));
    PetscCall(KSPSetFromOptions(ksp));
    EXPECT_ERROR(KSPSolve(ksp, system.b, system.x), refusals[r].words);
    PetscCall(Close(&system, &ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The general path, another matrix for the PC, and the transpose of a nonsymmetric one. */
static PetscErrorCode WithoutAStencilPETScSolves(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  for (int way = 0; way < 3; way++) {
    BoxSystem system;
    KSP       ksp;
    Mat       other;
    Vec       exact;

    PetscCall(TestOptions("-pc_gmg_smoother %s", way ? "auto" : "gs"));
    PetscCall(Open("-grid 20,20 -problem convect", &system, &ksp));
    PetscCall(MatDuplicate(system.A, MAT_COPY_VALUES, &other));
    PetscCall(MatShift(other, 1e-3));
    if (way == 1) PetscCall(KSPSetOperators(ksp, system.A, other));
    PetscCall(VecDuplicate(system.x, &exact));
    PetscCall(SetkaVecSetRandom(exact, 1));
    PetscCall((way == 2 ? MatMultTranspose : MatMult)(system.A, exact, system.b));
    PetscCall(KSPSetTolerances(ksp, 1e-11, 0, 1e5, 200));
    PetscCall((way == 2 ? KSPSolveTranspose : KSPSolve)(ksp, system.b, system.x));
    PetscCall(ExpectSameSolution("convection", system.x, exact));
    PetscCall(VecDestroy(&exact));
    PetscCall(MatDestroy(&other));
    PetscCall(Close(&system, &ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fingerprint that is taken line by line must be that of the matrix, or PETSc's method would do the solve. */
static PetscErrorCode OnlyTheStencilIsMultipliedAndItsFlopsCount(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 190,171 -problem smooth -plain", "-grid 30,27,25 -problem jump") {
    PetscLogDouble flops[2];
    PetscInt       rows, steps;
    BoxSystem      system;
    Box            box;
    KSP            ksp;

    PetscCall(BoxFromString(*problem, &box));
    PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
    PetscCall(TestOptions("-ksp_type stencilcg -pc_type gmg"));
    PetscCall(BoxCreateKSP(&system, &ksp));
    PetscCall(KSPSetUp(ksp));
    PetscCall(MatSetOperation(system.A, MATOP_MULT, NULL));
    PetscCall(PetscGetFlops(&flops[0]));
    PetscCall(KSPSolve(ksp, system.b, system.x));
    PetscCall(PetscGetFlops(&flops[1]));
    PetscCall(KSPGetIterationNumber(ksp, &steps));
    PetscCall(VecGetLocalSize(system.x, &rows));
    const double each = (flops[1] - flops[0]) / (double)rows / (double)steps;

    EXPECT(!PetscDefined(USE_LOG) || (each > 200 && each < 2000), "%s: %g flops a row and step", *problem, each);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(BoxSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(OnlyTheStencilIsMultipliedAndItsFlopsCount, "1 2"),
    CASE(BoundaryValuesMayHaveAnyWeight, "1 3"),
    CASE(AGuessThatIsGoodEnoughStaysAsItIs, "1"),
    CASE(EveryNormFollowsThatOfCG, "1 3"),
    CASE(TheAnswerIsThatOfPETSc, "1 3"),
    CASE(TheSolutionHasEveryStepThatWasTaken, "1 3"),
    CASE(AKeptPreconditionerDoesNotKeepTheMatrix, "1"),
    CASE(AnIndefiniteMatrixIsSolved, "1 3"),
    CASE(WhatItCannotDoIsRefused, "1 3"),
    CASE(WithoutAStencilPETScSolves, "1 3"),
};
TEST_MAIN(cases)
