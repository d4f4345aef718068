static const char help[] =
    "Solves Poisson's equation on a Gmsh mesh and its uniform refinements, and prints the error.\n"
    "  -mesh FILE   triangles or tetrahedra\n"
    "  -refine n    the number of refinements (3)\n"
    "  -vtk FILE    writes the last solution, such as u.vtu\n";

#include <setka.h>

/* u = sin(2 x + 1) cos(3 y) exp(z). In the plane z is 0, and the Laplacian has no term in it. */
static PetscReal Solution(const PetscReal x[3], void *context PETSC_UNUSED)
{
  return PetscSinReal(2 * x[0] + 1) * PetscCosReal(3 * x[1]) * PetscExpReal(x[2]);
}

static PetscReal Source(const PetscReal x[3], void *dim)
{
  return (*(PetscInt *)dim == 2 ? 13 : 12) * Solution(x, NULL);
}

/* The matrix carries the mesh, and the mesh its parents: that is all that gmg needs. */
static PetscErrorCode Solve(DM dm, const SetkaDiffusion *problem, Vec *values, PetscInt *unknowns, PetscInt *iterations)
{
  Mat A;
  Vec b, u;
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(SetkaMeshSetUpP1(dm, "boundary"));
  PetscCall(SetkaMeshAssembleP1(dm, problem, &A, &b));
  PetscCall(VecDuplicate(b, &u));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCGMG));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, u));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(VecGetSize(u, unknowns));
  PetscCall(SetkaMeshCreateVertexValues(dm, problem, u, values));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char                 mesh[PETSC_MAX_PATH_LEN] = "", vtk[PETSC_MAX_PATH_LEN] = "";
  PetscInt             refinements = 3, dim, unknowns = 0, iterations = 0;
  PetscReal            error   = 0, last_error;
  const SetkaDiffusion problem = {.f = Source, .g = Solution, .context = &dim};
  DM                   dm;
  Vec                  values = NULL;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mesh", mesh, sizeof mesh, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-vtk", vtk, sizeof vtk, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-refine", &refinements, NULL));
  PetscCheck(mesh[0] && refinements > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "Give -mesh FILE.msh, and a positive -refine");
  PetscCall(SetkaMeshCreateFromFile(PETSC_COMM_WORLD, mesh, &dm));
  PetscCall(DMGetDimension(dm, &dim));

  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "refinements  unknowns  iterations   L2 error  order\n"));
  for (PetscInt k = 1; k <= refinements; k++) {
    last_error = error;
    PetscCall(VecDestroy(&values));
    PetscCall(SetkaMeshRefine(&dm));
    PetscCall(Solve(dm, &problem, &values, &unknowns, &iterations));
    PetscCall(SetkaMeshL2Error(dm, values, Solution, NULL, &error));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%11" PetscInt_FMT "%10" PetscInt_FMT "%12" PetscInt_FMT "%11.3e", k,
                          unknowns, iterations, (double)error));
    if (k > 1) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%7.2f", log2(last_error / error)));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\n"));
  }
  if (vtk[0]) {
    PetscViewer viewer;

    PetscCall(PetscViewerVTKOpen(PETSC_COMM_WORLD, vtk, FILE_MODE_WRITE, &viewer));
    PetscCall(VecView(values, viewer));
    PetscCall(PetscViewerDestroy(&viewer));
  }
  PetscCall(VecDestroy(&values));
  PetscCall(DMDestroy(&dm));
  return PetscFinalize();
}
