static const char help[] = "Refines an L-shaped domain adaptively into its corner, and solves on each mesh with bpx.\n"
                           "  -levels n    the number of refinements (16)\n"
                           "  -svg FILE    draws the last mesh, with the corner magnified\n";

#include <setka.h>

/* r^(2/3) sin(2 phi / 3) is harmonic, and its gradient is infinite in the corner. */
static PetscReal Solution(const PetscReal x[3], void *context PETSC_UNUSED)
{
  const PetscReal phi = PetscAtan2Real(x[1], x[0]);

  return PetscPowReal(x[0] * x[0] + x[1] * x[1], 1.0 / 3) * PetscSinReal(2 * (phi < 0 ? phi + 2 * PETSC_PI : phi) / 3);
}

static const SetkaDiffusion problem = {.g = Solution};

static PetscErrorCode Solve(DM dm, PetscInt level, Vec *values)
{
  PetscInt  unknowns, iterations;
  PetscReal error;
  Mat       A;
  Vec       b, u;
  KSP       ksp;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(SetkaMeshSetUpP1(dm, "boundary"));
  PetscCall(SetkaMeshAssembleP1(dm, &problem, &A, &b));
  PetscCall(VecDuplicate(b, &u));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCBPX));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, u));

  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(VecGetSize(u, &unknowns));
  PetscCall(SetkaMeshCreateVertexValues(dm, &problem, u, values));
  PetscCall(SetkaMeshL2Error(dm, *values, Solution, NULL, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%5" PetscInt_FMT "%10" PetscInt_FMT "%12" PetscInt_FMT "%11.3e\n", level,
                        unknowns, iterations, (double)error));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refines the cells whose estimated error is near the largest. */
static PetscErrorCode Adapt(DM *dm, Vec values)
{
  PetscInt   cells;
  PetscReal *estimates, largest = 0;
  PetscBool *marked;

  PetscFunctionBeginUser;
  PetscCall(DMPlexGetHeightStratum(*dm, 0, NULL, &cells));
  PetscCall(PetscMalloc2(cells, &estimates, cells, &marked));
  PetscCall(SetkaMeshEstimateErrors(*dm, &problem, values, estimates));
  for (PetscInt c = 0; c < cells; c++) largest = PetscMax(largest, estimates[c]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &largest, 1, MPIU_REAL, MPIU_MAX, PETSC_COMM_WORLD));
  for (PetscInt c = 0; c < cells; c++) marked[c] = (PetscBool)(estimates[c] > 0.8 * largest);
  PetscCall(SetkaMeshRefineMarked(dm, marked));
  PetscCall(PetscFree2(estimates, marked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One square panel of 300 pixels that shows the edges within 1 / zoom of the corner. */
static PetscErrorCode DrawPanel(DM dm, int panel, int zoom, PetscViewer svg)
{
  const PetscScalar *x;
  PetscInt           first_vertex, first, last;
  Vec                coordinates;

  PetscFunctionBeginUser;
  PetscCall(DMPlexGetDepthStratum(dm, 0, &first_vertex, NULL));
  PetscCall(DMPlexGetDepthStratum(dm, 1, &first, &last));
  PetscCall(DMGetCoordinatesLocal(dm, &coordinates));
  PetscCall(VecGetArrayRead(coordinates, &x));
  PetscCall(PetscViewerASCIIPrintf(svg,
                                   "<svg x='%d' y='10' width='300' height='300' viewBox='-512 -512 1024 1024'>\n"
                                   "<text x='200' y='280' font-size='64' font-family='sans-serif'>&#215;%d</text>\n"
                                   "<path stroke='#1f4e8c' stroke-width='1.5' d='\n",
                                   10 + 320 * panel, zoom));
  for (PetscInt edge = first; edge < last; edge++) {
    const PetscInt *ends;
    long            at[4];

    PetscCall(DMPlexGetCone(dm, edge, &ends));
    for (int i = 0; i < 4; i++)
      at[i] = lround(512.0 * zoom * PetscRealPart(x[2 * (ends[i / 2] - first_vertex) + i % 2]));
    if (labs(at[0] + at[2]) <= 1024 && labs(at[1] + at[3]) <= 1024)
      PetscCall(
          PetscViewerASCIISynchronizedPrintf(svg, "M%ld %ldl%ld %ld\n", at[0], -at[1], at[2] - at[0], at[1] - at[3]));
  }
  PetscCall(PetscViewerFlush(svg));
  PetscCall(PetscViewerASCIIPrintf(svg, "'/></svg>\n"));
  PetscCall(VecRestoreArrayRead(coordinates, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Draw(DM dm, const char path[])
{
  PetscViewer svg;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerASCIIOpen(PETSC_COMM_WORLD, path, &svg));
  PetscCall(PetscViewerASCIIPushSynchronized(svg));
  PetscCall(PetscViewerASCIIPrintf(svg, "<svg xmlns='http://www.w3.org/2000/svg' width='960' height='320'>\n"
                                        "<rect width='960' height='320' fill='white'/>\n"));
  for (int panel = 0; panel < 3; panel++) PetscCall(DrawPanel(dm, panel, 1 << 5 * panel, svg));
  PetscCall(PetscViewerASCIIPrintf(svg, "</svg>\n"));
  PetscCall(PetscViewerASCIIPopSynchronized(svg));
  PetscCall(PetscViewerDestroy(&svg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscReal points[]                = {0, 0, 1, 0, 1, 1, 0, 1, -1, 1, -1, 0, -1, -1, 0, -1};
  const PetscInt  triangles[]             = {0, 1, 2, 0, 2, 3, 0, 3, 4, 0, 4, 5, 0, 5, 6, 0, 6, 7};
  char            svg[PETSC_MAX_PATH_LEN] = "";
  PetscInt        levels                  = 16;
  DM              dm;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-levels", &levels, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-svg", svg, sizeof svg, NULL));
  PetscCall(SetkaMeshCreateFromCells(PETSC_COMM_WORLD, 2, 6, triangles, 8, points, &dm));
  PetscCall(SetkaMeshRefine(&dm));

  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "level  unknowns  iterations   L2 error\n"));
  for (PetscInt level = 1; level <= levels; level++) {
    Vec values = NULL;

    PetscCall(Solve(dm, level, &values));
    if (level < levels) PetscCall(Adapt(&dm, values));
    PetscCall(VecDestroy(&values));
  }
  if (svg[0]) PetscCall(Draw(dm, svg));
  PetscCall(DMDestroy(&dm));
  return PetscFinalize();
}
