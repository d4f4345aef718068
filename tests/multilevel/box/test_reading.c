/* The reader spares lines that look like the one before them. Whatever it spares, the stencil must be the matrix. */
#include "multilevel/box/system.h"
#include "support/boxes.h"

enum { NX = 23, NY = 14, NZ = 5 };

typedef struct {
  PetscInt turn;  /* the line of each plane from which on the rows couple to another neighbour, with the same value */
  PetscInt node;  /* has a value of its own */
  PetscInt extra; /* from this line on, the rows store a zero too */
} Variation;

static PetscErrorCode SetEntry(DM da, Mat A, MatStencil row, PetscInt di, PetscInt dj, PetscInt dk, PetscScalar value)
{
  const MatStencil column = {.i = row.i + di, .j = row.j + dj, .k = row.k + dk};

  PetscFunctionBeginUser;
  if (column.j >= NY || column.k < 0 || (!da && (column.i < 0 || column.i >= NX))) PetscFunctionReturn(PETSC_SUCCESS);
  if (da) PetscCall(MatSetValuesStencil(A, 1, &row, 1, &column, &value, INSERT_VALUES));
  else
    PetscCall(MatSetValue(A, row.i + NX * (row.j + NY * row.k), column.i + NX * (column.j + NY * column.k), value,
                          INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(DM da, Variation v, Mat A)
{
  PetscInt lo[3] = {0, 0, 0}, size[3] = {NX, NY, NZ}, first = 0, end = NX * NY * NZ;

  PetscFunctionBeginUser;
  if (da) PetscCall(DMDAGetCorners(da, &lo[0], &lo[1], &lo[2], &size[0], &size[1], &size[2]));
  else PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt q = first; q < PetscMin(end, size[0] * size[1] * size[2]); q++) {
    const MatStencil at = {
        .i = lo[0] + q % size[0], .j = lo[1] + q / size[0] % size[1], .k = lo[2] + q / size[0] / size[1]};
    const PetscInt aside = at.i == 0 || at.i == NX - 1 ? 0 : at.j < v.turn ? -1 : 1;

    PetscCall(SetEntry(da, A, at, 0, 0, 0, 9));
    PetscCall(SetEntry(da, A, at, -1, 0, 0, at.i + NX * (at.j + NY * at.k) == v.node ? -1.5 : -1));
    PetscCall(SetEntry(da, A, at, 1, 0, 0, -2));
    PetscCall(SetEntry(da, A, at, aside, 1, 0, -3));
    PetscCall(SetEntry(da, A, at, 0, 0, -1, -0.5));
    if (at.j >= v.extra) PetscCall(SetEntry(da, A, at, 0, -1, -1, 0));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(DM da, Variation v, Mat *A)
{
  PetscFunctionBeginUser;
  if (da) PetscCall(DMCreateMatrix(da, A));
  else
    PetscCall(
        MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, NX * NY * NZ, NX * NY * NZ, 6, NULL, 6, NULL, A));
  PetscCall(Fill(da, v, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  SetkaSystem system;
  char       *in, *out;
} Product;

static PetscErrorCode Multiply(void *context, PetscBool transpose PETSC_UNUSED)
{
  const Product *const   product = context;
  const setka_box *const box     = &product->system.layout.box;

  PetscFunctionBeginUser;
  PetscCall(SetkaExchangeField(&product->system.halo, sizeof(double), product->in, product->in));
  for (ptrdiff_t k = box->lo[2]; k < box->hi[2]; k++) {
    setka_pick_stencil(product->system.isa, sizeof(double))
        ->product(&product->system.exact.stencil, setka_line(box, box->lo[1], k), setka_line(box, box->hi[1], k),
                  product->in, product->out);
    SetkaSystemStoreLines(&product->system, sizeof(double), product->out, box->lo[1], box->hi[1], k);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectTheMatrix(Product *product, DM da, Mat A, const char when[])
{
  SetkaSystem *const system = &product->system;
  Vec                x, ours, theirs;
  PetscReal          difference;

  PetscFunctionBeginUser;
  PetscCall(SetkaSystemSetUp(system, (PetscObject)A, A, da, da ? NULL : (PetscInt[]){NX, NY, NZ}));
  EXPECT(system->aij && system->form.scale == 1, "%s: no grid, or a scale of %g", when, system->form.scale);
  PetscCall(SetkaLayoutAllocField(&system->work, &system->layout, sizeof(double), &product->in));
  PetscCall(SetkaLayoutAllocField(&system->work, &system->layout, sizeof(double), &product->out));
  PetscCall(MatCreateVecs(A, &x, &ours));
  PetscCall(VecDuplicate(ours, &theirs));
  PetscCall(VecSetRandom(x, NULL));
  PetscCall(SetkaSystemSolve(system, PETSC_FALSE, x, product->in, Multiply, product, ours));
  PetscCall(MatMult(A, x, theirs));
  PetscCall(VecAXPY(ours, -1, theirs));
  PetscCall(VecNorm(ours, NORM_INFINITY, &difference));
  EXPECT(difference < 1e-13, "%s: the product is off by %g", when, (double)difference);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&ours));
  PetscCall(VecDestroy(&theirs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FollowChanges(DM da, setka_isa isa)
{
  Product product = {.system = {.isa = isa, .real_size = sizeof(double)}};
  Mat     A, other;

  PetscFunctionBeginUser;
  PetscCall(Create(da, (Variation){5, -1, 9}, &A));
  PetscCall(ExpectTheMatrix(&product, da, A, "At first"));
  for (PetscInt node = NX * (NY + 2); node < NX * NY * NZ; node += 2 * NX + 5) {
    PetscCall(Fill(da, (Variation){5, node, 9}, A));
    PetscCall(ExpectTheMatrix(&product, da, A, "With one new value"));
  }
  PetscCall(Create(da, (Variation){3, -1, 9}, &other));
  PetscCall(MatHeaderReplace(A, &other));
  PetscCall(ExpectTheMatrix(&product, da, A, "With other columns in rows as long"));
  PetscCall(MatSetOption(A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(Fill(da, (Variation){7, -1, 2}, A));
  PetscCall(ExpectTheMatrix(&product, da, A, "With more entries"));
  PetscCall(SetkaSystemReset(&product.system));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A boundary in each plane, whose lines on both sides keep rows of one length. */
static PetscErrorCode SetWall(Mat A, PetscInt boundary, PetscBool by_coordinates)
{
  PetscInt    rows[3 * NX * NY * NZ], columns[3 * NX * NY * NZ], first, end, count = 0;
  PetscScalar values[3 * NX * NY * NZ];

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt row = first; row < end; row++)
    for (PetscInt dj = -1, j = row / NX % NY; dj <= 1; dj++) {
      const PetscScalar value = !dj ? 9 : 2 * j + dj == 2 * boundary + 1 ? 0 : -1 - (PetscReal)(dj > 0);

      if (j + dj < 0 || j + dj >= NY || (by_coordinates && value == 0)) continue;
      rows[count] = row, columns[count] = row + dj * NX, values[count++] = value;
    }
  if (by_coordinates) {
    PetscCall(MatSetPreallocationCOO(A, count, rows, columns));
    PetscCall(MatSetValuesCOO(A, values, INSERT_VALUES));
  } else
    for (PetscInt e = 0; e < count; e++) PetscCall(MatSetValue(A, rows[e], columns[e], values[e], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Neither change shows in the nonzero state of a parallel matrix. */
static PetscErrorCode PatternsThatChangeInPlaceAreReadAgain(void)
{
  Product product = {.system = {.isa = setka_isa_best(), .real_size = sizeof(double)}};
  Mat     A;

  NEEDS_BOXES();
  PetscFunctionBeginUser;
  PetscCall(
      MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, NX * NY * NZ, NX * NY * NZ, 3, NULL, 3, NULL, &A));
  PetscCall(SetWall(A, 4, PETSC_FALSE));
  PetscCall(ExpectTheMatrix(&product, NULL, A, "With stored zeros"));
#if PETSC_VERSION_GE(3, 20, 0)
  PetscCall(MatEliminateZeros(A, PETSC_TRUE));
  PetscCall(ExpectTheMatrix(&product, NULL, A, "Without them"));
#endif
  for (PetscInt boundary = 5; boundary < 11; boundary++) {
    PetscCall(SetWall(A, boundary, PETSC_TRUE));
    PetscCall(ExpectTheMatrix(&product, NULL, A, "From coordinates"));
  }
  PetscCall(SetkaSystemReset(&product.system));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RowsInAnyPartitionAreReadAsTheyAre(void)
{
  NEEDS_BOXES();
  PetscFunctionBeginUser;
  for (int isa = SETKA_ISA_PORTABLE; isa <= (int)setka_isa_best(); isa++)
    PetscCall(FollowChanges(NULL, (setka_isa)isa));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutAndPeriodicLinesAreReadAsTheyAre(void)
{
  DM da;

  NEEDS_BOXES();
  PetscFunctionBeginUser;
  PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_PERIODIC, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX,
                         NX, NY, NZ, PETSC_DECIDE, 1, 1, 1, 1, NULL, NULL, NULL, &da));
  PetscCall(DMSetMatrixPreallocateOnly(da, PETSC_TRUE));
  PetscCall(DMSetUp(da));
  PetscCall(FollowChanges(da, setka_isa_best()));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(RowsInAnyPartitionAreReadAsTheyAre, "1 3"),
    CASE(CutAndPeriodicLinesAreReadAsTheyAre, "1 3"),
    CASE(PatternsThatChangeInPlaceAreReadAgain, "1 2"),
};
TEST_MAIN(cases)
