/* Plain stretches only spare the loading of weights: the cycle must be the same without them. */
#include "multilevel/stencil/multigrid.h"
#include "support/boxes.h"

static PetscErrorCode Compare(const char problem[], setka_isa isa, PetscBool expected)
{
  SetkaMultigrid multigrid = {.system = {.isa = isa, .real = sizeof(float)}};
  BoxSystem      system;
  Box            box;
  Vec            without;
  PetscReal      size, difference;
  int            found = 0;

  PetscFunctionBeginUser;
  PetscCall(BoxFromString(problem, &box));
  PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &system));
  PetscCall(VecDuplicate(system.x, &without));
  PetscCall(SetkaSystemSetUp(&multigrid.system, (PetscObject)system.A, system.A, system.da, NULL));
  PetscCall(SetkaMultigridSetUp(&multigrid, &(SetkaCycleWishes){{PETSC_DECIDE, PETSC_DECIDE}, 0}));
  PetscCall(SetkaMultigridApply(&multigrid, sizeof(float), PETSC_FALSE, system.b, system.x));
  for (SetkaLevel *level = multigrid.finest; level; level = level->next)
    found |= level->swept.plain != NULL, level->swept.plain = NULL;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &found, 1, MPI_INT, MPI_MAX, PETSC_COMM_WORLD));
  EXPECT(found == (int)expected, "%s has %s plain stretches", problem, found ? "some" : "no");
  PetscCall(SetkaMultigridApply(&multigrid, sizeof(float), PETSC_FALSE, system.b, without));
  PetscCall(VecNorm(without, NORM_INFINITY, &size));
  PetscCall(VecAXPY(without, -1, system.x));
  PetscCall(VecNorm(without, NORM_INFINITY, &difference));
  EXPECT(difference <= 5e-6 * size, "%s: the cycles differ by %g in %g", problem, (double)difference, (double)size);
  PetscCall(VecDestroy(&without));
  PetscCall(SetkaSystemReset(&multigrid.system));
  PetscCall(BoxSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheyLeaveTheCycleAsItIs(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 600,300 -problem bubble -bc NP -shift 7 -widths 1,1.3",
            "-grid 601,402 -problem mask -plain", "-grid 2500,21 -problem jump -scheme elements -widths 1,1",
            "-grid 450,12,11 -problem bubble -bc PDN -widths 1,1,1",
            "-grid 500,9,10 -problem jump -scheme elements -widths 1,1.1,1.2")
    for (int isa = SETKA_ISA_PORTABLE; isa <= (int)setka_isa_best(); isa++)
      PetscCall(Compare(*problem, (setka_isa)isa, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode VaryingCoefficientsHaveNone(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  FOR_EACH (problem, "-grid 300,40 -problem rough", "-grid 300,40 -problem smooth -widths 1,1")
    PetscCall(Compare(*problem, setka_isa_best(), PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(TheyLeaveTheCycleAsItIs, "1 3"),
    CASE(VaryingCoefficientsHaveNone, "1"),
};
TEST_MAIN(cases)
