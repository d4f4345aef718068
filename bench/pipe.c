static const char help[] =
    "Times a solver on linear elements in an unstructured mesh of a pipe, which is held at its bore.\n"
    "  -rings n    of vertices across the wall (default 20)\n"
    "  -layers n   of tetrahedra along the pipe; 0, the default, is its cross-section in triangles\n"
    "  -elastic    elasticity under gravity, with the rigid body modes, in place of diffusion\n";

#include "bench/frame/measure.h"

typedef struct {
  PetscInt dim, unknowns;                     /* of a vertex */
  PetscInt layers, vertices, held, triangles; /* the last three in a cross-section; the held vertices come first */
  PetscInt (*triangle)[3];
  PetscReal (*point)[2], h;
} Pipe;

static PetscReal Jitter(PetscInt key)
{
  return 0.3 * sin((double)key * (double)key);
}

static PetscReal Distance(const Pipe *pipe, PetscInt a, PetscInt b)
{
  return hypot(pipe->point[a][0] - pipe->point[b][0], pipe->point[a][1] - pipe->point[b][1]);
}

/* Goes round between two rings, always by the shorter diagonal. The corners are sorted, so that prisms are cut alike. */
static PetscErrorCode Stitch(Pipe *pipe, PetscInt inner, PetscInt outer, PetscInt end)
{
  const PetscInt m = outer - inner, n = end - outer;

  PetscFunctionBeginUser;
  for (PetscInt i = 0, j = 0; i < m || j < n;) {
    PetscInt *const corner = pipe->triangle[pipe->triangles++];

    corner[0] = inner + i % m, corner[1] = outer + j % n;
    if (j == n ||
        (i < m && Distance(pipe, inner + (i + 1) % m, corner[1]) < Distance(pipe, corner[0], outer + (j + 1) % n)))
      corner[2] = inner + ++i % m;
    else corner[2] = outer + ++j % n;
    PetscCall(PetscSortInt(3, corner));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Radii from 1/2 to 3/2. Each ring has its own number of vertices, and all are displaced at random. */
static PetscErrorCode MeshSection(Pipe *pipe, PetscInt rings)
{
  PetscFunctionBeginUser;
  pipe->h = 1 / (PetscReal)(rings - 1);
  PetscCall(PetscMalloc2(10 * rings * rings, &pipe->point, 20 * rings * rings, &pipe->triangle));
  for (PetscInt ring = 0, inner = 0; ring < rings; ring++) {
    const PetscInt first = pipe->vertices,
                   count = (PetscInt)(2 * PETSC_PI * (0.5 / pipe->h + ring) * (1 + Jitter(ring) / 2));

    for (PetscInt v = first; v < first + count; v++) {
      const PetscReal radius = 0.5 + pipe->h * (ring + Jitter(2 * v) / 2),
                      angle  = 2 * PETSC_PI * (v - first + Jitter(2 * v + 1)) / count;

      pipe->point[v][0] = radius * cos(angle), pipe->point[v][1] = radius * sin(angle);
    }
    pipe->vertices += count;
    if (ring) PetscCall(Stitch(pipe, inner, first, pipe->vertices));
    else pipe->held = count;
    inner = first;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Coordinate(const Pipe *pipe, PetscInt vertex, PetscInt d)
{
  const PetscInt layer = vertex / pipe->vertices;

  return d < 2 ? pipe->point[vertex % pipe->vertices][d] : pipe->h * layer;
}

/* The gradients of the basis functions, and the volume. A triangle gets a third edge of length 1. */
static PetscReal Gradients(const Pipe *pipe, const PetscInt corner[], PetscReal g[4][3])
{
  PetscReal e[3][3] = {[2] = {0, 0, 1}};

  for (int i = 0; i < pipe->dim; i++)
    for (int d = 0; d < 3; d++) e[i][d] = Coordinate(pipe, corner[i + 1], d) - Coordinate(pipe, corner[0], d);
  for (int i = 0; i < 3; i++)
    for (int d = 0; d < 3; d++)
      g[i + 1][d] = e[(i + 1) % 3][(d + 1) % 3] * e[(i + 2) % 3][(d + 2) % 3] -
                    e[(i + 1) % 3][(d + 2) % 3] * e[(i + 2) % 3][(d + 1) % 3];
  const PetscReal determinant = e[0][0] * g[1][0] + e[0][1] * g[1][1] + e[0][2] * g[1][2];

  for (int d = 0; d < 3; d++) {
    g[0][d] = 0;
    for (int i = 1; i <= pipe->dim; i++) g[i][d] /= determinant, g[0][d] -= g[i][d];
  }
  return PetscAbsReal(determinant) / (pipe->dim == 2 ? 2 : 6);
}

/* The shear modulus is 1, and Poisson's ratio 0.3. */
static PetscErrorCode AddCell(const Pipe *pipe, const PetscInt corner[], Mat A, Vec b)
{
  const PetscInt  m = pipe->unknowns, corners = pipe->dim + 1;
  PetscReal       g[4][3];
  PetscScalar     K[12 * 12], load[12] = {0};
  const PetscReal volume = Gradients(pipe, corner, g);

  PetscFunctionBeginUser;
  for (PetscInt r = 0; r < m * corners; r++)
    for (PetscInt c = 0; c < m * corners; c++) {
      const PetscReal *const u = g[r / m], *const v = g[c / m];
      const PetscReal shear = r % m == c % m ? u[0] * v[0] + u[1] * v[1] + u[2] * v[2] : 0;

      K[r * m * corners + c] = volume * (shear + (m > 1 ? 1.5 * u[r % m] * v[c % m] + u[c % m] * v[r % m] : 0));
    }
  for (PetscInt i = 0; i < corners; i++) load[i * m] = corner[i] % pipe->vertices < pipe->held ? 0 : volume / corners;
  PetscCall(MatSetValuesBlocked(A, corners, corner, corners, corner, K, ADD_VALUES));
  PetscCall(VecSetValuesBlocked(b, corners, corner, load, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Any four successive corners of a prism are one of its three tetrahedra. */
static PetscErrorCode Assemble(const Pipe *pipe, Mat *A, Vec *b)
{
  const PetscInt m = pipe->unknowns, plane = m * pipe->vertices, rows = plane * (pipe->layers + 1),
                 held = m * pipe->held;
  PetscInt *wall;

  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_SELF, A));
  PetscCall(MatSetSizes(*A, rows, rows, rows, rows));
  PetscCall(MatSetBlockSize(*A, m));
  PetscCall(MatSetType(*A, MATSEQAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*A, PetscMin(rows, m * (pipe->layers ? 24 : 12)), NULL));
  PetscCall(MatCreateVecs(*A, NULL, b));
  for (PetscInt layer = 0; layer < PetscMax(pipe->layers, 1); layer++)
    for (PetscInt t = 0; t < pipe->triangles; t++) {
      PetscInt prism[6];

      for (int c = 0; c < 6; c++) prism[c] = pipe->triangle[t][c % 3] + (layer + c / 3) * pipe->vertices;
      for (int c = 0; c < (pipe->layers ? 3 : 1); c++) PetscCall(AddCell(pipe, &prism[c], *A, *b));
    }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscMalloc1(held * (pipe->layers + 1), &wall));
  for (PetscInt k = 0; k < held * (pipe->layers + 1); k++) wall[k] = k / held * plane + k % held;
  PetscCall(MatZeroRowsColumns(*A, held * (pipe->layers + 1), wall, 1, NULL, NULL));
  PetscCall(MatSetOption(*A, MAT_SPD, PETSC_TRUE));
  PetscCall(PetscFree(wall));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AttachModes(const Pipe *pipe, Mat A, Vec work)
{
  PetscScalar *x;
  PetscInt     rows;
  MatNullSpace modes;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(work, &rows));
  PetscCall(VecGetArrayWrite(work, &x));
  for (PetscInt i = 0; i < rows; i++) x[i] = Coordinate(pipe, i / pipe->dim, i % pipe->dim);
  PetscCall(VecRestoreArrayWrite(work, &x));
  PetscCall(MatNullSpaceCreateRigidBody(work, &modes));
  PetscCall(MatSetNearNullSpace(A, modes));
  PetscCall(MatNullSpaceDestroy(&modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Pipe      pipe    = {0};
  PetscInt  rings   = 20;
  PetscBool elastic = PETSC_FALSE;
  Mat       A;
  Vec       b, x;
  KSP       ksp;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SetkaInitialize());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-rings", &rings, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-layers", &pipe.layers, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-elastic", &elastic, NULL));
  PetscCheck(rings > 3 && pipe.layers >= 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "-rings must be 4 or more, and -layers 0 or more");
  pipe.dim = pipe.layers ? 3 : 2, pipe.unknowns = elastic ? pipe.dim : 1;
  PetscCall(MeshSection(&pipe, rings));
  PetscCall(Assemble(&pipe, &A, &b));
  PetscCall(VecDuplicate(b, &x));
  if (elastic) PetscCall(AttachModes(&pipe, A, x));
  PetscCall(PetscFree2(pipe.point, pipe.triangle));
  PetscCall(BenchCreateKSP(A, KSPCG, 500, &ksp));
  PetscCall(BenchKSP(ksp, b, x));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  return PetscFinalize();
}
