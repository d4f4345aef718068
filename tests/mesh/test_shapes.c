/* The multilevel preconditioners on PETSc's own elements, on meshes that are periodic, curved or surfaces in space. */
#include <petscds.h>
#include <petscsnes.h>
#include <unistd.h>
#include "problems/mesh.h"
#include "support/harness.h"
#include "support/preconditioner.h"

#define POINTWISE(name)                                                                                                \
  static void name(PetscInt dim PETSC_UNUSED, PetscInt fields PETSC_UNUSED, PetscInt more PETSC_UNUSED,                \
                   const PetscInt o[] PETSC_UNUSED, const PetscInt o_x[] PETSC_UNUSED,                                 \
                   const PetscScalar u[] PETSC_UNUSED, const PetscScalar u_t[] PETSC_UNUSED,                           \
                   const PetscScalar u_x[] PETSC_UNUSED, const PetscInt p[] PETSC_UNUSED,                              \
                   const PetscInt p_x[] PETSC_UNUSED, const PetscScalar a[] PETSC_UNUSED,                              \
                   const PetscScalar a_t[] PETSC_UNUSED, const PetscScalar a_x[] PETSC_UNUSED,                         \
                   PetscReal t PETSC_UNUSED, PetscReal shift PETSC_UNUSED, const PetscReal x[] PETSC_UNUSED,           \
                   PetscInt count PETSC_UNUSED, const PetscScalar constants[] PETSC_UNUSED, PetscScalar g[])

POINTWISE(Mass)
{
  g[0] = 1;
}

/* The constant is the dimension of the space. */
POINTWISE(Stiffness)
{
  const PetscInt space = (PetscInt)PetscRealPart(constants[0]);

  for (PetscInt d = 0; d < space; d++) g[d * space + d] = 1;
}

/* -div grad u + u, in a system that takes over the mesh. */
static PetscErrorCode Discretise(DM dm, PetscInt degree, MeshSystem *system)
{
  PetscInt  dim, space;
  PetscBool simplex;
  PetscFE   element;
  PetscDS   forms;
  Vec       u;

  PetscFunctionBeginUser;
  *system = (MeshSystem){.dm = dm};
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(DMGetCoordinateDim(dm, &space));
  PetscCall(DMPlexIsSimplex(dm, &simplex));
  PetscCall(PetscFECreateLagrange(PETSC_COMM_SELF, dim, 1, simplex, degree, PETSC_DETERMINE, &element));
  PetscCall(DMSetField(dm, 0, NULL, (PetscObject)element));
  PetscCall(PetscFEDestroy(&element));
  PetscCall(DMCreateDS(dm));
  PetscCall(DMGetDS(dm, &forms));
  PetscCall(PetscDSSetConstants(forms, 1, &(PetscScalar){(PetscReal)space}));
  PetscCall(PetscDSSetJacobian(forms, 0, 0, Mass, NULL, NULL, Stiffness));
  PetscCall(DMCreateMatrix(dm, &system->A));
  PetscCall(DMCreateLocalVector(dm, &u));
  PetscCall(DMPlexSNESComputeJacobianFEM(dm, u, system->A, system->A, NULL));
  PetscCall(VecDestroy(&u));
  PetscCall(MatCreateVecs(system->A, &system->x, &system->b));
  PetscCall(VecSetRandom(system->b, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMesh(const char options[], DM *dm)
{
  PetscFunctionBeginUser;
  PetscCall(TestOptions("-petscpartitioner_type simple %s", options));
  PetscCall(DMPlexCreate(PETSC_COMM_WORLD, dm));
  PetscCall(DMSetFromOptions(*dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectSolved(const MeshSystem *system, const char options[], const char words[], PetscInt most)
{
  PetscInt  iterations;
  PetscReal residual;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(TestCreatePC(system->A, &pc, "%s", options));
  PetscCall(TestExpectView(pc, words));
  PetscCall(PCDestroy(&pc));
  PetscCall(TestOptions("%s", options));
  PetscCall(MeshSolve(system, &iterations, &residual));
  EXPECT(iterations <= most && residual < 2e-8, "%s: %" PetscInt_FMT " iterations to a residual of %g", options,
         iterations, (double)residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectParentEdgesServe(DM dm)
{
  MeshSystem system;

  PetscFunctionBeginUser;
  PetscCall(Discretise(dm, 1, &system));
  PetscCall(ExpectSolved(&system, "-pc_type gmg", "3 levels, prolongations: P1 from the parent edges", 10));
  PetscCall(ExpectSolved(&system, "-pc_type bpx", "P1 from the parent edges", 60));
  PetscCall(ExpectSolved(&system, "-pc_type hb", "P1 from the parent edges", 60));
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The unit square in 2 n^2 triangles, with its right side joined to its left. */
static PetscErrorCode WritePeriodicSquare(const char path[], int n)
{
  const MPI_Comm comm = PETSC_COMM_WORLD;
  const int      side = n + 1;
  FILE          *file;

  PetscFunctionBeginUser;
  PetscCall(PetscFOpen(comm, path, "w", &file));
  PetscCall(PetscFPrintf(comm, file, "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n%d\n", side * side));
  for (int j = 0; j < side; j++)
    for (int i = 0; i < side; i++)
      PetscCall(PetscFPrintf(comm, file, "%d %f %f 0\n", j * side + i + 1, (double)i / n, (double)j / n));
  PetscCall(PetscFPrintf(comm, file, "$EndNodes\n$Elements\n%d\n", 2 * n * n));
  for (int c = 0; c < n * n; c++) {
    const int v = c / n * side + c % n + 1;

    PetscCall(PetscFPrintf(comm, file, "%d 2 2 1 1 %d %d %d\n", 2 * c + 1, v, v + 1, v + side + 1));
    PetscCall(PetscFPrintf(comm, file, "%d 2 2 1 1 %d %d %d\n", 2 * c + 2, v, v + side + 1, v + side));
  }
  PetscCall(PetscFPrintf(comm, file, "$EndElements\n$Periodic\n1\n1 2 1\n%d\n", side));
  for (int j = 0; j < side; j++) PetscCall(PetscFPrintf(comm, file, "%d %d\n", j * side + side, j * side + 1));
  PetscCall(PetscFPrintf(comm, file, "$EndPeriodic\n"));
  PetscCall(PetscFClose(comm, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's elements need cells that all turn one way, as those of the file do. */
static PetscErrorCode CreateSquare(PetscBool periodic, PetscInt refinements, DM *dm)
{
  char        path[] = P_tmpdir "/setka-square-XXXXXX.msh";
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  EXPECT(rank || !close(mkstemps(path, 4)), "Cannot make %s", path);
  PetscCallMPI(MPI_Bcast(path, sizeof path, MPI_CHAR, 0, PETSC_COMM_WORLD));
  PetscCall(WritePeriodicSquare(path, 5));
  PetscCall(TestOptions("-dm_plex_filename %s -dm_plex_gmsh_periodic %d", path, (int)periodic));
  PetscCall(TestOptions("-dm_refine_hierarchy %" PetscInt_FMT, refinements));
  PetscCall(CreateMesh("", dm));
  EXPECT(rank || !remove(path), "Cannot remove %s", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode APeriodicMeshFromAFileIsNotInverted(void)
{
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(CreateSquare(PETSC_TRUE, 2, &dm));
  EXPECT_ERROR(SetkaMeshCheck(dm), "not periodic");
  PetscCall(ExpectParentEdgesServe(dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ASphereIsRefinedOntoItsSurface(void)
{
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(CreateMesh("-dm_plex_shape sphere -dm_refine_pre 1 -dm_refine_hierarchy 2", &dm));
  PetscCall(ExpectParentEdgesServe(dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bends a mesh of triangles, whose edges get coordinates of their own. */
static PetscErrorCode Bend(DM dm)
{
  DM           quadratic;
  PetscFE      element;
  PetscSection section;
  PetscInt     points;
  Vec          coordinates;

  PetscFunctionBeginUser;
  PetscCall(DMClone(dm, &quadratic));
  PetscCall(PetscFECreateLagrange(PETSC_COMM_SELF, 2, 2, PETSC_TRUE, 2, PETSC_DETERMINE, &element));
  PetscCall(DMSetField(quadratic, 0, NULL, (PetscObject)element));
  PetscCall(DMCreateDS(quadratic));
  PetscCall(DMGetLocalSection(quadratic, &section));
  PetscCall(DMCreateLocalVector(quadratic, &coordinates));
  PetscCall(DMPlexGetChart(dm, NULL, &points));
  for (PetscInt p = 0; p < points; p++) {
    PetscReal x[3], size;
    PetscInt  unknowns;

    PetscCall(PetscSectionGetDof(section, p, &unknowns));
    if (!unknowns) continue;
    PetscCall(DMPlexComputeCellGeometryFVM(dm, p, &size, x, NULL));
    PetscCall(
        VecSetValuesSection(coordinates, section, p, (PetscScalar[]){x[0], x[1] + 0.3 * x[0] * x[0]}, INSERT_VALUES));
  }
  PetscCall(DMSetCoordinateDM(dm, quadratic));
  PetscCall(DMSetCoordinatesLocal(dm, coordinates));
  PetscCall(DMSetCoordinateField(dm, NULL));
  PetscCall(PetscFEDestroy(&element));
  PetscCall(VecDestroy(&coordinates));
  PetscCall(DMDestroy(&quadratic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CurvedCellsNeedNoPositions(void)
{
  DM dm;

  PetscFunctionBeginUser;
  PetscCall(CreateSquare(PETSC_FALSE, 2, &dm));
  PetscCall(DMPlexSetRegularRefinement(dm, PETSC_FALSE));
  for (DM level = dm; level;) {
    PetscCall(Bend(level));
    PetscCall(DMGetCoarseDM(level, &level));
  }
  PetscCall(ExpectParentEdgesServe(dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ACurvedLocalRefinementHasAlgebraicLevels(void)
{
  MeshSystem system;
  PC         pc;

  PetscFunctionBeginUser;
  PetscCall(MeshSystemCreate(PETSC_COMM_WORLD, "-cells 24 -local 1", &system));
  PetscCall(Bend(system.dm));
  PetscCall(TestCreatePC(system.A, &pc, "-pc_type hb"));
  EXPECT_ERROR(PCSetUp(pc), "are curved");
  PetscCall(PCDestroy(&pc));
  PetscCall(ExpectSolved(&system, "-pc_type gmg", "a coarser mesh is not used", 16));
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeyondP1TheMeshesAreUsedOnlyOnRequest(void)
{
  PetscFunctionBeginUser;
  for (int simplex = 0; simplex < 2; simplex++) {
    MeshSystem system;
    DM         dm;

    PetscCall(TestOptions("-pc_gmg_levels 0"));
    PetscCall(simplex ? CreateSquare(PETSC_FALSE, 1, &dm)
                      : CreateMesh("-dm_plex_simplex 0 -dm_plex_box_faces 6,6 -dm_plex_box_bd periodic,none", &dm));
    PetscCall(SetkaMeshRefine(&dm));
    PetscCall(Discretise(dm, 2, &system));
    PetscCall(ExpectSolved(&system, "-pc_type gmg", "the coarser meshes are not used", 18));
    PetscCall(ExpectSolved(&system, "-pc_type gmg", "from the entries of the matrix", 18));
    PetscCall(ExpectSolved(&system, "-pc_type bpx", "interpolation of the DM", 36));
    PetscCall(ExpectSolved(&system, "-pc_type gmg -pc_gmg_levels 9", "prolongations: interpolation of the DM", 8));
    PetscCall(MeshSystemDestroy(&system));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(APeriodicMeshFromAFileIsNotInverted, "1 3"),
    CASE(ASphereIsRefinedOntoItsSurface, "1 3"),
    CASE(CurvedCellsNeedNoPositions, "1 3"),
    CASE(ACurvedLocalRefinementHasAlgebraicLevels, "1 3"),
    CASE(BeyondP1TheMeshesAreUsedOnlyOnRequest, "1 3"),
};
TEST_MAIN(cases)
