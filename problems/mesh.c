#include "problems/mesh.h"
#include "problems/residual.h"

/* Kuhn's simplices: each walks along the edges of the cell from its first corner to its last. */
static PetscInt CutCell(PetscInt dim, PetscInt first, const PetscInt stride[3], PetscInt corners[])
{
  static const int orders[6][3] = {{0, 1, 2}, {1, 0, 2}, {0, 2, 1}, {2, 0, 1}, {1, 2, 0}, {2, 1, 0}};
  const PetscInt   count        = dim == 2 ? 2 : 6;

  for (PetscInt s = 0; s < count; s++, corners += dim + 1) {
    corners[0] = first;
    for (PetscInt d = 0; d < dim; d++) corners[d + 1] = corners[d] + stride[orders[s][d]];
  }
  return count;
}

static PetscErrorCode CreateRegular(MPI_Comm comm, const char name[], PetscInt n, DM *dm)
{
  const PetscBool lshape = (PetscBool)!strcmp(name, "lshape"), sheared = (PetscBool)!strcmp(name, "equilateral");
  const PetscInt  dim = strcmp(name, "cube") ? 2 : 3, side = (lshape ? 2 * n : n) + 1,
                 stride[3] = {1, side, side * side};
  const PetscInt nodes     = side * stride[dim - 1];
  PetscInt      *corners, *number, cells = 0, vertices = 0;
  PetscReal     *x;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3(24 * nodes, &corners, nodes, &number, dim * nodes, &x));
  for (PetscInt node = 0; node < nodes; node++) {
    const PetscInt at[3] = {node % side, node / side % side, node / side / side};
    PetscReal     *point = &x[dim * vertices];

    if (lshape && at[0] > n && at[1] < n) continue;
    number[node] = vertices++;
    for (PetscInt d = 0; d < dim; d++) point[d] = (PetscReal)(at[d] - (lshape ? n : 0)) / (PetscReal)n;
    if (sheared) point[0] -= point[1] / 2, point[1] *= PetscSqrtReal(0.75);
    if (PetscMax(at[0], PetscMax(at[1], at[2])) < side - 1 && !(lshape && at[0] >= n && at[1] < n))
      cells += CutCell(dim, node, stride, &corners[cells * (dim + 1)]);
  }
  for (PetscInt i = 0; i < cells * (dim + 1); i++) corners[i] = number[corners[i]];
  PetscCall(SetkaMeshCreateFromCells(comm, dim, cells, corners, vertices, x, dm));
  PetscCall(PetscFree3(corners, number, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshCreate(MPI_Comm comm, const char name[], PetscInt n, DM *dm)
{
  PetscBool is_file;

  PetscFunctionBeginUser;
  PetscCall(PetscStrendswith(name, ".msh", &is_file));
  PetscCheck(is_file || !strcmp(name, "square") || !strcmp(name, "cube") || !strcmp(name, "equilateral") ||
                 !strcmp(name, "lshape"),
             comm, PETSC_ERR_ARG_WRONG, "There is no mesh \"%s\"", name);
  PetscCall(is_file ? SetkaMeshCreateFromFile(comm, name, dm) : CreateRegular(comm, name, n, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshRefineNearOrigin(DM *dm, PetscReal radius)
{
  PetscInt   first, last;
  PetscBool *marked;

  PetscFunctionBeginUser;
  PetscCall(DMPlexGetHeightStratum(*dm, 0, &first, &last));
  PetscCall(DMGetCoordinatesLocalSetUp(*dm));
  PetscCall(PetscMalloc1(last - first, &marked));
  for (PetscInt cell = first; cell < last; cell++) {
    PetscReal centre[3] = {0, 0, 0}, volume;

    PetscCall(DMPlexComputeCellGeometryFVM(*dm, cell, &volume, centre, NULL));
    marked[cell] = (PetscBool)(PetscAbsReal(centre[0]) < radius && PetscAbsReal(centre[1]) < radius &&
                               PetscAbsReal(centre[2]) < radius);
  }
  const PetscErrorCode error = SetkaMeshRefineMarked(dm, marked);
  PetscCall(PetscFree(marked));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Three(const PetscReal x[3] PETSC_UNUSED, void *context PETSC_UNUSED)
{
  return 3;
}

PetscErrorCode MeshGalerkinDefect(DM fine, PetscReal *defect)
{
  DM        dm[2] = {NULL, fine};
  Mat       A[2], P, product;
  Vec       b;
  PetscReal norm;

  PetscFunctionBeginUser;
  PetscCall(DMGetCoarseDM(fine, &dm[0]));
  for (int k = 0; k < 2; k++) {
    PetscCall(SetkaMeshSetUpP1(dm[k], "boundary"));
    PetscCall(SetkaMeshAssembleP1(dm[k], &(SetkaDiffusion){.c = Three}, &A[k], &b));
    PetscCall(VecDestroy(&b));
  }
  PetscCall(SetkaMeshCreateProlongation(dm[0], dm[1], &P));
  PetscCall(MatPtAP(A[1], P, MAT_INITIAL_MATRIX, 2, &product));
  PetscCall(MatNorm(A[0], NORM_FROBENIUS, &norm));
  PetscCall(MatAXPY(A[0], -1, product, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatNorm(A[0], NORM_FROBENIUS, defect));
  *defect /= norm;
  for (int k = 0; k < 2; k++) PetscCall(MatDestroy(&A[k]));
  PetscCall(MatDestroy(&P));
  PetscCall(MatDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal One(const PetscReal x[3] PETSC_UNUSED, void *context PETSC_UNUSED)
{
  return 1;
}

static PetscReal Wave(const PetscReal x[3], void *context PETSC_UNUSED)
{
  return PetscCosReal(PETSC_PI * x[0]);
}

static PetscReal Jump(const PetscReal x[3], void *context)
{
  return x[0] > 0.5 ? *(PetscReal *)context : 1;
}

static PetscErrorCode CreateRefined(MPI_Comm comm, PetscOptions options, DM *dm)
{
  char      name[PETSC_MAX_PATH_LEN] = "square";
  PetscInt  cells = 2, uniform = 0, local = 0;
  PetscReal shrink = 0.5;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(options, NULL, "-mesh", name, sizeof name, NULL));
  PetscCall(PetscOptionsGetInt(options, NULL, "-cells", &cells, NULL));
  PetscCall(PetscOptionsGetInt(options, NULL, "-refine", &uniform, NULL));
  PetscCall(PetscOptionsGetInt(options, NULL, "-local", &local, NULL));
  PetscCall(PetscOptionsGetReal(options, NULL, "-shrink", &shrink, NULL));
  PetscCall(MeshCreate(comm, name, cells, dm));
  for (PetscInt k = 0; k < uniform; k++) PetscCall(SetkaMeshRefine(dm));
  for (PetscInt k = 1; k <= local; k++) PetscCall(MeshRefineNearOrigin(dm, PetscPowRealInt(shrink, k)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshSystemCreate(MPI_Comm comm, const char text[], MeshSystem *system)
{
  PetscOptions options = NULL;
  PetscBool    neumann = PETSC_FALSE;
  PetscReal    jump    = 1;
  MatNullSpace constant;

  PetscFunctionBeginUser;
  if (text) PetscCall(PetscOptionsCreate(&options));
  if (text) PetscCall(PetscOptionsInsertString(options, text));
  PetscCall(CreateRefined(comm, options, &system->dm));
  PetscCall(PetscOptionsGetReal(options, NULL, "-jump", &jump, NULL));
  PetscCall(PetscOptionsGetBool(options, NULL, "-neumann", &neumann, NULL));
  PetscCall(PetscOptionsDestroy(&options));
  PetscCall(SetkaMeshSetUpP1(system->dm, neumann ? NULL : "boundary"));
  PetscCall(SetkaMeshAssembleP1(system->dm, &(SetkaDiffusion){.k = Jump, .f = neumann ? Wave : One, .context = &jump},
                                &system->A, &system->b));
  PetscCall(VecDuplicate(system->b, &system->x));
  if (neumann) {
    PetscCall(MatNullSpaceCreate(comm, PETSC_TRUE, 0, NULL, &constant));
    PetscCall(MatSetNullSpace(system->A, constant));
    PetscCall(MatNullSpaceRemove(constant, system->b));
    PetscCall(MatNullSpaceDestroy(&constant));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshSystemDestroy(MeshSystem *system)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&system->x));
  PetscCall(VecDestroy(&system->b));
  PetscCall(MatDestroy(&system->A));
  PetscCall(DMDestroy(&system->dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshCreateKSP(const MeshSystem *system, KSP *ksp)
{
  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)system->A), ksp));
  PetscCall(KSPSetOperators(*ksp, system->A, system->A));
  PetscCall(KSPSetType(*ksp, KSPCG));
  PetscCall(KSPSetNormType(*ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPSetTolerances(*ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 500));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshSolve(const MeshSystem *system, PetscInt *iterations, PetscReal *residual)
{
  KSP            ksp;
  PetscErrorCode error;

  PetscFunctionBeginUser;
  PetscCall(MeshCreateKSP(system, &ksp));
  error = KSPSolve(ksp, system->b, system->x);
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(error);
  PetscCall(RelativeResidual(system->A, system->b, system->x, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}
