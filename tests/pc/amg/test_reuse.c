/* New values on the same pattern: when the levels serve on, and when they must not. */
#include "support/boxes.h"
#include "support/preconditioner.h"

static PetscErrorCode Start(const char text[], BoxSystem *system, KSP *ksp)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(TestCreateBox(PETSC_COMM_WORLD, text, system));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, ksp));
  PetscCall(KSPSetOperators(*ksp, system->A, system->A));
  PetscCall(KSPSetType(*ksp, BoxIsSymmetric(&system->box) ? KSPCG : KSPGMRES));
  PetscCall(KSPSetTolerances(*ksp, 1e-8, 0, 1e5, 200));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCAMG));
  PetscCall(KSPSetUp(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(BoxSystem *system, KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(ksp));
  PetscFunctionReturn(BoxSystemDestroy(system));
}

static PetscErrorCode ExpectReused(KSP ksp, bool reused, const char what[])
{
  char text[8192];
  PC   pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(TestViewPC(pc, text, sizeof text));
  EXPECT((strstr(text, "an earlier set-up") != NULL) == reused, "%s: the levels were%s reused", what,
         reused ? " not" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each change is small against the last, but they add up. */
static PetscErrorCode LevelsServeUntilChangesAddUp(void)
{
  PetscFunctionBeginUser;
  FOR_EACH (text, "-grid 70,61 -problem jump -dirichlet rows", "-grid 70,61 -bc NN", "-grid 70,61 -problem convect",
            "-grid 17,16,15 -plain -format sbaij", "-grid 70,61 -plain -format baij",
            "-grid 70,61 -problem mask -empty_rank") {
    BoxSystem system;
    KSP       ksp;

    PetscCall(Start(*text, &system, &ksp));
    for (int k = 1; k <= 4; k++) {
      PetscCall(MatScale(system.A, k < 3 ? 1.03 : k == 3 ? 1.14 : 0.97));
      PetscCall(TestExpectSolution(ksp, 18, 1e-4, *text));
      PetscCall(ExpectReused(ksp, k != 3, *text));
    }
    PetscCall(End(&system, &ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Next to nothing in each row, but twice the least eigenvalue. */
static PetscErrorCode ASmallShiftIsALargeChange(void)
{
  BoxSystem system;
  KSP       ksp;

  PetscFunctionBeginUser;
  PetscCall(Start("-grid 90,90 -dirichlet eliminated", &system, &ksp));
  PetscCall(MatShift(system.A, 5e-3));
  PetscCall(TestExpectSolution(ksp, 13, 1e-4, "a shift"));
  PetscCall(ExpectReused(ksp, false, "a shift"));
  PetscFunctionReturn(End(&system, &ksp));
}

/* The old cycle leaves the constant out, and would not show its error. */
static PetscErrorCode ANullVectorMayBecomeAMode(void)
{
  PetscFunctionBeginUser;
  FOR_EACH (text, "-grid 70,61 -bc NN -no_nullspace", "-grid 70,61 -bc NN -no_nullspace -problem convect") {
    BoxSystem system;
    KSP       ksp;

    PetscCall(Start(*text, &system, &ksp));
    PetscCall(MatShift(system.A, 1e-9));
    PetscCall(TestExpectSolution(ksp, 30, 1e-3, *text));
    PetscCall(ExpectReused(ksp, false, *text));
    PetscCall(End(&system, &ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The links round a square in the middle have the weight that the context holds. */
static PetscReal Cracked(const Box *box, const BoxPoint *point, PetscInt direction)
{
  const PetscInt along = point->node[direction], across = point->node[1 - direction];

  return (along == 19 || along == 49) && across >= 20 && across < 50 ? *(PetscReal *)box->context : 1;
}

/* No row changes by more than its thousandth. */
static PetscErrorCode AWeakLinkMayFade(void)
{
  BoxSystem system;
  KSP       ksp;
  PetscReal weight;

  PetscFunctionBeginUser;
  PetscCall(Start("-grid 70,70 -dirichlet eliminated", &system, &ksp));
  system.box.coefficient = Cracked, system.box.context = &weight;
  for (int k = 0; k < 2; k++) {
    weight = k ? 1e-8 : 1e-3;
    PetscCall(BoxSystemAssemble(&system));
    PetscCall(TestExpectSolution(ksp, 18, 1e-4, "a crack"));
    PetscCall(ExpectReused(ksp, false, "a crack"));
  }
  PetscFunctionReturn(End(&system, &ksp));
}

static PetscErrorCode ASmootherAloneSeesAPenaltyOnAnyRow(void)
{
  BoxSystem system;
  KSP       ksp;

  PetscFunctionBeginUser;
  PetscCall(Start("-grid 60,60 -dirichlet eliminated -shift 1e4", &system, &ksp));
  for (PetscInt row = 0; row < 3600; row += 7) {
    PetscCall(MatSetValue(system.A, row, row, 1e30, ADD_VALUES));
    PetscCall(MatAssemblyBegin(system.A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(system.A, MAT_FINAL_ASSEMBLY));
    PetscCall(ExpectReused(ksp, false, "a penalty"));
  }
  PetscFunctionReturn(End(&system, &ksp));
}

static const TestCase cases[] = {CASE(LevelsServeUntilChangesAddUp, "1 3"), CASE(ASmallShiftIsALargeChange, "1"),
                                 CASE(ANullVectorMayBecomeAMode, "1 2"), CASE(AWeakLinkMayFade, "1 2"),
                                 CASE(ASmootherAloneSeesAPenaltyOnAnyRow, "1")};

TEST_MAIN(cases)
