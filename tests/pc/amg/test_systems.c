/* Systems, on a truss: bars join each node of a jittered lattice to all around it, so that only rigid motions are free. */
#include <petscdmplex.h>
#include <petscds.h>
#include <petscsnes.h>
#include "multilevel/algebraic/modes.h"
#include "multilevel/sparse/chain.h"
#include "support/dense.h"
#include "support/harness.h"
#include "support/preconditioner.h"
#include "sys/random.h"

typedef struct {
  PetscInt dim, n;
  bool     floating;     /* otherwise the wall x = 0 is clamped */
  bool     no_block;     /* the block size is not set */
  bool     by_component; /* on each rank; needs no_block, like the next */
  bool     rollers;      /* the nodes at y = 0 have no unknown for y */
  bool     by_ranges;    /* by component over all ranks */
  bool     shuffled;     /* the components have orders of their own */
  bool     no_zeros;     /* the lattice is regular, so that many entries are zero, and these are not stored */
  bool     steel;        /* the bars are 1e11 times stiffer, and the wall keeps its columns */
  bool     no_modes;
} Truss;

static PetscInt Nodes(const Truss *truss)
{
  return PetscPowInt(truss->n, truss->dim);
}

static PetscInt Index(const Truss *truss, PetscInt node, PetscInt d)
{
  return node / PetscPowInt(truss->n, d) % truss->n;
}

static PetscReal Place(const Truss *truss, PetscInt node, PetscInt d)
{
  return 1000 + (PetscReal)Index(truss, node, d) +
         (truss->no_zeros ? 0 : SetkaRandom(3 * (uint64_t)node + (uint64_t)d) / 5);
}

/* The row of each unknown, or -1; and this rank's nodes and number of rows. */
static PetscErrorCode NumberUnknowns(const Truss *truss, PetscInt row[], PetscInt range[2], PetscInt *rows)
{
  const PetscInt dim = truss->dim;
  PetscMPIInt    rank, ranks;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  for (PetscInt r = 0, next = 0; r < ranks; r++) {
    const PetscInt from = r * Nodes(truss) / ranks, count = (r + 1) * Nodes(truss) / ranks - from, before = next;

    for (PetscInt k = 0; k < count * dim; k++) {
      const PetscInt node = from + (truss->by_component ? k % count : k / dim);
      const PetscInt c    = truss->by_component ? k / count : k % dim;

      row[node * dim + c] = truss->rollers && c == 1 && !Index(truss, node, 1) ? -1 : next++;
    }
    for (PetscInt k = from * dim; truss->by_ranges && k < (from + count) * dim; k++)
      row[k] = k % dim * Nodes(truss) + (k / dim + (truss->shuffled ? 7 * (k % dim) : 0)) % Nodes(truss);
    if (r == rank) range[0] = from, range[1] = from + count, *rows = next - before;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddBars(const Truss *truss, const PetscInt row[], PetscInt i, Mat A)
{
  const PetscInt dim     = truss->dim;
  const bool     clamped = !truss->floating && !Index(truss, i, 0);

  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < dim && clamped; c++)
    PetscCall(MatSetValue(A, row[i * dim + c], row[i * dim + c], 1, ADD_VALUES));
  for (PetscInt side = 0; side < PetscPowInt(3, dim) && !clamped; side++) {
    PetscInt    j = 0;
    PetscReal   along[3], square = 0;
    PetscScalar block[9];

    for (PetscInt d = 0; d < dim && j >= 0; d++) {
      const PetscInt index = Index(truss, i, d) + side / PetscPowInt(3, d) % 3 - 1;

      j = index < 0 || index == truss->n ? -1 : j + index * PetscPowInt(truss->n, d);
    }
    if (j < 0 || j == i) continue;
    for (PetscInt d = 0; d < dim; d++)
      along[d] = Place(truss, j, d) - Place(truss, i, d), square += along[d] * along[d];
    for (PetscInt k = 0; k < dim * dim; k++)
      block[k] = along[k / dim] * along[k % dim] / (square * square) * (truss->steel ? 1e11 : 1);
    PetscCall(MatSetValues(A, dim, row + i * dim, dim, row + i * dim, block, ADD_VALUES));
    for (PetscInt k = 0; k < dim * dim; k++) block[k] = -block[k];
    if (truss->floating || truss->steel || Index(truss, j, 0))
      PetscCall(MatSetValues(A, dim, row + i * dim, dim, row + j * dim, block, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AttachModes(const Truss *truss, const PetscInt row[], const PetscInt range[2], Mat A)
{
  const PetscInt dim = truss->dim, count = 3 * dim - 3;
  Vec            modes[6];
  MatNullSpace   space;

  PetscFunctionBeginUser;
  for (PetscInt m = 0; m < count; m++) {
    const PetscInt p = m % dim, q = (m + 1) % dim;

    PetscCall(MatCreateVecs(A, &modes[m], NULL));
    PetscCall(VecSetOption(modes[m], VEC_IGNORE_NEGATIVE_INDICES, PETSC_TRUE));
    for (PetscInt i = range[0]; i < range[1]; i++) {
      PetscCall(VecSetValue(modes[m], row[i * dim + p], m < dim ? 1 : Place(truss, i, q), INSERT_VALUES));
      PetscCall(VecSetValue(modes[m], row[i * dim + q], m < dim ? 0 : -Place(truss, i, p), INSERT_VALUES));
    }
    PetscCall(VecAssemblyBegin(modes[m]));
    PetscCall(VecAssemblyEnd(modes[m]));
    for (PetscInt k = 0; k < 2 * m; k++) {
      PetscScalar along;

      PetscCall(VecDot(modes[m], modes[k % m], &along));
      PetscCall(VecAXPY(modes[m], -along, modes[k % m]));
    }
    PetscCall(VecNormalize(modes[m], NULL));
  }
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_FALSE, count, modes, &space));
  PetscCall(MatSetNearNullSpace(A, space));
  if (truss->floating) PetscCall(MatSetNullSpace(A, space));
  PetscCall(MatNullSpaceDestroy(&space));
  for (PetscInt m = 0; m < count; m++) PetscCall(VecDestroy(&modes[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Truss truss, Mat *A)
{
  PetscInt *row, range[2] = {0, 0}, rows = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(Nodes(&truss) * truss.dim, &row));
  PetscCall(NumberUnknowns(&truss, row, range, &rows));
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE));
  if (!truss.no_block) PetscCall(MatSetBlockSize(*A, truss.dim));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*A, 81, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*A, 81, NULL, 81, NULL));
  PetscCall(MatSetOption(*A, MAT_IGNORE_ZERO_ENTRIES, (PetscBool)truss.no_zeros));
  for (PetscInt i = range[0]; i < range[1]; i++) PetscCall(AddBars(&truss, row, i, *A));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  if (!truss.no_modes) PetscCall(AttachModes(&truss, row, range, *A));
  PetscCall(PetscFree(row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for a known solution, but for a rigid motion of a floating truss. The view must hold the words. */
static PetscErrorCode ExpectSolved(Truss truss, PetscInt most, const char words[])
{
  Mat        A;
  KSP        ksp;
  PC         pc;
  PetscReal *places;
  PetscInt   first, last;

  PetscFunctionBeginUser;
  PetscCall(Assemble(truss, &A));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetType(ksp, truss.steel ? KSPGMRES : KSPCG));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCAMG));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  PetscCall(PetscMalloc1(last - first, &places));
  for (PetscInt k = first; k < last; k++) places[k - first] = Place(&truss, k / truss.dim, k % truss.dim);
  if (strstr(words, "PCSetCoordinates")) PetscCall(PCSetCoordinates(pc, truss.dim, (last - first) / truss.dim, places));
  PetscCall(PetscFree(places));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 0, 1e5, 200));
  PetscCall(TestExpectSolution(ksp, most, 1e-5, words));
  PetscCall(TestExpectView(pc, words));
  PetscCall(TestExpectTranspose(pc, words));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define PLANE "2 unknowns per node, 3 near-null vectors from "
#define SOLID "3 unknowns per node, 6 near-null vectors from "

static PetscErrorCode IterationsStayLevelWithRigidBodyModes(void)
{
  PetscFunctionBeginUser;
  for (PetscInt n = 20; n <= 120; n *= 6)
    PetscCall(ExpectSolved((Truss){.dim = 2, .n = n}, 16, PLANE "MatSetNearNullSpace"));
  PetscCall(ExpectSolved((Truss){.dim = 3, .n = 13}, 16, SOLID "MatSetNearNullSpace"));
  PetscCall(ExpectSolved((Truss){.dim = 3, .n = 13, .steel = true}, 16, SOLID "MatSetNearNullSpace"));
  PetscCall(ExpectSolved((Truss){.dim = 3, .n = 13, .no_modes = true}, 16, SOLID "PCSetCoordinates"));
  PetscCall(ExpectSolved((Truss){.dim = 2, .n = 110, .floating = true}, 16, PLANE "MatSetNearNullSpace"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComponentsMayLieOnDifferentRanks(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    PetscCall(ExpectSolved((Truss){.dim = 2, .n = 50, .no_block = true, .by_ranges = true, .no_zeros = k}, 16, PLANE));
    PetscCall(ExpectSolved((Truss){.dim = 3, .n = 12, .no_block = true, .by_ranges = true, .no_zeros = k}, 16, SOLID));
  }
  PetscCall(ExpectSolved((Truss){.dim = 3, .n = 12, .no_block = true, .by_ranges = true, .shuffled = true}, 16, SOLID));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Neither the pattern nor the order tells the nodes. */
static PetscErrorCode ModesWithoutNodesGiveADefiniteCycle(void)
{
  return ExpectSolved(
      (Truss){.dim = 3, .n = 12, .no_block = true, .by_ranges = true, .shuffled = true, .no_zeros = true}, 40,
      "the first cycle is sound");
}

/* Cliques of twelve nodes span the ranks, and the later half of each has its two components exchanged. */
static PetscErrorCode SweepsConvergeIfOnlyUnlikeComponentsCrossRanks(void)
{
  enum { CLIQUES = 8, NODES = 12 * CLIQUES };
  TestSpectrum spectrum;
  PetscInt     first, last;
  Mat          A;
  PC           pc;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2 * NODES, 2 * NODES, 12, NULL, 12, NULL, &A));
  PetscCall(MatSetBlockSize(A, 2));
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt row = first; row < last; row++)
    for (PetscInt i = row / 2, j = i % CLIQUES; j < NODES; j += CLIQUES)
      PetscCall(
          MatSetValue(A, row, 2 * j + (row + 2 * i / NODES + 2 * j / NODES) % 2, i == j ? 1 : 0.5, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(TestCreatePC(A, &pc, "-pc_type amg -pc_amg_check false"));
  PetscCall(TestDenseSpectrum(pc, 0, &spectrum));
  EXPECT(spectrum.min > 0.01 && spectrum.max < 1 + 1e-10, "Eigenvalues from %g to %g", (double)spectrum.min,
         (double)spectrum.max);
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NodesAreFoundInAnyNumbering(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    PetscCall(
        ExpectSolved((Truss){.dim = 2, .n = 30, .no_block = true, .by_component = k & 1, .rollers = k & 2}, 16, PLANE));
    PetscCall(
        ExpectSolved((Truss){.dim = 3, .n = 12, .no_block = true, .by_component = k & 1, .rollers = k & 2}, 16, SOLID));
  }
  PetscCall(ExpectSolved((Truss){.dim = 2, .n = 30, .no_block = true, .no_modes = true}, 30,
                         "2 near-null vectors from constants"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Plane elasticity with both Lame coefficients 1. */
static void Moduli(PetscInt dim, PetscInt fields PETSC_UNUSED, PetscInt auxiliaries PETSC_UNUSED,
                   const PetscInt u_at[] PETSC_UNUSED, const PetscInt du_at[] PETSC_UNUSED,
                   const PetscScalar u[] PETSC_UNUSED, const PetscScalar u_t[] PETSC_UNUSED,
                   const PetscScalar du[] PETSC_UNUSED, const PetscInt a_at[] PETSC_UNUSED,
                   const PetscInt da_at[] PETSC_UNUSED, const PetscScalar a[] PETSC_UNUSED,
                   const PetscScalar a_t[] PETSC_UNUSED, const PetscScalar da[] PETSC_UNUSED, PetscReal t PETSC_UNUSED,
                   PetscReal shift PETSC_UNUSED, const PetscReal x[] PETSC_UNUSED, PetscInt count PETSC_UNUSED,
                   const PetscScalar constants[] PETSC_UNUSED, PetscScalar g[])
{
  for (PetscInt c = 0; c < dim; c++)
    for (PetscInt d = 0; d < dim; d++) {
      g[((c * dim + d) * dim + c) * dim + d] += 1;
      g[((c * dim + d) * dim + d) * dim + c] += 1;
      g[((c * dim + c) * dim + d) * dim + d] += 1;
    }
}

static PetscErrorCode ModesComeFromTheDM(void)
{
  PetscFunctionBeginUser;
  PetscCall(TestOptions("-dm_plex_simplex 0 -dm_plex_box_faces 40,20"));
  for (PetscInt degree = 1; degree <= 3; degree++) {
    DM           dm;
    PetscFE      element;
    PetscDS      system;
    Mat          A;
    Vec          u;
    PC           pc, given;
    MatNullSpace rigid;
    PetscReal    distance;

    PetscCall(DMCreate(PETSC_COMM_WORLD, &dm));
    PetscCall(DMSetType(dm, DMPLEX));
    PetscCall(DMSetFromOptions(dm));
    PetscCall(PetscFECreateLagrange(PETSC_COMM_SELF, 2, 2, PETSC_FALSE, degree, PETSC_DETERMINE, &element));
    PetscCall(DMSetField(dm, 0, NULL, (PetscObject)element));
    PetscCall(DMCreateDS(dm));
    PetscCall(DMGetDS(dm, &system));
    PetscCall(PetscDSSetJacobian(system, 0, 0, NULL, NULL, NULL, Moduli));
    PetscCall(DMCreateMatrix(dm, &A));
    PetscCall(DMCreateLocalVector(dm, &u));
    PetscCall(DMPlexSNESComputeJacobianFEM(dm, u, A, A, NULL));
    PetscCall(MatShift(A, 1e-4));
    PetscCall(TestCreatePC(A, &pc, "-pc_type amg"));
    PetscCall(TestExpectView(pc, PLANE "the DM"));
    PetscCall(DMPlexCreateRigidBody(dm, 0, &rigid));
    PetscCall(MatSetNearNullSpace(A, rigid));
    PetscCall(TestCreatePC(A, &given, "-pc_type amg"));
    PetscCall(TestDistance(pc, given, &distance));
    EXPECT(distance < 0.05, "With PETSc's rigid motions B differs by %g", (double)distance);
    PetscCall(PCDestroy(&given));
    PetscCall(MatNullSpaceDestroy(&rigid));
    PetscCall(PCDestroy(&pc));
    PetscCall(VecDestroy(&u));
    PetscCall(MatDestroy(&A));
    PetscCall(PetscFEDestroy(&element));
    PetscCall(DMDestroy(&dm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CycleIsSymmetricAndDefinite(void)
{
  Mat          A;
  PC           pc;
  TestSpectrum spectrum;

  PetscFunctionBeginUser;
  PetscCall(Assemble((Truss){.dim = 2, .n = 14}, &A));
  PetscCall(TestCreatePC(A, &pc, "-pc_type amg"));
  PetscCall(TestExpectView(pc, "level 1"));
  PetscCall(TestDenseSpectrum(pc, 0, &spectrum));
  EXPECT(spectrum.asymmetry < 1e-10 && spectrum.min > 0.25 && spectrum.max < 1 + 1e-10,
         "Asymmetry %g, eigenvalues from %g to %g", (double)spectrum.asymmetry, (double)spectrum.min,
         (double)spectrum.max);
  PetscCall(PCDestroy(&pc));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest item of M B - expected, for modes B by the columns of M, and expected by its rows or NULL for zero. */
static PetscErrorCode Defect(const SetkaMatrix *M, int count, const PetscScalar own[], const PetscScalar expected[],
                             PetscReal *defect)
{
  const int    h = M->height, w = M->width;
  PetscScalar *B;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1((M->columns + M->ghosts) * w * count, &B));
  PetscCall(PetscArraycpy(B, own, M->columns * w * count));
  PetscCall(SetkaMatrixShare(M, MPIU_SCALAR, w * count, B));
  *defect = 0;
  for (int k = 0; k < M->rows * count * h; k++) {
    const int   i = k / (count * h), c = k / h % count, p = k % h;
    PetscScalar sum = expected ? -expected[k] : 0;

    for (int e = M->start[i]; e < M->start[i + 1]; e++)
      for (int q = 0; q < w; q++) sum += M->value[(e * w + q) * h + p] * B[(M->column[e] * count + c) * w + q];
    *defect = PetscMax(*defect, PetscAbsScalar(sum));
  }
  PetscCall(PetscFree(B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt checked_levels;

/* That the matrix annuls the modes shows that they are the rigid motions, and that it is P^T A P. */
static PetscErrorCode CoarsenAndCheck(void *state, SetkaCoarsening *step)
{
  SetkaModes      modes = {.count = step->A->height, .value = step->carried};
  SetkaModeSource source;
  PetscReal       energy, lost;

  PetscFunctionBeginUser;
  if (!step->depth) PetscCall(SetkaModesFind(step, step->problem->A, &modes, &source));
  PetscCall(SetkaAlgebraicCoarsener.coarsen(state, step));
  if (step->P.total <= 1) PetscFunctionReturn(PETSC_SUCCESS); /* the whole free body is dropped */
  PetscCall(Defect(step->A, modes.count, modes.value, NULL, &energy));
  PetscCall(Defect(&step->P, modes.count, step->carried, modes.value, &lost));
  EXPECT(energy < 1e-9 && lost < 1e-12, "On level %" PetscInt_FMT ", |A B| = %g and |P B' - B| = %g", step->depth,
         (double)energy, (double)lost);
  checked_levels++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ModesAreInTheRangeOfEveryProlongation(void)
{
  const SetkaOptions options   = {.sweeps = {PETSC_DECIDE, PETSC_DECIDE}, .precision = PC_GMG_PRECISION_DOUBLE};
  SetkaCoarsener     coarsener = SetkaAlgebraicCoarsener;

  PetscFunctionBeginUser;
  coarsener.coarsen = CoarsenAndCheck;
  for (PetscInt dim = 2; dim <= 3; dim++) {
    SetkaProblem problem = {0};
    SetkaSparse *sparse  = NULL;
    SetkaChain   chain;
    Mat          A;
    PC           pc;

    checked_levels = 0;
    PetscCall(Assemble((Truss){.dim = dim, .n = dim == 2 ? 41 : 11, .floating = true}, &A));
    PetscCall(TestCreatePC(A, &pc, "-pc_type amg"));
    PetscCall(SetkaProblemOpen(pc, &options, PETSC_FALSE, &problem));
    PetscCall(SetkaSparseBuild(&problem, &options, &coarsener, A, &sparse, &chain));
    EXPECT(checked_levels >= 2, "Only %" PetscInt_FMT " prolongations were made", checked_levels);
    PetscCall(SetkaSparseDestroy(&sparse));
    PetscCall(SetkaProblemClose(&problem));
    PetscCall(PCDestroy(&pc));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const TestCase cases[] = {CASE(ModesComeFromTheDM, "1 2"),
                                 CASE(ModesAreInTheRangeOfEveryProlongation, "1 3"),
                                 CASE(CycleIsSymmetricAndDefinite, "1 2"),
                                 CASE(IterationsStayLevelWithRigidBodyModes, "1 3"),
                                 CASE(ComponentsMayLieOnDifferentRanks, "1 2 3"),
                                 CASE(ModesWithoutNodesGiveADefiniteCycle, "1 2"),
                                 CASE(SweepsConvergeIfOnlyUnlikeComponentsCrossRanks, "2"),
                                 CASE(NodesAreFoundInAnyNumbering, "1 3")};

TEST_MAIN(cases)
