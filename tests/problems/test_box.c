#include "problems/box.h"
#include "support/harness.h"

static PetscErrorCode Create(MPI_Comm comm, const char description[], const char more[], BoxSystem *system)
{
  char options[256];
  Box  box;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(options, sizeof options, "%s %s", description, more));
  PetscCall(BoxFromString(options, &box));
  PetscCall(BoxSystemCreate(comm, &box, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* b . A b, which no renumbering of the nodes changes. */
static PetscErrorCode Energy(const BoxSystem *system, PetscScalar *energy)
{
  PetscFunctionBeginUser;
  PetscCall(MatMult(system->A, system->b, system->x));
  PetscCall(VecDot(system->x, system->b, energy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *const varied[] = {"-grid 17 -problem smooth",
                                     "-grid 9,7 -problem rough -bc PN -scheme elements",
                                     "-grid 5,6,7 -problem jump -bc DPN -dirichlet eliminated",
                                     "-grid 6,5,7 -problem stretch -scheme elements -dirichlet penalty",
                                     "-grid 12,11 -problem mask -solid -scheme cells -bc NN",
                                     "-grid 8,9 -problem stretch -bc NN -per_volume -widths 0.1,3",
                                     "-grid 8,9 -problem convect -shift 2 -dirichlet rows"};

static PetscErrorCode StorageDoesNotChangeTheProblem(void)
{
  const char *const layouts[] = {"", "-plain", "-empty_rank", "-format baij", "-format sbaij", "-plain -format sbaij"};

  PetscFunctionBeginUser;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(varied); i++) {
    BoxSystem   serial, system;
    PetscScalar expected, energy;

    PetscCall(Create(PETSC_COMM_SELF, varied[i], "-plain", &serial));
    PetscCall(Energy(&serial, &expected));
    for (int j = 0; j < (BoxIsSymmetric(&serial.box) ? 6 : 4); j++) {
      PetscCall(Create(PETSC_COMM_WORLD, varied[i], layouts[j], &system));
      PetscCall(Energy(&system, &energy));
      EXPECT_CLOSE(energy, expected, 1e-11);
      system.box.scale = 2;
      PetscCall(BoxSystemAssemble(&system));
      PetscCall(Energy(&system, &energy));
      EXPECT_CLOSE(energy, 8 * expected, 1e-11);
      PetscCall(BoxSystemDestroy(&system));
    }
    PetscCall(BoxSystemDestroy(&serial));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EverySystemIsSolvable(void)
{
  PetscFunctionBeginUser;
  PetscCall(TestOptions("-ksp_type gmres -ksp_gmres_restart 200 -ksp_gmres_modifiedgramschmidt -pc_type jacobi"));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(varied); i++) {
    Box       box;
    BoxResult result;

    PetscCall(BoxFromString(varied[i], &box));
    PetscCall(BoxSolveOnce(PETSC_COMM_WORLD, &box, &result));
    EXPECT(result.reason > 0 && result.residual < 2e-8, "%s: residual %g", varied[i], (double)result.residual);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product of sines is an eigenvector of each scheme, with an eigenvalue known from its 1D factors. */
static PetscErrorCode LowestModeHasTheClosedFormEigenvalue(void)
{
  const char *const grids[]   = {"-grid 7", "-grid 7,7", "-grid 7,7,7"};
  const char *const schemes[] = {"-dirichlet eliminated", "-scheme cells", "-dirichlet eliminated -scheme elements"};

  PetscFunctionBeginUser;
  for (int dim = 1; dim <= 3; dim++)
    for (int scheme = BOX_VERTICES; scheme <= BOX_ELEMENTS; scheme++) {
      const PetscReal h = scheme == BOX_CELLS ? 1.0 / 7 : 1.0 / 8, start = scheme == BOX_CELLS ? 0.5 : 1;
      const PetscReal c = PetscCosReal(PETSC_PI * h), mass = scheme == BOX_ELEMENTS ? h * (2 + c) / 3 : h;
      BoxSystem       system;
      PetscScalar    *u;
      PetscInt        n;
      PetscReal       error;

      PetscCall(Create(PETSC_COMM_SELF, grids[dim - 1], schemes[scheme], &system));
      PetscCall(VecGetSize(system.b, &n));
      PetscCall(VecGetArray(system.b, &u));
      for (PetscInt i = 0; i < n; i++) {
        u[i] = 1;
        for (PetscInt d = 0, rest = i; d < dim; d++, rest /= 7)
          u[i] *= PetscSinReal(PETSC_PI * h * ((PetscReal)(rest % 7) + start));
      }
      PetscCall(VecRestoreArray(system.b, &u));
      PetscCall(MatMult(system.A, system.b, system.x));
      PetscCall(VecAXPY(system.x, -dim * (2 - 2 * c) / h * PetscPowRealInt(mass, dim - 1), system.b));
      PetscCall(VecNorm(system.x, NORM_INFINITY, &error));
      EXPECT(error < 1e-13, "%s %s: off by %g", grids[dim - 1], schemes[scheme], (double)error);
      PetscCall(BoxSystemDestroy(&system));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WrongDescriptionsAreRefused(void)
{
  BoxSystem system;

  PetscFunctionBeginUser;
  EXPECT_ERROR(Create(PETSC_COMM_SELF, "-grid 5,5", "-pc_type lu", &system), "does not describe a box");
  EXPECT_ERROR(Create(PETSC_COMM_SELF, "-grid 5,5", "-bc D", &system), "each direction needs a letter");
  EXPECT_ERROR(Create(PETSC_COMM_SELF, "-problem convect", "-scheme elements", &system), "no convection");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {CASE(StorageDoesNotChangeTheProblem, "1 3"), CASE(EverySystemIsSolvable, "1"),
                                 CASE(LowestModeHasTheClosedFormEigenvalue, "1"),
                                 CASE(WrongDescriptionsAreRefused, "1")};
TEST_MAIN(cases)
