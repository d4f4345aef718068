#include "spectrum/fixture.h"

static PetscErrorCode CreateSolver(const char solver[], Fixture *fixture)
{
  PetscFunctionBeginUser;
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(TestOptions("%s", solver));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &fixture->ksp));
  PetscCall(KSPSetOperators(fixture->ksp, fixture->system.A, fixture->system.A));
  PetscCall(KSPSetFromOptions(fixture->ksp));
  PetscCall(KSPGetPC(fixture->ksp, &fixture->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FixtureCreate(const char problem[], const char solver[], Fixture *fixture)
{
  Box box;

  PetscFunctionBeginUser;
  PetscCall(BoxFromString(problem, &box));
  PetscCall(BoxSystemCreate(PETSC_COMM_WORLD, &box, &fixture->system));
  PetscCall(CreateSolver(solver, fixture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FixtureCreateDiagonal(PetscInt rows, PetscReal (*entry)(PetscInt), const char solver[], Fixture *fixture)
{
  BoxSystem *const system = &fixture->system;
  PetscInt         first, last;

  PetscFunctionBeginUser;
  *system = (BoxSystem){0};
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, rows, 1, NULL, 0, NULL, &system->A));
  PetscCall(MatGetOwnershipRange(system->A, &first, &last));
  for (PetscInt i = first; i < last; i++) PetscCall(MatSetValue(system->A, i, i, entry(i), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(system->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(system->A, &system->x, &system->b));
  PetscCall(VecSet(system->b, 1));
  PetscCall(CreateSolver(solver, fixture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FixtureDestroy(Fixture *fixture)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&fixture->ksp));
  PetscCall(BoxSystemDestroy(&fixture->system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FixtureSpectrum(const char problem[], const char solver[], SetkaSpectrum *spectrum)
{
  Fixture fixture;

  PetscFunctionBeginUser;
  PetscCall(FixtureCreate(problem, solver, &fixture));
  PetscCall(KSPSpectrumCompute(fixture.ksp, spectrum));
  PetscCall(FixtureDestroy(&fixture));
  PetscFunctionReturn(PETSC_SUCCESS);
}
