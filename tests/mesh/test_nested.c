#include "problems/mesh.h"
#include "support/harness.h"

static PetscErrorCode ExpectEqual(Mat A, Mat B, const char what[])
{
  Mat       difference;
  PetscReal norm, error;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &difference));
  PetscCall(MatAXPY(difference, -1, B, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatNorm(A, NORM_FROBENIUS, &norm));
  PetscCall(MatNorm(difference, NORM_FROBENIUS, &error));
  EXPECT(norm > 0 && error <= 1e-12 * norm, "%s: the matrices differ by %g of %g", what, (double)error, (double)norm);
  PetscCall(MatDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Constant(const PetscReal x[3] PETSC_UNUSED, void *context PETSC_UNUSED)
{
  return 3;
}

static PetscErrorCode Assemble(DM dm, Mat *A)
{
  Vec b;

  PetscFunctionBeginUser;
  PetscCall(SetkaMeshSetUpP1(dm, "boundary"));
  PetscCall(SetkaMeshAssembleP1(dm, &(SetkaDiffusion){.c = Constant}, A, &b));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectGalerkinIsDirect(DM fine, const char what[])
{
  PetscReal defect;

  PetscFunctionBeginUser;
  PetscCall(MeshGalerkinDefect(fine, &defect));
  EXPECT(defect < 1e-13, "%s: the matrices differ by %g", what, (double)defect);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This holds only if the fine mesh conforms, is nested and has inherited its boundary. */
static PetscErrorCode GalerkinEqualsDirectDiscretisation(void)
{
  const char *const names[] = {"lshape", "cube"};

  PetscFunctionBeginUser;
  for (int m = 0; m < 2; m++) {
    DM dm;

    PetscCall(MeshCreate(PETSC_COMM_WORLD, names[m], 3, &dm));
    PetscCall(MeshRefineNearOrigin(&dm, 0.5));
    PetscCall(MeshRefineNearOrigin(&dm, 0.3));
    PetscCall(ExpectGalerkinIsDirect(dm, names[m]));
    PetscCall(SetkaMeshRefine(&dm));
    PetscCall(SetkaMeshRefine(&dm));
    PetscCall(ExpectGalerkinIsDirect(dm, names[m]));
    PetscCall(DMDestroy(&dm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ARenumberedMeshIsStillNested(void)
{
  DM dm, coarse, permuted;
  IS order;

  PetscFunctionBeginUser;
  PetscCall(MeshCreate(PETSC_COMM_WORLD, "lshape", 3, &dm));
  PetscCall(SetkaMeshRefine(&dm));
  PetscCall(DMGetCoarseDM(dm, &coarse));
  PetscCall(DMPlexGetOrdering(dm, MATORDERINGRCM, NULL, &order));
  PetscCall(DMPlexPermute(dm, order, &permuted));
  PetscCall(DMSetCoarseDM(permuted, coarse));
  PetscCall(ExpectGalerkinIsDirect(permuted, "permuted"));
  PetscCall(ISDestroy(&order));
  PetscCall(DMDestroy(&permuted));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProlongationEqualsPetscsInterpolation(void)
{
  DM  dm, coarse;
  Mat ours, theirs;

  PetscFunctionBeginUser;
  PetscCall(MeshCreate(PETSC_COMM_WORLD, SETKA_INTERPOLATES_TETRAHEDRA ? "cube" : "square", 2, &dm));
  PetscCall(SetkaMeshRefine(&dm));
  PetscCall(DMGetCoarseDM(dm, &coarse));
  PetscCall(SetkaMeshSetUpP1(coarse, NULL));
  PetscCall(SetkaMeshSetUpP1(dm, NULL));
  PetscCall(SetkaMeshCreateProlongation(coarse, dm, &ours));
  PetscCall(DMCreateInterpolation(coarse, dm, &theirs, NULL));
  PetscCall(ExpectEqual(theirs, ours, "interpolation"));
  PetscCall(MatDestroy(&ours));
  PetscCall(MatDestroy(&theirs));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LocalRefinementDoesNotDependOnTheRanks(void)
{
  const char *const options[] = {"-mesh cube -cells 2 -local 4", "-mesh lshape -cells 1 -local 6",
                                 "-cells 1 -local 2 -shrink 0.9"};

  PetscFunctionBeginUser;
  for (int m = 0; m < 3; m++) {
    PetscReal norms[2];

    for (int alone = 0; alone < 2; alone++) {
      MeshSystem system;

      PetscCall(MeshSystemCreate(alone ? PETSC_COMM_SELF : PETSC_COMM_WORLD, options[m], &system));
      PetscCall(MatNorm(system.A, NORM_FROBENIUS, &norms[alone]));
      PetscCall(MeshSystemDestroy(&system));
    }
    EXPECT(norms[1] > 0, "%s has no unknowns", options[m]);
    EXPECT_CLOSE(norms[0], norms[1], 1e-12);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Smooth(const PetscReal x[3], void *context PETSC_UNUSED)
{
  return PetscExpReal(x[0] + x[1] / 2 - x[2]);
}

static PetscReal Conductivity(const PetscReal x[3], void *context PETSC_UNUSED)
{
  return 1 + x[0];
}

static PetscReal Source(const PetscReal x[3], void *dim)
{
  return (3 - 1 - (1 + x[0]) * (*(PetscInt *)dim == 2 ? 1.25 : 2.25)) * Smooth(x, NULL);
}

/* The L2 error and the sum of the estimates. */
static PetscErrorCode MeasureErrors(DM dm, PetscReal errors[2])
{
  PetscInt             dim, cells, iterations;
  const SetkaDiffusion problem = {Conductivity, Constant, Source, Smooth, &dim};
  MeshSystem           system  = {0};
  PetscReal            residual, *estimates;
  Vec                  values;

  PetscFunctionBeginUser;
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(SetkaMeshSetUpP1(dm, "boundary"));
  PetscCall(SetkaMeshAssembleP1(dm, &problem, &system.A, &system.b));
  PetscCall(VecDuplicate(system.b, &system.x));
  PetscCall(MeshSolve(&system, &iterations, &residual));
  PetscCall(SetkaMeshCreateVertexValues(dm, &problem, system.x, &values));
  PetscCall(SetkaMeshL2Error(dm, values, Smooth, NULL, &errors[0]));
  EXPECT_ERROR(SetkaMeshL2Error(dm, system.x, Smooth, NULL, &residual),
               "Pass the result of SetkaMeshCreateVertexValues");
  PetscCall(DMPlexGetHeightStratum(dm, 0, NULL, &cells));
  PetscCall(PetscMalloc1(cells, &estimates));
  PetscCall(SetkaMeshEstimateErrors(dm, &problem, values, estimates));
  errors[1] = 0;
  for (PetscInt c = 0; c < cells; c++) errors[1] += PetscSqr(estimates[c]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &errors[1], 1, MPIU_REAL, MPIU_SUM, PETSC_COMM_WORLD));
  errors[1] = PetscSqrtReal(errors[1]);
  PetscCall(PetscFree(estimates));
  PetscCall(VecDestroy(&values));
  PetscCall(MeshSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheErrorFallsAtOrderTwoAndItsEstimateAtOrderOne(void)
{
  PetscFunctionBeginUser;
  PetscCall(TestOptions("-pc_type jacobi"));
  for (PetscInt dim = 2; dim <= 3; dim++) {
    PetscReal errors[2][2];

    for (int fine = 0; fine < 2; fine++) {
      DM dm;

      PetscCall(MeshCreate(PETSC_COMM_WORLD, dim == 2 ? "lshape" : "cube", 4 << fine, &dm));
      PetscCall(MeasureErrors(dm, errors[fine]));
      PetscCall(DMDestroy(&dm));
    }
    EXPECT_CLOSE(errors[0][0] / errors[1][0], 4, 0.05);
    EXPECT_CLOSE(errors[0][1] / errors[1][1], 2, 0.1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Four triangles round the point (x, y) in the unit square, some of them clockwise. */
static PetscErrorCode CreateFan(PetscReal x, PetscReal y, DM *dm)
{
  const PetscInt  corners[]     = {0, 1, 4, 2, 1, 4, 2, 3, 4, 4, 0, 3};
  const PetscReal coordinates[] = {0, 0, 1, 0, 1, 1, 0, 1, x, y};

  return SetkaMeshCreateFromCells(PETSC_COMM_WORLD, 2, 4, corners, 5, coordinates, dm);
}

static PetscErrorCode TheOrderOfCornersDoesNotMatter(void)
{
  DM        dm;
  Mat       A;
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(CreateFan(0.5, 0.5, &dm));
  PetscCall(Assemble(dm, &A));
  PetscCall(MatNorm(A, NORM_FROBENIUS, &norm));
  EXPECT_CLOSE(norm, 4 + 3.0 / 6, 1e-14);
  PetscCall(MatDestroy(&A));
  PetscCall(SetkaMeshRefine(&dm));
  PetscCall(MeshRefineNearOrigin(&dm, 0.5));
  PetscCall(ExpectGalerkinIsDirect(dm, "fan"));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A fan round the origin, slit from there to (1, 0). The edges on the two sides of the slit have one midpoint. */
static PetscErrorCode TheSidesOfASlitAreKeptApart(void)
{
  const PetscInt  corners[]     = {0, 1, 3, 0, 2, 6, 0, 3, 4, 0, 4, 5, 0, 5, 6};
  const PetscReal coordinates[] = {0, 0, 1, 0, 1, 0, 0.5, 0.5, -0.2, 0.3, -0.2, -0.3, 0.5, -0.5};

  PetscFunctionBeginUser;
  for (int side = 0; side < 2; side++) {
    const PetscBool marked[5] = {(PetscBool)!side, (PetscBool)side};
    DM              dm[2];
    Mat             A[2], P, product;
    Vec             b;

    PetscCall(SetkaMeshCreateFromCells(PETSC_COMM_WORLD, 2, 5, corners, 7, coordinates, &dm[1]));
    PetscCall(SetkaMeshRefineMarked(&dm[1], marked));
    PetscCall(DMGetCoarseDM(dm[1], &dm[0]));
    for (int k = 0; k < 2; k++) {
      PetscCall(SetkaMeshSetUpP1(dm[k], NULL));
      PetscCall(SetkaMeshAssembleP1(dm[k], &(SetkaDiffusion){0}, &A[k], &b));
      PetscCall(VecDestroy(&b));
    }
    PetscCall(SetkaMeshCreateProlongation(dm[0], dm[1], &P));
    PetscCall(MatPtAP(A[1], P, MAT_INITIAL_MATRIX, 2, &product));
    PetscCall(ExpectEqual(A[0], product, side ? "below the slit" : "above the slit"));
    for (int k = 0; k < 2; k++) PetscCall(MatDestroy(&A[k]));
    PetscCall(MatDestroy(&P));
    PetscCall(MatDestroy(&product));
    PetscCall(DMDestroy(&dm[1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It inherits the element, from which PETSc would make a section with no Dirichlet boundary. */
static PetscErrorCode ARefinedMeshNeedsItsOwnUnknowns(void)
{
  DM  dm;
  Mat A;
  Vec b;

  PetscFunctionBeginUser;
  PetscCall(MeshCreate(PETSC_COMM_WORLD, "square", 2, &dm));
  PetscCall(SetkaMeshSetUpP1(dm, "boundary"));
  for (int local = 0; local < 2; local++) {
    PetscCall(local ? MeshRefineNearOrigin(&dm, 0.5) : SetkaMeshRefine(&dm));
    EXPECT_ERROR(SetkaMeshAssembleP1(dm, &(SetkaDiffusion){0}, &A, &b), "after the last refinement");
    PetscCall(ExpectGalerkinIsDirect(dm, "after the error"));
  }
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadMeshesAreRefused(void)
{
  const PetscInt  repeated[] = {0, 1, 1}, two[] = {0, 1, 2, 3, 0, 1, 2, 4};
  const PetscReal same_side[] = {0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 0.2, 0.2, 0.5};
  DM              dm;

  PetscFunctionBeginUser;
  EXPECT_ERROR(CreateFan(0.5, -0.2, &dm), "is inverted");
  EXPECT_ERROR(CreateFan(0.5, 0, &dm), "is degenerate");
  EXPECT_ERROR(SetkaMeshCreateFromCells(PETSC_COMM_WORLD, 3, 2, two, 5, same_side, &dm), "is inverted");
  EXPECT_ERROR(SetkaMeshCreateFromCells(PETSC_COMM_WORLD, 2, 1, repeated, 3, same_side, &dm),
               "repeated or does not exist");
  EXPECT_ERROR(SetkaMeshCreateFromCells(PETSC_COMM_WORLD, 2, 0, NULL, 0, NULL, &dm), "needs a cell");
  EXPECT_ERROR(SetkaMeshCreateFromCells(PETSC_COMM_WORLD, 4, 1, two, 5, same_side, &dm), "must be 2 or 3");
  EXPECT_ERROR(SetkaMeshCreateFromFile(PETSC_COMM_WORLD, "absent.msh", &dm), "cannot be read");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MisuseIsRefused(void)
{
  DM          dm, other;
  PetscMPIInt size;
  Mat         A;
  Vec         b;

  PetscFunctionBeginUser;
  PetscCall(MeshCreate(PETSC_COMM_WORLD, "square", 4, &dm));
  PetscCall(MeshCreate(PETSC_COMM_WORLD, "square", 7, &other));
  EXPECT_ERROR(SetkaMeshSetUpP1(dm, "wall"), "no label \"wall\"");
  EXPECT_ERROR(SetkaMeshAssembleP1(dm, &(SetkaDiffusion){0}, &A, &b), "Call SetkaMeshSetUpP1");
  EXPECT_ERROR(SetkaMeshCreateProlongation(dm, other, &A), "the same unknowns on each vertex");
  PetscCall(SetkaMeshSetUpP1(dm, NULL));
  PetscCall(SetkaMeshSetUpP1(other, NULL));
  EXPECT_ERROR(SetkaMeshCreateProlongation(dm, other, &A), "not nested");
  PetscCall(DMDestroy(&other));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(DMPlexDistributeOverlap(dm, 1, NULL, &other));
  if (other && size > 1) EXPECT_ERROR(MeshRefineNearOrigin(&other, 0.5), "do not overlap");
  PetscCall(DMDestroy(&other));
  PetscCall(DMDestroy(&dm));
  PetscCall(TestOptions("-dm_plex_simplex 0 -petscpartitioner_type simple"));
  PetscCall(DMPlexCreate(PETSC_COMM_WORLD, &dm));
  PetscCall(DMSetFromOptions(dm));
  EXPECT_ERROR(SetkaMeshCheck(dm), "straight triangles");
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(GalerkinEqualsDirectDiscretisation, "1 3"),
    CASE(ARenumberedMeshIsStillNested, "1"),
    CASE(ProlongationEqualsPetscsInterpolation, "1 3"),
    CASE(LocalRefinementDoesNotDependOnTheRanks, "3"),
    CASE(TheErrorFallsAtOrderTwoAndItsEstimateAtOrderOne, "1 3"),
    CASE(TheOrderOfCornersDoesNotMatter, "1 3"),
    CASE(TheSidesOfASlitAreKeptApart, "1"),
    CASE(ARefinedMeshNeedsItsOwnUnknowns, "1 3"),
    CASE(BadMeshesAreRefused, "1 3"),
    CASE(MisuseIsRefused, "1 3"),
};
TEST_MAIN(cases)
