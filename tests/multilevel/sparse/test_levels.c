/* The parts of sparse levels, against PETSc's own products and solvers, on matrices of random entries. */
#include "multilevel/sparse/chain.h"
#include "support/harness.h"
#include "sys/random.h"

enum { NODES = 1500 };

typedef enum { SYMMETRIC, HUBS, NONSYMMETRIC } Kind;

static PetscReal Draw(PetscInt i, PetscInt j)
{
  return SetkaRandom((uint64_t)i * 1000003 + (uint64_t)j);
}

/* Diagonally dominant, in blocks with a few holes. On three ranks the second is empty. */
static PetscErrorCode CreateOperator(Kind kind, int n, Mat *A)
{
  PetscMPIInt rank, ranks;
  PetscInt    first, end;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  const PetscInt rows = n * (ranks == 1 ? NODES : rank == 0 || rank == ranks - 1 ? NODES / 2 : 0);

  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, n * NODES, n * NODES, 9 * n, NULL, 9 * n, NULL, A));
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt u = first; u < end; u++) {
    const PetscInt i = u / n;

    for (PetscInt j = 0; j < NODES; j++) {
      const PetscInt  gap = PetscAbsInt(i - j);
      const PetscBool hub = (PetscBool)(kind == HUBS && (i == 700 || j == 700) && gap % 5 == 0);

      for (PetscInt v = j * n; (gap <= 1 || hub || (gap == 37 && (i + j) % 3)) && v < (j + 1) * n; v++) {
        const PetscReal weight = kind == NONSYMMETRIC ? Draw(u, v) : Draw(PetscMin(u, v), PetscMax(u, v));

        if (u == v) PetscCall(MatSetValue(*A, u, v, kind == HUBS && i == 700 ? 300 * n : 8 * n, INSERT_VALUES));
        else if ((i + j) % 11 || (u + v) % 2) PetscCall(MatSetValue(*A, u, v, weight, INSERT_VALUES));
      }
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A coarsener whose P has up to six random blocks in a row, anywhere, or no columns. */
static struct {
  int        size, width;
  SetkaHints hints;
  Mat        P;
  PetscBool  kept;
} toy;

static PetscErrorCode Open(SetkaProblem *problem PETSC_UNUSED, const SetkaOptions *options PETSC_UNUSED,
                           Mat A PETSC_UNUSED, PetscBool *same PETSC_UNUSED, void **state PETSC_UNUSED,
                           SetkaNodes *nodes)
{
  nodes->size = toy.size, nodes->count /= toy.size;
  return PETSC_SUCCESS;
}

static PetscErrorCode Coarsen(void *state PETSC_UNUSED, SetkaCoarsening *step)
{
  const SetkaMatrix *const A     = step->A;
  SetkaMatrix *const       P     = &step->P;
  const int                block = A->height * PetscMax(toy.width, 1);
  PetscInt                *global;

  PetscFunctionBeginUser;
  if (step->depth || (toy.kept = step->keep = step->again)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetkaMatrixCreate(A->comm, A->rows, A->height, block / A->height, 6 * (size_t)A->rows, step->scratch, P));
  PetscCall(SetkaMatrixSetColumns(P, toy.width ? A->rows / (toy.size == 1 ? 1 : 10) : 0));
  PetscCall(SETKA_ALLOC(step->scratch, P->room, &global));
  for (int i = 0, end = 0; i < A->rows; P->start[++i] = end)
    for (int k = 0; toy.width && k < i % 7; k++, end++) {
      global[end] = ((A->first + i) / 10 + 13 * k) % P->total;
      for (int q = 0; q < block; q++) P->value[end * block + q] = (float)Draw(end, q);
    }
  PetscCall(SetkaMatrixLocalise(P, P->start[P->rows], global, P->column, step->scratch));
  PetscCall(SetkaMatrixConnect(P, step->scratch));
  PetscCall(SetkaMatrixToMat(P, &toy.P));
  step->hints = toy.hints;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const SetkaCoarsener coarsener = {.open = Open, .coarsen = Coarsen};

typedef struct {
  Mat          A;
  PC           pc;
  SetkaOptions options;
  SetkaProblem problem;
  SetkaSparse *sparse;
  SetkaChain   chain;
} Fixture;

static PetscErrorCode Build(Fixture *f)
{
  PetscFunctionBeginUser;
  if (!f->pc) PetscCall(PCCreate(PETSC_COMM_WORLD, &f->pc));
  PetscCall(PCSetType(f->pc, PCGMG));
  PetscCall(PCSetOperators(f->pc, f->A, f->A));
  f->options.sweeps[0] = f->options.sweeps[1] = PETSC_DECIDE;
  PetscCall(SetkaProblemOpen(f->pc, &f->options, PETSC_FALSE, &f->problem));
  PetscCall(SetkaSparseBuild(&f->problem, &f->options, &coarsener, f->A, &f->sparse, &f->chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Fixture *f)
{
  PetscFunctionBeginUser;
  PetscCall(SetkaSparseDestroy(&f->sparse));
  PetscCall(SetkaProblemClose(&f->problem));
  PetscCall(PCDestroy(&f->pc));
  PetscCall(MatDestroy(&f->A));
  PetscCall(MatDestroy(&toy.P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of two vectors, which may be distributed differently, by their products with a random one. */
static PetscErrorCode ExpectEqual(Vec u, Vec v, PetscReal tolerance, const char what[], size_t which)
{
  PetscScalar dot[2];
  PetscReal   norm;
  Vec         random;

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    PetscCall(VecDuplicate(k ? v : u, &random));
    PetscCall(SetkaVecSetRandom(random, 9));
    PetscCall(VecDot(k ? v : u, random, &dot[k]));
    PetscCall(VecDestroy(&random));
  }
  PetscCall(VecNorm(v, NORM_2, &norm));
  EXPECT(norm > 0 && PetscAbsScalar(dot[0] - dot[1]) <= tolerance * norm, "%s, case %zu: off by %g of %g", what, which,
         (double)PetscAbsScalar(dot[0] - dot[1]), (double)norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const int shapes[][2] = {{1, 1}, {1, 2}, {2, 2}, {2, 3}, {3, 3}, {3, 6}, {6, 6}, {4, 5}};

static PetscErrorCode CoarseOperatorsAreGalerkinProductsAlsoWithNewValues(void)
{
  PetscFunctionBeginUser;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(shapes); c++) {
    Fixture f = {.options.precision = c % 3 == 1 ? PC_GMG_PRECISION_DOUBLE : PC_GMG_PRECISION_SINGLE};

    toy.size = shapes[c][0], toy.width = shapes[c][1];
    PetscCall(CreateOperator(c % 2 ? NONSYMMETRIC : SYMMETRIC, toy.size, &f.A));
    for (int again = 0; again < 2; again++) {
      Mat products[2];
      Vec x, y[2];

      PetscCall(MatScale(f.A, 1.3));
      PetscCall(Build(&f));
      EXPECT((int)toy.kept == again, "Set-up %d has not been told what it may keep", again);
      products[0] = f.chain.rest;
      PetscCall(MatPtAP(f.A, toy.P, MAT_INITIAL_MATRIX, 2, &products[1]));
      for (int k = 0; k < 2; k++) {
        PetscCall(MatCreateVecs(products[k], &x, &y[k]));
        PetscCall(SetkaVecSetRandom(x, 1));
        PetscCall(MatMult(products[k], x, y[k]));
        PetscCall(VecDestroy(&x));
      }
      PetscCall(ExpectEqual(y[0], y[1], c ? 1e-13 : 1e-6, "P^T A P", c)); /* scalar weights are rounded once more */
      for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&y[k]));
      PetscCall(MatDestroy(&products[1]));
    }
    PetscCall(Destroy(&f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The way down and up again, with the restricted residual left in coarse_b, and coarse_x as the correction. */
static PetscErrorCode Visit(const Fixture *f, SetkaRole role, PetscBool transpose, Vec b, Vec x)
{
  SetkaLevel *const level = f->chain.first;
  const SetkaPass   pass  = {.role = role, .from_zero = PETSC_TRUE, .transpose = transpose};

  PetscFunctionBeginUser;
  PetscCall(level->ops->enter(level, pass, b, x));
  PetscCall(level->ops->down(level, pass));
  PetscCall(level->ops->up(level, pass));
  PetscCall(level->ops->leave(level, pass, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TransfersAreProductsWithP(void)
{
  PetscFunctionBeginUser;
  for (size_t c = 0; c < 2 * PETSC_STATIC_ARRAY_LENGTH(shapes); c++) {
    Fixture f = {.options = {.precision = c % 2 ? PC_GMG_PRECISION_DOUBLE : PC_GMG_PRECISION_SINGLE,
                             .kernels   = c % 3 ? PC_GMG_KERNELS_AUTO : PC_GMG_KERNELS_PORTABLE}};
    Vec     b, x, coarse;

    toy.size = shapes[c / 2][0], toy.width = shapes[c / 2][1];
    PetscCall(CreateOperator(SYMMETRIC, toy.size, &f.A));
    PetscCall(Build(&f));
    PetscCall(MatCreateVecs(toy.P, &coarse, &b));
    PetscCall(VecDuplicate(b, &x));
    PetscCall(SetkaVecSetRandom(b, 1));
    PetscCall(SetkaVecSetRandom(f.chain.last->coarse_x, 2));
    PetscCall(Visit(&f, SETKA_TRANSFER, PETSC_FALSE, b, x));
    PetscCall(MatMultTranspose(toy.P, b, coarse));
    PetscCall(ExpectEqual(f.chain.last->coarse_b, coarse, c ? 1e-13 : 1e-6, "restriction", c));
    PetscCall(SetkaVecSetRandom(coarse, 2));
    PetscCall(MatMult(toy.P, coarse, b));
    PetscCall(ExpectEqual(x, b, c ? 1e-13 : 1e-6, "prolongation", c));
    PetscCall(VecDestroy(&b));
    PetscCall(VecDestroy(&x));
    PetscCall(VecDestroy(&coarse));
    PetscCall(Destroy(&f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With one sweep the transpose must be exact. With many, the smoother alone solves the equation. */
static PetscErrorCode SmoothersSolveAndHaveExactTransposes(void)
{
  const SetkaSmoother *const smoothers[] = {&SetkaGaussSeidel, &SetkaIncompleteLU, &SetkaSymmetricGaussSeidel,
                                            &SetkaJacobi};
  const int                  sizes[]     = {1, 2, 3, 4, 6};

  PetscFunctionBeginUser;
  for (size_t c = 0; c < 2 * 5 * 3 * 2; c++) {
    const PetscBool many = (PetscBool)(c % 2), single = (PetscBool)(c / 2 % 2);
    Fixture         f = {.options.precision = single ? PC_GMG_PRECISION_SINGLE : PC_GMG_PRECISION_DOUBLE};
    PetscScalar     dot[2];
    Vec             v[3];

    toy.size = sizes[c / 2 % 5], toy.width = 0;
    toy.hints = (SetkaHints){smoothers[c / 10 % 2 + (c % 7 ? 0 : 2)], .sweeps = many ? 40 : 1};
    PetscCall(CreateOperator((Kind)(c / 20), toy.size, &f.A));
    PetscCall(Build(&f));
    for (int k = 0; k < 3; k++) PetscCall(MatCreateVecs(f.A, &v[k], NULL));
    for (int k = 0; k < 2; k++) PetscCall(SetkaVecSetRandom(v[k], k));
    if (many) {
      PetscCall(MatMult(f.A, v[0], v[1]));
      PetscCall(Visit(&f, SETKA_MULTIPLICATIVE, PETSC_FALSE, v[1], v[2]));
      PetscCall(ExpectEqual(v[2], v[0], single ? 1e-7 : 1e-13, "the solution", c));
    }
    for (int k = 0; k < 2 && !many; k++) {
      PetscCall(Visit(&f, SETKA_MULTIPLICATIVE, (PetscBool)k, v[k], v[2]));
      PetscCall(VecTDot(v[2], v[!k], &dot[k]));
    }
    EXPECT(many || PetscAbsScalar(dot[0] - dot[1]) < 1e-12, "Case %zu: the transpose is off by %g", c,
           (double)PetscAbsScalar(dot[0] - dot[1]));
    for (int k = 0; k < 3; k++) PetscCall(VecDestroy(&v[k]));
    PetscCall(Destroy(&f));
  }
  toy.hints = (SetkaHints){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {
    CASE(CoarseOperatorsAreGalerkinProductsAlsoWithNewValues, "1 3"),
    CASE(TransfersAreProductsWithP, "1 3"),
    CASE(SmoothersSolveAndHaveExactTransposes, "1 3"),
};
TEST_MAIN(cases)
